"""Triangle cells in their canonical form: cumulative, one row for each cell."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, floats
from losscost.engine.checks import Checks
from losscost.readers import limits
from losscost.readers.layouts import CELL_VALUES, MEASURES, PARTS
from losscost.readers.numbers import in_whole_units
from losscost.readers.periods import Period, month_of
from losscost.readers.reading import row_problems
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.spec.data import Data
from losscost.schemas.table import NON_NEGATIVE
from losscost.tasks.validate.amounts import OVERPAID, with_losses
from losscost.tasks.validate.rows import broken_rule

ORIGIN = ["segment", "origin", "origin_start", "origin_months"]
CELL = [*ORIGIN, "development"]
SOURCE = ["source_file", "source_sheet", "source_row", "source_column"]
FALLING_SHARE = 1 / 3
"""Values look like increments if this share of their steps are falls of more than a tenth."""
FEWEST_MOVES = 3
"""Earlier cells, at two ages or more, that must have moved for a still diagonal to be doubted."""
LEAST_KEPT = {"incurred": 0.6}
"""They do too if they lose a fifth of their peak; or two, where reserves can be released."""


def accept_triangles(
    rows: DataFrame, data: Data, checks: Checks, problems: list[Problem]
) -> DataFrame:
    """Each measure accumulated on its own, since each may come from its own file."""
    rows = rows.astype({"development": "int64", "origin_months": "int64", "cumulative": bool})
    rows = rows.sort_values(["segment", "origin_start", "development"])
    sources = [source for name, source in data.sources() if name == "triangles"]
    is_unsaid = any(getattr(source, "cumulative", None) is None for source in sources)
    measures = []
    for measure in (name for name in CELL_VALUES if rows[name].notna().any()):
        known, values = rows[measure].notna(), rows[[*CELL, measure, *SOURCE]]
        is_balance = measure.endswith("_reserve") and not _has_releases(rows, measure, checks)
        cells = values[known & (rows["cumulative"] | is_balance)]
        if measure in MEASURES and is_unsaid:
            sound = _covering_paid(rows) if measure == "incurred" else []
            # Where a row has payments, they tell its form best.
            telling = cells if measure == "paid" else cells[rows["paid"].isna()[cells.index]]
            problems += _check_for_increments(telling, measure, sound, checks)
        if sources and measure in ("paid", "incurred"):  # loss runs tell of it themselves
            _warn_of_repeated_diagonal(cells, measure, checks)
        if len(cells) < known.sum():
            increments = values[known & ~rows["cumulative"]]
            mixed = increments[increments["segment"].isin(cells["segment"].unique())].head(1)
            problems += row_problems(
                mixed, measure, lambda _: "its segment has cumulative values too", "Use one form"
            )
            cells = pd.concat([cells, _accumulate(increments, rows, measure, checks)])
        if measure.endswith("_count"):
            problems += broken_rule(cells, measure, NON_NEGATIVE)
        measures.append(cells[[*CELL, measure]].reset_index(drop=True))
    triangles = measures[0]
    for cells in measures[1:]:
        same = triangles[CELL].equals(cells[CELL])
        triangles = (
            triangles.join(cells.iloc[:, -1]) if same else triangles.merge(cells, "outer", CELL)
        )
    triangles = _with_parts_added(triangles, rows["source_file"].iloc[0], data, checks)
    _report_missing_origins(triangles, checks)
    _warn_if_shifted(triangles, checks)
    return triangles


def _has_releases(rows: DataFrame, measure: str, checks: Checks) -> bool:
    """Among increments a reserve is still a balance, unless it has releases below zero."""
    reserves = rows.loc[~rows["cumulative"], measure]
    has_releases = bool(-reserves.clip(upper=0).sum() > OVERPAID * reserves.clip(lower=0).sum())
    if has_releases:
        message = f"The triangles' {measure} is read as movements, as some are negative."
        checks.info("case_reserves", message)
    return has_releases


def _with_parts_added(cells: DataFrame, file: str, data: Data, checks: Checks) -> DataFrame:
    if cells.columns.intersection(list(PARTS)).empty:
        return cells
    if "paid" not in cells and "incurred" not in cells:
        message = (
            f"it has {listing(cells.columns.intersection(list(PARTS)))}, but no paid or incurred"
        )
        remedy = "List that triangle in data.triangles too, or set data.triangles.measure"
        raise InputError(Problem(message, remedy, file))
    cells = cells.sort_values(CELL, ignore_index=True)
    for name in cells.columns.intersection(["expense", "recovery"]):  # a blank is no movement
        cells[name] = cells.groupby(ORIGIN[:2])[name].ffill()
    cells = with_losses(cells, "triangles", data, checks)
    measures = [name for name in MEASURES if name in cells and cells[name].count()]
    return cells[[*CELL, *measures]].dropna(subset=measures, how="all")


def _valuation(cells: DataFrame) -> "pd.Series[int]":
    return cells["development"] + month_of(cells["origin_start"])


def _accumulate(increments: DataFrame, every: DataFrame, measure: str, checks: Checks) -> DataFrame:
    """Running sums at every valuation in the file, a blank increment being no movement."""
    valuations = DataFrame({"valuation": np.unique(_valuation(every[~every["cumulative"]]))})
    own = every[every["segment"].isin(increments["segment"].unique())]
    origins = own.drop_duplicates(ORIGIN)[ORIGIN]
    file = increments["source_file"].iloc[0]
    limits.refuse_above(limits.TRIANGLE_CELLS, len(origins) * len(valuations), "cells", file)
    grid = origins.merge(valuations, "cross")
    grid["development"] = grid["valuation"] - month_of(grid["origin_start"])
    ages = own.groupby("segment")["development"]
    grid = grid[grid["development"].between(1, grid["segment"].map(ages.max()))]
    cells = _without_unvalued(grid[CELL].merge(increments, "left", CELL), measure)
    if blanks := int(cells[measure].isna().sum()):
        message = f"{blanks:,} blank increments of {measure} are taken as no movement."
        checks.info("blank_increments", message)
    if measure in MEASURES:
        _warn_of_blank_diagonal(cells, measure, checks)
    _warn_of_late_start(cells, measure, checks)
    whole, unit = in_whole_units(cells[measure].fillna(0).to_numpy())
    by_origin = [cells["segment"], cells["origin"]]
    cells[measure] = pd.Series(whole).groupby(by_origin).cumsum() / unit
    cells[SOURCE] = cells[SOURCE].ffill().bfill()
    if measure in MEASURES:
        _warn_if_cumulative(increments, measure, checks)
    return cells.astype({"source_row": "int64"})


def _without_unvalued(cells: DataFrame, measure: str) -> DataFrame:
    """A segment that always had every increment, and then has none, was valued earlier."""
    valuation = _valuation(cells)
    is_given = cells[measure].notna()
    last = valuation.where(is_given).groupby(cells["segment"]).transform("max")
    is_full = (is_given | (valuation > last)).groupby(cells["segment"]).transform("all")
    # One or two blank cells are as likely the end of a run-off.
    next_diagonal = valuation == valuation.where(valuation > last).groupby(
        cells["segment"]
    ).transform("min")
    is_wide = next_diagonal.groupby(cells["segment"]).transform("sum") > 1
    return cells[~(is_full & is_wide & (valuation > last))].reset_index(drop=True)


def _warn_of_late_start(cells: DataFrame, measure: str, checks: Checks) -> None:
    """An origin whose first cell is older than one increment can cover began before the file."""
    valuation, age = _valuation(cells), cells["development"]
    first_gap = np.diff(np.unique(valuation)[:2]).sum()
    # A mid-year diagonal starts its newest origin at an age that the others never had.
    on_cycle = (valuation < valuation.max()) | (first_gap == 0)
    youngest = age.where(on_cycle).groupby(cells["segment"]).transform("min")
    first_age = age.groupby([cells["segment"], cells["origin"]]).transform("min")
    if (late := (first_age > youngest) & (first_age > first_gap)).any():
        message = (
            f"The increments of {measure} begin after the first age of "
            f"{listing(cells.loc[late, 'origin'].unique())}, and earlier ones are taken as zero. "
            "If they are unknown, remove those origins or give cumulative values."
        )
        checks.warn("early_increments_missing", message)


def _warn_of_blank_diagonal(cells: DataFrame, measure: str, checks: Checks) -> None:
    """A segment that was valued earlier than the others would seem to have stopped moving."""
    valuation = _valuation(cells)
    ends = DataFrame({"grid": valuation, "given": valuation.where(cells[measure].notna())})
    last = ends.groupby(cells["segment"]).max()
    if (early := last["given"] < last["grid"]).any():
        message = (
            f"The latest diagonal of {listing(last.index[early])} has no increment of {measure}, "
            "and is taken as no movement. If it is unknown, set as_of to an earlier valuation."
        )
        checks.warn("diagonal_without_increments", message)


def _warn_of_repeated_diagonal(cells: DataFrame, measure: str, checks: Checks) -> None:
    """The same in cumulative values: nothing moves, even at ages at which every origin had."""
    before = cells.groupby(ORIGIN[:2])[measure].shift()
    steps = cells[["segment", "development"]].assign(
        valuation=_valuation(cells), moves=cells[measure] != before
    )[before > 0]
    is_last = steps["valuation"] == steps.groupby("segment")["valuation"].transform("max")
    has_moved = (steps["moves"] & is_last).groupby(steps["segment"]).transform("any")
    still = steps[is_last & ~has_moved]
    earlier = steps[~is_last].merge(still[["segment", "development"]])
    ages = earlier.groupby(["segment", "development"])["moves"].agg(["all", "size"])
    always = ages[ages["all"]].groupby("segment")["size"].agg(["size", "sum"])
    if len(repeated := always.index[(always["size"] > 1) & (always["sum"] >= FEWEST_MOVES)]):
        message = (
            f"The latest {measure} diagonal of {listing(repeated)} only repeats the one before, "
            "and is taken as no movement. Refresh it, or set as_of to an earlier valuation."
        )
        checks.warn("diagonal_without_increments", message)


def _falls(cells: DataFrame, measure: str, below: float) -> tuple[Any, Floats, Floats]:
    """The segments, and for each how many values fall below a multiple of the last, of how many."""
    segment, segments = pd.factorize(cells["segment"])
    values, start = cells[measure].to_numpy(), cells["origin_start"].to_numpy()
    steps = (start[1:] == start[:-1]) & (segment[1:] == segment[:-1]) & (values[:-1] > 0)
    falls = steps & (values[1:] < below * values[:-1])
    count = partial(np.bincount, segment[1:], minlength=len(segments))
    return segments, floats(count(falls)), floats(count(steps))


def _covering_paid(rows: DataFrame) -> list[str]:
    """Segments whose incurred losses stand above paid. They fall as case reserves are released."""
    means = rows[rows["cumulative"]].groupby("segment")[["paid", "incurred"]].mean()
    return list(means.index[means["incurred"] >= means["paid"]])


def _check_for_increments(
    cells: DataFrame, measure: str, sound: list[str], checks: Checks
) -> list[Problem]:
    """Warn of values that fall as increments do. If some fall to nothing, no ratio can follow."""
    segments, falls, steps = _falls(cells, measure, below=0.9)
    if not falls.any():
        return []
    often = (falls > 0) & (falls >= FALLING_SHARE * steps)
    # A long tail's increments rise for years, and fall only at the ages that few origins have.
    deeply = _share_kept(cells, measure).reindex(segments).to_numpy() < LEAST_KEPT.get(measure, 0.8)
    suspects = (often | (deeply & (falls > 0))) & ~segments.isin(sound)
    # A file has one form, so a few erratic segments among many say nothing about it.
    if suspects.sum() <= 0.1 * np.count_nonzero(steps):
        return []
    looks = f"values of {listing(segments[suspects])} fall so much that they look incremental"
    remedy = "If they are increments, set data.triangles.cumulative = false"
    before = cells.groupby(ORIGIN[:2])[measure].shift()
    emptied = cells[(cells[measure] <= 0) & (before > 0)]
    if len(emptied) and falls.sum() >= max(steps.sum() / 2, 3):
        message = f"the {looks}"
        return row_problems(emptied.head(1), measure, lambda _: message, f"{remedy}, or else true")
    message = f"The {measure} {looks}, but are read as cumulative, which would make every result"
    is_suspect = cells["segment"].isin(segments[suspects])
    fall = (before - cells[measure]).where(is_suspect).to_numpy()
    cell = cells.iloc[int(np.nanargmax(fall))]
    slip = (
        f"The largest fall is to {cell[measure]:,.10g}, in origin {cell['origin']} of "
        f"{cell['segment']} at {cell['development']} months: if that is a slip or stands for "
        "unknown, correct it or leave it blank."
    )
    checks.warn("looks_incremental", f"{message} wrong. {remedy}, or else true. {slip}")
    return []


def _share_kept(cells: DataFrame, measure: str) -> "pd.Series[float]":
    """By segment, the product of the volume-weighted link ratios that are below 1."""
    pairs = cells.assign(before=cells.groupby(ORIGIN[:2])[measure].shift()).dropna(subset="before")
    sums = pairs.groupby(["segment", "development"])[[measure, "before"]].sum()
    ratios = (sums[measure] / sums["before"].where(sums["before"] > 0)).clip(0, 1)
    return ratios.groupby(level="segment").prod()


def _warn_if_cumulative(increments: DataFrame, measure: str, checks: Checks) -> None:
    _, falls, steps = _falls(increments, measure, below=1)
    if steps.sum() >= 6 and falls.sum() < 0.1 * steps.sum():
        message = (
            f"The {measure} values hardly ever fall, so they look cumulative, but are added up "
            "as increments. Check data.triangles.cumulative."
        )
        checks.warn("looks_cumulative", message)


def _warn_if_shifted(triangles: DataFrame, checks: Checks) -> None:
    """Cells laid out by valuation under headers that are ages start ever later."""
    first = triangles.groupby(["segment", "origin_start"])["development"].min()
    later = first.groupby(level="segment").diff().dropna() > 0
    shifted = later.groupby(level="segment").all()
    if shifted.any():
        message = (
            f"Each origin of {listing(shifted.index[shifted])} starts at a later age than the one "
            "before. If the columns are valuations and not ages, head them with dates."
        )
        checks.warn("ages_look_like_valuations", message)


def _report_missing_origins(triangles: DataFrame, checks: Checks) -> None:
    origins = triangles.drop_duplicates(ORIGIN[:2]).sort_values(["segment", "origin_start"])
    start = pd.Series(month_of(origins["origin_start"]), origins.index)
    before = start.groupby(origins["segment"]).shift()
    gaps = origins.assign(start=start, before=before)[start - before > origins["origin_months"]]
    if gaps.empty:
        return
    only = gaps["segment"].iloc[0] if gaps["segment"].nunique() == 1 else None
    has_several = origins["segment"].nunique() > 1
    spans = gaps[["segment", "origin_months", "before", "start"]].itertuples(index=False)
    missing = [
        Period(month, months).label + f" of {segment}" * has_several
        for segment, months, first, last in spans
        for month in range(int(first) + months, last, months)
    ]
    message = f"Origins are missing, and have no reserve: {listing(missing)}."
    remedy = "Add their cells, as zeros if they had no claims."
    checks.warn("missing_origins", f"{message} {remedy}", only)
