"""Builds a Parquet or DuckDB file again from its tables, with some cells changed."""

import io
import tempfile
from contextlib import suppress
from pathlib import Path

import duckdb
import pyarrow as pa
import pyarrow.compute as pc

from losscost.audit.erasure.editor import Editor, mentions
from losscost.warehouse.sql import identifier


def edited_parquet(content: bytes, editor: Editor) -> bytes:
    from pyarrow import parquet

    table = parquet.ParquetFile(pa.BufferReader(content)).read()
    new = _table(table, None, editor)
    if new is table and not mentions(content, editor.hidden):
        return content
    notes = table.schema.metadata or {}
    kept = {key: note for key, note in notes.items() if not mentions(note, editor.hidden)}
    file = io.BytesIO()
    parquet.write_table(_plain(new).replace_schema_metadata(kept), file, compression="zstd")
    return file.getvalue()


def edited_database(content: bytes, editor: Editor) -> bytes:
    sealed = {"enable_external_access": "false", "autoinstall_known_extensions": "false"}
    query = "SELECT DISTINCT schema_name, table_name FROM duckdb_columns() WHERE NOT internal"
    with tempfile.TemporaryDirectory() as folder:
        old = Path(folder, "losscost_input.duckdb")
        old.write_bytes(content)
        tables = {}
        is_changed = False
        with duckdb.connect(old, read_only=True, config=dict(sealed)) as connection:
            connection.execute("SET TimeZone = 'UTC'")
            for schema, name in connection.execute(query).fetchall():
                with suppress(duckdb.Error):  # a view of other files, which no run read
                    rows = connection.table(
                        f"{identifier(schema)}.{identifier(name)}"
                    ).to_arrow_table()
                    sheet = f"{schema}.{name}".removeprefix("main.")
                    tables[schema, name] = _table(rows, sheet, editor)
                    is_changed |= tables[schema, name] is not rows
        if not (is_changed or mentions(content, editor.hidden)):
            return content
        new = Path(folder, "losscost_erased.duckdb")
        with duckdb.connect(new, config={"storage_compatibility_version": "v1.4.0"}) as connection:
            for (schema, name), rows in tables.items():
                connection.register("incoming", _plain(rows))
                connection.execute(f"CREATE SCHEMA IF NOT EXISTS {identifier(schema)}")
                connection.execute(
                    f"CREATE TABLE {identifier(schema)}.{identifier(name)} AS FROM incoming"
                )
        return new.read_bytes()


def _table(table: pa.Table, sheet: str | None, editor: Editor) -> pa.Table:
    """A typed table, whose header is row 0. A column that gains a pseudonym becomes text."""
    texts = [_column_as_text(column) for column in table.columns]
    shown = set(editor.numbers.get(sheet, ()))
    for column in texts:
        found = pc.indices_nonzero(pc.match_substring_regex(column, editor.pattern))
        shown.update(at + 1 for at in found.to_pylist())
    rows = {0: table.column_names}
    rows |= {number: [text[number - 1].as_py() or "" for text in texts] for number in sorted(shown)}
    for number, cells in editor.edit(sheet, rows).items():
        for at, new in cells.items() if number else ():
            column = table.column(at)
            # No run reads a column of lists. Made text, it would be read.
            text = "" if pa.types.is_nested(column.type) else new
            if text and column.type not in (pa.string(), pa.large_string()):
                column = _column_as_text(column)
            cell = pa.array([text], column.type) if text else pa.nulls(1, column.type)
            parts = [*column[: number - 1].chunks, cell, *column[number:].chunks]
            table = table.set_column(at, table.column_names[at], pa.chunked_array(parts))
    return table


def _column_as_text(values: pa.ChunkedArray) -> pa.ChunkedArray:
    if pa.types.is_floating(values.type):
        values = pc.if_else(pc.is_nan(values), None, values)
        with suppress(pa.ArrowInvalid):  # or a long id would get an exponent
            values = values.cast(pa.int64())
    if not isinstance(values.type, pa.BaseExtensionType):
        with suppress(pa.ArrowException):
            return values.cast(pa.large_string())
    texts = [None if value is None else str(value) for value in values.to_pylist()]
    return pa.chunked_array([pa.array(texts, pa.large_string())])


def _plain(table: pa.Table) -> pa.Table:
    """Without dictionaries, which keep a value that no row has any longer."""
    for at, column in enumerate(table.columns):
        if pa.types.is_dictionary(column.type):
            table = table.set_column(
                at, table.column_names[at], column.cast(column.type.value_type)
            )
    return table
