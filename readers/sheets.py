"""What only a spreadsheet's cells need: merges, errors, uncalculated formulas and serial dates."""

import pandas as pd
from pandas import DataFrame

from losscost.readers.grid import Cells, Grid
from losscost.readers.headers import Match
from losscost.readers.layouts import LAYOUTS
from losscost.readers.reading import Reading
from losscost.schemas.problems import InputError, Problem, first_few, listing

SERIAL = r"[2-6]\d{4}(?:\.\d+)?"


def with_merges_filled(
    rows: DataFrame, headers: Cells, match: Match, grid: Grid, reading: Reading, file: str
) -> DataFrame:
    """A term or date merged down several rows is each one's. An amount is not counted twice."""
    fields = LAYOUTS[reading.input].fields
    once = {
        at
        for name, at in match.positions.items()
        if fields[name].adds_up or (fields[name].kind == "money" and reading.input != "policies")
    }
    shared = []
    for at, first, last in grid.merged:
        if at not in rows or first not in rows.index:
            continue
        if at in once or at in match.across:
            shared.append(f"{headers[at]!r} in row {first}")
        else:
            covered = (rows.index >= first) & (rows.index <= last)
            rows[at] = rows[at].mask(covered, rows[at][first])
    if shared:
        message = f"an amount that is merged down counts only in its first row: {listing(shared)}."
        reading.warn("merged_amounts", f"{message} If each row has its own, unmerge it.", file)
    return rows


def refuse_faulty_headers(headers: Cells, grid: Grid, file: str, row: int) -> None:
    for header in grid.faulty.intersection(headers):
        raise InputError(_fault(header, file, row, None))


def refuse_faulty_cells(rows: DataFrame, headers: Cells, grid: Grid, file: str) -> None:
    """Errors, and formulas with no result, in the columns that are read."""
    if not grid.faulty:
        return
    faults = [
        (row, at, text)
        for at, column in rows.items()
        for row, text in column[column.isin(grid.faulty)].items()
    ]
    problems = (
        _fault(text, file, int(str(row)), headers[int(str(at))]) for row, at, text in faults
    )
    if faults:
        raise InputError(first_few(problems, len(faults)))


def _fault(text: str, file: str, row: int, column: str | None) -> Problem:
    if text.startswith("="):
        message = f"the formula {text[:60]!r} has never been calculated"
        return Problem(message, "Open the workbook, recalculate it and save it", file, row, column)
    return Problem(f"it holds the error {text!r}", "Correct its formula", file, row, column)


def with_usual_serials(cells: DataFrame, grid: Grid, reading: Reading) -> DataFrame:
    """Dates stored as bare numbers, in a workbook that counts its days from 1904."""
    fields = LAYOUTS[reading.input].fields
    dated = (name for name in fields if fields[name].kind in ("date", "period", "age"))
    for name in cells.columns.intersection(list(dated) if grid.days_late else []):
        serials = cells.loc[cells[name].str.fullmatch(SERIAL), name]
        days = pd.to_numeric(serials).astype(int) + grid.days_late
        cells.loc[days.index, name] = days.astype("str")
    return cells
