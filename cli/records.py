"""Commands that keep the record: sign a run, get its inputs back, erase a person, prune runs."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import losscost
from losscost.cli.options import Commands, Json, RunId, Target
from losscost.cli.output import (
    run_title,
    show_json,
    show_line,
    show_list,
    show_table,
    showing_progress,
)
from losscost.schemas.problems import listing

By = Annotated[str | None, Parameter(help="Your name, for the record; by default this account.")]
Key = Annotated[
    Path | None, Parameter(help="An Ed25519 private key, OpenSSH or PEM, to sign the record with.")
]
Reason = Annotated[str, Parameter(help="Why, for the record.", allow_leading_hyphen=True)]
Run = Annotated[str, Parameter(help="The run: its id, its end, a label, or `latest`.")]

KEPT = {
    "signed": "kept: signed",
    "running": "kept: still running",
    "newest": "kept: among the newest",
    "backtest": "kept: the backtest's valuation",
    "guard rails": "kept: the guard rails' benchmark",
}


def sign(
    target: Target,
    run: Run,
    /,
    *,
    label: Annotated[str, Parameter(help="What it is signed as. `--run` then takes it.")],
    by: By = None,
    key: Key = None,
    json: Json = False,
) -> None:
    """Mark a run as official, with a label, a name and the time, inside the chain of digests."""
    with showing_progress("checking the run", logged=False):
        record = losscost.sign(target, run, label=label, by=by, key=key)
    if json:
        show_json(record)
        return
    show_line(run_title(record), "bold")
    keyed = f", with the key {record['public_key']}" if record["public_key"] else ""
    show_line(f"Signed as {record['label']!r} by {record['signed_by']}{keyed}.")
    if record["what_if"]:
        show_line("It is a what-if, so no guard rail or backtest will compare with it.", "yellow")
    show_line(f"Keep this digest elsewhere: {record['digest']}")


def withdraw(
    target: Target,
    run: Run,
    /,
    *,
    reason: Reason,
    by: By = None,
    key: Key = None,
    json: Json = False,
) -> None:
    """Withdraw a run's signature by a new record. The signature itself is never deleted."""
    withdrawn = losscost.withdraw(target, run, reason=reason, by=by, key=key)
    if json:
        show_json(withdrawn)
        return
    show_line(run_title(withdrawn[0]), "bold")
    for each in withdrawn:
        show_line(
            f"{each['withdrawn_by']} withdrew {each['signed_by']}'s signature {each['label']!r}."
        )


def inputs(
    target: Target,
    /,
    *,
    output: Annotated[Path, Parameter(name=["--output", "-o"], help="A new or empty folder.")],
    run: RunId = None,
    json: Json = False,
) -> None:
    """Write a run's spec and input files back, byte for byte and ready to run."""
    with showing_progress("reading the stored inputs", logged=False):
        written = losscost.write_inputs(target, output, run)
    if json:
        show_json(written)
        return
    show_line(run_title(written), "bold")
    show_list([written["spec"], *written["files"]])
    if written["original"]:
        show_line(
            f"The spec has the run's overrides and these paths. As written: {written['original']}"
        )
    if written["erased"]:
        show_line("A person was erased from these files, so they are not the originals.", "yellow")


def erase(
    target: Target,
    /,
    *,
    policy: Annotated[str, Parameter(help="The policy's id.", allow_leading_hyphen=True)],
    reason: Reason,
    by: By = None,
    key: Key = None,
    json: Json = False,
) -> None:
    """Remove a policyholder from every table, message and stored input. No figure moves."""
    with showing_progress("opening the warehouse", logged=False):
        done = losscost.erase(target, policy, reason=reason, by=by, key=key)
    if json:
        show_json(done)
        return
    show_line(f"The policy is erased, and now stands as {done['pseudonym']}.", "bold")
    show_line(f"Claim ids replaced: {done['claims']:,}. Runs changed: {len(done['runs']):,}.")
    show_line(f"Stored inputs changed: {listing(done['files'])}.")
    show_line("\nWhat remains", "bold")
    remains = [
        "What the figures need: the policy's segment, dates, exposure, terms and premiums, its "
        "claims' dates and amounts, and the place of its rows among the others.",
        "Backups, exports, reports, published copies and Prefect's logs, which are yours to treat.",
        "Your own input files. A run on one that still has the policy stores it again.",
    ]
    if done["rating_factors"]:
        remains.insert(1, f"Its levels of the rating factors {', '.join(done['rating_factors'])}.")
    show_list(remains)
    if done["remains"]:
        show_line(
            f"An id also stands in {', '.join(done['remains'])}, which no erasure alters.",
            "bold yellow",
        )
    if done["similar"]:
        show_line(
            "These ids are like the person's, or stand beside the policy, and were left: "
            f"{', '.join(done['similar'])}. Erase any that is theirs too.",
            "bold yellow",
        )
    show_line(f"\nKeep this digest elsewhere: {done['digest']}")


def prune(
    target: Target,
    /,
    *,
    keep: Annotated[int, Parameter(help="How many of each book's newest unsigned runs to keep.")],
    dry_run: Annotated[bool, Parameter(help="Only show what would go.", negative=())] = False,
    by: By = None,
    key: Key = None,
    json: Json = False,
) -> None:
    """Drop old runs and give the space back. Signed runs stay, and those that a backtest needs."""
    with showing_progress("opening the warehouse", logged=False):
        done = losscost.prune(target, keep, dry_run=dry_run, by=by, key=key)
    if json:
        show_json(done)
        return
    gone = "would go" if dry_run else "pruned"
    runs = sorted([*done["pruned"], *done["kept"]], key=lambda run: run["run_id"])
    rows = (
        (
            run["run_id"],
            run["name"],
            run["valuation_date"],
            run["status"],
            KEPT.get(run.get("why"), gone),
        )
        for run in runs
    )
    show_table(["Run", "Name", "Valued at", "Status", ""], rows, labels=5)
    count = f"{len(done['pruned']):,} of {len(runs):,} runs"
    if not done["digest"]:
        show_line(f"\n{count} would go. Nothing was changed.")
        return
    before, after = (done[key] / 1e6 for key in ("bytes_before", "bytes_after"))
    show_line(f"\nPruned {count}. The file went from {before:,.1f} MB to {after:,.1f} MB.")
    show_line(f"Keep this digest elsewhere: {done['digest']}")


COMMANDS: Commands = (sign, withdraw, inputs, erase, prune)
