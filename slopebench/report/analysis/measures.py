"""Speed-ups, means and performance profiles, with unsolved runs accounted for."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import geometric_mean

from slopebench.bench.records.schema import Instance
from slopebench.display.text import figure
from slopebench.report.analysis.study import Run, Study


@dataclass(frozen=True)
class Bounded:
    """A measured value, which an unsolved run may turn into a bound on the true one."""

    value: float
    may_be_more: bool = False
    may_be_less: bool = False

    @property
    def least(self) -> float:
        return 0.0 if self.may_be_less else self.value

    @property
    def most(self) -> float:
        return math.inf if self.may_be_more else self.value

    @property
    def sign(self) -> str:
        return ("", "≥", "≤", "~")[self.may_be_more + 2 * self.may_be_less]

    def exceeds(self, threshold: float) -> bool | None:
        """Whether the true value is above the threshold; None if the bound cannot tell."""
        if self.least > threshold:
            return True
        return False if self.most <= threshold else None

    def __str__(self) -> str:
        return self.sign + figure(self.value)


def speed_up(run: Run, over: Run) -> Bounded | None:
    """How many times faster a run is than another. None if neither solved, or one broke down."""
    if not (run.timed and over.timed and (run.solved or over.solved)):
        return None
    return Bounded(over.charged / run.charged, not over.solved, not run.solved)


def bounded_mean(values: Iterable[Bounded | None]) -> Bounded | None:
    """The geometric mean of those values that exist. It is a bound if any of them is."""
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
    """The time of a run in a mean. Failing early must not make a solver look fast."""
    if run.solved:
        return run.seconds
    limit = run.records[0].time_limit
    return max(run.charged, limit or max(other.seconds for other in study.runs_on(run.instance)))


def performance_ratios(
    study: Study,
    instances: Sequence[Instance],
    solvers: Sequence[str],
    cost: Callable[[Run], float],
) -> dict[str, list[float]]:
    """Each solver's cost over the best on each instance (Dolan and Moré); infinite if unsolved."""
    ratios: dict[str, list[float]] = {solver: [] for solver in solvers}
    for instance in instances:
        runs = [study.run(instance, solver) for solver in solvers]
        best = min((cost(run) for run in runs if run.solved), default=math.inf)
        for run in runs:
            ratios[run.solver].append(cost(run) / best if run.solved else math.inf)
    return ratios
