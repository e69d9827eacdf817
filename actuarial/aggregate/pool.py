"""The exact distribution of a pool's loss at a flat rate of interest.

Poisson policies add to one compound Poisson total, whose claim is the mixture of theirs, and a
gamma shock to frequency makes its count negative binomial.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from losscost.actuarial.aggregate.atoms import Atoms, split
from losscost.actuarial.aggregate.fourier import invert
from losscost.actuarial.aggregate.grid import capped_grid, free_grid
from losscost.actuarial.aggregate.lattice import Lattice
from losscost.actuarial.aggregate.model_points import Payments, pool_payments
from losscost.actuarial.aggregate.moments import PolicyMoments, policy_moments
from losscost.actuarial.aggregate.risks import Risks
from losscost.actuarial.aggregate.timing import STRETCHES, Discount, at_stretches
from losscost.actuarial.aggregate.total import Total
from losscost.actuarial.arrays import Floats, floats, ratio
from losscost.actuarial.frequency import Frequency, NegativeBinomial, Poisson
from losscost.actuarial.frequency.counts import Transform

LOG_STEP = 0.001
"""Payments are gathered at amounts that are this far apart in their logarithms."""
DEEPEST_DISCOUNT = 12.0
"""Discounting moves a payment's logarithm by no more than this."""
STRETCH_BANDS = 32
POINTS = 2**16
TAIL = 1e-8
COARSE_STEPS = 2_048
"""A finer grid takes over this many of a grid's first steps, where they are relatively wide."""
MOST_GRIDS = 16


@dataclass(frozen=True, eq=False)
class PoolClaims:
    """The expected number of a pool's positive payments, and the present value of one."""

    expected: float
    payment: Atoms

    def count(self, contagion: float, given_claim: bool) -> Frequency:
        """The number of payments, as in `total`."""
        if not contagion:
            return Poisson(self.expected)
        return NegativeBinomial(1 / contagion + given_claim, contagion * self.expected)

    def total(self, contagion: float = 0.0, given_claim: bool = False) -> Total:
        """The pool's loss, under a gamma shock of mean 1 and variance `contagion`.

        `given_claim` weights the shock by its size, as it is seen from any one claim.
        """
        if not self.expected:
            return Lattice.certain(0)
        count = self.count(contagion, given_claim)
        parts, sketch = [(count, self.payment)], [(count, self.payment.sketch())]
        lattices = [invert(parts, free_grid(sketch, POINTS, TAIL))]
        while len(lattices) < MOST_GRIDS:
            last = lattices[-1]
            if last.masses[:COARSE_STEPS].sum() - last.cdf(0) < 0.01 * last.sf(0):
                break
            finer = capped_grid(sketch, COARSE_STEPS * last.span, POINTS)
            if finer.span > last.span / 3:
                break
            lattices.append(invert(parts, finer))
        return _Nested(lattices)


def pool_total(pool: Sequence[Risks], discount: Discount, contagion: float = 0.0) -> Total:
    """The present value of the pool's payments, under a gamma shock of variance `contagion`.

    Args:
        pool: Groups of policies, each with one shape of claim.
        discount: The force of interest, its volatility and the term.
        contagion: The variance of a gamma shock to frequency that all policies share.

    >>> cars = Risks("car", Exponential(1), expected_claims=[0.1, 0.2], mean_claim=1000)
    >>> round(pool_total([cars], Discount()).mean)
    300
    """
    return pool_claims(pool, policy_moments(pool, discount), discount).total(contagion)


def pool_claims(pool: Sequence[Risks], moments: PolicyMoments, discount: Discount) -> PoolClaims:
    """The discounted payments of all the pool's policies as one claim."""
    if discount.volatility:
        raise ValueError("a random path of interest has no exact total: simulate the pool")
    least = 1e-7 * float(ratio(moments.mean.sum(), moments.expected_claims.sum(), 0))
    expected = np.zeros(0)
    for payments in pool_payments(pool, moments):
        if not len(payments.amounts):
            continue
        if discount.applies:
            gathered = _discounted(payments, discount, least)
        else:
            gathered = _gathered(payments.amounts, payments.expected, least)
        expected = np.pad(expected, (0, max(len(gathered) - len(expected), 0)))
        expected[: len(gathered)] += gathered
    nodes, total = np.flatnonzero(expected), float(expected.sum())
    return PoolClaims(total, Atoms(least * np.exp(LOG_STEP * nodes), expected[nodes] / total))


