"""Signs that an extract ends early or lacks a period.

Rows are counted by period. A gap expects what the periods beside it hold, or the same season of
the years beside it if that is less. For counts with mean m and variance φm, whether binomial,
Poisson or negative binomial,

    ln P(no rows) = −m ln φ / (φ − 1),

so a steady book may not miss one month, and an erratic one may miss several.
"""

from collections.abc import Iterator
from datetime import date
from functools import reduce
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
from losscost.tasks.validate.grouping import Groups
from losscost.tasks.validate.ledger import Ledger, has_amount
from losscost.tasks.validate.lost_claims import (
    THIN,
    Census,
    fallen_away,
    has_volumes,
    ledger_census,
    lost_claims,
    open_claims,
)
from losscost.tasks.validate.point_in_time import KNOWN_ON, LOSSES, last_whole_month

DATED = (*LOSSES, "claim_counts")
"""The inputs that say how recent the losses are; the first that is given decides."""
FALSE_ALARMS = 0.002
"""The chance that a sound input is told of, for its end and again for all its gaps together."""
NEIGHBOURS = 6
STEADIEST = 0.005
"""The least φ. Equal counts in every period would otherwise make any gap infinitely unlikely."""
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
    ledger: Ledger | None,
    data: Data,
    valued: Timestamp,
    is_declared: bool,
    after_days: int | None,
    checks: Checks,
) -> None:
    """Warn of losses that stop before the valuation date, and of periods that an extract lacks."""
    excused = {name for name, source in data.sources() if source.expect.gaps}
    latest = last_whole_month(valued)
    ends = []
    for name in ("transactions", "claims"):
        if name not in tables or name in excused:
            continue
        own = ledger if name == "transactions" else None
        days, is_booked = _claims_by_day(tables[name]) if own is None else (_by_day(own), True)
        gaps = list(_gaps_by_segment(days, latest, is_booked, "rows with an amount"))
        if missing := [text for text, is_end in gaps if not is_end]:
            warn_of_missing(name, listing(missing), checks)
        if own is not None and "booked_date" in own.known:
            # The last weeks are thin until their transactions are booked, but the bookings are not.
            own = own.changed(_dated_as_booked)
            days = _by_day(own)
            gaps = list(_gaps_by_segment(days, latest, is_booked, "rows with an amount"))
        ends += [f"The {name} have {text}" for text, is_end in gaps if is_end]
        if is_booked and not ends and (day := _stops_mid_month(days, valued)):
            ends.append(f"The {name} stop on {day}, though such days always had rows")
        if own is not None and len(days) and not (ends or missing):
            _tell_of_lost_claims(own, days, latest, tables, checks)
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


def _claims_by_day(claims: DataFrame) -> tuple[DataFrame, bool]:
    """The count of `rows` by `segment` and `day`, and whether those are the days of booking.

    Only rows with an amount count, as a month of rows that are all nil is as good as missing.
    """
    rows = claims[(claims.select_dtypes("float64").abs() > 0).any(axis=1)]
    counts = rows.groupby(["segment", KNOWN_ON["claims"](rows).rename("day")]).size()
    # Claims are reported late, so a list of accidents always thins out towards its end.
    return counts.reset_index(name="rows"), any(rows[["report_date", "payment_date"]].count())


def _dated_as_booked(rows: DataFrame) -> DataFrame:
    return rows.assign(day=np.maximum(rows["day"], rows["booked"])).sort_values(["claim", "day"])


def _by_day(ledger: Ledger) -> DataFrame:
    """The same count of transactions."""

    def counted(rows: DataFrame) -> DataFrame:
        pays = has_amount(rows)
        segment, day = (rows[name].to_numpy()[pays] for name in ("segment", "day"))
        days = Groups(segment, day)
        keys = {"segment": segment[days.firsts], "day": day[days.firsts]}
        return DataFrame({**keys, "rows": days.sum()})

    def joined(some: DataFrame, more: DataFrame) -> DataFrame:
        return pd.concat([some, more]).groupby(["segment", "day"], as_index=False).sum()

    days = reduce(joined, ledger.map(counted, "looking for gaps"))
    dates = days["day"].to_numpy().astype("datetime64[D]")
    return days.assign(segment=ledger.segments[days["segment"]], day=dates)


def warn_of_missing(name: str, what: str, checks: Checks) -> None:
    remedy = f"Export them again or, if that is real, set data.{name}.expect.gaps = true."
    checks.warn("period_missing", f"The {name} have {what}. {remedy}")


