"""Losses from their parts: payments, case reserves, allocated expenses and recoveries.

paid     = payments + expenses paid − recoveries
incurred = paid + case reserves + expense reserves

Expenses count under `data.include_alae`, and recoveries under `data.net_of_recoveries`.
"""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.engine.checks import Checks
from losscost.readers.layouts import PARTS
from losscost.schemas.problems import listing
from losscost.schemas.spec.data import Data
from losscost.tasks.ingest.keys import Tables
from losscost.tasks.validate.units import warn_if_negative

ROUNDING = 1.5
"""Three amounts that are each rounded to a whole unit may disagree by this much."""
DECIMALS = 6
"""Sums are rounded to this many places, so that 0.1 + 0.2 is again 0.3."""
FEWEST_SETTLED = 3
OVERPAID = 0.02
"""A reserve is seldom below zero. If more than this share of a column is, it holds movements."""


def tell_of_parts(tables: Tables, data: Data, checks: Checks) -> None:
    """Say whether expenses and recoveries are in the losses, and warn if the spec does not."""
    for check, setting, columns, meaning in (
        ("expenses", "include_alae", ["expense", "expense_reserve"], "added to"),
        ("recoveries", "net_of_recoveries", ["recovery"], "taken off"),
    ):
        losses = {name: rows for name, rows in tables.items() if columns[0] in rows}
        having = [name for name, rows in losses.items() if rows[columns].abs().max().max() > 0]
        lacking = [name for name, rows in losses.items() if not rows[columns].count().any()]
        chosen = getattr(data, setting)
        if chosen is None and having:
            message = f"The {listing(having)} have {check}, which are not {meaning} the losses."
            checks.warn(check, f"{message} Set data.{setting} = true, or else false.")
        elif chosen and having and lacking:
            message = (
                f"data.{setting} is set, but the {listing(lacking)} have no column of {check}, and "
                f"are used as they are. If they have one, map it to {columns[0]} in their columns."
            )
            checks.warn(check, message)
        elif having:
            verb = "are" if chosen else "are not"
            checks.info(check, f"The {check} in the {listing(having)} {verb} {meaning} the losses.")


def paid_beside(rows: DataFrame, name: str, data: Data) -> "pd.Series[float]":
    """What the spec adds to an input's payments: expenses, less recoveries."""
    expenses = _yet_to_count(rows, "expense", name, data.include_alae, data)
    return expenses - _yet_to_count(rows, "recovery", name, data.net_of_recoveries, data)


def reserved_beside(rows: DataFrame, name: str, data: Data) -> "pd.Series[float]":
    return _yet_to_count(rows, "expense_reserve", name, data.include_alae, data)


def _yet_to_count(
    rows: DataFrame, part: str, name: str, is_wanted: bool | None, data: Data
) -> "pd.Series[float]":
    """A part that is wanted and not in the amounts; or its negative, if it is in and unwanted."""
    is_in = any(part in (source.already_in or ()) for key, source in data.sources() if key == name)
    if is_wanted is None or is_wanted == is_in:
        return pd.Series(0.0, rows.index)
    return rows[part].fillna(0) if is_wanted else -rows[part].fillna(0)


