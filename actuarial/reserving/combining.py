"""The range of a sum of reserves, whose errors are joined by a Gaussian copula.

Reserve j is Q_j(Φ(z_j)), where Q_j is its quantile function and z_j = √ρ · m + √(1 − ρ) · e_j, with
m common to all. Q_j is linear in z between the quantiles given, and beyond them.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from losscost.actuarial.arrays import Floats, floats, ratio


def normal_scores(
    generators: Sequence[np.random.Generator], samples: int, correlation: float
) -> Floats:
    """z, of shape (reserves, samples). Each reserve has its own generator, and m is stratified."""
    common = ndtri((np.arange(samples) + 0.5) / samples)
    own = np.array([generator.standard_normal(samples) for generator in generators])
    return floats(np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own)


def total_quantiles(
    quantiles: Floats, probabilities: Floats, scores: Floats, correlation: float
) -> Floats:
    """The sum's quantiles. `quantiles` has shape (reserves, probabilities).

    The same draws are put through straight lines too, whose sum is known exactly. Taking out that
    sum's simulation error leaves little, and none if every reserve is normal.
    """
    if len(quantiles) < 2 or correlation == 1:
        return floats(quantiles.sum(0))
    knots = ndtri(probabilities)
    low, high = np.searchsorted(probabilities, [0.05, 0.95])
    slopes = (quantiles[:, high] - quantiles[:, low]) / (knots[high] - knots[low])

    far = 10.0
    ends = np.diff(quantiles)[:, [0, -1]] / np.diff(knots)[[0, -1]] * far
    extended = np.column_stack(
        [quantiles[:, 0] - ends[:, 0], quantiles, quantiles[:, -1] + ends[:, 1]]
    )
    places = np.concatenate([[knots[0] - far], knots, [knots[-1] + far]])
    totals = sum(
        np.interp(own, places, values) for own, values in zip(scores, extended, strict=True)
    )

    variance = correlation * slopes.sum() ** 2 + (1 - correlation) * (slopes**2).sum()
    found = np.quantile(totals, probabilities)
    lines = np.quantile(slopes @ scores, probabilities)
    # Where the sum rises less steeply than the lines do, their error shows in it that much less.
    steps = ratio(np.diff(found), np.diff(lines), 0.0)
    steepness = np.minimum(np.append(steps[0], steps), np.append(steps, steps[-1]))
    return floats(np.maximum.accumulate(found - steepness * (lines - knots * np.sqrt(variance))))
