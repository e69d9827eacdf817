"""Tables, stored once under the hash of their content."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import log
from typing import TYPE_CHECKING, NamedTuple, Self

import numpy as np
import pyarrow as pa

from losscost.schemas.batches import Spill, batch_rows, batches, on_disk
from losscost.schemas.columns import plain
from losscost.schemas.table import FACTOR_PREFIX, Table
from losscost.schemas.tables import TABLES
from losscost.warehouse import deltas
from losscost.warehouse.errors import WarehouseError
from losscost.warehouse.hashing import hash_table
from losscost.warehouse.sql import Connection, identifier, insert

if TYPE_CHECKING:
    import pandas as pd

ROW_GROUP = 122_880
"""The rows that DuckDB compresses and writes together."""

Done = Callable[[int], None]
"""It is told the rows of each batch of a large table."""


@dataclass(frozen=True)
class Content:
    """The rows of one table, with their hash."""

    table: Table
    held: pa.Table
    """The rows as they are held: text may be coded, and a large table mapped from a file."""
    hash: str

    @classmethod
    def of(cls, table: Table, frame: "pd.DataFrame | pa.Table") -> Self:
        """Rows that are given in Arrow must have the declared columns and types, in order."""
        rows = frame if isinstance(frame, pa.Table) else table.to_arrow(frame)
        content_hash = hash_table(table.name, rows)
        return cls(table, on_disk(rows), content_hash)

    @property
    def rows(self) -> pa.Table:
        """The rows, with no text coded."""
        return pa.table([plain(column) for column in self.held.columns], self.held.column_names)

    def frame(self) -> "pd.DataFrame":
        return self.table.to_frame(self.held)

    def view(self) -> "pd.DataFrame":
        return self.table.view(self.held)

    def __reduce__(self) -> tuple[object, ...]:
        # A declaration holds functions, so it travels by name.
        return _unpickle, (self.table.name, self.held, self.hash)


def _unpickle(name: str, rows: pa.Table, content_hash: str) -> Content:
    return Content(TABLES[name], rows, content_hash)


class Entry(NamedTuple):
    """A row of `_store.contents`."""

    content_id: int
    content_hash: str
    table_name: str
    column_names: list[str]
    row_count: int
    factor_names: list[str]
    base_id: int | None = None
    """The content from which this one stores only its differences. Format 1 has no such column."""


def entries(connection: Connection, condition: str = "true", *values: object) -> list[Entry]:
    """The contents that meet a condition, in the order in which they were stored."""
    query = f"FROM _store.contents WHERE {condition} ORDER BY content_id"
    rows = connection.execute(query, values).fetchall()
    return [Entry(*row[: len(Entry._fields)]) for row in rows]


def save_content(connection: Connection, *contents: Content, done: Done = lambda _: None) -> None:
    """Store the rows of each, unless the warehouse has them already."""
    query = """SELECT coalesce(max(content_id), 0),
        list(content_hash) FILTER (content_hash IN (SELECT unnest(?::VARCHAR[])))
        FROM _store.contents"""
    unique = {content.hash: content for content in contents}
    [(last_id, known)] = connection.execute(query, [list(unique)]).fetchall()
    new = (content for content in unique.values() if content.hash not in (known or ()))
    added = []
    for content_id, content in enumerate(new, last_id + 1):
        names = content.held.column_names
        factors = [name.removeprefix(FACTOR_PREFIX) for name in _factors(names)]
        base_id = _insert_rows(connection, content_id, content, done) if len(content.held) else None
        table = content.table.name
        entry = Entry(content_id, content.hash, table, names, len(content.held), factors, base_id)
        added.append(entry._asdict())
    if added:
        insert(connection, "contents", pa.Table.from_pylist(added))


def load_content(connection: Connection, table: Table, content_hash: str) -> Content:
    """The rows stored under a hash, with the columns and in the order they were written."""
    return Content(table, load_rows(connection, content_hash), content_hash)


def load_rows(connection: Connection, content_hash: str) -> pa.Table:
    """The same, for any table that the file holds, whether or not this release declares it."""
    found = entries(connection, "content_hash = ?", content_hash)
    if len(found) != 1:
        message = f"the warehouse lists {len(found)} tables under the hash {content_hash}"
        raise WarehouseError(f"{message}. Run `losscost verify`, and restore a backup.")
    [entry] = found
    names = entry.column_names
    places = {name: f"factor_values[{place}]" for place, name in enumerate(_factors(names), 1)}
    values = ", ".join(places.get(name) or identifier(name) for name in names)
    is_delta = entry.base_id is not None
    return _in_order(connection, values, rows_of(connection, entry), is_delta).rename_columns(names)


def rows_of(connection: Connection, entry: Entry) -> str:
    """A subquery for the rows of a content, with `row_index`, and with any blanks filled in."""
    source = f"_store.{identifier(entry.table_name)}"
    chosen = f"stored.content_id = {entry.content_id:d}"
    table = TABLES.get(entry.table_name)
    if table is None or not deltas.applies_to(table):
        return f"(FROM {source} AS stored WHERE {chosen})"
    stored = connection.sql(f"FROM {source}").columns
    columns = [name for name in stored if name not in deltas.link_columns(table)]
    listed = ", ".join(map(identifier, columns))
    own = f"SELECT {listed} FROM {source} AS stored WHERE {chosen}"
    if "base_id" not in stored:
        return f"({own})"
    own += " AND base_id IS NULL"
    if entry.base_id is None:
        return f"({own})"
    values, joins = deltas.filled_in(table, stored, columns)
    return f"({own} UNION ALL SELECT {values} FROM {source} AS stored {joins} WHERE {chosen})"


def stored_rows(connection: Connection, run_id: str, table: str) -> str | None:
    """A subquery for a run's rows of a table, whatever the run's status; None if it has none."""
    of_run = "SELECT content_id FROM _store.run_contents WHERE run_id = ? AND table_name = ?"
    for entry in entries(connection, f"content_id IN ({of_run})", run_id, table):
        return rows_of(connection, entry)
    return None


def _in_order(connection: Connection, values: str, source: str, sort: bool = False) -> pa.Table:
    """The rows by their `row_index`, on disk if they are many.

    Those of a whole copy come in that order, and to see that they do costs far less than a sort.
    """
    query = f"SELECT row_index, {values} FROM {source} {'ORDER BY 1' if sort else ''}"
    spill = Spill()
    last: list[int] = []
    with connection.sql(query).to_arrow_reader(batch_rows()) as reader:
        empty = reader.schema.empty_table()
        for batch in reader:
            places = batch.column(0).to_numpy(zero_copy_only=False)
            if not sort and np.any(np.diff(np.append(last, places)) < 0):
                break
            last = [places[-1]]
            spill.add(pa.Table.from_batches([batch]).remove_column(0))
        else:
            return spill.table() if last else empty.remove_column(0)
    return _in_order(connection, values, source, sort=True)


def _factors(names: list[str]) -> list[str]:
    return [name for name in names if name.startswith(FACTOR_PREFIX)]


def _insert_rows(
    connection: Connection, content_id: int, content: Content, done: Done
) -> int | None:
    """Store the rows, as a delta if that is worth it. Returns the id of the base, if so."""
    rows, links = _as_delta(connection, content) or (content.held, {})
    # Rows that an earlier release wrote lack the columns added since.
    declared = [name for name in rows.column_names if name in content.table.by_name]
    rows = rows.drop_columns([name for name in declared if rows[name].null_count == len(rows)])
    # A user's columns may differ only in case, which SQL cannot tell apart: go by position.
    places = {name: f"factor_{n}" for n, name in enumerate(_factors(rows.column_names), 1)}
    own = [name for name in rows.column_names if name not in (*places, "same_factors")]
    selected = [f"{content_id} AS content_id", *map(identifier, own)]
    selected += [] if links else ["row_index"]
    selected += [f"if(row_index IS NULL, {to}, NULL) AS {name}" for name, to in links.items()]
    if content.table.has_factors:
        listed = f"[{', '.join(places.values())}]"
        factors = f"if(same_factors, NULL, {listed})" if links else listed
        selected.append(f"{factors} AS factor_values")
    rows = rows.rename_columns([places.get(name, name) for name in rows.column_names])
    insert(connection, content.table.name, _streamed(rows, done), ", ".join(selected))
    return links.get("base_id")


def _streamed(rows: pa.Table, done: Done) -> pa.Table | pa.RecordBatchReader:
    """The rows with a `row_index`: if many, as a stream that DuckDB's threads share."""

    def numbered(batch: pa.Table, first: int) -> pa.Table:
        if "row_index" in batch.column_names:  # a delta has its own
            return batch
        return batch.append_column("row_index", [first + np.arange(len(batch))])

    if len(rows) <= ROW_GROUP:
        return numbered(rows, 0)

    def stream() -> Iterator[pa.RecordBatch]:
        for number, batch in enumerate(batches(rows, ROW_GROUP)):
            yield from numbered(batch, number * ROW_GROUP).to_batches()
            done(len(batch))

    return pa.RecordBatchReader.from_batches(numbered(rows[:1], 0).schema, stream())


