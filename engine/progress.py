"""Tells whoever is watching what a run is doing. Light enough to import before anything else."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import Any

from losscost.engine.stopping import stop_if_asked

SECONDS_BETWEEN_COUNTS = 2.0

_listener: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(activity: str) -> None:
    if listener := _listener.get():
        listener(activity)
    elif shell := _notebook():
        _status_line.show(shell, activity)


def counter(
    activity: str, total: int | None = None, *, may_stop: bool = True
) -> Callable[[int], None]:
    """A function to call with the rows of each batch that is done. Quick work stays silent.

    It may be called from any one thread at a time.
    """
    done, told_at, context = 0, time.monotonic(), copy_context()

    def count(rows: int) -> None:
        nonlocal done, told_at
        if may_stop:
            stop_if_asked()
        done += rows
        if time.monotonic() - told_at >= SECONDS_BETWEEN_COUNTS:
            told_at = time.monotonic()
            context.run(report, f"{activity}: {done:,}{f' of {total:,}' if total else ''} rows")

    return count


def _notebook() -> Any:
    """The IPython shell of the notebook that runs this, if one does."""
    ipython = sys.modules.get("IPython")
    shell = ipython and ipython.get_ipython()
    return shell if hasattr(shell, "kernel") else None


class _StatusLine:
    """One line under the running cell, which each activity replaces and the cell's end removes."""

    def __init__(self) -> None:
        self._handle: Any = None

    def show(self, shell: Any, activity: str) -> None:
        line = {"text/plain": f"losscost: {activity}…"}
        if self._handle is None:
            self._handle = sys.modules["IPython"].display.display(line, raw=True, display_id=True)
            shell.events.register("post_run_cell", self._remove)
        else:
            self._handle.update(line, raw=True)

    def _remove(self, _outcome: object) -> None:
        _notebook().events.unregister("post_run_cell", self._remove)
        self._handle.update({"text/plain": ""}, raw=True)
        self._handle = None


_status_line = _StatusLine()
