"""The command that takes one valuation's reserve to the next."""

from typing import Annotated, Any

from cyclopts import Parameter

from losscost.cli.options import Commands, Json, Target
from losscost.cli.output import (
    figure,
    out,
    show_json,
    show_line,
    show_list,
    show_table,
    showing_progress,
)
from losscost.presenting.titles import what_if_mark

MOST_ROWS = 40
CAUSES = {
    "opening": "Opening reserve",
    "paid": "Paid",
    "new_losses": "New losses",
    "experience": "Experience",
    "assumptions": "Changed assumptions",
    "restatements": "Restated data",
    "closing": "Closing reserve",
}
HEADERS = ["Opening", "Paid", "New", "Experience", "Assumptions", "Restated", "Closing"]


def roll_forward(
    target: Target,
    run_a: Annotated[str, Parameter(help="The opening run: an id, its end, or `previous`.")],
    run_b: Annotated[str, Parameter(help="The closing run: an id, its end, or `latest`.")],
    /,
    *,
    json: Json = False,
) -> None:
    """Take the reserve from one valuation to the next by cause, with actual against expected."""
    with showing_progress("reading the runs", logged=False):
        from losscost.audit import roll_forward as audit

        found = audit.roll_forward(target, run_a, run_b)
    if json:
        show_json(found)
        return
    first, last = (f"{found[f'valuation_date_{side}']}{what_if_mark(found, side)}" for side in "ab")
    show_line(f"{found['name']}: the reserve from {first} to {last}", "bold")
    show_table(
        ["", "Amount"], ([label, figure(_signed(found, name))] for name, label in CAUSES.items())
    )

    # An origin that has long been closed says nothing.
    origins = [row for row in found["origins"] if any(round(row[name], 2) for name in CAUSES)]
    if len(found["segments"]) == 1:
        _show_parts("origin", origins)
    else:
        _show_parts("segment", found["segments"])
        if len(origins) <= MOST_ROWS:
            _show_parts(
                "origin", [row | {"origin": f"{row['segment']} {row['origin']}"} for row in origins]
            )
    if found["notes"]:
        out.print()
        show_list(found["notes"])


def _signed(row: dict[str, Any], name: str) -> float:
    """As it moves the reserve. Rounding is not worth a minus sign."""
    amount = -row[name] if name == "paid" else row[name]
    return float(round(amount, 2)) + 0.0


def _show_parts(key: str, rows: list[dict[str, Any]]) -> None:
    shown = rows
    if len(rows) > MOST_ROWS:
        shown = sorted(rows, key=lambda row: -abs(row["closing"] - row["opening"]))[:MOST_ROWS]
    out.print(f"\nBy {key}", style="bold")
    show_table(
        [key.capitalize(), *HEADERS],
        ([row[key], *(figure(round(_signed(row, name)), 0) for name in CAUSES)] for row in shown),
    )
    if len(rows) > len(shown):
        out.print(f"and {len(rows) - len(shown):,} that moved less: --json has them all")
    if compared := [
        row for row in shown if round(row["expected"] or 0) or round(row["actual"] or 0)
    ]:
        out.print(f"\nActual against expected payments, by {key}", style="bold")
        show_table(
            [key.capitalize(), "Expected", "Actual", "Difference", ""],
            ([row[key], *_compared(row)] for row in compared),
        )


def _compared(row: dict[str, Any]) -> list[str]:
    gap = row["actual"] - row["expected"]
    share = f"{round(gap / abs(row['expected']), 3) + 0.0:+.1%}" if round(row["expected"]) else ""
    return [*(figure(round(amount), 0) for amount in (row["expected"], row["actual"], gap)), share]


COMMANDS: Commands = (roll_forward,)
