"""A file's table as text under the input's column names, and what its other columns say."""

from dataclasses import dataclass, replace
from functools import partial

import pandas as pd
import pyarrow as pa
from pandas import DataFrame

from losscost.readers import advice, hints, movements, sheets, unread, wide, wide_exposure
from losscost.readers.controls import warn_if_cut_short
from losscost.readers.files import InputFile, partitions
from losscost.readers.formats import fitting_sheets
from losscost.readers.grid import Grid
from losscost.readers.headers import squash
from losscost.readers.layouts import LAYOUTS
from losscost.readers.located import WIDE_LAYOUTS, Located, header_fit, locate, text_array
from losscost.readers.periods import with_year
from losscost.readers.reading import WIDE, Reading
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.table import FACTOR_PREFIX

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


def find_tables(file: InputFile, reading: Reading) -> list[Found]:
    """The file's one table; but a workbook of loss runs may have a sheet for each valuation."""
    is_open_choice = reading.input == "loss_runs" and not reading.source.sheet
    names = fitting_sheets(file, reading, partial(header_fit, reading)) if is_open_choice else []
    if len(names) < 2:
        return [find_table(file, reading)]
    sources = (reading.source.model_copy(update={"sheet": name}) for name in names)
    return [find_table(file, replace(reading, source=source)) for source in sources]


def find_table(file: InputFile, reading: Reading, grid: Grid | None = None) -> Found:
    """The rows under the first row that serves as the input's header."""
    table = locate(file, reading, grid)
    cells, written, titles = _named_columns(table, file, reading), table.written, table.titles
    cells = movements.with_movements(table, cells, reading)
    reading.info("file_read", _description(table, reading), table.file)
    others = _heed_hints(table, cells, file, reading)
    if table.grid.ends_abruptly and not table.match.across:
        warn_if_cut_short(table.rows, int(table.grid.numbers()[-1]), reading, table.file)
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


def _named_columns(table: Located, file: InputFile, reading: Reading) -> DataFrame:
    """The columns that are read and any rating factors, with each row's source."""
    rows, positions = table.rows, table.used | factor_positions(table, reading)
    cells = DataFrame({name: rows[at] for name, at in positions.items()}, rows.index)
    for name, parts in table.keys.items():
        if LAYOUTS[reading.input].fields[name].kind == "money":
            cells = cells.assign(
                **{f"{ADDED_TO}{n} {name}": rows[at] for n, at in enumerate(parts[1:])}
            )
            continue
        # A pivot table names each block once, in its first row.
        cells[name] = joined(rows[parts].ffill() if table.match.across else rows[parts])
    cells["source_row"] = cells.index
    for name, value in (("source_file", file.path), ("source_sheet", table.grid.sheet)):
        cells[name] = text_array(pa.repeat(pa.scalar(value, pa.large_string()), len(cells)))
    if (year := table.match.origin_year) is not None:
        cells["origin"] = with_year(cells["origin"], rows[year], table.written["origin"])
    read = [*positions.values(), *table.match.across]
    sheets.refuse_faulty_cells(rows[read], table.headers, table.grid, table.file)
    return cells


def joined(parts: DataFrame) -> "pd.Series[str]":
    """A key that is made of several columns."""
    key = parts.iloc[:, 0]
    for _, part in parts.iloc[:, 1:].items():
        key = (key + KEY_JOINER + part).fillna(key).fillna(part)
    return key


def _heed_hints(
    table: Located, cells: DataFrame, file: InputFile, reading: Reading
) -> dict[str, "pd.Series[str]"]:
    """Weigh what is not read as data, and return the columns that are neither read nor ignored."""
    written, name = table.written, table.file
    texts = [*table.titles, *written.values(), *table.notes, table.grid.sheet or ""]
    ignored = set(map(squash, reading.source.ignore))
    ignored |= set(map(squash, movements.declared_codes(reading)))
    others = {h: table.rows[at] for at, h in table.unused.items() if squash(h) not in ignored}
    reading.problems += hints.unit_problems(written, reading, name, table.header_row)
    hints.warn_of_scale(texts, reading, name)
    hints.warn_of_origin_basis(written, reading, name)
    untold = hints.check_unread_columns(others, cells, written, reading)
    if reading.input == "transactions" and "paid" in cells:
        doubted = movements.check_movements(others, cells, written["paid"], reading)
        untold = [header for header in untold if header not in doubted]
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


def _stray_ages(table: Located) -> list[str]:
    if not table.match.across:
        return []
    return [table.headers[at] for at in wide.stray_columns(table.rows, table.headers, table.match)]


def _record_columns(table: Located, reading: Reading) -> None:
    others = "factor" if reading.input == "policies" else None
    meanings = dict.fromkeys(table.unused, others) | dict.fromkeys(table.match.across, WIDE)
    meanings |= dict.fromkeys(movements.coded_columns(table, reading), movements.MOVEMENT)
    meanings |= {at: name for name, at in table.used.items()}
    meanings |= {at: name for name, parts in table.keys.items() for at in parts}
    reading.columns |= {(table.file, table.headers[at]): name for at, name in meanings.items()}


def factor_positions(table: Located, reading: Reading) -> dict[str, int]:
    """The columns of a policy file that a spec may rate on."""
    if reading.input != "policies":
        return {}
    used = table.used
    also = {used[name]: table.headers[used[name]] for name in ALSO_FACTORS if name in used}
    factors = table.unused | also
    headers = list(factors.values())
    if twice := [header for header in headers if headers.count(header) > 1]:
        place = (table.file, table.header_row, twice[0])
        raise InputError(Problem("two columns have this header", "Rename one", *place))
    return {FACTOR_PREFIX + header: at for at, header in factors.items()}


def _description(table: Located, reading: Reading) -> str:
    written = table.written.items()
    read = [name if header in (name, "") else f"{name} ({header!r})" for name, header in written]
    coded = movements.coded_columns(table, reading)
    read += [f"{movements.MOVEMENT} ({table.headers[at]!r})" for at in coded]
    unused = [header for at, header in table.unused.items() if at not in coded]
    others = "Rating factors" if reading.input == "policies" else "Ignored"
    sentences = [
        table.grid.form + (f", header in row {table.header_row}" if table.header_row else ""),
        table.across and f"A wide table, with columns {listing(table.across, 12)}",
        table.written and f"Read: {', '.join(read)}",
        unused and f"{others}: {listing(unused, 50)}",
    ]
    return " ".join(f"{sentence}." for sentence in sentences if sentence)
