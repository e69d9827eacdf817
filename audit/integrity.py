"""Checks what is stored against its hashes, computing nothing. No release's code is assumed."""

import hashlib
import json
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import duckdb

from losscost.audit.finding import Finding
from losscost.audit.ledger_integrity import check_ledger
from losscost.audit.results import records
from losscost.audit.view_integrity import check_format_claimed, check_views
from losscost.schemas.blobs import sha256_of
from losscost.schemas.table import FACTOR_PREFIX
from losscost.warehouse.access import Warehouse
from losscost.warehouse.contents import Entry, entries, load_rows, rows_of
from losscost.warehouse.errors import WarehouseError
from losscost.warehouse.files import load_pieces, stored_files
from losscost.warehouse.hashing import hash_table
from losscost.warehouse.ledger_tables import LEDGER_VIEWS, RUN_CONTENTS
from losscost.warehouse.migrations import (
    check_format,
)
from losscost.warehouse.sql import Connection, identifier

LONGEST_VISIT_SECONDS = 1.0


Check = Callable[[Connection], Iterable[Finding]]


def inspect(warehouse: Warehouse, run_id: str | None, *, whole: bool) -> tuple[list[Finding], int]:
    """Findings about a run, or the whole file too, and the number of stored hashes checked.

    The chain is always checked whole, for a run's digest vouches for all that came before it.
    """
    only = None if whole else run_id or ""
    of_run = f"? OR content_id IN (SELECT content_id FROM ({RUN_CONTENTS}) WHERE run_id = ?)"
    with warehouse.reading() as connection:
        contents = entries(connection, of_run, whole, run_id)
        steps = "FROM _store.run_steps WHERE step_key IS NOT NULL AND run_id = $run"
        keyed = records(connection, steps, run=run_id)
        named = {sha256 for step in keyed for sha256 in _files_named(step["basis"])}
        stored = stored_files(connection)
        found = check_format(connection, warehouse.path)
    files = sorted(named | set(stored if whole else ()))
    checks: list[tuple[str, Check]] = [
        ("ledger", check_ledger),
        ("format", partial(check_format_claimed, found=found)),
        ("ledger", partial(_check_steps, run_id=run_id, steps=keyed)),
        *((f"table {entry.table_name}", partial(_check_rows, entry=entry)) for entry in contents),
        *((f"file {sha256}", partial(_check_file, sha256=sha256)) for sha256 in files),
        ("views", partial(check_views, only=only, found=found)),
    ]
    if whole:
        checks.append(("ledger", _check_for_strays))
    findings = list(dict.fromkeys(_in_visits(warehouse, checks)))
    return findings, len(contents) + len(files) + len(keyed)


def _in_visits(warehouse: Warehouse, checks: list[tuple[str, Check]]) -> list[Finding]:
    """Run checks a second's worth at a time, so that no run waits for a long audit."""
    findings: list[Finding] = []
    pending = checks[::-1]
    while pending:
        with warehouse.reading() as connection:
            leave = time.monotonic() + LONGEST_VISIT_SECONDS
            while pending and time.monotonic() < leave:
                subject, check = pending.pop()
                try:
                    findings += check(connection)
                except duckdb.InterruptException:
                    raise
                except (duckdb.Error, WarehouseError, LookupError, TypeError, ValueError) as error:
                    reason = str(error).splitlines()[0]
                    findings.append(Finding(subject, f"it cannot be read: {reason}"))
                    break  # DuckDB may have given up on this connection
        time.sleep(0.03 if pending else 0)  # long enough for a waiting writer to notice
    return findings


def _files_named(basis: str | None) -> list[str]:
    try:
        return [sha256 for *_, sha256 in json.loads(basis or "")["files"]]
    except (LookupError, TypeError, ValueError):
        return []  # reported with the step's key


