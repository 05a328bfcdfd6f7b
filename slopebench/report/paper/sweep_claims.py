"""Check the paper's claims about its path and its grid against the benchmark records.

A sweep is a path or a grid. Each check returns a `Finding`: a verdict, and the numbers from which
templates/claims.txt words the evidence.
"""

from collections.abc import Sequence
from typing import NamedTuple

from slopebench.report.analysis.measures import speed_up
from slopebench.report.analysis.run import Run
from slopebench.report.analysis.study import Study
from slopebench.report.analysis.sweeps import largest_disagreement
from slopebench.report.paper import reference
from slopebench.report.paper.reference import NEWT_ALM
from slopebench.report.paper.verdicts import Finding, every, most, solved_within, verdict_of

# We take paths to be "almost the same" if they differ by at most this fraction of the largest
# coefficient, which is about the least difference that a plot can show.
SAME_PATH_RTOL = 0.01


class Sweep(NamedTuple):
    """The runs on the paper's path or grid."""

    study: Study
    runs: list[Run]
    builtins: dict[str, Run]  # the runs of built-in solvers with default options, by true name


def find_sweep(studies: Sequence[Study], kind: str, *solvers: str) -> Sweep | None:
    """Return the runs on the paper's "path" or "grid", or None unless all `solvers` ran on it.

    If several studies have it, the one that ran most of the paper's solvers is used.
    """
    found = []
    for study in studies:
        for instance in study.started(kind):
            if reference.is_paper_sweep(study, instance):
                runs = study.runs_on(instance)
                names = {run.builtin for run in runs if run.builtin}
                found.append(Sweep(study, runs, {n: study.builtin_run(instance, n) for n in names}))
    best = max(found, key=lambda each: len(each.builtins.keys() & reference.SOLVERS), default=None)
    return best if best and set(solvers) <= best.builtins.keys() else None


def path_speed(path: Sweep, solver: str) -> Finding:
    """Check that Newt-ALM's speed-up over `solver` on the path exceeds the one the paper states."""
    newton, other = path.builtins[NEWT_ALM], path.builtins[solver]
    ratio = speed_up(newton, other)
    outcome = ratio.exceeds(reference.PATH_SPEED_UPS[solver]) if ratio else None
    return verdict_of(outcome), {"ratio": ratio, "newton": newton, "other": other}


def same_path(path: Sweep) -> Finding:
    """Check that the paper's three solvers give the same path, to within `SAME_PATH_RTOL`."""
    runs = [path.builtins[solver] for solver in reference.SOLVERS]
    found = largest_disagreement(path.study, runs)
    unsolved = [run.solver for run in runs if not run.solved]
    close = bool(found.relative <= SAME_PATH_RTOL) if found else None
    outcome = every([close, None if unsolved else True])
    return verdict_of(outcome), {"found": found, "allowed": SAME_PATH_RTOL, "unsolved": unsolved}


def sparse_path(path: Sweep) -> Finding:
    """Check that more than half of the path's solutions have fewer than `SPARSE_NNZ` nonzeros."""
    points = max(path.runs, key=lambda run: (len(run.points), run.certified)).points
    outcomes = [point.nnz < reference.SPARSE_NNZ if point.solved else None for point in points]
    holds = most(outcomes)
    return "calibration" if holds else verdict_of(holds), {"outcomes": outcomes, "holds": holds}


def grid_time(grid: Sweep) -> Finding:
    """Check that Newt-ALM solves the whole grid within the time that the paper reports."""
    run = grid.builtins[NEWT_ALM]
    return verdict_of(solved_within(run, run.seconds, 60 * reference.GRID_MINUTES)), {"run": run}
