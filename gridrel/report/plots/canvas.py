"""The colours, the style and the drawing helpers that all plots share."""

import contextlib
import io
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from gridrel.model.states import Floats
from gridrel.report.formatting.estimates import grouped, plain
from gridrel.report.formatting.labels import index_title
from gridrel.report.formatting.text import printable
from gridrel.simulation.results.estimates import Estimate

# After Okabe and Ito, whose colours stay apart under colour blindness.
BLUE, RED, GREEN = "#0072b2", "#d55e00", "#009e73"
ORANGE, SKY, PINK = "#e69f00", "#56b4e9", "#cc79a7"
INK, GREY, PALE = "#22272e", "#8a919a", "#e4e7eb"
SERIES = (BLUE, RED, GREEN, ORANGE, PINK, SKY, INK, GREY)
MARKERS = "osD^vPX*"
RISK_COLOURS = "YlOrRd"
WIDTH_IN = 8.6
# Error bars are 95 % intervals.
STANDARD_ERRORS = 1.96

_STYLE: dict[str, Any] = {
    "font.size": 9,
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "grid.color": PALE,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "svg.fonttype": "none",  # the browser has letters that Matplotlib's font lacks
    "svg.hashsalt": "gridrel",
}
_LONGEST_LABEL = 50
_DRAWING = threading.RLock()  # Matplotlib's settings are global


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Apply gridrel's style to Matplotlib while the context lasts, for one thread at a time."""
    with _DRAWING, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class Plot(Figure):
    """A Matplotlib figure that shows in a notebook even if pyplot has never been loaded."""

    def _repr_svg_(self) -> str:
        with styled():
            self.savefig(text := io.StringIO(), format="svg", metadata=_NO_METADATA)
        svg = text.getvalue()
        # The names of groups would be the same in every plot of a page.
        return re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])


_NO_METADATA = dict.fromkeys(("Creator", "Date", "Format", "Type"))


def new_plot(height_in: float) -> Plot:
    """Return an empty plot of the page's width, and of this height in inches."""
    return Plot((WIDTH_IN, height_in), layout="constrained")


def literal(text: str, most: int = _LONGEST_LABEL) -> str:
    """Return text that is short enough for a label, and is never taken for a formula."""
    text = printable(text)
    if len(text) > most:
        text = f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"
    return text.replace("$", r"\$")


def index_label(index: str, unit: str) -> str:
    """Return the label of an axis that shows this index, with its unit."""
    return literal(", ".join(filter(None, (index_title(index), unit))))


def plain_numbers(axis: Axis, most: int = 5, commas: bool = True) -> None:
    """Give an axis a grid and round ticks without exponents, in up to `most` steps."""
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(
        FuncFormatter(lambda n, _: (grouped if commas else str)(plain(round(n, 12) + 0.0, 9)))
    )
    axis.grid(True)


def reach(estimates: Sequence[Estimate], signed: bool = False) -> Floats:
    """Return the length of each error bar, as `[down or up, estimate]`.

    A bar is the 95 % interval, widened by any bounds. Unless `signed`, it stops at 0.
    """
    values = np.array([estimate.value for estimate in estimates])
    margins = STANDARD_ERRORS * np.array([estimate.stderr or 0 for estimate in estimates])
    low, high = np.array([estimate.ends for estimate in estimates]).reshape(-1, 2).T
    low = low - margins if signed else np.maximum(np.minimum(0, low), low - margins)
    return np.array([values - low, high + margins - values], float).clip(0)


def list_down(axes: Axes, labels: Sequence[str]) -> None:
    """Label the rows of a plot, with the first at the top."""
    axes.set_yticks(range(len(labels)), [literal(label) for label in labels])
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)


def bars(axes: Axes, labels: Sequence[str], estimates: Sequence[Estimate], colour: str) -> None:
    """Draw a horizontal bar for each estimate, with its label and its error bar."""
    values, errors = (
        [estimate.value for estimate in estimates],
        {"ecolor": INK, "lw": 1, "capsize": 2},
    )
    axes.barh(
        range(len(labels)), values, 0.68, xerr=reach(estimates), color=colour, error_kw=errors
    )
    list_down(axes, labels)
    plain_numbers(axes.xaxis)


def rows_high(rows: int) -> float:
    """Return the height in inches of a plot with so many rows."""
    return 0.75 + 0.25 * rows
