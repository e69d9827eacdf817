"""Development between the ages of a pattern, along a Weibull curve.

Clark (2003), "LDF curve-fitting and stochastic reserving", writes the share of an origin of L
months that has developed by age t as the share that has occurred, times a curve in the accidents'
average age:

    developed(t) = min(t / L, 1) · G(x),   x = t / 2 until L and t − L / 2 after it
    G(x)         = 1 − exp(−(x / θ)^ω)

That is a straight line of ln(−ln(1 − G)) in ln x. Real patterns bend, so the line is replaced by a
monotone cubic through every age (Fritsch and Carlson 1980), and no factor is changed.

`factors` has shape (..., ages − 1), and `at` holds ages in months, of shape (..., any).
"""

import numpy as np
from scipy.interpolate import PchipInterpolator

from losscost.actuarial.arrays import Floats, Integers, floats, ratio

SLOWEST_DECAY = 0.5
"""Beyond the last increment, the curve's own increments shrink to this each year, or faster."""
LEAST_SHARE = 1e-9
SHAPES = (0.3, 3.0)
"""The bounds of ω before the first age, where one noisy factor would otherwise set it."""


def occurred(ages: Floats | Integers, origin_months: Integers | int) -> Floats:
    """The share of an origin's accidents that have happened, if they happen evenly."""
    return floats(np.minimum(ages / origin_months, 1.0))


def average_age(ages: Floats | Integers, origin_months: int) -> Floats:
    return floats(np.where(ages < origin_months, ages / 2, ages - origin_months / 2))


def shares_developed(factors: Floats) -> Floats:
    """The value at each age as a share of that at the oldest. An unknown factor counts as 1."""
    steps = np.where(np.isnan(factors) | (factors == 0), 1.0, factors)
    shares = np.cumprod(1 / steps[..., ::-1], axis=-1)[..., ::-1]
    return np.concatenate([shares, np.ones((*factors.shape[:-1], 1))], axis=-1)


def progress(ages: Integers, factors: Floats, origin_months: int, at: Floats | Integers) -> Floats:
    """How much of the increment between the two ages around `at` has come by then: 0 to 1."""
    at = np.broadcast_to(floats(at), (*factors.shape[:-1], np.shape(at)[-1]))
    if len(ages) < 2:
        return np.zeros(at.shape)
    step = np.clip(np.searchsorted(ages, at, side="right") - 1, 0, len(ages) - 2)
    within = floats(np.clip(at, ages[step], ages[step + 1]))
    evenly = (within - ages[step]) / (ages[step + 1] - ages[step])

    heights = np.maximum.accumulate(_weibull_heights(ages, factors, origin_months), axis=-1)
    low = np.take_along_axis(heights, step, -1)
    high = np.take_along_axis(heights, step + 1, -1)
    places = np.log(average_age(ages, origin_months))
    width = places[step + 1] - places[step]
    slopes = PchipInterpolator(places, heights, axis=-1)(places, 1)
    leaves = np.take_along_axis(slopes, step, -1) * width - (high - low)
    arrives = np.take_along_axis(slopes, step + 1, -1) * width - (high - low)

    def curve(age: Floats | Integers) -> Floats:
        along = (np.log(average_age(age, origin_months)) - places[step]) / width
        bend = along * (1 - along) * ((1 - along) * leaves - along * arrives)
        height = low + along * (high - low) + bend
        return floats(occurred(age, origin_months) * -np.expm1(-np.exp(height)))

    start = curve(ages[step])
    rise = curve(ages[step + 1]) - start
    share = ratio(curve(within) - start, rise, 0.0)
    return floats(np.where(rise > LEAST_SHARE, np.clip(share, 0, 1), evenly))


def developed_at(
    ages: Integers, factors: Floats, origin_months: int, at: Floats | Integers
) -> Floats:
    """The value at any age, as a share of that at the oldest."""
    at = np.broadcast_to(floats(at), (*factors.shape[:-1], np.shape(at)[-1]))
    shares = shares_developed(factors)
    step = np.clip(np.searchsorted(ages, at, side="right") - 1, 0, max(len(ages) - 2, 0))
    before = np.take_along_axis(shares, step, -1)
    after = np.take_along_axis(shares, np.minimum(step + 1, len(ages) - 1), -1)
    between = before + progress(ages, factors, origin_months, at) * (after - before)
    earlier = shares[..., :1] * _before_first_age(ages, factors, origin_months, at)
    return floats(np.where(at < ages[0], earlier, between))


