"""Signs that an extract ends early or lacks a period.

Rows are counted by period. A gap expects what the periods beside it hold, or the same season of
the years beside it if that is less. For counts with mean m and variance φm, whether binomial,
Poisson or negative binomial,

    ln P(no rows) = −m ln φ / (φ − 1),

so a steady book may not miss one month, and an erratic one may miss several.
"""

from collections.abc import Iterator
from datetime import date
from math import log

import numpy as np
import pandas as pd
from pandas import DataFrame, Timestamp

from losscost.actuarial.arrays import Floats, Integers
from losscost.engine.checks import Checks
from losscost.readers.periods import Period, last_date, last_day, month_of
from losscost.schemas.problems import listing
from losscost.schemas.spec.data import Data
from losscost.tasks.ingest.keys import Tables
from losscost.tasks.validate.point_in_time import KNOWN_ON, LOSSES, last_whole_month

DATED = (*LOSSES, "claim_counts")
"""The inputs that say how recent the losses are; the first that is given decides."""
FALSE_ALARMS = 0.002
"""The chance that a sound input is told of, for its end and again for all its gaps together."""
NEIGHBOURS = 6
STEADIEST = 0.005
"""The least φ. Equal counts in every period would otherwise make any gap infinitely unlikely."""
THIN = 1 / 3
HOLIDAY_DAYS = 5
"""A book may have no rows for fewer days than this, however large it is."""
ALWAYS_BUSY = 7
"""The fewest rows in the same days of every recent month, for none now to be telling."""


def overdue_since(tables: Tables, valuation: date, after_days: int | None) -> date | None:
    """The date at which the losses stand, if their next instalment is overdue."""
    name = next((name for name in DATED if name in tables), None)
    if name is None:
        return None
    months = np.unique(month_of(KNOWN_ON[name](tables[name]).dropna()))
    if len(months) == 0:
        return None
    latest = last_date(months[-1])
    if after_days is not None:
        return latest if (valuation - latest).days > after_days else None
    # The usual gap between dates is a triangle's grain, or that of claims dated by origin.
    usual = int(np.bincount(np.diff(months)).argmax()) if len(months) > 1 else 12
    wait = usual if name in ("triangles", "loss_runs") else max(usual, 3)
    return latest if last_date(months[-1] + wait) <= valuation else None


def check_completeness(
    tables: Tables,
    data: Data,
    valued: Timestamp,
    is_declared: bool,
    after_days: int | None,
    checks: Checks,
) -> None:
    """Warn of losses that stop before the valuation date, and of periods that an extract lacks."""
    excused = {name for name, source in data.sources() if source.expect.gaps}
    ends = []
    for name in ("transactions", "claims"):
        if name not in tables or name in excused:
            continue
        rows = _with_amounts(tables[name])
        days = KNOWN_ON[name](rows)
        # Claims are reported late, so a list of accidents always thins out towards its end.
        is_booked = name == "transactions" or any(rows[["report_date", "payment_date"]].count())
        gaps = list(_gaps_by_segment(days, rows["segment"], last_whole_month(valued), is_booked))
        if missing := [text for text, is_end in gaps if not is_end]:
            warn_of_missing(name, listing(missing), checks)
        ends += [f"The {name} have {text}" for text, is_end in gaps if is_end]
        if is_booked and not ends and (day := _stops_mid_month(days, valued)):
            ends.append(f"The {name} stop on {day}, though such days always had rows")
        if name == "transactions" and not ends and (gap := _newest_accidents_missing(rows)):
            warn_of_missing(name, gap, checks)
    overdue = overdue_since(tables, valued.date(), after_days) if is_declared else None
    leading = next((name for name in DATED if name in tables), None)
    if overdue and (after_days is not None or leading not in excused):
        days_old = (valued.date() - overdue).days
        ends = [f"The losses end on {overdue}, {days_old:,} days before the valuation date"]
    elif after_days is not None:
        ends = []
    if ends:
        remedy = "Refresh the inputs, or set as_of to their date, or schedule.stale_after_days."
        checks.warn("stale_data", f"{'. '.join(ends[:3])}. {remedy}")


def _with_amounts(rows: DataFrame) -> DataFrame:
    """A month of rows that are all nil is as good as missing."""
    amounts = rows.select_dtypes("float64")
    return rows[(amounts.abs() > 0).any(axis=1)]


def warn_of_missing(name: str, what: str, checks: Checks) -> None:
    remedy = f"Export them again or, if that is real, set data.{name}.expect.gaps = true."
    checks.warn("period_missing", f"The {name} have {what}. {remedy}")


def _gaps_by_segment(
    days: "pd.Series[Timestamp]", segments: "pd.Series[str]", latest: int, tests_end: bool
) -> Iterator[tuple[str, bool]]:
    """The book's gaps or, if it has none, each segment's; with whether each runs to the end."""
    months = pd.Series(month_of(days), days.index)
    months = months[days.notna() & (months <= latest)]
    whole = list(_gaps(months.to_numpy(), latest, tests_end, FALSE_ALARMS))
    yield from whole
    parts = months.groupby(segments)
    for segment, own in parts if parts.ngroups > 1 and not whole else ():
        for text, is_end in _gaps(own.to_numpy(), latest, tests_end, FALSE_ALARMS / parts.ngroups):
            yield f"{text}, in segment {segment!r}", is_end


