"""Exact totals of claims on a grid, by Panjer's recursion and by convolution."""

from dataclasses import replace
from functools import reduce

import numpy as np

from losscost.actuarial.aggregate.atoms import Atoms
from losscost.actuarial.aggregate.fourier import as_lattice
from losscost.actuarial.aggregate.grid import common_span
from losscost.actuarial.aggregate.lattice import Lattice
from losscost.actuarial.aggregate.total import tail_sums
from losscost.actuarial.aggregate.window import NEGLIGIBLE, tabulate, window
from losscost.actuarial.arrays import Floats, floats
from losscost.actuarial.frequency import (
    Binomial,
    ExtendedTruncatedNegativeBinomial,
    Frequency,
    NegativeBinomial,
    Poisson,
    ZeroModified,
    ZeroTruncated,
)

Discrete = Lattice | Frequency | float

LEAST_LOG_START = -200.0
"""A recursion that would start from a probability below e to this power is split."""
DIRECT_PRODUCTS = 2e7
"""Convolutions with more products than this go through the Fourier transform."""


def panjer(count: Frequency, claim: Discrete) -> Lattice:
    """The total of `count` claims with masses f, for a count of the (a, b, 1) class:

        g(k) = ((p1 − (a + b)·p0)·f(k) + Σ_j (a + b·j/k)·f(j)·g(k − j)) / (1 − a·f(0)).

    Where g(0) would underflow, the count is halved until it does not, and the result is convolved
    with itself. Binomial counts, for which the recursion is unstable, and tabulated ones are
    convolved throughout. A total can be the claim of another, which nests counts.

    Args:
        count: The distribution of the number of claims.
        claim: One claim's size on a grid, such as `discretise` gives.

    >>> round(panjer(Poisson(3), discretise(Exponential(100), span=10, points=500)).mean)
    300
    """
    lattice = _on_grid(claim)
    if count.mean * lattice.mean == 0:
        return Lattice(lattice.span, np.ones(1))
    total = _total(count, lattice)
    expected = count.mean * lattice.mean
    if not abs(total.mean - expected) <= 1e-6 * expected + 1e-13 * total.points[-1]:
        raise ArithmeticError(f"the recursion gave a mean of {total.mean:.9g}, not {expected:.9g}")
    return total


def convolve(*amounts: Discrete) -> Lattice:
    """The sum of independent amounts on grids that have a common span.

    Args:
        amounts: The distributions to add.

    >>> print(convolve(Binomial(1, 0.5), Binomial(1, 0.5)).pmf([0, 1, 2]).round(2))
    [0.25 0.5  0.25]
    """
    lattices = [_on_grid(amount) for amount in amounts]
    span = common_span([lattice.span for lattice in lattices])
    if span is None:
        raise ValueError("the grids have no common span: use compound_sum")
    return reduce(_add, (_refined(lattice, span) for lattice in lattices))


def _on_grid(claim: Discrete) -> Lattice:
    lattice = as_lattice(claim)
    if lattice.overflow.mean > 1e-9 * lattice.points[-1]:
        raise ValueError("part of this total lies beyond its grid: use compound or compound_sum")
    return Lattice(lattice.span, lattice.masses / lattice.masses.sum(), lattice.first)


def _total(count: Frequency, claim: Lattice) -> Lattice:
    if isinstance(count, Binomial):
        return _power(_mixture([1 - count.q, count.q], [_nothing(claim), claim]), int(count.m))
    if isinstance(count, ExtendedTruncatedNegativeBinomial) and count.r > 1:
        count = ZeroTruncated(NegativeBinomial(count.r, count.beta))
    if isinstance(count, ZeroModified) and (count.base.mean > 1 or count.recursion is None):
        weight = count.mean / count.base.mean
        return _mixture([1 - weight, weight], [_nothing(claim), _total(count.base, claim)])
    if count.recursion is None:
        return _sum_over_counts(count, claim)
    if count.factorial_cgf(-claim.sf(0)) < LEAST_LOG_START:
        if isinstance(count, Poisson):
            return _power(_total(replace(count, rate=count.rate / 2), claim), 2)
        if isinstance(count, NegativeBinomial):
            return _power(_total(NegativeBinomial(count.r / 2, count.beta), claim), 2)
    return _recurse(count, *count.recursion, claim)


def _recurse(count: Frequency, a: float, b: float, claim: Lattice) -> Lattice:
    _, high = window([(count, Atoms(claim.points, claim.masses).sketch())])
    f = np.append(np.zeros(claim.first), claim.masses)
    g = np.zeros(max(int(high / claim.span) + 2, len(f)))
    p0, p1 = count.pmf([0, 1])
    g[: len(f)] = (p1 - (a + b) * p0) * f if not isinstance(count, Poisson) else 0
    g[0] = count.pgf(f[0])
    backwards = np.ascontiguousarray([a * f[:0:-1], (b * np.arange(len(f)) * f)[:0:-1]])
    for k in range(1, len(g)):
        terms = min(k, len(f) - 1)
        plain, weighted = backwards[:, -terms:] @ g[k - terms : k]
        g[k] = (g[k] + plain + weighted / k) / (1 - a * f[0])
    return _trimmed(claim.span, g, 0)


def _sum_over_counts(count: Frequency, claim: Lattice) -> Lattice:
    """Σ P(N = n)·f^(*n)."""
    counts = tabulate(count)
    powers = [_power(claim, counts.first)]
    for _ in counts.masses[1:]:
        powers.append(_add(powers[-1], claim))
    return _mixture(counts.masses.tolist(), powers)


def _nothing(like: Lattice) -> Lattice:
    return Lattice(like.span, np.ones(1))


def _mixture(weights: list[float], lattices: list[Lattice]) -> Lattice:
    masses = np.zeros(max(lattice.first + len(lattice.masses) for lattice in lattices))
    for weight, lattice in zip(weights, lattices, strict=True):
        masses[lattice.first : lattice.first + len(lattice.masses)] += weight * lattice.masses
    return _trimmed(lattices[0].span, masses, 0)


def _power(lattice: Lattice, times: int) -> Lattice:
    """The sum of this many copies, by repeated doubling."""
    if times < 2:
        return lattice if times else _nothing(lattice)
    half = _power(lattice, times // 2)
    return _add(_add(half, half), lattice) if times % 2 else _add(half, half)


def _add(one: Lattice, other: Lattice) -> Lattice:
    length = len(one.masses) + len(other.masses) - 1
    if len(one.masses) * len(other.masses) < DIRECT_PRODUCTS:
        masses = floats(np.convolve(one.masses, other.masses))
    else:
        size = 1 << length.bit_length()
        masses = np.fft.irfft(np.fft.rfft(one.masses, size) * np.fft.rfft(other.masses, size))
        masses = np.where(masses > 1e-15 * masses.max(), masses, 0)[:length]
    return _trimmed(one.span, masses, one.first + other.first)


def _refined(lattice: Lattice, span: float) -> Lattice:
    step = round(lattice.span / span)
    masses = np.zeros((len(lattice.masses) - 1) * step + 1)
    masses[::step] = lattice.masses
    return Lattice(span, masses, lattice.first * step)


def _trimmed(span: float, masses: Floats, first: int) -> Lattice:
    """Without the negligible ends, which would double in length at each convolution."""
    masses = np.maximum(masses, 0)
    least = NEGLIGIBLE**1.25
    kept = np.flatnonzero((np.cumsum(masses) > least) & (tail_sums(masses)[:-1] > least))
    return Lattice(span, masses[kept[0] : kept[-1] + 1], first + int(kept[0]))
