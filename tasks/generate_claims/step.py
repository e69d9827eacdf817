"""The step `generate_claims`: what it reads, what it writes, and the order of its work."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, floats, ratio
from losscost.actuarial.distributions import Weibull
from losscost.actuarial.fitting import fit_delays
from losscost.actuarial.fitting.adjustment import size_trend
from losscost.actuarial.fitting.generation import split_cells, time_claims
from losscost.actuarial.streams import Streams
from losscost.engine import progress
from losscost.engine.checks import Checks
from losscost.engine.segments import for_segment
from losscost.engine.step import NotApplicableError, Outputs, Setting, step
from losscost.schemas.batches import Spill
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.claims import Claims
from losscost.schemas.tables.claims import CLAIM_CELLS, CLAIM_VARIATION, CLAIMS, PAYMENT_AGES
from losscost.tasks.generate_claims import rows as claim_rows
from losscost.tasks.generate_claims.cells import Ages, Cells
from losscost.tasks.generate_claims.findings import Findings, require_segments
from losscost.tasks.generate_claims.observed import lateness, observe
from losscost.tasks.generate_claims.sources import Sources, sources_of
from losscost.tasks.generate_claims.splicing import body_sigma, split_below, without_listed
from losscost.tasks.generate_claims.variation import (
    Variation,
    banded_variation,
    cell_variation,
    observed_variation,
)
from losscost.tasks.study.bases import Basis, bases_of

NEEDS_CLAIMS = "counts in the triangles, observed claims, lag bands or size bands"


@dataclass(frozen=True, eq=False)
class _Result:
    variation: Variation
    ages: Ages | None = None
    trend: float = 0.0
    lateness: float = np.nan
    claims: Iterable[pa.Table] = ()
    cells: DataFrame = field(default_factory=DataFrame)


@step(CLAIMS, CLAIM_CELLS, CLAIM_VARIATION, PAYMENT_AGES)
def generate_claims(
    triangles: DataFrame | None,
    ultimates: DataFrame | None,
    lag_bands: DataFrame | None,
    size_bands: DataFrame | None,
    past_claims: DataFrame | None,
    past_origins: DataFrame | None,
    loss_bases: DataFrame | None,
    claims: Claims,
    excluded: Annotated[tuple[str, ...], Setting("experience.exclude")],
    streams: Streams,
    checks: Checks,
) -> Outputs:
    """Take each segment's observed claims, or split its cells into claims that add back to them."""
    findings = Findings()
    bases = bases_of(loss_bases, "claims")
    if triangles is not None and ultimates is not None and excluded:
        triangles = triangles[~triangles["origin"].isin(excluded)]
        ultimates = ultimates[~ultimates["origin"].isin(excluded)]
    if ultimates is not None and past_origins is not None:
        ultimates = _with_counts_behind_large(ultimates, past_origins, bases)
    sources = sources_of(triangles, ultimates, lag_bands, size_bands, past_claims, bases, findings)
    _check_settings(claims, sources)
    results, every_claim = {}, Spill()
    every_claim.add(claim_rows.listed(DataFrame()))
    done = progress.counter("generate_claims")
    for source in sources:
        if result := _segment(source, claims, streams, findings):
            for rows in result.claims:
                every_claim.add(rows)
                done(len(rows))
            results[source.segment] = replace(result, claims=())
    if not results:
        raise NotApplicableError(NEEDS_CLAIMS)
    everyone = {source.segment for source in sources}
    everyone |= set() if ultimates is None else set(ultimates["segment"])
    message = (
        "No claims can be fitted in {segments}, for want of claims with both a count and an "
        "amount. Add counts to the triangles, or give claims."
    )
    findings.warn("no_claims", message, *(everyone - set(results)))
    findings.report(checks)
    variation = [
        result.variation.row()
        | {"segment": name, "trend": result.trend, "lateness": result.lateness}
        for name, result in results.items()
    ]
    ages = [DataFrame(vars(r.ages)).assign(segment=name) for name, r in results.items() if r.ages]
    return {
        CLAIMS: every_claim.table(),
        CLAIM_CELLS: _stacked([result.cells for result in results.values()]),
        CLAIM_VARIATION: DataFrame(variation),
        PAYMENT_AGES: _stacked(
            [rows[rows["claim_count"] > 0].replace(np.inf, np.nan) for rows in ages]
        ),
    }


