"""export: a view as CSV, Parquet or a workbook, and lineage as OpenLineage events."""

import errno
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv, parquet

from losscost.audit.openlineage import lineage_events
from losscost.audit.results import run_ids, view_rows
from losscost.audit.target import AnyTarget, open_target
from losscost.audit.workbook import is_text, write_workbook
from losscost.schemas.problems import InputError, Problem
from losscost.warehouse.backtest_dictionary import BACKTEST_VIEWS
from losscost.warehouse.ledger import find_run
from losscost.warehouse.ledger_tables import LEDGER_VIEWS

_FORMULA = r"^([\t\r\n]|\s*[=+\-@＝＋－＠])"
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"

EVENT_FORMATS: dict[str, Callable[[list[dict[str, object]]], str]] = {
    ".json": lambda events: json.dumps(events, indent=2) + "\n",
    ".jsonl": lambda events: "".join(json.dumps(event) + "\n" for event in events),
}


def export(
    target: AnyTarget,
    view: str,
    path: str | Path,
    *,
    run: str | None = None,
    all_runs: bool = False,
) -> int:
    """Write a run's rows of a view in the format of the file's suffix, and return how many.

    Args:
        target: A spec, a warehouse or a `Results`.
        view: The view's name.
        path: A file ending in .csv, .xlsx or .parquet, or for `lineage` .json or .jsonl.
        run: A run's id or the end of it, "latest" or "previous". By default the latest.
        all_runs: Whether to write the rows of every run.

    >>> export("example/pricing.toml", "premiums", "premiums.csv")
    4200
    """
    return write_view(target, view, Path(path), run, all_runs).rows


class Written(NamedTuple):
    rows: int
    run_id: str | None
    """None if every run's rows were written."""


def write_view(
    target: AnyTarget, view: str, output: Path, run: str | None, all_runs: bool
) -> Written:
    warehouse, book = open_target(target)
    suffix = output.suffix.lower()
    as_events = view == "lineage" and suffix in EVENT_FORMATS
    if not (as_events or suffix in ROW_FORMATS):
        remedy = "End its name in .csv, .parquet or .xlsx; or for lineage, in .json or .jsonl"
        raise InputError(Problem(f"cannot write {view} in this format", remedy, str(output)))
    if all_runs and run:
        raise InputError(Problem("--run and --all-runs contradict each other", "Give one"))
    if output.resolve() == warehouse.path.resolve():
        raise InputError(Problem("this is the warehouse", "Name another file", str(output)))
    statuses = ("completed", "held", "failed") if view in LEDGER_VIEWS else ("completed",)
    # The latest run has no rows in a backtest: it is what the others are compared with.
    every = all_runs or (view in BACKTEST_VIEWS and run is None)
    with warehouse.reading() as connection:
        run_id = None if every else find_run(connection, book, run, statuses)
        runs = [run_id] if run_id else run_ids(connection, book)
        if as_events:
            events = lineage_events(connection, warehouse.path, runs)
        else:
            rows = view_rows(connection, view, runs)
    with whole_or_not_at_all(output) as draft:
        if as_events:
            draft.write_text(EVENT_FORMATS[suffix](events), encoding="utf-8")
        else:
            ROW_FORMATS[suffix](draft, view, rows)
    return Written(len(events if as_events else rows), run_id)


@contextmanager
def whole_or_not_at_all(output: Path) -> Iterator[Path]:
    draft = output.with_name(f".{output.name}.{os.getpid()}")
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            draft.replace(output)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        if error.errno in (None, errno.ENOSPC):  # not the user's mistake
            raise
        message = f"cannot write the file: {os.strerror(error.errno or 0)}"
        is_open = isinstance(error, PermissionError)  # as Windows says of a file in Excel
        remedy = "Close it if it is open, or name another" if is_open else "Name another"
        raise InputError(Problem(message, remedy, str(output))) from None


def _flat(rows: pa.Table) -> pa.Table:
    """With maps, which no cell can hold, as JSON."""
    for place, values in enumerate(rows.columns):
        if pa.types.is_map(values.type):
            texts = [
                json.dumps(dict(each or ()), ensure_ascii=False) for each in values.to_pylist()
            ]
            rows = rows.set_column(place, rows.column_names[place], pa.array(texts, pa.string()))
    return rows


def _write_csv(path: Path, _view: str, rows: pa.Table) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    rows = _flat(rows)
    for place, values in enumerate(rows.columns):
        if is_text(values.type):
            formula, number = (
                pc.match_substring_regex(values, each) for each in (_FORMULA, _NUMBER)
            )
            quoted = pc.utf8_replace_slice(values, 0, 0, "'")
            inert = pc.if_else(pc.and_not(formula, number), quoted, values)
            rows = rows.set_column(place, rows.column_names[place], inert)
    csv.write_csv(rows, path)


ROW_FORMATS: dict[str, Callable[[Path, str, pa.Table], None]] = {
    ".csv": _write_csv,
    ".parquet": lambda path, _, rows: parquet.write_table(rows, path, compression="zstd"),
    ".xlsx": lambda path, view, rows: write_workbook(path, view, _flat(rows)),
}
