"""A view as a formatted Excel workbook, with its data dictionary on a last sheet."""

from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from xlsxwriter import Workbook

from losscost.engine import progress
from losscost.schemas.problems import InputError, Problem
from losscost.warehouse.layout import views

ROWS_PER_SHEET = 1_048_575
"""Excel's limit, less the heading. Further rows go on further sheets."""
LONGEST_TEXT = 32_767
FIRST_YEAR = 1901
"""Excel miscounts or cannot hold earlier dates, so they are written as text."""


def write_workbook(path: Path, view: str, rows: pa.Table) -> None:
    _refuse_long_text(rows)
    with path.open("wb") as file, Workbook(file, {"constant_memory": True}) as book:
        if rows.nbytes > 2**28:  # its XML could pass the 4 GB of a plain zip
            book.use_zip64()
        for page, start in enumerate(range(0, max(len(rows), 1), ROWS_PER_SHEET), 1):
            name = view[:31] if page == 1 else f"{view[:25]} ({page})"
            _write_sheet(book, name, rows.slice(start, ROWS_PER_SHEET))
        if described := views().get(view):
            entries = {view: described.description} | {
                name: described.columns.get(name, "") for name in rows.column_names if name != view
            }
            dictionary = pa.table({"name": list(entries), "meaning": list(entries.values())})
            _write_sheet(book, "dictionary", dictionary, widest=120)


def _refuse_long_text(rows: pa.Table) -> None:
    for name, values in zip(rows.column_names, rows.columns, strict=True):
        if is_text(values.type) and (pc.max(pc.utf8_length(values)).as_py() or 0) > LONGEST_TEXT:
            message = f"{name} has text longer than the {LONGEST_TEXT:,} characters of a cell"
            raise InputError(Problem(message, "Export it as .csv or .parquet"))


def _write_sheet(book: Workbook, name: str, rows: pa.Table, widest: int = 50) -> None:
    sheet = book.add_worksheet(name)
    heading = book.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EDF2"})
    styles = [book.add_format({"num_format": _number_format(values)}) for values in rows.columns]
    for place, title in enumerate(rows.column_names):
        values = rows[place][:200]
        figures = pa.types.is_floating(values.type)
        width = 15 if figures else max((len(str(value)) for value in values), default=0)
        sheet.set_column(place, place, min(max(width, len(title) + 2) + 2, widest))
        sheet.write_string(0, place, title, heading)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(rows), rows.num_columns - 1)
    writers = [_writer(sheet, values.type) for values in rows.columns]
    line = 0
    for batch in rows.to_batches(10_000):
        progress.report(f"writing row {line + 1:,} of {len(rows):,}")
        for row in zip(*(values.to_pylist() for values in batch.columns), strict=True):
            line += 1
            for place, value in enumerate(row):
                if value is not None:
                    writers[place](line, place, value, styles[place])


def _writer(sheet: Any, kind: pa.DataType) -> Callable[[int, int, Any, object], object]:
    """How a column's cells are written. `sheet.write` is slow, and would take text for formulas."""

    def write_text(line: int, place: int, text: str, style: object) -> None:
        if text.startswith("<r>") and text.endswith("</r>"):
            sheet.write_rich_string(line, place, "<", "r", text[2:])  # whole, it is taken for XML
        else:
            sheet.write_string(line, place, text, style)

    def write_date(line: int, place: int, day: date, style: object) -> None:
        if day.year < FIRST_YEAR:
            sheet.write_string(line, place, str(day), style)
        else:
            sheet.write_datetime(line, place, day, style)

    if is_text(kind):
        return write_text
    if pa.types.is_temporal(kind):
        return write_date
    write: Callable[..., object] = (
        sheet.write_boolean if pa.types.is_boolean(kind) else sheet.write_number
    )
    return write


def is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind))


def _number_format(values: pa.ChunkedArray) -> str:
    """How a column is shown. The cells hold the figures unrounded."""
    if pa.types.is_floating(values.type):
        return "#,##0.00" if (pc.max(pc.abs(values)).as_py() or 0) >= 20 else "0.0000"
    if pa.types.is_timestamp(values.type):
        return "yyyy-mm-dd hh:mm:ss"
    if pa.types.is_date(values.type):
        return "yyyy-mm-dd"
    return "@" if is_text(values.type) else "General"  # so that no edit makes text a formula
