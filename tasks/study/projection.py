"""Carries a figure from a past date to the period priced, along one trend or two."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pandas import DataFrame, Index, Series

from losscost.actuarial.arrays import Floats, floats
from losscost.actuarial.ratemaking import on_level_factors, trend_factor
from losscost.actuarial.ratemaking.on_level import earned_since
from losscost.engine.segments import for_segments
from losscost.schemas.spec.experience import BenefitChange, Experience, Trend
from losscost.tasks.study.periods import instant

AT_ONCE = 1e-9
"""The term, in months, of a change that takes full effect on its date."""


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
    priced_from: float
    turn: float
    """When the rates of `trend.projected` take over."""
    known_to: float = np.inf
    """The end of the valuation date."""

    @classmethod
    def of(
        cls, period: DataFrame | None, valued: date | None, trend: Trend, experience: Experience
    ) -> Self:
        if period is None or valued is None:
            return cls(trend, experience, np.nan, np.nan, np.nan)
        start = instant(period["priced_from"].iloc[0])
        turn = instant(trend.projected.start or valued + timedelta(days=1))
        target = start + period["months_to_average"].iloc[0]
        return cls(trend, experience, target, start, turn, instant(valued + timedelta(days=1)))

    def dated(self, origins: DataFrame) -> DataFrame:
        """The origins with their `trend_years`, and the factors that follow from the spec alone."""
        middle = origins["start"] + origins["span"] / 2
        if self.experience.origins == "policy":
            middle = middle + self.experience.term_months / 2
        years = ((self.target - middle) / 12).to_numpy(na_value=0.0)
        segments = origins["segment"]

        def declared(variable: str) -> Floats:
            rate = by_segment(getattr(self.trend, variable), segments)
            return self.factor(variable, segments, rate, years, origins["span"])

        return origins.assign(
            trend_years=years,
            projected_years=self._later_years(years),
            exposure_trend_factor=declared("exposure"),
            declared_premium_factor=declared("premium"),
            benefit_factor=self._benefit_factors(origins),
        )

    def _benefit_factors(self, origins: DataFrame) -> Floats:
        """The average level of benefits in the period priced, over that in each origin."""
        factors = np.ones(len(origins))
        is_developed = origins["losses_source"].eq("triangles").to_numpy(bool, na_value=False)
        for segment, rows in origins.groupby("segment").indices.items():
            start, span = (floats(origins[name])[rows] for name in ("start", "span"))
            for kind in ("accidents", "policies"):
                changes = [
                    change
                    for change in self.experience.benefit_changes
                    if change.applies_to == kind and change.segment in (None, segment)
                ]
                # An origin that is still running is developed from the accidents so far, so its
                # ultimate holds nothing of a change that is yet to come.
                seen = [change for change in changes if instant(change.date) < self.known_to]
                factors[rows] *= np.prod([1 + c.change for c in changes if c not in seen])
                if seen:
                    factors[rows] *= self._to_last_level(seen, start, span, self.experience.origins)
                if seen and is_developed[rows].all() and self.experience.origins == "policy":
                    factors[rows] *= self._missed_by_development(seen, start, span)
                if changes:
                    priced = self.priced_from, self.trend.priced_months, self.trend.basis
                    factors[rows] /= self._to_last_level(changes, *priced)
        return factors

    def _missed_by_development(
        self, changes: list[BenefitChange], start: Floats, span: Floats
    ) -> Floats:
        """Each policy year's level of benefits, over the level that its ultimate holds.

        A running year is developed from its accidents so far, by factors that hold whatever
        change in benefits the older years had at later ages. So the chain ladder is applied to
        the levels themselves.
        """
        whole = span + self.experience.term_months
        age = np.minimum(self.known_to - start, whole)
        ages, latest = np.unique(age, return_inverse=True)
        levels = self._level_by_age(changes, start[:, None], span[:, None], ages)
        has_reached = age[:, None] >= ages[1:]
        links = (levels[:, 1:] * has_reached).sum(0) / (levels[:, :-1] * has_reached).sum(0)
        to_ultimate = np.append(np.cumprod(links[::-1])[::-1], 1.0)
        held = self._level_by_age(changes, start, span, age) * to_ultimate[latest]
        return floats(self._level_by_age(changes, start, span, whole) / held)

    def _level_by_age(
        self, changes: list[BenefitChange], start: Floats, span: Floats, age: Floats
    ) -> Floats:
        """The average level of benefits in a policy year's accidents, up to an age in months."""
        term = self.experience.term_months

        def earned(written_from: Floats | float, by: Floats) -> Floats:
            return earned_since(by - written_from, term) - earned_since(by - span, term)

        level, average = 1.0, np.ones_like(start + age)
        for change in sorted(changes, key=lambda change: change.date):
            when = instant(change.date) - start
            if change.applies_to == "policies":
                affected = earned(np.clip(when, 0, span), age)
            else:
                affected = earned(0, age) - earned(0, np.minimum(when, age))
            average += level * change.change * affected / earned(0, age)
            level *= 1 + change.change
        return average

    def _to_last_level(
        self,
        changes: list[BenefitChange],
        start: Floats | float,
        months: Floats | float,
        basis: str,
    ) -> Floats:
        """The parallelogram method. An accident follows its policy's start by up to a term."""
        is_alike = (basis == "policy") == (changes[0].applies_to == "policies")
        term = AT_ONCE if is_alike else self.experience.term_months
        if basis == "policy" and not is_alike:
            start = start + term
        dates = [instant(change.date) for change in changes]
        return on_level_factors(start, start + months, dates, [c.change for c in changes], term)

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
        later = self.later_rate(variable, segments, rate)
        # Premium is fixed when it is written, which is on average half a term before it is earned.
        lag = self.experience.term_months / 2 if variable == "premium" else 0
        return replace(self, turn=self.turn + lag).along(rate, later, years, months)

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
        later_years = self._later_years(years)
        first = trend_factor(rate, floats(years) - later_years, past)
        return first * trend_factor(later, later_years, (), future)

    def _later_years(self, years: ArrayLike) -> Floats:
        return floats(np.minimum(years, np.fmax(self.target - self.turn, 0) / 12))


def priced_rates(trends: DataFrame, trend: Trend) -> DataFrame:
    """By segment, the yearly change in `frequency` and `severity` within the period priced."""
    rates = trends.assign(rate=trends["projected_rate"].fillna(trends["rate"]))
    table = rates.pivot(index="segment", columns="variable", values="rate")
    inflation = by_segment(trend.projected.exposure, table.index, np.nan)
    inflation = np.where(np.isnan(inflation), by_segment(trend.exposure, table.index), inflation)
    return table.assign(frequency=(table["frequency"] - inflation) / (1 + inflation))
