"""A season that the listed claims show, and that the running origin's reserve leaves out."""

import numpy as np
from pandas import DataFrame
from scipy.special import stdtrit

from losscost.engine.checks import Checks

ORIGIN = ["segment", "origin"]
SIGNIFICANCE = 0.01
FEWEST_ORIGINS = 3
DEVELOPED = 0.9
"""In an origin less developed than this, the earlier accidents weigh more for being older."""
MATERIAL = 0.03
"""The share of a segment's reserve from which it is told of."""


def warn_of_season_in_reserve(
    ultimates: DataFrame | None, claims: DataFrame | None, checks: Checks
) -> None:
    if ultimates is None or claims is None:
        return
    running = ultimates[(ultimates["occurrence"] == "even") & (ultimates["origin_months"] == 12)]
    if running.empty:
        return
    is_developed = ultimates["latest"] >= DEVELOPED * ultimates["ultimate"]
    developed = ultimates.loc[is_developed & ultimates["occurrence"].isna(), ORIGIN]
    month = claims["accident_date"].dt.month.rename("month")
    amounts = claims.groupby([*ORIGIN, month])["amount"].sum().reset_index().merge(developed)
    to_come = ultimates["occurred_ultimate"] - ultimates["latest"]
    reserves = to_come.groupby(ultimates["segment"]).sum()

    for segment, rows in amounts.merge(running["segment"].drop_duplicates()).groupby("segment"):
        newest = running[running["segment"] == segment].iloc[-1]
        by_month = rows.pivot_table("amount", "origin", "month", fill_value=0.0)
        by_month = by_month.reindex(columns=range(1, 13), fill_value=0.0)
        shares = by_month.div(by_month.sum(axis=1), axis=0).dropna()
        if len(shares) < FEWEST_ORIGINS:
            continue
        even = newest["occurred_share"]
        passed = (newest["origin_start"].month - 1 + np.arange(round(12 * even))) % 12
        early = shares.to_numpy()[:, passed].sum(axis=1)
        gap = abs(early.mean() - even)
        chance = stdtrit(len(early) - 1, 1 - SIGNIFICANCE / 2) * early.std(ddof=1)
        if gap * np.sqrt(len(early)) <= chance:
            continue
        if gap * newest["ultimate"] > MATERIAL * abs(reserves[segment]):
            message = (
                f"The reserve takes {even:.0%} of origin {newest['origin']}'s accidents to have "
                f"happened, but the claims of earlier origins show {early.mean():.0%} by then. Set "
                f"development.season = {(12 * shares.mean()).round(2).tolist()}."
            )
            checks.warn("accidents_uneven", message, str(segment))
