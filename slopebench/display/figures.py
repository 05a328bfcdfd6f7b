"""The look that all figures share, and how one becomes PNG and PDF."""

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

from slopebench.display.text import power, printable

# Okabe and Ito's colours for colour-blind readers, without the yellow that white paper hides.
COLOURS = ("#E69F00", "#009E73", "#0072B2", "#D55E00", "#CC79A7", "#56B4E9", "#000000")
# Lengths of dash and gap. Five patterns against seven colours give 35 different lines.
DASHES = ((5, 2), (1, 1.6), (6, 1.6, 1, 1.6), (), (2.5, 1.5))
MARKERS = ("s", "D", "o", "P", "v", "X", "p", "h")
# Inches: the text width of a page, so that lettering prints at its stated size.
PAGE_WIDTH = 7.0
# Sharp in print and on a dense screen, at some 30 kB a figure.
_DPI = 200
# A palette of this size keeps lettering smooth in a third of the bytes.
_PALETTE = 256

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
    """How a series is drawn. Neither colour nor dashes alone has to tell it apart."""

    colour: str
    dashes: tuple[float, ...]
    marker: str

    @classmethod
    def number(cls, k: int) -> "Pen":
        return cls(COLOURS[k % len(COLOURS)], DASHES[k % len(DASHES)], MARKERS[k % len(MARKERS)])

    @property
    def line(self) -> dict[str, Any]:
        return {"color": self.colour, "linestyle": (0, self.dashes) if self.dashes else "-"}


def plain_log_ticks(axis: Axis, low: float, high: float, suffix: str = "") -> None:
    """Label a logarithmic axis 1, 10, 100, with 2 and 5 between if the range is short."""
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 200 else (1,)))
    axis.set_major_formatter(
        FuncFormatter(lambda x, _: (f"{x:,g}" if 1e-3 <= x < 1e6 else power(x)) + suffix)
    )
    axis.set_minor_formatter(NullFormatter())


def legend_below(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """A legend under the axes, in as many columns as its labels allow."""
    characters_in_a_line, handle = 115, 9
    columns = characters_in_a_line // (max(map(len, labels)) + handle)
    lines = -(-len(labels) // max(1, columns))
    texts = [printable(label) for label in labels]
    figure.legend(handles, texts, loc="outside lower center", ncols=-(-len(labels) // lines))


def render(title: str, height: float, draw: Callable[[Figure], None]) -> tuple[bytes, bytes]:
    """The PNG and the PDF of a figure as wide as a page. The same drawing gives the same bytes."""
    raw, png, pdf = BytesIO(), BytesIO(), BytesIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        # Users' names may be long, or in a script that the font lacks. The tables have them whole.
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        figure = Figure(figsize=(PAGE_WIDTH, height), dpi=_DPI, layout="constrained")
        draw(figure)
        figure.savefig(raw, format="png", pil_kwargs={"compress_level": 0})
        figure.set_layout_engine("none")  # laying out again would only cost time
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None, "Title": title})
    image = Image.open(raw).convert("RGB")
    image.quantize(_PALETTE, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE).save(
        png, "png", dpi=(_DPI, _DPI)
    )
    return png.getvalue(), pdf.getvalue()
