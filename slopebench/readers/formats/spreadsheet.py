"""Reading a sheet of an Excel or OpenDocument workbook, by converting it to delimited text."""

import csv
import io
from datetime import date, time
from typing import IO, Any

from slopebench.errors import InputError
from slopebench.notices import notify
from slopebench.readers.errors import needing_extra, reading
from slopebench.readers.formats.delimited.reader import table_of_lines
from slopebench.readers.formats.frames import date_label
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.columns import abbreviated, find_column
from slopebench.readers.tables.table import Table
from slopebench.runtime.memory import require_memory

# A cell takes about this many bytes while it is read.
CELL_BYTES = 100


def read_spreadsheet(file: IO[bytes], options: ReadOptions) -> Table:
    """Read the sheet that is named, or else the first visible one that holds anything.

    Messages call its rows lines.
    """
    with needing_extra("a spreadsheet", "python-calamine"):
        from python_calamine import CalamineWorkbook
    with reading("spreadsheet"):
        book = CalamineWorkbook.from_filelike(file)  # type: ignore[arg-type]
        sheet = _first_sheet(book) if options.sheet is None else _named_sheet(book, options.sheet)
        require_memory(f"the sheet {sheet.name!r}", CELL_BYTES * sheet.height * sheet.width)
        (top, left), rows = sheet.start or (0, 0), sheet.to_python()
        for (i, j), (last_i, last_j) in sheet.merged_cell_ranges or ():
            _fill_merged(rows, range(i - top, last_i - top + 1), range(j - left, last_j - left + 1))
    if options.sheet is None and len(book.sheet_names) > 1:
        notify(
            f"Of the sheets {abbreviated(book.sheet_names)}, {sheet.name!r} is read; --sheet names "
            "another."
        )
    text = io.StringIO("\n" * top)
    text.seek(top)
    # The decimal mark matters only for numbers that the sheet stores as text.
    decimal = options.decimal or options.defaults.decimal or "."
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerows([_cell(value, decimal) for value in row] for row in rows)
    text.seek(0)
    settled = {"delimiter": "\t", "decimal": decimal}
    return table_of_lines(text.readlines(), options.model_copy(update=settled))


def _named_sheet(book: Any, given: str) -> Any:
    try:
        position = find_column(book.sheet_names, given, "--sheet")
    except InputError:
        raise InputError(
            f"there is no sheet {given!r}; it has {abbreviated(book.sheet_names)}"
        ) from None
    return book.get_sheet_by_index(position)


def _first_sheet(book: Any) -> Any:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    hidden = [each.name for each in sheets if each.visible != SheetVisibleEnum.Visible]
    for name in (each.name for each in sheets if each.name not in hidden):
        if (sheet := book.get_sheet_by_name(name)).height:
            return sheet
    if hidden:
        raise InputError(
            f"no visible sheet holds anything; --sheet reads a hidden one: {abbreviated(hidden)}"
        )
    raise InputError("it is empty")


def _fill_merged(cells: list[list[Any]], rows: range, columns: range) -> None:
    """Copy the value of merged cells, which only the first of them holds, to the others.

    Cells that are merged across a row with nothing else in it are a title or a note, and stay so.
    """
    if not (0 <= rows[0] < len(cells) and 0 <= columns[0] < len(cells[0])):
        return  # the range is empty, and lies outside the table
    first_row = cells[rows[0]]
    if len(columns) > 1 and sum(cell != "" for cell in first_row) <= 1:
        return
    value, width = first_row[columns[0]], min(len(columns), len(first_row) - columns[0])
    for row in cells[rows.start : rows.stop]:
        row[columns.start : columns.stop] = [value] * width


def _cell(value: Any, decimal: str) -> str:
    """Write a cell's value as text on one line, with this decimal mark."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace(".", decimal)
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, date | time):
        return date_label(str(value))
    return " ".join(str(value).split())
