"""The chain of digests. Each run that ends, and each later event, names the link before it.

So a digest kept elsewhere vouches for its own record and for every earlier one.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from datetime import UTC, datetime
from typing import Any, Protocol

from losscost.warehouse.digests import acceptance_digests
from losscost.warehouse.errors import WarehouseError
from losscost.warehouse.hashing import canonical_json, hash_json
from losscost.warehouse.sql import Connection, has_table

ACCEPTANCE = "acceptance"
SIGNATURE = "signature"
WITHDRAWAL = "withdrawal"
ERASURE = "erasure"
PRUNING = "pruning"


class Signer(Protocol):
    """The holder of a private key."""

    @property
    def public_key(self) -> str: ...

    def sign(self, statement: bytes) -> str: ...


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
        with suppress(TypeError, ValueError):
            return dict(json.loads(self.detail))
        raise WarehouseError(f"the record of {self.name} was edited. Restore a backup.")

    @property
    def statement(self) -> bytes:
        """What a key signs: the whole record but its signature, and so all that came before."""
        detail = {key: value for key, value in self.details.items() if key != "signature"}
        record = ["losscost", self.run_id, self.kind, self.recorded_at, detail]
        return canonical_json([*record, self.previous_digest]).encode()

    @property
    def name(self) -> str:
        subject = f"run {self.run_id}" if self.run_id else f"{self.recorded_at:%Y-%m-%d %H:%M:%S}"
        return f"the {self.kind} of {subject}"


@dataclass(frozen=True)
class Link:
    """A run that ended, even one that was pruned since, or an event."""

    name: str
    previous_digest: str | None
    digest: str
    made: datetime
    run_id: str | None
    event: Event | None = None


def now() -> datetime:
    """The time in UTC, as the ledger keeps it."""
    return datetime.now(UTC).replace(tzinfo=None)


def links(connection: Connection) -> list[Link]:
    """Every link, in the order of the chain, since a clock can be set back.

    Where the chain is broken or forks, its pieces follow each other in order of time.
    """
    query = """SELECT 'run ' || run_id, previous_digest, digest, coalesce(finished_at, started_at),
        run_id FROM _store.runs WHERE digest IS NOT NULL"""
    found = [Link(*row) for row in connection.execute(query).fetchall()]
    for event in events(connection):
        record = (event.previous_digest, event.digest, event.recorded_at, event.run_id)
        found.append(Link(event.name, *record, event))
        for run in event.details["runs"] if event.kind == PRUNING else ():
            if run["digest"]:
                ended = datetime.fromisoformat(run["finished_at"])
                name = f"the pruned run {run['run_id']}"
                found.append(
                    Link(name, run["previous_digest"], run["digest"], ended, run["run_id"])
                )
    return _in_order(sorted(found, key=lambda link: link.made))


def _in_order(by_time: list[Link]) -> list[Link]:
    following = {link.previous_digest: link for link in reversed(by_time)}
    known = {link.digest for link in by_time}
    heads = [link for link in by_time if link.previous_digest not in known]
    ordered: dict[int, Link] = {}
    for start in (*heads, *by_time):
        link: Link | None = start
        while link and id(link) not in ordered:
            ordered[id(link)] = link
            link = following.get(link.digest)
    return list(ordered.values())


def last_digest(connection: Connection) -> str | None:
    """The end of the chain."""
    chain = links(connection)
    return chain[-1].digest if chain else None


def add_event(
    connection: Connection,
    kind: str,
    run_id: str | None,
    detail: Mapping[str, object],
    signer: Signer | None = None,
) -> Event:
    """Seal an event at the end of the chain."""
    event = Event(run_id, kind, now(), canonical_json(detail), last_digest(connection), digest="")
    if signer:
        detail = {**detail, "public_key": signer.public_key}
        signature = signer.sign(replace(event, detail=canonical_json(detail)).statement)
        event = replace(event, detail=canonical_json({**detail, "signature": signature}))
    event = replace(event, digest=event.digest_due)
    connection.execute("INSERT INTO _store.run_events VALUES (?, ?, ?, ?, ?, ?)", astuple(event))
    return event


def events(connection: Connection, kind: str | None = None) -> list[Event]:
    """Every event, or those of one kind, oldest first. A file of format 1 has none."""
    if not has_table(connection, "run_events"):
        return []
    query = """SELECT run_id, kind, recorded_at, detail, previous_digest, digest
        FROM _store.run_events ORDER BY recorded_at"""
    found = (Event(*row) for row in connection.execute(query).fetchall())
    return [event for event in found if kind in (None, event.kind)]


def pruned_runs(connection: Connection) -> dict[str, Event]:
    """By the id of each run that was pruned, the record of that."""
    prunings = events(connection, PRUNING)
    return {run["run_id"]: event for event in prunings for run in event.details["runs"]}


def chain_earlier_acceptances(connection: Connection) -> None:
    """Format 1 kept its acceptances outside the chain. They join it as they stand."""
    for run_id, stored, _ in sorted(acceptance_digests(connection), key=lambda row: row[0]):
        add_event(connection, ACCEPTANCE, run_id, {"digest": stored})
