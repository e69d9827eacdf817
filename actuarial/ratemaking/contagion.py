"""The variance of a yearly shock common to all policies."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from losscost.actuarial.arrays import floats
from losscost.actuarial.ratemaking.trend import fit_trend


@dataclass(frozen=True)
class ContagionFit:
    """The relative variance of yearly losses about their trend, and the part due to chance."""

    scatter: float
    process_variance: float

    @property
    def variance(self) -> float:
        """What chance does not explain."""
        return max(self.scatter - self.process_variance, 0.0)


def estimate_contagion(
    time: ArrayLike, losses: ArrayLike, expected: ArrayLike, process_variance: ArrayLike
) -> ContagionFit:
    """The moment estimator of c in Var(losses / trend) = c + v, from three or more years.

    `expected` need only be in proportion to each year's losses before trend, and v is the relative
    `process_variance`: (1 + CV²) / claims for compound Poisson losses. With r the residuals from an
    exponential trend and h their leverages, E[Σ r²] = (n − 2)·c + Σ (1 − h)·v.

    Args:
        time: The middle of each year.
        losses: Its losses.
        expected: Its exposure, or anything else in proportion to its expected losses.
        process_variance: v, for each year.

    >>> on_trend = [100, 110, 121, 133.1]
    >>> print(estimate_contagion([0, 1, 2, 3], on_trend, [1] * 4, [0.01] * 4).variance)
    0.0
    """
    time, losses = floats(time) - np.mean(floats(time)), floats(losses)
    trend = floats(expected) * (1 + fit_trend(time, losses, expected).rate) ** time
    relative = losses / trend / (losses.sum() / trend.sum())
    hat = 1 / len(time) + np.outer(time, time) / np.sum(time**2)
    residuals, freedom = relative - hat @ relative, len(time) - 2
    chance = np.sum((1 - np.diag(hat)) * floats(process_variance))
    return ContagionFit(float(np.sum(residuals**2) / freedom), float(chance / freedom))
