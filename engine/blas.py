"""Keeps linear algebra to one thread while a step is computed.

BLAS splits a long sum among its threads, so the last digit would depend on the machine's cores,
and a Dask worker, which is given one thread, would not agree with the flow.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from threading import Lock

from threadpoolctl import ThreadpoolController

_lock, _limit = Lock(), ExitStack()
_users = 0
"""The limit is the whole process's, so it is lifted only when the last thread is done."""


@contextmanager
def one_blas_thread() -> Iterator[None]:
    global _users
    with _lock:
        if not _users:
            _limit.enter_context(_libraries().limit(limits=1))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()


def blas_kernels() -> list[str]:
    """The kinds of processor for which the loaded libraries chose their routines."""
    return sorted(
        {each.get("architecture") or each["internal_api"] for each in _libraries().info()}
    )


@cache
def _libraries() -> ThreadpoolController:
    import_module("scipy.special")  # SciPy has a BLAS of its own, which is found only once loaded
    return ThreadpoolController().select(user_api="blas")
