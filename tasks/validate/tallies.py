"""What the transactions add up to, by segment, origin and month: all that is kept of their rows."""

from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Floats, Integers
from losscost.tasks.validate.grouping import PLACES, Groups, digits_of, starts_of
from losscost.tasks.validate.ledger import UNKNOWN, Ledger, has_amount, months_of

CELL = ["segment", "start", "month"]
MOVED = ("paid", "incurred", "reserve_change")
MARGIN = ["segment", "is_delay", "months"]
CENT = 0.01
NONE = 2**62
"""The first loss of a month that has none."""


@dataclass(frozen=True)
class Tallies:
    latest: int
    """The last month that is added up."""
    months: DataFrame
    """By CELL and `is_early`, whether the accident fell in the part of its origin that the running
    one has had. It has counts of `rows`, of `blank` ones, of those in which each amount is known,
    and of claims `reported` and `closed`; each amount's digits; and the place of the first row
    with a loss."""
    margins: DataFrame
    """The rows, amounts and claims reported, by MARGIN: once by the months from the accident to
    `latest`, and once by those from the accident to the transaction."""
    rises: int
    falls: int
    """How often a claim's payment is above that of the day before it, as a total to date would be;
    and how often it is below, or else shows that it is a payment."""
    in_two_files: Integers
    """A row of each claim that has one payment in two files."""


def digits_in(months: DataFrame, *amounts: str) -> dict[int, Floats]:
    """Those of the sum of some amounts."""
    return {
        place: np.sum([months[f"{name} {place}"].to_numpy() for name in amounts], axis=0)
        for place in PLACES
    }


def elapsed(start: Integers, months: Integers, latest: int) -> Integers:
    """The months that the running origin has had. One that has just ended has had them all."""
    return (latest - start) % months + 1


def tally(ledger: Ledger, latest: int) -> Tallies:
    """Of the transactions up to the end of the month `latest`."""
    firsts = ledger.exemplars.drop_duplicates("source_file").index.to_numpy()
    summary = partial(_of_batch, latest=latest, files=firsts, has_ids="claim_id" in ledger.known)
    found = reduce(_joined, ledger.map(summary, "adding up the transactions"))
    months = _added_up(found.months)
    months["segment"] = ledger.segments[months["segment"]]
    margins = found.margins.assign(segment=ledger.segments[found.margins["segment"]])
    return replace(found, months=months, margins=margins)


def _joined(some: Tallies, more: Tallies) -> Tallies:
    months = pd.concat([some.months, more.months])
    return Tallies(
        some.latest,
        _added_up(months) if len(months) > 100_000 else months,
        pd.concat([some.margins, more.margins]).groupby(MARGIN, as_index=False).sum(),
        some.rises + more.rises,
        some.falls + more.falls,
        np.append(some.in_two_files, more.in_two_files),
    )


def _added_up(months: DataFrame) -> DataFrame:
    groups = months.groupby([*CELL, "months", "is_early"])
    sums = groups.sum().assign(first_loss=groups["first_loss"].min())
    return sums.reset_index()


def _of_batch(rows: DataFrame, latest: int, files: Integers, has_ids: bool) -> Tallies:
    month = months_of(rows["day"])
    if month.max() > latest:
        rows, month = rows[month <= latest], month[month <= latest]
    start = months_of(rows["origin"])
    days = rows["accident"].to_numpy()
    accident = months_of(np.where(days > UNKNOWN, days, rows["origin"]))
    lengths = rows["months"].to_numpy()
    is_early = accident - start < elapsed(start, lengths, latest)
    keys = {"segment": rows["segment"].to_numpy(), "start": start, "month": month}
    keys |= {"is_early": is_early, "months": lengths}
    groups = Groups(*list(keys.values())[:-1])

    found: dict[str, Any] = {name: values[groups.firsts] for name, values in keys.items()}
    is_blank = rows["closed"].to_numpy() == UNKNOWN
    is_first = starts_of(rows["claim"])
    moves: dict[str, ArrayLike | None] = {"rows": np.ones(len(rows)), "reported": is_first}
    moves["closed"] = None
    for name in MOVED:
        is_known = ~np.isnan(rows[name].to_numpy())
        digits = digits_of(rows[name]) if is_known.any() else {}
        moves[name] = is_known if is_known.any() else None
        moves |= {f"{name} {at}": digits.get(at) for at in PLACES}
        is_blank &= ~is_known
    found |= _sums(groups, moves) | {
        "blank": groups.sum(is_blank),
        "first_loss": groups.min(np.where(has_amount(rows, MOVED[:2]), rows["row"], NONE)),
    }
    months = DataFrame(found)
    margins = _margins(keys["segment"], latest - accident, month - accident, moves)
    if not has_ids or rows.empty:
        return Tallies(latest, months, margins, 0, 0, np.empty(0, np.int64))
    closings = _closings(rows, np.flatnonzero(is_first), keys, latest)
    closings = closings.assign(first_loss=NONE).reindex(columns=months.columns, fill_value=0)
    return Tallies(latest, pd.concat([months, closings]), margins, *_payments(rows, files))


