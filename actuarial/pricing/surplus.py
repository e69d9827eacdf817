"""Surplus over the years ahead: X_t = X_(t−1) + P_t − S_t."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from losscost.actuarial.arrays import Floats, Integers, floats, ratio

CLAIMS_PER_BLOCK = 2**18


@dataclass(frozen=True)
class ClaimYears:
    """Simulated years, as arrays of paths × years."""

    counts: Integers
    totals: Floats
    squares: Floats
    """The sum of the squares of the year's claims."""

    def count_based(self, claim_mean: float, claim_variance: float) -> tuple[Floats, Floats]:
        """The mean N·m and variance N·v of a year's total, given its count N."""
        return floats(self.counts * claim_mean), floats(self.counts * claim_variance)

    def experience_based(self) -> tuple[Floats, Floats]:
        """The year's total S and N·s², with s² its claims' sample variance, or 0 below two."""
        spread = np.maximum(self.counts * self.squares - self.totals**2, 0)
        return self.totals, np.where(self.counts > 1, ratio(spread, self.counts - 1, 0), 0)


def simulate_claim_years(counts: Integers, draw: Callable[[int], Floats]) -> ClaimYears:
    """Years with these numbers of claims, whose sizes `draw(n)` gives n at a time.

    Args:
        counts: The number of claims in each year.
        draw: Gives the sizes of so many claims.

    >>> print(simulate_claim_years(np.array([[2, 0, 3]]), lambda n: np.full(n, 10.0)).totals)
    [[20.  0. 30.]]
    """
    flat = counts.ravel()
    totals, squares = np.zeros((2, flat.size))
    occupied = np.flatnonzero(flat)
    blocks = np.cumsum(flat[occupied]) // CLAIMS_PER_BLOCK
    for years in np.split(occupied, np.flatnonzero(np.diff(blocks)) + 1) if len(occupied) else ():
        claims, starts = draw(int(flat[years].sum())), np.cumsum(flat[years]) - flat[years]
        totals[years] = np.add.reduceat(claims, starts)
        squares[years] = np.add.reduceat(claims**2, starts)
    return ClaimYears(counts, totals.reshape(counts.shape), squares.reshape(counts.shape))


def surplus_paths(
    initial: float, premiums: ArrayLike, losses: Floats, first_premium: float | None = None
) -> Floats:
    """The surplus at each year's end, as paths × years.

    With a `first_premium`, that is charged in the first year and each of `premiums` a year late:
    the timing an insurer can follow when a premium is made from a year's own claims.

    Args:
        initial: The surplus at the start.
        premiums: The premium of each year.
        losses: The losses, as paths × years.
        first_premium: The first year's premium, if the others come a year late.

    >>> print(surplus_paths(100, 50, np.array([[30.0, 90]])))
    [[120.  80.]]
    """
    charged = np.broadcast_to(floats(premiums), losses.shape)
    if first_premium is not None:
        charged = np.column_stack([np.full(len(losses), first_premium), charged[:, :-1]])
    return floats(initial + np.cumsum(charged - losses, axis=1))


def ruin_probabilities(paths: Floats) -> Floats:
    """For each year, the share of paths below zero at its end or at an earlier year's.

    Args:
        paths: The surplus, as paths × years.

    >>> print(ruin_probabilities(np.array([[5.0, -1, 2], [5, 6, 7]])))
    [0.  0.5 0.5]
    """
    return floats(np.mean(np.minimum.accumulate(paths, axis=1) < 0, axis=0))
