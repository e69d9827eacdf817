"""The prediction error of the chain ladder: Mack (1993, 1999), and Merz and Wüthrich (2008).

Var(C[i, k+1] | C[i, k]) = σ²_k · |C[i, k]|^p, with p = 1 for volume-weighted factors and 2 for
simple ones. Arrays by age end with the tail.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from losscost.actuarial.arrays import Flags, Floats, Integers, floats, ratio
from losscost.actuarial.reserving import chain_ladder
from losscost.actuarial.reserving.chain_ladder import (
    Average,
    over_ages,
    over_origins,
    total,
    with_tail,
)
from losscost.actuarial.reserving.tails import LEAST_EXCESS, fit_log_line

LastVariance = Literal["mack", "log_linear"]

POWERS = {"volume": 1, "simple": 2}


@dataclass(frozen=True)
class Errors:
    """Standard errors of prediction."""

    by_origin: Floats
    total: Floats


@dataclass(frozen=True)
class Mack:
    """A fitted model. What it cannot estimate is NaN."""

    factors: Floats
    sigma_squared: Floats
    factor_variance: Floats
    expected: Floats
    """Each origin's projected value at each age from its latest on, and 0 before."""
    age: Integers
    weight: Floats
    """The weight behind each factor: Σ |C|^(2 − p)."""
    power: int
    at_risk: Floats | None = None
    """The share of each origin's step under each factor that is reserved for. By default all."""
    thinning: Floats | None = None
    """The share of the step's claims that this holds, which sets how much they scatter."""

    def in_part(self, occurred: Floats, progress: Floats) -> "Mack":
        """The model at a valuation within a period. Both arrays are by origin.

        An origin of which a share s has `occurred` has s times the effect of each factor, and s
        times the process variance. So has the rest of a step in which it has made `progress`.
        The exception is a running origin's first step, whose scatter is mostly that of the cell
        it starts from, and so falls with s².
        """
        if (occurred == 1).all() and not progress.any():
            return self
        is_current = np.arange(self.factors.shape[-1]) == self.age[..., None]
        rest = np.where(is_current, 1 - progress[..., None], 1.0)
        thinning = np.where(is_current, rest, occurred[..., None])
        return replace(self, at_risk=occurred[..., None] * rest, thinning=thinning)

    @property
    def reserve(self) -> Floats:
        """Each origin's ultimate less its latest value."""
        value = np.take_along_axis(self.expected, self.age[..., None], -1)[..., 0]
        return floats(self.expected[..., -1] * self.factors[..., -1:] - value)

    def errors(self) -> Errors:
        """To ultimate: mse = Σ_k D²[i, k] · (Var F[i, k] + Var f_k), with D = ∂U_i / ∂f_k."""
        squares = self._effect**2
        process = over_ages(_times(squares, self._ratio_variance))
        estimation = over_ages(_times(squares, self.factor_variance[..., None, :]))
        shared = over_ages(_times(over_origins(self._effect) ** 2, self.factor_variance))
        return Errors(np.sqrt(process + estimation), np.sqrt(process.sum(-1) + shared))

    def one_year_errors(self, periods: Integers | int = 1) -> Errors:
        """The errors of the claims development result over the next `periods` of development.

        Merz and Wüthrich (2008), "Modelling the claims development result for solvency purposes",
        result 3.5, in its linear approximation. Each link ratio F[i, k] that will be seen moves
        its own origin, and moves the factor f_k by its share of that factor's new weight:

            a[i, k] = w[i, k] / (W_k + Σ_j w[j, k]),  with j over the new ratios at age k
            mse_i   = Σ_{k seen}  D²[i, k] · (Var F[i, k] + Var f_k)
                    + Σ_{k later} D²[i, k] · (Σ_j a²[j, k] · Var F[j, k] + (Σ_j a[j, k])² · Var f_k)

        The tail is not re-estimated. Arrays are (..., origins, ages), or (..., 1, ages) where they
        hold one figure for each factor.
        """
        ages = np.arange(self.factors.shape[-1])
        periods_ahead = ages - self.age[..., None]
        horizon = np.asarray(periods)[..., None]
        is_seen = (periods_ahead >= 0) & (periods_ahead < horizon) & (ages < ages[-1])
        is_later = periods_ahead >= horizon

        has_weight = is_seen & (self.expected != 0)
        new_weight = np.where(has_weight, np.abs(self.expected) ** (2 - self.power), 0)
        share = ratio(new_weight, (self.weight + new_weight.sum(-2))[..., None, :], 0.0)

        # D, apart for the ratios that an origin will show and the factors that it has yet to pass.
        seen = np.where(is_seen, self._effect, 0.0)
        later = np.where(is_later, self._effect, 0.0)

        estimation = self.factor_variance[..., None, :]
        revision_by_chance = _times(share**2, self._ratio_variance).sum(-2, keepdims=True)
        revision_by_error = _times(share.sum(-2, keepdims=True) ** 2, estimation)
        own_error = _times(seen**2, self._ratio_variance + estimation)
        by_origin = own_error + _times(later**2, revision_by_chance + revision_by_error)

        # In the total, a ratio's effects on its own origin and on all the younger ones add up.
        effect = seen + share * later.sum(-2, keepdims=True)
        process = _times(effect**2, self._ratio_variance).sum(-2)
        shared = _times(effect.sum(-2) ** 2, self.factor_variance)
        return Errors(np.sqrt(by_origin.sum(-1)), np.sqrt((process + shared).sum(-1)))

    @cached_property
    def _effect(self) -> Floats:
        """D[i, k] = ∂U_i / ∂f_k: the value at age k times the factors after k."""
        after = chain_ladder.factors_to_ultimate(self.factors[..., 1:])
        effect = _times(self.expected, after[..., None, :])
        return effect if self.at_risk is None else effect * self.at_risk

    @cached_property
    def _ratio_variance(self) -> Floats:
        """Var F[i, k] = σ²_k / |C[i, k]|^(2 − p)."""
        weight = np.abs(self.expected) ** (2 - self.power)
        if self.thinning is not None:
            weight = weight * self.thinning
        return ratio(self.sigma_squared[..., None, :], weight, 0.0)


