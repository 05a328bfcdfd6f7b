"""The picture that `slopebench fit --plot` draws."""

from functools import partial
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from slopebench.display import figures
from slopebench.display.text import counted, printable, truncated
from slopebench.learn import plots
from slopebench.learn.command.analysis import Analysis
from slopebench.learn.path import coefficient_rows

# A lead is named unless a stronger one is within this share of the axis, so no names overlap.
LABEL_SPACING = 1 / 65
# A name is cut to this many characters.
MAX_LABEL_LENGTH = 16
# With more runs of chromosomes than this, their names would not fit on the axis.
MAX_CHROMOSOMES = 40


def draw_analysis(analysis: Analysis, suffix: str) -> bytes:
    """Return the plot as a ".png" or ".pdf" file.

    It shows the inclusion rates of a selection, or else the path and any cross-validation curve.
    """
    title, draw = ("Inclusion rates", _draw_rates) if analysis.selection else ("SLOPE path", _draw)
    png, pdf = figures.render(title, 4.0, partial(draw, analysis))
    return pdf if suffix == ".pdf" else png


def _draw(analysis: Analysis, figure: Figure) -> None:
    choice, fit, training = analysis.choice, analysis.fit, analysis.training
    panels = figure.subplots(1, 2 if choice else 1, squeeze=False)[0]
    path = plots.PathData(
        np.array([each.alpha for each in analysis.path]), coefficient_rows(analysis.path),
        [each.clusters() for each in analysis.path], training.scales,
        training.preparation.standardize, analysis.name, analysis.classes or (),
    )  # fmt: skip
    handles = plots.draw_path(panels[0], path, fit.support[: fit.n_selected].tolist())
    if choice:
        plots.draw_curves(panels[1], choice.curve, {}, training.family.score_name)
        panels[1].set_title("Cross-validation, ± one standard error")
    for axes in panels:
        chosen = axes.axvline(fit.alpha, color="black", linewidth=0.8, label="chosen alpha")
    handles.append(chosen)
    figures.legend_below(figure, handles, [str(each.get_label()) for each in handles])


def _draw_rates(analysis: Analysis, figure: Figure) -> None:
    """Draw each lead's inclusion rate at its place among the features, or on its chromosome."""
    selection, axes = analysis.selection, figure.subplots()
    assert selection is not None
    rates, discoveries, least = selection.rates, selection.discoveries(), selection.least_rate
    others = np.setdiff1d(np.union1d(rates.nonzero()[0], selection.candidates()), discoveries)
    for features, colour, label in (
        (discoveries, figures.Pen.number(0).colour, "discovery"),
        (others, "#999999", "not selected"),
    ):
        axes.vlines(features + 1, 0, rates[features], color=colour, linewidth=0.6)
        axes.plot(features + 1, rates[features], "o", color=colour, markersize=3, label=label)
    if discoveries.size:
        axes.axhline(least, color="black", linewidth=0.8, linestyle=":", label="threshold")
    top, named = rates.max() or 1.0, list[int]()
    for j in (discoveries if discoveries.size else selection.candidates()).tolist():
        if all(abs(j - other) > LABEL_SPACING * rates.size for other in named):
            named.append(j)
            name = printable(truncated(analysis.name(j), MAX_LABEL_LENGTH))
            axes.text(j + 1, rates[j] + top / 40, name, rotation=90, ha="center", fontsize=6)
    found = counted(discoveries.size, "group") if discoveries.size else "Nothing"
    axes.set(
        title=f"{found} selected at q = {selection.q:g}", xlabel="Feature",
        ylabel="Inclusion rate", xlim=(0, rates.size + 1), ylim=(0, 1.6 * top),
    )  # fmt: skip
    axes.grid(axis="x", visible=False)
    _mark_chromosomes(analysis, axes)
    figures.legend_below(figure, *axes.get_legend_handles_labels())


def _mark_chromosomes(analysis: Analysis, axes: Axes) -> None:
    """If the features are variants in the order of their chromosomes, shade and name those."""
    variants, n = analysis.data.coding.variants, analysis.fit.shape[1]
    described = (analysis.data.describe(analysis.name(j)) for j in range(n if variants else 0))
    runs = [(name, len(list(run))) for name, run in groupby(d.get("chromosome") for d in described)]
    ends = np.cumsum([size for _, size in runs]) + 0.5
    spans = [(name, end - size, end) for (name, size), end in zip(runs, ends, strict=True) if name]
    if 1 < len(spans) <= MAX_CHROMOSOMES:
        for _, start, end in spans[1::2]:
            axes.axvspan(start, end, color="#f2f2f2", zorder=0)
        labels = [printable(str(name)) for name, _, _ in spans]
        axes.set_xticks([(start + end) / 2 for _, start, end in spans], labels, fontsize=7)
        axes.set_xlabel("Variants, by chromosome")
