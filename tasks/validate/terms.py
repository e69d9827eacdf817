"""Policies with dates: when each term ends, what it has earned, and which are in force."""

import numpy as np
import pandas as pd
from pandas import DataFrame, Timestamp

from losscost.actuarial.arrays import Integers, ratio
from losscost.actuarial.exposure import earned_share, term_years
from losscost.engine.checks import Checks
from losscost.readers import limits
from losscost.readers.periods import (
    Period,
    first_day,
    last_day,
    month_of,
    origins_starting,
    period_start,
)
from losscost.schemas.problems import listing
from losscost.schemas.spec.data import PolicySource

DAY = pd.Timedelta(days=1)
MONTH = 365.25 / 12 * DAY
SLACK = 3 * DAY
"""Months differ in length by this much."""
USUAL_SHARE = 0.25
"""Rows of one length that make up this share of all cover show the book's usual term."""
CLOSE = 0.03
"""Two ways of counting a term's days agree to within this share."""
RUN_OFF = 0.2
"""A book has run off if the terms priced are under this share of the most in force at once."""


def with_true_ends(
    rows: DataFrame, source: PolicySource, valued: Timestamp | None, checks: Checks
) -> DataFrame:
    """Terms that end when their cover does, each with the exposure of that whole span.

    A file may state exposure as written or as earned, and its figures show which.
    """
    if rows["start_date"].isna().all():
        return rows
    start = rows["start_date"]

    def years_to(end: "pd.Series[Timestamp]") -> "pd.Series[float]":
        is_dated = start.notna()
        years = term_years(start[is_dated], end[is_dated], source.earning)
        return pd.Series(years, rows.index[is_dated]).reindex(rows.index)

    end = _open_ends(rows, source, valued, checks)
    written = years_to(end)
    is_cancelled = rows["cancellation_date"] <= end
    # A term that is cancelled on its first day never began.
    last = rows["cancellation_date"].where(rows["cancellation_date"] > start, start - DAY)
    end = end.mask(is_cancelled, last)
    covered = years_to(end)
    exposure = _shared_among_parts(rows, source.term_months, checks)
    if is_cancelled.any():
        message = f"{is_cancelled.sum():,} terms were cancelled, and earn only up to that date."
        checks.info("policies_cancelled", message)
        if not _is_stated_for(exposure, covered, written, is_cancelled):
            exposure = exposure.mask(is_cancelled, exposure * covered / written)
    if valued:
        is_running = (start <= valued) & (end > valued)
        elapsed = years_to(end.mask(is_running, valued))
        if _is_stated_for(exposure, elapsed, covered, is_running):
            message = "The exposure of running terms is that earned by the valuation date."
            checks.info("exposure_as_earned", message)
            exposure = exposure.mask(is_running, exposure * covered / elapsed)
    if exposure.isna().any():
        checks.info("exposure_from_dates", "A policy with no exposure has its term in years.")
    exposure = exposure.fillna(covered)
    return rows.assign(end_date=end, exposure=exposure, is_cancelled=is_cancelled)


def _usual_months(span: "pd.Series[pd.Timedelta]", declared: int) -> int:
    """The length of term that gives most of the cover, or else the one declared."""
    counts = (span / MONTH).round().value_counts()
    time = counts * counts.index
    return (
        int(time.index[int(time.argmax())]) if time.max() > USUAL_SHARE * time.sum() else declared
    )


def _shared_among_parts(rows: DataFrame, term_months: int, checks: Checks) -> "pd.Series[float]":
    """Exposure, where each row of a term that changed midway repeats that of the whole term.

    That shows in adjoining rows of one policy that differ in length, and not in exposure.
    """
    exposure, span = rows["exposure"], rows["end_date"] + DAY - rows["start_date"]
    term = _usual_months(span, term_months) * MONTH
    key = ["policy_id", "segment"]
    parts = rows[[*key, "start_date", "exposure"]].assign(span=span)[span < term - SLACK]
    parts = parts.dropna(subset="exposure").sort_values([*key, "start_date"])
    before = parts.groupby(key).shift()
    follows = (parts["start_date"] - before["start_date"] - before["span"]).abs() <= DAY
    follows &= parts["span"] + before["span"] <= term + SLACK
    tells = follows & ((parts["span"] - before["span"]).abs() > SLACK)
    if not (parts["exposure"] == before["exposure"])[tells].mean() > 0.5:
        return exposure
    joined = parts.index[follows | follows.shift(-1, fill_value=False)]
    message = (
        f"{len(joined):,} rows are parts of a term, and repeat its exposure. Each has its share."
    )
    checks.info("terms_joined", message)
    return exposure.mask(
        rows.index.isin(joined), exposure * span.dt.total_seconds() / term.total_seconds()
    )


