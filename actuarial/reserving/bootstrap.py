"""The over-dispersed Poisson model of one triangle, and its bootstrap (England and Verrall).

An increment has the mean m that the volume-weighted chain ladder implies, and variance φ·|m|.
"""

from dataclasses import dataclass

import numpy as np

from losscost.actuarial.arrays import Flags, Floats, Integers, floats, ratio
from losscost.actuarial.reserving import chain_ladder

CELLS_AT_ONCE = 100_000
"""Samples are drawn in chunks of about this many values an age, which stay in the cache."""


@dataclass(frozen=True)
class OverDispersedPoisson:
    means: Floats
    """The mean of every increment, past and future: (origins, ages)."""
    age: Integers
    used: Flags
    observed: Flags
    """The increments that have a residual."""
    residuals: Floats
    """Pearson's: (increment − m) / √|m|."""
    scale: float
    """φ = Σ residuals² / (cells − parameters); NaN without a degree of freedom."""
    weights: Floats | float = 1.0
    """The share of each origin's future increments that is reserved for."""

    @property
    def reserve(self) -> float:
        """The chain ladder reserve, with no tail."""
        return float(self._reserved[self._future].sum())

    @property
    def ultimate(self) -> float:
        """The total that a tail would apply to."""
        return float(self._reserved.sum())

    def prediction_error(self) -> float:
        """√(φ · Σ|m| + mᵀ · Cov(ln m) · m) over the future cells, by the delta method."""
        past = np.abs(self.means) * self.observed
        future = self._reserved * self._future
        # A cell that is left out of the factors still tells of its own origin's level.
        by_origin = (np.abs(self.means) * ~self._future).sum(1)
        information = np.block([[np.diag(by_origin), past], [past.T, np.diag(past.sum(0))]])
        gradient = np.concatenate([future.sum(1), future.sum(0)])
        estimation = gradient @ np.linalg.pinv(information, 1e-12, hermitian=True) @ gradient
        return float(np.sqrt(self.scale * (np.abs(future).sum() + estimation)))

    def bootstrap(self, samples: int, generator: np.random.Generator, tail: float = 1.0) -> Floats:
        """Draws of the total reserve, with estimation and process error.

        Residuals are centred, scaled up for the lost degrees of freedom, and resampled. Future
        increments are gamma, with a negative mean's sign restored. The tail factor is held fixed.
        """
        pool = self.residuals - self.residuals.mean()
        pool *= np.sqrt(ratio(self.scale, np.mean(self.residuals**2), 0.0))
        chunk = max(CELLS_AT_ONCE // len(self.age), 1)
        sizes = np.diff([*range(0, samples, chunk), samples])
        return np.concatenate([self._draw(int(size), pool, generator, tail) for size in sizes])

    def _draw(self, size: int, pool: Floats, generator: np.random.Generator, tail: float) -> Floats:
        # One age at a time, so that no sample's whole triangle is ever held.
        cumulative = np.zeros((len(self.age), size))
        projected, gross, net = np.zeros((3, size))
        weights = np.broadcast_to(self.weights, self.age.shape)[:, None]

        def latest_at(age: int) -> Floats:
            return floats((cumulative[self.age == age] * weights[self.age == age]).sum(0))

        for k in range(self.means.shape[1]):
            rows = np.flatnonzero(self.age >= k)
            means = self.means[rows, k, None]
            increments = pool.take(generator.integers(len(pool), size=(len(rows), size)))
            increments *= np.sqrt(np.abs(means))
            increments += means
            if k:
                projected += latest_at(k - 1)
                used = self.used[rows, k - 1]
                added = projected * ratio(increments[used].sum(0), cumulative[rows[used]].sum(0), 0)
                projected += added
                net += added
                gross += np.abs(added)
            cumulative[rows] += increments
        added = (projected + latest_at(self.means.shape[1] - 1)) * (tail - 1)
        net, gross = net + added, gross + np.abs(added)
        if self.scale == 0:
            return floats(net)
        # Gammas of one scale add, so one draw serves all the payments and one all the recoveries.
        shapes = np.maximum([gross + net, gross - net], 0) / (2 * self.scale)
        paid, recovered = generator.standard_gamma(shapes)
        return floats(self.scale * (paid - recovered))

    @property
    def _reserved(self) -> Floats:
        return floats(self.means * np.asarray(self.weights)[..., None])

    @property
    def _future(self) -> Flags:
        return np.arange(self.means.shape[1]) > self.age[:, None]


def over_dispersed_poisson(cumulative: Floats, used: Flags | None = None) -> OverDispersedPoisson:
    """Fit the model to one triangle of shape (origins, ages), from the pairs in `used`.

    Args:
        cumulative: The triangle, with NaN where a cell is unknown.
        used: Which link ratios count, of shape (..., origins, ages − 1). By default all.

    >>> round(over_dispersed_poisson(np.array([[100, 140], [100, 160], [100, np.nan]])).reserve)
    50
    """
    used = chain_ladder.pairs(cumulative) if used is None else used
    factors = chain_ladder.development_factors(cumulative, used)
    from_nothing = np.where(chain_ladder.total(cumulative[:, 1:], used) == 0, 1.0, np.inf)
    factors = np.where(np.isnan(factors), from_nothing, factors)
    developed = ratio(1.0, chain_ladder.factors_to_ultimate(factors))
    latest, age = chain_ladder.latest(cumulative)
    means = ratio(latest, developed[age], 0.0)[:, None] * np.diff(developed, prepend=0.0)
    increments = np.diff(cumulative, prepend=0.0)
    # A link ratio that is left out breaks its origin in two. The cells before the break are fitted
    # back from their own end, or they would show the ratio's whole effect as residuals.
    breaks = chain_ladder.pairs(cumulative) & ~used
    for origin, k in np.argwhere(breaks)[::-1]:
        fitted = ratio(cumulative[origin, k], developed[k], 0.0) * developed[: k + 1]
        means[origin, k + 1] = means[origin, : k + 2].sum() - fitted[-1]
        means[origin, : k + 1] = np.diff(fitted, prepend=0.0)
    observed = np.column_stack([~np.isnan(cumulative[:, 0]), used]) & (means != 0)
    observed[:, 0] &= ~breaks[:, :1].any(1)
    residuals = (increments - means)[observed] / np.sqrt(np.abs(means[observed]))
    # Each origin's cells up to its first break add up exactly, which costs a degree of freedom.
    # Later stretches start from a cell that has no residual, and so cost none.
    unbroken = np.column_stack([np.ones(len(age), bool), np.cumsum(breaks, axis=1) == 0])
    levels = (observed & unbroken).any(1).sum()
    freedom = observed.sum() - (observed.any(0).sum() + levels - 1)
    scale = (residuals**2).sum() / freedom if freedom > 0 and observed.any() else np.nan
    return OverDispersedPoisson(means, age, used, observed, residuals, float(scale))
