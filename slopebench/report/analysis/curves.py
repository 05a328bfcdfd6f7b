"""Each solver's accuracy over time, on a single instance."""

import math
from typing import NamedTuple

from slopebench.bench.records.schema import Instance, TracePoint
from slopebench.report.analysis.study import Run, Study


class Curve(NamedTuple):
    """A run's points, each with its objective's excess over the least, relative to that."""

    run: Run
    points: list[TracePoint]
    suboptimality: list[float]


def curves_on(study: Study, instance: Instance) -> list[Curve]:
    """The least objective is that of any solver here, so the true excess may be a little more."""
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
