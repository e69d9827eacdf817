"""The fast path: a large source of plain rows, read a block at a time in every thread.

It gives the careful reader's rows and findings, or else raises UntidyError. It refuses nothing
itself, so every message about a fault is the careful reader's. `witnesses.py` has the idea.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, Integers, floats
from losscost.readers.blocks import Block, UntidyError, unpacked_size
from losscost.readers.cells import ADDED_TO, Found, find_table
from losscost.readers.controls import Tally
from losscost.readers.files import InputFile
from losscost.readers.headers import check_mapping
from losscost.readers.layouts import LAYOUTS
from losscost.readers.located import text_array
from losscost.readers.losses import RECOVERIES, recoveries, warn_if_already_in
from losscost.readers.numbers import scaled, whole_unit
from losscost.readers.periods import month_of
from losscost.readers.plain_rows import PlainRows, plain_rows
from losscost.readers.plans import FILE, IDENTIFIERS, Plan, decimal_mark, plan_for
from losscost.readers.reading import Reading
from losscost.readers.tables import finished, typed
from losscost.readers.totals import says_total
from losscost.readers.witnesses import ROWS, ROWS_A_FILE, Witnesses
from losscost.schemas import columns
from losscost.schemas.batches import Spill, batches, held_bytes, in_threads
from losscost.schemas.problems import InputError
from losscost.schemas.table import ARROW_TYPES, FACTOR_PREFIX

BATCHED = ("transactions", "loss_runs", "policies")
BEHIND = "rows_behind"
"""A column of the witnesses: how many rows each stands for, in its segment."""


def is_large(files: list[InputFile], reading: Reading) -> bool:
    """A smaller source is quicker to read whole, and takes little memory so."""
    return reading.input in BATCHED and sum(map(unpacked_size, files)) > held_bytes() // 32


@dataclass(frozen=True)
class Batched:
    """A source that has been read, with its labels yet to be taken from its witnesses."""

    reading: Reading
    found: list[Found]
    witnesses: DataFrame
    stored: pa.Table
    """Each row's own values, and the number of the value of each of its labels."""
    shown_by: dict[str, Integers]
    """By label, the witness of each value."""
    totals: dict[str, float]
    """Of each figure, before any scaling."""

    def frame(self) -> DataFrame:
        """All the rows in memory, as the careful reader gives them."""
        numbers = {name: self.stored[name].to_numpy() for name in self.shown_by}
        units = self._units()
        found: dict[str, Any] = {}
        for name in self.witnesses.columns.drop(BEHIND):
            if name in self.totals:
                found[name] = self._figures(self.stored, name, units)
            elif name in IDENTIFIERS:
                found[name] = text_array(self.stored[name])
            elif name.startswith(FACTOR_PREFIX):
                found[name] = columns.to_categorical(self.stored[name])
            elif name == "source_row":
                found[name] = self.stored[name].to_numpy()
            elif self.witnesses[name].isna().all() and self.witnesses[name].dtype == "str":
                found[name] = text_array(columns.unknown(len(self.stored), pa.large_string()))
            elif not name.startswith(ADDED_TO):
                label = self._label_of(name)
                found[name] = self.witnesses[name].array[self.shown_by[label]].take(numbers[label])
        rows = DataFrame(found, copy=False)
        return finished(rows, rows, self.found, self.reading)

    def transactions(self, witnesses: DataFrame) -> pa.Table:
        """The source's table, on disk if it is large, once the witnesses have their keys."""
        table = LAYOUTS["transactions"].table
        labels = table.to_arrow(witnesses.drop(columns=list(self.totals)))
        own = {*IDENTIFIERS, "source_row"} & set(self.stored.column_names)
        unscaled = set() if self.reading.source.scale else self.totals.keys() - {*RECOVERIES}
        made = {name: self.stored[name] for name in own | unscaled}
        derived = Spill()
        for rows in self._derived(witnesses, labels.drop_columns(list(made))):
            derived.add(rows)
        rest = derived.table()
        made |= dict(zip(rest.column_names, rest.columns, strict=True))
        return pa.table(
            {
                name: made.get(name, columns.unknown(len(rest), ARROW_TYPES[column.kind]))
                for name, column in table.by_name.items()
            }
        )

    def warn_of_parts(self) -> None:
        """What `with_loss_details` says of transactions, going by the largest of each part."""
        names = self.totals.keys() & {"expense", *RECOVERIES}
        largest = dict.fromkeys(self.totals, 0.0)
        for rows in batches(self.stored) if names else ():
            for name in names:
                part = "recovery" if name in RECOVERIES else name
                most = np.nanmax(np.abs(rows[name].to_numpy()), initial=0)
                largest[part] = max(largest.get(part, 0), most)
        warn_if_already_in(DataFrame([largest]), self.found[0].headers, self.reading)

    def _derived(self, witnesses: DataFrame, labels: pa.Table) -> Iterator[pa.Table]:
        """Batches of the columns that are not stored as they are."""
        known = [name for name in labels.column_names if labels[name].null_count < len(labels)]
        lookups = {
            name: labels[name].take(self.shown_by[self._label_of(name)]).combine_chunks()
            for name in known
            if name != "development"
        }
        for name, values in lookups.items():
            if values.type == pa.large_string():
                lookups[name] = values.dictionary_encode()
        months = {
            name: np.where(witnesses[name].isna(), np.nan, month_of(witnesses[name]))[
                self.shown_by[self._label_of(name)]
            ]
            for name in ("transaction_date", "origin_start")
            if name in witnesses
        }
        units = self._units()
        parts = [name for name in RECOVERIES if name in self.totals]

        def derive(rows: pa.Table) -> pa.Table:
            numbers = {name: rows[name].combine_chunks() for name in self.shown_by}
            found = {
                name: each.take(numbers[self._label_of(name)]) for name, each in lookups.items()
            }
            if "origin_start" in months:
                last, first = (each[numbers[self._label_of(n)]] for n, each in months.items())
                found["development"] = pa.array(last - first + 1, from_pandas=True).cast(pa.int64())
            for name in sorted(self.totals.keys() & set(labels.column_names) - {"recovery"}):
                found[name] = pa.array(self._figures(rows, name, units), from_pandas=True)
            if parts:
                given = DataFrame({name: self._figures(rows, name, units) for name in parts})
                found["recovery"] = pa.array(recoveries(given, pd.Series(self.totals)))
            return pa.table(found)

        return in_threads(derive, batches(self.stored))

    def _label_of(self, name: str) -> str:
        """The label from which a column follows."""
        owners = ("origin", "accident_date") if name.startswith("origin") else (name,)
        return next((each for each in owners if each in self.shown_by), FILE)

    def _units(self) -> dict[str, float | None]:
        """For each amount that is scaled, its `whole_unit`."""
        fields = LAYOUTS[self.reading.input].fields
        return {
            name: whole_unit(rows[name].to_numpy() for rows in batches(self.stored))
            for name in self.totals
            if fields[name].kind == "money" and self.reading.source.scale
        }

    def _figures(self, rows: pa.Table, name: str, units: dict[str, float | None]) -> Floats:
        values, scale = floats(rows[name].to_numpy()), self.reading.source.scale
        return scaled(values, scale, units[name]) if scale and name in units else values


