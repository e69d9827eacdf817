"""One segment's claim sizes as a sample, whether observed, banded or generated."""

from dataclasses import dataclass

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import floats, ratio
from losscost.actuarial.fitting import Sample
from losscost.schemas.spec.claims import Claims
from losscost.tasks.fit import policies
from losscost.tasks.generate_claims.cells import size_sample
from losscost.tasks.generate_claims.findings import Findings


@dataclass(frozen=True)
class Sizes:
    segment: str
    sample: Sample
    count: float
    overall_cv: float
    synthetic: bool = False
    truncation: float = 0.0
    """Where the level counts only the claims recorded, the least that one could be."""
    nil_share: float = 0.0
    triangle_mean: float = np.nan
    """The triangle's mean claim, where the sample's own is hidden by bands or cuts."""


def banded_sizes(segment: str, bands: DataFrame, cv: float, origins: DataFrame | None) -> Sizes:
    sample = size_sample(bands)
    assert sample is not None
    return Sizes(segment, sample, sample.size, cv, triangle_mean=_mean_claim(origins))


def generated_sizes(segment: str, claims: DataFrame, cv: float) -> Sizes:
    amounts, weights = floats(claims["amount"] / claims["price_level"]), floats(claims["weight"])
    if not weights.all():
        amounts, weights = amounts[weights > 0], weights[weights > 0]
    return Sizes(segment, Sample.of(amounts, weights=weights), len(amounts), cv, synthetic=True)


def observed_sizes(
    segment: str,
    claims: DataFrame,
    cv: float,
    origins: DataFrame | None,
    recording: Claims,
    findings: Findings,
) -> Sizes:
    floor, capped = policies.cuts(segment, claims, recording, findings)
    amounts, levels, weights = (
        floats(claims[name]) for name in ("amount", "price_level", "weight")
    )
    paid = amounts > 0
    sample = Sample.of(
        (amounts / levels)[paid],
        truncation=(floor / levels)[paid],
        censored=capped[paid],
        weights=weights[paid],
    )
    cut, triangle_mean = bool(floor[paid].any() or capped.any()), _mean_claim(origins)
    if cut and origins is None:
        message = (
            "Claims of {segments} are truncated or capped. Fits allow for that, but the loss cost "
            "is that of the amounts recorded: add a triangle of ground-up losses."
        )
        findings.warn("level_from_cut_claims", message, segment)
    if not cut and amounts.mean() > 2 * triangle_mean:
        message = (
            "Observed claims of {segments} average over twice those of its triangle. "
            "If only large ones are listed, declare claims.truncation."
        )
        findings.warn("claims_unlike_triangle", message, segment)
    return Sizes(
        segment,
        sample,
        int(paid.sum()),
        cv,
        truncation=sample.truncation if origins is None else 0.0,
        nil_share=1 - paid.mean(),
        triangle_mean=triangle_mean if cut else np.nan,
    )


def _mean_claim(origins: DataFrame | None) -> float:
    """Ultimate losses over ultimate counts; unknown without counts."""
    if origins is None:
        return np.nan
    counted = origins[origins["ultimate_count"].notna()]
    return float(ratio(counted["ultimate"].sum(), counted["ultimate_count"].sum()))
