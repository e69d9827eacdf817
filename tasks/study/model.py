"""Relativities and trend, each net of the other and of what the past terms hid.

A claim of policy r in origin o is X = μ · s_r · Z / severity_factor_o. How much of it was recorded
depends on s and on the trend, and their estimates depend on that. So where losses are cut, the
estimates are repeated until they stand still, under a working shape for Z. Whole losses take one
pass. `loss_cost` then sets the level under the shape that `fit` selects.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, Integers, floats, ratio
from losscost.actuarial.distributions import Lognormal, Severity
from losscost.actuarial.fitting import Sample, fit_severities, fit_spliced
from losscost.actuarial.fitting.selection import keeps_close
from losscost.engine.checks import Checks
from losscost.engine.segments import for_segment
from losscost.schemas.spec.claims import Claims
from losscost.schemas.spec.experience import Experience, Trend
from losscost.schemas.spec.rating import Rating
from losscost.tasks.fit.sizes import implied_cv
from losscost.tasks.generate_claims.cells import total_cells
from losscost.tasks.generate_claims.findings import FEWEST_CLAIMS, Findings
from losscost.tasks.generate_claims.variation import DEFAULT_CV, cell_variation
from losscost.tasks.study.bases import TERMS, WHOLE
from losscost.tasks.study.cells import cells_of
from losscost.tasks.study.counts import with_every_count
from losscost.tasks.study.footing import Footing
from losscost.tasks.study.grids import Tariff
from losscost.tasks.study.history import History
from losscost.tasks.study.mix import LEAST_SHARE, Past, build_mix, with_mix
from losscost.tasks.study.periods import claim_rows
from losscost.tasks.study.projection import Projection
from losscost.tasks.study.seasons import part_seasons
from losscost.tasks.study.tariff import build_tariff
from losscost.tasks.study.trend import trended

MOST_PASSES = 15
SETTLED = 1e-3
"""The largest relative move in a pass at which the estimates stand still."""
WORKING_FAMILIES = ("lognormal", "gamma", "weibull", "pareto", "single_parameter_pareto")
NUDGE = 1.01
"""The rise in claim sizes by which the response of the recorded figures is measured."""
UNCUT = {"seen_share": 1.0, "size_share": 1.0, "size_response": 1.0, "cost_response": 1.0}


@dataclass(frozen=True)
class Settings:
    experience: Experience
    trend: Trend
    rating: Rating
    claims: Claims


@dataclass(frozen=True, eq=False)
class Estimates:
    origins: DataFrame
    trends: DataFrame
    mix: DataFrame
    tariff: Tariff | None
    frequency: Floats
    severity: Floats
    """The relativities of each record."""
    shown: tuple[Floats, Floats]
    """The shares of its claims and of its losses that were recorded."""


class Model:
    """One book's past. `group` is each record's `mix_group`."""

    def __init__(
        self,
        footing: Footing,
        history: History | None,
        group: Integers,
        projection: Projection,
        settings: Settings,
    ) -> None:
        assert footing.origins is not None
        self.footing = footing
        self.history = history
        self.group = group
        self.projection = projection
        self.settings = settings
        self.origins = footing.origins.assign(**UNCUT, rate_so_far=0.0, cap=np.nan)
        self.origins["part_season"] = part_seasons(self.origins, footing.claims, history)
        self.shown = np.ones(len(group)), np.ones(len(group))
        is_rated = history is not None and settings.rating.all_factors
        self.cells = (
            cells_of(history.records.rows, settings.rating, history.is_past)
            if history and is_rated
            else None
        )

    def estimate(self, checks: Checks) -> Estimates:
        names = self.origins["segment"].unique()
        cut = [name for name in names if self.footing.of_records(name).is_cut]
        rating, trend = self.settings.rating, self.settings.trend
        if (cut and (rating.factors or trend.frequency or trend.severity)) or (
            rating.factors and self.settings.experience.cap
        ):
            before = np.zeros(1)
            for _ in range(MOST_PASSES):
                found = self._pass(Checks())
                self._learn(found, cut)
                now = np.log(np.append(found.severity, found.origins["severity_factor"]))
                if not cut or np.abs(now - before).max() < SETTLED:
                    break
                before = now
        return self._pass(checks)

    def _pass(self, checks: Checks) -> Estimates:
        settings, tariff = self.settings, None
        frequency = severity = np.ones(len(self.group))
        rows = self.history.records.rows if self.history else None
        if self.history and self.cells:
            history = self.history.with_origins(self.origins)
            tariff = build_tariff(self.cells, history, self.shown, settings.rating, checks)
            frequency, severity = tariff.by_record()
        in_mix = (
            (frequency, severity) if settings.rating.off_balance else [np.ones(len(self.group))] * 2
        )
        mix = build_mix(rows, self.group, *in_mix)
        origins, trends = trended(
            with_mix(self.origins, mix),
            self.footing.claims,
            self.projection,
            checks,
        )
        return Estimates(
            with_every_count(origins, checks), trends, mix, tariff, frequency, severity, self.shown
        )

    def _learn(self, found: Estimates, cut: list[str]) -> None:
        """What the terms hid of each origin and record, if the last estimates are right."""
        rates = found.trends[found.trends["variable"] == "severity"].set_index("segment")["rate"]
        self.origins = self.origins.assign(
            cap=found.origins["cap"], rate_so_far=self.origins["segment"].map(rates)
        )
        for name in cut:
            origins = found.origins[found.origins["segment"] == name]
            past = Past.of(origins, found.mix, self.footing.level[name])
            if (working := self._working_shape(name, found, past)) is None:
                continue
            shape, mean = working
            if past.basis.is_cut:
                self.origins.loc[origins.index, list(UNCUT)] = _response(past, shape, mean)
            if self.history and self.settings.rating.factors:
                self._learn_of_records(name, found, shape, mean)

    def _learn_of_records(self, name: str, found: Estimates, shape: Severity, mean: float) -> None:
        assert self.history is not None
        codes, names = self.history.segments
        at = np.flatnonzero(
            (codes == names.get_indexer(pd.Index([name]))[0]) & self.history.is_past
        )
        usual = found.origins["severity_factor"][found.origins["segment"] == name].mean()
        factor = self.history.with_origins(found.origins).by_record("severity_factor", usual)
        scale = mean * (found.severity / factor)[at]
        lens = self.footing.of_records(name).lens(self.history.records.rows[TERMS].iloc[at])
        self.shown[0][at] = np.maximum(lens.seen(shape, scale), LEAST_SHARE)
        self.shown[1][at] = np.maximum(lens.moment(shape, scale) / scale, LEAST_SHARE)

    def _working_shape(
        self, name: str, found: Estimates, past: Past
    ) -> tuple[Severity, float] | None:
        """A shape with mean 1, and the base's mean claim in the period priced."""
        if (fitted := self._fitted(name, found)) is not None:
            return fitted.scaled(1 / fitted.mean), fitted.mean
        origins = past.origins
        counts = floats(
            origins["ultimate_count"] * origins["count_factor"] * origins["frequency_factor"]
        )
        losses = floats(
            origins["ultimate"] * origins["frequency_factor"] * origins["severity_factor"]
        )
        if not (counts.sum() > 0 and losses.sum() > 0):
            return None
        cv = for_segment(self.settings.claims.cv, name) or self._cv_of_totals(name, found, past)
        shape = Lognormal.with_moments(1, cv or DEFAULT_CV[0])
        mean = past.mean_from_totals(shape, losses, counts)
        return None if mean is None else (shape, mean)

    def _cv_of_totals(self, name: str, found: Estimates, past: Past) -> float | None:
        """The CV that `fit` will take from the policies' totals, so that the two steps agree."""
        claims = self.footing.claims
        if claims is None or not (past.basis.uses_terms and past.has_terms):
            return None
        totals = claims[(claims["segment"] == name) & (claims["cover"] >= 0)]
        cells = total_cells(totals.assign(relativity=found.severity[totals["record"]]), True)
        if cells is None:
            return None
        recorded = cell_variation(name, cells, floats(cells.relativity), None, Findings())
        return implied_cv(past, recorded.row()["overall_cv"], within_class=True)

    def _fitted(self, name: str, found: Estimates) -> Severity | None:
        if (claims := self.footing.claims) is None:
            return None
        if self.footing.listed.get(name, WHOLE).large_only:
            return None  # a fit to the tail says nothing of the claims below a deductible
        claims = claims[(claims["segment"] == name) & claims["single"] & claims["shapes"]]
        place = claim_rows(found.origins, claims)
        is_usable = (claims["ground_up"] > 0) & (place >= 0)
        if is_usable.sum() < FEWEST_CLAIMS:
            return None
        claims, place = claims[is_usable], place[is_usable]
        relativity = np.append(found.severity, 1.0)[claims["record"]]
        to_base = floats(found.origins["severity_factor"])[place] / relativity
        sample = Sample.of(
            claims["ground_up"] * to_base,
            truncation=claims["floor"] * to_base,
            censored=claims["censored"],
        )
        return _shape_of(sample)


def _shape_of(sample: Sample) -> Severity | None:
    """The likeliest simple family; or, if that misses the claims, their own body and a tail.

    A wrong shape misjudges what each deductible hid, and the relativities would take up the error.
    """
    best = None
    with suppress(ValueError):  # no family has a mean, or the claims are too few or too alike
        fits = fit_severities(sample, WORKING_FAMILIES)
        usable = (f for f in fits if f.aic is not None and 1e-200 < f.distribution.mean < np.inf)
        best = min(usable, key=lambda fit: fit.aic or 0)
        if not keeps_close(best) and (spliced := fit_spliced(sample)).status == "ok":
            best = spliced
    return None if best is None else best.distribution


def _response(past: Past, shape: Severity, mean: float) -> Floats:
    """The columns of UNCUT: what is recorded, and how fast that moves with the size of claims."""
    claims, losses = past.shares(shape, mean)
    more_claims, more_losses = past.shares(shape, mean * NUDGE)
    cost = 1 + np.log(more_losses / losses).mean() / np.log(NUDGE)
    count = np.log(more_claims / claims).mean() / np.log(NUDGE)
    columns = np.broadcast_arrays(claims, ratio(losses, claims), cost - count, cost)
    return floats(np.column_stack(columns))
