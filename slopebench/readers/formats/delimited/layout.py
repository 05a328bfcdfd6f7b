"""Finding a table's layout: its delimiter, its header, and the line on which its data begin.

A title is any text above the table, such as a caption or comments. It is skipped.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, takewhile

from slopebench.errors import InputError
from slopebench.readers.dataset import Notify
from slopebench.readers.formats.delimited.header import is_header
from slopebench.readers.formats.delimited.rows import Row, split_rows
from slopebench.readers.options import ReadOptions
from slopebench.readers.tables.columns import abbreviated, fold, is_among, is_position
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
# Loggers and survey tools write up to this many rows of units or descriptions under the header.
MAX_UNIT_ROWS = 3
# A line that begins with one of these is PLINK's header, and no comment.
_PLINK_HEADINGS = ("#FID", "#IID")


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


def find_delimiter(lines: list[str]) -> str:
    """Return the delimiter that best splits the first rows.

    A candidate scores a point if at least half the rows get the same number of cells, and another
    if the last of those rows has a number in it.
    """
    scores = {}
    opening = "".join(islice(filter(str.strip, lines), SAMPLE_ROWS))
    for delimiter in (
        each for each in DELIMITERS if each in opening or (each == " " and "\t" in opening)
    ):
        try:
            rows = _first_rows(lines, delimiter)
        except InputError:  # a stray quote, which is reported once the delimiter is known
            rows = _first_rows(opening.replace('"', "").splitlines(True), delimiter)
        if rows and (width := _usual_width(rows)) > 1:
            even = [cells for _, cells in rows if len(cells) == width]
            scores[delimiter] = any(map(is_number, even[-1])) + (2 * len(even) >= len(rows))
            if delimiter == "," and len(even) == len(rows) > 1:
                # Commas part every row. A rival that the first line lacks is text in some cells.
                first_line = opening.partition("\n")[0]
                scores = {each: score for each, score in scores.items() if each in first_line + ","}
    return max(scores, key=scores.__getitem__, default=",")


def is_one_column(lines: list[str], delimiter: str, options: ReadOptions) -> bool:
    """Whether the `delimiter` that was found is only a part of the values of a single column.

    That is so for the space in labels such as "high risk", and for decimal commas.
    """
    first, *below = [line.strip() for line in lines if line.strip()] or [""]
    if not below or not (options.target is None or is_among(options.target, [first])):
        return False
    if delimiter == " ":  # labels repeat, whereas rows that begin with a name do not
        plain = not any("\t" in line or '"' in line or is_number(line.split()[0]) for line in below)
        ends_in_numbers = all(is_number(line.split()[-1]) for line in below)
        return plain and not ends_in_numbers and len(set(below)) < len(below)
    if delimiter != "," or any(parse_number(line, ",") is None for line in below):
        return False
    if decimal := options.decimal or options.defaults.decimal:
        return decimal == "," and ("," not in first or is_number(first))
    # R's write.table also puts one heading above two cells, but the first of them counts the rows.
    numbered = are_row_numbers([line.partition(",")[0] for line in below])
    return "," not in first and is_text(first) and not numbered


def find_layout(lines: list[str], delimiter: str, options: ReadOptions, notify: Notify) -> Layout:
    """Find the title, the header and any rows of units, from the first rows of the file."""
    rows = _first_rows(lines, delimiter)
    if not rows:
        raise InputError("it is empty")
    width = _usual_width(rows)
    start = _count_title_rows(rows, width, None if options.transpose else options.target)
    if start:
        notify(f"Skipped as a title: line {abbreviated([str(line) for line, _ in rows[:start]])}.")
    (line, cells), below = rows[start], rows[start + 1 :]

    def all_below() -> Iterator[list[str]]:
        return (row for at, row in split_rows(lines, delimiter) if at > line)

    header = options.header
    if header is None and options.transpose and is_among(options.target, cells[:1]):
        header = False  # the first row is the target's
    if header is None:
        options = (
            options.model_copy(update={"target": None, "drop": ()})
            if options.transpose
            else options
        )
        header = is_header(line, cells, [row for _, row in below], all_below, options)
        if not header and any(map(is_text, cells)):
            notify(f"Line {line} is read as data; give --header if it names the columns.")
    if not header:
        return Layout(delimiter, [""] * width, line, False, options.defaults.keep_empty_rows)
    names = [" ".join(cell.split()) for cell in cells]
    names[0] = names[0].removeprefix("#").strip()  # as numpy.savetxt writes a header
    if names == ["", *names[1:]] and cells[0].strip() == "#" and len(names) == width + 1:
        del names[0]
    # R's write.table gives its row names no cell in the header.
    if len(names) == width - 1 and any(len(r) == width and r[-1].strip() for _, r in below):
        names.insert(0, "")
    if not options.transpose and (units := _unit_rows(below, len(names), options.target)):
        notify(
            f"Skipped as units or descriptions: line {abbreviated([str(at) for at, _ in units])}."
        )
        line, names = units[-1][0], _with_subheadings(names, units[0][1])
    return Layout(delimiter, names, line + 1, True, options.defaults.keep_empty_rows)


def _with_subheadings(names: list[str], below: list[str]) -> list[str]:
    """Add the cell below to each heading that several columns share, as under merged cells."""
    counts = Counter(names)
    return [
        " ".join([name, *below[j].split()])
        if name and counts[name] > 1 and j < len(below)
        else name
        for j, name in enumerate(names)
    ]


def _unit_rows(rows: list[Row], width: int, target: str | None) -> list[Row]:
    """Return the rows under the header that describe the columns, such as "kg,cm,%".

    Such a row has no number, has words above numbers, and has no word that comes again in its
    column. A row that begins with the target's name is data, in a table that must be transposed.
    """
    count = next((k for k, (_, cells) in enumerate(rows) if any(map(is_number, cells))), 0)
    if not 0 < count <= MAX_UNIT_ROWS:
        return []
    data = [cells for _, cells in rows[count:] if len(cells) >= width]

    def describes(cells: list[str]) -> bool:
        words = {j: fold(cell) for j, cell in enumerate(cells[:width]) if is_text(cell)}
        if is_among(target, cells[:1]):
            return False
        below = {j: [row[j] for row in data] for j in words}
        recurs = any(word in map(fold, below[j]) for j, word in words.items())
        numeric = (
            any(map(is_number, each)) and not any(map(is_text, each)) for each in below.values()
        )
        return not recurs and any(numeric)

    return list(takewhile(lambda row: describes(row[1]), rows[:count]))


def _count_title_rows(rows: list[Row], width: int, target: str | None) -> int:
    """Return the number of title rows above the table, which is `width` cells wide."""
    filled = [[cell for cell in cells if cell.strip()] for _, cells in rows]
    named = None if target is None or is_position(target) else target

    def names_target(k: int) -> bool:
        """Whether row k could be the header because it holds the target's name.

        A row that begins with the name under a full row is not: that is a row of data, in a table
        that has its features in rows.
        """
        row = filled[k]
        if k and is_among(named, row[:1]) and len(filled[k - 1]) >= max(3, width - 1):
            return False
        headings = [*row, row[0].removeprefix("#")]  # numpy.savetxt begins its header with #
        return len(row) > 1 and len(rows[k][1]) >= width - 1 and is_among(named, headings)

    naming = list(islice(filter(names_target, range(len(rows))), 2)) if named else []
    if naming:  # the header names the target, and so may a title just above it
        k = naming[0]
        return k + 1 if k + 1 in naming and not any(map(is_number, filled[k + 1])) else k
    most = max(len(filled[k]) for k, (_, cells) in enumerate(rows) if len(cells) == width)
    for k, row in enumerate(filled):  # a title is text that fills too few of the columns
        wide = len(row) >= max(most - 1, min(2, most))
        # One column with row names, as pandas and R write it, has only one name in its header.
        if width == 2 and k + 1 < len(rows) and is_number(rows[k + 1][1][-1]):
            wide = wide or not rows[k][1][0].strip() or is_among(named, row[:1])
        comment = row[0].startswith("#") and is_text(row[0]) and row[0] not in _PLINK_HEADINGS
        if is_number(row[0]) or (wide and not comment) or _is_data_with_gaps(rows[k:], width):
            return k
    return 0


def _is_data_with_gaps(rows: list[Row], width: int) -> bool:
    """Whether the first row is full-width, has a number, and has only words that recur below."""
    first, *below = (cells for _, cells in rows)
    if len(first) != width or not any(map(is_number, first)):
        return False
    below = [cells for cells in below if len(cells) == width]
    words = [j for j, cell in enumerate(first) if is_text(cell)]
    return all(is_among(first[j], (cells[j] for cells in below)) for j in words)
