"""From expected loss to final premium, and what pooling does to each policy's price."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from losscost.presenting import drawing
from losscost.presenting.blocks import (
    POOL,
    SEGMENT,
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
from losscost.presenting.run_views import Row, RunViews, column, grouped, total, where
from losscost.presenting.sections.pools import pools_of
from losscost.presenting.wording import counted, figure, in_sentence, money_pattern

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BINS = 60
_SUMS = ", ".join(
    f"sum({name}::DECIMAL(38, 10))::DOUBLE AS {name}"  # exact, so the same in any order
    for name in ("pure_premium", "standalone_premium", "savings", "final_premium")
)
_HISTOGRAM = f"""
    WITH prices AS (
        SELECT unnest([false, true]) AS pooled,
            unnest([standalone_premium, standalone_premium - savings]) AS price
        FROM premiums WHERE run_id = $run
    ),
    logs AS (SELECT pooled, log10(price) AS x FROM prices WHERE price >= 0.005),
    span AS (SELECT min(x) - 0.1 AS low, (max(x) - min(x) + 0.2) / {BINS} AS width FROM logs)
    SELECT pooled, low, width, floor((x - low) / width)::INTEGER AS bin, count(*) AS policies
    FROM logs, span GROUP BY ALL"""


def section(run: RunViews) -> Section | None:
    pools = run.rows("portfolio")
    if not pools:
        return None
    [principle] = run.rows("principles", selected=True)
    rule = in_sentence(run.label("allocation", pools[0]["allocation"]))
    alone = in_sentence(run.label("principle", principle["principle"]))
    outcome = (
        "Pooled, they need only raise the fund. That diversification benefit, the savings, is "
        f"shared out by {rule}."
        if total(pools, "savings_total") >= 0
        else f"Those prices do not raise the fund, so the shortfall is charged, by {rule}."
    )
    lead = (
        "Policies are first priced as if each were insured alone, by the "
        f"{alone} principle. {outcome} Expenses and profit "
        "come last."
    )
    blocks = [_waterfall(run), _before_and_after(run), _by_segment(run)]
    blocks += [_sensitivity(run), _principles(run)]
    return Section("premiums", "Premiums", lead, blocks)


def premiums_by_segment(run: RunViews) -> list[Row]:
    return run.largest_first(
        run.query(
            f"""SELECT segment, count(*) AS policies, {_SUMS}, min(final_premium) AS lowest,
                median(final_premium) AS median, max(final_premium) AS highest
            FROM premiums WHERE run_id = $run GROUP BY segment ORDER BY segment"""
        )
    )


def premium_span(run: RunViews) -> tuple[float, float] | None:
    """The book's least and greatest relative change in premium across `sensitivity`."""
    ends = grouped(run.rows("sensitivity"), "cv_end")
    premium = total(run.rows("adequacy"), "premium_total")
    if not ends or not premium:
        return None
    estimate = total(ends["estimate"], "premium_total")
    changes = [(total(rows, "premium_total") - estimate) / premium for rows in ends.values()]
    return min(changes), max(changes)


def _waterfall(run: RunViews) -> Figure:
    pools, adequacy = run.rows("portfolio"), run.rows("adequacy")
    loss, fund = total(pools, "expected_loss"), total(pools, "required_fund")
    premium, expenses = total(adequacy, "premium_total"), total(adequacy, "expenses")
    steps = {
        "Expected loss": (None, loss),
        "Margin for risk": (loss, fund),
        "Required fund": (None, fund),
        "Expenses": (fund, fund + expenses),
        "Profit": (fund + expenses, premium),
        "Premiums": (None, premium),
    }
    draw = partial(_draw_waterfall, list(steps.values()))
    title = "From expected loss to premium"
    chart = Chart(title, draw, height=1.9, row_labels=list(steps), has_title=False)
    caption = (
        "Totals for the book, with each one's share of premiums. The margin for risk is what the "
        "fund holds beyond the expected loss."
    )
    return Figure("waterfall", title, [chart], caption)


def _draw_waterfall(steps: list[tuple[float | None, float]], axes: "Axes") -> None:
    premium, largest = steps[-1][1], max(end for _, end in steps)
    for row, (start, end) in enumerate(steps):
        size = end - (start or 0)
        colour = drawing.NAVY if start is None else drawing.PALE if size >= 0 else drawing.RUST
        axes.barh(row, size, 0.66, start or 0, color=colour)
        if row + 1 < len(steps):
            axes.plot([end, end], [row - 0.33, row + 1.33], color=drawing.RULE, linewidth=0.6)
        share = f"  ({figure(size / premium, '.1%')})" if premium else ""
        text = figure(size, money_pattern(largest)) + share
        drawing.label(axes, text, max(end, start or 0), row)
    axes.set_xlim(0, 1.25 * largest or 1)


