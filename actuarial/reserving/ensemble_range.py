"""The range of the ensemble's reserve, and a test for a change in the strength of case reserves.

    scale² = (systemic · V)² + (mack · s)² + (gap · gap)² + small_book² · φ · V
             + (move · move)² + (cases · case reserves)² + sparse² · Z · V²

`Signals` defines the terms. The shape is the calibrated range's, with the reserve as its median.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from losscost.actuarial.arrays import Flags, Floats, floats, ratio
from losscost.actuarial.reserving.calibrated import LEAST_SKEW, CalibratedRange
from losscost.actuarial.reserving.ensemble import Blend, Estimates
from losscost.actuarial.reserving.peers import Ratios

LARGEST_CLAIM = 3.0
"""φ is at most this many times the mean origin's payments."""
FEWEST_CELLS = 3
"""Earlier cells, without which nothing says how much case reserves usually move."""
LARGEST_MOVE = 0.7
"""One claim can double or halve a cell, and must not pass for a change in all of them."""
CONFIRMED = 1 / 3
"""The share of a change that must show in the other measure too."""
ROUNDING = 1e-9


@dataclass(frozen=True)
class Widths:
    """The weight of each term of the scale, and the shape."""

    systemic: float
    mack: float
    gap: float
    small_book: float
    move: float
    cases: float
    sparse: float
    skew: float
    tail_weight: float


WIDTHS = {
    "alone": Widths(0.04, 0.70, 0.52, 0.79, 0.21, 0.13, 0.55, skew=1.0, tail_weight=0.12),
    "peers": Widths(0.08, 0.58, 0.66, 0.57, 0.36, 0.08, 0.70, skew=1.01, tail_weight=0.1),
}
"""As benchmarks/fit_ensemble.py fits them to Schedule P."""


@dataclass(frozen=True)
class Signals:
    """What each triangle says of how far its ensemble can be trusted."""

    volume: Floats
    """V: the absolute sum of the origins' reserves up to the oldest age."""
    std_err: Floats
    """s: the smaller Mack error m, held near V: m V / √(V² + m²/4) + 0.1 min(m, V + paid / 50)."""
    gap: Floats
    """The weighted standard deviation of the three components' totals."""
    move: Floats
    """The distance from the plain paid chain ladder, up to V."""
    claim_size: Floats
    """φ: the scatter of payments per unit paid, which is about one claim's size."""
    case_reserves: Floats
    sparse_share: Floats
    """Z: the share of paid cells that are zero or negative."""


def claim_size(paid: Ratios, latest: Floats) -> Floats:
    """φ = Σ squares / Σ freedom · (|f − 1| f + 0.01), over the ages."""
    factors = np.abs(np.nan_to_num(paid.value, nan=1.0))
    expected = (paid.freedom * (np.abs(factors - 1) * factors + 0.01)).sum(-1)
    return floats(
        np.fmin(ratio(paid.squares.sum(-1), expected), LARGEST_CLAIM * np.abs(latest).mean(-1))
    )


def read_signals(
    cumulative: Floats,
    paid: Floats,
    cases: Floats,
    estimates: Estimates,
    blended: Blend,
    by_ladder: Floats,
    std_err: Floats,
    claim_size: Floats,
    occurred: Floats | float = 1.0,
) -> Signals:
    """`cumulative` holds the paid triangles.

    By origin, `paid` and `cases` are to date, and `by_ladder` is the plain chain ladder's paid
    at the oldest age. `occurred` is the share of each origin that is reserved for.
    """
    reserves = occurred * blended.paid_by_oldest_age - paid
    volume = np.abs(reserves).sum(-1)
    error = np.where(np.isnan(std_err), volume, std_err)
    held = ratio(error * volume, np.hypot(volume, error / 2), 0.0)
    held += 0.1 * np.minimum(error, volume + np.abs(paid.sum(-1)) / 50)

    components = np.where(np.isnan(estimates.by_component), blended.blend, estimates.by_component)
    totals = (occurred * components).sum(-1)
    weights = ratio((blended.weights * np.abs(reserves)).sum(-1), volume, 1 / len(totals))
    gap = np.sqrt((weights * (totals - (weights * totals).sum(0)) ** 2).sum(0))
    move = np.abs((occurred * (blended.paid_by_oldest_age - by_ladder)).sum(-1))
    sparse = ratio((cumulative <= 0).sum((-2, -1)), (~np.isnan(cumulative)).sum((-2, -1)), 0.0)
    return Signals(
        volume, held, gap, np.fmin(move, volume), claim_size, np.nansum(cases, -1), sparse
    )


