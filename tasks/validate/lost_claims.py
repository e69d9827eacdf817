"""Signs that an extract has every period, but lacks one kind of claim.

The claims of the last few months are compared with those of the same months in earlier years, each
as it was known by its own end. If a count n is Poisson, 2√(n + 3/8) has a variance of 1 (Anscombe,
1948), and the earlier years show how much more this book's has.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, Integers
from losscost.readers.periods import Period, month_of
from losscost.tasks.ingest.keys import Tables
from losscost.tasks.validate.grouping import Groups, starts_of
from losscost.tasks.validate.ledger import UNKNOWN, Ledger, has_amount, months_of

YEARS = 6
"""The most earlier years that are compared."""
SIGMAS = 4
THIN = 1 / 3
FEW = 3
"""Added to counts before their ratio is taken, which steadies that of small ones."""
WINDOWS = np.arange(1, 13)
"""How many of the last months are counted."""
VOLUMES = ("exposure", "earned_premium", "in_force", "written_exposure", "written_premium")
ROWS_TO_A_CLAIM = 6
"""A claim's rows come and go together, so a count of rows has at least this times the variance."""
LONG_SILENCE = 18
"""Months with no accident, after which the years that are compared have few themselves."""
BEGUN = 9
"""Months from the first accident. A year that ends sooner says nothing of a usual one."""
LEVEL = 0.8
"""The share of its claims below which a book's frequency is not believed to fall in two years."""
KEYS = ["segment", "accident", "month"]


@dataclass(frozen=True)
class Census:
    """Counts of `claims` by `segment`, month of `accident`, and `month` of some event."""

    first_seen: DataFrame
    last_moved: DataFrame
    """A claim's last movement in each year, counted back from the latest month."""
    rows: DataFrame | None = None
    """Every movement, where no numbers tell the claims apart."""


def census_of(rows: DataFrame, latest: int) -> Census:
    """Of movements with a numbered `claim` and the KEYS, in order of claim and month."""
    rows = rows[rows["month"] <= latest]
    year = (latest - rows["month"]) // 12
    is_last = np.roll(starts_of(rows["claim"], year), -1)
    return Census(_counted(rows[starts_of(rows["claim"])]), _counted(rows[is_last]))


def _counted(rows: DataFrame) -> DataFrame:
    groups = Groups(*(rows[name] for name in KEYS))
    return rows[KEYS].iloc[groups.firsts].assign(claims=groups.sum())


def ledger_census(ledger: Ledger, latest: int) -> Census:
    def of_batch(rows: DataFrame) -> Census:
        pays = has_amount(rows)
        names = ("segment", "claim", "origin", "accident", "day")
        segment, claim, origin, accident, day = (rows[name].to_numpy()[pays] for name in names)
        months = months_of(np.where(accident > UNKNOWN, accident, origin))
        moves = DataFrame({"segment": segment, "accident": months, "month": months_of(day)})
        if "claim_id" in ledger.known:
            return census_of(moves.assign(claim=claim), latest)
        # With no claim numbers, a day with accidents stands for a claim.
        moves["claim"] = (segment.astype(np.int64) << 32) + accident
        days = census_of(moves[accident > UNKNOWN].sort_values(["claim", "month"]), latest)
        # A large book has an accident on every day, however many it lacks.
        return replace(days, rows=_counted(moves[moves["month"] <= latest]))

    def joined(some: Census, more: Census) -> Census:
        pairs = [(some.first_seen, more.first_seen), (some.last_moved, more.last_moved)]
        if some.rows is not None and more.rows is not None:
            pairs.append((some.rows, more.rows))
        return Census(*(pd.concat(pair).groupby(KEYS, as_index=False).sum() for pair in pairs))

    return reduce(joined, ledger.map(of_batch, "counting the claims"))


def open_claims(ledger: Ledger, months: list[int]) -> Integers:
    """At the end of each of some months, by their closed dates."""

    def of_batch(rows: DataFrame) -> list[int]:
        firsts = np.flatnonzero(starts_of(rows["claim"]))
        seen = months_of(rows["day"].to_numpy()[firsts])
        day = np.maximum.reduceat(rows["closed"].to_numpy(), firsts)
        closed = np.where(day > UNKNOWN, months_of(day), np.inf)
        return [int(np.sum((seen <= month) & (closed > month))) for month in months]

    return ledger.total(of_batch, "counting the open claims")


