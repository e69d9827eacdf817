"""A fixed retention as if at each origin's level of claim sizes.

Under inflation a newer origin's claims pass it sooner and more often than the older ones' did. So
its layer develops as theirs did above a retention that is lower by the inflation in between.
"""

from collections.abc import Iterator
from typing import Literal

import pandas as pd
from pandas import DataFrame

from losscost.actuarial.ratemaking.trend import fit_trend
from losscost.engine.checks import Checks
from losscost.readers.periods import month_of
from losscost.schemas.tables.close import LOWEST_AS_IF

ORIGIN = ["segment", "origin"]
SIGNIFICANCE = 0.1
LEAST_TREND = 0.005
NEGLIGIBLE = 0.01
"""The oldest origins, with this share of a segment's reserve, are not worth a valuation each."""
Declared = float | Literal["fit"] | dict[str, float | Literal["fit"]] | None


class Levels:
    """Each origin's age in whole years, and the yearly trend of its segment's claim sizes."""

    def __init__(
        self,
        triangles: DataFrame,
        ultimates: DataFrame,
        reserves: "pd.Series[float]",
        declared: Declared,
        checks: Checks,
    ) -> None:
        cells = triangles.groupby(ORIGIN)
        origins = cells.agg(
            start=("origin_start", "first"),
            months=("origin_months", "first"),
            age=("development", "max"),
        ).reindex(ultimates.index)
        months = pd.Series(month_of(origins["start"]), origins.index)
        self.years = (months.max() - months) // 12
        sizes = (ultimates["ultimate"] / ultimates["ultimate_count"]).where(
            origins["age"] >= origins["months"]
        )
        trends = {}
        for segment, own in sizes.groupby("segment"):
            rate = declared.get(str(segment)) if isinstance(declared, dict) else declared
            if rate is None or rate == "fit":
                rate = _fitted(months[own.index] / 12, own)
            trends[segment] = rate if abs(rate) >= LEAST_TREND else 0.0
        self.trend = pd.Series(sizes.index.get_level_values("segment").map(trends), sizes.index)
        held = reserves.abs().fillna(0).groupby("segment")
        self.is_material = held.cumsum() > NEGLIGIBLE * held.transform("sum")
        self._checks = checks
        self._told: set[str] = set()

    def as_if(
        self, segments: "pd.Series[str]"
    ) -> Iterator[tuple["pd.Series[bool]", "pd.Series[float]"]]:
        """The origins of each year in turn, and what brings their terms to every origin's level."""
        names = self.trend.index.get_level_values("segment")
        is_moved = names.isin(segments) & (self.trend != 0) & self.is_material
        for name, rate in self.trend[is_moved].groupby("segment").first().items():
            if name not in self._told:
                self._told.add(str(name))
                message = f"The layer is developed as if claim sizes change by {rate:+.1%} a year."
                self._checks.info("ceded_as_if", message, str(name))
        for year in self.years[is_moved].unique():
            scale = (1 + self.trend) ** (year - self.years)
            yield is_moved & (self.years == year), scale.clip(lower=LOWEST_AS_IF)


def relative_size(ultimates: DataFrame, segment: str, other: str) -> float:
    """One segment's average claim over another's, in the origins of both; 1 if it is unknown."""
    both = ultimates[ultimates.index.isin([segment, other], level="segment")]
    known = both[["ultimate", "ultimate_count"]].dropna()
    origins = known.index.get_level_values("origin")
    sums = known[origins.duplicated(keep=False)].groupby("segment").sum()
    sizes = (sums["ultimate"] / sums["ultimate_count"])[(sums > 0).all(axis=1)]
    return max(float(sizes[segment] / sizes[other]), LOWEST_AS_IF) if len(sizes) == 2 else 1.0


def _fitted(years: "pd.Series[float]", sizes: "pd.Series[float]") -> float:
    """The exponential trend of the average claim, or 0 if it could be chance."""
    trend = fit_trend(years, sizes, volumes=sizes > 0)
    return float(trend.rate[0]) if trend.p_value[0] < SIGNIFICANCE else 0.0
