"""One segment's claim sizes as a sample, whether observed, banded or generated."""

from dataclasses import dataclass, replace

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import floats, ratio
from losscost.actuarial.distributions import Lognormal
from losscost.actuarial.fitting import Sample
from losscost.tasks.generate_claims.cells import size_sample
from losscost.tasks.generate_claims.findings import Findings
from losscost.tasks.study.bases import Basis
from losscost.tasks.study.mix import Past

CVS_TRIED = np.geomspace(0.3, 6, 25)
STRATA = 20_000
LEAST_OWN_VARIANCE = 0.05
SAME_COUNT = 0.02
"""Two counts within this share of each other are of the same claims."""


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
    share_of_triangle: float = 0.0
    """The claims in size bands, over those that the triangle counts."""
    growth: float = 1.0
    """From the last origin's money to that of the period priced."""
    level_is_cut: bool = False
    """Whether the losses that set the level lack the same parts of each claim."""
    splice_at: float | None = None
    """The amount above which the claims are real, where those below are generated."""


def banded_sizes(segment: str, bands: DataFrame, cv: float, origins: DataFrame | None) -> Sizes:
    sample = size_sample(bands)
    assert sample is not None
    counted = 0.0 if origins is None else origins["ultimate_count"].sum()
    share, mean = float(ratio(sample.size, counted, 0.0)), _mean_claim(origins)
    return Sizes(segment, sample, sample.size, cv, triangle_mean=mean, share_of_triangle=share)


def with_open_claims(bands: DataFrame, cells: DataFrame | None, cv: float) -> DataFrame:
    """Bands that count just the triangle's closed claims, with those still open made up for.

    Large claims are slow, so such bands lack most at the top. Each takes the average maturity
    weight of its claims, whose sizes at each age are lognormal about that age's mean with this CV.
    """
    if cells is None or not cells["source"].eq("closed_counts").all():
        return bands
    cells, total = cells[cells["weight"] > 0], bands["claim_count"].sum()
    if abs(total / cells["claim_count"].sum() - 1) > SAME_COUNT:
        return bands
    level = np.average(cells["price_level"], weights=cells["claim_count"])
    money = cells["amount"] * level / cells["price_level"]
    ages = cells.assign(amount=money, whole=cells["claim_count"] * cells["weight"])
    ages = ages.groupby("development")[["amount", "claim_count", "whole"]].sum()
    bands = bands.sort_values("size_from")
    edges = np.append(floats(bands["size_from"]), np.inf)
    means = floats(ages["amount"] / ages["claim_count"])
    chances = -np.diff(Lognormal.with_moments(1, cv).sf(edges / means[:, None]))
    weights = ratio(floats(ages["whole"]) @ chances, floats(ages["claim_count"]) @ chances, 1.0)
    counts = bands["claim_count"] * weights
    return bands.assign(claim_count=counts * total / counts.sum())


def generated_sizes(segment: str, claims: DataFrame, cv: float, basis: Basis) -> Sizes:
    amounts, weights = floats(claims["amount"] / claims["price_level"]), floats(claims["weight"])
    if not weights.all():
        amounts, weights = amounts[weights > 0], weights[weights > 0]
    sample = Sample.of(amounts, weights=weights)
    real = amounts[~claims["synthetic"].to_numpy()[claims["weight"] > 0]]
    splice_at = max(basis.threshold, real.min()) if len(real) else None
    return Sizes(segment, sample, len(amounts), cv, synthetic=True, splice_at=splice_at)


