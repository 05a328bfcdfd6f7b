"""The picture that `slopebench fit --plot` draws."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from slopebench.display import figures
from slopebench.learn import plots
from slopebench.learn.command.analysis import Analysis
from slopebench.learn.path import coefficient_rows
from slopebench.model.losses import loss_named


def draw_analysis(analysis: Analysis, suffix: str) -> bytes:
    """Return a plot of the path and any cross-validation curve, as a ".png" or ".pdf" file."""
    png, pdf = figures.render("SLOPE path", 4.0, partial(_draw, analysis))
    return pdf if suffix == ".pdf" else png


def _draw(analysis: Analysis, figure: Figure) -> None:
    choice, fit, training = analysis.choice, analysis.fit, analysis.training
    panels = figure.subplots(1, 2 if choice else 1, squeeze=False)[0]
    path = plots.PathData(
        np.array([each.alpha for each in analysis.path]), coefficient_rows(analysis.path),
        [each.clusters() for each in analysis.path], training.scales,
        training.settings.standardize, analysis.name, analysis.classes or (),
    )  # fmt: skip
    handles = plots.draw_path(panels[0], path, fit.support[: fit.n_selected].tolist())
    if choice:
        plots.draw_curves(
            panels[1], choice.curve, {}, loss_named(training.settings.loss).score_name
        )
        panels[1].set_title("Cross-validation, ± one standard error")
    for axes in panels:
        chosen = axes.axvline(fit.alpha, color="black", linewidth=0.8, label="chosen alpha")
    handles.append(chosen)
    figures.legend_below(figure, handles, [str(each.get_label()) for each in handles])
