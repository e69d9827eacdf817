"""Each pool's loss distribution, with its fund marked."""

from functools import partial
from math import ceil
from typing import TYPE_CHECKING

import numpy as np

from losscost.actuarial.arrays import Floats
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
from losscost.presenting.run_views import MOST_DETAILED, Row, RunViews, column, detail_note
from losscost.presenting.wording import chance, level, money

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BINS = 70
UNSEEN_TAIL = 0.0005


def section(run: RunViews) -> Section | None:
    pools = pools_of(run)
    if not pools:
        return None
    basis = (
        "by the normal approximation"
        if pools[0]["fund_method"] == "normal"
        else "read from the distribution of that loss"
    )
    lead = (
        "The fund is the amount that covers a pool's aggregate loss with "
        f"{level(pools[0]['confidence'])} confidence, {basis}."
        " It is never less than the expected loss."
    )
    drawn = [pool for pool in pools[:MOST_DETAILED] if pool["expected_loss"]]
    charts = [_chart(run, pool, len(pools) > 1) for pool in drawn]
    caption = (
        "The chance that the total discounted loss of the period priced falls in each band. "
        "Losses beyond the fund are in orange; the far tail is not drawn."
    ) + detail_note(pools, "pool")
    title = "The aggregate loss" if len(pools) == 1 else "Each pool's aggregate loss"
    figure = Figure("pool-losses", title, charts, caption, most_across=2)
    return Section("fund", "The fund", lead, [figure, _adequacy(pools)])


def pools_of(run: RunViews) -> list[Row]:
    """Each pool's rows of `portfolio` and `adequacy` as one, the largest first."""
    pools = [pool | run.rows("adequacy", pool=pool["pool"])[0] for pool in run.rows("portfolio")]
    return sorted(pools, key=lambda pool: -pool["expected_loss"])


def _chart(run: RunViews, pool: Row, is_one_of_several: bool) -> Chart:
    curve = run.query(
        """SELECT probability, loss FROM pool_distribution
        WHERE run_id = $run AND pool = $pool ORDER BY probability""",
        pool=pool["pool"],
    )
    legend = [
        Key(f"Expected loss {money(pool['expected_loss'])}", drawing.NAVY, "dashes"),
        Key(f"Required fund {money(pool['required_fund'])}", drawing.RUST, "line"),
    ]
    levels, losses = (np.array(column(curve, name)) for name in ("probability", "loss"))
    # A small pool most often loses nothing, and a bar for that would dwarf the others.
    no_loss = float(levels[losses <= 0].max(initial=0))
    if no_loss > UNSEEN_TAIL:
        legend.append(Key(f"Chance of no loss, not drawn, {chance(no_loss)}", "transparent"))
    is_drawn = levels >= no_loss
    draw = partial(_draw_losses, pool, levels[is_drawn], losses[is_drawn])
    return Chart(f"Pool {pool['pool']}", draw, legend, has_title=is_one_of_several)


def _draw_losses(pool: Row, levels: Floats, losses: Floats, axes: "Axes") -> None:
    shares = np.array([UNSEEN_TAIL, 0.9, 1 - UNSEEN_TAIL])
    low, most, high = np.interp(levels[0] + (1 - levels[0]) * shares, levels, losses)
    fund = pool["required_fund"]
    low = min(low, pool["expected_loss"])
    high = max(min(high, low + 2 * (max(fund, most) - low)), fund)
    width = (high - low) / BINS or fund / BINS
    # The fund is an edge, so that each band lies wholly on one side of it.
    below, above = max(ceil((fund - low) / width), 1), ceil((high - fund) / width) + 1
    edges = np.maximum(fund + width * np.arange(-below, above + 1), 0)
    chances = np.diff(np.interp(edges, losses, levels))
    axes.stairs(chances[:below], edges[: below + 1], fill=True, color=drawing.PALE)
    axes.stairs(chances[below:], edges[below:], fill=True, color=drawing.RUST)
    axes.axvline(pool["expected_loss"], color=drawing.NAVY, linestyle=(0, (3, 2)), linewidth=1)
    axes.axvline(fund, color=drawing.RUST, linewidth=1.2)
    drawing.scale(axes, "y", percent=True)
    axes.set(xlabel="Aggregate loss", xlim=(edges[0], edges[-1]))


def _adequacy(pools: list[Row]) -> Table:
    columns = (
        POOL,
        numbers("Policies", "policies", adds=True),
        amounts("Expected loss", "expected_loss", adds=True),
        amounts("Standard deviation", "std_dev"),
        amounts("Required fund", "required_fund", adds=True),
        amounts("Premiums net of expenses", "net_premium", adds=True),
        Column("Chance that they cover the loss", "cover_probability", "number", chance),
        numbers("Policies below cost", "policies_below_cost", adds=True),
    )
    return Table("adequacy", "Adequacy of the premiums", pools, columns, view="adequacy")
