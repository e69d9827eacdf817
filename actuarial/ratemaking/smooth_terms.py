"""The terms of a smooth tariff, and what is believed of each before the claims are seen.

A term gives each of its levels a log relativity. These are normal with mean 0 and covariance
K = Σ variance × kernel, which is the same as a quadratic penalty: a random walk's kernel penalises
first differences, its running sum's second differences, and the identity shrinks toward 0.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from losscost.actuarial.arrays import Floats, Integers, floats

BINS = 24
"""A number is cut into about this many bins of equal exposure, and finer ones at each end."""
MOST_UNBINNED = 128
"""With no more values than this each is a bin, since steps of a bonus scale can be unlike."""
END_SHARES = (0.002, 0.005, 0.01, 0.02)
MOST_JOINT_LEVELS = 150
"""A category with more levels is fitted in turn with the rest, which keeps the matrices small."""
FREE_VARIANCE = 25.0
"""Of a log relativity that is not to be shrunk."""
BLANK_VARIANCE = 0.3**2
LEAST_VARIANCE = 1e-8
"""Keeps a bound on a difference well defined where the data want no difference at all."""


@dataclass(frozen=True)
class SmoothFactor:
    """A rating factor, over the rows of the experience."""

    levels: Integers
    """Each row's level, from 0."""
    size: int
    """The number of levels, with any that no row has."""
    bins: int = 0
    """How many of the first levels are the bins of a number, in order. 0 for a category."""
    base: int = 0
    """The level whose relativity is 1."""
    direction: int = 0
    """1 if the relativities must not fall from one bin to the next, and -1 if not rise."""
    pins: Mapping[int, float] = field(default_factory=dict)
    """Relativities that are given, by level."""

    @property
    def is_wide(self) -> bool:
        return not self.bins and self.size > MOST_JOINT_LEVELS

    @property
    def is_held(self) -> bool:
        return bool(self.direction or self.pins)


@dataclass(frozen=True)
class Kernel:
    """A pattern of covariance, whose standard deviation s the data choose.

    s has the weak prior s^shape · exp(−s / scale). On a small book the likelihood alone often
    peaks at 0, and would drop a factor that is merely uncertain.
    """

    matrix: Floats
    shape: float
    scale: float


PRIORS = {
    "category": (1.0, 0.15),
    "line": (1.0, 0.15),
    "curve": (0.25, 0.1),
    "walk": (0.25, 0.1),
    "bin": (0.0, 0.1),
    "wide": (0.5, 0.2),
    "table": (0.0, 0.2),
}
"""The shape and scale for each kind of kernel."""


@dataclass(frozen=True)
class Term:
    """Log relativities that are fitted together with those of the other terms."""

    levels: Integers
    kernels: list[Kernel]
    fixed: Floats
    """The part of the covariance that the data do not choose."""

    @property
    def size(self) -> int:
        return len(self.fixed)


def number_cuts(values: Floats, exposure: Floats) -> Floats:
    """Where to cut a number: the lower bound of every bin but the first."""
    distinct, position = np.unique(values, return_inverse=True)
    if len(distinct) <= MOST_UNBINNED:
        return floats(distinct[1:])
    weights = floats(np.bincount(position, exposure))
    # A value that much of the book has, such as the best bonus class, takes one bin and no more.
    for _ in range(BINS):
        weights = np.minimum(weights, weights.sum() / BINS)
    below = (np.cumsum(weights) - weights / 2) / weights.sum()
    ends = floats(END_SHARES)
    shares = np.concatenate([ends, np.arange(1, BINS) / BINS, 1 - ends])
    first = np.unique(np.clip(np.searchsorted(below, shares), 1, len(distinct) - 1))
    return floats([_roundest(distinct[at - 1], distinct[at]) for at in first])


def _roundest(above: float, up_to: float) -> float:
    """The number with the fewest digits that parts two neighbouring values."""
    coarsest = -int(np.log10(max(abs(above), abs(up_to)))) - 1
    for decimals in range(coarsest, coarsest + 15):
        for candidate in (round(up_to, decimals), round((above + up_to) / 2, decimals)):
            if above < candidate <= up_to:
                return float(candidate) + 0.0  # never minus zero
    return float(up_to)


def main_term(factor: SmoothFactor, weights: Floats) -> Term:
    """A category is shrunk toward the average. A number is also a line, a curve and a walk."""
    kernels = [Kernel(np.eye(factor.size), *PRIORS["bin" if factor.bins > 2 else "category"])]
    if factor.bins > 2:
        for name, shape in _shapes(weights[: factor.bins]).items():
            matrix = np.pad(_kernel(shape, weights[: factor.bins]), (0, factor.size - factor.bins))
            kernels.append(Kernel(matrix, *PRIORS[name]))
    # A pinned level must not drag the others with it, and a blank is not like its neighbours.
    fixed = np.zeros(factor.size)
    fixed[factor.bins :] = BLANK_VARIANCE if factor.bins else 0
    fixed[list(factor.pins)] = FREE_VARIANCE
    return Term(factor.levels, kernels, np.diag(fixed + LEAST_VARIANCE))


def _shapes(weights: Floats) -> dict[str, Floats]:
    """Each turns independent noise into log relativities. Bins stand apart by their √volume, so
    that a thin tail is neither a long way nor no way at all.
    """
    sizes = np.sqrt(weights + 1e-3 * weights.mean())
    gaps = (sizes[1:] + sizes[:-1]) / 2
    passed = np.tri(len(weights), len(gaps), k=-1)
    line = (passed @ gaps)[:, None]
    walk = passed * np.sqrt(gaps)
    curve = (passed * gaps) @ walk[1:]
    # The line has its own variance, so the curve is left only the bends.
    straight = np.column_stack([np.ones(len(line)), line])
    curve -= straight @ np.linalg.lstsq(straight, curve)[0]
    return {"line": line, "curve": curve, "walk": walk}


def free_term(levels: Integers) -> Term:
    """Levels that are not shrunk, such as the periods, which absorb trend and development."""
    return Term(levels, [], FREE_VARIANCE * np.eye(int(levels.max()) + 1))


def centred_kernel(size: int, ordered: int, weights: Floats) -> Floats:
    """For one side of a two-way table: mostly a walk over any ordered groups, and else noise."""
    walk = np.eye(size)
    walk[:ordered, :ordered] = np.tri(ordered)
    return 0.75 * _kernel(walk, weights) + 0.25 * _kernel(np.eye(size), weights)


def _kernel(shape: Floats, weights: Floats) -> Floats:
    """The covariance of shape @ noise about its weighted mean, scaled to a mean variance of 1."""
    shares = (weights + 1e-12) / (weights + 1e-12).sum()
    centred = shape - shares @ shape
    kernel = centred @ centred.T
    return floats(kernel / max(shares @ np.diag(kernel), 1e-2))


def bounds(factor: SmoothFactor) -> tuple[Floats, Floats]:
    """The A and b with which A @ log relativities ≥ b holds the factor's direction and pins."""
    unit = np.eye(factor.size)
    rows = list(factor.direction * np.diff(unit[: factor.bins], axis=0)) if factor.direction else []
    least = [0.0] * len(rows)
    for level, relativity in factor.pins.items():
        for sign in (1, -1):
            rows.append(sign * (unit[level] - unit[factor.base]))
            least.append(sign * np.log(relativity))
    return floats(rows).reshape(-1, factor.size), floats(least)
