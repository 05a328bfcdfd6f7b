"""Convergence curves: each solver's accuracy over time on one instance."""

import math
from typing import NamedTuple

from slopebench.bench.records.schema import Instance, TracePoint
from slopebench.report.analysis.run import Run
from slopebench.report.analysis.study import Study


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
