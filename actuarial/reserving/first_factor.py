"""A running origin's factor to the first full age, where no earlier origin was valued so young.

Two estimates are weighed by their precision, in logarithms. One runs the pattern's curve backwards.
The other is what the earlier origins lead one to expect at that age, over the latest value.
"""

import numpy as np

from losscost.actuarial.arrays import Floats, Integers, ratio
from losscost.actuarial.reserving import pace
from losscost.actuarial.reserving.tails import fit_line

CURVE_ERROR = 0.45
"""The error of the curve's logarithm, for each unit of ln(age) that it is run back."""
RECENT_ORIGINS = 5
LEAST_LEVEL_ERROR = 0.03
UNMEASURED_LEVEL_ERROR = 0.15
FEWEST_ACCIDENTS = 1e-6
STEEPEST = 4
"""Losses grow at least as fast as accidents do, and are taken to grow no faster than this power."""


def first_factor(
    ages: Integers,
    later: Floats,
    origin_months: int,
    latest: Floats,
    earlier: Floats,
    occurred: Floats,
) -> tuple[Floats, Floats]:
    """The factor from ages[0] to ages[1] of each triangle, and the error of its logarithm.

    `later` holds the factors from ages[1] on. `earlier`, of shape (triangles, origins), holds the
    earlier origins' values at ages[1], each scaled to the running origin's volume. `occurred` has
    shape (triangles, 2), and holds the share of an origin's accidents by each of the two ages.
    """
    shares = pace.developed_at(ages[1:], later, origin_months, ages[:2])
    # The curve takes accidents to happen evenly, so their true growth is put in place of that.
    evenly = np.log(min(ages[1], origin_months) / ages[0])
    least = np.log(
        np.maximum(occurred[:, 1], FEWEST_ACCIDENTS) / np.maximum(occurred[:, 0], FEWEST_ACCIDENTS)
    )
    by_curve = np.log(ratio(shares[:, 1], shares[:, 0])) - evenly + least
    curve_variance = (CURVE_ERROR * np.log(ages[1] / ages[0])) ** 2

    level, level_variance = _next_in_line(earlier[:, -RECENT_ORIGINS:])
    by_level = level - np.log(np.where(latest > 0, latest, np.nan))
    by_level = np.clip(by_level, least, np.maximum(least + (STEEPEST - 1) * evenly, by_curve))

    weight = np.where(np.isnan(by_level), 0.0, curve_variance / (curve_variance + level_variance))
    factor = np.exp(by_curve + weight * np.nan_to_num(by_level - by_curve))
    return np.where(latest > 0, factor, np.inf), np.sqrt(curve_variance * (1 - weight))


def first_factor_of_average(latest: Floats, earlier: Floats) -> tuple[Floats, Floats]:
    """The same for losses per claim, which do not grow with the accidents and follow no curve."""
    level, variance = _next_in_line(earlier[:, -RECENT_ORIGINS:])
    return ratio(np.exp(level), np.maximum(latest, 0), np.inf), np.sqrt(variance)


def _next_in_line(values: Floats) -> tuple[Floats, Floats]:
    """The logarithm of the value after these, on their trend, and its variance."""
    used = values > 0
    count = used.sum(-1)
    places = np.arange(-values.shape[-1], 0.0)
    heights = np.log(np.where(used, values, 1.0))
    intercept, slope = fit_line(places, heights, used)
    misses = np.where(used, heights - intercept[:, None] - slope[:, None] * places, 0.0)
    scatter = ratio((misses**2).sum(-1), np.maximum(count - 2, 0))
    # One step beyond n evenly spaced points, the line's own variance is 2 (2n + 1) / (n (n − 1)).
    variance = scatter * (1 + ratio(4 * count + 2, count * (count - 1)))
    has_trend = count > 2
    return (
        np.where(has_trend, intercept, ratio(heights.sum(-1), count)),
        np.where(has_trend, np.maximum(variance, LEAST_LEVEL_ERROR**2), UNMEASURED_LEVEL_ERROR**2),
    )
