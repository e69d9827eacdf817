"""The step `develop`: what it reads, what it writes, and the order of its work."""

from datetime import date
from functools import partial
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, ratio
from losscost.engine.checks import Checks
from losscost.engine.step import NotApplicableError, Outputs, Setting, step
from losscost.schemas.spec.experience import RateChange
from losscost.schemas.spec.reserving import Development
from losscost.schemas.tables import ensemble as ensemble_tables
from losscost.schemas.tables import reserving as tables
from losscost.tasks.develop.checks import doubt, note_missing_origins
from losscost.tasks.develop.ensemble import Ensemble
from losscost.tasks.develop.inflation import Restatement
from losscost.tasks.develop.layout import MEASURES, Book, valuation_month
from losscost.tasks.develop.left_out import report_left_out
from losscost.tasks.develop.methods import Evidence, Selection
from losscost.tasks.develop.occurrence import Occurrence, occurrence
from losscost.tasks.develop.projection import Projection, project
from losscost.tasks.develop.record import record
from losscost.tasks.develop.references import verify
from losscost.tasks.develop.settings import COUNTS, Settings
from losscost.tasks.develop.uneven_origins import tell_of_uneven_origins
from losscost.tasks.develop.volumes import best_volume, read_volumes

PRIORS = {"expected_loss_cost": "exposure", "expected_loss_ratio": "earned_premium"}
UNDEVELOPED_COUNTS = (
    "Its claim counts cannot be developed for every origin. Fill them in, or supply "
    "development.reported_count.pattern or development.closed_count.pattern."
)


@step(
    tables.LINK_RATIOS,
    tables.DEVELOPMENT_FACTORS,
    tables.TAIL_FACTORS,
    tables.RESTATED_PAYMENTS,
    tables.PROJECTIONS,
    tables.METHOD_ULTIMATES,
    tables.ULTIMATES,
    tables.ORIGIN_FACTORS,
    ensemble_tables.ENSEMBLE_FACTORS,
    ensemble_tables.ENSEMBLE_COMPONENTS,
    ensemble_tables.ENSEMBLES,
    needs="triangles",
)
def develop(
    triangles: DataFrame,
    valuation: DataFrame,
    exposure: DataFrame | None,
    inflation_index: DataFrame | None,
    monthly_losses: DataFrame | None,
    accident_months: DataFrame | None,
    development: Development,
    as_of: Annotated[date | None, Setting("as_of")],
    basis: Annotated[str, Setting("reserving.basis")],
    unfinished_origin: Annotated[str | None, Setting("experience.unfinished_origin")],
    rate_changes: Annotated[tuple[RateChange, ...], Setting("experience.rate_changes")],
    term_months: Annotated[int, Setting("experience.term_months")],
    checks: Checks,
) -> Outputs:
    """The chain ladder on every triangle, each method the data allow, and the selected ultimate."""
    if triangles[MEASURES].isna().to_numpy().all():
        raise NotApplicableError("losses or claim counts in the triangles")
    book = Book(triangles)
    now = valuation_month(valuation)
    settings = Settings(book, development)
    verify(book, settings, as_of, checks)
    volumes = read_volumes(book, exposure, unfinished_origin, rate_changes, term_months)
    volume = best_volume(book, volumes)
    projections = {
        name: project(book, settings, name, book.values(name), volume) for name in MEASURES
    }
    count_measures, counts = _ultimate_counts(book, projections)
    has_losses = settings.has["paid"] | settings.has["incurred"]
    if not has_losses.any():
        _note_counts_alone(book, counts, checks)
        return record(book, projections, ~has_losses)
    severities = _severities(book, settings, count_measures)
    severity_tail = partial(_severity_tail, book, settings, projections, count_measures)
    projections["severity"] = project(book, settings, "severity", severities, None, severity_tail)
    occurred = occurrence(book, settings, projections, monthly_losses, checks)
    if (may_grow := np.isin(occurred.source, ("transactions", "season"))).any():
        shares = np.where(may_grow, occurred.share, np.nan)
        volumes = read_volumes(book, exposure, unfinished_origin, rate_changes, term_months, shares)
        volume = best_volume(book, volumes)

    outputs: Outputs = {}
    if any(own.future_inflation is not None for own in settings.of):
        restatement = Restatement(book, settings, inflation_index, checks)
        projections["real_paid"] = project(
            book, settings, "real_paid", restatement.real_paid, volume, projections["paid"].beyond
        )
        inflation = restatement.future_inflation(projections["real_paid"], occurred.share)
        outputs[tables.RESTATED_PAYMENTS] = restatement.rows.frame()
    else:
        projections["real_paid"] = Projection.blank(book)
        inflation = np.full((2, len(counts)), np.nan)

    reserved = occurred.share if basis == "occurred" else np.ones(len(counts))
    ensemble = Ensemble(book, settings, projections, volume, reserved)
    evidence = Evidence(
        book,
        projections,
        volumes,
        counts,
        occurred.share,
        inflation,
        ensemble.figures,
        ensemble.uses_cases,
    )
    selection = Selection(evidence, settings)
    report_left_out(evidence, settings, selection, checks)
    doubt(evidence, settings, selection, now, checks)
    tell_of_uneven_origins(evidence, settings, selection, accident_months, occurred.is_even, checks)
    if exposure is not None:
        note_missing_origins(book, exposure, now, checks)
    _note_unused(evidence, settings, selection, checks)
    if inflation_index is not None and not outputs:
        remedy = 'Set development.future_inflation and method = "inflation_adjusted" to use it.'
        checks.warn("inflation_index_unused", f"The inflation index moves no reserve. {remedy}")
    return (
        outputs
        | record(book, projections, selection.kept | ~has_losses)
        | ensemble.outputs(selection.kept, checks)
        | {
            tables.METHOD_ULTIMATES: selection.rows.frame(),
            tables.ULTIMATES: _ultimates(evidence, settings, selection, count_measures, occurred),
        }
    )


