"""The mean and variance of a total, and the distributions matched to them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from losscost.actuarial.aggregate.lattice import Lattice
from losscost.actuarial.aggregate.total import Total, probabilities
from losscost.actuarial.arrays import Floats, floats
from losscost.actuarial.distributions import Gamma, Lognormal, Severity
from losscost.actuarial.frequency import Frequency

Approximation = Literal["normal", "gamma", "lognormal"]


def compound_moments(count: Frequency, mean: float, variance: float) -> tuple[float, float]:
    """E[N]·μ and E[N]·σ² + Var(N)·μ², for N claims of mean μ and variance σ².

    Args:
        count: The distribution of the number of claims.
        mean: The mean of one claim.
        variance: The variance of one claim.

    >>> print(*compound_moments(Poisson(4.0), 10, 25))
    40.0 500.0
    """
    if count.mean == 0:
        return 0.0, 0.0
    return count.mean * mean, count.mean * variance + (count.variance and count.variance * mean**2)


def individual_moments(
    policies: ArrayLike, probability: ArrayLike, mean: ArrayLike, variance: ArrayLike = 0.0
) -> tuple[float, float]:
    """Σ nqμ and Σ nq(σ² + (1 − q)μ²), for classes of n policies that claim once with chance q.

    Args:
        policies: The number of policies in each class.
        probability: The chance that one of them claims.
        mean: The mean claim of each class.
        variance: The variance of its claims.

    >>> print(*np.round(individual_moments(100, 0.1, 50), 2))
    500.0 22500.0
    """
    chance = probabilities(probability)
    claims, size = floats(policies) * chance, floats(mean)
    spread = floats(variance) + (1 - chance) * size**2
    return float(np.sum(claims * size)), float(np.sum(claims * spread))


def approximate(family: Approximation, mean: float, variance: float) -> Total:
    """The normal, gamma or lognormal distribution with this mean and variance.

    Args:
        family: "normal", "gamma" or "lognormal".
        mean: The mean of the loss.
        variance: The variance of the loss.

    >>> print(approximate("normal", 1000, 100**2).quantile(0.975).round())
    1196.0
    """
    if family not in _FAMILIES:
        raise ValueError(f"family must be one of {', '.join(_FAMILIES)}, not {family!r}")
    if not (0 <= mean < np.inf and 0 <= variance < np.inf and (mean > 0 or variance == 0)):
        raise ValueError(f"no total has the mean {mean} and the variance {variance}")
    return _FAMILIES[family](mean, variance**0.5) if variance else Lattice.certain(mean)


@dataclass(frozen=True)
class _Normal(Total):
    centre: float
    spread: float

    @property
    def mean(self) -> float:
        return self.centre

    @property
    def variance(self) -> float:
        return self.spread**2

    def sf(self, x: ArrayLike) -> Floats:
        return floats(special.ndtr((self.centre - floats(x)) / self.spread))

    def quantile(self, probability: ArrayLike) -> Floats:
        return floats(self.centre + self.spread * special.ndtri(probabilities(probability)))

    def _excess_moments(self, attachment: Floats) -> tuple[Floats, Floats]:
        z = (attachment - self.centre) / self.spread
        density, above = np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi), special.ndtr(-z)
        first = density - z * above
        return self.spread * first, self.variance * (above - z * first)


@dataclass(frozen=True)
class _Positive(Total):
    law: Severity

    @property
    def mean(self) -> float:
        return self.law.mean

    @property
    def variance(self) -> float:
        return self.law.variance

    def sf(self, x: ArrayLike) -> Floats:
        return self.law.sf(np.maximum(x, 0))

    def quantile(self, probability: ArrayLike) -> Floats:
        return self.law.quantile(probabilities(probability))

    def _excess_moments(self, attachment: Floats) -> tuple[Floats, Floats]:
        short = np.maximum(-attachment, 0)
        first, second = (self.law.layer_moment(attachment + short, np.inf, k) for k in (1, 2))
        return first + short, second + short * (2 * first + short)


_FAMILIES: Mapping[str, Callable[[float, float], Total]] = {
    "normal": _Normal,
    "gamma": lambda mean, spread: _Positive(Gamma((mean / spread) ** 2, spread**2 / mean)),
    "lognormal": lambda mean, spread: _Positive(Lognormal.with_moments(mean, spread / mean)),
}