def read_batched(files: list[InputFile], reading: Reading, done: Callable[[int], None]) -> Batched:
    """`done` is told the rows of each block."""
    try:
        check_mapping(reading)
        plans = [plan_for(file, reading) for file in files]
        if len({frozenset(_names(plan)) for plan in plans}) > 1:
            raise UntidyError("its files have different columns")
        witnesses = Witnesses()
        stored = _through_blocks(plans, witnesses, reading, done)
        return _testified(plans, witnesses, stored, reading)
    except InputError as error:
        raise UntidyError(str(error.problems[0]).rstrip(".") if error.problems else "") from None


def _names(plan: Plan) -> list[str]:
    return [*plan.head.used, *plan.factors]


def _through_blocks(
    plans: list[Plan], witnesses: Witnesses, reading: Reading, done: Callable[[int], None]
) -> pa.Table:
    mark = decimal_mark(plans, reading)
    stored = Spill()
    for plan in plans:

        def read(block: Block, plan: Plan = plan) -> PlainRows:
            return plain_rows(block(), plan, mark, reading)

        under_header = [column[len(plan.head.above) + 1 :] for column in plan.blocks.head.columns]
        witnesses.begin(plan)
        try:
            for rows in in_threads(read, chain([under_header.copy], plan.blocks.rest)):
                found = witnesses.meet(rows, plan)
                stored.add(found.select(sorted(found.column_names)))
                done(rows.size)
        except UntidyError as error:
            row = witnesses.next_row + (error.line or 0)
            where = f"from row {row}" if error.line is None else f"row {row}"
            raise UntidyError(f"{plan.file.path}, {where}: {error}") from None
        witnesses.end(plan)
    return stored.table()


def _testified(
    plans: list[Plan], witnesses: Witnesses, stored: pa.Table, reading: Reading
) -> Batched:
    """Have the careful reader read the witnesses, and see that it takes them as was planned."""
    trial = reading.trial()
    grids = zip(plans, witnesses.grids, strict=True)
    found = [find_table(plan.file, trial, grid) for plan, grid in grids]
    for plan, each in zip(plans, found, strict=True):
        if each.headers != plan.head.written:
            raise UntidyError("a column that begins with words goes on with figures")
        labels = each.cells.columns.intersection(list(plan.labels)).drop(FILE)
        if any(says_total(each.cells[name], few_values=True).any() for name in labels):
            raise UntidyError("it has rows that may be totals")
    numbers = [each.cells["source_row"].to_numpy() for each in found]
    places = pd.Index(np.concatenate([each + n * ROWS_A_FILE for n, each in enumerate(numbers)]))
    shown_by = {name: places.get_indexer(each.places) for name, each in witnesses.labels.items()}
    if any(np.any(each < 0) for each in shown_by.values()):
        raise UntidyError("it has notes among its rows")

    sums: dict[str, Any] = {
        name: np.bincount(shown_by["segment"], each, len(places))
        for name, each in witnesses.sums.items()
    }
    behind = sums.pop(ROWS)
    rows, _ = typed(found, trial, Tally(len(stored), sums))
    if trial.problems or len(rows) < len(places):
        raise InputError(trial.problems) if trial.problems else UntidyError("it has totals")
    reading.adopt(trial)
    totals = {name: float(each.sum()) for name, each in sums.items()}
    return Batched(reading, found, rows.assign(**{BEHIND: behind}), stored, shown_by, totals)
