"""How each solver did over all instances: success rates, shifted means and what failed."""

from collections import Counter

from slopebench.display.text import counted, listed
from slopebench.report import cells
from slopebench.report.analysis.measures import penalised_seconds, shifted_mean
from slopebench.report.analysis.study import Study
from slopebench.report.document import MISSING, Cell, Column, Table

# A solver's message can be a whole traceback. The table has its start, and runs.csv all of it.
_MESSAGE_LENGTH = 300


def summary_table(study: Study, shift: float) -> Table:
    """Success rates, and shifted geometric means of the time."""
    shared = study.shared(study.started())
    means = {
        solver: shifted_mean(
            [penalised_seconds(study, study.run(i, solver)) for i in shared], shift
        )
        for solver in study.solvers(shared)
    }
    best = min(means.values(), default=0.0)
    rows = []
    for solver in study.planned_solvers:
        runs = [run for run in study.runs if run.solver == solver]
        statuses = Counter(run.status for run in runs if run.complete)
        finished, solved = statuses.total(), statuses.pop("solved", 0)
        mean = means.get(solver)
        failures = (f"{count} {status.replace('_', ' ')}" for status, count in statuses.items())
        rows.append(
            [
                Cell(solver),
                Cell(f"{solved} of {finished}", solved),
                Cell(f"{solved / finished:.0%}", solved / finished) if finished else MISSING,
                cells.count_cell(len(runs) - finished),
                cells.figure_cell(mean),
                cells.figure_cell(mean / best if mean is not None and best else None),
                Cell(", ".join(failures) or "none"),
            ]
        )
    headers = ("Solved", "Success rate", "Not run", "Mean time (s)", "Over best")
    columns = [Column("Solver", prose=True), *map(Column, headers), Column("Unsolved", prose=True)]
    note = (
        f"The mean is the shifted geometric mean, with a shift of {shift:g} s, over the "
        f"{counted(len(shared), 'instance')} that all solvers ran. An unsolved run is charged the "
        "time limit or, if there is none, the slowest time on its instance."
    )
    return Table("summary", "Success rates and mean times", columns, rows, notes=[note])


def failures_tables(study: Study) -> list[Table]:
    """The runs that broke down or could not start, with the reason. Limits are marked in place."""
    groups: dict[tuple[str, str, str], list[str]] = {}
    for run in study.runs:
        if run.status in ("solved", "time_limit", "max_iter", "unfinished"):
            continue
        if run.records or run.reason:
            name = cells.instance_name(run.instance) if run.records else run.instance.problem
            groups.setdefault((name, run.status, run.message), []).append(run.solver)
    rows = [
        [Cell(name), Cell(listed(solvers)), Cell(status.replace("_", " ")), Cell(_start(message))]
        for (name, status, message), solvers in groups.items()
    ]
    columns = [Column(h, prose=True) for h in ("Instance", "Solvers", "Status", "Message")]
    return [Table("failures", "Runs that failed or could not start", columns, rows)] if rows else []


def _start(message: str) -> str:
    return message if len(message) <= _MESSAGE_LENGTH else message[:_MESSAGE_LENGTH] + "…"
