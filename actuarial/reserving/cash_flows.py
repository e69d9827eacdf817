"""When a reserve is paid, and in what money."""

import numpy as np

from losscost.actuarial.arrays import Floats, Integers, floats, ratio
from losscost.actuarial.reserving.chain_ladder import growth


def restate(cumulative: Floats, to_current_prices: Floats) -> Floats:
    """Cumulative payments with each increment multiplied by its own cell's factor.

    An increment is all that a cell adds to the last known one.

    Args:
        cumulative: Triangles of shape (..., origins, ages), with NaN where a cell is unknown.
        to_current_prices: For each cell, today's price level over that of its payments.

    >>> print(restate(np.array([[100.0, 150]]), np.array([[1.2, 1.1]])))
    [[120. 175.]]
    """
    known = ~np.isnan(cumulative)
    last_known = np.maximum.accumulate(np.where(known, np.arange(known.shape[-1]), 0), axis=-1)
    carried = np.nan_to_num(np.take_along_axis(cumulative, last_known, -1))
    increments = np.diff(carried, axis=-1, prepend=0.0)
    restated = np.cumsum(np.where(increments != 0, increments * to_current_prices, 0.0), axis=-1)
    return np.where(known, restated, np.nan)


def future_increments(age: Integers, factors: Floats) -> Floats:
    """What each origin adds under each factor, per unit of its value at its own `age`.

    Args:
        age: The index of each origin's latest age.
        factors: Age-to-age factors (LDFs), of shape (..., ages − 1).

    >>> print(future_increments(np.array([0]), np.array([2, 1.5])))
    [[1. 1.]]
    """
    return floats(np.diff(growth(age, factors), axis=-1))


def spread_reserve(reserve: Floats, age: Integers, pattern: Floats) -> Floats:
    """Each origin's reserve in proportion to `pattern`, of shape (..., origins, periods).

    Where the pattern leaves nothing to pay, all falls in the period that starts at `age`.
    """
    remaining = pattern.sum(-1, keepdims=True)
    next_period = np.arange(pattern.shape[-1]) == age[..., None]
    shares = np.where(np.abs(remaining) > 1e-12, ratio(pattern, remaining), next_period)
    return floats(reserve[..., None] * shares)
