"""Files whose columns have names and types: Parquet and DuckDB."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa

from losscost.readers import limits
from losscost.readers.controls import RECORDS
from losscost.readers.grid import Fit, Grid, tidy
from losscost.readers.headers import squash
from losscost.readers.reading import Reading
from losscost.readers.typed_columns import as_text, with_pandas_labels
from losscost.schemas.problems import InputError, Problem, listing, suggest

PARQUET = b"PAR1"
DUCKDB = b"DUCK"
"""Found after the file's first eight bytes."""


def read_parquet(content: bytes, file: str, reading: Reading) -> Grid:
    from pyarrow import parquet

    try:
        stored = parquet.ParquetFile(pa.BufferReader(content))
        _refuse_size(stored.metadata.num_rows, stored.metadata.num_columns, file, reading)
        return _as_grid(stored.read(), "Parquet", None, reading)
    except MemoryError:
        raise limits.out_of_memory(file) from None
    except (pa.ArrowException, OSError) as error:
        raise InputError(Problem(f"damaged Parquet: {error}", "Export it again", file)) from None


def read_duckdb(content: bytes, file: str, reading: Reading, fit: Fit) -> Grid:
    """The table or view that holds the input."""
    with opened_duckdb(content, file, reading.data.timezone or "UTC") as connection:
        tables = duckdb_tables(connection)
        name = _choose({name: fit(each[2]) for name, each in tables.items()}, file, reading)
        *parts, headers = tables[name]
        rows = connection.table(".".join('"' + part.replace('"', '""') + '"' for part in parts))
        [(count,)] = rows.count("*").fetchall()
        _refuse_size(count, len(headers), file, reading)
        return _as_grid(rows.to_arrow_table(), "DuckDB", name, reading)


def _refuse_size(rows: int, columns: int, file: str, reading: Reading) -> None:
    limits.refuse_table(rows * columns, file)
    if reading.input not in RECORDS:  # a summary so large is a mistake on any machine
        limits.refuse_above(limits.TRIANGLE_CELLS, rows, f"rows of {reading.input}", file)


@contextmanager
def opened_duckdb(content: bytes, file: str, zone: str) -> Iterator[Any]:
    """A connection to a copy, which may touch no other file."""
    import duckdb

    sealed = {"enable_external_access": "false", "autoinstall_known_extensions": "false"}
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "losscost_input.duckdb")
        copy.write_bytes(content)
        try:
            with duckdb.connect(copy, read_only=True, config=dict(sealed)) as connection:
                # A view may make dates of zoned times, which the machine's zone must not move.
                connection.execute("SET TimeZone = ?", [zone])
                yield connection
        except (MemoryError, duckdb.OutOfMemoryException):
            raise limits.out_of_memory(file) from None
        except duckdb.Error as error:
            message = f"cannot read the database: {str(error).replace(str(copy), file)}"
            raise InputError(Problem(message, "Store the data in it as a table", file)) from None


def duckdb_tables(connection: Any) -> dict[str, tuple[str, str, list[str]]]:
    """The schema, name and columns of each table and view, by the name that a spec gives it."""
    listed = connection.execute(
        """SELECT schema_name, table_name, list(column_name ORDER BY column_index)
        FROM duckdb_columns() WHERE NOT internal GROUP BY ALL ORDER BY ALL"""
    ).fetchall()
    return {f"{s}.{t}".removeprefix("main."): (s, t, names) for s, t, names in listed}


def _choose(fits: dict[str, float], file: str, reading: Reading) -> str:
    if wanted := reading.source.table:
        for name in fits:
            if name.casefold() == wanted.casefold().removeprefix("main."):
                return name
        raise InputError(Problem(f"it has no table {wanted!r}", suggest(wanted, fits), file))
    fitting = [name for name, fit in fits.items() if fit >= 1] or list(fits)
    if reading.input in fitting:
        return reading.input
    if len(fitting) == 1:
        return fitting[0]
    message = f"any of its tables could be meant: {listing(fitting) or 'it has none'}"
    raise InputError(Problem(message, f"Set {reading.setting('table')}", file))


def _as_grid(table: pa.Table, form: str, name: str | None, reading: Reading) -> Grid:
    columns = []
    ignored = set(map(squash, reading.source.ignore))
    for header, values in with_pandas_labels(table):
        text = as_text(values, reading)
        if text is None:
            text = pa.chunked_array([pa.nulls(len(values), pa.large_string())])
            if squash(header) not in ignored:
                message = f"{header!r} holds {values.type}, which is not read. Make plain columns"
                remedy = f"of it, or list it in {reading.setting('ignore')}."
                reading.warn("column_not_read", f"{message} {remedy}")
        columns.append(tidy(pa.chunked_array([pa.array([header], text.type), *text.chunks])))
    return Grid(columns, form, name, first_row=0)
