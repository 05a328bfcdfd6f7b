"""The content of a report, independent of its output format.

A report has a chapter for each config, a chapter has sections, and a section has tables and
pictures. Apart from `Section.html`, all text is plain and is escaped on output. The Jinja templates
in formats/templates/ use the attributes of these classes by name.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Literal

Verdict = Literal[
    "holds",
    "holds so far",
    "weaker here",  # true on fewer rows than in the paper, which gives no threshold
    "depends on tuning",  # it is about one implementation of a baseline, and ours differs
    "calibration",  # it guided how the data are prepared, so it cannot count as confirmed
    "does not hold",
    "undecided",
    "not run",
]


@dataclass(frozen=True)
class Cell:
    """One entry of a table."""

    text: str
    value: float | None = None  # the sort key in HTML; if None, the cell sorts by its text
    # The CSS class that colours the cell in HTML. Other formats rely on a mark in the text.
    flag: Literal["", "unsolved", "differs", "good"] = ""


MISSING = Cell("–")
Row = Sequence[Cell]


@dataclass(frozen=True)
class Column:
    """The heading of a column. Adjacent columns with the same `group` share an upper heading."""

    header: str
    group: str = ""
    prose: bool = False  # holds text, which is aligned left and may be wrapped
    short: str = ""  # an abbreviation of the header, for a narrow terminal


@dataclass(frozen=True)
class Table:
    """A table. Its first `keys` columns, the key columns, identify each row."""

    name: str  # its file name, without the extension
    title: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    keys: int = 1
    footer: Sequence[Row] = ()
    notes: Sequence[str] = ()
    standalone: bool = False  # also gets a Markdown and a LaTeX file of its own
    detail: bool = False  # left out of the terminal output if the report has many runs

    @property
    def grouped(self) -> bool:
        return any(column.group for column in self.columns)

    @property
    def headers(self) -> list[str]:
        """Each column's header prefixed by its group, for formats with one line of headings."""
        return [f"{c.group}: {c.header}" if c.group else c.header for c in self.columns]

    @property
    def spans(self) -> list[list[int]]:
        """The column indices, split into a list for each group and for each ungrouped column."""
        numbers = range(len(self.columns))
        return [list(span) for _, span in groupby(numbers, lambda j: self.columns[j].group or j)]

    def printed_rows(self) -> list[list[str]]:
        """Return the text of the body's cells.

        With several key columns, a first cell that repeats the one above is left blank.
        """
        rows = [[cell.text for cell in row] for row in self.rows]
        if self.keys > 1:
            for text, above in zip(rows[1:], self.rows, strict=False):
                if text[0] == above[0].text:
                    text[0] = ""
        return rows

    def select(self, numbers: Sequence[int]) -> "Table":
        """Return a copy of the table with only the columns at these indices."""
        return replace(
            self,
            columns=[self.columns[j] for j in numbers],
            rows=[[row[j] for j in numbers] for row in self.rows],
            footer=[[row[j] for j in numbers] for row in self.footer],
        )

    def split(self, fits: Callable[["Table"], bool]) -> list["Table"]:
        """Split the table by columns into parts that satisfy `fits`, as far as is possible.

        Each part repeats the key columns. A group of columns is divided only if it is too wide to
        fit alone.
        """
        keys = list(range(self.keys))
        pieces: list[list[int]] = []
        for span in self.spans[self.keys :]:
            pieces += [span] if fits(self.select(keys + span)) else [[j] for j in span]
        parts = [keys + pieces[0]]
        for piece in pieces[1:]:
            if fits(self.select(parts[-1] + piece)):
                parts[-1] += piece
            else:
                parts.append(keys + piece)
        return [self.select(part) for part in parts]


@dataclass(frozen=True)
class Picture:
    """A figure, rendered as both PNG and PDF."""

    name: str  # its file name, without the extension
    title: str
    caption: str
    png: bytes
    pdf: bytes


@dataclass(frozen=True)
class Claim:
    """One claim of the paper, and what the records say about it."""

    text: str
    verdict: Verdict
    evidence: str = ""


@dataclass(frozen=True)
class Section:
    """Tables and figures on one subject."""

    title: str
    tables: Sequence[Table] = ()
    pictures: Sequence[Picture] = ()
    html: str = ""  # trusted markup from a template of this package; only report.html shows it


@dataclass(frozen=True)
class Chapter:
    """The part of a report that covers one config."""

    title: str
    description: str
    headline: str  # the main result, which the top of the report shows after the description
    lead: Sequence[str]  # the paragraphs before the first section
    sections: Sequence[Section]


@dataclass(frozen=True)
class Report:
    """A whole report."""

    title: str
    verdict: str  # a sentence that counts the verdicts on the claims
    claims: Sequence[Claim]  # empty unless a config repeats an experiment of the paper
    warnings: Sequence[str]
    chapters: Sequence[Chapter]
    runs: int  # the number of runs that have a record

    @property
    def tested(self) -> list[Claim]:
        return [claim for claim in self.claims if claim.verdict != "not run"]

    @property
    def untested(self) -> list[Claim]:
        return [claim for claim in self.claims if claim.verdict == "not run"]

    @property
    def sections(self) -> list[Section]:
        return [section for chapter in self.chapters for section in chapter.sections]
