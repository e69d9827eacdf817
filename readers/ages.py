"""A triangle's development, written as months, lags or valuation dates, as ages in months."""

import re
from datetime import date, timedelta
from math import gcd

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats
from losscost.readers import limits
from losscost.readers.dates import settle_order
from losscost.readers.layouts import MEASURES
from losscost.readers.periods import (
    is_period,
    month_of,
    named_period,
    named_periods,
    on_month_edges,
)
from losscost.readers.reading import Reading
from losscost.schemas.spec.data import TriangleSource

UNIT_MONTHS = {"months": 1, "quarters": 3, "half-years": 6, "years": 12}
_UNIT_NAMES = {months: name for name, months in UNIT_MONTHS.items()}
_UNIT_WORDS = {
    1: r"m|mo|mos|mths?|months?",
    3: r"q|dq|qtrs?|quarters?",
    6: r"h|half|halves",
    12: r"y|dy|yrs?|years?",
}
_WORD = "|".join(("development|dev|lag|age|delay|period|at|d|x|v", *_UNIT_WORDS.values()))
_LAG = re.compile(rf"(?:(?:{_WORD})[ _.+-]*)*(\d{{1,3}})(?:[.,]0+)?[ _-]*(?:{_WORD})?\.?")
_BAND = re.compile(r"(\d{1,3}) ?(?:-|–|to) ?(\d{1,3})(?: months)?")
_LATER = re.compile(r"(\w+) years? later|(?:at )?(?:the )?end of [a-z ]*year")
_NUMBER_WORDS = (
    *("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"),
    *("eleven", "twelve", "thirteen", "fourteen", "fifteen"),
)
MOST_YEARLY_LAGS = 60


def lag_number(text: str) -> int | None:
    """The number in a label such as `24`, `24m`, `Dev 2`, `12-24` or `One year later`."""
    if band := _BAND.fullmatch(text):
        low, high = int(band[1]), int(band[2])
        if high - low in (3, 6, 12):
            return high
        return high + 1 - low % 3 if high - low in (2, 5, 11) and low % 3 < 2 else None
    if later := _LATER.fullmatch(text.casefold().strip("-– ")):
        word = later[1] or "zero"
        return _NUMBER_WORDS.index(word) if word in _NUMBER_WORDS else lag_number(word)
    found = _LAG.fullmatch(text.casefold())
    return int(found[1]) if found else None


def is_age(text: str) -> bool:
    return lag_number(text) is not None or is_period(text)


def read_ages(cells: DataFrame, origins: DataFrame, header: str, reading: Reading) -> Floats:
    """Each row's age. `header` is what the file calls development, which may name its unit."""
    codes, distinct = pd.factorize(cells["development"])
    texts: list[str] = distinct.tolist()
    lags = {text: lag for text in texts if (lag := lag_number(text)) is not None}
    starts = np.where(origins["origin_start"].isna(), np.nan, month_of(origins["origin_start"]))
    counted = 2 * len(lags) >= len(texts)
    meaning = lags if counted else _valuation_months(cells, texts, origins, reading)
    values = np.array([*(meaning.get(text, np.nan) for text in texts), np.nan])[codes]
    reading.refuse(
        cells[np.isnan(values) & (codes >= 0)],
        "development",
        lambda row: f"cannot read {row['development'][:60]!r} as a development",
        "Write an age in months, a lag or a valuation date, the same way throughout",
    )
    known = origins.assign(start=starts, lag=values).dropna(subset=["start", "lag"])
    if known.empty:
        return np.full(len(cells), np.nan)
    if counted:
        ages = _from_lags(values, known, _unit_named(" ".join([header, *lags])), cells, reading)
    else:
        ages = values + 1 - starts
        ages += _months_implied(cells, ages, known, reading)
        _report_valuations(cells, ages, known, reading)
    if np.nanmax(ages) > limits.AGE_MONTHS:
        message = f"it would be an age of {np.nanmax(ages) / 12:,.0f} years"
        remedy = f"Correct it, or set {reading.setting('development_unit')}"
        reading.stop(cells[ages == np.nanmax(ages)], "development", message, remedy)
    return ages


def _months_implied(cells: DataFrame, ages: Floats, known: DataFrame, reading: Reading) -> int:
    """What to add to ages such as 1, 4 and 7, whose labels may be each quarter's first month."""
    assert isinstance(reading.source, TriangleSource)
    declared, setting = reading.source.first_age, reading.setting("first_age")
    step = int(np.gcd.reduce(np.diff(np.unique(known["lag"])).astype(int)))
    labels = [named_period(text) for text in cells["development"].dropna().unique()]
    are_months = all(period and period.months == 1 for period in labels)
    if not (are_months and step in (3, 6, 12) and np.nanmin(ages) == 1):
        if declared:
            remedy = f"Remove {setting}, and write dates such as 2024-06-30"
            reading.stop(cells, "development", "it holds valuations, not lags", remedy)
        return 0
    if declared is None:
        message = (
            f"valuations are {step} months apart, and each label is taken as the first month of "
            f"its period. To confirm, set {setting} = {step}; if they are that month's end, set 1."
        )
        reading.warn("valuation_day", message)
    return (declared or step) - 1


