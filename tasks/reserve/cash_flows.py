"""Spreading the selected reserves over future periods, and discounting them."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, Integers, ratio
from losscost.actuarial.reserving import cash_flows, pace, tails
from losscost.engine.checks import Checks
from losscost.engine.step import Outputs
from losscost.schemas.spec.reserving import SegmentReserving
from losscost.schemas.tables import close
from losscost.schemas.tables import reserving as tables
from losscost.tasks.develop.block import Block
from losscost.tasks.develop.layout import Book, Rows, by_origin, by_segment
from losscost.tasks.develop.occurrence import MonthlyPattern
from losscost.tasks.reserve.discounting import discount_factors, is_discounted

NOTABLE = 0.005
"""The share of a reserve from which the timing of its tail is worth a note."""
IMPLIED_TAIL_YEARS = 10
"""At a pace that halves each year, a thousandth of a tail would be left after this."""
OWN_TRIANGLES = {"paid_chain_ladder": "paid", "inflation_adjusted": "real_paid"}
"""Methods, beside chain_ladder, whose reserve is the sum of a triangle's projected increments."""


def factor_blocks(
    book: Book, factors: DataFrame, measures: list[str | None], kinds: Sequence[Hashable]
) -> Iterator[tuple[Block, Floats, Floats]]:
    """Blocks of each segment's triangle in `measures`, on the ages that `factors` lists for it.

    With each come the factors from those ages, and their `log_error`. A block is of one kind.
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
        yield (
            block,
            factors["factor"].to_numpy(np.float64)[rows],
            factors["log_error"].to_numpy(np.float64)[rows],
        )


def schedule(
    book: Book,
    selected: DataFrame,
    development_factors: DataFrame,
    tail_factors: DataFrame,
    monthly: MonthlyPattern | None,
    inflation: Floats,
    rules: list[SegmentReserving],
    now: float,
    checks: Checks,
) -> Outputs:
    """When the reserves fall due, and what else is expected. `inflation` is by segment."""
    reserves, whole, latest, shares = book.by_origin(
        selected, "reserve", "whole_origin_ultimate", "latest", "share_reserved"
    )
    measures, exact = _patterns_to_follow(book, selected)
    rows = by_origin(book)
    to_come = by_origin(book)
    paces = by_segment(book)
    borrowed = [None if own else measure for measure, own in zip(measures, exact, strict=True)]
    implied = _implied_tails(book, development_factors, borrowed, whole)
    periods = _periods(*implied, tail_factors, development_factors)
    for block, factors, _ in factor_blocks(book, periods, measures, exact):
        measure = measures[block.segments[0]]
        ages = np.append(block.ages, block.ages[-1] + block.period)
        _warn_of_unknown_factors(book, block, factors, reserves, checks)
        bounds = block.future_ages(ages)
        months = book.starts[block.slots][..., None] + bounds
        years = ((months[..., :-1] + months[..., 1:]) / 2 - now) / 12
        growth = (
            (1 + inflation[block.segments, None, None]) ** years if measure == "real_paid" else 1.0
        )

        pattern = block.future_increments(np.nan_to_num(factors, nan=1.0))
        if block.is_running.any():
            running = block.running_increments(ages, factors, occurred=False)
            pattern = np.where(block.is_running[..., None], running, pattern)
        if not exact[block.segments[0]]:
            # Rises and falls that nearly cancel would scale another method's reserve without limit.
            pattern = np.maximum(pattern, 0)
        amounts = cash_flows.spread_reserve(reserves[block.slots], block.position, pattern * growth)

        if (is_partial := shares[block.slots] < 1).any():
            in_all = cash_flows.spread_reserve(
                (whole - latest)[block.slots], block.position, pattern * growth
            )
            sooner = _occurred_pattern(block, ages, factors, monthly) * growth
            occurred = cash_flows.spread_reserve(reserves[block.slots], block.position, sooner)
            amounts = np.where(is_partial[..., None], occurred, amounts)
            to_come.add(
                block.slots[..., None],
                is_partial[..., None] & (in_all != amounts),
                from_development=bounds[..., :-1],
                development=ages[1:],
                amount=in_all - amounts,
            )
        own_rules = [rules[at] for at in block.segments]
        discount = discount_factors(own_rules, np.maximum(years, 0))
        if (discount != 1).any():
            a_year_later = discount_factors(own_rules, np.maximum(years, 0) + 1)
            _note_pace_of_tail(book, block, amounts, discount - a_year_later, checks)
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
        _add_pace(paces, block, factors, monthly)
    for name, measure, own in zip(book.names, measures, rules, strict=True):
        if measure == "incurred" and is_discounted(own):
            message = "Discounted as losses are reported, which is sooner than they are paid."
            checks.warn("discounted_on_incurred", f"{message} Add paid losses.", name)
    return {
        tables.RESERVE_CASH_FLOWS: rows.frame(),
        close.FUTURE_ACCIDENT_FLOWS: to_come.frame(),
        close.PAYMENT_PACE: paces.frame(),
    }


def _implied_tails(
    book: Book, development_factors: DataFrame, measures: list[str | None], ultimates: Floats
) -> Iterator[DataFrame]:
    """The paid tail, period by period, that the selected ultimates imply where none is given.

    Incurred losses reach past the oldest age of payments. If the oldest origin has a reserve left
    there, the younger ones will have too, and that part of theirs cannot fall due any sooner.
    """
    paid = [measure if measure == "paid" else None for measure in measures]
    for block, factors, _ in factor_blocks(book, development_factors, paid, paid):
        selected = ultimates[block.slots]
        projected = block.latest * block.to_ultimate(factors[:, :-1])
        is_known = np.isfinite(projected + selected)
        in_all = ratio(*(np.where(is_known, each, 0).sum(-1) for each in (selected, projected)))
        # The lesser, since one origin's open claim need not recur in the others.
        tail = np.minimum(ratio(selected[:, 0], projected[:, 0]), in_all)
        lacks = (factors[:, -1] == 1) & (block.position[:, 0] == len(block.ages) - 1)
        lacks &= tail > 1 + tails.LEAST_EXCESS
        periods = max(12 * IMPLIED_TAIL_YEARS // block.period, 1)
        if lacks.any():
            ages = block.ages[-1] + block.period * np.arange(periods)
            yield DataFrame(
                {
                    "segment": book.segments[block.segments[lacks]].repeat(periods),
                    "measure": "paid",
                    "development": np.tile(ages, lacks.sum()),
                    "factor": tails.spread_tail(tail[lacks], periods, 12 / block.period).ravel(),
                }
            )


def _warn_of_unknown_factors(
    book: Book, block: Block, factors: Floats, reserves: Floats, checks: Checks
) -> None:
    is_unknown = np.isnan(factors) & (block.ages >= block.origin_months)
    crossed = is_unknown[:, None, :] & (np.arange(len(block.ages)) >= block.position[..., None])
    for segment in block.segments[(crossed.any(-1) & (reserves[block.slots] != 0)).any(-1)]:
        message = "Its cash flows skip the ages that have no factor. Supply a paid pattern."
        checks.warn("cash_flow_timing", message, book.names[segment])


def _note_pace_of_tail(
    book: Book, block: Block, amounts: Floats, yearly_discount: Floats, checks: Checks
) -> None:
    """No cell shows when what follows the oldest age is paid."""
    is_unseen = block.ages >= block.latest_age.max(-1)[:, None, None]
    in_tail, at_stake = ((amounts * is_unseen * each).sum((1, 2)) for each in (1, yearly_discount))
    for at in np.flatnonzero(at_stake > NOTABLE * np.abs(amounts.sum((1, 2)))):
        message = (
            f"{in_tail[at]:,.0f} of the reserve falls due after the oldest age, at an assumed "
            f"pace. If it is paid a year later, the discounted reserve is {at_stake[at]:,.0f} "
            "lower. development.pattern_to_ultimate can give it year by year."
        )
        checks.info("tail_pace_assumed", message, book.names[block.segments[at]])


def _occurred_pattern(
    block: Block, ages: Integers, factors: Floats, monthly: MonthlyPattern | None
) -> Floats:
    """When a running origin's accidents so far are paid: as earlier origins' were, where known."""
    by_curve = block.running_increments(ages, factors, occurred=True)
    if monthly is None:
        return by_curve
    oldest = block.latest_age.max(-1)[:, None, None]
    bounds = np.minimum(block.future_ages(ages), oldest)
    seen = np.maximum(np.diff(monthly.early[block.segments[:, None, None], bounds]), 0)
    # The transactions say nothing of the tail, which keeps its share.
    in_triangle = np.where(ages[1:] <= oldest, by_curve, 0.0)
    rescaled = ratio(seen, seen.sum(-1, keepdims=True)) * in_triangle.sum(-1, keepdims=True)
    return np.where(np.isnan(rescaled) | (ages[1:] > oldest), by_curve, rescaled)


def _add_pace(paces: Rows, block: Block, factors: Floats, monthly: MonthlyPattern | None) -> None:
    """Up to a period beyond the oldest cell. After that a period is taken to fill evenly."""
    ages = block.ages
    oldest = block.latest_age.max(-1, keepdims=True)
    between = np.setdiff1d(np.arange(ages[0], min(ages[-1], oldest.max() + block.period)), ages)
    early = np.where(np.isnan(factors) & (ages < block.origin_months), np.inf, factors)
    progress = pace.progress(ages, early[:, :-1], block.origin_months, between)
    if monthly is not None:
        step = np.searchsorted(ages, between) - 1
        shares = monthly.whole[block.segments]
        start, now, end = (
            shares[:, np.minimum(each, shares.shape[1] - 1)]
            for each in (ages[step], between, ages[step + 1])
        )
        is_seen = (end > start) & (ages[step + 1] <= oldest)
        progress = np.where(is_seen, np.clip(ratio(now - start, end - start, 0.0), 0, 1), progress)
    paces.add(
        block.segments[:, None],
        between < oldest + block.period,
        development=between,
        progress=progress,
    )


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


def _periods(*sources: DataFrame) -> DataFrame:
    """Every factor, from the first source that has it, so that a tail is given period by period."""
    key = ["segment", "measure", "development"]
    every = pd.concat([table.filter([*key, "factor", "log_error"]) for table in sources])
    return every.drop_duplicates(key)


def _first_day(months: Integers) -> np.typing.NDArray[np.datetime64]:
    return months.astype("datetime64[M]").astype("datetime64[s]")
