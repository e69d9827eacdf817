"""A stack of triangles that are alike, and where each origin stands among their ages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from losscost.actuarial.arrays import Flags, Floats, Integers, floats, ratio
from losscost.actuarial.reserving import cash_flows, chain_ladder, pace


@dataclass(frozen=True)
class Block:
    """Triangles with the same ages, settings and number of origins."""

    segments: Integers
    slots: Integers
    """Each origin's position in the book: (segments, origins)."""
    ages: Integers
    rows: Integers
    """Each cell's position in the book, or -1: (segments, origins, ages)."""
    values: Floats
    period: int
    """The months in a development period, at the oldest age."""
    latest: Floats
    """Each origin's last known value, which is not among `values` if it lies between two ages."""
    latest_age: Integers
    origin_months: int

    @cached_property
    def position(self) -> Integers:
        """The index of the last of `ages` that each origin has reached."""
        return np.searchsorted(self.ages, self.latest_age, side="right") - 1

    @cached_property
    def is_between(self) -> Flags:
        """Whether each origin's latest cell lies between two ages."""
        return np.asarray(self.latest_age > self.ages[self.position])

    @cached_property
    def is_running(self) -> Flags:
        """Whether each origin has accidents still to come."""
        return self.latest_age < self.origin_months

    def progress(self, factors: Floats) -> Floats:
        """How much of its current step each origin has had: 0 unless it lies between two ages."""
        if not self.is_between.any():
            return np.zeros(self.position.shape)
        # A running origin's own age was reached by no other, and says nothing of the curve.
        is_alone = ~chain_ladder.pairs(self.values).any((0, 1)) & (
            self.ages[:-1] < self.origin_months
        )
        first = min(
            np.flatnonzero(is_alone).max(initial=-1) + 1, self.position[self.is_between].min()
        )
        own = factors[:, first : len(self.ages) - 1]
        along_curve = pace.progress(self.ages[first:], own, self.origin_months, self.latest_age)
        return np.where(self.is_between, along_curve, 0.0)

    def to_ultimate(self, factors: Floats, tail: Floats | float = 1.0) -> Floats:
        """Each origin's factor from its latest cell to ultimate."""
        whole = np.take_along_axis(
            chain_ladder.factors_to_ultimate(factors, tail), self.position, -1
        )
        grown = self._grown(factors)
        return ratio(whole, np.where(np.isinf(grown), np.nan, grown))

    def future_increments(self, factors: Floats) -> Floats:
        """What each origin has still to add under each factor, per unit of its latest value."""
        is_current = np.arange(factors.shape[-1]) == self.position[..., None]
        to_come = np.where(is_current, 1 - self.progress(factors)[..., None], 1.0)
        increments = cash_flows.future_increments(self.position, factors) * to_come
        return ratio(increments, self._grown(factors)[..., None], 0.0)

    def running_increments(self, ages: Integers, factors: Floats, occurred: bool) -> Floats:
        """What a running origin has still to add under each factor, as shares of its ultimate.

        With `occurred`, for its accidents so far, which are paid sooner than the whole origin's.
        """
        # A first factor is unknown where no losses come so early, and then all are still to come.
        is_early = ages[:-1] < self.origin_months
        factors = np.where(np.isnan(factors) & is_early, np.inf, factors)[:, None, :]
        factors = np.broadcast_to(factors, (*self.slots.shape, factors.shape[-1]))
        bounds = self.future_ages(ages)
        if occurred:
            elapsed = np.minimum(self.latest_age, self.origin_months)[..., None]
            shares = pace.occurred_developed_at(ages, factors, self.origin_months, elapsed, bounds)
            return floats(np.maximum(np.diff(shares), 0))
        return floats(np.diff(pace.developed_at(ages, factors, self.origin_months, bounds)))

    def future_ages(self, ages: Integers) -> Integers:
        """By origin, the bounds of the periods between `ages`: none is before its latest age."""
        return np.maximum(ages, self.latest_age[..., None])

    def _grown(self, factors: Floats) -> Floats:
        """The part of its current factor that each origin has had."""
        current = np.take_along_axis(chain_ladder.with_tail(factors), self.position, -1)
        with np.errstate(invalid="ignore"):  # no progress may meet an infinite factor
            return np.where(self.is_between, 1 + self.progress(factors) * (current - 1), 1.0)
