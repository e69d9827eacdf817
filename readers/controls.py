"""Whether a file is whole: its control totals, and the signs of one that was cut short."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from math import fsum
from typing import Self

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import Floats
from losscost.readers.headers import squash
from losscost.readers.reading import Reading
from losscost.schemas.problems import Problem, suggest

RECORDS = ("transactions", "loss_runs", "claims", "policies", "claim_counts")
"""Inputs whose last row is like any other. A triangle's is its youngest, and so its smallest."""
RARE = 0.02
FEWEST_ROWS = 10
LAST_ROWS = 1000
"""A file's last value is compared with those of so many rows."""


@dataclass(frozen=True)
class Tally:
    """What a source's controls are checked against."""

    rows: int
    numbers: Mapping[str, Floats]
    """Each row's figures; or, where a few rows stand for many, the sums of those behind each."""

    @classmethod
    def of(cls, cells: DataFrame, numbers: Mapping[str, Floats]) -> Self:
        if "source_column" in cells:  # a wide table has many cells to a row
            cells = cells.drop_duplicates(["source_file", "source_row"])
        return cls(len(cells), numbers)


def check_expected(tally: Tally, reading: Reading) -> None:
    """Refuse an input whose rows or totals are not those that `expect` gives."""
    expect, setting = reading.source.expect, reading.setting("expect")
    if reading.problems or (expect.rows is None and not expect.totals):
        return
    remedy = "Export it again, or correct the control"
    rows, numbers = tally.rows, tally.numbers
    faults = []
    if expect.rows not in (None, rows):
        faults.append((f"it has {rows:,} rows, but {setting}.rows is {expect.rows:,}", remedy))
    names = {squash(header): name for (_, name), header in reading.headers.items()}
    names |= {squash(name): name for name in numbers}
    for key, stated in expect.totals.items():
        if (name := names.get(squash(key))) not in numbers:
            message = f"{setting}.totals names {key!r}, which is no column of figures that is read"
            faults.append((message, suggest(key, numbers)))
            continue
        values = numbers[str(name)]
        total = fsum(values[~np.isnan(values)])
        if abs(total - stated) > _rounding(stated) + 1e-12 * abs(stated):
            message = f"{key} adds up to {total:,.15g}, but {setting}.totals gives {stated:,.15g}"
            faults.append((message, remedy))
    reading.problems += [Problem(*fault, reading.source.path) for fault in faults]
    if not faults:
        reading.info("as_expected", f"it agrees with {setting}.")


def _rounding(stated: float) -> float:
    """Half a unit in the last decimal place that is written."""
    places = 0 if stated.is_integer() else -int(Decimal(repr(stated)).as_tuple().exponent)
    return 0.5 / 10.0**places


def warn_if_cut_short(rows: DataFrame, last_row: int, reading: Reading, file: str) -> None:
    """Many whole files lack their last line end. Few also end in an unusually short value."""
    if reading.input not in RECORDS or rows.index[-1] != last_row or len(rows) < FEWEST_ROWS:
        return
    if reading.source.expect.totals:
        return
    texts = rows.iloc[:, -1].loc[last_row - LAST_ROWS + 1 :].fillna("")
    last, others = texts.iloc[-1], texts.iloc[:-1]
    is_short = (others.str.len() <= len(last)).mean() < RARE
    is_whole = "." not in last and others.str.contains(".", regex=False).mean() > 1 - RARE
    if is_short or is_whole:
        message = (
            f"it stops with no line end at {last!r} in row {last_row}, where others have values "
            f"such as {others.iloc[-1]!r}, so it may be cut short. Export it again or, if it is "
            f"whole, end the line or give {reading.setting('expect')}.totals."
        )
        reading.warn("cut_short", message, file)
    else:
        reading.info("cut_short", "its last line has no line end, and is taken as whole.", file)
