"""From a spec's path to the job that a run is given, and the warehouse that stores it."""

from collections.abc import Mapping
from datetime import date, datetime
from functools import partial
from pathlib import Path

from losscost.engine.step import Job
from losscost.flows.what_if import what_if
from losscost.readers.files import collect_files
from losscost.readers.spec_file import read_spec, warehouse_path
from losscost.schemas.problems import InputError, Problem
from losscost.tasks.pipeline import PIPELINE
from losscost.warehouse.access import Warehouse, is_duckdb


def prepare(
    spec_path: str | Path,
    as_of: date | str | None = None,
    overrides: Mapping[str, object] | None = None,
) -> tuple[Job, Warehouse]:
    """Read a spec and the files it names, which lie beside it and not beside a link to it."""
    path = Path(spec_path)
    if is_duckdb(path):
        raise InputError(Problem("this is a warehouse", "Give its spec, a TOML file", str(path)))
    dated = {"as_of": _day(as_of)} if as_of else {}
    settings = {**(overrides or {}), **dated}
    spec = read_spec(path, settings)
    job = Job(
        spec,
        collect_files(spec.data, path.resolve().parent),
        what_if=what_if(spec, settings, partial(read_spec, path)),
        spec_file=path.read_bytes() if path.is_file() else None,
    )
    if any(file.fault for file in job.files):
        PIPELINE.accept(job)  # refuses before a run begins, with the other files' faults too
    return job, Warehouse(warehouse_path(spec, path))


def _day(given: date | str) -> date:
    try:
        return given.date() if isinstance(given, datetime) else date.fromisoformat(str(given))
    except ValueError:
        message = f"cannot read the valuation date {given!r}"
        raise InputError(Problem(message, "Write it as 2024-12-31")) from None
