"""The zeros or repeats with which a spreadsheet fills the future half of a square."""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.readers.layouts import CELL_VALUES
from losscost.readers.reading import Reading
from losscost.readers.triangles import valuation_months

FEWEST_DOUBTFUL = 3
"""Fewer closing increments of zero than this are no sign of padding."""


def without_padding(cells: DataFrame, reading: Reading) -> DataFrame:
    """The cells, less any that only fill a square or stand for the age of zero."""
    values = cells[[name for name in CELL_VALUES if name in cells]]
    is_zero, age = ~(values.abs() > 0).any(axis=1), cells["development"]
    if is_zero.all():
        return cells
    youngest = age[cells["origin_start"] == cells["origin_start"].max()]
    future = pd.Series(False, cells.index)
    if youngest.max() == age.max() > youngest.min():
        valuation = valuation_months(cells)
        future = valuation > valuation[~is_zero].max()
        if not cells["cumulative"].all():
            future &= _end_with_the_origins(cells, future, reading)
        elif not _steps(cells, values)[future].any():
            later = valuation > valuation[youngest.index].min()
            future = later & _only_repeat(cells, values, later)
    if future.any():
        message = (
            f"the {future.sum():,} cells after the last diagonal are only zeros or repeats, and "
            "are taken as future cells. Leave such cells blank."
        )
        reading.warn("future_cells_filled", message)
    return cells[~(((age <= 0) & is_zero) | future)]


def _end_with_the_origins(cells: DataFrame, zeros: "pd.Series[bool]", reading: Reading) -> bool:
    """Whether increments stop within the newest origin. Any later, a run-off may have finished."""
    valuation = valuation_months(cells)
    origin_end = valuation - cells["development"] + cells["origin_months"]
    if valuation[~zeros].max() <= origin_end.max():
        return True
    if zeros.sum() >= FEWEST_DOUBTFUL:
        message = f"the last {zeros.sum():,} increments are all zero, and are taken as no movement."
        reading.warn("future_cells_filled", f"{message} If they are future cells, blank them.")
    return False


def _only_repeat(cells: DataFrame, values: DataFrame, later: "pd.Series[bool]") -> bool:
    """Whether most origins move from their first age, but none in the `later` cells."""
    moved, age = _steps(cells, values), cells["development"]
    second = (age == age[age > age.min()].min()) & ~later & (values.abs() > 0).any(axis=1)
    return bool(2 * moved[second].sum() > second.sum() and not moved[later].any())


def _steps(cells: DataFrame, values: DataFrame) -> "pd.Series[bool]":
    """Whether each cell differs from the one before it."""
    order = np.argsort(cells["development"].to_numpy(), kind="stable")
    origins = [cells[name] for name in ("segment", "measure", "origin") if name in cells]
    return (values.iloc[order].groupby(origins).diff().abs() > 0).any(axis=1).sort_index()
