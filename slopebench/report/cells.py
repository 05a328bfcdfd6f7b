"""Table cells, labels and footnotes that several sections of a report share.

An instance is a data set with its penalty weights, and a run is one solver on one instance. A mark
is a footnote symbol after a number, which says that the run was unsolved or timed itself. A tag is
a short caveat about an instance, such as "synthetic".
"""

from collections.abc import Collection, Iterable, Sequence

from slopebench.bench.records.schema import Instance
from slopebench.display.text import counted, format_number, listed, scientific
from slopebench.model.families import DEFAULT_LOSS
from slopebench.report.analysis.measures import Bounded
from slopebench.report.analysis.run import Run
from slopebench.report.document import MISSING, Cell, Column

_STATUS_MARKS = {"solved": "", "time_limit": "†", "max_iter": "‡"}
_OTHER_MARK = "*"  # for every status that `_STATUS_MARKS` lacks
_SELF_TIMED_MARK = "§"  # for a time that the solver reported itself
_MARK_MEANINGS = {
    "†": "stopped at the time limit",
    "‡": "stopped at the iteration cap",
    _OTHER_MARK: "failed, uncertified or unfinished",
}
BOUNDS_NOTE = (
    "≥ is a lower bound: a solver stopped unsolved, and is charged the time it had (its limit, "
    "if it timed out). ≤ is an upper bound, and ~ a mean of bounds of both kinds."
)


def tags(instance: Instance) -> list[str]:
    """Return the caveats that apply to an instance, such as "synthetic" or "matrix-free"."""
    conditions = {
        "synthetic": instance.origin == "synthetic",
        "recipe not confirmed": not instance.confirmed,
        "matrix-free": instance.matrix_free,
        f"{instance.loss} loss": instance.loss != DEFAULT_LOSS,
    }
    return [tag for tag, applies in conditions.items() if applies]


def tag_notes(instances: Iterable[Instance]) -> list[str]:
    """Return a footnote for each tag, naming the problems that carry it."""
    problems: dict[str, list[str]] = {}
    for instance in instances:
        for tag in tags(instance):
            problems.setdefault(tag, []).append(instance.family or instance.problem)
    return [f"{tag.capitalize()}: {listed(names, len(names))}." for tag, names in problems.items()]


def instance_name(instance: Instance) -> str:
    """Return an instance's name for running text, such as "p3 a=1e-3"."""
    weights = instance.label if instance.a is None else f"a={scientific(instance.a)}"
    return f"{instance.problem} {weights}"


def tagged_name(instance: Instance) -> str:
    """Return an instance's name followed by its tags in parentheses, for a title."""
    notes = ", ".join(tags(instance))
    return instance_name(instance) + (f" ({notes})" if notes else "")


def instance_keys(instances: Sequence[Instance]) -> tuple[list[Column], list[list[Cell]]]:
    """Start a table: return the two columns that identify an instance, and a row for each one.

    If every instance has a factor a, which scales the paper's OSCAR weights, the columns are the
    paper's "No." and "a". Callers append further columns and cells to the returned lists.
    """
    if all(instance.a is not None for instance in instances):
        headers = ("No.", "a")
        weights = [Cell(scientific(instance.a or 0), instance.a) for instance in instances]
    else:
        headers = ("Problem", "Weights")
        weights = [Cell(instance.label) for instance in instances]
    rows = [[Cell(i.problem), cell] for i, cell in zip(instances, weights, strict=True)]
    return text_columns(*headers), rows


def text_columns(*headers: str) -> list[Column]:
    return [Column(header, prose=True) for header in headers]


def solver_columns(group: str, solvers: Sequence[str]) -> list[Column]:
    """Return a column for each solver, under the shared heading `group`."""
    return [Column(solver, group, short=f"A{k}") for k, solver in enumerate(solvers, 1)]


