"""Triangles as heat maps, and each origin's development."""

from functools import partial
from typing import TYPE_CHECKING

from losscost.presenting import drawing
from losscost.presenting.blocks import Block, Chart, Figure, Key, Section
from losscost.presenting.run_views import (
    RunViews,
    column,
    detail_note,
    detailed,
    grouped,
)
from losscost.presenting.triangles import MOST_PERIODS, Triangle, heat_map, read_triangles
from losscost.presenting.wording import about, term

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def section(run: RunViews) -> Section:
    totals = run.rows("reserve_totals", selected=True)
    # With no link ratio there is no development to show.
    triangles = [
        each for each in read_triangles(run, detailed(totals)) if any(column(each.links, "ratio"))
    ]
    blocks: list[Block] = [_curves(triangles)]
    blocks += (heat_map(f"triangle-{place}", each) for place, each in enumerate(triangles, 1))
    lead = "How each origin's losses have grown with age, and the factors drawn from that."
    return Section("development", "Development", lead + detail_note(totals), blocks)


def _curves(triangles: list[Triangle]) -> Figure:
    charts = [
        Chart(about(term(each.measure), each.segment), partial(_draw_curves, each), height=1.9)
        for each in triangles
    ]
    legend = [Key("Oldest origin", drawing.PALE, "line"), Key("Latest", drawing.NAVY, "line")]
    caption = "Cumulative losses of each origin. A dot marks its latest value."
    return Figure("curves", "Development by origin", charts, caption, legend)


def _draw_curves(triangle: Triangle, axes: "Axes") -> None:
    origins = list(grouped(triangle.cells, "origin").values())[-MOST_PERIODS:]
    for place, rows in enumerate(origins):
        colour = drawing.blend(drawing.PALE, drawing.NAVY, place / max(len(origins) - 1, 1))
        ages, values = column(rows, "development"), column(rows, triangle.measure)
        axes.plot(ages, values, "o-", color=colour, linewidth=0.9, markersize=2, markevery=[-1])
    oldest = max(row["development"] for rows in origins for row in rows)
    axes.set_xticks(range(0, oldest + 1, 3 if oldest <= 18 else 12 * -(-oldest // 72)))
    axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
    axes.set_xlabel("Age in months")
