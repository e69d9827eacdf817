"""Digests of the ledger. What they cover is part of the format: no release may change it."""

import json
import re
from collections.abc import Mapping

from losscost.warehouse.hashing import canonical_json, hash_json, hash_text
from losscost.warehouse.sql import Connection

COVERED_TABLES = (
    "runs",
    "run_steps",
    "step_tables",
    "run_checks",
    "run_assumptions",
    "run_formulas",
)
_COVERED = (
    # Accepting a run changes its status, and nothing else may.
    """SELECT run_id, name, valuation_date, message, started_at, finished_at, declared_spec,
        resolved_spec, code_hash, versions, fingerprint, previous_digest,
        if(status = 'completed' AND run_id IN (SELECT run_id FROM _store.run_acceptances),
            'held', status)
    FROM _store.runs""",
    """SELECT run_id, step, step_key, status, seconds, message, basis, started_at
    FROM _store.run_steps""",
    """SELECT run_id, step, direction, table_name, content_hash
    FROM _store.run_steps JOIN _store.step_tables USING (step_key)""",
    "SELECT run_id, severity, check_name, message FROM _store.run_checks",
    "SELECT run_id, key, value, source FROM _store.run_assumptions",
)
_SINCE_FORMAT_2 = (
    "SELECT run_id, kind, name, label, formula, definition FROM _store.run_formulas",
    """SELECT run_id, what_if, overrides, sha256(spec_file) FROM _store.runs
    WHERE what_if IS NOT NULL OR overrides IS NOT NULL OR spec_file IS NOT NULL""",
)
"""An earlier run has no such rows, and so keeps its digest."""


_STEPS = 1
_EDGES = 2
ERASED = "erased"
"""The key that an erasure adds to a step's basis: each hash that it changed, and what it was."""


def run_digests(
    connection: Connection, run_id: str | None = None, *, before_erasures: bool = False
) -> dict[str, str]:
    """The digest that the ledger now implies for one run, or for every run.

    `before_erasures` puts back the hashes that erasures replaced, though not any words.
    """
    rows: dict[str, list[str]] = {}
    is_format_1 = "what_if" not in connection.sql("FROM _store.runs").columns
    covered = _COVERED if is_format_1 else _COVERED + _SINCE_FORMAT_2
    replaced: dict[tuple[str, str], dict[str, str]] = {}
    for part, query in enumerate(covered):
        chosen = f"FROM ({query}) WHERE $1::VARCHAR IS NULL OR run_id = $1"
        for row in connection.execute(chosen, [run_id]).fetchall():
            if before_erasures and part == _STEPS and row[6]:
                basis, replaced[row[:2]] = basis_before_erasures(row[6])
                row = (*row[:2], hash_text(basis), *row[3:6], basis, *row[7:])
            elif part == _EDGES:
                row = (*row[:-1], replaced.get(row[:2], {}).get(row[-1], row[-1]))
            rows.setdefault(row[0], []).append(canonical_json([part, *row]))
    return {run: hash_json(sorted(lines)) for run, lines in rows.items()}


def basis_before_erasures(basis: str) -> tuple[str, dict[str, str]]:
    """A step's basis as its run wrote it, and what each hash that was replaced since had been."""
    values = json.loads(basis)
    replaced: dict[str, str] = values.pop(ERASED, {})
    return with_hashes(canonical_json(values), replaced), replaced


def with_hashes(text: str, replacements: Mapping[str, str]) -> str:
    """A text with some of the SHA-256s in it replaced."""
    return re.sub("[0-9a-f]{64}", lambda found: replacements.get(found[0], found[0]), text)


def acceptance_digests(connection: Connection) -> list[tuple[str, str | None, str]]:
    """Each acceptance's run, its stored digest, and the digest that its record now implies."""
    query = """SELECT run_id, accepted.digest, run.digest, accepted_by, accepted_at, reason
        FROM _store.run_acceptances AS accepted LEFT JOIN _store.runs AS run USING (run_id)"""
    rows = connection.execute(query).fetchall()
    return [(run_id, stored, hash_json(record)) for run_id, stored, *record in rows]
