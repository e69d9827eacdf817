"""The order of an erasure: find the person, copy all else, prove it, and record it."""

import hashlib
import json
import unicodedata
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from losscost.audit.accept import account
from losscost.audit.erasure.person import Person
from losscost.audit.erasure.proof import check_files, remaining_mentions, similar_ids
from losscost.audit.erasure.readings import Search, used_factors
from losscost.audit.keys import read_private_key
from losscost.audit.ledger_integrity import check_ledger
from losscost.audit.target import AnyTarget, open_target
from losscost.engine import progress
from losscost.readers.decoding import decode
from losscost.readers.headers import squash
from losscost.schemas.problems import InputError, Problem
from losscost.warehouse.chain import ERASURE, add_event
from losscost.warehouse.contents import Entry, entries
from losscost.warehouse.digests import (
    ERASED,
    acceptance_digests,
    run_digests,
    with_hashes,
)
from losscost.warehouse.files import save_files, stored_files
from losscost.warehouse.hashing import canonical_json, hash_text
from losscost.warehouse.personal import erasable_columns
from losscost.warehouse.rewriting import Rewrite, Row, altered, rewriting
from losscost.warehouse.sql import Connection

NewFiles = dict[str, tuple[str, int]]
"""By the SHA-256 of each file that changed, its new one and its new size."""


def erase(
    target: AnyTarget,
    policy: str,
    *,
    reason: str,
    by: str | None = None,
    key: str | Path | None = None,
) -> dict[str, Any]:
    """Take a policyholder out of every run of a warehouse, whichever book it is of.

    The policy's id and its claims' ids get random pseudonyms, and the attributes that no run used
    are removed. No figure moves. Returns the `pseudonym`, the number of `claims`, the `runs` and
    `files` changed, the `rating_factors` that stay, any other places where an id `remains`, the
    `similar` ids that were left since they may be someone else's, and the `erased_at`, `reason`
    and `digest` of the record.

    Args:
        target: A spec or a warehouse.
        policy: The policy's id, as the inputs have it.
        reason: Why, such as the number of the request. It is kept, so it should name nobody.
        by: Who erases. By default the user's login name.
        key: An Ed25519 private key, to sign the record with.

    >>> policy = results("example/pricing.toml").view("premiums")["policy_id"].iloc[-1]
    >>> erase("example/pricing.toml", policy, reason="Request 12")["remains"]
    []
    """
    if not reason.strip():
        raise InputError(Problem("the reason is blank", "Say with --reason why it is erased"))
    if not policy.strip():
        raise InputError(Problem("the policy's id is blank", "Give it with --policy"))
    signer = read_private_key(key)
    by = (by or "").strip() or account()
    person = Person(unicodedata.normalize("NFC", policy.strip()))
    warehouse, _ = open_target(target)
    progress.report("waiting for the warehouse")
    with rewriting(warehouse) as rewrite:
        for finding in check_ledger(rewrite.old):
            raise altered(finding.message)
        progress.report("finding the policy")
        used = used_factors(rewrite.old)
        search = Search(rewrite, person, used)
        files = _copy_files(rewrite, search, person, used)
        progress.report("copying the tables")
        contents = entries(rewrite.old)
        changes = {
            entry.content_id: _change(rewrite.old, entry, search, person, used, files)
            for entry in contents
            if erasable_columns(entry.table_name, entry.column_names)
        }
        if not (files or search.ids):
            message = f"no stored input has the policy {policy!r}"
            remedy = (
                "Check the id against the view source_policies; it may be erased already. "
                "If the file has no ids, take the person out of it and prune the runs that read it"
            )
            raise InputError(Problem(message, remedy, str(warehouse.path)))
        hashes = rewrite.copy_contents(contents, changes)
        hashes |= {old: new for old, (new, _) in files.items()}
        rewrite.copy_ledger(
            partial(_change_ledger, person, hashes, _new_steps(rewrite.old, person, hashes))
        )
        progress.report("reading the erased inputs again")
        check_files(rewrite, search, person, used, hashes)
        sealed = _resealed(rewrite)
        said = {"reason": person.out_of_text(reason), "by": by}
        event = add_event(rewrite.new, ERASURE, None, said | sealed, signer)
        remains = remaining_mentions(rewrite.new, person) + sorted(person.files_naming)
        similar = similar_ids(rewrite.new, person)
    factors = {name for entry in contents for name in entry.factor_names if squash(name) in used}
    return {
        "pseudonym": person.pseudonym,
        "claims": len(set(person.claims.values())),
        "runs": sorted(sealed["records"]),
        "files": sorted({search.files[sha256].path or sha256 for sha256 in files}),
        "rating_factors": sorted(factors),
        "remains": remains,
        "similar": similar,
        "erased_at": event.recorded_at,
        "reason": said["reason"],
        "digest": event.digest,
    }