def _gathered(amounts: Floats, expected: Floats, least: float) -> Floats:
    """The expected number of payments at each node, with their mean kept."""
    place = np.log(np.maximum(amounts / least, 1)) / LOG_STEP
    below = place.astype(np.int64)
    towards = np.expm1((place - below) * LOG_STEP) / np.expm1(LOG_STEP)
    return split(below, towards, expected, int(below.max()) + 2)


def _discounted(payments: Payments, discount: Discount, least: float) -> Floats:
    """Each payment moves to its expected present value, and is spread as its time of payment is.

    In logarithms discounting is a convolution, done for each band of similar delays.
    """
    lags = payments.delay.table(discount.horizon)
    values = payments.amounts * at_stretches(lags @ discount.moment(1), payments.stretch)
    squares = values**2 * payments.expected
    row = np.minimum(np.searchsorted(STRETCHES, payments.stretch), len(STRETCHES) - 1)
    band = row * STRETCH_BANDS // len(STRETCHES)

    # In terms of loss, not of numbers, rounding cannot swamp the rarest and largest payments.
    reach = min(abs(discount.force) * (discount.horizon + discount.term), 2 * DEEPEST_DISCOUNT)
    margin = int(reach / LOG_STEP) + 8
    nodes = int(np.log(max(values.max() / least, 1)) / LOG_STEP) + margin
    size = 1024 * ((nodes + margin) // 1024 + 1)
    growth = np.exp(LOG_STEP * np.arange(nodes))
    occurrence = _kernel((np.arange(256) + 0.5) / 256 * discount.term, np.ones(256), discount, size)
    transform = np.zeros(size // 2 + 1, complex)
    for members in (np.flatnonzero(band == each) for each in np.flatnonzero(np.bincount(band))):
        typical = round(np.average(row[members], weights=squares[members] + 1e-300))
        delay = _kernel(discount.lags, lags[typical], discount, size)
        mean_factor = occurrence[1] * delay[1]
        gathered = _gathered(values[members] / mean_factor, payments.expected[members], least)
        spectrum = np.fft.rfft(gathered * growth[: len(gathered)], size)
        transform += spectrum * occurrence[0] * delay[0]
    spread = np.fft.irfft(transform, size)
    spread[spread < 1e-15 * spread.max()] = 0
    expected = spread[:nodes] / growth
    # What has moved below the least amount is still a payment.
    expected[0] += max(payments.expected.sum() - expected.sum(), 0)
    return floats(expected)


def _kernel(
    times: Floats, masses: Floats, discount: Discount, size: int
) -> tuple[Transform, float]:
    """The transform of the distribution of ln V weighted by V, and E[V]."""
    place = np.clip(-discount.force * times, -DEEPEST_DISCOUNT, DEEPEST_DISCOUNT) / LOG_STEP
    below = np.floor(place).astype(np.int64)
    weighted = masses / masses.sum() * np.exp(place * LOG_STEP)
    kernel = split(below % size, place - below, weighted, size + 1)
    kernel[0] += kernel[size]
    return np.fft.rfft(kernel[:size]), float(weighted.sum())


@dataclass(frozen=True, eq=False)
class _Nested(Total):
    """One total on ever finer and shorter grids. Each answer comes from the finest that has it."""

    lattices: list[Lattice]

    @property
    def mean(self) -> float:
        return self.lattices[0].mean

    @property
    def variance(self) -> float:
        return self.lattices[-1].variance

    def sf(self, x: ArrayLike) -> Floats:
        found = self.lattices[0].sf(x)
        for finer in self.lattices[1:]:
            found = np.where(floats(x) < finer.overflow.reach - finer.span, finer.sf(x), found)
        return found

    def quantile(self, probability: ArrayLike) -> Floats:
        found = self.lattices[0].quantile(probability)
        for finer in self.lattices[1:]:
            top = finer.cdf(finer.overflow.reach - finer.span)
            within = floats(probability) < top
            found = np.where(within, finer.quantile(np.where(within, probability, 0)), found)
        return found

    def _excess_moments(self, attachment: Floats) -> tuple[Floats, Floats]:
        found = floats(self.lattices[0]._excess_moments(attachment))
        for finer in self.lattices[1:]:
            within = attachment < finer.overflow.reach
            found = np.where(within, finer._excess_moments(attachment), found)
        return found[0], found[1]
