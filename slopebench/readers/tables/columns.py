"""Column names: comparing them, finding the one that an option gives, and listing them."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence

from slopebench.errors import InputError

# A message lists at most this many columns or rows.
MAX_LISTED = 12


def normalised(name: str) -> str:
    """Normalise a name for comparison, removing differences of case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def is_among(given: str | None, cells: Iterable[str]) -> bool:
    """Whether one of the cells is the name that an option gives, in any case or spacing."""
    cells, wanted = list(cells), normalised(given or "")
    if not given or given in cells:
        return bool(given)
    # A wide table has very many cells, so they are first searched as one text.
    return wanted in normalised("\0".join(cells)) and wanted in map(normalised, cells)


def is_position(given: str) -> bool:
    """Whether an option's value could be a column's number, such as 3 or -1."""
    return bool(re.fullmatch(r"-?[0-9]{1,12}", given.strip()))


def abbreviated(names: Sequence[str], most: int = MAX_LISTED) -> str:
    """Join names for a message. Of more than `most`, only the first few and the last are shown."""
    shown = [*names[: most - 2], "…", names[-1]] if len(names) > most else names
    return ", ".join(name[:40] for name in shown)


def find_column(names: Sequence[str], given: str, option: str) -> int:
    """Return the position of the column that `given` names, or raise an error about `option`.

    An exact name is tried first, then a name in another case or spacing, and then a number, which
    counts from 1, or from -1 for the last column.
    """
    for same in (str, normalised):
        wanted = same(given)
        found = [j for j, name in enumerate(names) if same(name) == wanted]
        if len(found) > 1:
            numbers = " and ".join(str(j + 1) for j in found[:2])
            raise InputError(f"columns {numbers} are both {given!r}: give {option} a number")
        if found:
            return found[0]
    if is_position(given) and 0 < abs(number := int(given)) <= len(names):
        return number - 1 if number > 0 else number + len(names)
    close = difflib.get_close_matches(given, names[:1000], 1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    raise InputError(
        f"there is no column {given!r} for {option}{hint}; it has {abbreviated(names)}"
    )
