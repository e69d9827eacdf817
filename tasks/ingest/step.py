"""The step `ingest`: what it reads, what it writes, and the order of its work."""

import pandas as pd
from pandas import DataFrame

from losscost.engine import progress
from losscost.engine.checks import Checks
from losscost.engine.step import Outputs, step
from losscost.readers import limits
from losscost.readers.batched import Batched, is_large, read_batched
from losscost.readers.blocks import UntidyError
from losscost.readers.files import InputFile, InputFiles
from losscost.readers.layouts import LAYOUTS
from losscost.readers.limits import TooLargeError
from losscost.readers.reading import WIDE, Reading
from losscost.readers.tables import read_source
from losscost.readers.unread import warn_of_unread
from losscost.schemas.problems import Problem
from losscost.schemas.spec.data import Data
from losscost.schemas.tables.sources import (
    INPUT_COLUMNS,
    INPUT_FILES,
    READ_HEADERS,
    READ_PROBLEMS,
    SOURCE_TRANSACTIONS,
)
from losscost.tasks.ingest.keys import fill_origins, fill_segments, merge_segments


@step(
    INPUT_FILES,
    INPUT_COLUMNS,
    READ_HEADERS,
    READ_PROBLEMS,
    *(layout.table for layout in LAYOUTS.values()),
)
def ingest(files: InputFiles, data: Data, checks: Checks) -> Outputs:
    """Read every input. Problems are handed on, so that `validate` can report all at once."""
    parts: dict[str, list[DataFrame]] = {}
    readings = [Reading(name, source, data) for name, source in data.sources()]
    ledger = None
    for reading in readings:
        rows = _read(files.named_by(reading.input, reading.source), reading)
        if isinstance(rows, Batched):  # its witnesses stand for it until they have their keys
            ledger, rows = rows, rows.witnesses
        if rows is not None:
            parts.setdefault(reading.input, []).append(rows)
    warn_of_unread(readings)
    for finding in dict.fromkeys(each for reading in readings for each in reading.findings):
        record = checks.warn if finding.severity == "warning" else checks.info
        record(finding.name, finding.message)
    problems = [problem for reading in readings for problem in reading.problems]
    headers = [(*column, header) for each in readings for column, header in each.headers.items()]
    tables = {name: pd.concat(each, ignore_index=True) for name, each in parts.items()}
    merge_segments(tables, checks)
    fill_origins(tables, data, checks)
    problems += fill_segments(tables, checks)
    listed = [(file.input, file.path, file.sha256, len(file.content)) for file in files]
    found = [[getattr(each, name) for name in READ_PROBLEMS.by_name] for each in problems]
    sources: Outputs = {LAYOUTS[name].table: rows for name, rows in tables.items()}
    if ledger and "transactions" in tables:
        sources[SOURCE_TRANSACTIONS] = ledger.transactions(tables["transactions"])
    return sources | {
        INPUT_FILES: DataFrame(listed, columns=list(INPUT_FILES.by_name)),
        INPUT_COLUMNS: _columns(readings),
        READ_HEADERS: DataFrame(headers, columns=list(READ_HEADERS.by_name)),
        READ_PROBLEMS: DataFrame(found, columns=list(READ_PROBLEMS.by_name)),
    }


def _read(files: list[InputFile], reading: Reading) -> DataFrame | Batched | None:
    """In batches if the source is large and tidy, and else whole. Transactions stay in batches."""
    if not is_large(files, reading):
        return read_source(files, reading)
    try:
        batched = read_batched(files, reading, progress.counter(f"reading {reading.input}"))
    except UntidyError as error:
        why = str(error)
    else:
        if reading.input != "transactions":
            return batched.frame()
        batched.warn_of_parts()
        return batched
    progress.report(f"reading {reading.input} whole, and not in batches ({why})")
    message = f"it is too large to be read whole, and cannot be read in batches ({why})"
    too_large = TooLargeError(Problem(message, "Correct that", reading.source.path))
    if any(len(file.content) > limits.FILE_BYTES for file in files):
        raise too_large
    try:
        return read_source(files, reading)
    except TooLargeError as error:
        raise TooLargeError(too_large.problems + error.problems) from None


def _columns(readings: list[Reading]) -> DataFrame:
    found = {
        (reading.input, header): name
        for reading in readings
        for (_, header), name in reading.columns.items()
        if header and name != WIDE
    }
    return DataFrame(
        [(*key, found[key]) for key in sorted(found)], None, list(INPUT_COLUMNS.by_name)
    )