def ensemble_range(reserve: Floats, signals: Signals, fitted: Widths) -> CalibratedRange:
    """The range round each triangle's `reserve`."""
    scale = np.sqrt(
        (fitted.systemic * signals.volume) ** 2
        + (fitted.mack * signals.std_err) ** 2
        + (fitted.gap * signals.gap) ** 2
        + fitted.small_book**2 * signals.claim_size * signals.volume
        + (fitted.move * signals.move) ** 2
        + (fitted.cases * signals.case_reserves) ** 2
        + (fitted.sparse * signals.volume) ** 2 * signals.sparse_share
    )
    skew = fitted.skew * ratio(scale, np.hypot(scale, signals.volume), 0.0)
    return CalibratedRange(reserve, scale, np.maximum(skew, LEAST_SKEW), fitted.tail_weight)


def strengthening(
    paid: Floats, incurred: Floats, used: Flags, is_latest: Flags
) -> tuple[Floats, Floats]:
    """How far the latest case reserves stand from their usual strength, and the p-value of that.

    Each cell's case reserves are set against two expectations from the cell before, by the other
    origins' ratios: stay · O, and g · I − P(next). Slower settlement moves only the first, so a
    change must show in both. It is measured by the steadier of the two, as the mean logarithm on
    the latest diagonal, and Student's t compares that with the earlier cells' scatter.
    """
    used = used & ~np.isnan(np.diff(paid) + np.diff(incurred))

    def expected(values: Floats) -> Floats:
        """Each cell from the one before, by the other origins' earlier link ratios."""
        before = np.where(used & ~is_latest, values[..., :-1], 0.0)
        after = np.where(used & ~is_latest, values[..., 1:], 0.0)
        others = ratio(after.sum(-2, keepdims=True) - after, before.sum(-2, keepdims=True) - before)
        return floats(others * values[..., :-1])

    held = np.where(used, (incurred - paid)[..., 1:], np.nan)
    by_cases = _latest_move(held, expected(incurred - paid), is_latest)
    by_incurred = _latest_move(held, expected(incurred) - paid[..., 1:], is_latest)
    is_steadier = by_incurred[1] < by_cases[1]
    change, std_err, freedom = np.where(is_steadier, by_incurred, by_cases)
    other = np.where(is_steadier, by_cases[0], by_incurred[0])
    p_value = 2 * stdtr(np.maximum(freedom, 1), -np.abs(change) / (std_err + ROUNDING))
    p_value = np.where(ratio(other, change) > CONFIRMED, p_value, 1.0)
    is_tested = (freedom >= FEWEST_CELLS) & ~np.isnan(change)
    return np.where(is_tested, np.expm1(change), np.nan), np.where(is_tested, p_value, np.nan)


def _latest_move(held: Floats, expected: Floats, is_latest: Flags) -> tuple[Floats, Floats, Floats]:
    """The mean of ln(held / expected) on the latest diagonal, its error, and the cells behind that.

    Each cell weighs by the root of its size.
    """
    counts = (expected > 0) & (held > 0)
    moves = np.log(np.where(counts, ratio(held, expected), 1.0))
    moves = np.clip(moves, -LARGEST_MOVE, LARGEST_MOVE)
    weights = np.where(counts, np.abs(held * expected) ** 0.25, 0.0)

    def total(values: Floats | Flags, cells: Flags) -> Floats:
        return floats(np.where(cells, values, 0.0).sum((-2, -1)))

    weight = total(weights, is_latest)
    freedom = total(counts, ~is_latest)
    variance = ratio(total(weights * moves**2, ~is_latest), freedom * weight)
    return ratio(total(weights * moves, is_latest), weight), np.sqrt(variance), freedom
