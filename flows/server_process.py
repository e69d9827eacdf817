"""The process behind `LocalServer`. It uses Prefect's usual database, so the history is kept."""

import argparse
import asyncio
import gc
import os
import socket
import sqlite3
import sys
import time
from contextlib import closing
from pathlib import Path
from threading import Thread
from typing import TextIO

from filelock import FileLock

from losscost.flows.environment import LOOPBACK
from losscost.flows.server import STOP_SECONDS


class Lifeline(Thread):
    """Ends this process when the parent closes its standard input, or dies."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.serving = False
        self.cut = False

    def run(self) -> None:
        while os.read(sys.stdin.fileno(), 1):
            pass
        self.cut = True
        if self.serving:
            time.sleep(STOP_SECONDS)  # Prefect's services sometimes ignore being cancelled
        os._exit(0)


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--unless-configured", action="store_true")
    parser.add_argument("--schedule-on", type=int, help="a port for the scheduler and the UI")
    options = parser.parse_args()
    parent, sys.stdout = sys.stdout, sys.stderr
    lifeline = Lifeline()
    lifeline.start()
    gc.disable()  # imports make no garbage worth the search
    listener = _bind(options.schedule_on)
    url = f"http://{LOOPBACK}:{listener.getsockname()[1]}/api"
    temporary = options.schedule_on is None
    os.environ["PREFECT_SERVER_UI_API_URL"] = url
    os.environ.setdefault("PREFECT_LOGGING_LEVEL", "WARNING")
    if temporary:
        os.environ["PREFECT_SERVER_REGISTER_BLOCKS_ON_START"] = "false"  # no flow here uses any

    from prefect.settings import get_current_settings

    if options.unless_configured and get_current_settings().api.url:
        os._exit(0)
    asyncio.run(_serve(listener, url, temporary, lifeline, parent))


def _bind(port: int | None) -> socket.socket:
    """The port asked for if it is free, and otherwise any."""
    try:
        return socket.create_server((LOOPBACK, port or 0))
    except OSError:
        return socket.create_server((LOOPBACK, 0))


async def _serve(
    listener: socket.socket, url: str, temporary: bool, lifeline: Lifeline, parent: TextIO
) -> None:
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    app = create_app(ephemeral=temporary)
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=5))
    home = get_current_settings().home
    with FileLock(home / "losscost-server.lock"):  # one at a time may migrate the database
        await _create_database(home / "prefect.db")
        serving = asyncio.create_task(server.serve([listener]))
        while not (server.started or serving.done()):
            await asyncio.sleep(0.02)
    gc.freeze()
    gc.enable()
    if server.started:
        lifeline.serving = True
        print(url, file=parent, flush=True)
    while not (lifeline.cut or serving.done()):
        await asyncio.sleep(0.02)
    server.should_exit = True
    await serving
    os._exit(0)  # everything is written, and tearing the interpreter down takes a second


async def _create_database(path: Path) -> None:
    """Create Prefect's default database whole or not at all, since this process may be killed."""
    from prefect.server.database import provide_database_interface
    from prefect.server.database.configurations import AioSqliteConfiguration
    from prefect.server.database.dependencies import temporary_database_config

    in_use = provide_database_interface().database_config.connection_url
    if path.exists() or in_use != f"sqlite+aiosqlite:///{path}":
        return
    draft = path.with_name("losscost-draft.db")
    _remove_database(draft)
    with temporary_database_config(AioSqliteConfiguration(f"sqlite+aiosqlite:///{draft}")):
        await provide_database_interface().create_db()
    whole = draft.with_name(f"{draft.name}-whole")
    with closing(sqlite3.connect(draft)) as connection:
        connection.execute("VACUUM INTO ?", [str(whole)])
    if not path.exists():
        _remove_database(path)  # a log left by a deleted database would corrupt this one
        whole.rename(path)
    _remove_database(draft)


def _remove_database(path: Path) -> None:
    for suffix in ("", "-wal", "-shm", "-whole"):
        try:
            path.with_name(path.name + suffix).unlink(missing_ok=True)
        except PermissionError:  # Windows keeps a file that is still open
            continue


if __name__ == "__main__":
    main()
