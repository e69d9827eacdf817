"""The `backfill` flow: one task for each date that is due. Queued runs would start out of order."""

from dataclasses import astuple, replace
from datetime import date
from typing import Any, cast
from uuid import UUID

from prefect import Task, get_run_logger
from prefect.artifacts import create_progress_artifact, update_progress_artifact

from losscost.flows.artifacts import leave_artifact, table
from losscost.flows.connection import connected_flow
from losscost.flows.dask_workers import workers_for
from losscost.flows.jobs import read_book
from losscost.flows.past_dates import Backfill, Valuation
from losscost.flows.retries import patiently, task_options
from losscost.flows.valuation_dates import Period, period_ends
from losscost.readers.given import SpecLike


@connected_flow
def backfill(
    spec: SpecLike,
    start: int | str,
    end: int | str,
    every: Period | None = None,
    overrides: dict[str, Any] | None = None,
    dry_run: bool = False,
) -> list[Valuation]:
    """Value a spec at each period's end from `start` to `end`, such as 2019, 2019Q3 or 2019-07.

    A date whose run already has the same data, assumptions and code is left as it is. Each
    result has a `valuation_date`, a `status`, and perhaps a `run_id` and a `message`.

    Args:
        spec: The path of the spec, or a dict of its keys, in which an input may be a DataFrame.
        start: The first period.
        end: The last period.
        every: "year", "quarter" or "month". By default that of `start`.
        overrides: Settings that replace the spec's, keyed as `section.key`.
        dry_run: Whether only to say which dates are due.

    >>> [each.status for each in backfill("example/pricing.toml", 2022, 2023, dry_run=True)]
    ['due', 'due']
    """
    dates = period_ends(start, end, every)
    book = read_book(spec, None, overrides)
    execution, warehouse = book.spec.execution, book.warehouse
    job = patiently(book.job, execution)
    with workers_for(execution) as workers:
        job = replace(job, workers=workers)
        options = task_options(execution)

        def plan() -> Backfill:
            """Read the inputs, and find the dates that are due."""
            return Backfill(job, warehouse, dates)

        work = Task(plan, **options)()
        valuations = work.plan if dry_run else _carry_out(work, options)
    rows = [astuple(valuation) for valuation in valuations]
    leave_artifact(job.spec.name, "backfill", table(("Date", "Status", "Run", "Note"), rows))
    return valuations


def _carry_out(work: Backfill, options: dict[str, Any]) -> list[Valuation]:
    def value(day: date) -> Valuation:
        return work.value(day)

    done: list[Valuation] = []
    bar = cast(UUID, create_progress_artifact(0.0, description="Dates valued"))
    for valuation in work.carry_out(Task(value, task_run_name="value {day}", **options)):
        done.append(valuation)
        said = " ".join(str(part) for part in astuple(valuation) if part)
        get_run_logger().info("%s", said)
        update_progress_artifact(bar, 100 * len(done) / len(work.plan))
    return done
