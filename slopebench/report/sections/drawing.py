"""A report's figures: the solvers' pens, and a drawing as a part of the document."""

from collections.abc import Callable, Sequence

from matplotlib.figure import Figure

from slopebench.display.figures import Pen, render
from slopebench.report.analysis.study import KNOWN_SOLVERS
from slopebench.report.document import Picture


def pens(solvers: Sequence[str]) -> dict[str, Pen]:
    """A pen for each solver. Our four look the same in every report."""
    order = dict.fromkeys([*KNOWN_SOLVERS, *solvers])
    return {solver: Pen.number(k) for k, solver in enumerate(order)}


def picture(
    name: str, title: str, caption: str, height: float, draw: Callable[[Figure], None]
) -> Picture:
    """Draw on a figure as wide as a page."""
    return Picture(name, title, caption, *render(title, height, draw))
