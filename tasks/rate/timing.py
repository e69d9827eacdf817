"""From the period priced to each policy's own term, where its dates say when that is."""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, floats
from losscost.actuarial.ratemaking import trend_factor
from losscost.schemas.spec.experience import Trend
from losscost.tasks.study.periods import in_months, instant
from losscost.tasks.study.projection import priced_rates


def timing_factors(
    policies: DataFrame,
    valued: pd.Timestamp,
    period: DataFrame,
    trends: DataFrame,
    seasons: DataFrame | None,
    trend: Trend,
    term_months: int,
) -> DataFrame:
    """`frequency_timing`, `severity_timing` and `years_later`; unknown if it has no dates.

    A term that begins after the valuation date is priced for its own dates. One in force is priced
    for its renewal in the period priced.
    """
    columns = ["frequency_timing", "severity_timing", "years_later"]
    factors = DataFrame(np.nan, policies.index, columns)
    if not (is_dated := policies["start_date"].notna() & policies["end_date"].notna()).any():
        return factors
    rows = policies[is_dated]
    start = in_months(rows["start_date"])
    length = in_months(rows["end_date"] + pd.Timedelta(days=1)) - start
    length = np.where(np.abs(length - length.round()) < 0.1, length.round(), length)
    is_to_come = (rows["start_date"] > valued).to_numpy()
    average = instant(period["priced_from"].iloc[0]) + period["months_to_average"].iloc[0]
    years = (start + length / 2 - average) / 12
    # The loss cost is trended between average dates, as if over one year or over its own period.
    usual = [1.0]
    if trend.integrate:
        usual = [trend.priced_months / 12, *([term_months / 12] if trend.basis == "policy" else [])]
    rates = priced_rates(trends, trend).reindex(rows["segment"])
    frequency = floats(rates["frequency"])
    cost = (1 + frequency) * (1 + floats(rates["severity"])) - 1
    claims, losses = (trend_factor(rate, years, usual, [length / 12]) for rate in (frequency, cost))
    found = {
        "frequency_timing": np.where(is_to_come, claims * _season(rows, start, length, seasons), 1),
        "severity_timing": np.where(is_to_come, losses / claims, 1),
        "years_later": (length - term_months) / 24,
    }
    factors.loc[is_dated, columns] = np.column_stack(list(found.values()))
    return factors


def _season(rows: DataFrame, start: Floats, length: Floats, seasons: DataFrame | None) -> Floats:
    """The average of its segment's monthly index over each term."""
    factor = np.ones(len(rows))
    for name, own in () if seasons is None else seasons.groupby("segment"):
        at = np.flatnonzero((rows["segment"] == name).to_numpy() & (length > 0))
        so_far = np.append(0, np.cumsum(own["season"]))
        ends = np.array([start[at], (start + length)[at]])
        begun, ended = ends // 12 * so_far[-1] + np.interp(ends % 12, np.arange(13), so_far)
        factor[at] = (ended - begun) / length[at]
    return factor
