"""The step `ingest`: what it reads, what it writes, and the order of its work."""

import pandas as pd
from pandas import DataFrame

from losscost.engine.checks import Checks
from losscost.engine.step import Outputs, step
from losscost.readers.files import InputFiles
from losscost.readers.layouts import LAYOUTS
from losscost.readers.reading import Reading
from losscost.readers.tables import read_source
from losscost.schemas.problems import Problem
from losscost.schemas.spec.data import Data
from losscost.schemas.tables.sources import INPUT_FILES, READ_HEADERS, READ_PROBLEMS
from losscost.tasks.ingest.keys import fill_origins, fill_segments


@step(INPUT_FILES, READ_HEADERS, READ_PROBLEMS, *(layout.table for layout in LAYOUTS.values()))
def ingest(files: InputFiles, data: Data, checks: Checks) -> Outputs:
    """Read every input. Problems are handed on, so that `validate` can report all at once."""
    parts: dict[str, list[DataFrame]] = {}
    problems: list[Problem] = []
    headers = []
    for name, source in data.sources():
        reading = Reading(name, source, data)
        if (rows := read_source(files.named_by(name, source), reading)) is not None:
            parts.setdefault(name, []).append(rows)
        problems += reading.problems
        headers += [(*column, header) for column, header in reading.headers.items()]
        for finding in dict.fromkeys(reading.findings):
            record = checks.warn if finding.severity == "warning" else checks.info
            record(finding.name, finding.message)
    tables = {name: pd.concat(each, ignore_index=True) for name, each in parts.items()}
    fill_origins(tables, data, checks)
    problems += fill_segments(tables, checks)
    listed = [(file.input, file.path, file.sha256, len(file.content)) for file in files]
    found = [[getattr(each, name) for name in READ_PROBLEMS.by_name] for each in problems]
    return {LAYOUTS[name].table: rows for name, rows in tables.items()} | {
        INPUT_FILES: DataFrame(listed, columns=list(INPUT_FILES.by_name)),
        READ_HEADERS: DataFrame(headers, columns=list(READ_HEADERS.by_name)),
        READ_PROBLEMS: DataFrame(found, columns=list(READ_PROBLEMS.by_name)),
    }
