"""One block of a large file, if its rows are plain: no totals, no notes, every figure readable."""

from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Floats, Integers, floats
from losscost.readers import hints
from losscost.readers.blocks import Columns, UntidyError
from losscost.readers.cells import joined
from losscost.readers.controls import LAST_ROWS
from losscost.readers.dates import days_and_forms
from losscost.readers.located import text_array
from losscost.readers.movements import MOVEMENT_WORDS
from losscost.readers.notes import could_be_notes
from losscost.readers.numbers import CURRENCY, added, plain_numbers, read_numbers
from losscost.readers.plans import Mark, Plan
from losscost.readers.reading import Reading
from losscost.readers.tables import identifiers
from losscost.readers.totals import says_total
from losscost.readers.typed_columns import stored_values


class Coded(NamedTuple):
    """Rows by their distinct values, which are numbered in the order in which they first come."""

    codes: Integers
    firsts: Integers
    keys: pa.Array
    """Each value as one text."""


@dataclass(frozen=True)
class PlainRows:
    size: int
    """The lines of the block, blank ones included."""
    lines: Integers
    """The line of each row, counted from 0."""
    values: dict[str, pa.Array | pa.ChunkedArray]
    """The figures, identifiers and rating factors."""
    labels: dict[str, Coded]
    watched: dict[int, Coded]
    telling: Integers
    """Further rows that the careful reader must see."""
    sums: dict[str, Floats]
    """Of each figure, by the code of the segment."""
    samples: pa.Table
    """As text, each line that may serve as a witness, after its number."""


def plain_rows(stored: Columns, plan: Plan, mark: Mark, reading: Reading) -> PlainRows:
    size = len(stored[0])
    folders = [pa.chunked_array([pa.repeat(label, size)]) for label in plan.folder_labels]
    columns = [*folders, *map(stored_values, stored)]
    parts = {
        name: [_figures(columns[at], name, plan, mark, reading) for at in positions]
        for name, positions in plan.figures.items()
    }
    is_row = _rows_with_data(columns, [each[0] for each in parts.values()], plan)
    if not is_row.all():
        columns = [column.filter(is_row) for column in columns]
        parts = {name: [part[is_row] for part in each] for name, each in parts.items()}
    if folders and np.any(
        np.sum([each.is_valid().to_numpy() for each in stored], axis=0)[is_row] < 2
    ):
        raise UntidyError("a row has only one cell")

    block = _Block(columns, plan, reading)
    figures = {name: reduce(added, each) for name, each in parts.items()}
    values = {name: pa.array(each, from_pandas=True) for name, each in figures.items()}
    values |= {name: block.identifiers(name) for name in plan.identifiers}
    values |= {name: block.factor(at) for name, at in plan.factors.items()}
    labels = {name: block.label(positions, name) for name, positions in plan.labels.items()}
    watched = {
        at: block.label([at], most=None if by_all else 2 * hints.SAMPLE_VALUES)
        for at, by_all in plan.watched.items()
        if at not in plan.seen_enough
    }
    kinds = [block.movements(at, parts["paid"][0]) for at in plan.movements if "paid" in parts]
    telling = np.concatenate([np.empty(0, int), *kinds])
    segments = labels["segment"]
    sums: dict[str, Any] = {
        name: np.bincount(segments.codes, np.where(np.isnan(each), 0, each), len(segments.firsts))
        for name, each in figures.items()
    }
    lines = np.flatnonzero(is_row)
    firsts = (each.firsts for each in (*labels.values(), *watched.values()))
    last = np.arange(max(size - LAST_ROWS, 0), size)
    chosen = np.union1d(lines[np.concatenate([telling, *firsts])], last)
    texts = [plan.blocks.as_text(column.take(chosen)) for column in stored]
    samples = pa.table([chosen, *texts], ["line", *map(str, range(len(texts)))])
    return PlainRows(size, lines, values, labels, watched, telling, sums, samples)


def _figures(
    values: pa.ChunkedArray, name: str, plan: Plan, mark: Mark, reading: Reading
) -> Floats:
    numbers = _as_numbers(values, name, plan, mark, reading)
    _refuse_first(np.isinf(numbers), f"its {name} is not finite")
    if name == "claim_count":
        is_broken = (numbers % 1 > 0) | (np.abs(numbers) > 2**53)
        _refuse_first(is_broken, f"its {name} is not a whole number")
    return numbers


def _refuse_first(is_untidy: Flags, message: str) -> None:
    if is_untidy.any():
        raise UntidyError(message, int(is_untidy.argmax()))


def _as_numbers(
    values: pa.ChunkedArray, name: str, plan: Plan, mark: Mark, reading: Reading
) -> Floats:
    is_typed = pa.types.is_integer(values.type) or pa.types.is_float64(values.type)
    if is_typed and (mark.sign or mark.is_point_assumed):
        return floats(values.cast(pa.float64(), safe=False).to_numpy())
    if values.type != pa.large_string():
        values = plan.blocks.as_text(values)
    if (numbers := _undressed(values, mark)) is not None:
        return numbers
    text = plan.blocks.as_text(values)
    if (numbers := _undressed(text, mark)) is not None:
        return numbers
    # A currency must be the same in every row, and an unsettled mark may be settled by any.
    not_plain = r"[^\d.+-]" if mark.is_point_assumed else r"[^\d+-]"
    doubt = CURRENCY if mark.sign else not_plain
    line = pc.index(pc.match_substring_regex(text, doubt), True).as_py()
    if line >= 0:
        raise UntidyError(f"its {name}, {text[line].as_py()!r}, is not a plain number", line)
    if not mark.sign:
        raise UntidyError(f"its {name} is not always a plain number")
    lines = np.arange(len(text))
    cells = DataFrame({name: text_array(text), "source_file": "", "source_row": lines})
    if "deductible_type" in plan.labels:
        cells["deductible_type"] = None
    trial = reading.trial(decimal=mark.sign)
    numbers = read_numbers(cells, [name], trial, mark.is_point_assumed)[name]
    for problem in trial.problems:
        raise UntidyError(f"in its {name}, {problem.message}", problem.row)
    return numbers


