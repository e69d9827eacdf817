"""Sharing the file. DuckDB admits one writer and nobody beside it, so every visit is brief.

Our own processes queue on a lock file. A reader from outside is left with the file it opened,
while the writer goes on in a copy that takes its name.
"""

import os
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from filelock import FileLock, Timeout

from losscost.schemas.problems import InputError, Problem
from losscost.warehouse.blank import write_blank
from losscost.warehouse.engine import (
    LARGE_BLOCK,
    SMALL_BLOCK,
    SMALL_GROUP,
    HeldError,
    attached,
    plain_errors,
)
from losscost.warehouse.errors import WarehouseBusyError, WarehouseError
from losscost.warehouse.migrations import check_format, is_current, migrate, show_as_current
from losscost.warehouse.sql import Connection

__all__ = ["Warehouse", "WarehouseBusyError", "WarehouseError", "is_duckdb"]

WAIT_VARIABLE = "LOSSCOST_WAIT_SECONDS"
WAIT_SECONDS = 30.0
"""How long to wait for a writer from outside, unless WAIT_VARIABLE says otherwise."""
QUEUE_FACTOR = 10
"""Our own visits do end, but a large book's may queue: they are given this much longer."""
READER_GRACE_SECONDS = 0.2
"""How long a reader may take to leave before the file is copied."""
POLL_SECONDS = 0.02
LARGE_BOOK_BYTES = 2**25
DUCKDB_MAGIC = slice(8, 12)


def is_duckdb(path: Path) -> bool:
    """Whether a file is named as DuckDB's are, or begins as they do."""
    if path.suffix == ".duckdb":
        return True
    with suppress(OSError):  # whoever reads it next says what is wrong
        if path.is_file():
            with path.open("rb") as file:
                return file.read(DUCKDB_MAGIC.stop)[DUCKDB_MAGIC] == b"DUCK"
    return False


