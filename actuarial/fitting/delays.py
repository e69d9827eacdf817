"""The delay from occurrence to payment, D · (X/E[X])^b, fitted to claims counted by age."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from losscost.actuarial.arrays import Floats, floats
from losscost.actuarial.distributions import Severity
from losscost.actuarial.distributions.severity import finite, log
from losscost.actuarial.fitting.likelihood import Fit, fit_indirectly
from losscost.actuarial.fitting.sample import Sample

DELAY_FAMILIES = ("exponential", "weibull", "gamma", "lognormal")
LONGEST_MEAN_DELAY = 40.0

_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(5)
_AGES = np.geomspace(1e-2, 100, 80)
_SIZE_LEVELS = np.array([0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97, 0.995])


@dataclass(frozen=True, eq=False)
class _PaymentAge:
    """Years from the start of an origin period to payment: U · period + D · factor.

    U is uniform on (0, 1), and the factor is (X/E[X])^b, taken on a few bands of X.
    """

    period: float
    factors: Floats
    chances: Floats
    delay: Severity

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(-np.expm1(self.logsf(x)))

    def logsf(self, x: ArrayLike) -> Floats:
        age = finite(floats(x))[:, None]
        span = np.minimum(age, self.period)
        roots, weights = (_ROOTS, _WEIGHTS / 2) if self.period else (np.zeros(1), np.ones(1))
        waits = (age - span * (roots + 1) / 2)[:, :, None] / self.factors
        occurred = span[:, 0] / self.period if self.period else 1
        unpaid = 1 - occurred + occurred * (self.delay.sf(waits) @ self.chances @ weights)
        return log(np.where(np.isinf(x), 0, np.minimum(unpaid, 1)))

    def logpdf(self, x: ArrayLike) -> Floats:
        raise ValueError("payment ages are fitted in bands")

    def quantile(self, probability: ArrayLike) -> Floats:
        return floats(np.interp(floats(probability), self.cdf(_AGES), _AGES))


def fit_delays(
    ages: Sample,
    period: float = 0.0,
    families: Sequence[str] = DELAY_FAMILIES,
    sizes: Severity | None = None,
    elasticity: float = 0.0,
) -> list[Fit[Severity]]:
    """Fits of D to payments grouped by their age in years, each seen only up to its horizon.

    Ages run from the start of an origin `period` years long, over which claims occur evenly.

    Args:
        ages: The payments' ages, from `Sample.grouped`.
        period: The length of an origin, in years.
        families: The names of the families to try.
        sizes: The distribution of claim sizes, if a delay grows with the size.
        elasticity: The power of the relative size by which it does.

    >>> paid = Sample.grouped([0, 1, 2], [1, 2, np.inf], [500, 250, 250])  # half of the rest a year
    >>> [fit] = fit_delays(paid, families=["exponential"])
    >>> print(round(float(fit.distribution.quantile(0.5)), 2))
    1.0
    """
    factors, chances = np.ones(1), np.ones(1)
    if sizes and elasticity:
        relative, chances = _size_bands(sizes, _SIZE_LEVELS)
        factors = relative**elasticity
    seen_as = partial(_PaymentAge, period, factors, chances)
    fits = [fit_indirectly(ages, family, seen_as) for family in families]
    horizon = ages.windows.high.max(keepdims=True)

    def is_guess(delay: Severity) -> bool:
        """Whether nearly all of it lies past what was seen, or it outlasts any real claim."""
        return bool(seen_as(delay).cdf(horizon)[0] < 0.1 or delay.mean > LONGEST_MEAN_DELAY)

    return [
        replace(fit, status="boundary")
        if fit.status == "ok" and is_guess(fit.distribution)
        else fit
        for fit in fits
    ]


def delay_elasticity(sizes: Severity, lateness: float) -> float:
    """The b in [0, 1] at which money waits `lateness` times as long as claims do, on average.

    That ratio is E[X^(1+b)] / (E[X] E[X^b]), and it is what discounting depends on.
    """
    relative, chances = _size_bands(sizes, 1 / (1 + np.exp(-np.linspace(-8, 12, 80))))
    trials = np.linspace(0, 1, 101)
    powers = relative ** trials[:, None]
    ratios = (powers * relative) @ chances / (powers @ chances * (relative @ chances))
    return float(np.interp(lateness, ratios, trials)) if ratios[-1] > 1 + 1e-9 else 0.0


def _size_bands(sizes: Severity, levels: Floats) -> tuple[Floats, Floats]:
    """The mean of X/E[X] within each band of positive claims, and the band's probability."""
    edges = np.unique(np.r_[0, sizes.quantile(levels), np.inf])
    chances = sizes.partial_moment(edges[:-1], edges[1:], 0)
    sums = sizes.partial_moment(edges[:-1], edges[1:])
    held = chances > 1e-12
    return sums[held] / chances[held] / sizes.mean, chances[held] / chances[held].sum()
