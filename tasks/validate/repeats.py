"""Rows that an extract holds twice.

Two payments can be alike by chance, so only repeats that come together are a warning: a stretch of
the file, a month, several whole claims, or all of it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandas import DataFrame
from scipy.special import bdtrc

from losscost.actuarial.arrays import Flags
from losscost.engine.checks import Checks
from losscost.readers.periods import month_of
from losscost.readers.reading import Row, place
from losscost.schemas.spec.data import Data
from losscost.tasks.ingest.keys import Tables
from losscost.tasks.validate.grouping import Groups, starts_of
from losscost.tasks.validate.ledger import AMOUNTS, DAYS, Ledger, has_amount, months_of
from losscost.tasks.validate.point_in_time import KNOWN_ON

FALSE_ALARMS = 1e-4
FEWEST_IN_A_MONTH = 5
FEWEST_CLAIMS = 3


@dataclass(frozen=True)
class Repeats:
    twins: DataFrame
    """Each row with an amount that has a twin, by its position: its `row` in the source, its
    `month`, the position of its `original`, and `is_whole` if all its claim's rows are doubled.
    """
    by_month: "pd.Series[int]"
    """The count of all rows."""
    whole_claims: int = 0


def check_repeats(tables: Tables, ledger: Ledger | None, data: Data, checks: Checks) -> None:
    for name, source in data.sources():
        if name not in tables or source.expect.repeats:
            continue
        if name == "transactions" and ledger is not None:
            has_ids = "claim_id" in ledger.known
            found = list(ledger.map(partial(_of_batch, has_ids=has_ids), "looking for repeats"))
            rows_at: Callable[[Any], DataFrame] = ledger.rows_at
        elif name == "claims" and not tables[name]["claim_id"].count():  # else they were refused
            has_ids, found = False, [_of_claims(tables[name].sort_index())]
            rows_at = tables[name].reindex
        else:
            continue
        twins = pd.concat(each.twins for each in found).sort_index()
        if twins.empty:
            continue
        by_month = pd.concat(each.by_month for each in found).groupby(level=0).sum()
        whole_claims = sum(each.whole_claims for each in found)
        is_copy, suspects = _suspects(Repeats(twins, by_month, whole_claims), has_ids)
        copies = twins["row"][suspects if suspects.any() else is_copy]
        first = rows_at(copies.to_numpy()[:1]).iloc[0].to_dict()
        _report(name, len(copies), first, bool(suspects.any()), checks)


def _of_claims(rows: DataFrame) -> Repeats:
    read = [name for name in rows if not str(name).startswith("source_") and rows[name].count()]
    months = month_of(KNOWN_ON["claims"](rows))
    amounts = rows[read].select_dtypes("float64")
    placed = rows.assign(row=rows.index, month=months, position=np.arange(len(rows)))
    twins = _twins(placed[(amounts.abs() > 0).any(axis=1)], read)
    return Repeats(
        twins.drop(columns=read).assign(is_whole=False), pd.Series(months).value_counts()
    )


def _of_batch(rows: DataFrame, has_ids: bool) -> Repeats:
    month = months_of(rows["day"])
    months = Groups(month)
    pays = has_amount(rows)
    # Twins are of one claim and one day, and so stand together.
    is_new_day = starts_of(rows["claim"], rows["day"])
    shared = np.flatnonzero(pays & (~is_new_day | np.append(~is_new_day[1:], False)))
    some = rows.iloc[shared].assign(month=month[shared])
    read = ["claim", "months", *DAYS.values(), *(name for name in AMOUNTS if some[name].count())]
    twins = _twins(some, read)

    # A bad join leaves claims that have several amounts, and all of them twice.
    claim = twins["claim"].to_numpy()
    amounts = np.bincount(rows["claim"], pays)
    doubled = np.bincount(claim, _is_doubled(twins), len(amounts))
    copies = np.bincount(claim, twins["original"] != twins.index, len(amounts))
    is_whole = (doubled == amounts) & (copies > 1) & has_ids
    twins = twins[["row", "month", "original"]].assign(is_whole=is_whole[claim])
    return Repeats(twins, pd.Series(months.sum(), month[months.firsts]), int(is_whole.sum()))


def _twins(rows: DataFrame, read: list[Any]) -> DataFrame:
    """Those that have a twin in the columns that are read, by position."""
    amounts = [name for name in read if rows[name].dtype.kind == "f"]
    rows = rows[rows.duplicated(amounts, keep=False)] if amounts else rows
    rows = rows[rows.duplicated(read, keep=False)]
    original = rows.groupby(read, dropna=False, sort=False)["position"].transform("min")
    return rows.assign(original=original)[[*read, "row", "month", "original"]].set_axis(
        rows["position"]
    )


def _is_doubled(twins: DataFrame) -> Flags:
    return (twins["original"].map(twins["original"].value_counts()) % 2 == 0).to_numpy(bool)


def _suspects(repeats: Repeats, has_ids: bool) -> tuple[Flags, Flags]:
    """Among the twins, the copies, and those of them that chance does not explain."""
    twins, rows = repeats.twins, int(repeats.by_month.sum())
    is_copy = (twins["original"] != twins.index).to_numpy()
    is_doubled = _is_doubled(twins)
    is_widespread = is_doubled.sum() > 0.9 * rows or (has_ids and is_copy.sum() > 0.25 * rows)
    if is_widespread and (has_ids or is_copy.sum() >= FEWEST_IN_A_MONTH):
        return is_copy, is_copy
    suspects = _in_stretches(twins, rows, is_copy) | _in_months(repeats, is_copy, is_doubled)
    if repeats.whole_claims >= FEWEST_CLAIMS:
        suspects |= is_copy & twins["is_whole"].to_numpy(bool)
    return is_copy, suspects


def _in_stretches(twins: DataFrame, rows: int, is_copy: Flags) -> Flags:
    """Copies that follow one another just as their originals do."""
    follows = (np.diff(twins.index) == 1) & (np.diff(twins["original"]) == 1)
    continues = is_copy & np.append(False, is_copy[:-1] & follows)
    stretch = np.cumsum(~continues)
    length = np.bincount(stretch)[stretch]
    # The chance that a row repeats one given row, which a book of fixed amounts has often.
    lone = np.sum(is_copy & (length == 1))
    chance = (lone + 0.01) / rows
    return np.asarray(is_copy & (length > 1) & (rows * chance**length < FALSE_ALARMS))


def _in_months(repeats: Repeats, is_copy: Flags, is_doubled: Flags) -> Flags:
    """Copies in a month that is doubled throughout, or has far more of them than the others."""
    month = repeats.by_month.index.get_indexer(pd.Index(repeats.twins["month"]))
    rows = repeats.by_month.to_numpy()
    copies = np.bincount(month, is_copy, len(rows)).astype(int)
    elsewhere = (copies.sum() - copies + 1) / (rows.sum() - rows + 2)
    too_many = bdtrc(copies - 1, rows, elsewhere) < FALSE_ALARMS / len(rows)
    too_many &= (copies >= FEWEST_IN_A_MONTH) & (copies > 3 * elsewhere * rows)
    is_whole = (
        (np.bincount(month, is_doubled, len(rows)) == rows) & (copies > 1) & (elsewhere < 0.1)
    )
    return np.asarray(is_copy & (too_many | is_whole)[month])


def _report(name: str, copies: int, first: Row, are_suspect: bool, checks: Checks) -> None:
    message = (
        f"{copies:,} rows of the {name} repeat earlier ones, from row {first['source_row']} "
        f"of {place(first)}, and are counted again."
    )
    if are_suspect:
        remedy = f"Remove the copies or, if they are real, set data.{name}.expect.repeats = true."
        checks.warn("rows_repeated", f"{message} {remedy}")
    else:
        checks.info("rows_repeated", message)