def mack(
    cumulative: Floats,
    used: Flags | None = None,
    average: Average = "volume",
    *,
    factors: Floats | None = None,
    tail: Floats | float = 1.0,
    last_variance: LastVariance = "mack",
    tail_sigma: float | None = None,
    tail_std_err: float | None = None,
) -> Mack:
    """Fit Mack's model to the pairs in `used`, and project with `factors` if they are given.

    σ²_k = Σ_i |C[i, k]|^(2 − p) · (F[i, k] − f_k)² / (n_k − 1), over the pairs that do not start
    at zero. The tail's σ and standard error are by default read from log-linear trends by age, at
    the age where the factors' own trend equals the tail.

    Args:
        cumulative: Triangles of shape (..., origins, ages), with NaN where a cell is unknown.
        used: Which link ratios count, of shape (..., origins, ages − 1). By default all.
        average: "volume" or "simple".
        factors: Selected factors, in place of the averages.
        tail: The factor beyond the oldest age.
        last_variance: "mack" or "log_linear": how a σ with too few ratios is found.
        tail_sigma: The tail's σ.
        tail_std_err: The tail's standard error.

    >>> paid = np.array([[100, 140], [100, 160], [100, np.nan]])
    >>> model = mack(paid)
    >>> print(model.reserve, model.errors().total.round(2))
    [ 0.  0. 50.] 17.32
    """
    used = chain_ladder.pairs(cumulative) if used is None else used
    power, before = POWERS[average], cumulative[..., :-1]
    averages = chain_ladder.development_factors(cumulative, used, average)
    factors = averages if factors is None else factors
    used = used & (before != 0)
    counts, weights = over_origins(used), np.abs(before) ** (2 - power)
    scatter = weights * (chain_ladder.link_ratios(cumulative) - averages[..., None, :]) ** 2
    measured = ratio(total(scatter, used), np.maximum(counts - 1, 0))
    sigma_squared = EXTRAPOLATIONS[last_variance](measured)
    sigma_squared[np.isnan(sigma_squared) & _has_stopped(cumulative, used)] = 0.0
    weight = total(weights, used)
    net_weight = total(before, used) if average == "volume" else weight
    # A factor with no data behind it was declared, and so has no estimation error.
    variance = _times(ratio(weight, net_weight**2, 0.0), sigma_squared)

    tail = np.broadcast_to(floats(tail), factors.shape[:-1])
    value, age = chain_ladder.latest(cumulative)
    from_latest = np.arange(cumulative.shape[-1]) >= age[..., None]
    return Mack(
        with_tail(factors, tail),
        with_tail(sigma_squared, _for_tail(sigma_squared, factors, tail, tail_sigma)),
        with_tail(variance, _for_tail(variance, factors, tail, tail_std_err)),
        _times(np.where(from_latest, value[..., None], 0.0), chain_ladder.growth(age, factors)),
        age,
        with_tail(weight, 0.0),
        power,
    )


