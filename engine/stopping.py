"""Lets whoever started a run ask it to stop. Light enough to import before anything else."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Watch = Callable[[bool], str | None]
"""Gives the reason to stop, if there is one. Its argument asks for an answer that is fresh."""

_watch: ContextVar[Watch | None] = ContextVar("watch", default=None)


class StoppedError(RuntimeError):
    """The run was asked to stop, for the reason in the message."""


@contextmanager
def watching(watch: Watch) -> Iterator[None]:
    token = _watch.set(watch)
    try:
        yield
    finally:
        _watch.reset(token)


def stop_if_asked(*, fresh: bool = False) -> None:
    """Call it between pieces of work, and with `fresh` before what cannot be undone."""
    watch = _watch.get()
    if watch and (reason := watch(fresh)):
        raise StoppedError(reason)
