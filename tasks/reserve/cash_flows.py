"""Spreading the selected reserves over future periods, and discounting them."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, Integers
from losscost.actuarial.reserving import cash_flows
from losscost.engine.checks import Checks
from losscost.tasks.develop.layout import Block, Book, by_origin

OWN_TRIANGLES = {"paid_chain_ladder": "paid", "inflation_adjusted": "real_paid"}
"""Methods, beside chain_ladder, whose reserve is the sum of a triangle's projected increments."""


def factor_blocks(
    book: Book, factors: DataFrame, measures: list[str | None], kinds: Sequence[Hashable]
) -> Iterator[tuple[Block, Floats]]:
    """Blocks of each segment's triangle in `measures`, on the ages that `factors` lists for it.

    With each come the factors from those ages. Segments in a block are of one kind.
    """
    numbers = book.segments.get_indexer(pd.Index(factors["segment"]))
    wanted = np.array(measures, object)
    own = factors["measure"].to_numpy(object) == wanted[numbers]
    factors = factors.assign(number=numbers)[own].sort_values(["number", "development"])
    bounds = np.searchsorted(factors["number"].to_numpy(), np.arange(len(measures) + 1))
    ages = dict(enumerate(np.split(factors["development"].to_numpy(np.int64), bounds[1:-1])))
    wanted = wanted[book.segment_of[book.slot_of]]
    values = np.select(
        [(wanted == "paid") | (wanted == "real_paid"), wanted == "incurred"],
        [book.values("paid"), book.values("incurred")],
        np.nan,
    )
    for block in book.blocks(values, lambda segment: (measures[segment], kinds[segment]), ages):
        rows = bounds[block.segments, None] + np.arange(len(block.ages))
        yield block, factors["factor"].to_numpy(np.float64)[rows]


def schedule(
    book: Book,
    selected: DataFrame,
    development_factors: DataFrame,
    tail_factors: DataFrame,
    inflation: Floats,
    rates: Floats,
    now: float,
    checks: Checks,
) -> DataFrame:
    """The rows of reserve_cash_flows. `inflation` and the discount `rates` are by segment."""
    [reserves] = book.by_origin(selected, "reserve")
    measures, exact = _patterns_to_follow(book, selected)
    rows = by_origin(book)
    periods = _periods(development_factors, tail_factors)
    for block, factors in factor_blocks(book, periods, measures, exact):
        measure, segments = measures[block.segments[0]], block.segments[:, None, None]
        ages = np.append(block.ages, block.ages[-1] + block.period)
        age = block.position
        crossed = np.isnan(factors)[:, None, :] & (np.arange(len(block.ages)) >= age[..., None])
        for segment in block.segments[(crossed.any(-1) & (reserves[block.slots] != 0)).any(-1)]:
            message = "Its cash flows skip the ages that have no factor. Supply a paid pattern."
            checks.warn("cash_flow_timing", message, book.names[segment])
        months = book.starts[block.slots][..., None] + block.future_ages(ages)
        years = ((months[..., :-1] + months[..., 1:]) / 2 - now) / 12
        pattern = block.future_increments(np.nan_to_num(factors, nan=1.0))
        if measure == "real_paid":
            pattern *= (1 + inflation[segments]) ** years
        if not exact[block.segments[0]]:
            # Rises and falls that nearly cancel would scale another method's reserve without limit.
            pattern = np.maximum(pattern, 0)
        amounts = cash_flows.spread_reserve(reserves[block.slots], age, pattern)
        discount = (1 + rates[segments]) ** -np.maximum(years, 0)
        rows.add(
            block.slots[..., None],
            amounts != 0,
            measure="incurred" if measure == "incurred" else "paid",
            development=ages[1:],
            period_start=_first_day(months[..., :-1]),
            period_end=_first_day(months[..., 1:]) - np.timedelta64(1, "D"),
            amount=amounts,
            years=np.maximum(years, 0),
            discount_factor=discount,
            discounted=amounts * discount,
        )
    for segment in np.flatnonzero((np.array(measures) == "incurred") & (rates != 0)):
        message = "Discounted as losses are reported, which is sooner than they are paid."
        checks.warn("discounted_on_incurred", f"{message} Add paid losses.", book.names[segment])
    return rows.frame()


def _patterns_to_follow(book: Book, selected: DataFrame) -> tuple[list[str | None], list[bool]]:
    """For each segment, the triangle whose pattern times it, and whether it is the method's own."""
    unpaid = np.isnan(book.latest(book.values("paid")))
    all_paid, none_paid = book.total(unpaid) == 0, book.total(~unpaid) == 0
    first = selected.drop_duplicates("segment")
    measures: list[str | None] = [None] * len(book.names)
    exact: list[bool] = [False] * len(book.names)
    numbers = book.segments.get_indexer(pd.Index(first["segment"]))
    for segment, lead, method in zip(numbers, first["measure"], first["method"], strict=True):
        measure = "paid" if all_paid[segment] else "incurred"
        measure = "real_paid" if method == "inflation_adjusted" else measure
        measures[segment] = measure
        projected = OWN_TRIANGLES.get(method, lead if method == "chain_ladder" else None)
        exact[segment] = projected == measure and bool(all_paid[segment] or none_paid[segment])
    return measures, exact


def _periods(development_factors: DataFrame, tail_factors: DataFrame) -> DataFrame:
    """Every factor, with a tail given period by period."""
    key = ["segment", "measure", "development"]
    both = pd.concat([table[[*key, "factor"]] for table in (tail_factors, development_factors)])
    return both.drop_duplicates(key)


def _first_day(months: Integers) -> np.typing.NDArray[np.datetime64]:
    return months.astype("datetime64[M]").astype("datetime64[s]")
