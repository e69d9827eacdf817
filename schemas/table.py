"""A table's one declaration, from which its Arrow, DuckDB and pandera schemas derive."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pyarrow as pa

if TYPE_CHECKING:  # reading a warehouse does not wait for pandas
    import pandas as pd

Kind = Literal["text", "number", "integer", "flag", "date"]

ARROW_TYPES: Mapping[Kind, pa.DataType] = {
    "text": pa.large_string(),
    "number": pa.float64(),
    "integer": pa.int64(),
    "flag": pa.bool_(),
    "date": pa.date32(),
}

FACTOR_PREFIX = "factor:"
"""Marks a user's own columns in a frame, so that none can clash with a declared one."""


@dataclass(frozen=True)
class Rule:
    """What every known value of a column must be, as words and as a vectorised test."""

    expectation: str
    holds: Callable[["pd.Series[Any]"], "pd.Series[bool]"]


POSITIVE = Rule("above zero", lambda values: values > 0)
NON_NEGATIVE = Rule("zero or more", lambda values: values >= 0)
SHARE = Rule("between 0 and 1", lambda values: values.between(0, 1))


@dataclass(frozen=True)
class Column:
    """A column. Numbers are always finite; `optional` ones may be unknown (NULL)."""

    kind: Kind
    name: str
    description: str
    rule: Rule | None = None
    optional: bool = False


text = partial(Column, "text")
number = partial(Column, "number")
integer = partial(Column, "integer")
flag = partial(Column, "flag")
date = partial(Column, "date")


@dataclass(frozen=True)
class Table:
    """A table that a step writes, and the view of the same name that shows it."""

    name: str
    description: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    """Columns that together identify a row."""
    has_factors: bool = False
    """Whether it also carries the user's own columns, as text named with FACTOR_PREFIX."""
    public: bool = True
    """Whether it has a view. Views are a promise; tables only handed between steps are not."""
    repeats: tuple[tuple[str, ...], ...] = ()
    """Figures that often equal another but for rounding, so that a repricing stores them once.

    Each is a column, then one or more `table.column` of this table or an earlier one with its rows.
    """

    @cached_property
    def by_name(self) -> Mapping[str, Column]:
        return {column.name: column for column in self.columns}

    def to_arrow(self, frame: "pd.DataFrame") -> pa.Table:
        """The declared columns of `frame`, in order. An absent optional column is all unknown."""
        arrays = {
            column.name: pa.nulls(len(frame), ARROW_TYPES[column.kind])
            if column.name not in frame and (column.optional or frame.empty)
            else _to_array(frame[column.name], column.kind)
            for column in self.columns
        }
        if self.has_factors:
            arrays |= {name: _to_array(frame[name], "text") for name in factor_columns(frame)}
        return pa.table(arrays)

    def to_frame(self, rows: pa.Table) -> "pd.DataFrame":
        """Stored rows as a frame whose types never depend on which values are unknown."""
        import pandas as pd

        columns = {
            name: _to_pandas(values, self.by_name.get(name))
            for name, values in zip(rows.column_names, rows.columns, strict=True)
        }
        return pd.DataFrame(columns, copy=False)


def factor_columns(frame: "pd.DataFrame") -> list[str]:
    """The names of the user's own columns in a frame, prefix included, sorted."""
    return sorted(name for name in frame.columns if name.startswith(FACTOR_PREFIX))


def _to_array(values: "pd.Series[Any]", kind: Kind) -> pa.Array:
    array = pa.array(values, from_pandas=True)
    if array.null_count == len(array):
        return pa.nulls(len(array), ARROW_TYPES[kind])
    # Arrow's cast refuses to lose anything, where pandera's coercion would turn 1.7 into 1.
    return array if array.type == ARROW_TYPES[kind] else array.cast(ARROW_TYPES[kind])


def _to_pandas(values: pa.ChunkedArray, column: Column | None) -> Any:
    """Column by column, which for small tables is several times quicker than `to_pandas`."""
    import pandas as pd

    if pa.types.is_string(values.type) or pa.types.is_large_string(values.type):
        return pd.StringDtype("pyarrow", na_value=np.nan).__from_arrow__(values)  # type: ignore[attr-defined]
    if column and column.optional and column.kind in ("integer", "flag"):
        nullable: Any = pd.Int64Dtype() if column.kind == "integer" else pd.BooleanDtype()
        return nullable.__from_arrow__(values)
    dtype = "datetime64[ms]" if pa.types.is_date(values.type) else None
    return np.array(values.to_numpy(), dtype)  # a copy, for Arrow's memory is read-only
