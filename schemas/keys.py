"""Ordering rows by their key and finding repeats, fast enough for millions of text keys."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from losscost.actuarial.arrays import Flags, Integers
from losscost.schemas.batches import release
from losscost.schemas.columns import FEW_ROWS, is_unknown, plain
from losscost.schemas.table import Table


def duplicated(frame: pd.DataFrame, key: Sequence[str]) -> Flags:
    """The rows whose key another row has too. Unknown values are equal."""
    if not key or len(frame) < 2 or _is_ascending(keys := _key_columns(frame, key)):
        return np.zeros(len(frame), bool)
    order = _order(keys)
    repeated = np.zeros(len(frame), bool)
    if not _is_ascending(keys.take(order)):
        repeated = frame.duplicated(list(key), keep=False).to_numpy()
    return repeated


def sort_by_key(table: Table, frame: pd.DataFrame) -> pd.DataFrame:
    """Rows in the order of their key: text by its bytes, and unknown values last."""
    if not table.key or _is_ascending(keys := _key_columns(frame, table.key)):
        return frame
    return rows_at(frame, _order(keys))


def rows_at(frame: pd.DataFrame, places: Integers) -> pd.DataFrame:
    """As `frame.iloc[places]`, with no copy of a whole frame or of a wholly unknown column."""
    if len(frame) <= FEW_ROWS:
        return frame.iloc[places]
    if len(places) == len(frame) and (places[1:] > places[:-1]).all():
        return frame
    columns = {}
    for name, values in frame.items():
        is_spared = len(places) <= len(frame) and is_unknown(values)
        columns[name] = values.array[: len(places)] if is_spared else values.array.take(places)
        release()
    return pd.DataFrame(columns, frame.index[places], copy=False)


def numbered(labels: "pd.Series[str]") -> "tuple[Integers, pd.Index[str]]":
    """As `pd.factorize(labels, sort=True)`, and far quicker where a large book has one label."""
    if len(labels) > FEW_ROWS and labels.iloc[0] == labels.iloc[-1]:
        text = pa.array(labels)
        if pc.all(pc.equal(text, text[0]), skip_nulls=False).as_py():
            return np.zeros(len(labels), np.int64), pd.Index(labels.iloc[:1].array)
    return pd.factorize(labels, sort=True)


def groups(frame: pd.DataFrame, column: str) -> dict[str, Integers]:
    """The positions of the rows with each known value of a column, by value in order."""
    codes, names = numbered(frame[column])
    ends = np.cumsum(np.bincount(codes + 1, minlength=len(names) + 1))
    _unknown, *known, _ = np.split(np.argsort(codes, kind="stable"), ends)
    return dict(zip(names, known, strict=True))


def has_repeats(ordered: "pd.Series[str]") -> bool:
    """Whether a column that is in order has any value twice."""
    return bool(np.any(ordered.array[1:] == ordered.array[:-1]))


def _key_columns(frame: pd.DataFrame, key: Sequence[str]) -> pa.Table:
    """The first, and any others that can tell two rows apart."""
    first, *others = (frame[name] for name in key)
    telling = [first, *(each for each in others if len(frame) <= FEW_ROWS or not is_unknown(each))]
    return pa.table({each.name: plain(pa.array(each, from_pandas=True)) for each in telling})


def _order(keys: pa.Table) -> Integers:
    order = pc.sort_indices(keys, [(name, "ascending") for name in keys.column_names])
    return np.asarray(order.to_numpy(), np.int64)


def _is_ascending(keys: pa.Table) -> bool:
    """Whether every key is certainly above the one before it."""
    if keys.num_rows < 2:
        return True
    first = keys.column(0)
    if first.null_count == 0:  # it seldom leaves a tie for the others to settle
        if pc.all(pc.less(first[:-1], first[1:])).as_py():
            return True
        if pc.any(pc.greater(first[:-1], first[1:])).as_py():
            return False
    above = pa.scalar(False)
    for column in reversed(keys.columns):
        if column.null_count == len(column):
            continue
        before, after = column[:-1], column[1:]
        rises = pc.coalesce(pc.less(before, after), pc.is_valid(before))
        both_unknown = pc.and_(pc.is_null(before), pc.is_null(after))
        above = pc.or_(rises, pc.and_(pc.coalesce(pc.equal(before, after), both_unknown), above))
    return not isinstance(above, pa.Scalar) and bool(pc.all(above).as_py())
