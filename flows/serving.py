"""Reprices on a schedule from one process, with no work pool."""

import asyncio
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from prefect.deployments.runner import RunnerDeployment
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.settings import get_current_settings
from prefect.types.entrypoint import EntrypointType

from losscost.flows.artifacts import slug
from losscost.flows.connection import connected
from losscost.flows.dask_workers import require_dask
from losscost.flows.jobs import read_book
from losscost.flows.price_flow import price
from losscost.schemas.problems import InputError, Problem


def serve(
    spec_path: Path,
    cron: str,
    overrides: Mapping[str, Any],
    name: str | None,
    announce: Callable[[str], None],
) -> None:
    """Run a spec at each slot until stopped. `announce` is told once it is under way."""
    book = read_book(spec_path, None, overrides)
    book.check_files()  # a wrong path should not wait for a slot
    spec = book.spec
    require_dask(spec.execution)
    try:
        schedule = Cron(cron, timezone=spec.schedule.timezone)
    except ValueError:
        remedy = 'Give minute, hour, day, month and weekday, such as "0 6 1 * *"'
        raise InputError(Problem(f"cannot read the cron expression {cron!r}", remedy)) from None
    deployment = RunnerDeployment.from_flow(
        price,
        slug(name or spec.name),
        schedule=schedule,
        parameters={"spec": str(spec_path.resolve()), "overrides": dict(overrides)},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    deployment.entrypoint = "losscost.flows.price"  # the public name outlasts an upgrade
    # Each run's process would otherwise print a line for every step that went well.
    os.environ.setdefault("PREFECT_LOGGING_LOGGERS_PREFECT_TASK_RUNS_LEVEL", "WARNING")
    with connected(f"--schedule-on={get_current_settings().server.api.port}") as url:
        runner = Runner(deployment.name, limit=1)  # so that guard rails see the run before
        runner.add_deployment(deployment)
        when = f'"{cron}" ({spec.schedule.timezone})'
        announce(f"Serving {deployment.full_name} at {when} on {url}. Ctrl-C stops it.")
        with suppress(KeyboardInterrupt):  # being stopped is how it is meant to end
            asyncio.run(runner.start())
