"""Choosing the target and the features of a table."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence

from slopebench.errors import InputError


def fold(name: str) -> str:
    """A name without the differences that typing makes: case, spacing and Unicode's forms."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def is_among(given: str | None, cells: Iterable[str]) -> bool:
    """Whether one of the cells is the name that an option gives, in any case or spacing."""
    return bool(given) and fold(given or "") in map(fold, cells)


def is_position(given: str) -> bool:
    """Whether this could be a column's number."""
    return bool(re.fullmatch(r"-?[0-9]{1,12}", given.strip()))


def sample(names: Sequence[str], most: int = 12) -> str:
    """Some names for a message."""
    shown = [*names[: most - 2], "…", names[-1]] if len(names) > most else names
    return ", ".join(name[:40] for name in shown)


def find_column(names: Sequence[str], given: str, option: str) -> int:
    """The position of a column: by its name, by its name in another case, or by its number."""
    for same in (str, fold):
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
    raise InputError(f"there is no column {given!r} for {option}{hint}; it has {sample(names)}")
