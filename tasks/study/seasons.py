"""Seasons: in the trend and the level where origins are short, and in a term of part of a year."""

from datetime import date

import numpy as np
import pandas as pd
from pandas import DataFrame
from scipy import special

from losscost.actuarial.arrays import Floats, Integers, floats, ratio
from losscost.tasks.study.history import History
from losscost.tasks.study.periods import in_months, instant, month_of

SIGNIFICANCE = 0.01
SPARE_ORIGINS = 3
"""Beyond a year's, for seasons to be told from a trend."""
NEGLIGIBLE = 0.05
"""Growth and trend within a year can pass for a season of this size."""


def season_of(origins: DataFrame) -> Integers:
    """The month in which each origin starts; 0 in a segment whose known `time`s are too few."""
    count = origins["time"].notna().groupby(origins["segment"]).transform("sum")
    is_seasonal = (origins["months"] < 12) & (count >= 12 / origins["months"] + SPARE_ORIGINS)
    return (origins["start"] % 12).where(is_seasonal, 0).to_numpy(np.int64)


def with_seasons(origins: DataFrame, period: DataFrame | None) -> tuple[DataFrame, DataFrame]:
    """The origins corrected to the seasons of the period priced, and the rows of SEASONS."""
    if period is None:
        return origins.assign(season_factor=1 / origins["part_season"]), DataFrame()
    factor = pd.Series(1.0, origins.index)
    tables = []
    short = origins[(origins["months"] < 12) & origins["exposure"].notna() & ~origins["spread"]]
    for name, rows in short.groupby("segment"):
        if (index := _monthly_index(rows)) is None:
            continue
        # The latest year's exposure says how that of a year to come will lie over the months.
        latest = rows[rows["age"] == 0]
        weights = np.ones(12)
        weights[_months_of(latest)] = floats(latest["exposure"] / latest["span"])[:, None]
        index = index / np.average(index, weights=weights)
        first = int(instant(period["priced_from"].iloc[0]))
        months = np.arange(first, first + period["priced_months"].iloc[0]) % 12
        is_year = period["basis"].iloc[0] == "policy"
        priced = 1.0 if is_year else np.average(index[months], weights=weights[months])
        used = rows[rows["in_window"]]
        had = np.average(index[_months_of(used)[:, 0]], weights=used["exposure"])
        factor[rows.index] = priced / had
        tables.append(
            DataFrame({"segment": name, "month": np.arange(1, 13), "season": index / priced})
        )
    adjusted = origins.assign(
        season_factor=factor / origins["part_season"],
        frequency_factor=origins["frequency_factor"] * factor,
    )
    return adjusted, pd.concat(tables or [DataFrame()])


def _months_of(origins: DataFrame) -> Integers:
    """Each origin's months of the year, from 0."""
    start = origins["start"].to_numpy(np.int64)
    return (start[:, None] + np.arange(int(origins["months"].iloc[0]))) % 12


def _monthly_index(origins: DataFrame) -> Floats | None:
    """Each month's loss cost, if an F test finds a season in the losses or in the counts."""
    season = season_of(origins.assign(time=1.0))
    if len(np.unique(season)) < 12 / origins["months"].iloc[0]:
        return None
    seen = origins["exposure"] * origins["frequency_mix"] * origins["seen_share"]
    units = floats(seen / origins["frequency_factor"])
    size = floats(origins["severity_mix"] * origins["size_share"] / origins["severity_factor"])
    losses = floats(origins["ultimate"] - origins["excess"]).clip(0)
    for totals, volumes in ((losses, units * size), (floats(origins["ultimate_count"]), units)):
        levels = ratio(np.bincount(season, totals, 12), np.bincount(season, volumes, 12), 0.0)
        seasonal = volumes * levels[season]
        flat = volumes * ratio(totals.sum(), volumes.sum())
        seasons = len(np.unique(season))
        explained = ratio((seasonal - flat) ** 2, flat).sum() / (seasons - 1)
        left = ratio((totals - seasonal) ** 2, seasonal, 0.0).sum() / (len(season) - seasons)
        if (
            explained
            > special.fdtri(seasons - 1, len(season) - seasons, 1 - SIGNIFICANCE) * left + 1e-9
        ):
            index = np.ones(12)
            index[_months_of(origins)] = levels[season][:, None]
            return index
    return None


