"""Ordering rows by their key and finding repeats, fast enough for millions of text keys."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from losscost.actuarial.arrays import Flags, Integers
from losscost.schemas.columns import is_unknown, plain
from losscost.schemas.table import Table


def duplicated(frame: pd.DataFrame, key: Sequence[str]) -> Flags:
    """The rows whose key another row has too. Unknown values are equal."""
    if not key or _is_ascending(keys := _key_columns(frame, key)):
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
    order = _order(keys)
    # Many optional columns are wholly unknown, and need not be copied.
    columns = {
        name: values.array if is_unknown(values) else values.array.take(order)
        for name, values in frame.items()
    }
    return pd.DataFrame(columns, frame.index[order], copy=False)


def _key_columns(frame: pd.DataFrame, key: Sequence[str]) -> pa.Table:
    """The first, and any others that can tell two rows apart."""
    telling = [key[0], *(name for name in key[1:] if not is_unknown(frame[name]))]
    return pa.table({name: plain(pa.array(frame[name], from_pandas=True)) for name in telling})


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
