"""Policy periods, and which of them are to be priced."""

import numpy as np
import pandas as pd
from pandas import DataFrame, Timestamp

from losscost.engine.checks import Checks
from losscost.engine.step import Outputs
from losscost.readers.periods import (
    Period,
)
from losscost.readers.reading import row_problems
from losscost.schemas.problems import Problem
from losscost.schemas.spec.data import PolicySource
from losscost.schemas.tables.inputs import POLICIES, POLICY_RECORDS
from losscost.tasks.ingest.keys import Tables
from losscost.tasks.validate import terms
from losscost.tasks.validate.cover import with_plain_terms
from losscost.tasks.validate.point_in_time import origin_end
from losscost.tasks.validate.premiums import with_own_premiums

PERIOD = ["policy_id", "origin"]
FEWEST_TO_TELL = 10
PART_OF_A_TERM = 0.97
UNITS_IN_A_YEAR = {"years": 1, "months": 12, "days": 365}
WHOLE_YEARS = {"days": (360, 366, 0.02), "months": (12, 12, 0.06)}
"""The figures of a whole year in each unit, and the least share of policies that have one. Terms
cut at a year's end leave a twelfth at 12 months, while fleets thin out as they grow."""
FEWEST_WHOLE_YEARS = 3


def with_policy_ids(tables: Tables, checks: Checks, problems: list[Problem]) -> DataFrame:
    """The policies, numbered in the order of their rows if they have no identifiers."""
    rows = tables["policies"]
    if rows["policy_id"].notna().any():
        return rows
    for name in ("claims", "claim_counts"):
        if name in tables and tables[name]["policy_id"].notna().any():
            message = f"it has no policy_id, and the {name} name their policies"
            remedy = 'Add it, or name its header: data.policies.columns = { policy_id = "..." }'
            problems.append(
                Problem(message, remedy, rows["source_file"].iloc[0], None, "policy_id")
            )
    checks.info("policies_numbered", "The policies have no policy_id, so are numbered from 1.")
    return rows.assign(policy_id=pd.Series(np.arange(len(rows)) + 1, rows.index).astype("str"))


def accept_policies(
    tables: Tables,
    source: PolicySource,
    like: Period,
    valued: Timestamp | None,
    checks: Checks,
    problems: list[Problem],
) -> Outputs:
    """Every period as a record, and the latest or those in force as the policies to price."""
    given = tables["policies"]
    rows = with_plain_terms(given, source.scale, checks, problems)
    rows = _in_years(rows, source, checks)
    rows = terms.with_true_ends(rows, source, valued, checks)
    rows = with_own_premiums(rows, source, checks)
    if rows["origin"].notna().any():
        records = rows = rows.assign(priced=_of_latest_origin(rows, checks))
    elif rows["start_date"].notna().any():
        terms.warn_of_overlaps(rows, checks)
        rows = rows.assign(priced=terms.in_force(rows, valued, checks))
        if terms.has_run_off(rows):
            terms.warn_of_run_off(rows, checks)
        elif valued is None or ("exposure" in tables and given["exposure"].notna().all()):
            terms.warn_of_expired(rows, checks)
        records = terms.earned_by_origin(rows, source, like, valued)
    else:
        records = rows = rows.assign(priced=True)
    if "claim_counts" in tables:
        records = _with_counts(records, tables["claim_counts"], valued, problems)
    if "earned_claims" not in records:
        records = records.assign(earned_claims=records["claim_count"].astype(float))
    priced = rows if rows["priced"].all() else rows[rows["priced"]]
    if source.full_term is not False and rows["origin"].isna().all() and len(priced) < len(rows):
        priced = terms.as_whole_terms(priced, rows, source.term_months, checks)
    priced = _for_their_term(priced, source, checks, has_past=_has_own_past(priced, tables))
    return {POLICY_RECORDS: records, POLICIES: priced.filter(list(POLICIES.by_name))}


def _in_years(rows: DataFrame, source: PolicySource, checks: Checks) -> DataFrame:
    """Exposure in days or months shows in its most usual figure, which is that of a whole year."""
    if source.exposure_unit:
        return rows.assign(exposure=rows["exposure"] / UNITS_IN_A_YEAR[source.exposure_unit])
    exposure = rows["exposure"].dropna()
    if len(exposure) >= FEWEST_TO_TELL and exposure.gt(1).mean() > 0.5:
        for unit, (low, high, least_share) in WHOLE_YEARS.items():
            is_year = exposure.between(low, high)
            is_usual = is_year.mean() > least_share and is_year.sum() >= FEWEST_WHOLE_YEARS
            if is_usual and exposure.quantile(0.98) <= high:
                message = (
                    f"The policies' exposure looks like {unit}, and each is taken as a year's. "
                    f'Set data.policies.exposure_unit to "{unit}", or to "years".'
                )
                checks.warn("exposure_unit", message)
    return rows


def _of_latest_origin(records: DataFrame, checks: Checks) -> "pd.Series[bool]":
    """Rows with no origin are for the period to come; if there are none, the latest stand in."""
    priced, which = records["origin"].isna(), "with no origin"
    if not priced.any():
        priced = records["origin_start"] == records["origin_start"].max()
        which = f"of the latest origin, {records['origin'][priced].iloc[0]},"
    if records["start_date"].notna().any():
        priced &= ~records[priced].duplicated(["policy_id", "segment"], keep="last")
    message = f"Of {len(records):,} policy periods, the {priced.sum():,} {which} are priced."
    checks.info("policies_priced", message)
    return priced


def _has_own_past(priced: DataFrame, tables: Tables) -> bool:
    """Whether the rows that are priced are records of exposure already earned."""
    is_linked = "claims" in tables and tables["claims"]["policy_id"].notna().any()
    is_counted = "claim_counts" in tables or priced["claim_count"].notna().any()
    return bool(priced["origin"].notna().any() or is_linked or is_counted)


def _for_their_term(
    priced: DataFrame, source: PolicySource, checks: Checks, has_past: bool
) -> DataFrame:
    """The exposure that a policy had last year need not be that which it will have."""
    exposure, term = priced["exposure"], source.term_months / 12
    has_own_dates = priced["origin"].isna().all() and priced["start_date"].notna().any()
    whole = exposure.clip(lower=term)
    if source.full_term:
        premium = priced["premium"] * (whole / exposure).where(exposure > 0, 1)
        undated = priced.drop(columns=["start_date", "end_date"])
        return undated.assign(exposure=whole, premium=premium)
    is_unsaid = source.full_term is None and has_past and not has_own_dates
    if is_unsaid and exposure.sum() < PART_OF_A_TERM * whole.sum():
        share = exposure.sum() / whole.sum()
        message = (
            f"The policies are priced for their past exposure, which is {share:.0%} of a whole "
            "term. To price renewals, set data.policies.full_term = true; or else false."
        )
        checks.warn("part_year_exposure", message)
    return priced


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
    if records.duplicated([*key, "segment"]).sum() < records.duplicated(key).sum():
        message = "it has no segments, and some policies have several perils"
        remedy = "Give the policies a claim_count column instead"
        problems.append(Problem(message, remedy, file, column="policy_id"))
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
    records = records.assign(claim_count=records["claim_count"].mask(unlisted, 0))
    if not records.duplicated(key).any():
        return records
    groups = np.asarray(records.groupby(key).ngroup(), np.int64)
    shared = terms.with_claims_shared(records, groups)
    return shared.assign(claim_amount=records["claim_amount"])
