"""Makes the claims that are counted those that the losses are made of."""

import numpy as np
import pandas as pd
from pandas import DataFrame
from scipy import special

from losscost.actuarial.arrays import Floats, floats, ratio
from losscost.engine.checks import Checks
from losscost.engine.segments import report, report_origins
from losscost.tasks.study.periods import claim_rows

MATURE = 0.9
SETTLED = 0.98
"""A list with this share of an origin's ultimate has its claims at their final amounts."""
NEGLIGIBLE = 0.02
LONGEST_TAIL = 3.0
PURGED = 0.6
"""An old origin that lists under this share of a later one's claims has lost the others."""
FEWEST_TO_COMPARE = 100


def with_listed(origins: DataFrame, claims: DataFrame | None) -> DataFrame:
    """Each origin's `listed` losses and claims, and whether it is `mature`.

    It is if its list is all but whole, or its triangle as developed as any that has a list; and
    never if its list has been `purged`.
    """
    count = len(origins)
    listed = number = paying = floats(np.zeros(count))
    is_undated = np.zeros(count, bool)
    if claims is not None:
        row = claim_rows(origins, claims) + 1
        sized = claims["claim_count"].where(claims["amount"] > 0, 0)
        listed, number, paying = (
            floats(np.bincount(row, each, count + 1)[1:])
            for each in (claims["amount"], claims["claim_count"], sized)
        )
        # Claims that all have a payment date are weighted for those paid before the list began.
        undated = claims["segment"][claims["payment_date"].isna()].unique()
        is_undated = origins["segment"].isin(undated).to_numpy()
    origins = origins.assign(listed=listed, listed_count=number, paying_count=paying)
    purged = _purged(origins) & is_undated
    developed = pd.Series(ratio(origins["latest"], origins["ultimate"], 1.0), origins.index)
    is_listed = (origins["listed_count"] > 0) & ~purged
    has_list = is_listed.groupby(origins["segment"]).transform("any")
    most = developed.where(is_listed | ~has_list).groupby(origins["segment"]).transform("max")
    is_whole = origins["listed"] >= MATURE * origins["ultimate"]
    is_developed = developed >= MATURE * most.clip(upper=1)
    # A list that is whole elsewhere, and short here, lacks the claims that are still open.
    has_whole = (is_whole & is_listed).groupby(origins["segment"]).transform("any")
    share = pd.Series(ratio(listed, origins["ultimate"], 1.0), origins.index)
    is_sample = ~has_whole | (
        share.where(is_listed).groupby(origins["segment"]).transform("max") < 0.97
    )
    mature = is_whole | (is_developed & is_sample) | (origins["losses_source"] != "triangles")
    return origins.assign(mature=mature & ~purged, purged=purged)


def _purged(origins: DataFrame) -> "pd.Series[bool]":
    """The old origins of a list from which claims are dropped once they have closed.

    Those left are the slow and large ones, so there are few of them to each unit of the ultimate.
    A list of large claims is a smaller part of old origins too, but is most of no later one.
    """
    segment, ultimate = origins["segment"], origins["ultimate"].where(origins["ultimate"] > 0)
    density, share = origins["listed_count"] / ultimate, origins["listed"] / ultimate
    is_full = (origins["listed_count"] >= FEWEST_TO_COMPARE) & (share > 0.5)
    best, best_share = (
        each.where(is_full).groupby(segment).transform("max") for each in (density, share)
    )
    is_early = ~(density >= MATURE * best).groupby(segment).cummax() & (density > 0)
    is_thin = (density < PURGED * best) & (share < MATURE * best_share)
    is_shown = is_early & is_thin & (best * ultimate >= FEWEST_TO_COMPARE)
    return is_early & is_shown.groupby(segment).transform("any")


def with_listed_counts(origins: DataFrame, large_only: set[str]) -> DataFrame:
    """Where a triangle counts no claims, its mature origins have the mean claim of their list.

    What a list lacks is mostly growth on large, open claims, so settled origins alone serve if any.
    """
    is_counted = origins["ultimate_count"].notna().groupby(origins["segment"]).transform("any")
    usable = ~is_counted & origins["mature"] & (origins["listed"] > 0)
    usable &= ~origins["segment"].isin(large_only)
    is_settled = usable & (origins["listed"] >= SETTLED * origins["ultimate"])
    usable &= is_settled | ~is_settled.groupby(origins["segment"]).transform("any")
    grossed_up = origins["listed_count"] * np.maximum(origins["ultimate"] / origins["listed"], 1)
    return origins.assign(
        ultimate_count=origins["ultimate_count"].mask(usable, grossed_up),
        count_source=origins["count_source"].mask(usable, "claims"),
    )


def behind_list(origins: DataFrame, listed: Floats) -> Floats:
    """The losses of each origin that its `listed` large claims are a part of.

    A list with its open claims is a far larger part of a young origin's paid than of an old one's.
    One that is not has only what the triangle has so far: what is to come is not small claims.
    """
    latest, ultimate = floats(origins["latest"]), floats(origins["ultimate"])
    is_young = latest < MATURE * ultimate
    young, old = (
        ratio(listed[each].sum(), latest[each].sum())
        for each in (is_young, ~is_young & (listed > 0))
    )
    return np.where((young <= old / MATURE) & (latest > 0), np.minimum(latest, ultimate), ultimate)