@dataclass(frozen=True)
class Warehouse:
    """A warehouse file. Compute outside `reading` and `writing`: both keep everyone else out."""

    path: Path

    def exists(self) -> bool:
        return self.path.is_file() and self.path.stat().st_size > 0

    def sidecar(self, suffix: str) -> Path:
        """A file beside the warehouse, under one name whichever link leads there."""
        return Path(f"{self.path.resolve()}.{suffix}")

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A read-only connection. It alters neither the file nor its folder."""
        missing = Problem("there is no warehouse here", "Run `losscost run` first", str(self.path))
        if not self.exists():
            raise InputError(missing)
        with plain_errors(self.path), ExitStack() as stack:
            # Windows removes a lock's file as it is released, so there it proves nothing.
            if self.sidecar("lock").exists() or sys.platform == "win32":
                with suppress(OSError):  # an archive, or someone else's folder
                    stack.enter_context(self._turn())
            connection = self._wait(stack, lambda _: attached(self.path.resolve(), read_only=True))
            if (found := check_format(connection, self.path)) is None:
                raise InputError(missing)
            if not is_current(found):
                show_as_current(connection)
            yield connection

    @contextmanager
    def writing(self, input_bytes: int = 0, most_rows: int = 0) -> Iterator[Connection]:
        """One transaction on the file, which is created or migrated as needed.

        A new file is laid out for a book whose inputs have `input_bytes`. `most_rows` are those of
        the largest table to be stored.
        """
        block = LARGE_BLOCK if input_bytes >= LARGE_BOOK_BYTES else SMALL_BLOCK
        if self.path.is_dir():
            remedy = "Name a file as the warehouse"
            raise InputError(Problem("this is a folder", remedy, str(self.path)))
        with plain_errors(self.path), ExitStack() as stack:
            self._make_folder()
            stack.enter_context(self._turn())
            self._discard_spare()
            attempt = partial(self._writable, block=block, bulk=most_rows > SMALL_GROUP)
            connection = self._wait(stack, attempt)
            found = check_format(connection, self.path)
            connection.begin()
            migrate(connection, found)
            yield connection
            connection.commit()

    @contextmanager
    def replacing(self, obstacle: Callable[[], str | None]) -> Iterator[tuple[Connection, Path]]:
        """The file to read, and a name to build its successor under, while everyone else waits.

        It first waits until `obstacle` names nobody. The file is replaced by one rename, so it is
        the old one or the new one, whole, however the process ends.
        """
        with self.reading():  # which refuses what is no warehouse
            pass
        with plain_errors(self.path), self._turn_without(obstacle), self._spare() as spare:
            self._discard_spare()
            if self.sidecar("wal").exists():  # it would be played into the new file
                with ExitStack() as stack:
                    self._wait(stack, self._writable).execute("CHECKPOINT")
            if self.sidecar("wal").exists():
                raise OSError("No space left to finish the file")
            with ExitStack() as stack:
                path = self.path.resolve()
                yield self._wait(stack, lambda _: attached(path, read_only=True)), spare
            shutil.copymode(path, spare)

    @contextmanager
    def _turn_without(self, obstacle: Callable[[], str | None]) -> Iterator[None]:
        started = time.monotonic()
        while True:
            with self._turn():
                if not (named := obstacle()):
                    yield
                    return
            if (waited := time.monotonic() - started) > QUEUE_FACTOR * _wait_seconds():
                raise WarehouseBusyError(
                    f"{self.path} is still in use by {named} after {waited:.0f} s. Nothing was "
                    f"changed. Try again once it has ended, or set {WAIT_VARIABLE} to wait longer."
                )
            time.sleep(POLL_SECONDS + min(waited / 20, 0.2))

    def _make_folder(self) -> None:
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, FileNotFoundError, NotADirectoryError):
            remedy = "Name another place for the warehouse"
            raise InputError(Problem("its folder cannot be made", remedy, str(self.path))) from None

    @contextmanager
    def _turn(self) -> Iterator[None]:
        lock, seconds = FileLock(self.sidecar("lock")), QUEUE_FACTOR * _wait_seconds()
        try:
            lock.acquire(timeout=seconds, poll_interval=POLL_SECONDS)
        except Timeout:
            raise self._busy(f"the losscost process locking {lock.lock_file}", seconds) from None
        try:
            yield
        finally:
            lock.release()

    def _wait(
        self, stack: ExitStack, attempt: Callable[[float], AbstractContextManager[Connection]]
    ) -> Connection:
        """Try, telling each attempt the seconds waited so far, until the file is free."""
        started = time.monotonic()
        while True:
            waited = time.monotonic() - started
            try:
                return stack.enter_context(attempt(waited))
            except HeldError as held:
                if waited > max(_wait_seconds(), READER_GRACE_SECONDS):
                    raise self._busy(held.holder, waited) from None
            time.sleep(POLL_SECONDS + waited / 20)

    @contextmanager
    def _writable(
        self, waited: float, block: int = SMALL_BLOCK, bulk: bool = False
    ) -> Iterator[Connection]:
        path, log = self.path.resolve(), self.sidecar("wal")
        with ExitStack() as stack:
            if not self.exists():
                log.unlink(missing_ok=True)  # of a warehouse that was deleted
                path = stack.enter_context(self._spare())
                write_blank(path, block)
            try:
                connection = stack.enter_context(attached(path, read_only=False, bulk=bulk))
            except HeldError as held:
                if held.by_this_process and not log.exists():
                    # DuckDB goes by the name here, so the work itself is done in the copy.
                    path = stack.enter_context(self._copy())
                elif held.by_this_process or waited < READER_GRACE_SECONDS:
                    raise
                else:
                    self._leave_reader_behind(held)
                connection = stack.enter_context(attached(path, read_only=False, bulk=bulk))
            yield connection

    def _leave_reader_behind(self, held: HeldError) -> None:
        """Where an open file cannot be replaced, as on Windows, wait for its reader instead."""
        if sys.platform == "win32":
            raise held
        try:
            with self._copy():  # byte for byte, so any log still belongs to it
                pass
        except WarehouseBusyError:
            raise held from None

    @contextmanager
    def _copy(self) -> Iterator[Path]:
        """A copy that replaces the file. Raises HeldError unless only readers have it open."""
        path = self.path.resolve()
        # Reading it ourselves keeps writers out, and closing `source` any sooner would end that.
        with attached(path, read_only=True), path.open("rb") as source, self._spare() as spare:
            with spare.open("wb") as copy:
                shutil.copyfileobj(source, copy)
                copy.flush()
                os.fsync(copy.fileno())
            shutil.copymode(path, spare)
            yield spare

    @contextmanager
    def _spare(self) -> Iterator[Path]:
        """A name to build a file under, which becomes the warehouse only once it is whole."""
        try:
            yield self.sidecar("new")
            if self.sidecar("new.wal").exists():
                raise OSError("No space left to finish the file")
            try:
                self.sidecar("new").replace(self.path.resolve())
            except PermissionError as error:  # Windows will not replace an open file
                raise self._busy("a reader", 0) from error
        finally:
            self._discard_spare()

    def _discard_spare(self) -> None:
        for suffix in ("new", "new.wal"):
            self.sidecar(suffix).unlink(missing_ok=True)

    def _busy(self, holder: str, seconds: float) -> WarehouseBusyError:
        return WarehouseBusyError(
            f"{self.path} is still held by {holder} after {seconds:.0f} s. Close that connection "
            f"or open it read-only, or set {WAIT_VARIABLE} to wait longer."
        )


def _wait_seconds() -> float:
    written = os.environ.get(WAIT_VARIABLE, str(WAIT_SECONDS))
    with suppress(ValueError):
        if float(written) >= 0:
            return float(written)
    raise InputError(Problem(f"{WAIT_VARIABLE} is {written!r}", "Set it to a number of seconds"))
