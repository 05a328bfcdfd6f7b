"""Accuracy against time, a small panel for each instance.

The panels are a few polylines in an SVG template. A table's worth of them costs a tenth of the
bytes and none of the seconds that matplotlib would, and they reflow on a narrow screen.
"""

import math
from dataclasses import dataclass

from slopebench.bench.records.schema import Instance, Point, TracePoint
from slopebench.display import figures
from slopebench.display.text import power
from slopebench.report import cells
from slopebench.report.analysis.study import Run, Study
from slopebench.report.document import Section
from slopebench.report.formats.templating import render
from slopebench.report.sections import drawing

# The plotting area, in the SVG's units.
WIDTH, HEIGHT = 240, 150
# Accuracy below this is rounding error, and exact zero has no logarithm.
_FLOOR = 1e-16
# Nearer points than this, in the SVG's units, add bytes but nothing to see.
_RESOLUTION = 2.5
# More labels than this would touch.
_MOST_TICKS = 6


@dataclass(frozen=True)
class _Scale:
    """A logarithmic axis over whole decades."""

    low: int
    high: int
    start: float
    end: float

    @classmethod
    def spanning(cls, values: list[float], start: float, end: float) -> "_Scale":
        low = math.floor(math.log10(min(values)))
        return cls(low, max(low + 1, math.ceil(math.log10(max(values)))), start, end)

    def place(self, value: float) -> float:
        share = (math.log10(value) - self.low) / (self.high - self.low)
        return round(self.start + share * (self.end - self.start), 1)

    def ticks(self) -> list[tuple[float, str]]:
        step = math.ceil((self.high - self.low + 1) / _MOST_TICKS)
        decades = [k for k in range(self.low, self.high + 1) if k % step == 0]
        values = [(10.0**k, -2 <= k <= 3) for k in decades]
        return [(self.place(v), f"{v:g}" if plain else power(v)) for v, plain in values]


def trace_sections(study: Study) -> list[Section]:
    """The section of panels, if any single instance has a point to show."""
    instances = study.started("single")
    pens = drawing.pens(study)
    panels = [panel for instance in instances if (panel := _panel(study, instance, pens))]
    if not panels:
        return []
    html = render(
        "traces.html",
        panels=panels,
        pens={solver: pens[solver] for solver in study.solvers(instances)},
        rule=study.rule,
        measure="max(η_G, η_D)" if study.manifest.stop == "paper" else "Relative gap",
        width=WIDTH,
        height=HEIGHT,
    )
    return [Section("Accuracy against time", html=html)]


def _history(run: Run) -> list[tuple[float, float]]:
    """(seconds, accuracy) along a run. One that keeps no trace has its final point alone."""
    record = run.records[0]
    points: list[TracePoint | Point] = [*(record.trace or record.points)]
    history = [
        (p.seconds, max(p.eta_g, p.eta_d) if record.stop == "paper" else p.gap) for p in points
    ]
    return [(t, max(error, _FLOOR)) for t, error in history if t > 0 and math.isfinite(error)]


def _panel(study: Study, instance: Instance, pens: dict[str, figures.Pen]) -> dict | None:
    histories = [(run, history) for run in study.runs_on(instance) if (history := _history(run))]
    points = [point for _, history in histories for point in history]
    if not points:
        return None
    tol = max(study.manifest.tol, _FLOOR)
    x = _Scale.spanning([seconds for seconds, _ in points], 0, WIDTH)
    y = _Scale.spanning([tol, *(error for _, error in points)], HEIGHT, 0)
    lines = [
        {
            "solver": run.solver,
            "solved": run.solved,
            "pen": pens[run.solver],
            "points": _thinned([(x.place(t), y.place(error)) for t, error in history]),
        }
        for run, history in histories
    ]
    title = cells.tagged_name(instance)
    return {"title": title, "x": x.ticks(), "y": y.ticks(), "goal": y.place(tol), "lines": lines}


def _thinned(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    kept = points[:1]
    for point in points[1:-1]:
        if math.dist(point, kept[-1]) >= _RESOLUTION and point[0] > kept[-1][0] + _RESOLUTION / 5:
            kept.append(point)
    return kept + points[1:][-1:]
