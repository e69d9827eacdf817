"""Compares a run that is about to be published with the last one that was, what-ifs aside."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from math import inf

from losscost.schemas.problems import listing
from losscost.schemas.spec.guard_rails import GuardRails
from losscost.warehouse.contents import stored_rows
from losscost.warehouse.sql import Connection

ROUNDING = 1e-12
"""A move this far past its limit is rounding: 110 against 100 is within 0.1."""

_RATES = """SELECT policy_id, max(exposure) AS exposure, fsum(final_premium / exposure) AS rate
    FROM {rows} WHERE exposure > 0 GROUP BY policy_id"""


@dataclass(frozen=True)
class Rail:
    """A limit on a table. Its query gives (label, before, after) from `old` and `new`."""

    table: str
    figures: str
    query: str


RAILS = {
    # On the policies in both runs, at today's exposure, so that a change of mix is no rate change.
    # Where none is in both, as when ids are renewed, the books' averages are all there is.
    "max_rate_change": Rail(
        "premiums",
        _RATES,
        """SELECT 'the premium per unit of exposure',
            coalesce(weighted_avg(old.rate, new.exposure),
                (SELECT weighted_avg(rate, exposure) FROM old)),
            coalesce(weighted_avg(new.rate, new.exposure),
                (SELECT weighted_avg(rate, exposure) FROM new))
        FROM old JOIN new USING (policy_id)""",
    ),
    "max_policy_change": Rail(
        "premiums",
        _RATES,
        """SELECT 'the premium per unit of exposure of policy ' || policy_id, old.rate, new.rate
        FROM old JOIN new USING (policy_id)""",
    ),
    "max_loss_cost_change": Rail(
        "loss_costs",
        "FROM {rows}",
        """SELECT 'the loss cost of ' || segment, old.pure_premium, new.pure_premium
        FROM old JOIN new USING (segment)""",
    ),
    "max_reserve_change": Rail(
        "reserve_totals",
        "SELECT fsum(reserve) AS reserve FROM {rows} WHERE selected",
        "SELECT 'the reserve', old.reserve, new.reserve FROM old, new",
    ),
}


def review(
    connection: Connection,
    run_id: str,
    valued_at: date | None,
    limits: GuardRails,
    note: Callable[[str, str], None],
) -> Iterator[str]:
    """Each reason to hold a run. A rail with nothing to compare calls `note(severity, why)`."""
    chosen = {key: limit for key in RAILS if (limit := getattr(limits, key)) is not None}
    if not (chosen or limits.hold_on_new_warnings):
        return
    last = last_run(connection, run_id, valued_at)
    if last is None:
        note(*_why_nothing_to_compare(connection, run_id))
        return
    for key, limit in chosen.items():
        rail, setting = RAILS[key], f"guard_rails.{key}"
        old, new = (stored_rows(connection, run, rail.table) for run in (last, run_id))
        if old and new and not _has_pairs(connection, rail, (old, new)):
            note("warning", f"{setting} has nothing to compare: run {last} shares no row with it")
        elif old and new:
            yield from _breaches(
                connection, rail, (old, new), limit, f"{setting} = {limit:g}", last
            )
        elif old:
            yield f"run {last} has {rail.table} and this one has none for {setting} to check"
        else:
            note("info", f"{setting} is not applied, for run {last} has no {rail.table}")
    if limits.hold_on_new_warnings and (names := _new_warnings(connection, last, run_id)):
        yield f"it has warnings that run {last} did not: {listing(names)}"


def last_run(connection: Connection, run_id: str, valued_at: date | None) -> str | None:
    query = """SELECT run_id FROM _store.runs
        WHERE status = 'completed' AND what_if IS NOT TRUE
            AND coalesce(valuation_date <= ?::DATE, true)
            AND name = (SELECT name FROM _store.runs WHERE run_id = ?)
        ORDER BY valuation_date DESC NULLS LAST, started_at DESC LIMIT 1"""
    found = connection.execute(query, [valued_at, run_id]).fetchall()
    return found[0][0] if found else None


def _why_nothing_to_compare(connection: Connection, run_id: str) -> tuple[str, str]:
    """A book that is always run with overrides would never be guarded, so that is a warning."""
    query = """FROM _store.runs SELECT 1 WHERE status = 'completed' AND what_if
        AND name = (SELECT name FROM _store.runs WHERE run_id = ?) LIMIT 1"""
    message = "there is no earlier completed run for the guard rails to compare with"
    if connection.execute(query, [run_id]).fetchall():
        return "warning", f"{message}, what-ifs aside. Run the spec once without overrides."
    return "info", message


def _moves(rail: Rail, rows: tuple[str, str]) -> str:
    old, new = (rail.figures.format(rows=each) for each in rows)
    return f"WITH old AS ({old}), new AS ({new}), moves(label, before, after) AS ({rail.query})"


def _has_pairs(connection: Connection, rail: Rail, rows: tuple[str, str]) -> bool:
    query = f"{_moves(rail, rows)} FROM moves WHERE after - before IS NOT NULL LIMIT 1"
    return bool(connection.execute(query).fetchall())


def _breaches(
    connection: Connection, rail: Rail, rows: tuple[str, str], limit: float, setting: str, last: str
) -> Iterator[str]:
    query = f"""{_moves(rail, rows)}
        SELECT label, before, after, count(*) OVER () FROM moves
        WHERE abs(after - before) > ? * abs(before)
        ORDER BY abs(after - before) / abs(before) DESC, label LIMIT 1"""
    for label, before, after, count in connection.execute(query, [limit + ROUNDING]).fetchall():
        move = (after - before) / abs(before) if before else after * inf
        others = f", as do {count - 1:,} more" if count > 1 else ""
        yield (
            f"{label} moves {move:+.2%} from run {last} ({before:,.2f} to {after:,.2f}), "
            f"beyond {setting}{others}"
        )


def _new_warnings(connection: Connection, last: str, run_id: str) -> list[str]:
    kinds = """SELECT check_name FROM checks
        WHERE run_id = ? AND severity = 'warning' AND check_name <> 'guard_rail'"""
    found = connection.execute(f"{kinds} EXCEPT {kinds} ORDER BY 1", [run_id, last]).fetchall()
    return [name for (name,) in found]