def with_losses(rows: DataFrame, name: str, data: Data, checks: Checks) -> DataFrame:
    """Totals to date, of cells or of claims, with paid and incurred as the spec defines them."""
    rows = rows.assign(**{c: np.nan for c in ("paid", "incurred", *PARTS) if c not in rows})
    warn_if_negative(rows, name, checks)
    if not rows[list(PARTS)].count().any():
        return rows
    if not rows["case_reserve"].count():
        rows["incurred"] -= _only_in_incurred(rows, name, data, checks)
    paid = rows["paid"].fillna(rows["incurred"] - rows["case_reserve"])
    summed = paid + rows["case_reserve"]
    beyond = rows["incurred"] - summed
    # A system's own total may have expenses or recoveries in it already.
    expenses = rows["expense"].fillna(0) + rows["expense_reserve"].fillna(0)
    recoveries = rows["recovery"].fillna(0)
    contents = (0, expenses, rows["expense"].fillna(0), -recoveries, expenses - recoveries)
    is_explained = np.any([(beyond - each).abs() <= ROUNDING for each in contents], axis=0)
    if (odd := beyond.notna() & ~is_explained).any():
        message = (
            f"In {odd.sum():,} rows of the {name}, incurred is not paid plus the case reserve, and "
            f"is used as written. List the column that is wrong in data.{name}.ignore."
        )
        checks.warn("incurred_differs", message)
    has_more = is_explained & (beyond.abs() > ROUNDING)
    incurred = rows["incurred"].mask(has_more, summed).fillna(summed)
    if rows["incurred"].isna().all() and incurred.notna().any():
        checks.info("case_reserves", f"In the {name}, incurred is paid plus the case reserve.")
    added = paid_beside(rows, name, data)
    incurred += added + reserved_beside(rows, name, data)
    return rows.assign(paid=(paid + added).round(DECIMALS), incurred=incurred.round(DECIMALS))


def _only_in_incurred(
    rows: DataFrame, name: str, data: Data, checks: Checks
) -> "pd.Series[float] | float":
    """Parts that incurred holds and paid does not. Once all is settled, the two differ by them."""
    if any(source.already_in for key, source in data.sources() if key == name):
        return 0.0
    held = {}
    if data.include_alae is not None:
        held["expenses"] = rows["expense"].fillna(0) + rows["expense_reserve"].fillna(0)
    if data.net_of_recoveries is not None:
        held["recoveries"] = -rows["recovery"].fillna(0)
    if len(held) == 2:
        held["expenses and recoveries"] = held["expenses"] + held["recoveries"]
    unpaid = rows["incurred"] - rows["paid"]
    settled = {}
    for parts, amounts in held.items():
        fits = ((unpaid - amounts).abs() <= ROUNDING) & (amounts.abs() > 2 * ROUNDING)
        denies = (unpaid.abs() <= ROUNDING) & (amounts.abs() > 2 * ROUNDING)
        if fits.sum() >= max(FEWEST_SETTLED, 4 * denies.sum(), 0.02 * unpaid.count()):
            settled[parts] = int(fits.sum())
    if not settled:
        return 0.0
    parts = max(settled, key=settled.__getitem__)
    message = f"In the {name}, incurred already holds the {parts}"
    checks.info("case_reserves", f"{message}, as {settled[parts]:,} settled rows show.")
    return held[parts]


def with_whole_amounts(claims: DataFrame, data: Data, checks: Checks) -> DataFrame:
    """A list of claims, with each amount as the spec defines a loss."""
    if not claims[list(PARTS)].count().any():
        return claims
    reserve = claims["case_reserve"].fillna(0)
    unpaid = reserve.where(claims["amount_is_paid"].fillna(False).astype(bool), 0)
    beside = reserved_beside(claims, "claims", data)
    amount = (claims["amount"] + unpaid + beside + paid_beside(claims, "claims", data)).round(
        DECIMALS
    )
    amount = no_less_than_nil(amount, checks).where(claims["amount"] >= 0, claims["amount"])
    is_open = claims["is_open"]
    if claims["case_reserve"].count():
        is_open = is_open.fillna(reserve + beside > 0)
    return claims.assign(
        amount=amount, case_reserve=claims["case_reserve"] + beside, is_open=is_open
    )


def no_less_than_nil(amounts: "pd.Series[float]", checks: Checks) -> "pd.Series[float]":
    """A claim's size cannot be negative, though more may come back than was paid."""
    if (below := amounts < 0).any():
        message = (
            f"{below.sum():,} claims recover {-amounts[below].sum():,.2f} more than they cost, "
            "and stand at nil in the list of claims. Check their recoveries and signs."
        )
        checks.warn("recoveries", message)
    return amounts.clip(lower=0)
