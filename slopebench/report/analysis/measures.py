"""Measures that compare runs: speed-ups, means, performance ratios and convergence curves.

A run that stopped unsolved gives only a lower bound on its time to solve. A ratio or mean that uses
such a time is a bound too, which `Bounded` keeps track of.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import geometric_mean
from typing import NamedTuple

from slopebench.bench.records.schema import Instance, TracePoint
from slopebench.display.text import format_number
from slopebench.report.analysis.run import Run
from slopebench.report.analysis.study import Study


@dataclass(frozen=True)
class Bounded:
    """A measured value, which an unsolved run may turn into a bound on the true one."""

    value: float
    may_be_more: bool = False  # the true value may be larger than `value`
    may_be_less: bool = False  # the true value may be smaller than `value`

    @property
    def least(self) -> float:
        """The smallest that the true value can be."""
        return 0.0 if self.may_be_less else self.value

    @property
    def most(self) -> float:
        """The largest that the true value can be."""
        return math.inf if self.may_be_more else self.value

    @property
    def sign(self) -> str:
        """The prefix to print: none if exact, ≥ or ≤ for a bound, ~ if it may err either way."""
        return ("", "≥", "≤", "~")[self.may_be_more + 2 * self.may_be_less]

    def exceeds(self, threshold: float) -> bool | None:
        """Whether the true value is above the threshold; None if the bound cannot tell."""
        if self.least > threshold:
            return True
        return False if self.most <= threshold else None

    def __str__(self) -> str:
        return self.sign + format_number(self.value)


def speed_up(run: Run, over: Run) -> Bounded | None:
    """Return how many times faster `run` is than `over`.

    Return None if neither is solved, or if either has no usable time, as after a crash.
    """
    if not (run.timed and over.timed and (run.solved or over.solved)):
        return None
    return Bounded(over.charged_seconds / run.charged_seconds, not over.solved, not run.solved)


def is_tie(run: Run, other: Run) -> bool:
    """Return whether both runs are solved, in times that are within the spread of their repeats."""
    spread = (run.spread or 0) + (other.spread or 0)
    return run.solved and other.solved and abs(run.seconds - other.seconds) <= spread


def bounded_mean(values: Iterable[Bounded | None]) -> Bounded | None:
    """Return the geometric mean of the values that are not None, or None if there are none.

    The mean is a bound if any of the values is a bound.
    """
    known = [value for value in values if value is not None]
    if not known:
        return None
    return Bounded(
        geometric_mean(value.value for value in known),
        any(value.may_be_more for value in known),
        any(value.may_be_less for value in known),
    )


def shifted_mean(values: Sequence[float], shift: float) -> float:
    """The shifted geometric mean, exp(mean(log(value + shift))) - shift."""
    if min(values) + shift == 0:
        return 0.0
    return max(0.0, geometric_mean(value + shift for value in values) - shift)


def penalised_seconds(study: Study, run: Run) -> float:
    """Return the time with which a run enters a mean over instances.

    Failing early must not make a solver look fast. An unsolved run therefore counts for at least
    the time limit or, if there is no limit, the time of the slowest run on its instance.
    """
    if run.solved:
        return run.seconds
    limit = run.records[0].time_limit
    return max(
        run.charged_seconds, limit or max(other.seconds for other in study.runs_on(run.instance))
    )


def performance_ratios(
    study: Study,
    instances: Sequence[Instance],
    solvers: Sequence[str],
    cost: Callable[[Run], float],
) -> dict[str, list[float]]:
    """Return each solver's performance ratio (Dolan and Moré) on each instance.

    The ratio is the run's cost divided by the least cost of any solved run on that instance. It is
    infinite for an unsolved run.
    """
    ratios: dict[str, list[float]] = {solver: [] for solver in solvers}
    for instance in instances:
        runs = [study.run(instance, solver) for solver in solvers]
        best = min((cost(run) for run in runs if run.solved), default=math.inf)
        for run in runs:
            ratios[run.solver].append(cost(run) / best if run.solved else math.inf)
    return ratios


class Curve(NamedTuple):
    """A run's trace, with the relative suboptimality (f - f_best) / |f_best| at each point."""

    run: Run
    points: list[TracePoint]
    suboptimality: list[float]


def curves_on(study: Study, instance: Instance) -> list[Curve]:
    """Return the curve of each run on the instance that has at least one point.

    The best objective f_best is the least that any of these runs reached. That may be above the
    optimum, so the true suboptimality may be slightly larger.
    """
    traces = [
        (run, run.records[0].trace or list(map(TracePoint.of, run.points)))
        for run in study.runs_on(instance)
    ]
    objectives = [point.objective for _, points in traces for point in points]
    least = min(filter(math.isfinite, objectives), default=0.0)
    return [
        Curve(run, points, [(point.objective - least) / (abs(least) or 1) for point in points])
        for run, points in traces
        if points
    ]
