"""Premium at current rates: that earned in each origin, and that of each policy."""

from datetime import date

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, floats
from losscost.actuarial.ratemaking import on_level_factors
from losscost.engine.checks import Checks
from losscost.engine.segments import report
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.experience import Experience
from losscost.tasks.study.periods import instant, with_months
from losscost.tasks.study.projection import AT_ONCE
from losscost.tasks.study.sources import KEY

AS_WRITTEN = 'experience.policy_premiums = "as_written"'
SAME_TOTAL = 0.02
"""Policies whose premium is this near an origin's are taken to be those that earned it."""
UNEVEN = 0.02
"""An on-level factor this far from that of the policies' own dates gets a warning."""


def on_levelled(
    origins: DataFrame,
    records: DataFrame | None,
    written: DataFrame | None,
    experience: Experience,
    checks: Checks,
) -> DataFrame:
    """By the parallelogram method, or exactly where the data say when premium was written."""
    origins = origins.assign(terms_premium=_premium_of_terms(origins, records))
    if experience.policy_premiums:  # only then is it known at which rates the past terms stand
        origins["earned_premium"] = origins["earned_premium"].fillna(origins["terms_premium"])
        origins["on_level"] |= origins["terms_premium"].notna()
    factor = np.ones(len(origins))
    if experience.rate_changes:
        is_written = experience.policy_premiums == "as_written" and records is not None
        is_past = origins["earned_premium"].notna() & (is_written | ~origins["on_level"])
        if not (is_past.any() or is_written):
            message = "experience.rate_changes has no premium to apply to"
            remedy = f"Add earned_premium to the exposure input, or for policies set {AS_WRITTEN}"
            raise InputError(Problem(message, remedy))
        # A running origin's premium is that of its months so far, however far it is then scaled.
        months = origins["months" if experience.unfinished_origin == "whole" else "elapsed"]
        start, end = floats(origins["start"]), floats(origins["start"] + months)
        if np.isnan(start[is_past]).any():
            message = "experience.rate_changes cannot apply to premium that has no dates"
            raise InputError(Problem(message, "Give the policies a start_date or an origin"))
        term = AT_ONCE if experience.origins == "policy" else experience.term_months
        factor[is_past] = _factors(origins["segment"], start, end, term, experience)[is_past]
        if written is not None:
            exact = _by_when_written(origins, written, experience)
            factor = np.where(is_past & ~np.isnan(exact), exact, factor)
        if records is not None and experience.policy_premiums != "current_rates":
            exact = _by_their_dates(origins, records, experience)
            # Where the losses are the policies' own, the premium is of those that state them.
            stated = _by_their_dates(origins, records[records["earned_claims"].notna()], experience)
            exact = np.where(np.isnan(stated), exact, stated)
            factor = np.where(is_written & ~np.isnan(exact), exact, factor)
            message = (
                "The policies of {segments} were not written evenly, as the on-level factors "
                f"assume. Set {AS_WRITTEN} to use their own dates."
            )
            is_uneven = is_past & (np.abs(exact / factor - 1) > UNEVEN)
            report(checks.warn, "written_unevenly", message, origins["segment"][is_uneven])
    return origins.assign(
        on_level_factor=np.where(origins["earned_premium"].notna(), factor, np.nan),
        on_level_premium=origins["earned_premium"] * factor,
    )


def to_current_rates(policies: DataFrame, valued: date | None, experience: Experience) -> Floats:
    """What the rate changes since each policy began make of its premium.

    One with no start date is taken as written evenly over the term before the valuation date.
    """
    factor = np.ones(len(policies))
    if not experience.rate_changes:
        return factor
    segments = policies["segment"]
    if valued is not None:
        end = np.full(len(policies), np.floor(instant(valued)) + 1)
        factor = _factors(segments, end - experience.term_months, end, AT_ONCE, experience)
    start = policies["start_date"]
    own = np.ones(len(policies))
    for each in experience.rate_changes:
        is_covered = each.segment is None or segments.eq(each.segment).to_numpy()
        own[(start < pd.Timestamp(each.date)).to_numpy() & is_covered] *= 1 + each.change
    return np.where(start.isna(), factor, own)


