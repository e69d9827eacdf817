"""Origins whose accidents fall earlier or later in them than the other origins' do.

A catastrophe does that, as does a change of volume, or a book that begins or ends in mid-year.
"""

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Floats, Integers, ratio
from losscost.actuarial.reserving import pace
from losscost.actuarial.reserving.accident_timing import (
    month_sizes,
    monthly_pattern,
    out_of_place,
    timing_slopes,
)
from losscost.engine.checks import Checks
from losscost.tasks.develop.factors import AVERAGES
from losscost.tasks.develop.gradual_change import gradual_errors
from losscost.tasks.develop.methods import Evidence, Selection
from losscost.tasks.develop.projection import Projection
from losscost.tasks.develop.settings import Settings

MATERIAL = 0.03
"""The share of a segment's reserve from which it is told of."""
MATERIAL_IF_GRADUAL = 0.05
"""The same for an error that rests on the origins' sizes alone."""
NOTABLE = 0.01
"""The share from which such an error is worth a note, where those sizes have a trend."""
BORNE_OUT = 0.5
"""Transactions bear such an error out if they show this share of it."""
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


def tell_of_uneven_origins(
    evidence: Evidence,
    settings: Settings,
    selection: Selection,
    months: DataFrame | None,
    is_even: Flags,
    checks: Checks,
) -> None:
    """As transactions show them by month, or else as the sizes of the origins imply them.

    `is_even` marks the running origins whose error includes that of taking their months alike.
    """
    book = evidence.book
    reserves = np.abs(selection.reserves)
    measures = [
        _chain_ladder_of(*pair) for pair in zip(selection.methods, settings.measures, strict=True)
    ]
    gradual, has_trend = gradual_errors(evidence, selection, measures, is_even)
    is_sure = has_trend & (np.abs(gradual) > MATERIAL_IF_GRADUAL * reserves)
    months = DataFrame(columns=["segment"]) if months is None else months
    rows_of = months.groupby("segment").indices
    columns = {name: months[name].to_numpy(np.float64) for name in months.columns.drop("segment")}

    leans = selection.kept & (selection.methods != "expected_loss") & (reserves > 0)
    for segment in np.flatnonzero(leans).tolist():
        name, measure, reserve = book.names[segment], measures[segment], reserves[segment]
        if name in rows_of:
            own = {key: values[rows_of[name]] for key, values in columns.items()}
            expected = gradual[segment] * is_sure[segment]
            error, cause = _monthly_error(
                evidence, selection, segment, measure, own, is_even, expected
            )
            if abs(error) > MATERIAL * reserve:
                message = f'{cause} So {_size(measure, error, reserve)}. Set data.grain = "month".'
                if settings.factors(segment, measure).pattern:
                    message += " The pattern must then be that of an accident month."
                checks.warn("origin_partly_exposed", message, name)
        elif abs(gradual[segment]) > (NOTABLE if has_trend[segment] else MATERIAL) * reserve:
            message = (
                "Accidents are taken to be spread alike within each origin. If the book's size "
                f"changed gradually, {_size(measure, gradual[segment], reserve)}. Triangles of "
                'shorter origins settle it, as do transactions with data.grain = "month".'
            )
            if is_sure[segment]:
                checks.warn("origin_partly_exposed", message, name)
            else:
                checks.info("origins_taken_alike", message, name)


def _chain_ladder_of(method: str, measure: str) -> str:
    named = method.removesuffix("_chain_ladder")
    return named if named in AMOUNTS else measure


def _size(measure: str, error: float, reserve: float) -> str:
    return (
        f"the {measure} chain ladder is about {abs(error):,.0f} too "
        f"{'high' if error > 0 else 'low'}, {abs(error / reserve):.0%} of the reserve"
    )


