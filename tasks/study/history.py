"""Each policy record's own past: whether it is part of the experience, and its claims."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Floats, Integers, floats, ratio
from losscost.schemas.keys import numbered
from losscost.schemas.problems import InputError, Problem
from losscost.tasks.ingest.keys import among
from losscost.tasks.study.periods import claim_rows, day_of, latest_started, month_of, origin_rows

LONG_AGO = -1e5
GOLDEN_RATIO = (5**0.5 - 1) / 2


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
class Records:
    """The policy records, which are sorted by policy and segment."""

    rows: DataFrame

    @cached_property
    def priced(self) -> Integers:
        """The record that each row of `policies` is priced on."""
        return np.flatnonzero(self.rows["priced"].to_numpy(bool, na_value=False))

    @cached_property
    def has_perils(self) -> bool:
        """Whether a policy stands in two segments at once, and has not just moved."""
        if not (self._changes("segment") & ~self._changes("policy_id")).any():
            return False
        return bool(self.rows.duplicated(["policy_id", "origin", "start_date"]).any())

    @cached_property
    def risk(self) -> Integers:
        """Each record's policy, or its policy's peril, numbered from 0."""
        begins = self._changes("policy_id")
        if self.has_perils:
            begins = begins | self._changes("segment")
        return np.cumsum(begins, dtype=np.int64)

    @cached_property
    def latest(self) -> Integers:
        """Each risk's record that is priced, or else its last."""
        last = np.flatnonzero(np.diff(self.risk, append=-1))
        last[self.risk[self.priced]] = self.priced
        return last

    def of_claims(self, claims: DataFrame) -> Integers:
        """The record of the term in which each accident fell, or −1."""
        if claims["policy_id"].isna().all():
            return np.full(len(claims), -1)
        # Few policies have a claim, and only their records are looked through.
        at = np.flatnonzero(among(self.rows["policy_id"], claims["policy_id"]))
        if not len(at):
            return np.full(len(claims), -1)
        rows, owners = self.rows.iloc[at], self.risk[at]
        known = self._names(rows)
        found = pc.index_in(self._names(claims).cast(known.type), value_set=known)
        risk = np.append(owners, -1)[np.asarray(found.fill_null(-1), dtype=np.int64)]
        opens, closes = _origin_days(rows)
        begins = np.nan_to_num(np.fmax(opens, day_of(rows["start_date"])), nan=LONG_AGO)
        first, last = _origin_days(claims)
        accident = day_of(claims["accident_date"])
        is_dated = (accident >= first) & (accident <= last)
        # Claims with only an origin are spread evenly over it, to share them fairly between terms.
        spread = first + (np.arange(len(claims)) * GOLDEN_RATIO % 1) * (last - first)
        record = np.full(len(claims), -1)
        for day in (last, np.where(is_dated, accident, spread)):
            started = latest_started(owners, begins, risk, day)
            is_over = np.where(is_dated, accident, first) > closes[started]
            record = np.where((started >= 0) & ~is_over, at[started], record)
        return record

    def _changes(self, column: str) -> Flags:
        values = self.rows[column].array
        return np.append(False, np.asarray(values[1:] != values[:-1]))

    def _names(self, rows: DataFrame) -> pa.Array:
        ids = rows["policy_id"]
        return pa.array(ids + "\n" + rows["segment"] if self.has_perils else ids)


def _origin_days(rows: DataFrame) -> tuple[Floats, Floats]:
    """The first and last day of each row's origin."""
    months = rows["origin_months"].to_numpy(np.int64, na_value=0)
    following = rows["origin_start"].to_numpy("datetime64[M]") + months
    return day_of(rows["origin_start"]), day_of(pd.Series(following.astype("datetime64[s]"))) - 1


