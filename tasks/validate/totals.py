"""Claims that are known only by each policy period's count and total."""

from datetime import date

import pandas as pd
from pandas import DataFrame

from losscost.engine.checks import Checks
from losscost.readers.reading import row_problems
from losscost.schemas.problems import Problem
from losscost.schemas.spec.data import Data
from losscost.tasks.ingest.keys import Tables

MATCHED = 0.98
"""The share of the periods with claims that must have a row, for the rows to be their totals."""


def with_totals_on_policies(tables: Tables, checks: Checks, problems: list[Problem]) -> Tables:
    """The inputs, with any totals as the policies' `claim_count` and `claim_amount`."""
    if "claims" in tables and (amounts := _totals_in_claims(tables)) is not None:
        message = "Each row of the claims is the total of a policy period, which counts its claims."
        checks.info("claims_are_totals", message)
        tables = {name: rows for name, rows in tables.items() if name != "claims"}
        tables["policies"] = tables["policies"].assign(claim_amount=amounts)
    if tables["policies"]["claim_amount"].notna().any():
        counted = "claim_counts" in tables
        tables = tables | {"policies": _completed(tables["policies"], counted, checks, problems)}
    return tables


def policies_without_losses(policies: DataFrame, data: Data, is_declared: bool) -> list[Problem]:
    """With no other input of losses and none declared, the policies must hold their own."""
    if (
        is_declared
        or data.has_losses
        or policies[["claim_count", "claim_amount"]].notna().any(axis=None)
    ):
        return []
    remedy = (
        "Add claim_count and claim_amount, or name their headers in data.policies.columns; or "
        "name triangles, transactions or claims under [data]; or declare experience.frequency and "
        "fitting.severity"
    )
    return [Problem("no input has any claims", remedy, policies["source_file"].iloc[0])]


def tell_of_running_terms(given: DataFrame, cut: DataFrame, as_of: date, checks: Checks) -> None:
    """A total has no dates, so a cut to `as_of` cannot keep the part of it that was known."""
    stated, kept = (
        rows[["claim_count", "claim_amount"]].notna().any(axis=1) for rows in (given, cut)
    )
    if not (lost := int((stated[kept.index] & ~kept).sum())):
        return
    record = checks.info if kept.any() else checks.warn
    record(
        "running_terms_cut",
        f"The claims of {lost:,} policy periods that were still running on {as_of} are left out, "
        f"as their totals may hold later ones; {int(kept.sum()):,} periods had ended. To use "
        "them, list the claims with their dates; or if the file is of that date, say so in "
        "data.policies.valuation_date.",
    )


def _totals_in_claims(tables: Tables) -> "pd.Series[float] | None":
    """A file of claims holds totals if it has one row for each period, whatever that counts."""
    policies, claims = tables["policies"], tables["claims"]
    if policies["claim_count"].isna().all() or claims["policy_id"].isna().any():
        return None
    by_origin = ["origin"] if policies["origin"].notna().any() else []
    key = ["policy_id", "segment", *by_origin]
    if claims.duplicated(key).any() or policies.duplicated(key).any():
        return None
    amounts = policies[key].join(claims.set_index(key)["amount"], on=key)["amount"]
    counts = policies["claim_count"].astype(float)
    is_listed = amounts.notna()
    is_whole = is_listed.sum() == len(claims) and is_listed[counts > 0].mean() >= MATCHED
    if not is_whole or (counts[is_listed] == 1).all() or amounts[counts == 0].sum() > 0:
        return None
    return amounts.mask(~is_listed & counts.notna(), 0.0)


def _completed(
    rows: DataFrame, counted: bool, checks: Checks, problems: list[Problem]
) -> DataFrame:
    """A count beside each total. Blanks are zeros in a file that writes no zero."""
    amount, count = rows["claim_amount"], rows["claim_count"].astype(float)
    # Other segments may have their losses in other inputs.
    has_totals = rows["segment"].isin(rows["segment"][amount.notna()].unique())
    if count[has_totals].isna().all() and not counted:
        count = count.fillna((amount > 0).astype(float).where(amount.notna()))
        message = (
            "The policies have a claim_amount and no claim_count, so each amount is taken as one "
            "claim. That moves the price of deductibles and limits: add the counts."
        )
        checks.warn("totals_not_counted", message)
    if count.notna().any() and not (count[has_totals] == 0).any():
        is_past = rows["origin"].notna() | bool(rows["origin"].isna().all())
        count = count.mask(count.isna() & is_past & has_totals, 0)
    amount = amount.mask(amount.isna() & has_totals & ((count == 0) | counted), 0)
    is_lacking = amount.isna() & has_totals & (count > 0)
    faults = {
        "claim_amount": (is_lacking, "it is blank, and claims are counted"),
        "claim_count": ((amount > 0) & ~(count > 0), "there is a claim_amount, and no claim"),
    }
    for column, (wrong, message) in faults.items() if not counted else ():
        remedy = "Correct it; a claim that cost nothing has an amount of 0"
        problems += row_problems(rows[wrong], column, lambda _, said=message: said, remedy)  # type: ignore[misc]
    return rows.assign(claim_count=count, claim_amount=amount)
