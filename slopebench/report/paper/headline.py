"""The sentence that opens the report on one of the paper's experiments."""

from collections.abc import Iterator

from slopebench.report.analysis.measures import speed_up
from slopebench.report.analysis.study import Study
from slopebench.report.paper import reference
from slopebench.report.paper.reference import BASELINES, NEWT_ALM
from slopebench.report.paper.sweep_claims import find_sweep
from slopebench.report.paper.tables import speed_ups
from slopebench.report.paper.wording import worded


def paper_headline(study: Study) -> str:
    """Return Newt-ALM's result beside the paper's, or "" if the study does not repeat that."""
    return " ".join(_results(study)) if reference.follows_rule(study) else ""


def _results(study: Study) -> Iterator[str]:
    if rows := reference.attempted_by(reference.matches(study), NEWT_ALM):
        solved = sum(row.run(NEWT_ALM).solved for row in rows)
        means = {solver: found for solver in BASELINES if (found := speed_ups(rows, solver))[0]}
        yield worded("headline.txt", "table", rows, solved, means)
    path, grid = find_sweep([study], "path", NEWT_ALM), find_sweep([study], "grid", NEWT_ALM)
    if path and (run := path.builtins[NEWT_ALM]).attempted:
        others = (solver for solver in BASELINES if solver in path.builtins)
        ratios = {s: ratio for s in others if (ratio := speed_up(run, path.builtins[s]))}
        yield worded("headline.txt", "path", run, ratios)
    if grid and (run := grid.builtins[NEWT_ALM]).has_time:
        yield worded("headline.txt", "grid", run)
