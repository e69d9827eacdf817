"""Transactions as movements, where some of their columns hold a claim's balance."""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.engine.checks import Checks
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.spec.data import Data
from losscost.tasks.validate.amounts import DECIMALS, paid_beside, reserved_beside
from losscost.tasks.validate.units import check_payments

SETTING = "data.transactions.totals_to_date"
FEWEST_LATER_ROWS = 3
FEWEST_CLAIMS = 20
MOSTLY = 0.9


def as_movements(rows: DataFrame, data: Data, checks: Checks) -> DataFrame:
    """Each row's own paid, reserve_change and incurred, as the spec defines a loss."""
    assert data.transactions
    check_payments(rows, checks)
    totals = data.transactions.totals_to_date
    has_claims = bool(rows["claim_id"].count())
    if totals and not has_claims:
        message = "totals to date need a claim_id"
        raise InputError(
            Problem(message, f"Add it, or remove {SETTING}", rows["source_file"].iloc[0])
        )
    if totals is None and _holds_total_incurred(rows, has_claims, checks):
        totals = ("incurred",)
    balances = [*(totals or ()), *_reserve_balances(rows, has_claims, checks)]
    if balances:
        ordered = _oldest_first(rows, balances, checks)
        rows = rows.assign(**{name: _changes(ordered, name) for name in balances})
    reserve = rows["reserve_change"]
    if reserve.isna().all() and (has_claims or (rows["case_reserve"] < 0).any()):
        reserve = rows["case_reserve"]
    if data.include_alae is None and data.net_of_recoveries is None:
        return rows.assign(reserve_change=reserve)
    added = paid_beside(rows, "transactions", data)
    reserved = reserved_beside(rows, "transactions", data)
    return rows.assign(
        paid=_plus(rows["paid"], added),
        reserve_change=_plus(reserve, reserved),
        incurred=_plus(rows["incurred"], added + reserved),
    )


def _plus(movements: "pd.Series[float]", more: "pd.Series[float]") -> "pd.Series[float]":
    """A column that the file lacks stays unknown."""
    return (movements.fillna(0) + more).round(DECIMALS) if movements.count() else movements


def _oldest_first(rows: DataFrame, balances: list[str], checks: Checks) -> DataFrame:
    """Only the file's order shows which of a day's balances is last, and it may run backwards."""
    claim = rows.groupby(["segment", "claim_id"], sort=False).ngroup()
    steps = rows["transaction_date"].groupby(claim).diff().dt.days
    forwards, backwards = (steps > 0).sum(), (steps < 0).sum()
    if not backwards:
        return rows
    days = rows[balances].groupby([claim, rows["transaction_date"]])
    if (is_tied := (days.transform("max") > days.transform("min")).any(axis=1)).any():
        last = "first" if backwards > forwards else "last"
        message = (
            f"Claims have several balances on one day, and the {last} in the file is taken as the "
            f"latest: {listing(rows['claim_id'][is_tied].unique())}. To be sure, export the "
            "transactions oldest first."
        )
        checks.warn("balances_out_of_order", message)
    return rows[::-1] if backwards > forwards else rows


def _in_order(rows: DataFrame, name: str) -> DataFrame:
    """The rows with a value, by date. Within a day the file's own order stands."""
    return rows[rows[name].notna()].sort_values("transaction_date", kind="stable")


def _changes(rows: DataFrame, name: str) -> "pd.Series[float]":
    known = _in_order(rows, name)
    before = known.groupby(["segment", "claim_id"], sort=False)[name].shift(fill_value=0)
    return (known[name] - before).round(DECIMALS).reindex(rows.index)


def _reserve_balances(rows: DataFrame, has_claims: bool, checks: Checks) -> list[str]:
    """A reserve is never below zero, so a column with releases in it holds movements."""
    names = [name for name in ("case_reserve", "expense_reserve") if rows[name].count()]
    balances = [name for name in names if not _has_releases(rows[name])]
    if balances and not has_claims:
        message = (
            "The transactions' case reserves are balances, which cannot be followed with no "
            "claim_id, and are not used. Add it, or map their movements to reserve_change."
        )
        checks.warn("case_reserves_not_read", message)
        return []
    if "case_reserve" in balances and _is_never_released(rows):
        message = (
            "No claim's case reserve in the transactions ever comes to 0. A blank leaves the last "
            "balance standing, in incurred. Write 0 where a claim is settled."
        )
        checks.warn("case_reserves_doubtful", message)
    if names:
        form = (
            "each claim's balance after the row" if balances else "movements, as some are negative"
        )
        checks.info("case_reserves", f"The transactions' case reserves are read as {form}.")
    return balances


def _is_never_released(rows: DataFrame) -> bool:
    reserves = rows["case_reserve"]
    return not reserves.le(0).any() and rows["claim_id"][reserves > 0].nunique() >= FEWEST_CLAIMS


def _has_releases(reserves: "pd.Series[float]") -> bool:
    """More than the odd balance that has been overpaid."""
    return bool(-reserves.clip(upper=0).sum() > 0.02 * reserves.clip(lower=0).sum())


def _holds_total_incurred(rows: DataFrame, has_claims: bool, checks: Checks) -> bool:
    """A later movement in incurred is seldom as large as all that is paid. A total always is."""
    if not (has_claims and rows["incurred"].count()):
        return False
    known = _in_order(rows, "incurred")
    claim = known.groupby(["segment", "claim_id"], sort=False).ngroup()
    before = known["incurred"].groupby(claim).shift()
    if known["paid"].count():
        paid = known["paid"].fillna(0).groupby(claim).cumsum()
        later = before.notna() & (paid > known["paid"].fillna(0))
        like_total = known["incurred"] >= paid - 0.01
    else:
        later = before.notna()
        like_total = pd.Series(np.isclose(known["incurred"], before) & (before > 0), known.index)
    if later.sum() < FEWEST_LATER_ROWS or like_total[later].mean() < MOSTLY:
        return False
    message = (
        "The transactions' incurred looks like each claim's total to date, and is read so. To "
        f'confirm, set {SETTING} = ["incurred"]; if each row is a movement, set it to [].'
    )
    checks.warn("looks_cumulative", message)
    return True
