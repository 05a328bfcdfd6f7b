"""Escape text for pdflatex, and fit a table's columns to the width of the page."""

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
    "λ": r"$\lambda$",  # Unicode spells it "lamda"
    **{
        letter: f"$\\{unicodedata.name(letter).split()[-1].lower()}$"
        for letter in "αβγδεζηθικμνξπρστυφχψω"
    },
}
# Accented letters that the T1 encoding has, all of Latin-1's among them.
_LETTERS = {chr(code) for code in range(0xC0, 0x100)} | set(
    "ĄąĆćČčĎďĘęĚěĞğŁłŃńŇňŐőŒœŘřŚśŞşŠšŤťŮůŰűŹźŻżŽž"
)
# About this many characters of the tables' font fit across an A4 page.
_PAGE_CHARACTERS = 135
# The space between two columns, in characters.
_COLUMN_GAP = 1.6
# A text column with an entry of more characters than this is wrapped as a paragraph column.
_LONGEST_LINE = 32


def escape(text: str) -> str:
    """Escape text for LaTeX. A character that pdflatex lacks is printed as its code point."""
    characters = unicodedata.normalize("NFC", printable(text))
    escaped = "".join(
        _SYMBOLS.get(c) or (c if c.isascii() or c in _LETTERS else f"{{[U+{ord(c):04X}]}}")
        for c in characters
    )
    return escaped.replace(r"$\eta$\_G", r"$\eta_G$").replace(r"$\eta$\_D", r"$\eta_D$")


def _text_lengths(table: Table) -> list[int]:
    """Return the number of characters in the longest entry of each column."""
    rows = [*table.rows, *table.footer]
    return [
        max(len(column.header), *(len(row[j].text) for row in rows), 0)
        for j, column in enumerate(table.columns)
    ]


def _minimum_widths(table: Table) -> list[float]:
    """Return the characters that each column needs, with its gap and with long text wrapped."""
    pairs = zip(_text_lengths(table), table.columns, strict=True)
    return [
        _COLUMN_GAP + (min(length, _LONGEST_LINE) if c.prose else length) for length, c in pairs
    ]


def parts(table: Table) -> list[Table]:
    """Split the table by columns into parts that each fit across the page."""
    return table.split(lambda part: sum(_minimum_widths(part)) <= _PAGE_CHARACTERS)


def alignment(table: Table) -> str:
    """Return the LaTeX column specification of a table, such as "llrr".

    Columns of long text are wrapped, and share the width that the other columns leave.
    """
    lengths = _text_lengths(table)
    excess = [
        max(0, n - _LONGEST_LINE) * c.prose for n, c in zip(lengths, table.columns, strict=True)
    ]
    spare = min(sum(excess), max(0, _PAGE_CHARACTERS - sum(_minimum_widths(table))))
    specification = ""
    for column, extra in zip(table.columns, excess, strict=True):
        if extra:
            fraction = (_LONGEST_LINE + spare * extra / sum(excess)) / _PAGE_CHARACTERS
            specification += rf">{{\raggedright\arraybackslash}}p{{{fraction:.2f}\linewidth}}"
        else:
            specification += "l" if column.prose else "r"
    return specification
