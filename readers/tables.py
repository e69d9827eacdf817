"""Reads the files of one source into the columns of its table."""

import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Floats
from losscost.readers.ages import read_ages
from losscost.readers.bands import split_bands
from losscost.readers.cells import ADDED_TO, Found, find_tables
from losscost.readers.controls import Tally, check_expected
from losscost.readers.dates import read_dates
from losscost.readers.fields import PART_FIELDS
from losscost.readers.files import InputFile
from losscost.readers.headers import check_mapping, could_be
from losscost.readers.layouts import CELL_VALUES, LAYOUTS, NUMERIC, VOLUMES
from losscost.readers.limits import TooLargeError
from losscost.readers.loss_runs import at_month_ends, with_valuations
from losscost.readers.losses import with_loss_details
from losscost.readers.movements import shared_out
from losscost.readers.numbers import added, read_numbers, refuse_fractions, scaled, whole_unit
from losscost.readers.padding import without_padding
from losscost.readers.periods import read_periods
from losscost.readers.policies import with_last_days
from losscost.readers.price_index import as_levels
from losscost.readers.reading import FileHeaders, Reading, place
from losscost.readers.totals import check_totals, namesakes, total_rows, total_segments
from losscost.readers.triangles import (
    is_cumulative,
    name_measures,
    unread_cells,
    warn_of_stated_valuation,
)
from losscost.readers.wide_exposure import name_volumes
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.table import FACTOR_PREFIX

Numbers = dict[str, Floats]

PERIOD_COLUMNS = {"origin_start": "period_start", "origin_months": "period_months"}
MADE_FROM = {
    "value": CELL_VALUES,
    "band": ("lag_from", "lag_to", "size_from", "size_to"),
    "accident_date": ("origin",),
}
"""Columns that stand for others which a file lacks."""


def read_source(files: list[InputFile], reading: Reading) -> DataFrame | None:
    """The source's rows, with what could not be read left unknown; None if no table was found.

    Its files are read as one, so that they agree on decimal marks, date orders and units.
    """
    found = []
    all_found = True
    for file in files:
        try:
            check_mapping(reading)
            found += find_tables(file, reading)
        except TooLargeError:
            raise
        except InputError as error:
            reading.problems += error.problems
            all_found = False
    try:
        rows = finished(*typed(found, reading), found, reading) if all_found and found else None
    except InputError as error:
        reading.problems += error.problems
        return None
    return None if reading.is_unclear else rows


def typed(
    found: list[Found], reading: Reading, tally: Tally | None = None
) -> tuple[DataFrame, DataFrame]:
    """The rows with each cell as its value, and the same rows as text.

    If they are only some of the source's, `tally` is of them all.
    """
    fields, is_triangle = LAYOUTS[reading.input].fields, reading.input == "triangles"
    for each in found:
        reading.headers |= _file_headers(each)
    parts = [_named_values(each, reading) for each in found]
    if not is_triangle:
        _refuse_unlike_files(parts, reading)
    cells = pd.concat(parts, ignore_index=True)
    headers = found[0].headers
    if "band" in cells:
        cells = split_bands(cells, reading)
    point_usual = all(each.delimiter in (",", None) for each in found)
    cells, numbers = _figures(cells, point_usual, reading, tally)
    dated = [name for name, field in fields.items() if field.kind == "date" and name in cells]
    rows = _with_segment(cells, reading).assign(**numbers, **read_dates(cells, dated, reading))
    for name in cells.columns.intersection(["policy_id", "claim_id"]):
        rows[name] = identifiers(cells[name], reading)
    for name in cells.columns.intersection(["period", "origin"]):
        rows = rows.assign(**read_periods(cells, name, headers.get(name, ""), reading))
    return rows, cells


def finished(rows: DataFrame, cells: DataFrame, found: list[Found], reading: Reading) -> DataFrame:
    """The rows, with what follows from several columns or from all the rows."""
    headers = found[0].headers
    if "period" in cells:
        return as_levels(
            rows.rename(columns=PERIOD_COLUMNS), cells, headers["index_value"], reading
        )
    rows = with_loss_details(shared_out(rows, reading), headers, reading)
    if reading.input == "triangles":
        origins = rows[["origin_start", "origin_months"]]
        rows["development"] = read_ages(cells, origins, headers.get("development", ""), reading)
        rows = without_padding(rows.assign(cumulative=is_cumulative(found, reading)), reading)
        warn_of_stated_valuation(found, rows, reading)
    finish = _LAST_TOUCHES.get(reading.input)
    return finish(rows, reading) if finish else rows


def _once_for_each_origin(rows: DataFrame, reading: Reading) -> DataFrame:
    """Premium in a long triangle's file stands again at every age."""
    if not any("development" in could_be(header, "triangles") for _, header in reading.columns):
        return rows
    key = [name for name in ("segment", "origin") if name in rows]
    volumes = [name for name in VOLUMES if name in rows]
    if "origin" not in key or not rows.duplicated(key).any():
        return rows
    known = rows.dropna(subset=volumes, how="all").drop_duplicates(key + volumes)
    reading.refuse(
        known[known.duplicated(key)],
        volumes[0],
        lambda row: f"it differs between the ages of origin {row['origin']}",
        "Give it once for each origin, in a file of its own",
    )
    reading.info("volume_repeated", f"{listing(volumes)} is counted once for each origin.")
    return known.drop_duplicates(key).reset_index(drop=True)


