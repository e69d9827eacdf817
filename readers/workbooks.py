"""Spreadsheets: xlsx, xlsb, xls and ods."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import partial
from itertools import zip_longest
from xml.etree.ElementTree import ParseError

import pyarrow as pa

from losscost.readers import limits
from losscost.readers.grid import Grid, Merge, tidy
from losscost.readers.reading import Reading
from losscost.readers.sheet_marks import (
    Marks,
    counts_from_1904,
    ods_marks,
    refuse_wide_xlsx,
    xlsx_marks,
)
from losscost.schemas.problems import InputError, Problem, listing, suggest

ZIP = b"PK\x03\x04"
COMPOUND_DOCUMENT = b"\xd0\xcf\x11\xe0"
DAYS_TO_1904 = 1462
XLS_1904 = b"\x22\x00\x02\x00\x01\x00"
XLS_ERROR = re.compile(
    rb"(?s)\x05\x02\x08\x00.{6}[^\x2a]\x01|\x06\x00.\x00.{6}\x02\x00[^\x2a].{3}\xff\xff"
)
"""The record of a constant, or of a formula, whose value is an error other than #N/A."""


def read_sheets(content: bytes, file: str, reading: Reading) -> Iterator[Grid]:
    """The declared sheet, or else every sheet."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum

    wanted = reading.source.sheet
    try:
        marks_of, from_1904 = _inspect(content, file, reading)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [each.name for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        chosen = [name for name in names if not wanted or _same(name, wanted)]
        if wanted and not chosen:
            raise InputError(Problem(f"it has no sheet {wanted!r}", suggest(wanted, names), file))
        for name in chosen:
            sheet = book.get_sheet_by_name(name)
            marks = marks_of(name)
            marks.merges += sheet.merged_cell_ranges or ()
            grid = _as_grid(sheet.to_python(skip_empty_area=False), marks, file, reading)
            yield replace(grid, sheet=name, days_late=DAYS_TO_1904 if from_1904 else 0)
    except (CalamineError, zipfile.BadZipFile, zlib.error, ParseError, KeyError, OSError) as error:
        remedy = "Save it again as xlsx, with no password; if it is a zip archive, unpack it"
        raise InputError(Problem(f"cannot open the workbook: {error}", remedy, file)) from None


def _inspect(content: bytes, file: str, reading: Reading) -> tuple[Callable[[str], Marks], bool]:
    """Refuse what is too large. Gives each sheet's marks, and whether days count from 1904."""
    if not content.startswith(ZIP):
        if XLS_ERROR.search(content):
            message = "it has errors such as #REF!, which in this format may be read as blanks."
            reading.warn("error_cells", f"{message} Save it as xlsx to have them checked.", file)
        return lambda _: Marks(), XLS_1904 in content[:8192]
    archive = zipfile.ZipFile(io.BytesIO(content))
    size = sum(part.file_size for part in archive.infolist())
    limits.refuse_above(limits.most_unpacked(len(content)), size, "bytes once decompressed", file)
    if "content.xml" in archive.namelist():
        sheets = ods_marks(archive, file)
        return lambda name: sheets.get(name, Marks()), False
    refuse_wide_xlsx(archive, file)
    return partial(xlsx_marks, archive), counts_from_1904(archive)


def _as_grid(rows: Sequence[Sequence[object]], marks: Marks, file: str, reading: Reading) -> Grid:
    mark = reading.source.decimal or "."
    columns = [
        [_as_text(value, mark) for value in column] for column in zip_longest(*rows, fillvalue="")
    ]
    height = max([len(rows), *(row + 1 for row, _ in marks.faults)])
    width = max([len(columns), *(at + 1 for _, at in marks.faults)])
    limits.refuse_above(limits.SHEET_CELLS, height * width, "cells in a sheet", file)
    columns = [
        each + [""] * (height - len(each)) for each in columns + [[]] * (width - len(columns))
    ]
    for (row, at), text in marks.faults.items():
        columns[at][row] = text
    if marks.doubtful:
        numbers = listing(sorted({row + 1 for row, _ in marks.doubtful}))
        message = f"formulas in row {numbers} hold 0, and may never have been calculated."
        reading.warn(
            "error_cells", f"{message} Open the workbook, recalculate it and save it.", file
        )
    figures = []
    for (top, at), (bottom, _) in marks.merges:
        if at >= width or top >= height or bottom == top or not columns[at][top]:
            continue
        if re.search(r"[^\W\d]|^(19|20)\d\d$", columns[at][top]):  # a name belongs to each row
            below = range(top, min(bottom + 1, height))
            columns[at][below.start : below.stop] = [columns[at][top]] * len(below)
        else:
            figures.append(Merge(at, top + 1, bottom + 1))
    texts = [tidy(pa.array(each, pa.string())) for each in columns]
    faulty = frozenset(text.strip() for text in marks.faults.values()) - {"#N/A"}
    return Grid(texts, "workbook", merged=figures, faulty=faulty)


def _same(name: str, wanted: str) -> bool:
    return name.strip().casefold() == wanted.strip().casefold()


def _as_text(value: object, decimal_mark: str) -> str:
    if isinstance(value, float):
        whole = value.is_integer() and abs(value) < 1e16
        return str(int(value)) if whole else repr(value).replace(".", decimal_mark)
    if isinstance(value, date):
        return (value.date() if isinstance(value, datetime) else value).isoformat()
    return str(value)
