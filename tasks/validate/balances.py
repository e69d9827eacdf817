"""Transactions as movements, where some of their columns hold a claim's balance."""

from dataclasses import replace
from functools import partial

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import Integers
from losscost.engine.checks import Checks
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.data import Data
from losscost.tasks.validate.amounts import DECIMALS, OVERPAID, paid_beside, reserved_beside
from losscost.tasks.validate.completeness import ALWAYS_BUSY, warn_of_missing
from losscost.tasks.validate.grouping import Groups, in_order, starts_of
from losscost.tasks.validate.ledger import Ledger
from losscost.tasks.validate.units import check_payments

SETTING = "data.transactions.totals_to_date"
FEWEST_LATER_ROWS = 3
FEWEST_CLAIMS = 20
MOSTLY = 0.9
SELDOM_SIDE_BY_SIDE = 0.75
NOTHING_HELD = 0.001
"""Case reserves below this share of those a year before are only rounding."""


def as_movements(ledger: Ledger, data: Data, checks: Checks) -> Ledger:
    """With each row's own paid, reserve_change and incurred, as the spec defines a loss."""
    assert data.transactions
    check_payments(ledger, checks)
    totals = data.transactions.totals_to_date
    has_claims = "claim_id" in ledger.known
    if totals and not has_claims:
        message = "totals to date need a claim_id"
        file = ledger.exemplars["source_file"].iloc[0]
        raise InputError(Problem(message, f"Add it, or remove {SETTING}", file))
    if totals is None and _holds_total_incurred(ledger, checks):
        totals = ("incurred",)
    if balances := [*(totals or ()), *_reserve_balances(ledger, checks)]:
        runs_backwards = _runs_backwards(ledger, balances, checks)
        ledger = ledger.changed(partial(_changes, names=balances, runs_backwards=runs_backwards))
        _warn_if_left_behind(ledger, balances, checks)
    has_only_reserves = "case_reserve" in ledger.known and "reserve_change" not in ledger.known
    if has_only_reserves and (has_claims or ledger.total(_releases, "reading the reserves")):
        ledger = ledger.changed(lambda rows: rows.assign(reserve_change=rows["case_reserve"]))
        ledger = replace(ledger, known=ledger.known | {"reserve_change"})
    if not data.transactions.expect.gaps:
        _warn_if_none_is_reserved(ledger, checks)
    if data.include_alae is None and data.net_of_recoveries is None:
        return ledger
    return ledger.changed(partial(_with_parts, data=data, known=ledger.known))


def _warn_if_none_is_reserved(ledger: Ledger, checks: Checks) -> None:
    """Many claims had a reserve a year ago, so some should now. Closed dates tell it themselves."""
    has_incurred = ledger.known >= {"paid", "incurred"}
    has_reserves = has_incurred or "reserve_change" in ledger.known
    if not has_reserves or ledger.known >= {"claim_id", "closed_date"}:
        return
    last_day = max(ledger.map(lambda rows: rows["day"].max(), "finding the last day"))

    def sums(rows: DataFrame) -> list[float]:
        change = rows["incurred"].fillna(0) - rows["paid"].fillna(0)
        cents = (100 * (change if has_incurred else rows["reserve_change"])).round()
        rises, earlier = cents[cents > 0], cents[rows["day"] <= last_day - 365]
        return [cents.sum(), earlier.sum(), rises.sum(), len(rises)]

    held, had, set_up, count = ledger.total(sums, "adding up the case reserves")
    if abs(held) < NOTHING_HELD * had and had >= 2 * ALWAYS_BUSY * set_up / count:
        sign = f"no case reserves left, of {had / 100:,.0f} a year earlier"
        warn_of_missing("transactions", f"{sign}, as if they held closed claims only", checks)


def _warn_if_left_behind(ledger: Ledger, balances: list[str], checks: Checks) -> None:
    """Claims that move to another segment. Parts of one claim would often run side by side."""
    if len(ledger.segments) < 2:
        return

    def found(rows: DataFrame) -> tuple[Integers, int]:
        firsts = np.flatnonzero(starts_of(rows["claim"]))
        claims = rows[["number", "origin", "accident", "day", "row"]].iloc[firsts]
        claims = claims.assign(
            last_day=np.maximum.reduceat(rows["day"].to_numpy(), firsts),
            held=np.add.reduceat(rows[balances].sum(axis=1).to_numpy(), firsts),
        )
        claims = claims[claims["number"].duplicated(keep=False)].sort_values(["day", "row"])
        goes_on = claims.groupby(["number", "origin", "accident"])["day"].shift(-1)
        is_left = (goes_on >= claims["last_day"]) & (claims["held"] > 0.005)
        return claims["row"][is_left].to_numpy(), goes_on.count()

    places, shared = zip(*ledger.map(found, "following the balances"), strict=True)
    if len(left := np.concatenate(places)) > SELDOM_SIDE_BY_SIDE * sum(shared):
        message = (
            "Claims go on in another segment, and their last balance in the first is still "
            f"counted: {ledger.claims_at(left)}. Give each one segment throughout; or, if those "
            "are separate claims, give them different numbers."
        )
        checks.warn("case_reserves_doubtful", message)


def _releases(rows: DataFrame) -> int:
    return int((rows["case_reserve"] < 0).sum())