def _macks_rule(measured: Floats) -> Floats:
    """An unknown σ² is the least of b²/a, a and b, where a and b are the two before it."""
    filled = measured.copy()
    for k in range(1, filled.shape[-1]):
        b = filled[..., k - 1]
        a = filled[..., max(k - 2, 0)]
        rule = np.fmin(np.fmin(a, b), ratio(b * b, a))
        filled[..., k] = np.where(np.isnan(filled[..., k]), rule, filled[..., k])
    return filled


def _log_linear(measured: Floats) -> Floats:
    """An unknown σ² lies on the line through the others' logarithms, until development stops."""
    ages = np.arange(measured.shape[-1], dtype=np.float64)
    intercept, slope = fit_log_line(ages, measured)
    line, rule = np.exp(intercept[..., None] + slope[..., None] * ages), _macks_rule(measured)
    return np.where(np.isnan(measured) & ~np.isnan(line) & (rule != 0), line, rule)


EXTRAPOLATIONS = {"mack": _macks_rule, "log_linear": _log_linear}


def _has_stopped(cumulative: Floats, used: Flags) -> Flags:
    """The ages from which nothing moves again, once a link ratio of 1 has shown that."""
    moves = over_origins(used & (cumulative[..., 1:] != cumulative[..., :-1]))
    still = np.cumsum(moves[..., ::-1], axis=-1)[..., ::-1] == 0
    return np.cumsum(still & (over_origins(used) > 0), axis=-1) > 0


def _for_tail(variances: Floats, factors: Floats, tail: Floats, declared: float | None) -> Floats:
    """The tail's variance: as declared, or by trend at the age whose factor equals the tail."""
    count = factors.shape[-1]
    if declared is not None or not count or (tail == 1).all():
        return np.where(tail == 1, 0.0, np.nan if declared is None else declared**2)
    ages = np.arange(count, dtype=np.float64)
    intercept, slope = fit_log_line(ages, factors - 1, LEAST_EXCESS)
    excess = np.log(np.maximum(np.abs(tail - 1), LEAST_EXCESS))
    position = np.where(slope < 0, np.clip(ratio(excess - intercept, slope), 0, 2 * count), np.nan)
    intercept, slope = fit_log_line(ages, variances)
    trend = np.exp(intercept + slope * position)
    return np.where(tail == 1, 0.0, np.where(np.isnan(trend), variances[..., -1], trend))


def _times(amount: Floats, other: Floats) -> Floats:
    """A product that is 0 where `amount` is, even if the other term is unknown."""
    product = amount * other
    np.copyto(product, 0.0, where=amount == 0)
    return product
