"""Tells a run that is still going from one whose process died.

A live run holds a lock on a file of its own, which the operating system frees however the process
ends. Unlike a process id, that holds across containers and restarts.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from filelock import FileLock, Timeout

from losscost.warehouse import ledger
from losscost.warehouse.access import Warehouse
from losscost.warehouse.sql import Connection

_SUFFIX = "running"


@contextmanager
def alive(warehouse: Warehouse, run_id: str) -> Iterator[None]:
    """Show that a run is going. Enter it within the transaction that opens the run."""
    path = warehouse.sidecar(f"{run_id}.{_SUFFIX}")
    try:
        with FileLock(path, thread_local=False):
            yield
    finally:
        path.unlink(missing_ok=True)


def live_runs(warehouse: Warehouse) -> set[str]:
    """The runs that are going. Call it while the warehouse is locked."""
    prefix, live = warehouse.sidecar(""), set()
    for path in prefix.parent.glob(f"*.{_SUFFIX}"):
        run_id = path.stem.removeprefix(prefix.name)
        if run_id == path.stem or "." in run_id:
            continue  # another warehouse's
        try:
            with FileLock(path, timeout=0):
                pass
            path.unlink(missing_ok=True)
        except (Timeout, PermissionError):
            live.add(run_id)
    return live


def mark_dead_runs(warehouse: Warehouse, connection: Connection) -> None:
    """Mark as failed every run that says it is running and is not."""
    live = live_runs(warehouse)
    running = "SELECT run_id FROM _store.runs WHERE status = 'running' ORDER BY started_at"
    for (run_id,) in connection.execute(running).fetchall():
        if run_id not in live:
            ledger.close_run(connection, run_id, "failed", message="its process ended unexpectedly")
