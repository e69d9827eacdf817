"""Checks the ledger against its digests, and says which digests vouch for a run."""

from collections.abc import Iterator
from typing import Any

from losscost.audit.finding import Finding
from losscost.audit.results import records
from losscost.warehouse.chain import ACCEPTANCE, events
from losscost.warehouse.digests import COVERED_TABLES, acceptance_digests, run_digests
from losscost.warehouse.sql import Connection, has_table

Runs = list[dict[str, Any]]


def check_ledger(connection: Connection) -> Iterator[Finding]:
    """Every record matches its digest, and the chain of digests is whole."""
    runs = records(connection, "FROM _store.runs")
    for check in (_check_runs, _check_chain, _check_acceptances):
        for message in check(connection, runs):
            yield Finding("ledger", message)


def vouching_digests(connection: Connection, run_id: str) -> list[str]:
    """A run's own digest, then those of what was later done to it. Each covers those before."""
    recorded = [
        row["digest"]
        for table in ("runs", "run_acceptances")
        for row in records(connection, f"FROM _store.{table} WHERE run_id = $run", run=run_id)
    ]
    return recorded + [event.digest for event in events(connection) if event.run_id == run_id]


def _check_runs(connection: Connection, runs: Runs) -> Iterator[str]:
    due = run_digests(connection)
    for run in runs:
        has_ended = run["status"] != "running" or run["finished_at"] or run["digest"]
        if has_ended and run["digest"] != due[run["run_id"]]:
            edited = f"the record of run {run['run_id']} was edited after it ended"
            yield f"{edited}, in one of the tables {', '.join(COVERED_TABLES)}"
    for run_id in sorted(due.keys() - {run["run_id"] for run in runs}):
        yield f"run {run_id} has steps or assumptions but is not in runs"


def _check_chain(connection: Connection, runs: Runs) -> Iterator[str]:
    links = [(f"run {run['run_id']}", run["previous_digest"], run["digest"]) for run in runs]
    for event in events(connection):
        name = f"the {event.kind} of " + (
            f"run {event.run_id}" if event.run_id else str(event.recorded_at)
        )
        links.append((name, event.previous_digest, event.digest))
        if event.digest != event.digest_due:
            yield f"the record of {name} was edited"
    known = {digest for *_, digest in links}
    for name, previous, _ in links:
        if previous and previous not in known:
            yield f"the run or event before {name} was deleted or rewritten"


def _check_acceptances(connection: Connection, runs: Runs) -> Iterator[str]:
    held = {run["run_id"] for run in runs if run["status"] == "held"}
    is_chained = has_table(connection, "run_events")
    sealed = [
        (event.run_id, event.details["digest"])
        for event in events(connection)
        if event.kind == ACCEPTANCE
    ]
    accepted = set()
    for run_id, stored, implied in acceptance_digests(connection):
        is_repeated = run_id in accepted
        if stored != implied or is_repeated or (is_chained and (run_id, stored) not in sealed):
            yield f"the acceptance of run {run_id} was edited or forged"
        elif run_id in held:
            yield f"run {run_id} was accepted and has been held again"
        accepted.add(run_id)
    for sealed_run, _ in sealed:
        if sealed_run not in accepted:
            yield f"the acceptance of run {sealed_run} was removed"
