"""Which stored columns can tell of a person. It goes by their names, so new tables are covered."""

import json
from collections.abc import Iterable

from losscost.schemas.table import FACTOR_PREFIX
from losscost.schemas.tables.sources import INPUT_FILES
from losscost.warehouse.contents import entries, load_rows
from losscost.warehouse.deltas import ID_COLUMNS
from losscost.warehouse.hashing import canonical_json, hash_json, hash_table
from losscost.warehouse.ledger_tables import RUN_CONTENTS
from losscost.warehouse.sql import Connection

MESSAGE_COLUMNS = ("message", "remedy")


def erasable_columns(table: str, columns: Iterable[str]) -> list[str]:
    """The only columns that an erasure may change. Signatures rest on this: it is the format's."""
    if table == INPUT_FILES.name:
        return ["sha256", "size"]
    named = (*ID_COLUMNS, *MESSAGE_COLUMNS)
    return [name for name in columns if name in named or name.startswith(FACTOR_PREFIX)]


def figures_hash(connection: Connection, run_id: str) -> str:
    """The SHA-256 of a run's spec and of every figure in it: all that no erasure may change."""
    query = "SELECT name, valuation_date, resolved_spec FROM _store.runs WHERE run_id = ?"
    run = [
        (*row, _without_ids(spec)) for *row, spec in connection.execute(query, [run_id]).fetchall()
    ]
    of_run = f"SELECT content_id FROM ({RUN_CONTENTS}) WHERE run_id = ? AND table_name <> 'checks'"
    hashes = []
    for entry in entries(connection, f"content_id IN ({of_run})", run_id):
        if erasable := erasable_columns(entry.table_name, entry.column_names):
            rows = load_rows(connection, entry.content_hash).drop_columns(erasable)
            hashes.append(hash_table(entry.table_name, rows))
        else:
            hashes.append(entry.content_hash)
    return hash_json([run, sorted(hashes)])


def _without_ids(spec: str) -> str:
    """A spec with the number of the policies that it lists in place of their ids."""
    keys = json.loads(spec)
    if not (listed := keys.get("retrospective", {}).get("policies")):
        return spec
    keys["retrospective"]["policies"] = len(listed)
    return canonical_json(keys)
