"""Pictures of a path and of a cross-validation."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from slopebench.display import figures
from slopebench.learn.analysis import Analysis
from slopebench.learn.validation.curve import Curve
from slopebench.model.losses import loss_named

# More lines than this cannot be told apart in a legend; the rest are drawn in grey, up to a limit.
NAMED_LINES, GREY_LINES = 7, 300
_NAME_LENGTH = 30


def draw_analysis(analysis: Analysis, suffix: str) -> bytes:
    """The path, and the cross-validation curve if there is one, as ".png" or ".pdf"."""
    png, pdf = figures.render("SLOPE path", 3.8, partial(_draw, analysis))
    return pdf if suffix == ".pdf" else png


def _draw(analysis: Analysis, figure: Figure) -> None:
    curve = analysis.curve
    panels = figure.subplots(1, 2 if curve else 1, squeeze=False)[0]
    handles, labels = _draw_path(analysis, panels[0])
    if curve:
        _draw_curve(panels[1], curve, loss_named(analysis.settings.loss).score_name)
    for axes in panels:
        chosen = axes.axvline(analysis.fit.alpha, color="black", linewidth=0.8)
        axes.set(xscale="log", xlabel="alpha (the penalty falls to the right)")
        figures.plain_log_ticks(axes.xaxis, *axes.get_xlim())
        axes.invert_xaxis()
    figures.legend_below(figure, [*handles, chosen], [*labels, "chosen alpha"])


def _draw_path(analysis: Analysis, axes: Axes) -> tuple[list[Any], list[str]]:
    path = analysis.path
    ranked = [*analysis.fit.result.support.tolist(), *path[-1].result.support.tolist()]
    columns = list(dict.fromkeys(ranked))[:GREY_LINES]
    alphas, values = [fit.alpha for fit in path], np.array([f.result.x[columns] for f in path])
    axes.plot(alphas, values[:, NAMED_LINES:], color="#bbbbbb", linewidth=0.6)
    named = range(min(NAMED_LINES, len(columns)))
    lines = [axes.plot(alphas, values[:, k], **figures.Pen.number(k + 3).line)[0] for k in named]
    per_unit = " per standard deviation" if analysis.settings.standardize else ""
    axes.set(title="Path", ylabel=f"Coefficient{per_unit}")
    return lines, [analysis.name(columns[k])[:_NAME_LENGTH] for k in named]


def _draw_curve(axes: Axes, curve: Curve, score_name: str) -> None:
    low, high = curve.means - curve.standard_errors, curve.means + curve.standard_errors
    axes.fill_between(curve.alphas, low, high, color="#dddddd", linewidth=0)
    axes.plot(curve.alphas, curve.means, color="black")
    axes.set(title="Cross-validation, ± one standard error", ylabel=f"Held-out {score_name}")
