"""Loss runs that are skipped, start too late, lack their newest accidents, or only repeat."""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Integers
from losscost.engine.checks import Checks
from losscost.readers.periods import Period, month_of
from losscost.schemas.problems import listing
from losscost.tasks.ingest.keys import Tables
from losscost.tasks.validate.completeness import (
    ALWAYS_BUSY,
    HOLIDAY_DAYS,
    claims_lacking,
    warn_of_missing,
)
from losscost.tasks.validate.lost_claims import THIN, census_of

FEWEST_OPEN = 4
"""Fewer open claims than this may all stand still by chance."""
FEW_DROPPED = 0.05
"""The share of closed claims that may leave the runs as corrections, and not as a rule."""


def check_runs(rows: DataFrame, valuations: Integers, tables: Tables, checks: Checks) -> None:
    """`rows` are in order of `claim` and `run`, which is a position in `valuations`."""
    labels = [Period(int(month), 1).label for month in valuations]
    steps = np.diff(valuations)
    if len(steps) > 2:  # a gap that is longer than those on both sides of it
        before = np.append(steps[1], steps[:-1])
        after = np.append(steps[1:], steps[-2])
        for at in np.flatnonzero((steps > before) & (steps >= 2 * after)):
            gap = f"no valuation between {labels[at]} and {labels[at + 1]}"
            warn_of_missing("loss_runs", gap, checks)
    if len(steps) == 0:
        return
    if origins := _purged_before_the_first(rows, valuations):
        message = (
            f"Closed claims drop off the loss runs, so the first, of {labels[0]}, may lack those "
            f"of origin {listing(origins)}, whose losses are then too low and factors too high. "
            "Add earlier runs or remove those origins; if it is whole, set "
            "data.loss_runs.expect.gaps = true."
        )
        checks.warn("period_missing", message)
    if sign := _closed_only(rows, valuations):
        what = f"no open claim in the last, and {sign}, as if they held closed claims only"
        warn_of_missing("loss_runs", what, checks)
    elif _repeats_the_one_before(rows, len(steps)):
        message = (
            f"The loss run of {labels[-1]} has no new claim, and no open one has moved since "
            f"{labels[-2]}. Export it again or, if that is real, set "
            "data.loss_runs.expect.gaps = true."
        )
        checks.warn("stale_data", message)
    elif due := _newest_accidents_due(rows, valuations):
        gap = f"few claims or none from accidents after {labels[-2]}, where about {due:,} were due"
        warn_of_missing("loss_runs", gap, checks)
    elif ending := _ends_early(rows, valuations):
        warn_of_missing("loss_runs", ending, checks)
    elif lacking := _claims_lacking(rows, valuations, tables):
        warn_of_missing("loss_runs", lacking, checks)


def _closed_only(rows: DataFrame, valuations: Integers) -> str | None:
    """What shows that a last run with no open claim should have had some."""
    *earlier, last = rows["is_open"].fillna(True).astype(bool).groupby(rows["run"]).sum()
    if last:
        return None
    if earlier[-1] >= 2 * ALWAYS_BUSY:
        return f"the one before had {earlier[-1]:,}"
    first = rows.drop_duplicates("claim")
    accident = month_of(first["accident_date"].fillna(first["origin_start"]))
    late = int(np.sum(first["run"] > np.searchsorted(valuations, accident)))
    if any(earlier) or late < max(2 * ALWAYS_BUSY, FEW_DROPPED * len(first)):
        return None
    return f"{late:,} are absent from the first after their accident"


def _claims_lacking(rows: DataFrame, valuations: Integers, tables: Tables) -> str | None:
    numbers, segments = pd.factorize(rows["segment"], sort=True)
    accident = month_of(rows["accident_date"].fillna(rows["origin_start"]))
    moves = rows[["claim", "month"]].assign(segment=numbers, accident=accident)[_has_moved(rows)]
    return claims_lacking(census_of(moves, valuations[-1]), segments, valuations, tables)


def _has_moved(rows: DataFrame) -> "pd.Series[bool]":
    """Whether a claim is new, or its figures differ from those of its last run."""
    figures = rows[["paid", "incurred"]].fillna(0)
    return (figures != figures.groupby(rows["claim"]).shift()).any(axis=1)


def _purged_before_the_first(rows: DataFrame, valuations: Integers) -> list[str]:
    """Origins that, at the first run, had reached an age at which later runs drop closed claims."""
    last = rows.drop_duplicates("claim", keep="last")
    closed = last[~last["is_open"].fillna(True).astype(bool)]
    dropped = closed[closed["run"] < len(valuations) - 1]
    if len(dropped) < max(FEW_DROPPED * len(closed), FEWEST_OPEN):
        return []
    missed_at = valuations[dropped["run"].to_numpy() + 1] - month_of(dropped["origin_start"])
    first = rows[rows["run"] == 0]
    is_old = valuations[0] - month_of(first["origin_start"]) >= missed_at.min()
    return sorted(first["origin"][is_old].unique())


def _ends_early(rows: DataFrame, valuations: Integers) -> str | None:
    """The last run's newest accident, if earlier runs had many that were nearer their own date."""
    if rows["accident_date"].isna().any():
        return None
    since = rows["valuation_date"] - rows["accident_date"]
    is_last = rows["month"] == valuations[-1]
    nearer = (since < since[is_last].min()).groupby(rows["month"]).sum()
    same_season = nearer.reindex(valuations[-1] - np.array([12, 24])).dropna()
    earlier = same_season if len(same_season) else nearer.iloc[:-1].tail(3)
    is_telling = earlier.min() >= ALWAYS_BUSY and earlier.sum() >= 2 * ALWAYS_BUSY
    if not is_telling or since[is_last].min() < pd.Timedelta(days=2 * HOLIDAY_DAYS):
        return None
    newest = rows["accident_date"][is_last].max().date()
    return f"no accident after {newest}, where about {earlier.min():,.0f} were due by the last run"


def _repeats_the_one_before(rows: DataFrame, last: int) -> bool:
    is_last = rows["run"] == last
    is_open = rows["is_open"].fillna(True).astype(bool)
    return bool(not _has_moved(rows)[is_last].any() and is_open[is_last].sum() >= FEWEST_OPEN)


def _newest_accidents_due(rows: DataFrame, valuations: Integers) -> int | None:
    """The claims that the last interval should have brought, if it has under a third of them.

    They are the fewest that the same months brought, by their own end, in the two years before.
    """
    accident = month_of(rows["accident_date"].fillna(rows["origin_start"]))
    length = valuations[-1] - valuations[-2]
    if rows["accident_date"].isna().any() and length < rows["origin_months"].max():
        return None  # an origin does not show which of its months an accident was in

    def brought(end: int) -> int:
        return int(np.sum((rows["month"] == end) & (accident > end - length)))

    earlier = [brought(end) for end in valuations[-1] - np.array([12, 24]) if end in valuations]
    earlier = earlier or [brought(end) for end in valuations[:-1]]
    due, found = min(earlier), brought(valuations[-1])
    is_telling = due - found > 4 * np.sqrt(due) or (found == 0 and due >= ALWAYS_BUSY)
    return due if found < THIN * due and is_telling else None
