"""Checks that each view shows what is stored, and nothing else."""

from collections.abc import Iterator

from losscost.audit.finding import Finding
from losscost.schemas.tables import TABLES
from losscost.warehouse.backtest_dictionary import BACKTEST_VIEWS
from losscost.warehouse.format_1 import format_1
from losscost.warehouse.layout import result_view, stored_columns, views
from losscost.warehouse.ledger_tables import RUN_CONTENTS
from losscost.warehouse.migrations import Format, columns_in, is_current, own_view
from losscost.warehouse.sql import Connection, identifier, literal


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


def check_view(
    connection: Connection, name: str, only: str | None, found: Format | None
) -> Iterator[Finding]:
    """A view shows what its definition would. Rows are compared, for DuckDB rewrites the text."""
    subject = f"view {name}"
    definition = _definition(connection, name, found)
    if definition is None:
        if name in columns_in(connection, "main"):
            yield Finding(subject, "it was added: the file stores nothing for it to show")
        return
    definition = definition.replace("_store.run_contents", f"({RUN_CONTENTS})")
    due = connection.sql(definition)
    shown = connection.sql(f"FROM {own_view(name)}")
    if (shown.columns, shown.types) != (due.columns, due.types):
        yield Finding(subject, "it was altered: its columns are not those that are stored")
        return
    # A backtest's rows belong to earlier runs, with this one as their outcome.
    chosen = "true" if only is None or name in BACKTEST_VIEWS else f"run_id = {literal(only)}"
    columns = ", ".join(map(identifier, due.columns))
    actual, expected = connection.execute(
        " UNION ALL ".join(
            f"SELECT count(*), sum(hash({columns})) FROM {source} WHERE {chosen}"
            for source in (own_view(name), f"({definition})")
        )
    ).fetchall()
    if actual != expected:
        yield Finding(subject, "it was altered: it does not show the rows that are stored")


def _definition(connection: Connection, name: str, found: Format | None) -> str | None:
    """What a view should be in this file; None if the release that laid it out had no such view."""
    if is_current(found):
        return views()[name].query
    if name in TABLES and TABLES[name].public and name != "checks":
        stored = columns_in(connection, "_store")
        return result_view(TABLES[name], stored[name]).query if name in stored else None
    if found is not None and found[0] == 1:
        query: str | None = format_1()["views"].get(name)
        return query
    return views()[name].query
