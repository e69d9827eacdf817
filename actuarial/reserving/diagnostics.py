"""Mack's (1994) tests of the chain ladder's assumptions, on link ratios that are NaN if unused."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln, ndtr

from losscost.actuarial.arrays import Floats, Integers, floats, ratio


@dataclass(frozen=True)
class Diagnostic:
    """A statistic, with its mean and variance if the assumption holds."""

    statistic: Floats
    expected: Floats
    variance: Floats

    @property
    def p_value(self) -> Floats:
        """Two-sided, by the normal approximation; NaN on too few link ratios."""
        distance = ratio(np.abs(self.statistic - self.expected), np.sqrt(self.variance))
        return floats(2 * ndtr(-distance))


def calendar_test(ratios: Floats, diagonal: Integers | None = None) -> Diagnostic:
    """Do high or low link ratios gather on the same diagonals?

    Z = Σ_j min(L_j, S_j), where diagonal j has L_j ratios above their age's median and S_j below.
    `diagonal` numbers each ratio's calendar period from 0; by default origin + age.

    Args:
        ratios: Link ratios, as `link_ratios` gives them.
        diagonal: Each ratio's calendar period.

    >>> ratios = np.array([[2.0, 1.2], [1.8, 1.1], [1.6, np.nan]])
    >>> print(calendar_test(ratios).statistic)
    0.0
    """
    *batch, origins, ages = ratios.shape
    diagonal = np.add.outer(np.arange(origins), np.arange(ages)) if diagonal is None else diagonal
    ordered = np.sort(ratios, axis=-2)
    count = (~np.isnan(ratios)).sum(-2, keepdims=True)
    lower, upper = (np.take_along_axis(ordered, at, -2) for at in ((count - 1) // 2, count // 2))
    median = (lower + upper) / 2
    triangles, width = int(np.prod(batch)), int(diagonal.max(initial=0)) + 1
    bins = np.arange(triangles).reshape(*batch, 1, 1) * width + diagonal
    large, small = (
        np.bincount(bins[side], minlength=triangles * width).reshape(*batch, width)
        for side in (ratios > median, ratios < median)
    )
    n = np.maximum(large + small, 1)
    m = (n - 1) // 2
    term = n * np.exp(gammaln(n) - gammaln(m + 1) - gammaln(n - m) - n * np.log(2))
    mean = np.where(n > 1, n / 2 - term, 0.0)
    variance = np.where(n > 1, n * (n - 1) / 4 - term * (n - 1) + mean - mean**2, 0.0)
    return Diagnostic(floats(np.minimum(large, small).sum(-1)), _sum(mean), _sum(variance))


def correlation_test(ratios: Floats) -> Diagnostic:
    """Does a high link ratio tend to be followed by a high or a low one?

    T = Σ_k (n_k − 1) · T_k / Σ_k (n_k − 1), where T_k is Spearman's correlation between the n_k
    ratios at age k and those at the next.

    Args:
        ratios: Link ratios, as `link_ratios` gives them.

    >>> ratios = np.array([[2.0, 1.3], [1.8, 1.2], [1.6, 1.1]])
    >>> print(correlation_test(ratios).statistic)
    1.0
    """
    weighted, weight = np.zeros(ratios.shape[:-2]), np.zeros(ratios.shape[:-2])
    for k in range(ratios.shape[-1] - 1):
        both = ~np.isnan(ratios[..., k] + ratios[..., k + 1])
        first, second = (_centred_ranks(np.where(both, ratios[..., j], np.nan)) for j in (k, k + 1))
        spread = np.sqrt(_sum(first**2) * _sum(second**2))
        freedom = np.where(spread > 0, both.sum(-1) - 1, 0)
        weighted += freedom * ratio(_sum(first * second), spread, 0.0)
        weight += freedom
    return Diagnostic(ratio(weighted, weight), np.zeros_like(weight), ratio(1.0, weight))


def _centred_ranks(values: Floats) -> Floats:
    """Twice each rank's distance from the middle one. Ties share a rank; NaN counts for nothing."""
    each, others = values[..., :, None], values[..., None, :]
    return floats((each > others).sum(-1) - (each < others).sum(-1))


def _sum(values: Floats) -> Floats:
    # In order, so that the zeros which pad one triangle to another's width change no digit.
    return floats(np.cumsum(values, axis=-1)[..., -1])