def _factors(
    segments: "pd.Series[str]", start: Floats, end: Floats, term: float, experience: Experience
) -> Floats:
    factor = np.ones(len(segments))
    own = {change.segment for change in experience.rate_changes} - {None}
    # The changes of the whole book first, then over them those of segments with their own.
    for segment in (None, *own):
        rows = slice(None) if segment is None else segments.eq(segment).to_numpy()
        changes = [each for each in experience.rate_changes if each.segment in (None, segment)]
        dates, sizes = [instant(c.date) for c in changes], [c.change for c in changes]
        factor[rows] = on_level_factors(start[rows], end[rows], dates, sizes, term)
    return factor


def _premium_of_terms(origins: DataFrame, records: DataFrame | None) -> Floats:
    """What dated policies earned in each origin, in the segments that have no other premium and
    whose exposure is theirs.
    """
    lacks_premium = origins["earned_premium"].isna()
    if records is None or not lacks_premium.any():
        return np.full(len(origins), np.nan)
    columns = ["segment", "origin_start", "origin_months", "exposure", "premium"]
    dated = with_months(records.loc[records["start_date"].notna(), columns])
    sums = origins[KEY].join(dated.groupby(KEY)[["exposure", "premium"]].sum(skipna=False), on=KEY)
    sums = sums[["exposure", "premium"]].mul(origins["exposure_factor"], axis=0)
    is_whole = (sums["exposure"] / origins["exposure"] - 1).abs() < SAME_TOTAL
    is_known = lacks_premium & is_whole & (sums["premium"] > 0)
    return floats(sums["premium"].where(is_known.groupby(origins["segment"]).transform("all")))


def _by_when_written(origins: DataFrame, written: DataFrame, experience: Experience) -> Floats:
    """Each origin's factor from the periods in which its premium was written; else unknown."""
    periods = with_months(written).reset_index(drop=True)
    start, end = floats(periods["start"]), floats(periods["start"] + periods["months"])
    periods["factor"] = _factors(periods["segment"], start, end, AT_ONCE, experience)
    # Each period is written evenly, so in the middle of each of its months.
    months = periods.loc[periods.index.repeat(periods["origin_months"])]
    months = months.assign(begins=months["start"] + months.groupby(level=0).cumcount() + 0.5)
    spans = origins[["segment", "start", "elapsed"]].rename(columns={"start": "opens"})
    pairs = months.merge(spans.reset_index(names="row"), on="segment")
    stops = np.minimum(pairs["begins"] + experience.term_months, pairs["opens"] + pairs["elapsed"])
    covered = np.maximum(stops - np.maximum(pairs["begins"], pairs["opens"]), 0)
    earned = pairs["written_premium"] / pairs["months"] * covered
    current = (earned * pairs["factor"]).groupby(pairs["row"]).sum()
    return floats((current / earned.groupby(pairs["row"]).sum()).reindex(origins.index))


def _by_their_dates(origins: DataFrame, records: DataFrame, experience: Experience) -> Floats:
    """Each origin's factor from the dated policies that earned its premium; else unknown."""
    columns = ["segment", "origin_start", "origin_months", "start_date", "premium"]
    dated = with_months(records.loc[records["start_date"].notna(), columns])
    dated["current"] = dated["premium"] * to_current_rates(dated, None, experience)
    sums = origins[KEY].join(dated.groupby(KEY)[["premium", "current"]].sum(), on=KEY)
    earned = origins["earned_premium"] / origins["exposure_factor"]
    is_whole = (sums["premium"] / earned - 1).abs() < SAME_TOTAL
    return floats((sums["current"] / sums["premium"]).where(is_whole))
