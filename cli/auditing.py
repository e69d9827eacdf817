"""Commands that compare, check, export and release runs."""

from dataclasses import asdict
from itertools import accumulate, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

from losscost.cli.options import Commands, Json, RunId, Target
from losscost.cli.output import (
    figure,
    out,
    run_title,
    show_heading,
    show_json,
    show_line,
    show_list,
    show_table,
    showing_progress,
)
from losscost.presenting.titles import what_if_mark

if TYPE_CHECKING:
    from losscost.audit.recomputation import Move
    from losscost.audit.verify import Verification

Rows = list[dict[str, Any]]

MOST_RESTATED = 10
COMPUTED_DIFFERENTLY = 3
"""The exit code of `verify` for a run that is intact, but not what this release would give."""
AMOUNTS = ("before", "after", "change")


def diff(
    target: Target,
    run_a: Annotated[str, Parameter(help="The run to start from: its id, its end, or `previous`.")],
    run_b: Annotated[str, Parameter(help="The run to arrive at, such as `latest`.")],
    /,
    *,
    policy: Annotated[
        str | None, Parameter(help="Explain this policy's premium.", allow_leading_hyphen=True)
    ] = None,
    reserve: Annotated[bool, Parameter(help="Explain the reserve.", negative=())] = False,
    json: Json = False,
) -> None:
    """Show what changed between two runs, and how much of the move in premium each caused."""
    with showing_progress("comparing the runs", logged=False):
        from losscost.audit import diff as comparison

        found = comparison.diff(target, run_a, run_b, policy=policy, reserve=reserve)
    if json:
        show_json(found)
    else:
        _show_causes(found)
        _show_restated(found["restated"])
        _show_movers(found["movers"])


def _show_causes(found: dict[str, Any]) -> None:
    policy, causes = found["policy_id"], found["causes"]
    subject = f"Total {found['measure']}" if policy is None else f"Premium of {policy}"
    share = f" ({found['change'] / abs(found['before']):+.2%})" if found["before"] else ""
    show_line(f"{subject}{share}", "bold")
    for word, side in (("From", "a"), ("To", "b")):
        run = {name: found[f"{name}_{side}"] for name in ("name", "valuation_date")}
        title = run_title(run | {"run_id": found[f"run_{side}"]})
        show_line(f"{word:<4} {title}{what_if_mark(found, side)}")
    out.print()
    # Running totals are rounded, and not the amounts, so that the column adds up to the cent.
    totals = accumulate((cause["amount"] for cause in causes), initial=found["before"])
    moves = (later - earlier for earlier, later in pairwise(round(each, 2) for each in totals))
    rows = [("Before", "", figure(found["before"]))]
    for cause, move in zip(causes, moves, strict=True):
        rows.append((cause["cause"], cause["detail"], f"{move:+z,.2f}"))
    rows.append(("After", "", figure(found["after"])))
    show_table(["Cause", "What changed", "Amount"], rows, labels=2)
    if not causes:
        out.print("\nThe runs have the same data, assumptions and code.")
    if found["other_settings"]:
        out.print("\nOther keys that differ", style="bold")
    show_list(f"{setting['key']}: {setting['detail']}" for setting in found["other_settings"])


def _show_restated(values: Rows) -> None:
    def line(value: dict[str, Any]) -> list[object]:
        row = ", ".join(str(part) for part in value["row"].values() if part is not None)
        cells = (value["before"], value["after"])
        shown = (f"{cell:,.15g}" if isinstance(cell, float) else cell for cell in cells)
        return [value["table"], row, value["column"], *shown]

    if values:
        out.print("\nFirst restated values", style="bold")
        headers = ["Table", "Row", "Column", "Before", "After"]
        show_table(headers, map(line, values[:MOST_RESTATED]), labels=3)


def _show_movers(movers: Rows) -> None:
    if movers:
        out.print("\nLargest movers", style="bold")
        key = [name for name in movers[0] if name not in AMOUNTS]
        rows = ([*map(row.get, key), *(figure(row[name]) for name in AMOUNTS)] for row in movers)
        headers = [name.replace("_", " ").capitalize() for name in (*key, *AMOUNTS)]
        show_table(headers, rows, len(key))


