"""sign: mark a run as official, or withdraw its signature."""

from pathlib import Path
from typing import Any

from losscost.audit.accept import account
from losscost.audit.integrity import inspect
from losscost.audit.keys import read_private_key
from losscost.audit.results import records
from losscost.audit.target import AnyTarget, open_target
from losscost.schemas.problems import InputError, Problem
from losscost.warehouse.chain import SIGNATURE, WITHDRAWAL, add_event
from losscost.warehouse.choosing import RESERVED, find_run
from losscost.warehouse.errors import WarehouseError
from losscost.warehouse.personal import figures_hash
from losscost.warehouse.sql import Connection

_SIGNATURES = """SELECT signatures.*, name, valuation_date, what_if
    FROM signatures JOIN runs USING (run_id) WHERE run_id = $run"""


def sign(
    target: AnyTarget,
    run: str | None = None,
    *,
    label: str,
    by: str | None = None,
    key: str | Path | None = None,
) -> dict[str, Any]:
    """Mark a completed run as official, and return the record.

    That is its row of `signatures`, with the run's `name`, `valuation_date` and `what_if`.

    Args:
        target: A spec or a warehouse.
        run: A run's id or the end of it. By default the latest.
        label: What it is signed as, such as "2025 year end". It then names the run.
        by: Who signs. By default the user's login name.
        key: An Ed25519 private key in an OpenSSH or PEM file, to prove who signed.

    >>> sign("example/pricing.toml", label="2025 tariff", by="Chief actuary")["label"]
    '2025 tariff'
    """
    label = label.strip()
    if not label or label in RESERVED:
        remedy = 'Give one of your own, such as "2025 year end"'
        raise InputError(Problem(f"the label {label!r} could name no run", remedy))
    signer = read_private_key(key)
    detail = {"label": label, "by": (by or "").strip() or account()}
    warehouse, book = open_target(target)
    with warehouse.reading() as connection:  # a writer would create a missing file
        run_id = find_run(connection, book, run)
    for finding in inspect(warehouse, run_id, whole=False)[0]:
        message = f"run {run_id} cannot be signed: {finding.subject}: {finding.message}"
        raise WarehouseError(f"{message}. See `losscost verify`.")
    with warehouse.writing() as connection:
        find_run(connection, book, run_id)  # unless it was pruned meanwhile
        _refuse_an_id(connection, label)
        detail["figures"] = figures_hash(connection, run_id)
        event = add_event(connection, SIGNATURE, run_id, detail, signer)
        query = f"{_SIGNATURES} AND signatures.digest = $digest"
        return records(connection, query, run=run_id, digest=event.digest)[0]


def withdraw(
    target: AnyTarget,
    run: str,
    *,
    reason: str,
    by: str | None = None,
    key: str | Path | None = None,
) -> list[dict[str, Any]]:
    """Withdraw a run's signatures by a new record, and return them as `sign` does.

    Args:
        target: A spec or a warehouse.
        run: The run; or a label, to withdraw only the signatures that have it.
        reason: Why.
        by: Who withdraws them. By default the user's login name.
        key: A private key. A signature that was made with one is withdrawn only with one.

    >>> signed = sign("example/pricing.toml", label="Draft", by="Pricing")
    >>> withdraw("example/pricing.toml", "Draft", reason="Superseded")[0]["reason"]
    'Superseded'
    """
    if not reason.strip():
        raise InputError(Problem("the reason is blank", "Say with --reason why it is withdrawn"))
    signer = read_private_key(key)
    detail = {"reason": reason, "by": (by or "").strip() or account()}
    warehouse, book = open_target(target)
    with warehouse.reading() as connection:
        _standing(connection, book, run)
    with warehouse.writing() as connection:
        standing = _standing(connection, book, run)
        if not signer and any(each["public_key"] for each in standing):
            raise InputError(Problem("the signature was made with a key", "Give one with --key"))
        run_id = standing[0]["run_id"]
        digests = [each["digest"] for each in standing]
        for digest in digests:
            add_event(connection, WITHDRAWAL, run_id, {**detail, "withdraws": digest}, signer)
        signatures = records(connection, f"{_SIGNATURES} ORDER BY signed_at", run=run_id)
    return [each for each in signatures if each["digest"] in digests]


def _standing(connection: Connection, book: str | None, run: str) -> list[dict[str, Any]]:
    run_id = find_run(connection, book, run)
    standing = records(connection, f"{_SIGNATURES} AND withdrawn_at IS NULL", run=run_id)
    if not standing:
        raise InputError(Problem(f"run {run_id} is not signed", "See `losscost runs`"))
    return [each for each in standing if each["label"] == run] or standing


def _refuse_an_id(connection: Connection, label: str) -> None:
    """A label comes before an id, so one that is a whole id would take that run's place."""
    if connection.execute("FROM _store.runs SELECT 1 WHERE run_id = ?", [label]).fetchall():
        raise InputError(Problem(f"the label {label!r} is a run's id", "Give one of your own"))
