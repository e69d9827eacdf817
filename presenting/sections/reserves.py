"""Reserves, their ranges, and the methods compared."""

from functools import partial
from typing import TYPE_CHECKING

from losscost.presenting import drawing
from losscost.presenting.blocks import (
    MOST_ROWS,
    SEGMENT,
    Blocks,
    Chart,
    Column,
    Figure,
    Key,
    Section,
    Table,
    amounts,
    terms,
)
from losscost.presenting.run_views import (
    Row,
    RunViews,
    column,
    detail_note,
    detailed,
    grouped,
    where,
)
from losscost.presenting.wording import level, term

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEVELS = (0.05, 0.5, 0.75, 0.95, 0.995)
_MODELS = {
    "bootstrap": "The bootstrap resamples the triangle's residuals.",
    "calibrated": "The calibrated range allows for how reserves like this have turned out.",
    "ensemble": "The ensemble's range is its own, and widens where its estimates disagree.",
    "mack": "Mack's range assumes that the chain ladder's model is right.",
}


def section(run: RunViews) -> Section | None:
    totals = run.rows("reserve_totals", selected=True)
    if not totals:
        return None
    segments = detailed(totals)
    ranges = run.largest_first(_ranges(run.segment_rows("reserve_quantiles", segments)))
    origins = run.largest_first(where(run.segment_rows("reserves", segments), selected=True))
    note = detail_note(totals)
    blocks: Blocks = [
        _totals(run, totals),
        _range_charts(run, segments, ranges, note),
        _quantiles(ranges, note),
        _origin_charts(origins, note),
        _by_origin(origins),
    ]
    lead = (
        "The reserve is ultimate losses less what has been paid, or less what has been incurred "
        "where payments are not known."
    )
    if any((row.get("share_reserved") or 1) < 1 for row in origins):
        lead += " An origin that is still running counts only its accidents so far."
    return Section("reserves", "Reserves", lead, blocks)


def _totals(run: RunViews, totals: list[Row]) -> Table:
    is_discounted = any(
        abs(row["discounted_reserve"] - row["reserve"]) >= 0.005
        for row in totals
        if row["discounted_reserve"] is not None
    )
    columns = (
        SEGMENT,
        Column("Method", "method", write=partial(run.label, "reserving")),
        amounts("To date", "latest", adds=True),
        amounts("Ultimate", "ultimate", adds=True),
        amounts("Reserve", "reserve", adds=True),
        amounts("Of which IBNR", "ibnr", adds=True),
        *[amounts("Discounted", "discounted_reserve", adds=True)] * is_discounted,
        amounts("Standard error", "std_err"),
    )
    has_errors = any(column(totals, "std_err"))
    caption = "Standard errors are Mack's, for the chain ladder." * has_errors
    caption += " They do not add across segments." * (has_errors and len(totals) > 1)
    rows = sorted(totals, key=lambda row: -abs(row["reserve"])) if totals[MOST_ROWS:] else totals
    return Table("reserve-totals", "Reserve by segment", rows, columns, caption, "reserve_totals")


def _ranges(quantiles: list[Row]) -> list[Row]:
    """A row for each segment and model, with a column for each quantile."""
    return [
        {"segment": segment, "model": model}
        | {level(row["probability"]): row["reserve"] for row in rows}
        for segment, own in grouped(quantiles, "segment").items()
        for model, rows in grouped(own, "model").items()
    ]


def _range_charts(run: RunViews, segments: list[str], ranges: list[Row], note: str) -> Figure:
    charts = []
    for segment in segments:
        methods, models = (
            run.rows("reserve_totals", segment=segment),
            where(ranges, segment=segment),
        )
        methods.sort(key=lambda row: not row["selected"])
        if models or len(set(column(methods, "reserve"))) > 1:
            labels = [f"{term(name)} range" for name in column(models, "model")]
            labels += [run.label("reserving", name) for name in column(methods, "method")]
            draw, height = partial(_draw_ranges, models, methods), drawing.rows_height(len(labels))
            charts.append(Chart(segment, draw, height=height, row_labels=labels))
    legend = [Key("Selected", drawing.NAVY, "dot"), Key("Other methods", drawing.NAVY, "ring")]
    if ranges:
        legend += [Key("25% to 75%", drawing.BLUE), Key("5% to 95%", drawing.PALE)]
        legend.append(Key("Up to 99.5%", drawing.RULE, "line"))
    caption = " ".join(_MODELS.get(model, "") for model in sorted(grouped(ranges, "model")))
    return Figure("reserve-ranges", "Ranges and methods", charts, caption + note, legend, 2)


def _draw_ranges(models: list[Row], methods: list[Row], axes: "Axes") -> None:
    axes.use_sticky_edges = False
    for row, model in enumerate(models):
        axes.plot([model["95%"], model["99.5%"]], [row, row], color=drawing.RULE, linewidth=1)
        for low, high, colour in (("5%", "95%", drawing.PALE), ("25%", "75%", drawing.BLUE)):
            axes.barh(row, model[high] - model[low], 0.55, model[low], color=colour)
    for row, method in enumerate(methods, len(models)):
        fill = drawing.NAVY if method["selected"] else "white"
        axes.plot(method["reserve"], row, "o", color=drawing.NAVY, mfc=fill, markersize=4.5)
    axes.axvline(methods[0]["reserve"], color=drawing.NAVY, linewidth=0.7, zorder=1.5)


def _quantiles(ranges: list[Row], note: str) -> Table:
    columns = (SEGMENT, terms("Model", "model"), *(amounts(level(p), level(p)) for p in LEVELS))
    caption = "The outcome should be no higher with the chance shown. Undiscounted." + note
    return Table("reserve-quantiles", "Quantiles of the reserve", ranges, columns, caption)


def _origin_charts(origins: list[Row], note: str) -> Figure:
    charts = [
        Chart(segment, partial(_draw_origins, rows), height=1.7)
        for segment, rows in grouped(origins, "segment").items()
        if any(column(rows, "ultimate"))
    ]
    legend = [Key("To date", drawing.PALE), Key("Reserve", drawing.NAVY)]
    if min(column(origins, "reserve")) < 0:
        legend.append(Key("Negative reserve", drawing.RUST))
    caption = "Losses to date and the selected reserve add to the ultimate." + note
    return Figure("ultimates", "Ultimate losses by origin", charts, caption, legend)


def _draw_origins(rows: list[Row], axes: "Axes") -> None:
    places, latest, reserves = range(len(rows)), column(rows, "latest"), column(rows, "reserve")
    colours = [drawing.NAVY if reserve >= 0 else drawing.RUST for reserve in reserves]
    axes.bar(places, latest, 0.72, color=drawing.PALE)
    for bar in axes.bar(places, reserves, 0.72, latest, color=colours):
        bar.sticky_edges.y.clear()
    drawing.name_columns(axes, column(rows, "origin"))


def _by_origin(origins: list[Row]) -> Table:
    columns = (
        SEGMENT,
        Column("Origin", "origin"),
        amounts("To date", "latest"),
        amounts("Ultimate", "ultimate"),
        amounts("Reserve", "reserve"),
        amounts("Standard error", "std_err"),
        amounts("Over one year", "one_year_std_err"),
    )
    title = "Reserves by origin, as a table"
    return Table("origins", title, origins, columns, view="reserves", most=120, folded=True)
