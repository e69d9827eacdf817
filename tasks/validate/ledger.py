"""Transactions in batches of whole claims, so that any number can be checked in a given memory.

A check of single rows, or of the origins, dates and files that occur, is given the *exemplars*: the
first row of each origin, date and file, each column's extremes, and every row that may be at fault.
A check that counts or adds up takes a summary of each batch with `Ledger.map`, and joins those.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Integers
from losscost.engine import progress
from losscost.readers.grid import text_bytes
from losscost.readers.layouts import PARTS
from losscost.readers.periods import month_of
from losscost.schemas.batches import Spill, batch_rows, batches, in_threads, release
from losscost.schemas.columns import plain
from losscost.schemas.problems import listing
from losscost.schemas.tables.sources import SOURCE_TRANSACTIONS
from losscost.tasks.validate.grouping import Groups, in_order, starts_of

Summary = TypeVar("Summary")
Columns = dict[str, NDArray[Any]]

AMOUNTS = ("paid", "reserve_change", "incurred", *PARTS)
DAYS = {
    "origin_start": "origin",
    "accident_date": "accident",
    "transaction_date": "day",
    "closed_date": "closed",
    "booked_date": "booked",
}
UNKNOWN = -100_000
"""Stands for a day that is not known. Every date that can be read is later."""
MOST_BATCHES = 256
"""Each is an open file while the rows are dealt out."""
CLAIMS_NAMED = 5
MOST_BYTES_HASHED = 256
FIRST_BYTES = np.array([2 ** (8 * count) - 1 for count in range(9)], np.uint64)


@dataclass(frozen=True)
class Ledger:
    """The transactions that were known at the valuation date.

    A batch is a frame in order of claim, then day, then row. It has the AMOUNTS, and as numbers:

    | row      | its place in the source                                          |
    | position | its place among those that were known                            |
    | segment  | its place in `segments`                                          |
    | claim    | one for each claim in each segment, counted within the batch     |
    | number   | with a claim_id, one for each, whatever its segment              |
    | origin, accident, day, closed, booked | days since 1970, or UNKNOWN         |
    | months   | the length of its origin                                         |
    """

    source: pa.Table
    segments: "pd.Index[str]"
    exemplars: DataFrame
    """Whole rows, by their places in the source. They include some that were not yet known."""
    known: frozenset[str]
    """The columns of the source that have any value."""
    lacking: frozenset[str]
    """The dates that are unknown in any row."""
    booked_later: int
    _rows: pa.Table
    _sizes: list[int]
    _changes: tuple[Callable[[DataFrame], DataFrame], ...] = ()

    def __len__(self) -> int:
        return len(self._rows)

    def map(self, summary: Callable[[DataFrame], Summary], doing: str) -> Iterator[Summary]:
        """A summary of each batch. What is made of them must not depend on which rows each has."""

        def summarised(stored: pa.Table) -> tuple[Summary, int]:
            columns = _as_numpy(stored)
            absent = dict.fromkeys(AMOUNTS, np.broadcast_to(np.nan, len(stored)))
            absent |= dict.fromkeys(DAYS.values(), np.broadcast_to(UNKNOWN, len(stored)))
            rows = DataFrame(absent | {"position": columns["row"]} | columns, copy=False)
            for change in self._changes:
                rows = change(rows)
            return summary(rows), len(stored)

        done = progress.counter(f"validate: {doing}", len(self))
        starts = np.cumsum([0, *self._sizes[:-1]])
        for found, count in in_threads(summarised, map(self._rows.slice, starts, self._sizes)):
            done(count)
            yield found

    def total(self, summary: Callable[[DataFrame], ArrayLike], doing: str) -> NDArray[Any]:
        """The sum of some counts that each batch gives."""
        return np.array(list(self.map(summary, doing))).sum(axis=0)  # type: ignore[no-any-return]

    def changed(self, change: Callable[[DataFrame], DataFrame]) -> Self:
        """The same transactions, with a change that is made to each batch as it is taken."""
        return replace(self, _changes=(*self._changes, change))

    def rows_at(self, places: ArrayLike) -> DataFrame:
        return _rows_at(self.source, np.asarray(places))

    def claims_at(self, places: ArrayLike) -> str:
        """The first few of some claims, each given by the place of a row, and how many more."""
        first = np.sort(np.asarray(places))
        names = self.rows_at(first[:CLAIMS_NAMED])["claim_id"]
        more = f" and {len(first) - len(names):,} more" if len(first) > len(names) else ""
        return listing(names) + more


def months_of(days: ArrayLike) -> Integers:
    """As `month_of`, for days since 1970: by a table, since few of them differ."""
    numbers = np.asarray(days)
    low, high = (int(numbers.min()), int(numbers.max())) if len(numbers) else (0, 0)
    if high - low > len(numbers):
        return month_of(numbers.astype("datetime64[D]"))
    months = month_of(np.arange(low, high + 1).astype("datetime64[D]"))
    return np.asarray(months.take(numbers - low))


def has_amount(rows: DataFrame, amounts: Iterable[str] = AMOUNTS) -> Flags:
    """The rows in which any amount is neither nil nor unknown."""
    found = np.zeros(len(rows), bool)
    for values in (rows[name].to_numpy() for name in amounts):
        if values.strides != (0,):  # as a column that the source lacks has
            found |= np.abs(values) > 0
    return found


def ledger_of(source: pa.Table, as_of: date | None) -> Ledger:
    """Deal the rows out by claim, then put each batch in order."""
    given = [name for name in source.column_names if source[name].null_count < len(source)]
    segments = _segments(source)
    count = min(-(-len(source) // batch_rows()), MOST_BATCHES)
    last_day = (as_of - date(1970, 1, 1)).days if as_of else None

    def dealt(numbered: tuple[int, pa.Table]) -> _Dealt:
        return _deal(numbered[1].select(given), numbered[0], segments, last_day, count)

    piles = [Spill(of=count) for _ in range(count)]
    places = [_first_of_each_file(source)]
    known: frozenset[str] = frozenset()
    lacking: frozenset[str] = frozenset()
    booked_later = position = 0
    days = np.empty(0, np.int64)
    done = progress.counter("validate: sorting the transactions by claim", len(source))
    firsts = range(0, len(source), batch_rows())
    for each in in_threads(dealt, zip(firsts, batches(source), strict=True)):
        rows = each.rows.append_column("position", [each.order + position]) if as_of else each.rows
        for pile, start, end in zip(piles, each.ends[:-1], each.ends[1:], strict=True):
            pile.add(rows.slice(start, end - start))
        position += len(rows)
        places += [each.exemplars, each.days[~each.days.index.isin(days)].to_numpy()]
        days = np.union1d(days, each.days.index)
        known |= each.known
        lacking |= each.lacking
        booked_later += each.booked_later
        done(each.size)

    ordered, sizes = Spill(), []
    done = progress.counter("validate: following each claim", position)
    for rows, in_two_origins in in_threads(_by_claim, (piles.pop().table() for _ in range(count))):
        ordered.add(rows)
        places.append(in_two_origins)
        sizes += [len(rows)] if len(rows) else []
        done(len(rows))
    exemplars = _rows_at(source, np.unique(np.concatenate(places)))
    names = pd.Index(pd.array(segments, "str"))
    return Ledger(source, names, exemplars, known, lacking, booked_later, ordered.table(), sizes)


@dataclass(frozen=True)
class _Dealt:
    """A batch of the source."""

    size: int
    rows: pa.Table
    """Those that were known, pile by pile."""
    order: Integers
    """Where each stood among them."""
    ends: Integers
    """Where each pile starts, and the last ends."""
    exemplars: Integers
    days: "pd.Series[Any]"
    """The place of the first row of each day."""
    known: set[str]
    lacking: set[str]
    booked_later: int


def _deal(
    source: pa.Table, first: int, segments: pa.Array, last_day: int | None, piles: int
) -> _Dealt:
    columns = _as_numbers(source, segments)
    columns["row"] = first + np.arange(len(source))
    ids = source["claim_id"] if "claim_id" in source.column_names else None
    exemplars, booked_later = [], 0
    if last_day is not None:
        is_later = columns["day"] > last_day
        is_booked_later = columns["booked"] > last_day
        booked_later = int(np.sum(is_booked_later & ~is_later & (columns["day"] > UNKNOWN)))
        is_later |= is_booked_later
        later = Groups(columns["months"][is_later]).firsts
        exemplars.append(columns["row"][is_later][later])
        columns["closed"] = np.where(columns["closed"] > last_day, UNKNOWN, columns["closed"])
        columns = {name: values[~is_later] for name, values in columns.items()}
        ids = ids if ids is None else ids.filter(~is_later)
    shown, known = _telling(columns, ids)
    lacking = {name for name, short in DAYS.items() if np.any(columns[short] == UNKNOWN)}
    absent = [
        DAYS[name] for name in ("closed_date", "booked_date") if name not in source.schema.names
    ]
    rows = pa.table(columns | ({} if ids is None else {"claim_id": ids})).drop_columns(absent)
    pile = np.zeros(len(rows), np.uint8)
    if piles > 1:
        # With no claims, what must stay together is each accident's rows, and each row's copies.
        days = np.where(columns["accident"] > UNKNOWN, columns["accident"], columns["day"])
        hashes = _mixed(days.astype(np.uint64) if ids is None else _hashes(_unpadded(ids)))
        pile = ((hashes >> np.uint64(32)) * np.uint64(piles) >> np.uint64(32)).astype(np.uint8)
    order = np.argsort(pile, kind="stable")
    ends = np.append(0, np.bincount(pile, minlength=piles).cumsum())
    places = np.concatenate([*exemplars, columns["row"][shown]])
    firsts = Groups(columns["day"]).firsts
    by_day = pd.Series(columns["row"][firsts], columns["day"][firsts])
    rows = rows.take(order) if piles > 1 else rows
    return _Dealt(len(source), rows, order, ends, places, by_day, known, lacking, booked_later)


def _as_numbers(source: pa.Table, segments: pa.Array) -> Columns:
    def whole(name: str) -> NDArray[np.int32]:
        if name not in source.column_names:
            return np.full(len(source), UNKNOWN, np.int32)
        return np.asarray(source[name].cast(pa.int32()).fill_null(UNKNOWN).to_numpy())

    columns: Columns = {short: whole(name) for name, short in DAYS.items()}
    columns["months"] = whole("origin_months").clip(0).astype(np.int8)
    columns["segment"] = np.full(len(source), -1, np.int32)
    if "segment" in source.column_names:
        coded = source["segment"].dictionary_encode().chunks
        codes = (pc.index_in(each.dictionary, segments).take(each.indices) for each in coded)
        columns["segment"] = pa.chunked_array(codes, pa.int32()).fill_null(-1).to_numpy()
    return columns | {
        name: source[name].to_numpy() for name in AMOUNTS if name in source.column_names
    }


def _telling(rows: Columns, ids: pa.ChunkedArray | None) -> tuple[Integers, set[str]]:
    """A batch's exemplars, and the columns in which it has any value."""
    origins = Groups(rows["segment"], rows["origin"], rows["months"])
    is_faulty = (rows["segment"] < 0) | (rows["origin"] == UNKNOWN) | (rows["day"] == UNKNOWN)
    is_faulty |= rows["day"] < np.maximum(rows["accident"], rows["origin"])
    has = {name: rows[short] > UNKNOWN for name, short in DAYS.items()}
    has |= {name: ~np.isnan(rows[name]) for name in AMOUNTS if name in rows}
    if ids is not None:
        has["claim_id"] = ids.is_valid().to_numpy()
        is_faulty |= ~has["claim_id"]
    known = {name for name, flags in has.items() if flags.any()}
    extremes = [has[name].argmax() for name in known]
    for name in known & set(AMOUNTS):
        values = np.where(has[name], rows[name], rows[name][has[name].argmax()])
        extremes += [values.argmin(), values.argmax()]
    # Each origin's latest accident, in the high digits of a number whose low digits are its row.
    latest = origins.max(rows["accident"].astype(np.int64) << 32 | np.arange(len(is_faulty)))
    shown: list[Any] = [origins.firsts, latest & (2**32 - 1), np.flatnonzero(is_faulty), extremes]
    return np.concatenate(shown).astype(np.int64), known


