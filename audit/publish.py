"""Writes a completed run's views to PostgreSQL, all or nothing.

Each table holds one run for each book and valuation date, so to publish again is to replace.
`losscost_runs` lists those runs, and `latest_VIEW` shows each book's latest date alone.
"""

import json
from typing import Any

import pyarrow as pa

from losscost.audit.results import records, view_rows
from losscost.readers.postgresql import transaction
from losscost.schemas.problems import InputError, Problem, suggest
from losscost.schemas.spec.servers import Publish
from losscost.schemas.tables import TABLES
from losscost.warehouse.access import Warehouse
from losscost.warehouse.sql import identifier

RUNS = "losscost_runs"
OF_THE_RUN = ("runs", "steps", "assumptions", "formulas")
"""Views that no step writes."""
_TYPES = {
    pa.string(): "text",
    pa.float64(): "double precision",
    pa.int64(): "bigint",
    pa.bool_(): "boolean",
    pa.date32(): "date",
    pa.timestamp("us"): "timestamp",
}


def check_views(settings: Publish) -> None:
    """Refuse a misspelt view before the run, and not after it."""
    known = [*(name for name, table in TABLES.items() if table.public), *OF_THE_RUN]
    for view in settings.views:
        if view not in known:
            raise InputError(
                Problem(f"publish.views names no view: {view!r}", suggest(view, known))
            )


def write_run(
    warehouse: Warehouse, run_id: str, settings: Publish, password: str | None
) -> dict[str, int]:
    """The rows written, by view; nothing if a later run of the same date is there already."""
    assert settings.url
    query = "SELECT run_id, name, valuation_date, started_at, digest FROM runs WHERE run_id = $run"
    with warehouse.reading() as connection:
        [run] = records(connection, query, run=run_id)
        views = {name: _plain(view_rows(connection, name, [run_id])) for name in settings.views}
    into = identifier(settings.into)
    with transaction(settings.url, password, "publish") as cursor:
        _ask(cursor, "SELECT pg_advisory_xact_lock(hashtext($1))::text", RUNS + settings.into)
        if not _ask(cursor, "SELECT 1 FROM pg_namespace WHERE nspname = $1", settings.into):
            cursor.execute(f"CREATE SCHEMA {into}")
        cursor.execute(
            f"""CREATE TABLE IF NOT EXISTS {into}.{RUNS} (run_id text PRIMARY KEY, name text,
            valuation_date date, started_at timestamp, digest text, views text,
            published_at timestamptz DEFAULT now())"""
        )
        if not _make_way(cursor, into, run):
            return {}
        for name, rows in views.items():
            _write_view(cursor, settings.into, name, rows, run_id)
        values = [None if value is None else str(value) for value in run.values()]
        insert = f"INSERT INTO {into}.{RUNS} VALUES ($1, $2, $3::date, $4::timestamp, $5, $6)"
        cursor.execute(insert, _texts(*values, json.dumps(list(views))))
    return {name: rows.num_rows for name, rows in views.items()}


def _make_way(cursor: Any, into: str, run: dict[str, Any]) -> bool:
    """Remove the run that stands for this book and date, unless it is the later."""
    standing = f"""SELECT run_id, started_at, views FROM {into}.{RUNS}
        WHERE name = $1 AND coalesce(valuation_date::text, '') = $2"""
    for run_id, started_at, views in _ask(
        cursor, standing, run["name"], str(run["valuation_date"] or "")
    ):
        if started_at > run["started_at"]:
            return False
        for name in (*json.loads(views), RUNS):
            table = f"{into}.{identifier(name)}"
            if _ask(cursor, "SELECT 1 WHERE to_regclass($1) IS NOT NULL", table):
                cursor.execute(f"DELETE FROM {table} WHERE run_id = $1", _texts(run_id))
    return True


def _write_view(cursor: Any, schema: str, name: str, rows: pa.Table, run_id: str) -> None:
    into = identifier(schema)
    table, latest = f"{into}.{identifier(name)}", f"{into}.{identifier(f'latest_{name}')}"
    listed = """SELECT attname::text FROM pg_attribute
        WHERE attrelid = to_regclass($1) AND attnum > 0 AND NOT attisdropped"""
    present = {column for (column,) in _ask(cursor, listed, table)}
    if present and "run_id" not in present:
        message = f"the table {schema}.{name} is there already, and holds no runs"
        raise InputError(Problem(message, "Name another schema in publish.into"))
    absent = [
        f"{identifier(f.name)} {_TYPES[f.type]}" for f in rows.schema if f.name not in present
    ]
    if not present:
        cursor.execute(f"CREATE TABLE {table} ({', '.join(absent)})")
        cursor.execute(f"CREATE INDEX ON {table} (run_id)")
    elif absent:  # a later release's view has more columns
        cursor.execute(f"ALTER TABLE {table} ADD {', ADD '.join(absent)}")
    if absent or not _ask(cursor, listed, latest):
        cursor.execute(
            f"""CREATE OR REPLACE VIEW {latest} AS SELECT * FROM {table} WHERE run_id IN (
                SELECT DISTINCT ON (name) run_id FROM {into}.{RUNS}
                ORDER BY name, valuation_date DESC NULLS LAST)"""
        )
    cursor.execute(f"DELETE FROM {table} WHERE run_id = $1", _texts(run_id))
    if rows.num_rows:
        cursor.adbc_ingest(name, rows, mode="append", db_schema_name=schema)


def _ask(cursor: Any, query: str, *values: str) -> list[tuple[Any, ...]]:
    cursor.execute(query, _texts(*values))
    return list(cursor.fetchall())


def _texts(*values: str | None) -> pa.RecordBatch:
    """Parameters, as text even where one is NULL."""
    return pa.record_batch({str(n): pa.array([each], pa.string()) for n, each in enumerate(values)})


def _plain(rows: pa.Table) -> pa.Table:
    """In the few types of `_TYPES`, with lists and maps as JSON."""
    columns = []
    for values in rows.columns:
        if pa.types.is_nested(values.type):
            plain = values.to_pylist(maps_as_pydicts="strict")
            values = pa.array(
                [None if each is None else json.dumps(each) for each in plain], "string"
            )
        elif values.type not in _TYPES:
            values = values.cast(pa.int64() if pa.types.is_integer(values.type) else pa.string())
        columns.append(values)
    return pa.table(columns, rows.column_names)
