"""Triangles with one column for each age, valuation date or origin."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.readers.ages import is_age, lag_number
from losscost.readers.grid import Cells
from losscost.readers.headers import Match, match_headers, squash
from losscost.readers.notes import FIGURE
from losscost.readers.reading import Reading
from losscost.readers.totals import TOTAL
from losscost.schemas.problems import InputError, Problem, listing

LABELS = ("segment", "origin", "measure")


def wide_layout(headers: Cells, match: Match, reading: Reading) -> Match | None:
    """The columns of a wide table, if this row is the header of one."""
    ignored = set(map(squash, reading.source.ignore))
    ignored |= set(map(squash, reading.source.headers_of("origin")))
    across = [at for at, text in enumerate(headers) if is_age(text) and squash(text) not in ignored]
    lags = [lag_number(headers[at]) for at in across]
    if not across or len({lag is None for lag in lags}) > 1:
        return None
    labels = {name: at for name, at in match.positions.items() if name in LABELS}
    spread = {"development": -1, "value": -1}
    if "origin" not in labels:
        keys = set(map(squash, reading.source.headers_of("segment")))
        free = [at for at in range(across[0]) if at not in labels.values()]
        free = [at for at in free if squash(headers[at]) not in keys]
        # With no header for the origin, only the run of its numbers tells this row from data.
        steps = np.diff([lag for lag in lags if lag is not None])
        strays = set(headers[across[0] :]) - {headers[at] for at in across}
        is_record = lags[0] is None and any(re.fullmatch(r"-?\d[\d.,]*", text) for text in strays)
        if not free or len(across) < 2 or is_record or (len(steps) and steps.min() <= 0):
            return None
        if "development" in match.positions and lags[0] is None:
            spread = {"origin": -1, "development": match.positions["development"], "value": -1}
        else:
            labels["origin"] = free[-1]
    totals = [at for at in range(across[0], len(headers)) if re.fullmatch(TOTAL, headers[at])]
    rivals = {name: found for name, found in match.rivals.items() if name in LABELS}
    return Match(labels | spread, rivals, across + totals, match.origin_year)


def refuse_second_table(
    rows: DataFrame, headers: Cells, match: Match, reading: Reading, file: str, header_row: int
) -> None:
    """Ages that start again across the sheet, or a header that comes again below."""
    remedy = f"Set {reading.setting('range')} to one table"
    if reading.input == "triangles":
        remedy += "; list several under data.triangles"
    ages = [headers[at] for at in match.across if is_age(headers[at])]
    if twice := [age for age in ages if ages.count(age) > 1]:
        raise InputError(
            Problem("two columns have this header", remedy, file, header_row, twice[0])
        )
    if (label := max(match.positions.values())) < 0:
        return
    again = (rows[label].fillna("") == headers[label]) & rows[match.across[0]].notna()
    if not headers[label]:
        again &= rows[match.across[0]] == ages[0]
    if again.any():
        raise InputError(Problem("another table starts here", remedy, file, rows.index[again][0]))


def turned_if_ages_run_down(
    rows: DataFrame, headers: Cells, match: Match, reading: Reading
) -> Match:
    """Periods across are origins, not valuations, if ages run down and the first is longest."""
    side = match.positions["origin"]
    periods = [at for at in match.across if is_age(headers[at])]
    if side < 0 or reading.source.first_origin or lag_number(headers[periods[0]]) is not None:
        return match
    lags = sum(lag_number(label) is not None for label in rows[side].dropna())
    first, last = (rows[at].str.contains("[1-9]").sum() for at in (periods[0], periods[-1]))
    if 2 * lags <= len(rows) or first <= last:
        return match
    return replace(match, positions=match.positions | {"origin": -1, "development": side})


def ages_caption(above: Sequence[Cells], reading: Reading) -> str:
    """A caption such as `Development quarter` in the row above the ages."""
    captions = (cell for row in above[-1:] for cell in row if cell)
    return next((c for c in captions if "development" in match_headers([c], reading).positions), "")


def stray_columns(rows: DataFrame, headers: Cells, match: Match) -> list[int]:
    """Figures that seem part of a wide table, under a header that is not understood.

    A column to the side with a plain word over it, such as `Premium` or `Latest`, is no age.
    """
    used = {*match.positions.values(), *match.across, match.origin_year}
    first = max(match.positions.values())
    ages = [at for at in match.across if is_age(headers[at])]
    return [
        at
        for at, header in enumerate(headers)
        if at > first and at not in used
        if ages[0] < at < ages[-1] or not header or re.search(r"\d", header)
        if rows[at].str.contains(FIGURE).any()
    ]


def warn_of_unread_figures(
    rows: DataFrame, headers: Cells, match: Match, reading: Reading, file: str
) -> None:
    """Such a column would otherwise drop out of the table unseen."""
    ignored = set(map(squash, reading.source.ignore))
    unread = [
        repr(headers[at]) if headers[at] else f"column {at + 1}"
        for at in stray_columns(rows, headers, match)
        if squash(headers[at]) not in ignored
    ]
    if unread:
        wanted = "a period" if match.positions["origin"] < 0 else "an age"
        message = f"the figures under {listing(unread)} are not read, as that is not {wanted}."
        remedy = f"Correct the header, or list it in {reading.setting('ignore')}."
        reading.warn("column_not_an_age", f"{message} {remedy}", file)


def melt(labels: DataFrame, values: DataFrame, headers: list[str]) -> DataFrame:
    """One row for each filled cell, and for the first of a row that has none."""
    labels = labels.copy()
    for name in ("segment", "measure"):
        # A pivot table names each block once, in its first row.
        if name in labels:
            labels[name] = labels[name].ffill()
    stacked = pd.concat([column for _, column in values.items()], ignore_index=True)
    filled = values.notna().to_numpy(copy=True)
    filled[:, 0] |= ~filled.any(axis=1)
    row, column = np.nonzero(filled)
    cells = labels.iloc[row].reset_index(drop=True)
    cells["value"] = stacked.array[column * len(values) + row]
    cells["source_column"] = pd.array(headers, dtype="str")[column]
    cells["development" if "origin" in labels else "origin"] = cells["source_column"]
    return cells