def _unpadded(ids: Any) -> Any:
    """Less the leading zeros that a spreadsheet drops, and the `.0` that pandas adds."""
    ids = pc.ascii_ltrim(plain(pa.chunked_array(ids)), "0")
    if pc.any(is_float := pc.ends_with(ids, ".0")).as_py():
        ids = pc.if_else(is_float, pc.utf8_slice_codeunits(ids, 0, -2), ids)
    return ids


def _hashes(ids: pa.ChunkedArray) -> NDArray[np.uint64]:
    """A number for each text, made from its bytes eight at a time."""
    found = [np.empty(0, np.uint64)]
    for chunk in (each for each in plain(ids).chunks if len(each)):
        ends, text = text_bytes(chunk)
        words = np.ndarray(len(text) + 1, "<u8", np.append(text, np.zeros(8, np.uint8)), strides=1)
        lengths = np.diff(ends)
        hashes = np.zeros(len(chunk), np.uint64)
        for at in range(0, min(lengths.max(), MOST_BYTES_HASHED), 8):
            word = words[np.minimum(ends[:-1] + at, ends[1:])]
            hashes += _mixed(word & FIRST_BYTES[np.clip(lengths - at, 0, 8)]) * np.uint64(at + 1)
        found.append(hashes)
    return np.concatenate(found)


