"""The chain ladder at constant prices: past payments restated, and future ones inflated."""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, Integers, floats
from losscost.actuarial.reserving import cash_flows
from losscost.engine.checks import Checks
from losscost.schemas.problems import InputError, Problem
from losscost.tasks.develop.layout import Book, by_origin
from losscost.tasks.develop.projection import Projection
from losscost.tasks.develop.settings import Settings


class Restatement:
    """The paid triangles of the segments that declare future inflation, at current prices."""

    def __init__(
        self, book: Book, settings: Settings, index: DataFrame | None, checks: Checks
    ) -> None:
        if index is None:
            message = "development.future_inflation needs an index of past prices"
            raise InputError(Problem(message, "Add data.inflation_index"))
        self._book = book
        self._rates = np.array([own.future_inflation for own in settings.of], np.float64)
        self._current_month = np.full(len(book.names), np.nan)
        self._index = _reaching(index.sort_values("period_start"), book, checks)
        self._starts = self._index["period_start"].to_numpy("datetime64[M]").astype(np.int64)
        self._lengths = self._index["period_months"].to_numpy(np.int64)
        self.real_paid = np.full(len(book.ages), np.nan)
        self.rows = by_origin(book)
        wanted = ~np.isnan(self._rates)[book.segment_of[book.slot_of]]
        paid = np.where(wanted, book.values("paid"), np.nan)
        # Every cell is restated, so none may be left between ages.
        every_age = dict.fromkeys(range(len(book.names)), np.unique(book.ages[book.off_cycle]))
        for block in book.blocks(paid, lambda _: None, every_age):
            known, starts = block.rows >= 0, book.starts[block.slots][..., None]
            reached = np.maximum.accumulate(np.where(known, block.ages, 0), axis=-1)
            previous = np.concatenate([np.zeros_like(starts), reached[..., :-1]], axis=-1)
            levels = np.full(known.shape, np.nan)
            levels[known] = self._mean((starts + previous)[known], (starts + reached)[known])
            last = self._period((starts + reached).max((1, 2)) - 1)
            self._current_month[block.segments] = self._starts[last] + self._lengths[last] / 2
            current = self._index["index_value"].to_numpy()[last][:, None, None]
            real = cash_flows.restate(block.values, current / levels)
            self.real_paid[block.rows[known]] = real[known]
            columns = {"index_value": levels, "current_index": current, "real_paid": real}
            self.rows.add(block.slots[..., None], known, development=block.ages, **columns)

    def future_inflation(self, real: Projection, occurred: Floats) -> Floats:
        """Σ real payments × ((1 + rate)^t − 1), with t from the current index's middle.

        Of shape (2, slots): on each whole origin, and on the share of it that has `occurred`.
        """
        added = np.full((2, len(self._book.labels)), np.nan)
        for pattern in real.patterns:
            block = pattern.block
            ages = pattern.all_ages
            months = self._book.starts[block.slots][..., None] + block.future_ages(ages)
            middles = (months[..., :-1] + months[..., 1:]) / 2
            years = (middles - self._current_month[block.segments, None, None]) / 12
            growth = (1 + self._rates[block.segments, None, None]) ** years

            factors = np.concatenate([pattern.factors, pattern.tail.beyond], axis=-1)
            finite = np.where(np.isfinite(factors), factors, 1.0)  # no ultimate crosses the others
            payments = block.latest[..., None] * block.future_increments(finite)
            added[:, block.slots] = (payments * (growth - 1)).sum(-1)
            shares = (np.ones(block.slots.shape), occurred[block.slots])
            for basis, share in enumerate(shares if block.is_running.any() else ()):
                reserve = share * real.ultimate[block.slots] - block.latest
                timing = block.running_increments(ages, factors, occurred=basis == 1)
                payments = cash_flows.spread_reserve(reserve, block.position, timing)
                inflation = (payments * (growth - 1)).sum(-1)
                added[basis, block.slots[block.is_running]] = inflation[block.is_running]
        return added

    def _mean(self, first: Integers, after: Integers) -> Floats:
        """The index's mean over each span of months."""
        lengths = after - first
        offsets = np.cumsum(lengths) - lengths
        months = np.repeat(first - offsets, lengths) + np.arange(lengths.sum())
        levels = self._index["index_value"].to_numpy(np.float64)[self._period(months)]
        return floats(np.add.reduceat(levels, offsets) / lengths)

    def _period(self, months: Integers) -> Integers:
        period = np.searchsorted(self._starts, months, side="right") - 1
        ends = np.append(self._starts + self._lengths, np.iinfo(np.int64).min)
        if (outside := months >= ends[period]).any():
            month = np.datetime64(int(months[outside].min()), "M")
            message = f"the inflation index does not cover {month}, which the triangles do"
            raise InputError(Problem(message, "Extend data.inflation_index"))
        return period


def _reaching(index: DataFrame, book: Book, checks: Checks) -> DataFrame:
    """The index, with the period that is running at the valuation if it lacks only that one."""
    last = index.iloc[-1]
    months = int(last["period_months"])
    start = last["period_start"] + pd.DateOffset(months=months)
    uncovered = book.ends.max() - np.datetime64(start, "M").astype(np.int64)
    if not 0 < uncovered < months or len(index) < 2:
        return index
    growth = last["index_value"] / index["index_value"].iloc[-2]
    message = (
        f"The inflation index is taken to change by {growth - 1:+.1%} again from {start:%Y-%m}."
    )
    checks.info("index_extended", message)
    added = index.tail(1).assign(period_start=start, index_value=last["index_value"] * growth)
    return pd.concat([index, added], ignore_index=True)
