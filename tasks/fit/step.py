"""The step `fit`: what it reads, what it writes, and the order of its work."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import pyarrow as pa
from pandas import DataFrame

from losscost.actuarial.fitting import Fit, fit_frequencies, rank_fits
from losscost.actuarial.fitting.counts import COUNT_FAMILIES
from losscost.engine.checks import Checks
from losscost.engine.step import NotApplicableError, Outputs, step
from losscost.engine.workers import Workers
from losscost.schemas.batches import release
from losscost.schemas.spec.claims import Choices, Fitting
from losscost.schemas.tables.claims import CLAIMS, FIT_BINS, FIT_QUANTILES, FITS
from losscost.tasks.fit import policies
from losscost.tasks.fit.delay import Waits, choose_delay
from losscost.tasks.fit.footing import Known, sizes_of
from losscost.tasks.fit.pins import declared, pinned, warn_if_faulty
from losscost.tasks.fit.rows import FitRows, tables_of
from losscost.tasks.fit.severity import choose_severity
from losscost.tasks.fit.sizes import (
    Sizes,
)
from losscost.tasks.generate_claims.findings import Findings, by_segment, require_segments
from losscost.tasks.generate_claims.rows import of_each_segment
from losscost.tasks.generate_claims.step import NEEDS_CLAIMS
from losscost.tasks.study.bases import WHOLE, bases_of
from losscost.tasks.study.declared import DECLARED
from losscost.tasks.study.mix import Past

SEGMENTS_PER_BATCH = 50
SIZE_COLUMNS = ["amount", "price_level", "weight", "synthetic"]


@dataclass(frozen=True)
class _Evidence:
    """All that is fitted for one segment."""

    sizes: Sizes
    waits: Waits | None
    periods: policies.Periods | None


@step(FITS, FIT_BINS, FIT_QUANTILES, needs=NEEDS_CLAIMS)
def fit(
    claims: pa.Table | None,
    claim_cells: DataFrame | None,
    claim_variation: DataFrame | None,
    payment_ages: DataFrame | None,
    past_claims: DataFrame | None,
    past_origins: DataFrame | None,
    past_mix: DataFrame | None,
    loss_bases: DataFrame | None,
    size_bands: DataFrame | None,
    policy_records: DataFrame | None,
    ultimates: DataFrame | None,
    exposure: DataFrame | None,
    fitting: Fitting,
    checks: Checks,
    workers: Workers,
) -> Outputs:
    """Fit every family by maximum likelihood, and select one for each segment and variable."""
    is_declared = past_origins is not None and past_origins["losses_source"].eq(DECLARED).any()
    if (claims is None or claim_variation is None) and not is_declared:
        raise NotApplicableError(NEEDS_CLAIMS)
    listed = [table for table in (claim_variation, policy_records, exposure) if table is not None]
    known = {name for table in listed for name in table["segment"].unique()}
    require_segments("fitting.segments", fitting.segments, known, "claims, exposure or policies")
    if claims is None or claim_variation is None:
        rows = _declared_only(fitting, sorted(known))
        rows.findings.report(checks)
        return tables_of([rows])
    amounts = of_each_segment(claims)
    ages, observed, bands, origins, units, pasts = map(
        by_segment, (payment_ages, past_claims, size_bands, ultimates, exposure, past_origins)
    )
    cells = by_segment(claim_cells if bands else None)
    records = by_segment(_counted(policy_records, past_claims))
    levels, lists = bases_of(loss_bases, "level"), bases_of(loss_bases, "claims")
    findings, evidence = Findings(), []
    variation: Any
    for variation in claim_variation.itertuples():
        name = variation.segment
        own = observed.get(name)
        level, listed_basis = levels.get(name, WHOLE), lists.get(name, WHOLE)
        past = None
        if name in pasts and past_mix is not None:
            past = Past.of(pasts[name], past_mix, level)
        sized = CLAIMS.view(amounts[name].select(SIZE_COLUMNS)) if name in amounts else None
        known_of = Known(variation, sized, own, bands.get(name), origins.get(name), cells.get(name))
        sizes = sizes_of(known_of, listed_basis, level, past, findings)
        release()
        own = None if listed_basis.large_only else own
        periods = policies.policy_periods(records[name], own) if name in records else None
        if not periods and name in units:
            periods = policies.origin_periods(origins.get(name), own, units[name])
        waits = Waits.of(ages[name], variation.lateness) if name in ages else None
        evidence.append(_Evidence(sizes, waits, periods))
    starts = range(0, len(evidence), SEGMENTS_PER_BATCH)
    batches = [evidence[start : start + SEGMENTS_PER_BATCH] for start in starts]
    parts = workers.map(partial(_fit_batch, fitting), batches)
    parts.append(_declared_only(fitting, sorted(known - set(claim_variation["segment"]))))
    findings.found += [finding for part in parts for finding in part.findings.found]
    findings.report(checks)
    return tables_of(parts)


def _counted(records: DataFrame | None, claims: DataFrame | None) -> DataFrame | None:
    """The policy records, if anything counts their claims."""
    linked = claims is not None and (claims["record"] >= 0).any()
    if records is None or not (linked or records["claim_count"].notna().any()):
        return None
    return records[
        ["policy_id", "segment", "origin", "start_date", "exposure", "claim_count", "earned_claims"]
    ]


def _fit_batch(fitting: Fitting, batch: list[_Evidence]) -> FitRows:
    rows = FitRows()
    for evidence in batch:
        segment = evidence.sizes.segment
        pins = _pins(fitting, segment)
        shape = choose_severity(evidence.sizes, fitting, pins.severity, rows)
        choose_delay(segment, evidence.waits, shape, fitting.criterion, pins.delay, rows)
        _choose_frequency(segment, evidence.periods, fitting.criterion, pins.frequency, rows)
    return rows


def _declared_only(fitting: Fitting, segments: list[str]) -> FitRows:
    """Segments with no claims, which have a shape only if the spec spells one out."""
    rows = FitRows()
    for segment in segments:
        pins = _pins(fitting, segment)
        if pins.severity and pins.severity.parameters is not None:
            law = declared("fitting.severity", pins.severity.family, pins.severity.parameters)
            chosen = Fit.given(law)
            warn_if_faulty(chosen, "severity", segment, rows.findings)
            rows.add(segment, "severity", [chosen], chosen, {"synthetic": False}, source="declared")
            choose_delay(segment, None, law, fitting.criterion, pins.delay, rows)
    return rows


def _pins(fitting: Fitting, segment: str) -> Choices:
    own = fitting.segments.get(segment, Choices())
    return Choices(**{name: pin or getattr(fitting, name) for name, pin in own})


def _choose_frequency(
    segment: str, periods: policies.Periods | None, criterion: str, pin: str | None, rows: FitRows
) -> None:
    ranked = []
    if periods:
        usual = COUNT_FAMILIES if periods.by_policy else ("poisson", "negative_binomial")
        families = list(dict.fromkeys([*usual, pin or usual[0]]))
        fits = fit_frequencies(periods.counts, periods.exposure, families)
        # With a bin for each period, chi-square rewards any family that adds variance.
        binned = fits[0].chi_square and len(fits[0].chi_square.observed)
        suits = criterion == "aic" or (criterion == "chi_square" and binned)
        ranked = rank_fits(fits, criterion if suits else "bic")
    chosen = pinned(pin, "frequency", segment, ranked, rows.findings) if pin else None
    chosen = chosen or next((fit for fit in ranked if fit.status == "ok"), None)
    rows.add(segment, "frequency", ranked, chosen, {"synthetic": False})
