"""Plots of a regularisation path and of a cross-validation, drawn on given matplotlib axes.

A cluster is a group of selected coefficients of equal magnitude. The position of a coefficient is
its index in the flattened coefficient matrix, which has one row, or one row for each class.
"""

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

# This many coefficients get a colour and a legend entry. More cannot be told apart in a legend.
MAX_NAMED_LINES = 7
# The other coefficients are drawn in grey, up to this many lines in all.
MAX_LINES = 300
# The plot of the clusters shows at most this many coefficients, one in each row.
MAX_CLUSTER_ROWS = 25
# The top axis gives the number of selected coefficients at up to this many alphas.
TOP_AXIS_TICKS = 7
# PathData that coincide are drawn as alternating dashes of this length, in line widths.
DASH_LENGTH = 2.5
# A label shows at most this many characters of a feature's name.
_MAX_NAME_LENGTH = 30
_GREY = "#bbbbbb"


class PathData(NamedTuple):
    """The data that the plots of a path need."""

    alphas: Floats
    coefs: Any  # sparse, with a row of flattened coefficients for each alpha
    clusters: Sequence[list[Indices]]
    scales: Floats  # the divisor that standardises each feature
    standardized: bool
    name: Callable[[int], str]  # gives the name of a feature from its index
    classes: Sequence[Any]

    def label(self, position: int) -> str:
        """Return a coefficient's name: its feature and, in a multinomial model, its class."""
        row, feature = divmod(position, self.scales.size)
        name = str(self.name(feature))[:_MAX_NAME_LENGTH]
        many = self.coefs.shape[1] > self.scales.size
        return printable(f"{name} ({self.classes[row]})" if many else name)

    def in_order(self, first: Sequence[int] = ()) -> list[int]:
        """Return the positions in `first`, then all others in the order that they are selected."""
        entering = (j for groups in self.clusters for group in groups for j in group.tolist())
        return list(dict.fromkeys([*first, *entering]))


def axes_or_current(ax: Axes | None) -> Axes:
    """Return `ax`, or pyplot's current axes if it is None. Only then is pyplot imported."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.gca()


def _escaped_label(text: str) -> str:
    """Escape a label, so that "$" starts no formula and a leading "_" does not hide it."""
    from matplotlib import rcParams

    text = text.replace("$", r"\$") if rcParams["text.parse_math"] else text
    return f" {text}" if text.startswith("_") else text


def _alpha_axis(axes: Axes, alphas: Floats) -> None:
    """Make the x axis a logarithmic axis of alpha, which falls to the right."""
    axes.set(xscale="log", xlabel="alpha (the penalty falls to the right)")
    margin = (alphas.max() / alphas.min()) ** 0.02 if np.ptp(alphas) else 1.1
    axes.set_xlim(alphas.max() * margin, alphas.min() / margin)
    figures.plain_log_ticks(axes.xaxis, alphas.min(), alphas.max())


def _counts_on_top(axes: Axes, path: PathData) -> None:
    """Add a top axis that gives the number of selected coefficients."""
    places = np.unique(np.linspace(0, path.alphas.size - 1, TOP_AXIS_TICKS).round().astype(int))
    top = axes.secondary_xaxis("top")
    top.set_xticks(path.alphas[places], [f"{sum(map(len, path.clusters[k])):,}" for k in places])
    top.minorticks_off()
    top.set_xlabel("Selected")


def draw_path(axes: Axes, path: PathData, first: Sequence[int] = ()) -> list[Line2D]:
    """Draw the coefficients against alpha, and return legend handles for the coloured lines.

    The coefficients are standardised if the fit was. The positions in `first` are the first to get
    a colour.
    """
    positions = path.in_order(first)[:MAX_LINES]
    values = (
        path.coefs[:, positions].toarray()
        * path.scales[np.array(positions, int) % path.scales.size]
    )
    if len(positions) > MAX_NAMED_LINES:
        axes.plot(path.alphas, values[:, MAX_NAMED_LINES:], color=_GREY, linewidth=0.6)
    named, handles = values[:, :MAX_NAMED_LINES], []
    coincide = (
        np.isclose(named[:, :, None], named[:, None], rtol=1e-9, atol=0) & (named != 0)[:, None]
    )
    # Entry [step, i, j] says whether lines i and j coincide at both ends of that step of the grid.
    coincide = coincide[1:] & coincide[:-1]
    for k, position in enumerate(positions[:MAX_NAMED_LINES]):
        colour = figures.COLOURS[(k + 2) % len(figures.COLOURS)]
        # For each step: this line's rank among the lines that coincide with it, and their number.
        ranks = [(int(each[:k].sum()), max(1, int(each.sum()))) for each in coincide[:, k]]
        # Dashes alternate correctly only between lines that start at the same point. So a new
        # segment starts wherever the set of coinciding lines changes.
        start = 0
        for (_, (rank, count)), run in groupby(zip(map(bytes, coincide[:, k]), ranks, strict=True)):
            stop = start + len(list(run))
            dashes = (
                (-rank * DASH_LENGTH, (DASH_LENGTH, (count - 1) * DASH_LENGTH))
                if count > 1
                else "-"
            )
            segment = slice(start, stop + 1)
            axes.plot(
                path.alphas[segment], named[segment, k], color=colour, linestyle=dashes,
                linewidth=2.4 if count > 1 else 1.4,
            )  # fmt: skip
            start = stop
        handles.append(Line2D([], [], color=colour, label=_escaped_label(path.label(position))))
    axes.set_ylabel("Coefficient per standard deviation" if path.standardized else "Coefficient")
    _alpha_axis(axes, path.alphas)
    _counts_on_top(axes, path)
    return handles


def draw_clusters(axes: Axes, path: PathData) -> None:
    """Draw a grid with a row for each coefficient and a column for each alpha.

    A cell is blank if the coefficient is zero, grey if the coefficient is alone in its cluster, and
    otherwise has the colour of the cluster.
    """
    positions = path.in_order()[:MAX_CLUSTER_ROWS]
    rows, colours = {j: k for k, j in enumerate(positions)}, figures.COLOURS
    cells = np.full((max(1, len(rows)), path.alphas.size), np.nan)
    for point, groups in enumerate(path.clusters):
        taken: set[int] = set()
        for group in groups:
            if shown := [rows[j] for j in group.tolist() if j in rows]:
                # A cluster keeps the colour that its topmost member had at the previous alpha,
                # unless another cluster has taken that colour.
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
        range(len(rows)), [_escaped_label(path.label(j)) for j in positions], fontsize="small"
    )
    axes.set_ylim(len(cells) - 0.5, -0.5)
    axes.grid(False)
    _alpha_axis(axes, alphas)
    _counts_on_top(axes, path)


def draw_curves(axes: Axes, best: Curve, others: dict[str, Curve], score_name: str) -> None:
    """Draw the held-out loss of `best` against alpha, with a band of one standard error.

    Each curve in `others` is drawn as a line, labelled with its key.
    """
    low, high = best.means - best.standard_errors, best.means + best.standard_errors
    axes.fill_between(best.alphas, low, high, color="#dddddd", linewidth=0)
    axes.plot(best.alphas, best.means, color="black")
    for k, (label, curve) in enumerate(others.items()):
        pen = {"color": "black"} if curve is best else figures.Pen.number(k % 6).line
        axes.plot(curve.alphas, curve.means, label=label, **pen)
    axes.set_ylabel(f"Held-out {score_name}")
    _alpha_axis(axes, np.concatenate([best.alphas, *(each.alphas for each in others.values())]))
