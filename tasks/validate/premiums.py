"""The policies' premium must be that of the row: of its own exposure, and of its own peril."""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.engine.checks import Checks
from losscost.schemas.keys import has_repeats
from losscost.schemas.spec.data import PolicySource

FEWEST_TO_TELL = 10
MATERIAL = 0.01
"""The share of the premium, or of the exposure, that is worth a warning."""
SHORT = 0.7
"""Of a term."""
NEARLY_WHOLE = 0.75
"""How far, in logarithms, short rows' premium must be from pro rata toward that of a whole term.
A short-period scale goes about half way."""
MOSTLY = 0.9
DAYS_IN_A_MONTH = 365.25 / 12


def with_own_premiums(rows: DataFrame, source: PolicySource, checks: Checks) -> DataFrame:
    """`rows` have their exposure in years, and their true ends."""
    if not rows["premium"].gt(0).any():
        return rows
    _review_nil(rows, checks)
    _review_perils(rows, checks)
    share = _share_of_term(rows, source.term_months)
    if source.premium_for == "term":
        return rows.assign(premium=rows["premium"] * share)
    if source.premium_for is None:
        _review_short_rows(rows, share, checks)
    return rows


def _share_of_term(rows: DataFrame, term_months: int) -> "pd.Series[float]":
    """By its dates if a row has them, and else by its exposure."""
    months = ((rows["end_date"] - rows["start_date"]).dt.days + 1) / DAYS_IN_A_MONTH
    # A whole term may be a few days short of the average one.
    months = months.mask(months > term_months - 0.1, term_months)
    shares: pd.Series[float] = months.fillna(12 * rows["exposure"]) / term_months
    return shares.clip(upper=1)


def _review_short_rows(rows: DataFrame, share: "pd.Series[float]", checks: Checks) -> None:
    rate = (rows["premium"] / rows["exposure"]).where((rows["premium"] > 0) & (share > 0))
    short, long = rate.notna() & (share < SHORT), rate.notna() & (share >= SHORT)
    if min(short.sum(), long.sum()) < FEWEST_TO_TELL:
        return
    dearer = np.log(rate[short].median() / rate[long].median())
    shorter = np.log(share[long].median() / share[short].median())
    unearned = 1 - (rows["premium"] * share).sum() / rows["premium"].sum()
    if dearer > NEARLY_WHOLE * shorter and unearned > MATERIAL:
        message = (
            "Policies with part of a term's exposure seem to have the premium of a whole term. If "
            f"so, {unearned:.0%} of the premium was not earned, and the change indicated is too "
            'low. Set data.policies.premium_for to "term", or else to "exposure".'
        )
        checks.warn("premium_of_whole_term", message)


def _review_nil(rows: DataFrame, checks: Checks) -> None:
    is_nil = rows["premium"].eq(0) & (rows["exposure"] > 0)
    if rows["exposure"][is_nil].sum() > MATERIAL * rows["exposure"].sum():
        message = (
            f"{is_nil.sum():,} rows of the policies have exposure and a premium of 0, such as "
            f"{rows['policy_id'][is_nil].iloc[0]}. They count as free cover, which raises the "
            "change indicated. Leave a premium blank if it is not known."
        )
        checks.warn("premium_nil", message)


def _review_perils(rows: DataFrame, checks: Checks) -> None:
    if rows["segment"].nunique() < 2 or not has_repeats(rows["policy_id"]):
        return
    terms = rows[rows["premium"] > 0].groupby(["policy_id", "origin", "start_date"], dropna=False)
    premiums = terms["premium"].agg(["min", "max"])[terms["segment"].nunique() > 1]
    is_repeated = premiums["min"] == premiums["max"]
    # One flat premium for everything may be just that.
    if premiums["max"].nunique() >= FEWEST_TO_TELL and is_repeated.mean() > MOSTLY:
        message = (
            f"{is_repeated.sum():,} policies have the same premium for each of their perils, and "
            "these are added up. If it is the policy's total, give each peril its own part."
        )
        checks.warn("premium_repeated", message)
