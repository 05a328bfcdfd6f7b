"""The headline and the tables about speed.

Speed-ups are those of the study's reference solver: another solver's time divided by the
reference's. Times are also given in units of one matrix-vector product A.T @ b.
"""

from dataclasses import dataclass

from slopebench.bench.records.schema import Instance
from slopebench.display.text import counted
from slopebench.report import cells
from slopebench.report.analysis.measures import Bounded, bounded_mean, is_tie, speed_up
from slopebench.report.analysis.run import Run
from slopebench.report.analysis.study import OURS, Study
from slopebench.report.document import Cell, Column, Table


@dataclass(frozen=True)
class SpeedUps:
    """The reference solver's speed-ups over the solver `over`, by instance."""

    over: str
    ratios: dict[Instance, Bounded]
    left_out: int  # instances with no ratio, because neither solver succeeded or one broke down
    slower: int  # instances on which the reference solver is slower, and it is no tie

    @property
    def averaged(self) -> dict[Instance, Bounded]:
        """The ratios in the mean: those on the instances that `over` solved, or all if none.

        A solver that never reaches the tolerance may have stalled, which says little of its speed.
        Its ratio would grow with the time limit, and take the mean with it.
        """
        return {i: r for i, r in self.ratios.items() if not r.may_be_more} or self.ratios

    @property
    def unsolved(self) -> int:
        """The number of lower bounds that the mean leaves out."""
        return len(self.ratios) - len(self.averaged)

    @property
    def mean(self) -> Bounded | None:
        return bounded_mean(self.averaged.values())

    @property
    def coverage(self) -> str:
        """The instances that the mean rests on, in words."""
        more = f" ({self.over} left {self.unsolved:,} more unsolved)" if self.unsolved else ""
        return counted(len(self.averaged), "instance") + more

    @property
    def worst(self) -> Instance:
        """The instance with the smallest speed-up."""
        return min(self.ratios, key=lambda instance: self.ratios[instance].value)


def _reference_runs(study: Study) -> list[Run]:
    return list(map(study.reference_run, study.instances))


def reference_name(study: Study) -> str:
    """Return the reference solver's name for a title, marked if it reported its own times."""
    return cells.timed_name(study.reference or "", study.runs)


def speed_ups_by_solver(study: Study) -> list[SpeedUps]:
    """Return the reference solver's speed-ups over each solver for which there is any ratio."""
    found, runs = [], _reference_runs(study)
    for over in study.planned_solvers:
        pairs = [(run, study.run(run.instance, over)) for run in runs if run.solver != over]
        finished = [(run, other) for run, other in pairs if run.attempted and other.attempted]
        ratios = {run.instance: r for run, other in finished if (r := speed_up(run, other))}
        if ratios:
            decided = (
                ratios.get(run.instance) for run, other in finished if not is_tie(run, other)
            )
            slower = sum(ratio.exceeds(1) is False for ratio in decided if ratio)
            found.append(SpeedUps(over, ratios, len(finished) - len(ratios), slower))
    return found


def headline(study: Study) -> str:
    """Return the study's main result: what the reference solver solved, and its mean speed-ups.

    If no reference solver ran, the headline only counts the solved runs.
    """
    runs = [run for run in _reference_runs(study) if run.attempted]
    if not runs:
        ended = [run for run in study.runs if run.attempted]
        return f"Solved: {sum(run.solved for run in ended):,} of {counted(len(ended), 'run')}."

    def named(solver: str) -> str:
        timed = any(run.self_timed for run in study.runs if run.solver == solver)
        return solver + " (self-reported time)" * timed

    synthetic = sum(run.instance.origin == "synthetic" for run in runs)
    means = [
        f"{each.mean}× over {named(each.over)} on {each.coverage}"
        for each in speed_ups_by_solver(study)
    ]
    return (
        named(study.reference or "")
        + " (ours, not in the paper)" * (runs[0].builtin == OURS)
        + f" solved {sum(run.solved for run in runs)} of {counted(len(runs), 'instance')}"
        + (f" ({synthetic} synthetic)." if synthetic else ".")
        + (f" Its speed-up in geometric mean is {'; '.join(means)}." if means else "")
    )


