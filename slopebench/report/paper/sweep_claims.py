"""Check the paper's claims about its path and its grid against the benchmark records.

A sweep is a path or a grid. Each check takes None if the sweep was not run, and returns a
`Finding`, which is a verdict with its evidence in words.
"""

from collections.abc import Sequence
from typing import NamedTuple

from slopebench.display.text import format_number, listed
from slopebench.report.analysis.measures import speed_up
from slopebench.report.analysis.run import Run
from slopebench.report.analysis.study import Study
from slopebench.report.analysis.sweeps import count_certified, largest_disagreement
from slopebench.report.paper import reference
from slopebench.report.paper.reference import NEWT_ALM
from slopebench.report.paper.verdicts import (
    NOT_RUN,
    Finding,
    every,
    more_than,
    solved_within,
    verdict_of,
)

# The paper says that most solutions on its path have fewer nonzeros than this.
SPARSE_NNZ = 10
# We take paths to be "almost the same" if they differ by at most this fraction of the largest
# coefficient, which is about the least difference that a plot can show.
SAME_PATH_RTOL = 0.01


class Sweep(NamedTuple):
    """The runs on the paper's path or grid."""

    study: Study
    runs: list[Run]
    builtins: dict[str, Run]  # the runs of built-in solvers with default options, by true name


def find_sweep(studies: Sequence[Study], kind: str) -> Sweep | None:
    """Return the runs on the paper's "path" or "grid", or None if no study has it.

    If several studies have it, the one that ran most of the paper's solvers is used.
    """
    found = []
    for study in studies:
        for instance in study.started(kind):
            if reference.is_paper_sweep(study, instance):
                runs = study.runs_on(instance)
                names = {run.builtin for run in runs if run.builtin}
                found.append(Sweep(study, runs, {n: study.builtin_run(instance, n) for n in names}))
    return max(found, key=lambda each: len(each.builtins.keys() & reference.SOLVERS), default=None)


def path_speed(path: Sweep | None, solver: str, factor: int) -> Finding:
    """Check that Newt-ALM computes the path over `factor` times faster than `solver`."""
    if path is None or not {NEWT_ALM, solver} <= path.builtins.keys():
        return NOT_RUN
    newton, other = path.builtins[NEWT_ALM], path.builtins[solver]
    if (ratio := speed_up(newton, other)) is None:
        return "undecided", "Neither finished the path, or one broke down."
    bound = " An unsolved run makes this a bound." if ratio.sign else ""
    ours, theirs = (format_number(run.charged_seconds) for run in (newton, other))
    times = f"{ours} s against {theirs} s"
    return verdict_of(ratio.exceeds(factor)), f"{ratio}× here: {times}.{bound}"


def same_path(path: Sweep | None) -> Finding:
    """Check that the paper's three solvers give the same path, to within `SAME_PATH_RTOL`."""
    if path is None or not set(reference.SOLVERS) <= path.builtins.keys():
        return NOT_RUN
    runs = [path.builtins[solver] for solver in reference.SOLVERS]
    if (found := largest_disagreement(path.study, runs)) is None:
        return "undecided", "No two solvers certified the same point."
    unsolved = listed(run.solver for run in runs if not run.solved)
    outcome = every([bool(found.relative <= SAME_PATH_RTOL), None if unsolved else True])
    return verdict_of(outcome), (
        f"They differ by at most {found.relative:.1e} of the largest coefficient; we ask for "
        f"{SAME_PATH_RTOL:.0%}."
        + (f" Not every point was certified by {unsolved}." if unsolved else "")
    )


def sparse_path(path: Sweep | None) -> Finding:
    """Check that more than half of the path's solutions have fewer than `SPARSE_NNZ` nonzeros."""
    if path is None:
        return NOT_RUN
    points = max(path.runs, key=lambda run: (len(run.points), count_certified(run))).points
    outcomes = [point.nnz < SPARSE_NNZ if point.solved else None for point in points]
    text = f"True at {outcomes.count(True)} of {len(points)} points."
    if not (outcome := more_than(1 / 2, outcomes)):
        return verdict_of(outcome), text
    return "calibration", f"{text} We chose how to prepare the data by this, so it is no test."


def grid_time(grid: Sweep | None) -> Finding:
    """Check that Newt-ALM solves the whole grid within the time that the paper reports."""
    if grid is None or (run := grid.builtins.get(NEWT_ALM)) is None:
        return NOT_RUN
    time = f" in {format_number(run.seconds)} s" if run.has_time else ""
    text = f"Newt-ALM certified {count_certified(run):,}{time}."
    return verdict_of(solved_within(run, run.seconds, 60 * reference.GRID_MINUTES)), text
