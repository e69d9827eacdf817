"""Faults that lie between inputs, and what the book as a whole was understood to be."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from pandas import DataFrame, Timestamp

from losscost.engine.checks import Checks
from losscost.engine.step import Outputs
from losscost.readers.layouts import MEASURES
from losscost.readers.periods import month_of
from losscost.readers.reading import place, row_problems
from losscost.schemas.problems import Problem, listing, suggest
from losscost.schemas.table import FACTOR_PREFIX, factor_columns
from losscost.schemas.tables import inputs
from losscost.tasks.ingest.keys import GRAIN_NAMES, Tables, plain_label
from losscost.tasks.validate.point_in_time import KNOWN_ON, LOSSES, origin_end

KEY = ["segment", "origin"]
STRAY_YEARS = 5
"""A date this far beyond all the others is taken for a slip."""
MOST_LEVELS = 5000
"""A column with more values than this holds names or notes, and not a rating factor."""


def segments_without_losses(tables: Tables, is_blended: bool) -> list[Problem]:
    """Policies and size bands in a segment for which there is no experience.

    In a list of claims, a segment with exposure and no row had none: credibility can price that.
    """
    known = _segments(*map(tables.get, (*LOSSES, "lag_bands")))
    if known and (policies := tables.get("policies")) is not None:
        known |= set(policies["segment"][policies["claim_amount"].notna()].unique())
    claim_free: set[str] = set()
    if tables.keys() & set(LOSSES) == {"claims"} and "exposure" in tables:
        claim_free = _segments(tables["exposure"]) - known
    problems = []
    for name in ("policies", "size_bands") if known else ():
        strangers = _segments(tables.get(name)) - known
        if unknown := strangers - claim_free:
            remedy = f"Add its losses, or correct the name. {suggest(min(unknown), sorted(known))}"
            problems += _refused(tables[name], unknown, "has no experience", remedy)
        if not is_blended and (unpriced := strangers & claim_free):
            remedy = "Add its claims, or blend it with the book by credibility.segments"
            problems += _refused(tables[name], unpriced, "has exposure but no claim", remedy)
    return problems


def _segments(*tables: DataFrame | None) -> set[str]:
    named = (rows["segment"] for rows in tables if rows is not None and "segment" in rows)
    return {segment for each in named for segment in each.dropna().unique()}


def _refused(rows: DataFrame, segments: set[str], fault: str, remedy: str) -> list[Problem]:
    firsts = rows[rows["segment"].isin(segments)].sort_index().drop_duplicates("segment")
    return row_problems(
        firsts, "segment", lambda row: f"segment {row['segment']!r} {fault}", remedy
    )


def losses_without_exposure(
    tables: Tables,
    exposure: DataFrame,
    valued: Timestamp | None,
    years: int | None,
    excluded: tuple[str, ...],
) -> list[Problem]:
    """Origins of the experience with losses, and no exposure or premium to set them against."""
    name = next((name for name in LOSSES if name in tables), None)
    if name is None:
        return []
    rows = tables[name]
    amounts = rows[[column for column in (*MEASURES, "amount") if column in rows]]
    origins = rows[(amounts.fillna(0) != 0).any(axis=1)].drop_duplicates(KEY)
    origins = origins[~origins["origin"].isin(excluded) & ~(origin_end(origins) > valued)]
    if years:
        start = pd.Series(month_of(origins["origin_start"]), origins.index)
        origins = origins[start > start.groupby(origins["segment"]).transform("max") - 12 * years]
    exposure = exposure.reindex(columns=list(inputs.EXPOSURE.by_name))
    # Premium stands in only where a segment has no units at all. Net, it may be zero or less.
    has_units = exposure["segment"].isin(exposure.dropna(subset="exposure")["segment"].unique())
    exposed = exposure[(exposure["exposure"] > 0) | ~has_units]
    found = pd.MultiIndex.from_frame(origins[KEY]).isin(pd.MultiIndex.from_frame(exposed[KEY]))
    otherwise = "or leave it out with experience.years or experience.exclude"
    remedy = f"Add its exposure, {otherwise}"
    known = sorted(exposure["segment"].unique())
    if "exposure" not in tables:
        remedy = f"The policies' dates give it none. Add data.exposure, {otherwise}"
    elif known and not origins["segment"].isin(known).all():
        remedy += f". The exposure's segments are {listing(map(repr, known))}"
    return row_problems(
        origins[~found].sort_values(KEY),
        "origin",
        lambda row: (
            f"origin {row['origin']} of segment {row['segment']!r} has losses but no exposure"
        ),
        remedy,
    )


def warn_of_stray_dates(tables: Tables, checks: Checks) -> None:
    """A mistyped year, or an age such as 999, would move the valuation date."""
    for name in filter(tables.__contains__, LOSSES):
        days = KNOWN_ON[name](tables[name])
        gaps = days.drop_duplicates().sort_values().diff() > pd.Timedelta(days=365 * STRAY_YEARS)
        for index in gaps.index[gaps][-1:]:
            row = tables[name].loc[index].to_dict()
            message = (
                f"{place(row)}, row {row['source_row']}: {days[index].date()} is over "
                f"{STRAY_YEARS} years after the date before it. Check the dates on both sides."
            )
            checks.warn("stray_date", message)


def describe_book(accepted: Outputs, checks: Checks) -> None:
    """Record the shape of the triangles, and names that may be one name spelt two ways."""
    if (cells := accepted.get(inputs.TRIANGLES)) is not None:
        checks.info("triangle_shape", _shape(cells))
    records = accepted.get(inputs.POLICY_RECORDS, DataFrame())
    for column in factor_columns(records):
        if len(levels := records[column].unique()) <= MOST_LEVELS:
            what = f"Levels of the policies' {column.removeprefix(FACTOR_PREFIX)!r}"
            _warn_if_alike("levels_alike", what, levels, checks)


def _warn_if_alike(check: str, what: str, distinct: Iterable[str], checks: Checks) -> None:
    names = pd.Series(list(distinct), dtype="str").dropna().sort_values()
    plain = names.map(plain_label).sort_values(kind="stable")
    if len(alike := names[plain.index[plain.duplicated(keep=False)]]):
        message = f"{what} differ only in case, spacing, width or a full stop, and are kept apart"
        remedy = "If they are one, spell it one way."
        checks.warn(check, f"{message}: {listing(map(repr, alike), 6)}. {remedy}")


def _shape(cells: DataFrame) -> str:
    grains = " or ".join(GRAIN_NAMES[int(months)] for months in np.unique(cells["origin_months"]))
    origins = cells.drop_duplicates("origin").sort_values("origin_start")["origin"]
    ages = np.unique(cells["development"])
    measures = [name for name in MEASURES if name in cells and cells[name].notna().any()]
    return (
        f"Triangles of {listing(measures)} for {listing(sorted(cells['segment'].unique()))}: "
        f"origins by {grains} from {origins.iloc[0]} to {origins.iloc[-1]}, "
        f"at ages of {listing(ages, 3)}, up to {ages[-1]} months."
    )
