"""What only loss runs need: the date of each valuation, from a column, a title or a file's name."""

import re
from datetime import date

import pandas as pd
from pandas import DataFrame

from losscost.readers.cells import Found
from losscost.readers.dates import readings
from losscost.readers.periods import last_date, named_period
from losscost.readers.reading import Reading, place
from losscost.readers.triangles import STATED_DATE
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.spec.data import LossRunSource

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_IN_A_NAME = (
    rf"\d{{4}}-\d\d?-\d\d?|\d\d?-\d\d?-\d{{4}}|\d{{8}}|\d\d?-?{_MONTH}-?\d{{4}}",
    rf"\d{{4}}-?(?:[qh]\d|\d\d|{_MONTH})|(?:[qh]\d-?|\d\d-|{_MONTH}-?)\d{{4}}",
    r"(?:fy)?\d{4}",
)
"""A day, or else a month or quarter, or else a year."""
LAST_WORKING_DAYS = 4


def with_valuations(found: Found, reading: Reading) -> DataFrame:
    """The cells, with a date as the valuation of each."""
    source, cells = reading.source, found.cells
    assert isinstance(source, LossRunSource)
    file = place(cells.iloc[0].to_dict())
    if "valuation_date" in cells:
        if source.valuation_date:
            remedy = f"Remove {reading.setting('valuation_date')}"
            raise InputError(Problem("it dates its own valuations", remedy, file))
        written = cells["valuation_date"]
        ends = {text: _period_end(text, reading) for text in written.dropna().unique()}
        dates = {text: day.isoformat() if day else text for text, day in ends.items()}
        return cells.assign(valuation_date=written.map(dates).astype("str"))
    day = source.valuation_date or _stated(found, reading)
    if day is None:
        remedy = (
            "Add the column, or a date such as 2024-12-31 to each file's name, or set "
            + reading.setting("valuation_date")
        )
        message = "nothing shows when its claims were valued"
        raise InputError(Problem(message, remedy, file, column="valuation_date"))
    reading.info("loss_runs", f"it is valued at {day}.", file)
    return cells.assign(valuation_date=day.isoformat())


def _period_end(text: str, reading: Reading) -> date | None:
    period = named_period(text, reading.data.year_start or 1)
    return last_date(period.start + period.months - 1) if period else None


def _stated(found: Found, reading: Reading) -> date | None:
    """The date in a title such as `As at 31 March 2024`, or in the sheet's or file's name."""
    *titles, sheet, _ = found.titles
    path = found.cells["source_file"].iloc[0].replace("\\", "/").split("/")
    for text in (*re.findall(STATED_DATE, " | ".join(titles)), sheet, *reversed(path)):
        plain = re.sub(r"[ _.,/]+", "-", text.casefold())
        whole = _days(text, reading)
        if len(whole) == 1:
            return whole.pop()
        for pattern in _IN_A_NAME:
            parts = re.findall(rf"(?<!\d)(?:{pattern})(?!\d)", plain)
            if days := {day for part in parts for day in _days(part, reading)}:
                return days.pop() if len(days) == 1 else None
    return None


def _days(text: str, reading: Reading) -> set[date]:
    if end := _period_end(text, reading):
        return {end}
    if re.fullmatch(r"\d{5}", text):  # in a name this is no spreadsheet's serial
        return set()
    options = readings(text) or readings(re.sub(r"^(\d\d)(\d\d)(\d{4})$", r"\1-\2-\3", text))
    order = reading.source.date_order
    return {options[order]} if order in options else set(options.values())


def at_month_ends(rows: DataFrame, reading: Reading) -> DataFrame:
    """Each valuation as the month end that it stands for. The last in a month counts."""
    written = rows["valuation_date"]
    days = written.dropna().drop_duplicates().sort_values()
    if days.dt.is_month_end.all():
        return rows
    # The first of March, June, September or December labels its month. Any other closes the last.
    has_later_accidents = "accident_date" in rows and (rows["accident_date"] > written).any()
    are_labels = (days.dt.day == 1).all() and (
        (days.dt.month % 3 == 0).all() or has_later_accidents
    )
    closes = written - pd.Timedelta(days=0 if are_labels else 1)
    ends = closes + pd.offsets.MonthEnd(0)
    moved = (ends - written).dt.days.abs() > (31 if are_labels else LAST_WORKING_DAYS)
    pairs = DataFrame({"written": written, "end": ends}).drop_duplicates().dropna()
    pairs = pairs[pairs["written"] != pairs["end"]].sort_values("written")
    shown = listing((f"{a.date()} as {b.date()}" for a, b in pairs.itertuples(index=False)), 3)
    months = [ends, rows["segment"].fillna("")] if "segment" in rows else [ends]
    is_last = ~(written < written.groupby(months).transform("max"))
    message = f"valuations are taken at month ends, the last in each month: {shown}."
    if (moved & is_last).any():
        reading.warn("valuation_day", f"{message} Write month ends to be sure.")
    else:
        reading.info("valuation_day", message)
    return rows.assign(valuation_date=ends)[is_last].reset_index(drop=True)
