"""Commands that make and list runs."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Parameter

import losscost
from losscost.cli.console import command_line
from losscost.cli.history import backfill, backtest
from losscost.cli.options import (
    AsOf,
    Commands,
    Direct,
    Json,
    Overrides,
    RunId,
    SpecPath,
    Target,
    next_target,
    settings_of,
)
from losscost.cli.output import (
    run_title,
    show_json,
    show_line,
    show_list,
    show_table,
    showing_progress,
)
from losscost.cli.summary import show_summary

if TYPE_CHECKING:
    from losscost import Results


def run(
    spec: SpecPath,
    /,
    *,
    as_of: AsOf = None,
    overrides: Overrides = (),
    direct: Direct = False,
    json: Json = False,
) -> int:
    """Price and reserve a book, and store the run in its warehouse."""
    with showing_progress("reading the spec"):
        if direct:
            results = losscost.price_directly(spec, as_of, settings_of(overrides))
        else:
            results = _price_through_prefect(spec, as_of, overrides)
        summary = results.summary()
    held = summary["status"] == "held"
    target = next_target(spec, overrides, results.warehouse)
    if json:
        show_json(summary)
    elif held:
        _show_held(summary, target)
    else:
        show_summary(summary, target)
    if not json:
        _show_publication(results)
    return 1 if held else 0


def _show_publication(results: "Results") -> None:
    from losscost.flows.publishing import what_became_of
    from losscost.warehouse.access import Warehouse

    if said := what_became_of(Warehouse(results.warehouse), results.run_id):
        show_line(f"\n{said}")


def publish(target: Target, /, *, run: RunId = None, json: Json = False) -> None:
    """Write a completed run's views to the database under [publish]. It is safe to repeat."""
    written = losscost.publish(target, run)
    if json:
        show_json(written)
    elif written:
        show_table(["View", "Rows"], [(name, f"{count:,}") for name, count in written.items()])
    else:
        show_line("A later run of the same date is published already, and stays.")


def _price_through_prefect(spec: Path, as_of: date | None, overrides: Overrides) -> "Results":
    from losscost import flows
    from losscost.flows.server import server_starting

    with server_starting():  # before the slow imports, which it then overlaps
        from losscost.flows.dask_workers import require_dask
        from losscost.flows.jobs import read_book

        settings = settings_of(overrides)
        # A faulty spec or a missing file need not wait for the server.
        book = read_book(spec, as_of, settings)
        book.check_files()
        require_dask(book.spec.execution)
        results: Results = flows.price(str(spec.resolve()), as_of, settings)
    return results


def _show_held(summary: dict[str, Any], target: str) -> None:
    show_line(f"{run_title(summary)}\n", "bold")
    show_line("It is held back from the result views:", "bold yellow")
    show_list(each["message"] for each in summary["warnings"] if each["check_name"] == "guard_rail")
    accept = ["losscost", "accept", target, summary["run_id"], "--reason", "TEXT"]
    show_line(f"\nIf that is right: {command_line(accept)}")


def serve(
    spec: SpecPath,
    /,
    *,
    cron: Annotated[str, Parameter(help='When to run, in the spec\'s time zone: "0 6 1 * *".')],
    overrides: Overrides = (),
    name: Annotated[
        str | None, Parameter(help="The deployment's name; by default the spec's.")
    ] = None,
) -> None:
    """Reprice on a schedule until stopped, with a local Prefect server if none is configured."""
    with showing_progress("loading Prefect", logged=False):
        from losscost.flows import serving
    serving.serve(spec, cron, settings_of(overrides), name, show_line)


def runs(target: Target, /, *, json: Json = False) -> None:
    """List the runs of a spec or warehouse, oldest first."""
    found = losscost.list_runs(target)
    if json:
        show_json(found)
        return
    rows = (
        (run["run_id"], run["name"], run["valuation_date"], run["status"], _standing(run))
        for run in found
    )
    show_table(["Run", "Name", "Valued at", "Status", ""], rows, labels=5)
    if found and (last := found[-1])["status"] in ("held", "failed"):
        verb = "is held" if last["status"] == "held" else "failed"
        show_line(f"\nThe last run {verb}: {last['message']}")


def _standing(run: dict[str, Any]) -> str:
    words = ["what-if"] if run["what_if"] else []
    if run["official"]:
        words.append(f"signed: {run['label']}")
    return ", ".join(words)


COMMANDS: Commands = (run, backfill, backtest, serve, runs, publish)
