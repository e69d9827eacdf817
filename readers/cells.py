"""Finds the table in a file: its header, its columns and its rows."""

from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter

import pandas as pd
import pyarrow as pa
from pandas import DataFrame

from losscost.readers import advice, hints, sheets, unread, wide, wide_exposure
from losscost.readers.controls import warn_if_cut_short
from losscost.readers.files import InputFile, partitions
from losscost.readers.formats import fitting_sheets, open_grid
from losscost.readers.grid import Cells, Grid, best_row
from losscost.readers.headers import Match, headed, header_problems, match_headers, squash
from losscost.readers.layouts import LAYOUTS, NUMERIC
from losscost.readers.notes import without_notes
from losscost.readers.periods import is_period, with_year
from losscost.readers.reading import WIDE, Reading, place
from losscost.readers.uneven import refuse_overlong_rows, warn_of_uneven_rows
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.table import FACTOR_PREFIX

WIDE_LAYOUTS = {"triangles": wide.wide_layout, "exposure": wide_exposure.exposure_layout}
KEY_JOINER = " / "
ADDED_TO = "added to "
"""Starts the name of a further column of an amount that is made of several."""
ALSO_FACTORS = ("attachment", "share", "deductible_type")
"""Terms that a spec may rate on under their own headers."""


@dataclass(frozen=True)
class Found:
    """One file's table."""

    cells: DataFrame
    """Text under the input's column names, with each row's source."""
    headers: dict[str, str]
    """The file's header for each of those columns."""
    titles: tuple[str, ...]
    """The text above the header, a wide table's corner, then the sheet's and the file's names."""
    delimiter: str | None


@dataclass(frozen=True)
class _Located:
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


def find_tables(file: InputFile, reading: Reading) -> list[Found]:
    """The file's one table; but a workbook of loss runs may have a sheet for each valuation."""
    is_open_choice = reading.input == "loss_runs" and not reading.source.sheet
    names = fitting_sheets(file, reading, partial(_fit, reading)) if is_open_choice else []
    if len(names) < 2:
        return [find_table(file, reading)]
    sources = (reading.source.model_copy(update={"sheet": name}) for name in names)
    return [find_table(file, replace(reading, source=source)) for source in sources]


def find_table(file: InputFile, reading: Reading) -> Found:
    """The rows under the first row that serves as the input's header."""
    table = _locate(file, reading)
    cells, written, titles = _named_columns(table, file, reading), table.written, table.titles
    reading.info("file_read", _description(table, reading), table.file)
    others = _heed_hints(table, cells, file, reading)
    if table.grid.ends_abruptly and not table.match.across:
        warn_if_cut_short(table.rows, len(table.grid.columns[0]), reading, table.file)
    if table.match.across:
        wide.warn_of_unread_figures(table.rows, table.headers, table.match, reading, table.file)
        cells = wide.melt(cells, table.rows[table.match.across], table.across)
        if reading.input == "exposure":
            titles = wide_exposure.captions(table.rows, table.headers, table.match) + titles
        else:
            titles.append(written.get("origin", ""))
            written.setdefault("development", wide.ages_caption(table.above, reading))
    advice.refuse_loss_runs(cells, table.headers, table.rows, reading, table.file)
    if reading.input in WIDE_LAYOUTS:
        others = {h: each.ffill() for h, each in others.items()} if table.match.across else others
        advice.ask_for_key(cells, others, written, reading)
    cells = sheets.with_usual_serials(cells, table.grid, reading)
    names = (*titles, table.grid.sheet or "", file.path.rpartition("/")[2])
    return Found(cells.reset_index(drop=True), written, names, table.grid.delimiter)


def _locate(file: InputFile, reading: Reading) -> _Located:
    labels = partitions(file.path, reading.source.path)
    fit = partial(_fit, reading)
    grid = open_grid(file, reading, (lambda row: fit([*labels, *row])) if labels else fit)
    if labels and grid.columns:
        top = grid.top()
        header = best_row(top, lambda row: fit([*labels, *row]))[1]
        own = set(map(squash, top[header]))
        grid = grid.with_labels({k: v for k, v in labels.items() if squash(k) not in own}, header)
    name = place({"source_file": file.path, "source_sheet": grid.sheet})
    *above, headers = _down_to_header(grid, reading, name)
    header_row = grid.first_row + len(above)
    rows = DataFrame({n: _text(column[len(above) + 1 :]) for n, column in enumerate(grid.columns)})
    rows.index += header_row + 1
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
    return _Located(grid, name, above, headers, header_row, rows, notes, match, keys)


