"""A table's one declaration, from which its Arrow, DuckDB and pandera schemas derive."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Literal

import pyarrow as pa

from losscost.schemas import columns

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
            column.name: columns.unknown(len(frame), ARROW_TYPES[column.kind])
            if column.name not in frame and (column.optional or frame.empty)
            else columns.to_arrow(frame[column.name], ARROW_TYPES[column.kind])
            for column in self.columns
        }
        for name in factor_columns(frame) if self.has_factors else ():
            arrays[name] = columns.to_arrow(frame[name], ARROW_TYPES["text"])
        return pa.table(arrays)

    def to_frame(self, rows: pa.Table) -> "pd.DataFrame":
        """Stored rows as a frame whose types never depend on which values are unknown."""
        return self.view(rows, coded=False).copy()

    def view(self, rows: pa.Table, *, coded: bool = True) -> "pd.DataFrame":
        """The same frame on the rows' own memory, which cannot be written to.

        If `coded`, the user's own columns are categorical: a byte a row, where text takes twelve.
        """
        import pandas as pd

        arrays = {}
        for name, values in zip(rows.column_names, rows.columns, strict=True):
            column = self.by_name.get(name)
            if coded and name.startswith(FACTOR_PREFIX):
                arrays[name] = columns.to_categorical(values)
            else:
                arrays[name] = columns.to_pandas(values, bool(column and column.optional))
        return pd.DataFrame(arrays, copy=False)


def factor_columns(frame: "pd.DataFrame") -> list[str]:
    """The names of the user's own columns in a frame, prefix included, sorted."""
    return sorted(name for name in frame.columns if name.startswith(FACTOR_PREFIX))
