"""Policy periods, and which of them are to be priced."""

import numpy as np
import pandas as pd
from pandas import DataFrame, Timestamp

from losscost.actuarial.exposure import earned_share, term_years
from losscost.engine.checks import Checks
from losscost.engine.step import Outputs
from losscost.readers import limits
from losscost.readers.periods import (
    Period,
    first_day,
    last_day,
    month_of,
    origins_starting,
    period_start,
)
from losscost.readers.reading import row_problems
from losscost.schemas.problems import Problem, listing
from losscost.schemas.spec.data import PolicySource
from losscost.schemas.tables.inputs import POLICIES, POLICY_RECORDS
from losscost.tasks.ingest.keys import Tables
from losscost.tasks.validate.point_in_time import origin_end

PERIOD = ["policy_id", "origin"]


def accept_policies(
    tables: Tables,
    source: PolicySource,
    like: Period,
    valued: Timestamp | None,
    checks: Checks,
    problems: list[Problem],
) -> Outputs:
    """Every period as a record, and the latest or those in force as the policies to price."""
    rows = tables["policies"]
    if (unstated := rows["exposure"].isna()).any():
        years = term_years(rows["start_date"][unstated], rows["end_date"][unstated], source.earning)
        rows = rows.assign(exposure=rows["exposure"].fillna(pd.Series(years, rows.index[unstated])))
        checks.info("exposure_from_dates", "A policy with no exposure has its term in years.")
    if (fraction := rows["deductible"].between(0, 1, "neither")).any():
        message = (
            f"A deductible is an amount, but is below 1 for {listing(rows['policy_id'][fraction])}."
            " If it is a share of the sum insured, multiply it out."
        )
        checks.warn("deductible_looks_like_share", message)
    if rows["origin"].notna().any():
        records = rows
        priced = _of_latest_origin(records, checks)
    elif rows["start_date"].notna().any():
        terms = rows.sort_values(["policy_id", "start_date"])
        _warn_of_overlaps(terms, checks)
        priced = _in_force(terms, valued, checks)
        if "exposure" in tables and not unstated.any():
            _warn_of_expired(terms, priced, checks)
        records = _earned_by_origin(terms, source, like, valued)
    else:
        records = priced = rows
    if "claim_counts" in tables:
        records = _with_counts(records, tables["claim_counts"], valued, problems)
    return {POLICY_RECORDS: records, POLICIES: priced[list(POLICIES.by_name)]}


def _of_latest_origin(records: DataFrame, checks: Checks) -> DataFrame:
    """Rows with no origin are for the period to come; if there are none, the latest stand in."""
    if (undated := records["origin"].isna()).any():
        priced, which = records[undated], "with no origin"
    else:
        priced = records[records["origin_start"] == records["origin_start"].max()]
        which = f"of the latest origin, {priced['origin'].iloc[0]},"
    message = f"Of {len(records):,} policy periods, the {len(priced):,} {which} are priced."
    checks.info("policies_priced", message)
    return priced


def _warn_of_overlaps(terms: DataFrame, checks: Checks) -> None:
    before = terms[["policy_id", "end_date"]].shift()
    same = terms["policy_id"] == before["policy_id"]
    if (overlaps := same & (terms["start_date"] < before["end_date"])).any():
        names = listing(terms["policy_id"][overlaps].unique())
        message = (
            f"Policies have terms that overlap, and both are earned: {names}. "
            "If the later replaces the earlier, end the earlier on the day before."
        )
        checks.warn("policy_terms_overlap", message)


def _in_force(terms: DataFrame, valued: Timestamp | None, checks: Checks) -> DataFrame:
    last = terms["end_date"].max()
    day = min(valued, last) if valued else terms["start_date"].max()
    priced = terms[terms["end_date"] >= day].drop_duplicates("policy_id", keep="last")
    message = (
        f"Of {len(terms):,} policy terms, {len(priced):,} are priced: the latest of each policy "
        f"that is in force on {day.date()} or starts later."
    )
    checks.info("policies_priced", message)
    return priced


def _warn_of_expired(terms: DataFrame, priced: DataFrame, checks: Checks) -> None:
    """A plain list of policies may carry dates, such as first inception, that are not its terms."""
    if len(priced) < len(terms) and terms["policy_id"].is_unique:
        expired = terms["policy_id"].drop(priced.index)
        message = (
            f"{len(expired):,} policies have expired by their dates, and get no premium, such as "
            f"{listing(expired.head(3))}. To price all, list the dates in data.policies.ignore."
        )
        checks.warn("policies_expired", message)


def _earned_by_origin(
    terms: DataFrame, source: PolicySource, like: Period, valued: Timestamp | None
) -> DataFrame:
    """One row for each origin that a policy covers, with what it had earned there when valued."""
    start, end = terms["start_date"].to_numpy(), terms["end_date"].to_numpy()
    until = np.minimum(end, np.datetime64(valued, "s")) if valued else end
    first = period_start(month_of(start), like)
    counts = np.maximum((month_of(until) - first) // like.months, 0) + 1
    cells = int(counts.sum()) * terms.shape[1]
    limits.refuse_above(limits.TABLE_CELLS * 2, cells, "cells", terms["source_file"].iloc[0])
    term = np.repeat(np.arange(len(terms)), counts)
    place = np.arange(len(term)) - (np.cumsum(counts) - counts)[term]
    opens = first[term] + place * like.months
    closes = np.minimum(last_day(opens + like.months - 1), until[term])
    share = earned_share(start[term], end[term], first_day(opens), closes, source.earning)
    pieces = terms.iloc[term].reset_index(drop=True).assign(**origins_starting(opens, like.months))
    pieces[["exposure", "premium"]] = pieces[["exposure", "premium"]].mul(share, axis=0)
    # The file does not say when in a term its claims fell, so they go with its first origin.
    pieces["claim_count"] = pieces["claim_count"] * (place == 0)
    # A renewal shares an origin with the term before it. The later term's details stand.
    additive = ["exposure", "premium", "claim_count"]
    policy = np.cumsum(terms["policy_id"] != terms["policy_id"].shift())
    periods = pieces.groupby([np.asarray(policy)[term], opens], sort=False)
    is_last = periods.cumcount(ascending=False) == 0
    pieces[additive] = periods[additive].transform("sum", min_count=1)
    return pieces[is_last]


def _with_counts(
    records: DataFrame, counts: DataFrame, valued: Timestamp | None, problems: list[Problem]
) -> DataFrame:
    file, by_origin = counts["source_file"].iloc[0], records["origin"].notna().any()
    if by_origin != counts["origin"].notna().any():
        message = "it and the policies must both have origins, or neither"
        problems.append(Problem(message, "Add the origin column", file, column="origin"))
        return records
    if records["claim_count"].notna().any():
        message = "the policies have a claim_count of their own"
        problems.append(Problem(message, "Remove one of them", file, column="claim_count"))
    key = PERIOD if by_origin else PERIOD[:1]
    records = records.drop(columns="claim_count").merge(
        counts[[*key, "claim_count"]].assign(listed=counts.index), "left", key
    )
    problems += row_problems(
        counts[~counts.index.isin(records["listed"].dropna())],
        "policy_id",
        lambda row: f"the policies have no {' in '.join(str(row[name]) for name in key)}",
        "Add that policy period, or correct the row",
    )
    ended = origin_end(records) <= (valued or Timestamp.max) if by_origin else True
    unlisted = records["claim_count"].isna() & ended
    return records.assign(claim_count=records["claim_count"].mask(unlisted, 0))
