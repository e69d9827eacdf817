"""Increased limit factors, deductible credits and stop-loss prices."""

import numpy as np
from numpy.typing import ArrayLike

from losscost.actuarial.arrays import Floats, floats, ratio
from losscost.actuarial.distributions import Severity


def limit_factors(limited_means: ArrayLike, risk_loads: ArrayLike = 0.0, base: int = 0) -> Floats:
    """The cost of a claim at each limit, with its risk load, over that at the `base`-th limit.

    Args:
        limited_means: The mean payment on a claim at each limit.
        risk_loads: The risk load per claim at each limit.
        base: The index of the basic limit.

    >>> print(limit_factors([400, 500, 600]))
    [1.   1.25 1.5 ]
    """
    costs = floats(limited_means) + floats(risk_loads)
    return ratio(costs, costs[base])


def censored_limit_factors(capped: ArrayLike, chained: bool = True) -> Floats:
    """Factors from the lowest limit, when claims are only known up to their policies' limits.

    `capped[g, k]` is the total of group g's claims capped at the k-th limit, and NaN where the
    group's policy limit is lower. A ratio uses only the groups that reach its higher limit: either
    between neighbouring limits, multiplied along, or directly against the lowest.

    Args:
        capped: The totals, of shape (groups, limits).
        chained: Whether to multiply the ratios of neighbouring limits.

    >>> print(censored_limit_factors([[100, np.nan], [200, 250]]))
    [1.   1.25]
    """
    totals = floats(capped)
    lower = totals[:, :-1] if chained else totals[:, :1]
    known = ~np.isnan(totals[:, 1:])
    ratios = ratio(*(np.where(known, part, 0).sum(axis=0) for part in (totals[:, 1:], lower)))
    return floats(np.append(1, np.cumprod(ratios) if chained else ratios))


def std_dev_risk_load(second_moments: ArrayLike, expected_claims: float, factor: float) -> Floats:
    """Per claim, factor · sd[S] / λ = factor · √(E[Y²] / λ), for λ Poisson claims of size Y.

    Args:
        second_moments: E[Y²] at each limit.
        expected_claims: λ.
        factor: The weight of the load.

    >>> print(std_dev_risk_load([40_000], expected_claims=100, factor=0.5))
    [10.]
    """
    return floats(factor * np.sqrt(floats(second_moments) / expected_claims))


def squared_mean_risk_load(limited_means: ArrayLike, factor: float) -> Floats:
    """Per claim, factor · E[Y]².

    Args:
        limited_means: The mean payment on a claim at each limit.
        factor: The weight of the load.

    >>> print(squared_mean_risk_load([100, 200], 0.001))
    [10. 40.]
    """
    return factor * floats(limited_means) ** 2


def loss_elimination_ratios(severity: Severity, deductibles: ArrayLike) -> Floats:
    """E[min(X, d)] / E[X]: the share of ground-up losses that a deductible d removes.

    Args:
        severity: The distribution of one claim's size.
        deductibles: The values of d.

    >>> print(loss_elimination_ratios(Uniform(0, 1000), [500]).round(2))
    [0.75]
    """
    return severity.limited_moment(deductibles) / severity.mean


def stop_loss_moments(
    probabilities: ArrayLike, quantiles: ArrayLike, retention: float, limit: float = np.inf
) -> tuple[float, float]:
    """Mean and variance of min(max(S − retention, 0), limit), for S linear between quantiles.

    Args:
        probabilities: Rising probabilities, from 0 to 1.
        quantiles: The aggregate loss at each.
        retention: Where the layer begins.
        limit: Its width.

    >>> mean, variance = stop_loss_moments([0, 1], [0, 100], retention=50)
    >>> round(mean, 1)
    12.5
    """
    levels, losses = floats(probabilities), floats(quantiles)
    low, high = losses[:-1] - retention, losses[1:] - retention
    start, end = np.clip(low, 0, limit), np.clip(high, 0, limit)
    inside = ratio(end - start, high - low, 1)
    above = ratio(np.maximum(high - np.maximum(low, limit), 0), high - low, 0)
    mean = np.diff(levels) @ (inside * (start + end) / 2 + above * end)
    square = np.diff(levels) @ (inside * (start**2 + start * end + end**2) / 3 + above * end**2)
    return float(mean), max(float(square - mean**2), 0.0)
