"""A declared trend that the past plainly contradicts.

The cause may be another trend, or a change in mix, terms or recording that the inputs do not show.
Either way, the older origins are then not a guide to the period priced.
"""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.ratemaking import fit_trend
from losscost.engine.checks import Checks

SIGNIFICANCE = 0.002
MATERIAL = 0.06
"""The move in the price, were it set by the drift up to the latest origin."""


def review_drift(
    by_origin: DataFrame, experience: DataFrame, trends: DataFrame, checks: Checks
) -> None:
    """A trend left at its default is reviewed where it is fitted, and one of 0 is meant."""
    is_declared = (trends["source"] == "declared") & (trends["rate"] != 0)
    declared = set(trends["segment"][is_declared]) - set(
        trends["segment"][trends["source"] == "fitted"]
    )
    years = experience[["segment", "origin", "trend_years"]].rename(columns={"origin": "label"})
    rows = by_origin[by_origin["segment"].isin(declared)].merge(years)
    if rows.empty:
        return
    series, names = pd.factorize(rows["segment"])
    times = rows.groupby("segment", sort=False)["trend_years"]
    reach = (times.mean() - times.min()).to_numpy()
    told = np.zeros(len(names), bool)
    for figure in ("losses", "claims"):
        fit = fit_trend(
            -rows["trend_years"], rows[f"actual_{figure}"], rows[f"expected_{figure}"], series
        )
        is_clear = (fit.p_value < SIGNIFICANCE) & (np.abs((1 + fit.rate) ** reach - 1) > MATERIAL)
        for at in np.flatnonzero(is_clear & ~told).tolist():
            message = (
                f"Past {figure} drift by {fit.rate[at]:+.1%} a "
                "year beyond the declared trend. Check "
                "the trend, and whether mix, terms or recording changed; or set experience.years."
            )
            checks.warn("trend_unlike_past", message, names[at])
        told |= is_clear
