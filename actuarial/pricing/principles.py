"""Premium principles that need no more of a loss S than its mean and variance."""

import numpy as np
from numpy.typing import ArrayLike

from losscost.actuarial.arrays import Floats, floats, ratio


def moment_premium(
    mean: ArrayLike,
    variance: ArrayLike,
    expected_value_loading: ArrayLike = 0.0,
    variance_loading: ArrayLike = 0.0,
    std_dev_loading: ArrayLike = 0.0,
) -> Floats:
    """(1 + a)·E[S] + b·Var[S] + c·sd[S].

    One loading gives the principle of its name, several their mix, and none equivalence.

    Args:
        mean: The mean of the loss.
        variance: The variance of the loss.
        expected_value_loading: a.
        variance_loading: b.
        std_dev_loading: c.

    >>> print(moment_premium(100, 20**2, std_dev_loading=0.5))
    110.0
    """
    premium = floats(mean) * (1 + floats(expected_value_loading))
    if np.any(variance_loading):
        premium = premium + floats(variance_loading) * floats(variance)
    if np.any(std_dev_loading):
        premium = premium + floats(std_dev_loading) * np.sqrt(floats(variance))
    return premium


def matching_loadings(margin: ArrayLike, mean: ArrayLike, variance: ArrayLike) -> dict[str, Floats]:
    """Each loading of `moment_premium` that alone raises `margin` from these risks together.

    Args:
        margin: The total to raise beyond the expected losses.
        mean: Each risk's expected loss.
        variance: Its variance.

    >>> print(matching_loadings(10, [60, 40], [400, 900])["std_dev_loading"])
    0.2
    """
    bases = {"expected_value": mean, "variance": variance, "std_dev": np.sqrt(floats(variance))}
    return {f"{name}_loading": ratio(margin, floats(base).sum(), 0) for name, base in bases.items()}


def guaranteed_probability(std_devs: ArrayLike) -> Floats:
    """Chebyshev's 1 − 1/k²: the least chance that any loss is within k s.d. of its mean.

    Args:
        std_devs: k.

    >>> print(guaranteed_probability(2))
    0.75
    """
    return floats(np.maximum(1 - ratio(1, floats(std_devs) ** 2, 1), 0))


def mean_value_premium(mean: ArrayLike, variance: ArrayLike) -> Floats:
    """v⁻¹(E[v(S)]) for v(x) = x², which is √(E[S]² + Var[S]).

    Args:
        mean: The mean of the loss.
        variance: The variance of the loss.

    >>> print(mean_value_premium(30, 40**2))
    50.0
    """
    return floats(np.hypot(floats(mean), np.sqrt(floats(variance))))


def maximal_loss_premium(mean: ArrayLike, largest_loss: ArrayLike, weight: float) -> Floats:
    """(1 − w)·E[S] + w · the largest loss.

    Args:
        mean: The mean of the loss.
        largest_loss: The most that can be lost.
        weight: w.

    >>> print(maximal_loss_premium(100, 500, weight=0.25))
    200.0
    """
    return floats(mean) + weight * (floats(largest_loss) - floats(mean))
