"""The table that shows how times and speed-ups vary over the seeds of a synthetic problem."""

from collections import defaultdict
from statistics import median

from slopebench.bench.records.schema import Instance
from slopebench.report import cells
from slopebench.report.analysis.measures import Bounded, bounded_mean, penalised_seconds, speed_up
from slopebench.report.analysis.run import Run
from slopebench.report.analysis.study import Study
from slopebench.report.document import MISSING, Cell, Column, Table


def seed_table(study: Study) -> Table:
    """Return a table with a row for each solver on each problem that has several seeds."""
    families: dict[tuple[str, str], list[Instance]] = defaultdict(list)
    for instance in study.started():
        if instance.family:
            families[instance.family, instance.label].append(instance)
    rows = []
    for (family, label), instances in families.items():
        for solver in study.solvers(instances):
            if runs := [run for i in instances if (run := study.run(i, solver)).attempted]:
                names = (family, label, cells.timed_name(solver, runs))
                rows.append([*map(Cell, names), *_statistics_cells(study, runs)])
    columns = cells.text_columns("Problem", "Weights", "Solver")
    columns += [Column("Seeds"), Column("Solved")]
    columns += [Column(header, "Time (s)") for header in ("median", "least", "most")]
    columns += [Column(h, f"Speed-up of {study.reference}") for h in ("mean", "least", "most")]
    notes = [
        "Each seed is a synthetic problem of its own. An unsolved run is charged as in the mean "
        "times. The speed-up's mean is geometric, and is given only if every seed has a ratio.",
        *cells.bounds_notes(rows),
        *cells.self_timed_notes(study.runs),
    ]
    table = Table("seeds", "The spread over seeds", columns, rows, keys=3, notes=notes)
    has_ratios = any(row[-1] is not MISSING for row in rows)
    return table if has_ratios else table.select(range(len(columns) - 3))


def _statistics_cells(study: Study, runs: list[Run]) -> list[Cell]:
    """Return the cells of counts, times and speed-ups for one solver's runs over the seeds."""
    times = [penalised_seconds(study, run) for run in runs]
    solved = sum(run.solved for run in runs)
    found = [cells.count_cell(len(runs)), cells.count_cell(solved)]
    found += map(cells.figure_cell, (median(times), min(times), max(times)))
    pairs = [(study.reference_run(run.instance), run) for run in runs]
    ratios: list[Bounded] = [
        r for reference, run in pairs if reference is not run and (r := speed_up(reference, run))
    ]
    if len(ratios) < len(runs):
        return found + [MISSING] * 3
    ratios.sort(key=lambda ratio: ratio.value)
    return found + list(map(cells.bounded_cell, (bounded_mean(ratios), ratios[0], ratios[-1])))
