"""Finding a table's layout: its delimiter, its header, and the line on which its data begin."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from slopebench.errors import InputError
from slopebench.notices import notify
from slopebench.readers.formats.delimited.header import has_header
from slopebench.readers.formats.delimited.rows import Row, split_rows
from slopebench.readers.formats.delimited.title import count_title_rows, unit_rows
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.columns import abbreviated, is_among
from slopebench.readers.tables.identifiers import are_row_numbers
from slopebench.readers.tables.numbers import is_number, is_text, parse_number

# The delimiters that are tried. A tie goes to the earlier one, because a comma may also be a
# decimal mark, and a space may be part of any text.
DELIMITERS = "\t;|, "
# The layout is inferred from this many rows at the top, so a title must be shorter than this.
SAMPLE_ROWS = 50
# In a very wide table, the sample of rows ends once it has this many cells, to save time.
SAMPLE_CELLS = 500_000
# However wide the table is, the sample has at least this many rows.
MIN_SAMPLE_ROWS = 5


@dataclass(frozen=True)
class Layout:
    """How the lines of a file divide into a header and rows of data."""

    delimiter: str
    names: list[str]  # one for each cell of a row of data; "" for a column with no name
    first_line: int  # the line on which the data begin, counted from 1
    has_header: bool
    keep_empty_rows: bool = False


def _first_rows(lines: list[str], delimiter: str) -> list[Row]:
    """Return the sample of rows from which the layout is inferred."""
    rows, cells = [], 0
    for row in islice(split_rows(lines, delimiter), SAMPLE_ROWS):
        rows.append(row)
        if (cells := cells + len(row[1])) > SAMPLE_CELLS and len(rows) >= MIN_SAMPLE_ROWS:
            break
    return rows


def _usual_width(rows: list[Row]) -> int:
    """Return the commonest number of cells. A tie goes to the later rows, as titles come first."""
    return Counter(len(cells) for _, cells in reversed(rows)).most_common(1)[0][0]


def find_delimiter(lines: list[str], options: ReadOptions) -> str:
    """Return the delimiter. A space stands for any white space."""
    delimiter = _best_delimiter(lines)
    if delimiter == "\t" and _mixes_tabs_and_spaces(lines, options):
        delimiter = " "
    if options.defaults.one_column and _is_one_column(lines, delimiter, options):
        return "\t"  # which none of these lines holds
    return delimiter


def _best_delimiter(lines: list[str]) -> str:
    """Return the delimiter that best splits the first rows.

    A candidate scores a point if at least half the rows get the same number of cells, and another
    if the last of those rows has a number in it.
    """
    scores = {}
    opening = "".join(islice(filter(str.strip, lines), SAMPLE_ROWS))
    for delimiter, rows in _splittings(lines, opening):
        width = _usual_width(rows)
        even = [cells for _, cells in rows if len(cells) == width]
        scores[delimiter] = any(map(is_number, even[-1])) + (2 * len(even) >= len(rows))
        if delimiter == "," and len(even) == len(rows) > 1:
            # Commas part every row. A rival that the first line lacks is text in some cells.
            first_line = opening.partition("\n")[0]
            scores = {each: score for each, score in scores.items() if each in first_line + ","}
    return max(scores, key=scores.__getitem__, default=",")


def _splittings(lines: list[str], opening: str) -> Iterator[tuple[str, list[Row]]]:
    """Yield each delimiter in the `opening` text that gives several columns, with its rows."""
    for delimiter in DELIMITERS:
        if delimiter in opening or (delimiter == " " and "\t" in opening):
            try:
                rows = _first_rows(lines, delimiter)
            except InputError:  # a stray quote, which is reported once the delimiter is known
                rows = _first_rows(opening.replace('"', "").splitlines(True), delimiter)
            if rows and _usual_width(rows) > 1:
                yield delimiter, rows


def _mixes_tabs_and_spaces(lines: list[str], options: ReadOptions) -> bool:
    """Whether a table that seems to be delimited by tabs is delimited by any white space.

    White space must split all lines evenly. That alone may be chance, as a space in one cell can
    make up for another cell that is empty. So there are two more signs: no cell between tabs is
    empty; and tabs split the lines unevenly, or leave several numbers in one cell. Where such a mix
    is usual, one sign is enough.
    """
    is_usual = options.defaults.mixed_white_space and " " not in (options.target or "")
    examined = list(filter(str.strip, lines if is_usual else lines[:SAMPLE_ROWS]))
    if not any(" " in line for line in examined) or len({len(x.split()) for x in examined}) > 1:
        return False
    tabs_fail = len({line.count("\t") for line in examined}) > 1
    is_full = all(cell.strip() for line in examined for cell in line.split("\t"))
    tabs_fail |= any(
        is_text(cell) and all(map(is_number, cell.split())) for cell in examined[-1].split("\t")
    )
    return tabs_fail + is_full >= (1 if is_usual else 2)


def _is_one_column(lines: list[str], delimiter: str, options: ReadOptions) -> bool:
    """Whether the `delimiter` that was found is only a part of the values of a single column."""
    first, *below = [line.strip() for line in lines if line.strip()] or [""]
    if not below or not (options.target is None or is_among(options.target, [first])):
        return False
    if delimiter == " ":
        return _are_labels(below)
    decimal = options.decimal or options.defaults.decimal
    return delimiter == "," and _have_decimal_commas(first, below, decimal)


def _are_labels(lines: list[str]) -> bool:
    """Whether lines are labels such as "high risk". Those repeat, and rows with a name do not."""
    if any("\t" in line or '"' in line or is_number(line.split()[0]) for line in lines):
        return False
    return len(set(lines)) < len(lines) and not all(is_number(x.split()[-1]) for x in lines)


def _have_decimal_commas(first: str, below: list[str], decimal: str | None) -> bool:
    """Whether each line `below` is one number, such as 1,5. `decimal` is the mark, if known."""
    if any(parse_number(line, ",") is None for line in below):
        return False
    if decimal:
        return decimal == "," and ("," not in first or is_number(first))
    # R's write.table also puts one heading above two cells, but the first of them counts the rows.
    numbered = are_row_numbers([line.partition(",")[0] for line in below])
    return "," not in first and is_text(first) and not numbered


def find_layout(lines: list[str], delimiter: str, options: ReadOptions) -> Layout:
    """Find the title, the header and any rows of units, from the first rows of the file."""
    rows = _first_rows(lines, delimiter)
    if not rows:
        raise InputError("it is empty")
    width = _usual_width(rows)
    if start := count_title_rows(rows, width, None if options.transpose else options.target):
        _tell_skipped("a title", rows[:start])
    (line, cells), below = rows[start], rows[start + 1 :]

    def all_below() -> Iterator[list[str]]:
        return (row for at, row in split_rows(lines, delimiter) if at > line)

    if not has_header(rows[start:], all_below, options):
        return Layout(delimiter, [""] * width, line, False, options.defaults.keep_empty_rows)
    names = _headings(cells, below, width)
    if not options.transpose and (units := unit_rows(below, len(names), options.target)):
        _tell_skipped("units or descriptions", units)
        line, names = units[-1][0], _with_subheadings(names, units[0][1])
    return Layout(delimiter, names, line + 1, True, options.defaults.keep_empty_rows)


def _tell_skipped(what: str, rows: list[Row]) -> None:
    notify(f"Skipped as {what}: line {abbreviated([str(line) for line, _ in rows])}.")


def _headings(cells: list[str], below: list[Row], width: int) -> list[str]:
    """Return the names in a header's `cells`, lined up with the rows `below`."""
    names = [" ".join(cell.split()) for cell in cells]
    # numpy.savetxt begins its header with "# ". Among spaces, that mark is a cell of its own.
    if names[0] == "#" and len(names) == width + 1:
        return names[1:]
    names[0] = names[0].removeprefix("#").strip()
    # R's write.table gives its row names no cell in the header.
    if len(names) == width - 1 and any(len(row) == width and row[-1].strip() for _, row in below):
        names.insert(0, "")
    return names


def _with_subheadings(names: list[str], below: list[str]) -> list[str]:
    """Add the cell below to each heading that several columns share, as under merged cells."""
    counts = Counter(names)
    return [
        " ".join([name, *below[j].split()])
        if name and counts[name] > 1 and j < len(below)
        else name
        for j, name in enumerate(names)
    ]
