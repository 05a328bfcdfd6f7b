"""How each solver did over all instances: success rates, shifted means and what failed."""

from collections import Counter

from slopebench.display.text import listed
from slopebench.report import cells
from slopebench.report.analysis.measures import penalised_seconds, shifted_mean
from slopebench.report.analysis.study import Study
from slopebench.report.document import Cell, Column, Table

# An exception's message can be long. The table has its start, and runs.csv all of it.
_MESSAGE_LENGTH = 300
# So many failures are listed in a summary too.
_FEW = 10


def summary_tables(study: Study, shift: float) -> list[Table]:
    """Success rates and shifted geometric means, in a block for each set of instances."""
    started, rows = study.started(), []
    for instances, solvers in study.contests(started):
        runs = {solver: [study.run(i, solver) for i in instances] for solver in solvers}
        means = {
            solver: shifted_mean([penalised_seconds(study, run) for run in own], shift)
            for solver, own in runs.items()
        }
        best, name = min(means.values()), Cell(cells.instance_set(instances, started))
        for solver, own in runs.items():
            statuses = Counter(run.status for run in own)
            solved = statuses.pop("solved", 0)
            failures = (f"{count} {status.replace('_', ' ')}" for status, count in statuses.items())
            absent = sum(not run.attempted for run in study.runs if run.solver == solver)
            rows.append(
                [
                    name,
                    Cell(cells.timed_name(solver, own)),
                    Cell(f"{solved} of {len(own)}", solved),
                    Cell(f"{solved / len(own):.0%}", solved / len(own)),
                    cells.count_cell(absent),
                    cells.figure_cell(means[solver]),
                    cells.figure_cell(means[solver] / best if best else None),
                    Cell(", ".join(failures) or "none"),
                ]
            )
    headers = ("Solved", "Success rate", "Not run", "Mean time (s)", "Over best")
    columns = [Column("Instances", prose=True), Column("Solver", prose=True)]
    columns += [*map(Column, headers), Column("Unsolved", prose=True)]
    notes = [
        "Each block has the solvers that ran all its instances. The mean is the shifted geometric "
        f"mean, with a shift of {shift:g} s. An unsolved run is charged the time limit or, if "
        "there is none, the slowest time on its instance. Not run counts over the whole config.",
        *cells.self_timed_notes(study.runs),
    ]
    title = "Success rates and mean times"
    return [Table("summary", title, columns, rows, keys=2, notes=notes)] if rows else []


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
    title = "Runs that failed, were skipped or could not start"
    return [Table("failures", title, columns, rows, detail=len(rows) > _FEW)] if rows else []


def _start(message: str) -> str:
    return message if len(message) <= _MESSAGE_LENGTH else message[:_MESSAGE_LENGTH] + "…"
