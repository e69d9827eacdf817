"""Makes a flow heed Prefect's Cancel button, even where no worker is there to end its process."""

import time
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar, cast
from uuid import UUID

import httpx
from prefect import get_client
from prefect.context import FlowRunContext
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled

from losscost.engine.stopping import StoppedError, watching

P = ParamSpec("P")
R = TypeVar("R")

ASK_EVERY_SECONDS = 1.0
REASON = "it was cancelled in Prefect"


def cancellable(function: Callable[P, R]) -> Callable[P, R]:
    """A flow's function that stops once its run is cancelled, and ends in that state."""

    @wraps(function)
    def watched(*args: P.args, **kwargs: P.kwargs) -> R:
        context = FlowRunContext.get()
        if context is None or context.flow_run is None:
            return function(*args, **kwargs)
        try:
            with watching(_Cancellation(context.flow_run.id)):
                return function(*args, **kwargs)
        except StoppedError as reason:
            return cast(R, Cancelled(message=f"The run stopped, as {reason}."))

    return watched


class _Cancellation:
    """Asks the server about one flow run, at most once a second unless the answer must be fresh."""

    def __init__(self, flow_run_id: UUID) -> None:
        self._flow_run_id = flow_run_id
        self._asked_at = time.monotonic()
        self._reason: str | None = None

    def __call__(self, fresh: bool) -> str | None:
        is_due = fresh or time.monotonic() - self._asked_at > ASK_EVERY_SECONDS
        if self._reason is None and is_due:
            self._reason = REASON if self._is_cancelled() else None
            self._asked_at = time.monotonic()
        return self._reason

    def _is_cancelled(self) -> bool:
        try:
            with get_client(sync_client=True) as client:
                state = client.read_flow_run(self._flow_run_id).state
        except (httpx.HTTPError, ObjectNotFound):
            return False  # a server that cannot say has cancelled nothing
        return state is not None and (state.is_cancelling() or state.is_cancelled())
