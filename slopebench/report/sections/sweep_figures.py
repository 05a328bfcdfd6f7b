"""Figures of a path (as in the paper's Figure 2) and of a grid (Figure 3, and heat maps).

A path varies the penalty weights along one parameter. A grid varies both OSCAR parameters, w1 and
w2. Each setting of the weights gives one point.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from slopebench.bench.records.schema import Instance, Point
from slopebench.display import figures
from slopebench.display.text import counted, printable, slug
from slopebench.report import cells
from slopebench.report.analysis import sweeps
from slopebench.report.analysis.run import Run
from slopebench.report.analysis.study import Study
from slopebench.report.document import Picture
from slopebench.report.paper.reference import NEWT_ALM
from slopebench.report.sections import drawing

_AXIS_NAMES = {"w1": "w₁", "w2": "w₂", "fraction": "Fraction of the weights that give x = 0"}
# A heat map whose largest count exceeds this gets a logarithmic colour scale.
_LOG_COLOUR_THRESHOLD = 30


def sweep_pictures(study: Study, instances: Sequence[Instance]) -> list[Picture]:
    """Return the figures of each path or grid on which any solver returned a solution.

    A grid is drawn from one run: that of Newt-ALM, as in the paper, if it solved the grid, and
    otherwise the run with the most certified points.
    """
    pictures = []
    for number, instance in enumerate(instances, 1):
        runs = [run for run in study.runs_on(instance) if run.points]
        suffix = f"-{number}-{slug(instance.problem)}" if len(instances) > 1 else ""
        if runs and instance.kind == "path":
            pictures.append(_path_picture(study, runs, suffix))
        elif runs:
            newt_alm_runs = [run for run in runs if run.solved and run.builtin == NEWT_ALM]
            pictures += _grid_pictures(study, sweeps.most_complete(newt_alm_runs or runs), suffix)
    return pictures


def _values(points: Sequence[Point], name: str) -> np.ndarray:
    return np.array([point.parameters[name] for point in points])


def _is_log_spaced(values: np.ndarray) -> bool:
    """Return whether the values are spaced more evenly on a logarithmic axis than a linear one."""
    levels = np.unique(values)
    if len(levels) < 3 or levels[0] <= 0:
        return False
    linear, logarithmic = np.diff(levels), np.diff(np.log(levels))
    return bool(logarithmic.std() / logarithmic.mean() < linear.std() / linear.mean())


def _set_scale(axes: Axes, which: str, values: np.ndarray) -> None:
    if _is_log_spaced(values):
        axes.set(**{f"{which}scale": "log"})
        figures.plain_log_ticks(getattr(axes, f"{which}axis"), values.min(), values.max())


def _path_picture(study: Study, runs: list[Run], suffix: str) -> Picture:
    columns, paths = sweeps.leading_paths(study, runs)
    caption = (
        f"The {counted(len(columns), 'coefficient')} of largest magnitude anywhere on the path, "
        "the same in each panel and numbered by column from 1. The coefficients of one cluster "
        "lie on top of each other."
    )
    title = f"Figure 2. The solution path of {cells.tagged_name(runs[0].instance)}"
    height = 1.2 + 2.1 * -(-len(runs) // 2) + (0.6 if len(runs) == 1 else 0)
    draw = partial(_draw_paths, runs=runs, columns=columns, paths=paths)
    return drawing.picture(f"figure2{suffix}", title, caption, height, draw)


def _draw_paths(
    figure: Figure, runs: list[Run], columns: list[int], paths: list[np.ndarray]
) -> None:
    longest = max(runs, key=lambda run: len(run.points)).points
    varying = [name for name in longest[0].parameters if np.ptp(_values(longest, name)) > 0]
    positions = _values(longest, varying[0]) if varying else np.arange(1, len(longest) + 1)
    label = _AXIS_NAMES.get(varying[0], varying[0]) if varying else "Point of the path"
    panel_columns, first = min(2, len(runs)), None
    for k, (run, path) in enumerate(zip(runs, paths, strict=True)):
        axes = figure.add_subplot(
            -(-len(runs) // panel_columns), panel_columns, k + 1, sharex=first, sharey=first
        )
        first = first or axes
        for j, values in enumerate(path.T):
            style = figures.Pen.number(j + 3).line  # the largest gets the solid line
            marker = "o" if len(path) == 1 else ""
            axes.plot(positions[: len(path)], values, linewidth=1.3, marker=marker, **style)
        count = "" if run.solved else f" ({run.certified} points certified)"
        axes.set(title=printable(run.solver) + count, xlabel=label)
        axes.set_ylabel("" if k % panel_columns else "Coefficient")
        _set_scale(axes, "x", positions)
    if first and columns:
        figures.legend_below(figure, first.get_lines(), [f"x{j + 1}" for j in columns])
    figure.suptitle(printable(cells.tagged_name(runs[0].instance)), fontsize=10)


def _grid_pictures(study: Study, run: Run, suffix: str) -> list[Picture]:
    name = cells.tagged_name(run.instance)
    source = f"{run.solver} certified {run.certified:,} of the "
    source += f"{counted(len(run.points), 'point')} shown."
    if not run.complete:
        source += f" The grid is unfinished: {len(run.records)} of {run.instance.rows} rows."
    return [
        drawing.picture(
            f"figure3{suffix}",
            f"Figure 3. The largest coefficients over the grid of {name}",
            f"At each (w₁, w₂), the {sweeps.PLOTTED_COEFFICIENTS} coefficients of largest "
            f"magnitude. Those of one cluster lie on top of each other. {source}",
            5.2,
            partial(_draw_scattergram, run=run, largest=sweeps.largest_coefficients(study, run)),
        ),
        drawing.picture(
            f"heat-maps{suffix}",
            f"Nonzeros and clusters over the grid of {name}",
            "nnz counts the largest coefficients that make up 99.9% of the l1 norm, and a cluster "
            f"is a set of equal magnitudes. Grey is x = 0; a cross is not certified. {source}",
            3.1,
            partial(_draw_heat_maps, run=run),
        ),
    ]


def _draw_scattergram(figure: Figure, run: Run, largest: np.ndarray) -> None:
    """Draw each point's largest coefficients above the (w1, w2) plane, in three dimensions."""
    axes = figure.add_subplot(projection="3d", computed_zorder=False)
    places = []
    for axis, name in ((axes.xaxis, "w1"), (axes.yaxis, "w2")):
        values = _values(run.points, name)
        logarithmic = _is_log_spaced(values)
        places.append(np.log10(values) if logarithmic else values)
        axis.set_label_text(("log₁₀ " if logarithmic else "") + _AXIS_NAMES[name])
    for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
        axis.set_major_locator(MaxNLocator(5))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.3g}"))
        axis.set_pane_color((0.98, 0.98, 0.98))
        axis.labelpad = 8
    colours = colormaps["viridis"](np.linspace(0, 0.95, sweeps.PLOTTED_COEFFICIENTS))
    size = float(np.clip(120 / np.sqrt(len(largest)), 1.2, 4))  # smaller as the grid gets denser
    for rank in reversed(range(sweeps.PLOTTED_COEFFICIENTS)):
        style = {"color": colours[rank], "markersize": size, "markeredgewidth": 0}
        axes.plot(*places, largest[:, rank], "o", rasterized=True, **style)
    axes.set_zlabel("Coefficient")
    axes.view_init(elev=20, azim=52)
    axes.set_box_aspect((4, 4, 3), zoom=0.97)
    handles = [Line2D([], [], color=colour, marker="o", linestyle="") for colour in colours]
    ranks = [str(rank + 1) for rank in range(sweeps.PLOTTED_COEFFICIENTS)]
    figure.legend(handles, ranks, title="Rank by\nmagnitude", loc="outside right center")
    axes.set_title(printable(cells.tagged_name(run.instance)))