def _check_steps(
    connection: Connection, run_id: str | None, steps: list[dict[str, Any]]
) -> Iterator[Finding]:
    """Each key is the hash of its basis, and the basis is this run's spec, code and tables."""
    if run_id is None:
        return
    run = records(connection, "FROM _store.runs WHERE run_id = $run", run=run_id)[0]
    edges = f"""SELECT *, content_hash IN (SELECT content_hash FROM _store.contents) AS present
        FROM ({LEDGER_VIEWS["lineage"].query}) WHERE run_id = $run AND direction = 'write'"""
    writes = records(connection, edges, run=run_id)
    written = {(edge["table_name"], edge["content_hash"]) for edge in writes}
    for edge in writes:
        if not edge["present"]:
            yield Finding(f"table {edge['table_name']}", "its rows are missing")
    spec = json.loads(run["resolved_spec"])
    for step in steps:
        subject, basis = f"step {step['step']}", json.loads(step["basis"])
        if hashlib.sha256(step["basis"].encode()).hexdigest() != step["step_key"]:
            yield Finding(subject, "its key is not the hash of its basis")
        if basis["code"] != run["code_hash"] or not written >= set(basis["tables"].items()):
            yield Finding(subject, "its key rests on code or tables that are not this run's")
        for key, value in basis["settings"].items():
            if _setting(spec, key, default=value) != value:
                yield Finding(subject, f"it was computed with another {key} than the spec has")


def _setting(spec: Any, key: str, default: object) -> object:
    for part in key.split("."):
        if part not in spec:
            return default  # derived from the spec, and not written in it
        spec = spec[part]
    return spec


def _check_rows(connection: Connection, entry: Entry) -> Iterator[Finding]:
    rows = load_rows(connection, entry.content_hash)
    is_as_hashed = hash_table(entry.table_name, rows) == entry.content_hash
    table = f"_store.{identifier(entry.table_name)}"
    count = f"SELECT count(*) FROM {table} WHERE content_id = {entry.content_id:d}"
    [(stored,)] = connection.execute(count).fetchall()
    if stored != entry.row_count:
        message = f"it has {stored:,} rows where {entry.row_count:,} were stored"
    elif not is_as_hashed or len(rows) != stored or _has_additions(connection, entry):
        message = "its values do not match their hash"
    elif _is_renumbered(connection, entry):
        message = "its rows were renumbered"
    else:
        return
    users = f"SELECT run_id FROM ({RUN_CONTENTS}) WHERE content_id = ? ORDER BY run_id DESC LIMIT 1"
    for (run_id,) in connection.execute(users, [entry.content_id]).fetchall():
        message += f" (run {run_id})"
    yield Finding(f"table {entry.table_name}", message)


def _is_renumbered(connection: Connection, entry: Entry) -> bool:
    query = f"""SELECT count(DISTINCT row_index) FROM {rows_of(connection, entry)}
        WHERE row_index BETWEEN 0 AND {entry.row_count - 1}"""
    [(count,)] = connection.execute(query).fetchall()
    return bool(count != entry.row_count)


def _has_additions(connection: Connection, entry: Entry) -> bool:
    """Whether anything that a view would show lies outside the columns that were hashed."""
    rows, names = rows_of(connection, entry), entry.column_names
    factors = [name.removeprefix(FACTOR_PREFIX) for name in names if name.startswith(FACTOR_PREFIX)]
    later = set(connection.sql(f"FROM {rows}").columns) - {*names, "content_id", "row_index"}
    tests = [
        f"len(factor_values) <> {len(factors)}"
        if column == "factor_values"
        else f"{identifier(column)} IS NOT NULL"
        for column in later
    ]
    added = (
        tests and connection.execute(f"FROM {rows} WHERE {' OR '.join(tests)} LIMIT 1").fetchall()
    )
    return bool(added) or factors != entry.factor_names


def _check_file(connection: Connection, sha256: str) -> Iterator[Finding]:
    with suppress(WarehouseError, LookupError, ValueError, TypeError):
        if sha256_of(load_pieces(connection, sha256)) == sha256:
            return
    users = "SELECT path FROM _store.input_files WHERE sha256 = ? LIMIT 1"
    [(path,)] = connection.execute(users, [sha256]).fetchall() or [(sha256,)]
    yield Finding(f"file {path}", "its stored bytes are missing or do not match their SHA-256")


def _check_for_strays(connection: Connection) -> Iterator[Finding]:
    """Rows that belong to no content."""
    tables = """SELECT table_name FROM duckdb_columns()
        WHERE database_name = current_database() AND schema_name = '_store'
            AND column_name = 'row_index'"""
    listed = connection.execute("SELECT table_name, row_count FROM _store.contents").fetchall()
    due: Counter[str] = Counter()
    for name, count in listed:
        due[name] += count
    for (name,) in connection.execute(tables).fetchall():
        [(count,)] = connection.execute(
            f"SELECT count(*) FROM _store.{identifier(name)}"
        ).fetchall()
        if count > due[name]:
            yield Finding(f"table {name}", f"{count - due[name]:,} of its rows belong to no run")
