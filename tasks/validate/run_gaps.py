"""Loss runs that are skipped, lack their newest accidents, or only repeat the one before."""

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import Integers
from losscost.engine.checks import Checks
from losscost.readers.periods import Period, month_of
from losscost.tasks.validate.completeness import ALWAYS_BUSY, THIN, warn_of_missing

FEWEST_OPEN = 4
"""Fewer open claims than this may all stand still by chance."""


def check_runs(rows: DataFrame, valuations: Integers, checks: Checks) -> None:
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
    if _repeats_the_one_before(rows, len(steps)):
        message = (
            f"The loss run of {labels[-1]} has no new claim, and no open one has moved since "
            f"{labels[-2]}. Export it again or, if that is real, set "
            "data.loss_runs.expect.gaps = true."
        )
        checks.warn("stale_data", message)
    elif due := _newest_accidents_due(rows, valuations):
        gap = f"few claims or none from accidents after {labels[-2]}, where about {due:,} were due"
        warn_of_missing("loss_runs", gap, checks)


def _repeats_the_one_before(rows: DataFrame, last: int) -> bool:
    figures = rows[["paid", "incurred"]].fillna(0)
    has_moved = (figures != figures.groupby(rows["claim"]).shift()).any(axis=1)
    is_last = rows["run"] == last
    is_open = rows["is_open"].fillna(True).astype(bool)
    return bool(not has_moved[is_last].any() and is_open[is_last].sum() >= FEWEST_OPEN)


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
