"""Tables about paths and grids: times, as in the paper's Table 3, and solvers' disagreements."""

from collections.abc import Sequence

from slopebench.bench.records.schema import Instance
from slopebench.report import cells
from slopebench.report.analysis.measures import speed_up
from slopebench.report.analysis.run import Run
from slopebench.report.analysis.study import Study
from slopebench.report.analysis.sweeps import largest_disagreement
from slopebench.report.document import MISSING, Cell, Column, Table
from slopebench.report.paper import reference
from slopebench.report.paper.tables import FACTOR_NOTE, flagged


def timing_table(study: Study, instances: Sequence[Instance]) -> Table:
    """Return each solver's time and its ratio to the fastest, on paths or on grids.

    The instances must all be of one kind. The paper's path also gets the paper's times and ratios.
    """
    solvers = study.solvers(list(instances))
    is_path = instances[0].kind == "path"
    paper_paths = [i for i in instances if is_path and reference.is_paper_sweep(study, i)]
    rows = []
    for instance in instances:
        runs = [study.run(instance, solver) for solver in solvers]
        by_measure = _measured_rows(runs)
        if instance in paper_paths:
            by_measure |= _paper_rows(study, runs)
        name = Cell(cells.instance_name(instance))
        rows += [[name, Cell(measure), *row] for measure, row in by_measure.items()]
    notes = [
        "Time covers all points. Ratio is a solver's time over that of the fastest.",
        *cells.mark_notes(run for instance in instances for run in study.runs_on(instance)),
        *cells.bounds_notes(rows),
        *cells.tag_notes(instances),
    ]
    if paper_paths:
        notes += [f"The paper calls apg SLOPE, and ran on {reference.MACHINE}.", FACTOR_NOTE]
    columns = cells.text_columns("Path" if is_path else "Grid", "Measure")
    columns += map(Column, solvers)
    file = "table3" if is_path else "grid"
    title = "Table 3. Time to generate the solution path" if is_path else "Time to solve the grid"
    several = len(instances) > 1
    return Table(file, title, columns, rows, 2, notes=notes, standalone=is_path, detail=several)


def _measured_rows(runs: list[Run]) -> dict[str, list[Cell]]:
    """Return the rows of measured results by their titles, each with a cell for every run."""
    fastest = min((run for run in runs if run.solved), key=lambda run: run.seconds, default=None)
    return {
        "Time (s)": [cells.time_cell(run) for run in runs],
        "Ratio": [cells.bounded_cell(speed_up(fastest, run) if fastest else None) for run in runs],
        "Points certified": [
            cells.marked(cells.count_cell(run.certified), run) if run.records else MISSING
            for run in runs
        ],
    }


def _paper_rows(study: Study, runs: list[Run]) -> dict[str, list[Cell]]:
    """Return the rows that compare the runs with the paper's Table 3, by their titles."""
    newton = study.builtin_run(runs[0].instance, reference.NEWT_ALM)
    ratios, times, their_ratios = [], [], []
    for run in runs:
        seconds = reference.PATH_SECONDS.get(run.builtin or "")
        theirs = reference.path_speed_up(run.builtin) if run.builtin and seconds else None
        ours = speed_up(newton, run)
        ratios.append(flagged(cells.bounded_cell(ours), ours, theirs))
        times.append(Cell(f"{seconds:.2f}", seconds) if seconds else MISSING)
        their_ratios.append(cells.bounded_cell(theirs))
    return {
        f"Ratio to {reference.NEWT_ALM}": ratios,
        "The paper's ratio": their_ratios,
        "The paper's time (s)": times,
    }


def disagreement_table(study: Study, instances: Sequence[Instance]) -> Table:
    """Return the table of the largest disagreement on each path or grid that two solvers ran."""
    rows = []
    for instance in instances:
        if found := largest_disagreement(study, study.runs_on(instance)):
            where = ", ".join(f"{name}={w:.4g}" for name, w in found.point.parameters.items())
            sizes = (found.difference, found.relative, found.objective)
            rows.append(
                [
                    Cell(cells.instance_name(instance)),
                    Cell(" and ".join(found.solvers)),
                    Cell(where) if where else MISSING,
                    *(Cell(f"{size:.1e}", size) for size in sizes),
                ]
            )
    kind = instances[0].kind
    columns = cells.text_columns(kind.capitalize(), "Between", "At")
    columns += map(Column, ("Coefficient", "Relative", "Objective"))
    notes = [
        "Over the points that both solvers certified: the largest difference in a coefficient, "
        "the same relative to the largest coefficient, and that pair's largest relative "
        "difference in the objective.",
        *cells.tag_notes(instances),
    ]
    title = "The largest disagreement between solvers"
    return Table(f"{kind}-disagreement", title, columns, rows, notes=notes, detail=True)
