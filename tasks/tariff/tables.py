"""The rating factors as rules: each value's level, and each level's relativities."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.schemas.tables.rating import BLANK, CROSS, OTHER
from losscost.tasks.study.cells import as_numbers
from losscost.tasks.tariff.algorithm import Band, Formula, Input, Lookup, Match, Rule, Sheet

FIGURES = {"relativity": "pure_premium", "severity": "severity"}
"""The columns of a table, each with the column of `relativities` that it comes from."""
NO_TERM = {"deductible": 0, "limit": 0, "coinsurance": 1}
"""What the rules make of a blank term of cover."""
TRUTHS = {"true": "true", "t": "true", "yes": "true", "false": "false", "f": "false", "no": "false"}
"""A database may load these words as flags, which it then writes as true or false."""


@dataclass
class FactorRules:
    """Built factor by factor. The rules end with each risk's `relativity` and `severity`."""

    segments: list[str]
    relativities: DataFrame
    admits_unseen: bool
    """Whether a level that has no relativity takes 1."""
    inputs: list[Input] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    levels: dict[str, tuple[str, list[str]]] = field(default_factory=dict)
    """By factor, the name of its level's number and the levels."""
    values: dict[str, str] = field(default_factory=dict)
    """By factor, the name of its value."""
    tables: dict[str, str] = field(default_factory=dict)
    """By the suffix of its figures' names, each table's factor."""

    def add_factor(self, factor: str, levels: DataFrame, value: str | None = None) -> None:
        """`levels` are its rows of `rating_levels`. `value` names it if it is a term of cover."""
        suffix = str(len(self.tables) + 1)
        named = levels[~levels["level"].isin([BLANK, OTHER])]
        names = [*named["level"], BLANK, OTHER]
        blank, other = len(names) - 1, len(names)
        is_banded = bool(named["banded"].any())
        rows = (
            named[["level"]].assign(key=named["lower"]).dropna() if is_banded else _keys(names[:-2])
        )
        is_text = not pd.api.types.is_float_dtype(rows["key"])
        none = None
        if value and (factor == "limit" or BLANK in self.known(factor)):
            none = NO_TERM.get(factor)
        if value is None:
            value = f"factor_{suffix}"
            self.inputs.append(Input(value, factor, is_text))
        sheet = Sheet(f"levels_{suffix}", f"Levels of {factor}", rows)
        name = f"level_{suffix}"
        if is_banded:
            self.rules.append(Band(name, value, sheet, blank, none))
        else:
            self.rules.append(Match(name, value, sheet, blank, other, none))
        self.levels[factor] = name, names
        self.values[factor] = value
        table = self._dense(factor, names)
        # A level that a segment has not seen is rated as one that none has, if that is allowed.
        others = table[list(FIGURES)].iloc[table.index // other * other + other - 1]
        others = others.set_axis(table.index)
        table = table.fillna(others).fillna(1.0 if self.admits_unseen else np.nan)
        self._look_up(factor, table, f"(segment_number - 1) * {len(names)} + {name}")

    def add_two_way(self, name: str, groups: DataFrame) -> None:
        """`groups` are its rows of `rating_groups`. A level that is in no group has a 1."""
        suffix = str(len(self.tables) + 1)
        labels = []
        for side, own in groups.groupby("side"):
            factor = own["member"].iloc[0]
            level, names = self.levels[factor]
            labels.append([*own["level_group"].unique(), OTHER])
            rows = self._every(names).merge(own[["segment", "level", "level_group"]], how="left")
            rows["level_group"] = rows["level_group"].fillna(OTHER)
            rows["number"] = pd.Index(labels[-1]).get_indexer(pd.Index(rows["level_group"])) + 1
            sheet = Sheet(f"groups_{suffix}_{side}", f"Groups of {factor} in {name}", rows)
            row = f"(segment_number - 1) * {len(names)} + {level}"
            self.rules.append(Lookup(sheet, row, {f"group_{suffix}_{side}": "number"}))
        first, second = labels
        table = self._dense(name, [f"{a}{CROSS}{b}" for a in first for b in second]).fillna(1.0)
        row = f"(segment_number - 1) * {len(first)} + group_{suffix}_1 - 1"
        self._look_up(name, table, f"({row}) * {len(second)} + group_{suffix}_2")

    def products(self, modified: bool) -> list[Rule]:
        """`modified` is whether policies have modifiers from their own experience."""
        suffixes = [*self.tables, *(["modifier"] if modified else [])]
        return [
            Formula(figure, " * ".join(f"{figure}_{suffix}" for suffix in suffixes) or "1")
            for figure in FIGURES
        ]

    def known(self, factor: str) -> list[str]:
        """The levels that have a relativity in some segment."""
        return list(self.relativities["level"][self.relativities["factor"] == factor].unique())

    def _every(self, levels: list[str]) -> DataFrame:
        pairs = pd.MultiIndex.from_product([self.segments, levels], names=["segment", "level"])
        return pairs.to_frame(index=False)

    def _dense(self, factor: str, levels: list[str]) -> DataFrame:
        known = self.relativities[self.relativities["factor"] == factor]
        known = known[["segment", "level"]].assign(**{a: known[b] for a, b in FIGURES.items()})
        return self._every(levels).merge(known, how="left")

    def _look_up(self, factor: str, table: DataFrame, row: str) -> None:
        suffix = str(len(self.tables) + 1)
        self.tables[suffix] = factor
        sheet = Sheet(f"relativities_{suffix}", f"Relativities of {factor}", table)
        self.rules.append(Lookup(sheet, row, {f"{name}_{suffix}": name for name in FIGURES}))


def _keys(levels: list[str]) -> DataFrame:
    """Levels that are all different numbers are matched as numbers, so that 1.0 finds 1."""
    rows = DataFrame({"key": pd.array(levels, "str"), "number": np.arange(len(levels)) + 1})
    numbers = as_numbers(rows["key"])
    if np.isfinite(numbers).all() and numbers.is_unique:
        return rows.assign(key=numbers)
    flags = rows.assign(key=rows["key"].str.lower().map(TRUTHS))
    if flags["key"].notna().all() and flags["key"].is_unique:
        return pd.concat([rows, flags], ignore_index=True).drop_duplicates("key")
    return rows
