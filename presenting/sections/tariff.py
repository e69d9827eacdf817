"""What is charged: the tariff's rates, what its limits cost, and whom it moves."""

from functools import partial
from typing import TYPE_CHECKING

from losscost.presenting import drawing
from losscost.presenting.blocks import (
    POOL,
    SEGMENT,
    Blocks,
    Chart,
    Column,
    Figure,
    Section,
    Table,
    amounts,
    numbers,
)
from losscost.presenting.run_views import Row, RunViews, column

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEAST_SHARE = 0.01
"""Of the policies, that a level must have to be listed among those that move most."""
MOVE = (
    numbers("Policies", "policies", adds=True),
    amounts("Current premium", "current_premium", adds=True),
    amounts("Tariff premium", "premium", adds=True),
    numbers("Change", "change", "+,.1%"),
)


def section(run: RunViews) -> Section | None:
    if not run.rows("tariff_rates"):
        return None
    lead = (
        "The technical premiums as a base rate and tables, with risk load, expenses and profit. "
        "The command losscost tariff writes them out in full."
    )
    bands = run.rows("dislocation")
    table = Table(
        "dislocation-bands",
        "Dislocation, as a table",
        bands,
        (Column("Change", "band"), *MOVE),
        folded=True,
    )
    blocks: Blocks = [
        _rates(run),
        _balance(run),
        _dislocation(bands),
        table,
        _movers(run),
        _plans(run),
    ]
    return Section("tariff", "Tariff", lead, blocks)


def _rates(run: RunViews) -> Table:
    rows = [row | {"risk_rate": row["risk_rate"] or None} for row in run.rows("tariff_rates")]
    columns = (
        SEGMENT,
        amounts("Base rate", "base_rate"),
        amounts("Risk rate", "risk_rate"),
        amounts("Fixed rate", "fixed_rate"),
        amounts("Technical premiums", "technical_total", adds=True),
        amounts("Tariff premiums", "tariff_total", adds=True),
        numbers("Largest departure", "largest_departure", ".1%"),
    )
    caption = (
        "Rates are per unit of exposure. The departure is that of the tables from a technical "
        "premium, before any minimum or cap."
    )
    return Table("tariff-rates", "Rates", rows, columns, caption, "tariff_rates")


def _balance(run: RunViews) -> Table:
    rows = run.rows("tariff_balance")
    columns = (
        amounts("Target", "target_total"),
        amounts("Caps cost", "cost_of_caps"),
        amounts("Minimum adds", "gain_from_minimum"),
        numbers("Rebalancing", "rebalancing", ".4f"),
        amounts("Raised", "tariff_total"),
        amounts("Shortfall", "shortfall"),
    )
    rows = [row for row in rows if row["cost_of_caps"] or row["gain_from_minimum"]]
    caption = (
        "What the caps cost and the minimum adds is before rebalancing, a factor on all rates."
    )
    return Table("tariff-balance", "The minimum and the caps", rows, columns, caption)


def _dislocation(bands: list[Row]) -> Figure:
    charts = []
    if bands:
        height, names = drawing.rows_height(len(bands)), column(bands, "band")
        draw = partial(_draw_bands, bands)
        charts.append(Chart("Policies by change", draw, (), height, names, has_title=False))
    caption = "The number of policies by the change from their current premium."
    return Figure("dislocation", "Dislocation", charts, caption)


def _draw_bands(bands: list[Row], axes: "Axes") -> None:
    counts = column(bands, "policies")
    colours = [drawing.BLUE if band["change"] > 0 else drawing.PALE for band in bands]
    axes.barh(range(len(bands)), counts, 0.66, color=colours)
    for row, count in enumerate(counts):
        drawing.label(axes, f"{count:,}", count, row)
    axes.set_xlim(0, 1.12 * max(counts))


def _movers(run: RunViews) -> Table:
    fewest = LEAST_SHARE * sum(column(run.rows("dislocation"), "policies"))
    rows = [row for row in run.rows("dislocation_by_level") if row["policies"] >= fewest]
    rows.sort(key=lambda row: -abs(row["change"]))
    columns = (
        Column("Factor", "factor"),
        Column("Level", "level"),
        numbers("Policies", "policies"),
        numbers("Change", "change", "+,.1%"),
        numbers("Lowest", "lowest_change", "+,.1%"),
        numbers("Highest", "highest_change", "+,.1%"),
    )
    caption = (
        f"Levels with at least {LEAST_SHARE:.0%} of the policies, by the size of their change."
    )
    return Table("movers", "Who moves most", rows, columns, caption, "dislocation_by_level")


def _plans(run: RunViews) -> Table:
    columns = (
        Column("Policy", "policy_id"),
        POOL,
        amounts("Standard premium", "standard_premium"),
        amounts("Minimum", "minimum_premium"),
        amounts("Maximum", "maximum_premium"),
        amounts("Insurance charge", "insurance_charge"),
        amounts("Savings", "insurance_savings"),
        amounts("Basic premium", "basic_premium"),
    )
    view = "retrospective_plans"
    caption = "With this basic premium, each plan is expected to raise its standard premium."
    return Table("retrospective", "Retrospective plans", run.rows(view), columns, caption, view)
