"""Earning a policy between its dates. Every span includes its first and its last day."""

from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from losscost.actuarial.arrays import Floats, floats, ratio

Days = NDArray[np.datetime64]


def term_end(start: ArrayLike, months: ArrayLike) -> Days:
    """The last day of a term of whole months: the day before the same day of a later month.

    Args:
        start: The first day of each term.
        months: The length of each term.

    >>> str(term_end("2015-10-01", 12)), str(term_end("2020-02-29", 12))
    ('2016-09-30', '2021-02-28')
    """
    first = _days(start)
    month = first.astype("datetime64[M]")
    later = month + np.asarray(months, np.int64)
    return _days(np.minimum(_days(later) + (first - _days(month)), _days(later + 1)) - 1)


def term_years(start: ArrayLike, end: ArrayLike, by: Literal["days", "months"] = "days") -> Floats:
    """A term in years: whole years, and the share covered of the next. A leap year counts as 1.

    Args:
        start: The first day of each term.
        end: The last day of each term.
        by: "days" or "months": what weighs the same.

    >>> term_years(["2020-01-01", "2021-01-01"], ["2020-12-31", "2021-03-14"]).tolist()
    [1.0, 0.2]
    """
    start, end = _days(start), _days(end)
    whole = ((end + 1).astype("datetime64[M]") - start.astype("datetime64[M]")).astype(int) // 12
    whole -= term_end(start, 12 * whole) > end
    last_year = term_end(start, 12 * whole) + 1, term_end(start, 12 * whole + 12)
    return floats(whole + earned_share(*last_year, last_year[0], end, by))


def earned_share(
    start: ArrayLike,
    end: ArrayLike,
    period_start: ArrayLike,
    period_end: ArrayLike,
    by: Literal["days", "months"] = "days",
) -> Floats:
    """The share of a term that falls in a period, with every day or every month weighing the same.

    Args:
        start: The first day of each term.
        end: The last day of each term.
        period_start: The first day of the period.
        period_end: Its last day.
        by: "days" or "months": what weighs the same.

    >>> earned_share("2015-10-01", "2016-09-30", "2015-01-01", "2015-12-31", "months").tolist()
    0.25
    """
    clock = _CLOCKS[by]
    begins, ends = clock(_days(start)), clock(_days(end) + 1)
    opens, closes = clock(_days(period_start)), clock(_days(period_end) + 1)
    overlap = np.minimum(ends, closes) - np.maximum(begins, opens)
    return ratio(np.maximum(overlap, 0), ends - begins, otherwise=0)


def _days(dates: ArrayLike) -> Days:
    return np.asarray(dates, "datetime64[D]")


def _in_months(days: Days) -> Floats:
    month = days.astype("datetime64[M]")
    return floats(month.astype(int) + (days - _days(month)) / (_days(month + 1) - _days(month)))


_CLOCKS: Mapping[str, Callable[[Days], Floats]] = {
    "days": lambda days: floats(days.astype(int)),
    "months": _in_months,
}
