"""Attaching a file to DuckDB, and saying in plain words why that failed.

Starting DuckDB costs several times more than attaching a file to it, so idle engines are kept.
"""

import os
import re
import secrets
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from losscost.schemas.batches import threads
from losscost.schemas.memory import memory_bytes
from losscost.schemas.problems import InputError, Problem
from losscost.warehouse.errors import WarehouseError
from losscost.warehouse.sql import Connection, literal

SMALL_BLOCK = 2**14
LARGE_BLOCK = 2**18
"""Every table takes at least one block, so a small book's are small. Large ones compress better,
and are quicker to write."""
SMALL_GROUP = 2048
"""DuckDB merges a table's groups of rows by writing them again, and the file keeps the old space.

So only groups of up to this many rows are merged. DuckDB takes that as the size of new groups too,
so a visit that stores more rows, in `bulk`, keeps the usual size and merges nothing."""
FOR_READING = "RESET memory_limit; RESET threads; RESET max_vacuum_tasks"
BYTES_A_THREAD = 2**27
"""The least with which a thread of DuckDB can compress the rows of a wide table."""
_NO_ROOM = re.compile("No space left|File too large|quota exceeded|not enough space", re.IGNORECASE)
_DAMAGE = re.compile("corrupt|checksum|not read enough bytes|serializ|replaying WAL", re.IGNORECASE)
_HELD = re.compile("set lock on file|file handle conflict|already open in|used by another process")
_HOLDER = re.compile(r"(?:held in|already open in)\s+(.+?\(PID \d+\))", re.DOTALL)

_idle: defaultdict[int, list[Connection]] = defaultdict(list)
"""By process id, for a forked child has none of its parent's threads."""


class HeldError(Exception):
    """Another connection has the file open."""

    def __init__(self, message: str) -> None:
        self.by_this_process = "file handle conflict" in message
        named = _HOLDER.search(message)
        unnamed = "a connection in this process" if self.by_this_process else "another program"
        self.holder = named[1] if named else unnamed


@contextmanager
def attached(
    path: Path, *, read_only: bool, block: int = SMALL_BLOCK, bulk: bool = False
) -> Iterator[Connection]:
    """A connection whose default database is the file. Raises HeldError if it is not to be had."""
    idle = _idle[os.getpid()]
    try:
        engine = idle.pop()
    except IndexError:
        engine = _start()
    options = ", READ_ONLY" if read_only else "" if path.exists() else new_file(block)
    options += "" if read_only or bulk else f", ROW_GROUP_SIZE {SMALL_GROUP}"
    reusable = False
    try:
        with engine.cursor() as connection:
            _attach(connection, f"{literal(str(path))} AS warehouse (TYPE duckdb{options})")
            connection.execute(FOR_READING if read_only else _for_writing(bulk))
            yield connection
        # Detaching checkpoints. If there is no room for that, the commit is safe in the log.
        with suppress(duckdb.Error):
            engine.execute("DETACH warehouse")
            reusable = True
    finally:
        if reusable:
            idle.append(engine)
        else:
            engine.close()


def new_file(block: int) -> str:
    """The options that create a file, which clients of DuckDB 1.4 must be able to read."""
    return f", STORAGE_VERSION 'v1.4.0', BLOCK_SIZE {block:d}"


@contextmanager
def plain_errors(path: Path) -> Iterator[None]:
    """Turn faults of the file or the disk into messages, and a cancelled query into Ctrl-C."""
    try:
        yield
    except WarehouseError:
        raise
    except (duckdb.Error, OSError, RuntimeError) as error:
        text = str(error)
        if isinstance(error, duckdb.InterruptException) or text == "Query interrupted":
            raise KeyboardInterrupt from None
        if _NO_ROOM.search(text):
            remedy = "Earlier runs are whole: free some space and try again"
            raise WarehouseError(f"{path}: the disk is full. {remedy}.") from error
        if "not a valid DuckDB database" in text:
            message, remedy = "this is not a DuckDB file", "Name another file, or restore a backup"
            raise InputError(Problem(message, remedy, str(path))) from None
        is_dropped = isinstance(error, duckdb.CatalogException)
        if is_dropped or (isinstance(error, duckdb.Error) and _DAMAGE.search(text)):
            detail = text.splitlines()[0]
            raise WarehouseError(f"{path} is damaged ({detail}). Restore a backup.") from error
        if "Permission denied" in text or "Read-only file system" in text:
            remedy = "Check the permissions of the file and its folder"
            raise WarehouseError(f"{path}: access is denied. {remedy}.") from error
        raise


def _start() -> Connection:
    spill = Path(tempfile.gettempdir()) / f"losscost-{secrets.token_hex(8)}"
    return duckdb.connect(
        config={"autoinstall_known_extensions": False, "temp_directory": str(spill)}
    )


def _for_writing(bulk: bool) -> str:
    """A run's steps need most of the memory, and DuckDB spills what does not fit in the rest."""
    limit = max(memory_bytes() // 4, BYTES_A_THREAD * threads())
    merging = "SET max_vacuum_tasks = 0" if bulk else "RESET max_vacuum_tasks"
    return f"SET threads = {threads()}; SET memory_limit = '{limit} bytes'; {merging}"


def _attach(connection: Connection, clause: str) -> None:
    try:
        connection.execute(f"ATTACH {clause}; USE warehouse; SET enable_progress_bar = false")
    except duckdb.Error as error:
        if _HELD.search(str(error)):
            raise HeldError(str(error)) from None
        raise
