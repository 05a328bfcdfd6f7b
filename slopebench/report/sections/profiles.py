"""Performance profiles (Dolan and Moré), in time and in iterations.

A solver's profile shows, for each factor, the fraction of instances that it solved within that
factor of the best solver's cost. Each figure covers one `ComparisonSet`: a set of instances with
the solvers that attempted all of them.
"""

import math
from collections.abc import Callable

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from slopebench.display import figures
from slopebench.display.text import counted
from slopebench.report import cells
from slopebench.report.analysis.measures import performance_ratios
from slopebench.report.analysis.run import Run
from slopebench.report.analysis.study import ComparisonSet, Study
from slopebench.report.document import Picture
from slopebench.report.paper import reference
from slopebench.report.sections import drawing

# Times are raised to at least this, so that a measured time of zero causes no division by zero.
_SHORTEST_SECONDS = 1e-9
# The most sets of instances to draw a time profile for, besides the paper's Figure 1. More sets
# arise only from an unfinished or irregular benchmark.
_MAX_PROFILES = 3
# The cost of a run by each measure that gets a profile.
_COSTS: dict[str, Callable[[Run], float]] = {
    "time": lambda run: max(run.seconds, _SHORTEST_SECONDS),
    "iterations": lambda run: max(run.iterations or 0, 1),
}


def profile_pictures(study: Study) -> list[Picture]:
    """Return the profiles in time, followed by one in iterations for the first set of instances.

    If at least two of the paper's solvers ran, the first profile shows only them, as in the paper's
    Figure 1.
    """
    instances = study.started("single")
    subsets = study.comparison_sets(instances)
    subsets = [each for each in subsets if len(each.solvers) > 1][:_MAX_PROFILES] or subsets[:1]
    titles = ["Performance profile in time"] * len(subsets)
    paper_solvers = [study.builtins[name] for name in reference.SOLVERS if name in study.builtins]
    shared = [
        i for i in instances if all(study.run(i, solver).attempted for solver in paper_solvers)
    ]
    if len(paper_solvers) > 1 and shared:
        first = ComparisonSet(shared, paper_solvers)
        subsets = [each for each in subsets if each != first]
        titles = ["Performance profile in time with the other solvers"] * len(subsets)
        subsets.insert(0, first)
        titles.insert(0, "Figure 1. Performance profile in time of the paper's solvers")
    names = ["figure1", "profile", *(f"profile-{k}" for k in range(2, len(subsets)))]
    found = [
        _profile(study, subset, name, title, "time")
        for subset, name, title in zip(subsets, names, titles, strict=False)
    ]
    for instances, solvers in subsets[:1]:
        runs = [study.run(instance, solver) for instance in instances for solver in solvers]
        uncounted = {run.solver for run in runs if run.solved and run.iterations is None}
        if counting := [solver for solver in solvers if solver not in uncounted]:
            notes = [f"{solver} gives no count." for solver in solvers if solver in uncounted]
            subset, title = ComparisonSet(instances, counting), "Performance profile in iterations"
            found.append(_profile(study, subset, "profile-iterations", title, "iterations", *notes))
    return found


def _profile(
    study: Study, subset: ComparisonSet, name: str, title: str, measure: str, *notes: str
) -> Picture:
    instances, solvers = subset
    ratios = performance_ratios(study, instances, solvers, _COSTS[measure])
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


def _draw_profile(
    figure: Figure, study: Study, ratios: dict[str, list[float]], measure: str
) -> None:
    axes, pens = figure.subplots(), drawing.pens(study)
    finite = {solver: sorted(filter(math.isfinite, values)) for solver, values in ratios.items()}
    end = 2 * max((ratio for solved in finite.values() for ratio in solved), default=5)
    handles, labels = [], []
    for solver, solved in finite.items():
        total = len(ratios[solver])
        steps = [1, *(ratio for ratio in solved if ratio > 1), end]
        fractions = [sum(ratio <= step for ratio in solved) / total for step in steps]
        handles += axes.step(steps, fractions, where="post", **pens[solver].line)
        labels.append(f"{cells.timed_name(solver, study.runs)} ({len(solved)}/{total})")
    axes.set(xscale="log", xlim=(1, end), ylim=(-0.02, 1.03), ylabel="Instances solved")
    axes.set_xlabel(f"At most this multiple of the best solver's {measure}")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    figures.plain_log_ticks(axes.xaxis, 1, end, "×")
    figures.legend_below(figure, handles, labels)
