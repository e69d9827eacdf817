"""The step `develop`: what it reads, what it writes, and the order of its work."""

from datetime import date
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, ratio
from losscost.engine.checks import Checks
from losscost.engine.step import NotApplicableError, Outputs, Setting, step
from losscost.schemas.spec.reserving import Development
from losscost.schemas.tables import reserving as tables
from losscost.tasks.develop.checks import doubt, note_missing_origins
from losscost.tasks.develop.inflation import Restatement
from losscost.tasks.develop.layout import MEASURES, Book, valuation_month
from losscost.tasks.develop.left_out import report_left_out
from losscost.tasks.develop.methods import Evidence, Selection
from losscost.tasks.develop.projection import Projection, project, record
from losscost.tasks.develop.settings import COUNTS, Settings

PRIORS = {"expected_loss_cost": "exposure", "expected_loss_ratio": "earned_premium"}


@step(
    tables.LINK_RATIOS,
    tables.DEVELOPMENT_FACTORS,
    tables.TAIL_FACTORS,
    tables.RESTATED_PAYMENTS,
    tables.PROJECTIONS,
    tables.METHOD_ULTIMATES,
    tables.ULTIMATES,
    needs="triangles",
)
def develop(
    triangles: DataFrame,
    valuation: DataFrame,
    exposure: DataFrame | None,
    inflation_index: DataFrame | None,
    development: Development,
    as_of: Annotated[date | None, Setting("as_of")],
    checks: Checks,
) -> Outputs:
    """The chain ladder on every triangle, each method the data allow, and the selected ultimate."""
    if triangles[["paid", "incurred"]].isna().to_numpy().all():
        raise NotApplicableError("paid or incurred losses in the triangles")
    book, now = Book(triangles), valuation_month(valuation)
    settings = Settings(book, development)
    settings.verify(as_of, checks)
    projections = {name: project(book, settings, name, book.values(name)) for name in MEASURES}
    count_measures, counts = _ultimate_counts(book, projections)
    projections["severity"] = project(
        book, settings, "severity", _severities(book, settings, count_measures)
    )

    outputs: Outputs = {}
    if any(own.future_inflation is not None for own in settings.of):
        restatement = Restatement(book, settings, inflation_index)
        projections["real_paid"] = project(book, settings, "real_paid", restatement.real_paid)
        inflation = restatement.future_inflation(projections["real_paid"])
        outputs[tables.RESTATED_PAYMENTS] = restatement.rows.frame()
    else:
        projections["real_paid"] = Projection.blank(book)
        inflation = np.full(len(counts), np.nan)

    evidence = Evidence(book, projections, _volumes(book, exposure), counts, inflation)
    selection = Selection(evidence, settings)
    report_left_out(evidence, settings, selection, checks)
    doubt(evidence, settings, selection, now, checks)
    if exposure is not None:
        note_missing_origins(book, exposure, now, checks)
    _note_unused(evidence, settings, selection, checks)
    if inflation_index is not None and not outputs:
        remedy = 'Set development.future_inflation and method = "inflation_adjusted" to use it.'
        checks.warn("inflation_index_unused", f"The inflation index moves no reserve. {remedy}")
    return (
        outputs
        | record(book, projections, selection.kept)
        | {
            tables.METHOD_ULTIMATES: selection.rows.frame(),
            tables.ULTIMATES: _ultimates(evidence, settings, selection, count_measures),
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


def _volumes(book: Book, exposure: DataFrame | None) -> dict[str, Floats]:
    names = ("exposure", "earned_premium")
    if exposure is None:
        return dict.fromkeys(names, np.full(len(book.labels), np.nan))
    volumes = zip(names, book.by_origin(exposure, *names), strict=True)
    return {name: np.where(volume >= 0, volume, np.nan) for name, volume in volumes}


def _note_unused(
    evidence: Evidence, settings: Settings, selection: Selection, checks: Checks
) -> None:
    """Priors and counts that were given, and that no ultimate can use."""
    book = evidence.book
    for name, basis in PRIORS.items():
        declared = any(getattr(own, name) is not None for own in settings.of)
        if declared and np.isnan(evidence.volumes[basis]).all():
            message = f"development.{name} is not used, as data.exposure has no {basis} column."
            checks.warn("prior_unused", message)
    has_counts = settings.has["reported_count"] | settings.has["closed_count"]
    for segment in np.flatnonzero(
        has_counts & selection.kept & np.isnan(book.total(evidence.counts))
    ):
        message = "Its claim counts cannot be developed for every origin. Fill them in, or supply"
        remedy = "development.reported_count.pattern or development.closed_count.pattern."
        checks.warn("counts_not_developed", f"{message} {remedy}", book.names[segment])


def _ultimates(
    evidence: Evidence, settings: Settings, selection: Selection, count_measures: NDArray[Any]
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
    )
    return ultimates[selection.kept[book.segment_of]]