def _is_stated_for(
    exposure: "pd.Series[float]",
    part: "pd.Series[float]",
    whole: "pd.Series[float]",
    rows: "pd.Series[bool]",
) -> bool:
    """Whether these rows' exposure is for `part` of their terms, and not for the `whole`.

    It is if a whole number of units, such as vehicles, explains it more often that way.
    """
    rows = rows & exposure.notna() & (part > 0) & (part < whole * (1 - 2 * CLOSE))

    def explained(years: "pd.Series[float]") -> int:
        units = (exposure / years)[rows]
        return int(((units - units.round().clip(lower=1)).abs() < CLOSE).sum())

    return explained(part) > explained(whole)


def _open_ends(
    rows: DataFrame, source: PolicySource, valued: Timestamp | None, checks: Checks
) -> "pd.Series[Timestamp]":
    """Where other rows have an end date, a blank may mean that the policy is still in force."""
    end, is_open = rows["end_date"], rows["open_ended"].fillna(False).astype(bool)
    if valued is None:
        return end
    lapsed = is_open & (end < valued) & rows["cancellation_date"].isna()
    lapsed &= ~rows.sort_values("start_date").duplicated(["policy_id", "segment"], keep="last")
    if is_open.all() or not lapsed.any():
        return end
    to_date = term_years(rows["start_date"][lapsed], np.datetime64(valued), source.earning)
    is_earned = (rows["exposure"][lapsed] / to_date - 1).abs() < CLOSE
    if not is_earned.all():
        message = (
            f"Policies such as {listing(rows['policy_id'][lapsed].head(3))} have no end date, and "
            f"are taken to have expired after {source.term_months} months. If they are still in "
            "force, exposure is too low: fill in their end dates."
        )
        checks.warn("open_terms_expired", message)
    return end.mask(is_earned.reindex(rows.index, fill_value=False), valued)


def warn_of_overlaps(terms: DataFrame, checks: Checks) -> None:
    key = ["policy_id", "segment"]
    before = terms[[*key, "end_date"]].shift()
    same = (terms[key] == before[key]).all(axis=1)
    if (overlaps := same & (terms["start_date"] < before["end_date"])).any():
        names = listing(terms["policy_id"][overlaps].unique())
        message = (
            f"Policies have terms that overlap, and both are earned: {names}. "
            "If the later replaces the earlier, end the earlier on the day before."
        )
        checks.warn("policy_terms_overlap", message)


def in_force(terms: DataFrame, valued: Timestamp | None, checks: Checks) -> "pd.Series[bool]":
    """The terms to price: each policy's latest, with any other perils that run beside it."""
    day = min(valued, terms["end_date"].max()) if valued else terms["start_date"].max()
    has_stopped = terms["is_cancelled"] & (terms["end_date"] <= day)
    live = terms[(terms["end_date"] >= day) & ~has_stopped]
    live = live.drop_duplicates(["policy_id", "segment"], keep="last")
    if live["policy_id"].duplicated().any():  # one that moved segment has only its later term
        latest = live.groupby("policy_id")["start_date"].transform("max")
        live = live[(live["end_date"] >= latest) | (live["start_date"] == latest)]
    message = (
        f"Of {len(terms):,} policy terms, {len(live):,} are priced: the latest of each policy "
        f"that is in force on {day.date()} or starts later."
    )
    checks.info("policies_priced", message)
    return pd.Series(terms.index.isin(live.index), terms.index)


