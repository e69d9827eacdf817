"""Development beyond the oldest age, from a curve through the factors.

With k the age in development periods, ln(f_k − 1) = intercept + slope · x(k), where x(k) = k for
the exponential curve and ln k for the inverse power curve.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from losscost.actuarial.arrays import Flags, Floats, floats, ratio

Curve = Literal["exponential", "inverse_power"]

CURVES: Mapping[str, Callable[[Floats], Floats]] = {"exponential": floats, "inverse_power": np.log}
FEWEST_FACTORS = 3
LEAST_EXCESS = 1e-5
"""A factor this close to 1 says nothing of the rate of decay, and its logarithm would dominate."""


@dataclass(frozen=True)
class TailFit:
    intercept: Floats
    slope: Floats
    beyond: Floats
    """The curve's factor for each period after the oldest age: (..., periods)."""
    decays: Flags
    """Whether three or more factors exceed 1, the curve's excess over 1 at least halves across
    them, and its product converges. Without that the tail means nothing."""

    @property
    def factor(self) -> Floats:
        """The tail factor: the product of `beyond`."""
        with np.errstate(over="ignore"):
            return floats(self.beyond.prod(-1))


def fit_line(x: Floats, y: Floats, used: Flags) -> tuple[Floats, Floats]:
    """Least-squares intercept and slope along the last axis; NaN on fewer than two points."""
    count = used.sum(-1)
    x, y = np.where(used, x, 0.0), np.where(used, y, 0.0)
    mean_x, mean_y = ratio(x.sum(-1), count), ratio(y.sum(-1), count)
    spread = np.where(used, x - mean_x[..., None], 0.0)
    slope = ratio((spread * y).sum(-1), (spread**2).sum(-1))
    return mean_y - slope * mean_x, slope


def fit_log_line(x: Floats, values: Floats, above: float = 0.0) -> tuple[Floats, Floats]:
    """The line through ln(values), over the values that are finite and exceed `above`."""
    used = np.isfinite(values) & (values > above)
    return fit_line(x, np.log(np.where(used, values, 1.0)), used)


def fit_tail(factors: Floats, curve: Curve, periods: int, ages: Floats | None = None) -> TailFit:
    """Fit `curve` to the factors above 1 and extend it by `periods`.

    `ages` holds every age in development periods, the oldest too; by default 1, 2, 3, ...

    Args:
        factors: Age-to-age factors (LDFs), of shape (..., ages − 1).
        curve: "exponential" or "inverse_power".
        periods: How far to extend it.
        ages: The ages, if they are not evenly spaced.

    >>> print(fit_tail(np.array([1.8, 1.4, 1.2]), "exponential", periods=2).beyond.round(2))
    [1.1  1.05]
    """
    ages = np.arange(1.0, factors.shape[-1] + 2) if ages is None else ages
    x, ahead = CURVES[curve](ages[:-1]), CURVES[curve](ages[-1] + np.arange(periods))
    intercept, slope = fit_log_line(x, factors - 1, LEAST_EXCESS)
    used = np.isfinite(factors) & (factors - 1 > LEAST_EXCESS)
    span = np.where(used, x, 0).max(-1, initial=0) - np.where(used, x, 1e9).min(-1, initial=1e9)
    converges = slope < (-1 if curve == "inverse_power" else 0)
    decays = (used.sum(-1) >= FEWEST_FACTORS) & converges & (slope * span <= -np.log(2))
    with np.errstate(over="ignore"):
        beyond = 1 + np.exp(intercept[..., None] + slope[..., None] * ahead)
    return TailFit(intercept, slope, beyond, decays)


def spread_tail(tail: Floats, periods: int, periods_a_year: float) -> Floats:
    """Factors for `periods` periods whose product is `tail`, and whose logarithm halves yearly."""
    shares = 0.5 ** (np.arange(periods) / periods_a_year)
    return floats(tail[..., None] ** (shares / shares.sum()))