def _before_and_after(run: RunViews) -> Figure | None:
    bins, pools = run.query(_HISTOGRAM), run.rows("portfolio")
    if not bins:
        return None
    word = "savings" if total(pools, "savings_total") >= 0 else "the shortfall"
    title = f"Premiums before and after {word}"
    unseen = 2 * int(total(pools, "policies")) - int(total(bins, "policies"))
    caption = "The number of policies at each price, before expenses and profit."
    caption += f" Not shown: {counted(unseen, 'price')} of zero." * (unseen > 0)
    legend = [Key("Stand-alone", drawing.GOLD, "line"), Key(f"After {word}", drawing.BLUE)]
    chart = Chart(title, partial(_draw_prices, bins), has_title=False)
    return Figure("before-and-after", title, [chart], caption, legend)


def _draw_prices(bins: list[Row], axes: "Axes") -> None:
    edges = 10 ** (bins[0]["low"] + bins[0]["width"] * np.arange(BINS + 1))

    def counts(pooled: bool) -> list[int]:
        found = {row["bin"]: row["policies"] for row in where(bins, pooled=pooled)}
        return [found.get(place, 0) for place in range(BINS)]

    axes.stairs(counts(True), edges, fill=True, color=drawing.BLUE)
    axes.stairs(counts(False), edges, fill=True, color=drawing.GOLD, alpha=0.18)
    axes.stairs(counts(False), edges, color=drawing.GOLD, linewidth=1.1)
    drawing.log_scale(axes, "x", edges[0], edges[-1])
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.set_xlabel("Premium per policy (logarithmic scale)")


def _by_segment(run: RunViews) -> Table:
    rows = premiums_by_segment(run)
    savings, caption = amounts("Savings", "savings", adds=True), ""
    if total(run.rows("portfolio"), "savings_total") < 0:
        rows = [row | {"shortfall": -row["savings"]} for row in rows]
        savings = amounts("Shortfall", "shortfall", adds=True)
    elif min(column(rows, "savings")) < 0:
        caption = "Negative savings are a shortfall, which is charged. "
    columns = (
        SEGMENT,
        amounts("Expected loss", "pure_premium", adds=True),
        amounts("Stand-alone", "standalone_premium", adds=True),
        savings,
        amounts("Premiums", "final_premium", adds=True),
        *(amounts(name.capitalize(), name) for name in ("lowest", "median", "highest")),
    )
    caption += "Lowest, median and highest are final premiums of single policies."
    return Table("premiums-by-segment", "Premiums by segment", rows, columns, caption, "premiums")


def _sensitivity(run: RunViews) -> Table:
    rows = [
        row | {"is_estimate": end == "estimate"}
        for pool in pools_of(run)
        for end in ("low", "estimate", "high")
        for row in run.rows("sensitivity", pool=pool["pool"], cv_end=end)
    ]
    columns = (
        POOL,
        terms("CV", "cv_end"),
        amounts("Expected loss", "expected_loss"),
        amounts("Required fund", "required_fund"),
        amounts("Premiums", "premium_total"),
        numbers("Change in premiums", "premium_total_change", "+.1%"),
        numbers("Most for one policy", "largest_policy_change", "+.1%"),
    )
    title = "If claims vary less or more in size"
    caption = (
        "Totals do not show how much single claims vary, so the book is priced again at each end "
        "of the 95% interval of their coefficient of variation (CV). The last column is the "
        "largest change in any policy's expected loss."
    )
    return Table("sensitivity", title, rows, columns, caption, "sensitivity", marked="is_estimate")


def _principles(run: RunViews) -> Table | None:
    rows = run.rows("principles")
    columns: list[Column] = [
        terms("Principle", "principle"),
        amounts("Stand-alone total", "standalone_total"),
        numbers("To expected loss", "to_expected_loss", ",.1%"),
        numbers("Policies below cost", "policies_below_cost"),
    ]
    title, caption = "Premium principles compared", "The premiums rest on the highlighted one."
    table = Table("principles", title, rows, columns, caption, marked="selected")
    return table if len(rows) > 1 else None