def _with_counts_behind_large(
    ultimates: DataFrame, origins: DataFrame, bases: dict[str, Basis]
) -> DataFrame:
    """A triangle with only its large claims listed may have counts that `study` inferred."""
    large_only = [name for name, basis in bases.items() if basis.large_only]
    inferred = origins[origins["segment"].isin(large_only)].set_index(["segment", "origin"])
    counts = ultimates[["segment", "origin"]].join(
        inferred["ultimate_count"], on=["segment", "origin"]
    )
    return ultimates.assign(
        ultimate_count=ultimates["ultimate_count"].fillna(counts["ultimate_count"])
    )


def _stacked(frames: list[DataFrame]) -> DataFrame:
    return pd.concat([frame for frame in frames if len(frame)] or [DataFrame()], ignore_index=True)


def _check_settings(claims: Claims, sources: list[Sources]) -> None:
    if sources:
        require_segments("claims.cv", claims.cv, [each.segment for each in sources], "claims")
    observed = [source.segment for source in sources if source.observed is not None]
    require_segments("claims.truncation", claims.truncation, observed, "observed claims")
    require_segments("claims.censoring", claims.censoring, observed, "observed claims")
    total = sum(floats(s.cells.counts).sum() for s in sources if s.cells and not s.is_observed)
    if total > claims.max_generated:
        message = (
            f"the counts add to {total:,.0f} claims, and claims.max_generated allows "
            f"{claims.max_generated:,}"
        )
        remedy = "Check the counts; raise the limit if there are 100 bytes of memory for each claim"
        raise InputError(Problem(message, remedy))


def _segment(
    source: Sources, claims: Claims, streams: Streams, findings: Findings
) -> _Result | None:
    name, cv = source.segment, for_segment(claims.cv, source.segment)
    trend = None if claims.trend == "fit" else claims.trend
    if trend is None and np.isfinite(source.basis.size_trend):
        trend = source.basis.size_trend
    if source.is_spliced:
        return _spliced(source, cv, trend, streams.generator(name), findings)
    if source.is_observed:
        # A regression on claims cut at fixed amounts would understate their trend.
        trend = 0.0 if source.basis.is_cut and trend is None else trend
        result = _observed(source, cv, trend, truncated=source.basis.threshold > 0)
    elif source.cells:
        result = _generated(source, source.cells, cv, trend, streams.generator(name), findings)
    elif source.bands and (variation := banded_variation(source.bands, None, np.empty(0))):
        result = _Result(variation, source.ages(source.bands.size))
    else:
        return None
    if source.observed is not None and not source.is_observed:
        message = "Observed claims of {segments} are too few to fit, so its aggregates are used."
        findings.info("observed_claims_too_few", message, name)
    if cv and result.variation.source != "declared":
        message = "claims.cv is not used for {segments}, where claims or size bands give the shape."
        findings.info("claim_cv_not_used", message, name)
    return result


def _observed(source: Sources, cv: float | None, trend: float | None, truncated: bool) -> _Result:
    assert source.observed is not None
    seen = observe(source.observed, trend)
    amounts = seen.claims["amount"] / seen.claims["price_level"] / source.observed["relativity"]
    weights = seen.claims["weight"]
    variation = observed_variation(floats(amounts), floats(weights), cv)
    ages, late = seen.ages, seen.lateness
    # Large claims are slow, so the aggregates time the whole better than a truncated list does.
    if not (ages and ages.sample()) or (truncated and source.cells and source.cells.ages):
        ages, late = source.ages(len(amounts)), np.nan
        if cells := source.cells:
            late = _lateness(cells, _price_levels(cells, trend)[1], _marginal_delay(ages))
    return _Result(variation, ages, seen.trend, late, [claim_rows.listed(seen.claims)])


def _generated(
    source: Sources,
    cells: Cells,
    cv: float | None,
    trend: float | None,
    generator: np.random.Generator,
    findings: Findings,
) -> _Result:
    trend, levels = _price_levels(cells, trend)
    variation = source.bands and banded_variation(source.bands, cells, levels)
    if not variation:
        variation = cell_variation(source.segment, cells, levels, cv, findings)
        # This is the one warning of that cause. What follows from it is told in notes.
        message = (
            "Claims of {segments} are generated from aggregates, so deductibles, limits and risk "
            "loads rest on an assumed shape: see claim_variation and sensitivity. Give claims or "
            "size bands."
        )
        findings.warn("synthetic_claims", message, source.segment)
    shape, power = variation.shape
    ages = source.ages(float(cells.counts.sum()))
    delay = _marginal_delay(ages)
    rows = cells.labels.assign(price_level=levels, weight=cells.weights)
    drawn = {"amount": split_cells(cells.counts, cells.amounts, shape, generator, power)}
    drawn["occurrence"], drawn["delay"] = _times(cells, delay, generator)
    return _Result(
        variation,
        ages,
        trend,
        _lateness(cells, levels, delay),
        claim_rows.in_cells(rows, cells.counts, drawn),
        rows.assign(source=cells.source, claim_count=cells.counts, amount=cells.amounts),
    )


