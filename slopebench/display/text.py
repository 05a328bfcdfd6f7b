"""Format numbers, and sanitise user-supplied text, for every output format."""

import math
import re
import unicodedata
from collections.abc import Iterable

# Matches the folders of an absolute path. URLs do not match, because their slashes follow a colon,
# a slash or a word.
_FOLDERS = re.compile(r"""(?<![\w:/.~…)\]-])(?:[A-Za-z]:\\|~?/)(?:[^\s/\\'"]+[/\\])+""")
_CLUSTER_ADDRESS = re.compile(r"\b(tcp|tls)://[\w.:\[\]-]+")
# The longest slug. This leaves room in a file name for a prefix and a suffix on every file system.
_SLUG_LENGTH = 60


def printable(text: str) -> str:
    """Return the text on one line, with control and format characters replaced by U+FFFD."""
    if text.isprintable():
        return text
    line = re.sub(r"[\t\n\r\u2028\u2029]+", " ", text)
    return "".join("�" if unicodedata.category(c) in ("Cc", "Cf", "Cs") else c for c in line)


def redacted(message: str) -> str:
    """Return the message with absolute folders and cluster addresses hidden, for publication."""
    return _CLUSTER_ADDRESS.sub(r"\1://…", _FOLDERS.sub("…/", message))


def slug(text: str) -> str:
    """Return the text as lower-case letters, digits and hyphens, for a file name or a link."""
    return re.sub(r"[^a-z0-9]+", "-", text.lower())[:_SLUG_LENGTH].strip("-") or "unnamed"


def format_number(value: float) -> str:
    """Format a time or a ratio to three significant digits, or to two if it is below 1.

    Digits before the decimal point are never dropped.
    """
    if value == 0 or not math.isfinite(value) or abs(value) < 1e-4:
        return f"{value:.2g}"
    digits = 3 if abs(value) >= 1 else 2
    return f"{value:.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"


def scientific(value: float) -> str:
    """Format a number in short scientific notation, such as 1e-3 or 2.5e-4."""
    mantissa, exponent = f"{value:.5e}".split("e")
    return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun in the singular or plural, such as "1 row" or "33 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[str], most: int = 8) -> str:
    """Join the first `most` distinct items with commas, and say how many more there are."""
    distinct = list(dict.fromkeys(items))
    rest = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(distinct[:most]) + rest


def truncated(text: str, length: int) -> str:
    """Return the text, or its first `length` characters and an ellipsis."""
    return text if len(text) <= length else text[:length] + "…"
