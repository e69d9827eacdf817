"""Choosing a tail for a block of triangles, and attaching it at an age."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from losscost.actuarial.arrays import Flags, Floats, floats, ratio
from losscost.actuarial.reserving import pace, tails
from losscost.schemas.spec.factors import Factors
from losscost.tasks.develop.block import Block

Texts = NDArray[Any]

TAIL_YEARS = 25
TAIL_LIMIT = 1.5
SLOWEST_PACE = 0.9
"""The most of a declared tail's logarithm that outlasts each year after it attaches."""


@dataclass(frozen=True)
class Tail:
    factor: Floats
    source: Texts
    refusal: Texts
    """Why the curve that was asked for is not used, or None."""
    beyond: Floats
    """Its factor for each period after the oldest age."""
    intercept: Floats | float = np.nan
    slope: Floats | float = np.nan


def choose_tail(block: Block, factors: Floats, rules: Factors, inherited: Floats | None) -> Tail:
    """The tail beyond the oldest age: that of the `rules`, or else any that is `inherited`."""
    ones, nothing = np.ones(len(factors)), np.full(len(factors), None)
    periods = max(12 * (rules.tail_years or TAIL_YEARS) // block.period, 1)
    if not isinstance(rules.tail, str):
        if rules.tail is not None:
            rest = rules.tail ** _still_to_come(block, factors, rules.tail, rules.tail_from)[:, -1]
        else:
            rest = ones if inherited is None else inherited
        has_tail = (rest != 1) | (rules.tail is not None)
        source = np.where(has_tail, "declared_tail", "no_tail").astype(object)
        beyond = tails.spread_tail(rest, periods * int(has_tail.any()), 12 / block.period)
        return Tail(rest, source, nothing, beyond)
    alike = np.where(np.diff(block.ages) == block.period, factors, np.nan)
    if block.is_running.any():  # most of such a factor is new accidents, which no tail repeats
        alike[:, block.ages[:-1] < block.origin_months] = np.nan
    fit = tails.fit_tail(alike, rules.tail, periods, block.ages / block.period)
    limit = rules.tail_limit or TAIL_LIMIT
    last_two_years = factors[:, block.ages[1:] > block.ages[-1] - 24]
    stopped = (last_two_years <= 1 + tails.LEAST_EXCESS).all(-1) & bool(factors.shape[-1])
    accepted = fit.decays & (fit.factor <= limit) & ~stopped
    refusal = nothing.copy()
    refusal[~accepted & ~stopped] = "the factors above 1 are too few or do not decay"
    for at in np.flatnonzero(fit.decays & ~accepted & ~stopped):
        refusal[at] = f"the curve gives {fit.factor[at]:.4g}, above the tail_limit of {limit:g}"
    return Tail(
        np.where(accepted, fit.factor, 1.0),
        np.where(accepted, rules.tail, "no_tail").astype(object),
        refusal,
        np.where(accepted[:, None], fit.beyond, 1.0),
        fit.intercept,
        fit.slope,
    )


def attach(block: Block, factors: Floats, tail: Tail, rules: Factors) -> tuple[Floats, Flags]:
    """The factors that the tail gives from `tail_from` on, and where it gives any."""
    ages = block.ages
    start = rules.tail_from or int(ages[-1])
    replaced = (tail.source != "no_tail")[:, None] & (ages[1:] > start)
    if rules.tail is None or not replaced.any():
        return factors, replaced
    if isinstance(rules.tail, str):
        from_age = np.maximum(ages[:-1], start)
        place = tails.CURVES[rules.tail](from_age / block.period)
        a_period = 1 + np.exp(floats(tail.intercept)[:, None] + floats(tail.slope)[:, None] * place)
        by_tail = a_period ** (np.maximum(ages[1:] - from_age, 0) / block.period)
    else:
        by_tail = rules.tail ** -np.diff(_still_to_come(block, factors, rules.tail, start))
    # A step that straddles that age keeps its own development up to it.
    own = pace.developed_at(ages, factors, block.origin_months, np.minimum(ages, start))
    return np.where(replaced, ratio(own[:, 1:], own[:, :-1]) * by_tail, factors), replaced


def _still_to_come(block: Block, factors: Floats, tail: float, start: int | None) -> Floats:
    """The share of a declared tail's logarithm beyond each age, if it attaches at `start`.

    The triangle's own factors say how fast it is used up. Where they cannot, it halves each year.
    """
    ages = block.ages
    if start is None or start >= ages[-1]:
        return np.ones((len(factors), len(ages)))
    years = np.maximum(ages - start, 0) / 12
    own = pace.developed_at(ages, factors, block.origin_months, np.maximum([start, *ages], start))
    grown = ratio(own[:, 1:], own[:, :1])
    used = ratio(np.log(np.where(grown > 0, grown, np.nan)), np.log(tail))
    left = np.where(np.isfinite(used), np.clip(1 - used, 0, SLOWEST_PACE**years), 0.5**years)
    return floats(np.minimum.accumulate(left, axis=-1))
