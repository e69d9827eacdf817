"""What each level of each rating factor does to the price."""

import re
from functools import partial
from math import inf
from typing import TYPE_CHECKING

from losscost.presenting import drawing
from losscost.presenting.blocks import (
    SEGMENT,
    Chart,
    Column,
    Figure,
    Section,
    Table,
    amounts,
    numbers,
)
from losscost.presenting.run_views import MOST_DETAILED, Row, RunViews, column, grouped
from losscost.presenting.sections import factor_curves
from losscost.presenting.wording import term
from losscost.schemas.problems import listing
from losscost.schemas.tables.rating import CROSS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LEVELS = 24
MOST_CHARTS = 12
_LEADING_NUMBER = re.compile(r"(<)?(-?\d+(?:\.\d+)?)")
_WITHOUT_DATA = {"no_claims", "unseen"}


def section(run: RunViews) -> Section | None:
    tariffs = _distinct_tariffs(run.rows("relativities"))
    if not tariffs:
        return None
    factors = [
        (segments, factor, levels)
        for segments, rows in list(tariffs.items())[:MOST_DETAILED]
        for factor, levels in sorted(grouped(rows, "factor").items(), key=_simplest_first)
    ][:MOST_CHARTS]
    titled = [
        (f"{factor}: {listing(segments, most=3)}" if len(tariffs) > 1 else factor, factor, levels)
        for segments, factor, levels in factors
    ]
    charts = [
        _chart(title, levels) for title, factor, levels in titled if _suits_bars(factor, levels)
    ]
    caption = "Relativities of loss cost (frequency × severity), on logarithmic scales."
    if _WITHOUT_DATA & {*column(run.rows("relativities"), "source")}:
        caption += " A level marked * is given 1 for want of data."
    if len(tariffs) == 1 and len(next(iter(tariffs))) > 1:
        caption += " All segments share these."
    if len(charts) < (count := sum(len(grouped(rows, "factor")) for rows in tariffs.values())):
        caption += f" Shown: {len(charts)} of {count:,}, from the largest segments."
    lead = "Each rating factor multiplies a segment's base rate by the relativity of its level."
    figure = Figure("relativity-charts", "Relativities by level", charts, caption, most_across=2)
    curves = factor_curves.figure(run, titled)
    return Section(
        "relativities", "Relativities", lead, [curves, figure, _base_rates(run), _levels(run)]
    )


def _simplest_first(factor: tuple[str, list[Row]]) -> tuple[bool, int]:
    name, levels = factor
    return CROSS in name, len(levels)


def _suits_bars(factor: str, levels: list[Row]) -> bool:
    """Not a two-way table that the segment lacks, nor a curve that is too long to show whole."""
    if CROSS in factor:
        return len(levels) > 1
    return len(levels) <= MOST_LEVELS or not any("-<" in row["level"] for row in levels)


def _distinct_tariffs(rows: list[Row]) -> dict[tuple[str, ...], list[Row]]:
    """Each set of relativities once, under all the segments that have it."""
    segments = grouped(rows, "segment")
    alike: dict[tuple[object, ...], list[str]] = {}
    for segment, own in segments.items():
        tariff = tuple((row["factor"], row["level"], row["pure_premium"]) for row in own)
        alike.setdefault(tariff, []).append(segment)
    return {tuple(names): segments[names[0]] for names in alike.values()}


def _in_reading_order(levels: list[Row]) -> list[Row]:
    """Bands and numbers in their own order; names from the cheapest to the dearest."""

    def place(row: Row) -> tuple[float, float]:
        found = _LEADING_NUMBER.match(row["level"])
        return (float(found[2]), not found[1]) if found else (inf, row["pure_premium"])

    return sorted(levels, key=place)


def _chart(title: str, levels: list[Row]) -> Chart:
    sources = sorted(map(_source, {*column(levels, "source")} - _WITHOUT_DATA))
    title += f" ({', '.join(sources)})" * bool(sources)
    if len(levels) > MOST_LEVELS:
        title += f", {MOST_LEVELS} of {len(levels):,} levels"
        levels = sorted(levels, key=lambda row: -(row["exposure"] or 0))[:MOST_LEVELS]
    levels = _in_reading_order(levels)
    draw, height = partial(_draw_levels, levels), drawing.rows_height(len(levels))
    return Chart(title, draw, height=height, row_labels=column(levels, "level"))


def _source(name: str) -> str:
    return "GLM" if name == "glm" else term(name).lower()


def _draw_levels(levels: list[Row], axes: "Axes") -> None:
    values = column(levels, "pure_premium")
    colours = [drawing.BLUE if value >= 1 else drawing.PALE for value in values]
    axes.barh(range(len(values)), [value - 1 for value in values], 0.66, 1, color=colours)
    axes.axvline(1, color=drawing.MUTED, linewidth=0.7)
    for row, level in enumerate(levels):
        value = level["pure_premium"]
        remark = "*" * (level["source"] in _WITHOUT_DATA)
        drawing.label(axes, f"{value:.2f}{remark}", value, row, 1 if value >= 1 else -1)
    low, high = min(*values, 0.95), max(*values, 1.05)
    room = (high / low) ** 0.22  # for the labels
    drawing.log_scale(axes, "x", low / room, high * room)


def _base_rates(run: RunViews) -> Table:
    columns = (
        SEGMENT,
        numbers("Base frequency", "base_frequency", ".4f"),
        amounts("Base mean claim", "base_severity"),
        amounts("Base rate", "base_rate"),
    )
    caption = (
        "The cost of one unit of exposure whose relativities are all 1, before terms of cover."
    )
    return Table("base-rates", "Base rates", run.rows("base_rates"), columns, caption, "base_rates")


def _levels(run: RunViews) -> Table:
    columns = (
        SEGMENT,
        Column("Factor", "factor"),
        Column("Level", "level"),
        Column("Source", "source", write=_source),
        numbers("Exposure", "exposure"),
        numbers("Claims", "claim_count"),
        numbers("Frequency", "frequency", ".3f"),
        numbers("Severity", "severity", ".3f"),
        numbers("Loss cost", "pure_premium", ".3f"),
        numbers("Standard error", "std_err", ".1%"),
    )
    rows, title = run.rows("relativities"), "Relativities of frequency and severity, as a table"
    return Table("levels", title, rows, columns, view="relativities", most=150, folded=True)