def _copy_files(rewrite: Rewrite, search: Search, person: Person, used: set[str]) -> NewFiles:
    changed = {}
    for sha256 in stored_files(rewrite.old):
        file = search.files[sha256]
        progress.report(f"erasing from {file.path or 'a file'}")
        content = file.without(bytes(rewrite.file(sha256)), person, used)
        new = hashlib.sha256(content).hexdigest()
        save_files(rewrite.new, {new: content})
        if new != sha256:
            changed[sha256] = (new, len(content))
    return changed


def _change(
    connection: Connection,
    entry: Entry,
    search: Search,
    person: Person,
    used: set[str],
    files: NewFiles,
) -> Callable[[pa.Table], pa.Table]:
    if entry.table_name == "input_files":
        return partial(_with_new_files, files)
    query = "SELECT run_id FROM _store.run_contents WHERE content_id = ?"
    runs = connection.execute(query, [entry.content_id]).fetchall()
    ids = {column for (run_id,) in runs for column in search.ids.get(run_id, ())}
    return partial(person.out_of_rows, ids=ids, used=used)


def _with_new_files(files: NewFiles, rows: pa.Table) -> pa.Table:
    listed = rows.to_pylist()
    for file in listed:
        file["sha256"], file["size"] = files.get(file["sha256"], (file["sha256"], file["size"]))
    return pa.Table.from_pylist(listed, rows.schema)


def _new_steps(connection: Connection, person: Person, hashes: Mapping[str, str]) -> dict[str, str]:
    """By the key of each step that read or wrote something that changed, its new basis.

    That says what each hash first was, so that the run's first digest can still be worked out. It
    also gives the step a key that no new run will have, so that none reuses an erased table.
    """
    query = """SELECT step_key, any_value(basis), list(DISTINCT content_hash)
        FROM _store.run_steps LEFT JOIN _store.step_tables USING (step_key)
        WHERE basis IS NOT NULL GROUP BY step_key"""
    steps = {}
    for key, basis, tables in connection.execute(query).fetchall():
        values = json.loads(person.out_of_spec(basis))
        first = values.pop(ERASED, {})
        named = {*tables, *(sha256 for *_, sha256 in values["files"])}
        changed = named & hashes.keys()
        if changed or person.out_of_spec(basis) != basis:
            replaced = {hashes[old]: first.pop(old, old) for old in sorted(changed)}
            values = json.loads(with_hashes(canonical_json(values), hashes))
            steps[key] = canonical_json(values | {ERASED: first | replaced})
    return steps


def _change_ledger(
    person: Person, hashes: Mapping[str, str], steps: Mapping[str, str], table: str, row: Row
) -> Row:
    if basis := steps.get(row.get("step_key") or ""):
        row["step_key"] = hash_text(basis)
        row |= {"basis": basis} if "basis" in row else {}
    if "content_hash" in row:
        row["content_hash"] = hashes.get(row["content_hash"], row["content_hash"])
    if row.get("message"):
        row["message"] = person.out_of_message(row["message"])
    if table == "run_acceptances":
        row["reason"] = person.out_of_message(row["reason"])
    for column in ("declared_spec", "resolved_spec", "overrides"):
        if row.get(column):
            row[column] = person.out_of_spec(row[column])
    if table == "run_assumptions" and row["value"]:
        key = f"{row['key']} = "
        row["value"] = person.out_of_spec(key + row["value"]).removeprefix(key)
    if row.get("spec_file"):
        encoding = decode(row["spec_file"], "the spec", None, "").encoding
        text = person.out_of_spec(row["spec_file"].decode(encoding))
        lines = [line.partition("#") for line in text.split("\n")]
        text = "\n".join(keys + mark + person.out_of_text(remark) for keys, mark, remark in lines)
        if text != row["spec_file"].decode(encoding):
            row["spec_file"] = text.encode(encoding)
    return row


def _resealed(rewrite: Rewrite) -> dict[str, dict[str, Any]]:
    """By run, the digest of each record and acceptance as the erasure leaves it, if it changed."""
    before = run_digests(rewrite.old)
    after = run_digests(rewrite.new)
    undone = run_digests(rewrite.new, before_erasures=True)
    query = "SELECT run_id, digest FROM _store.runs WHERE digest IS NOT NULL"
    sealed = dict(rewrite.new.execute(query).fetchall())
    changed = [run_id for run_id in sealed if after[run_id] != before[run_id]]
    accepted = {run_id: due for run_id, _, due in acceptance_digests(rewrite.old)}
    return {
        "records": {run_id: after[run_id] for run_id in changed},
        "reworded": {run_id: True for run_id in changed if undone[run_id] != sealed[run_id]},
        "acceptances": {
            run_id: due
            for run_id, _, due in acceptance_digests(rewrite.new)
            if due != accepted[run_id]
        },
    }
