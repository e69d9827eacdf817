"""How many claims each policy period or origin had."""

from dataclasses import dataclass

from pandas import DataFrame

from losscost.actuarial.arrays import Floats, floats

_LEAST_MATCHED = 0.95


@dataclass(frozen=True, eq=False)
class Periods:
    """Claim counts, each with its exposure."""

    counts: Floats
    exposure: Floats
    by_policy: bool


def policy_periods(records: DataFrame, claims: DataFrame | None) -> Periods | None:
    """One segment's counts by policy period: its own column, or else the claims that name it."""
    counts = records["claim_count"].astype(float)
    if (counts != records["earned_claims"])[counts.notna()].any():  # terms are split by origin
        terms = records.groupby(["policy_id", "start_date"])[["earned_claims", "exposure"]].sum(
            min_count=1
        )
        return _periods(
            floats(terms["earned_claims"].round()), floats(terms["exposure"]), by_policy=True
        )
    if counts.isna().all():
        if claims is None or (claims["record"] >= 0).mean() < _LEAST_MATCHED:
            return None
        if records["origin"].notna().any():
            records = records[records["origin"].isin(claims["origin"].unique())]
        elif claims["origin_start"].dt.year.nunique() > 1:
            return None  # undated policies are one year's book, not that of all these claims
        named = claims["record"].value_counts()
        counts = named.reindex(records.index, fill_value=0).astype(float)
    return _periods(floats(counts), floats(records["exposure"]), by_policy=True)


def origin_periods(
    ultimates: DataFrame | None, claims: DataFrame | None, exposure: DataFrame
) -> Periods | None:
    """One segment's counts by origin: ultimate ones, or else those observed."""
    if ultimates is not None and ultimates["ultimate_count"].notna().any():
        counts = ultimates.set_index("origin")["ultimate_count"].round()
    elif ultimates is None and claims is not None:
        counts = claims["origin"].value_counts().sort_index()
    else:
        return None
    units = exposure.set_index("origin")["exposure"].reindex(counts.index)
    return _periods(floats(counts), floats(units), by_policy=False)


def _periods(counts: Floats, exposure: Floats, by_policy: bool) -> Periods | None:
    known = (counts >= 0) & (exposure > 0)
    enough = known.sum() >= 3 and counts[known].sum() > 0
    return Periods(counts[known], exposure[known], by_policy) if enough else None
