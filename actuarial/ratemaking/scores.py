"""How well expected claims or losses foretell the actual ones."""

import numpy as np
from scipy.special import xlogy

from losscost.actuarial.arrays import Floats, Integers


def poisson_deviance(actual: Floats, expected: Floats) -> float:
    """The mean over rows of 2 (y ln(y/μ) − y + μ)."""
    return float(2 * np.mean(xlogy(actual, actual / expected) - actual + expected))


def tweedie_deviance(actual: Floats, expected: Floats, exposure: Floats) -> float:
    """Of losses per unit of exposure, weighted by exposure. At a power of 1.5 it is
    4 (√y − √μ)² / √μ.
    """
    root, fitted = np.sqrt(actual / exposure), np.sqrt(expected / exposure)
    return float(np.average(4 * (root - fitted) ** 2 / fitted, weights=exposure))


def gini(rates: Floats, exposure: Floats, actual: Floats) -> float:
    """1 − twice the area under the share of outcomes against that of exposure, cheapest first."""
    rank = _ranks(rates)
    width, rise = (np.bincount(rank, each) / each.sum() for each in (exposure, actual))
    return float(1 - np.sum(width * (2 * np.cumsum(rise) - rise)))


def equal_groups(rates: Floats, exposure: Floats, groups: int) -> Integers:
    """Each row's group of about equal exposure, from 0 for the cheapest. Equal rates share one."""
    rank = _ranks(rates)
    width = np.bincount(rank, exposure) / exposure.sum()
    group = np.minimum((np.cumsum(width) - width / 2) * groups, groups - 1).astype(np.int64)
    return np.unique(group, return_inverse=True)[1][rank]


def _ranks(rates: Floats) -> Integers:
    """Rates that differ only by rounding are tied."""
    return np.unique(np.log(rates).round(9), return_inverse=True)[1]
