"""Greatest-accuracy credibility, with its variances estimated from the risks themselves."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from losscost.actuarial.arrays import Floats, floats, ratio

MOST_ITERATIONS = 1000


@dataclass(frozen=True)
class Structure:
    """How risks vary: the mean, the process variance of a unit, and the variance of true means."""

    mean: float
    within: float
    between: float
    """As estimated, so it may be negative: the risks then differ by no more than chance."""

    @property
    def k(self) -> float:
        """within / between, and infinite if the risks do not differ."""
        return self.within / self.between if self.between > 0 else np.inf


def buhlmann_credibility(weights: ArrayLike, k: float) -> Floats:
    """Z = w / (w + k).

    Args:
        weights: The volume behind each risk.
        k: The variance within risks over that between them.

    >>> print(buhlmann_credibility([100, 300], k=100))
    [0.5  0.75]
    """
    return ratio(weights, floats(weights) + k, 0.0)


def buhlmann_straub(
    risks: ArrayLike,
    ratios: ArrayLike,
    weights: ArrayLike = 1.0,
    *,
    iterative: bool = False,
    pooled_by_weight: bool = False,
) -> Structure:
    """The unbiased non-parametric estimators, from one entry for each risk and period.

        within  = Σ w_it (X_it − X_i)² / Σ (n_i − 1)
        between = (Σ w_i (X_i − X)² − (I − 1)·within) / (w − Σ w_i² / w)

    Equal weights give Bühlmann's model. `iterative` refines `between` to the Bichsel-Straub
    estimator, and `pooled_by_weight` averages the risks' own variances by w_i, not by n_i − 1.
    Raises ValueError without two risks, one of them seen twice.

    Args:
        risks: Each entry's risk, numbered from 0.
        ratios: Its loss per unit of weight.
        weights: Its volume.
        iterative: Whether to estimate `between` by Bichsel and Straub's iteration.
        pooled_by_weight: Whether each risk counts in `within` by its weight.

    >>> found = buhlmann_straub([0, 0, 1, 1], [1, 3, 5, 7])
    >>> found.within, found.between
    (2.0, 7.0)
    """
    values, units = np.broadcast_arrays(floats(ratios), floats(weights))
    seen = units > 0
    values, units = values[seen], units[seen]
    _, risk, periods = np.unique(np.asarray(risks)[seen], return_inverse=True, return_counts=True)
    if len(periods) < 2 or periods.max() < 2:
        raise ValueError("needs two risks, one of them seen in two periods")
    totals = floats(np.bincount(risk, units))
    means = np.bincount(risk, units * values) / totals
    variances = ratio(np.bincount(risk, units * (values - means[risk]) ** 2), periods - 1, 0.0)
    pooling = totals * (periods > 1) if pooled_by_weight else periods - 1
    found = _structure(totals, means, float(np.average(variances, weights=pooling)))
    return _iterated(totals, means, found) if iterative and found.between > 0 else found


def semiparametric_poisson(
    claims: ArrayLike, exposure: ArrayLike = 1.0, *, weighted: bool = True
) -> Structure:
    """The structure of Poisson risks, for which within = mean, so that one period is enough.

    `between` is as in `buhlmann_straub`. Unweighted, the mean is the plain average of the rates,
    and `between` their sample variance less the average of mean / exposure.

    Args:
        claims: Numbers of claims.
        exposure: The exposure behind each figure.
        weighted: Whether risks count by their exposure.

    >>> found = semiparametric_poisson([0, 0, 0, 4])
    >>> found.mean, found.between
    (1.0, 3.0)
    """
    counts, units = np.broadcast_arrays(floats(claims), floats(exposure))
    rates, units = counts[units > 0] / units[units > 0], units[units > 0]
    if len(rates) < 2:
        raise ValueError("needs two risks")
    if weighted:
        return _structure(units, rates, float(np.average(rates, weights=units)))
    mean = float(rates.mean())
    return Structure(mean, mean, float(rates.var(ddof=1) - np.mean(mean / units)))


def _structure(weights: Floats, means: Floats, within: float) -> Structure:
    mean, total = float(np.average(means, weights=weights)), weights.sum()
    beyond_chance = np.sum(weights * (means - mean) ** 2) - (len(means) - 1) * within
    return Structure(mean, within, float(beyond_chance / (total - np.sum(weights**2) / total)))


def _iterated(weights: Floats, means: Floats, start: Structure) -> Structure:
    between = start.between
    for _ in range(MOST_ITERATIONS):
        z, previous = buhlmann_credibility(weights, start.within / between), between
        between = float(np.sum(z * (means - np.average(means, weights=z)) ** 2) / (len(z) - 1))
        if abs(between - previous) <= 1e-12 * previous:
            break
    return Structure(start.mean, start.within, between)
