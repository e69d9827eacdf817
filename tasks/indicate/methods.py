"""The expected loss ratio at current rates, by the loss-ratio and the pure-premium method.

Each compares premium with the losses of the very business that paid it, under its own mix and
terms of cover. So they agree wherever the rates are in line with the risks.
"""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats


def by_loss_ratio(rows: DataFrame, adopted: "pd.Series[float]") -> DataFrame:
    """`adopted` is each segment's ground-up loss cost, or its loss ratio if it has no exposure."""
    charged = rows[rows["projected_premium"] > 0]
    segment = charged["segment"]
    columns = ["projected_premium", "projected_exposure", "on_level_premium"]
    sums = charged.groupby("segment")[columns].sum(min_count=1)
    # What the loss cost that was adopted gives these origins, beyond their own losses.
    volume = charged["exposure"].fillna(charged["on_level_premium"]) * charged["mix"]
    extra = segment.map(adopted).astype(float) * volume - charged["loaded"]
    extra = extra.groupby(segment).sum() * _insured_share(charged)
    premium = (charged["on_level_premium"] * charged["premium_trend_factor"]).groupby(segment).sum()
    return DataFrame(
        {
            "current_rate": sums["projected_premium"] / sums["projected_exposure"],
            "experience_loss_ratio": _weighted(charged, "weight", "loss_ratio"),
            "adjustment": extra / premium,
        }
    )


def by_pure_premium(rows: DataFrame, current: DataFrame) -> DataFrame:
    """`current` has the `rate` now charged, and the `cost` of a unit of that business."""
    exposed = rows[rows["exposure"] > 0]
    segment = exposed["segment"]
    own = _weighted(exposed, "exposure_weight", "pure_premium")
    # Weights and the growth of exposure move the level, and must move the cost of `current` too.
    # That cost has its own mix and terms, so the level is ground-up and net of each origin's mix.
    exposed = exposed.assign(ground_up=exposed["loaded"] / exposed["exposure"])
    level = _weighted(exposed, "exposure_weight", "ground_up")
    level /= _weighted(exposed, "exposure_weight", "mix")
    plain = exposed["loaded"].groupby(segment).sum() / exposed["exposure"].groupby(segment).sum()
    cost = current["cost"] * (level / plain).where(plain > 0, 1.0)
    return DataFrame(
        {
            "current_rate": current["rate"],
            "experience_loss_ratio": own / current["rate"],
            "adjustment": (cost - own) / current["rate"],
        }
    ).dropna()


def latest_origin(rows: DataFrame, adopted: "pd.Series[float]") -> DataFrame:
    """The rate and cost of each segment's latest origin, and its latest year's premium."""
    charged = rows[rows["projected_premium"] > 0].sort_values("origin_start")
    last = charged.drop_duplicates("segment", keep="last").set_index("segment")
    year = charged[charged["age"] == charged.groupby("segment")["age"].transform("min")]
    return DataFrame(
        {
            "rate": last["projected_premium"] / last["projected_exposure"],
            "cost": adopted.reindex(last.index) * last["mix"] * last["insured_share"],
            "premium": year.groupby("segment")["projected_premium"].sum(),
        }
    )


def origin_factors(rows: DataFrame, own: DataFrame) -> DataFrame:
    """The `on_level` and `drift` of each latest origin whose premium is that of the policies `own`.

    Undated rows of that origin have earned their premium in it, and were not written in it.
    """
    last = rows.sort_values("origin_start").drop_duplicates("segment", keep="last")
    last = last.set_index("segment").reindex(own.index)
    is_theirs = np.isclose(last["earned_premium"] / last["exposure"], own["rate"], rtol=1e-9)
    factors = {"on_level": last["on_level_factor"], "drift": last["premium_trend_factor"]}
    return DataFrame(factors)[is_theirs]


def policies_priced(
    policies: DataFrame, costs: DataFrame | None, otherwise: "pd.Series[float]", on_level: Floats
) -> DataFrame:
    """The rate, cost and premium of the policies that have a current premium.

    `otherwise` is the cost of a unit where the policies have no expected losses of their own.
    `on_level` is what the rate changes since each began would make of its premium.
    """
    losses = policies["exposure"] * policies["segment"].map(otherwise).astype(float)
    if costs is not None:
        losses = pd.Series((costs["expected_claims"] * costs["mean_payment"]).to_numpy())
    known = policies.assign(losses=losses, changed=policies["premium"] * on_level)
    known = known[policies["premium"].notna()]
    sums = known.groupby("segment")[["exposure", "premium", "losses", "changed"]].sum(min_count=1)
    sums = sums[(sums["exposure"] > 0) & (sums["premium"] > 0)]
    return DataFrame(
        {
            "rate": sums["premium"] / sums["exposure"],
            "cost": sums["losses"] / sums["exposure"],
            "premium": sums["premium"],
            "on_level": sums["changed"] / sums["premium"],
        }
    )


def _weighted(rows: DataFrame, weight: str, figure: str) -> "pd.Series[float]":
    return (rows[weight] * rows[figure]).groupby(rows["segment"]).sum()


def _insured_share(rows: DataFrame) -> "pd.Series[float]":
    volume = rows["exposure"].fillna(rows["on_level_premium"]) * rows["mix"]
    insured = (volume * rows["insured_share"]).groupby(rows["segment"]).sum()
    return insured / np.maximum(volume.groupby(rows["segment"]).sum(), 1e-300)
