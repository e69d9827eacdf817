"""Rows of a text file that have more or fewer cells than they should."""

import pandas as pd
from pandas import DataFrame

from losscost.readers.grid import Cells
from losscost.readers.reading import Reading
from losscost.schemas.problems import InputError, Problem, first_few, listing


def refuse_overlong_rows(
    rows: DataFrame, headers: Cells, is_even: bool, reading: Reading, file: str
) -> None:
    """Cells beyond the header, unless they are remarks in a sheet that was saved as a rectangle."""
    width = max(n for n, header in enumerate(headers) if header) + 1
    if width < rows.shape[1]:
        beyond = rows.iloc[:, width:].notna().any(axis=1)
        overlong = rows.index[rows[width].str.fullmatch(r"\d{3}(\.\d+)?") if is_even else beyond]
        remedy = f"Quote any value that holds the separator, or set {reading.setting('range')}"
        message = f"it has more cells than the header's {width}"
        problems = (Problem(message, remedy, file, row) for row in overlong)
        if found := first_few(problems, len(overlong)):
            raise InputError(found)


def warn_of_uneven_rows(widths: "pd.Series[int]", reading: Reading, file: str) -> None:
    """A row cut short would lose its last values, and one with a stray separator shift them."""
    usual = widths.mode().max()
    if len(uneven := widths.index[widths != usual]):
        message = f"most rows have {usual} cells, but not row {listing(uneven)}."
        reading.warn("uneven_rows", f"{message} Check that no value is lost or out of place.", file)
