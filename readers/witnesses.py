"""The few rows of a large source that stand for all the others.

The careful reader decides how dates, periods and labels are meant, and what to say of them, from
their distinct values in the order in which they first come. So it is given only the *witnesses*:
each file's first and last rows, and each row in which a label has a new value. It says of them what
it would of the whole source, and every other row takes its labels from its witnesses.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from losscost.actuarial.arrays import Flags, Floats, Integers
from losscost.readers.blocks import UntidyError
from losscost.readers.controls import LAST_ROWS
from losscost.readers.grid import Grid
from losscost.readers.hints import SAMPLE_VALUES
from losscost.readers.plain_rows import Coded, PlainRows
from losscost.readers.plans import FILE, Plan

MOST_VALUES = 200_000
"""A column with more distinct values than this holds no labels."""
ROWS_A_FILE = 2**40
"""A row's place in its source is its number, after so many for each earlier file."""
ROWS = "rows"
"""Among the sums, the count of rows."""


@dataclass
class Values:
    """The distinct values that a label has had so far, and the place of the witness of each."""

    keys: pa.Array = field(default_factory=lambda: pa.array([], pa.large_string()))
    places: Integers = field(default_factory=lambda: np.empty(0, np.int64))

    def meet(self, label: Coded, places: Integers) -> tuple[Integers, Flags]:
        """The number of each of a block's values, and whether it is new."""
        numbers = pc.index_in(label.keys, self.keys).fill_null(-1).to_numpy().copy()
        is_new = numbers < 0
        numbers[is_new] = len(self.keys) + np.arange(is_new.sum())
        self.keys = pa.concat_arrays([self.keys, label.keys.filter(is_new)])
        self.places = np.append(self.places, places[label.firsts[is_new]])
        if len(self.keys) > MOST_VALUES:
            raise UntidyError(f"a column of dates or labels has over {MOST_VALUES:,} values")
        return numbers, is_new


@dataclass
class Witnesses:
    """Those of a source, gathered from its blocks in order."""

    labels: dict[str, Values] = field(default_factory=dict)
    sums: dict[str, Floats] = field(default_factory=dict)
    """Of each figure, by the number of the segment's value."""
    grids: list[Grid] = field(default_factory=list)
    """The witnesses of each file that has ended."""
    next_row: int = 0
    _watched: dict[int, Values] = field(default_factory=dict)
    _chosen: list[pa.Table] = field(default_factory=list)
    _last: list[pa.Table] = field(default_factory=list)

    def begin(self, plan: Plan) -> None:
        self.next_row = plan.head.header_row + 1
        self._watched = {at: Values() for at in plan.watched}
        self._chosen, self._last = [], []

    def meet(self, rows: PlainRows, plan: Plan) -> pa.Table:
        """A block's values, its rows' numbers, and for each label the number of its value."""
        numbers = rows.lines + self.next_row
        places = numbers + len(self.grids) * ROWS_A_FILE
        columns = {**rows.values, "source_row": numbers}
        chosen = [rows.telling]
        for name, label in rows.labels.items():
            if name == FILE:
                label = label._replace(
                    keys=pa.array([plan.file.path], label.keys.type)[: len(places)]
                )
            found, is_new = self.labels.setdefault(name, Values()).meet(label, places)
            columns[name] = found[label.codes]
            chosen.append(label.firsts[is_new])
            if name == "segment":
                self._add(found, rows.sums | {ROWS: np.bincount(label.codes).astype(float)})
        for at, label in rows.watched.items():
            if at not in plan.seen_enough:
                chosen.append(label.firsts[self._watched[at].meet(label, places)[1]])
                if len(self._watched[at].keys) > SAMPLE_VALUES and not plan.watched[at]:
                    plan.seen_enough.add(at)
        samples = rows.samples.set_column(0, "row", pc.add(rows.samples[0], self.next_row))
        self.next_row += rows.size
        self._chosen.append(samples.filter(np.isin(samples[0], numbers[np.concatenate(chosen)])))
        last = pa.concat_tables([*self._last, samples])
        self._last = [last.filter(pc.greater_equal(last[0], self.next_row - LAST_ROWS))]
        return pa.table(columns)

    def end(self, plan: Plan) -> None:
        head = plan.blocks.head
        first = pa.table([np.asarray(head.numbers()), *head.columns], self._last[0].column_names)
        rows = pa.concat_tables([first, *self._chosen, *self._last])
        numbers, distinct = np.unique(rows[0], return_index=True)
        columns = rows.take(distinct).columns[1:]
        is_abrupt = plan.blocks.ends_abruptly
        self.grids.append(
            replace(head, columns=columns, row_numbers=numbers, ends_abruptly=is_abrupt)
        )

    def _add(self, numbers: Integers, sums: dict[str, Floats]) -> None:
        count = len(self.labels["segment"].keys)
        for name, values in sums.items():
            before = self.sums.get(name, np.zeros(0))
            self.sums[name] = np.pad(before, (0, count - len(before)))
            self.sums[name][numbers] += values
