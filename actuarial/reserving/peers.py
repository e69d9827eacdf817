"""Ratios by age, such as development factors, drawn toward those of a triangle's peers.

The model is multivariate Bühlmann-Straub (Bühlmann and Gisler 2005, chapter 7). Triangle s has
true ratios θ_s, spread round its group's μ with covariance T, and shows x_s with noise V_s:

    θ_s = μ + T (T + V_s)⁻¹ (x_s − μ)
    T[j, k] = τ_j τ_k ρ^(years between the ages),   V_s[k, k] = a_s b_k / (volume behind x_s[k])

a_s is about one claim's size in triangle s, and b_k the group's profile of scatter by age. With ρ
near 1, a book that is slow at its young ages is taken to be slow at the old ones too.
"""

from dataclasses import dataclass

import numpy as np

from losscost.actuarial.arrays import Flags, Floats, floats, ratio
from losscost.actuarial.reserving.chain_ladder import over_origins, total

CORRELATION = 0.9
"""ρ: between a triangle's true ratios at ages a year apart."""
NOISE_SHARE = 0.8
"""The share of V_s that is counted. Much of a triangle's scatter is drift in its true ratios."""
SPREAD_MULTIPLE = 2.0
"""Widens T, since real groups have outliers that a normal spread lacks."""
LARGEST_RESIDUAL = 2.0
"""In standard deviations: a triangle farther from its group counts as this far, in μ and τ."""
SMALL_CELL = 0.02
"""Added to each cell as a share of the mean origin, so that one near zero does not set a_s."""
ROUNDS = 15
NO_EVIDENCE = 1e6
TINY = 1e-12


@dataclass(frozen=True)
class Ratios:
    """Σ after / Σ before at each age, and the evidence behind it. Arrays are (..., ages)."""

    value: Floats
    """NaN where nothing measures it."""
    squares: Floats
    """Σ (after − ratio × before)² / before."""
    freedom: Floats
    thinness: Floats
    """1 / the effective volume: the ratio's variance per unit of a_s b_k."""


def weighted_ratios(before: Floats, after: Floats, weights: Floats, size: Floats) -> Ratios:
    """From pairs of shape (..., origins, ages). A pair that is unknown or unused has no weight.

    `size` is each triangle's mean losses by origin.
    """
    counts = (weights > 0) & ~np.isnan(before + after) & ((before != 0) | (after != 0))
    volume = np.maximum(total(weights * before, counts), 0)
    freedom = np.maximum(over_origins(counts) - 1, 0)
    plain = ratio(total(after, counts), total(before, counts), 0.0)
    cells = np.abs(before) + SMALL_CELL * size[..., None, None] + TINY
    squares = total((after - plain[..., None, :] * before) ** 2 / cells, counts)
    return Ratios(
        ratio(total(weights * after, counts), volume),
        np.where(freedom > 0, squares, 0.0),
        freedom,
        ratio(total(weights**2 * cells, counts), volume**2),
    )


def toward_peers(ratios: Ratios, years: Floats, in_logarithms: bool) -> Floats:
    """Each triangle's credibility estimate, of shape (triangles, ages). `years` dates each age.

    It is NaN only at an age that no triangle of the group has measured.
    """
    is_known = ~np.isnan(ratios.value + ratios.thinness)
    if in_logarithms:
        is_known &= ratios.value > 0
    measured = is_known.any(0)
    estimates = np.full(is_known.shape, np.nan)
    if not measured.any():
        return estimates
    noise = (_scatter(ratios) * ratios.thinness)[:, measured]
    values = np.where(is_known, ratios.value, np.nan)[:, measured]
    is_known = is_known[:, measured]
    if in_logarithms:
        noise = noise / np.nanmedian(values, axis=0) ** 2
        values = np.log(values)
    noise = np.where(is_known, np.clip(NOISE_SHARE * noise, TINY, NO_EVIDENCE), NO_EVIDENCE)

    mean, spread = _group_moments(values, noise, is_known)
    apart = np.abs(np.subtract.outer(years[measured], years[measured]))
    between = SPREAD_MULTIPLE * np.sqrt(np.outer(spread, spread)) * CORRELATION**apart
    within = noise[:, :, None] * np.eye(len(mean))
    deviations = np.where(is_known, values - mean, 0.0)
    drawn = mean + np.linalg.solve(between + within, deviations[..., None])[..., 0] @ between
    estimates[:, measured] = np.exp(drawn) if in_logarithms else drawn
    return estimates


def _scatter(ratios: Ratios) -> Floats:
    """a_s b_k, each fitted in turn to the other. Every a_s gets one more, typical, observation."""
    by_age = np.ones(ratios.squares.shape[1])
    by_triangle = np.zeros(len(ratios.squares))
    freedom = ratios.freedom.sum(1)
    for _ in range(4 if ratios.squares.any() else 0):
        squares = (ratios.squares / by_age).sum(1)
        typical = np.median(ratio(squares, freedom)[squares > 0])
        by_triangle = (squares + typical) / (freedom + 1)
        by_age = ratio((ratios.squares / by_triangle[:, None]).sum(0), ratios.freedom.sum(0), 0.0)
        # An age with no scatter of its own, as the oldest has none, takes that of the one before.
        seen = np.flatnonzero(by_age > 0)
        by_age = by_age[seen[np.maximum(np.searchsorted(seen, range(len(by_age)), "right") - 1, 0)]]
    return floats(np.outer(by_triangle, by_age))


def _group_moments(values: Floats, noise: Floats, is_known: Flags) -> tuple[Floats, Floats]:
    """μ and τ² at each age, by Fisher scoring with Huber's bound on each residual."""
    mean = np.nanmedian(values, axis=0)
    spread = 2 * np.nanmedian((values - mean) ** 2, axis=0) + TINY
    for _ in range(ROUNDS):
        precision = np.where(is_known, 1 / (noise + spread), 0.0)
        residuals = np.nan_to_num(values - mean) * np.sqrt(precision)
        residuals = np.clip(residuals, -LARGEST_RESIDUAL, LARGEST_RESIDUAL)
        mean = mean + (residuals * np.sqrt(precision)).sum(0) / precision.sum(0)
        step = ((residuals**2 - 1) * precision).sum(0) / (precision**2).sum(0)
        spread = np.maximum(spread + step, spread / 4)
    return mean, spread
