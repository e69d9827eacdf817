"""What the `price` flow does, without Prefect."""

from datetime import date
from typing import Any

from losscost.audit.results import Results
from losscost.engine.run import run_directly
from losscost.flows.jobs import prepare
from losscost.flows.publishing import publish_if_due
from losscost.readers.given import SpecLike
from losscost.tasks.pipeline import PIPELINE


def price_directly(
    spec: SpecLike, as_of: date | str | None = None, overrides: dict[str, Any] | None = None
) -> Results:
    """Run a spec in this process, with the arguments and results of `losscost.flows.price`.

    Args:
        spec: The path of the spec, or a dict of its keys, in which an input may be a DataFrame.
        as_of: The valuation date. What was not known by then is left out.
        overrides: Settings that replace the spec's, keyed as `section.key`.

    >>> price_directly("example/pricing.toml", as_of="2024-12-31").summary()["valuation_date"]
    datetime.date(2024, 12, 31)
    """
    job, warehouse = prepare(spec, as_of, overrides)
    run_id = run_directly(PIPELINE, job, warehouse)
    if job.spec.publish.url:
        publish_if_due(warehouse, run_id)
    return Results(warehouse.path, run_id)
