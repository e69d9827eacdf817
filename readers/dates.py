"""Dates as people write them. The order of day and month is never guessed."""

import re
from collections.abc import Callable, Collection, Iterable
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pandas import DataFrame

from losscost.readers.numbers import MISSING
from losscost.readers.reading import Reading

MONTH_NAMES = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
TIME_OF_DAY = r"(?i)[T ]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(Z|UTC|[-+]\d\d(:?\d\d)?)?$"
ZONED = r"^[12]\d{3}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)? ?(Z|UTC|[-+]\d\d(:?\d\d)?)$"
NO_DATE = (
    r"^(0|-?infinity|0000-00-00|0001-01-01|1753-01-01|1899-12-3.|1900-01-0[01]|0[01]/01/1900)$"
    r"|\b9999\b"
)
"""What databases and spreadsheets write where there is no date."""
SPREADSHEET_EPOCH = date(1899, 12, 30)
YEARS = range(1800, 2200)
_THREE_PARTS = re.compile(r"(\d+|[a-z]+)([-/., ]+)(\d+|[a-z]+)[-/., ]+(\d+)\.?")

Readings = dict[str, date]
"""What a text would mean under each order of day, month and year that can read it."""


def month_number(word: str) -> int | None:
    """1 for `jan` or `january`."""
    found = (at for at, name in enumerate(MONTH_NAMES, 1) if name.startswith(word))
    return next(found, None) if len(word) >= 3 else None


def full_year(digits: str) -> int:
    """Two digits stand for a year from 1960 to 2059."""
    return int(digits) if len(digits) > 2 else 1960 + (int(digits) - 60) % 100


def readings(text: str) -> Readings:
    """Every date that a text could be."""
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|^x(?=\d)", "", re.sub(TIME_OF_DAY, "", text).casefold())
    if re.fullmatch(r"[2-6]\d{4}(\.\d+)?", text):
        return _under_any_order(SPREADSHEET_EPOCH + timedelta(int(text[:5])))
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)$|^(\d\d?)([a-z]{3})(\d+)$", r"\1\4-\2\5-\3\6", text)
    if not (found := _THREE_PARTS.fullmatch(text)):
        return {}
    first, separator, second, third = found.groups()
    orders = {
        "dmy": _date(third, second, first),
        "mdy": _date(third, first, second),
        "ymd": _date(first, second, third),
    }
    possible = {order: day for order, day in orders.items() if day}
    if first.isalpha() or (len(first) == 4 and first.isdigit()):
        return _under_any_order(*possible.values()) if possible else {}
    if (second.isalpha() or separator == ".") and "dmy" in possible:
        return possible | {"mdy": possible["dmy"]} if second.isalpha() else _dotted(possible)
    return possible


def settle_order(
    cells: DataFrame,
    columns: Iterable[str],
    texts: Collection[str],
    reading: Reading,
    plausible: Callable[[Collection[date]], bool] | None = None,
) -> dict[str, date]:
    """The dates of those texts that the file's one order of day and month can read."""
    options = {text: readings(text) for text in texts}
    under = {
        order: {text: days[order] for text, days in options.items() if order in days}
        for order in ("dmy", "mdy", "ymd")
    }
    if reading.source.date_order:
        return under[reading.source.date_order]
    most = max(map(len, under.values()))
    orders = [order for order in ("dmy", "mdy") if len(under[order]) == most]
    # A two-digit year seldom comes first. Where it does, its days would pass for scattered years.
    if not orders or (
        most and len(under["ymd"]) == most and _is_scattered(under[orders[0]], under["ymd"])
    ):
        orders.append("ymd")
    if plausible:
        orders = [order for order in orders if plausible(under[order].values())] or orders
    chosen, rival = under[orders[0]], under[orders[-1]]
    if unclear := [text for text in chosen if chosen[text] != rival.get(text)]:
        column = next(name for name in columns if cells[name].str.startswith(unclear[0]).any())
        message = f"{unclear[0]!r} does not show the order of its day, month and year"
        choices = " or ".join(f'"{order}"' for order in orders)
        remedy = f"Set {reading.setting('date_order')} to {choices}"
        reading.ask(cells[cells[column].str.startswith(unclear[0])], column, message, remedy)
    elif len(orders) == 1:
        example = min(chosen, key=lambda text: len(set(options[text].values())) < 2)
        reading.info("date_order", f"dates are {orders[0]}: {example!r} is {chosen[example]}.")
    return chosen


