"""Accuracy against time: for each instance, a panel of the rule's measure and one of the objective.

The panels are a few polylines in an SVG template. A table's worth of them costs a tenth of the
bytes and none of the seconds that matplotlib would, and they reflow on a narrow screen.
"""

import math
from dataclasses import dataclass

from slopebench.display import figures
from slopebench.display.text import power
from slopebench.report import cells
from slopebench.report.analysis.curves import Curve, curves_on
from slopebench.report.analysis.study import Study
from slopebench.report.document import Section
from slopebench.report.formats.templating import render
from slopebench.report.sections import drawing

# The plotting area, in the SVG's units.
WIDTH, HEIGHT = 240, 150
# Accuracy below this is rounding error, and exact zero has no logarithm.
_FLOOR = 1e-16
# A solver above this has diverged, and would flatten all other curves.
_TOP = 1e16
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
    histories = [
        [(p.seconds, e) for p, e in zip(c.points, own, strict=True) if p.seconds > 0 and e < _TOP]
        for c, own in zip(curves, errors, strict=True)
    ]
    if not (points := [point for history in histories for point in history]):
        return None
    values = [max(error, _FLOOR) for _, error in points if error > 0]
    values += [max(goal, _FLOOR)] if goal else []
    # Zero is drawn on the lower edge, a decade under all else.
    values += [max(min(values, default=1) / 10, _FLOOR)] * any(e <= 0 for _, e in points)
    x = _Scale.spanning([seconds for seconds, _ in points], 0, WIDTH)
    y = _Scale.spanning(values, HEIGHT, 0)
    lines = [
        {
            "solver": curve.run.solver,
            "solved": curve.run.solved,
            "pen": pens[curve.run.solver],
            "rungs": curve.points[0].budget is not None,
            "points": _thinned(
                [(x.place(t), y.place(max(e, 10.0**y.low))) for t, e in history],
                curve.points[0].budget is not None,
            ),
        }
        for curve, history in zip(curves, histories, strict=True)
        if history
    ]
    place = goal and y.place(max(goal, _FLOOR))
    return {"measure": measure, "x": x.ticks(), "y": y.ticks(), "goal": place, "lines": lines}


def _thinned(points: list[tuple[float, float]], rungs: bool) -> list[tuple[float, float]]:
    kept = points[:1]
    for point in points[1:-1]:
        if math.dist(point, kept[-1]) >= _RESOLUTION and (
            rungs or point[0] > kept[-1][0] + _RESOLUTION / 5
        ):
            kept.append(point)
    return kept + points[1:][-1:]
