"""A multiplicative tariff that needs no bands and no

    E[total] = volume × period's level × Π relativity × Π two-way relativity

Totals are Poisson claim counts on exposure, or gamma amounts on claim counts. `smooth_terms`
says how relativities are smoothed and shrunk, `posterior` by how much, and `two_way` which pairs
of factors get a table. The fit is by Fisher scoring, on sums over levels and pairs of levels.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np
from scipy import linalg

from losscost.actuarial.arrays import Floats, Integers, floats
from losscost.actuarial.ratemaking.posterior import (
    FIRST_VARIANCE,
    MOST_UPDATES,
    places,
    tuned,
)
from losscost.actuarial.ratemaking.smooth_curves import LONGEST_STEP, Curve, WideFactor, from_base
from losscost.actuarial.ratemaking.smooth_terms import (
    SmoothFactor,
    Term,
    bounds,
    free_term,
    main_term,
)
from losscost.actuarial.ratemaking.two_way import MOST_CELLS, Pair, best_pairs

Family = Literal["poisson", "gamma"]

MOST_STEPS = 60
TUNING_STEPS = 12
"""After this many steps the variances stay as they are, so that the fit must settle."""
ROUGH = 0.02
"""The root mean square move of the log means at which pairs are screened."""
FINE = 1e-3
"""That at which the fit has settled."""
STALE = 0.1
"""The move after which the information is summed again. It sets the path, and not the end."""
CAPPED_SHARE = 0.01
"""The share of amounts, the largest against their own mean, that count for no more than the next.
One very large claim would otherwise pass for a difference between levels."""
PRIOR_DISPERSION = 2.0
"""The squared CV of a claim that is assumed where there are hardly more rows than relativities."""
PRIOR_ROWS = 2
"""The rows that it counts for."""
LEAST_CAP = 3.0
"""No claim within this many means of its own is capped."""


@dataclass(frozen=True)
class SmoothFit:
    curves: list[Curve]
    """One for each factor."""
    tables: list[tuple[Pair, Curve]]
    converged: bool


def smooth_relativities(
    factors: Sequence[SmoothFactor],
    periods: Integers,
    totals: Floats,
    volumes: Floats,
    family: Family,
    *,
    two_way: bool = True,
) -> SmoothFit:
    """Fit the tariff. Every volume is above zero, and so is some total."""
    model = _Model(factors, periods, totals, volumes, family)
    pairs: list[Pair] = []
    if two_way and len(factors) > 1:
        # Tables come before the wide factors, or a postcode would hide latitude × longitude.
        model.fit(ROUGH, with_wide=False)
        logs = [np.log(curve.relativities) for curve in model.curves()]
        pairs = best_pairs(factors, logs, *model.working())
        for pair in pairs:
            model.add(pair.term(factors), pair.variance)
    converged = model.fit(FINE, with_wide=True)
    curves = model.curves()
    tables = list(zip(pairs, curves[len(factors) :], strict=True))
    return SmoothFit(curves[: len(factors)], tables, converged)


class _Model:
    def __init__(
        self,
        factors: Sequence[SmoothFactor],
        periods: Integers,
        totals: Floats,
        volumes: Floats,
        family: Family,
    ) -> None:
        self.factors = factors
        self.family = family
        self.totals = totals
        self.volumes = volumes
        self.means = volumes * totals.sum() / volumes.sum()
        self.dispersion = 1.0
        self.freedom = 1.0
        self.terms: list[Term] = []
        self.variances: list[Floats] = []
        self.logs = np.zeros(0)
        self.add(free_term(periods), 0)
        self.joint = [factor for factor in factors if not factor.is_wide]
        for factor in self.joint:
            weights = floats(np.bincount(factor.levels, volumes, factor.size))
            self.add(main_term(factor, weights), FIRST_VARIANCE)
        by_pairs = family == "gamma"
        self.wide = [WideFactor(factor, by_pairs=by_pairs) for factor in factors if factor.is_wide]

    def add(self, term: Term, variance: float) -> None:
        self.terms.append(term)
        self.variances.append(np.full(len(term.kernels), variance, np.float64))
        self.logs = np.append(self.logs, np.zeros(term.size))

    def fit(self, tolerance: float, *, with_wide: bool) -> bool:
        """Step until the means move by less than this, and say whether they came to."""
        matrix, least = self._bounds()
        drift = moved = np.inf
        for count in range(MOST_STEPS):
            tune = count < TUNING_STEPS and (drift > STALE or moved > ROUGH)
            if tune:
                self._estimate_dispersion()
            residuals, weights = self.working()
            if drift > STALE:
                information = self._information(weights * self.dispersion)
                drift = 0.0
            scaled = information / self.dispersion
            sums = [np.bincount(term.levels, residuals, term.size) for term in self.terms]
            score = np.concatenate(sums) + scaled @ self.logs
            updates = MOST_UPDATES if tune else 0
            self.posterior = tuned(self.terms, self.variances, score, scaled, updates)
            self.freedom = self.posterior.degrees_of_freedom
            change = self.posterior.mode_within(matrix, least) - self.logs
            moves = np.zeros(len(self.means))
            for term, own in zip(self.terms, places(self.terms), strict=True):
                moves += change[own][term.levels]
            longest = np.abs(moves).max()
            if longest > LONGEST_STEP:
                change *= LONGEST_STEP / longest
                moves *= LONGEST_STEP / longest
            self.logs += change
            self.means *= np.exp(moves)
            for wide in self.wide if with_wide else ():
                own_moves = wide.step(*self.working(), tune=count < TUNING_STEPS)
                self.means *= np.exp(own_moves)
                moves += own_moves
            moved = float(np.sqrt(weights @ moves**2 / weights.sum()))
            # A few rows that moved far make the information stale, as many that moved a little do.
            drift += max(moved, longest / 5)
            if moved < tolerance and longest < 20 * tolerance:
                return True
        return False

    def working(self) -> tuple[Floats, Floats]:
        """Each row's score and information for its log mean."""
        if self.family == "poisson":
            return (self.totals - self.means) / self.dispersion, self.means / self.dispersion
        scores = np.sqrt(self.volumes) * self._capped_residuals(self.means)
        return scores / self.dispersion, self.volumes / self.dispersion

    def _capped_residuals(self, means: Floats) -> Floats:
        residuals = np.sqrt(self.volumes) * (self.totals / means - 1)
        cap = np.quantile(residuals, 1 - CAPPED_SHARE, method="higher")
        return floats(np.minimum(residuals, max(cap, LEAST_CAP)))

    def _estimate_dispersion(self) -> None:
        """Counts vary at least as a Poisson's do. Rows count by volume, or brief ones rule."""
        rows = len(self.totals)
        spare = max(rows - self.freedom, 0)
        if self.family == "poisson":
            scatter = rows * np.sum((self.totals - self.means) ** 2) / self.means.sum()
            # In a small table of rating cells, a two-way effect would pass for scatter.
            is_measurable = rows > MOST_CELLS and spare > rows / 2
            self.dispersion = max(scatter / spare, 1) if is_measurable else 1.0
        else:
            # Left in, a wide factor would fit the noise, find less of it, and so fit more still.
            means = self.means / np.exp(sum(wide.logs[wide.factor.levels] for wide in self.wide))
            scatter = np.sum(self._capped_residuals(means) ** 2) + PRIOR_ROWS * PRIOR_DISPERSION
            self.dispersion = scatter / (spare + PRIOR_ROWS)

    def _information(self, weights: Floats) -> Floats:
        """X'WX, where X marks each row's levels: a table of sums for each pair of terms."""
        terms = list(zip(self.terms, places(self.terms), strict=True))
        information = np.diag(
            np.concatenate([np.bincount(term.levels, weights, term.size) for term in self.terms])
        )
        for (first, rows), (second, columns) in combinations(terms, 2):
            cells = first.levels * second.size + second.levels
            sums = np.bincount(cells, weights, first.size * second.size)
            information[rows, columns] = sums.reshape(first.size, second.size)
            information[columns, rows] = information[rows, columns].T
        return floats(information)

    def _bounds(self) -> tuple[Floats, Floats]:
        held = [bounds(factor) for factor in self.joint]
        blocks = [np.zeros((0, term.size)) for term in self.terms]
        blocks[1 : 1 + len(held)] = [matrix for matrix, _ in held]
        return linalg.block_diag(*blocks), np.concatenate([[], *(least for _, least in held)])

    def curves(self) -> list[Curve]:
        """The factors' in their order, and then the tables'."""
        covariance = self.posterior.covariance
        joint = iter(places(self.terms)[1:])
        wide = iter(self.wide)
        found = []
        for factor in self.factors:
            if factor.is_wide:
                found.append(next(wide).curve())
                continue
            own = next(joint)
            block = covariance[own, own]
            variances = np.diag(block) + block[factor.base, factor.base] - 2 * block[factor.base]
            found.append(from_base(factor, self.logs[own], variances))
        errors = np.sqrt(np.maximum(np.diag(covariance), 0))
        return found + [Curve(np.exp(self.logs[own]), errors[own]) for own in joint]
