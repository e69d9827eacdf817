"""Rows that an extract holds twice.

Two payments can be alike by chance, so only repeats that come together are a warning: a stretch of
the file, a month, several whole claims, or all of it.
"""

import numpy as np
import pandas as pd
from pandas import DataFrame
from scipy.special import bdtrc

from losscost.actuarial.arrays import Flags
from losscost.engine.checks import Checks
from losscost.readers.periods import month_of
from losscost.readers.reading import place
from losscost.schemas.spec.data import Data
from losscost.tasks.ingest.keys import Tables
from losscost.tasks.validate.point_in_time import KNOWN_ON

FALSE_ALARMS = 1e-4
FEWEST_IN_A_MONTH = 5
FEWEST_CLAIMS = 3


def check_repeats(tables: Tables, data: Data, checks: Checks) -> None:
    for name, source in data.sources():
        if name not in ("transactions", "claims") or name not in tables or source.expect.repeats:
            continue
        rows = tables[name].sort_index()
        if (name == "claims" and rows["claim_id"].count()) or (groups := _alike(rows)).empty:
            continue  # claims with one identifier have been refused
        is_copy = groups.duplicated().reindex(rows.index, fill_value=False).to_numpy()
        is_even = groups.map(groups.value_counts()) % 2 == 0
        is_doubled = is_even.reindex(rows.index, fill_value=False).to_numpy()
        months = month_of(KNOWN_ON[name](rows))
        has_ids = bool(rows["claim_id"].count())
        suspects = _in_stretches(groups, rows, is_copy) | _in_months(months, is_copy, is_doubled)
        if has_ids:
            suspects |= _in_claims(rows, is_copy, is_doubled)
        if is_doubled.mean() > 0.9 or (has_ids and is_copy.mean() > 0.25):
            suspects = is_copy if has_ids or is_copy.sum() >= FEWEST_IN_A_MONTH else suspects
        _report(name, rows[suspects if suspects.any() else is_copy], bool(suspects.any()), checks)


def _alike(rows: DataFrame) -> "pd.Series[int]":
    """For each row with an amount that has a twin, a number that they share."""
    read = [name for name in rows if not str(name).startswith("source_") and rows[name].count()]
    figures = [name for name in read if rows[name].dtype.kind in "fM"]
    amounts = [name for name in figures if rows[name].dtype.kind == "f"]
    rows = rows[(rows[amounts].abs() > 0).any(axis=1) & rows.duplicated(figures, keep=False)]
    rows = rows[rows.duplicated(read, keep=False)]
    return rows.groupby(read, dropna=False, sort=False).ngroup()


def _in_stretches(groups: "pd.Series[int]", rows: DataFrame, is_copy: Flags) -> Flags:
    """Copies that follow one another just as their originals do."""
    position = pd.Series(rows.index.get_indexer(groups.index), groups.index)
    original = np.full(len(rows), -2)
    original[position] = position.groupby(groups).transform("first")
    continues = is_copy & np.append(False, is_copy[:-1] & (np.diff(original) == 1))
    stretch = np.cumsum(~continues)
    length = np.bincount(stretch)[stretch]
    # The chance that a row repeats one given row, which a book of fixed amounts has often.
    lone = np.sum(is_copy & (length == 1))
    chance = (lone + 0.01) / len(rows)
    return np.asarray(is_copy & (length > 1) & (len(rows) * chance**length < FALSE_ALARMS))


def _in_months(months: np.ndarray, is_copy: Flags, is_doubled: Flags) -> Flags:
    """Copies in a month that is doubled throughout, or has far more of them than the others."""
    month = pd.factorize(months)[0]
    rows = np.bincount(month)
    copies = np.bincount(month, is_copy).astype(int)
    elsewhere = (copies.sum() - copies + 1) / (rows.sum() - rows + 2)
    too_many = bdtrc(copies - 1, rows, elsewhere) < FALSE_ALARMS / len(rows)
    too_many &= (copies >= FEWEST_IN_A_MONTH) & (copies > 3 * elsewhere * rows)
    is_whole = (np.bincount(month, is_doubled) == rows) & (copies > 1) & (elsewhere < 0.1)
    return np.asarray(is_copy & (too_many | is_whole)[month])


def _in_claims(rows: DataFrame, is_copy: Flags, is_doubled: Flags) -> Flags:
    """Copies in claims that have several amounts and all of them twice, as a bad join leaves."""
    claim = pd.factorize(rows["claim_id"], use_na_sentinel=False)[0]
    has_amount = (rows.select_dtypes("float64").abs() > 0).any(axis=1).to_numpy()
    has_single = np.bincount(claim, has_amount & ~is_doubled) > 0
    is_whole = ~has_single & (np.bincount(claim, is_copy) > 1)
    return np.asarray(is_copy & is_whole[claim] & (is_whole.sum() >= FEWEST_CLAIMS))


def _report(name: str, copies: DataFrame, are_suspect: bool, checks: Checks) -> None:
    first = copies.iloc[0].to_dict()
    message = (
        f"{len(copies):,} rows of the {name} repeat earlier ones, from row {first['source_row']} "
        f"of {place(first)}, and are counted again."
    )
    if are_suspect:
        remedy = f"Remove the copies or, if they are real, set data.{name}.expect.repeats = true."
        checks.warn("rows_repeated", f"{message} {remedy}")
    else:
        checks.info("rows_repeated", message)
