"""diff: what changed between two runs, and how much of the move each change caused.

The earlier run is replayed with one more change at each turn, and a change is charged with the
move that it brings. So the causes add up, and where two interact the later bears the joint effect.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import pandas as pd
import pyarrow.compute as pc

from losscost.audit.changes import Change, Difference
from losscost.audit.display import Comparison
from losscost.audit.erasure.person import PSEUDONYM
from losscost.audit.replay import Replay, accepted_inputs
from losscost.audit.results import Records
from losscost.audit.stored_run import StoredRun, software_changes
from losscost.audit.table_pair import ADDED, REMOVED
from losscost.audit.target import AnyTarget, open_target
from losscost.engine import progress
from losscost.schemas.columns import plain
from losscost.schemas.problems import InputError, Problem, suggest
from losscost.warehouse.contents import Content
from losscost.warehouse.deltas import ID_COLUMNS
from losscost.warehouse.errors import WarehouseError
from losscost.warehouse.ledger import find_run

MOST_MOVERS = 10


@dataclass(frozen=True)
class Measure:
    """The figure whose move is explained: a sum over a table's rows, where none counts as zero."""

    name: str
    table: str
    key: tuple[str, ...]
    column: str
    policy: str | None = None

    def rows(self, content: Content | None) -> pd.DataFrame:
        if content is None:
            return pd.DataFrame(columns=[*self.key, self.column]).astype({self.column: float})
        frame = content.frame()
        if "selected" in frame:
            frame = frame[frame["selected"]]
        if self.policy is not None:
            frame = frame[frame["policy_id"] == self.policy]
        frame = frame[[*self.key, self.column]]
        if frame.duplicated(list(self.key)).any():  # a policy's perils
            return frame.groupby(list(self.key), as_index=False).sum()
        return frame

    def total(self, content: Content | None) -> float:
        return math.fsum(self.rows(content)[self.column].to_numpy())


def diff(
    target: AnyTarget, run_a: str, run_b: str, *, policy: str | None = None, reserve: bool = False
) -> dict[str, Any]:
    """Explain the move in total premium, in one policy's premium or in the reserve.

    The `measure` goes from `before` to `after`, by `change`. Each of the `causes` has a `cause`, a
    `detail` and an `amount`, and the amounts add up to the change. `restated` lists the first
    restated values, `movers` the largest moves, `files` the inputs whose hashes differ, and
    `other_settings` the keys that differ and are no cause.

    Args:
        target: A spec, a warehouse or a `Results`.
        run_a: The run to start from.
        run_b: The run to arrive at.
        policy: A policy whose premium to compare, in place of the book's.
        reserve: Whether to compare the reserve.

    >>> first = price_directly("example/pricing.toml")
    >>> second = price_directly("example/pricing.toml", overrides={"loadings.profit_margin": 0.1})
    >>> found = diff("example/pricing.toml", first.run_id, second.run_id)
    >>> [each["cause"] for each in found["causes"]]
    ['loadings.profit_margin']
    """
    warehouse, book = open_target(target)
    with warehouse.reading() as connection:
        ids = [find_run(connection, book, run, ("completed", "held")) for run in (run_a, run_b)]
    a, b = runs = [StoredRun.load(warehouse, run_id) for run_id in ids]
    measure = _choose(runs, policy, reserve)
    old, new = (run.content(measure.table) if measure.table in run.tables else None for run in runs)
    if policy is not None and measure.rows(old).empty and measure.rows(new).empty:
        known = next(each.rows["policy_id"].to_pylist() for each in (new, old) if each)
        raise InputError(Problem(f"neither run has policy {policy!r}", suggest(policy, known)))
    difference = Difference(accepted_inputs(a), accepted_inputs(b))
    changes = [_with_erasure_told(change, difference) for change in difference.changes()]
    replay = Replay(warehouse, measure.table)
    replayed = measure.total(replay(difference.before))
    legs = list(_legs(difference, changes, replay, measure, needed=bool(old and new)))
    software = software_changes(a.software, b.software)
    totals = measure.total(old), measure.total(new)
    if a.is_erased or b.is_erased:  # a pseudonym sorts elsewhere, so sums are in another order
        replayed = _rounded_to(totals[0], replayed)
        legs[-1:] = [leg._replace(total=_rounded_to(totals[1], leg.total)) for leg in legs[-1:]]
    found = {
        "run_a": a.run_id,
        "run_b": b.run_id,
        "name_a": a.row["name"],
        "name_b": b.row["name"],
        "valuation_date_a": a.row["valuation_date"],
        "valuation_date_b": b.row["valuation_date"],
        "what_if_a": a.row["what_if"],
        "what_if_b": b.row["what_if"],
        "measure": measure.name,
        "policy_id": policy,
        **_causes(totals[0], replayed, legs, totals[1], software),
        "restated": [example for change in changes for example in change.examples],
        "files": _changed_files(a, b),
        "other_settings": difference.other_settings(),
        "movers": [] if policy is not None else _movers(measure, old, new),
    }
    return Comparison(found)


