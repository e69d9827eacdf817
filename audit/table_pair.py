"""One accepted table in two runs: which rows left, joined or differ, and the tables in between."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from losscost.schemas.keys import sort_by_key
from losscost.schemas.spec import Spec
from losscost.schemas.table import FACTOR_PREFIX
from losscost.schemas.tables import TABLES
from losscost.schemas.tables.inputs import ORIGIN_PERIOD
from losscost.tasks.validate.point_in_time import origin_end
from losscost.warehouse.contents import Content

MOST_EXAMPLES = 20
POLICY_TABLES = ("policies", "policy_records")
REMOVED, RESTATED, ADDED = "removed", "restated", "added"
EARNING = "still earning"
"""The fate of a row whose origin or term was running at the earlier date: time alone moves it."""
MOVED_BY_TIME = [
    *("exposure", "premium", "claim_count", "earned_claims", "claim_amount", "priced"),
    *(each.name for each in ORIGIN_PERIOD),
]


@dataclass(frozen=True)
class Inputs:
    """What a run's figures follow from."""

    spec: Spec
    tables: Mapping[str, Content]

    @property
    def valuation_date(self) -> date | None:
        table = self.tables.get("valuation")
        return table.rows[0][0].as_py() if table else None


@dataclass(frozen=True)
class TablePair:
    """One table in both runs, with each row marked by its fate."""

    name: str
    before: Inputs
    after: Inputs

    @cached_property
    def frames(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        old, new = (side.tables.get(self.name) for side in (self.before, self.after))
        empty = Content.of(TABLES[self.name], pd.DataFrame())
        return (old or empty).frame(), (new or empty).frame()

    @cached_property
    def fates(self) -> tuple[np.ndarray, np.ndarray]:
        old, new = self.frames
        return self._fates_of(old, new, REMOVED), self._fates_of(new, old, ADDED)

    @cached_property
    def counts(self) -> dict[str, int]:
        """How many rows met each fate; only those that differ count as restated."""
        old, new = self._kept
        restated = 0 if old.equals(new) else max(map(len, self._restated))
        counts = {
            REMOVED: int((self.fates[0] == REMOVED).sum()),
            RESTATED: restated,
            ADDED: int((self.fates[1] == ADDED).sum()),
            EARNING: max(int((fates == EARNING).sum()) for fates in self.fates),
        }
        return {fate: count for fate, count in counts.items() if count}

    def examples(self) -> Iterator[dict[str, Any]]:
        key = list(TABLES[self.name].key)
        old, new = (rows.head(MOST_EXAMPLES) for rows in self._restated)
        if not key:
            return
        both = old.merge(new, on=key, suffixes=("", " after")).astype(object)
        for row in both.where(both.notna(), None).to_dict("records"):
            for column in old.columns.difference(key):
                if row[column] != (after := row[f"{column} after"]):
                    place = {"table": self.name, "row": {name: row[name] for name in key}}
                    name = column.removeprefix(FACTOR_PREFIX)
                    yield place | {"column": name, "before": row[column], "after": after}

    def policy_ids(self, fate: str) -> "pd.Series[Any]":
        met = (rows[fates == fate] for rows, fates in zip(self.frames, self.fates, strict=True))
        return _policy_ids(self._restated if fate == RESTATED else met)

    def blend(self, applied: Collection[str]) -> Content | None:
        """The earlier table, with the later one's rows for the fates that are `applied`."""
        due = self.counts.keys() & set(applied)
        if not due or due == self.counts.keys():
            return (self.after if due else self.before).tables.get(self.name)
        (old, new), table = self.frames, TABLES[self.name]
        taken = [np.isin(fates, list(due)) for fates in self.fates]
        rows = pd.concat([old[~taken[0]], new[taken[1]]], ignore_index=True)
        rows = rows[(new if RESTATED in due else old).columns]
        return Content.of(table, sort_by_key(table, rows))

    def _fates_of(self, rows: pd.DataFrame, others: pd.DataFrame, if_alone: str) -> np.ndarray:
        if self.name in POLICY_TABLES and len(rows) and len(others):
            # A policy's history goes with the policy, even where the other run keeps some of it.
            was, now = (_priced(side) for side in (self.before, self.after))
            movers = {REMOVED: was[~was.isin(now)], ADDED: now[~now.isin(was)]}
            met = {fate: rows["policy_id"].isin(ids).to_numpy() for fate, ids in movers.items()}
        else:
            key = list(TABLES[self.name].key or rows.columns)
            met = {if_alone: _unmatched(rows[key], others[key])}
        met[EARNING] = self._still_earning(rows)
        return np.select(list(met.values()), list(met), RESTATED)

    def _still_earning(self, rows: pd.DataFrame) -> np.ndarray:
        dates = {day for side in (self.before, self.after) if (day := side.valuation_date)}
        if self.name not in ("exposure", "policy_records") or len(dates) < 2:
            return np.zeros(len(rows), bool)
        earning = origin_end(rows) > pd.Timestamp(min(dates))
        if self.name == "policy_records":
            # A running term's claims are shared again among all its origins.
            earning |= rows["end_date"] >= pd.Timestamp(min(dates))
            if earning.any():
                earning &= ~rows["policy_id"].isin(self._on_other_terms)
        return np.asarray(earning)

    @cached_property
    def _on_other_terms(self) -> "pd.Series[Any]":
        """The policies whose cover or rating factors differ."""
        return _policy_ids(_differing(*(rows.drop(columns=MOVED_BY_TIME) for rows in self.frames)))

    @cached_property
    def _kept(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        columns = self.frames[0].columns.union(self.frames[1].columns, sort=False)
        old, new = (
            frame[fates == RESTATED]
            .assign(**{name: pd.Series(dtype="str") for name in columns.difference(frame.columns)})
            .reset_index(drop=True)[columns]
            for frame, fates in zip(self.frames, self.fates, strict=True)
        )
        return old, new

    @cached_property
    def _restated(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return _differing(*self._kept)


def _priced(inputs: Inputs) -> "pd.Series[Any]":
    if "policies" not in inputs.tables:
        return pd.Series(dtype="str")
    return inputs.tables["policies"].frame()["policy_id"]


def _unmatched(rows: pd.DataFrame, others: pd.DataFrame) -> np.ndarray:
    marked = rows.merge(others.drop_duplicates(), how="left", indicator=True)
    return (marked["_merge"] == "left_only").to_numpy()


def _differing(old: pd.DataFrame, new: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows of each that the other has no copy of."""
    a, b = (pd.util.hash_pandas_object(rows, index=False) for rows in (old, new))
    return old[~a.isin(b)], new[~b.isin(a)]


def _policy_ids(frames: Iterable[pd.DataFrame]) -> "pd.Series[Any]":
    ids: pd.Series[Any] = pd.concat([rows["policy_id"] for rows in frames])
    return ids
