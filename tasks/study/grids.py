"""A tariff's figures for every segment and level, and its tables as they are stored."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, floats, ratio
from losscost.tasks.study.cells import Cells


@dataclass(frozen=True)
class Grid:
    """One factor's figures, by segment and level. A level with no `source` has no relativity."""

    frequency: Floats
    severity: Floats
    exposure: Floats
    claim_count: Floats
    frequency_std_err: Floats
    severity_std_err: Floats
    observed_frequency: Floats
    source: NDArray[np.object_]

    @classmethod
    def empty(cls, *shape: int) -> Self:
        unknown = [np.full(shape, np.nan) for _ in range(5)]
        return cls(np.ones(shape), np.ones(shape), *unknown, source=np.full(shape, "", object))  # type: ignore[misc]


@dataclass(frozen=True)
class Tariff:
    cells: Cells
    grids: dict[str, Grid]
    groups: DataFrame | None = None
    """The rows of `rating_groups`, if it has two-way tables."""

    def lookup(self, factor: str, figure: str) -> NDArray[Any]:
        """A figure of each cell's level of the factor."""
        values: NDArray[Any] = getattr(self.grids[factor], figure)
        return values[self.cells.segment.of_cell, self.cells.factors[factor].of_cell]

    def product(self, variable: str) -> Floats:
        """Each cell's relativity of frequency or of severity."""
        found = np.ones(len(self.cells))
        for factor in self.grids:
            found *= self.lookup(factor, variable)
        return found

    def by_record(self) -> tuple[Floats, Floats]:
        """Each record's relativity of frequency and of severity."""
        cell = self.cells.of_record
        return self.product("frequency")[cell], self.product("severity")[cell]

    def observe(self, past: DataFrame, claims: Floats, pooled: bool) -> None:
        """Fill in the exposure and claims behind each level, and the relativity that they show.

        `claims` are those of each row of `past` that the frequency was fitted to.
        """
        cell, period = past["cell"].to_numpy(), past["period"].to_numpy()
        expected = (
            floats(past["exposure"] * past["declared_frequency"]) * self.product("frequency")[cell]
        )
        expected *= ratio(np.bincount(period, claims), np.bincount(period, expected), 0.0)[period]
        scope = np.zeros(len(past), np.int64) if pooled else past["segment"].to_numpy()
        for name, grid in self.grids.items():
            segments, levels = grid.source.shape
            key = scope * levels + self.cells.factors[name].of_cell[cell]
            size = levels if pooled else segments * levels
            exposure, count, actual, due = (
                np.bincount(key, each, size).reshape(-1, levels)
                for each in (past["exposure"], past["count"], claims, expected)
            )
            grid.exposure[:] = exposure
            grid.claim_count[:] = count
            grid.observed_frequency[:] = grid.frequency * ratio(actual, due)

    def frame(self) -> DataFrame:
        """The rows of `relativities`."""
        parts = []
        for factor, grid in self.grids.items():
            segment, level = np.nonzero(grid.source)
            columns = {name: values[segment, level] for name, values in vars(grid).items()}
            columns["segment"] = np.array(self.cells.segment.names)[segment]
            columns["level"] = np.array(self.cells.factors[factor].names)[level]
            parts.append(DataFrame(columns).assign(factor=factor))
        table = pd.concat(parts).sort_values(["segment", "factor"], kind="stable")
        return table.assign(
            pure_premium=table["frequency"] * table["severity"],
            std_err=np.hypot(table["frequency_std_err"], table["severity_std_err"].fillna(0)),
        )
