"""Two runs compared. That replays the pipeline, so a large book's page waits for it."""

import threading
from collections.abc import Callable
from functools import partial
from typing import Any

from losscost.audit.diff import diff
from losscost.engine import progress
from losscost.presenting.blocks import Note
from losscost.presenting.browser.runs import RUN_KINDS
from losscost.presenting.browser.visit import Field, Form, Page, Visit, events_so_far
from losscost.presenting.comparisons import comparison
from losscost.presenting.run_views import Row, RunViews
from losscost.warehouse.errors import WarehouseError
from losscost.warehouse.ledger import find_run

COMPARABLE = ("completed", "held")
PATIENCE_SECONDS = 0.6
"""How long a request waits for the result, before it answers with the progress."""
_ONE_AT_A_TIME = threading.Lock()
"""A replay needs as much memory as a run."""


class Work(threading.Thread):
    """A comparison that goes on between requests, and ends with the server."""

    def __init__(self, compare: Callable[[], dict[str, Any]]) -> None:
        super().__init__(daemon=True)
        self._compare = compare
        self.activity = "waiting for its turn"
        self.outcome: dict[str, Any] | Exception | None = None
        self.start()

    def run(self) -> None:
        with _ONE_AT_A_TIME, progress.listening(partial(setattr, self, "activity")):
            self.activity = "reading the runs"
            try:
                self.outcome = self._compare()
            except Exception as error:  # for the request that asks, to raise
                self.outcome = error


def compare(visit: Visit) -> Page:
    warehouse, book = visit.site.target
    with warehouse.reading() as connection:
        later = find_run(connection, book, visit.get("b") or None, COMPARABLE)
        earlier = visit.get("a") and find_run(connection, book, visit.get("a"), COMPARABLE)
        run = RunViews(connection, later)
        record = run.record
        form = _form(visit, run, earlier)
        events = events_so_far(run)
    address = visit.here(a=earlier, b=later)
    if not earlier:
        lead = "Each change between two runs is charged with the move that it causes."
        return Page("Compare two runs", [form], lead, record, "Compare", address=address)
    policy = visit.get("policy") or None
    reserve = visit.get("figure") == "reserve"
    key = (earlier, later, policy, reserve, events)
    task = partial(diff, warehouse.path, earlier, later, policy=policy, reserve=reserve)
    work = visit.site.comparisons.recall(key, partial(Work, task))
    work.join(PATIENCE_SECONDS)
    if work.outcome is None:
        note = Note("At work:", f"{work.activity}. This page will show the result.")
        return Page(
            "Comparing the runs", [note], "", record, "Compare", status=202, is_waiting=True
        )
    if isinstance(work.outcome, Exception):
        if isinstance(work.outcome, WarehouseError | MemoryError):  # which may pass
            visit.site.comparisons.forget(key)
        raise work.outcome
    section = comparison(work.outcome)
    return Page(
        section.title, [*section.blocks, form], section.lead, record, "Compare", address=address
    )


def _form(visit: Visit, run: RunViews, earlier: str) -> Form:
    query = f"""FROM ({RUN_KINDS}) WHERE list_contains($statuses, status)
        AND (name = (SELECT name FROM runs WHERE run_id = $run) OR run_id = $earlier)
        ORDER BY started_at DESC"""
    runs = run.query(query, statuses=COMPARABLE, earlier=earlier)
    options = {row["run_id"]: _described(row) for row in runs}
    before = (row["run_id"] for row in runs if row["started_at"] < run.record["started_at"])
    figures = {"premium": "Premium", "reserve": "Reserve"}
    fields = [
        Field("From", "a", earlier or next(before, run.run_id), options),
        Field("To", "b", run.run_id, options),
        Field("Figure", "figure", visit.get("figure"), figures),
        Field("Only policy", "policy", visit.get("policy")),
    ]
    return Form("/compare", fields, "Compare")


def _described(run: Row) -> str:
    parts = (run["run_id"], run["valuation_date"], run["kind"])
    return ", ".join(str(part) for part in parts if part)
