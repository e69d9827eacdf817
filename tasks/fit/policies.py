"""What the policies say of observed claims: their terms, and how many claims each period had."""

from dataclasses import dataclass

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Floats, floats
from losscost.engine.segments import for_segment
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.claims import Claims
from losscost.tasks.generate_claims.findings import Findings

_LEAST_MATCHED = 0.95
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Periods:
    """Claim counts, each with its exposure."""

    counts: Floats
    exposure: Floats
    by_policy: bool


def with_policies(claims: DataFrame, records: DataFrame | None) -> DataFrame:
    """The claims, in order, each with the `record` of its policy period and its terms if any."""
    terms = ["deductible", "limit", "coinsurance"]
    if records is None or claims["policy_id"].isna().all():
        return claims.assign(record=np.nan, **dict.fromkeys(terms, np.nan))
    key = ["segment", "policy_id", *(["origin"] if records["origin"].notna().any() else [])]
    named = records[records["policy_id"].isin(claims["policy_id"].dropna())]
    named = named[[*key, *terms]].assign(record=named.index).drop_duplicates(key)
    return claims.merge(named, how="left", on=key)


def cuts(
    segment: str, claims: DataFrame, settings: Claims, findings: Findings
) -> tuple[Floats, Flags]:
    """Each claim's truncation point, and whether it is censored: as declared, or by its terms.

    Deductibles truncate if no claim lies below its own. Limits censor if some claim lies on its
    own and none above it.
    """
    amounts = floats(claims["amount"])
    deductible = floats(claims["deductible"].fillna(0))
    floor, capped = np.zeros(len(amounts)), np.zeros(len(amounts), dtype=bool)
    if least := for_segment(settings.truncation, segment):
        _refuse(
            claims, (amounts > 0) & (amounts < least), f"below claims.truncation = {least:,.12g}"
        )
        floor += least
    if most := for_segment(settings.censoring, segment):
        _refuse(claims, amounts > most, f"above claims.censoring = {most:,.12g}")
        capped |= amounts == most
    if deductible.any() and np.all((amounts >= deductible) | (amounts == 0)):
        floor = np.maximum(floor, deductible)
        message = "No claim of {segments} is below its deductible, so they are fitted as truncated."
        findings.info("claims_truncated", message, segment)
    limit = floats(claims["limit"].fillna(np.inf))
    share = floats(claims["coinsurance"].fillna(1).clip(lower=1e-12))
    for top in (deductible + limit / share, limit):
        reached = amounts >= top * (1 - _ROUNDING)
        if reached.any() and np.all(amounts <= top * (1 + _ROUNDING)):
            capped |= reached
            message = "Claims of {segments} stop at their limits, so those are fitted as censored."
            findings.info("claims_censored", message, segment)
            break
    return floor, capped


def _refuse(claims: DataFrame, wrong: Flags, where: str) -> None:
    if wrong.any():
        first = claims[wrong].iloc[0]
        message = f"claim {first['claim_id']} of segment {first['segment']} is {where}"
        more = f", as are {wrong.sum() - 1:,} more" if wrong.sum() > 1 else ""
        raise InputError(Problem(message + more, "Correct the setting, or remove those claims"))


def policy_periods(records: DataFrame, claims: DataFrame | None) -> Periods | None:
    """One segment's counts by policy period: its own column, or else the claims that name it."""
    counts = records["claim_count"].astype(float)
    if counts.isna().all():
        if claims is None or claims["record"].notna().mean() < _LEAST_MATCHED:
            return None
        if records["origin"].notna().any():
            records = records[records["origin"].isin(claims["origin"].unique())]
        elif claims["origin_start"].dt.year.nunique() > 1:
            return None  # undated policies are one year's book, not that of all these claims
        named = claims["record"].dropna().astype(int).value_counts()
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