def _with_parts(rows: DataFrame, data: Data, known: frozenset[str]) -> DataFrame:
    """A column that the file lacks stays unknown."""
    added = paid_beside(rows, "transactions", data)
    reserved = reserved_beside(rows, "transactions", data)
    more = {"paid": added, "reserve_change": reserved, "incurred": added + reserved}
    sums = {name: rows[name].fillna(0) + more[name] for name in more if name in known}
    return rows.assign(**{name: each.round(DECIMALS) for name, each in sums.items()})


def _runs_backwards(ledger: Ledger, balances: list[str], checks: Checks) -> bool:
    """Only the file's order shows which of a day's balances is last, and it may run backwards."""

    def steps(rows: DataFrame) -> list[int]:
        as_written = in_order(rows["claim"], rows["row"])
        days = np.diff(rows["day"].to_numpy()[as_written])[np.diff(rows["claim"]) == 0]
        return [np.sum(days > 0), np.sum(days < 0)]

    def tied(rows: DataFrame) -> Integers:
        day = np.cumsum(starts_of(rows["claim"], rows["day"]))
        is_shared = np.bincount(day)[day] > 1
        rows, days = rows[is_shared], rows[balances][is_shared].groupby(day[is_shared])
        rows = rows[(days.transform("max") > days.transform("min")).any(axis=1)]
        return Groups(rows["claim"]).min(rows["row"])

    forwards, backwards = ledger.total(steps, "finding the order of the balances")
    if backwards and len(claims := np.concatenate(list(ledger.map(tied, "reading the balances")))):
        last = "first" if backwards > forwards else "last"
        message = (
            f"Claims have several balances on one day, and the {last} in the file is taken as the "
            f"latest: {ledger.claims_at(claims)}. To be sure, export the transactions oldest first."
        )
        checks.warn("balances_out_of_order", message)
    return bool(backwards > forwards)


def _changes(rows: DataFrame, names: list[str], runs_backwards: bool) -> DataFrame:
    """Each balance less the claim's one before it."""
    order = np.arange(len(rows))
    if runs_backwards:
        order = order[::-1][in_order(rows["claim"][::-1], rows["day"][::-1])]
    changes = {}
    for name in names:
        balances = rows[name].to_numpy()
        known = order[~np.isnan(balances[order])]
        is_first = starts_of(rows["claim"].to_numpy()[known])
        before = np.where(is_first, 0, np.roll(balances[known], 1))
        changes[name] = np.full(len(rows), np.nan)
        changes[name][known] = (balances[known] - before).round(DECIMALS)
    return rows.assign(**changes)


def _reserve_balances(ledger: Ledger, checks: Checks) -> list[str]:
    """A reserve is never below zero, so a column with releases in it holds movements."""
    names = [name for name in ("case_reserve", "expense_reserve") if name in ledger.known]
    balances = [name for name in names if not _has_releases(ledger, name)]
    if balances and "claim_id" not in ledger.known:
        message = (
            "The transactions' case reserves are balances, which cannot be followed with no "
            "claim_id, and are not used. Add it, or map their movements to reserve_change."
        )
        checks.warn("case_reserves_not_read", message)
        return []
    if "case_reserve" in balances and _is_never_released(ledger):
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
    return [*balances]


def _is_never_released(ledger: Ledger) -> bool:
    def counts(rows: DataFrame) -> list[int]:
        reserves = rows["case_reserve"].to_numpy()
        return [int(np.sum(reserves <= 0)), starts_of(rows["claim"][reserves > 0]).sum()]

    released, reserved = ledger.total(counts, "reading the reserves")
    return bool(not released and reserved >= FEWEST_CLAIMS)


def _has_releases(ledger: Ledger, name: str) -> bool:
    """More than the odd balance that has been overpaid."""

    def sums(rows: DataFrame) -> list[float]:
        cents = np.rint(100 * rows[name].to_numpy())  # whose sums are the same in any order
        return [-cents[cents < 0].sum(), cents[cents > 0].sum()]

    released, reserved = ledger.total(sums, "reading the reserves")
    return bool(released > OVERPAID * reserved)


def _holds_total_incurred(ledger: Ledger, checks: Checks) -> bool:
    """A later movement in incurred is seldom as large as all that is paid. A total always is."""
    if not ledger.known >= {"claim_id", "incurred"}:
        return False

    def counts(rows: DataFrame) -> list[int]:
        known = rows.loc[rows["incurred"].notna(), ["claim", "paid", "incurred"]]
        follows = ~starts_of(known["claim"])
        own = known["paid"].fillna(0)
        paid = own.groupby(known["claim"]).cumsum()
        has_paid = follows & (paid > own)
        covers = has_paid & (known["incurred"] >= paid - 0.01)
        before = known["incurred"].shift()
        stands = follows & np.isclose(known["incurred"], before) & (before > 0)
        return [known["paid"].count(), has_paid.sum(), covers.sum(), follows.sum(), stands.sum()]

    payments, *found = ledger.total(counts, "reading the incurred amounts")
    later, like_total = found[:2] if payments else found[2:]
    if later < FEWEST_LATER_ROWS or like_total / later < MOSTLY:
        return False
    message = (
        "The transactions' incurred looks like each claim's total to date, and is read so. To "
        f'confirm, set {SETTING} = ["incurred"]; if each row is a movement, set it to [].'
    )
    checks.warn("looks_cumulative", message)
    return True
