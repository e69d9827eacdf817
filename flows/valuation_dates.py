"""Valuation dates: those of a backfill, that of a scheduled run, and whether data reach one."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

import pyarrow as pa
from pandas import DataFrame

from losscost.engine.step import Job
from losscost.schemas.batches import batches
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.operations import Schedule
from losscost.schemas.tables.sources import SOURCE_TRANSACTIONS
from losscost.tasks.validate.completeness import DATED, overdue_since
from losscost.warehouse.contents import Content

Period = Literal["year", "quarter", "month"]

MONTHS = {"year": 12, "quarter": 3, "month": 1}
_LABEL = re.compile(r"(?P<year>[12]\d{3})(-?Q(?P<quarter>[1-4])|-(?P<month>0?[1-9]|1[0-2]))?", re.I)


def dated(job: Job, day: date) -> Job:
    """The same job at another valuation date."""
    return replace(job, spec=job.spec.model_copy(update={"as_of": day}))


def period_ends(start: object, end: object, every: Period | None = None) -> list[date]:
    """The last day of every year, quarter or month from `start` to `end`, both included.

    Each is written as 2019, 2019Q3 or 2019-07. By default the step is the shorter of the two.
    """
    (first, first_length), (last, last_length) = _months_of(start), _months_of(end)
    step = MONTHS[every] if every else min(first_length, last_length)
    ends = [_last_day(m) for m in range(first, last + last_length) if (m + 1) % step == 0]
    if not ends:
        message = f"no {every or 'period'} ends between {start} and {end}"
        raise InputError(Problem(message, "Give the earlier period first, or widen the range"))
    return ends


def slot_valuation(slot: datetime, schedule: Schedule) -> date:
    """The valuation date of a run scheduled for `slot`, however late it starts."""
    day = slot.astimezone(ZoneInfo(schedule.timezone)).date()
    if schedule.valuation == "day":
        return day
    month = _month_number(day)
    return _last_day(month - month % MONTHS[schedule.valuation] - 1)


def stale_since(sources: Mapping[str, Content], valuation: date, schedule: Schedule) -> date | None:
    """The date at which the losses stand, if that is too long before the valuation date.

    It goes by the tables as read, because a triangle built from transactions reaches any date.
    """
    read = {name: sources[f"source_{name}"] for name in DATED if f"source_{name}" in sources}
    tables = {name: _dated_rows(content) for name, content in list(read.items())[:1]}
    return overdue_since(tables, valuation, schedule.stale_after_days)


def _dated_rows(source: Content) -> DataFrame:
    """Of transactions, which may be more than the memory holds, one for each date."""
    if source.table is not SOURCE_TRANSACTIONS:
        return source.view()
    days = source.held.select(["transaction_date"])
    found = [rows.group_by("transaction_date").aggregate([]) for rows in batches(days)]
    return source.table.to_frame(pa.concat_tables(found))


def _months_of(label: object) -> tuple[int, int]:
    """A period's first month, counted from the year 0, and its length."""
    found = _LABEL.fullmatch(str(label).strip())
    if not found:
        remedy = "Write a year, quarter or month, such as 2019, 2019Q3 or 2019-07"
        raise InputError(Problem(f"cannot read the period {str(label)!r}", remedy))
    period = next(name for name in ("month", "quarter", "year") if found[name])
    number = 1 if period == "year" else int(found[period])
    return 12 * int(found["year"]) + (number - 1) * MONTHS[period], MONTHS[period]


def _month_number(day: date) -> int:
    return 12 * day.year + day.month - 1


def _last_day(month: int) -> date:
    year, following = divmod(month + 1, 12)
    return date(year, following + 1, 1) - timedelta(days=1)
