"""Builds a new file from what is to be kept of the old one.

Deleting rows would leave their bytes in the file's free space, and the file as large as before.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from losscost.schemas.blobs import Blob, kept, pieces, sha256_of
from losscost.schemas.problems import listing
from losscost.schemas.tables import TABLES
from losscost.warehouse import deltas
from losscost.warehouse.access import Warehouse
from losscost.warehouse.contents import Content, Entry, load_rows, save_content
from losscost.warehouse.engine import new_file
from losscost.warehouse.errors import WarehouseError
from losscost.warehouse.files import load_pieces
from losscost.warehouse.hashing import hash_table
from losscost.warehouse.ledger_tables import LEDGER
from losscost.warehouse.liveness import live_runs
from losscost.warehouse.migrations import (
    Format,
    add_what_is_missing,
    check_format,
    is_current,
    migrate,
    show_as_current,
)
from losscost.warehouse.sql import Connection, fetch, has_table, identifier, insert, literal

Row = dict[str, Any]


@dataclass(frozen=True)
class Rewrite:
    """The two files. Store the contents and files to be kept, then call `copy_ledger`."""

    old: Connection
    new: Connection
    _format: Format | None

    def copy_contents(
        self,
        kept: Iterable[Entry],
        changes: Mapping[int, Callable[[pa.Table], pa.Table]] | None = None,
    ) -> dict[str, str]:
        """Store some contents, with any changes by content id. Returns the new hash of each old one
        that changed.
        """
        changes = changes or {}
        # A delta is stored again, for its base may have changed or gone.
        as_they_are: list[Entry] = []
        again: list[Entry] = []
        for entry in kept:
            table = TABLES.get(entry.table_name)
            is_large = entry.row_count >= deltas.FEWEST_ROWS and table and deltas.applies_to(table)
            (again if is_large or entry.content_id in changes else as_they_are).append(entry)
        for name in {"contents", *(entry.table_name for entry in as_they_are)}:
            ids = [each.content_id for each in as_they_are if name in ("contents", each.table_name)]
            self._copy(f"_store.{identifier(name)}", f"content_id IN {(0, 0, *ids)}")
        hashes = {}
        for entry in again:
            rows = load_rows(self.old, entry.content_hash)
            if hash_table(entry.table_name, rows) != entry.content_hash:
                raise altered(f"the table {entry.table_name} does not match its hash")
            content_hash = entry.content_hash
            if change := changes.get(entry.content_id):
                rows = change(rows)
                content_hash = hash_table(entry.table_name, rows)
            if content_hash != entry.content_hash:
                hashes[entry.content_hash] = content_hash
            save_content(self.new, Content(TABLES[entry.table_name], rows, content_hash))
        return hashes

    def file(self, sha256: str) -> Blob:
        """A file of the old warehouse, which must match its hash."""
        [content] = kept([load_pieces(self.old, sha256)])
        if sha256_of(pieces(content)) != sha256:
            raise altered(f"the stored file {sha256} does not match its hash")
        return content

    def copy_ledger(self, change: Callable[[str, Row], Row] | None = None) -> None:
        """Copy the record of runs, with any change to a table's row, and update the format."""
        for table in sorted(LEDGER.keys() - {"contents", "files", "file_pieces"}):
            if has_table(self.old, table):
                rows = fetch(self.old, f"FROM _store.{table}")
                if change:
                    rows = rows.from_pylist(
                        [change(table, row) for row in rows.to_pylist()], rows.schema
                    )
                insert(self.new, table, rows)
        self._copy("_store.format")
        for table in foreign_tables(self.old):
            self._copy(table)
        migrate(self.new, self._format)

    def _copy(self, table: str, condition: str = "true") -> None:
        self.new.execute(f"INSERT INTO {table} BY NAME FROM warehouse.{table} WHERE {condition}")


@contextmanager
def rewriting(warehouse: Warehouse) -> Iterator[Rewrite]:
    """A new file that replaces the warehouse if the block succeeds.

    It waits for runs to end, since one that is going may yet rest on any stored step.
    """

    def going() -> str | None:
        live = live_runs(warehouse)
        return f"run {listing(sorted(live))}" if live else None

    with warehouse.replacing(going) as (old, spare), old.cursor() as new:
        found = check_format(old, warehouse.path)
        if not is_current(found):
            show_as_current(old)
        sizes = "FROM pragma_database_size() WHERE database_name = current_database()"
        [(block,)] = old.execute(f"SELECT block_size {sizes}").fetchall()
        new.execute(
            f"ATTACH {literal(str(spare))} AS successor (TYPE duckdb, READ_WRITE{new_file(block)})"
        )
        new.execute("USE successor; SET enable_progress_bar = false; BEGIN")
        new.execute("COPY FROM DATABASE warehouse TO successor (SCHEMA)")
        add_what_is_missing(new)
        yield Rewrite(old, new, found)
        new.execute("COMMIT; CHECKPOINT successor; USE warehouse; DETACH successor")


def has_ids(entry: Entry) -> bool:
    return entry.table_name in TABLES and bool(deltas.id_columns(TABLES[entry.table_name]))


def foreign_tables(connection: Connection) -> list[str]:
    """The SQL names of any tables that a user has added to the file."""
    query = """SELECT schema_name, table_name FROM duckdb_tables()
        WHERE database_name = current_database() AND schema_name <> '_store' ORDER BY table_oid"""
    return [".".join(map(identifier, row)) for row in connection.execute(query).fetchall()]


def altered(fault: str) -> WarehouseError:
    """A rewrite seals what it keeps, and so must not go ahead over an alteration."""
    return WarehouseError(f"Nothing was changed, for {fault}. See `losscost verify`.")
