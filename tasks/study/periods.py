"""Origin periods as months since January 1970, so that tables of different grains can meet."""

from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, Integers

_MONTHS_APART = 1e6
"""Further than any two dates, so that a name and a month sort as one number."""


def month_of(dates: "pd.Series[Any]") -> Floats:
    """Each date's month; unknown stays unknown."""
    months = dates.to_numpy("datetime64[M]")
    return np.where(np.isnat(months), np.nan, months.astype(np.float64))


def in_months(dates: "pd.Series[Any]") -> Floats:
    """The start of each day, in months."""
    return np.asarray(month_of(dates) + (dates.dt.day - 1) / dates.dt.days_in_month, np.float64)


def day_of(dates: "pd.Series[Any]") -> Floats:
    """Each date's day; unknown stays unknown."""
    days = dates.to_numpy("datetime64[D]")
    return np.where(np.isnat(days), np.nan, days.astype(np.float64))


def instant(day: date) -> float:
    """The start of a day, in months."""
    return 12 * (day.year - 1970) + day.month - 1 + (day.day - 1) / pd.Timestamp(day).days_in_month


def with_months(rows: DataFrame) -> DataFrame:
    """The rows with their origin's `start` and length in `months`."""
    months = rows["origin_months"].to_numpy(np.float64, na_value=np.nan)
    return rows.assign(start=month_of(rows["origin_start"]), months=months)


def origin_label(start: float, months: float) -> str:
    year, month = divmod(int(start) + 12 * 1970, 12)
    suffixes = {12: "", 6: f"H{month // 6 + 1}", 3: f"Q{month // 3 + 1}"}
    return f"{year}{suffixes.get(int(months), f'-{month + 1:02d}')}"


def latest_started(
    owners: Integers, starts: Floats, wanted_owners: Integers, times: Floats
) -> Integers:
    """For each wanted owner and time, its last period to have started by then, or -1."""
    if not len(owners):
        return np.full(len(times), -1)
    keys = owners * _MONTHS_APART + starts
    order = np.argsort(keys, kind="stable")
    before = np.searchsorted(keys[order], wanted_owners * _MONTHS_APART + times, side="right") - 1
    found = order[before]
    return np.where((owners[found] == wanted_owners) & (starts[found] <= times), found, -1)


def origin_rows(origins: DataFrame, segments: "pd.Series[str]", times: Floats) -> Integers:
    """The position of the row of `origins` that holds each segment and time, or -1."""
    owners, names = pd.factorize(origins["segment"])
    codes, wanted = pd.factorize(segments)
    starts, months = origins["start"].to_numpy(), origins["months"].to_numpy()
    found = latest_started(owners, starts, names.get_indexer(wanted)[codes], times)
    return np.where(times < np.append(starts + months, -np.inf)[found], found, -1)


def claim_rows(origins: DataFrame, claims: DataFrame) -> Integers:
    """The position of each claim's origin, or -1. A claim in a longer origin needs its date."""
    start = month_of(claims["origin_start"])
    months = claims["origin_months"].to_numpy(np.float64, na_value=np.nan)
    first = origin_rows(origins, claims["segment"], start)
    last = origin_rows(origins, claims["segment"], start + months - 1)
    if not np.array_equal(first, last):
        dated = origin_rows(origins, claims["segment"], month_of(claims["accident_date"]))
        first = np.where(first == last, first, dated)
    if not np.isnan(start).any():
        return first
    undated = np.flatnonzero(origins["start"].isna())
    own = pd.Index(origins["segment"].iloc[undated]).get_indexer(pd.Index(claims["segment"]))
    return np.where(np.isnan(start), np.append(undated, -1)[own], first)


def regrain(exposure: DataFrame, losses: DataFrame) -> DataFrame:
    """Exposure and premium in the periods of the segment's losses, split evenly where longer.

    `covered` is the number of a period's months that the input speaks for.
    """
    grains = losses.groupby("segment")[["start", "months"]].first()
    grain = grains.reindex(exposure["segment"]).fillna(grains.iloc[0])
    anchor, length = grain["start"].to_numpy(), grain["months"].to_numpy()
    begin, span = exposure["start"].to_numpy(), exposure["months"].to_numpy()
    first = (begin - anchor) // length
    pieces = ((begin + span - 1 - anchor) // length - first + 1).astype(np.int64)
    row = np.repeat(np.arange(len(exposure)), pieces)
    nth = np.arange(len(row)) - (np.cumsum(pieces) - pieces)[row]
    start = anchor[row] + (first[row] + nth) * length[row]
    covered = np.minimum(start + length[row], (begin + span)[row]) - np.maximum(start, begin[row])
    parts = exposure[["exposure", "earned_premium"]].iloc[row].mul(covered / span[row], axis=0)
    parts = parts.assign(
        segment=exposure["segment"].array[row], start=start, months=length[row], covered=covered
    )
    return parts.groupby(["segment", "start", "months"]).sum(min_count=1)