def as_whole_terms(
    priced: DataFrame, terms: DataFrame, term_months: int, checks: Checks
) -> DataFrame:
    """A change in mid-term begins a new row. The policy renews for its term, not that last part.

    A row is such a part if an earlier one of its policy began one usual term before it ends. If the
    two are equally long, they are short terms that renew.
    """
    span = terms["end_date"] + DAY - terms["start_date"]
    opening = priced["end_date"] + DAY - pd.DateOffset(months=_usual_months(span, term_months))
    key = ["policy_id", "segment"]
    short = priced[key].assign(opening=opening, own=span)[priced["start_date"] > opening + SLACK]
    if short.empty:
        return priced
    rows = short.reset_index(names="row").merge(terms[[*key, "start_date"]].assign(span=span))
    opens_it = (rows["start_date"] - rows["opening"]).abs() <= SLACK
    rows = rows[opens_it & ((rows["span"] - rows["own"]).abs() > SLACK)].drop_duplicates("row")
    if rows.empty:
        return priced
    start = rows.set_index("row")["start_date"].reindex(priced.index).fillna(priced["start_date"])
    end = priced["end_date"] + DAY
    scale = ((end - start) / (end - priced["start_date"])).fillna(1)
    message = f"{len(rows):,} policies changed in mid-term, and are priced for their whole term."
    checks.info("terms_joined", message)
    scaled = priced[["exposure", "premium"]].mul(scale, axis=0)
    return priced.assign(start_date=start, exposure=scaled["exposure"], premium=scaled["premium"])


def has_run_off(terms: DataFrame) -> bool:
    """Whether few terms are left to price, as in a past year's policies without their renewals."""
    starts, ends = np.sort(terms["start_date"]), np.sort(terms["end_date"])
    at_once = np.arange(1, len(terms) + 1) - np.searchsorted(ends, starts)
    return bool(terms["priced"].sum() < RUN_OFF * at_once.max())


def warn_of_run_off(terms: DataFrame, checks: Checks) -> None:
    message = (
        f"Only {terms['priced'].sum():,} of {len(terms):,} policy terms are still in force, so the "
        "fund, the risk load and the tariff are those of so small a pool. Add the renewals; or "
        "give each term an exposure, and list the dates in data.policies.ignore."
    )
    checks.warn("policies_expired", message)


def warn_of_expired(terms: DataFrame, checks: Checks) -> None:
    """A plain list of policies may carry dates, such as first inception, that are not its terms."""
    expired = terms["policy_id"][~terms["priced"] & ~terms["is_cancelled"]]
    if len(expired) and terms["policy_id"].is_unique:
        message = (
            f"{len(expired):,} policies have expired by their dates, and get no premium, such as "
            f"{listing(expired.head(3))}. To price all, list the dates in data.policies.ignore."
        )
        checks.warn("policies_expired", message)


def earned_by_origin(
    terms: DataFrame, source: PolicySource, like: Period, valued: Timestamp | None
) -> DataFrame:
    """One row for each term and origin, with what it had earned there when valued."""
    start, end = terms["start_date"].to_numpy(), terms["end_date"].to_numpy()
    until = np.minimum(end, np.datetime64(valued, "s")) if valued else end
    first = period_start(month_of(start), like)
    counts = np.maximum((month_of(until) - first) // like.months, 0) + 1
    cells = int(counts.sum()) * terms.count().gt(0).sum()
    limits.refuse_above(limits.TABLE_CELLS * 2, cells, "cells", terms["source_file"].iloc[0])
    term = np.repeat(np.arange(len(terms)), counts)
    place = np.arange(len(term)) - (np.cumsum(counts) - counts)[term]
    opens = first[term] + place * like.months
    closes = np.minimum(last_day(opens + like.months - 1), until[term])
    share = earned_share(start[term], end[term], first_day(opens), closes, source.earning)
    pieces = terms.iloc[term].reset_index(drop=True).assign(**origins_starting(opens, like.months))
    pieces[["exposure", "premium"]] = pieces[["exposure", "premium"]].mul(share, axis=0)
    if pieces["claim_count"].notna().any():
        pieces = with_claims_shared(pieces, term)
    return pieces.assign(priced=pieces["priced"] & (place == counts[term] - 1))


def with_claims_shared(records: DataFrame, group: Integers) -> DataFrame:
    """Each group of records repeats one count and total. Nothing says when those claims fell."""
    is_first = ~pd.Series(group, records.index).duplicated()
    exposure = records["exposure"].to_numpy()
    share = ratio(exposure, np.bincount(group, exposure)[group])
    share = np.where(np.isnan(share), is_first, share)
    count = records["claim_count"]
    return records.assign(
        claim_count=count.mask(~is_first & count.notna(), 0),
        earned_claims=count.astype(float) * share,
        claim_amount=records["claim_amount"] * share,
    )