def lost_claims(
    census: Census, segments: "pd.Index[str]", valuations: Integers, tables: Tables
) -> str | None:
    """What the input lacks, if anything. `valuations` are the months at which it can be counted."""
    ends = _year_ends(valuations)
    counted = {"claims": census.first_seen, "rows": census.rows}
    known = {unit: seen for unit, seen in counted.items() if seen is not None and len(seen)}
    if not known:
        return None
    begun = min(seen["accident"].min() for seen in known.values()) + BEGUN
    found = None
    for unit, seen in known.items():
        found = found or _newest_lost(seen, unit, ends[ends >= begun], segments, tables)
        found = found or _long_stopped(seen, unit, int(ends[0]), tables)
    # Every claim seems to move at the first valuation, so no year that holds it is compared.
    ends = ends[ends - 12 >= valuations[0]]
    for age in (12, 24):
        found = found or _old_stopped(census, ends[ends - age >= begun], valuations, segments, age)
    return found


def fallen_away(
    census: Census, segments: "pd.Index[str]", valuations: Integers, tables: Tables
) -> str | None:
    """The newest claims, if they are too few for the exposure or, with none, for a level book.

    Leaving out the open claims thins the earlier years too, so here no trend is followed.
    """
    unit, seen = ("claims", census.first_seen) if census.rows is None else ("rows", census.rows)
    ends = _year_ends(valuations)
    ends = ends[ends >= seen["accident"].min() + BEGUN]
    if len(ends) < 4:
        return None
    counts = _by_window([seen[seen["month"] <= end] for end in ends], "accident", ends, segments)
    for back in range(1, len(ends)):
        counts[back] *= _volume_kept(tables, segments, ends[0], back)[:, None]
    due = np.median(counts[1:4], axis=0)
    # Weather can halve a season, so the shorter the time the fewer must be found.
    most = THIN + (LEVEL - THIN) * WINDOWS / 12
    # What is only noted needs less proof.
    sigmas = 3 if has_volumes(tables, ends[0]) else 2
    short = _shortfall(counts, due, most, segments, ends[0], unit, sigmas)
    return f"{short[0]} from accidents {short[1]}" if short else None


def has_volumes(tables: Tables, latest: int) -> bool:
    """Whether the exposure goes back through the three years before the last."""
    business = _business(tables)
    return business is not None and bool(business["month"].min() <= latest - 36)


def _year_ends(valuations: Integers) -> Integers:
    ends = valuations[-1] - 12 * np.arange(YEARS + 1)
    return np.asarray(ends[np.logical_and.accumulate(np.isin(ends, valuations))])


def _newest_lost(
    seen: DataFrame, unit: str, ends: Integers, segments: "pd.Index[str]", tables: Tables
) -> str | None:
    if len(ends) < 2:
        return None
    counts = _by_window([seen[seen["month"] <= end] for end in ends], "accident", ends, segments)
    # Any business that was lost may all have been that of the last months.
    due = _due(counts[1:])
    due = np.maximum(due - (1 - _volume_kept(tables, segments, ends[0]))[:, None] * due[:, -1:], 0)
    had_closed = ((counts[1] == 0) & (due >= FEW**2)).any(axis=1)
    due[1:][had_closed[1:]] = 0  # a segment that was in run-off a year ago
    # Weather can halve a season, and a whole year too until there are enough to show otherwise.
    most = THIN * (1 + WINDOWS / 12 * (len(ends) > 3))
    if not (short := _shortfall(counts, due, most, segments, ends[0], unit)):
        return None
    few, since = short
    return f"{few} from accidents {since}, as if they were cut short or held closed claims only"


def _long_stopped(seen: DataFrame, unit: str, latest: int, tables: Tables) -> str | None:
    """Accidents that ended long ago, in a book that nothing shows to have closed.

    A closed book's exposure ends with them. Its accidents also dwindle as its policies expire:
    with yearly terms, those of the last six months are a quarter of the usual.
    """
    last = int(seen["accident"].max())
    if latest - last < LONG_SILENCE:
        return None
    back = last - seen["accident"]
    final_year = seen["claims"][back < 12].sum()
    if (business := _business(tables)) is not None:
        later = business["month"].between(last + 1, latest)
        is_open = (business["volume"][later] > 0).any()
    else:
        now, before = (seen["claims"][back.between(lag, lag + 5)].sum() for lag in (0, 12))
        is_open = now > before / 2
    if not is_open or final_year < SIGMAS**2:
        return None
    return (
        f"no {unit} from accidents after {Period(last, 1).label}, though the year to then has "
        f"{final_year:,.0f}, as if they were cut short"
    )


