"""The speed of newt-sieve against each other solver, and times in units of one product."""

from dataclasses import dataclass

from slopebench.bench.records.schema import Instance
from slopebench.display.text import counted
from slopebench.report import cells
from slopebench.report.analysis.measures import Bounded, bounded_mean, speed_up
from slopebench.report.analysis.study import OURS, Run, Study
from slopebench.report.document import Cell, Column, Table


@dataclass(frozen=True)
class SpeedUps:
    """The speed-up of newt-sieve over one other solver, on each instance that gives one."""

    over: str
    ratios: dict[Instance, Bounded]
    left_out: int  # both ran, but neither solved or one broke down

    @property
    def mean(self) -> Bounded | None:
        return bounded_mean(self.ratios.values())

    @property
    def worst(self) -> Instance:
        return min(self.ratios, key=lambda instance: self.ratios[instance].value)


def _our_runs(study: Study) -> list[Run]:
    return [study.builtin_run(instance, OURS) for instance in study.instances]


def speed_ups_by_solver(study: Study) -> list[SpeedUps]:
    """Those over each solver that shares a timed instance with newt-sieve."""
    found, our_runs = [], _our_runs(study)
    for over in study.planned_solvers:
        pairs = [(ours, study.run(ours.instance, over)) for ours in our_runs if ours.solver != over]
        finished = [(ours, other) for ours, other in pairs if ours.complete and other.complete]
        ratios = {ours.instance: r for ours, other in finished if (r := speed_up(ours, other))}
        if ratios:
            found.append(SpeedUps(over, ratios, len(finished) - len(ratios)))
    return found


def headlines(study: Study) -> list[str]:
    """The speed-ups in one sentence, if there are any."""
    means = [f"{speed_ups.mean}× over {speed_ups.over}" for speed_ups in speed_ups_by_solver(study)]
    if not means:
        return []
    runs = [run for run in _our_runs(study) if run.complete]
    synthetic = sum(run.instance.origin == "synthetic" for run in runs)
    return [
        f"In {study.name}, {OURS} (ours, not in the paper) solved "
        f"{sum(run.solved for run in runs)} of {counted(len(runs), 'instance')}"
        f"{f' ({synthetic} synthetic)' if synthetic else ''}. "
        f"Its speed-up in geometric mean is {', '.join(means)}."
    ]


def speed_tables(study: Study) -> list[Table]:
    """The speed-ups in sum and by instance, then the cost in products."""
    found = speed_ups_by_solver(study)
    tables = [_overall_table(found), _instance_table(study, found)] if found else []
    return tables + _products_tables(study)


def _overall_table(found: list[SpeedUps]) -> Table:
    rows = [
        [
            Cell(speed_ups.over),
            cells.count_cell(len(speed_ups.ratios)),
            cells.bounded_cell(speed_ups.mean),
            cells.count_cell(sum(r.exceeds(1) is False for r in speed_ups.ratios.values())),
            cells.bounded_cell(speed_ups.ratios[speed_ups.worst]),
            Cell(cells.tagged_name(speed_ups.worst)),
        ]
        for speed_ups in found
    ]
    columns = [Column("Over", prose=True)]
    columns += map(Column, ("Instances", "Geometric mean", "Slower on", "Worst row"))
    columns.append(Column("Worst row is", prose=True))
    notes = cells.bounds_notes(rows) + [
        f"Left out against {speed_ups.over}: {counted(speed_ups.left_out, 'instance')} on which "
        "neither solver succeeded, or one broke down."
        for speed_ups in found
        if speed_ups.left_out
    ]
    return Table("speed-up-summary", f"The speed-up of {OURS}", columns, rows, notes=notes)


def _instance_table(study: Study, found: list[SpeedUps]) -> Table:
    runs = [run for run in _our_runs(study) if run.records]
    instances = [run.instance for run in runs]
    columns, rows = cells.instance_keys(instances)
    columns.append(Column(f"{OURS} (s)"))
    columns += cells.solver_columns("Speed-up over", [speed_ups.over for speed_ups in found])
    for run, row in zip(runs, rows, strict=True):
        row.append(cells.time_cell(run))
        row += [cells.bounded_cell(speed_ups.ratios.get(run.instance)) for speed_ups in found]
    blank = [Cell(""), Cell("")]
    footer = [
        [Cell("Geometric mean"), *blank, *(cells.bounded_cell(c.mean) for c in found)],
        [Cell("Worst row"), *blank, *(cells.bounded_cell(c.ratios[c.worst]) for c in found)],
    ]
    notes = [
        f"The other solver's time over that of {OURS}: above 1, {OURS} is faster.",
        *cells.mark_notes(runs),
        *cells.tag_notes(instances),
    ]
    title = f"The speed-up of {OURS} on each instance"
    return Table("speed-up", title, columns, rows, keys=2, footer=footer, notes=notes)


def _products(run: Run) -> Bounded | None:
    return None if run.products is None else Bounded(run.products, not run.solved)


def _products_tables(study: Study) -> list[Table]:
    instances = [i for i in study.instances if any(run.products for run in study.runs_on(i))]
    if not instances:
        return []
    solvers = study.solvers(instances)
    columns, rows = cells.instance_keys(instances)
    columns += cells.solver_columns("Products", solvers)
    footer = [Cell("Geometric mean"), Cell("")]
    for solver in solvers:
        costs = [_products(study.run(instance, solver)) for instance in instances]
        for row, cost in zip(rows, costs, strict=True):
            row.append(cells.bounded_cell(cost))
        footer.append(cells.bounded_cell(bounded_mean(costs)))
    notes = [
        "The time of a solve, or the mean time of a point on a path or grid, over the time of one "
        "A.T @ b in the same process. ≥ marks an unsolved run.",
        *cells.tag_notes(instances),
    ]
    title = "Time in units of one matrix-vector product"
    return [Table("products", title, columns, rows, keys=2, footer=[footer], notes=notes)]
