"""Claim transactions, added up into triangles."""

import numpy as np
import pandas as pd
from pandas import DataFrame, Timestamp

from losscost.actuarial.arrays import Floats, Integers, floats
from losscost.engine.checks import Checks
from losscost.readers import limits
from losscost.readers.numbers import in_whole_units
from losscost.readers.periods import Period, last_day, month_of, origins_starting
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.spec.data import GRAIN_MONTHS, TransactionSource
from losscost.tasks.validate.point_in_time import last_whole_month


def add_up_transactions(
    rows: DataFrame, source: TransactionSource, valued: Timestamp, is_declared: bool, checks: Checks
) -> DataFrame:
    """Cumulative cells at valuations counted back from the last whole month.

    Every cell is known, so one with no transaction is a true zero. A claim counts as reported
    from its first transaction.
    """
    latest, file = last_whole_month(valued), rows["source_file"].iloc[0]
    rows = rows.assign(
        start=month_of(rows["origin_start"]), month=month_of(rows["transaction_date"])
    )
    rows = rows[rows["month"] <= latest]
    if rows.empty:
        message = f"no month of transactions had ended by {valued.date()}"
        raise InputError(Problem(message, "Give a later as_of", file))
    origins = every_origin(rows)
    grain = source.development_grain
    step = GRAIN_MONTHS[grain] if grain else int(origins["origin_months"].min())
    diagonals = int(latest - origins["start"].min()) // step + 1
    limits.refuse_above(limits.TRIANGLE_CELLS, len(origins) * diagonals, "cells", file)

    # The cells form a grid, with a line for each origin and a column for each valuation.
    lines = pd.MultiIndex.from_frame(origins[["segment", "start"]])
    rows = rows.assign(line=lines.get_indexer(pd.MultiIndex.from_frame(rows[["segment", "start"]])))
    valuations = latest - step * np.arange(diagonals)[::-1]
    ages = valuations + 1 - origins["start"].to_numpy()[:, None]
    line, diagonal = np.nonzero(ages > 0)
    cells = origins.iloc[line].reset_index(drop=True).assign(development=ages[line, diagonal])
    for name, (events, values) in _movements(rows, latest).items():
        cell = events["line"].to_numpy() * diagonals + np.searchsorted(valuations, events["month"])
        cells[name] = running_sums(cell, values, ages.shape)[line, diagonal]

    first = Period(int(origins["start"].iloc[0]), int(origins["origin_months"].iloc[0]))
    _report(rows, first, latest, step, is_declared, checks)
    _warn_if_counted_twice(rows, source, checks)
    return cells.drop(columns="start")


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


def _movements(rows: DataFrame, latest: int) -> dict[str, tuple[DataFrame, Floats]]:
    """For each measure that the file allows, the events that move it and by how much."""
    amounts = {name: rows[name] for name in ("paid", "incurred") if rows[name].notna().any()}
    found = {name: (rows, values.fillna(0).to_numpy()) for name, values in amounts.items()}
    if "incurred" not in found and rows["reserve_change"].notna().any():
        both = rows[["paid", "reserve_change"]].fillna(0).to_numpy().ravel("F")
        found["incurred"] = (pd.concat([rows[["line", "month"]]] * 2), both)
    if rows["claim_id"].notna().any():
        by_claim = rows.groupby(["line", "claim_id"], sort=False)
        claims = by_claim.agg(month=("month", "min"), closed=("closed_date", "max")).reset_index()
        found["reported_count"] = (claims, np.ones(len(claims)))
        closed = claims.dropna(subset="closed")
        closed = closed.assign(month=np.maximum(closed["month"], month_of(closed["closed"])))
        if len(closed := closed[closed["month"] <= latest]):
            found["closed_count"] = (closed, np.ones(len(closed)))
    return found


def running_sums(cell: Integers, values: Floats, shape: tuple[int, ...]) -> Floats:
    whole, unit = in_whole_units(values)
    if np.any(whole % 1):  # such sums are rounded, so the order of the rows must not matter
        order = np.argsort(whole)
        cell, whole = cell[order], whole[order]
    return floats(np.bincount(cell, whole, shape[0] * shape[1]).reshape(shape).cumsum(1) / unit)


def _warn_if_counted_twice(rows: DataFrame, source: TransactionSource, checks: Checks) -> None:
    """Running totals in place of movements, and extracts that overlap."""
    rows = rows[rows["claim_id"].notna() & (rows["paid"].fillna(0) != 0)]
    claim = rows.groupby(["line", "claim_id"], sort=False).ngroup().to_numpy()
    order = np.lexsort((rows["paid"], rows["transaction_date"], claim))
    rows, follows = rows.iloc[order], np.diff(claim[order]) == 0
    steps = np.diff(rows["paid"])
    later = np.diff(rows["transaction_date"].to_numpy()) > np.timedelta64(0, "s")
    rises, falls = (np.sum(follows & later & moved) for moved in (steps > 0, steps < 0))
    if rises >= 10 and falls < 0.1 * rises and source.totals_to_date is None:
        message = (
            "A claim's payments hardly ever fall from one row to the next, so they look like "
            "totals to date, but are added up. If they are, set "
            'data.transactions.totals_to_date = ["paid"].'
        )
        checks.warn("looks_cumulative", message)
    other_file = np.diff(pd.factorize(rows["source_file"])[0]) != 0
    if (twice := follows & ~later & (steps == 0) & other_file).any() and not source.expect.repeats:
        message = (
            f"The same payment is in two files, and is counted twice, for claims "
            f"{listing(rows['claim_id'].iloc[1:][twice].unique())}. Remove any overlap."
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
    blank = rows[["paid", "incurred", "reserve_change", "closed_date"]].isna().all(axis=1)
    if blank.any():
        message = f"{blank.sum():,} transactions have no amount, and are taken as zero."
        checks.warn("transactions_without_amount", f"{message} Fill them in, or write 0.")
    begins = int(rows["month"].min())
    if begins >= rows["start"].min() + max(2 * like.months, 24):
        message = (
            f"The first transaction is in {Period(begins, 1).label}, long after the first origin, "
            "and earlier ones are taken as zero. If the file omits them, remove those origins."
        )
        checks.warn("early_increments_missing", message)
