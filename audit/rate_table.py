"""A stored run's tariff as rules and tables, from the warehouse alone."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import floats
from losscost.audit.results import HEADING, records
from losscost.audit.stored_run import StoredRun
from losscost.audit.target import AnyTarget, open_target
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.data import PolicySource
from losscost.tasks.tariff import rules
from losscost.tasks.tariff.algorithm import Input, Match, Rule, Sheet
from losscost.tasks.tariff.tables import FactorRules
from losscost.tasks.validate.policies import UNITS_IN_A_YEAR
from losscost.warehouse.contents import entries
from losscost.warehouse.ledger import find_run

POLICY_ID = Input("policy_id", "policy_id", is_text=True)
MODIFIERS = (
    Input("relativity_modifier", "modifier", default=1),
    Input("severity_modifier", "severity_modifier", default=1),
)
"""From a policy's own experience. They are found by policy_id, and are 1 for a new risk."""
SUM_INSURED = Input("insured", "sum_insured")
TERM_VALUES = {
    "deductible": "deductible",
    "limit": "claim_limit",
    "coinsurance": "coinsurance",
    "sum_insured": "insured",
}
"""The terms of cover that can be rating factors too, each with its name in the rules."""


@dataclass(frozen=True)
class RateTable:
    run: StoredRun

    @classmethod
    def load(cls, target: AnyTarget, run: str | None) -> Self:
        warehouse, book = open_target(target)
        with warehouse.reading() as connection:
            run_id = find_run(connection, book, run)
        stored = StoredRun.load(warehouse, run_id)
        if "tariff_rates" not in stored.tables:
            remedy = "Run it again" if "premiums" in stored.tables else "Run it with data.policies"
            raise InputError(Problem(f"run {run_id} has no tariff", remedy))
        return cls(stored)

    def frame(self, table: str) -> DataFrame:
        """A table of the run; an empty one if it has none."""
        return self.run.content(table).frame() if table in self.run.tables else DataFrame()

    @property
    def heading(self) -> dict[str, Any]:
        return {name: self.run.row[name] for name in HEADING}

    @cached_property
    def source(self) -> PolicySource:
        """How the book's own policies are read."""
        return self.run.spec.data.policies or PolicySource(path="policies")

    @cached_property
    def headers(self) -> dict[str, str]:
        """The header of each column that was read from the book's own policies."""
        files = self.frame("input_files")
        paths = tuple(files["path"][files["input"] == "policies"])
        return {
            column: header
            for file, column, header in self.frame("read_headers").to_numpy()
            if str(file).startswith(paths)
        }

    @cached_property
    def other_headers(self) -> list[str]:
        """The rest of the book's columns, which could be rating factors."""
        with self.run.warehouse.reading() as connection:
            [entry] = entries(connection, "content_hash = ?", self.run.tables["policy_records"])
        return entry.factor_names

    def range_in_book(self, factor: str) -> tuple[float, float]:
        """The least and the greatest value of a number among the run's own policies."""
        query = """SELECT min(value) AS least, max(value) AS greatest
            FROM (SELECT try_cast(factors[$factor] AS DOUBLE) AS value
                  FROM policy_records WHERE run_id = $run)"""
        with self.run.warehouse.reading() as connection:
            [found] = records(connection, query, run=self.run.run_id, factor=factor)
        least, greatest = floats(list(found.values()))
        return least, greatest

    @cached_property
    def greatest_exposure(self) -> float:
        query = "SELECT max(exposure) AS greatest FROM policies WHERE run_id = $run"
        with self.run.warehouse.reading() as connection:
            return float(records(connection, query, run=self.run.run_id)[0]["greatest"])

    @cached_property
    def is_in_points(self) -> bool:
        """Whether the book writes a deductible of 2% as 2."""
        query = "FROM checks WHERE run_id = $run AND check_name = 'deductible_in_points'"
        with self.run.warehouse.reading() as connection:
            return bool(records(connection, query, run=self.run.run_id))

    @cached_property
    def rates(self) -> DataFrame:
        return self.frame("tariff_rates")

    @cached_property
    def limits(self) -> dict[str, Any]:
        """The minimum and the caps, and whether they are on a policy's total over its perils."""
        row = self.frame("tariff_balance").to_dict("records")[0]
        names = ("minimum_premium", "max_increase", "max_decrease", "perils")
        return {name: None if pd.isna(row[name]) else row[name] for name in names}

    @cached_property
    def modifiers(self) -> DataFrame:
        """By policy_id and segment; empty without experience rating."""
        if "policy_credibility" not in self.run.tables:
            return DataFrame()
        ratings = self.frame("policy_ratings")
        return self.frame("policies")[["policy_id", "segment"]].assign(
            modifier=ratings["frequency_modifier"] * ratings["severity_modifier"],
            severity_modifier=ratings["severity_modifier"],
        )

    @cached_property
    def factors(self) -> FactorRules:
        admits_unseen = self.run.spec.rating.unseen_levels == "base"
        found = FactorRules(list(self.rates["segment"]), self.frame("relativities"), admits_unseen)
        if len(levels := self.frame("rating_levels")):
            for factor, own in levels.groupby("factor"):
                found.add_factor(str(factor), own, TERM_VALUES.get(str(factor)))
        if len(groups := self.frame("rating_groups")):
            for name, own in groups.groupby("factor"):
                found.add_two_way(str(name), own)
        return found

    @cached_property
    def inputs(self) -> list[Input]:
        """What a risk must state, apart from its terms of cover and its modifiers."""
        segment = Input("segment", "segment", is_text=True, optional=len(self.rates) == 1)
        return [POLICY_ID, segment, *self.factors.inputs]

    @cached_property
    def reading(self) -> list[Rule]:
        """From a policy file's terms to the plain ones."""
        units = UNITS_IN_A_YEAR[self.source.exposure_unit or "years"]
        return rules.plain_terms(self.source.scale or 1, units, self.is_in_points)

    @cached_property
    def pricing(self) -> list[Rule]:
        """From the inputs, the plain terms and any modifiers to the premium."""
        rows = DataFrame({"key": self.rates["segment"], "number": self.rates.index + 1})
        segment = Match("segment_number", "segment", Sheet("segments", "Segments", rows))
        return [
            replace(segment, blank=1) if len(rows) == 1 else segment,
            rules.segment_rates(self.rates),
            *self.factors.rules,
            *self.factors.products(modified=not self.modifiers.empty),
            *rules.cover_factors(self.frame("cover_curves")),
            rules.TABLE_PREMIUM,
            *rules.charging(*self.limits.values()),
        ]
