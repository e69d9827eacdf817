"""Sharing a pool's fund among its policies."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from losscost.actuarial.arrays import Flags, Floats, floats, ratio

Basis = Literal["savings", "margin", "shortfall"]


@dataclass(frozen=True)
class Allocation:
    """Savings that add to Σ stand-alone premiums − fund, and how they were found.

    With V the stand-alone premium, E the expected loss and s = shared · weight / weight_total:

    | basis     | savings           | if capped     |
    |-----------|-------------------|---------------|
    | savings   | s                 | V             |
    | margin    | V − E − s         | V − max(V, E) |
    | shortfall | V − max(V, E) − s |               |
    """

    savings: Floats
    weights: Floats
    capped: Flags
    basis: Basis
    shared: float
    """What the policies that are not capped share."""
    weight_total: float
    """The sum of their weights."""


def share_savings(fund: float, standalone: ArrayLike, weights: ArrayLike) -> Allocation:
    """Savings in proportion to the weights, except that no premium falls below zero.

    Args:
        fund: What the pool must collect.
        standalone: What each policy would pay alone.
        weights: What the savings are shared by.

    >>> print(share_savings(300, [200, 200], weights=[1, 3]).savings)
    [25. 75.]
    """
    alone, weights = floats(standalone), floats(weights)
    shares, capped, shared, total = _fill(alone.sum() - fund, weights, alone)
    return Allocation(shares, weights, capped, "savings", shared, total)


def share_margin(
    fund: float, standalone: ArrayLike, expected: ArrayLike, weights: ArrayLike, cap: bool = True
) -> Allocation:
    """Each policy pays its expected loss and a share of the fund's margin over them all.

    With `cap`, none pays more than it would alone unless all do; the shortfall is then shared on
    top of the stand-alone premiums. The fund must be at least the sum of the expected losses.

    Args:
        fund: What the pool must collect.
        standalone: What each policy would pay alone.
        expected: Each policy's expected loss.
        weights: What the margin is shared by.
        cap: Whether a policy pays at most its stand-alone premium.

    >>> print(share_margin(240, [200, 200], expected=[100, 100], weights=[1, 3]).savings)
    [90. 70.]
    """
    alone, expected, weights = floats(standalone), floats(expected), floats(weights)
    most = np.maximum(alone, expected) if cap else np.full(alone.shape, np.inf)
    basis: Basis = "shortfall" if fund > most.sum() else "margin"
    least = most if basis == "shortfall" else expected
    most = np.full(alone.shape, np.inf) if basis == "shortfall" else most
    shares, capped, shared, total = _fill(max(fund - least.sum(), 0), weights, most - least)
    savings = alone - np.where(capped, most, np.minimum(least + shares, most))
    # Rounding in the last bit must not leave stand-alone less savings below the expected loss.
    savings = np.where(alone - savings < expected, np.nextafter(savings, -np.inf), savings)
    return Allocation(savings, weights, capped, basis, shared, total)


def _fill(amount: float, weights: Floats, caps: Floats) -> tuple[Floats, Flags, float, float]:
    """Shares min(t · weight, cap) that add to `amount`; who is capped; t as its two terms."""
    capped = ratio(amount, weights.sum(), 0) * weights > caps
    if capped.any():
        order = np.argsort(ratio(caps, weights, np.inf))[: np.count_nonzero(weights)]
        below = np.append(0, np.cumsum(caps[order])[:-1])
        # The total is concave in t, so t is the highest level at which any linear piece fits.
        level = np.max((amount - below) / np.cumsum(weights[order][::-1])[::-1])
        capped = level * weights > caps
    # Pairwise sums keep the cents that running sums lose on millions of policies.
    shared, total = amount - caps[capped].sum(), weights[~capped].sum()
    shares = np.where(capped, caps, np.minimum(ratio(shared, total, 0) * weights, caps))
    return shares, capped, float(shared), float(total)
