"""Small helpers for talking to DuckDB."""

import duckdb
import pyarrow as pa

Connection = duckdb.DuckDBPyConnection


def fetch(connection: Connection, query: str, parameters: object = None) -> pa.Table:
    """A query's rows through Arrow, which is several times faster than any other way."""
    return connection.sql(query, params=parameters).to_arrow_table()


def insert(
    connection: Connection, table: str, rows: pa.Table | pa.RecordBatchReader, selected: str = "*"
) -> None:
    """Append rows to a table of `_store`, matching columns by name."""
    connection.register("incoming", rows)
    connection.execute(
        f"INSERT INTO _store.{identifier(table)} BY NAME SELECT {selected} FROM incoming"
    )
    connection.unregister("incoming")


def has_table(connection: Connection, name: str) -> bool:
    """Whether `_store` has this table, which a file of an earlier format may lack."""
    query = """FROM duckdb_tables()
        WHERE database_name = current_database() AND schema_name = '_store' AND table_name = ?"""
    return bool(connection.execute(query, [name]).fetchall())


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