_LAST_TOUCHES = {
    "policies": with_last_days,
    "loss_runs": at_month_ends,
    "exposure": _once_for_each_origin,
}


def _named_values(found: Found, reading: Reading) -> DataFrame:
    """The cells, with any values that no header names moved under what they are."""
    if reading.input == "triangles":
        return name_measures(found, reading)
    if reading.input == "loss_runs":
        return with_valuations(found, reading)
    if "value" in found.cells:
        return name_volumes(found.cells, found.titles, reading)
    return found.cells


def _file_headers(found: Found) -> FileHeaders:
    """Each column's header, or that of the column from which it is made."""
    made = {
        name: found.headers[parent]
        for parent, names in MADE_FROM.items()
        if parent in found.headers
        for name in names
    }
    file = place(found.cells.iloc[0].to_dict())
    return {(file, name): header for name, header in (made | found.headers).items()}


def identifiers(written: "pd.Series[str]", reading: Reading) -> "pd.Series[str]":
    """Text as written, but for the `="00123"` with which exports keep a spreadsheet off it."""
    if written.str.startswith('="').any():
        written = written.str.replace(r'^="(.*)"$', r"\1", regex=True)
    if written.str.contains("+", regex=False).any():
        rounded = written[written.str.fullmatch(r"(?i)\d[.,]\d+e\+\d\d")]
        if len(rounded):
            message = f"a spreadsheet seems to have rounded the {written.name} {listing(rounded)}."
            reading.warn("identifier_rounded", f"{message} Export the column as text.")
    return written


def _figures(
    cells: DataFrame, point_usual: bool, reading: Reading, tally: Tally | None
) -> tuple[DataFrame, Numbers]:
    """The rows that are not totals or empty cells of a triangle, and their scaled numbers."""
    is_total = total_rows(cells, reading)
    numbers = _numbers(cells, is_total, point_usual, reading)
    if (only_named := namesakes(cells, numbers, is_total, reading)).any():
        is_total &= ~only_named
        numbers = _numbers(cells, is_total, point_usual, reading)
    summed = total_segments(cells, tally.numbers if tally else numbers, ~is_total, reading)
    (cells, numbers), is_total = _without(summed, cells, numbers), is_total[~summed]
    if is_total.any() and not reading.problems:
        check_totals(cells, numbers, is_total, reading)
    dropped = is_total
    if reading.input == "triangles":
        is_blank = DataFrame(numbers, cells.index).isna().all(axis=1).to_numpy()
        dropped = is_total | unread_cells(cells, is_blank, is_total, reading)
    if dropped.all():
        empty = Problem("it has no values", "Add the data", reading.source.path)
        raise InputError([] if reading.problems else empty)
    check_expected(tally or Tally.of(*_without(is_total, cells, numbers)), reading)
    cells, numbers = _without(dropped, cells, numbers)
    for name, values in numbers.items():
        if name == "claim_count":
            numbers[name] = refuse_fractions(cells, name, values, reading)
        elif LAYOUTS[reading.input].fields[name].kind == "money" and reading.source.scale:
            numbers[name] = scaled(values, reading.source.scale, whole_unit([values]))
    return cells, numbers


def _numbers(cells: DataFrame, is_total: Flags, point_usual: bool, reading: Reading) -> Numbers:
    """Every numeric column, but for what a total row has under one that does not add up."""
    fields = LAYOUTS[reading.input].fields
    numeric = [name for name, field in fields.items() if field.kind in NUMERIC and name in cells]
    unsummed = [name for name in numeric if not fields[name].adds_up and is_total.any()]
    figures = cells.assign(**{name: cells[name].mask(is_total) for name in unsummed})
    numbers = read_numbers(figures, numeric, reading, point_usual)
    for column in (each for each in cells.columns if each.startswith(ADDED_TO)):
        name = column.rpartition(" ")[2]
        part = cells[column] if fields[name].adds_up else cells[column].mask(is_total)
        more = read_numbers(cells.assign(**{name: part}), [name], reading, point_usual)[name]
        numbers[name] = added(numbers[name], more)
    return numbers


def _without(dropped: Flags, cells: DataFrame, numbers: Numbers) -> tuple[DataFrame, Numbers]:
    if not dropped.any():
        return cells, numbers
    kept = {name: values[~dropped] for name, values in numbers.items()}
    return cells[~dropped].reset_index(drop=True), kept


def _refuse_unlike_files(parts: list[DataFrame], reading: Reading) -> None:
    """A column that one yearly file lacks would be read as blank there."""
    columns = {name for cells in parts for name in cells.columns}
    if reading.input != "loss_runs":  # which alone cannot do without them
        columns -= {*PART_FIELDS, "status", "booked_date"}
    for cells in parts:
        absent = sorted(name.removeprefix(FACTOR_PREFIX) for name in columns - set(cells.columns))
        if absent:
            message = f"it lacks {listing(absent)}, which other files of {reading.source.path} have"
            file = cells["source_file"].iloc[0]
            raise InputError(Problem(message, "Give them all the same columns", file))


def _with_segment(cells: DataFrame, reading: Reading) -> DataFrame:
    declared = reading.source.segment
    if declared and ("segment" in cells or "segment" not in LAYOUTS[reading.input].fields):
        message = "it names its own segments" if "segment" in cells else "it takes no segment"
        remedy = f"Remove {reading.setting('segment')}"
        raise InputError(Problem(message, remedy, reading.source.path))
    return cells.assign(segment=declared) if declared else cells
