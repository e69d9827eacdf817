"""Increased limit factors, from a fitted severity or from censored claims."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas import DataFrame
from scipy import special

from losscost.actuarial import pricing as maths
from losscost.actuarial.arrays import Floats, floats
from losscost.actuarial.distributions import Cover, Severity
from losscost.engine.checks import Checks
from losscost.engine.segments import report
from losscost.schemas.spec.premiums import Layers
from losscost.tasks.study.periods import claim_rows, with_months

Claims = Severity | DataFrame
"""A fitted severity, or observed claims with their `amount` and the `limit` that censors it."""


@dataclass(frozen=True)
class Quote:
    layers: Layers
    confidence: float
    segment_claims: Mapping[str, float]
    checks: Checks

    @property
    def base_limit(self) -> float:
        return self.layers.base_limit or min(self.layers.limits)

    @property
    def limits(self) -> Floats:
        return floats(np.unique([*self.layers.limits, self.base_limit]))

    def expected_claims(self, segment: str) -> float:
        """λ in a risk load; NaN for a segment with no policies to size it."""
        if claims := self.layers.expected_claims or self.segment_claims.get(segment):
            return claims
        message = "With no policies, its risk load is unknown. Declare layers.expected_claims."
        self.checks.warn("risk_load_unknown", message, segment)
        return np.nan


@dataclass(frozen=True)
class Capped:
    """A segment's claims, and their moments when capped at each limit."""

    segment: str
    claims: Claims
    mean: Floats
    second_moment: Floats


def _std_dev_load(quote: Quote, capped: Capped) -> Floats:
    factor = quote.layers.risk_load_factor or special.ndtri(quote.confidence)
    claims = quote.expected_claims(capped.segment)
    return maths.std_dev_risk_load(capped.second_moment, claims, factor)


def _percentile_load(quote: Quote, capped: Capped) -> Floats:
    assert isinstance(capped.claims, Severity)
    claims = np.full(len(quote.limits), quote.expected_claims(capped.segment))
    if np.isnan(claims).any():
        return claims
    totals = maths.PolicyLosses(capped.claims, claims, cover=Cover(limit=quote.limits))
    return floats(np.maximum(totals.percentile(quote.confidence).values / claims - capped.mean, 0))


RISK_LOADS: Mapping[str, Callable[[Quote, Capped], Floats]] = {
    "none": lambda _, capped: 0 * capped.mean,
    "std_dev": _std_dev_load,
    "percentile": _percentile_load,
    "variance": lambda quote, capped: (quote.layers.risk_load_factor or 0) * capped.second_moment,
    "squared_mean": lambda quote, capped: maths.squared_mean_risk_load(
        capped.mean, quote.layers.risk_load_factor or 0
    ),
}


def limit_table(quote: Quote, segments: Mapping[str, Claims]) -> DataFrame:
    """The `limit_factors` table."""
    tables, base = [], int(np.searchsorted(quote.limits, quote.base_limit))
    for segment, claims in segments.items():
        capped = Capped(segment, claims, *(_capped_moment(quote, claims, k) for k in (1, 2)))
        loads = RISK_LOADS[quote.layers.risk_load](quote, capped)
        if isinstance(claims, DataFrame):
            _check_reach(quote, claims, segment)
        columns = {
            "claim_limit": quote.limits,
            "limited_mean": capped.mean,
            "limited_second_moment": capped.second_moment,
            "pure_factor": maths.limit_factors(capped.mean, base=base),
            "risk_load": loads,
            "factor": maths.limit_factors(capped.mean, loads, base),
        }
        tables.append(DataFrame(columns).assign(segment=segment))
    return pd.concat(tables).assign(base_limit=quote.base_limit, source=quote.layers.source)


def censored_claims(
    claims: DataFrame | None,
    records: DataFrame | None,
    experience: DataFrame | None,
    checks: Checks,
) -> dict[str, DataFrame]:
    """Each segment's claims in the experience years, trended, with their policies' limits."""
    if claims is None:
        return {}
    claims = claims.assign(limit=np.inf, trend=1.0)
    if records is not None and records["limit"].notna().any():
        keys = ["policy_id", "origin"] if records["origin"].notna().all() else ["policy_id"]
        terms = records.drop_duplicates(keys, keep="last")[[*keys, "limit"]].fillna(
            {"limit": np.inf}
        )
        limits = claims[keys].merge(terms, how="left")["limit"].to_numpy()
        if unmatched := np.count_nonzero(np.isnan(limits)):
            message = f"{unmatched:,} claims match no policy, and are taken as having no limit."
            checks.warn("claims_without_limit", f"{message} Give them a policy_id.")
        claims["limit"] = np.where(np.isnan(limits), np.inf, limits)
    if experience is not None:
        origin = claim_rows(with_months(experience), claims)
        used = claims["segment"].isin(claims["segment"][origin >= 0].unique())
        message = "No claim of {segments} is in the experience, so all are used, with no trend."
        report(checks.warn, "claims_not_trended", message, claims["segment"][~used].unique())
        factors = np.where(used, experience["severity_factor"].to_numpy()[origin], 1.0)
        claims = claims.assign(trend=factors)[(origin >= 0) | ~used]
    trended = claims[["amount", "limit"]].mul(claims["trend"], axis=0)
    return {str(name): rows for name, rows in trended.groupby(claims["segment"])}


def _capped_moment(quote: Quote, claims: Claims, order: int) -> Floats:
    limits = quote.limits
    if isinstance(claims, Severity):
        return claims.limited_moment(limits, order)
    # Claims are grouped by how many of the quoted limits their own policy's limit reaches.
    reach, amounts = np.searchsorted(limits, claims["limit"], "right"), claims["amount"].to_numpy()
    capped = (np.bincount(reach, np.minimum(amounts, x) ** order, len(limits) + 1) for x in limits)
    totals = np.column_stack(list(capped))[1:]
    totals[np.triu_indices(len(limits), 1)] = np.nan
    factors = maths.censored_limit_factors(totals, chained=quote.layers.source == "experience")
    return floats(factors * totals[:, 0].sum() / (np.count_nonzero(reach) or np.nan))


def _check_reach(quote: Quote, claims: DataFrame, segment: str) -> None:
    largest = np.minimum(claims["amount"], claims["limit"]).max()
    if largest < quote.limits[-1]:
        quote.checks.warn(
            "limit_beyond_experience",
            f"No claim is known to exceed {largest:,.2f}, so cover above that is priced at nothing "
            'or left unknown. Use layers.source = "fit" for it.',
            segment,
        )