def _monthly_error(
    evidence: Evidence,
    selection: Selection,
    segment: int,
    measure: str,
    columns: dict[str, Floats],
    is_even: Flags,
    expected: float,
) -> tuple[float, str]:
    """The error that a segment's transactions show, and its cause in words."""
    book = evidence.book
    slots = np.flatnonzero(book.segment_of == segment)
    length, age = int(book.months[slots[0]]), int(book.age[slots[0]])
    if not 1 < length < age:
        return 0.0, ""
    at = columns["months"] < age
    sums = {key: np.zeros(age) for key in columns}
    for key, values in sums.items():
        values[columns["months"][at].astype(int)] = np.nan_to_num(columns[key][at])
    places = (book.starts[slots] - book.starts[slots[0]]) // length
    is_open = np.isin(np.arange(-(-age // length)), places[~selection.reasons[slots].astype(bool)])
    evenly = bool(is_even[slots[-1]])
    is_used = np.zeros((len(is_open), len(is_open) - 1), bool)
    ages = (age - 1) % length + 1 + length * np.arange(len(is_open) - 1)
    is_used[places] = _links_in_use(evidence.projections[measure], segment, ages)
    supplied = _supplied_by_month(evidence.projections[measure], segment, age)
    error, place, is_late = _surest_error(
        sums, measure, length, is_open, is_used, supplied, evenly, expected
    )
    if place not in places:
        return 0.0, ""
    return error, (
        f"The losses of origin {book.labels[slots[places == place][0]]} come from accidents "
        f"{'later' if is_late else 'earlier'} in it than the other origins' do, as after a "
        "catastrophe or a change of volume."
    )


def _links_in_use(projection: Projection, segment: int, ages: Integers) -> Flags:
    """By origin, whether the link ratio from each of these ages is averaged."""
    pattern, at = projection.places.get(segment, (None, 0))
    if pattern is None or not pattern.factors.size:
        return np.ones(len(ages), bool)
    steps = np.searchsorted(pattern.block.ages[1:-1], ages, side="right")
    return np.asarray(pattern.used[at][:, steps])


def _supplied_by_month(projection: Projection, segment: int, age: int) -> Floats | None:
    """The share of ultimate after each delay, if none of the segment's factors is its own."""
    pattern, at = projection.places.get(segment, (None, 0))
    if pattern is None or not pattern.factors.size or np.isin(pattern.source[at], AVERAGES).any():
        return None
    block = pattern.block
    developed = pace.occurred_developed_at(
        block.ages, pattern.factors[[at]], block.origin_months, np.array(1), np.arange(1, age + 1)
    )
    return np.asarray(developed[0] / pattern.tail.factor[at])


def _is_lumpy(to_date: Floats) -> bool:
    seen = to_date[to_date > 0]
    return len(seen) < 2 or bool(np.median(np.abs(np.diff(np.log(seen)))) > LUMPY)


def _surest_error(
    sums: dict[str, Floats],
    measure: str,
    length: int,
    is_open: Flags,
    is_used: Flags,
    supplied: Floats | None,
    is_even: bool,
    expected: float,
) -> tuple[float, int, bool]:
    """The error in the open origins, the origin that causes it, and whether its accidents are late.

    It is that which the surest witness shows, and nil if each could be chance. It is not chance
    if it bears out the error `expected` from a change in the book's size.
    """
    patterns = {
        name: monthly_pattern(sums[name][::-1], sums[f"{name}_by_delay"])
        for name, _, _ in WITNESSES
        if sums[name].sum() > 0
    }
    found, surest = (0.0, 0, False), 1.0
    if measure not in patterns:
        return found
    is_supplied = supplied is not None
    developed = patterns[measure] if supplied is None else supplied
    origin, month = np.divmod(np.arange(len(sums[measure])), length)
    for name, dispersion, convincing in WITNESSES:
        if name not in patterns or (name in AMOUNTS and _is_lumpy(sums[name])):
            continue
        sizes, spreads = month_sizes(sums[name][::-1], patterns[name][::-1], dispersion)
        if not sizes.any():
            continue
        errors, slopes = timing_slopes(sizes, developed, length, is_even, is_used, is_supplied)
        error, slopes = errors @ is_open, slopes @ is_open
        moved = out_of_place(sizes, length, is_supplied)
        caused = np.bincount(origin, slopes * moved)
        chance = convincing * np.sqrt(np.bincount(origin, (slopes * spreads) ** 2))
        is_cause = ratio(caused, error, 0.0) > CHIEF_CAUSE
        sureness = is_cause * np.abs(caused) / (chance + 1e-9 * sizes.sum())
        to_money = ratio(sums[measure].sum(), sizes @ developed[::-1], 0.0)
        if ratio(error * to_money, expected, 0.0) > BORNE_OUT:
            sureness[np.argmax(caused * error)] += 2
        if sureness.max() > surest:
            surest, at = sureness.max(), int(sureness.argmax())
            found = (float(error * to_money), at, bool((moved * month)[origin == at].sum() > 0))
    return found
