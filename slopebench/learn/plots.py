"""Pictures of a path and of a cross-validation, each on the axes that it is given."""

from collections.abc import Callable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D

from slopebench.display import figures
from slopebench.display.text import printable
from slopebench.learn.validation.curve import Curve
from slopebench.model.arrays import Floats, Indices

# More lines than this cannot be told apart in a legend; the rest are drawn in grey, up to a limit.
NAMED_LINES, GREY_LINES = 7, 300
# The picture of the clusters has a row for this many coefficients.
CLUSTER_ROWS = 25
# The count of the selected is given at this many places.
COUNTS = 7
# Lines that coincide take turns in dashes of this length, in line widths.
DASH = 2.5
_NAME_LENGTH = 30
_GREY = "#bbbbbb"


class Lines(NamedTuple):
    """A path, as its pictures need it."""

    alphas: Floats
    coefs: Any  # sparse, a row for each alpha
    clusters: Sequence[list[Indices]]
    scales: Floats  # of the features
    standardized: bool
    name: Callable[[int], str]  # of a feature
    classes: Sequence[Any]

    def label(self, position: int) -> str:
        """What a coefficient is called."""
        row, feature = divmod(position, self.scales.size)
        name = str(self.name(feature))[:_NAME_LENGTH]
        many = self.coefs.shape[1] > self.scales.size
        return printable(f"{name} ({self.classes[row]})" if many else name)

    def in_order(self, first: Sequence[int] = ()) -> list[int]:
        """The positions that are ever selected: those given, then the others as they enter."""
        entering = (j for groups in self.clusters for group in groups for j in group.tolist())
        return list(dict.fromkeys([*first, *entering]))


def axes_or_current(ax: Axes | None) -> Axes:
    """pyplot is imported only if no axes are given."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.gca()


def _literal(text: str) -> str:
    """In any style, a user's dollar signs make no formula, and no underscore hides a label."""
    from matplotlib import rcParams

    text = text.replace("$", r"\$") if rcParams["text.parse_math"] else text
    return f" {text}" if text.startswith("_") else text


def _alpha_axis(axes: Axes, alphas: Floats) -> None:
    axes.set(xscale="log", xlabel="alpha (the penalty falls to the right)")
    margin = (alphas.max() / alphas.min()) ** 0.02 if np.ptp(alphas) else 1.1
    axes.set_xlim(alphas.max() * margin, alphas.min() / margin)
    figures.plain_log_ticks(axes.xaxis, alphas.min(), alphas.max())


def _counts_on_top(axes: Axes, path: Lines) -> None:
    places = np.unique(np.linspace(0, path.alphas.size - 1, COUNTS).round().astype(int))
    top = axes.secondary_xaxis("top")
    top.set_xticks(path.alphas[places], [f"{sum(map(len, path.clusters[k])):,}" for k in places])
    top.minorticks_off()
    top.set_xlabel("Selected")


def draw_path(axes: Axes, path: Lines, first: Sequence[int] = ()) -> list[Line2D]:
    """The coefficients as the penalty sees them. Returns a line for each that has a colour."""
    positions = path.in_order(first)[:GREY_LINES]
    values = (
        path.coefs[:, positions].toarray()
        * path.scales[np.array(positions, int) % path.scales.size]
    )
    if len(positions) > NAMED_LINES:
        axes.plot(path.alphas, values[:, NAMED_LINES:], color=_GREY, linewidth=0.6)
    named, handles = values[:, :NAMED_LINES], []
    together = (
        np.isclose(named[:, :, None], named[:, None], rtol=1e-9, atol=0) & (named != 0)[:, None]
    )
    together = together[1:] & together[:-1]  # over each step
    for k, position in enumerate(positions[:NAMED_LINES]):
        colour = figures.COLOURS[(k + 2) % len(figures.COLOURS)]
        turns = [(int(each[:k].sum()), max(1, int(each.sum()))) for each in together[:, k]]
        # Dashes keep in step only between lines that start at the same point.
        start = 0
        for (_, (turn, count)), run in groupby(zip(map(bytes, together[:, k]), turns, strict=True)):
            stop = start + len(list(run))
            dashes = (-turn * DASH, (DASH, (count - 1) * DASH)) if count > 1 else "-"
            some = slice(start, stop + 1)
            axes.plot(
                path.alphas[some], named[some, k], color=colour, linestyle=dashes,
                linewidth=2.4 if count > 1 else 1.4,
            )  # fmt: skip
            start = stop
        handles.append(Line2D([], [], color=colour, label=_literal(path.label(position))))
    axes.set_ylabel("Coefficient per standard deviation" if path.standardized else "Coefficient")
    _alpha_axis(axes, path.alphas)
    _counts_on_top(axes, path)
    return handles


def draw_clusters(axes: Axes, path: Lines) -> None:
    """A row for each coefficient: blank while zero, grey while alone, else its cluster's colour."""
    positions = path.in_order()[:CLUSTER_ROWS]
    rows, colours = {j: k for k, j in enumerate(positions)}, figures.COLOURS
    cells = np.full((max(1, len(rows)), path.alphas.size), np.nan)
    for point, groups in enumerate(path.clusters):
        taken: set[int] = set()
        for group in groups:
            if shown := [rows[j] for j in group.tolist() if j in rows]:
                # A cluster keeps the colour that its first member had, unless another has that.
                before = cells[min(shown), point - 1] if point else np.nan
                wanted = int(before) if before < len(colours) else min(shown)
                choices = [(wanted + k) % len(colours) for k in range(len(colours))]
                colour = next((each for each in choices if each not in taken), choices[0])
                cells[shown, point] = colour if group.size > 1 else len(colours)
                taken |= {colour} if group.size > 1 else set()
    alphas = path.alphas
    edges = np.r_[alphas[0] * 1.02, np.sqrt(alphas[1:] * alphas[:-1]), alphas[-1] / 1.02]
    palette = ListedColormap([*colours, "#dddddd"])
    axes.pcolormesh(
        edges, np.arange(len(cells) + 1) - 0.5, cells, cmap=palette, vmin=-0.5,
        vmax=len(colours) + 0.5,
    )  # fmt: skip
    axes.set_yticks(
        range(len(rows)), [_literal(path.label(j)) for j in positions], fontsize="small"
    )
    axes.set_ylim(len(cells) - 0.5, -0.5)
    axes.grid(False)
    _alpha_axis(axes, alphas)
    _counts_on_top(axes, path)


def draw_curves(axes: Axes, best: Curve, others: dict[str, Curve], score_name: str) -> None:
    """The held-out loss, with a band of one standard error. Others, if any, get a line each."""
    low, high = best.means - best.standard_errors, best.means + best.standard_errors
    axes.fill_between(best.alphas, low, high, color="#dddddd", linewidth=0)
    axes.plot(best.alphas, best.means, color="black")
    for k, (label, curve) in enumerate(others.items()):
        pen = {"color": "black"} if curve is best else figures.Pen.number(k % 6).line
        axes.plot(curve.alphas, curve.means, label=label, **pen)
    axes.set_ylabel(f"Held-out {score_name}")
    _alpha_axis(axes, np.concatenate([best.alphas, *(each.alphas for each in others.values())]))
