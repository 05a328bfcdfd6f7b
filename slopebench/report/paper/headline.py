"""The sentence that opens the report on one of the paper's experiments."""

from slopebench.display.text import counted, format_number
from slopebench.report.analysis.measures import speed_up
from slopebench.report.analysis.study import Study
from slopebench.report.analysis.sweeps import count_certified
from slopebench.report.paper import reference
from slopebench.report.paper.reference import BASELINES, NEWT_ALM
from slopebench.report.paper.row_claims import time_limit_text
from slopebench.report.paper.sweep_claims import find_sweep
from slopebench.report.paper.tables import speed_ups


def paper_headline(study: Study) -> str:
    """Return Newt-ALM's result beside the paper's, or "" if the study does not repeat that."""
    if not reference.follows_rule(study):
        return ""
    return " ".join(filter(None, (_on_table(study), _on_path(study), _on_grid(study))))


def _on_table(study: Study) -> str:
    rows = [row for row in reference.matches(study) if row.run(NEWT_ALM).attempted]
    if not rows:
        return ""
    means = []
    for solver in BASELINES:
        used, ours, theirs = speed_ups(rows, solver)
        if ours:
            where = f"on {counted(len(used), 'instance')} (the paper's {theirs}× on the same)"
            means.append(f"{ours}× over {solver.upper()} {where}")
    solved = sum(row.run(NEWT_ALM).solved for row in rows)
    text = f"Newt-ALM solved {solved} of {counted(len(rows), 'instance')} of Table 1."
    if means:
        text += f" Its speed-up in geometric mean is {' and '.join(means)}."
    if means and (limit := time_limit_text(rows)):
        text += f" Some runs were cut short{limit}, so the true ratios may be far from these."
    return text


def _on_path(study: Study) -> str:
    path = find_sweep([study], "path")
    if not (path and (run := path.builtins.get(NEWT_ALM)) and run.attempted):
        return ""
    if not run.solved:
        return f"Newt-ALM did not solve the path ({run.status.replace('_', ' ')})."
    theirs = reference.PATH_SECONDS
    ratios = [
        f"{ratio}× over {solver.upper()} "
        f"(the paper's {format_number(theirs[solver] / theirs[NEWT_ALM])}×)"
        for solver in BASELINES
        if solver in path.builtins and (ratio := speed_up(run, path.builtins[solver]))
    ]
    return f"Newt-ALM solved the path in {format_number(run.seconds)} s." + (
        f" Its speed-up is {' and '.join(ratios)}." if ratios else ""
    )


def _on_grid(study: Study) -> str:
    grid = find_sweep([study], "grid")
    if not (grid and (run := grid.builtins.get(NEWT_ALM)) and run.has_time):
        return ""
    return (
        f"Newt-ALM solved {count_certified(run):,} of the {reference.GRID_POINTS:,} problems in "
        f"{format_number(run.seconds / 60)} minutes (the paper's took {reference.GRID_MINUTES} for "
        "all)."
    )
