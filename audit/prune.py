"""prune: drop old runs that nothing needs, and give their space back."""

from collections import Counter
from pathlib import Path
from typing import Any

from losscost.audit.accept import account
from losscost.audit.keys import read_private_key
from losscost.audit.ledger_integrity import check_ledger
from losscost.audit.results import OF_BOOK, Records, records
from losscost.audit.stored_run import makers_of
from losscost.audit.target import AnyTarget, open_target
from losscost.engine import progress
from losscost.schemas.problems import InputError, Problem
from losscost.warehouse.chain import PRUNING, add_event
from losscost.warehouse.contents import entries, load_rows
from losscost.warehouse.files import save_files, stored_files
from losscost.warehouse.ledger_tables import LEDGER
from losscost.warehouse.liveness import live_runs
from losscost.warehouse.rewriting import Rewrite, altered, rewriting
from losscost.warehouse.sql import Connection

LISTED = ("run_id", "name", "valuation_date", "status")
SEALED = (*LISTED, "finished_at", "previous_digest", "digest")
"""What the record of a pruning keeps of each run: enough to hold its place in the chain."""


def prune(
    target: AnyTarget,
    keep: int,
    *,
    dry_run: bool = False,
    by: str | None = None,
    key: str | Path | None = None,
) -> dict[str, Any]:
    """Drop all but each book's newest unsigned runs, and return what was done.

    Signed runs stay, as do those that a backtest or a guard rail compares with. `pruned` and `kept`
    list runs by `run_id`, `name`, `valuation_date` and `status`, and each that is kept says `why`.
    `bytes_before` and `bytes_after` are the file's size. `digest` is that of the record of the
    pruning; it is None if nothing was dropped.

    Args:
        target: A spec, for its book, or a warehouse, for every book in it.
        keep: How many of each book's newest unsigned runs to keep.
        dry_run: Whether only to say what would go.
        by: Who prunes. By default the user's login name.
        key: An Ed25519 private key, to sign the record with.

    >>> prune("example/pricing.toml", keep=100, dry_run=True)["pruned"]
    []
    """
    if keep < 0:
        raise InputError(Problem(f"cannot keep {keep} runs", "Give --keep zero or more"))
    signer = read_private_key(key)
    detail: dict[str, object] = {"by": (by or "").strip() or account(), "keep": keep}
    warehouse, book = open_target(target)
    with warehouse.reading() as connection:
        runs = _plan(connection, book, keep, live_runs(warehouse))
    before = warehouse.path.stat().st_size
    digest = None
    if not dry_run and not all(run["why"] for run in runs):
        progress.report("waiting for the warehouse")
        with rewriting(warehouse) as rewrite:
            runs = _plan(rewrite.old, book, keep, live=set())  # others may have come or been signed
            pruned = [run for run in runs if not run["why"]]
            detail["runs"] = [{column: run[column] for column in SEALED} for run in pruned]
            ids = [run["run_id"] for run in pruned]
            detail["software"] = _software_reused(rewrite.old, ids)
            for finding in check_ledger(rewrite.old):
                raise altered(finding.message)
            _copy_kept(rewrite, ids)
            digest = add_event(rewrite.new, PRUNING, None, detail, signer).digest
            _delete(rewrite.new, ids)
    shown = [{column: run[column] for column in (*LISTED, "why")} for run in runs]
    return {
        "dry_run": dry_run,
        "pruned": [{column: run[column] for column in LISTED} for run in shown if not run["why"]],
        "kept": [run for run in shown if run["why"]],
        "bytes_before": before,
        "bytes_after": warehouse.path.stat().st_size,
        "digest": digest,
    }


def _plan(connection: Connection, book: str | None, keep: int, live: set[str]) -> Records:
    """The book's runs, oldest first, each with `why` it is kept, or None."""
    query = f"""SELECT *,
            run_id IN (SELECT run_id FROM _store.run_contents WHERE table_name = 'reserves')
                AS has_reserves
        FROM runs WHERE {OF_BOOK} ORDER BY started_at DESC"""
    runs = records(connection, query, book=book)
    unsigned: Counter[str] = Counter()
    valued = set()
    for run in runs:
        is_own = run["status"] == "completed" and not run["what_if"]
        valuation = (run["name"], run["valuation_date"])
        is_valuation = is_own and valuation not in valued
        if run["official"]:
            run["why"] = "signed"
        elif run["run_id"] in live:
            run["why"] = "running"
        elif unsigned[run["name"]] < keep:
            run["why"] = "newest"
            unsigned[run["name"]] += 1
        elif is_valuation and run["valuation_date"] and run["has_reserves"]:
            run["why"] = "backtest"
        else:
            run["why"] = None
        if is_own:
            valued.add(valuation)
    # As the guard rails choose: the latest valuation, and of those the run that started last.
    guarded = set()
    own = [run for run in runs if run["status"] == "completed" and not run["what_if"]]
    for run in sorted(own, key=lambda run: str(run["valuation_date"] or ""), reverse=True):
        if run["name"] not in guarded:
            guarded.add(run["name"])
            run["why"] = run["why"] or "guard rails"
    return runs[::-1]


def _software_reused(connection: Connection, pruned: list[str]) -> dict[str, Records]:
    """By run that stays, any other software that computed its steps, which `verify` must know."""
    software = {}
    for run in records(connection, "SELECT run_id, code_hash, versions FROM _store.runs"):
        run_id = run.pop("run_id")
        if run_id not in pruned:
            software[run_id] = [each for each in makers_of(connection, run_id) if each != run]
    return {run_id: others for run_id, others in software.items() if others}


def _copy_kept(rewrite: Rewrite, pruned: list[str]) -> None:
    """Copy the tables and files that another run has too."""
    old = rewrite.old
    used = "SELECT content_id FROM _store.run_contents WHERE NOT list_contains(?, run_id)"
    kept = entries(old, f"content_id IN ({used})", pruned)
    progress.report("copying the runs that stay")
    rewrite.copy_contents(kept)
    named = {
        sha256
        for entry in kept
        if entry.table_name == "input_files"
        for sha256 in load_rows(old, entry.content_hash)["sha256"].to_pylist()
    }
    for sha256 in stored_files(old):
        if sha256 in named:
            save_files(rewrite.new, {sha256: rewrite.file(sha256)})
    rewrite.copy_ledger()


def _delete(connection: Connection, pruned: list[str]) -> None:
    for table, columns in LEDGER.items():
        if "run_id" in columns and table != "run_events":
            connection.execute(
                f"DELETE FROM _store.{table} WHERE list_contains(?, run_id)", [pruned]
            )
    connection.execute(
        """DELETE FROM _store.step_tables AS edge
        WHERE NOT EXISTS (FROM _store.run_steps AS step WHERE step.step_key = edge.step_key)"""
    )
