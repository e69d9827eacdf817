"""Triangles as heat maps, and each origin's development."""

from bisect import bisect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, ClassVar

from losscost.presenting import drawing
from losscost.presenting.blocks import Block, Chart, Figure, Key, Section
from losscost.presenting.run_views import (
    Row,
    RunViews,
    column,
    detail_note,
    detailed,
    grouped,
    where,
)
from losscost.presenting.wording import about, figure, term

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ROOMY_AGES, MOST_WRITTEN_AGES, MOST_PERIODS = 11, 20, 40
_CUTS = (-0.1, -0.02, 0.02, 0.1)
_SHADES = (
    Key("Over 10% lower", "#9fc0dc"),
    Key("2% to 10% lower", "#d7e5f1"),
    Key("Within 2%, or no ratio", "#f1f2f3"),
    Key("2% to 10% higher", "#f7dfd0"),
    Key("Over 10% higher", "#eab394"),
)
_UNITS = ((1, ""), (1e3, ", in thousands"), (1e6, ", in millions"), (1e9, ", in billions"))

Cell = tuple[str, str]
"""Its text and its shade."""


@dataclass(frozen=True)
class HeatMap:
    kind: ClassVar[str] = "heat_map"
    id: str
    title: str
    headers: Sequence[str]
    origins: Mapping[str, Sequence[Cell]]
    factors: Mapping[str, Sequence[Cell]]
    caption: str
    density: str
    legend: Sequence[Key] = _SHADES


@dataclass(frozen=True)
class Triangle:
    """One segment's rows, for the measure that sets its ultimates."""

    segment: str
    measure: str
    cells: list[Row]
    links: list[Row]
    factors: list[Row]
    ultimates: list[Row]


def section(run: RunViews) -> Section:
    totals = run.rows("reserve_totals", selected=True)
    # With no link ratio there is no development to show.
    triangles = [
        each for each in _triangles(run, detailed(totals)) if any(column(each.links, "ratio"))
    ]
    blocks: list[Block] = [_curves(triangles)]
    blocks += (_heat_map(f"triangle-{place}", each) for place, each in enumerate(triangles, 1))
    lead = "How each origin's losses have grown with age, and the factors drawn from that."
    return Section("development", "Development", lead + detail_note(totals), blocks)


def _triangles(run: RunViews, segments: list[str]) -> list[Triangle]:
    views = ("triangles", "link_ratios", "development_factors", "ultimates")
    cells, links, factors, ultimates = (run.segment_rows(view, segments) for view in views)
    found = []
    for segment in segments:
        own = where(ultimates, segment=segment)
        measure = own[-1]["measure"]
        known = [row for row in where(cells, segment=segment) if row[measure] is not None]
        developed = (where(rows, segment=segment, measure=measure) for rows in (links, factors))
        found.append(Triangle(segment, measure, known, next(developed), next(developed), own))
    return found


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


def _heat_map(id: str, triangle: Triangle) -> HeatMap:
    by_origin = grouped(triangle.cells, "origin")
    origins = list(by_origin)[-MOST_PERIODS:]
    ages = sorted({row["development"] for origin in origins for row in by_origin[origin]})
    is_cut = len(ages) > MOST_PERIODS or len(by_origin) > MOST_PERIODS
    ages = ages[:MOST_PERIODS]
    is_written, is_roomy = len(ages) <= MOST_WRITTEN_AGES, len(ages) <= ROOMY_AGES
    values = {(row["origin"], row["development"]): row[triangle.measure] for row in triangle.cells}
    ultimates = {row["origin"]: row["ultimate"] for row in triangle.ultimates}
    largest = max(map(abs, [*values.values(), *ultimates.values()]))
    limit = 1e7 if is_roomy else 1e5
    size, unit = next((each for each in _UNITS if largest / each[0] < limit), _UNITS[-1])
    pattern = ",.0f" if largest / size >= 1000 else ".1f"

    def text(value: float | None) -> str:
        return "" if value is None else figure(value / size, pattern)

    shades = _shades(triangle)
    lines = {
        origin: [
            *(
                (text(values.get((origin, age))) * is_written, shades.get((origin, age), ""))
                for age in ages
            ),
            (text(ultimates.get(origin)), ""),
        ]
        for origin in origins
    }
    caption = (
        "Columns are ages in months. A cell's shade compares its link ratio from the age before "
        "with the average for that age."
    )
    caption += " There is no room for the figures: see the view triangles." * (not is_written)
    caption += f" Shown: the latest {len(origins)} origins, up to {ages[-1]} months." * is_cut
    headers = [str(age) if is_written or place % 4 == 3 else "" for place, age in enumerate(ages)]
    return HeatMap(
        id,
        about(f"Cumulative {triangle.measure}{unit}", triangle.segment),
        [*headers, "Ultimate"],
        lines,
        _factor_lines(triangle, ages) if is_written else {},
        caption,
        "roomy" if is_roomy else "tight" if is_written else "bare",
    )


def _shades(triangle: Triangle) -> dict[tuple[str, int], str]:
    averages = {row["development"]: row["average"] for row in triangle.factors}
    neutral = _SHADES[len(_SHADES) // 2].colour
    shades = {(row["origin"], row["development"]): neutral for row in triangle.cells}
    for link in triangle.links:
        if link["ratio"] is not None and (average := averages.get(link["development"])):
            shade = _SHADES[bisect(_CUTS, (link["ratio"] - average) / abs(average))]
            shades[link["origin"], link["next_development"]] = shade.colour
    return shades


def _factor_lines(triangle: Triangle, ages: list[int]) -> dict[str, list[Cell]]:
    by_age = {row["development"]: row for row in triangle.factors}

    def cells(name: str) -> list[Cell]:
        values = [by_age.get(age, {}).get(name) for age in ages]
        return [("" if value is None else figure(value, ",.3f"), "") for value in values]

    return {"Factor": cells("factor"), "To ultimate": cells("factor_to_ultimate")}