def _spliced(
    source: Sources,
    cv: float | None,
    trend: float | None,
    generator: np.random.Generator,
    findings: Findings,
) -> _Result:
    assert source.observed is not None
    assert source.cells is not None
    threshold = source.basis.threshold
    listed = source.observed[source.observed["amount"] >= threshold]
    splice = without_listed(replace(source, observed=listed), findings)
    cells, rest = splice.cells, splice.rest
    trend, levels = _price_levels(cells, trend)
    sigma = float(np.sqrt(np.log1p(cv**2))) if cv else body_sigma(splice, threshold)
    ages = source.ages(float(cells.counts.sum()))
    delay = _marginal_delay(ages)
    rows = cells.labels.assign(price_level=levels, weight=cells.weights)
    small = rows.take(np.repeat(np.arange(len(rows)), rest.counts)).reset_index(drop=True)
    small["amount"] = split_below(rest, sigma, threshold, generator)
    small["occurrence"], small["delay"] = _times(rest, delay, generator)
    large = observe(listed, trend).claims.assign(
        price_level=np.append(levels, 1.0)[splice.cell_of_claim],
        weight=np.append(cells.weights, 0.0)[splice.cell_of_claim],
    )
    claims = pd.concat([small.assign(synthetic=True), large], ignore_index=True)
    spread = observed_variation(
        floats(claims["amount"] / claims["price_level"]), floats(claims["weight"]), None
    )
    message = (
        "The large claims of {segments} are kept as listed, and the rest are generated below them. "
        "Covers above the threshold rest on real claims."
    )
    findings.info("claims_spliced", message, source.segment)
    generated = rows.assign(source=cells.source, claim_count=rest.counts, amount=rest.amounts)
    late = _lateness(source.cells, _price_levels(source.cells, trend)[1], delay)
    return _Result(
        Variation("large_claims", spread.cv),
        ages,
        trend,
        late,
        [claim_rows.listed(claims)],
        generated[rest.counts > 0],
    )


def _price_levels(cells: Cells, trend: float | None) -> tuple[float, Floats]:
    if trend is None:
        used, logs = cells.regular, np.log(cells.amounts / cells.counts / cells.relativity)
        ages = cells.ages.age_to[used] if cells.ages else None
        trend = size_trend(cells.counts[used], logs[used], cells.origins[used], ages)
    return trend, (1 + trend) ** (cells.origins - cells.origins.max()) * cells.relativity


def _marginal_delay(ages: Ages | None) -> Weibull | None:
    """A delay for claims of any size, which places each within its cell."""
    if not (ages and (sample := ages.sample())):
        return None
    [fit] = fit_delays(sample, ages.period, ["weibull"])
    assert isinstance(fit.distribution, Weibull)
    return fit.distribution if fit.status == "ok" else None


def _times(
    cells: Cells, delay: Weibull | None, generator: np.random.Generator
) -> tuple[Floats, Floats]:
    """Occurrences and delays. Where nothing at all dates the payments, the delays are unknown."""
    total, size = int(cells.counts.sum()), len(cells.counts)
    if not (cells.ages or delay):
        return generator.random(total) * cells.period, np.full(total, np.nan)
    low, high = np.zeros(size), np.full(size, np.inf)
    if cells.ages:
        low, high = cells.ages.age_from, cells.ages.age_to
    delay = delay or Weibull(1, max(float(np.average(low, weights=cells.counts)), 0.5))
    occurrences, delays = time_claims(cells.counts, low, high, cells.period, delay, generator)
    return occurrences if cells.period else generator.random(total), delays


def _lateness(cells: Cells, levels: Floats, delay: Weibull | None) -> float:
    if not (cells.ages and delay):
        return np.nan
    delays = cells.ages.mean_delays
    if not cells.period:
        ends = cells.ages.age_from, cells.ages.age_to
        within = ratio(delay.partial_moment(*ends), delay.partial_moment(*ends, 0))
        delays = np.where(np.isnan(within), ends[0], within)
    return lateness(delays, cells.counts * cells.weights, cells.amounts / levels * cells.weights)
