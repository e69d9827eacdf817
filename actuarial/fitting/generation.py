"""Synthetic claims that add back to their aggregates."""

import numpy as np
from numpy.typing import ArrayLike

from losscost.actuarial.arrays import Floats, floats, ratio
from losscost.actuarial.distributions import Severity, Weibull

_CHUNK = 2**18
_OCCURRENCE_STEPS = 24


def split_cells(
    counts: ArrayLike,
    amounts: ArrayLike,
    shape: Severity,
    generator: np.random.Generator,
    power: float = 1.0,
) -> Floats:
    """Each cell's amount, shared among its claims in proportion to draws of shape^power.

    The draws are one from each of n equally likely strata, shuffled over all cells, so that the
    shape of the whole hardly depends on the seed. Every count must be at least 1.

    Args:
        counts: The number of claims in each cell.
        amounts: Their total.
        shape: The distribution that sets how claims vary.
        generator: The source of random numbers.
        power: Above 1 it spreads the claims out, and below 1 draws them in.

    >>> claims = split_cells([3], [900], Lognormal(0, 1), np.random.default_rng(1))
    >>> len(claims), round(claims.sum())
    (3, 900)
    """
    sizes = np.asarray(counts, dtype=np.int64)
    total = int(sizes.sum())
    draws = np.empty(total)
    for start in range(0, total, _CHUNK):
        strata = np.arange(start, min(start + _CHUNK, total))
        levels = np.clip((strata + generator.random(len(strata))) / total, 1e-12, 1 - 1e-12)
        draws[start : start + _CHUNK] = np.maximum(shape.quantile(levels) ** power, 1e-100)
    generator.shuffle(draws)
    draws *= np.repeat(floats(amounts) / np.add.reduceat(draws, np.cumsum(sizes) - sizes), sizes)
    return draws


def time_claims(
    counts: ArrayLike,
    age_from: ArrayLike,
    age_to: ArrayLike,
    period: float,
    delay: Weibull,
    generator: np.random.Generator,
) -> tuple[Floats, Floats]:
    """An occurrence time in (0, period) and a delay for each claim, in years.

    They are uniform and Weibull, given that their sum lies between the ages of the claim's cell.
    """
    low, high = floats(age_from), floats(age_to)
    span = np.minimum(high, period)
    # One rising line through all cells turns "cell number + uniform" into a time within the cell.
    line = np.append(0, np.cumsum(_occurrence_chances(low, high, span, delay)))
    steps = np.arange(len(line)) / _OCCURRENCE_STEPS
    ends = np.cumsum(np.asarray(counts, dtype=np.int64))
    occurrences, delays = np.empty(ends[-1]), np.empty(ends[-1])
    for start in range(0, ends[-1], _CHUNK):
        part = slice(start, min(start + _CHUNK, ends[-1]))
        cell = np.searchsorted(ends, np.arange(part.start, part.stop), "right")
        within = np.interp(cell + generator.random(len(cell)), line, steps) - cell
        occurrences[part] = occurred = np.clip(within, 0, 1) * span[cell]
        least, most = np.maximum(low[cell] - occurred, 0), high[cell] - occurred
        delays[part] = _quantile_between(delay, least, most, generator.random(len(cell)))
    return occurrences, delays


def _occurrence_chances(low: Floats, high: Floats, span: Floats, delay: Weibull) -> Floats:
    """For each cell, the chance of each step of its span, given a payment between its ages."""
    times = span[:, None] * (np.arange(_OCCURRENCE_STEPS) + 0.5) / _OCCURRENCE_STEPS
    entry, leaving = (-delay.logsf(age[:, None] - times) for age in (low, high))
    chances = np.exp(entry.min(axis=1, keepdims=True) - entry) * -np.expm1(entry - leaving) + 1e-12
    return ratio(chances, chances.sum(axis=1, keepdims=True))


def _quantile_between(delay: Weibull, least: Floats, most: Floats, levels: Floats) -> Floats:
    """Quantiles of a delay that lies between two ends, from hazards so as to hold in the tail."""
    first, last = -delay.logsf(least), -delay.logsf(most)
    hazard = first - np.log1p(levels * np.expm1(first - last))
    return np.clip(delay.theta * hazard ** (1 / delay.tau), least, most)
