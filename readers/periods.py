"""Periods as people write them. A month is a number: the months since January 1970."""

import re
from collections.abc import Collection
from datetime import date, timedelta
from math import gcd
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from pandas import DataFrame

from losscost.actuarial.arrays import Integers
from losscost.readers.dates import YEARS, full_year, month_number, readings, settle_order
from losscost.readers.reading import Reading
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.data import GRAIN_MONTHS

_PREFIX = re.compile(r"^(?:ay|uwy?|uy|py|cy|accident year|year)[ _-]*|^x(?=\d)|^'|\.0+$|\s*\*+$")
_FISCAL = re.compile(r"(?:fy ?)?(\d{4}|\d\d) ?[-/–] ?(\d\d|\d{4})")
_NUMBERED_QUARTER = re.compile(r"(\d{4})[-./ ]?0?([1-4])")
_YEAR, _GAP = r"'?(?P<year>\d{4}|\d\d)", r"[-/._ ]*"
_PARTS = [
    (re.compile(pattern), months)
    for letter, months in (("q(?:tr)?", 3), ("[hs]", 6), ("m", 1))
    for pattern in (
        rf"{_YEAR}{_GAP}{letter} ?(?P<part>\d\d?)",
        rf"{letter}(?P<part>\d){_GAP}{_YEAR}",
        rf"(?P<part>\d){letter}{_GAP}{_YEAR}",
    )
] + [
    (re.compile(r"(?P<year>\d{4})(?:[-/ ]|(?=\d\d$)|\.(?=\d\d))(?P<part>\d\d?)"), 1),
    (re.compile(r"(?P<part>\d\d?)[-/. ](?P<year>\d{4})"), 1),
    (re.compile(rf"(?P<part>[a-z]{{3,9}}){_GAP}{_YEAR}"), 1),
    (re.compile(rf"(?P<year>\d{{4}}){_GAP}(?P<part>[a-z]{{3,9}})"), 1),
]


class Period(NamedTuple):
    start: int
    months: int

    @property
    def label(self) -> str:
        year, month = divmod(self.start + 1970 * 12, 12)
        if self.months == 12:
            return f"{year}/{(year + 1) % 100:02}" if month else str(year)
        if self.months == 1 or month % self.months:
            return f"{year}-{month + 1:02}"
        return f"{year}{'Q' if self.months == 3 else 'H'}{month // self.months + 1}"


def month_of(days: ArrayLike) -> Integers:
    """The month of each date."""
    return np.asarray(days).astype("datetime64[M]").astype(np.int64)


def first_day(months: ArrayLike) -> NDArray[np.datetime64]:
    return np.asarray(months, np.int64).astype("datetime64[M]").astype("datetime64[s]")


def last_day(months: ArrayLike) -> NDArray[np.datetime64]:
    return first_day(np.asarray(months) + 1) - np.timedelta64(1, "D")


def last_date(month: int) -> date:
    day: date = last_day(month).astype("datetime64[D]").item()
    return day


def period_start(months: ArrayLike, like: Period) -> Integers:
    """The first month of each month's period, on the calendar that `like` is part of."""
    return (np.asarray(months, np.int64) - like.start) // like.months * like.months + like.start


def origin_columns(periods: list[Period | None], codes: Integers) -> dict[str, Any]:
    """The three columns of an origin, for rows that point into `periods`; −1 is unknown."""
    known = [*periods, None]
    starts = [first_day(each.start) if each else np.datetime64("NaT", "s") for each in known]
    return {
        "origin": pd.array([each and each.label for each in known], "str").take(codes),
        "origin_start": np.array(starts, "datetime64[s]")[codes],
        "origin_months": np.array([each.months if each else np.nan for each in known])[codes],
    }


def origins_starting(starts: Integers, months: int) -> dict[str, Any]:
    """The three columns of an origin, for periods of one length."""
    codes, distinct = pd.factorize(starts)
    return origin_columns([Period(int(start), months) for start in distinct], codes)