def mark(run: Run) -> str:
    """Return the footnote symbol for a run's status, which is empty if the run is solved."""
    return _STATUS_MARKS.get(run.status, _OTHER_MARK) if run.has_time else _OTHER_MARK


def mark_notes(runs: Iterable[Run]) -> list[str]:
    """Return the footnotes that explain the marks on these runs' times."""
    runs = list(runs)
    return unsolved_notes(runs) + self_timed_notes(runs)


def unsolved_notes(runs: Iterable[Run]) -> list[str]:
    """Return the footnote that explains the marks of unsolved runs, if there are any."""
    used = {mark(run) for run in runs if run.records and run.status != "skipped"}
    meanings = [f"{sign} {meaning}" for sign, meaning in _MARK_MEANINGS.items() if sign in used]
    return [f"Unsolved: {'; '.join(meanings)}."] if meanings else []


def self_timed_notes(runs: Iterable[Run]) -> list[str]:
    """Return the footnote on times that solvers reported themselves, if there are any."""
    solvers = listed(run.solver for run in runs if run.self_timed)
    note = f"{_SELF_TIMED_MARK} Self-reported time, not measured here: {solvers}."
    return [note] if solvers else []


def timed_name(solver: str, runs: Iterable[Run]) -> str:
    """Return a solver's name, marked if any of its runs reported its own time."""
    return solver + _SELF_TIMED_MARK * any(run.self_timed for run in runs if run.solver == solver)


def footers(
    title: str, leading_cells: int, columns: Sequence[tuple[Collection[Instance], Cell]]
) -> list[list[Cell]]:
    """Return the footer rows that show one summary, such as a mean, for each column.

    `columns` gives, for each summarised column, the instances that its summary covers and the
    summary's cell. Summaries over different sets of instances are not comparable, so each set gets
    a separate row. A row starts with `leading_cells` cells: the title, the number of instances, and
    then blanks.
    """
    subsets = dict.fromkeys(frozenset(instances) for instances, _ in columns if instances)
    rows, blank = [], Cell("")
    for subset in sorted(subsets, key=len, reverse=True):
        row = [Cell(title), Cell(counted(len(subset), "instance"))] + [blank] * (leading_cells - 2)
        rows.append(row + [cell if set(covered) == subset else blank for covered, cell in columns])
    return rows


def instance_set(instances: Sequence[Instance], of: Sequence[Instance]) -> str:
    """Describe a subset of the instances `of`, such as "all 36" or "3 of 36 (p1, p2)"."""
    if len(instances) == len(of):
        return f"all {len(of):,}"
    problems = listed((instance.family or instance.problem for instance in instances), 3)
    return f"{len(instances):,} of {len(of):,} ({problems})"


def bounds_notes(rows: Iterable[Sequence[Cell]]) -> list[str]:
    """Return the footnote that explains ≥, ≤ and ~, if any cell starts with one of them."""
    bounded = any(cell.text.startswith(("≥", "≤", "~")) for row in rows for cell in row)
    return [BOUNDS_NOTE] if bounded else []


def count_cell(count: int | None) -> Cell:
    return MISSING if count is None else Cell(str(count), count)


def figure_cell(value: float | None) -> Cell:
    return MISSING if value is None else Cell(format_number(value), value)


def bounded_cell(value: Bounded | None) -> Cell:
    if value is None:
        return MISSING
    return Cell(str(value), value.value, "unsolved" if value.sign else "")


def marked(cell: Cell, run: Run) -> Cell:
    """Return the cell with the run's status mark appended, if the run is unsolved."""
    if run.solved or cell is MISSING:
        return cell
    return Cell(cell.text + mark(run), cell.value, "unsolved")


def time_cell(run: Run) -> Cell:
    if not run.records or run.status == "skipped":
        return MISSING
    if not run.has_time:
        return Cell(MISSING.text + _OTHER_MARK, flag="unsolved")
    text = format_number(run.seconds) + _SELF_TIMED_MARK * run.self_timed
    return marked(Cell(text, run.seconds), run)
