"""Tables that summarise each solver over all instances: success rates, mean times and failures."""

from collections import Counter

from slopebench.display.text import listed, truncated
from slopebench.report import cells
from slopebench.report.analysis.measures import penalised_seconds, shifted_mean
from slopebench.report.analysis.run import Run
from slopebench.report.analysis.study import Study
from slopebench.report.document import Cell, Column, Table

# A failure's message is cut to this many characters in the table. runs.csv has the full text.
_MAX_MESSAGE_LENGTH = 300
# A table of failures with at most this many rows is printed even in the brief terminal output.
_MAX_BRIEF_FAILURES = 10


def summary_table(study: Study, shift: float) -> Table:
    """Return the table of success rates and mean times, with a block for each set of instances.

    The mean is the shifted geometric mean, with `shift` in seconds.
    """
    started, rows = study.started(), []
    for instances, solvers in study.comparison_sets(started):
        runs = {solver: [study.run(i, solver) for i in instances] for solver in solvers}
        means = {
            solver: shifted_mean([penalised_seconds(study, run) for run in solver_runs], shift)
            for solver, solver_runs in runs.items()
        }
        best, name = min(means.values()), Cell(cells.instance_set(instances, started))
        for solver, solver_runs in runs.items():
            statuses = Counter(run.status for run in solver_runs)
            solved = statuses.pop("solved", 0)
            failures = (f"{count} {status.replace('_', ' ')}" for status, count in statuses.items())
            absent = sum(not run.attempted for run in study.runs if run.solver == solver)
            rows.append(
                [
                    name,
                    Cell(cells.timed_name(solver, solver_runs)),
                    Cell(f"{solved} of {len(solver_runs)}", solved),
                    Cell(f"{solved / len(solver_runs):.0%}", solved / len(solver_runs)),
                    cells.count_cell(absent),
                    cells.figure_cell(means[solver]),
                    cells.figure_cell(means[solver] / best if best else None),
                    cells.figure_cell(_cores_used(solver_runs)),
                    Cell(", ".join(failures) or "none"),
                ]
            )
    headers = ("Solved", "Success rate", "Not run", "Mean time (s)", "Over best", "Cores used")
    columns = cells.text_columns("Instances", "Solver")
    columns += [*map(Column, headers), Column("Unsolved", prose=True)]
    notes = [
        "Each block has the solvers that ran all its instances. The mean is the shifted geometric "
        f"mean, with a shift of {shift:g} s. An unsolved run is charged the time limit or, if "
        "there is none, the slowest time on its instance. Not run counts over the whole config. "
        "Cores used is the processor time over the time that passed, for all runs together.",
        *cells.self_timed_notes(study.runs),
    ]
    title = "Success rates and mean times"
    return Table("summary", title, columns, rows, keys=2, notes=notes)


def _cores_used(runs: list[Run]) -> float | None:
    wall = sum(run.wall_seconds for run in runs if run.cpu_seconds is not None)
    return sum(run.cpu_seconds or 0 for run in runs) / wall if wall else None


def failures_table(study: Study) -> Table:
    """Return the table of runs that failed, were skipped or could not start.

    Solves that hit the time or iteration limit are left out, because the other tables mark them.
    """
    groups: dict[tuple[str, str, str], list[str]] = {}
    for run in study.runs:
        is_marked = run.status in ("time_limit", "max_iter") and run.attempted
        if is_marked or run.status in ("solved", "unfinished"):
            continue
        if run.records or run.reason:
            name = cells.instance_name(run.instance) if run.records else run.instance.problem
            groups.setdefault((name, run.status, run.message), []).append(run.solver)
    rows = [
        [
            Cell(name),
            Cell(listed(solvers)),
            Cell(status.replace("_", " ")),
            Cell(truncated(message, _MAX_MESSAGE_LENGTH)),
        ]
        for (name, status, message), solvers in groups.items()
    ]
    columns = cells.text_columns("Instance", "Solvers", "Status", "Message")
    title = "Runs that failed, were skipped or could not start"
    return Table("failures", title, columns, rows, detail=len(rows) > _MAX_BRIEF_FAILURES)
