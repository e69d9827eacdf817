"""When a run is published: as it completes, as it is accepted, or on request."""

import json
from functools import wraps
from typing import Any

from losscost.audit import accept as accepting
from losscost.audit.publish import check_views, write_run
from losscost.audit.results import records
from losscost.audit.target import AnyTarget, open_target, spec_of
from losscost.engine import progress
from losscost.flows.passwords import password_for
from losscost.readers.remote import as_password
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.servers import Publish
from losscost.warehouse.access import Warehouse
from losscost.warehouse.ledger import find_run


def publish(target: AnyTarget, run: str | None = None) -> dict[str, int]:
    """Write a completed run's views to the database under [publish], and count their rows.

    A run does this itself, so this is for after a fault, or for a what-if. It is safe to repeat.
    The result is empty if a later run of the same book and date is there already.

    Args:
        target: A spec, whose [publish] is used; or a warehouse or `Results`, for the run's own.
        run: A run's id or the end of it, "latest" or "previous". By default the latest.

    >>> publish("example/pricing.toml")
    Traceback (most recent call last):
    losscost.schemas.problems.InputError: there is nowhere to publish to. Set publish.url.
    """
    warehouse, book = open_target(target)
    with warehouse.reading() as connection:
        run_id = find_run(connection, book, run)
    spec = spec_of(target)
    settings = spec.publish if spec and spec.publish.url else _as_run(warehouse, run_id)[0]
    if not settings.url:
        raise InputError(Problem("there is nowhere to publish to", "Set publish.url"))
    check_views(settings)
    return _write(warehouse, run_id, settings)


def publish_if_due(warehouse: Warehouse, run_id: str, settings: Publish | None = None) -> None:
    """Publish a completed run, by default as its own spec asks, unless it is a what-if."""
    own, obstacle = _as_run(warehouse, run_id)
    settings = settings or own
    if not settings.url or obstacle:
        return
    stored = f"Run {run_id} is stored, but not published"
    again = "Then `losscost publish` will do it"
    try:
        _write(warehouse, run_id, settings)
    except InputError as error:
        raise InputError([*error.problems, Problem(stored, again)]) from None
    except ConnectionError as error:
        raise ConnectionError(f"{stored}. {error} {again}.") from None


def what_became_of(warehouse: Warehouse, run_id: str) -> str | None:
    """A sentence on whether a new run was published; None if its spec does not ask for it."""
    settings, obstacle = _as_run(warehouse, run_id)
    if not settings.url:
        return None
    return obstacle or f"Published {', '.join(settings.views)} to {settings.url}."


@wraps(accepting.accept)
def accept(target: AnyTarget, *arguments: Any, **options: Any) -> dict[str, Any]:
    record = accepting.accept(target, *arguments, **options)
    publish_if_due(open_target(target).warehouse, record["run_id"])
    return record


def _as_run(warehouse: Warehouse, run_id: str) -> tuple[Publish, str | None]:
    """The run's own [publish], and any reason not to follow it."""
    query = "SELECT resolved_spec, status, what_if FROM runs WHERE run_id = $run"
    with warehouse.reading() as connection:
        [run] = records(connection, query, run=run_id)
    settings = Publish.model_validate(json.loads(run["resolved_spec"]).get("publish", {}))
    if run["status"] != "completed":
        return settings, "It will be published if it is accepted."
    if run["what_if"]:
        return settings, "A what-if is published only by `losscost publish`."
    return settings, None


def _write(warehouse: Warehouse, run_id: str, settings: Publish) -> dict[str, int]:
    progress.report("publishing")
    password = as_password(password_for(settings, "publish"), "publish")
    return write_run(warehouse, run_id, settings, password)
