"""Tables in the layout of the paper's Table 1 (results) and Table 2 (problem sizes)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from slopebench.bench.records.schema import Point
from slopebench.display.text import counted, listed
from slopebench.report import cells
from slopebench.report.analysis.run import Run
from slopebench.report.analysis.study import Study
from slopebench.report.document import MISSING, Cell, Column, Table
from slopebench.report.paper import reference

_ETA_NOTE = (
    "η_G and η_D are computed from x alone, with the dual point y = Ax − b. η is the relative KKT "
    "residual, which the paper prints. "
)


def results_table(study: Study) -> Table:
    """Return Table 1: sparsity, accuracy, time and iterations for each single instance."""
    instances = study.started("single")
    solvers = study.solvers(instances)
    paper_rule = study.manifest.stop == "paper"
    groups: dict[str, Callable[[Run], Cell]] = {
        "Time (s)": cells.time_cell,
        "Iterations": lambda run: cells.count_cell(run.iterations),
        study.measure if paper_rule else "Gap": partial(_error_cell, study.error),
    }
    if paper_rule:
        groups["η"] = partial(_error_cell, lambda point: point.eta_kkt)
    columns, rows = cells.instance_keys(instances)
    columns.append(Column("nnz"))
    for group in groups:
        columns += cells.solver_columns(group, solvers)
    for instance, row in zip(instances, rows, strict=True):
        row.append(cells.count_cell(study.nnz(instance)))
        row += [cell(study.run(instance, solver)) for cell in groups.values() for solver in solvers]
    absent = [i.problem for i in study.instances if i.kind == "single" and not study.runs_on(i)]
    notes = [
        f"The {study.measure} decides whether a run is solved. {_ETA_NOTE if paper_rule else ''}"
        "nnz counts the largest coefficients that make up 99.9% of the l1 norm, in the most "
        "accurate certified solution. – means not run or not known.",
        *cells.mark_notes(run for instance in instances for run in study.runs_on(instance)),
        *cells.tag_notes(instances),
        *([f"Not run: {counted(len(absent), 'instance')}, of {listed(absent)}."] if absent else []),
    ]
    title = "Table 1. Accuracy, time and iterations, as measured here"
    return Table("table1", title, columns, rows, keys=2, notes=notes, standalone=True, detail=True)


def _error_cell(measure: Callable[[Point], float], run: Run) -> Cell:
    if not run.points:
        return MISSING
    error = measure(run.points[0])
    return Cell(f"{error:.1e}", error, "" if run.solved else "unsolved")


def sizes_table(study: Study) -> Table:
    """Return Table 2: the name and size of each problem, with any caveats."""
    shapes = {run.instance.problem: run.records[0].shape for run in study.runs if run.records}
    rows = []
    for problem, instance in {i.problem: i for i in study.instances}.items():
        shape = shapes.get(problem)
        paper_shape = reference.SHAPES.get(problem) if instance.as_in_paper else None
        remarks = cells.tags(instance) + ([] if shape else ["not run"])
        if paper_shape and paper_shape != shape:
            remarks.append(f"the paper's: {list(paper_shape)}")
        size = Cell(str(list(shape)), shape[0] * shape[1]) if shape else MISSING
        rows.append([Cell(problem), Cell(instance.title), size, Cell("; ".join(remarks))])
    columns = cells.text_columns("No.", "Problem name")
    columns += [Column("[m, n]"), Column("Notes", prose=True)]
    table = Table("problems", "Problem names and sizes", columns, rows, detail=True)
    if any(instance.kind == "single" for instance in study.instances):
        table = replace(table, name="table2", title=f"Table 2. {table.title}", standalone=True)
    return table if any(row[-1].text for row in rows) else table.select(range(len(columns) - 1))