@dataclass(frozen=True)
class History:
    """The policy records, set against the origins and their claims."""

    records: Records
    origins: DataFrame
    claims: DataFrame | None

    @cached_property
    def period(self) -> Integers:
        """Each record's row of `origins`, or for an undated one a number after them, or −1."""
        rows, origins = self.records.rows, self.origins
        is_dated = rows["origin_start"].notna().to_numpy()
        codes, names = self.segments
        whole_past = len(origins) + codes
        if not is_dated.any():
            return np.where(names.isin(origins["segment"])[codes], whole_past, -1)
        start = month_of(rows["origin_start"])
        period = origin_rows(origins, rows["segment"], start)
        if (outside := period < 0).any():
            last = start + rows["origin_months"].to_numpy(np.float64, na_value=np.nan) - 1
            period[outside] = origin_rows(origins, rows["segment"][outside], last[outside])
        # Beside dated rows, those with no origin are for the period to come.
        is_timeless = names.isin(origins["segment"][origins["start"].isna()])[codes]
        return np.where(is_timeless & is_dated, whole_past, period)

    @cached_property
    def segments(self) -> "tuple[Integers, pd.Index[str]]":
        """Each record's segment as a number, and their names."""
        return numbered(self.records.rows["segment"])

    @cached_property
    def has_origin(self) -> Flags:
        """Whether each record has exposure in any usable origin."""
        return np.asarray((self.period >= 0) & (self.records.rows["exposure"] > 0))

    @cached_property
    def is_past(self) -> Flags:
        """Whether each record has exposure in the experience."""
        in_window: Flags = self.by_record("in_window", True).astype(bool)
        return self.has_origin & in_window

    def with_origins(self, origins: DataFrame) -> "History":
        """The same origins with further figures. Which records lie in them is not found again."""
        history = History(self.records, origins, self.claims)
        vars(history).update(period=self.period, segments=self.segments, linked=self.linked)
        return history

    def by_record(self, column: str, undated: float) -> Floats:
        """A figure of each record's origin."""
        values = np.append(self.origins[column].to_numpy(np.float64), undated)
        return floats(values[np.minimum(self.period, len(self.origins))])

    @cached_property
    def linked(self) -> DataFrame | None:
        """The experience's claims, with their origin's `place`; None if none has a policy."""
        if self.claims is None or not (self.claims["record"] >= 0).any():
            return None
        place = claim_rows(self.origins, self.claims)
        is_used = np.append(self.origins["in_window"], False)[place]
        claims = self.claims.assign(place=place)[is_used]
        record = claims["record"].to_numpy()
        return claims.assign(record=np.where(self.is_past[record], record, -1))

    @cached_property
    def past(self) -> PastClaims | None:
        """From the claims that name a policy, or else from the policies' counts."""
        exposure = np.where(self.is_past, self.records.rows["exposure"], 0.0)
        counts = floats(self.records.rows["earned_claims"])
        codes, names = self.segments
        is_known = ~np.isnan(counts)
        if self.linked is not None:
            with_list = self.linked["claim_id"].notna().groupby(self.linked["segment"]).any()
            # A segment with no claim at all is listed, as having none, if any other is.
            is_listed = with_list.reindex(names, fill_value=bool(with_list.any()))
            is_known |= is_listed.to_numpy(bool)[codes]
        exposure = np.where(is_known & (self.by_record("purged", False) == 0), exposure, 0.0)
        if not exposure.any():
            return None
        if self.linked is None:
            return PastClaims(exposure, np.where(exposure > 0, counts, 0))
        claims = self.linked[self.linked["record"] >= 0]
        count = floats(claims["claim_count"])
        caps = np.nan_to_num(floats(self.origins["cap"]), nan=np.inf)[claims["place"]]
        amounts = np.minimum(
            floats(claims["amount"]), np.where(claims["single"], caps * count, np.inf)
        )
        figures = (count, amounts, np.where(amounts > 0, count, 0), ratio(count**2, amounts, 0.0))
        sums = (floats(np.bincount(claims["record"], each, len(exposure))) for each in figures)
        return PastClaims(exposure, *sums)

    def required_past(self) -> PastClaims:
        """For what cannot be done without each policy's claims."""
        if not self.is_past.any():
            message = "no policy's origin is among those of the experience, so none has a past"
            raise InputError(Problem(message, "Add the policies of past origins"))
        if self.past is None:
            message = "rating.factors and credibility.policies need each policy's past claims"
            remedy = (
                "Give claims, loss runs or transactions with a claim_id and a policy_id, written "
                "as in the policies; or add claim_count to the policies"
            )
            raise InputError(Problem(message, remedy))
        if not self.past.count.any() and self.linked is not None:
            message = "no claim of the experience matches a policy by policy_id and origin"
            raise InputError(Problem(message, "Write the identifiers alike in both files"))
        return self.past
