"""The census method: exposure from counts of the policies in force."""

import numpy as np
from numpy.typing import ArrayLike

from losscost.actuarial.arrays import Floats, floats


def census_exposure(times: ArrayLike, in_force: ArrayLike, edges: ArrayLike) -> Floats:
    """Policy-years between consecutive `edges`: ∫ P(t) dt, with P linear between the counts.

    `times` and `edges` are increasing and in years. Where the edges are census dates this is the
    trapezium rule, Σ (t[k+1] − t[k]) · (P[k] + P[k+1]) / 2. A period that reaches beyond the
    first or last count is NaN.

    Args:
        times: The dates of the counts.
        in_force: The policies in force at each.
        edges: The bounds of the periods.

    >>> census_exposure([0, 0.5, 1], [100, 200, 100], [0, 1]).tolist()
    [150.0]
    >>> print(census_exposure([2020, 2021], [100, 140], [2020, 2021]))
    [120.]
    """
    times, edges = floats(times), floats(edges)
    knots = np.union1d(times, edges)
    counts = np.interp(knots, times, floats(in_force), left=np.nan, right=np.nan)
    strips = np.diff(knots) * (counts[:-1] + counts[1:]) / 2
    at = np.searchsorted(knots, edges)
    return floats(np.add.reduceat(strips[: at[-1]], at[:-1]))
