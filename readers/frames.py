"""DataFrames given as inputs. Each becomes a Parquet file, read and stored as any other."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Any

import pandas as pd
import pyarrow as pa

from losscost.schemas.problems import InputError, Problem


def as_parquet(frame: Any, key: str) -> bytes:
    """A pandas DataFrame or Series, or any table that Arrow can take, such as one of Polars."""
    with _refusing(key):
        if isinstance(frame, pd.Series | pd.DataFrame):
            frame = pa.Table.from_pandas(_storable(pd.DataFrame(frame)))
        table = pa.table(frame)
    return b"".join(parquet_pieces([table], key))


def parquet_pieces(batches: Iterable[pa.Table], key: str) -> Iterator[bytes]:
    """The bytes of a Parquet file, as its rows come. The first batch may be empty."""
    from pyarrow import parquet

    rest = iter(batches)
    first = next(rest)
    sink = io.BytesIO()
    with _refusing(key):
        if twice := [name for name in first.column_names if first.column_names.count(name) > 1]:
            raise ValueError(f"two columns are called {twice[0]!r}")
        writer = parquet.ParquetWriter(sink, first.schema, compression="zstd")
    with writer:
        for rows in filter(len, chain([first], rest)):
            with _refusing(key):
                writer.write_table(rows)
            yield sink.getvalue()
            sink.truncate(sink.seek(0))
    yield sink.getvalue()


@contextmanager
def _refusing(key: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, ValueError, TypeError) as error:
        remedy = "Give each column a name of its own, and plain values"
        raise InputError(Problem(f"the table of {key} cannot be read: {error}", remedy)) from None


def _storable(frame: pd.DataFrame) -> pd.DataFrame:
    """With text for headers, and for any column whose values are of no one plain type."""
    if frame.columns.nlevels > 1:  # as from a pivot: ("paid", 12), ("paid", 24)
        stacked = pd.DataFrame(frame.stack(0, future_stack=True))
        frame = stacked.rename_axis([*frame.index.names, "measure"])
    # An index may hold labels of several types, as do years with a pivot's margin "All".
    levels = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
    if any(level.dtype == object and "mixed" in level.inferred_type for level in levels):
        frame = frame.set_index([level.astype("str") for level in levels])
    frame = frame.set_axis([str(header) for header in frame.columns], axis=1)
    for at, (_, values) in enumerate(frame.items()):
        if values.dtype == object or isinstance(values.dtype, pd.CategoricalDtype):
            with suppress(pa.ArrowException):
                kind = pa.array(values.astype(object), from_pandas=True).type
                if not isinstance(kind, pa.BaseExtensionType):
                    continue
            frame.isetitem(at, values.astype("str").array)
    return frame
