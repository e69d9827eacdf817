"""The step `loss_cost`: what it reads, what it writes, and the order of its work."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Annotated

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import ratio
from losscost.actuarial.ratemaking import experience_ratios
from losscost.engine.checks import Checks
from losscost.engine.segments import refuse_unknown_segments, report
from losscost.engine.step import NotApplicableError, Outputs, Setting, step
from losscost.schemas.spec.experience import Credibility, CredibilityRule, Experience, Manual, Trend
from losscost.schemas.spec.premiums import Contagion
from losscost.schemas.tables import experience as tables
from losscost.tasks.fit.selected import claim_shapes
from losscost.tasks.loss_cost.contagion import contagion_table
from losscost.tasks.loss_cost.credibility import loss_costs, segment_credibility
from losscost.tasks.loss_cost.origins import Valuation, usable_origins
from losscost.tasks.loss_cost.periods import instant
from losscost.tasks.loss_cost.sources import (
    Inputs,
    origin_figures,
    refuse_without_dates,
    report_sources,
)
from losscost.tasks.loss_cost.trend import on_levelled, period_priced, trended

NEEDS_LEVEL = "exposure, or lag bands with experience.frequency"
NEEDS_OVERLAP = "exposure in the segments and origins that have losses"
FEWEST_CLAIMS_FOR_CV = 30


@step(
    tables.EXPERIENCE,
    tables.PERIOD_PRICED,
    tables.TRENDS,
    tables.SEGMENT_EXPERIENCE,
    tables.SEGMENT_CREDIBILITY,
    tables.LOSS_COSTS,
    tables.CONTAGION,
)
def loss_cost(
    ultimates: DataFrame | None,
    observed_claims: DataFrame | None,
    lag_bands: DataFrame | None,
    exposure: DataFrame | None,
    policy_records: DataFrame | None,
    fits: DataFrame | None,
    valuation: DataFrame | None,
    experience: Experience,
    trend: Trend,
    as_of: Annotated[date | None, Setting("as_of")],
    rule: Annotated[CredibilityRule | None, Setting("credibility.segments")],
    manual: Annotated[Manual, Setting("credibility.manual")],
    contagion: Annotated[Contagion, Setting("portfolio.contagion")],
    checks: Checks,
) -> Outputs:
    """Σ trended ultimate losses / Σ exposure, with a large-loss load and credibility."""
    inputs = Inputs(ultimates, observed_claims, lag_bands, exposure, policy_records)
    credibility = Credibility(segments=rule, manual=manual)
    known = inputs.segments()
    refuse_unknown_segments(_named_segments(experience, trend, manual), known)
    origins = origin_figures(inputs, experience.frequency)
    if origins is None:
        raise NotApplicableError(NEEDS_LEVEL)
    dated = {"trend.frequency": trend.frequency, "trend.severity": trend.severity}
    refuse_without_dates(origins, dated | {"experience.years": experience.years})
    day = None if valuation is None else valuation["valuation_date"].iloc[0].date()
    origins = usable_origins(origins, _valuation(day, as_of), experience, checks)
    if origins.empty:
        raise NotApplicableError(NEEDS_OVERLAP)
    period = period_priced(day, trend, experience.term_months) if day else None
    origins = on_levelled(origins, experience)
    origins, trends = trended(origins, observed_claims, period, experience, trend, checks)
    origins = _loaded(origins, experience)

    used = origins[origins["age"] < (experience.years or np.inf)]
    report_sources(used, experience.frequency, as_of is not None, checks)
    segments = _segment_experience(used, _severity_cvs(observed_claims, fits))
    blends = segment_credibility(used, segments, credibility, checks)
    costs = loss_costs(segments, blends)
    _report_unusable(known, segments, costs, checks)
    outputs = {
        tables.EXPERIENCE: _experience(used),
        tables.PERIOD_PRICED: period,
        tables.TRENDS: trends,
        tables.SEGMENT_EXPERIENCE: segments.assign(
            severity_cv=segments["severity_cv"].replace(np.inf, np.nan)
        ).reset_index(),
        tables.SEGMENT_CREDIBILITY: blends,
        tables.LOSS_COSTS: costs.reset_index() if segments["exposure"].notna().any() else None,
        tables.CONTAGION: contagion_table(contagion, origins, segments, experience.years, checks),
    }
    return {table: frame for table, frame in outputs.items() if frame is not None}


def _named_segments(experience: Experience, trend: Trend, manual: Manual) -> dict[str, list[str]]:
    sections = {"experience": experience, "trend": trend, "credibility.manual": manual}
    named = {
        f"{section}.{key}": list(value)
        for section, settings in sections.items()
        for key, value in settings
        if isinstance(value, Mapping)
    }
    changed = [change.segment for change in experience.rate_changes if change.segment]
    return named | {"experience.rate_changes": changed}


def _valuation(day: date | None, as_of: date | None) -> Valuation:
    """Data that end with a claim run to the end of its month."""
    if day is None:
        return Valuation(np.inf, cut=False)
    time = instant(day + timedelta(days=1))
    return Valuation(time if as_of else np.ceil(time), cut=as_of is not None)


def _loaded(origins: DataFrame, experience: Experience) -> DataFrame:
    """The load is the excess as a share of capped losses, over every origin that has exposure."""
    load = experience.large_loss_load
    if load is None and experience.cap:
        load = "book"
    if isinstance(load, str):
        excess = origins["excess"] * origins["frequency_factor"] * origins["severity_factor"]
        figures = DataFrame({"excess": excess, "capped": origins["trended_ultimate"]})
        group = origins["segment"] if load == "segment" else np.zeros(len(origins))
        sums = figures.groupby(group).transform("sum")
        loads, source = np.maximum(ratio(sums["excess"], sums["capped"], 0.0), 0), str(load)
    else:
        loads = np.full(len(origins), load or 0.0)
        source = "default" if load is None else "declared"
    loaded = origins["trended_ultimate"] * (1 + loads)
    return origins.assign(large_loss_load=loads, load_source=source, loaded=loaded)


def _severity_cvs(claims: DataFrame | None, fits: DataFrame | None) -> dict[str, float]:
    """The observed claims' own CV where they are many, since a fit often misses their tail."""
    shapes = {} if fits is None else claim_shapes(fits)
    cvs = {name: float(np.sqrt(max(shape.moment(2) - 1, 0))) for name, shape in shapes.items()}
    if claims is not None:
        sizes = claims.groupby("segment")["amount"].agg(["size", "mean", "std"])
        sizes = sizes[(sizes["size"] >= FEWEST_CLAIMS_FOR_CV) & (sizes["mean"] > 0)]
        cvs |= dict(zip(sizes.index, sizes["std"] / sizes["mean"], strict=True))
    return cvs


