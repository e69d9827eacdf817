"""A continuous claim moved to a grid, by rounding or by matching moments."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from losscost.actuarial.aggregate.atoms import Atoms
from losscost.actuarial.aggregate.lattice import Lattice
from losscost.actuarial.arrays import Floats, floats
from losscost.actuarial.distributions import Cover, Severity

Discretisation = Literal["moments", "rounding"]

FULL_COVER = Cover()
MOST_POINTS = 2**22


@dataclass(frozen=True)
class Payment:
    """What one cover pays on one loss."""

    severity: Severity
    cover: Cover = FULL_COVER
    method: Discretisation = "moments"

    def __post_init__(self) -> None:
        if any(np.ndim(term) for term in vars(self.cover).values()):
            raise ValueError("the terms of cover must be single numbers")
        if self.method not in _METHODS:
            raise ValueError(f"method must be one of {', '.join(_METHODS)}, not {self.method!r}")

    def moment(self, order: int, cap: float = np.inf) -> float:
        """E[min(Y, cap)^order]."""
        terms = self.cover
        capped = Cover(terms.deductible, np.minimum(terms.limit, cap), terms.coinsurance)
        return float(capped.moment(self.severity, order)) if terms.coinsurance else 0.0

    def sf(self, amount: float) -> float:
        """P(Y > amount)."""
        return float(self._sf(floats(amount))) if self.cover.coinsurance else 0.0

    def survival(self, span: float, points: int) -> Floats:
        """P(Y' > k·span) for k < points, where Y' is Y moved to the grid."""
        if not self.cover.coinsurance:
            return np.zeros(points)
        # On a fine grid, rounding errors would leave a flat stretch with negative masses.
        return np.minimum.accumulate(np.clip(_METHODS[self.method](self, span, points), 0, 1))

    def sketch(self) -> Atoms:
        """A few hundred atoms with nearly this distribution."""
        return self._atoms

    @cached_property
    def _atoms(self) -> Atoms:
        losses = Atoms.of(self.severity, 400, 1e-24 * self.sf(0))
        if np.isfinite(end := self.severity.upper_end):
            # The grid must reach the largest claim, and not only the last cell's mean.
            losses = Atoms(np.append(losses.amounts, end), np.append(losses.masses, 0))
        return Atoms(self.cover.payment(losses.amounts), losses.masses)

    def _loss(self, payment: Floats) -> Floats:
        """The least loss on which this is paid, or else on which the limit is."""
        paid = np.minimum(payment, self.cover.limit)
        return floats(paid / floats(self.cover.coinsurance) + floats(self.cover.deductible))

    def _sf(self, payment: Floats) -> Floats:
        return floats(self.severity.sf(self._loss(payment)) * (payment < floats(self.cover.limit)))

    def _rounded(self, span: float, points: int) -> Floats:
        return self._sf(floats(np.arange(0.5, points) * span))

    def _mean_matched(self, span: float, points: int) -> Floats:
        losses = self._loss(floats(np.arange(points + 1) * span))
        if np.isfinite(self.severity.mean):
            # Differences of E[max(X − x, 0)] keep their digits in the tail.
            above = self.severity.partial_moment(losses, np.inf) - losses * self.severity.sf(losses)
        else:
            above = -self.severity.limited_moment(losses)
        return floats((above[:-1] - above[1:]) * floats(self.cover.coinsurance) / span)


_METHODS: Mapping[str, Callable[[Payment, float, int], Floats]] = {
    "moments": Payment._mean_matched,
    "rounding": Payment._rounded,
}


def discretise(
    severity: Severity,
    span: float,
    points: int | None = None,
    method: Discretisation = "moments",
    cover: Cover = FULL_COVER,
) -> Lattice:
    """The payment Y on 0, h, 2h, ...; the last point takes all that lies beyond it.

    `moments` keeps the mean on every interval: P(Y' > kh) = (E[Y ∧ (k + 1)h] − E[Y ∧ kh]) / h.
    `rounding` takes the nearest point: P(Y' > kh) = P(Y > (k + ½)h).
    By default the grid ends where less than 1e-14 of the probability is left.

    Args:
        severity: The distribution of one claim's size.
        span: The distance between the grid's points.
        points: The number of points in the grid.
        method: "moments" or "rounding".
        cover: The deductible, limit and coinsurance on each claim.

    >>> round(discretise(Exponential(100), span=10, points=500).mean)
    100
    """
    if not (0 < span < np.inf and (points is None or points > 1)):
        raise ValueError("span must be above zero, and points above 1")
    payment = Payment(severity, cover, method)
    if points is None:
        points = int(payment.sketch().exceeded(1e-14) / span) + 2
        if points > MOST_POINTS:
            raise ValueError(f"the tail needs {points:,} points: give a wider span, or points")
    return Lattice(span, -np.diff(payment.survival(span, points - 1), prepend=1, append=0))


def match_moments(severity: Severity, low: float, high: float, points: ArrayLike) -> Floats:
    """Masses on n points with the moments of order 0 to n − 1 of X, given low < X ≤ high.

    Points that are badly placed get negative masses.

    Args:
        severity: The distribution of one claim's size.
        low: The start of the interval.
        high: Its end.
        points: Where the masses go.

    >>> print(match_moments(Uniform(0, 10), 0, 10, [0, 10]).round(2))
    [0.5 0.5]
    """
    nodes = floats(points)
    moments = floats([severity.partial_moment(low, high, k) / high**k for k in range(len(nodes))])
    if not moments[0] > 0:
        raise ValueError(f"no claim lies between {low} and {high}")
    return floats(np.linalg.solve(np.vander(nodes / high, increasing=True).T, moments / moments[0]))
