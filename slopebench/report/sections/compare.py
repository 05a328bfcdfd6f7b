"""The section that compares two sets of results of one config, for `report --compare`.

Each run of the study is paired with the same solver's run on the same instance in the other
results. The tables say which runs became faster or slower, or gave a different result.
"""

from collections import Counter, defaultdict
from pathlib import Path

from slopebench.bench.records.schema import Point
from slopebench.bench.records.store import ResultStore, holds_results
from slopebench.display.text import counted
from slopebench.report import cells
from slopebench.report.analysis.measures import bounded_mean, is_tie, speed_up
from slopebench.report.analysis.run import Run
from slopebench.report.analysis.study import Study
from slopebench.report.analysis.sweeps import objective_difference
from slopebench.report.document import Cell, Column, Section, Table
from slopebench.report.sections.provenance import commits, machine_warnings

# A time counts as changed only beyond this factor. Repeats on a quiet machine differ by less.
NOISE_FACTOR = 1.2
# Two certified objectives may differ by this many tolerances, since each can be off by one.
_OBJECTIVE_TOLERANCE_FACTOR = 2

Pair = tuple[Run, Run]  # a run of this study, and its counterpart in the other results


def other_folder(other: Path, folder: Path) -> Path | None:
    """Return the folder in `other` that holds the same config as `folder`, or None.

    `other` may be a results folder, or the config's folder itself.
    """
    name = ResultStore(folder).read_manifest().name
    for found in (other / name, other):
        if holds_results(found) and ResultStore(found).read_manifest().name == name:
            return found
    return None


def comparison_warnings(study: Study, other: Study) -> list[str]:
    """Return the warnings about the comparison that the study alone would not give."""
    already_given = machine_warnings(study.records)
    warnings = [
        w for w in machine_warnings(study.records + other.records) if w not in already_given
    ]
    if other.rule != study.rule:
        warnings.append(f"The other runs stopped at {other.rule}, and these at {study.rule}.")
    if damaged := other.results.damaged:
        warnings.append(f"The other results have {counted(len(damaged), 'damaged record')}.")
    return [f"In the comparison: {warning}" for warning in warnings]


def comparison(study: Study, other: Study) -> Section:
    """Return the section, with counts of changes by solver and a table of the changed runs."""
    pairs = _pairs(study, other)
    origin = (
        f"Commit of these runs: {commits(study.records)}. Of the others: {commits(other.records)}."
    )
    tables = [_counts_table(pairs, origin)]
    if changed := [pair for pair in pairs if _speed_change(*pair) or _differences(*pair)]:
        tables.append(_changes_table(changed))
    return Section("Compared with the other results", tables)


def _pairs(study: Study, other: Study) -> list[Pair]:
    """Pair the runs of two studies by instance and solver.

    A run without a counterpart is paired with a run that has no records.
    """
    theirs: dict[tuple[str, str], list[Run]] = defaultdict(list)
    for run in other.runs:
        if run.records:
            theirs[run.instance.problem, run.instance.label].append(run)
    ours = [run for run in study.runs if run.records]
    partners: dict[int, Run] = {}
    # A config may list one solver under two labels, so runs with equal labels are paired first.
    for same in (_same_solver_and_label, _same_solver):
        for k, run in enumerate(ours):
            unpaired = theirs[run.instance.problem, run.instance.label]
            if k not in partners and (found := [each for each in unpaired if same(run, each)]):
                partners[k] = found[0]
                unpaired.remove(found[0])
    pairs = [(run, partners.get(k) or Run(run.instance, "")) for k, run in enumerate(ours)]
    return pairs + [
        (Run(run.instance, run.solver), run) for unpaired in theirs.values() for run in unpaired
    ]


def _same_solver(run: Run, other: Run) -> bool:
    return run.identity == other.identity


def _same_solver_and_label(run: Run, other: Run) -> bool:
    """Return whether two runs have the same label, options and solver name.

    A record of format version 1 may not identify its solver. The label and options then suffice.
    """
    first, second = run.records[0], other.records[0]
    unknown = "unknown" in (first.identity.kind, second.identity.kind)
    same_name = unknown or first.identity.name == second.identity.name
    return run.label == other.label and same_name and first.options == second.options


