"""Figures that compare solvers over many instances: performance profiles and speed-ups."""

import math
from collections.abc import Callable
from itertools import groupby
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from slopebench.bench.records.schema import Instance
from slopebench.display import figures
from slopebench.display.text import counted, printable
from slopebench.report import cells
from slopebench.report.analysis.measures import performance_ratios
from slopebench.report.analysis.study import OURS, Run, Study
from slopebench.report.document import Picture
from slopebench.report.sections import drawing
from slopebench.report.sections.speed import SpeedUps, speed_ups_by_solver

# A clock that reads zero must not divide by zero.
_SHORTEST_SECONDS = 1e-9
# About as many characters as fit side by side under the axes.
_LABEL_CHARACTERS = 85


def profile_pictures(study: Study) -> list[Picture]:
    """Figure 1, and the same in iterations, over the single instances that all solvers ran."""
    instances = study.shared(study.started("single"))
    if not instances:
        return []
    solvers = study.solvers(instances)
    runs = [study.run(instance, solver) for instance in instances for solver in solvers]
    uncounted = {run.solver for run in runs if run.solved and run.iterations is None}

    def profile(
        name: str, title: str, measure: str, cost: Callable[[Run], float], shown: list[str]
    ) -> Picture:
        ratios = performance_ratios(study, instances, shown, cost)
        caption = [
            f"The share of {counted(len(instances), 'instance')} that each solver solved within a "
            f"given multiple of the least {measure} on that instance. Higher is better. An "
            "unsolved run is a failure at every multiple.",
            *([] if any(run.solved for run in runs) else ["No run was solved."]),
            *(f"{solver} gives no count." for solver in solvers if solver not in shown),
            *cells.tag_notes(instances),
        ]
        return drawing.picture(
            name, title, " ".join(caption), 3.6, lambda f: _draw_profile(f, study, ratios, measure)
        )

    title = "Figure 1. Performance profile in time"
    found = [profile("figure1", title, "time", _seconds, solvers)]
    if counting := [solver for solver in solvers if solver not in uncounted]:
        title = "Performance profile in iterations"
        found.append(profile("profile-iterations", title, "iterations", _iterations, counting))
    return found


def _seconds(run: Run) -> float:
    return max(run.seconds, _SHORTEST_SECONDS)


def _iterations(run: Run) -> float:
    return max(run.iterations or 0, 1)


def _draw_profile(
    figure: Figure, study: Study, ratios: dict[str, list[float]], measure: str
) -> None:
    axes, pens = figure.subplots(), drawing.pens(study)
    finite = {solver: sorted(filter(math.isfinite, all_)) for solver, all_ in ratios.items()}
    end = 2 * max((ratio for solved in finite.values() for ratio in solved), default=5)
    handles, labels = [], []
    for solver, solved in finite.items():
        total = len(ratios[solver])
        steps = [1, *(ratio for ratio in solved if ratio > 1), end]
        shares = [sum(ratio <= step for ratio in solved) / total for step in steps]
        handles += axes.step(steps, shares, where="post", **pens[solver].line)
        labels.append(f"{solver} ({len(solved)}/{total})")
    axes.set(xscale="log", xlim=(1, end), ylim=(-0.02, 1.03), ylabel="Instances solved")
    axes.set_xlabel(f"At most this multiple of the best solver's {measure}")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figures.plain_log_ticks(axes.xaxis, 1, end, "×")
    figures.legend_below(figure, handles, labels)


def speed_up_pictures(study: Study) -> list[Picture]:
    """The speed-up of newt-sieve over each other solver, on each instance."""
    found = speed_ups_by_solver(study)
    instances = [i for i in study.instances if any(i in speed_ups.ratios for speed_ups in found)]
    if not instances:
        return []
    caption = [
        f"Each mark is one instance: another solver's time over that of {OURS}, to the same "
        f"certificate ({study.rule}). A hollow mark is a bound, as one of the two was unsolved.",
        *cells.tag_notes(instances),
    ]
    title = f"The speed-up of {OURS}"
    return [
        drawing.picture(
            "speed-up",
            title,
            " ".join(caption),
            3.7,
            lambda figure: _draw_speed_ups(figure, study, found, instances),
        )
    ]


def _draw_speed_ups(
    figure: Figure, study: Study, found: list[SpeedUps], instances: list[Instance]
) -> None:
    axes, pens = figure.subplots(), drawing.pens(study)
    places = _place_by_problem(axes, instances)
    handles, labels = [], []
    for speed_ups in found:
        pen = pens[speed_ups.over]
        style: dict[str, Any] = {
            "color": pen.colour,
            "marker": pen.marker,
            "markersize": 5,
            "linestyle": "",
        }
        for hollow in (False, True):
            shown = {i: r.value for i, r in speed_ups.ratios.items() if bool(r.sign) == hollow}
            face = "white" if hollow else pen.colour
            axes.plot([places[i] for i in shown], list(shown.values()), mfc=face, **style)
        if speed_ups.mean:
            axes.axhline(speed_ups.mean.value, linewidth=1, zorder=1.8, **pen.line)
        handles.append(Line2D([], [], marker=pen.marker, markersize=5, linewidth=1, **pen.line))
        labels.append(f"over {speed_ups.over}: {speed_ups.mean}× in geometric mean")
    ratios = [ratio for speed_ups in found for ratio in speed_ups.ratios.values()]
    if any(ratio.sign for ratio in ratios):
        kind = "a bound" if any(ratio.may_be_less for ratio in ratios) else "a lower bound"
        handles.append(Line2D([], [], color="#555", marker="o", mfc="white", linestyle=""))
        labels.append(f"hollow: {kind} (stopped unsolved)")
    low, high = min(1, *(r.value for r in ratios)) / 1.6, max(1, *(r.value for r in ratios)) * 1.6
    axes.axhline(1, color="black", linewidth=0.8, zorder=1.9)
    axes.set(yscale="log", ylim=(low, high), ylabel="Speed-up (above 1×, we are faster)")
    axes.set_title(f"How many times faster {OURS} reaches a certified solution", loc="left")
    figures.plain_log_ticks(axes.yaxis, low, high, "×")
    figures.legend_below(figure, handles, labels)


def _place_by_problem(axes: Axes, instances: list[Instance]) -> dict[Instance, float]:
    """Give each problem a band of the horizontal axis, and each instance a place in it."""
    places: dict[Instance, float] = {}
    names = []
    for band, (problem, group) in enumerate(groupby(instances, lambda i: i.problem)):
        members = list(group)
        places |= {i: band + (k + 1) / (len(members) + 1) for k, i in enumerate(members)}
        names.append(printable(problem) + ("*" if members[0].origin == "synthetic" else ""))
        if band % 2:
            axes.axvspan(band, band + 1, color="#f4f4f4", linewidth=0, zorder=0)
    crowded = len(names) * (max(map(len, names)) + 1) > _LABEL_CHARACTERS
    slant: dict[str, Any] = (
        {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    )
    axes.set_xticks([band + 0.5 for band in range(len(names))], names, **slant)
    axes.tick_params(axis="x", length=0)
    axes.grid(False, axis="x")
    synthetic = "; * synthetic" if any(i.origin == "synthetic" for i in instances) else ""
    axes.set(xlim=(0, len(names)), xlabel=f"Problem (a mark for each choice of weights{synthetic})")
    return places
