"""The chain of digests. Each run that ends, and each later event, names the link before it.

So a digest kept elsewhere vouches for its own record and for every earlier one.
"""

import json
from collections.abc import Mapping
from dataclasses import astuple, dataclass
from datetime import UTC, datetime
from typing import Any

from losscost.warehouse.digests import acceptance_digests
from losscost.warehouse.hashing import canonical_json, hash_json
from losscost.warehouse.sql import Connection, has_table

ACCEPTANCE = "acceptance"


@dataclass(frozen=True)
class Event:
    """A row of `events`: something done after a run had ended."""

    run_id: str | None
    kind: str
    recorded_at: datetime
    detail: str
    previous_digest: str | None
    digest: str

    @property
    def digest_due(self) -> str:
        """The digest that its record implies. What this covers is part of the format."""
        return hash_json(astuple(self)[:-1])

    @property
    def details(self) -> dict[str, Any]:
        details: dict[str, Any] = json.loads(self.detail)
        return details


def now() -> datetime:
    """The time in UTC, as the ledger keeps it."""
    return datetime.now(UTC).replace(tzinfo=None)


def last_digest(connection: Connection) -> str | None:
    """The end of the chain. It goes by the links, since a clock can be set back."""
    query = """WITH links AS (
            SELECT digest, previous_digest, finished_at AS made FROM _store.runs
            UNION ALL SELECT digest, previous_digest, recorded_at FROM _store.run_events
        )
        SELECT arg_max(digest, made) FROM links AS link
        WHERE NOT EXISTS (FROM links AS later WHERE later.previous_digest = link.digest)"""
    [(digest,)] = connection.execute(query).fetchall()
    return None if digest is None else str(digest)


def add_event(
    connection: Connection, kind: str, run_id: str | None, detail: Mapping[str, object]
) -> Event:
    """Seal an event at the end of the chain."""
    record = (run_id, kind, now(), canonical_json(detail), last_digest(connection))
    event = Event(*record, digest=hash_json(record))
    connection.execute("INSERT INTO _store.run_events VALUES (?, ?, ?, ?, ?, ?)", astuple(event))
    return event


def events(connection: Connection) -> list[Event]:
    """Every event, oldest first. A file of format 1 has none."""
    if not has_table(connection, "run_events"):
        return []
    query = """SELECT run_id, kind, recorded_at, detail, previous_digest, digest
        FROM _store.run_events ORDER BY recorded_at"""
    return [Event(*row) for row in connection.execute(query).fetchall()]


def chain_earlier_acceptances(connection: Connection) -> None:
    """Format 1 kept its acceptances outside the chain. They join it as they stand."""
    for run_id, stored, _ in sorted(acceptance_digests(connection), key=lambda row: row[0]):
        add_event(connection, ACCEPTANCE, run_id, {"digest": stored})
