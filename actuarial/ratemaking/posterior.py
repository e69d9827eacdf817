"""Log relativities given the claims, and the variances that make the claims most likely.

Near the fit, the log likelihood of log relativities β is g'β − β'Hβ/2. With a prior covariance K:

    a = (I + HK)⁻¹ g        M = (I + HK)⁻¹ H        mean = K a        covariance = K − K M K

The log marginal likelihood rises with the variance of a kernel C at the rate (a'Ca − tr MC) / 2,
so multiplying the variance by a'Ca / tr MC climbs to its peak. This is the update of Wood and
Fasiolo (2017), "A generalized Fellner-Schall method", written for covariances.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from losscost.actuarial.arrays import Floats, floats
from losscost.actuarial.ratemaking.smooth_terms import Term

FIRST_VARIANCE = 0.05**2
MOST_UPDATES = 12
SETTLED = 0.05
"""Variances have settled once no update changes the degrees of freedom of one by more."""


@dataclass(frozen=True)
class Posterior:
    prior: Floats
    a: Floats
    m: Floats

    @classmethod
    def of(cls, prior: Floats, score: Floats, information: Floats) -> "Posterior":
        system = np.eye(len(score)) + information @ prior
        solved = np.asarray(np.linalg.solve(system, np.column_stack([score, information])), float)
        return cls(prior, solved[:, 0], solved[:, 1:])

    @property
    def mean(self) -> Floats:
        return self.prior @ self.a

    @property
    def covariance(self) -> Floats:
        return self.prior - self.prior @ self.m @ self.prior

    @property
    def degrees_of_freedom(self) -> float:
        return float(np.sum(self.m * self.prior))

    def mode_within(self, matrix: Floats, least: Floats) -> Floats:
        """The likeliest β with matrix @ β ≥ least, from the dual of that quadratic programme."""
        shortfall = least - matrix @ self.mean
        if not (shortfall > 0).any():
            return self.mean
        moves = self.covariance @ matrix.T
        gram = matrix @ moves
        # Bounds may repeat one another, as the two sides of a pin do.
        root = linalg.cholesky(gram + np.diag(1e-9 * np.diag(gram) + 1e-14))
        target = linalg.solve_triangular(root, shortfall, trans="T")
        multipliers = optimize.nnls(root, target, maxiter=100 * len(least))[0]
        return floats(self.mean + moves @ multipliers)


def places(terms: Sequence[Term]) -> list[slice]:
    """Where each term's levels stand in β."""
    ends = np.cumsum([term.size for term in terms])
    return [slice(end - term.size, end) for term, end in zip(terms, ends, strict=True)]


def tuned(
    terms: Sequence[Term], variances: list[Floats], score: Floats, information: Floats, updates: int
) -> Posterior:
    """The posterior after up to this many updates of the variances, which are changed in place."""
    posterior = Posterior.of(_prior(terms, variances), score, information)
    for _ in range(updates):
        moved = 0.0
        for term, own, variance in zip(terms, places(terms), variances, strict=True):
            for position, kernel in enumerate(term.kernels):
                before = variance[position]
                fit = before * posterior.a[own] @ kernel.matrix @ posterior.a[own]
                freedom = before * np.sum(posterior.m[own, own] * kernel.matrix)
                variance[position] = updated(before, fit, freedom, kernel.shape, kernel.scale)
                moved = max(moved, abs(np.log(variance[position] / before)) * min(freedom, 1))
        if moved < SETTLED:
            break
        posterior = Posterior.of(_prior(terms, variances), score, information)
    return posterior


def updated(variance: float, fit: float, freedom: float, shape: float, scale: float) -> float:
    """One update, from variance × a'Ca and variance × tr MC, with the slope of the prior added."""
    rise = max(fit, 0) + shape
    fall = max(freedom, 0) + np.sqrt(variance) / scale
    return float(max(variance * rise / fall, 1e-12))


def _prior(terms: Sequence[Term], variances: list[Floats]) -> Floats:
    blocks = (
        sum((v * kernel.matrix for v, kernel in zip(own, term.kernels, strict=True)), term.fixed)
        for term, own in zip(terms, variances, strict=True)
    )
    return floats(linalg.block_diag(*blocks))
