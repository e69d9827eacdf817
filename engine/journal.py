"""What a run has to store, and the transactions that store it."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import copy_context
from dataclasses import dataclass, replace
from datetime import date
from threading import Event
from typing import Any

from losscost.engine import progress
from losscost.engine.fingerprint import code_hash, environment
from losscost.engine.pipeline import Pipeline
from losscost.engine.step import Job
from losscost.schemas.problems import InputError
from losscost.schemas.tables.inputs import VALUATION
from losscost.warehouse import guard_rails, ledger, liveness
from losscost.warehouse.access import Warehouse
from losscost.warehouse.contents import Content, load_content, save_content
from losscost.warehouse.errors import WarehouseBusyError, WarehouseError
from losscost.warehouse.feed_review import review_inputs
from losscost.warehouse.files import save_files
from losscost.warehouse.formulas import store_formulas
from losscost.warehouse.ledger import StepRecord
from losscost.warehouse.sql import Connection

LINGER_SECONDS = 1.0
"""Opening the file costs more than a quick step does, so steps this close are stored together."""
MANY_ROWS = 100_000
"""A table with so many is stored at once, since storing is the longest part of a large run."""


@dataclass(frozen=True)
class Entry:
    """A finished step. Only one that was computed has outputs to store."""

    record: StepRecord
    basis: Mapping[str, Any] | None
    outputs: Mapping[str, Content]


class Journal:
    """Each transaction stores all that is pending, and may be repeated if it was cut short.

    In the `background`, a step is stored while the next is computed.
    """

    def __init__(
        self, pipeline: Pipeline, job: Job, warehouse: Warehouse, stack: ExitStack, background: bool
    ) -> None:
        self.run_id = ""
        self.stored_steps: dict[str, dict[str, str]] = {}
        """The steps that the warehouse held at the last transaction."""
        self.warnings: list[tuple[str, str]] = []
        self._pipeline = pipeline
        self._job = job
        self._warehouse = warehouse
        self._stack = stack
        self._pending: dict[str, Entry] = {}
        self._started = ledger.now()
        self._is_open = False
        self._writer = ThreadPoolExecutor(1) if background else None
        self._error: BaseException | None = None
        self._ending = False
        self._hurry = Event()

    def open(self) -> None:
        if self._writer and not self._warehouse.exists():  # nothing to reuse, so no need to wait
            self._writer.submit(copy_context().run, self._store_in_background)
        else:
            self._store()

    def add(self, entry: Entry) -> None:
        self._pending[entry.record.step] = entry
        if self._error:
            raise self._error
        if entry.outputs and self._writer:
            if any(len(content.held) >= MANY_ROWS for content in entry.outputs.values()):
                self._hurry.set()
            self._writer.submit(copy_context().run, self._store_in_background)
        elif entry.outputs:
            self._store()

    def publish(self) -> str:
        """End the run as completed or held, and say which."""
        self._stop_writer()
        if self._error:
            raise self._error
        with self._transaction() as connection:
            self._add_warnings(connection)
            tables = ledger.run_tables(connection, self.run_id)
            store_formulas(connection, self.run_id, tables)
            valued_at = None
            if dated := tables.get(VALUATION.name):
                valued_at = load_content(connection, VALUATION, dated).rows[0][0].as_py()
            reasons = self._reasons_to_hold(connection, valued_at)
            status: ledger.Ending = "held" if reasons else "completed"
            message = "; ".join(reasons) or None
            fingerprint = self._pipeline.fingerprint(self._job, tables)
            ledger.close_run(connection, self.run_id, status, valued_at, message, fingerprint)
        return status

    def fail(self, error: BaseException) -> None:
        """Keep the finished steps and mark the run, if the warehouse allows; else the next will."""
        self._stop_writer()
        if isinstance(error, WarehouseBusyError) or not self.run_id:
            return
        if isinstance(error, WarehouseError):  # they may be what there is no room for
            self._pending.clear()
        message = (str(error) or repr(error)) if isinstance(error, Exception) else "interrupted"
        problems = map(str, error.problems if isinstance(error, InputError) else ())
        with suppress(Exception), self._transaction() as connection:
            if ledger.run_status(connection, self.run_id) == "running":
                self._add_warnings(connection)
                ledger.add_run_checks(connection, self.run_id, "error", "bad_input", problems)
                ledger.close_run(connection, self.run_id, "failed", message=message)

    def _stop_writer(self) -> None:
        if self._writer:
            self._ending = True
            self._hurry.set()
            # Until the run is opened, the write that opens it must go ahead.
            self._writer.shutdown(cancel_futures=self._is_open)

    def _has_work(self) -> bool:
        return not self._is_open or any(entry.outputs for entry in list(self._pending.values()))

    def _store(self) -> None:
        if self._has_work():
            with self._transaction():
                pass

    def _store_in_background(self) -> None:
        if self._error or not self._has_work():
            return
        self._hurry.clear()
        try:
            self._store()
        except BaseException as error:
            self._error = error
        if not self._ending:
            self._hurry.wait(LINGER_SECONDS)

    @contextmanager
    def _transaction(self) -> Iterator[Connection]:
        input_bytes = sum(len(file.content) for file in self._job.files)
        entries = list(self._pending.values())
        rows = (len(content.held) for entry in entries for content in entry.outputs.values())
        with self._warehouse.writing(input_bytes, max(rows, default=0)) as connection:
            if not (self.run_id and ledger.run_status(connection, self.run_id)):
                if self._is_open:  # its earlier steps went with the file
                    message = f"{self._warehouse.path} was deleted or replaced during the run"
                    raise WarehouseError(f"{message}. Run again.")
                self._open_run(connection)
            self.stored_steps = ledger.stored_steps(connection)
            recorded = ledger.recorded_steps(connection, self.run_id)
            for entry in entries:
                if entry.record.step not in recorded:
                    self._add_step(connection, entry)
            yield connection
        self._is_open = True
        for entry in entries:
            del self._pending[entry.record.step]

    def _open_run(self, connection: Connection) -> None:
        liveness.mark_dead_runs(self._warehouse, connection)
        save_files(connection, {file.sha256: file.content for file in self._job.files})
        job = self._job
        self.run_id = ledger.open_run(
            connection,
            job.spec,
            self._started,
            code_hash(),
            environment(),
            job.what_if,
            job.spec_file,
        )
        self._stack.enter_context(liveness.alive(self._warehouse, self.run_id))

    def _add_step(self, connection: Connection, entry: Entry) -> None:
        record = entry.record
        if entry.outputs and record.key in self.stored_steps:  # another run was first
            if self.stored_steps[record.key] != record.tables:
                message = f"a simultaneous run got other figures from {record.step}"
                raise WarehouseBusyError(f"{message}. Run again to use those.")
            record = replace(record, status="reused")
        elif entry.outputs:
            done = progress.counter(f"storing {record.step}", may_stop=False)
            save_content(connection, *entry.outputs.values(), done=done)
        ledger.add_step(connection, self.run_id, record, entry.basis)

    def _reasons_to_hold(self, connection: Connection, valued_at: date | None) -> list[str]:
        run_id, limits = self.run_id, self._job.spec.guard_rails

        def note(severity: str, message: str) -> None:
            ledger.add_run_checks(connection, run_id, severity, "guard_rail", [message])

        reasons = review_inputs(connection, run_id, valued_at, limits)
        reasons += list(guard_rails.review(connection, run_id, valued_at, limits, note))
        ledger.add_run_checks(connection, run_id, "warning", "guard_rail", reasons)
        return reasons

    def _add_warnings(self, connection: Connection) -> None:
        for name, message in self.warnings:
            ledger.add_run_checks(connection, self.run_id, "warning", name, [message])
