"""Finding the rows of a table that are neither its header nor data.

A title is any text above the table, such as a caption or comments. Rows of units stand under the
header. Both are skipped.
"""

from collections.abc import Iterator
from itertools import takewhile

from slopebench.readers.formats.delimited.rows import Row
from slopebench.readers.tables.columns import is_among, is_position
from slopebench.readers.tables.numbers import is_number, is_text

# Loggers and survey tools write up to this many rows of units or descriptions under the header.
MAX_UNIT_ROWS = 3
# A line that begins with one of these is PLINK's header, and no comment.
_PLINK_HEADINGS = ("#FID", "#IID")


class _Words:
    """The words of one row, each with the cells that stand below it in its column."""

    def __init__(self, cells: list[str], below: list[Row], width: int) -> None:
        data = [row for _, row in below if len(row) >= width]
        words = [j for j, cell in enumerate(cells[:width]) if is_text(cell)]
        self._columns = [(cells[j], [row[j] for row in data]) for j in words]

    def head_numbers(self) -> bool:
        """Whether some word stands above a column of numbers, so that the row is no data."""
        columns = (below for _, below in self._columns)
        return any(not any(map(is_text, each)) and any(map(is_number, each)) for each in columns)

    def recurring(self) -> Iterator[bool]:
        """Yield, for each word, whether it comes again in its column."""
        return (is_among(word, below) for word, below in self._columns)


def unit_rows(rows: list[Row], width: int, target: str | None) -> list[Row]:
    """Return the first of the `rows` under the header that describe the columns, as "kg,cm,%" does.

    Such a row has no number, has words above numbers, and has no word that comes again in its
    column. A row that begins with the target's name is data, in a table that must be transposed.
    """
    count = next((k for k, (_, cells) in enumerate(rows) if any(map(is_number, cells))), 0)
    if count > MAX_UNIT_ROWS:
        return []

    def describes(row: Row) -> bool:
        words = _Words(row[1], rows[count:], width)
        return words.head_numbers() and not (any(words.recurring()) or is_among(target, row[1][:1]))

    return list(takewhile(describes, rows[:count]))


def count_title_rows(rows: list[Row], width: int, target: str | None) -> int:
    """Return the number of title rows above the table, which is `width` cells wide."""
    filled = [[cell for cell in cells if cell.strip()] for _, cells in rows]
    named = None if target is None or is_position(target) else target
    if named and (k := _header_naming(named, rows, filled, width)) is not None:
        return k
    most = max(len(filled[k]) for k, (_, cells) in enumerate(rows) if len(cells) == width)
    for k, row in enumerate(filled):  # a title is text that fills too few of the columns
        wide = len(row) >= max(most - 1, min(2, most))
        # One column with row names, as pandas and R write it, has only one name in its header.
        if width == 2 and k + 1 < len(rows) and is_number(rows[k + 1][1][-1]):
            wide = wide or not rows[k][1][0].strip() or is_among(named, row[:1])
        if is_number(row[0]) or (wide and not _is_comment(row)) or _is_data(rows[k:], width):
            return k
    return 0


def _is_comment(filled: list[str]) -> bool:
    return filled[0].startswith("#") and is_text(filled[0]) and filled[0] not in _PLINK_HEADINGS


def _is_data(rows: list[Row], width: int) -> bool:
    """Whether the first row is full-width, has a number, and has only words that recur below."""
    cells = rows[0][1]
    has_numbers = len(cells) == width and any(map(is_number, cells))
    return has_numbers and all(_Words(cells, rows[1:], width).recurring())


def _header_naming(target: str, rows: list[Row], filled: list[list[str]], width: int) -> int | None:
    """Return the position of the header that holds the target's name, if there is one.

    The name may also occur in a title, or as a value: a column `partner` may hold "smoker". So a
    row below the first counts only if it is unlike the data.
    """

    def is_header(k: int, title_width: int) -> bool:
        """A row of words with no numbers below needs a title of fewer than `title_width` cells."""
        row, cells = filled[k], rows[k][1]
        headings = [*row, row[0].removeprefix("#")]  # numpy.savetxt begins its header with #
        if len(row) < 2 or len(cells) < width - 1 or not is_among(target, headings):
            return False
        if not k:
            return True
        if is_among(target, row[:1]) and len(filled[k - 1]) >= max(3, width - 1):
            return False  # it is the target's row, in a table that has its features in rows
        # R's write.table gives its row names no cell in the header.
        words = _Words([""] * (width - len(cells)) + cells, rows[k + 1 :], width)
        has_title = all(len(above) < title_width or _is_comment(above) for above in filled[:k])
        return words.head_numbers() or (
            has_title and not (any(map(is_number, row)) or any(words.recurring()))
        )

    k = next((k for k, row in enumerate(filled) if is_header(k, len(row))), None)
    if k is None or k + 1 == len(rows) or any(map(is_number, filled[k + 1])):
        return k
    return k + is_header(k + 1, width - 1)  # row k may be a title that names the target
