"""Records how a run's inputs have changed, and holds it where a guard rail says so."""

from datetime import date

from losscost.schemas.spec.guard_rails import GuardRails
from losscost.warehouse.guard_rails import ROUNDING, last_run
from losscost.warehouse.input_changes import input_changes
from losscost.warehouse.ledger import add_run_checks
from losscost.warehouse.sql import Connection

REMEDIES = {
    "columns_changed": "If a column was renamed, map it in the input's columns.",
    "input_changed": "Check that the extract is whole, and in the same units.",
    "history_restated": "Check the extract, or explain the move with `losscost diff`.",
}


def review_inputs(
    connection: Connection, run_id: str, valued_at: date | None, limits: GuardRails
) -> list[str]:
    """Each reason to hold the run."""
    # A short extract moves its own date back, so only a declared one limits the choice.
    query = "SELECT valuation_date FROM _store.runs WHERE run_id = ?"
    [(declared,)] = connection.execute(query, [run_id]).fetchall()
    last = last_run(connection, run_id, declared)
    reasons = []
    for change in input_changes(connection, last, run_id, valued_at) if last else ():
        message = f"{change.text}, against run {last}."
        if change.is_suspect:
            message += f" {REMEDIES[change.check]}"
        severity = "warning" if change.is_suspect else "info"
        add_run_checks(connection, run_id, severity, change.check, [message])
        limit = getattr(limits, change.rail) if change.rail else None
        if limit is not None and limit is not False and change.size > limit + ROUNDING:
            setting = f"guard_rails.{change.rail}" + ("" if limit is True else f" = {limit:g}")
            reasons.append(f"t{change.text[1:]} from run {last}, against {setting}")
    return reasons
