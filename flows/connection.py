"""Connects a flow to the configured Prefect server, or else to a temporary one, quietly."""

import logging
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any, ParamSpec, TypeVar

import httpx
from prefect import Flow, get_client
from prefect.context import FlowRunContext
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import (
    PREFECT_API_URL,
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY,
    PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS,
    get_current_settings,
    temporary_settings,
)

from losscost.engine.workers import ServiceLostError
from losscost.flows.cancelling import cancellable
from losscost.flows.server import STOP_SECONDS, local_server
from losscost.readers.given import is_frame
from losscost.schemas.spec.servers import masked

P = ParamSpec("P")
R = TypeVar("R")


class ConnectedFlow(Flow[P, R]):
    """A flow that finds a server when called. A deployment does not call it, and logs as usual."""

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        if FlowRunContext.get():  # a subflow follows its parent
            return super().__call__(*args, **kwargs)
        with connected(), _off_the_console():
            return super().__call__(*args, **kwargs)

    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """What Prefect records of a call: no table of data, and no password given in error."""
        return super().serialize_parameters(_fit_to_record(parameters))


def _fit_to_record(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {
            key: "***" if str(key).endswith(("password", "secret")) else _fit_to_record(each)
            for key, each in value.items()
        }
    if isinstance(value, list | tuple):
        return [_fit_to_record(each) for each in value]
    if is_frame(value):
        return f"<{type(value).__name__}>"
    return masked(value) if isinstance(value, str) else value


def connected_flow(function: Callable[P, R]) -> ConnectedFlow[P, R]:
    return ConnectedFlow(cancellable(function), persist_result=False)


@contextmanager
def connected(*server_options: str) -> Iterator[str]:
    """Point Prefect at a server that answers, and give its address."""
    # The environment's defaults come too late where Prefect was imported first.
    no_telemetry: dict[Any, bool] = {
        PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY: False,
        PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS: False,
    }
    with ExitStack() as stack:
        stack.enter_context(_unwinding_on_sigterm())
        if url := get_current_settings().api.url:
            _check_reachable(url)
        else:
            url = stack.enter_context(local_server(*server_options)).api_url()
            stack.callback(_send_what_is_queued)
        stack.enter_context(temporary_settings({PREFECT_API_URL: url}, set_defaults=no_telemetry))
        yield url


def _check_reachable(url: str) -> None:
    try:
        with get_client(sync_client=True) as client:
            client.count_flow_runs()
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        reason = str(error).rstrip(".")
        if isinstance(error, httpx.HTTPStatusError):
            reason = f"it answers {error.response.status_code} {error.response.reason_phrase}"
        raise ServiceLostError(
            f"Cannot reach the Prefect server at {url}: {reason}. Start it, correct or unset "
            "PREFECT_API_URL in the environment or the Prefect profile, or use --direct."
        ) from None


def _send_what_is_queued() -> None:
    """Task records and logs travel in the background, and must arrive before the server stops."""

    def drain() -> None:
        EventsWorker.drain_all(timeout=STOP_SECONDS)
        APILogWorker.drain_all(timeout=STOP_SECONDS)

    # In a notebook this thread has an event loop, in which they would only begin to drain.
    thread = threading.Thread(target=drain, daemon=True)
    thread.start()
    thread.join()


@contextmanager
def _off_the_console() -> Iterator[None]:
    """Logs still reach Prefect's UI; a failure reaches the caller as an exception."""
    settings = get_current_settings()
    if settings.debug_mode or "level" in settings.logging.model_fields_set:
        yield
        return
    for queue in (EventsWorker, APILogWorker):  # they count down their backlog, even at exit
        logging.getLogger(queue.__name__).setLevel(logging.ERROR)
    logger, silence = logging.getLogger("prefect"), logging.NullHandler()
    propagated, logger.propagate = logger.propagate, False
    logger.addHandler(silence)
    try:
        yield
    finally:
        logger.removeHandler(silence)
        logger.propagate = logger.propagate or propagated


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Where SIGTERM would end the process on the spot, let it stop the server first."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
