"""Tables 1 and 2 in the paper's layout, for the single instances of any config."""

from slopebench.report import cells, paper
from slopebench.report.analysis.study import Run, Study
from slopebench.report.document import MISSING, Cell, Column, Table


def results_table(study: Study) -> Table:
    """Table 1: sparsity, accuracy, time and iterations, a row an instance."""
    instances = [instance for instance in study.instances if instance.kind == "single"]
    solvers = study.solvers(instances) or study.planned_solvers
    columns, rows = cells.instance_keys(instances)
    columns.append(Column("nnz"))
    for group in ("η", "Time (s)", "Iterations"):
        columns += cells.solver_columns(group, solvers)
    for instance, row in zip(instances, rows, strict=True):
        runs = [study.run(instance, solver) for solver in solvers]
        best = study.best_point(instance)
        row.append(cells.count_cell(best.nnz if best else None))
        row += [_residual_cell(run) for run in runs]
        row += [cells.time_cell(run) for run in runs]
        row += [cells.count_cell(run.iterations) for run in runs]
    notes = [
        "η is the relative KKT residual. nnz counts the largest coefficients that make up 99.9% "
        "of the l1 norm, in the most accurate certified solution. – means not run or not known.",
        *cells.mark_notes(run for instance in instances for run in study.runs_on(instance)),
        *cells.tag_notes(instances),
    ]
    title = "Table 1. Accuracy, time and iterations, as measured here"
    return Table("table1", title, columns, rows, keys=2, notes=notes, standalone=True)


def _residual_cell(run: Run) -> Cell:
    if not run.points:
        return MISSING
    eta = run.points[0].eta_kkt
    return Cell(f"{eta:.1e}", eta, "" if run.solved else "unsolved")


def sizes_table(study: Study) -> Table:
    """Table 2: the name and size of each problem."""
    shapes = {run.instance.problem: run.records[0].shape for run in study.runs if run.records}
    rows = []
    for problem, instance in {i.problem: i for i in study.instances}.items():
        shape = shapes.get(problem)
        theirs = paper.SHAPES.get(problem) if instance.as_in_paper else None
        remarks = cells.tags(instance) + ([] if shape else ["not run"])
        if theirs and theirs != shape:
            remarks.append(f"the paper's: {list(theirs)}")
        size = Cell(str(list(shape)), shape[0] * shape[1]) if shape else MISSING
        rows.append([Cell(problem), Cell(instance.title), size, Cell("; ".join(remarks))])
    columns = [Column("No.", prose=True), Column("Problem name", prose=True), Column("[m, n]")]
    columns.append(Column("Notes", prose=True))
    if any(instance.kind == "single" for instance in study.instances):
        table = Table("table2", "Table 2. Problem names and sizes", columns, rows, standalone=True)
    else:
        table = Table("problems", "Problem names and sizes", columns, rows)
    return table if any(row[-1].text for row in rows) else table.select(range(len(columns) - 1))
