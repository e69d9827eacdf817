"""Origins whose accidents fall earlier or later in them than the other origins' do.

A catastrophe does that, as does a change of volume, or a book that begins or ends in mid-year.
"""

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Floats, ratio
from losscost.actuarial.reserving.accident_timing import (
    month_sizes,
    monthly_pattern,
    out_of_place,
    timing_errors,
)
from losscost.engine.checks import Checks
from losscost.tasks.develop.methods import Evidence, Selection
from losscost.tasks.develop.settings import Settings

MATERIAL = 0.03
"""The share of a segment's reserve from which it is told of."""
AMOUNTS = ("paid", "incurred")
LUMPY = 0.25
"""Where amounts usually change by more from month to month, single claims decide them."""
CHIEF_CAUSE = 0.5
"""The share of the error that one origin must account for."""
WITNESSES = (
    ("reported_count", 1.0, 3.0),
    ("transactions", np.inf, 3.5),
    ("incurred", np.inf, 6.0),
    ("paid", np.inf, 6.0),
)
"""What may show a month's size, its greatest dispersion, and the standard errors that convince.

Counts that vary by more than a Poisson's are uneven in earnest. One large claim can move amounts
by several standard errors.
"""


def warn_of_uneven_origins(
    evidence: Evidence, settings: Settings, selection: Selection, months: DataFrame, checks: Checks
) -> None:
    book = evidence.book
    paid, incurred = (evidence.projections[name].latest for name in ("paid", "incurred"))
    reserves = book.total(selection.occurred_ultimate - np.where(np.isnan(paid), incurred, paid))
    rows_of = months.groupby("segment").indices
    columns = {name: months[name].to_numpy(np.float64) for name in months.columns.drop("segment")}

    for segment in np.flatnonzero(selection.kept).tolist():
        name = book.names[segment]
        slots = np.flatnonzero(book.segment_of == segment)
        length, age = int(book.months[slots[0]]), int(book.age[slots[0]])
        method = selection.methods[segment]
        measure = method.removesuffix("_chain_ladder")
        measure = measure if measure in ("paid", "incurred") else settings.measures[segment]
        if not 1 < length < age or method == "expected_loss" or name not in rows_of:
            continue
        at = np.asarray(rows_of[name])
        at = at[columns["months"][at] < age]
        sums = {key: np.zeros(age) for key in columns}
        for key, values in sums.items():
            values[columns["months"][at].astype(int)] = np.nan_to_num(columns[key][at])
        places = (book.starts[slots] - book.starts[slots[0]]) // length
        is_open = np.isin(
            np.arange(-(-age // length)), places[~selection.reasons[slots].astype(bool)]
        )
        is_even = evidence.occurred[slots[-1]] == min(book.age[slots[-1]] / length, 1)
        error, place, is_late = _surest_error(sums, measure, length, is_open, is_even)
        if abs(error) > MATERIAL * abs(reserves[segment]) > 0 and place in places:
            origin = book.labels[slots[places == place][0]]
            message = (
                f"The losses of origin {origin} come from accidents "
                f"{'later' if is_late else 'earlier'} in it than the other origins' do, as after a "
                f"catastrophe or a change of volume. So the {measure} chain ladder is about "
                f"{abs(error):,.0f} too {'high' if error > 0 else 'low'}, "
                f'{abs(error / reserves[segment]):.0%} of the reserve. Set data.grain = "month".'
            )
            checks.warn("origin_partly_exposed", message, name)


def _is_lumpy(to_date: Floats) -> bool:
    seen = to_date[to_date > 0]
    return len(seen) < 2 or bool(np.median(np.abs(np.diff(np.log(seen)))) > LUMPY)


def _surest_error(
    sums: dict[str, Floats], measure: str, length: int, is_open: Flags, is_even: bool
) -> tuple[float, int, bool]:
    """The error in the open origins, the origin that causes it, and whether its accidents are late.

    It is that which the surest witness shows, and nil if each could be chance.
    """
    patterns = {
        name: monthly_pattern(sums[name][::-1], sums[f"{name}_by_delay"])
        for name, _, _ in WITNESSES
        if sums[name].sum() > 0
    }
    found, surest = (0.0, 0, False), 1.0
    origin, month = np.divmod(np.arange(len(sums[measure])), length)
    for name, dispersion, convincing in WITNESSES:
        if not {name, measure} <= patterns.keys() or (name in AMOUNTS and _is_lumpy(sums[name])):
            continue
        sizes, spreads = month_sizes(sums[name][::-1], patterns[name][::-1], dispersion)
        if not sizes.any():
            continue
        errors, slopes = timing_errors(sizes, patterns[measure], length, is_even)
        error, slopes = errors @ is_open, slopes @ is_open
        moved = out_of_place(sizes, length)
        caused = np.bincount(origin, slopes * moved)
        chance = convincing * np.sqrt(np.bincount(origin, (slopes * spreads) ** 2))
        is_cause = ratio(caused, error, 0.0) > CHIEF_CAUSE
        sureness = is_cause * np.abs(caused) / (chance + 1e-9 * sizes.sum())
        if sureness.max() > surest:
            surest, at = sureness.max(), int(sureness.argmax())
            to_money = ratio(sums[measure].sum(), sizes @ patterns[measure][::-1], 0.0)
            found = (float(error * to_money), at, bool((moved * month)[origin == at].sum() > 0))
    return found