def _speed_change(run: Run, other: Run) -> str:
    """Return "faster" or "slower" if the times differ by more than noise. Empty otherwise."""
    ratio = speed_up(run, other)
    if ratio is None or is_tie(run, other):
        return ""
    if ratio.least > NOISE_FACTOR:
        return "faster"
    return "slower" if ratio.most < 1 / NOISE_FACTOR else ""


def _differences(run: Run, other: Run) -> list[str]:
    """Describe how two runs differ in status, points, objective, nnz and iterations."""
    if not (run.records and other.records):
        return ["only here" if run.records else "only in the other"]
    if run.status != other.status:
        return [f"{other.status} → {run.status}".replace("_", " ")]
    if not run.solved:
        return []
    if len(run.points) != len(other.points):
        return [f"points {len(other.points)} → {len(run.points)}"]
    found = []
    points = list(zip(run.points, other.points, strict=True))
    if moved := [
        objective_difference(p, q) for p, q in points if _objectives_differ(run, other, p, q)
    ]:
        found.append(f"objective by {max(moved):.1e}")
    if sparsity := [f"nnz {q.nnz} → {p.nnz}" for p, q in points if p.nnz != q.nnz]:
        found.append(
            sparsity[0] if len(points) == 1 else f"nnz at {counted(len(sparsity), 'point')}"
        )
    if run.iterations != other.iterations:
        found.append(f"iterations {other.iterations} → {run.iterations}")
    return found


def _objectives_differ(run: Run, other: Run, ours: Point, theirs: Point) -> bool:
    """Whether two objectives differ by more than their stopping rules allow."""
    records = (run.records[0], other.records[0])
    # The paper's rule is absolute for an objective below 1.
    scale = max(abs(ours.objective), float(any(record.stop == "paper" for record in records)))
    allowed = _OBJECTIVE_TOLERANCE_FACTOR * max(record.tol for record in records) * scale
    return abs(ours.objective - theirs.objective) > allowed


def _counts_table(pairs: list[Pair], origin: str) -> Table:
    rows = []
    for solver in dict.fromkeys(run.solver for run, _ in pairs):
        solver_pairs = [pair for pair in pairs if pair[0].solver == solver]
        both = [pair for pair in solver_pairs if pair[0].records and pair[1].records]
        speed_changes = Counter(_speed_change(*pair) for pair in both)
        different = sum(bool(_differences(*pair)) for pair in both)
        in_one = len(solver_pairs) - len(both)
        counts = (len(both), speed_changes["faster"], speed_changes["slower"], different, in_one)
        ratios = [ratio for pair in both if (ratio := speed_up(*pair))]
        mean = [cells.bounded_cell(bounded_mean(ratios)), cells.count_cell(len(ratios))]
        rows.append([Cell(solver), *map(cells.count_cell, counts), *mean])
    columns = [Column("Solver", prose=True)]
    columns += map(Column, ("In both", "Faster", "Slower", "Different", "In one only", "Speed-up"))
    columns.append(Column("Ratios"))
    notes = [
        "The speed-up is the other run's time over this one's, in geometric mean over the "
        "ratios: above 1, this one is faster. Faster and slower mean by more than "
        f"{NOISE_FACTOR}× and more than the spread of the repeats. Different means in status, "
        "objective, nnz or iterations.",
        *cells.bounds_notes(rows),
        origin,
    ]
    return Table("compare-summary", "Changes by solver", columns, rows, notes=notes)


def _changes_table(pairs: list[Pair]) -> Table:
    instances = [run.instance for run, _ in pairs]
    columns, rows = cells.instance_keys(instances)
    columns.append(Column("Solver", prose=True))
    columns += map(Column, ("Other (s)", "This (s)", "Speed-up"))
    columns.append(Column("Change", prose=True))
    for (run, other), row in zip(pairs, rows, strict=True):
        speed_change = _speed_change(run, other)
        change = "; ".join(filter(None, [speed_change, *_differences(run, other)]))
        row += [Cell(run.solver), cells.time_cell(other), cells.time_cell(run)]
        row.append(cells.bounded_cell(speed_up(run, other)))
        row.append(Cell(change, flag="good" if change == "faster" else "differs"))
    notes = cells.mark_notes(run for pair in pairs for run in pair) + cells.tag_notes(instances)
    return Table(
        "compare", "The runs that changed", columns, rows, keys=3, notes=notes, detail=True
    )
