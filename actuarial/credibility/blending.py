"""From credibilities to estimates."""

import numpy as np
from numpy.typing import ArrayLike

from losscost.actuarial.arrays import Floats, floats


def blend(z: ArrayLike, observed: ArrayLike, complement: ArrayLike) -> Floats:
    """Z·observed + (1 − Z)·complement. Where Z is 0, the observation may be unknown.

    Args:
        z: The credibility of each observation, from 0 to 1.
        observed: Each risk's own experience.
        complement: What the rest of the weight goes to.

    >>> print(blend(0.25, 200, 100))
    125.0
    """
    z = floats(z)
    return floats(z * np.where(z > 0, observed, 0) + (1 - z) * floats(complement))


def balanced_complement(z: ArrayLike, observed: ArrayLike, weights: ArrayLike) -> float:
    """The complement at which the estimates add to the experience: Σ w(1−Z)X / Σ w(1−Z).

    With Z = w/(w + k) this is the credibility-weighted mean, Σ ZX / Σ Z.

    Args:
        z: The credibility of each observation, from 0 to 1.
        observed: Each risk's own experience.
        weights: The volume behind each observation.

    >>> balanced_complement([0.5, 0.5], [100, 200], [3, 1])
    125.0
    """
    weights = floats(weights)
    unexplained = weights * (1 - floats(z))
    shares = unexplained if unexplained.any() else weights
    return float(np.average(np.where(weights > 0, observed, 0), weights=shares))