def _sums(groups: Groups, moves: dict[str, ArrayLike | None]) -> dict[str, Any]:
    return {name: 0.0 if each is None else groups.sum(each) for name, each in moves.items()}


def _margins(
    segment: Integers, ago: Integers, delay: Integers, moves: dict[str, ArrayLike | None]
) -> DataFrame:
    parts = []
    for is_delay, months in ((False, ago), (True, delay)):
        groups = Groups(segment, months)
        keys = (segment[groups.firsts], is_delay, np.maximum(months[groups.firsts], 0))
        parts.append(DataFrame(dict(zip(MARGIN, keys, strict=True)) | _sums(groups, moves)))
    return pd.concat(parts, ignore_index=True)


def _closings(
    rows: DataFrame, firsts: Integers, keys: dict[str, Integers], latest: int
) -> DataFrame:
    """A claim closes on its latest closed date, but not before it was reported."""
    day = np.maximum.reduceat(rows["closed"].to_numpy(), firsts)
    firsts, day = firsts[day > UNKNOWN], day[day > UNKNOWN]
    claims = {name: values[firsts] for name, values in keys.items()}
    claims["month"] = np.maximum(claims["month"], months_of(day))
    groups = Groups(*claims.values())
    closings = DataFrame(claims).iloc[groups.firsts].assign(closed=groups.sum())
    return closings[closings["month"] <= latest]


def _payments(rows: DataFrame, files: Integers) -> tuple[int, int, Integers]:
    """Each claim's payments in order of day, and within a day in order of size."""
    pays = has_amount(rows, ["paid"])
    claim, day, paid, row = (
        rows[name].to_numpy()[pays] for name in ("claim", "day", "paid", "row")
    )
    is_released = np.abs(paid + rows["reserve_change"].to_numpy()[pays]) < CENT
    is_new_day = starts_of(claim, day)
    tied = np.flatnonzero(~is_new_day | np.append(~is_new_day[1:], False)[: len(claim)])
    order = tied[np.lexsort((paid[tied], np.cumsum(is_new_day)[tied]))]
    paid[tied], row[tied], is_released[tied] = paid[order], row[order], is_released[order]
    steps = np.diff(paid)
    follows = is_new_day[1:] & (np.diff(claim) == 0)
    again = np.flatnonzero(~is_new_day[1:] & (steps == 0))
    file, other = (np.searchsorted(files, row[at], "right") for at in (again, again + 1))
    twice = np.isin(claim, claim[again[file != other]])
    named = Groups(claim[twice]).min(row[twice])
    # A total to date does not release its own amount of reserve, nor grow at a steady rate.
    is_payment = (steps < 0) | is_released[1:] | _is_indexed(paid, follows)
    is_like_total = (steps > 0) & ~is_payment
    return int(np.sum(follows & is_like_total)), int(np.sum(follows & is_payment)), named


def _is_indexed(paid: Floats, follows: Flags) -> Flags:
    """For each payment but the first, whether it rises at the same rate as the one before."""
    found = np.zeros(len(follows), bool)
    first, second, third = paid[:-2], paid[1:-1], paid[2:]
    is_steady = np.abs(third - second**2 / first) < 3 * CENT
    found[1:] = follows[1:] & follows[:-1] & is_steady & (third - second > second - first + CENT)
    return found
