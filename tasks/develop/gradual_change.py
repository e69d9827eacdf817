"""The chain ladder's error if a book's size changed smoothly from origin to origin.

A triangle does not show when in an origin its accidents fell. But where origins grow at a changing
pace, as in a start-up or a run-off, so did their months, and the origins are not alike in age.
"""

import numpy as np

from losscost.actuarial.arrays import Flags, Floats, ratio
from losscost.actuarial.reserving import pace
from losscost.actuarial.reserving.accident_timing import gradual_sizes, timing_errors
from losscost.tasks.develop.factors import AVERAGES, Pattern
from losscost.tasks.develop.methods import Evidence, Selection
from losscost.tasks.develop.volumes import best_volume

FEWEST_ORIGINS = 3
ONE_WAY = 0.8
"""Sizes have a trend if their net change is this share of all their changes."""
ONE_STEP = 0.75
"""A change that is this share of them all is a step."""


def gradual_errors(
    evidence: Evidence, selection: Selection, measures: list[str], is_even: Flags
) -> tuple[Floats, Flags]:
    """By segment, the error on its triangle in `measures`, and whether its sizes have a trend.

    An origin's size is its exposure or premium if all have one, and otherwise its ultimate.
    """
    book = evidence.book
    errors, has_trend = np.zeros(len(book.names)), np.zeros(len(book.names), bool)
    volume = best_volume(book, evidence.volumes)
    for measure in sorted(set(measures)):
        projection = evidence.projections[measure]
        for pattern in projection.patterns:
            block = pattern.block
            ultimates, volumes = projection.ultimate[block.slots], volume[block.slots]
            has_volume = np.asarray((volumes >= 0).all(-1) & volumes.any(-1))
            totals = np.where(has_volume[:, None], volumes, ultimates)
            found = _errors_by_origin(evidence, pattern, totals, is_even[block.slots[:, -1]])
            found[selection.reasons[block.slots].astype(bool)] = 0
            at = np.array(measures)[block.segments] == measure
            errors[block.segments[at]] = np.nansum(found[at], -1)
            # With no exposure to confirm it, a single step may be one bad year, or a slip.
            moves = np.abs(np.diff(ultimates))
            is_real = has_volume | (moves.max(-1, initial=0) < ONE_STEP * moves.sum(-1))
            is_real &= _is_one_way(totals) & _is_one_way(ultimates)
            has_trend[block.segments[at]] = is_real[at]
    return errors, has_trend


def _is_one_way(sizes: Floats) -> Flags:
    moves = np.diff(sizes)
    return np.asarray(np.abs(moves.sum(-1)) > ONE_WAY * np.abs(moves).sum(-1))


def _errors_by_origin(
    evidence: Evidence, pattern: Pattern, totals: Floats, is_even: Flags
) -> Floats:
    """Nil where the origins are too few, too short or not consecutive."""
    block = pattern.block
    length, count = block.origin_months, totals.shape[-1]
    errors = np.zeros(totals.shape)
    if length == 1 or count < FEWEST_ORIGINS or len(block.ages) < 2:
        return errors
    span = np.ptp(evidence.book.starts[block.slots], axis=-1)
    is_usable = (span == length * (count - 1)) & (totals >= 0).all(-1)
    is_usable &= ~(pattern.factors <= 0).any(-1)
    newest_age = block.latest_age[:, -1]
    ages = span + newest_age
    for age, even in set(zip(ages[is_usable].tolist(), is_even[is_usable].tolist(), strict=True)):
        at = is_usable & (ages == age) & (is_even == even)
        errors[at] = _in_one_month(pattern, at, totals[at], age, even)
    return errors


def _in_one_month(pattern: Pattern, at: Flags, totals: Floats, age: int, is_even: bool) -> Floats:
    """For the triangles `at`, whose first origins are all `age` months old."""
    block = pattern.block
    length, count = block.origin_months, totals.shape[-1]
    ends = length * np.arange(1, count + 1)
    if is_even and age < ends[-1]:  # the running origin's total was scaled up from its months
        totals = totals * pace.occurred(age - ends + length, length)
        ends[-1] = age
    sizes = gradual_sizes(totals, ends, age)
    developed = pace.occurred_developed_at(
        block.ages, pattern.factors[at], length, np.array(1), np.arange(1, age + 1)
    )
    # An origin with no link ratio in use shapes no factor. Supplied factors are an even book's.
    origin_of_month = np.minimum(np.arange(age) // length, count - 1)
    is_used = pattern.used[at][:, origin_of_month].any(-1)
    is_own = np.isin(pattern.source[at], AVERAGES).any(-1, keepdims=True)
    measured_on = np.where(is_own, sizes * is_used, 1.0)
    errors = timing_errors(sizes, developed, length, is_even, measured_on)[:, :count]
    to_money = ratio(block.latest[at].sum(-1), (sizes * developed[:, ::-1]).sum(-1))
    return errors * to_money[:, None]
