"""The tables and views of a warehouse, derived from the table declarations.

Everything is stored in the schema `_store`. A step's output is a *content*: rows that are kept
once under their hash, however many runs share them. The views put runs and contents together.
"""

from collections.abc import Collection, Iterator
from functools import cache

from losscost.schemas.table import Table
from losscost.schemas.tables import TABLES
from losscost.warehouse import deltas
from losscost.warehouse.backtest_dictionary import BACKTEST_VIEWS
from losscost.warehouse.ledger_tables import LEDGER, LEDGER_VIEWS, RUN_CONTENTS, RUN_ID, View
from losscost.warehouse.sql import identifier, literal

SQL_TYPES = {
    "text": "VARCHAR",
    "number": "DOUBLE",
    "integer": "BIGINT",
    "flag": "BOOLEAN",
    "date": "DATE",
}

ONE_RUN_SCHEMAS = {
    "latest": ("the completed run that started last", "status = 'completed'"),
    "official": ("the newest signed run", "official"),
}
"""The schemas that hold every view for one run: which that is, in words and as a condition."""

if _clashes := TABLES.keys() & {*LEDGER, *LEDGER_VIEWS, "format", "run_contents"} - {"checks"}:
    raise RuntimeError(f"these table names belong to the ledger: {sorted(_clashes)}")


def stored_columns() -> dict[str, dict[str, str]]:
    """The SQL type of every column of every table in `_store`."""
    position = {"content_id": "INTEGER", "row_index": "BIGINT"}
    ledger = {name: dict(columns) for name, columns in LEDGER.items()}
    return ledger | {
        name: position | _value_columns(table) | deltas.link_columns(table)
        for name, table in TABLES.items()
    }


@cache
def views() -> dict[str, View]:
    """Every public view, each after those that it reads: the data dictionary."""
    results = {
        name: result_view(table)
        for name, table in TABLES.items()
        if table.public and name not in LEDGER_VIEWS
    }
    return {**LEDGER_VIEWS, **results, **BACKTEST_VIEWS}


def one_run_query(schema: str, name: str, stored: Collection[str] | None = None) -> str:
    """The definition of a view in `latest` or `official`."""
    _, condition = ONE_RUN_SCHEMAS[schema]
    run = f"SELECT arg_max(run_id, started_at) FROM main.runs WHERE {condition}"
    if name in TABLES and deltas.id_columns(TABLES[name]):
        # DuckDB would fill in every run's rows before it chose among them.
        return result_view(TABLES[name], stored, condition=f"run.run_id = ({run})").query
    return f"SELECT * FROM main.{identifier(name)} WHERE run_id = ({run})"


def view_statements() -> Iterator[str]:
    """The SQL that creates or replaces every view, and describes it."""
    yield f"CREATE OR REPLACE VIEW _store.run_contents AS {RUN_CONTENTS}"
    for name, view in views().items():
        quoted = identifier(name)
        yield f"CREATE OR REPLACE VIEW {quoted} AS {view.query}"
        yield f"COMMENT ON VIEW {quoted} IS {literal(view.description)}"
        for column, description in view.columns.items():
            yield f"COMMENT ON COLUMN {quoted}.{identifier(column)} IS {literal(description)}"
    for schema, (run, _) in ONE_RUN_SCHEMAS.items():
        yield f"CREATE SCHEMA IF NOT EXISTS {schema}"
        for name in views():
            quoted = f"{schema}.{identifier(name)}"
            yield f"CREATE OR REPLACE VIEW {quoted} AS {one_run_query(schema, name)}"
            yield f"COMMENT ON VIEW {quoted} IS {literal(f'main.{name}, for {run}.')}"


def _value_columns(table: Table) -> dict[str, str]:
    columns = {column.name: SQL_TYPES[column.kind] for column in table.columns}
    return columns | ({"factor_values": "VARCHAR[]"} if table.has_factors else {})


def result_view(table: Table, stored: Collection[str] | None = None, condition: str = "") -> View:
    """The view of a table, or of those of its columns that are `stored` in an older file."""
    if stored is None:
        stored = _value_columns(table) | deltas.link_columns(table)
    columns = {each.name: each.description for each in table.columns if each.name in stored}
    chosen = f"run.status = 'completed' AND run.table_name = {literal(table.name)}"
    if condition:
        chosen += f" AND {condition}"

    def select(values: str, factors: str, joins: str) -> str:
        if "factor_values" in stored:  # a map would store the names again in every row
            values += f", map(run.factor_names, {factors}) AS factors"
        return f"""SELECT run.run_id, {values}
        FROM _store.{identifier(table.name)} AS stored
        JOIN _store.run_contents AS run {joins}
        WHERE {chosen}"""

    as_stored = ", ".join(f"stored.{identifier(name)}" for name in columns)
    query = select(as_stored, "stored.factor_values", "USING (content_id)")
    if "base_id" in stored:
        values, joins = deltas.filled_in(table, stored, columns)
        factors = "coalesce(stored.factor_values, base.factor_values)"
        linked = select(values, factors, f"ON run.content_id = stored.content_id {joins}")
        query += f" AND stored.base_id IS NULL UNION ALL {linked} AND stored.base_id IS NOT NULL"
    if "factor_values" in stored:
        columns["factors"] = "The input's other columns, as text by name."
    return View(table.description, query, {"run_id": RUN_ID} | columns)
