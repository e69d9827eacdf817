"""The years ahead: each pool's surplus, and the plan."""

from functools import partial
from typing import TYPE_CHECKING

from losscost.presenting import drawing
from losscost.presenting.blocks import (
    POOL,
    Chart,
    Column,
    Figure,
    Key,
    Section,
    Table,
    amounts,
    numbers,
)
from losscost.presenting.run_views import Row, RunViews, column, detail_note, detailed, where
from losscost.presenting.sections.pools import pools_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BANDS = {
    "1% to 99%": ("q01", "q99", drawing.MIST),
    "5% to 95%": ("q05", "q95", drawing.PALE),
    "25% to 75%": ("q25", "q75", "#86add0"),
}


def section(run: RunViews) -> Section:
    years = [row for pool in pools_of(run) for row in run.rows("surplus", pool=pool["pool"])]
    lead = ""
    if years:
        lead = (
            "The period priced is repeated year after year, on simulated losses, to see how the "
            "surplus builds and how often it runs out."
        )
    return Section("outlook", "Outlook", lead, [_fans(years), _ruin(years), _plan(run)])


def _fans(years: list[Row]) -> Figure:
    pools = detailed(years, "pool")
    charts = [
        Chart(f"Pool {name}", partial(_draw_fan, where(years, pool=name)), has_title=len(pools) > 1)
        for name in pools
    ]
    legend = [Key("Median", drawing.NAVY, "line")]
    legend += [Key(label, colour) for label, (_, _, colour) in reversed(_BANDS.items())]
    caption = "Surplus at each year's end, before expenses, profit and interest."
    return Figure("surplus-fan", "Surplus", charts, caption + detail_note(years, "pool"), legend)


def _draw_fan(years: list[Row], axes: "Axes") -> None:
    places = column(years, "year")
    for low, high, colour in _BANDS.values():
        axes.fill_between(places, column(years, low), column(years, high), color=colour, lw=0)
    axes.plot(places, column(years, "q50"), color=drawing.NAVY)
    axes.axhline(0, color=drawing.RUST, linewidth=0.8)
    drawing.name_columns(axes, list(map(str, places)))
    axes.set(xlabel="Year", xlim=(0, places[-1]))


def _ruin(years: list[Row]) -> Table:
    last = max(column(years, "year"), default=0)
    rows = [row for row in years if row["year"] > 0]
    columns = (
        POOL,
        numbers("Year", "year"),
        amounts("Mean", "mean"),
        amounts("Standard deviation", "std_dev"),
        amounts("1% quantile", "q01"),
        amounts("Median", "q50"),
        numbers("Paths ruined", "ruin_probability", ".2%"),
    )
    caption = "A simulated path is ruined once any year has ended below zero."
    rows = rows if len(rows) <= 12 else where(rows, year=last)
    return Table("ruin", "Surplus and ruin", rows, columns, caption, "surplus")


def _plan(run: RunViews) -> Table:
    columns = (
        Column("Year", "year"),
        numbers("Policies", "policies"),
        numbers("Claims", "claims"),
        amounts("Mean claim", "mean_claim"),
        amounts("Claim cost", "claim_cost"),
        amounts("Risk premium", "risk_premium"),
        amounts("Paid", "paid"),
        numbers("Policies written", "realised_policies"),
        amounts("Premium on those", "premium_on_realised"),
    )
    caption = "The whole book's claims, before terms of cover and undiscounted."
    return Table("plan", "The plan", run.rows("plan"), columns, caption, "plan")
