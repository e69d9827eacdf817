"""A pool's loss when its expected value is itself an estimate.

The loss is L · exp(e). Given a ratio q² of true to estimated scatter, e is normal with variance
q²·(v + c) − c: v is the variance of the estimate, and c that of a fitted shock, which L holds
already. With ν degrees of freedom, q² is ν / χ²(ν). For a lognormal L this is the usual Student's t
prediction interval; mixing L's own distribution keeps its skew.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize

from losscost.actuarial.arrays import Floats

SCORES = np.linspace(-6, 6, 49)
LOG_SCATTER = np.linspace(-3, 8, 45)
"""The values of ln q². Three degrees of freedom leave under 1e-5 of the chance beyond them."""
FURTHEST = 50.0
"""Logarithms are cut here, far beyond any quantile that is used."""


@dataclass(frozen=True, eq=False)
class UncertainLoss:
    probabilities: Floats
    losses: Floats
    """The quantile function of L."""
    variance: float
    shock_variance: float
    degrees: float

    def cdf(self, amount: float) -> float:
        """P(L · exp(e) ≤ amount)."""
        multipliers, weights = self._mixture
        within = np.interp(amount / multipliers, self.losses, self.probabilities, left=0)
        return float(np.clip(weights @ within, 0, 1))

    def quantile(self, probability: float) -> float:
        if self.cdf(0) >= probability:
            return 0.0
        high = float(self.losses[-1])
        while self.cdf(high) < probability:
            high *= 4
        return float(optimize.brentq(lambda x: self.cdf(x) - probability, 0, high, rtol=1e-12))

    @cached_property
    def _mixture(self) -> tuple[Floats, Floats]:
        # The density of ln q² is in proportion to exp(−ν/2 · (ln q² + 1/q²)).
        scatter = np.exp(LOG_SCATTER)
        chances = np.exp(-self.degrees / 2 * (LOG_SCATTER + 1 / scatter - 1))
        variances = scatter * (self.variance + self.shock_variance) - self.shock_variance
        logs = np.outer(np.sqrt(np.maximum(variances, 0)), SCORES)
        weights = np.outer(chances, np.exp(-(SCORES**2) / 2))
        return np.exp(np.clip(logs, -FURTHEST, FURTHEST)).ravel(), (weights / weights.sum()).ravel()
