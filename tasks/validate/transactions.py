"""Claim transactions, added up into triangles."""

import numpy as np
import pandas as pd
from pandas import DataFrame, Timestamp

from losscost.actuarial.arrays import Floats, Integers, floats
from losscost.engine.checks import Checks
from losscost.readers import limits
from losscost.readers.periods import Period, last_day, origins_starting
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.data import GRAIN_MONTHS, TransactionSource
from losscost.tasks.validate.grouping import amounts_of, digits_of
from losscost.tasks.validate.ledger import Ledger
from losscost.tasks.validate.point_in_time import last_whole_month
from losscost.tasks.validate.tallies import NONE, Tallies, digits_in, tally


def add_up_transactions(
    ledger: Ledger,
    tallies: Tallies,
    source: TransactionSource,
    is_declared: bool,
    checks: Checks,
) -> DataFrame:
    """Cumulative cells at valuations counted back from the last whole month.

    Every cell is known, so one with no transaction is a true zero. A claim counts as reported
    from its first transaction.
    """
    months, latest = tallies.months, tallies.latest
    file = ledger.exemplars["source_file"].iloc[0]
    origins = every_origin(months.rename(columns={"months": "origin_months"}))
    grain = source.development_grain
    step = GRAIN_MONTHS[grain] if grain else int(origins["origin_months"].min())
    diagonals = int(latest - origins["start"].min()) // step + 1
    limits.refuse_above(limits.TRIANGLE_CELLS, len(origins) * diagonals, "cells", file)

    # The cells form a grid, with a line for each origin and a column for each valuation.
    lines = pd.MultiIndex.from_frame(origins[["segment", "start"]])
    own_line = lines.get_indexer(pd.MultiIndex.from_frame(months[["segment", "start"]]))
    valuations = latest - step * np.arange(diagonals)[::-1]
    cell = own_line * diagonals + np.searchsorted(valuations, months["month"])
    ages = valuations + 1 - origins["start"].to_numpy()[:, None]
    line, diagonal = np.nonzero(ages > 0)
    cells = origins.iloc[line].reset_index(drop=True).assign(development=ages[line, diagonal])
    for name, digits in movements(months, "claim_id" in ledger.known).items():
        cells[name] = _running(cell, digits, ages.shape)[line, diagonal]

    first = Period(int(origins["start"].iloc[0]), int(origins["origin_months"].iloc[0]))
    _report(months[months["rows"] > 0], first, latest, step, is_declared, checks)
    _warn_if_counted_twice(ledger, tallies, source, checks)
    return cells.drop(columns="start")


def tallied(ledger: Ledger, valued: Timestamp) -> Tallies:
    """The transactions up to the end of the last whole month."""
    tallies = tally(ledger, last_whole_month(valued))
    if tallies.months.empty:
        message = f"no month of transactions had ended by {valued.date()}"
        file = ledger.exemplars["source_file"].iloc[0]
        raise InputError(Problem(message, "Give a later as_of", file))
    return tallies


def every_origin(rows: DataFrame) -> DataFrame:
    """Each segment's origins from its first to its last, those with no transaction included."""
    spans = rows.groupby("segment").agg(
        first=("start", "min"), last=("start", "max"), months=("origin_months", "first")
    )
    parts = []
    for segment, first, last, months in spans.astype("int64").itertuples():
        starts = np.arange(first, last + 1, months)
        columns = origins_starting(starts, months)
        parts.append(DataFrame({"segment": segment, "start": starts, **columns}))
    return pd.concat(parts, ignore_index=True)


def movements(months: DataFrame, has_claims: bool) -> dict[str, dict[int, Floats]]:
    """For each measure that the file allows, the digits of what each month moves it by."""
    found = {name: digits_in(months, name) for name in ("paid", "incurred") if months[name].any()}
    if "incurred" not in found and months["reserve_change"].any():
        found["incurred"] = digits_in(months, "paid", "reserve_change")
    if has_claims:
        found["reported_count"] = digits_of(months["reported"])
    if has_claims and months["closed"].any():
        found["closed_count"] = digits_of(months["closed"])
    return found


def running_sums(cell: Integers, values: Floats, shape: tuple[int, ...]) -> Floats:
    """Along each line of a grid. They are exact, so the order of the rows leaves no trace."""
    return _running(cell, digits_of(values), shape)


def _running(cell: Integers, digits: dict[int, Floats], shape: tuple[int, ...]) -> Floats:
    size = shape[0] * shape[1]
    sums = {
        place: floats(np.bincount(cell, each, size).reshape(shape).cumsum(1).ravel())
        for place, each in digits.items()
        if each.any()
    }
    return amounts_of(sums, size).reshape(shape)


def first_losses(ledger: Ledger, tallies: Tallies) -> DataFrame:
    """The first row of each origin that has a loss, with a loss of 1."""
    firsts = tallies.months.groupby(["segment", "start"])["first_loss"].min()
    return ledger.rows_at(np.sort(firsts[firsts < NONE])).assign(paid=1.0)


def _warn_if_counted_twice(
    ledger: Ledger, tallies: Tallies, source: TransactionSource, checks: Checks
) -> None:
    """Running totals in place of movements, and extracts that overlap."""
    rises, falls = tallies.rises, tallies.falls
    if rises >= 10 and falls < 0.1 * rises and source.totals_to_date is None:
        message = (
            "A claim's payments hardly ever fall from one row to the next, so they look like "
            "totals to date, but are added up. If they are, set "
            'data.transactions.totals_to_date = ["paid"]; if each row is a payment, set it to [].'
        )
        checks.warn("looks_cumulative", message)
    if len(tallies.in_two_files) and not source.expect.repeats:
        message = (
            f"The same payment is in two files, and is counted twice, for claims "
            f"{ledger.claims_at(tallies.in_two_files)}. Remove any overlap."
        )
        checks.warn("transactions_repeated", message)


def _report(
    rows: DataFrame, like: Period, latest: int, step: int, is_declared: bool, checks: Checks
) -> None:
    day = last_day(latest).astype("datetime64[D]")
    message = f"Transactions are added up every {step} months, to {day}."
    if is_declared or (latest + 1 - like.start) % like.months == 0:
        checks.info("transactions_added_up", message)
    else:
        remedy = "That is the month of the last one; set as_of to the date of the extract."
        checks.warn("transactions_added_up", f"{message} {remedy}")
    if (last := int(rows["month"].max())) <= latest - step:
        message = (
            f"The last transaction is in {Period(last, 1).label}, so nothing is taken as paid from "
            f"then to {day}. If the extract is older than that, set as_of to its date."
        )
        checks.warn("diagonal_without_increments", message)
    if blank := int(rows["blank"].sum()):
        message = f"{blank:,} transactions have no amount, and are taken as zero."
        checks.warn("transactions_without_amount", f"{message} Fill them in, or write 0.")
    begins = int(rows["month"].min())
    if begins >= rows["start"].min() + max(2 * like.months, 24):
        message = (
            f"The first transaction is in {Period(begins, 1).label}, long after the first origin, "
            "and earlier ones are taken as zero. If the file omits them, remove those origins."
        )
        checks.warn("early_increments_missing", message)
