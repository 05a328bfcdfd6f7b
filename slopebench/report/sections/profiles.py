"""Performance profiles (Dolan and Moré), in time and in iterations."""

import math
from collections.abc import Callable

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from slopebench.display import figures
from slopebench.display.text import counted
from slopebench.report import cells
from slopebench.report.analysis.measures import performance_ratios
from slopebench.report.analysis.study import Contest, Run, Study
from slopebench.report.document import Picture
from slopebench.report.paper import reference
from slopebench.report.sections import drawing

# A clock that reads zero must not divide by zero.
_SHORTEST_SECONDS = 1e-9
# More sets of instances than this come only from a run that is unfinished or irregular.
_MOST_PROFILES = 3


def profile_pictures(study: Study) -> list[Picture]:
    """Figure 1 has the paper's solvers alone. The others have all that ran a set of instances."""
    instances = study.started("single")
    contests = study.contests(instances)
    contests = [each for each in contests if len(each.solvers) > 1][:_MOST_PROFILES] or contests[:1]
    titles = ["Performance profile in time"] * len(contests)
    theirs = [study.builtins[name] for name in reference.SOLVERS if name in study.builtins]
    shared = [i for i in instances if all(study.run(i, solver).attempted for solver in theirs)]
    if len(theirs) > 1 and shared:
        first = Contest(shared, theirs)
        contests = [each for each in contests if each != first]
        titles = ["Performance profile in time with the other solvers"] * len(contests)
        contests.insert(0, first)
        titles.insert(0, "Figure 1. Performance profile in time of the paper's solvers")
    names = ["figure1", "profile", *(f"profile-{k}" for k in range(2, len(contests)))]
    found = [
        _profile(study, contest, name, title, "time", _seconds)
        for contest, name, title in zip(contests, names, titles, strict=False)
    ]
    for instances, solvers in contests[:1]:
        runs = [study.run(instance, solver) for instance in instances for solver in solvers]
        uncounted = {run.solver for run in runs if run.solved and run.iterations is None}
        if counting := [solver for solver in solvers if solver not in uncounted]:
            notes = [f"{solver} gives no count." for solver in solvers if solver in uncounted]
            found.append(
                _profile(
                    study, Contest(instances, counting), "profile-iterations",
                    "Performance profile in iterations", "iterations", _iterations, *notes,
                )
            )  # fmt: skip
    return found


def _profile(
    study: Study,
    contest: Contest,
    name: str,
    title: str,
    measure: str,
    cost: Callable[[Run], float],
    *notes: str,
) -> Picture:
    instances, solvers = contest
    ratios = performance_ratios(study, instances, solvers, cost)
    runs = [study.run(instance, solver) for instance in instances for solver in solvers]
    caption = [
        f"The share of {counted(len(instances), 'instance')} that each solver solved within a "
        f"given multiple of the least {measure} on that instance. Higher is better. An "
        "unsolved run is a failure at every multiple.",
        *([] if any(run.solved for run in runs) else ["No run was solved."]),
        *notes,
        *cells.self_timed_notes(runs),
        *cells.tag_notes(instances),
    ]
    title += f", on {counted(len(instances), 'instance')}"
    return drawing.picture(
        name, title, " ".join(caption), 3.6, lambda f: _draw_profile(f, study, ratios, measure)
    )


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
        labels.append(f"{cells.timed_name(solver, study.runs)} ({len(solved)}/{total})")
    axes.set(xscale="log", xlim=(1, end), ylim=(-0.02, 1.03), ylabel="Instances solved")
    axes.set_xlabel(f"At most this multiple of the best solver's {measure}")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figures.plain_log_ticks(axes.xaxis, 1, end, "×")
    figures.legend_below(figure, handles, labels)
