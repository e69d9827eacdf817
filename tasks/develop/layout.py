"""From the long table of cells to stacks of triangles that are alike, and back to rows."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Floats, Integers, floats, ratio
from losscost.tasks.develop.block import Block

ORIGIN_COLUMNS = ["segment", "origin", "origin_start", "origin_months"]
MEASURES = ["paid", "incurred", "reported_count", "closed_count"]


class Book:
    """The cells in order. Segments are numbered, and so are origins, whose numbers are `slots`."""

    def __init__(self, triangles: DataFrame) -> None:
        cells = triangles.dropna(subset=MEASURES, how="all")
        self.cells = cells.sort_values(["segment", "origin_start", "origin", "development"])
        first = ~self.cells.duplicated(["segment", "origin"]).to_numpy()
        self.origins = self.cells.loc[first, ORIGIN_COLUMNS].reset_index(drop=True)
        self.labels = self.origins["origin"].to_numpy(object)
        self.starts = self.origins["origin_start"].to_numpy("datetime64[M]").astype(np.int64)
        self.segment_of, self.segments = pd.factorize(self.origins["segment"])
        self.names: list[str] = self.segments.tolist()
        self.slot_of = np.cumsum(first) - 1
        self.ages = self.cells["development"].to_numpy(np.int64)
        self.ends = self.starts[self.slot_of] + self.ages
        """The month after each cell's valuation, counted from 1970 as `starts` are."""
        self.months = self.origins["origin_months"].to_numpy(np.int64)
        self.age = self.latest_age(np.zeros(len(self.ages))).astype(np.int64)
        """The age of each origin's last cell, in any measure."""
        self.is_running = self.age < self.months
        self.off_cycle = self._on_short_diagonal()
        """Whether a cell's age occurs only on diagonals since the last full one, as at mid-year."""
        self._index = pd.MultiIndex.from_frame(self.origins[["segment", "origin"]])

    def values(self, measure: str) -> Floats:
        return self.cells[measure].to_numpy(np.float64)

    def slots(self, frame: DataFrame) -> Integers:
        """The slot of each row of a table by segment and origin, or -1."""
        keys = pd.MultiIndex.from_frame(frame[["segment", "origin"]])
        return np.asarray(self._index.get_indexer(keys), np.int64)

    def by_origin(self, frame: DataFrame, *columns: str) -> list[Floats]:
        """Columns of such a table by slot, NaN where it has no row."""
        slots, spread = self.slots(frame), np.full((len(columns), len(self.labels)), np.nan)
        spread[:, slots[slots >= 0]] = frame[list(columns)].to_numpy(np.float64)[slots >= 0].T
        return list(spread)

    def latest(self, values: Floats) -> Floats:
        """Each origin's last known value, or NaN."""
        return floats(np.append(values, np.nan)[self._last_known(values)])

    def latest_age(self, values: Floats) -> Floats:
        """The age of that value, or NaN."""
        return floats(np.append(self.ages, np.nan)[self._last_known(values)])

    def first_slots(self) -> Integers:
        """The slot of each segment's oldest origin."""
        return np.searchsorted(self.segment_of, np.arange(len(self.names)))

    def previous(self, by_slot: Floats) -> Floats:
        """For each origin, the value of the one before it in its segment, or NaN."""
        shifted = np.roll(by_slot, 1)
        shifted[self.first_slots()] = np.nan
        return shifted

    def occurred_by(self, slots: Integers, ages: Integers, season: list[float] | None) -> Floats:
        """The share of origins' accidents by these ages, evenly or by each month's weight."""
        evenly = np.minimum(ages / self.months[slots], 1.0)
        if not season:
            return floats(evenly)
        first = self.starts[slots] % 12
        totals = np.cumsum([0, *season, *season])
        so_far = totals[first + np.minimum(ages, self.months[slots])] - totals[first]
        whole = totals[first + self.months[slots]] - totals[first]
        return np.where(whole > 0, ratio(so_far, whole), evenly)

    def total(self, by_slot: ArrayLike) -> Floats:
        """The sum over each segment's origins."""
        return np.bincount(self.segment_of, by_slot, len(self.names)).astype(np.float64)

    def groups(self, kind: Callable[[int], Hashable]) -> Iterator[tuple[Integers, Integers]]:
        """The segments and slots of each set of segments of one kind and number of origins."""
        counts = np.bincount(self.segment_of)
        firsts, alike = np.cumsum(counts) - counts, defaultdict(list)
        for segment, count in enumerate(counts.tolist()):
            alike[count, kind(segment)].append(segment)
        for (count, _), segments in alike.items():
            yield np.array(segments), firsts[segments][:, None] + np.arange(count)

    def blocks(
        self,
        values: Floats,
        kind: Callable[[int], Hashable],
        more_ages: Mapping[int, Integers] | None = None,
    ) -> Iterator[Block]:
        """The triangles of one value for each cell, each on its own ages and any `more_ages`.

        An age that is off cycle and lies between two others is left out, unless in `more_ages`.
        """
        known = np.flatnonzero(~np.isnan(values))
        if not len(known):
            return
        segment_of = self.segment_of[self.slot_of[known]]
        alike = defaultdict(list)
        for rows in np.split(known, np.flatnonzero(np.diff(segment_of)) + 1):
            segment = int(self.segment_of[self.slot_of[rows[0]]])
            slots = sorted(set(self.slot_of[rows].tolist()))
            shape = self._shape(rows, (more_ages or {}).get(segment))
            alike[shape, int(self.months[slots[-1]]), len(slots), kind(segment)].append(
                (segment, slots, rows)
            )
        last = self._last_known(values)
        for ((grid, period, _), months, _, _), members in alike.items():
            segments, origins, cells = zip(*members, strict=True)
            block_slots, ages = np.array(origins), np.array(grid)
            rows = self._arranged(np.concatenate(cells), block_slots, ages)
            yield Block(
                np.array(segments),
                block_slots,
                ages,
                rows,
                np.where(rows >= 0, values[rows], np.nan),
                period,
                values[last[block_slots]],
                self.ages[last[block_slots]],
                months,
            )

    def _shape(self, cells: Integers, more: Integers | None) -> tuple[tuple[int, ...], int, bool]:
        """One triangle's ages, its development period, and whether any cell is between ages."""
        ages = set(self.ages[cells].tolist())
        regular = set(self.ages[cells[~self.off_cycle[cells]]].tolist()) or set(ages)
        if more is not None:
            regular |= set(more[more > min(ages)].tolist())
        cycle = sorted(regular)
        between = {age for age in ages - regular if cycle[0] < age < cycle[-1]}
        if len(cycle) > 1:
            period = cycle[-1] - cycle[-2]
        else:
            period = int(self.months[self.slot_of[cells[0]]])
        return tuple(sorted((ages | regular) - between)), period, bool(between)

    def _arranged(self, cells: Integers, slots: Integers, ages: Integers) -> Integers:
        cells = cells[np.isin(self.ages[cells], ages)]
        rows = np.full((slots.size, len(ages)), -1)
        origin = np.searchsorted(slots.ravel(), self.slot_of[cells])
        rows[origin, np.searchsorted(ages, self.ages[cells])] = cells
        return rows.reshape(*slots.shape, -1)

    def _last_known(self, values: Floats) -> Integers:
        last, known = np.full(len(self.labels), -1), np.flatnonzero(~np.isnan(values))
        np.maximum.at(last, self.slot_of[known], known)
        return last

    def _on_short_diagonal(self) -> Flags:
        segment = self.segment_of[self.slot_of]
        diagonals = DataFrame({"segment": segment, "end": self.ends}).drop_duplicates()
        diagonals = diagonals.sort_values(["segment", "end"])
        ends = diagonals.groupby("segment")["end"]
        # A diagonal is the last full one if less time has passed since than passed before it.
        since = ends.transform("max") - diagonals["end"]
        full = diagonals["end"].where((since > 0) & (since < ends.diff()))
        last_full = full.groupby(diagonals["segment"]).min().to_numpy(np.float64)
        early = self.ends > last_full[segment]
        key = segment * (self.ages.max(initial=0) + 1) + self.ages
        return np.asarray(early & ~np.isin(key, key[~early]))


