"""The report as plain text."""

import textwrap
from dataclasses import replace

from rich.cells import cell_len
from tabulate import SEPARATING_LINE, tabulate

from slopebench.display.text import printable
from slopebench.report.document import Report, Table

WIDTH = 100
# Prose is wrapped no narrower than this; past that the table is split instead.
_NARROWEST_PROSE = 24
_VERDICT_WIDTH = len("does not hold") + 4


def terminal_text(report: Report) -> str:
    """The verdict, the warnings and every table, within 100 columns."""
    blocks = [_heading(report.title, "="), _wrap(report.verdict)]
    claims = [
        _wrap(f"{claim.text} {claim.evidence}", f"  {claim.verdict}".ljust(_VERDICT_WIDTH))
        for claim in (report.tested + report.untested if report.tested else [])
    ]
    blocks.append("\n".join(claims))
    blocks += map(_wrap, report.headlines)
    blocks.append("\n".join(_wrap(warning, "Warning: ") for warning in report.warnings))
    for chapter in report.chapters:
        if len(report.chapters) > 1:
            blocks.append(_heading(chapter.title, "="))
        blocks.append("\n".join(map(_wrap, chapter.lead)))
        blocks += [_table(table) for section in chapter.sections for table in section.tables]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _wrap(text: str, label: str = "") -> str:
    indents = {"initial_indent": label, "subsequent_indent": " " * len(label)}
    return textwrap.fill(printable(text), WIDTH, break_on_hyphens=False, **indents)  # type: ignore[arg-type]


def _heading(text: str, rule: str) -> str:
    wrapped = _wrap(text)
    return f"{wrapped}\n{rule * _width(wrapped)}"


def _width(text: str) -> int:
    return max(map(cell_len, text.split("\n")))


def _fits(table: Table) -> bool:
    return _width(_grid(table)) <= WIDTH


def _table(table: Table) -> str:
    notes = list(table.notes)
    if not _fits(table) and (key := {c.short: c.header for c in table.columns if c.short}):
        notes.insert(0, "; ".join(f"{short}: {name}" for short, name in key.items()) + ".")
        table = replace(
            table, columns=[replace(c, header=c.short or c.header) for c in table.columns]
        )
    grids = "\n\n".join(map(_grid, table.split(_fits)))
    return "\n".join([_wrap(table.title), "", grids, *([""] if notes else []), *map(_wrap, notes)])


def _grid(table: Table) -> str:
    """The table, with the columns of a group joined by bars as in the paper."""
    head = [column.header for column in table.columns]
    lines = [head, *table.printed_rows(), *([cell.text for cell in row] for row in table.footer)]
    lines = [[printable(text) for text in line] for line in lines]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    prose = [table.columns[span[0]].prose for span in table.spans]

    def join(line: list[str], span: list[int]) -> str:
        if not table.columns[span[0]].group:
            return line[span[0]]
        padded = [" " * (widths[j] - cell_len(line[j])) + line[j] for j in span]
        return ("|" if any(line[j] for j in span) else " ").join(padded)

    head, *body = [[join(line, span) for span in table.spans] for line in lines]
    if table.grouped:
        groups = [table.columns[span[0]].group for span in table.spans]
        head = [f"{group}\n{header}" for group, header in zip(groups, head, strict=True)]

    def lay_out(prose_width: int) -> str:
        rows: list = [
            [
                _fold(text, prose_width) if fold else text
                for text, fold in zip(row, prose, strict=True)
            ]
            for row in body
        ]
        if table.footer:
            rows.insert(len(table.rows), SEPARATING_LINE)
        align = ["left" if left else "right" for left in prose]
        return tabulate(rows, head, disable_numparse=True, colalign=align, preserve_whitespace=True)

    prose_width = max([0, *(w for w, c in zip(widths, table.columns, strict=True) if c.prose)])
    while (excess := _width(text := lay_out(prose_width)) - WIDTH) > 0:
        if prose_width <= _NARROWEST_PROSE:
            break
        prose_width = max(_NARROWEST_PROSE, prose_width - excess)
    return "\n".join(line.rstrip() for line in text.split("\n"))


def _fold(text: str, width: int) -> str:
    return textwrap.fill(text, width, break_on_hyphens=False)
