"""The cells, marks and notes that several tables share."""

from collections.abc import Collection, Iterable, Sequence

from slopebench.bench.records.schema import Instance
from slopebench.display.text import counted, figure, listed, power
from slopebench.model.losses import DEFAULT_LOSS
from slopebench.report.analysis.measures import Bounded
from slopebench.report.analysis.study import Run
from slopebench.report.document import MISSING, Cell, Column

_MARKS = {"solved": "", "time_limit": "†", "max_iter": "‡"}
_OTHER_MARK, _SELF_TIMED = "*", "§"
_MEANINGS = {
    "†": "stopped at the time limit",
    "‡": "stopped at the iteration cap",
    _OTHER_MARK: "failed, uncertified or unfinished",
}
BOUNDS_NOTE = (
    "≥ is a lower bound: a solver stopped unsolved, and is charged the time it had (its limit, "
    "if it timed out). ≤ is an upper bound, and ~ a mean of bounds of both kinds."
)


def tags(instance: Instance) -> list[str]:
    """What a reader must know about an instance's data."""
    conditions = {
        "synthetic": instance.origin == "synthetic",
        "recipe not confirmed": not instance.confirmed,
        "matrix-free": instance.matrix_free,
        f"{instance.loss} loss": instance.loss != DEFAULT_LOSS,
    }
    return [tag for tag, applies in conditions.items() if applies]


def tag_notes(instances: Iterable[Instance]) -> list[str]:
    """A sentence for each tag, naming the problems that carry it."""
    problems: dict[str, list[str]] = {}
    for instance in instances:
        for tag in tags(instance):
            problems.setdefault(tag, []).append(instance.family or instance.problem)
    return [f"{tag.capitalize()}: {listed(names, len(names))}." for tag, names in problems.items()]


def instance_name(instance: Instance) -> str:
    """An instance in running text."""
    weights = instance.label if instance.a is None else f"a={power(instance.a)}"
    return f"{instance.problem} {weights}"


def tagged_name(instance: Instance) -> str:
    """An instance in a title."""
    notes = ", ".join(tags(instance))
    return instance_name(instance) + (f" ({notes})" if notes else "")


def instance_keys(instances: Sequence[Instance]) -> tuple[list[Column], list[list[Cell]]]:
    """The two columns that name each instance: as in the paper, if all have its factor a."""
    if all(instance.a is not None for instance in instances):
        headers = ("No.", "a")
        weights = [Cell(power(instance.a or 0), instance.a) for instance in instances]
    else:
        headers = ("Problem", "Weights")
        weights = [Cell(instance.label) for instance in instances]
    rows = [[Cell(i.problem), cell] for i, cell in zip(instances, weights, strict=True)]
    return [Column(header, prose=True) for header in headers], rows


def solver_columns(group: str, solvers: Sequence[str]) -> list[Column]:
    """A column for each solver, under one heading."""
    return [Column(solver, group, short=f"A{k}") for k, solver in enumerate(solvers, 1)]


def mark(run: Run) -> str:
    return _MARKS.get(run.status, _OTHER_MARK)


def mark_notes(runs: Iterable[Run]) -> list[str]:
    """What the marks on these runs' times mean."""
    runs = list(runs)
    return unsolved_notes(runs) + self_timed_notes(runs)


def unsolved_notes(runs: Iterable[Run]) -> list[str]:
    """What the marks of the unsolved ones mean."""
    used = {mark(run) for run in runs if run.records and run.status != "skipped"}
    meanings = [f"{sign} {meaning}" for sign, meaning in _MEANINGS.items() if sign in used]
    return [f"Unsolved: {'; '.join(meanings)}."] if meanings else []


def self_timed_notes(runs: Iterable[Run]) -> list[str]:
    """The note on times that slopebench did not measure, if there are any."""
    solvers = listed(run.solver for run in runs if run.self_timed)
    return [f"{_SELF_TIMED} Self-reported time, not measured here: {solvers}."] if solvers else []


def timed_name(solver: str, runs: Iterable[Run]) -> str:
    """A solver's name beside a figure that comes from the times of its runs."""
    return solver + _SELF_TIMED * any(run.self_timed for run in runs if run.solver == solver)


def footers(
    title: str, lead: int, columns: Sequence[tuple[Collection[Instance], Cell]]
) -> list[list[Cell]]:
    """A figure for each column, with a row for each set of instances that one rests on.

    The first of the `lead` cells before them is the title, and the second counts the instances.
    """
    sets = dict.fromkeys(frozenset(instances) for instances, _ in columns if instances)
    return [
        [
            *(Cell(title), Cell(counted(len(each), "instance")), *[Cell("")] * (lead - 2)),
            *(cell if frozenset(own) == each else Cell("") for own, cell in columns),
        ]
        for each in sorted(sets, key=len, reverse=True)
    ]


def instance_set(instances: Sequence[Instance], of: Sequence[Instance]) -> str:
    """Such as "all 36", or "3 of 36 (p1, p2)"."""
    if len(instances) == len(of):
        return f"all {len(of):,}"
    problems = listed((instance.family or instance.problem for instance in instances), 3)
    return f"{len(instances):,} of {len(of):,} ({problems})"


def bounds_notes(rows: Iterable[Sequence[Cell]]) -> list[str]:
    """The note on bounds, if any cell is one."""
    bounded = any(cell.text.startswith(("≥", "≤", "~")) for row in rows for cell in row)
    return [BOUNDS_NOTE] if bounded else []


def count_cell(count: int | None) -> Cell:
    return MISSING if count is None else Cell(str(count), count)


def figure_cell(value: float | None) -> Cell:
    return MISSING if value is None else Cell(figure(value), value)


def bounded_cell(value: Bounded | None) -> Cell:
    if value is None:
        return MISSING
    return Cell(str(value), value.value, "unsolved" if value.sign else "")


def marked(cell: Cell, run: Run) -> Cell:
    """A figure of a run, marked if the run is unsolved."""
    if run.solved or cell is MISSING:
        return cell
    return Cell(cell.text + mark(run), cell.value, "unsolved")


def time_cell(run: Run) -> Cell:
    if not run.records or run.status == "skipped":
        return MISSING
    return marked(Cell(figure(run.seconds) + _SELF_TIMED * run.self_timed, run.seconds), run)
