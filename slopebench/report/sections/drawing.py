"""Helpers for a report's figures: each solver's line style, and rendering to a `Picture`."""

from collections.abc import Callable

from matplotlib.figure import Figure

from slopebench.display.figures import Pen, render
from slopebench.report.analysis.study import KNOWN_SOLVERS, Study
from slopebench.report.document import Picture


def pens(study: Study) -> dict[str, Pen]:
    """Return the pen (colour, dashes and marker) of each solver, by its name in the report.

    Each of the `KNOWN_SOLVERS` gets the same pen in every report, whatever its label.
    """
    numbers = {study.builtins[n]: k for k, n in enumerate(KNOWN_SOLVERS) if n in study.builtins}
    others = [solver for solver in study.planned_solvers if solver not in numbers]
    numbers |= {solver: k for k, solver in enumerate(others, len(KNOWN_SOLVERS))}
    return {solver: Pen.number(k) for solver, k in numbers.items()}


def picture(
    name: str, title: str, caption: str, height: float, draw: Callable[[Figure], None]
) -> Picture:
    """Call `draw` on a page-wide figure of `height` inches, and return the rendered picture."""
    return Picture(name, title, caption, *render(title, height, draw))
