"""verify: check every stored hash, then compute the run again from its stored inputs."""

from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from losscost.audit.finding import Finding
from losscost.audit.integrity import inspect
from losscost.audit.ledger_integrity import check_ledger, vouching_digests
from losscost.audit.recomputation import Move, Recomputation, recompute
from losscost.audit.stored_run import StoredRun
from losscost.audit.target import open_target
from losscost.engine import progress
from losscost.schemas.corrections import Correction
from losscost.schemas.problems import InputError, Problem
from losscost.warehouse.access import Warehouse
from losscost.warehouse.errors import WarehouseError
from losscost.warehouse.ledger import find_run

TOLERANCE = 1e-6
"""The relative difference allowed when the code, a library or the processor is not the run's."""


@dataclass(frozen=True)
class Verification:
    """What `verify` found. Each finding has a `subject` and a `message`.

    A run that is not `verified` is either altered, or `intact` but computed differently by this
    release. Then `moves` says by how much, and `corrections` why.
    """

    run_id: str
    verified: bool
    digest: str | None
    """Covers the run's record and acceptance, every row and input, and all that came before."""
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
    """What an auditor should know, though it is no fault."""


def verify(
    target: str | Path,
    run: str | None = None,
    *,
    digest: str | None = None,
    tolerance: float = TOLERANCE,
) -> Verification:
    """Verify one run; or, if none is named, the latest and every hash in the file.

    Args:
        target: A spec or a warehouse.
        run: A run's id or the end of it, "latest" or "previous". By default the latest.
        digest: A digest kept from an earlier verification, which the run must still have.
        tolerance: The relative difference allowed under other software than the run's.

    >>> verify("example/pricing.toml").verified
    True
    """
    if not 0 <= tolerance < 1:
        raise InputError(Problem(f"the tolerance is {tolerance}", "Give one from 0 to below 1"))
    warehouse, book = open_target(target)
    run_id = _run_to_verify(warehouse, book, run)
    progress.report("checking stored hashes")
    altered, hashes = inspect(warehouse, run_id, whole=run is None)
    stored = StoredRun.load(warehouse, run_id)
    with warehouse.reading() as connection:
        digests = vouching_digests(connection, run_id)
    given = None if digest is None else digest.strip().lower()
    notes = []
    if given is not None and given not in digests:
        altered.append(Finding("digest", f"run {run_id} does not have the digest given"))
    elif given == digests[0] != digests[-1]:
        notes.append(
            "The digest given vouches for the run, but not for its acceptance or anything else "
            "recorded since. Review the views acceptances and events, then keep the new digest."
        )
    changes = [] if altered else stored.differences_from_here()
    allowed = tolerance if changes else 0.0
    found = Recomputation() if altered else recompute(stored, allowed, same_software=not changes)
    return Verification(
        run_id=run_id,
        verified=not (altered or found.findings),
        digest=digests[-1],
        hashes_checked=hashes,
        steps_recomputed=found.steps,
        software_changes=changes,
        tolerance=allowed,
        findings=altered + found.findings,
        name=stored.row["name"],
        valuation_date=stored.row["valuation_date"],
        # The run's own software can give other figures only if they were rewritten, hashes and all.
        intact=not altered and bool(changes or not found.findings),
        moves=found.moves,
        corrections=found.corrections(stored.software["losscost"]) if changes else [],
        notes=notes,
    )


def _run_to_verify(warehouse: Warehouse, book: str | None, run: str | None) -> str:
    with warehouse.reading() as connection:
        try:
            return find_run(connection, book, run, ("completed", "held"))
        except InputError as error:
            # A run that an edit has hidden is no mistake of the user's.
            for finding in check_ledger(connection):
                message = f"{error.problems[0].message}, and {finding.message}"
                raise WarehouseError(f"Verification failed: {message}. Restore a backup.") from None
            raise
