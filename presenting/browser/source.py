"""Rows of an input file among their neighbours, from the bytes that the warehouse keeps."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from losscost.audit.source_rows import SourceFile, open_source
from losscost.presenting.blocks import Blocks
from losscost.presenting.browser.visit import Choices, Field, Form, Link, Page, Visit, events_so_far
from losscost.presenting.sections.provenance import Record
from losscost.presenting.workings import place_of
from losscost.schemas.problems import InputError, Problem, suggest

ROWS_SHOWN = 25
ROWS_BEFORE = 5
_STRETCH = re.compile(r"(\d{1,12})(?:-(\d{1,12}))?")


@dataclass(frozen=True)
class FileRows:
    kind: ClassVar[str] = "file_rows"
    header_row: int
    headers: Sequence[str]
    rows: Sequence[tuple[int, bool, Sequence[str]]]
    """Each row's number, whether it is one of those cited, and its cells."""
    column: str
    """The header of the cell that is cited, in a wide table."""
    caption: str


def source(visit: Visit) -> Page:
    path = visit.get("file")
    sheet = visit.get("sheet") or None
    stretches = [(int(a), int(b or a)) for a, b in _STRETCH.findall(visit.get("rows"))]
    with visit.run() as run:
        files = {row["path"]: row for row in run.rows("input_files")}
        key = (run.run_id, path, sheet, events_so_far(run))
        record = run.record
    if path not in files:
        raise InputError(Problem(f"this run read no file {path!r}", suggest(path, files)))
    warehouse = visit.site.target.warehouse
    file = visit.site.files.recall(key, lambda: open_source(warehouse, run.run_id, path, sheet))
    centre = visit.number("row", stretches[0][0] if stretches else 0)
    first = max(min(centre, file.last_row) - ROWS_BEFORE, file.first_row)
    hidden = {name: value for name, value in visit.query.items() if name != "row"}
    place = {"file": path, "sheet": sheet, "rows": stretches}
    blocks: Blocks = [
        _rows(file, first, stretches, visit.get("column")),
        _turns(visit, file, first),
        Form("/source", [Field("Go to row", "row")], "Go", hidden),
        Record(
            {"Input": files[path]["input"], "Form": file.form, "SHA-256": files[path]["sha256"]}
        ),
    ]
    lead = "The file as this run read it, from the copy that the warehouse keeps."
    return Page(place_of(place) if stretches else path, blocks, lead, record)


def _rows(file: SourceFile, first: int, stretches: list[tuple[int, int]], column: str) -> FileRows:
    rows = [
        (number, any(low <= number <= high for low, high in stretches), cells)
        for number, cells in enumerate(file.rows(first, ROWS_SHOWN), first)
    ]
    [headers] = file.rows(file.header_row, 1)
    caption = f"Rows {first:,} to {rows[-1][0]:,} of {file.last_row:,}."
    if first == file.header_row and not rows[0][1]:
        del rows[0]  # it heads the table already
    if stretches:
        caption += " Those cited are marked."
    return FileRows(file.header_row, headers, rows, column, caption)


def _turns(visit: Visit, file: SourceFile, first: int) -> Choices:
    centre = first + ROWS_BEFORE
    turns = []
    if first > file.first_row:
        turns.append(Link("Earlier rows", visit.here(row=max(centre - ROWS_SHOWN, 0))))
    if first + ROWS_SHOWN <= file.last_row:
        turns.append(Link("Later rows", visit.here(row=centre + ROWS_SHOWN)))
    return Choices("Rows", turns)
