"""The eighths and twenty-fourths methods: earning what was written evenly through each period."""

import numpy as np
from numpy.typing import ArrayLike

from losscost.actuarial.arrays import Floats, floats


def earn_written(written: ArrayLike, period_months: int, term_months: int = 12) -> Floats:
    """What is earned in each period, and in the later ones until the last policy expires.

    `written` has consecutive periods of p months on its last axis. Policies of term T are written
    evenly through each, so the share earned t months after the period began is

        G(t) = (R(t) − R(t − p) − R(t − T) + R(t − p − T)) / (p·T),   R(x) = max(x, 0)² / 2.

    For yearly policies, quarters give the eighths method and months the twenty-fourths method.

    Args:
        written: The premium or exposure written in each period.
        period_months: The length of a period.
        term_months: The length of a policy's term.

    >>> earn_written([8], period_months=3).tolist()
    [1.0, 2.0, 2.0, 2.0, 1.0]
    >>> print(earn_written([100], period_months=12))
    [50. 50.]
    """
    written, p, term = floats(written), period_months, term_months
    elapsed = p * np.arange(-(-term // p) + 2)
    ramps = np.maximum(elapsed - np.array([[0], [p], [term], [p + term]]), 0) ** 2
    weights = np.diff(np.array([1, -1, -1, 1]) @ ramps)
    periods = written.shape[-1]
    earned = np.zeros((*written.shape[:-1], periods + len(weights) - 1))
    for lag, weight in enumerate(weights):
        earned[..., lag : lag + periods] += weight * written
    return floats(earned / (2 * p * term))
