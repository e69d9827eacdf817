"""Work done on a Dask cluster, whose workers need this package but none of the flow's files.

prefect-dask provides the cluster. Pieces go to it as plain Dask tasks within their step's Prefect
task, so that workers need no way to the Prefect server, which may be on the flow's loopback.
"""

import logging
import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from typing import Any

from losscost.engine import progress
from losscost.engine.blas import one_blas_thread
from losscost.engine.fingerprint import code_hash, versions
from losscost.engine.stopping import stop_if_asked
from losscost.engine.workers import (
    Piece,
    Result,
    ServiceError,
    ServiceLostError,
    Workers,
    usable_cores,
)
from losscost.flows.environment import LOOPBACK
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.operations import LOCAL_CLUSTER, Execution

_SAME_INSTALL = "Install the same losscost, numpy, scipy, pandas and pyarrow as the flow has"


def require_dask(execution: Execution) -> None:
    if execution.dask and not find_spec("prefect_dask"):
        remedy = "Run `pip install prefect-dask`, or remove execution.dask"
        raise InputError(Problem("execution.dask needs prefect-dask, which is missing", remedy))


@contextmanager
def workers_for(execution: Execution) -> Iterator[Workers]:
    """The workers that the spec asks for."""
    if not execution.dask:
        yield Workers()
        return
    require_dask(execution)
    with ExitStack() as resources:
        yield DaskWorkers(execution, resources)


class DaskWorkers(Workers):
    """Connects when there is first work to send, so that a run that reuses it all never does."""

    def __init__(self, execution: Execution, resources: ExitStack) -> None:
        self._execution = execution
        self._connection = resources.enter_context(ExitStack())
        self._client: Any = None

    def map(self, function: Callable[[Piece], Result], pieces: Sequence[Piece]) -> list[Result]:
        if not pieces:
            return []
        # As bytes, the work is opaque to Dask and to a scheduler, and the function travels once.
        with self._connected() as client:
            shared = client.submit(bytes, pickle.dumps(function), pure=False)
            task = (_fingerprint(), shared)
            futures = [client.submit(_apply, *task, pickle.dumps(p), pure=False) for p in pieces]
            try:
                outcomes = [pickle.loads(self._await(future)) for future in futures]
            finally:
                for future in (shared, *futures):
                    future.release()
        return outcomes

    def remote_count(self) -> int:
        with self._connected() as client:
            return max(len(client.nthreads()), 1)

    def _await(self, future: Any) -> bytes:
        """Dask gives a lost worker's pieces to another, but with none left would wait for ever."""
        while not future.done():
            stop_if_asked()
            try:
                future.exception(timeout=1)
            except TimeoutError:
                self._client.wait_for_workers(1, timeout=self._execution.wait_seconds)
        result: bytes = future.result()
        return result

    @contextmanager
    def _connected(self) -> Iterator[Any]:
        from distributed import KilledWorker

        try:
            self._client = self._client or self._connect()
            yield self._client
        except ServiceError:
            raise
        except (OSError, CancelledError, KilledWorker) as error:
            self._client = None  # the next try starts afresh
            self._connection.close()
            raise ServiceLostError(
                f"The Dask cluster at {self._execution.dask} failed: {str(error).rstrip('.')}. "
                "Check its scheduler and its workers' memory, or remove execution.dask."
            ) from error

    def _connect(self) -> Any:
        import dask
        from prefect_dask.task_runners import DaskTaskRunner

        progress.report("connecting to Dask")
        execution, enter = self._execution, self._connection.enter_context
        enter(dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}))
        client_options = {"timeout": execution.wait_seconds}
        if execution.dask == LOCAL_CLUSTER:
            enter(_main_module_left_alone())
            options = _local_cluster(execution.workers or usable_cores())
            runner = DaskTaskRunner(cluster_kwargs=options, client_kwargs=client_options)
        else:
            runner = DaskTaskRunner(address=execution.dask, client_kwargs=client_options)
        client = enter(runner).client
        client.wait_for_workers(1, timeout=execution.wait_seconds)
        probe = (find_spec, "losscost")
        if not (client.run_on_scheduler(*probe) and all(client.run(*probe).values())):
            message = f"The Dask scheduler at {execution.dask} or a worker lacks losscost"
            raise ServiceError(f"{message}. {_SAME_INSTALL}.")
        return client


def _local_cluster(size: int) -> dict[str, Any]:
    return {
        "n_workers": size,
        "threads_per_worker": 1,
        "host": LOOPBACK,
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
        "silence_logs": logging.CRITICAL,
    }


@contextmanager
def _main_module_left_alone() -> Iterator[None]:
    """A new worker would run the user's script again, unless its module is named `__main__`."""
    main = sys.modules["__main__"]
    original, main.__spec__ = main.__spec__, ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = original


def _fingerprint() -> dict[str, str]:
    return versions() | {"losscost's code": code_hash()}


def _apply(expected: dict[str, str], function: bytes, piece: bytes) -> bytes:
    """On a worker. Other code's results would be stored as this code's, so it is refused."""
    if differing := [name for name, own in _fingerprint().items() if expected.get(name) != own]:
        message = f"A Dask worker differs from the flow in {', '.join(differing)}"
        raise ServiceError(f"{message}. {_SAME_INSTALL}.")
    with one_blas_thread():
        return pickle.dumps(pickle.loads(function)(pickle.loads(piece)))
