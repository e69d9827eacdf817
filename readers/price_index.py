"""A price index given as levels, or as each period's rise."""

import re

import numpy as np
from pandas import DataFrame

from losscost.readers.reading import Reading
from losscost.schemas.spec.data import IndexSource

STEEPEST_RISE = 0.3
"""Prices seldom rise by more in one period. Rates often do: from 2% to 3% is a rise of a half."""
STEEPEST_FALL = 0.1


def as_levels(rows: DataFrame, written: DataFrame, header: str, reading: Reading) -> DataFrame:
    """Rates are chained from a level of 100 before the first: level = last level · (1 + rate)."""
    assert isinstance(reading.source, IndexSource)
    kind, setting = reading.source.values, reading.setting("values")
    values = rows.sort_values("period_start")["index_value"]
    if written["index_value"].str.contains("%").any() and values.max() < 0.8:  # read as fractions
        if kind in ("levels", "factors"):
            reading.ask(written, "index_value", "it holds percentages", f"Remove {setting}")
        kind = "rates"
    if kind is None and (guess := _likely_kind(values.dropna().to_numpy(), header)):
        message = "its values look like each period's rise, and not like levels of prices"
        remedy = f'Set {setting} = "{guess}", or else "levels"'
        if (values <= 0).any():
            reading.ask(written[rows["index_value"] <= 0], "index_value", message, remedy)
        else:
            reading.warn("index_values", f"{message}, as which they are read. {remedy}.")
    if kind in (None, "levels"):
        return rows
    starts = rows["period_start"].dropna().sort_values()
    months = (12 * starts.dt.year + starts.dt.month).diff()
    if (gaps := months > rows["period_months"].reindex(months.index)).any():
        message = "the period before it is missing, so the rates cannot be chained"
        reading.ask(written.loc[gaps.index[gaps]], "period", message, "Add it")
    growth = {"rates": 1 + values, "percentages": 1 + values / 100, "factors": values}[str(kind)]
    reading.info("index_values", "each value is the rise over the period before; they are chained.")
    return rows.assign(index_value=100 * growth.cumprod())


def _likely_kind(values: np.ndarray, header: str) -> str | None:
    """What the values would be, if they are no levels."""
    if len(values) == 0:
        return None
    highest, lowest = np.abs(values).max(), values.min()
    if highest < 0.5:
        return "rates"
    says_rate = bool(re.search(r"(?i)%|rate|change|per ?cent|^inflation$", header))
    if lowest <= 0:
        return "percentages" if highest < 50 else None
    moves = values[1:] / values[:-1] - 1
    if lowest > 0.8 and highest < 1.5:  # levels near 1 rise steadily, where factors go up and down
        return "factors" if says_rate or np.sum(moves < -0.005) > len(moves) / 4 else None
    is_jumpy = np.any(moves > STEEPEST_RISE) or np.any(moves < -STEEPEST_FALL)
    has_no_base = lowest > 1.5 and highest < 30  # an index passes near 1 or 100
    return "percentages" if has_no_base or (highest < 50 and (says_rate or is_jumpy)) else None
