"""Text and column widths for pdflatex."""

import unicodedata

from slopebench.display.text import printable
from slopebench.report.document import Table

_SYMBOLS = {
    **{sign: "\\" + sign for sign in "#$%&_{}"},
    # Braces keep a row's first character from being read as an argument of the line break above.
    **{sign: "{" + sign + "}" for sign in "[]*"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    "–": "--",
    "—": "---",
    "“": "``",
    "”": "''",
    "’": "'",
    "…": r"\dots{}",
    "†": r"\dag{}",
    "§": r"\S{}",
    "‡": r"\ddag{}",
    "×": r"$\times$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "→": r"$\to$",
    "∞": r"$\infty$",
    "‖": r"$\|$",
    "ᵀ": r"$^\top$",
    "₁": "$_1$",
    "₂": "$_2$",
    "²": "$^2$",
    **{
        letter: "$\\"
        + unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
        + "$"
        for letter in "αβγδεζηθικλμνξπρστυφχψω"
    },
}
# Accented letters that the T1 encoding has, all of Latin-1's among them.
_LETTERS = {chr(code) for code in range(0xC0, 0x100)} | set(
    "ĄąĆćČčĎďĘęĚěĞğŁłŃńŇňŐőŒœŘřŚśŞşŠšŤťŮůŰűŹźŻżŽž"
)
# Characters across an A4 page in the tables' type, and the room between two columns.
_PAGE_CHARACTERS, _GAP = 135, 1.6
# Prose longer than this is wrapped in a paragraph column.
_LONGEST_LINE = 32


def escape(text: str) -> str:
    """Text that prints as itself. A character that pdflatex lacks prints as its code point."""
    characters = unicodedata.normalize("NFC", printable(text))
    escaped = "".join(
        _SYMBOLS.get(c) or (c if c.isascii() or c in _LETTERS else f"{{[U+{ord(c):04X}]}}")
        for c in characters
    )
    return escaped.replace(r"$\eta$\_G", r"$\eta_G$").replace(r"$\eta$\_D", r"$\eta_D$")


def _lengths(table: Table) -> list[int]:
    rows = [*table.rows, *table.footer]
    return [
        max(len(column.header), *(len(row[j].text) for row in rows), 0)
        for j, column in enumerate(table.columns)
    ]


def _needed(table: Table) -> list[float]:
    pairs = zip(_lengths(table), table.columns, strict=True)
    return [_GAP + (min(length, _LONGEST_LINE) if c.prose else length) for length, c in pairs]


def parts(table: Table) -> list[Table]:
    """The table in parts that each fit across the page."""
    return table.split(lambda part: sum(_needed(part)) <= _PAGE_CHARACTERS)


def alignment(table: Table) -> str:
    """The column specification. Long prose shares the room that the other columns leave."""
    lengths = _lengths(table)
    excess = [
        max(0, n - _LONGEST_LINE) * c.prose for n, c in zip(lengths, table.columns, strict=True)
    ]
    spare = min(sum(excess), max(0, _PAGE_CHARACTERS - sum(_needed(table))))
    specification = ""
    for column, extra in zip(table.columns, excess, strict=True):
        if extra:
            share = (_LONGEST_LINE + spare * extra / sum(excess)) / _PAGE_CHARACTERS
            specification += rf">{{\raggedright\arraybackslash}}p{{{share:.2f}\linewidth}}"
        else:
            specification += "l" if column.prose else "r"
    return specification