def _draw_heat_maps(figure: Figure, run: Run) -> None:
    w1, w2 = _values(run.points, "w1"), _values(run.points, "w2")
    xs, x_index = np.unique(w1, return_inverse=True)
    ys, y_index = np.unique(w2, return_inverse=True)
    unsolved = np.array([not point.solved for point in run.points])
    colours = colormaps["viridis"].with_extremes(under="#c8c8c8")
    panels = {"nnz": "Nonzeros (nnz)", "clusters": "Clusters"}
    for axes, (field, title) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        counts = np.full((len(ys), len(xs)), np.nan)
        # A count of 0 becomes 1/2, which has a logarithm but is below the colour scale, so is grey.
        counts[y_index, x_index] = [max(getattr(point, field), 0.5) for point in run.points]
        most = max(2.0, float(np.nanmax(counts)))
        norm = LogNorm(1, most) if most > _LOG_COLOUR_THRESHOLD else Normalize(1, most)
        mesh = axes.pcolormesh(_edges(xs), _edges(ys), counts, cmap=colours, norm=norm)
        mesh.set_rasterized(True)
        axes.plot(w1[unsolved], w2[unsolved], "x", color=figures.COLOURS[3], markersize=3)
        axes.set(xlabel=_AXIS_NAMES["w1"], ylabel=_AXIS_NAMES["w2"])
        axes.grid(False)
        _set_scale(axes, "x", w1)
        _set_scale(axes, "y", w2)
        bar = figure.colorbar(mesh, ax=axes, label=title)
        if most > _LOG_COLOUR_THRESHOLD:
            figures.plain_log_ticks(bar.ax.yaxis, 1, most)
        else:
            bar.locator = MaxNLocator(integer=True)
    figure.suptitle(printable(cells.tagged_name(run.instance)), fontsize=10)


def _edges(levels: np.ndarray) -> np.ndarray:
    """Return the edges of heat-map cells centred on these levels, on a linear or log axis."""
    logarithmic = _is_log_spaced(levels)
    centres = np.log(levels) if logarithmic else levels
    steps = np.diff(centres) if len(centres) > 1 else np.array([abs(centres[0]) or 1.0])
    upper = centres + np.append(steps, steps[-1])[: len(centres)] / 2
    edges = np.append(centres[0] - steps[0] / 2, upper)
    return np.exp(edges) if logarithmic else edges
