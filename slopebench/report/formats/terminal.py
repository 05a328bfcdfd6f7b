"""The report as plain text, within the terminal's width."""

import textwrap
from dataclasses import replace
from typing import get_args

from rich.cells import cell_len, chop_cells
from tabulate import SEPARATING_LINE, tabulate

from slopebench.display.text import counted, printable
from slopebench.report.document import Report, Table, Verdict

# The width in characters to use when the output is not a terminal.
DEFAULT_WIDTH = 100
# Paragraphs are wrapped at this width even on a wider terminal, as longer lines are hard to read.
_WIDEST_PROSE = 120
# Text in a table is wrapped no narrower than this. A table that is still too wide is split.
_NARROWEST_PROSE = 20
_VERDICT_WIDTH = max(map(len, get_args(Verdict))) + 4
# With this many runs or more, the detailed tables are not printed. The report's files have them.
MANY_RUNS = 200


def terminal_text(report: Report, width: int) -> str:
    """Return the report as text: the headlines, warnings, paper's claims and tables."""
    page, brief = _Page(max(width, 2 * _NARROWEST_PROSE)), report.runs >= MANY_RUNS
    blocks = [page.heading(report.title)]
    for chapter in report.chapters:
        about = f"{chapter.title}: {chapter.description}" if chapter.description else ""
        headline = chapter.headline if about else f"{chapter.title}: {chapter.headline}"
        blocks.append("\n".join(map(page.wrap, filter(None, [about, headline]))))
    blocks.append("\n".join(page.wrap(warning, "Warning: ") for warning in report.warnings))
    if report.tested:
        claims = (
            page.wrap(f"{claim.text} {claim.evidence}", f"  {claim.verdict}".ljust(_VERDICT_WIDTH))
            for claim in report.tested
        )
        blocks += [page.wrap(report.verdict), "\n".join(claims)]
    for chapter in report.chapters:
        if len(report.chapters) > 1:
            blocks.append(page.heading(chapter.title))
        blocks.append("\n".join(map(page.wrap, chapter.lead)))
        tables = (table for section in chapter.sections for table in section.tables)
        blocks += [page.table(table) for table in tables if not (brief and table.detail)]
    if brief:
        summary = f"This is a summary of {counted(report.runs, 'run')}."
        blocks.append(page.wrap(f"{summary} report.html and runs.csv have each of them."))
    return "\n\n".join(filter(None, blocks)) + "\n"


def _width(text: str) -> int:
    """Return the width of the widest line, in terminal cells."""
    return max(map(cell_len, text.split("\n")))


def _wrapped(text: str, width: int) -> list[str]:
    """Wrap text into lines of at most `width` terminal cells.

    Some characters take two cells while textwrap counts them as one, so its lines are cut again.
    """
    lines = textwrap.wrap(text, width, break_on_hyphens=False)
    return [part for line in lines for part in chop_cells(line, width)] or [""]


class _Page:
    """Lays out paragraphs, headings and tables for a terminal of a given width."""

    def __init__(self, width: int) -> None:
        self._width = width

    def wrap(self, text: str, label: str = "") -> str:
        """Wrap a paragraph, with `label` before its first line and the others indented to match."""
        lines = _wrapped(printable(text), min(self._width, _WIDEST_PROSE) - len(label))
        return label + f"\n{' ' * len(label)}".join(lines)

    def heading(self, text: str) -> str:
        wrapped = self.wrap(text)
        return f"{wrapped}\n{'=' * _width(wrapped)}"

    def _fits(self, table: Table) -> bool:
        return _width(self._grid(table)) <= self._width

    def table(self, whole: Table) -> str:
        """Lay out a table with its title and notes.

        A table that is too wide first gets abbreviated headers, and is then split by columns. If
        the parts are still too wide, it is written as a list.
        """
        table, notes = whole, list(whole.notes)
        if not self._fits(table) and (key := {c.short: c.header for c in table.columns if c.short}):
            notes.insert(0, "; ".join(f"{short}: {name}" for short, name in key.items()) + ".")
            table = replace(
                table, columns=[replace(c, header=c.short or c.header) for c in table.columns]
            )
        body = "\n\n".join(map(self._grid, table.split(self._fits)))
        if _width(body) > self._width:
            body, notes = self._list(whole), list(whole.notes)
        return "\n".join(
            [self.wrap(table.title), "", body, *[""] * bool(notes), *map(self.wrap, notes)]
        )

    def _list(self, table: Table) -> str:
        """Lay out a table as a list, with a "header: value" line for each cell of each row."""
        lines, keys = [], table.keys
        for row in (*table.rows, *table.footer):
            lines.append(self.wrap(", ".join(cell.text for cell in row[:keys] if cell.text)))
            named = zip(table.headers[keys:], row[keys:], strict=True)
            lines += [self.wrap(f"{name}: {cell.text}", "  ") for name, cell in named if cell.text]
        return "\n".join(lines)

    def _grid(self, table: Table) -> str:
        """Lay out a table in columns, wrapping text as needed to approach the page's width.

        The columns of a group are joined by vertical bars, as in the paper's Table 1.
        """
        head = [column.header for column in table.columns]
        lines = [head, *table.printed_rows(), *([c.text for c in row] for row in table.footer)]
        lines = [[printable(text) for text in line] for line in lines]
        widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
        spans = table.spans
        prose = [table.columns[span[0]].prose for span in spans]

        def join(line: list[str], span: list[int]) -> str:
            if not table.columns[span[0]].group:
                return line[span[0]]
            padded = [" " * (widths[j] - cell_len(line[j])) + line[j] for j in span]
            return ("|" if any(line[j] for j in span) else " ").join(padded)

        head, *body = [[join(line, span) for span in spans] for line in lines]
        if table.grouped:
            groups = [printable(table.columns[span[0]].group) for span in spans]
            head = [f"{group}\n{header}" for group, header in zip(groups, head, strict=True)]

        def lay_out(prose_width: int) -> str:
            rows: list = [
                [
                    "\n".join(_wrapped(text, prose_width)) if wraps else text
                    for text, wraps in zip(row, prose, strict=True)
                ]
                for row in body
            ]
            if table.footer:
                rows.insert(len(table.rows), SEPARATING_LINE)
            align = ["left" if left else "right" for left in prose]
            return tabulate(
                rows, head, disable_numparse=True, colalign=align, preserve_whitespace=True
            )

        prose_width = max([1, *(w for w, c in zip(widths, table.columns, strict=True) if c.prose)])
        while (excess := _width(text := lay_out(prose_width)) - self._width) > 0:
            if prose_width <= _NARROWEST_PROSE:
                break
            prose_width = max(_NARROWEST_PROSE, prose_width - excess)
        return "\n".join(line.rstrip() for line in text.split("\n"))
