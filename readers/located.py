"""Finds the table in a file: its header, its columns and its rows."""

from dataclasses import dataclass
from functools import partial
from operator import itemgetter

import pandas as pd
import pyarrow as pa
from pandas import DataFrame

from losscost.readers import advice, hints, pivots, sheets, unread, wide, wide_exposure
from losscost.readers.files import InputFile, partitions
from losscost.readers.formats import open_grid
from losscost.readers.grid import Cells, Fit, Grid, best_row
from losscost.readers.headers import Match, headed, header_problems, match_headers, squash
from losscost.readers.layouts import LAYOUTS, NUMERIC
from losscost.readers.notes import without_notes
from losscost.readers.periods import is_period
from losscost.readers.reading import Reading, place
from losscost.readers.uneven import refuse_overlong_rows, warn_of_uneven_rows
from losscost.schemas.problems import InputError, Problem

WIDE_LAYOUTS = {"triangles": wide.wide_layout, "exposure": wide_exposure.exposure_layout}


@dataclass(frozen=True)
class Located:
    """A table in its file, with columns still known by position."""

    grid: Grid
    file: str
    """With its sheet."""
    above: list[Cells]
    headers: Cells
    header_row: int
    rows: DataFrame
    """The data, indexed by their row numbers."""
    notes: list[str]
    match: Match
    keys: dict[str, list[int]]
    """The positions of each key that is made of several columns."""

    @property
    def titles(self) -> list[str]:
        return [" ".join(filter(None, row)) for row in self.above if any(row)]

    @property
    def used(self) -> dict[str, int]:
        """The position of each column that is read, from left to right."""
        placed = sorted(self.match.positions.items(), key=itemgetter(1))
        return {name: at for name, at in placed if at >= 0}

    @property
    def written(self) -> dict[str, str]:
        """The header of each of those."""
        return {name: self.headers[at] for name, at in self.used.items()}

    @property
    def unused(self) -> dict[int, str]:
        taken = {*self.used.values(), *self.match.across, self.match.origin_year}
        taken |= {at for parts in self.keys.values() for at in parts}
        if 0 not in taken and unread.is_row_names(self.headers[0], self.rows[0]):
            taken.add(0)
        return {at: header for at, header in enumerate(self.headers) if header and at not in taken}

    @property
    def across(self) -> list[str]:
        """The headers over a wide table's values."""
        return [self.headers[at] for at in self.match.across]


def fit_in(file: InputFile, reading: Reading) -> Fit:
    """How well a row would serve as a file's header, beside the columns that its folders give."""
    labels = partitions(file.path, reading.source.path)
    return lambda row: header_fit(reading, [*labels, *row])


def locate(file: InputFile, reading: Reading, grid: Grid | None = None) -> Located:
    """`grid` is the file's, or some of its rows, if it has been opened already."""
    labels = partitions(file.path, reading.source.path)
    grid = grid or open_grid(file, reading, fit_in(file, reading))
    grid = pivots.with_measures_down(grid, reading)
    if labels and grid.columns:
        top = grid.top()
        header = best_row(top, fit_in(file, reading))[1]
        own = set(map(squash, top[header]))
        grid = grid.with_labels({k: v for k, v in labels.items() if squash(k) not in own}, header)
    name = place({"source_file": file.path, "source_sheet": grid.sheet})
    *above, headers = _down_to_header(grid, reading, name)
    header_row = grid.first_row + len(above)
    rows = DataFrame(
        {n: text_array(column[len(above) + 1 :]) for n, column in enumerate(grid.columns)}
    )
    rows.index = pd.Index(grid.numbers()[len(above) + 1 :])
    sheets.refuse_faulty_headers(headers, grid, name, header_row)
    rows, notes, match = _data_rows(rows, headers, reading, name, header_row)
    rows = sheets.with_merges_filled(rows, headers, match, grid, reading, name)
    keys = {
        key: [headed(header, headers)[0] for header in reading.source.headers_of(key)]
        for key in reading.source.columns
        if reading.source.headers_of(key)[1:]
    }
    if grid.delimiter:
        refuse_overlong_rows(rows, headers, grid.row_widths is None, reading, name)
    if grid.row_widths is not None and not match.across:
        warn_of_uneven_rows(pd.Series(grid.row_widths[rows.index - 1], rows.index), reading, name)
    return Located(grid, name, above, headers, header_row, rows, notes, match, keys)


def _down_to_header(grid: Grid, reading: Reading, file: str) -> list[Cells]:
    top = grid.top()
    if any(map(any, top)):
        return top[: best_row(top, partial(header_fit, reading))[1] + 1]
    if cells := reading.source.range:
        raise InputError(Problem(f"{cells} is empty", f"Correct {reading.setting('range')}", file))
    raise InputError(Problem("it is empty", "Add a header and rows of data", file))


def _data_rows(
    rows: DataFrame, headers: Cells, reading: Reading, file: str, header_row: int
) -> tuple[DataFrame, list[str], Match]:
    """The rows that are data, the text of those that are not, and what each column is."""
    match, fields = _match(headers, reading), LAYOUTS[reading.input].fields
    match = _with_unnamed_periods(rows, headers, match, reading)
    place = (reading, file, header_row or None)
    problems = list(header_problems(headers, match, *place))
    if problems := [*problems, *advice.missing_columns(rows, headers, match, *place)]:
        raise InputError(problems)
    if match.across and reading.input == "triangles":
        advice.refuse_origins_as_values(rows, headers, match, reading, file)
    if match.across:
        wide.refuse_second_table(rows, headers, match, reading, file, header_row)
    values = match.across or [n for c, n in match.positions.items() if fields[c].kind in NUMERIC]
    rows, notes = without_notes(rows, headers, values, bool(match.across), reading, file)
    if rows.empty:
        raise InputError(Problem("it has no rows under its header", "Add the data", file))
    if not match.across:
        match = hints.without_lookalikes(rows, headers, match, reading)
    elif reading.input == "exposure":
        match = wide_exposure.with_row_labels(rows, match)
    else:
        match = wide.turned_if_ages_run_down(rows, headers, match, reading)
    return rows, notes, match


def _with_unnamed_periods(rows: DataFrame, headers: Cells, match: Match, reading: Reading) -> Match:
    """R's row names and pandas's index have no header. If they are periods, they are the file's."""
    lacking = {name for group in match.lacks(LAYOUTS[reading.input]) for name in group}
    for name in lacking & {"origin", "period"}:
        if not headers[0] and rows[0].count() and rows[0].dropna().head(20).map(is_period).all():
            match.take(name, [0])
    return match


def text_array(values: pa.Array | pa.ChunkedArray) -> pd.api.extensions.ExtensionArray:
    return pd.array(values, dtype="str")


def _match(headers: Cells, reading: Reading) -> Match:
    match = match_headers(headers, reading)
    if reading.input in WIDE_LAYOUTS and match.lacks(LAYOUTS[reading.input]):
        return WIDE_LAYOUTS[reading.input](headers, match, reading) or match
    return match


def header_fit(reading: Reading, row: Cells) -> float:
    if sum(map(bool, row)) < 2:
        return 0
    serves = not _match(row, reading).lacks(LAYOUTS[reading.input])
    return serves + len(match_headers(row, reading).positions) / 100
