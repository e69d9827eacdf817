"""Checks a frame against its table's declaration with pandera."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pandera.pandas as pandera
import pyarrow as pa
from pandera.config import ValidationDepth, config_context
from pandera.errors import SchemaError, SchemaErrors

from losscost.actuarial.arrays import Integers
from losscost.schemas.batches import batch_rows, batches
from losscost.schemas.keys import duplicated
from losscost.schemas.table import Column, Rule, Table

FINITE = Rule("finite", lambda values: values.abs() != np.inf)
PRESENT = "filled in"
UNIQUE = "unique"


@dataclass(frozen=True)
class Failure:
    """The rows of a frame, by index, in which some columns are not what they must be."""

    columns: tuple[str, ...]
    expectation: str
    rows: Integers


def pandera_schema(table: Table) -> pandera.DataFrameSchema:
    """The pandera schema of a table. Types are left to Arrow, which never coerces with loss."""
    # Pandera's own test of uniqueness hashes every key; large tables are sorted, and need not be.
    unique = pandera.Check(lambda frame: _is_unique(frame, table.key), error=UNIQUE)
    return pandera.DataFrameSchema(
        {column.name: _pandera_column(column) for column in table.columns},
        checks=[unique] if table.key else [],
        name=table.name,
    )


def failures(table: Table, frame: pd.DataFrame) -> list[Failure]:
    """Every way in which `frame` breaks the declaration of `table`."""
    if frame.empty:  # as a step's checks often are, and pandera is slow to start
        return []
    # An environment variable can switch pandera off; a price must never depend on that.
    with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
        # Pandera takes milliseconds for each column, so it first takes all the rules as one check.
        with suppress(SchemaError):
            whole = pandera.Check(lambda rows: _is_sound(table, rows))
            pandera.DataFrameSchema(checks=[whole], name=table.name).validate(frame, inplace=True)
            return []
        try:
            pandera_schema(table).validate(frame, lazy=True, inplace=True)
        except SchemaErrors as errors:
            return list(_group(table, frame, errors.failure_cases))
    return []


def failures_in(table: Table, rows: pa.Table) -> Iterator[Failure]:
    """The same for stored rows. Many are taken a batch at a time, and their key as a whole."""
    checked = tuple(
        column
        for column in table.columns
        if column.name in (*table.key, table.columns[0].name)
        or not column.optional
        or (_has_rule(column) and rows[column.name].null_count < len(rows))
    )
    table = replace(table, columns=checked)
    rows = rows.select(list(table.by_name))
    if len(rows) <= batch_rows():
        yield from failures(table, table.view(rows))
        return
    for batch in batches(rows):
        yield from failures(replace(table, key=()), table.view(batch))
    keys = replace(table, columns=tuple(table.by_name[name] for name in table.key))
    yield from failures(keys, keys.view(rows.select(list(table.key))))


def _has_rule(column: Column) -> bool:
    return bool(column.rule) or column.kind == "number"


def _is_sound(table: Table, frame: pd.DataFrame) -> bool:
    """Whether `pandera_schema` would find nothing."""
    for column in table.columns:
        if column.optional and not _has_rule(column):
            continue
        values = frame[column.name]
        is_unknown = np.asarray(pd.isna(values.array))
        if is_unknown.any() and not column.optional:
            return False
        if column.kind == "number" and np.isinf(values.to_numpy()).any():
            return False
        if column.rule and not is_unknown.all():
            holds = column.rule.holds(values).to_numpy(bool, na_value=True)
            if not (holds | is_unknown).all():
                return False
    return _is_unique(frame, table.key)


def _is_unique(frame: pd.DataFrame, key: tuple[str, ...]) -> bool:
    return not duplicated(frame, key).any()


def _pandera_column(column: Column) -> pandera.Column:
    rules = [FINITE] if column.kind == "number" else []
    rules += [column.rule] if column.rule else []
    checks = [pandera.Check(rule.holds, error=rule.expectation) for rule in rules]
    return pandera.Column(checks=checks, nullable=column.optional)


def _group(table: Table, frame: pd.DataFrame, cases: pd.DataFrame) -> Iterator[Failure]:
    of_key = cases["check"] == UNIQUE
    if of_key.any():
        yield Failure(table.key, UNIQUE, frame.index[duplicated(frame, table.key)].to_numpy())
    for (column, check), group in cases[~of_key].groupby(["column", "check"], sort=True):
        expectation = PRESENT if check == "not_nullable" else str(check)
        yield Failure((str(column),), expectation, _rows(group))


def _rows(cases: pd.DataFrame) -> Integers:
    return np.unique(cases["index"].to_numpy(dtype=np.int64))
