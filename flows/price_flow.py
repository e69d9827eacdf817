"""The `price` flow: one Prefect task for each declared step."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any, cast

from prefect import Task, get_run_logger
from prefect.context import FlowRunContext
from prefect.states import Completed

from losscost.audit.results import Results
from losscost.engine.run import Run, recorded_run
from losscost.engine.step import Job, Step
from losscost.flows.artifacts import MOST_ROWS, leave_artifact, run_summary
from losscost.flows.connection import connected_flow
from losscost.flows.dask_workers import workers_for
from losscost.flows.jobs import read_book
from losscost.flows.publishing import publish_if_due
from losscost.flows.retries import patiently, task_options
from losscost.flows.valuation_dates import dated, slot_valuation
from losscost.readers.given import SpecLike
from losscost.tasks.pipeline import PIPELINE
from losscost.warehouse.access import Warehouse
from losscost.warehouse.ledger import StepRecord


@connected_flow
def price(
    spec: SpecLike, as_of: date | str | None = None, overrides: dict[str, Any] | None = None
) -> Results:
    """Run a spec, with `overrides` keyed as `section.key`, on the data known at `as_of`.

    A scheduled run that is given no date takes it from its slot in the schedule.

    Args:
        spec: The path of the spec, or a dict of its keys, in which an input may be a DataFrame.
        as_of: The valuation date. What was not known by then is left out.
        overrides: Settings that replace the spec's, keyed as `section.key`.

    >>> len(price("example/pricing.toml", overrides={"trend.severity": 0.05}).view("premiums"))
    4200
    """
    book = read_book(spec, as_of, overrides)
    warehouse = book.warehouse
    job = patiently(book.job, book.spec.execution)
    if _is_deployed():  # its overrides are how the book is run
        job = replace(job, what_if={})
    slot = _slot()
    if slot and not (as_of or "as_of" in (overrides or {})):
        job = dated(job, slot_valuation(slot, job.spec.schedule))
    with workers_for(job.spec.execution) as workers:
        job = replace(job, workers=workers)
        steps = _Steps(job, warehouse)
        run_id = patiently(steps.run, job.spec.execution, lambda: steps.in_task)
    if job.spec.publish.url:
        options = task_options(job.spec.execution)
        Task(lambda: publish_if_due(warehouse, run_id), name="publish", **options)()
    return _announce(Results(warehouse.path, run_id))


def _is_deployed() -> bool:
    context = FlowRunContext.get()
    return bool(context and context.flow_run and context.flow_run.deployment_id)


def _slot() -> datetime | None:
    """The time at which this run was due, if a schedule started it and not a person."""
    context = FlowRunContext.get()
    flow_run = context.flow_run if context else None
    return flow_run.expected_start_time if flow_run and flow_run.auto_scheduled else None


class _Done:
    """A task's result. Prefect links tasks by the identity of results and, in a dataclass, of
    their fields too, so that two records with the same status would seem to depend on each other.
    """

    def __init__(self, record: StepRecord) -> None:
        self.record = record


@dataclass
class _Steps:
    job: Job
    warehouse: Warehouse
    in_task: bool = False

    def run(self) -> str:
        done: dict[str, _Done] = {}
        with recorded_run(PIPELINE, self.job, self.warehouse) as run:
            for step in PIPELINE.steps:
                earlier = [done[each.name] for each in PIPELINE.upstream(step)]
                self.in_task = True
                done[step.name] = self._task(run, step)(earlier)
                self.in_task = False
        return run.run_id

    def _task(self, run: Run, step: Step) -> Task[[list[_Done]], _Done]:
        def perform(upstream: list[_Done]) -> _Done:
            return _Done(run.perform(step, [each.record for each in upstream]))

        perform.__qualname__ = step.name  # Prefect makes the task's key from it
        options = task_options(self.job.spec.execution)
        return Task(perform, name=step.name, description=step.function.__doc__, **options)


def _announce(results: Results) -> Results:
    summary, logger = results.summary(), get_run_logger()
    for warning in summary["warnings"][:MOST_ROWS]:
        logger.warning("%s: %s", warning["segment"] or summary["name"], warning["message"])
    logger.info("Run %s is %s in %s", results.run_id, summary["status"], results.warehouse)
    leave_artifact(summary["name"], "summary", run_summary(summary))
    if summary["status"] != "held":
        return results
    # Prefect ends in a state that a flow returns, and gives the caller its data.
    message = f"Run {results.run_id} awaits `losscost accept`: {summary['message']}"
    return cast(Results, Completed(name="Held", message=message, data=results))
