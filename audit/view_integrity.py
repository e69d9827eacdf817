"""Checks that each view shows what is stored, and nothing else."""

import re
from collections.abc import Iterator

import duckdb

from losscost.audit.finding import Finding
from losscost.schemas.problems import listing
from losscost.schemas.tables import TABLES
from losscost.warehouse.format_1 import format_1
from losscost.warehouse.layout import (
    ONE_RUN_SCHEMAS,
    one_run_query,
    result_view,
    stored_columns,
    views,
)
from losscost.warehouse.ledger_tables import RUN_CONTENTS
from losscost.warehouse.migrations import Format, columns_in, is_current
from losscost.warehouse.sql import Connection, identifier, literal

_OURS = "WHERE database_name = current_database() AND NOT internal"


def check_format_claimed(connection: Connection, found: Format | None) -> Iterator[Finding]:
    """The stored tables are those of the format that the file claims, on which the views rest."""
    is_first = found is not None and found[0] == 1
    allowed = format_1()["tables"] if is_first else stored_columns()
    stored = columns_in(connection, "_store")
    for name in sorted(stored.keys() & stored_columns().keys()):
        if name not in allowed:
            yield Finding("format", f"it was lowered: format 1 has no table {name}")
            return
        if added := [column for column in stored[name] if column not in allowed[name]]:
            yield Finding(f"table {name}", f"the column {added[0]} was added to it")
    for name in sorted(allowed.keys() - stored.keys()):
        if is_first or is_current(found) or name.startswith("run"):
            yield Finding(f"table {name}", "it was dropped")


def check_views(
    connection: Connection, only: str | None, found: Format | None
) -> Iterator[Finding]:
    """Each view is defined as this release, or the one that laid the file out, would define it.

    Another version of DuckDB may word a definition otherwise. Such a view must use no other words,
    and must show the same rows.
    """
    due = _definitions(connection, found)
    query = f"SELECT schema_name || '.' || view_name, sql FROM duckdb_views() {_OURS}"
    stored = dict(connection.execute(query).fetchall())
    reworded = _reworded(connection, due, stored)
    main = {f"main.{name}" for name in views()} & stored.keys()
    for name, definition in due.items():
        subject = f"view {name.removeprefix('main.')}"
        is_doubted = name in reworded or ("_store.run_contents" in reworded and name in main)
        if name not in stored:
            yield Finding(subject, "it was dropped, or a table has taken its place")
        elif name in reworded and (added := _words(stored[name]) - _words(reworded[name], name)):
            yield Finding(
                subject, f"it was altered: its definition has gained {listing(sorted(added))}"
            )
        elif is_doubted and (fault := _fault_in_rows(connection, name, definition, only)):
            yield Finding(subject, f"it was altered: {fault}")
    for name in sorted(main - due.keys()):
        subject = f"view {name.removeprefix('main.')}"
        yield Finding(subject, "it was added: the file stores nothing for it to show")
    yield from _check_functions(connection)
    if is_current(found):
        yield from _check_dictionary(
            connection, [name for name in views() if f"main.{name}" not in reworded]
        )


def foreign_objects(connection: Connection) -> list[str]:
    """A note of any table or view that losscost did not make, and so does not vouch for."""
    ours = {f"{schema}.{name}" for schema in ("main", *ONE_RUN_SCHEMAS) for name in views()}
    query = f"""SELECT schema_name || '.' || view_name FROM duckdb_views() {_OURS}
        UNION SELECT schema_name || '.' || table_name FROM duckdb_tables() {_OURS} ORDER BY ALL"""
    names = [name for (name,) in connection.execute(query).fetchall()]
    others = [name for name in names if name not in ours and not name.startswith("_store.")]
    note = (
        f"The file also holds {listing(others)}, which losscost did not make and has not checked."
    )
    return [note] if others else []