def read_dates(
    cells: DataFrame, columns: list[str], reading: Reading
) -> dict[str, NDArray[np.datetime64]]:
    """The date columns of a source, which share one order. Faults are left unknown."""
    written, days = {}, {}
    for name in columns:
        text = pa.array(cells[name])
        if (iso := _iso_dates(text)) is not None:
            days[name] = iso
        else:
            text = pc.replace_substring_regex(_in_one_zone(text, reading), TIME_OF_DAY, "")
            absent = pc.match_substring_regex(text, f"{MISSING}|{NO_DATE}")
            written[name] = pc.if_else(absent, None, text)
    distinct = {name: pc.unique(text).drop_null() for name, text in written.items()}
    texts = dict.fromkeys(text for each in distinct.values() for text in each.to_pylist())
    meaning = settle_order(cells, written, texts, reading) if texts else {}
    for name, text in written.items():
        known = pa.array([meaning.get(each) for each in distinct[name].to_pylist()], pa.date32())
        days[name] = known.take(pc.index_in(text, distinct[name]))
        unread = pc.and_(pc.is_valid(text), pc.is_null(days[name])).to_numpy(zero_copy_only=False)
        reading.refuse(
            cells[unread],
            name,
            lambda row, name=name: f"cannot read {row[name][:60]!r} as a date",  # type: ignore[misc]
            "Write a date such as 2024-12-31",
        )
    return {
        name: found.to_numpy(zero_copy_only=False).astype("datetime64[s]")
        for name, found in days.items()
    }


def days_and_forms(text: pa.Array, reading: Reading) -> list[pa.Array]:
    """Two texts for each date. Dates that are alike in both, whatever their times, read alike."""
    day = pc.replace_substring_regex(_in_one_zone(text, reading), TIME_OF_DAY, "")
    return [day, pc.replace_substring_regex(text, r"([T ])\d\d:\d\d(:\d\d(\.\d+)?)?", r"\1")]


def _in_one_zone(text: pa.Array, reading: Reading) -> pa.Array:
    """Zoned times on the clock of `data.timezone`. Without it each keeps its own."""
    is_zoned = pc.match_substring_regex(text, ZONED)
    if not pc.any(is_zoned).as_py():
        return text
    zoned = pc.if_else(is_zoned, text, None)
    if zone := reading.data.timezone:
        times = pd.to_datetime(zoned.to_pandas(), utc=True, format="ISO8601", errors="coerce")
        local = pa.array(times.dt.tz_convert(zone).dt.tz_localize(None))
        return pc.coalesce(local.cast(pa.large_string()).cast(text.type), text)
    # An offset is most often the sender's own. UTC is most often only how a time was stored.
    in_utc = pc.match_substring_regex(zoned, r"(Z|UTC|\+00(:?00)?)$")
    at_edge = pc.match_substring_regex(zoned, r"^\d{4}-(\d\d-(01|3\d)|02-2[89])")
    if pc.any(pc.and_(in_utc, at_edge)).as_py():
        message = "times are dated in UTC, and in another zone some would fall in another month."
        reading.warn("time_zone_assumed", f'{message} To confirm, set data.timezone = "UTC".')
    else:
        reading.info("time_zone_assumed", "zoned times are dated as written. See data.timezone.")
    return text


def _iso_dates(text: pa.Array) -> pa.Array | None:
    try:
        days = text.cast(pa.date32())
    except pa.ArrowInvalid:
        return None
    years = pc.min_max(pc.year(days)).as_py().values()
    # Those from 1900 or before need a closer look, as they may stand for no date.
    return days if all(year is None or 1900 < year <= YEARS[-1] for year in years) else None


def _is_scattered(days: dict[str, date], others: dict[str, date]) -> bool:
    span, other = (max(each.values()) - min(each.values()) for each in (days, others))
    return span > max(2 * other, timedelta(8 * 365))


def _under_any_order(day: date) -> Readings:
    return dict.fromkeys(("dmy", "mdy", "ymd"), day)


def _dotted(possible: Readings) -> Readings:
    """No country writes the month first between dots."""
    return {order: day for order, day in possible.items() if order != "mdy"}


def _date(year: str, month: str, day: str) -> date | None:
    number = int(month) if month.isdigit() else month_number(month)
    if not (number and day.isdigit() and len(day) <= 2 and year.isdigit() and len(year) in (2, 4)):
        return None
    try:
        return date(full_year(year), number, int(day)) if full_year(year) in YEARS else None
    except (ValueError, OverflowError):
        return None
