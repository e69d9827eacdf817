"""What differs between two runs, as changes that can be applied one at a time.

Data are compared as accepted, after the cut to the valuation date, so that a file that was only
renamed, reordered or saved in another format is no change.
"""

import json
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import pandas as pd

from losscost.audit.results import Records
from losscost.audit.table_pair import (
    ADDED,
    EARNING,
    MOST_EXAMPLES,
    POLICY_TABLES,
    REMOVED,
    RESTATED,
    Inputs,
    TablePair,
)
from losscost.schemas.spec import Spec
from losscost.schemas.spec.parsing import parse_spec
from losscost.schemas.tables import TABLES
from losscost.tasks.pipeline import PIPELINE
from losscost.warehouse.ledger import leaves

POLICY_CAUSES = {
    REMOVED: "policies leaving",
    RESTATED: "policies changed",
    ADDED: "policies joining",
}
ASSUMPTIONS = {
    "seed",
    *(key.partition(".")[0] for step in PIPELINE.later for key in step.settings.values()),
}
"""The parts of the spec that move a figure once the data are accepted."""

WITH_TRIANGLES = ("monthly_losses", "accident_months", "large_claims")
"""Other views of the same transactions, which change when the triangles do."""

Part = tuple[str, str]
"""A table and the fate of some of its rows."""
Key = tuple[str, ...]
"""A key of the spec, no deeper than section.key."""


@dataclass(frozen=True)
class Change:
    cause: str
    detail: str
    parts: tuple[Part, ...] = ()
    keys: tuple[Key, ...] = ()
    examples: Records = field(default_factory=list)
    """The first restated values."""


@dataclass(frozen=True)
class Difference:
    """The way from one run's inputs to another's."""

    before: Inputs
    after: Inputs

    @cached_property
    def pairs(self) -> dict[str, TablePair]:
        old, new = (
            {name: content.hash for name, content in side.tables.items()}
            for side in (self.before, self.after)
        )
        differing = (name for name in TABLES if old.get(name) != new.get(name))
        return {name: TablePair(name, self.before, self.after) for name in differing}

    def changes(self) -> list[Change]:
        """In the order of replay: restatements, other data, policies, then assumptions."""
        data = [
            name
            for name in self.pairs
            if name not in (*POLICY_TABLES, *WITH_TRIANGLES, "valuation")
        ]
        restated = [self._of_parts(f"{name} restated", [(name, RESTATED)]) for name in data]
        if "valuation" in self.pairs:
            rest = [self._new_valuation(data)]
        else:
            rest = [
                self._of_parts(f"{name} {fate}", [(name, fate)])
                for fate in (ADDED, REMOVED)
                for name in data
            ]
        policies = [self._of_policies(fate) for fate in POLICY_CAUSES]
        found = [change for change in (*restated, *rest, *policies) if change.parts]
        taken = {key for change in found for key in change.keys}
        return found + [
            Change(".".join(key), detail, keys=(key,))
            for key, detail in self._settings.items()
            if key[0] in ASSUMPTIONS and key not in taken
        ]

    def other_settings(self) -> Records:
        """Keys that differ and are no cause: how files are read, and where and when runs go."""
        return [
            {"key": ".".join(key), "detail": detail}
            for key, detail in self._settings.items()
            if key[0] not in ASSUMPTIONS
        ]

    def inputs(self, applied: Collection[Change]) -> Inputs:
        """The earlier inputs with some changes made. Raises InputError if the spec is invalid."""
        parts = {part for change in applied for part in change.parts}
        tables = dict(self.before.tables)
        for name, pair in self.pairs.items():
            tables.pop(name, None)
            if content := pair.blend([fate for table, fate in parts if table == name]):
                tables[name] = content
        if applied and (
            "triangles" not in self.pairs or any(table == "triangles" for table, _ in parts)
        ):
            tables |= {
                name: self.after.tables[name]
                for name in WITH_TRIANGLES
                if name in self.after.tables
            }
        document, later = _declared(self.before.spec), _declared(self.after.spec)
        for change in applied:
            for key in change.keys:
                _copy_key(key, later, document)
        return Inputs(parse_spec(document, "the spec between the runs"), tables)

    def _of_parts(self, cause: str, parts: Collection[Part]) -> Change:
        counts = {
            (name, fate): self.pairs[name].counts[fate]
            for name, fate in parts
            if name in self.pairs and fate in self.pairs[name].counts
        }
        says_fate = len(parts) > 1  # a single part's is in its cause
        detail = ", ".join(
            f"{_rows_of(name, count)} {fate}" if says_fate else _rows_of(name, count)
            for (name, fate), count in counts.items()
        )
        restated = [self.pairs[name] for name, fate in counts if fate == RESTATED]
        examples = [example for pair in restated[-1:] for example in pair.examples()]
        return Change(cause, detail, tuple(counts), examples=examples[:MOST_EXAMPLES])

    def _of_policies(self, fate: str) -> Change:
        change = self._of_parts(POLICY_CAUSES[fate], [(name, fate) for name in POLICY_TABLES])
        if not change.parts:
            return change
        count = pd.concat(self.pairs[name].policy_ids(fate) for name, _ in change.parts).nunique()
        return replace(change, detail=f"{count:,} {'policy' if count == 1 else 'policies'}")

    def _new_valuation(self, data: list[str]) -> Change:
        """The date moves together with the rows that it brings or takes away."""
        moved = [(name, fate) for name in data for fate in (ADDED, REMOVED, EARNING)]
        rows = self._of_parts("", [*moved, ("policy_records", EARNING)])
        dates = (str(side.valuation_date or "none") for side in (self.before, self.after))
        detail = " → ".join(dates) + (f", with {rows.detail}" if rows.parts else "")
        parts = (*rows.parts, *(("valuation", fate) for fate in (ADDED, REMOVED, RESTATED)))
        return Change("valuation date", detail, parts, (("as_of",),))

    @cached_property
    def _settings(self) -> dict[Key, str]:
        """Each key that differs, with its values in words."""
        old, new = _resolved(self.before.spec), _resolved(self.after.spec)
        details: dict[Key, list[str]] = {}
        for path in {**old, **new}:
            was, now = (None if side.get(path) == {} else side.get(path) for side in (old, new))
            if was != now:
                move = f"{'.'.join(path[2:])} {_shown(was)} → {_shown(now)}".strip()
                details.setdefault(path[:2], []).append(move)
        return {key: ", ".join(moves) for key, moves in details.items()}


def _declared(spec: Spec) -> dict[str, Any]:
    return spec.model_dump(mode="json", by_alias=True, exclude_unset=True)


def _resolved(spec: Spec) -> dict[tuple[str, ...], Any]:
    """Every value, defaults included, by the keys that lead to it."""
    return dict(leaves(spec.model_dump(mode="json", by_alias=True)))


def _copy_key(key: Key, source: dict[str, Any], into: dict[str, Any]) -> None:
    """Declare a key as `source` does, which may be not at all."""
    *sections, name = key
    for section in sections:
        source, into = source.get(section, {}), into.setdefault(section, {})
    if name in source:
        into[name] = source[name]
    else:
        into.pop(name, None)


def _rows_of(table: str, count: int) -> str:
    return f"{count:,} {'row' if count == 1 else 'rows'} of {table}"


def _shown(value: object) -> str:
    return "not set" if value is None else json.dumps(value, ensure_ascii=False)
