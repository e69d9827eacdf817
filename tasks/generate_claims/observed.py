"""Observed claims, with the price level and weight that put their origins on one footing."""

from dataclasses import dataclass

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, Integers, floats, ratio
from losscost.actuarial.fitting.adjustment import maturity_weights, size_trend
from losscost.tasks.generate_claims.cells import Ages

_LONGEST_MONTHLY_DELAY = 36
_YEAR = np.timedelta64(round(365.25 * 24), "h")


@dataclass(frozen=True, eq=False)
class Observed:
    claims: DataFrame
    """Rows of CLAIMS, in the order of the input."""
    trend: float
    ages: Ages | None
    lateness: float


def observe(claims: DataFrame, declared_trend: float | None) -> Observed:
    """One segment's single claims. Only where all are settled does the file lack slow ones."""
    amounts = floats(claims["amount"] / claims["claim_count"])
    origin = np.nan_to_num(_months(claims["origin_start"]))
    length = claims["origin_months"].to_numpy(np.float64, na_value=np.nan)
    paid = _months(claims["payment_date"])
    is_used = claims["shapes"].to_numpy()
    dated = claims["accident_date"].notna().all()
    start = _months(claims["accident_date"]) if dated else origin
    timed = (paid >= start) & (amounts > 0) & is_used
    weights = np.where(is_used, 1.0, 0.0)
    age, timing = np.zeros(len(claims)), None
    if timed.any():
        timing = _timing(start[timed], paid[timed], None if dated else float(length.max()))
        if claims["payment_date"].notna().all():
            weights[timed], age[timed] = timing.weights[timing.cell], timing.steps[timing.cell]
    trend = declared_trend
    if trend is None:
        at_base = amounts / floats(claims["relativity"])
        trend = _trend(at_base[is_used], origin[is_used] / 12, age[is_used])
    levels = (1 + trend) ** ((origin - origin.max()) / 12)
    rows = claims[["segment", "origin", "claim_id"]].assign(
        amount=amounts,
        development=(np.floor((paid - origin) / length) + 1) * length,
        synthetic=False,
        occurrence=_years_between(claims["origin_start"], claims["accident_date"]),
        delay=_years_between(claims["accident_date"], claims["payment_date"]),
        price_level=levels,
        weight=weights,
    )
    if timing is None:
        return Observed(rows, trend, None, np.nan)
    ages, money = timing.ages, floats(np.bincount(timing.cell, (amounts / levels)[timed]))
    counts, money = ages.claim_count * timing.weights, money * timing.weights
    return Observed(rows, trend, ages, lateness(ages.mean_delays, counts, money))


def lateness(delays: Floats, counts: Floats, amounts: Floats) -> float:
    """The mean delay of money over that of claims."""
    return float(ratio(np.average(delays, weights=amounts), np.average(delays, weights=counts)))


def _years_between(start: object, end: object) -> Floats:
    return floats((np.asarray(end, "datetime64[s]") - np.asarray(start, "datetime64[s]")) / _YEAR)


def _months(dates: object) -> Floats:
    months = np.asarray(dates, dtype="datetime64[M]")
    return np.where(np.isnat(months), np.nan, months.astype(np.int64))


@dataclass(frozen=True, eq=False)
class _Timing:
    ages: Ages
    steps: Floats
    """Each cell's age in months, on the triangle's grid."""
    weights: Floats
    cell: Integers
    """Each claim's cell."""


def _timing(start: Floats, paid: Floats, period: float | None) -> _Timing:
    """A monthly or quarterly triangle of the claims, watched from the first payment to the last."""
    step = 1 if (paid - start).max() <= _LONGEST_MONTHLY_DELAY else 3
    cohort = start if period else start // step * step
    age = (paid - cohort) // step * step
    _, first, cell = np.unique(
        cohort * (age.max() + 1) + age, return_index=True, return_inverse=True
    )
    cohort, age = cohort[first], age[first]
    seen_from, seen_to = np.maximum(paid.min() - cohort, 0), paid.max() + 1 - cohort
    low, high = np.maximum(age, seen_from), np.minimum(age + step, seen_to)
    counts = floats(np.bincount(cell))
    ages = Ages((period or step) / 12, low / 12, high / 12, seen_from / 12, seen_to / 12, counts)
    weights = maturity_weights(counts, cohort, age, seen_from - step + 1, seen_to - 1)
    return _Timing(ages, age, weights, cell)


def _trend(amounts: Floats, origins: Floats, ages: Floats) -> float:
    if not (paid := amounts > 0).any():
        return 0.0
    key = np.round(12 * origins[paid]) * 1e4 + ages[paid]
    _, first, cell, counts = np.unique(
        key, return_index=True, return_inverse=True, return_counts=True
    )
    mean_logs = np.bincount(cell, np.log(amounts[paid])) / counts
    return size_trend(counts, mean_logs, origins[paid][first], ages[paid][first])
