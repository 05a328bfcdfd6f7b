"""The matplotlib style that all figures share, and their rendering to PNG and PDF."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from io import BytesIO
from typing import Any

import matplotlib.style
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from PIL import Image

from slopebench.display.text import printable, scientific

# Okabe and Ito's palette for colour-blind readers, without the yellow, which is faint on white.
COLOURS = ("#E69F00", "#009E73", "#0072B2", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
# Lengths of dash and gap. Five patterns against seven colours give 35 different lines.
DASHES = ((5, 2), (1, 1.6), (6, 1.6, 1, 1.6), (), (2.5, 1.5))
MARKERS = ("s", "D", "o", "P", "v", "X", "p", "h")
# The width of every figure in inches. It is a page's text width, so fonts print at their true size.
PAGE_WIDTH = 7.0
# This resolution is sharp in print and on a high-density screen, at about 30 kB for a figure.
_DPI = 200
# A PNG is reduced to this many colours, which keeps text smooth at a third of the file size.
_PNG_COLOURS = 256

_STYLE = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "legend.handlelength": 3,
    "lines.linewidth": 1.6,
    "pdf.fonttype": 42,  # journals refuse the default Type 3 fonts
    "text.parse_math": False,  # a dollar sign in a user's name is not a formula
}


@dataclass(frozen=True)
class Pen:
    """The colour, dash pattern and marker of one series.

    Series differ in all three, so a reader need not rely on colour alone.
    """

    colour: str
    dashes: tuple[float, ...]
    marker: str

    @classmethod
    def number(cls, k: int) -> "Pen":
        """Return the pen of series number `k`, counted from 0."""
        return cls(COLOURS[k % len(COLOURS)], DASHES[k % len(DASHES)], MARKERS[k % len(MARKERS)])

    @property
    def line(self) -> dict[str, Any]:
        """The keyword arguments that make matplotlib draw a line in this colour and pattern."""
        return {"color": self.colour, "linestyle": (0, self.dashes) if self.dashes else "-"}


def plain_log_ticks(axis: Axis, low: float, high: float, suffix: str = "") -> None:
    """Label a logarithmic axis 1, 10, 100, with 2 and 5 between if the range is short."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 200 else (1,)))
    axis.set_major_formatter(
        FuncFormatter(lambda x, _: (f"{x:,g}" if 1e-3 <= x < 1e6 else scientific(x)) + suffix)
    )
    axis.set_minor_formatter(NullFormatter())


def legend_below(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """Add a legend under the axes, in as many columns as fit across the figure."""
    line_characters = 115  # about as many characters as fit across the figure
    handle_characters = 9  # the room that an entry needs beside its label
    columns = line_characters // (max(map(len, labels)) + handle_characters)
    rows = -(-len(labels) // max(1, columns))
    texts = [printable(label) for label in labels]
    figure.legend(handles, texts, loc="outside lower center", ncols=-(-len(labels) // rows))


def render(title: str, height: float, draw: Callable[[Figure], None]) -> tuple[bytes, bytes]:
    """Call `draw` on a new page-wide figure, and return the figure as PNG and PDF bytes.

    `height` is in inches, and `title` goes into the PDF's metadata. The same drawing always gives
    the same bytes.
    """
    raw, png, pdf = BytesIO(), BytesIO(), BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # A label that a user chose may be too long for the layout, or use characters that the font
        # lacks. Neither deserves a warning, because the tables show such labels in full.
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        figure = Figure(figsize=(PAGE_WIDTH, height), dpi=_DPI, layout="constrained")
        draw(figure)
        figure.savefig(raw, format="png", pil_kwargs={"compress_level": 0})
        figure.set_layout_engine("none")  # laying out again would only cost time
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None, "Title": title})
    image = Image.open(raw).convert("RGB")
    image.quantize(_PNG_COLOURS, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE).save(
        png, "png", dpi=(_DPI, _DPI)
    )
    return png.getvalue(), pdf.getvalue()