def _as_delta(connection: Connection, content: Content) -> tuple[pa.Table, dict[str, int]] | None:
    """The rows as a delta, and the contents that it names, by the column that names each."""
    table, rows = content.table, content.held
    if len(rows) < deltas.FEWEST_ROWS or not deltas.applies_to(table):
        return None
    alike = "table_name = ? AND column_names = ? AND base_id IS NULL AND row_count >= ?"
    bases = entries(connection, alike, table.name, rows.column_names, deltas.FEWEST_ROWS // 2)
    if not bases:
        return None
    links = {}
    for source in deltas.tables_beside(table):
        found = entries(connection, "table_name = ? AND row_count = ?", source, len(rows))
        if not found:
            return None
        links[f"{source}_content"] = found[-1].content_id
    beside = {}
    for source, column in {each for named in deltas.originals(table).values() for each in named}:
        if source != table.name:
            as_stored = f"""(SELECT {deltas.position("stored")} AS row_index, {identifier(column)}
                FROM _store.{source} AS stored WHERE content_id = {links[f"{source}_content"]:d})"""
            beside[source, column] = _in_order(connection, identifier(column), as_stored)[0]
    # Books may share a file. Of the newest bases, the nearest in size is likeliest to be its own.
    base = min(bases[::-1], key=lambda each: round(10 * abs(log(each.row_count / len(rows)))))
    delta = deltas.as_delta(table, rows, load_rows(connection, base.content_hash), beside)
    return None if delta is None else (delta, {"base_id": base.content_id, **links})
