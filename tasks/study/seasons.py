"""Seasons, where origins are shorter than a year: in the trend, and in the level."""

import numpy as np
import pandas as pd
from pandas import DataFrame
from scipy import special

from losscost.actuarial.arrays import Floats, Integers, floats, ratio
from losscost.tasks.study.periods import instant

SIGNIFICANCE = 0.01
SPARE_ORIGINS = 3
"""Beyond a year's, for seasons to be told from a trend."""


def season_of(origins: DataFrame) -> Integers:
    """The month in which each origin starts; 0 in a segment whose known `time`s are too few."""
    count = origins["time"].notna().groupby(origins["segment"]).transform("sum")
    is_seasonal = (origins["months"] < 12) & (count >= 12 / origins["months"] + SPARE_ORIGINS)
    return (origins["start"] % 12).where(is_seasonal, 0).to_numpy(np.int64)


def with_seasons(origins: DataFrame, period: DataFrame | None) -> tuple[DataFrame, DataFrame]:
    """The origins corrected to the seasons of the period priced, and the rows of SEASONS."""
    factor = pd.Series(1.0, origins.index)
    tables = []
    short = origins[(origins["months"] < 12) & origins["exposure"].notna() & ~origins["spread"]]
    for name, rows in short.groupby("segment") if period is not None else ():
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
        season_factor=factor, frequency_factor=origins["frequency_factor"] * factor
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
    units = origins["exposure"] * origins["frequency_mix"] * origins["seen_share"]
    units = floats(units / origins["frequency_factor"])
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
