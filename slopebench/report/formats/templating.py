"""Render the Jinja templates in templates/, with the escaping that each format needs."""

import base64
import re
from functools import cache
from pathlib import PurePath
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from tabulate import tabulate

from slopebench import __version__
from slopebench.display.text import printable, slug
from slopebench.report.document import Table
from slopebench.report.formats import latex
from slopebench.report.paper import reference

# Matches the characters that Markdown would interpret. An underscore inside a word, as in η_G,
# starts no emphasis and is left alone.
_MARKDOWN_SPECIAL = re.compile(
    r"[\\`*\[\]<>|&#~$]|(?<![^\W_])_|_(?![^\W_])|^[-+=]|(?<=^\d)[.)](?= )"
)


def markdown_text(text: str) -> str:
    """Escape text so that Markdown shows it literally."""
    return _MARKDOWN_SPECIAL.sub(lambda sign: "\\" + sign[0], printable(text).strip())


def _markdown_grid(table: Table) -> str:
    footer = [
        [f"**{markdown_text(c.text)}**" if c.text else "" for c in row] for row in table.footer
    ]
    body = [[markdown_text(text) for text in row] for row in table.printed_rows()]
    head = [markdown_text(header) for header in table.headers]
    align = ["left" if column.prose else "right" for column in table.columns]
    return tabulate(body + footer, head, "pipe", disable_numparse=True, colalign=align)


def _html_value(value: Any) -> Any:
    """Remove control characters from a string before Jinja escapes it. Markup is left alone."""
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


@cache
def _environment(suffix: str) -> Environment:
    # LaTeX is full of braces, so its templates use angle brackets as Jinja's delimiters.
    tex = ("<%", "%>", "<<", ">>", "<#", "#>")
    delimiters = tex if suffix == ".tex" else ("{%", "%}", "{{", "}}", "{#", "#}")
    environment = Environment(
        *delimiters,
        loader=PackageLoader(__package__),
        autoescape=suffix == ".html",
        finalize=_html_value if suffix == ".html" else None,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals |= {"version": __version__, "citation": reference.CITATION}
    environment.filters |= {
        "md": markdown_text,
        "md_grid": _markdown_grid,
        "tex": latex.escape,
        "tex_parts": latex.parts,
        "tex_alignment": latex.alignment,
        "slug": slug,
        "base64": lambda content: base64.b64encode(content).decode(),
    }
    return environment


def render(template: str, **fields: Any) -> str:
    """Render the template with this file name. The extension decides delimiters and escaping."""
    return _environment(PurePath(template).suffix).get_template(template).render(fields)
