"""The rate per unit of sum insured at which a portfolio covers its claims."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from losscost.actuarial.arrays import Floats, floats


def dispersion_coefficient(sums_insured: ArrayLike) -> Floats:
    """β, the root mean square of the sums insured over their mean, along the last axis.

    Args:
        sums_insured: Each policy's sum insured.

    >>> print(dispersion_coefficient([100, 700]))
    1.25
    """
    sums = floats(sums_insured)
    return floats(np.sqrt(np.mean(sums**2, axis=-1)) / np.mean(sums, axis=-1))


@dataclass(frozen=True)
class InsuredPortfolio:
    """n independent policies, each of which has a loss with probability p.

    A loss is a share of the sum insured with mean m and standard deviation s; by default all of it.
    """

    policies: int
    claim_probability: float
    beta: float = 1.0
    damage_mean: float = 1.0
    damage_std_dev: float = 0.0

    @property
    def basic_rate(self) -> float:
        """p·m, the expected loss per unit insured."""
        return self.claim_probability * self.damage_mean

    def normal_rate(self, confidence: float) -> float:
        """p·m + z·β·√((p·s² + p(1 − p)·m²) / n)."""
        p = self.claim_probability
        variance = p * self.damage_std_dev**2 + p * (1 - p) * self.damage_mean**2
        spread = self.beta * np.sqrt(variance / self.policies)
        return float(self.basic_rate + special.ndtri(confidence) * spread)

    def binomial_rate(self, confidence: float) -> float | None:
        """m · the quantile of the number of losses / n; None unless all losses are equal."""
        if self.damage_std_dev or not np.isclose(self.beta, 1, rtol=1e-12, atol=0):
            return None
        low, high = -1, self.policies
        while high - low > 1:
            middle = (low + high) // 2
            enough = special.bdtr(middle, self.policies, self.claim_probability) >= confidence
            low, high = (low, middle) if enough else (middle, high)
        return self.damage_mean * high / self.policies
