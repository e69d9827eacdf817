"""Classical credibility: enough data to be close to the truth with a stated probability."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from losscost.actuarial.arrays import Floats, floats, ratio


def full_credibility_standard(probability: float, tolerance: float, cv: ArrayLike = 1.0) -> Floats:
    """Observations for a mean to be within the tolerance: (z·CV / tolerance)², z two-sided.

    Counted in claims, CV² is 1 for a Poisson frequency, 1 − q for a binomial one, that of a claim
    for severity, and the sum of frequency's and severity's for the pure premium.

    Args:
        probability: The chance of being within the tolerance.
        tolerance: The relative error allowed.
        cv: The coefficient of variation of one observation.

    >>> print(full_credibility_standard(0.90, 0.05).round())
    1082.0
    """
    return floats((ndtri((1 + probability) / 2) * floats(cv) / tolerance) ** 2)


def square_root_credibility(observations: ArrayLike, standard: ArrayLike) -> Floats:
    """Z = min(√(observations / standard), 1), and 0 with no observation.

    Args:
        observations: The number that each risk has, such as its claims.
        standard: The number that earns full credibility.

    >>> print(square_root_credibility([250, 2000], 1000))
    [0.5 1. ]
    """
    z = np.sqrt(np.minimum(ratio(observations, standard, 1.0), 1))
    return floats(np.where(floats(observations) > 0, z, 0))