def mean_behind_large(origins: DataFrame, threshold: float, cv: float) -> float:
    """The mean of the lognormal that puts as much of its cost above a threshold as the list does.

    That share is Φ(σ/2 − ln(threshold / mean) / σ).
    """
    mature = origins[origins["mature"] & (origins["listed"].cumsum() > 0)]
    share = np.clip(ratio(mature["listed"].sum(), mature["ultimate"].sum(), 0.0), 1e-4, 0.99)
    sigma = np.sqrt(np.log1p(cv**2))
    return float(threshold * np.exp(sigma * (special.ndtri(share) - sigma / 2)))


def closed_count_gaps(
    origins: DataFrame, projections: DataFrame | None, checks: Checks
) -> DataFrame:
    """By segment: the `tail` that its closed counts lack, and the `nil_share` that they show."""
    gaps = DataFrame({"tail": 1.0, "nil_share": 0.0}, pd.Index(origins["segment"].unique()))
    if projections is None or not (projections["measure"] == "closed_count").any():
        return gaps
    key = ["segment", "origin"]
    closed, paid = (
        projections[projections["measure"] == name].set_index(key)[["latest", "ultimate"]]
        for name in ("closed_count", "paid")
    )
    rows = origins.join(closed.add_prefix("closed_"), on=key).join(paid.add_prefix("paid_"), on=key)
    rows = rows[(rows["closed_ultimate"] > 0) & (rows["paid_latest"] > 0)]
    oldest = rows.drop_duplicates("segment").set_index("segment")
    has_own_tail = oldest["closed_ultimate"] > oldest["closed_latest"]
    tail = (oldest["ultimate"] / oldest["paid_latest"]).clip(1, LONGEST_TAIL).mask(has_own_tail, 1)
    tail = tail.where(tail > 1 + NEGLIGIBLE, 1.0)
    by_closed = oldest["count_measure"] == "closed_count"
    message = (
        "Losses of {segments} have a tail, and its closed counts none, so claims yet to close "
        "are taken to be of average size. Declare development.closed_count.tail."
    )
    report(checks.warn, "count_tail_assumed", message, tail.index[by_closed & (tail > 1)])
    sums = rows[rows["mature"]].groupby("segment")[["closed_ultimate", "ultimate_count"]].sum()
    nil = 1 - sums["closed_ultimate"] * tail / sums["ultimate_count"]
    gaps.update(
        DataFrame({"tail": tail[by_closed], "nil_share": nil[~by_closed & (nil > NEGLIGIBLE)]})
    )
    return gaps


def nil_share_of_list(origins: DataFrame) -> float:
    """The share of counted claims that cost nothing: the list's, or those that it leaves out."""
    whole = origins[origins["mature"] & (origins["listed"] >= MATURE * origins["ultimate"])]
    whole = whole[(whole["count_source"] == "triangles") & (whole["listed"] > 0)]
    own = 1 - float(ratio(origins["paying_count"].sum(), origins["listed_count"].sum(), 1.0))
    if whole.empty:
        return own
    # Claims still open are larger than most, so the money missing bounds their number.
    paying = whole["paying_count"].sum() * max(whole["ultimate"].sum() / whole["listed"].sum(), 1)
    missing = 1 - float(ratio(paying, whole["ultimate_count"].sum(), 1.0))
    return missing if missing > own + NEGLIGIBLE else own


def paying_shares(origins: DataFrame, nil_shares: dict[str, float]) -> "pd.Series[float]":
    """The share of each origin's counted claims that cost something, in the segments given.

    Claims below a deductible are nil, so the share moves with inflation and with the terms. An
    origin has its own if its list is all but whole, and otherwise that of the last that is.
    """
    usual = 1 - origins["segment"].map(nil_shares).astype(float).fillna(0)
    is_settled = origins["listed"] >= SETTLED * origins["ultimate"]
    is_counted = origins["listed_count"] >= MATURE * origins["ultimate_count"]
    is_known = (is_settled | is_counted) & (usual < 1) & (origins["paying_count"] > 0)
    among = origins["ultimate_count"].where(is_settled, origins["listed_count"])
    own = (origins["paying_count"] / among).clip(upper=1)
    by_segment = own.where(is_known).groupby(origins["segment"])
    return by_segment.ffill().fillna(by_segment.bfill()).fillna(usual)


def with_every_count(origins: DataFrame, checks: Checks) -> DataFrame:
    """Where only some of a segment's origins have counts, the rest have its mean claim, trended."""
    is_counted = origins["ultimate_count"].notna()
    if is_counted.all() or not is_counted.any():
        return origins
    size = origins["severity_mix"] * origins["size_share"] / origins["severity_factor"]
    figures = DataFrame({"losses": origins["ultimate"], "sizes": origins["ultimate_count"] * size})
    sums = figures.where(is_counted, axis=0).groupby(origins["segment"]).transform("sum")
    imputed = ~is_counted & (sums["losses"] > 0) & (sums["sizes"] > 0)
    counts = origins["ultimate"].clip(lower=0) / size * floats(ratio(sums["sizes"], sums["losses"]))
    message = (
        "Claim counts of {origins} in {segments} are not known whole, and follow the mean claim."
    )
    report_origins(checks.info, "counts_imputed", message, origins[imputed])
    return origins.assign(
        ultimate_count=origins["ultimate_count"].mask(imputed, counts),
        count_source=origins["count_source"].mask(imputed, "imputed"),
    )
