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
# A line that begins with one of these is a header, as PLINK writes it, and no comment.
_HASHED_HEADINGS = ("#FID", "#IID")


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
    name = None if target is None or is_position(target) else target
    if name and (k := _header_naming(name, rows, width)) is not None:
        return k
    # A title is text that fills too few of the columns. A header may leave one of them empty.
    most = max(len(_filled(row)) for row in rows if len(row[1]) == width)
    enough = max(most - 1, min(2, most))
    return next((k for k in range(len(rows)) if _begins_table(rows[k:], width, enough, name)), 0)


def _filled(row: Row) -> list[str]:
    return [cell for cell in row[1] if cell.strip()]


def _is_comment(filled: list[str]) -> bool:
    return filled[0].startswith("#") and is_text(filled[0]) and filled[0] not in _HASHED_HEADINGS


def _begins_table(rows: list[Row], width: int, enough: int, target: str | None) -> bool:
    """Whether the first row is data, or a header. A header fills `enough` of the columns."""
    cells, filled = rows[0][1], _filled(rows[0])
    is_wide = len(filled) >= enough
    # One column with row names, as pandas and R write it, has only one name in its header.
    if width == 2 and len(rows) > 1 and is_number(rows[1][1][-1]):
        is_wide = is_wide or not cells[0].strip() or is_among(target, filled[:1])
    if is_number(filled[0]) or (is_wide and not _is_comment(filled)):
        return True
    has_numbers = len(cells) == width and any(map(is_number, cells))
    return has_numbers and all(_Words(cells, rows[1:], width).recurring())


def _header_naming(target: str, rows: list[Row], width: int) -> int | None:
    """Return the position of the header that holds the target's name, if there is one.

    The name may also occur in a title, or as a value: a column `partner` may hold "smoker". So a
    row below the first counts only if it is unlike the data.
    """
    for k, row in enumerate(rows):
        if not _has_heading(row, target, width):
            continue
        if k == 0 or _is_header_below_title(rows, k, target, width, len(_filled(row))):
            # This row may itself be a title that names the target, with the header right below.
            is_title = (
                k + 1 < len(rows)
                and not any(map(is_number, rows[k + 1][1]))
                and _has_heading(rows[k + 1], target, width)
                and _is_header_below_title(rows, k + 1, target, width, width - 1)
            )
            return k + is_title
    return None


def _has_heading(row: Row, name: str, width: int) -> bool:
    """Whether a row is wide enough for a header, and has this name in it."""
    filled = _filled(row)
    headings = [*filled, filled[0].removeprefix("#")]  # numpy.savetxt begins its header with #
    return len(filled) > 1 and len(row[1]) >= width - 1 and is_among(name, headings)


def _is_header_below_title(rows: list[Row], k: int, target: str, width: int, limit: int) -> bool:
    """Whether row k, which has the target's name in it, is unlike the data.

    That takes two of three signs: it has words above numbers; its words never recur below; and the
    rows above it are comments, or fill fewer cells than the `limit`. Without the first sign, it may
    hold no number.
    """
    cells, above = rows[k][1], list(map(_filled, rows[:k]))
    if is_among(target, _filled(rows[k])[:1]) and len(above[-1]) >= max(3, width - 1):
        return False  # it is the target's row, in a table that has its features in rows
    # R's write.table gives its row names no cell in the header.
    words = _Words([""] * (width - len(cells)) + cells, rows[k + 1 :], width)
    has_title = all(len(filled) < limit or _is_comment(filled) for filled in above)
    signs = words.head_numbers(), has_title, not any(words.recurring())
    return sum(signs) >= 2 and (signs[0] or not any(map(is_number, cells)))
