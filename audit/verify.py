"""verify: check every stored hash, then compute the run again from its stored inputs."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import duckdb

from losscost.audit.display import Displayed
from losscost.audit.finding import Finding
from losscost.audit.integrity import inspect
from losscost.audit.keys import read_public_keys
from losscost.audit.ledger_integrity import check_ledger
from losscost.audit.recomputation import Move, Recomputation, recompute
from losscost.audit.stored_run import StoredRun
from losscost.audit.target import AnyTarget, open_target
from losscost.audit.view_integrity import foreign_objects
from losscost.audit.vouching import Vouching
from losscost.engine import progress
from losscost.schemas.corrections import Correction
from losscost.schemas.problems import InputError, Problem
from losscost.warehouse.access import Warehouse
from losscost.warehouse.chain import PRUNING, SIGNATURE, WITHDRAWAL, events, pruned_runs
from losscost.warehouse.errors import WarehouseError
from losscost.warehouse.ledger import find_run

TOLERANCE = 1e-6
"""The relative difference allowed when the code, a library or the processor is not the run's."""


@dataclass(frozen=True)
class Verification(Displayed):
    """What `verify` found. Each finding has a `subject` and a `message`.

    A run that is not `verified` is either altered, or `intact` but computed differently by this
    release. Then `moves` says by how much, and `corrections` why.
    """

    run_id: str
    verified: bool
    digest: str | None
    """Covers the run's record, rows and inputs, what was done since, and all that came before."""
    hashes_checked: int
    steps_recomputed: int
    """None are, once a stored hash has failed."""
    software_changes: list[str]
    tolerance: float
    """Zero if the comparison was bit for bit."""
    findings: list[Finding]
    name: str
    """The run's book."""
    valuation_date: date | None
    intact: bool = True
    """Whether nothing shows that anything stored has been altered."""
    moves: list[Move] = field(default_factory=list)
    """Where figures differ, each of the book's totals: its `figure`, `stored` and `recomputed`."""
    corrections: list[Correction] = field(default_factory=list)
    """Those since the run's release that bear on it, each with its `name` and `description`."""
    notes: list[str] = field(default_factory=list)
    """What an auditor should know, though it is no fault: signatures, erasures and prunings."""


def verify(
    target: AnyTarget,
    run: str | None = None,
    *,
    digest: str | None = None,
    tolerance: float = TOLERANCE,
    key: str | Path | Sequence[str | Path] = (),
) -> Verification:
    """Verify one run; or, if none is named, the latest and every hash in the file.

    Args:
        target: A spec, a warehouse or a `Results`.
        run: A run's id or the end of it, a label, "latest", "previous" or "official".
        digest: A digest kept from an earlier verification, which the run must still have. That
            of a signature chooses the signed run, if none is named.
        tolerance: The relative difference allowed under other software than the run's.
        key: Files of public keys, one of which must have signed the run that is named, or else
            the official one.

    >>> verify("example/pricing.toml").verified
    True
    """
    if not 0 <= tolerance < 1:
        raise InputError(Problem(f"the tolerance is {tolerance}", "Give one from 0 to below 1"))
    keys = read_public_keys([key] if isinstance(key, str | Path) else key)
    given = None if digest is None else digest.strip().lower()
    warehouse, book = open_target(target)
    run_id, pruned = _run_to_verify(warehouse, book, run, given)
    progress.report("checking stored hashes")
    altered, hashes = inspect(warehouse, None if pruned else run_id, whole=run is None)
    with warehouse.reading() as connection:
        vouching = Vouching(connection, run_id)
        try:
            vouching.tell_history()
            vouching.notes += foreign_objects(connection)
            if given is not None:
                vouching.check_digest(given, named=run is not None)
            if keys:
                vouching.check_keys(keys, named=run is not None)
            if not altered:
                vouching.check_figures(whole=run is None)
        except (duckdb.Error, LookupError, TypeError) as error:
            altered.append(Finding("ledger", f"an event cannot be read: {error!r}"))
    altered += vouching.findings
    changes: list[str] = []
    allowed = 0.0
    found = Recomputation()
    stored = None if pruned else StoredRun.load(warehouse, run_id)
    if stored and not altered:
        changes = stored.differences_from_here()
        allowed = tolerance if changes or stored.is_erased else 0.0
        found = recompute(stored, allowed, same_software=not changes)
    row = stored.row if stored else pruned
    return Verification(
        run_id=run_id,
        verified=not (altered or found.findings),
        digest=vouching.digest,
        hashes_checked=hashes,
        steps_recomputed=found.steps,
        software_changes=changes,
        tolerance=allowed,
        findings=altered + found.findings,
        name=row["name"],
        valuation_date=row["valuation_date"],
        # The run's own software can give other figures only if they were rewritten, hashes and all.
        intact=not altered and bool(changes or not found.findings),
        moves=found.moves,
        corrections=found.corrections(stored.software["losscost"]) if stored and changes else [],
        notes=vouching.notes,
    )


def _run_to_verify(
    warehouse: Warehouse, book: str | None, run: str | None, digest: str | None
) -> tuple[str, dict[str, Any]]:
    """The run's id; and if it was pruned, so that only its digest can be checked, what is left."""
    with warehouse.reading() as connection:
        if run is None and digest:  # a signature's digest says which run it is of
            signing = (*events(connection, SIGNATURE), *events(connection, WITHDRAWAL))
            signed = {event.digest: event.run_id for event in signing}.get(digest)
            run = None if signed in pruned_runs(connection) else signed
        try:
            return find_run(connection, book, run, ("completed", "held")), {}
        except InputError as error:
            for event in events(connection, PRUNING) if run and digest else ():
                for left in event.details["runs"]:
                    if left["run_id"].endswith(run):
                        day = left["valuation_date"] and date.fromisoformat(left["valuation_date"])
                        return left["run_id"], left | {"valuation_date": day}
            # A run that an edit has hidden is no mistake of the user's.
            for finding in check_ledger(connection):
                message = f"{error.problems[0].message}, and {finding.message}"
                raise WarehouseError(f"Verification failed: {message}. Restore a backup.") from None
            raise
