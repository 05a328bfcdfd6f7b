"""How numbers and users' words are written, in every format."""

import math
import re
import unicodedata
from collections.abc import Iterable

# A URL's slashes follow a colon, a slash or a word, so a URL is kept whole.
_FOLDERS = re.compile(r"""(?<![\w:/.~…)\]-])(?:[A-Za-z]:\\|~?/)(?:[^\s/\\'"]+[/\\])+""")
_CLUSTER_ADDRESS = re.compile(r"\b(tcp|tls)://[\w.:\[\]-]+")
# Leaves room in a file name for a prefix and a suffix on every file system.
_SLUG_LENGTH = 60


def printable(text: str) -> str:
    """One line, without the control characters that a terminal would obey."""
    line = re.sub(r"[\t\n\r\u2028\u2029]+", " ", text)
    return "".join("�" if unicodedata.category(c) in ("Cc", "Cf", "Cs") else c for c in line)


def shareable(message: str) -> str:
    """A message without the folders and cluster addresses of the machine that wrote it."""
    return _CLUSTER_ADDRESS.sub(r"\1://…", _FOLDERS.sub("…/", message))


def slug(text: str) -> str:
    """A part of a file name or a link."""
    return re.sub(r"[^a-z0-9]+", "-", text.lower())[:_SLUG_LENGTH].strip("-") or "unnamed"


def figure(value: float) -> str:
    """A time or a ratio, to two or three significant digits."""
    if value == 0 or not math.isfinite(value) or abs(value) < 1e-4:
        return f"{value:.2g}"
    digits = 3 if abs(value) >= 1 else 2
    return f"{value:.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def power(value: float) -> str:
    """A tolerance or a factor in the paper's notation, such as 1e-3 or 2.5e-4."""
    mantissa, exponent = f"{value:.5e}".split("e")
    return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"


def counted(count: int, noun: str) -> str:
    """Such as "1 row" or "33 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[str], most: int = 8) -> str:
    """Distinct items in order; a long list ends with how many were left out."""
    distinct = list(dict.fromkeys(items))
    rest = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(distinct[:most]) + rest