def named_period(text: str, year_start: int = 1, fiscal: bool = False) -> Period | None:
    """The period that a label names. With `fiscal`, 2011-12 is a year and not a month."""
    text = _PREFIX.sub("", text.casefold())
    if _is_fiscal(text) and (fiscal or not re.fullmatch(r"\d{4}.(0\d|1[012])", text)):
        return _period(full_year(re.findall(r"\d+", text)[0]), year_start, 12)
    if found := re.fullmatch(r"fy ?'?(\d{4}|\d\d)", text):
        return _period(full_year(found[1]) - (year_start > 1), year_start, 12)
    if found := re.fullmatch(r"(\d)[,. ]?(\d{3})", text):  # a column formatted as amounts
        return _period(int(found[1] + found[2]), year_start, 12)
    for pattern, months in _PARTS:
        if found := pattern.fullmatch(text):
            part = int(found["part"]) if found["part"].isdigit() else month_number(found["part"])
            if part and part <= 12 // months:
                return _period(full_year(found["year"]), (part - 1) * months + 1, months)
    return None


def is_period(text: str) -> bool:
    """Whether a text names a period or a date."""
    return bool(named_period(text) or readings(text))


def named_periods(
    cells: DataFrame, column: str, texts: Collection[str], reading: Reading
) -> dict[str, Period]:
    """The periods of those texts that are labels."""
    spans = [text for text in texts if _is_fiscal(_PREFIX.sub("", text.casefold()))]
    fiscal = len(spans) == len(texts) > 1
    periods = {text: named_period(text, reading.data.year_start or 1, fiscal) for text in texts}
    years = [text for text in spans if (period := periods[text]) and period.months == 12]
    if years and (reading.data.year_start or 1) == 1:
        remedy = "Set data.year_start to the month in which it starts, such as 4 for April"
        rows = cells[cells[column] == years[0]]
        reading.stop(rows, column, f"{years[0]!r} is a fiscal year", remedy)
    if not reading.data.year_start and any(text.casefold().startswith("fy") for text in texts):
        message = "fiscal years are taken as calendar years. Set data.year_start."
        reading.warn("fiscal_year_assumed", message)
    return {text: period for text, period in periods.items() if period}


def on_month_edges(days: Collection[date]) -> bool:
    """Whether the dates all start a month, or all end one."""
    return all(day.day == 1 for day in days) or all(map(_ends_month, days))


def with_year(parts: "pd.Series[str]", years: "pd.Series[str]", header: str) -> "pd.Series[str]":
    """Labels for quarters or months, under `header`, that are only numbered or named."""
    numbered = parts.str.fullmatch(r"(?i)[qm]?\d\d?")
    named = parts.isin([each for each in parts.dropna().unique() if month_number(each.casefold())])
    letter = "Q" if _says_quarter(header) else "M"
    labels = parts.mask(numbered, years + letter + parts.str.lstrip("QqMm0"))
    return labels.mask(named, years + " " + parts).fillna(years)


def read_periods(cells: DataFrame, column: str, header: str, reading: Reading) -> dict[str, Any]:
    """A column of labels, dates or serial numbers as the three columns of an origin."""
    codes, distinct = pd.factorize(cells[column])
    texts: list[str] = distinct.tolist()
    if reading.source.first_origin:
        periods = _numbered(texts, reading)
    elif _says_quarter(header) and all(map(_NUMBERED_QUARTER.fullmatch, texts)):
        labels = {text: named_period(_NUMBERED_QUARTER.sub(r"\1Q\2", text)) for text in texts}
        periods = {text: period for text, period in labels.items() if period}
    else:
        periods = named_periods(cells, column, texts, reading)
        if reading.input in ("triangles", "exposure"):
            periods = _widened(cells, column, periods, reading)
        if others := [text for text in texts if text not in periods]:
            days = settle_order(cells, [column], others, reading, on_month_edges)
            periods |= _dated(cells, column, days, reading) if days else {}
    if unread := [text for text in texts if text not in periods]:
        if all(text.isdigit() and len(text) < 4 for text in texts):
            remedy = f"Set {reading.setting('first_origin')} to the first period, such as 2015"
            reading.stop(cells, column, "the periods are numbers, not years", remedy)
        reading.refuse(
            cells[cells[column].isin(unread)].drop_duplicates(["source_file", "source_row"]),
            column,
            lambda row: f"cannot read {row[column][:60]!r} as a period",
            f"Write one such as 2024 or 2024Q3, or leave the row out of {reading.setting('range')}",
        )
    return origin_columns([periods.get(text) for text in texts], codes)


