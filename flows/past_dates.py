"""Values a book at past dates, each on what was known then, and only where that is new.

A date is computed in memory before its run is opened. So one that cannot be valued leaves
nothing behind, however often it is tried, and Dask workers need no warehouse.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import Literal

from losscost.engine import progress
from losscost.engine.pipeline import Computed, tables_of
from losscost.engine.run import already_run, run_directly
from losscost.engine.step import Job
from losscost.engine.stored_steps import StoredSteps
from losscost.flows.publishing import publish_if_due
from losscost.flows.valuation_dates import dated, stale_since
from losscost.schemas.problems import InputError
from losscost.tasks.pipeline import PIPELINE
from losscost.warehouse.access import Warehouse
from losscost.warehouse.contents import Content

RESULTS = ("reserves", "loss_costs", "fits")
"""A date that gives none of these tables is not worth a run."""


@dataclass(frozen=True)
class Valuation:
    """What a backfill did about one date."""

    valuation_date: date
    status: Literal["completed", "held", "unchanged", "skipped", "due"]
    """`unchanged` has its run already, `skipped` cannot be valued, and `due` is for a dry run."""
    run_id: str | None = None
    message: str | None = None


class Backfill:
    """The plan for some dates, and the means to carry it out."""

    def __init__(self, job: Job, warehouse: Warehouse, dates: Sequence[date]) -> None:
        self._job = replace(job, what_if={})  # its overrides are how the history is valued
        self._warehouse = warehouse
        progress.report("reading the inputs")
        # What is wrong on the last date, which has the most history, is bad input.
        accepted = PIPELINE.accept(dated(job, dates[-1]), StoredSteps(warehouse))
        self._known = StoredSteps(warehouse, accepted)
        self._accepted = accepted
        self._last = tables_of(accepted)
        self._ahead: dict[date, Computed | str] = {}
        self.plan = [self._plan(day) for day in dates]

    def carry_out(self, value: Callable[[date], Valuation] | None = None) -> Iterator[Valuation]:
        """Value the dates that are due, oldest first. `value` may wrap the method of that name."""
        for position, planned in enumerate(self.plan, 1):
            if planned.status != "due":
                yield self._sent_on(planned)
                continue
            progress.report(f"{planned.valuation_date} ({position} of {len(self.plan)})")
            with progress.listening(lambda _: None):
                valued = (value or self.value)(planned.valuation_date)
            yield self._sent_on(valued)

    def _sent_on(self, valuation: Valuation) -> Valuation:
        """An unchanged date is published too, in case that failed the last time."""
        if valuation.run_id and (settings := self._job.spec.publish).url:
            publish_if_due(self._warehouse, valuation.run_id, settings)
        return valuation

    def value(self, day: date) -> Valuation:
        if day not in self._ahead:
            self._compute_from(day)
        computed = self._ahead[day]
        if isinstance(computed, str):
            return Valuation(day, "skipped", message=computed)
        job = dated(self._job, day)
        run_id = run_directly(PIPELINE, job, self._warehouse, {**self._accepted, **computed})
        del self._ahead[day]
        return self._published(day)[run_id]

    def _compute_from(self, day: date) -> None:
        """Compute a date and, on a cluster, enough of the next to keep each worker busy."""
        due = [each.valuation_date for each in self.plan if each.status == "due"]
        batch = due[due.index(day) :][: self._job.workers.remote_count()]
        if len(batch) > 1:
            compute = partial(_compute, Job(self._job.spec, self._job.files), None, {*self._known})
            self._ahead.update(zip(batch, self._job.workers.map(compute, batch), strict=True))
        else:
            self._ahead[day] = _compute(self._job, self._known, {*self._known}, day)

    def _plan(self, day: date) -> Valuation:
        progress.report(f"checking {day}")
        job = dated(self._job, day)
        if latest := stale_since(self._last, day, job.spec.schedule):
            return Valuation(day, "skipped", message=f"the losses end on {latest}")
        try:
            accepted = PIPELINE.accept(job, self._known)
        except InputError as error:
            return Valuation(day, "skipped", message=_reason(error))
        if _ages(tables_of(accepted)) == 1 < _ages(self._last):
            return Valuation(day, "skipped", message="too little history: no development yet")
        # A run that another has since replaced at this date is made the standing one again.
        run_id = already_run(PIPELINE, job, self._warehouse, accepted)
        standing = next(iter(self._published(day).values()), None) if run_id else None
        if standing is None or standing.run_id != run_id:
            return Valuation(day, "due")
        return standing if standing.status == "held" else Valuation(day, "unchanged", run_id)

    def _published(self, day: date) -> dict[str, Valuation]:
        """The completed and held runs at a date, by id, newest first."""
        query = """SELECT status, run_id, message FROM runs
            WHERE name = ? AND valuation_date = ? AND status IN ('completed', 'held')
                AND what_if IS NOT TRUE
            ORDER BY started_at DESC"""
        with self._warehouse.reading() as connection:
            found = connection.execute(query, [self._job.spec.name, day]).fetchall()
        return {run_id: Valuation(day, status, run_id, said) for status, run_id, said in found}


def _compute(job: Job, known: Computed | None, at_hand: set[str], day: date) -> Computed | str:
    """A date's steps, less those the flow has at hand; or else why it cannot be valued."""
    try:
        computed = PIPELINE.precompute(dated(job, day), known=known)
    except InputError as error:
        return _reason(error)
    tables = tables_of(computed)
    if not any(name in tables and tables[name].rows.num_rows for name in RESULTS):
        return "too little history: it gives no reserve, loss cost or fit"
    return {key: outcome for key, outcome in computed.items() if key not in at_hand}


def _ages(tables: dict[str, Content]) -> int:
    return len(tables["triangles"].rows["development"].unique()) if "triangles" in tables else 0


def _reason(error: InputError) -> str:
    first, *others = error.problems
    return f"{first} (and {len(others)} more)" if others else str(first)
