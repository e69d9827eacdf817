"""Compares a run's inputs, as they were read, with those of the last completed run."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import Any

from losscost.schemas.problems import listing
from losscost.schemas.tables import TABLES
from losscost.warehouse.contents import stored_rows
from losscost.warehouse.restatement import restatement
from losscost.warehouse.sql import Connection, fetch

INPUTS = [name.removeprefix("source_") for name in TABLES if name.startswith("source_")]
TOTALS = (
    *("paid", "incurred", "amount", "claim_count", "claim_amount", "exposure", "premium"),
    *("earned_premium", "written_exposure", "written_premium", "sum_insured"),
)
TYPICAL = {
    "policies": ("exposure", "premium", "deductible", "limit", "sum_insured", "coinsurance"),
    "claims": ("amount",),
}
"""Columns whose median moves only slowly, in inputs that have no fixed history to compare."""
MOST_ROWS_LOST = 0.15
MOST_ROWS_LOST_AT_ONCE = 0.05
"""With no later valuation date, there has been no time for a book to shrink."""
MOST_ROWS_GAINED_AT_ONCE = 0.5
MOST_MEDIAN_RATIO = 2
MOST_CELLS_EMPTIED = 0.25
MOST_RESTATED = 0.01
FEWEST_ROWS = 20
"""Fewer rows than this move by large shares with no fault."""


@dataclass(frozen=True)
class Change:
    check: str
    text: str
    is_suspect: bool
    rail: str | None = None
    """The guard rail that limits it."""
    size: float = inf


@dataclass(frozen=True)
class Pair:
    """One input in two runs, each as a subquery."""

    name: str
    old: str
    new: str
    valued_before: Any
    valued_now: Any

    @property
    def time_has_passed(self) -> bool:
        return not self.valued_before or not self.valued_now or self.valued_now > self.valued_before


def input_changes(
    connection: Connection, last: str, run_id: str, valued_at: Any
) -> Iterator[Change]:
    query = "SELECT valuation_date FROM _store.runs WHERE run_id = ?"
    [(valued_before,)] = connection.execute(query, [last]).fetchall()
    if valued_at and valued_before and valued_at < valued_before:
        text = f"The data end on {valued_at}, where they had reached {valued_before}"
        yield Change("input_changed", text, True)
    old_headers = _headers(connection, last)
    new_headers = _headers(connection, run_id)
    for name in INPUTS:
        old, new = (stored_rows(connection, run, f"source_{name}") for run in (last, run_id))
        if bool(old) != bool(new):
            text = f"The {name} are {'gone' if old else 'new'}"
            yield Change("columns_changed", text, False, "hold_on_column_changes")
        if not (old and new):
            continue
        pair = Pair(name, old, new, valued_before, valued_at)
        before, after = (
            (_profile(connection, name, rows) for rows in (old, new)) if old != new else ({}, {})
        )
        yield from _columns(
            name, old_headers.get(name, {}), new_headers.get(name, {}), before, after
        )
        if old != new:
            yield from _sizes(connection, pair, before, after)
            if found := restatement(
                connection, name, old, new, valued_before, pair.time_has_passed
            ):
                is_suspect = found.share > MOST_RESTATED or found.is_lost
                yield Change(
                    "history_restated", found.text, is_suspect, "max_restatement", found.share
                )


def _headers(connection: Connection, run_id: str) -> dict[str, dict[str, str | None]]:
    found: dict[str, dict[str, str | None]] = {}
    if rows := stored_rows(connection, run_id, "input_columns"):
        query = f"SELECT input, header, read_as FROM {rows} ORDER BY ALL"
        for name, header, read_as in connection.execute(query).fetchall():
            found.setdefault(name, {})[header] = read_as
    return found


def _profile(connection: Connection, name: str, rows: str) -> dict[str, Any]:
    """The count of rows, and of each column its known values, total and median where they tell."""
    columns = [each for each in TABLES[f"source_{name}"].by_name if not each.startswith("source_")]
    figures = [f'count("{each}") AS "known {each}"' for each in columns]
    figures += [f'fsum("{each}") AS "total {each}"' for each in columns if each in TOTALS]
    figures += [
        f'median("{each}") FILTER ("{each}" > 0) AS "median {each}"'
        for each in TYPICAL.get(name, ())
    ]
    query = f"SELECT count(*) AS rows, {', '.join(figures)} FROM {rows}"
    profile: dict[str, Any] = fetch(connection, query).to_pylist()[0]
    return profile


def _columns(
    name: str,
    old: dict[str, str | None],
    new: dict[str, str | None],
    before: dict[str, Any],
    after: dict[str, Any],
) -> Iterator[Change]:
    """A column matters if it gave a figure or a factor, and nothing gives that now."""
    lost = [header for header in old if header not in new] if new else []
    gained = [header for header in new if header not in old] if old else []
    read_before = {meaning for meaning in old.values() if meaning}
    known = (key.removeprefix("known ") for key in before if key.startswith("known "))
    emptied = [
        column
        for column in known
        if _is_emptied(name, column, before, after) and (column in read_before or not old)
    ]
    factors = [header for header in lost if old[header] == "factor"]
    newly_read = [h for h in gained if new[h] not in (None, "factor", *read_before)]
    parts = [
        lost and f"have lost the column {listing(map(repr, lost))}",
        gained and f"have gained {listing(map(repr, gained))}",
        emptied and f"give {listing(emptied)} in far fewer rows or none",
    ]
    if any(parts):
        text = f"The {name} {', and '.join(part for part in parts if part)}"
        is_suspect = bool(emptied or factors or newly_read)
        yield Change("columns_changed", text, is_suspect, "hold_on_column_changes")


def _is_emptied(name: str, column: str, before: dict[str, Any], after: dict[str, Any]) -> bool:
    was, now = (each[f"known {column}"] / each["rows"] for each in (before, after))
    is_term = column in TYPICAL.get(name, ()) and before["rows"] >= FEWEST_ROWS
    return bool(was and not now) or (is_term and was - now > MOST_CELLS_EMPTIED)


def _sizes(
    connection: Connection, pair: Pair, before: dict[str, Any], after: dict[str, Any]
) -> Iterator[Change]:
    for key, was in before.items():
        kind, _, column = key.partition(" ")
        now = after[key]
        if kind == "known" or not was or now is None or abs(now - was) <= 1e-9 * abs(was):
            continue
        move = (now - was) / abs(was)
        if kind == "rows":
            text = f"The {pair.name} go from {was:,} rows to {now:,} ({move:+.1%})"
            is_suspect = was >= FEWEST_ROWS and _is_odd_count(connection, pair, move)
            yield Change("input_changed", text, is_suspect, "max_rows_change", abs(move))
            continue
        text = f"The {kind} {column} of the {pair.name} goes from {was:,.2f} to {now:,.2f}"
        text += f" ({move:+.1%})"
        if kind == "total":
            yield Change("input_changed", text, False, "max_total_change", abs(move))
        elif (
            max(now / was, was / now) > MOST_MEDIAN_RATIO
            and before[f"known {column}"] >= FEWEST_ROWS
        ):
            yield Change("input_changed", text, True)


def _is_odd_count(connection: Connection, pair: Pair, move: float) -> bool:
    if not pair.time_has_passed:
        return not -MOST_ROWS_LOST_AT_ONCE <= move <= MOST_ROWS_GAINED_AT_ONCE
    if pair.name == "policies" and move < 0:
        # A seasonal book shrinks as its terms run out. Only those still running should be there.
        query = f"""SELECT avg((policy_id NOT IN (SELECT policy_id FROM {pair.new}))::INT)
            FILTER (end_date > ?::DATE), count(end_date) * count(policy_id) FROM {pair.old}"""
        [(missing, is_dated)] = connection.execute(query, [pair.valued_now]).fetchall()
        if is_dated and pair.valued_now:
            return bool((missing or 0) > MOST_ROWS_LOST)
    return move < -MOST_ROWS_LOST