class Rows:
    """Collects a table from arrays, whose rows each belong to one row of `keys`."""

    def __init__(self, keys: DataFrame) -> None:
        self._keys = keys
        self._parts: list[dict[str, NDArray[Any]]] = []

    def add(self, key: ArrayLike, where: ArrayLike = True, **columns: Any) -> None:
        """A row for each element at which `where` holds. All the arrays are broadcast together."""
        named = {
            name: np.array(values, object) if isinstance(values, str) else values
            for name, values in {"key": key, **columns}.items()
        }
        mask, *arrays = np.broadcast_arrays(where, *named.values())
        self._parts.append({name: array[mask] for name, array in zip(named, arrays, strict=True)})

    def frame(self) -> DataFrame:
        """In the order of the keys, so that the way segments were batched leaves no trace."""
        if not self._parts:
            return self._keys.iloc[:0]
        columns = {
            name: np.concatenate(
                [part.get(name, np.full(len(part["key"]), np.nan)) for part in self._parts]
            )
            for name in dict.fromkeys(name for part in self._parts for name in part)
        }
        order = np.argsort(columns["key"], kind="stable")
        keys = self._keys.take(columns.pop("key")[order]).reset_index(drop=True)
        return DataFrame(dict(keys.items()) | {name: rows[order] for name, rows in columns.items()})


def by_segment(book: Book) -> Rows:
    return Rows(DataFrame({"segment": book.segments}))


def by_origin(book: Book) -> Rows:
    return Rows(book.origins[["segment", "origin"]])


def valuation_month(valuation: DataFrame) -> float:
    """The end of the valuation date, in months from 1970."""
    day = pd.Timestamp(valuation["valuation_date"].iloc[0])
    return float(12 * (day.year - 1970) + day.month - 1 + day.day / day.days_in_month)