def observed_sizes(
    segment: str,
    claims: DataFrame,
    cv: float,
    origins: DataFrame | None,
    listed: Basis,
    level: Basis,
    findings: Findings,
) -> Sizes | None:
    """Claims freed of relativity and trend, each cut at its own terms. None if unknown."""
    claims = claims[claims["weight"] > 0]
    nil_share = float((claims["amount"] == 0).mean())
    paid = claims[claims["amount"] > 0]
    claims = paid[paid["ground_up"].notna()]
    if len(claims) < len(paid) / 2:
        return None
    to_base = floats(claims["price_level"] * claims["relativity"])
    sample = Sample.of(
        floats(claims["ground_up"]) / to_base,
        truncation=floats(claims["floor"]) / to_base,
        censored=claims["censored"],
        weights=claims["weight"],
    )
    triangle_mean = np.nan if level.is_cut else _mean_claim(origins)
    if (
        not listed.is_cut
        and paid["amount"].mean() * (1 - max(nil_share, level.nil_share)) > 2 * triangle_mean
    ):
        message = (
            "Observed claims of {segments} average over twice those of its triangle. "
            "If only large ones are listed, declare claims.truncation."
        )
        findings.warn("claims_unlike_triangle", message, segment)
    is_truncated = level.net or level.above_deductible or level.threshold > 0
    return Sizes(
        segment,
        sample,
        len(claims),
        cv,
        truncation=sample.truncation if is_truncated else 0.0,
        nil_share=nil_share,
        triangle_mean=triangle_mean if listed.is_cut else np.nan,
        level_is_cut=level.is_cut,
        growth=max(listed.growth, 1.0),
    )


def implied_sizes(
    segment: str,
    past: Past,
    recorded_cv: float,
    declared_cv: float | None,
    within_class: bool = False,
) -> Sizes:
    """Ground-up claims, where only the spread of those recorded under mixed terms is known.

    They are lognormal, with the declared CV or else that which the past terms would cut to this.
    """
    cv = declared_cv or implied_cv(past, recorded_cv, within_class)
    amounts = Lognormal.with_moments(1, cv).quantile((np.arange(STRATA) + 0.5) / STRATA)
    return Sizes(segment, Sample.of(amounts), STRATA, cv, synthetic=True)


def implied_cv(past: Past, recorded_cv: float, within_class: bool) -> float:
    """The CV of the lognormal that the past terms would cut to the spread recorded."""
    origins = past.origins
    losses = floats(origins["ultimate"] * origins["frequency_factor"] * origins["severity_factor"])
    counts = floats(
        origins["ultimate_count"] * origins["count_factor"] * origins["frequency_factor"]
    )

    def gap(cv: float) -> float:
        shape = Lognormal.with_moments(1, cv)
        if (mean := past.mean_from_totals(shape, losses, counts)) is None:
            return np.inf
        weight, scale = floats(past.rows["weight"]), past.scale(mean)
        seen = weight @ past.lens.seen(shape, scale)
        unit = floats(past.rows["severity"]) if within_class else 1.0
        first, second = (
            weight @ (past.lens.moment(shape, scale, order) / unit**order) / seen
            for order in (1, 2)
        )
        return float(abs(np.log(second / first**2 / (1 + recorded_cv**2))))

    return float(min(CVS_TRIED, key=gap))


def narrowed(sizes: Sizes, past: Past) -> Sizes:
    """Sizes that mix the classes, less the spread that their severity relativities will put back.

    Variances of logarithms add, so each size is raised to the power √(1 − between / whole).
    """
    logs, weights = np.log(past.rows["severity"]), past.rows["weight"]
    between = np.average((logs - np.average(logs, weights=weights)) ** 2, weights=weights)
    if between < 1e-12:
        return sizes
    sample = sizes.sample
    values, counts = sample.representatives
    whole = np.average(
        (np.log(values) - np.average(np.log(values), weights=counts)) ** 2, weights=counts
    )
    power = float(np.sqrt(max(1 - between / max(whole, 1e-12), LEAST_OWN_VARIANCE)))
    intervals, windows = (
        replace(spans, low=spans.low**power, high=spans.high**power)
        for spans in (sample.intervals, sample.windows)
    )
    return replace(
        sizes,
        sample=Sample(sample.values**power, sample.weights, intervals, windows),
        overall_cv=float(np.sqrt((1 + sizes.overall_cv**2) ** (power**2) - 1)),
        triangle_mean=np.nan,
        splice_at=sizes.splice_at and sizes.splice_at**power,
    )


def _mean_claim(origins: DataFrame | None) -> float:
    """Ultimate losses over ultimate counts; unknown without counts."""
    if origins is None:
        return np.nan
    counted = origins[origins["ultimate_count"].notna()]
    return float(ratio(counted["ultimate"].sum(), counted["ultimate_count"].sum()))
