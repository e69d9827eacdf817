"""The record of runs, their steps, and the tables each step read and wrote."""

import json
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import pyarrow as pa

from losscost.schemas.problems import InputError, Problem, suggest
from losscost.warehouse.chain import ACCEPTANCE, add_event, last_digest
from losscost.warehouse.chain import now as now
from losscost.warehouse.digests import acceptance_digests, run_digests
from losscost.warehouse.hashing import canonical_json
from losscost.warehouse.ledger_tables import LEDGER
from losscost.warehouse.sql import Connection, insert

if TYPE_CHECKING:
    from losscost.schemas.spec import Spec

Ending = Literal["completed", "held", "failed"]
Hashes = Mapping[str, str]
"""Content hashes by table name: how tables pass between steps."""


@dataclass(frozen=True)
class StepRecord:
    """What became of one step of one run."""

    step: str
    status: Literal["computed", "reused", "skipped"]
    key: str | None = None
    tables: Hashes = field(default_factory=dict)
    seconds: float = 0.0
    message: str | None = None
    started_at: datetime | None = None


def open_run(
    connection: Connection,
    spec: "Spec",
    started: datetime,
    code_hash: str,
    versions: Mapping[str, str],
    what_if: Mapping[str, object],
    spec_file: bytes | None,
) -> str:
    """Record the start of a run and return its id."""
    taken = {
        run_id for (run_id,) in connection.execute("SELECT run_id FROM _store.runs").fetchall()
    }
    while (run_id := f"{started:%Y%m%d-%H%M%S}-{secrets.token_hex(2)}") in taken:
        pass
    declared = spec.model_dump(mode="json", exclude_unset=True, by_alias=True)
    resolved = spec.model_dump(mode="json", by_alias=True)
    _insert(
        connection,
        "runs",
        run_id=run_id,
        name=spec.name,
        valuation_date=spec.as_of,
        status="running",
        started_at=started,
        declared_spec=json.dumps(declared),
        resolved_spec=json.dumps(resolved),
        code_hash=code_hash,
        versions=json.dumps(dict(versions)),
        what_if=bool(what_if),
        overrides=canonical_json(what_if) if what_if else None,
        spec_file=spec_file,
    )
    given = {path for path, _ in leaves(declared)}
    rows = [
        (run_id, ".".join(path), _as_text(value), "declared" if path in given else "default")
        for path, value in leaves(resolved)
    ]
    insert_texts(connection, "run_assumptions", rows)
    return run_id


