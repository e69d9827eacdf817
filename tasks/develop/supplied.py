"""Patterns that do not come from a triangle's own cells: declared, or borrowed from a segment."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from losscost.actuarial.arrays import Floats, Integers, ratio
from losscost.actuarial.reserving import chain_ladder, pace
from losscost.schemas.problems import InputError, Problem, listing
from losscost.tasks.develop.block import Block


@dataclass(frozen=True)
class Supplied:
    """Age-to-age factors. There is one more age than there are factors."""

    ages: Integers
    factors: Floats
    lender: str | None = None
    tail: float = 1.0
    """The lender's."""

    @classmethod
    def declared(cls, pattern: Mapping[int, float], origin_months: int) -> Self:
        """The last factor runs for as long as the one before it."""
        ages = sorted(pattern)
        length = ages[-1] - ages[-2] if len(ages) > 1 else origin_months
        return cls(np.array([*ages, ages[-1] + length]), np.array([pattern[age] for age in ages]))

    def ages_needed(self, own: Integers, origin_months: int) -> Integers:
        """The ages that a triangle with these `own` ages must run through to follow it."""
        if np.isin(own, self.ages).any() or own[0] > self.ages[-2]:
            return self.ages
        # It is valued in another month than the pattern is, and keeps its own cycle.
        step = own[-1] - own[-2] if len(own) > 1 else origin_months
        return np.arange(own[0], self.ages[-1] + step, step)

    def on_ages_of(self, block: Block, own_factors: Floats, segment: str) -> Floats:
        """Its factors between the block's ages, read off its curve where they are not listed."""
        listed = dict(zip(self.ages[:-1].tolist(), self.factors.tolist(), strict=True))
        starts = block.ages[:-1].tolist()
        unlisted = [age for age in starts if age < self.ages[-2] and age not in listed]
        if not unlisted:
            return np.broadcast_to([listed.get(age, 1.0) for age in starts], own_factors.shape)
        cycle = min(np.diff(self.ages).min(), block.origin_months)
        forgotten = [age for age in unlisted if (age - self.ages[-2]) % cycle == 0]
        if forgotten and not self.lender:
            message = (
                f"the development pattern has no factor from {listing(forgotten)} months, which "
                f"segment {segment} needs"
            )
            raise InputError(Problem(message, "Add it to development.pattern"))

        months = block.origin_months
        if not chain_ladder.pairs(block.values).any():
            return np.broadcast_to(self._between(block.ages, months), own_factors.shape)
        # Before its first age, a triangle that has link ratios knows best how it develops.
        first = self.ages[0]
        own = pace.developed_at(block.ages, own_factors, months, np.minimum(block.ages, first))
        early = ratio(own[:, 1:], own[:, :-1], np.inf)
        early = np.where(np.isnan(own_factors), np.nan, early)
        early = np.where(block.ages[:-1] < first, early, 1.0)
        return early * self._between(np.maximum(block.ages, first), months)

    def _between(self, ages: Integers, origin_months: int) -> Floats:
        shares = pace.developed_at(self.ages, self.factors, origin_months, ages)
        factors = ratio(shares[1:], shares[:-1], np.inf)
        unknown_until = self.ages[1:][np.isnan(self.factors)].max(initial=0)
        return np.where(ages[:-1] < unknown_until, np.nan, factors)
