"""A report's figures: the solvers' pens, and a drawing as a part of the document."""

from collections.abc import Callable

from matplotlib.figure import Figure

from slopebench.display.figures import Pen, render
from slopebench.report.analysis.study import KNOWN_SOLVERS, Study
from slopebench.report.document import Picture


def pens(study: Study) -> dict[str, Pen]:
    """A pen for each solver. Our four look the same in every report, whatever their labels."""
    numbers = {study.builtins[n]: k for k, n in enumerate(KNOWN_SOLVERS) if n in study.builtins}
    others = [solver for solver in study.planned_solvers if solver not in numbers]
    numbers |= {solver: k for k, solver in enumerate(others, len(KNOWN_SOLVERS))}
    return {solver: Pen.number(k) for solver, k in numbers.items()}


def picture(
    name: str, title: str, caption: str, height: float, draw: Callable[[Figure], None]
) -> Picture:
    """Draw on a figure as wide as a page."""
    return Picture(name, title, caption, *render(title, height, draw))
