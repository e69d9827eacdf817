"""Past premium at current rates, by the parallelogram method."""

import numpy as np
from numpy.typing import ArrayLike

from losscost.actuarial.arrays import Floats, floats


def earned_since(elapsed: ArrayLike, term: float) -> Floats:
    """What has been earned `elapsed` after writing began, at one unit per unit of time."""
    time = np.maximum(floats(elapsed), 0)
    return floats(np.where(time < term, time**2 / (2 * term), time - term / 2))


def on_level_factors(
    start: ArrayLike, end: ArrayLike, dates: ArrayLike, changes: ArrayLike, term: float = 1.0
) -> Floats:
    """The current level of rates over the average level earned between `start` and `end`.

    Policies last for `term` and are written evenly, and each change applies to those written from
    its date on. At time t, a share min(max((t − date) / term, 0), 1) of them has had the change.
    All times are in one unit.

    Args:
        start: The start of each period, in years.
        end: Its end.
        dates: When each change took effect.
        changes: Each change, such as 0.05 for 5%.
        term: The term in years.

    >>> print(on_level_factors([2020], [2021], dates=[2020], changes=[0.5]).round(3))
    [1.2]
    """
    order = np.argsort(floats(dates), kind="stable")
    dates, levels = floats(dates)[order], np.cumprod(np.append(1.0, 1 + floats(changes)[order]))

    def earned_by(time: Floats) -> Floats:
        return earned_since(time[..., None] - dates, term)

    start, end = floats(start), floats(end)
    shares = (earned_by(end) - earned_by(start)) / (end - start)[..., None]
    return floats(levels[-1] / (1 + np.sum(shares * np.diff(levels), axis=-1)))
