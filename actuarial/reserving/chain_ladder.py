"""The chain ladder on cumulative triangles of shape (..., origins, ages), NaN where unknown.

Zero and negative cells are data. Leading axes hold separate triangles, which never affect
each other.
"""

from typing import Literal

import numpy as np

from losscost.actuarial.arrays import Flags, Floats, Integers, floats, ratio

Average = Literal["volume", "simple"]

ROUNDING = 1e-12
LARGEST = np.finfo(np.float64).max


def pairs(cumulative: Floats) -> Flags:
    """Where an origin is known at both an age and the next: (..., origins, ages - 1)."""
    known = ~np.isnan(cumulative)
    return known[..., :-1] & known[..., 1:]


def link_ratios(cumulative: Floats) -> Floats:
    """F[i, k] = C[i, k+1] / C[i, k]; NaN where a cell is unknown or the first is zero.

    Args:
        cumulative: Triangles of shape (..., origins, ages), with NaN where a cell is unknown.

    >>> print(link_ratios(np.array([[100.0, 150, 165]])))
    [[1.5 1.1]]
    """
    return ratio(cumulative[..., 1:], cumulative[..., :-1])


def latest_pairs(used: Flags, count: int) -> Flags:
    """Of the pairs in `used`, those of the newest `count` origins at each age."""
    return used & (np.cumsum(used[..., ::-1, :], axis=-2)[..., ::-1, :] <= count)


def extreme_pairs(cumulative: Floats, used: Flags) -> tuple[Flags, Flags]:
    """The highest and the lowest link ratio in `used`, at each age that has three or more.

    A rise from zero is the highest of all, and a fall from zero the lowest.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = cumulative[..., 1:] / np.where(cumulative == 0, 0.0, cumulative)[..., :-1]
    ratios = np.clip(ratios, -LARGEST, LARGEST)
    ranked = used & ~np.isnan(ratios)
    enough = ranked.sum(-2, keepdims=True) >= 3
    origin = np.arange(ratios.shape[-2])[:, None]
    high = origin == np.where(ranked, ratios, -np.inf).argmax(-2, keepdims=True)
    low = origin == np.where(ranked & ~high, ratios, np.inf).argmin(-2, keepdims=True)
    return high & enough, low & enough


def development_factors(
    cumulative: Floats, used: Flags | None = None, average: Average = "volume"
) -> Floats:
    """Age-to-age factors over the pairs in `used` (by default all); NaN where there is none.

    volume: f_k = Σ_i C[i, k+1] / Σ_i C[i, k].  simple: the mean of the link ratios.

    Args:
        cumulative: Triangles of shape (..., origins, ages), with NaN where a cell is unknown.
        used: Which link ratios count, of shape (..., origins, ages − 1). By default all.
        average: "volume" or "simple".

    >>> print(development_factors(np.array([[100, 150], [300, 350], [120, np.nan]])))
    [1.25]
    """
    used = pairs(cumulative) if used is None else used
    before, after = cumulative[..., :-1], cumulative[..., 1:]
    if average == "simple":
        used = used & (before != 0)
        return ratio(total(link_ratios(cumulative), used), used.sum(-2))
    weight = total(before, used)
    if (before < 0).any():
        # Recoveries that cancel the payments leave rounding, which is nothing to divide by.
        weight[np.abs(weight) < ROUNDING * total(np.abs(before), used)] = 0.0
    return ratio(total(after, used), weight)


def total(values: Floats, used: Flags) -> Floats:
    """The sum over origins of the values in `used`."""
    return over_origins(np.where(used, values, 0.0))


def over_origins(values: Floats | Flags) -> Floats:
    """The sum over origins. On axes this short, einsum is several times quicker than `sum`."""
    return floats(np.einsum("...ik->...k", floats(values)))


def over_ages(values: Floats) -> Floats:
    return floats(np.einsum("...k->...", values))


def latest(cumulative: Floats) -> tuple[Floats, Integers]:
    """Each origin's last known value and the index of its age.

    Args:
        cumulative: Triangles of shape (..., origins, ages), with NaN where a cell is unknown.

    >>> print(*latest(np.array([[100, 150], [120, np.nan]])))
    [150. 120.] [1 0]
    """
    age = cumulative.shape[-1] - 1 - np.argmax(~np.isnan(cumulative[..., ::-1]), axis=-1)
    return np.take_along_axis(cumulative, age[..., None], -1)[..., 0], age


def with_tail(factors: Floats, tail: Floats | float = 1.0) -> Floats:
    """One factor for each age: the age-to-age factors, then the tail."""
    last = np.broadcast_to(floats(tail), factors.shape[:-1])
    return np.concatenate([factors, last[..., None]], axis=-1)


def factors_to_ultimate(factors: Floats, tail: Floats | float = 1.0) -> Floats:
    """At each age, the product of the factors from that age on and the tail.

    Args:
        factors: Age-to-age factors (LDFs), of shape (..., ages − 1).
        tail: The factor beyond the oldest age.

    >>> print(factors_to_ultimate(np.array([2, 1.5]), tail=1.1).round(2))
    [3.3  1.65 1.1 ]
    """
    with np.errstate(invalid="ignore"):  # an infinite factor may meet a zero one
        return floats(np.cumprod(with_tail(factors, tail)[..., ::-1], axis=-1)[..., ::-1])


def project(cumulative: Floats, factors: Floats, tail: Floats | float = 1.0) -> Floats:
    """Each origin's ultimate: its latest value times every factor from its age on.

    Args:
        cumulative: Triangles of shape (..., origins, ages), with NaN where a cell is unknown.
        factors: Age-to-age factors (LDFs), of shape (..., ages − 1).
        tail: The factor beyond the oldest age.

    >>> print(project(np.array([[100, 150], [120, np.nan]]), np.array([1.5])))
    [150. 180.]
    """
    value, age = latest(cumulative)
    return floats(value * np.take_along_axis(factors_to_ultimate(factors, tail), age, -1))


def growth(age: Integers, factors: Floats) -> Floats:
    """Each origin's expected value at every age, as a multiple of its value at its own `age`."""
    grown = np.ones((*age.shape, factors.shape[-1] + 1))
    for k in range(factors.shape[-1]):
        grown[..., k + 1] = grown[..., k] * np.where(age <= k, factors[..., k, None], 1.0)
    return grown
