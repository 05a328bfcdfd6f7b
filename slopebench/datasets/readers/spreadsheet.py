"""A sheet of an Excel or OpenDocument workbook. It is then read as its CSV would be."""

import csv
import io
from datetime import date, time
from typing import IO, Any

from slopebench.datasets.dataset import Notify
from slopebench.datasets.readers.delimited import table_of_lines
from slopebench.datasets.readers.errors import needing_extra, reading
from slopebench.datasets.readers.options import ReadOptions
from slopebench.datasets.readers.tables.columns import find_column, sample
from slopebench.datasets.readers.tables.table import Table
from slopebench.errors import InputError
from slopebench.model.memory import require_memory

# A cell takes about this many bytes while it is read.
CELL_BYTES = 100


def read_spreadsheet(file: IO[bytes], options: ReadOptions, notify: Notify) -> Table:
    """The sheet that is named, or the first that holds anything. Its rows count as lines."""
    with needing_extra("a spreadsheet", "python-calamine"):
        from python_calamine import CalamineWorkbook
    with reading("spreadsheet"):
        book = CalamineWorkbook.from_filelike(file)  # type: ignore[arg-type]
        names = book.sheet_names
        if options.sheet is not None:
            try:
                names = [names[find_column(names, options.sheet, "--sheet")]]
            except InputError:
                raise InputError(
                    f"there is no sheet {options.sheet!r}; it has {sample(names)}"
                ) from None
        sheet = next((each for each in map(book.get_sheet_by_name, names) if each.height), None)
        if sheet is None:
            raise InputError("it is empty")
        require_memory(f"the sheet {sheet.name!r}", CELL_BYTES * sheet.height * sheet.width)
        above, rows = (sheet.start or (0, 0))[0], sheet.to_python()
    if len(names) > 1:
        notify(f"Of the sheets {sample(names)}, {sheet.name!r} is read; --sheet names another.")
    text = io.StringIO("\n" * above)
    text.seek(above)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(map(_cell, row) for row in rows)
    text.seek(0)
    settled = {"delimiter": "\t", "decimal": options.decimal or "."}
    return table_of_lines(text.readlines(), options.model_copy(update=settled), notify)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return value.isoformat() if isinstance(value, date | time) else " ".join(str(value).split())