def _gaps(
    months: Integers, latest: int, tests_end: bool, level: float
) -> Iterator[tuple[str, bool]]:
    distinct = np.unique(months)
    if len(distinct) < 2 * NEIGHBOURS:
        return
    step = int(np.gcd.reduce(np.diff(distinct)))  # rows may be dated only at quarter ends
    first = int(distinct[0])
    counts = np.bincount((months - first) // step, minlength=(latest - first) // step + 1)
    year = max(12 // step, 1)
    nearby = pd.Series(counts).rolling(2 * NEIGHBOURS + 1, 1, center=True).quantile(0.75)
    is_low = (counts == 0) | (counts < THIN * nearby.to_numpy())
    edges = np.flatnonzero(np.diff(is_low, prepend=False, append=False)).reshape(-1, 2)
    for start, stop in edges:
        is_end = stop == len(counts)
        if start == 0 or (is_end and not tests_end):
            continue
        others = counts.astype(float)
        others[start:stop] = np.nan
        expected = _expected(others, start, stop, year)
        found = int(counts[start:stop].sum())
        chance = _log_chance(found, expected, _dispersion(others, start, stop, year))
        if found <= THIN * expected and chance < log(level if is_end else level / len(counts)):
            labels = dict.fromkeys(Period(first + step * at, 1).label for at in (start, stop - 1))
            rows = f"only {found:,} rows" if found else "no rows"
            when = " to ".join(labels)
            yield f"{rows} with an amount in {when}, where about {expected:,.0f} were due", is_end


def _expected(others: Floats, start: int, stop: int, year: int) -> float:
    sides = (others[max(start - NEIGHBOURS, 0) : start], others[stop : stop + NEIGHBOURS])
    level = min(float(side.mean()) for side in sides if len(side))
    padded = np.pad(others, year, constant_values=np.nan)
    seasons = (padded[start:stop], padded[start + 2 * year : stop + 2 * year])
    if np.isnan(seasons).all():  # no other year shows whether this is only the quiet season
        return level * (stop - start) if stop - start > year else 0.0
    return float(np.fmin(level, np.fmin(*seasons)).sum())


def _dispersion(others: Floats, start: int, stop: int, year: int) -> float:
    """φ, from pairs of counts a period or a year apart: E (a − b)² = φ E (a + b)."""
    near = others[max(start - 4 * year - NEIGHBOURS, 0) : stop + 4 * year + NEIGHBOURS]
    estimates = []
    for lag in {1, year}:
        totals = near[lag:] + near[:-lag]
        known = totals > 0
        if known.sum() >= 2 * NEIGHBOURS:
            estimates.append(np.sum((near[lag:] - near[:-lag])[known] ** 2) / totals[known].sum())
    if not estimates:
        return np.inf
    # An estimate a little below 1 is chance. Only a book that is nearly regular is believed.
    least = float(min(estimates))
    return max(least, STEADIEST) if least < 0.1 else max(least, 1.01) * 1.5


def _log_chance(found: int, expected: float, dispersion: float) -> float:
    """Of no rows; or else, by the Poisson deviance over φ, of so few."""
    if expected <= found or np.isinf(dispersion):
        return 0.0
    if found == 0:
        return -expected * log(dispersion) / (dispersion - 1)
    deviance = expected - found - found * log(expected / found)
    return -deviance / max(dispersion, 1) / 2


def _stops_mid_month(days: "pd.Series[Timestamp]", valued: Timestamp) -> date | None:
    """The last row's date, if the rest of its month was busy in each of the twelve before."""
    latest = last_whole_month(valued)
    known = days.dropna().to_numpy("datetime64[D]")
    ends = last_day(latest - np.arange(13)).astype("datetime64[D]")
    known = known[known <= ends[0]]
    if len(known) == 0:
        return None
    quiet = ends[0] - known.max()
    recent = np.sort(known[known > ends[-1] - quiet])
    busy = np.searchsorted(recent, ends[1:], "right")
    busy -= np.searchsorted(recent, ends[1:] - quiet, "right")
    is_telling = quiet >= np.timedelta64(HOLIDAY_DAYS, "D") and busy.min() >= ALWAYS_BUSY
    return known.max().item() if is_telling else None


def _newest_accidents_missing(rows: DataFrame) -> str | None:
    """A file in order of claim that is cut short loses its newest accidents, and no whole month."""
    if rows.empty or rows["accident_date"].isna().any():
        return None
    accident = month_of(rows["accident_date"])
    booked = month_of(rows["transaction_date"])
    newest, latest = int(accident.max()), int(booked.max())
    claims = rows["claim_id"] if rows["claim_id"].count() else rows["accident_date"]
    accidents_seen = [
        claims[(accident > newest - back) & (booked <= latest - back)].nunique()
        for back in (12, 24)
    ]
    if newest == latest or min(accidents_seen) < 2 * ALWAYS_BUSY:
        return None
    return f"no accident after {Period(newest, 1).label}, where earlier years had many by now"
