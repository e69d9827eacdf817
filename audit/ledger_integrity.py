"""Checks the ledger against its digests, through any erasures and prunings."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from losscost.audit.finding import Finding
from losscost.audit.keys import signature_holds
from losscost.audit.results import records
from losscost.warehouse.chain import (
    ACCEPTANCE,
    ERASURE,
    PRUNING,
    SIGNATURE,
    WITHDRAWAL,
    Event,
    events,
    links,
    pruned_runs,
)
from losscost.warehouse.digests import (
    COVERED_TABLES,
    acceptance_digests,
    basis_before_erasures,
    run_digests,
)
from losscost.warehouse.personal import erasable_columns
from losscost.warehouse.sql import Connection, has_table


def check_ledger(connection: Connection) -> Iterator[Finding]:
    """Every record matches its digest, and the chain of digests is one unbroken line."""
    checks = (_check_runs, _check_chain, _check_acceptances, _check_signatures, _check_erasures)
    for check in checks:
        for message in check(connection):
            yield Finding("ledger", message)


def erasures(connection: Connection) -> list[Event]:
    """In the order of the chain."""
    return [link.event for link in links(connection) if link.event and link.event.kind == ERASURE]


def erased(connection: Connection, part: str) -> dict[str, Any]:
    """By run, what the last erasure to touch it recorded under `part`."""
    return {
        run_id: value
        for event in erasures(connection)
        for run_id, value in event.details[part].items()
    }


def edited_runs(connection: Connection) -> list[str]:
    """The runs whose record is not as it was sealed.

    After an erasure, it must be as the erasure left it. It must also give its first digest once
    the hashes are put back, unless the erasure had to reword a message in it.
    """
    due = run_digests(connection)
    resealed = erased(connection, "records")
    reworded = erased(connection, "reworded")
    first = run_digests(connection, before_erasures=True) if resealed else due
    query = """SELECT run_id, digest FROM _store.runs
        WHERE status <> 'running' OR finished_at IS NOT NULL OR digest IS NOT NULL"""
    return [
        run_id
        for run_id, digest in connection.execute(query).fetchall()
        if due[run_id] != resealed.get(run_id, digest)
        or (run_id in resealed and not reworded.get(run_id) and first[run_id] != digest)
    ]


def _check_runs(connection: Connection) -> Iterator[str]:
    for run_id in edited_runs(connection):
        edited = f"the record of run {run_id} was edited after it ended"
        yield f"{edited}, in one of the tables {', '.join(COVERED_TABLES)}"
    recorded = " UNION ".join(
        f"SELECT run_id FROM _store.{table}"
        for table in COVERED_TABLES
        if table.startswith("run_") and has_table(connection, table)
    )
    query = f"FROM ({recorded}) EXCEPT SELECT run_id FROM _store.runs ORDER BY ALL"
    for (run_id,) in connection.execute(query).fetchall():
        yield f"run {run_id} has steps or assumptions but is not in runs"


def _check_chain(connection: Connection) -> Iterator[str]:
    chain = links(connection)
    known = {link.digest for link in chain}
    following: dict[str | None, str] = {}
    for link in chain:
        if link.event and link.digest != link.event.digest_due:
            yield f"the record of {link.name} was edited"
        if link.previous_digest and link.previous_digest not in known:
            yield f"the run or event before {link.name} was deleted or rewritten"
        elif link.previous_digest in following:
            rival = following[link.previous_digest]
            yield f"{link.name} and {rival} claim one place in the chain: one was forged"
        following[link.previous_digest] = link.name


def _check_acceptances(connection: Connection) -> Iterator[str]:
    """Each acceptance has one row and one event, which agree."""
    held = records(connection, "SELECT run_id FROM _store.runs WHERE status = 'held'")
    is_chained = has_table(connection, "run_events")
    sealed = [(each.run_id, each.details["digest"]) for each in events(connection, ACCEPTANCE)]
    resealed = erased(connection, "acceptances")
    rows = acceptance_digests(connection)
    counts = Counter(run_id for run_id, _, _ in rows)
    for run_id, stored, implied in rows:
        in_chain = [digest for sealed_run, digest in sealed if sealed_run == run_id]
        is_sealed = in_chain == [stored] or not is_chained
        if resealed.get(run_id, stored) != implied or counts[run_id] > 1 or not is_sealed:
            yield f"the acceptance of run {run_id} was edited or forged"
        elif {"run_id": run_id} in held:
            yield f"run {run_id} was accepted and has been held again"
    pruned = pruned_runs(connection)
    for sealed_run, _ in sealed:
        if sealed_run not in counts and sealed_run not in pruned:
            yield f"the acceptance of run {sealed_run} was removed"


def _check_signatures(connection: Connection) -> Iterator[str]:
    """What was signed with a key is as it was signed, and no signed run was pruned."""
    standing: dict[str, str | None] = {}
    for event in (link.event for link in links(connection) if link.event):
        details = event.details
        if details.keys() & {"public_key", "signature"} and not signature_holds(event):
            yield f"{event.name} is not what its key signed"
        if event.kind == SIGNATURE:
            standing[event.digest] = event.run_id
        elif event.kind == WITHDRAWAL and standing.pop(details["withdraws"], "") != event.run_id:
            yield f"{event.name} names no standing signature of it"
        elif event.kind == PRUNING:
            for run_id in {run["run_id"] for run in details["runs"]} & set(standing.values()):
                yield f"run {run_id} is signed, so no pruning can have removed it"


def _check_erasures(connection: Connection) -> Iterator[str]:
    """An erasure replaced no table but those that can tell of a person."""
    query = """SELECT DISTINCT basis, edge.table_name, content_hash, column_names
        FROM _store.run_steps JOIN _store.step_tables AS edge USING (step_key)
        JOIN _store.contents USING (content_hash) WHERE contains(basis, '"erased": ')"""
    for basis, table, content_hash, columns in connection.execute(query).fetchall():
        if content_hash in basis_before_erasures(basis)[1] and not erasable_columns(table, columns):
            yield f"an erasure claims to have changed {table}, which names nobody"
