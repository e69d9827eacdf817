"""A run rebuilt from the warehouse alone, ready to be computed again."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from losscost.audit.results import records
from losscost.engine.fingerprint import code_hash, environment
from losscost.engine.step import Job
from losscost.readers.files import InputFile, InputFiles
from losscost.schemas.blobs import kept
from losscost.schemas.spec import Spec
from losscost.schemas.spec.parsing import parse_spec
from losscost.schemas.tables import TABLES
from losscost.warehouse.access import Warehouse
from losscost.warehouse.chain import PRUNING, events
from losscost.warehouse.contents import Content, load_rows
from losscost.warehouse.digests import ERASED
from losscost.warehouse.files import load_pieces
from losscost.warehouse.ledger import leaves
from losscost.warehouse.sql import Connection


@dataclass(frozen=True)
class StoredRun:
    warehouse: Warehouse
    run_id: str
    row: Mapping[str, Any]
    """Its row of the `runs` view."""
    outputs: Mapping[str, Mapping[str, str]]
    """By step, the hash of each table written."""

    @classmethod
    def load(cls, warehouse: Warehouse, run_id: str) -> Self:
        edges = """SELECT step, table_name, content_hash
            FROM _store.run_steps JOIN _store.step_tables USING (step_key)
            WHERE run_id = ? AND direction = 'write' ORDER BY started_at, table_name"""
        outputs: dict[str, dict[str, str]] = {}
        with warehouse.reading() as connection:
            row = records(connection, "FROM _store.runs WHERE run_id = $run", run=run_id)[0]
            for step, table, content_hash in connection.execute(edges, [run_id]).fetchall():
                outputs.setdefault(step, {})[table] = content_hash
        return cls(warehouse, run_id, {"what_if": None} | row, outputs)  # release 0.1 kept none

    @cached_property
    def tables(self) -> dict[str, str]:
        """The hash of every table, the steps' checks aside."""
        written = (table for tables in self.outputs.values() for table in tables.items())
        return {name: content_hash for name, content_hash in written if name != "checks"}

    def content(self, name: str, content_hash: str | None = None) -> Content:
        """A table as stored, with the columns that its release wrote."""
        content_hash = content_hash or self.tables[name]
        with self.warehouse.reading() as connection:
            return Content(TABLES[name], load_rows(connection, content_hash), content_hash)

    @cached_property
    def spec(self) -> Spec:
        return spec_of(self.row)

    @cached_property
    def is_erased(self) -> bool:
        """Whether a person was erased from it."""
        with self.warehouse.reading() as connection:
            query = "SELECT basis FROM _store.run_steps WHERE run_id = ? AND basis IS NOT NULL"
            bases = connection.execute(query, [self.run_id]).fetchall()
        return any(ERASED in json.loads(basis) for (basis,) in bases)

    @cached_property
    def job(self) -> Job:
        listed = self.content("input_files").rows.to_pylist()
        with self.warehouse.reading() as connection:
            contents = kept(load_pieces(connection, file["sha256"]) for file in listed)
        files = (
            InputFile(file["input"], file["path"], content)
            for file, content in zip(listed, contents, strict=True)
        )
        return Job(self.spec, InputFiles(files))

    @property
    def software(self) -> dict[str, str]:
        """The code, libraries and processor that computed it."""
        return _software(self.row)

    def differences_from_here(self) -> list[str]:
        """How this software differs from its own, and from that of runs whose steps it reused."""
        with self.warehouse.reading() as connection:
            makers = [self.row, *makers_of(connection, self.run_id)]
        here = _describe(code_hash(), environment())
        changes = (change for run in makers for change in software_changes(_software(run), here))
        return list(dict.fromkeys(changes))


def makers_of(connection: Connection, run_id: str) -> list[dict[str, Any]]:
    """The `code_hash` and `versions` of the runs that computed a run's steps, pruned or not."""
    query = """SELECT DISTINCT run.code_hash, run.versions FROM _store.run_steps AS own
        JOIN _store.run_steps AS first USING (step_key)
        JOIN _store.runs AS run ON run.run_id = first.run_id
        WHERE own.run_id = $run AND first.status = 'computed' ORDER BY ALL"""
    makers = records(connection, query, run=run_id)
    for event in events(connection, PRUNING):
        makers += event.details["software"].get(run_id, [])
    return makers


def spec_document(run: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that give a run's spec under this release: those declared, and any default that
    has changed since.
    """
    document: dict[str, Any] = json.loads(run["declared_spec"])
    today = parse_spec(document, f"the spec of run {run['run_id']}", stored=True)
    defaults = dict(leaves(today.model_dump(mode="json", by_alias=True)))
    for path, value in leaves(json.loads(run["resolved_spec"])):
        if defaults.get(path, value) != value:
            table = document
            for key in path[:-1]:
                table = table.setdefault(key, {})
            table[path[-1]] = value
    return document


def spec_of(run: Mapping[str, Any]) -> Spec:
    """The spec of a row of `runs`. Keys added since take their defaults."""
    return parse_spec(spec_document(run), f"the spec of run {run['run_id']}", stored=True)


def _software(run: Mapping[str, Any]) -> dict[str, str]:
    return _describe(run["code_hash"], json.loads(run["versions"]))


def _describe(code: str, versions: Mapping[str, str]) -> dict[str, str]:
    return {"code": code[:12], **versions}


def software_changes(before: Mapping[str, str], after: Mapping[str, str]) -> list[str]:
    return [
        f"{name} {before.get(name, 'absent')} → {after.get(name, 'absent')}"
        for name in {**before, **after}
        if before.get(name) != after.get(name)
    ]
