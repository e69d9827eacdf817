"""Maximum likelihood for claim counts, observed over unequal exposures.

A period with exposure e has the count of one unit thinned, or stretched, by e: Poisson(λe),
negative binomial(r, βe) or binomial(m, qe). Parameters are those of one unit.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import exp, expm1

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from losscost.actuarial import frequency as f
from losscost.actuarial.arrays import Floats, floats
from losscost.actuarial.fitting.goodness import ChiSquare
from losscost.actuarial.fitting.likelihood import Fit
from losscost.actuarial.fitting.newton import maximise
from losscost.actuarial.frequency import Frequency

MOST_TABULATED = 50
"""Counts above this are too sparse to be tested, or tabulated, value by value."""


@dataclass(frozen=True, eq=False)
class _Periods:
    """Distinct pairs of count and exposure, with the number of periods that had each."""

    counts: Floats
    exposure: Floats
    weights: Floats

    @classmethod
    def of(cls, counts: Floats, exposure: Floats) -> "_Periods":
        """Among many periods, exposures within 2% of each other merge at their average."""
        if len(counts) <= 200:
            return cls(counts, exposure, np.ones(len(counts)))
        band = np.round(50 * np.log(exposure / exposure.min()))
        kinds = counts * (band.max() + 1) + band
        group = np.searchsorted(np.unique(kinds), kinds)  # far quicker than `return_inverse`
        weights = floats(np.bincount(group))
        counts, exposure = (np.bincount(group, each) / weights for each in (counts, exposure))
        return cls(counts, exposure, weights)

    @property
    def rate(self) -> float:
        return float(self.weights @ self.counts / (self.weights @ self.exposure))

    @property
    def typical(self) -> float:
        """The mean count of a period."""
        return float(self.weights @ self.counts / self.weights.sum())


def _logpmf(unit: Frequency, k: Floats, exposure: Floats) -> Floats:
    """ln P(k claims), at each exposure."""
    if isinstance(unit, f.Poisson):
        mean = unit.rate * exposure
        return floats(special.xlogy(k, mean) - mean - special.gammaln(k + 1))
    if isinstance(unit, f.NegativeBinomial):
        beta, ways = unit.beta * exposure, -np.log(unit.r + k) - special.betaln(unit.r, k + 1)
        return floats(ways + special.xlogy(k, beta) - (unit.r + k) * np.log1p(beta))
    if isinstance(unit, f.Binomial):
        ways = f.Binomial(unit.m, 0.5).logpmf(k) + unit.m * np.log(2)
        q, rest = unit.q * exposure, np.maximum(unit.m - k, 0)
        return floats(ways + special.xlogy(k, q) + special.xlog1py(rest, -q))
    if isinstance(unit, f.ZeroModified) and unit.p0 > 0:
        weight = (1 - unit.p0) / -np.expm1(unit.base.logpmf(0))
        base = _logpmf(unit.base, k, exposure)
        return np.where(k == 0, np.log1p(weight * np.expm1(base)), np.log(weight) + base)
    return unit.logpmf(k + 0 * exposure)


def _negative_binomial(p: _Periods, level: float, shape: float) -> Frequency:
    r = (1 + p.typical) * exp(shape)
    return f.NegativeBinomial(r, p.rate * exp(level) / r)


def _zero_modified(p: _Periods, base: Frequency, odds: float) -> Frequency:
    return f.ZeroModified(base, 1 / (1 + expm1(min(p.rate, 5)) * exp(odds)))


def _zeros(p: _Periods) -> bool:
    return bool(p.counts.min() == 0 and p.counts.max() > 1 and p.rate < MOST_TABULATED)


def _no_zeros(p: _Periods) -> bool:
    """These families have no form for part of a unit."""
    return bool(p.counts.min() > 0 and np.all(p.exposure == 1))


_LEVEL, _SHAPE = (-8.0, 8.0), (-12.0, 7.0)
_Search = tuple[Callable[..., Frequency], list[tuple[float, float]], Callable[[_Periods], bool]]

_SEARCHES: Mapping[str, _Search] = {
    "poisson": (lambda p, a: f.Poisson(p.rate * exp(a)), [_LEVEL], bool),
    "negative_binomial": (_negative_binomial, [_LEVEL, _SHAPE], bool),
    "geometric": (lambda p, a: f.Geometric(p.rate * exp(a)), [_LEVEL], bool),
    "zero_modified_poisson": (
        lambda p, a, b: _zero_modified(p, f.Poisson(p.rate * exp(a)), b),
        [_LEVEL] * 2,
        _zeros,
    ),
    "zero_modified_negative_binomial": (
        lambda p, a, b, c: _zero_modified(p, _negative_binomial(p, a, b), c),
        [(-4, 8), (-5, 7), _LEVEL],
        _zeros,
    ),
    "zero_truncated_poisson": (
        lambda p, a: f.ZeroTruncated(f.Poisson(p.rate * exp(a))),
        [_LEVEL],
        _no_zeros,
    ),
    "logarithmic": (lambda p, a: f.Logarithmic(p.rate * exp(a)), [_LEVEL], _no_zeros),
    "extended_truncated_negative_binomial": (
        lambda p, a, b: f.ExtendedTruncatedNegativeBinomial(2 * exp(b) - 1, p.rate * exp(a - b)),
        [_LEVEL, (-5, 7)],
        _no_zeros,
    ),
}

COUNT_FAMILIES = (*_SEARCHES, "binomial")
"""The families tried by default. `tabulated` copies the data, so it is fitted only on request."""


def fit_frequencies(
    counts: ArrayLike, exposure: ArrayLike = 1.0, families: Sequence[str] = COUNT_FAMILIES
) -> list[Fit[Frequency]]:
    """The fit of each family that the periods allow, in the order given.

    Args:
        counts: The number of claims in each period.
        exposure: The exposure behind each figure.
        families: The names of the families to try.

    >>> [fit] = fit_frequencies([8, 12, 10], exposure=100, families=["poisson"])
    >>> print(round(fit.distribution.mean, 3))
    0.1
    """
    k, units = (each.ravel() for each in np.broadcast_arrays(floats(counts), floats(exposure)))
    if not (k.sum() > 0 and np.all((k >= 0) & (k == np.round(k)) & (units > 0))):
        raise ValueError("counts must be whole numbers, not all zero, and exposures above zero")
    if unknown := set(families) - {*COUNT_FAMILIES, "tabulated"}:
        raise ValueError(f"{min(unknown)!r} is not one of {', '.join(COUNT_FAMILIES)}, tabulated")
    periods, special_cases = _Periods.of(k, units), {"binomial": _binomial, "tabulated": _tabulated}
    fits = (
        special_cases[name](periods) if name in special_cases else _searched(periods, name)
        for name in families
    )
    return [fit for fit in fits if fit]


def _height(unit: Frequency, periods: _Periods) -> float:
    with np.errstate(all="ignore"):
        total = periods.weights @ _logpmf(unit, periods.counts, periods.exposure)
    return float(total) if np.isfinite(total) else -np.inf


def _searched(periods: _Periods, family: str) -> Fit[Frequency] | None:
    build, bounds, applies = _SEARCHES[family]
    if not applies(periods):
        return None
    size = periods.weights.sum() * min(periods.typical, 1)
    point, ending = maximise(
        lambda at: _height(build(periods, *at.tolist()), periods) / size, [0] * len(bounds), bounds
    )
    return _judged(family, build(periods, *point.tolist()), ending, len(point), periods)


def _binomial(periods: _Periods) -> Fit[Frequency] | None:
    """The best whole m, each with the q that keeps the mean. A huge m is the Poisson limit."""
    least = max(periods.counts.max(), np.ceil(periods.rate * max(periods.exposure.max(), 1)))
    if least > 10 * MOST_TABULATED:
        return None
    trials = np.unique(np.append(least + np.arange(12), least * 1.2 ** np.arange(26)).round())
    options = [f.Binomial(int(m), periods.rate / float(m)) for m in trials]
    best = max(options, key=lambda unit: _height(unit, periods))
    return _judged("binomial", best, "boundary" if best is options[-1] else "ok", 2, periods)


def _tabulated(periods: _Periods) -> Fit[Frequency] | None:
    if periods.counts.max() > MOST_TABULATED or np.any(periods.exposure != 1):
        return None
    shares = np.bincount(periods.counts.astype(int), periods.weights) / periods.weights.sum()
    return _judged("tabulated", f.Tabulated(tuple(shares)), "ok", len(shares) - 1, periods)


def _judged(family: str, unit: Frequency, ending: str, fitted: int, p: _Periods) -> Fit[Frequency]:
    height, size = _height(unit, p), float(p.weights.sum())
    test = None
    if p.counts.max() <= MOST_TABULATED and size >= 2 * MOST_TABULATED:
        values = np.arange(p.counts.max() + 2)
        with np.errstate(all="ignore"):
            chances = np.nan_to_num(np.exp(_logpmf(unit, values[:-1, None], p.exposure)))
        expected = chances @ p.weights
        expected = np.append(expected, max(size - expected.sum(), 0))
        observed = floats(np.bincount(p.counts.astype(int), p.weights, len(values)))
        test = ChiSquare.of(np.append(values - 1, np.inf), observed, expected, fitted)
    elif isinstance(unit, f.Poisson | f.NegativeBinomial):
        # Few or large counts: each period is its own bin, with the model's variance.
        mean = unit.mean * p.exposure
        variance = mean + (unit.variance - unit.mean) * p.exposure**2
        statistic = float(p.weights @ ((p.counts - mean) ** 2 / variance))
        test = ChiSquare(np.empty(0), np.empty(0), np.empty(0), statistic, int(size) - fitted)
    return Fit(family, unit, ending, fitted, size, None if np.isinf(height) else height, test)