def seasons_of_claims(history: History, valued: date, skipping: set[str]) -> DataFrame:
    """The rows of SEASONS from accident dates, where a term to come is no whole number of years."""
    rows, claims = history.records.rows, history.claims
    priced = rows.iloc[history.records.priced]
    days = (priced["end_date"] - priced["start_date"]).dt.days + 1
    is_part = (priced["start_date"] > pd.Timestamp(valued)) & (days % 365.25).between(15, 350)
    tables = []
    for name in sorted(set(priced["segment"][is_part]) - skipping) if claims is not None else ():
        origins = history.origins[history.origins["segment"] == name]
        origins = origins[origins["mature"] & (origins["span"] == 12)]
        assert claims is not None
        own = claims[(claims["segment"] == name) & claims["origin"].isin(origins["origin"])]
        own = own[own["accident_date"].notna()]
        records = rows[(rows["segment"] == name) & rows["origin"].isin(origins["origin"])]
        exposure = _monthly_exposure(records[records["start_date"].notna()])
        if (index := _index_of_claims(own, exposure)) is not None:
            tables.append(DataFrame({"segment": name, "month": np.arange(1, 13), "season": index}))
    return pd.concat(tables or [DataFrame()])


def part_seasons(origins: DataFrame, claims: DataFrame | None, history: History | None) -> Floats:
    """For a year that is still running, what its months so far cost against a whole year's.

    That comes from the accident dates of the segment's whole years. It is 1 for other origins.
    """
    found = np.ones(len(origins))
    is_year = origins["months"] == 12
    if claims is None:
        return found
    for at in np.flatnonzero(is_year & (origins["span"] < 12)):
        part = origins.iloc[at]
        is_whole = is_year & (origins["span"] == 12) & (origins["segment"] == part["segment"])
        years = origins["origin"][is_whole & origins["in_window"]]
        own = claims[(claims["segment"] == part["segment"]) & claims["origin"].isin(years)]
        own = own[own["accident_date"].notna()]
        exposure = np.full(12, 1 / 12)
        if history is not None:
            rows = history.records.rows
            is_own = (rows["segment"] == part["segment"]) & rows["origin"].isin(years)
            exposure = _monthly_exposure(rows[is_own & rows["start_date"].notna()])
        if len(own) and (index := _index_of_claims(own, exposure)) is not None:
            covered = np.clip(part["span"] - (np.arange(12) - part["start"]) % 12, 0, 1)
            season = float(ratio(covered @ index, covered.sum(), 1.0))
            found[at] = season if season > 0 and abs(season - 1) > NEGLIGIBLE else 1.0
    return found


def _monthly_exposure(records: DataFrame) -> Floats:
    """The share of dated records' exposure in each month of the year; even if there are none."""
    opens = month_of(records["origin_start"])
    start = np.maximum(in_months(records["start_date"]), opens)
    end = np.minimum(in_months(records["end_date"] + pd.Timedelta(days=1)), opens + 12)
    rate = ratio(records["exposure"], end - start, 0.0)
    months = (opens + (month - opens) % 12 for month in range(12))
    shares = floats(
        [rate @ np.clip(np.minimum(end, at + 1) - np.maximum(start, at), 0, 1) for at in months]
    )
    return ratio(shares, shares.sum(), 1 / 12)


def _index_of_claims(claims: DataFrame, exposure: Floats) -> Floats | None:
    """Each month's cost for its exposure, from the counts and sizes that differ beyond chance."""
    month = claims["accident_date"].dt.month.to_numpy(np.int64) - 1
    counts = floats(np.bincount(month, minlength=12))
    expected = exposure * len(claims)
    index = np.ones(12)
    if special.chdtrc(11, ratio((counts - expected) ** 2, expected, 0.0).sum()) < SIGNIFICANCE:
        index = ratio(counts, expected, 1.0)
    is_paid = claims["amount"].to_numpy() > 0
    logs, month = np.log(floats(claims["amount"])[is_paid]), month[is_paid]
    if len(logs) and logs.var():
        paid = np.bincount(month, minlength=12)
        gaps = ratio(np.bincount(month, logs - logs.mean(), 12), paid, 0.0)
        if special.chdtrc(11, paid @ gaps**2 / logs.var()) < SIGNIFICANCE:
            index = index * np.exp(gaps)
    return None if (index == 1).all() else floats(index / (exposure @ index))