def _definitions(connection: Connection, found: Format | None) -> dict[str, str]:
    """What each view should be in this file, by its schema and name."""
    due = {"_store.run_contents": RUN_CONTENTS}
    if is_current(found):
        due |= {f"main.{name}": view.query for name, view in views().items()}
        for schema in ONE_RUN_SCHEMAS:
            due |= {f"{schema}.{name}": one_run_query(schema, name) for name in views()}
        return due
    is_first = found is not None and found[0] == 1
    stored = columns_in(connection, "_store")
    for name, view in views().items():
        if name in TABLES and name != "checks":
            if name in stored:
                due[f"main.{name}"] = result_view(TABLES[name], stored[name]).query
        elif query := format_1()["views"].get(name) if is_first else view.query:
            due[f"main.{name}"] = query
    for schema in () if is_first else ONE_RUN_SCHEMAS:
        for name in [name for name in views() if f"main.{name}" in due]:
            due[f"{schema}.{name}"] = one_run_query(schema, name, stored.get(name))
    return due


def _reworded(
    connection: Connection, due: dict[str, str], stored: dict[str, str]
) -> dict[str, str]:
    """The views whose text is not what DuckDB makes of their definition, with what it makes."""
    query = "SELECT json_deserialize_sql(json_serialize_sql(unnest(?::VARCHAR[])))"
    written = connection.execute(query, [list(due.values())]).fetchall()
    return {
        name: text
        for name, (text,) in zip(due, written, strict=True)
        if name in stored and stored[name].partition(" AS ")[2].rstrip(";") != text
    }


def _words(*texts: str) -> set[str]:
    """The names, numbers and strings in some SQL. DuckDB writes its keywords in capitals."""
    words = re.findall(r"'[^']*'|\w+", " ".join(texts))
    return {word for word in words if word.startswith("'") or not word.isupper()} - {"main"}


def _fault_in_rows(
    connection: Connection, name: str, definition: str, only: str | None
) -> str | None:
    schema, _, view = name.partition(".")
    own = f"warehouse.{schema}.{identifier(view)}"
    definition = definition.replace("_store.run_contents", f"({RUN_CONTENTS})")
    try:
        due = connection.sql(definition)
        shown = connection.sql(f"FROM {own}")
        if (shown.columns, shown.types) != (due.columns, due.types):
            return "its columns are not those that are stored"
        # Other runs' rows bear on this one in a backtest, in the ledger, which says what is
        # official, and in `latest` and `official`, where they would swell its sums.
        is_by_run = schema == "main" and view in TABLES
        chosen = f"run_id = {literal(only)}" if only and is_by_run else "true"
        columns = ", ".join(map(identifier, due.columns))
        actual, expected = connection.execute(
            " UNION ALL ".join(
                f"SELECT count(*), sum(hash({columns})) FROM {source} WHERE {chosen}"
                for source in (own, f"({definition})")
            )
        ).fetchall()
    except (duckdb.BinderException, duckdb.CatalogException) as error:
        return f"it cannot be read: {str(error).splitlines()[0]}"
    return None if actual == expected else "it does not show the rows that are stored"


def _check_functions(connection: Connection) -> Iterator[Finding]:
    """A macro in the file stands in for DuckDB's function of that name, in any view or query."""
    query = f"""SELECT lower(function_name) FROM duckdb_functions() {_OURS}
        INTERSECT SELECT lower(function_name) FROM duckdb_functions() WHERE internal ORDER BY ALL"""
    for (name,) in connection.execute(query).fetchall():
        yield Finding("views", f"a macro was added that takes the place of {name}")


def _check_dictionary(connection: Connection, names: list[str]) -> Iterator[Finding]:
    query = f"""SELECT view_name, '', comment FROM duckdb_views() {_OURS} AND schema_name = 'main'
        UNION ALL SELECT table_name, column_name, comment FROM duckdb_columns() {_OURS}
            AND schema_name = 'main'"""
    said = {(view, column): text for view, column, text in connection.execute(query).fetchall()}
    for name in names:
        view = views()[name]
        descriptions = {"": view.description, **view.columns}
        if any(said.get((name, column), text) != text for column, text in descriptions.items()):
            yield Finding(f"view {name}", "its description in the file was altered")
