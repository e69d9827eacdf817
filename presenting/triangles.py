"""A triangle, and its table shaded by link ratio."""

import math
from bisect import bisect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from losscost.presenting.blocks import Key
from losscost.presenting.run_views import Row, RunViews, grouped, where
from losscost.presenting.wording import about, figure
from losscost.schemas.problems import listing

ROOMY_AGES = 11
MOST_WRITTEN_AGES = 20
MOST_PERIODS = 40
_CUTS = (-0.1, -0.02, 0.02, 0.1)
_SHADES = (
    Key("Over 10% lower", "#9fc0dc"),
    Key("2% to 10% lower", "#d7e5f1"),
    Key("Within 2%, or no ratio", "#f1f2f3"),
    Key("2% to 10% higher", "#f7dfd0"),
    Key("Over 10% higher", "#eab394"),
)
_HOW_TO_READ = (
    "Columns are ages in months. A cell's shade compares its link ratio from the age before with "
    "the average for that age. An LDF develops losses to the next age, and a CDF to ultimate."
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
    links: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By origin, where each of its cells leads."""


@dataclass(frozen=True)
class Triangle:
    """One segment's rows, for one measure."""

    segment: str
    measure: str
    cells: list[Row]
    links: list[Row]
    factors: list[Row]
    ultimates: list[Row]


def read_triangles(run: RunViews, segments: list[str], measure: str = "") -> list[Triangle]:
    """Each segment's triangle of a measure; by default, of the one that sets its ultimates."""
    views = ("triangles", "link_ratios", "development_factors", "ultimates")
    cells, links, factors, ultimates = (run.segment_rows(view, segments) for view in views)
    found = []
    for segment in segments:
        own = where(ultimates, segment=segment)
        shown = measure or own[-1]["measure"]
        known = [row for row in where(cells, segment=segment) if row[shown] is not None]
        own_links = where(links, segment=segment, measure=shown)
        own_factors = where(factors, segment=segment, measure=shown)
        found.append(Triangle(segment, shown, known, own_links, own_factors, own))
    return found


def linked_heat_map(
    id: str, triangle: Triangle, reserves: list[Row], link: Callable[[str, int | None], str]
) -> HeatMap:
    """Every cell, in full. `link` gives the address of an origin's age, or else its reserve."""
    values = {(row["origin"], row["development"]): row[triangle.measure] for row in triangle.cells}
    ages = sorted({age for _, age in values})
    totals = {row["origin"]: row for row in reserves}
    shades = _shades(triangle)
    pattern = ",.0f" if max(map(abs, values.values())) >= 100 else ".6g"

    def text(value: float | None) -> str:
        return "" if value is None else figure(value, pattern)

    lines = {}
    links = {}
    for origin in dict.fromkeys([*grouped(triangle.cells, "origin"), *totals]):
        cells = [(text(values.get((origin, age))), shades.get((origin, age), "")) for age in ages]
        ends = [(text(totals.get(origin, {}).get(name)), "") for name in ("ultimate", "reserve")]
        lines[origin] = cells + ends if reserves else cells
        links[origin] = [*(link(origin, age) for age in ages), "", link(origin, None)]
    return HeatMap(
        id,
        about(f"Cumulative {triangle.measure.replace('_', ' ')}", triangle.segment),
        [*map(str, ages), *(["Ultimate", "Reserve"] if reserves else [])],
        lines,
        _factor_lines(triangle, ages),
        f"{_HOW_TO_READ}{_not_by_factors(triangle, reserves)} "
        "A cell leads to its source, and a reserve to its working.",
        "roomy",
        links=links,
    )


def heat_map(id: str, triangle: Triangle) -> HeatMap:
    """As much of a triangle as a printed page has room for."""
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
    caption = _HOW_TO_READ + _not_by_factors(triangle, triangle.ultimates)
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


def _not_by_factors(triangle: Triangle, ultimates: list[Row]) -> str:
    """A sentence on the ultimates that a reader cannot get from the table."""
    cdfs = {row["development"]: row["factor_to_ultimate"] or 0 for row in triangle.factors}
    by_factors = {
        row["origin"]: row[triangle.measure] * cdfs.get(row["development"], 0)
        for row in sorted(triangle.cells, key=lambda row: row["development"])
    }
    others = [
        row["origin"]
        for row in ultimates
        if not math.isclose(row["ultimate"] or 0, by_factors.get(row["origin"], 0), rel_tol=1e-6)
    ]
    if not others:
        return ""
    return (
        f" For {listing(others)}, the ultimate is not the latest cell × CDF: it has another "
        "method or triangle, a selection, or a part of a period."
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

    return {"LDF": cells("factor"), "CDF": cells("factor_to_ultimate")}
