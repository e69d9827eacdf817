"""PostgreSQL, through ADBC. No message that leaves this module holds a password."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any
from urllib.parse import quote

import pyarrow as pa
import pyarrow.compute as pc

from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.servers import masked

CONNECT_SECONDS = 30
_PASSING = re.compile(
    r"(?i)connection refused|timeout expired|timed out|server closed|could not translate|"
    r"starting up|shutting down|too many|terminating connection|no route|deadlock|"
    r"could not serialize|could not receive|no connection|no such file"
)
"""Faults that may be gone at the next try."""
_LOGIN = re.compile(r"(?i)password|authentication|role \S+ does not exist")
LAST_YEAR = 9999


@contextmanager
def transaction(url: str, password: str | None, key: str) -> Iterator[Any]:
    """A cursor, whose work is committed if the block succeeds. `key` names it in the spec."""
    try:
        from adbc_driver_postgresql import dbapi  # type: ignore[import-untyped]
    except ImportError:
        remedy = "Run `pip install losscost[postgresql]`"
        raise InputError(Problem(f"{key} needs the PostgreSQL driver", remedy)) from None
    options = [] if "connect_timeout" in url else [f"connect_timeout={CONNECT_SECONDS}"]
    options += [f"password={quote(password, safe='')}"] if password else []
    address = url + ("&" if "?" in url else "?") + "&".join(options) if options else url
    try:
        with dbapi.connect(address) as connection, connection.cursor() as cursor:
            yield cursor
            connection.commit()
        return
    except (dbapi.Error, pa.ArrowException, OSError) as error:
        said = _in_a_line(str(error), password)
    # Raised out here, the driver's own error and the address in it are no part of the traceback.
    if _PASSING.search(said):
        raise ConnectionError(
            f"Cannot reach {url} for {key}: {said}. Check the server and the url."
        )
    remedy = f"Correct {key}, or its role's rights"
    if _LOGIN.search(said):
        remedy = f"Check the user in the url, and {key}.password_env or password_block"
    raise InputError(Problem(f"PostgreSQL says: {said}", remedy, url))


def _in_a_line(said: str, password: str | None) -> str:
    for secret in (password, quote(password, safe="")) if password else ():
        said = said.replace(secret, "***")
    said = re.split(r"\n(?:LINE \d|Query was)", said)[0]
    said = re.sub(r"(?s)^.*?(?:ERROR|FATAL): +|^\w+: \[libpq\] ", "", said)
    return " ".join(masked(said).split()).rstrip(".?")[:300]


def query_rows(
    url: str, query: str, password: str | None, zone: str, key: str
) -> Iterator[pa.Table]:
    """A query's rows in batches, at least one, from a transaction that can change nothing."""
    with transaction(url, password, key) as cursor:
        cursor.execute("SET TRANSACTION READ ONLY")
        cursor.execute("SELECT set_config('TimeZone', $1, true)", (zone,))
        cursor.fetchall()
        cursor.execute(query.strip().rstrip(";"))
        with cursor.fetch_record_batch() as reader:
            found = (pa.Table.from_batches([batch]) for batch in reader)
            for rows in chain([reader.schema.empty_table()], found):
                columns = [
                    _plain(*each, key) for each in zip(rows.schema, rows.columns, strict=True)
                ]
                yield pa.table(columns, rows.column_names)


def _plain(field: pa.Field, values: pa.ChunkedArray, key: str) -> pa.ChunkedArray:
    """Values in a type that Parquet stores, and that means what it seems to."""
    if isinstance(values.type, pa.BaseExtensionType):
        values = pa.chunked_array(
            [each.storage for each in values.chunks], values.type.storage_type
        )
    declared = {value for name, value in (field.metadata or {}).items() if b"typ" in name}
    if b"money" in declared or pa.types.is_interval(values.type):
        message = f"the query of {key} gives {field.name!r} as money or an interval, with no unit"
        raise InputError(Problem(message, "Select it as a number, as in amount::numeric"))
    if pa.types.is_date(values.type):  # 'infinity' stands for no date
        year = pc.year(values)
        return pc.if_else(pc.and_(pc.greater(year, 0), pc.less(year, LAST_YEAR)), values, None)
    return values