def _gaps_by_segment(
    days: DataFrame, latest: int, tests_end: bool, what: str
) -> Iterator[tuple[str, bool]]:
    """The book's gaps or, if it has none, each segment's; with whether each runs to the end."""
    months = days.assign(month=month_of(days["day"]))
    months = months[months["month"] <= latest]
    whole = list(_gaps(months, latest, tests_end, FALSE_ALARMS, what))
    yield from whole
    parts = months.groupby("segment")
    for segment, own in parts if parts.ngroups > 1 and not whole else ():
        for text, is_end in _gaps(own, latest, tests_end, FALSE_ALARMS / parts.ngroups, what):
            renamed = _new_name(months, own) if is_end else ""
            yield f"{text}, in segment {segment!r}{renamed}", is_end


def _new_name(months: DataFrame, stopped: DataFrame) -> str:
    """The segments whose rows begin as those of another stop, if any do."""
    last = stopped["month"].max()
    first = months.groupby("segment")["month"].min()
    heirs = [repr(name) for name in first.index[first.between(last, last + 2)]]
    if not heirs:
        return ""
    remedy = "if it was renamed, give it one label throughout"
    return f". Those of {listing(heirs)} begin then: {remedy}"


def _gaps(
    days: DataFrame, latest: int, tests_end: bool, level: float, what: str
) -> Iterator[tuple[str, bool]]:
    months = days["month"].to_numpy()
    distinct = np.unique(months)
    if len(distinct) < 2 * NEIGHBOURS:
        return
    step = int(np.gcd.reduce(np.diff(distinct)))  # rows may be dated only at quarter ends
    first = int(distinct[0])
    counts = np.bincount((months - first) // step, days["rows"], (latest - first) // step + 1)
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
            few = f"only {found:,}" if found else "no"
            when = " to ".join(labels)
            yield f"{few} {what} in {when}, where about {expected:,.0f} were due", is_end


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


def _stops_mid_month(days: DataFrame, valued: Timestamp) -> date | None:
    """The last row's date, if the rest of its month was busy in each of the twelve before."""
    latest = last_whole_month(valued)
    ends = last_day(latest - np.arange(13)).astype("datetime64[D]")
    counts = days[days["day"] <= ends[0]].groupby("day")["rows"].sum()
    if counts.empty:
        return None
    known = counts.index.to_numpy().astype("datetime64[D]")
    quiet = ends[0] - known[-1]
    so_far = np.append(0, counts.cumsum())
    busy = so_far[np.searchsorted(known, ends[1:], "right")]
    busy -= so_far[np.searchsorted(known, ends[1:] - quiet, "right")]
    is_telling = quiet >= np.timedelta64(HOLIDAY_DAYS, "D") and busy.min() >= ALWAYS_BUSY
    return known[-1].item() if is_telling else None


def _tell_of_lost_claims(
    ledger: Ledger, days: DataFrame, latest: int, tables: Tables, checks: Checks
) -> None:
    months = month_of(days["day"])
    latest = min(latest, int(months.max()))
    if {"claim_id", "closed_date"} <= ledger.known:
        now, before = open_claims(ledger, [int(months.max()), int(months.max()) - 12])
        if now == 0 and before >= 2 * ALWAYS_BUSY:
            closed = f"closed claims only, though {before:,} were open a year earlier"
            return warn_of_missing("transactions", closed, checks)
    valuations = np.arange(min(months.min(), latest), latest + 1)
    census = ledger_census(ledger, latest)
    if lost := claims_lacking(census, ledger.segments, valuations, tables):
        return warn_of_missing("transactions", lost, checks)
    shows_open_claims = ledger.known & {"closed_date", "case_reserve", "reserve_change", "incurred"}
    if shows_open_claims or not (few := fallen_away(census, ledger.segments, valuations, tables)):
        return None
    if has_volumes(tables, latest):
        doubt = f"{few} for the exposure, as if they held closed claims only"
        return warn_of_missing("transactions", doubt, checks)
    message = (
        f"The transactions have {few} in a level book. It is taken to be shrinking; if they hold "
        "closed claims only, the reserve is too low. Four years of data.exposure tell which."
    )
    return checks.info("period_missing", message)


def claims_lacking(
    census: Census, segments: "pd.Index[str]", valuations: Integers, tables: Tables
) -> str | None:
    """The newest claims, the movements of old ones, or the accidents of some months between."""
    if lost := lost_claims(census, segments, valuations, tables):
        return lost
    seen = census.first_seen
    if seen.empty:
        return None
    accidents = seen.assign(
        rows=seen["claims"],
        segment=segments[seen["segment"]],
        day=last_day(seen["accident"].to_numpy()),
    )
    gaps = _gaps_by_segment(accidents, int(valuations[-1]), False, "claims from accidents")
    return listing(text for text, _ in gaps) or None
