"""The record of runs, their steps, and the tables each step read and wrote."""

import json
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import TYPE_CHECKING, Any, Literal

import pyarrow as pa

from losscost.warehouse.chain import ACCEPTANCE, add_event, last_digest
from losscost.warehouse.chain import now as now
from losscost.warehouse.choosing import find_run as find_run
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