def _undressed(text: pa.ChunkedArray, mark: Mark) -> Floats | None:
    """The numbers, if they have only digits, signs and a decimal mark that is beyond doubt."""
    if mark.sign == "." or mark.is_point_assumed:
        return plain_numbers(text)
    if pc.any(pc.match_substring(text, ".")).as_py():
        return None
    return plain_numbers(pc.replace_substring(text, ",", ".") if mark.sign else text)


def _rows_with_data(columns: Columns, figures: list[Floats], plan: Plan) -> Flags:
    """The lines that are not blank. One with no figure could be a note."""
    is_row: Flags = ~np.all(np.isnan(figures), axis=0)
    if len(doubtful := np.flatnonzero(~is_row)):
        texts = (text_array(plan.blocks.as_text(column.take(doubtful))) for column in columns)
        rows = DataFrame(dict(enumerate(texts)))
        is_filled = rows.iloc[:, len(plan.folder_labels) :].notna().any(axis=1).to_numpy()
        values = [positions[0] for positions in plan.figures.values()]
        if is_filled.any() and could_be_notes(rows[is_filled], values):
            raise UntidyError("it has notes or headings among its rows")
        is_row[doubtful] = is_filled
    return is_row


class _Block:
    """A block's columns, each coded at most once."""

    def __init__(self, columns: Columns, plan: Plan, reading: Reading) -> None:
        self._columns = columns
        self._plan = plan
        self._reading = reading
        self._coded: dict[int, tuple[Integers, Integers]] = {}

    def identifiers(self, name: str) -> pa.ChunkedArray:
        parts = {at: text_array(self._text(at)) for at in self._plan.identifiers[name]}
        written = joined(DataFrame(parts)).rename(name)
        trial = self._reading.trial()
        found = identifiers(written, trial)
        if trial.findings or says_total(written, few_values=False).any():
            raise UntidyError(f"its {name} has totals, or numbers that a spreadsheet has rounded")
        return pa.chunked_array(pa.array(found))

    def factor(self, at: int) -> pa.Array:
        codes, firsts = self._codes(at)
        levels = self._text(at, firsts).combine_chunks().dictionary_encode()
        return levels.take(codes)

    def label(self, positions: list[int], name: str = "", most: int | None = None) -> Coded:
        """Some columns taken together; with `most`, only so many of their values."""
        count = len(self._columns[0])
        codes: Integers = np.zeros(count, np.int64)
        firsts: Integers = np.arange(min(count, 1))
        for at in positions:
            more, their_firsts = self._codes(at)
            if len(firsts) > 1:
                codes, firsts = _numbered(pa.array(codes * np.int64(len(their_firsts)) + more))
            else:
                codes, firsts = more, their_firsts
        firsts = firsts[:most]
        texts = [self._text(at, firsts).combine_chunks() for at in positions]
        if name.endswith("_date") and (pc.max(pc.binary_length(texts[0])).as_py() or 0) > 10:
            texts[:1] = days_and_forms(texts[0], self._reading.trial())
        nothing = pa.scalar("", pa.large_string())
        ends = [pa.repeat(nothing, len(firsts)), pa.scalar("\0", nothing.type)]
        keys = pc.binary_join_element_wise(*texts, *ends, null_handling="replace")
        # Values that are stored differently may be one text, as times of one day are.
        merged, kept = _numbered(keys)
        if len(kept) < len(firsts) and most is None:
            codes = merged[codes]
        return Coded(codes, firsts[kept], keys.take(kept))

    def movements(self, at: int, paid: Floats) -> Integers:
        """The first row with each sign of payment, for each kind that may be no payment."""
        codes, firsts = self._codes(at)
        kinds = self._text(at, firsts)
        found = []
        for words in MOVEMENT_WORDS:
            says = pc.match_substring_regex(kinds, f"(?i){words}").fill_null(False).to_numpy()
            for has_sign in (paid > 0, paid < 0) if says.any() else ():
                found += np.flatnonzero(says[codes] & has_sign)[:1].tolist()
        return np.array(found, int)

    def _codes(self, at: int) -> tuple[Integers, Integers]:
        if at not in self._coded:
            self._coded[at] = _numbered(self._columns[at].combine_chunks())
        return self._coded[at]

    def _text(self, at: int, rows: Integers | None = None) -> pa.ChunkedArray:
        values = self._columns[at] if rows is None else self._columns[at].take(rows)
        is_read = at not in self._plan.watched or at in self._plan.factors.values()
        is_float = pa.types.is_floating(values.type)
        # Whether such a number is written with an exponent depends on the others.
        if is_read and is_float and (pc.max(pc.abs(values)).as_py() or 0) >= 1e9:
            raise UntidyError("it has labels that are stored as large floating-point numbers")
        return self._plan.blocks.as_text(values)


def _numbered(values: pa.Array) -> tuple[Integers, Integers]:
    """A code for each row, and the first row with each code."""
    if values.null_count == len(values):
        return np.zeros(len(values), np.int32), np.arange(min(len(values), 1))
    coded = values.dictionary_encode(null_encoding="encode")
    codes = coded.indices.to_numpy()
    return codes, np.searchsorted(np.maximum.accumulate(codes), np.arange(len(coded.dictionary)))