def _segment_experience(origins: DataFrame, cvs: Mapping[str, float]) -> DataFrame:
    grouped = origins.groupby("segment")
    added = ["exposure", "trended_ultimate", "trended_count", "ultimate_count", "loaded"]
    shared = ["losses_source", "exposure_source", "large_loss_load", "load_source"]
    segments = pd.concat([grouped[added].sum(skipna=False), grouped[shared].first()], axis=1)
    losses = segments["trended_ultimate"] * (1 + segments["large_loss_load"])
    return segments.assign(
        frequency=ratio(segments["trended_count"], segments["exposure"]),
        severity=ratio(losses, segments["trended_count"]),
        pure_premium=ratio(losses, segments["exposure"]),
        severity_cv=[cvs.get(name, np.nan) for name in segments.index],
    )


def _experience(origins: DataFrame) -> DataFrame:
    premium = origins["earned_premium"]
    return origins.assign(
        origin_start=origins["start"].to_numpy().astype("datetime64[M]").astype("datetime64[s]"),
        origin_months=origins["months"],
        loss_ratio=ratio(origins["trended_ultimate"], origins["on_level_premium"]),
        **experience_ratios(
            origins["exposure"], premium, origins["ultimate_count"], origins["ultimate"]
        ),
    )


def _report_unusable(
    known: set[str], segments: DataFrame, costs: DataFrame, checks: Checks
) -> None:
    by_premium = segments.index[segments["exposure"].isna()]
    message = "Exposure of {segments} is only premium: there are loss ratios, but no loss cost."
    report(checks.info, "premium_only", message, by_premium)
    message = "No loss cost for {segments}: no origin has both losses and exposure. Add them."
    report(checks.warn, "no_usable_cost", message, known - set(segments.index))
    message = (
        "No loss cost for {segments}: losses add to zero or less. "
        "Use more origins, or blend with the book by credibility.segments."
    )
    nil = segments.index[segments["loaded"] <= 0].difference(costs.index)
    report(checks.warn, "no_usable_cost", message, nil)
