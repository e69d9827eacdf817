"""What only triangles need: what the values are, and which rows are not one origin."""

import re

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Flags
from losscost.readers.cells import Found
from losscost.readers.dates import readings
from losscost.readers.headers import measure_named
from losscost.readers.layouts import CELL_VALUES, MEASURES
from losscost.readers.periods import last_day, month_of, named_period
from losscost.readers.reading import Reading
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.spec.data import TriangleSource

_COUNTS = r"counts?|numbers|(?:number|no) of|claim nos"
_AMOUNT_WORDS = {
    "paid": r"paid|payments?",
    "incurred": r"incurred|reported (?:loss(?:es)?|amounts?)",
    "case_reserve": r"outstanding|case (?:reserves?|estimates?)",
}
_COUNT_WORDS = {
    "reported_count": r"reported|notified|incurred",
    "closed_count": r"closed|settled|paid|finali[sz]ed",
}
_NO_MEASURE = r"open|ibnr|ratios?|averages?|factors"
_INCREMENTS = r"(?i)incremental|(?<![a-z])incr(?![a-z])|non.?cumulative"
STATED_DATE = (
    r"(?i)\b(?:as (?:at|of|on)|valued(?: at)?|valuation date:?) +(.*?\d{4}(?:-\d\d-\d\d)?)"
)
PRIOR = r"(?i)^(?:all )?prior\b|(?:&|and) (?:prior|earlier|before)$|^(?:pre|before)[ -]?\d{4}$"
"""The label of one row for all the earlier origins."""


def name_measures(found: Found, reading: Reading) -> DataFrame:
    """The cells, with a column of unnamed values moved under the measure that they are."""
    source, cells = reading.source, found.cells
    assert isinstance(source, TriangleSource)
    named = [name for name in MEASURES if name in cells]
    if "measure" in cells and "value" in cells:
        return _by_measure_column(cells, reading)
    if not named and "value" not in cells:
        return cells
    if not named:
        measure = source.measure or _measure_in_titles(found, reading)
        return cells.rename(columns={"value": measure})
    if source.measure and source.measure not in cells:
        message = f"{reading.setting('measure')} is {source.measure}, but it holds {listing(named)}"
        raise InputError(Problem(message, "Remove the setting", source.path))
    return cells.drop(columns=["value", "measure"], errors="ignore")


def is_cumulative(found: list[Found], reading: Reading) -> bool:
    """As declared, unless nothing is and the file itself says that it holds increments."""
    assert isinstance(reading.source, TriangleSource)
    words = " ".join(text for each in found for text in (*each.titles, *each.headers.values()))
    if reading.source.cumulative is None and re.search(_INCREMENTS, words):
        remedy = f"Set {reading.setting('cumulative')} to false, or to true if they are cumulative"
        raise InputError(Problem("it calls its values incremental", remedy, reading.source.path))
    return reading.source.cumulative is not False


def unread_cells(cells: DataFrame, is_blank: Flags, is_total: Flags, reading: Reading) -> Flags:
    """Cells with no value and those of a row for all prior origins, saying which origins go."""
    prior = cells["origin"].str.contains(PRIOR).to_numpy() & ~is_blank
    if prior.any():
        message = f"{cells['origin'][prior].iloc[0]!r} is not one origin, so it is not read"
        reading.warn("prior_origins_not_read", f"{message} and has no reserve.")
    if is_blank.any() and not reading.problems:
        labels = [cells[name] for name in ("segment", "origin") if name in cells]
        empty = pd.Series(is_blank & ~is_total).groupby(labels).all()
        if empty.any():
            names = listing(dict.fromkeys(empty.index[empty].get_level_values("origin")))
            message = f"there are no values for {names}, and so no reserve. Write 0 for no claims."
            reading.warn("origin_without_values", message)
    return is_blank | prior


def warn_of_stated_valuation(found: list[Found], cells: DataFrame, reading: Reading) -> None:
    """A title such as `As at 30 June 2023` above ages that run to December."""
    stated = [
        month
        for each in found
        for text in re.findall(STATED_DATE, " | ".join(each.titles))
        for month in _months_meant(text)
    ]
    latest = valuation_months(cells).max()
    if stated and max(stated) < latest:
        message = (
            f"its title dates it {last_day(max(stated)).astype('datetime64[M]')}, but its ages run "
            f"to {last_day(int(latest)).astype('datetime64[M]')}. "
            f"Date the last valuation, or set {reading.setting('first_age')}."
        )
        reading.warn("valuation_differs", message)


def _months_meant(text: str) -> list[int]:
    if period := named_period(text):
        return [period.start + period.months - 1]
    return [int(month_of(np.datetime64(day))) for day in readings(text).values()]


def valuation_months(cells: DataFrame) -> "pd.Series[float]":
    """The last month that each cell includes."""
    start = np.where(cells["origin_start"].isna(), np.nan, month_of(cells["origin_start"]))
    return cells["development"] + start - 1


def _by_measure_column(cells: DataFrame, reading: Reading) -> DataFrame:
    meaning = {label: measure_named(label) for label in cells["measure"].dropna().unique()}
    measures = cells["measure"].map(meaning)
    reading.refuse(
        cells[measures.isna()].drop_duplicates("measure"),
        "measure",
        lambda row: f"{row['measure']!r} is not a measure",
        f"Write one of {listing(CELL_VALUES, 8)}",
    )
    values = {name: cells["value"].where(measures == name) for name in measures.dropna().unique()}
    return cells.assign(**values).drop(columns="value")


def _measure_in_titles(found: Found, reading: Reading) -> str:
    doubtful = None
    for title in found.titles:
        words = " ".join(re.findall("[a-z]+", title.casefold()))
        counts = _has_word(words, _COUNTS)
        meanings = _COUNT_WORDS if counts else _AMOUNT_WORDS
        named = [name for name, each in meanings.items() if _has_word(words, each)]
        named = named or ["reported_count"] * counts
        is_open_count = counts and _has_word(words, _AMOUNT_WORDS["case_reserve"])
        if len(named) > 1 or is_open_count or _has_word(words, _NO_MEASURE):
            doubtful = doubtful or title
        elif named:
            reading.info("measure", f"the values are {named[0]}, as {title!r} says.")
            return named[0]
    if doubtful:
        message = f"{doubtful[:80]!r} does not show what the values are"
        remedy = f"Set {reading.setting('measure')}, if they are one of {listing(CELL_VALUES, 8)}"
        raise InputError(Problem(message, remedy, reading.source.path))
    message = f"the values are taken as paid. To confirm, set {reading.setting('measure')}"
    reading.warn("measure_assumed", f'{message} = "paid".')
    return "paid"


def _has_word(words: str, pattern: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\b", words))
