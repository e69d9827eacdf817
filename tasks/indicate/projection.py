"""Carries a figure from a past date to the period priced, along one trend or two."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pandas import DataFrame, Index, Series

from losscost.actuarial.arrays import Floats, floats
from losscost.actuarial.ratemaking import trend_factor
from losscost.engine.segments import for_segments
from losscost.schemas.spec.experience import Experience, Trend
from losscost.tasks.study.periods import instant


def by_segment(setting: object, segments: "Series[str] | Index[str]", unset: float = 0.0) -> Floats:
    """A number of the spec, or a table of them, for each of these segments. "fit" is unset."""
    values = for_segments(setting, segments)
    return values.mask(values.eq("fit")).to_numpy(np.float64, na_value=unset)


@dataclass(frozen=True)
class Projection:
    trend: Trend
    experience: Experience
    target: float
    """The average accident date of the period priced, in months."""
    turn: float
    """When the rates of `trend.projected` take over."""

    @classmethod
    def of(
        cls, period: DataFrame | None, valued: date | None, trend: Trend, experience: Experience
    ) -> Self:
        if period is None or valued is None:
            return cls(trend, experience, 0.0, 0.0)
        target = instant(period["priced_from"].iloc[0]) + period["months_to_average"].iloc[0]
        turn = instant(trend.projected.start or valued + timedelta(days=1))
        return cls(trend, experience, target, turn)

    def factor(
        self,
        variable: str,
        segments: "Series[str] | Index[str]",
        rate: ArrayLike,
        years: ArrayLike,
        months: ArrayLike | None = None,
    ) -> Floats:
        """A variable's growth over the `years` up to the target: at `rate` until the turn, and
        then at its projected rate. `months` is the length of each origin, for `trend.integrate`.
        """
        return self.along(rate, self.later_rate(variable, segments, rate), years, months)

    def later_rate(
        self, variable: str, segments: "Series[str] | Index[str]", rate: ArrayLike
    ) -> Floats:
        later = by_segment(getattr(self.trend.projected, variable), segments, np.nan)
        return floats(np.where(np.isnan(later), rate, later))

    def along(
        self, rate: ArrayLike, later: ArrayLike, years: ArrayLike, months: ArrayLike | None = None
    ) -> Floats:
        past: list[ArrayLike] = []
        future: list[ArrayLike] = []
        if self.trend.integrate and months is not None:
            term = self.experience.term_months / 12
            past = [np.nan_to_num(floats(months)) / 12]
            future = [self.trend.priced_months / 12]
            if self.experience.origins == "policy":
                past.append(term)
            if self.trend.basis == "policy":
                future.append(term)
        if np.array_equal(rate, later):
            return trend_factor(rate, years, past, future)
        later_years = np.minimum(years, max(self.target - self.turn, 0) / 12)
        first = trend_factor(rate, floats(years) - later_years, past)
        return first * trend_factor(later, later_years, (), future)