def speed_tables(study: Study) -> list[Table]:
    """Return the tables of overall speed-ups, speed-ups by instance, and times in products."""
    found = speed_ups_by_solver(study)
    tables = [_overall_table(study, found), _instance_table(study, found)] if found else []
    return [*tables, _products_table(study)]


def _overall_table(study: Study, found: list[SpeedUps]) -> Table:
    rows = [
        [
            Cell(cells.timed_name(speed_ups.over, study.runs)),
            cells.count_cell(len(speed_ups.averaged)),
            cells.bounded_cell(speed_ups.mean),
            cells.count_cell(speed_ups.unsolved),
            cells.count_cell(speed_ups.slower),
            cells.bounded_cell(speed_ups.ratios[speed_ups.worst]),
            Cell(cells.tagged_name(speed_ups.worst)),
        ]
        for speed_ups in found
    ]
    columns = [Column("Over", prose=True)]
    columns += map(
        Column, ("Instances", "Geometric mean", "Left unsolved", "Slower on", "Worst row")
    )
    columns.append(Column("Worst row is", prose=True))
    notes = [
        "The mean is over the instances that the other solver solved, if there are any. Left "
        "unsolved counts those that it did not. Times within the spread of their repeats are a "
        "tie.",
        *cells.bounds_notes(rows),
        *cells.self_timed_notes(study.runs),
    ]
    notes += [
        f"Left out against {speed_ups.over}: {counted(speed_ups.left_out, 'instance')} on which "
        "neither solver succeeded, or one broke down."
        for speed_ups in found
        if speed_ups.left_out
    ]
    title = f"The speed-up of {reference_name(study)}"
    return Table("speed-up-summary", title, columns, rows, notes=notes)


def _instance_table(study: Study, found: list[SpeedUps]) -> Table:
    runs, name = [run for run in _reference_runs(study) if run.records], study.reference
    instances = [run.instance for run in runs]
    columns, rows = cells.instance_keys(instances)
    columns.append(Column(f"{name} (s)"))
    others = [cells.timed_name(speed_ups.over, study.runs) for speed_ups in found]
    columns += cells.solver_columns("Speed-up over", others)
    for run, row in zip(runs, rows, strict=True):
        row.append(cells.time_cell(run))
        row += [cells.bounded_cell(speed_ups.ratios.get(run.instance)) for speed_ups in found]
    means = [(each.averaged, cells.bounded_cell(each.mean)) for each in found]
    worsts = [(each.ratios, cells.bounded_cell(each.ratios[each.worst])) for each in found]
    notes = [
        f"The other solver's time over that of {name}: above 1, {name} is faster.",
        *cells.unsolved_notes(runs),
        *cells.self_timed_notes(study.runs),
        *cells.tag_notes(instances),
    ]
    return Table(
        "speed-up", f"The speed-up of {reference_name(study)} on each instance", columns, rows,
        keys=2, notes=notes, detail=True,
        footer=cells.footers("Geometric mean", 3, means) + cells.footers("Worst row", 3, worsts),
    )  # fmt: skip


def _products_table(study: Study) -> Table:
    instances = [i for i in study.instances if any(run.products for run in study.runs_on(i))]
    solvers, means = study.solvers(instances), []
    columns, rows = cells.instance_keys(instances)
    columns += cells.solver_columns("Products", [cells.timed_name(s, study.runs) for s in solvers])
    for solver in solvers:
        runs = (study.run(instance, solver) for instance in instances)
        costs = {r.instance: Bounded(r.products, not r.solved) for r in runs if r.products}
        for row, instance in zip(rows, instances, strict=True):
            row.append(cells.bounded_cell(costs.get(instance)))
        means.append((costs, cells.bounded_cell(bounded_mean(costs.values()))))
    notes = [
        "The time of a solve, or the mean time of a point on a path or grid, over the time of one "
        "A.T @ b in the same process. ≥ marks an unsolved run.",
        *cells.self_timed_notes(study.runs),
        *cells.tag_notes(instances),
    ]
    title = "Time in units of one matrix-vector product"
    footer = cells.footers("Geometric mean", 2, means)
    return Table("products", title, columns, rows, 2, footer, notes, detail=True)