def _ultimate_counts(book: Book, projections: dict[str, Projection]) -> tuple[NDArray[Any], Floats]:
    """By slot, the count measure that develops more of the segment's origins, and its ultimate."""
    reported, closed = (projections[name].ultimate for name in COUNTS)
    by_closed = (book.total(np.isnan(closed)) < book.total(np.isnan(reported)))[book.segment_of]
    return np.where(by_closed, "closed_count", "reported_count"), np.where(
        by_closed, closed, reported
    )


def _severities(book: Book, settings: Settings, count_measures: NDArray[Any]) -> Floats:
    by_paid = (np.array(settings.measures) == "paid")[book.segment_of[book.slot_of]]
    by_closed = (count_measures == "closed_count")[book.slot_of]
    return ratio(
        np.where(by_paid, book.values("paid"), book.values("incurred")),
        np.where(by_closed, book.values("closed_count"), book.values("reported_count")),
    )


def _severity_tail(
    book: Book,
    settings: Settings,
    projections: dict[str, Projection],
    count_measures: NDArray[Any],
    segment: int,
    age: int,
) -> float:
    """What the losses are declared to add after an age, less what comes of more claims."""
    losses = projections[settings.measures[segment]].beyond(segment, age)
    counts = projections[count_measures[np.searchsorted(book.segment_of, segment)]]
    return 1.0 if losses == 1 else losses / counts.beyond(segment, age)


def _note_counts_alone(book: Book, counts: Floats, checks: Checks) -> None:
    for name, total in zip(book.names, book.total(counts), strict=True):
        if np.isnan(total):
            checks.warn("counts_not_developed", UNDEVELOPED_COUNTS, name)
        else:
            message = (
                f"Its claims develop to {total:,.1f}: the view projections has each origin. "
                "For a reserve, add paid or incurred losses."
            )
            checks.warn("counts_alone", message, name)


def _note_unused(
    evidence: Evidence, settings: Settings, selection: Selection, checks: Checks
) -> None:
    """Priors and counts that were given, and that no ultimate can use."""
    book = evidence.book
    for name, basis in PRIORS.items():
        declared = any(getattr(own, name) is not None for own in settings.of)
        if declared and np.isnan(evidence.volumes[basis].given).all():
            message = f"development.{name} is not used, as data.exposure has no {basis} column."
            checks.warn("prior_unused", message)
    has_counts = settings.has["reported_count"] | settings.has["closed_count"]
    for segment in np.flatnonzero(
        has_counts & selection.kept & np.isnan(book.total(evidence.counts))
    ):
        checks.warn("counts_not_developed", UNDEVELOPED_COUNTS, book.names[segment])


def _ultimates(
    evidence: Evidence,
    settings: Settings,
    selection: Selection,
    count_measures: NDArray[Any],
    occurred: Occurrence,
) -> DataFrame:
    book, paid, incurred = evidence.book, *(evidence.projections[n] for n in ("paid", "incurred"))
    measures = np.array(settings.measures)[book.segment_of]
    declared = np.array([bool(own.method or own.method_by_origin) for own in settings.of])
    ultimates = book.origins.assign(
        measure=measures,
        development=np.where(measures == "paid", paid.age, incurred.age),
        latest=np.where(measures == "paid", paid.latest, incurred.latest),
        method=selection.methods[book.segment_of],
        method_declared=declared[book.segment_of],
        ultimate=selection.ultimate,
        count_measure=np.where(np.isnan(evidence.counts), np.array(None), count_measures),
        ultimate_count=evidence.counts,
        occurred_share=occurred.share,
        occurrence=occurred.source,
        occurred_ultimate=selection.occurred_ultimate,
        judgement=selection.reasons,
    )
    return ultimates[selection.kept[book.segment_of]]
