"""The format version, and the way from any earlier format to this one.

Any change to the stored tables is a new format, for an older release must not write to the file;
so is one to what a backtest view computes, which `verify` checks. To make one, raise
FORMAT_VERSION, give it an entry in MIGRATIONS, and run `python tests/warehouse/build_fixture.py`.
A stored column is never dropped, renamed or retyped, nor a stored value rewritten: the hashes of
earlier runs cover them.
"""

from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path

import duckdb

from losscost.schemas.problems import InputError, Problem
from losscost.schemas.tables import TABLES
from losscost.warehouse.chain import chain_earlier_acceptances
from losscost.warehouse.errors import WarehouseError
from losscost.warehouse.hashing import hash_json
from losscost.warehouse.layout import SQL_TYPES, stored_columns, view_statements, views
from losscost.warehouse.ledger_tables import LEDGER
from losscost.warehouse.sql import Connection, identifier

FORMAT_VERSION = 2

MIGRATIONS: Mapping[int, Callable[[Connection], None] | None] = {2: chain_earlier_acceptances}
"""For each version after 1, what is left to do once its tables and columns are there; or None."""

Format = tuple[int, str]
"""A file's format version, and the hash of the layout it was last given."""


def check_format(connection: Connection, path: Path) -> Format | None:
    """The file's format, or None if it is empty. Refuses a newer or a foreign file."""
    try:
        found = connection.execute("SELECT version, layout FROM _store.format").fetchall()
    except (duckdb.CatalogException, duckdb.BinderException):
        found = []
    if not found:
        if not connection.execute("SHOW ALL TABLES").fetchall():
            return None
        if "run_steps" in columns_in(connection, "_store"):
            raise WarehouseError(f"{path} has lost its table format. Restore a backup.")
        message = "this DuckDB file is not a losscost warehouse"
        raise InputError(Problem(message, "Name another file as the warehouse", str(path)))
    version, layout = found[-1]
    if version is None or version < 1:
        raise WarehouseError(
            f"{path} says it has format {version}, which no release wrote. Restore a backup."
        )
    if version > FORMAT_VERSION:
        message = f"the warehouse has format {version} and this release reads {FORMAT_VERSION}"
        raise InputError(Problem(message, "Upgrade losscost", str(path)))
    return version, layout


def is_current(found: Format | None) -> bool:
    """Whether a file has exactly the tables and views that this release would give it."""
    return found == (FORMAT_VERSION, layout_hash())


def migrate(connection: Connection, found: Format | None) -> None:
    """Bring a file, new or old, to the current format, inside the caller's transaction."""
    if is_current(found):
        return
    connection.execute("CREATE SCHEMA IF NOT EXISTS _store")
    connection.execute("CREATE TABLE IF NOT EXISTS _store.format (version INTEGER, layout VARCHAR)")
    add_what_is_missing(connection)
    for version in range(found[0] if found else FORMAT_VERSION, FORMAT_VERSION):
        if finish := MIGRATIONS[version + 1]:
            finish(connection)
    connection.execute(";".join(view_statements()))
    connection.execute("INSERT INTO _store.format VALUES (?, ?)", [FORMAT_VERSION, layout_hash()])


def show_as_current(connection: Connection) -> None:
    """Let a reader see an older file's views as a migration would leave them, without writing.

    Temporary views stand in front of the file's: a later column is NULL, and a later view empty.
    """
    present = columns_in(connection, "main")
    for name, view in views().items():
        declared = TABLES[name].columns if name in TABLES else ()
        types = {column.name: SQL_TYPES[column.kind] for column in declared}
        types |= LEDGER.get(f"run_{name}", {})
        values = {column: f"NULL::{sql_type}" for column, sql_type in types.items()}
        values |= view.absent
        blanks = ", ".join(
            f"{values.get(column, 'NULL::VARCHAR')} AS {identifier(column)}"
            for column in view.columns
            if column not in present.get(name, ())
        )
        if blanks:
            rows = f"*, {blanks} FROM {own_view(name)}" if name in present else f"{blanks} LIMIT 0"
            connection.execute(f"CREATE TEMPORARY VIEW {identifier(name)} AS SELECT {rows}")


def own_view(name: str) -> str:
    """The SQL name of a view in the file itself."""
    return f"warehouse.main.{identifier(name)}"


def columns_in(connection: Connection, schema: str) -> dict[str, list[str]]:
    """The columns of each table and view in one of the file's schemas."""
    query = """SELECT table_name, list(column_name) FROM duckdb_columns()
        WHERE database_name = current_database() AND schema_name = ? GROUP BY table_name"""
    return dict(connection.execute(query, [schema]).fetchall())


@cache
def layout_hash() -> str:
    return hash_json([stored_columns(), list(view_statements())])


def add_what_is_missing(connection: Connection) -> None:
    """Create the stored tables and columns that the file lacks."""
    present = columns_in(connection, "_store")
    for name, columns in stored_columns().items():
        table = f"_store.{identifier(name)}"
        missing = [
            f"{identifier(column)} {sql_type}"
            for column, sql_type in columns.items()
            if column not in present.get(name, ())
        ]
        if name not in present:
            connection.execute(f"CREATE TABLE {table} ({', '.join(missing)})")
            continue
        for definition in missing:
            connection.execute(f"ALTER TABLE {table} ADD COLUMN {definition}")
