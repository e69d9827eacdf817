"""Tells a file's format by its bytes, since exports are often misnamed, and opens it."""

import re
from dataclasses import replace

from losscost.readers.databases import (
    DUCKDB,
    PARQUET,
    duckdb_tables,
    opened_duckdb,
    read_duckdb,
    read_parquet,
)
from losscost.readers.decoding import GZIP, unpack
from losscost.readers.delimited import read_delimited
from losscost.readers.files import InputFile
from losscost.readers.grid import Fit, Grid, best_row
from losscost.readers.headers import volume_named
from losscost.readers.reading import Reading
from losscost.readers.workbooks import COMPOUND_DOCUMENT, ZIP, read_sheets
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.spec.data import Data

OTHER_ARCHIVE = rb"BZh\d1AY|\xfd7zXZ|7z\xbc|\x28\xb5\x2f\xfd|Rar!"
OTHER_FORMATS = {
    rb"%PDF": "a PDF",
    rb"(?i)\W*<(?:!doctype|html|table|\?xml)": "HTML or XML, whatever its name",
    rb'\s*\[?\s*\{\s*"': "JSON",
    OTHER_ARCHIVE: "an archive other than gzip",
}
"""The first bytes of files that hold tables, but are not read."""


def open_grid(file: InputFile, reading: Reading, fit: Fit) -> Grid:
    """The cells of the sheet, range or table that holds the input."""
    if file.fault:
        raise InputError(file.fault)
    if file.starts_with(GZIP):
        grid = _open(unpack(file.whole(), file.path), file.path, reading, fit)
        return replace(grid, form=f"gzipped {grid.form}")
    return _open(file.whole(), file.path, reading, fit)


def fitting_sheets(file: InputFile, reading: Reading, fit: Fit) -> list[str]:
    """The sheets, if it is a workbook, that have the input's columns."""
    if not file.starts_with((ZIP, COMPOUND_DOCUMENT)):
        return []
    sheets = read_sheets(file.whole(), file.path, reading)
    tops = {str(each.sheet): each.within(reading.source.range).top() for each in sheets}
    return [name for name, top in tops.items() if best_row(top, fit)[0] >= 1]


def tables_in(file: InputFile) -> list[dict[str, str]]:
    """The options that pick out each sheet or table of a file that has several."""
    data = Data.model_validate({"claims": file.path})
    assert data.claims
    if file.starts_with((ZIP, COMPOUND_DOCUMENT)):
        sheets = read_sheets(file.whole(), file.path, Reading("claims", data.claims, data))
        return [{"sheet": str(sheet.sheet)} for sheet in sheets if sheet.columns]
    if file.starts_with(DUCKDB, at=8):
        with opened_duckdb(file.whole(), file.path, "UTC") as connection:
            return [{"table": name} for name in duckdb_tables(connection)]
    return [{}]


def _open(content: bytes, file: str, reading: Reading, fit: Fit) -> Grid:
    if content.startswith((ZIP, COMPOUND_DOCUMENT)):
        _refuse_options(reading, file, "a workbook", "table", "delimiter", "encoding")
        sheets = read_sheets(content, file, reading)
        return _choose([sheet.within(reading.source.range) for sheet in sheets], file, reading, fit)
    if content.startswith(PARQUET):
        _refuse_options(reading, file, "Parquet", "sheet", "range", "table", "delimiter")
        return read_parquet(content, file, reading)
    if content[8:12] == DUCKDB:
        _refuse_options(reading, file, "a database", "sheet", "range", "delimiter")
        return read_duckdb(content, file, reading, fit)
    for start, form in OTHER_FORMATS.items():
        if re.match(start, content[:200]):
            raise InputError(Problem(f"it is {form}", "Save the table as CSV or xlsx", file))
    _refuse_options(reading, file, "text", "sheet", "table")
    return read_delimited(content, file, reading, fit).within(reading.source.range)


def _refuse_options(reading: Reading, file: str, form: str, *keys: str) -> None:
    if given := [reading.setting(key) for key in keys if getattr(reading.source, key)]:
        raise InputError(Problem(f"it is {form}", f"Remove {listing(given)}", file))


def _suits(sheet: Grid, reading: Reading, fit: Fit) -> bool:
    """Years across may head a triangle or exposure. Only the latter names a volume."""
    top = sheet.top()
    header, *rows = top[best_row(top, fit)[1] :] or [()]
    labels = {str(sheet.sheet), *(label for row in rows for label in row[:2])}
    if reading.input == "exposure":
        return bool(reading.source.columns) or any(map(volume_named, {*labels, *header}))
    return reading.input != "triangles" or not any(map(volume_named, labels))


def _choose(sheets: list[Grid], file: str, reading: Reading, fit: Fit) -> Grid:
    filled = [sheet for sheet in sheets if sheet.columns]
    if not filled:
        return Grid([], "workbook")
    fitting = [sheet for sheet in filled if best_row(sheet.top(), fit)[0] >= 1] or filled
    named = [sheet for sheet in fitting if str(sheet.sheet).casefold() == reading.input]
    likely = named or [sheet for sheet in fitting if _suits(sheet, reading, fit)] or fitting
    if len(likely) == 1:
        return likely[0]
    message = f"any of its sheets could be meant: {listing(sheet.sheet for sheet in fitting)}"
    raise InputError(Problem(message, f"Set {reading.setting('sheet')}", file))