def _report_valuations(cells: DataFrame, ages: Floats, known: DataFrame, reading: Reading) -> None:
    message = "development is written as the date of each valuation."
    is_fiscal = (known["start"] % 12 != 0).all() and (known["origin_months"] == 12).all()
    if is_fiscal and np.nanmin(ages) > 12 and cells["development"].str.fullmatch(r"\d{4}").all():
        message += f" A bare year gives a first age of {np.nanmin(ages):.0f} months: write dates."
        reading.warn("development_unit", message)
    else:
        reading.info("development_unit", message)


def _valuation_months(
    cells: DataFrame, texts: list[str], origins: DataFrame, reading: Reading
) -> dict[str, int]:
    """The last month that each valuation includes."""
    periods = named_periods(cells, "development", texts, reading)
    months = {text: period.start + period.months - 1 for text, period in periods.items()}
    others = [text for text in texts if text not in periods]
    days = settle_order(cells, ["development"], others, reading, on_month_edges) if others else {}
    if days and all(day.day == 1 for day in days.values()):
        return months | _months_from_first_days(cells, days, origins, reading)
    return months | {t: int(month_of(np.datetime64(d - timedelta(1)))) for t, d in days.items()}


def _months_from_first_days(
    cells: DataFrame, days: dict[str, date], origins: DataFrame, reading: Reading
) -> dict[str, int]:
    """A valuation dated the first of a month may close that period, that month or the last."""
    months = {text: int(month_of(np.datetime64(day))) for text, day in days.items()}
    at_start = cells[cells["development"].map(months) == month_of(origins["origin_start"])]
    if any(at_start[name].str.contains("[1-9]").any() for name in MEASURES if name in cells):
        length = gcd(int(origins["origin_months"].min()), *np.diff(list(months.values())))
        message = f"each valuation is written as the first day of its last {length} months."
        reading.info("valuation_day", message)
        return {text: month + length - 1 for text, month in months.items()}
    if all(day.month % 3 == 0 for day in days.values()):
        reading.info("valuation_day", "each valuation is taken as the end of its month.")
        return months
    message = "a valuation on the first of a month is taken as the end of the month before."
    reading.warn("valuation_day", f"{message} Write month ends to be sure.")
    return {text: month - 1 for text, month in months.items()}


def _unit_named(text: str) -> int | None:
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", text).casefold())
    units = {u for u, names in _UNIT_WORDS.items() if any(re.fullmatch(names, w) for w in words)}
    return 6 if units == {6, 12} else units.pop() if len(units) == 1 else None


def _from_lags(
    lags: Floats, known: DataFrame, named: int | None, cells: DataFrame, reading: Reading
) -> Floats:
    source = reading.source
    assert isinstance(source, TriangleSource)
    distinct = np.unique(known["lag"]).astype(int)
    lowest, step = int(distinct[0]), int(np.gcd.reduce(np.diff(distinct)))
    # Steps of 3, 6 or 12 are months, even under a header such as "development year".
    in_months = step % 3 == 0 and (len(distinct) > 1 or (lowest > 0 and lowest % 3 == 0))
    declared = UNIT_MONTHS.get(source.development_unit or "")
    unit = declared or (1 if in_months else named) or _unit_by_shape(known, cells, reading)
    shortest = int(known["origin_months"].min())
    from_zero = unit * step or (shortest if unit == 1 else unit)
    first = source.first_age or lowest * unit or from_zero
    message = f"development is in {_UNIT_NAMES[unit]}, and {lowest} is an age of {first} months."
    # Year ends with a diagonal in May run 5, 12, 17, 24: lags would leave no such gaps.
    has_gaps = {12, 24} <= set(distinct) and np.diff(distinct).max() >= 6
    if declared or named or (unit == 1 and (in_months or has_gaps or shortest == 1)):
        reading.info("development_unit", message)
    else:
        remedy = f'To confirm, set {reading.setting("development_unit")} = "{_UNIT_NAMES[unit]}".'
        reading.warn("development_unit", f"{message} {remedy}")
    return first + (lags - lowest) * unit


def _unit_by_shape(known: DataFrame, cells: DataFrame, reading: Reading) -> int:
    """The unit under which most origins end on one diagonal; in a square, an origin's length."""
    last = known.groupby("start")["lag"].max()
    length = int(known["origin_months"].min())
    ends = {unit: last.index.to_numpy() + unit * last.to_numpy() for unit in _UNIT_NAMES}
    aligned = {unit: int(np.sum(end == end.max())) for unit, end in ends.items()}
    best = [unit for unit, count in aligned.items() if count == max(aligned.values())]
    if len(best) == 1:
        return best[0]
    if length not in best or last.max() * length > 12 * MOST_YEARLY_LAGS:
        remedy = f'Set {reading.setting("development_unit")}, such as "months" or "years"'
        reading.stop(cells, "development", "the triangle's shape does not show its unit", remedy)
    return length
