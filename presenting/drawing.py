"""The charts' shared look, and their conversion to inline SVG."""

import io
import re
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from math import ceil, log10
from typing import TYPE_CHECKING, Any, Literal
from unicodedata import east_asian_width
from xml.etree import ElementTree

from losscost.presenting import wording
from losscost.presenting.blocks import Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INK, MUTED, RULE, GRID = "#1d2733", "#5d6875", "#aab3bd", "#e7eaee"
NAVY, BLUE, PALE, MIST = "#1f4468", "#5b8db8", "#b5cde2", "#e1ebf4"
TEAL, RUST, GOLD = "#2a8577", "#b9552e", "#c2962f"
SERIES = (NAVY, RUST, TEAL, GOLD)

PAGE_INCHES, GAP_INCHES = 7.6, 0.2
LETTER_INCHES, ROW_INCHES = 0.056, 0.21
LONGEST_LABEL = 26

_STYLE: dict[Any, Any] = {
    # Text stays text: the browser has fonts for every script, and `$x$` is not a formula.
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 7.5,
    "text.color": INK,
    "axes.edgecolor": RULE,
    "axes.linewidth": 0.6,
    "axes.labelcolor": MUTED,
    "axes.axisbelow": True,
    "axes.spines.left": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": GRID,
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.9,
    "xtick.color": RULE,
    "xtick.labelcolor": MUTED,
    "xtick.major.size": 2.5,
    "xtick.major.width": 0.6,
    "ytick.labelcolor": MUTED,
    "ytick.left": False,
    "ytick.major.pad": 1,
}
_TURN = threading.RLock()
_LONG_DECIMALS = re.compile(r"(\.\d\d)\d+")
_FONT_FAMILY = re.compile(r"font-family:[^;]*;? ?")


def svg(chart: Chart, across: int, name: str) -> str:
    """A chart that is one of `across` in a row. `name` keeps its ids apart from other charts'."""
    from matplotlib.figure import Figure

    width = (PAGE_INCHES - GAP_INCHES * (across - 1)) / across
    with styled(name):
        figure = Figure(figsize=(width, chart.height))
        axes = figure.add_subplot()
        left = draw_on(axes, chart, across)
        bottom = 0.4 if axes.get_xlabel() else 0.25
        if not axes.axison:
            left = bottom = 0.08
        figure.subplots_adjust(
            left / width, bottom / chart.height, 1 - 0.14 / width, 1 - 0.08 / chart.height
        )
        written = io.StringIO()
        figure.savefig(written, format="svg", transparent=True)
    return _inline(written.getvalue(), chart.title)


@contextmanager
def styled(name: str = "") -> Iterator[None]:
    """The charts' look. Matplotlib's settings are global, so threads take turns."""
    import matplotlib.style

    style = ["default", _STYLE | {"svg.hashsalt": name}]
    with _TURN, matplotlib.style.context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def draw_on(axes: "Axes", chart: Chart, across: int) -> float:
    """Draw a chart, and return the inches that its labels need on the left."""
    scale(axes, "x", bins=8 if across == 1 else 4)
    scale(axes, "y")
    chart.draw(axes)
    left = _name_rows(axes, chart.row_labels) if chart.row_labels else 0.42
    return left + 0.1 if axes.get_ylabel() else left


def scale(axes: "Axes", which: Literal["x", "y"], *, bins: int = 5, percent: bool = False) -> None:
    """Give an axis a few round ticks, written as 2.5m or as 25%."""
    from matplotlib.ticker import MaxNLocator

    axis = axes.xaxis if which == "x" else axes.yaxis
    axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 2.5, 5, 10]))
    write = wording.level if percent else wording.compact
    axis.set_major_formatter(lambda value, _: write(round(value, 12)))


def log_scale(axes: "Axes", which: Literal["x", "y"], low: float, high: float) -> None:
    """Make an axis logarithmic from `low` to `high`, with a few round ticks."""
    from matplotlib.ticker import LogLocator

    axes.set(**{f"{which}scale": "log", f"{which}lim": (low, high)})
    axis, decades = axes.xaxis if which == "x" else axes.yaxis, log10(high / low)
    if decades < 0.8:
        scale(axes, which, bins=4)
    else:
        steps = (1, 2, 5) if decades < 2 else (1, 3) if decades < 3.3 else (1,)
        axis.set_major_locator(LogLocator(subs=steps, numticks=8))
        axis.set_major_formatter(lambda value, _: wording.compact(value))
    axis.minorticks_off()


def name_columns(axes: "Axes", labels: Sequence[str]) -> None:
    """Name x = 0, 1, ...: the last, and as many before it as there is room for."""
    room = axes.get_figure(root=True).get_figwidth() - 0.6  # type: ignore[union-attr]
    step = ceil(len(labels) * (max(map(len, labels)) + 3) * LETTER_INCHES / room)
    places = range(len(labels) - 1, -1, -step)
    axes.set_xticks(places, [labels[place] for place in places])
    spare = max(0.7, (6 - len(labels)) / 2)  # a few bars should not fill the chart
    axes.set_xlim(-spare, len(labels) - 1 + spare)


def rows_height(rows: int) -> float:
    """The height of a chart with this many `row_labels`."""
    return 0.4 + ROW_INCHES * rows


def label(axes: "Axes", text: str, x: float, y: float, side: int = 1) -> None:
    """Write a value just to the right of a point, or with a side of −1 to its left."""
    align = "left" if side > 0 else "right"
    axes.annotate(text, (x, y), (3 * side, 0), textcoords="offset points", ha=align, va="center")


def blend(first: str, second: str, share: float) -> str:
    """The colour that lies this share of the way from one to another."""
    pairs = zip(bytes.fromhex(first[1:]), bytes.fromhex(second[1:]), strict=True)
    return "#" + bytes(round(start + share * (end - start)) for start, end in pairs).hex()


def _name_rows(axes: "Axes", labels: Sequence[str]) -> float:
    """Returns the margin that the names need."""
    names = [wording.shortened(wording.visible(each), LONGEST_LABEL) for each in labels]
    axes.set_yticks(range(len(names)), names, color=INK)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.grid(False, axis="y")
    axes.grid(True, axis="x")
    return 0.12 + LETTER_INCHES * max(sum(map(_letter_width, name)) for name in names)


def _letter_width(letter: str) -> float:
    return 1.9 if east_asian_width(letter) in "WF" else 1.35 if letter.isupper() else 1


def _inline(document: str, title: str) -> str:
    """Without the prologue, page-wide style, unused ids and needless digits of an SVG file."""
    root = ElementTree.fromstring(document)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element.attrib = {key.rpartition("}")[2]: value for key, value in element.items()}
        element.tail = None
        if element.tag != "text":
            element.text = None
        if element.tag == "g":
            element.attrib.pop("id", None)
        for key in element.attrib.keys() & {"d", "x", "y", "transform"}:
            element.set(key, " ".join(_LONG_DECIMALS.sub(r"\1", element.attrib[key]).split()))
        if "style" in element.attrib:
            element.set("style", _FONT_FAMILY.sub("", element.attrib["style"]))
    for parent in list(root.iter()):
        parent[:] = [child for child in parent if child.tag not in ("metadata", "style")]
    name = wording.visible(title)
    root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "aria-label": name}
    return ElementTree.tostring(root, encoding="unicode")
