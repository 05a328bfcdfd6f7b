"""A figure of the reference solver's speed-ups by instance, with a panel for each other solver."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from slopebench.bench.records.schema import Instance
from slopebench.display import figures
from slopebench.display.text import printable
from slopebench.report import cells
from slopebench.report.analysis.study import Study
from slopebench.report.document import Picture
from slopebench.report.sections import drawing
from slopebench.report.sections.speed import SpeedUps, reference_name, speed_ups_by_solver

# About this many characters fit side by side under the axes. Beyond that, the labels are slanted.
_LABEL_CHARACTERS = 85
# About this many slanted labels fit under the axes. Beyond that, some problems go unlabelled.
_MAX_LABELS = 30
# More panels than this do not fit on a page. The tables have all solvers.
_MAX_PANELS = 6
# The marker and legend text for each `Bounded.sign`. A triangle points towards the true value.
_MARKERS = {
    "": ("o", "both solved"),
    "≥": ("^", "a lower bound: the other solver stopped unsolved"),
    "≤": ("v", "an upper bound: {} stopped unsolved"),
}


def speed_up_pictures(study: Study) -> list[Picture]:
    """Return the figure in a list, which is empty if no speed-up could be measured."""
    every = speed_ups_by_solver(study)
    found, name = every[:_MAX_PANELS], reference_name(study)
    instances = [i for i in study.instances if any(i in speed_ups.ratios for speed_ups in found)]
    if not instances:
        return []
    caption = [
        f"Each mark is one instance: another solver's time over that of {name}, to the same "
        f"certificate ({study.rule}). The dashed line is the geometric mean, which leaves out "
        "the lower bounds unless there is nothing else.",
        *([f"The first {len(found)} of {len(every)} solvers are shown."] * (found != every)),
        *cells.self_timed_notes(study.runs),
        *cells.tag_notes(instances),
    ]
    height = 1.4 + 1.6 * len(found) ** 0.85
    draw = partial(_draw, study=study, found=found, instances=instances)
    return [drawing.picture("speed-up", f"The speed-up of {name}", " ".join(caption), height, draw)]


def _draw(figure: Figure, study: Study, found: list[SpeedUps], instances: list[Instance]) -> None:
    panels = figure.subplots(len(found), sharex=True, sharey=True, squeeze=False)[:, 0]
    places, pens = _place_by_problem(list(panels), instances), drawing.pens(study)
    ratios = [ratio for speed_ups in found for ratio in speed_ups.ratios.values()]
    low, high = min(1, *(r.value for r in ratios)) / 1.8, max(1, *(r.value for r in ratios)) * 1.8
    for axes, speed_ups in zip(panels, found, strict=True):
        colour, mean = pens[speed_ups.over].colour, speed_ups.mean
        for sign in _MARKERS:
            shown = {i: ratio.value for i, ratio in speed_ups.ratios.items() if ratio.sign == sign}
            axes.plot([places[i] for i in shown], list(shown.values()), **_style(sign, colour))
        assert mean is not None
        axes.axhline(mean.value, linewidth=1, zorder=1.8, color=colour, linestyle="--")
        axes.axhline(1, color="black", linewidth=0.8, zorder=1.9)
        title = (
            f"Over {cells.timed_name(speed_ups.over, study.runs)}: {mean}× in geometric mean, on "
            f"{speed_ups.coverage}"
        )
        axes.set_title(printable(title), loc="left", fontsize=9)
        axes.set(yscale="log", ylim=(low, high), ylabel="Times faster")
        figures.plain_log_ticks(axes.yaxis, low, high, "×")
    name = printable(reference_name(study))
    figure.suptitle(f"How many times faster {name} reaches a certified solution", fontsize=10)
    if (signs := [sign for sign in _MARKERS if any(r.sign == sign for r in ratios)]) != [""]:
        handles = [Line2D([], [], **_style(sign, "#555")) for sign in signs]
        figures.legend_below(figure, handles, [_MARKERS[sign][1].format(name) for sign in signs])


def _style(sign: str, colour: str) -> dict[str, Any]:
    look = {"marker": _MARKERS[sign][0], "markersize": 6.5 if sign else 5, "markeredgewidth": 1}
    return look | {"color": colour, "mfc": "white" if sign else colour, "linestyle": ""}


def _place_by_problem(panels: Sequence[Axes], instances: list[Instance]) -> dict[Instance, float]:
    """Give each problem a labelled band of the x axis, and return each instance's x position."""
    places: dict[Instance, float] = {}
    names = []
    for band, (problem, group) in enumerate(groupby(instances, lambda i: i.family or i.problem)):
        members = list(group)
        places |= {i: band + (k + 1) / (len(members) + 1) for k, i in enumerate(members)}
        names.append(printable(problem) + ("*" if members[0].origin == "synthetic" else ""))
        for axes in panels if band % 2 else ():
            axes.axvspan(band, band + 1, color="#f4f4f4", linewidth=0, zorder=0)
    for axes in panels:
        axes.tick_params(axis="x", length=0)
        axes.grid(False, axis="x")
    crowded = len(names) * (max(map(len, names)) + 1) > _LABEL_CHARACTERS
    slant: dict[str, Any] = (
        {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    )
    bands = range(0, len(names), 1 + len(names) // _MAX_LABELS)
    panels[-1].set_xticks([band + 0.5 for band in bands], [names[k] for k in bands], **slant)
    synthetic = "; * synthetic" if any(i.origin == "synthetic" for i in instances) else ""
    panels[-1].set(xlim=(0, len(names)), xlabel=f"Problem (a mark for each instance{synthetic})")
    return places