def _mixed(numbers: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Fibonacci hashing (Knuth, volume 3, 6.4), with the high bits folded into the low."""
    product = numbers * np.uint64(0x9E3779B97F4A7C15)
    return np.asarray(product ^ (product >> np.uint64(32)))


def _by_claim(pile: pa.Table) -> tuple[pa.Table, Integers]:
    """A batch, and the first row in each origin of any claim that has several."""
    has_ids = "claim_id" in pile.column_names
    rows = _as_numpy(pile.drop_columns(["claim_id"] * has_ids))
    claim = rows["segment"].astype(np.int64)
    if has_ids:
        ids = pile["claim_id"].combine_chunks().dictionary_encode(null_encoding="encode")
        spelling = ids.indices.to_numpy()
        bare = _unpadded([ids.dictionary]).combine_chunks().dictionary_encode("encode")
        rows["number"] = bare.indices.to_numpy()[spelling]
        claim = claim * len(pile) + spelling
        if len(bare.dictionary) < len(ids.dictionary):
            # Two spellings of a number are one claim, if they have one accident.
            accident = pd.Series(np.maximum(rows["accident"], rows["origin"])).groupby(claim)
            keys = [rows["segment"], rows["number"], accident.transform("max")]
            claim = pd.Series(claim).groupby(keys).transform("min").to_numpy()
    order = in_order(claim, rows["day"])
    is_first = starts_of(claim[order])
    rows = {name: values[order] for name, values in rows.items()}
    rows["claim"] = np.cumsum(is_first, dtype=np.int32) - 1
    moves = starts_of(rows["origin"], rows["months"]) & ~is_first
    places = np.empty(0, np.int64)
    if has_ids and moves.any():
        some = DataFrame(rows)[np.isin(rows["claim"], rows["claim"][moves])]
        places = some.groupby(["claim", "origin", "months"])["row"].min().to_numpy()
    return pa.table(rows), places


def _as_numpy(rows: pa.Table) -> Columns:
    return {name: rows[name].to_numpy() for name in rows.column_names}


def _segments(source: pa.Table) -> pa.Array:
    """Their names, in order."""
    names: set[str | None] = set()
    for rows in batches(source.select(["segment"])):
        for chunk in rows["segment"].dictionary_encode().chunks:
            names.update(chunk.dictionary.to_pylist())
    return pa.array(sorted(name for name in names if name is not None), pa.large_string())


def _first_of_each_file(source: pa.Table) -> Integers:
    """A file's rows stand together, so only a batch whose ends differ is looked through."""
    places, last, start = [], None, 0
    for rows in batches(source.select(["source_file"])):
        files = rows["source_file"]
        if files[0].as_py() != last:
            places.append(start)
        if (last := files[-1].as_py()) != files[0].as_py():
            names: Any = plain(files)
            places += (start + 1 + np.flatnonzero(pc.not_equal(names[1:], names[:-1]))).tolist()
        start += len(rows)
    return np.array(places, np.int64)


def _rows_at(source: pa.Table, places: Integers) -> DataFrame:
    """Whole rows, indexed by their places, which must be in order."""
    found, start = [source.schema.empty_table()], 0
    for chunk in source.to_batches():  # `take` would first join the chunks
        own = places[slice(*np.searchsorted(places, [start, start + len(chunk)]))]
        if len(own):
            found.append(pa.Table.from_batches([chunk.take(own - start)]))
            release()
        start += len(chunk)
    return SOURCE_TRANSACTIONS.to_frame(pa.concat_tables(found)).set_axis(places)