def _period(year: int, month: int, months: int) -> Period | None:
    return Period((year - 1970) * 12 + month - 1, months) if year in YEARS else None


def _says_quarter(header: str) -> bool:
    return bool(re.search("(?i)quarter|qtr|^aq$", header))


def _widened(
    cells: DataFrame, column: str, periods: dict[str, Period], reading: Reading
) -> dict[str, Period]:
    """Evenly spaced months, such as Mar-23, Jun-23 and Sep-23, stand for longer periods."""
    starts = sorted({period.start for period in periods.values()})
    spacing = gcd(*(start - starts[0] for start in starts))
    length = max(each for each in GRAIN_MONTHS.values() if spacing % each == 0)
    are_months = all(period.months == 1 for period in periods.values())
    if len(starts) < 2 or length < 3 or not are_months or reading.data.grain == "month":
        return periods
    offset = (starts[0] + 1 - (reading.data.year_start or 1)) % length
    message, otherwise = f"the months are {length} apart", 'or data.grain = "month"'
    if offset not in (0, length - 1):
        remedy = f"Set data.year_start so that each starts or ends a period, {otherwise}"
        reading.stop(cells, column, message, remedy)
    message += f", so each is taken as the {'last' if offset else 'first'} of its period."
    if reading.data.grain:
        reading.info("origin_grain", message)
    else:
        reading.warn("origin_grain", f"{message} Set data.grain to the length of a period.")
    return {text: Period(period.start - offset, length) for text, period in periods.items()}


def _is_fiscal(text: str) -> bool:
    found = _FISCAL.fullmatch(text)
    return found is not None and int(found[2]) == (full_year(found[1]) + 1) % 10 ** len(found[2])


def _ends_month(day: date) -> bool:
    return (day + timedelta(1)).day == 1


def _numbered(texts: list[str], reading: Reading) -> dict[str, Period]:
    first = named_period(str(reading.source.first_origin), reading.data.year_start or 1)
    if first is None:
        message = f"{reading.setting('first_origin')} is not a period"
        raise InputError(Problem(message, "Write one such as 2015 or 2015Q1"))
    numbers = {text: int(text) for text in texts if re.fullmatch(r"[0-9]{1,3}", text)}
    lowest = min(numbers.values(), default=0)
    return {
        text: Period(first.start + (number - lowest) * first.months, first.months)
        for text, number in numbers.items()
    }


def _dated(
    cells: DataFrame, column: str, days: dict[str, date], reading: Reading
) -> dict[str, Period]:
    """Periods that are written as their first or their last day."""
    months = {text: int(month_of(np.datetime64(day))) for text, day in days.items()}
    ends = all(map(_ends_month, days.values()))
    edges = [month + ends for month in months.values()]
    spacing = gcd(12, *(edge - edges[0] for edge in edges))
    yearly = (edges[0] - (reading.data.year_start or 1) + 1) % 12 == 0
    grain = reading.data.grain
    length = GRAIN_MONTHS[grain] if grain and len(set(edges)) == 1 else spacing
    length = max(each for each in GRAIN_MONTHS.values() if length % each == 0)
    if not on_month_edges(days.values()):
        message = "the dates are not all the first, or all the last, day of a period"
        remedy = "Write periods such as 2024 or 2024Q3; dates of loss belong in accident_date"
        reading.stop(cells[cells[column].isin(list(days))], column, message, remedy)
    if len(set(edges)) == 1 and not (grain or yearly):
        reading.stop(cells, column, "one date does not show how long a period is", "Set data.grain")
    side = "last" if ends else "first"
    reading.info("origin_grain", f"each date is the {side} day of a period of {length} months.")
    return {text: Period(month + ends * (1 - length), length) for text, month in months.items()}
