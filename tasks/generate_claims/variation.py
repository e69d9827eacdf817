"""How much a segment's claims vary within a cell, from the best source that there is."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from losscost.actuarial.arrays import Floats
from losscost.actuarial.distributions import Lognormal, Severity
from losscost.actuarial.fitting import (
    Sample,
    estimate_cv,
    fit_severities,
    rank_fits,
    select_severity,
)
from losscost.actuarial.fitting.tails import fit_ogive
from losscost.tasks.generate_claims.cells import Cells
from losscost.tasks.generate_claims.findings import Findings

DEFAULT_CV = (1.5, 0.5, 4.0)
"""With its interval: wide, since nothing is known."""
_Z = 1.96


@dataclass(frozen=True)
class Variation:
    """The first columns of CLAIM_VARIATION, and the shape that generates claims."""

    source: str
    cv: float
    cv_low: float = np.nan
    cv_high: float = np.nan
    between_cv: float = 0.0
    cell_noise: float = np.nan
    banded: tuple[Severity, float] | None = field(default=None, repr=False)
    """The shape of the size bands, and the power that narrows it to one cell's."""

    @property
    def shape(self) -> tuple[Severity, float]:
        return self.banded or (Lognormal.with_moments(1, self.cv), 1.0)

    def row(self) -> dict[str, Any]:
        within = {"": self.cv, "_low": self.cv_low, "_high": self.cv_high}
        return vars(self) | {
            f"overall_cv{end}": np.sqrt((1 + cv**2) * (1 + self.between_cv**2) - 1)
            for end, cv in within.items()
        }


def observed_variation(amounts: Floats, weights: Floats, declared: float | None) -> Variation:
    """The claims' own CV, with the delta method's interval on its logarithm."""
    paid = (amounts > 0) & (weights > 0)
    amounts, shares = amounts[paid], weights[paid] / weights[paid].sum()
    if len(amounts) < 5:
        return Variation("declared", declared) if declared else Variation("defaulted", *DEFAULT_CV)
    errors = amounts / (shares @ amounts) - 1
    if (variance := shares @ errors**2) < 1e-20:
        return Variation("observed", 0.0, 0.0, 0.0)
    influence = (errors**2 / variance - 1) / 2 - errors
    cv, factor = variance**0.5, np.exp(_Z * np.linalg.norm(shares * influence))
    return Variation("observed", cv, cv / factor, cv * factor)


def banded_variation(bands: Sample, cells: Cells | None, levels: Floats) -> Variation | None:
    """The best fit to the size bands, less the part of its spread that lies between cells."""
    fits = fit_severities(bands)
    if not (best := select_severity(fits)):
        with suppress(ValueError):
            best = fit_ogive(bands)
    best = best or next((fit for fit in rank_fits(fits) if fit.status == "ok"), None)
    if best is None:
        return None
    total = np.log1p(best.distribution.cv**2)
    between = np.log1p(_between(cells, levels, best.distribution.cv) ** 2) if cells else 0.0
    between = min(between, 0.9 * total)
    # The standard error of a lognormal's σ² is σ²√(2/n), were the claims not grouped.
    ends = total * np.exp(np.array([0, -_Z, _Z]) * np.sqrt(2 / bands.size))
    cv, low, high = np.sqrt(np.expm1(np.maximum(ends - between, 0)))
    banded = (best.distribution, float(np.sqrt(1 - between / total)))
    return Variation("size_bands", cv, low, high, np.sqrt(np.expm1(between)), banded=banded)


def cell_variation(
    segment: str, cells: Cells, levels: Floats, declared: float | None, findings: Findings
) -> Variation:
    """The declared CV, or else one estimated from the scatter of the cells' averages."""
    if declared:
        return Variation("declared", declared, between_cv=_between(cells, levels, declared))
    used = cells.regular
    ages = cells.ages.age_from[used] if cells.ages else None
    classes = None if cells.classes is None else cells.classes[used]
    amounts = (cells.amounts / cells.relativity)[used]
    found = estimate_cv(cells.counts[used], amounts, cells.origins[used], ages, classes)
    if found is None:
        message = f"Too few cells in {{segments}} to see how claims vary: a CV of {DEFAULT_CV[0]}"
        findings.info("claim_cv_defaulted", f"{message} is assumed.", segment)
        return Variation("defaulted", *DEFAULT_CV, _between(cells, levels, DEFAULT_CV[0]))
    if found.high > 3 * found.low or not 0.2 < found.cv < 5:
        message = "The cells of {segments} say little of how claims vary: see claim_variation."
        findings.info("claim_cv_uncertain", message, segment)
    between = _between(cells, levels, found.cv)
    return Variation("estimated", found.cv, found.low, found.high, between, found.cell_noise)


def _between(cells: Cells, levels: Floats, cv: float) -> float:
    """The CV of the cells' true means, given that E[average²] = mean² (1 + CV²/n)."""
    # The mean is taken to vary only with price level, and with age or else with class.
    group = 0 * cells.counts if cells.classes is None else cells.classes
    if cells.ages:
        group = np.unique(cells.ages.age_to, return_inverse=True)[1]
    claims = np.bincount(group, cells.counts * cells.weights)
    money = np.bincount(group, cells.amounts / levels * cells.weights)[claims > 0]
    counts = np.bincount(group, cells.counts * (cells.weights > 0))[claims > 0]
    claims = claims[claims > 0]
    averages = money / claims
    relative = averages / np.average(averages, weights=claims)
    second = np.average(relative**2 / (1 + cv**2 / counts), weights=claims)
    return float(np.sqrt(max(second - 1, 0)))
