"""A Prefect server on loopback that lasts as long as the block that asked for it.

Prefect's own temporary server starts only once a flow is called, races its twins to create the
database, and outlives a terminated parent. This one starts before anything is imported, and
stops when its standard input closes, which happens even if the parent is killed.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from threading import Event, Thread
from typing import IO, Any

from losscost.engine import progress
from losscost.engine.workers import ServiceError

START_SECONDS = 600
STOP_SECONDS = 30


CREATE_NEW_PROCESS_GROUP = 0x200
"""Windows's flag. `subprocess` has it only there."""


def apart_from_console() -> dict[str, Any]:
    """The options of Popen with which a child does not get the console's Ctrl-C."""
    if sys.platform == "win32":
        return {"creationflags": CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


class LocalServer:
    """The process of `losscost.flows.server_process`, whose one line of output is its address."""

    def __init__(self, options: list[str], log: IO[bytes]) -> None:
        self._log = log
        self._url = ""
        self._used = False
        self._started = Event()
        self._process = subprocess.Popen(
            # -P: a user's own prefect.py or flows/ in the working folder must not be imported.
            [sys.executable, "-P", "-m", "losscost.flows.server_process", *options],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            **apart_from_console(),  # Ctrl-C must leave it time to record the interrupted flow
        )
        Thread(target=self._listen, daemon=True).start()

    def api_url(self) -> str:
        """Its address, once it is ready."""
        if not self._started.is_set():
            progress.report("starting Prefect (--direct does without it)")
        self._started.wait(START_SECONDS)
        if not self._url:
            self._log.seek(0)
            said = self._log.read().decode(errors="replace").strip().splitlines()
            raise ServiceError(
                f"The local Prefect server did not start: {said[-1] if said else 'no answer'}. "
                "Set PREFECT_HOME to an empty folder, or use --direct."
            )
        self._used = True
        return self._url

    def stop(self) -> None:
        assert self._process.stdin
        try:
            self._process.stdin.close()
            if self._used:  # it has records to write
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(STOP_SECONDS)
        finally:
            self._process.kill()
            self._process.wait()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as lines:
            self._url = lines.readline().strip()
        self._started.set()


_running: ContextVar[LocalServer | None] = ContextVar("local_server", default=None)


@contextmanager
def local_server(*options: str) -> Iterator[LocalServer]:
    """Begin to start a server, unless an enclosing block has, and return at once."""
    if enclosing := _running.get():
        yield enclosing
        return
    with tempfile.TemporaryFile() as log:
        server = LocalServer(list(options), log)
        token = _running.set(server)
        try:
            yield server
        finally:
            _running.reset(token)
            server.stop()


@contextmanager
def server_starting() -> Iterator[LocalServer | None]:
    """The same, before Prefect's settings can be read. It bows out if they name a server."""
    if os.environ.get("PREFECT_API_URL"):
        yield None
        return
    with local_server("--unless-configured") as server:
        yield server
