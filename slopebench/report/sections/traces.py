"""Plots of accuracy against time, for the HTML report.

Each single instance gets two panels: the stopping rule's error measure, and the suboptimality of
the objective. A curve may be a ladder, on which each point is the end of a separate solve with a
different tolerance or iteration budget.

The panels are polylines in an SVG template. Compared with matplotlib figures, they take a tenth of
the bytes and almost no time, and they reflow on a narrow screen.
"""

import math
from dataclasses import dataclass

from slopebench.display import figures
from slopebench.display.text import scientific
from slopebench.report import cells
from slopebench.report.analysis.measures import Curve, curves_on
from slopebench.report.analysis.study import Study
from slopebench.report.document import Section
from slopebench.report.formats.templating import render
from slopebench.report.sections import drawing

# The plotting area, in the SVG's units.
WIDTH, HEIGHT = 240, 150
# Smaller errors are drawn at this level: they are rounding noise, and zero has no logarithm.
_MIN_ERROR = 1e-16
# Points with a larger error are left out: the solver has diverged, and would flatten other curves.
_MAX_ERROR = 1e16
# A point nearer than this to the previous one, in SVG units, adds bytes but nothing visible.
_MIN_POINT_DISTANCE = 2.5
# With more ticks than this on an axis, their labels would touch.
_MAX_TICKS = 6


@dataclass(frozen=True)
class _Scale:
    """A logarithmic axis from 10**low to 10**high, drawn between SVG coordinates start and end."""

    low: int
    high: int
    start: float
    end: float

    @classmethod
    def spanning(cls, values: list[float], start: float, end: float) -> "_Scale":
        low = math.floor(math.log10(min(values)))
        return cls(low, max(low + 1, math.ceil(math.log10(max(values)))), start, end)

    def place(self, value: float) -> float:
        """Return the SVG coordinate of a value."""
        fraction = (math.log10(value) - self.low) / (self.high - self.low)
        return round(self.start + fraction * (self.end - self.start), 1)

    def ticks(self) -> list[tuple[float, str]]:
        """Return the SVG coordinate and the label of each tick."""
        step = math.ceil((self.high - self.low + 1) / _MAX_TICKS)
        decades = [k for k in range(self.low, self.high + 1) if k % step == 0]
        values = [(10.0**k, -2 <= k <= 3) for k in decades]
        return [(self.place(v), f"{v:g}" if plain else scientific(v)) for v, plain in values]


def trace_sections(study: Study) -> list[Section]:
    """Return the section of plots in a list, which is empty if there is nothing to plot."""
    instances, pens, found = study.started("single"), drawing.pens(study), []
    measure = study.measure if study.manifest.stop == "paper" else "Relative gap"
    for instance in instances:
        curves = curves_on(study, instance)
        errors = [list(map(study.error, curve.points)) for curve in curves]
        panels = [
            _panel(measure, curves, errors, study.manifest.tol, pens),
            _panel("Suboptimality", curves, [curve.suboptimality for curve in curves], None, pens),
        ]
        if all(panels):
            found.append({"title": cells.tagged_name(instance), "panels": panels})
    if not found:
        return []
    html = render(
        "traces.html",
        figures=found,
        pens={cells.timed_name(s, study.runs): pens[s] for s in study.solvers(instances)},
        rule=study.rule,
        notes=cells.self_timed_notes(study.runs),
        width=WIDTH,
        height=HEIGHT,
    )
    return [Section("Accuracy against time", html=html)]


def _panel(
    measure: str,
    curves: list[Curve],
    errors: list[list[float]],
    goal: float | None,
    pens: dict[str, figures.Pen],
) -> dict | None:
    """Return the template's data for one panel, or None if the panel has no point to show.

    `errors` has the values to plot for each curve. `goal` is the tolerance to mark, if any.
    """
    histories = [
        [
            (p.seconds, e)
            for p, e in zip(c.points, ys, strict=True)
            if p.seconds > 0 and e < _MAX_ERROR
        ]
        for c, ys in zip(curves, errors, strict=True)
    ]
    if not (points := [point for history in histories for point in history]):
        return None
    values = [max(error, _MIN_ERROR) for _, error in points if error > 0]
    values += [max(goal, _MIN_ERROR)] if goal else []
    # Zero is drawn on the lower edge, a decade under all else.
    values += [max(min(values, default=1) / 10, _MIN_ERROR)] * any(e <= 0 for _, e in points)
    x = _Scale.spanning([seconds for seconds, _ in points], 0, WIDTH)
    y = _Scale.spanning(values, HEIGHT, 0)
    lines = [
        {
            "solver": curve.run.solver,
            "solved": curve.run.solved,
            "pen": pens[curve.run.solver],
            "is_ladder": curve.points[0].budget is not None,
            "points": _thinned(
                [(x.place(t), y.place(max(e, 10.0**y.low))) for t, e in history],
                curve.points[0].budget is not None,
            ),
        }
        for curve, history in zip(curves, histories, strict=True)
        if history
    ]
    place = goal and y.place(max(goal, _MIN_ERROR))
    return {"measure": measure, "x": x.ticks(), "y": y.ticks(), "goal": place, "lines": lines}


def _thinned(points: list[tuple[float, float]], is_ladder: bool) -> list[tuple[float, float]]:
    """Drop the points that are too close to the previous one to see. Both ends are kept."""
    kept = points[:1]
    for point in points[1:-1]:
        if math.dist(point, kept[-1]) >= _MIN_POINT_DISTANCE and (
            is_ladder or point[0] > kept[-1][0] + _MIN_POINT_DISTANCE / 5
        ):
            kept.append(point)
    return kept + points[1:][-1:]
