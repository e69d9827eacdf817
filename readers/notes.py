"""Rows that are not data: blank ones, footnotes, rules and repeats of the header."""

import re

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Flags
from losscost.readers.grid import Cells
from losscost.readers.hints import SCALE_WORDS
from losscost.readers.numbers import CURRENCY
from losscost.readers.periods import is_period
from losscost.readers.reading import Reading
from losscost.schemas.problems import listing

MARKED_NOTE = r"(?i)^(?:#\s|\*|†|//|(?:sources?|notes?|nb)\s*\d*\s*[:.])"
UNIT = rf"{CURRENCY}|(?i:%|units?|years?|months?|days?|[(\[].+[)\]]|\D*(?:{SCALE_WORDS})\D*)"
"""A cell of the row of units that some tables have under their header."""
RULE = r"[-=_+:` ]+"
FIGURE = rf"^[-(]?(?:{CURRENCY})?[^A-Za-z]*\d[^A-Za-z]*(?:[eE][-+]?\d+|{CURRENCY})?\)?$"
PROSE = r"[^\d\s].*[\s:]|\s.*[^\d\s]"
SAMPLE_ROWS = 1000
ROW_COUNT = re.compile(
    r"(?i)^\W*(?:(\d[\d,]*) (?:rows?|records?)(?:\(s\))?(?: affected| selected| exported)?"
    r"|(?:row|record) count\W+(\d[\d,]*))\W*$"
)
"""What SQL Server, PostgreSQL, Oracle and others write under a result."""


def without_notes(
    rows: DataFrame, headers: Cells, values: list[int], wide: bool, reading: Reading, file: str
) -> tuple[DataFrame, list[str]]:
    """The rows that are data, and the text of the others. A figure under `values` is data."""
    filled = np.sum([column.notna().to_numpy() for _, column in rows.items()], axis=0)
    kept = filled > 0
    # A row with a digit in the fullest of those columns needs no closer look.
    fullest = max(values or rows.columns, key=lambda n: rows[n].count())
    plain = ((rows[fullest] >= "0") & (rows[fullest] < ":")).to_numpy() & (filled > 1)
    doubtful = kept.copy() if wide else kept & ~plain
    if len(rows) > 1 and kept[0] and _is_units(rows.iloc[0], values):
        kept[0] = doubtful[0] = False
    if doubtful.any():
        some = rows[doubtful]
        blanks_above = np.cumsum(filled == 0)
        at_foot = (blanks_above > blanks_above[plain].max(initial=0)) & plain.any()
        is_heading, is_note = _notes(some, values, filled[doubtful] == 1, at_foot[doubtful], wide)
        unlike_data = ~_like_data(some, rows.head(SAMPLE_ROWS)[plain[:SAMPLE_ROWS]])
        repeats_header = _all([some[n].fillna("") == header for n, header in enumerate(headers)])
        kept[doubtful] = ~(repeats_header | ((is_heading | is_note) & unlike_data))
        headings = some[is_heading & ~is_note & unlike_data]
        _warn_of_headings(headings, rows.index[kept], reading, file)
    skipped = rows[(filled > 0) & ~kept]
    if len(skipped):
        message = f"notes and headings are not read: row {listing(skipped.index, 10)}."
        reading.info("rows_skipped", message, file)
    texts = [" ".join(row.dropna()) for _, row in skipped.head(100).iterrows()]
    _warn_if_fewer_than_stated(texts, int(kept.sum()), reading, file)
    return (rows if kept.all() else rows[kept]), texts


def _warn_if_fewer_than_stated(notes: list[str], rows: int, reading: Reading, file: str) -> None:
    counts = filter(None, map(ROW_COUNT.match, notes))
    stated = [int((count[1] or count[2]).replace(",", "")) for count in counts]
    if stated and rows < min(stated) - 2:  # the count may include the header, and itself
        message = (
            f"its own footer counts {min(stated):,} rows, but it has {rows:,}. Export it again "
            "or, if rows were taken out on purpose, remove the footer."
        )
        reading.warn("cut_short", message, file)


def could_be_notes(rows: DataFrame, values: list[int]) -> bool:
    """Whether any of these rows, which have no figure, might not be data where it stands."""
    lone = (rows.count(axis=1) == 1).to_numpy()
    is_heading, is_note = _notes(rows, values, lone, np.ones(len(rows), bool), wide=False)
    return bool(np.any(is_heading | is_note))


def _is_units(row: "pd.Series[str]", values: list[int]) -> bool:
    row = row.astype("str")
    units = row.str.fullmatch(UNIT)
    said = units | row.isna() | (row == "-")
    has_digit = (row.str.contains(r"\d") & (~units | row.str.contains("[1-9]"))).any()
    return bool(units.any() and said[values].all() and not has_digit)


def _notes(
    rows: DataFrame, values: list[int], lone: Flags, at_foot: Flags, wide: bool
) -> tuple[Flags, Flags]:
    """The rows that are headings, and those that are marked as notes or are rules."""
    first = _first_cells(rows)
    has_figure = ~_all([~rows[n].str.contains(FIGURE) for n in values or rows.columns])
    prose = first.str.contains(PROSE).to_numpy()
    heading = lone & (prose | wide) & ~has_figure
    heading[heading] = [not is_period(text) for text in first[heading]]
    marked = first.str.contains(MARKED_NOTE).to_numpy() | (at_foot & prose)
    rule = _all([column.isna() | column.str.fullmatch(RULE) for _, column in rows.items()])
    return heading, (marked & ~has_figure) | rule


def _like_data(rows: DataFrame, data: DataFrame) -> Flags:
    """Rows that start like the data, as `POL 7` is like `POL 12`, and only lack their values."""
    shapes = [_first_cells(each).str.replace(r"\d+", "0", regex=True) for each in (rows, data)]
    return (shapes[0].isin(shapes[1]) & shapes[0].str.contains("0")).to_numpy()


def _first_cells(rows: DataFrame) -> "pd.Series[str]":
    first = rows.iloc[:, 0]
    for _, column in rows.items():
        first = first.fillna(column)
    return first


def _warn_of_headings(
    headings: DataFrame, data: "pd.Index[int]", reading: Reading, file: str
) -> None:
    between = headings[(headings.index > data.min()) & (headings.index < data.max())]
    if len(between):
        message = (
            f"the rows above and below {_first_cells(between).iloc[0][:60]!r}, in row "
            f"{between.index[0]}, are read as one table. If it names a segment, use a column."
        )
        reading.warn("heading_within_table", message, file)


def _all(conditions: list[object]) -> Flags:
    return np.asarray(np.all(np.array(conditions, bool), axis=0))
