"""One-way class differentials, from the totals of each level of one rating factor."""

import numpy as np
from numpy.typing import ArrayLike

from losscost.actuarial.arrays import Floats, floats, ratio


def loss_cost_differentials(exposure: ArrayLike, losses: ArrayLike, base: int) -> Floats:
    """Each level's losses per unit of exposure, over those of the level at index `base`.

    Args:
        exposure: The exposure behind each figure.
        losses: The losses of each level.
        base: The index of the base level.

    >>> print(loss_cost_differentials([100, 50], [1000, 750], base=0))
    [1.  1.5]
    """
    costs = ratio(losses, exposure)
    return ratio(costs, costs[base])


def loss_ratio_differentials(
    current: ArrayLike, premium: ArrayLike, losses: ArrayLike, base: int
) -> Floats:
    """current · loss ratio / the base level's: those that would have made loss ratios equal.

    Args:
        current: The relativities now charged.
        premium: The premium of each level.
        losses: The losses of each level.
        base: The index of the base level.

    >>> print(loss_ratio_differentials([1, 2], [100, 100], [50, 75], base=0))
    [1. 3.]
    """
    return loss_cost_differentials(floats(premium) / floats(current), losses, base)


def off_balance(exposure: ArrayLike, relativities: ArrayLike) -> float:
    """Σ exposure·relativity / Σ exposure. The base rate is the average rate divided by this.

    Args:
        exposure: The exposure behind each figure.
        relativities: Those of each level.

    >>> off_balance([300, 100], [1, 2])
    1.25
    """
    return float(np.average(floats(relativities), weights=floats(exposure)))
