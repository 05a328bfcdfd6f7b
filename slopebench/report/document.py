"""What a report says, apart from the format it is written in. All text here is plain text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Literal

Verdict = Literal["holds", "holds so far", "does not hold", "undecided", "not run"]


@dataclass(frozen=True)
class Cell:
    """One entry of a table."""

    text: str
    value: float | None = None  # what it sorts by, if not by its text
    flag: Literal["", "unsolved", "differs", "good"] = ""  # a colour; the text carries a mark too


MISSING = Cell("–")
Row = Sequence[Cell]


@dataclass(frozen=True)
class Column:
    """The head of a column. Neighbours of one group share a heading, as in the paper's Table 1."""

    header: str
    group: str = ""
    prose: bool = False  # aligned left, and wrapped where room is short
    short: str = ""  # stands for the header where room is short


@dataclass(frozen=True)
class Table:
    """A table. Its first `keys` columns name the row."""

    name: str  # the stem of its files
    title: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    keys: int = 1
    footer: Sequence[Row] = ()
    notes: Sequence[str] = ()
    standalone: bool = False  # also gets a Markdown and a LaTeX file of its own
    detail: bool = False  # it has a row for each instance or run, and a summary leaves it out

    @property
    def grouped(self) -> bool:
        return any(column.group for column in self.columns)

    @property
    def headers(self) -> list[str]:
        """Each column's name in full, for formats with one line of headings."""
        return [f"{c.group}: {c.header}" if c.group else c.header for c in self.columns]

    @property
    def spans(self) -> list[list[int]]:
        """The column numbers under each heading: a whole group, or one column alone."""
        numbers = range(len(self.columns))
        return [list(span) for _, span in groupby(numbers, lambda j: self.columns[j].group or j)]

    def printed_rows(self) -> list[list[str]]:
        """The text of the body, naming each problem only on its first row."""
        rows = [[cell.text for cell in row] for row in self.rows]
        if self.keys > 1:
            for text, above in zip(rows[1:], self.rows, strict=False):
                if text[0] == above[0].text:
                    text[0] = ""
        return rows

    def select(self, numbers: Sequence[int]) -> "Table":
        """The table with only these columns."""
        return replace(
            self,
            columns=[self.columns[j] for j in numbers],
            rows=[[row[j] for j in numbers] for row in self.rows],
            footer=[[row[j] for j in numbers] for row in self.footer],
        )

    def split(self, fits: Callable[["Table"], bool]) -> list["Table"]:
        """Parts that fit a page, each with the key columns. Groups stay whole if they can."""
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
    """A drawn figure."""

    name: str  # the stem of its files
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
    html: str = ""  # markup from one of our own templates, which only the page shows


@dataclass(frozen=True)
class Chapter:
    """The part of a report that one config gives."""

    title: str
    lead: Sequence[str]
    sections: Sequence[Section]


@dataclass(frozen=True)
class Subject:
    """What a config is about, and its main result."""

    name: str
    description: str
    headline: str


@dataclass(frozen=True)
class Report:
    """A whole report."""

    title: str
    subjects: Sequence[Subject]
    verdict: str
    claims: Sequence[Claim]  # none, unless a config repeats an experiment of the paper
    warnings: Sequence[str]
    chapters: Sequence[Chapter]
    runs: int

    @property
    def tested(self) -> list[Claim]:
        return [claim for claim in self.claims if claim.verdict != "not run"]

    @property
    def untested(self) -> list[Claim]:
        return [claim for claim in self.claims if claim.verdict == "not run"]

    @property
    def sections(self) -> list[Section]:
        return [section for chapter in self.chapters for section in chapter.sections]
