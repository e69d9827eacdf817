"""Exponential trends: fitting them, and carrying losses along them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr

from losscost.actuarial.arrays import Floats, floats, ratio

FEWEST_PERIODS = 3
MOST_ITERATIONS = 100


@dataclass(frozen=True)
class TrendFit:
    """One entry for each series; unknown for those with too few periods."""

    rate: Floats
    """The change in one unit of time."""
    std_err: Floats
    """The standard error of ln(1 + rate)."""
    p_value: Floats
    """Of the two-sided t test of no trend."""


def fit_trend(
    time: ArrayLike,
    totals: ArrayLike,
    volumes: ArrayLike,
    series: ArrayLike = 0,
    seasons: ArrayLike = 0,
) -> TrendFit:
    """Fit E[total] = volume · a · (1 + rate)^time to each of the `series` 0, 1, 2 and so on.

    The fit is quasi-Poisson, so periods count by their volume and one with no claim counts too,
    which a regression on logarithms cannot offer. A series needs three periods with a total above
    zero. Periods with an unknown figure are skipped, and a negative total is taken as zero.

    Args:
        time: The middle of each period, in years.
        totals: Its claims or losses.
        volumes: Its exposure or claims.
        series: The series that it belongs to.
        seasons: Its season, from 0 to 11. Each season of a series has its own level, a.

    >>> print(fit_trend([0, 1, 2], [100, 110, 121], [1, 1, 1]).rate.round(4))
    [0.1]
    """
    t, y, w = floats(time), floats(totals), floats(volumes)
    group = np.broadcast_to(np.asarray(series, dtype=np.int64), t.shape)
    size = int(group.max(initial=0)) + 1
    known = np.isfinite(t) & np.isfinite(y) & (w > 0)
    fittable = np.bincount(group[known & (y > 0)], minlength=size) >= FEWEST_PERIODS
    known &= fittable[group]
    level = (12 * group + np.asarray(seasons, dtype=np.int64))[known]
    t, y, w, group = t[known], np.maximum(y[known], 0), w[known], group[known]

    def total(values: Floats) -> Floats:
        return floats(np.bincount(group, values, size))

    def within_season(values: Floats) -> Floats:
        return floats(np.bincount(level, values))[level]

    t = t - ratio(within_season(y * t), within_season(y), 0.0)
    slope, moving = np.zeros(size), fittable.copy()
    for _ in range(MOST_ITERATIONS):
        fitted = w * np.exp(slope[group] * t)
        fitted *= ratio(within_season(y), within_season(fitted))
        centre = ratio(within_season(fitted * t), within_season(y), 0.0)
        information = total(fitted * (t - centre) ** 2)
        step = np.clip(ratio(-total(fitted * t), information, 0.0), -0.25, 0.25)
        # A series stops on its own, so that its last digits do not depend on the others.
        moving &= np.abs(step) > 1e-14
        if not moving.any():
            break
        slope += step * moving
    freedom = total(np.ones(len(t))) - np.bincount(np.unique(level) // 12, minlength=size) - 1
    dispersion = ratio(total(ratio((y - fitted) ** 2, fitted, 0.0)), freedom)
    std_err = np.sqrt(ratio(dispersion, information))
    p_value = 2 * stdtr(freedom, -np.abs(slope) / np.maximum(std_err, 1e-12))
    return TrendFit(np.where(fittable, np.expm1(slope), np.nan), std_err, p_value)


def trend_factor(
    rate: ArrayLike,
    years: ArrayLike,
    past_spans: Sequence[ArrayLike] = (),
    future_spans: Sequence[ArrayLike] = (),
) -> Floats:
    """(1 + rate)^years, for the `years` between two average accident dates.

    Given spans, the trend is instead averaged over the accident dates, each the sum of uniform
    spans: one for an accident period, and the writing period and the term for a policy period.
    A span of s years multiplies the average by sinh(δs/2) / (δs/2), where δ = ln(1 + rate).

    Args:
        rate: The yearly trend.
        years: The trend period.
        past_spans: The spans, in years, of the experience.
        future_spans: Those of the period priced.

    >>> print(trend_factor(0.1, 2).round(2))
    1.21
    """
    force = np.log1p(floats(rate))
    factor = (1 + floats(rate)) ** floats(years)
    for spans, power in ((future_spans, 1), (past_spans, -1)):
        for span in spans:
            half = force * floats(span) / 2
            factor = factor * ratio(np.sinh(half), half, 1.0) ** power
    return floats(factor)