def _old_stopped(
    census: Census, ends: Integers, valuations: Integers, segments: "pd.Index[str]", age: int
) -> str | None:
    if len(ends) < 2:
        return None
    seen, moved = census.first_seen, census.last_moved
    old = [moved[moved["accident"] <= end - age] for end in ends]
    counts = _by_window(old, "month", ends, segments)
    # Fewer are due to move if there were fewer accidents just before, as when a book has closed.
    known = [seen[seen["month"] <= end] for end in ends[:2]]
    now, before = _by_window(known, "accident", ends[:2] - age, segments) + FEW
    due = np.minimum(_due(counts[1:]), counts[1] * (now / before).min(axis=1, keepdims=True))
    # A loss run shows all that moved since the one before, so a window must begin at one each year.
    due *= np.isin(ends[:, None] - WINDOWS, valuations)[:4].all(axis=0)
    if not (short := _shortfall(counts, due, THIN, segments, ends[0])):
        return None
    few, since = short
    return f"{few} from accidents before {Period(int(ends[0] - age + 1), 1).label} moving {since}"


def _by_window(
    counts: list[DataFrame], by: str, ends: Integers, segments: "pd.Index[str]"
) -> Floats:
    """Claims by end, then by the whole book and each segment, then by window."""
    found = np.zeros((len(ends), 1 + len(segments), len(WINDOWS)))
    for each, rows, end in zip(found, counts, ends, strict=True):
        rows = rows[rows[by].between(end - len(WINDOWS) + 1, end)]
        np.add.at(each, (1 + rows["segment"].to_numpy(), end - rows[by].to_numpy()), rows["claims"])
        each[0] = each.sum(axis=0)
    return found.cumsum(axis=2)


def _business(tables: Tables) -> DataFrame | None:
    """The `volume` of the exposure input, by `segment` and the `month` in which it starts."""
    rows = tables.get("exposure", DataFrame())
    name = next((name for name in VOLUMES if name in rows and rows[name].count()), None)
    if name is None:
        return None
    month = month_of(rows["origin_start"].fillna(rows["census_date"]))
    return DataFrame({"segment": rows["segment"], "month": month, "volume": rows[name]})


def _volume_kept(tables: Tables, segments: "pd.Index[str]", latest: int, back: int = 1) -> Floats:
    """The last year's business over that of an earlier one, in the book and each segment."""
    if (rows := _business(tables)) is None:
        return np.ones(1 + len(segments))
    year = (latest - rows["month"]) // 12
    volumes = [rows["volume"][year == ago].groupby(rows["segment"]).sum() for ago in (0, back)]
    now, before = (each.reindex(segments, fill_value=0).clip(lower=0) for each in volumes)
    kept, had = np.append(now.sum(), now), np.append(before.sum(), before)
    return np.asarray(np.divide(kept, had, out=np.ones(len(had)), where=kept < had))


def _due(earlier: Floats) -> Floats:
    """The middle of the last three years, each carried on at the book's trend, to no new height."""
    totals = earlier[:4, :, -1:] + FEW
    trend = (totals[0] / totals[-1]) ** (1 / max(len(totals) - 1, 1))
    carried = np.median([year * trend**back for back, year in enumerate(earlier[:3], 1)], axis=0)
    if len(earlier) < 3:
        return np.asarray(np.minimum(carried, earlier.min(axis=0)))
    return np.asarray(np.minimum(carried, np.maximum(earlier[0], np.median(earlier[:3], axis=0))))


def _steadied(counts: Floats) -> Floats:
    return 2 * np.sqrt(counts + 3 / 8)


def _shortfall(
    counts: Floats,
    due: Floats,
    most: Floats | float,
    segments: "pd.Index[str]",
    latest: int,
    unit: str = "claims",
    least_sigmas: float = SIGMAS,
) -> tuple[str, str] | None:
    """The plainest in the book, or else in a segment: the claims found, and when more were due."""
    found = counts[0]
    changes = np.diff(_steadied(counts[1:]), axis=0)
    scatter = changes.var(axis=0, ddof=1) / 2 if len(changes) > 1 else 0
    # What is due is itself an estimate, and a median of n has a variance of about π / 2n.
    least = (1 + np.pi / 2 / len(counts[1:4])) * (ROWS_TO_A_CLAIM if unit == "rows" else 1)
    variance = np.maximum(scatter, least)
    sigmas = (_steadied(due) - _steadied(found)) / np.sqrt(variance) * (found < most * due)
    # One of many segments may fall further by chance than the book does.
    needed = np.sqrt(least_sigmas**2 + 4 * np.log(len(segments)) * (np.arange(len(due)) > 0))
    lines = np.flatnonzero(sigmas.max(axis=1) > needed)
    if len(lines) == 0:
        return None
    line = lines[0]
    at = line, np.flatnonzero(sigmas[line] == sigmas[line].max())[-1]
    few = f"only {found[at]:,.0f} {unit}" if found[at] else f"no {unit}"
    where = f" in segment {segments[line - 1]!r}" if line else ""
    since = Period(int(latest - at[1]), 1).label
    return few + where, f"since {since}, where about {due[at]:,.0f} were due"
