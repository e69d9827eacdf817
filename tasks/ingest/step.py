"""The step `ingest`: what it reads, what it writes, and the order of its work."""

import pandas as pd
from pandas import DataFrame

from losscost.engine.checks import Checks
from losscost.engine.step import Outputs, step
from losscost.readers.files import InputFiles
from losscost.readers.layouts import LAYOUTS
from losscost.readers.reading import WIDE, Reading
from losscost.readers.tables import read_source
from losscost.readers.unread import warn_of_unread
from losscost.schemas.spec.data import Data
from losscost.schemas.tables.sources import INPUT_COLUMNS, INPUT_FILES, READ_HEADERS, READ_PROBLEMS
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
    for reading in readings:
        rows = read_source(files.named_by(reading.input, reading.source), reading)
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
    return {LAYOUTS[name].table: rows for name, rows in tables.items()} | {
        INPUT_FILES: DataFrame(listed, columns=list(INPUT_FILES.by_name)),
        INPUT_COLUMNS: _columns(readings),
        READ_HEADERS: DataFrame(headers, columns=list(READ_HEADERS.by_name)),
        READ_PROBLEMS: DataFrame(found, columns=list(READ_PROBLEMS.by_name)),
    }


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