def leaves(document: Mapping[str, Any]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Each value in nested tables, with the keys that lead to it."""
    for key, value in document.items():
        if isinstance(value, dict) and value:
            yield from (((key, *path), leaf) for path, leaf in leaves(value))
        else:
            yield (key,), value


def close_run(
    connection: Connection,
    run_id: str,
    status: Ending,
    valuation_date: date | None = None,
    message: str | None = None,
    fingerprint: str | None = None,
) -> None:
    """Record how a run ended, and seal it. Only `completed` shows in the result views."""
    connection.execute(
        """UPDATE _store.runs
        SET status = ?, message = ?, finished_at = ?, fingerprint = ?,
            valuation_date = coalesce(?, valuation_date), previous_digest = ?
        WHERE run_id = ?""",
        [status, message, now(), fingerprint, valuation_date, last_digest(connection), run_id],
    )
    digest = run_digests(connection, run_id)[run_id]
    connection.execute("UPDATE _store.runs SET digest = ? WHERE run_id = ?", [digest, run_id])


def accept_run(connection: Connection, run_id: str, accepted_by: str, reason: str) -> None:
    """Release a held run into the result views, and record on whose word."""
    record = {"accepted_by": accepted_by, "accepted_at": now(), "reason": reason}
    _insert(connection, "run_acceptances", run_id=run_id, **record)
    digest = next(due for run, _, due in acceptance_digests(connection) if run == run_id)
    connection.execute(
        "UPDATE _store.run_acceptances SET digest = ? WHERE run_id = ?", [digest, run_id]
    )
    add_event(connection, ACCEPTANCE, run_id, {"digest": digest})
    connection.execute("UPDATE _store.runs SET status = 'completed' WHERE run_id = ?", [run_id])


def run_status(connection: Connection, run_id: str) -> str | None:
    found = connection.execute("SELECT status FROM _store.runs WHERE run_id = ?", [run_id])
    return next((str(status) for (status,) in found.fetchall()), None)


def add_run_checks(
    connection: Connection, run_id: str, severity: str, name: str, messages: Iterable[str]
) -> None:
    """Record findings that belong to the run itself and to none of its steps."""
    insert_texts(connection, "run_checks", [(run_id, severity, name, text) for text in messages])


def add_step(
    connection: Connection, run_id: str, record: StepRecord, basis: Mapping[str, Any] | None
) -> None:
    """Record a step of a run and, the first time its key is seen, its lineage edges."""
    if basis and record.status == "computed":
        edges = [
            (record.key, direction, *table)
            for direction, hashes in (("read", basis["tables"]), ("write", record.tables))
            for table in hashes.items()
        ]
        insert_texts(connection, "step_tables", edges)
    _insert(
        connection,
        "run_steps",
        run_id=run_id,
        step=record.step,
        step_key=record.key,
        status=record.status,
        seconds=record.seconds,
        message=record.message,
        basis=basis and canonical_json(basis),
        started_at=record.started_at,
    )


def recorded_steps(connection: Connection, run_id: str) -> set[str]:
    found = connection.execute("SELECT step FROM _store.run_steps WHERE run_id = ?", [run_id])
    return {step for (step,) in found.fetchall()}


def stored_steps(connection: Connection) -> dict[str, dict[str, str]]:
    """By step key, the hash of each table that the step wrote."""
    query = """SELECT step_key, table_name, content_hash FROM _store.step_tables
        WHERE direction = 'write'"""
    steps: dict[str, dict[str, str]] = {}
    for key, table, content_hash in connection.execute(query).fetchall():
        steps.setdefault(key, {})[table] = content_hash
    return steps


def step_outputs(connection: Connection, step_key: str) -> dict[str, str]:
    """What the step with this key wrote; nothing if it has never run, for all write checks."""
    query = """SELECT table_name, content_hash FROM _store.step_tables
        WHERE step_key = ? AND direction = 'write'"""
    return dict(connection.execute(query, [step_key]).fetchall())


def run_tables(connection: Connection, run_id: str) -> dict[str, str]:
    """The hash of every table that a run's steps wrote, their checks aside."""
    query = """SELECT table_name, content_hash
        FROM _store.run_steps JOIN _store.step_tables USING (step_key)
        WHERE run_id = ? AND direction = 'write' AND table_name <> 'checks'"""
    return dict(connection.execute(query, [run_id]).fetchall())


def find_run(
    connection: Connection,
    book: str | None,
    wanted: str | None = None,
    statuses: tuple[str, ...] = ("completed",),
) -> str:
    """The run whose id is or ends with `wanted`; by default the latest with the first status.

    `latest` and `previous` name the book's last two runs that have any of the statuses. With no
    book, they mean that of the latest run. An id may be of any book.
    """
    query = "SELECT run_id, name, status FROM _store.runs ORDER BY started_at DESC"
    runs = [_Listed(*row) for row in connection.execute(query).fetchall()]
    if wanted is None:
        return _latest(runs, book, statuses[:1])[0]
    if wanted == "latest":
        return _latest(runs, book, statuses)[0]
    if wanted == "previous":
        latest, *earlier = _latest(runs, book, statuses)
        if not earlier:
            message = f"run {latest} has no {' or '.join(statuses)} run before it"
            raise InputError(Problem(message, "See `losscost runs`"))
        return earlier[0]
    return _by_id(runs, wanted, statuses)


class _Listed(NamedTuple):
    run_id: str
    book: str
    status: str


def _latest(runs: list[_Listed], book: str | None, statuses: tuple[str, ...]) -> list[str]:
    """The ids of one book's runs, newest first; there is at least one."""
    eligible = [run for run in runs if run.status in statuses]
    if book is None and eligible:
        book = eligible[0].book
    if ids := [run.run_id for run in eligible if run.book == book]:
        return ids
    has_run = any(book in (None, run.book) for run in runs)
    remedy = "See `losscost runs`" if has_run else "Run `losscost run` first"
    if eligible:
        remedy += ", or name the warehouse file itself for its other books"
    of_book = "" if book is None else f" of {book!r}"
    raise InputError(Problem(f"the warehouse has no {' or '.join(statuses)} run{of_book}", remedy))


def _by_id(runs: list[_Listed], ending: str, statuses: tuple[str, ...]) -> str:
    matches = [run for run in runs if run.run_id.endswith(ending)]
    if len(matches) != 1:
        message = f"{len(matches) or 'no'} runs have an id that ends in {ending!r}"
        raise InputError(Problem(message, suggest(ending, (run.run_id for run in matches or runs))))
    [(run_id, _, status)] = matches
    if status not in statuses:
        held = status == "held"
        remedy = "Release it with `losscost accept`" if held else "Choose one from `losscost runs`"
        message = f"the status of run {run_id} is {status}, not {' or '.join(statuses)}"
        raise InputError(Problem(message, remedy))
    return run_id


def _as_text(value: object) -> str | None:
    return value if value is None or isinstance(value, str) else json.dumps(value)


def insert_texts(connection: Connection, table: str, rows: Sequence[Sequence[object]]) -> None:
    """Insert rows of text that fill the table's columns in order."""
    if rows:
        columns = dict(zip(LEDGER[table], zip(*rows, strict=True), strict=True))
        incoming = pa.table({name: pa.array(texts, pa.string()) for name, texts in columns.items()})
        insert(connection, table, incoming)


def _insert(connection: Connection, table: str, **row: object) -> None:
    columns, marks = ", ".join(row), ", ".join("?" * len(row))
    connection.execute(f"INSERT INTO _store.{table} ({columns}) VALUES ({marks})", [*row.values()])
