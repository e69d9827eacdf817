"""Each policy record's own past: whether it is part of the experience, and its claims."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Floats, Integers, floats, ratio
from losscost.engine.checks import Checks
from losscost.schemas.problems import InputError, Problem
from losscost.tasks.loss_cost.periods import (
    claim_rows,
    latest_started,
    month_of,
    origin_rows,
    with_months,
)


@dataclass(frozen=True)
class PastClaims:
    """By record. A record outside the experience has no exposure and no claims."""

    exposure: Floats
    count: Floats
    amount: Floats | None = None
    """After any cap. Unknown where the policies only count their claims."""
    sized: Floats | None = None
    """The claims whose amount is above zero."""
    reciprocals: Floats | None = None
    """Σ 1/amount over those."""


@dataclass(frozen=True)
class History:
    """The policy records, which are sorted by policy, set against the experience."""

    records: DataFrame
    experience: DataFrame
    claims: DataFrame | None
    checks: Checks

    @cached_property
    def policy(self) -> Integers:
        """Each record's policy, numbered from 0."""
        ids = self.records["policy_id"].array
        return np.cumsum(np.append(False, np.asarray(ids[1:] != ids[:-1])), dtype=np.int64)

    @cached_property
    def latest(self) -> Integers:
        """Each policy's last record."""
        return np.flatnonzero(np.diff(self.policy, append=-1))

    def numbers(self, ids: "pd.Series[str]") -> Integers:
        """The number of each of these policies, or -1."""
        known = pa.array(self.records["policy_id"].array[self.latest])
        found = pc.index_in(pa.array(ids).cast(known.type), value_set=known)
        return np.asarray(found.fill_null(-1), dtype=np.int64)

    def record_of(self, policies: DataFrame) -> Integers:
        """The record that each policy is priced on."""
        if policies["policy_id"].equals(self.records["policy_id"]):
            return np.arange(len(policies))
        return self.latest[self.numbers(policies["policy_id"])]

    @cached_property
    def period(self) -> Integers:
        """Numbers the records' segments and origins; -1 for those outside the experience."""
        start, months = self._spans
        segments, origins = self.records["segment"], self._origins
        dated, undated = ~np.isnan(start), origins["start"].isna()
        period = np.full(len(start), -1)
        if dated.any():
            period = origin_rows(origins, segments, start)
            if (outside := period < 0).any():
                last = (start + months - 1)[outside]
                period[outside] = origin_rows(origins, segments[outside], last)
        if not dated.all() or undated.any():
            codes, names = pd.factorize(segments, sort=True)
            timeless = names.isin(origins["segment"][undated])[codes]
            period = np.where(dated & ~timeless, period, len(origins) + codes)
        return period

    @cached_property
    def is_past(self) -> Flags:
        """Whether each record has exposure in the experience."""
        return np.asarray((self.period >= 0) & (self.records["exposure"] > 0))

    @cached_property
    def past(self) -> PastClaims:
        """From the claims that name a policy, or else from the policies' `claim_count`."""
        exposure = self.records["exposure"].to_numpy() * self.is_past
        if not exposure.any():
            message = "no policy's origin is among those of the experience, so none has a past"
            raise InputError(Problem(message, "Add the policies of past origins"))
        if self.claims is not None and self.claims["policy_id"].notna().any():
            return self._linked(self.claims, exposure)
        counts = self.records["claim_count"].to_numpy(np.float64, na_value=np.nan)
        exposure = exposure * ~np.isnan(counts)
        if not exposure.any():
            message = "rating.factors and credibility.policies need each policy's past claims"
            remedy = "Add policy_id to the claims, or claim_count to the policies"
            raise InputError(Problem(message, remedy))
        return PastClaims(exposure, np.where(exposure > 0, counts, 0))

    @cached_property
    def _origins(self) -> DataFrame:
        return with_months(self.experience)

    @cached_property
    def _spans(self) -> tuple[Floats, Floats]:
        months = self.records["origin_months"].to_numpy(np.float64, na_value=np.nan)
        return month_of(self.records["origin_start"]), months

    def _linked(self, claims: DataFrame, exposure: Floats) -> PastClaims:
        origin = claim_rows(self._origins, claims)
        claims, origin = claims[origin >= 0], origin[origin >= 0]
        record = self._records_of_claims(claims)
        linked = (record >= 0) & (exposure[record] > 0)
        if not linked.any():
            message = "no claim of the experience matches a policy by policy_id and origin"
            raise InputError(Problem(message, "Write the identifiers alike in both files"))
        if not linked.all():
            message = (
                f"{np.count_nonzero(~linked):,} of {len(claims):,} claims, such as "
                f"{claims['claim_id'][~linked].iloc[0]}, match no policy with exposure. They count "
                "in the loss cost, but not in relativities or modifiers. Check their policy_id."
            )
            self.checks.warn("claims_without_policy", message)
        if np.isnan(self._spans[0]).all() and claims["origin"].nunique() > 1:
            message = (
                "The policies have no origin, so each is taken to have been insured for all the "
                "claims' origins. If some are new, give the policies one row for each origin."
            )
            self.checks.warn("history_not_dated", message)
        caps = self.experience["cap"].to_numpy(na_value=np.inf)[origin]
        amounts = np.minimum(claims["amount"].to_numpy(), caps)[linked]
        figures = (np.ones(len(amounts)), amounts, amounts > 0, ratio(1, amounts, 0.0))
        sums = (floats(np.bincount(record[linked], each, len(exposure))) for each in figures)
        return PastClaims(exposure, *sums)

    def _records_of_claims(self, claims: DataFrame) -> Integers:
        """The policy's last record whose period the accident may fall in, or -1."""
        policy, (start, months) = self.numbers(claims["policy_id"]), self._spans
        accident, first = month_of(claims["accident_date"]), month_of(claims["origin_start"])
        last = first + claims["origin_months"].to_numpy(np.float64) - 1
        first, last = (np.where(np.isnan(accident), bound, accident) for bound in (first, last))
        record = latest_started(self.policy, np.nan_to_num(start, nan=-1e4), policy, last)
        return np.where(first >= (start + months)[record], -1, record)