def _named_columns(table: _Located, file: InputFile, reading: Reading) -> DataFrame:
    """The columns that are read and any rating factors, with each row's source."""
    rows, positions = table.rows, table.used
    if reading.input == "policies":
        also = {
            positions[name]: table.headers[positions[name]]
            for name in ALSO_FACTORS
            if name in positions
        }
        positions = positions | _factors(table.unused | also, table.file, table.header_row)
    cells = DataFrame({name: rows[at] for name, at in positions.items()}, rows.index)
    for name, parts in table.keys.items():
        if LAYOUTS[reading.input].fields[name].kind == "money":
            cells = cells.assign(
                **{f"{ADDED_TO}{n} {name}": rows[at] for n, at in enumerate(parts[1:])}
            )
            continue
        # A pivot table names each block once, in its first row.
        cells[name] = _joined(rows[parts].ffill() if table.match.across else rows[parts])
    cells["source_row"] = cells.index
    for name, value in (("source_file", file.path), ("source_sheet", table.grid.sheet)):
        cells[name] = _text(pa.repeat(pa.scalar(value, pa.large_string()), len(cells)))
    if (year := table.match.origin_year) is not None:
        cells["origin"] = with_year(cells["origin"], rows[year], table.written["origin"])
    read = [*positions.values(), *table.match.across]
    sheets.refuse_faulty_cells(rows[read], table.headers, table.grid, table.file)
    return cells


def _joined(parts: DataFrame) -> "pd.Series[str]":
    joined = parts.iloc[:, 0]
    for _, part in parts.iloc[:, 1:].items():
        joined = (joined + KEY_JOINER + part).fillna(joined).fillna(part)
    return joined


def _heed_hints(
    table: _Located, cells: DataFrame, file: InputFile, reading: Reading
) -> dict[str, "pd.Series[str]"]:
    """Weigh what is not read as data, and return the columns that are neither read nor ignored."""
    written, name = table.written, table.file
    texts = [*table.titles, *written.values(), *table.notes, table.grid.sheet or ""]
    ignored = set(map(squash, reading.source.ignore))
    others = {h: table.rows[at] for at, h in table.unused.items() if squash(h) not in ignored}
    reading.problems += hints.unit_problems(written, reading, name, table.header_row)
    hints.warn_of_scale(texts, reading, name)
    hints.warn_of_origin_basis(written, reading, name)
    untold = hints.check_unread_columns(others, cells, written, reading)
    _record_columns(table, reading)
    if reading.input != "policies":  # whose other columns are rating factors
        told = {*partitions(file.path, reading.source.path), *_stray_ages(table)}
        reading.unread |= {
            (name, header): unread.likely_column(header, others[header], cells, reading.input)
            for header in untold
            if header not in told and not unread.restates(header, written, reading.input)
            if unread.could_bear(header, others[header])
        }
    return others


def _stray_ages(table: _Located) -> list[str]:
    if not table.match.across:
        return []
    return [table.headers[at] for at in wide.stray_columns(table.rows, table.headers, table.match)]


def _record_columns(table: _Located, reading: Reading) -> None:
    others = "factor" if reading.input == "policies" else None
    meanings = dict.fromkeys(table.unused, others) | dict.fromkeys(table.match.across, WIDE)
    meanings |= {at: name for name, at in table.used.items()}
    meanings |= {at: name for name, parts in table.keys.items() for at in parts}
    reading.columns |= {(table.file, table.headers[at]): name for at, name in meanings.items()}


def _down_to_header(grid: Grid, reading: Reading, file: str) -> list[Cells]:
    top = grid.top()
    if any(map(any, top)):
        return top[: best_row(top, partial(_fit, reading))[1] + 1]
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


def _text(values: pa.Array | pa.ChunkedArray) -> pd.api.extensions.ExtensionArray:
    return pd.array(values, dtype="str")


def _match(headers: Cells, reading: Reading) -> Match:
    match = match_headers(headers, reading)
    if reading.input in WIDE_LAYOUTS and match.lacks(LAYOUTS[reading.input]):
        return WIDE_LAYOUTS[reading.input](headers, match, reading) or match
    return match


def _fit(reading: Reading, row: Cells) -> float:
    if sum(map(bool, row)) < 2:
        return 0
    serves = not _match(row, reading).lacks(LAYOUTS[reading.input])
    return serves + len(match_headers(row, reading).positions) / 100


def _factors(unused: dict[int, str], file: str, row: int) -> dict[str, int]:
    headers = list(unused.values())
    if twice := [header for header in headers if headers.count(header) > 1]:
        raise InputError(Problem("two columns have this header", "Rename one", file, row, twice[0]))
    return {FACTOR_PREFIX + header: n for n, header in unused.items()}


def _description(table: _Located, reading: Reading) -> str:
    written = table.written.items()
    read = (name if header in (name, "") else f"{name} ({header!r})" for name, header in written)
    others = "Rating factors" if reading.input == "policies" else "Ignored"
    sentences = [
        table.grid.form + (f", header in row {table.header_row}" if table.header_row else ""),
        table.across and f"A wide table, with columns {listing(table.across, 12)}",
        table.written and f"Read: {', '.join(read)}",
        table.unused and f"{others}: {listing(table.unused.values(), 50)}",
    ]
    return " ".join(f"{sentence}." for sentence in sentences if sentence)
