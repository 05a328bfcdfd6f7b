"""What the first bytes of a file tell: the encoding of its text, and whether it is a web page."""

import codecs
import re

# This many bytes are examined, which allows for many blank lines above a web page's first tag.
SNIFF_BYTES = 4096
# UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Only usual HTML tags count, because a table may be headed <DATE>,<OPEN>.
_PAGE = re.compile(
    r"[\s\ufeff]*+<(!--|(!doctype|\?xml|html|head|body|meta|script|title|div|center|h1|p|br)"
    r"(\s|/?>(?![,;\t|]<)))",
    re.IGNORECASE,
)


def marked_encoding(start: bytes) -> str | None:
    """Return the encoding that a file's first bytes show, or None if they show none.

    The signs are a byte-order mark, or the regular zero bytes of UTF-16 and UTF-32.
    """
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for encoding, zeros in (("utf-32-be", (0, 1)), ("utf-32-le", (2, 3))):
        if any(start) and len(start) > 3 and not any(any(start[k::4]) for k in zeros):
            return encoding
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def is_web_page(start: bytes) -> bool:
    """Whether these bytes begin HTML or XML, such as a login page or a server's error page."""
    start = start[:SNIFF_BYTES]
    return bool(_PAGE.match(start.decode(marked_encoding(start) or "utf-8", "replace")))
