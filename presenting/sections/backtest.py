"""What past valuations predicted, against what emerged."""

from functools import partial
from typing import TYPE_CHECKING

from losscost.audit.backtest import range_counts
from losscost.presenting import drawing
from losscost.presenting.blocks import (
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
from losscost.presenting.run_views import Row, RunViews, column, detailed, where
from losscost.presenting.sections.history import date_labels
from losscost.presenting.wording import about
from losscost.warehouse.backtest_view import MATURE_BELOW

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_QUANTITIES = {
    "next_diagonal": "The next diagonal",
    "to_date": "All that has emerged since",
    "reserve": "The reserve, with hindsight",
}
_OF_THIS_BOOK = "name = (SELECT name FROM runs WHERE run_id = $run)"
# Loss costs are rates, which cannot be added across segments.
_OUTCOMES = f"""
    SELECT valuation_date, outcome_date, quantity, if(quantity = 'loss_cost', segment, '') AS part,
        sum(predicted ORDER BY segment) AS predicted, sum(actual ORDER BY segment) AS actual,
        bool_and(mature) AS mature
    FROM backtest WHERE {_OF_THIS_BOOK} GROUP BY ALL ORDER BY valuation_date"""
_RANGES = f"""SELECT *, inside / tested AS held FROM ({range_counts(_OF_THIS_BOOK)})
    ORDER BY mature DESC, model"""
_MATURITY = Column("Outcome", "mature", "badge", lambda mature: "mature" if mature else "immature")
_IMMATURE = (
    f"An outcome is immature while over {MATURE_BELOW:.0%} of it, in any segment, is still an "
    "estimate. That estimate comes from the same methods, so it flatters them."
)


def section(run: RunViews) -> Section | None:
    outcomes = run.query(_OUTCOMES)
    if not outcomes:
        return None
    known = outcomes[0]["outcome_date"]
    lead = (
        f"What each past valuation of this book predicted, against what was known at {known.day} "
        f"{known:%B %Y}."
    )
    blocks: Blocks = [_figure(run, outcomes), _errors(outcomes), _ranges(run)]
    return Section("backtest", "Backtest", lead, blocks)


def _figure(run: RunViews, outcomes: list[Row]) -> Figure:
    series = {title: where(outcomes, quantity=name) for name, title in _QUANTITIES.items()}
    for segment in detailed(run.rows("loss_costs")):
        series[about("Loss cost", segment)] = where(outcomes, quantity="loss_cost", part=segment)
    charts = [
        Chart(title, partial(_draw_outcomes, rows), height=1.7)
        for title, rows in series.items()
        if rows
    ]
    legend = [
        Key("Predicted", drawing.PALE),
        Key("Actual", drawing.NAVY, "dot"),
        Key("Actual, but immature", drawing.NAVY, "ring"),
    ]
    caption = f"By valuation date; amounts are summed over segments. {_IMMATURE}"
    return Figure("outcomes", "Predicted and actual", charts, caption, legend)


def _draw_outcomes(rows: list[Row], axes: "Axes") -> None:
    axes.bar(range(len(rows)), column(rows, "predicted"), 0.6, color=drawing.PALE)
    fills = [drawing.NAVY if mature else "white" for mature in column(rows, "mature")]
    axes.scatter(range(len(rows)), column(rows, "actual"), 14, fills, ec=drawing.NAVY, lw=0.9)
    drawing.name_columns(axes, date_labels(rows))


def _errors(outcomes: list[Row]) -> Table:
    dates: dict[object, Row] = {}
    for row in reversed(outcomes):
        name, predicted, actual = row["quantity"], row["predicted"], row["actual"]
        if name in ("next_diagonal", "reserve"):
            line = dates.setdefault(row["valuation_date"], {"date": row["valuation_date"]})
            error = (actual - predicted) / abs(predicted) if predicted else None
            line |= {name: predicted, f"{name}_actual": actual, f"{name}_error": error}
            line["mature"] = line.get("mature", True) and row["mature"]
    columns = (
        Column("Valued at", "date"),
        amounts("Next diagonal predicted", "next_diagonal"),
        amounts("Emerged", "next_diagonal_actual"),
        numbers("Difference", "next_diagonal_error", "+,.1%"),
        amounts("Reserve held", "reserve"),
        amounts("With hindsight", "reserve_actual"),
        numbers("Difference", "reserve_error", "+,.1%"),
        _MATURITY,
    )
    caption = "A positive difference is a loss that was underestimated."
    return Table("errors", "Errors of prediction", [*dates.values()], columns, caption, "backtest")


def _ranges(run: RunViews) -> Table:
    columns = (
        terms("Model", "model"),
        _MATURITY,
        *(numbers(name.capitalize(), name) for name in ("tested", "below", "inside", "above")),
        numbers("Held", "held", ".0%"),
    )
    caption = (
        "Each segment at each valuation is one test of the reserve's 5% to 95% range, which should "
        "hold 90% of outcomes. One segment's valuations share losses, so tend to miss together."
    )
    return Table("ranges-held", "How often the ranges held", run.query(_RANGES), columns, caption)
