"""Commands that value a book at past dates, and compare those valuations with what emerged."""

from collections import Counter
from contextlib import nullcontext
from dataclasses import asdict
from datetime import date
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Parameter

from losscost.cli.console import command_line
from losscost.cli.options import Direct, Json, Overrides, SpecPath, Target, next_target, settings_of
from losscost.cli.output import figure, out, show_json, show_line, show_table, showing_progress

if TYPE_CHECKING:
    from losscost.flows.past_dates import Valuation

Rows = list[dict[str, Any]]

MOST_LOSS_COSTS = 40
HEADINGS = {
    "next_diagonal": "The next diagonal",
    "to_date": "All that has emerged since",
    "reserve": "The reserve, against hindsight",
}


def backfill(
    spec: SpecPath,
    /,
    *,
    start: Annotated[
        str, Parameter(name="--from", help="The first period: 2019, 2019Q3 or 2019-07.")
    ],
    end: Annotated[str, Parameter(name="--to", help="The last period.")],
    every: Annotated[
        Literal["year", "quarter", "month"] | None,
        Parameter(help="The step between dates; by default as the periods are written."),
    ] = None,
    overrides: Overrides = (),
    dry_run: Annotated[bool, Parameter(help="Only list the dates due.", negative=())] = False,
    direct: Direct = False,
    json: Json = False,
) -> int:
    """Value a book at each past period's end, skipping the dates that have not changed."""
    from losscost import flows
    from losscost.flows.server import server_starting

    in_process = direct or dry_run
    with showing_progress("reading the spec"), nullcontext() if in_process else server_starting():
        from losscost.flows.dask_workers import require_dask
        from losscost.flows.jobs import read_book
        from losscost.flows.past_dates import Backfill
        from losscost.flows.valuation_dates import period_ends

        settings, dates = settings_of(overrides), period_ends(start, end, every)
        book = read_book(spec, None, settings)
        warehouse = book.warehouse
        if in_process:
            work = Backfill(book.job(), warehouse, dates)
            valuations = work.plan if dry_run else list(work.carry_out())
        else:
            book.check_files()
            require_dask(book.spec.execution)  # now, and not once a server has started
            valuations = flows.backfill(str(spec.resolve()), start, end, every, settings)
    if json:
        show_json([asdict(valuation) for valuation in valuations])
    else:
        target = command_line([next_target(spec, overrides, warehouse.path)])
        data = book.spec.data
        has_triangles = bool(data.triangles or data.transactions or data.loss_runs)
        _show_valuations(valuations)
        _warn_if_latest_is_past(warehouse.path, book.spec.name, valuations)
        _show_next(valuations, target, has_triangles)
    statuses = {valuation.status for valuation in valuations}
    if statuses == {"skipped"}:
        return 2
    return 1 if "held" in statuses else 0


def _show_valuations(valuations: list["Valuation"]) -> None:
    for each in valuations:
        said = "  ".join(part for part in (each.run_id, each.message) if part)
        show_line(f"{each.valuation_date}  {each.status:<9}  {said}".strip())
    counts = Counter(each.status for each in valuations)
    out.print("\n" + ", ".join(f"{count} {status}" for status, count in counts.items()))


def _warn_if_latest_is_past(warehouse: Path, book: str, valuations: list["Valuation"]) -> None:
    """Other commands show the run made last, which is no longer that of the latest date."""
    from losscost.audit.results import list_runs

    made = [each.valuation_date for each in valuations if each.status == "completed"]
    later = [
        run
        for run in (list_runs(warehouse) if made else ())
        if (run["name"], run["status"]) == (book, "completed")
        and (run["valuation_date"] or date.min) > made[-1]
    ]
    if later:
        newest = max(reversed(later), key=itemgetter("valuation_date"))
        show_line(f"The latest run is now that of {made[-1]}.", "yellow")
        show_line(f"For {newest['valuation_date']}, give --run {newest['run_id']}", "yellow")


def _show_next(valuations: list["Valuation"], target: str, has_triangles: bool) -> None:
    counts = Counter(each.status for each in valuations)
    if counts["held"]:
        show_line(f"Release one: losscost accept {target} RUN --reason TEXT")
    elif has_triangles and counts["completed"] + counts["unchanged"] > 1 and not counts["due"]:
        show_line(f"Next: losscost backtest {target}")


def backtest(target: Target, /, *, json: Json = False) -> None:
    """Compare each past valuation with what later emerged."""
    from losscost.audit import backtest as audit

    found = audit.backtest(target)
    if json:
        show_json(found)
        return
    outcomes = {row["name"]: row["outcome_date"] for row in found["comparisons"]}
    for book, known_at in outcomes.items():
        show_line(f"{book}: past valuations against what was known at {known_at}", "bold")
        for quantity, heading in HEADINGS.items():
            _show_errors(heading, _of(found["totals"], book, quantity), ["valuation_date"])
        costs = _of(found["comparisons"], book, "loss_cost")
        heading = "The loss cost of the period priced"
        _show_errors(heading, costs[:MOST_LOSS_COSTS], ["valuation_date", "segment"])
        if len(costs) > MOST_LOSS_COSTS:
            out.print(f"and {len(costs) - MOST_LOSS_COSTS:,} more in the backtest view")
    _show_ranges(found["ranges"])
    if not all(row["mature"] for row in found["comparisons"]):
        out.print(
            "\nAn immature outcome is over a tenth estimate, made by the same methods, "
            "so it flatters the prediction and its range."
        )


def _of(rows: Rows, book: str, quantity: str) -> Rows:
    return [row for row in rows if (row["name"], row["quantity"]) == (book, quantity)]


def _show_errors(heading: str, rows: Rows, labels: list[str]) -> None:
    def line(row: dict[str, Any]) -> list[object]:
        predicted, actual = row["predicted"], row["actual"]
        error = f"{(actual - predicted) / abs(predicted):+.1%}" if predicted else ""
        note = "" if row["mature"] else "immature"
        return [*(row[label] for label in labels), figure(predicted), figure(actual), error, note]

    if rows:
        out.print(f"\n{heading}", style="bold")
        headers = ["Valued at", "Segment"][: len(labels)]
        show_table([*headers, "Predicted", "Actual", "Error", ""], map(line, rows), len(labels))


def _show_ranges(ranges: Rows) -> None:
    def line(row: dict[str, Any]) -> list[object]:
        counts = (row[column] for column in ("tested", "below", "inside", "above"))
        maturity = "mature" if row["mature"] else "immature"
        return [row["model"], maturity, *counts, f"{row['inside'] / row['tested']:.0%}"]

    if ranges:
        out.print(
            "\nThe reserve's 5% to 95% range, which should hold 90% of outcomes", style="bold"
        )
        headers = ["Model", "Outcomes", "Tested", "Below", "Inside", "Above", "Held"]
        show_table(headers, map(line, ranges), labels=2)
