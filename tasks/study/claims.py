"""The claims that are known one by one, or by each policy period's total, as one list."""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.engine.checks import Checks
from losscost.engine.segments import report
from losscost.tasks.ingest.keys import among
from losscost.tasks.study.bases import TERMS
from losscost.tasks.study.history import History, Records

UNDATED = "all"
"""The one origin of losses that have no dates."""
RECONCILED = 0.02
"""Two inputs that give one figure may differ by this share."""
NEARLY_ALL = 0.9
NEGLIGIBLE = 0.002
FEWEST_LONE = 20


def past_claims(listed: DataFrame | None, records: Records | None) -> DataFrame | None:
    """A segment's listed claims, or its policies' totals where those hold much more."""
    parts = []
    if listed is not None:
        record = -1 if records is None else records.of_claims(listed)
        parts.append(listed.assign(record=record, cover=-1, claim_count=1.0, single=True))
    if records is not None and records.rows["claim_amount"].notna().any():
        totals = _totals(records.rows)
        if parts:
            ours, theirs = (each.groupby("segment")["amount"].sum() for each in (parts[0], totals))
            is_whole = ours >= NEARLY_ALL * theirs.reindex(ours.index, fill_value=0)
            parts[0] = parts[0][parts[0]["segment"].map(is_whole)]
            totals = totals[~totals["segment"].isin(parts[0]["segment"])]
        parts.append(totals)
    claims = pd.concat(parts, ignore_index=True) if parts else DataFrame()
    return None if claims.empty else claims


def _totals(rows: DataFrame) -> DataFrame:
    at = np.flatnonzero((rows["earned_claims"] > 0) & rows["claim_amount"].notna())
    rows = rows.iloc[at]
    unknown = pd.Series(pd.NaT, rows.index, "datetime64[ms]")
    totals = rows[["segment", "origin_start", "origin_months", "policy_id"]].assign(
        origin=rows["origin"].fillna(UNDATED),
        claim_id=pd.Series(np.nan, rows.index, "str"),
        amount=rows["claim_amount"],
        claim_count=rows["earned_claims"],
        single=(rows["claim_count"] == 1).to_numpy(bool, na_value=False),
        record=at,
        cover=rows.groupby(TERMS, dropna=False).ngroup(),
        accident_date=unknown,
        report_date=unknown,
        payment_date=unknown,
    )
    nil = totals["claim_count"] * _hidden_nil_share(rows)
    paying = totals.assign(claim_count=totals["claim_count"] - nil)
    return pd.concat([paying, totals.assign(claim_count=nil, amount=0.0)[nil > 0]])


def _hidden_nil_share(rows: DataFrame) -> "pd.Series[float]":
    """The share of each total's claims that cost nothing, though the total is above zero.

    Lone claims with the same deductible show the chance q that one is nil. Of n claims that are
    not all nil, a share (q − qⁿ) / (1 − qⁿ) are.
    """
    count, is_nil = rows["claim_count"].astype(float), rows["claim_amount"] == 0
    alike = [rows["segment"], rows["deductible"].fillna(0)]
    lone = is_nil.astype(float).where(count == 1).groupby(alike)
    chance = lone.transform("mean").where(lone.transform("count") >= FEWEST_LONE)
    share = (chance - chance**count) / (1 - chance**count)
    return share.where((count > 1) & ~is_nil).fillna(0)


def review_links(history: History, checks: Checks) -> None:
    """Say what keeps claims from the policies whose relativities or modifiers they inform."""
    if (claims := history.linked) is None:
        return
    rows = history.records.rows
    if (stray := claims["record"] < 0).any():
        message = (
            f"{stray.sum():,} of {len(claims):,} claims, such as "
            f"{claims['claim_id'][stray].iloc[0]}, match no policy with exposure. "
            "They count in the loss cost, but not in "
            "relativities or modifiers. Check their policy_id."
        )
        # `validate` has warned of those that name a policy which is not given at all.
        named = claims["policy_id"][stray].dropna()
        is_told = np.sum(~among(named, rows["policy_id"])) > stray.sum() / 2
        say = checks.warn if stray.mean() > NEGLIGIBLE and not is_told else checks.info
        say("claims_without_policy", message)
    if rows["origin"].isna().all() and claims["origin"].nunique() > 1:
        message = (
            "The policies have no origin, so each is taken to have been insured for all the "
            "claims' origins. If some are new, give the policies one row for each origin."
        )
        checks.warn("history_not_dated", message)
    if claims["claim_id"].notna().any() and claims["accident_date"].isna().mean() > 0.5:
        renewed = rows["origin"].notna() & rows.duplicated(["policy_id", "segment", "origin"])
        message = (
            "Policies of {segments} renew within an origin, and the claims have no accident date "
            "to say which term they fell in. Any change at renewal is blurred: add the dates."
        )
        report(checks.warn, "claims_term_unknown", message, rows["segment"][renewed].unique())


def reconcile(history: History, listed: DataFrame | None, checks: Checks) -> None:
    """Counts and totals that the policies give, against those of the other inputs."""
    rows, origins = history.records.rows, history.origins
    origins = origins[origins["in_window"] & origins["mature"]]
    is_counted = history.is_past & rows["earned_claims"].notna().to_numpy()
    is_counted &= history.by_record("mature", True).astype(bool)
    if not is_counted.any():
        return
    own = rows.loc[is_counted, ["segment", "exposure", "earned_claims", "claim_amount"]]
    own = own.groupby("segment").sum(min_count=1)
    level = origins.groupby("segment")[["exposure", "ultimate_count", "ultimate"]].sum(min_count=1)
    source = origins.groupby("segment")["losses_source"].first()
    # Policies that are only part of the book cannot be expected to add up to it.
    is_whole = (own["exposure"] / level["exposure"] - 1).abs() < RECONCILED
    for ours, theirs, what in (
        ("earned_claims", "ultimate_count", "claims"),
        ("claim_amount", "ultimate", "losses"),
    ):
        gap = (own[ours] / level[theirs] - 1)[is_whole].dropna()
        # A triangle's figures are developed, and so may well exceed the policies'.
        allowed = np.where(source[gap.index] == "triangles", 1 - NEARLY_ALL, RECONCILED)
        for name in gap.index[gap.abs() > allowed]:
            message = (
                f"The policies have {own[ours][name]:,.0f} {what}, and the {source[name]}, which "
                f"set the price, {level[theirs][name]:,.0f}. If only large claims are listed, give "
                "the policies a claim_amount; otherwise make the two agree."
            )
            checks.warn("inputs_disagree", message, name)
    if listed is not None:
        message = (
            "The listed claims of {segments} hold much less than the policies' claim_amount, which "
            "is used in their place."
        )
        claims = history.claims if history.claims is not None else listed
        set_aside = set(listed["segment"]) - set(claims["segment"][claims["claim_id"].notna()])
        report(checks.info, "list_set_aside", message, set_aside)