def occurred_developed_at(
    ages: Integers, factors: Floats, origin_months: int, elapsed: Integers, at: Integers
) -> Floats:
    """As `developed_at`, for the accidents of an origin's first `elapsed` months alone.

    They stand where the whole origin does when its accidents have the same average age.
    """
    their_age = at - elapsed / 2
    is_running = their_age < origin_months / 2
    alike = np.where(is_running, 2 * their_age, their_age + origin_months / 2)
    return developed_at(ages, factors, origin_months, alike) / occurred(alike, origin_months)


def with_span_replaced(
    ages: Integers, factors: Floats, origin_months: int, start: int, end: int, factor: float
) -> Floats:
    """The factors once that from `start` to `end` is `factor`, though those are not among `ages`.

    The steps that it overlaps share it as they shared the development that it replaces.
    """
    fine = np.union1d(ages, np.clip([start, end], ages[0], ages[-1]))
    shares = developed_at(ages, factors, origin_months, fine)
    steps = ratio(shares[..., 1:], shares[..., :-1], np.inf)
    inside = (fine[:-1] >= start) & (fine[1:] <= end)
    rises = np.isfinite(steps) & (steps > 1)
    growth = np.where(inside & rises, np.log(np.where(rises, steps, 1.0)), 0.0)
    weights = np.where(growth.any(-1, keepdims=True), growth, np.where(inside, np.diff(fine), 0))
    steps = np.where(inside, factor ** ratio(weights, weights.sum(-1, keepdims=True), 0.0), steps)
    replaced = np.multiply.reduceat(steps, np.searchsorted(fine, ages[:-1]), axis=-1)
    is_covered = (ages[:-1] >= start) & (ages[1:] <= end)
    overlaps = (ages[:-1] < end) & (ages[1:] > start)
    return floats(np.where(is_covered | (overlaps & ~np.isnan(factors)), replaced, factors))


def _weibull_heights(ages: Integers, factors: Floats, origin_months: int) -> Floats:
    """ln(−ln(1 − G)) at each age, which is a straight line in ln x for a Weibull curve.

    A fall counts as a rise of the same size, as only the pace is wanted. The curve never quite
    ends, so the last increment is followed by ever smaller ones.
    """
    sizes = np.abs(np.diff(shares_developed(factors), axis=-1, prepend=0.0))
    last = len(ages) - 1 - np.argmax(sizes[..., ::-1] > LEAST_SHARE, axis=-1, keepdims=True)
    last_size = np.take_along_axis(sizes, last, -1)
    before = np.maximum(last - 1, 0)
    size_before = np.take_along_axis(sizes, before, -1)
    # Steps may differ in length, so it is the monthly pace that decays, from middle to middle.
    months = np.diff(ages, prepend=0)
    slowing = ratio(last_size / months[last], size_before / months[before], 1.0)
    decay = slowing ** (2 * months[last] / (months[last] + months[before]))
    decay = np.minimum(decay, SLOWEST_DECAY ** (months[last] / 12))
    whole = sizes.sum(-1, keepdims=True) + last_size * decay / (1 - decay)
    curve = np.cumsum(sizes, axis=-1) / whole / occurred(ages, origin_months)
    return floats(np.log(-np.log1p(-np.clip(np.nan_to_num(curve), LEAST_SHARE, 1 - LEAST_SHARE))))


def _before_first_age(
    ages: Integers, factors: Floats, origin_months: int, at: Floats | Integers
) -> Floats:
    """The first step's curve, run backwards: the value at `at` over that at the first age."""
    heights = _weibull_heights(ages, factors, origin_months)
    places = np.log(average_age(ages, origin_months))
    shape = np.ones_like(heights[..., :1])
    if len(ages) > 1:
        shape = np.clip(np.diff(heights[..., :2]) / (places[1] - places[0]), *SHAPES)
    young = floats(np.clip(at, LEAST_SHARE, ages[0]))
    height = heights[..., :1] + shape * (np.log(average_age(young, origin_months)) - places[0])
    curve = np.expm1(-np.exp(height)) / np.expm1(-np.exp(heights[..., :1]))
    return floats(curve * occurred(young, origin_months) / occurred(ages[0], origin_months))
