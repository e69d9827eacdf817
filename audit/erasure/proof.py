"""Checks an erasure before it replaces the warehouse."""

from collections.abc import Mapping

import pyarrow as pa

from losscost.audit.erasure.person import Person, any_spelling
from losscost.audit.erasure.readings import Reading, Search
from losscost.audit.stored_run import spec_of
from losscost.engine.step import Job
from losscost.readers.files import InputFile, InputFiles
from losscost.tasks.pipeline import PIPELINE
from losscost.warehouse.contents import Content
from losscost.warehouse.deltas import ID_COLUMNS
from losscost.warehouse.errors import WarehouseError
from losscost.warehouse.files import load_file
from losscost.warehouse.hashing import hash_table
from losscost.warehouse.rewriting import Rewrite
from losscost.warehouse.sql import Connection, identifier

_COLUMNS = """SELECT schema_name, table_name, column_name, data_type FROM duckdb_columns()
    WHERE table_oid IN (
        SELECT table_oid FROM duckdb_tables() WHERE database_name = current_database()
    )
    ORDER BY ALL"""


def check_files(
    rewrite: Rewrite, search: Search, person: Person, used: set[str], hashes: Mapping[str, str]
) -> None:
    """Each erased input reads as it did, but for the person. Otherwise `verify` would not hold."""
    for reading in search.readings:
        if not (reading.is_needed and any(file["sha256"] in hashes for file in reading.files)):
            continue
        now = _read(rewrite.new, reading, hashes)
        stored = {hashes.get(each, each) for each in reading.hashes}
        if all(content.hash in stored for content in now.values()) and len(now) >= len(
            reading.sources
        ):
            continue
        # Another release read them. So compare with what this one makes of the files as they were.
        ids = search.ids.get(reading.runs[0]["run_id"], set())
        for name, content in _read(rewrite.old, reading, {}).items():
            due = person.out_of_rows(content.rows, ids, used)
            if name not in now or _hash(reading, name, now[name].rows) != _hash(reading, name, due):
                raise WarehouseError(
                    f"Nothing was changed: without the policy, the inputs of run "
                    f"{reading.runs[0]['run_id']} would not give {name} as they did. Its id may be "
                    "part of another key, or its row shared with another table. Prune that run, "
                    "and erase again."
                )


def _hash(reading: Reading, name: str, rows: pa.Table) -> str:
    """Less the columns that the run's release did not read: the person's cells there are gone."""
    for source in reading.sources:
        if source.table_name == name:
            rows = rows.select([each for each in rows.column_names if each in source.column_names])
    return hash_table(name, rows)


def _read(
    connection: Connection, reading: Reading, hashes: Mapping[str, str]
) -> dict[str, Content]:
    """The `source_*` tables that this release makes of a reading's files."""
    files = InputFiles(
        InputFile(
            file["input"],
            file["path"],
            load_file(connection, hashes.get(file["sha256"], file["sha256"])),
        )
        for file in reading.files
    )
    tables = PIPELINE.accepting[0].compute(Job(spec_of(reading.runs[0]), files), {})
    return {name: each for name, each in tables.items() if "source_row" in each.table.by_name}


def remaining_mentions(connection: Connection, person: Person) -> list[str]:
    """Each column that still has one of the ids: as a rating level, say, or in a user's own table.

    An id that could be any number or word is not looked for.
    """
    tests: dict[tuple[str, str], dict[str, str]] = {}
    for schema, table, column, sql_type in connection.execute(_COLUMNS).fetchall():
        is_text = sql_type.startswith("VARCHAR") or column == "spec_file"
        if schema == "_store" and (column in ID_COLUMNS or not is_text):
            continue
        test = f"bool_or(regexp_matches({identifier(column)}::VARCHAR, $pattern))"
        tests.setdefault((schema, table), {})[column] = test
    pattern = {"pattern": person.pattern(only_distinctive=True)}
    places = []
    for (schema, table), columns in tests.items():
        query = (
            f"SELECT {', '.join(columns.values())} FROM {identifier(schema)}.{identifier(table)}"
        )
        [found] = connection.execute(query, pattern).fetchall()
        name = table if schema == "_store" else f"{schema}.{table}"
        places += [f"{name}.{column}" for column, has in zip(columns, found, strict=True) if has]
    return places


def similar_ids(connection: Connection, person: Person) -> list[str]:
    """Other spellings of the ids, and longer ids that hold one, as a renewal's or a claim's may."""
    found = set(person.similar)
    for schema, table, column, _ in connection.execute(_COLUMNS).fetchall():
        if schema == "_store" and table.startswith("source_") and column in ID_COLUMNS:
            pattern = person.pattern(only_distinctive=True)
            if column == "policy_id":
                pattern += f"|^{any_spelling(person.policy_id)}$"
            query = f"""SELECT DISTINCT {column} FROM _store.{identifier(table)}
                WHERE regexp_matches({column}, ?)"""
            found.update(name for (name,) in connection.execute(query, [pattern]).fetchall())
    return sorted(found - person.pseudonyms.keys())
