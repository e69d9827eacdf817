"""The experience that sets the level of the price."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from losscost.presenting import drawing
from losscost.presenting.blocks import (
    SEGMENT,
    Blocks,
    Chart,
    Column,
    Figure,
    Key,
    Section,
    Table,
    amounts,
    numbers,
    terms,
)
from losscost.presenting.run_views import (
    MOST_DETAILED,
    Row,
    RunViews,
    column,
    detail_note,
    detailed,
    where,
)
from losscost.presenting.wording import counted, rate_or_money

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def section(run: RunViews) -> Section | None:
    if not run.rows("segment_experience"):
        return None
    lead = "Past losses are brought to ultimate and trended to the period priced"
    for period in run.rows("period_priced"):
        months, start = counted(period["priced_months"], "month"), period["priced_from"]
        lead += f", the {months} from {start.day} {start:%B %Y}"
    lead += ". They set the level of the price"
    lead += "; fitted distributions give only its shape." if run.rows("fits") else "."
    if run.rows("loss_costs"):
        blocks: Blocks = [_costs(run), _level(run), _credibility(run)]
        return Section("loss-costs", "Loss costs", lead, blocks)
    blocks = [_ratios(run), _credibility(run)]
    return Section("loss-costs", "Loss ratios", lead, blocks)


def _charts(
    run: RunViews, adopted: list[Row], known: str, draw: "Callable[[list[Row], Row, Axes], None]"
) -> list[Chart]:
    """One for each of the largest segments that has the figure `known` for several origins."""
    origins = [row for row in run.segment_rows("experience", detailed(adopted)) if row[known]]
    return [
        Chart(each["segment"], partial(draw, own, each), height=1.7)
        for each in adopted[:MOST_DETAILED]
        if len(own := where(origins, segment=each["segment"])) > 1
    ]


def _costs(run: RunViews) -> Figure:
    costs = run.rows("loss_costs")
    legend = [
        Key("Ultimate, before trend", drawing.NAVY, "dot"),
        Key("Trended", drawing.PALE),
        Key("Loss cost adopted", drawing.RUST, "line"),
    ]
    caption = "Losses per unit of exposure in each origin period used."
    if any(column(run.rows("segment_experience"), "large_loss_load")):
        caption += " The loss cost adopted includes a load for large losses."
    charts = _charts(run, costs, "exposure", _draw_costs)
    return Figure("experience", "Loss cost by origin", charts, caption + detail_note(costs), legend)


def _draw_costs(origins: list[Row], adopted: Row, axes: "Axes") -> None:
    places = range(len(origins))
    trended = [row["trended_ultimate"] / row["exposure"] for row in origins]
    axes.bar(places, trended, 0.72, color=drawing.PALE)
    axes.plot(places, column(origins, "risk_premium"), "o", color=drawing.NAVY, markersize=2.6)
    axes.axhline(adopted["pure_premium"], color=drawing.RUST, linewidth=1.1)
    drawing.name_columns(axes, column(origins, "origin"))


def _ratios(run: RunViews) -> Figure:
    ratios = run.rows("rate_indications", method="loss_ratio")
    legend = [Key("Trended", drawing.PALE), Key("Loss ratio adopted", drawing.RUST, "line")]
    caption = "Trended ultimate losses over premium at current rates." + detail_note(ratios)
    charts = _charts(run, ratios, "on_level_premium", _draw_ratios)
    return Figure("experience", "Loss ratio by origin", charts, caption, legend)


def _draw_ratios(origins: list[Row], adopted: Row, axes: "Axes") -> None:
    ratios = [row["loss_ratio"] or 0 for row in origins]
    axes.bar(range(len(origins)), ratios, 0.72, color=drawing.PALE)
    axes.axhline(adopted["loss_ratio"], color=drawing.RUST, linewidth=1.1)
    drawing.scale(axes, "y", percent=True)
    drawing.name_columns(axes, column(origins, "origin"))


def _level(run: RunViews) -> Table:
    adopted = {row["segment"]: row["pure_premium"] for row in run.rows("loss_costs")}
    rows = [
        row | {"adopted": adopted.get(row["segment"]), "load": row["large_loss_load"] or None}
        for row in run.rows("segment_experience")
    ]
    columns = (
        SEGMENT,
        terms("Losses from", "losses_source"),
        numbers("Exposure", "exposure"),
        numbers("Trended claims", "trended_count"),
        amounts("Trended losses", "trended_ultimate"),
        numbers("Large loss load", "load", ".1%"),
        amounts("Own loss cost", "pure_premium"),
        amounts("Loss cost adopted", "adopted"),
    )
    title = "Experience by segment"
    return Table("experience-by-segment", title, rows, columns, view="segment_experience")


def _credibility(run: RunViews) -> Table:
    columns = (
        SEGMENT,
        terms("Figure", "variable"),
        terms("Method", "method"),
        Column("Its own", "observed", "number", rate_or_money),
        Column("Complement", "complement", "number", rate_or_money),
        numbers("Credibility", "z", ".1%"),
        Column("Estimate", "estimate", "number", rate_or_money),
    )
    view = "segment_credibility"
    return Table("credibility", "Credibility", run.rows(view), columns, view=view)