def _choose(runs: list[StoredRun], policy: str | None, reserve: bool) -> Measure:
    written = {name for run in runs for name in run.tables}
    if reserve and policy is not None:
        raise InputError(Problem("a policy has no reserve", "Give --policy or --reserve, not both"))
    if reserve or (policy is None and "premiums" not in written and "reserves" in written):
        measure = Measure("reserve", "reserves", ("segment", "origin"), "reserve")
    else:
        measure = Measure("premium", "premiums", ("policy_id",), "final_premium", policy)
    if measure.table not in written:
        remedy = "Name triangles or policies under [data], and run again"
        raise InputError(Problem(f"neither run has {measure.table}", remedy))
    return measure


def _with_erasure_told(change: Change, difference: Difference) -> Change:
    """A pseudonym matches no id in the other run, even if that run has the same person."""
    for name, fate in change.parts:
        sides = (difference.before, difference.after)
        old, new = (_pseudonyms(side.tables.get(name)) for side in sides)
        if (fate == REMOVED and old - new) or (fate == ADDED and new - old):
            told = "an erased person's ids match none in the other run"
            return replace(change, detail=f"{change.detail}; {told}")
    return change


def _pseudonyms(content: Content | None) -> set[str]:
    if content is None:
        return set()
    rows = content.held
    columns = (plain(rows[name]) for name in ID_COLUMNS if name in rows.column_names)
    erased = (ids.filter(pc.match_substring_regex(ids, PSEUDONYM)) for ids in columns)
    return {name for ids in erased for name in ids.to_pylist()}


class Leg(NamedTuple):
    """Changes made together, and the total once they are."""

    changes: list[Change]
    total: float


def _legs(
    difference: Difference, changes: list[Change], replay: Replay, measure: Measure, needed: bool
) -> Iterator[Leg]:
    """Make the changes in turn. Where `needed`, each turn must leave the measure's table there."""
    applied: list[Change] = []
    while remaining := [change for change in changes if change not in applied]:
        for group in _groups(remaining):
            progress.report(f"replaying {' + '.join(change.cause for change in group)}")
            if len(group) == len(remaining):  # the later run itself
                found = replay(difference.after)
                break
            try:
                found = replay(difference.inputs(applied + group))
            except WarehouseError:
                raise
            except Exception:  # no run could have had these inputs, and no step expects them
                continue
            if found or not needed:
                break
        applied += group
        yield Leg(group, measure.total(found))


def _groups(remaining: list[Change]) -> Iterator[list[Change]]:
    """What to try next: any one change, then the first with another, then ever more together."""
    yield from ([change] for change in remaining)
    yield from ([remaining[0], other] for other in remaining[1:])
    yield from (remaining[:count] for count in range(3, len(remaining) + 1))


def _causes(
    before: float, replayed: float, legs: list[Leg], after: float, software: list[str]
) -> dict[str, Any]:
    """Charge each leg with its move, and the code with the gaps between replays and stored runs.

    `before` and `after` are as stored, and `replayed` is `before` as this code computes it.
    """
    before, *totals, after = _on_one_grid([before, replayed, *(leg.total for leg in legs), after])
    causes = [
        {
            "cause": " + ".join(change.cause for change in leg.changes),
            "amount": later - earlier,
            "detail": "; ".join(change.detail for change in leg.changes),
        }
        for leg, (earlier, later) in zip(legs, pairwise(totals), strict=True)
    ]
    by_code = (totals[0] - before) + (after - totals[-1])
    if software or by_code:
        detail = ", ".join(software) or "this release does not reproduce the runs' figures"
        causes.append({"cause": "code", "amount": by_code, "detail": detail})
    return {"before": before, "after": after, "change": after - before, "causes": causes}


def _rounded_to(stored: float, replayed: float) -> float:
    return stored if math.isclose(stored, replayed, rel_tol=1e-9) else replayed


def _on_one_grid(totals: list[float]) -> list[float]:
    """Rounded in the last bit, so that every difference and every sum of differences is exact."""
    grid = math.ulp(2 * max(map(abs, totals)))
    return [round(total / grid) * grid for total in totals]


def _changed_files(a: StoredRun, b: StoredRun) -> Records:
    old, new = (
        {(row["input"], row["path"]): row["sha256"] for row in listed.rows.to_pylist()}
        for listed in (a.content("input_files"), b.content("input_files"))
    )
    return [
        {"input": key[0], "path": key[1], "before": old.get(key), "after": new.get(key)}
        for key in {**old, **new}
        if old.get(key) != new.get(key)
    ]


def _movers(measure: Measure, old: Content | None, new: Content | None) -> Records:
    before, after = (
        measure.rows(content).rename(columns={measure.column: name})
        for name, content in (("before", old), ("after", new))
    )
    both = before.merge(after, how="outer", on=list(measure.key))
    both["change"] = both["after"].fillna(0) - both["before"].fillna(0)
    moved = both.loc[both["change"].abs().nlargest(MOST_MOVERS).index].query("change != 0")
    rows = moved.astype(object).where(moved.notna(), None).to_dict("records")
    return [{str(name): value for name, value in row.items()} for row in rows]
