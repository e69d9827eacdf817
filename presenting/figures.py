"""The report's charts as matplotlib figures, each with its own title and legend."""

import io
from collections.abc import Iterator, Sequence
from functools import partial

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from losscost.audit.results import Results
from losscost.presenting import blocks, drawing
from losscost.presenting.blocks import Chart, Key
from losscost.presenting.run_views import RunViews
from losscost.presenting.sections import read_sections
from losscost.presenting.triangles import HeatMap
from losscost.presenting.wording import visible
from losscost.warehouse.access import Warehouse
from losscost.warehouse.ledger import find_run

HEADING_INCHES = 0.9
"""The room for a title and a legend."""
DOTS_PER_INCH = 120


class ShownFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        with drawing.styled():
            self.savefig(image, format="png", dpi=DOTS_PER_INCH)
        return image.getvalue()


def report_figures(results: Results) -> dict[str, Figure]:
    """By the figure's id in the report, and where it has several charts, `id/title`."""
    with Warehouse(results.warehouse).reading() as connection:
        sections = read_sections(RunViews(connection, find_run(connection, None, results.run_id)))
    figures: dict[str, Figure] = {}
    for block in (block for section in sections for block in section.blocks if block):
        for name, title, chart, legend in _charts(block):
            unique = f"{name} ({len(figures)})" if name in figures else name
            figures[unique] = _figure(title, chart, legend)
    return figures


def _charts(block: blocks.Block) -> Iterator[tuple[str, str, Chart, Sequence[Key]]]:
    if isinstance(block, HeatMap):
        height = drawing.rows_height(len(block.origins) + len(block.factors))
        chart = Chart(block.title, partial(_draw_heat_map, block), height=height)
        yield block.id, block.title, chart, block.legend
    elif isinstance(block, blocks.Figure):
        for chart in block.charts:
            name = f"{block.id}/{chart.title}" if len(block.charts) > 1 else block.id
            title = f"{block.title}: {chart.heading}" if chart.heading else block.title
            title += " (synthetic claims)" if block.synthetic else ""
            yield name, title, chart, [*block.legend, *chart.legend]


def _figure(title: str, chart: Chart, legend: Sequence[Key]) -> Figure:
    size = (drawing.PAGE_INCHES, chart.height + HEADING_INCHES)
    with drawing.styled():
        figure = ShownFigure(figsize=size, layout="constrained")
        axes = figure.add_subplot()
        drawing.draw_on(axes, chart, across=1)
        axes.set_title(visible(title), loc="left", fontweight="bold")
        if legend:
            labels = [visible(key.label) for key in legend]
            handles = list(map(_handle, legend))
            figure.legend(handles, labels, loc="outside lower center", ncols=5, frameon=False)
        # Ticks are made on demand, in the style then in force.
        axes.get_xticklabels()
        axes.get_yticklabels()
    return figure


def _handle(key: Key) -> Artist:
    colour = "none" if key.colour == "transparent" else key.colour
    if key.shape == "area":
        return Patch(color=colour)
    if key.shape in ("line", "dashes"):
        return Line2D([], [], color=colour, linestyle="-" if key.shape == "line" else "--")
    fill = colour if key.shape == "dot" else "white"
    return Line2D([], [], color=colour, linestyle="", marker="o", markerfacecolor=fill)


def _draw_heat_map(heat: HeatMap, axes: Axes) -> None:
    lines = [*heat.origins.items(), *heat.factors.items()]
    white = to_rgb("white")
    shades = [[white] * len(heat.headers) for _ in lines]
    size = 7 if heat.density == "roomy" else 5
    for row, (_, cells) in enumerate(lines):
        for place, (text, shade) in enumerate(cells):
            shades[row][place] = to_rgb(shade) if shade else white
            if text:
                axes.text(place + 0.45, row, text, ha="right", va="center", fontsize=size)
    axes.imshow(shades, aspect="auto", interpolation="nearest")
    axes.set_xticks(range(len(heat.headers)), heat.headers)
    axes.set_yticks(range(len(lines)), [name for name, _ in lines])
    axes.set_xlabel("Age in months")
    axes.grid(False)
