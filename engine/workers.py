"""Where a step's independent pieces of work are done."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from threading import Thread
from typing import TypeVar

from losscost.engine.stopping import stop_if_asked

Piece = TypeVar("Piece")
Result = TypeVar("Result")

LOOK_UP_SECONDS = 0.2
"""How often a wait for pieces looks up to see whether it should stop."""


class ServiceError(RuntimeError):
    """A Prefect server or a Dask cluster cannot do the work. The message names the remedy."""


class ServiceLostError(ServiceError, ConnectionError):
    """It did not answer or lost a worker, so that trying again may help."""


class Workers:
    """This machine's threads. A subclass may use other machines, with the same results."""

    def map(self, function: Callable[[Piece], Result], pieces: Sequence[Piece]) -> list[Result]:
        """Apply a pure, picklable function to picklable pieces, keeping their order.

        The caller only waits, so it answers a signal or a cancellation however long a piece takes.
        """
        futures: list[Future[Result]] = [Future() for _ in pieces]
        waiting = deque(zip(pieces, futures, strict=True))
        try:
            for _ in range(min(usable_cores(), len(pieces))):
                # As a daemon, a piece that is no longer wanted does not keep the process alive.
                Thread(target=_work_off, args=(function, waiting), daemon=True).start()
            return [_awaited(future) for future in futures]
        finally:
            waiting.clear()

    def remote_count(self) -> int:
        """How many other processes take work at present: none, for threads."""
        return 0


def _work_off(
    function: Callable[[Piece], Result], waiting: deque[tuple[Piece, Future[Result]]]
) -> None:
    with suppress(IndexError):  # none is left
        while True:
            piece, future = waiting.popleft()
            try:
                future.set_result(function(piece))
            except BaseException as error:
                future.set_exception(error)


def _awaited(future: Future[Result]) -> Result:
    while wait([future], LOOK_UP_SECONDS).not_done:
        stop_if_asked()
    stop_if_asked()
    return future.result()


def usable_cores() -> int:
    """The cores this process may run on, which in a container can be few of the machine's."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
