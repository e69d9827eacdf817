"""A range for a reserve that allows for what Mack's model leaves out.

    scale  = √((systemic_error · volume + mack_weight · Mack's error)² + (gap_weight · gap)²)
             + sparse_error · share of cells that are not positive · |losses to date|
    median = reserve + the level gap, but by no more than pull · Mack's error
    g      = skew · scale / √(scale² + volume²)
    q(p)   = median + scale · (exp(g·z) − 1) / g · exp(tail_weight · z² / 2),  z = Φ⁻¹(p)

The last line is Tukey's g-and-h distribution. `Signals` defines the other terms. No constant moves
the median: one would only learn the reserving cycle of the years it was fitted to.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from losscost.actuarial.arrays import Flags, Floats, floats, ratio
from losscost.actuarial.reserving import chain_ladder
from losscost.actuarial.reserving.mack_model import Mack
from losscost.actuarial.reserving.methods import cape_cod_rate

RECENT_YEARS = 2.99
"""Three years of origins, and a little less so that rounding never admits a fourth."""
NEIGHBOUR_DECAY = 0.5
LEAST_SKEW = 1e-4
"""Stands in for 0, at which the formulas have only a limit."""


@dataclass(frozen=True)
class Calibration:
    """The defaults are what benchmarks/calibrate_reserve_range.py fits to Schedule P."""

    systemic_error: float = 0.17
    mack_weight: float = 0.52
    gap_weight: float = 0.43
    sparse_error: float = 0.17
    skew: float = 0.62
    tail_weight: float = 0.11
    pull: float = 0.5
    """Set, not fitted."""


@dataclass(frozen=True)
class Signals:
    """What each triangle says of how far its own chain ladder can be trusted."""

    mack_std_err: Floats
    volume: Floats
    """The future increments' absolute sum, on which calendar-year shocks act."""
    speed_gap: Floats
    """How the reserve moves on the latest three years' link ratios: a change in speed."""
    level_gap: Floats
    """How it moves if each origin's unpaid part is set at its neighbours' level: model error."""
    sparse_losses: Floats
    """The share of cells that are zero or negative, times the absolute losses to date."""


@dataclass(frozen=True)
class CalibratedRange:
    median: Floats
    scale: Floats
    skew: Floats
    tail_weight: float

    def quantiles(self, probabilities: Floats) -> Floats:
        """Of shape (..., probabilities), and never falling as the probability rises."""
        z, g = ndtri(probabilities), self.skew[..., None]
        shape = np.expm1(g * z) / g * np.exp(self.tail_weight * z**2 / 2)
        return floats(self.median[..., None] + self.scale[..., None] * shape)

    @property
    def std_dev(self) -> Floats:
        g, once, twice = self.skew, 1 - self.tail_weight, 1 - 2 * self.tail_weight
        mean = np.expm1(g**2 / (2 * once)) / (g * np.sqrt(once))
        square = np.expm1(2 * g**2 / twice) - 2 * np.expm1(g**2 / (2 * twice))
        return floats(self.scale * np.sqrt(square / (g**2 * np.sqrt(twice)) - mean**2))


def range_signals(
    cumulative: Floats,
    model: Mack,
    used: Flags | None = None,
    years: Floats | None = None,
    weights: Floats | float = 1.0,
) -> Signals:
    """Read the signals from triangles and their fitted `model`. `years` dates each origin.

    Args:
        cumulative: Triangles of shape (..., origins, ages), with NaN where a cell is unknown.
        model: From `mack`.
        used: Which link ratios count, of shape (..., origins, ages − 1). By default all.
        years: The start of each origin. By default they are a year apart.
        weights: The share of each origin's chain ladder reserve that is reserved for.

    >>> paid = np.array([[100, 140], [100, 160], [100, np.nan]])
    >>> print(range_signals(paid, mack(paid)).volume)
    50.0
    """
    used = chain_ladder.pairs(cumulative) if used is None else used
    latest, age = chain_ladder.latest(cumulative)
    years = np.arange(latest.shape[-1], dtype=np.float64) if years is None else years
    factors, tail = model.factors[..., :-1], model.factors[..., -1]

    dates = np.where(used, years[..., None], -np.inf)
    newest = dates > dates.max(-2, keepdims=True) - RECENT_YEARS
    recent = chain_ladder.development_factors(cumulative, newest)
    by_recent = chain_ladder.project(cumulative, np.where(recent > 0, recent, factors), tail)

    to_ultimate = np.take_along_axis(chain_ladder.factors_to_ultimate(factors, tail), age, -1)
    developed = ratio(1.0, np.maximum(to_ultimate, 0))
    level = cape_cod_rate(latest, developed, floats(latest > 0), years, decay=NEIGHBOUR_DECAY)
    by_level = np.where(latest > 0, (1 - developed) * level, np.nan)

    cells = (-2, -1)
    sparse = (cumulative <= 0).sum(cells) / (~np.isnan(cumulative)).sum(cells)
    increments = np.abs(model.expected * (model.factors[..., None, :] - 1))
    return Signals(
        model.errors().total,
        np.nansum(increments * np.asarray(weights)[..., None], cells),
        np.nansum(weights * (by_recent - latest - model.reserve), -1),
        np.nansum(weights * (by_level - model.reserve), -1),
        sparse * np.abs(latest).sum(-1),
    )


def calibrated_range(
    reserve: Floats, signals: Signals, calibration: Calibration | None = None
) -> CalibratedRange:
    """The range around `reserve`, whose size stands in for the volume where it is larger.

    Args:
        reserve: The reserve of each triangle.
        signals: From `range_signals`.
        calibration: Other constants than the fitted ones.

    >>> paid = np.array([[100, 150, 165], [110, 170, np.nan], [120, np.nan, np.nan]])
    >>> model = mack(paid)
    >>> found = calibrated_range(model.reserve.sum(), range_signals(paid, model))
    >>> low, high = found.quantiles(np.array([0.05, 0.95]))
    >>> print(low < model.reserve.sum() < high)
    True
    """
    fitted, error = calibration or Calibration(), signals.mack_std_err
    volume = np.maximum(signals.volume, np.abs(reserve))
    scale = np.hypot(
        fitted.systemic_error * volume + fitted.mack_weight * error,
        fitted.gap_weight * np.hypot(signals.speed_gap, signals.level_gap),
    )
    scale = scale + fitted.sparse_error * signals.sparse_losses
    median = reserve + np.clip(signals.level_gap, -fitted.pull * error, fitted.pull * error)
    skew = np.maximum(fitted.skew * ratio(scale, np.hypot(scale, volume), 0.0), LEAST_SKEW)
    return CalibratedRange(median, scale, skew, fitted.tail_weight)