def verify(
    target: Target,
    /,
    *,
    run: RunId = None,
    digest: Annotated[
        str | None, Parameter(help="A digest kept elsewhere, which the run must have.")
    ] = None,
    tolerance: Annotated[
        float | None,
        Parameter(help="The relative difference allowed under other software; by default 1e-6."),
    ] = None,
    key: Annotated[
        tuple[Path, ...],
        Parameter(
            name=["--key", "--public-key"],
            help="A public key that must have signed the run, or else the official one.",
            negative=(),
            show_default=False,
        ),
    ] = (),
    json: Json = False,
) -> int:
    """Check every stored hash, then recompute a run from its stored inputs and compare.

    It exits 1 if anything stored was altered, and 3 if all is intact but this release computes a
    figure differently.
    """
    with showing_progress("opening the warehouse", logged=False):
        from losscost.audit import verify as checking

        allowed = checking.TOLERANCE if tolerance is None else tolerance
        found = checking.verify(target, run, digest=digest, tolerance=allowed, key=key)
    if json:
        show_json(asdict(found))
    else:
        _show_verification(found)
    if found.verified:
        return 0
    return COMPUTED_DIFFERENTLY if found.intact else 1


def _show_verification(found: "Verification") -> None:
    show_line(run_title(asdict(found)), "bold")
    if found.software_changes:
        show_line(f"The software is not the run's: {', '.join(found.software_changes)}.")
    how = f"within {found.tolerance:g} (relative)" if found.tolerance else "exactly"
    if found.verified and not found.steps_recomputed:
        show_line("The run was pruned. The digest given has its place in the chain.", "bold")
    elif found.verified:
        show_line("The run is verified.", "bold green")
        show_line(f"{found.hashes_checked:,} stored hashes match.")
        show_line(f"{found.steps_recomputed} recomputed steps agree {how}.")
        show_line(f"Digest {found.digest}")
    elif found.intact:
        show_line("The run is intact, but this release computes it differently.", "bold yellow")
        show_line(f"{found.hashes_checked:,} stored hashes match. Digest {found.digest}")
        _show_differences(found, how)
    else:
        compared = f" Figures had to agree {how}." if found.steps_recomputed else ""
        show_line(f"Verification failed.{compared}", "bold red")
        show_list(f"{finding.subject}: {finding.message}" for finding in found.findings)
    show_list(found.notes)


def _show_differences(found: "Verification", how: str) -> None:
    def line(move: "Move") -> list[object]:
        share = ""
        if move.stored and move.recomputed is not None:
            share = f"{(move.recomputed - move.stored) / abs(move.stored):+z.2%}"
        return [move.figure.capitalize(), figure(move.stored), figure(move.recomputed), share]

    if found.moves:
        out.print()
        show_table(["Total", "Stored", "Now", "Change"], map(line, found.moves))
    out.print("\nCorrections since", style="bold")
    show_list(f"{each.name} ({each.release}): {each.description}" for each in found.corrections)
    if not found.corrections:
        show_list(
            [
                "None that is listed explains this. Check the run against a digest kept elsewhere, "
                "or verify it with the software that made it."
            ]
        )
    out.print(f"\nWhat does not agree {how}", style="bold")
    show_list(f"{finding.subject}: {finding.message}" for finding in found.findings)


def export(
    target: Target,
    view: Annotated[str, Parameter(help="A view, such as premiums.")],
    /,
    *,
    output: Annotated[
        Path,
        Parameter(
            name=["--output", "-o"],
            help="A .csv, .parquet or .xlsx file; for lineage, also OpenLineage .json or .jsonl.",
        ),
    ],
    run: RunId = None,
    all_runs: Annotated[bool, Parameter(help="Export every run's rows.", negative=())] = False,
    json: Json = False,
) -> None:
    """Write a view to a file."""
    with showing_progress(f"reading {view}", logged=False):
        from losscost.audit.export import write_view
        from losscost.audit.results import HEADING, run_heading

        count, run_id = write_view(target, view, output, run, all_runs)
    every_run = dict.fromkeys(HEADING)
    heading = run_heading(target, run_id) if run_id else every_run
    if json:
        show_json(heading | {"view": view, "file": str(output), "rows": count})
        return
    if run_id:
        show_heading(target, heading)
    else:
        show_line("Every run", "bold")
    show_line(f"Wrote {count:,} record{'s' * (count != 1)} of {view} to {output}")


def accept(
    target: Target,
    run: Annotated[str | None, Parameter(help="The held run; by default the latest.")] = None,
    /,
    *,
    reason: Annotated[str, Parameter(help="Why the run is right.", allow_leading_hyphen=True)],
    by: Annotated[str | None, Parameter(help="Who accepts it; by default this account.")] = None,
    json: Json = False,
) -> None:
    """Release a run that a guard rail held into the result views, and record who did and why."""
    from losscost.audit import accept as releasing

    record = releasing.accept(target, run, reason=reason, by=by)
    if json:
        show_json(record)
        return
    show_line(run_title(record), "bold")
    show_line(f"Accepted by {record['accepted_by']}. It was held because {record['held_because']}.")


COMMANDS: Commands = (diff, verify, export, accept)
