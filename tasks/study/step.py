"""The step `study`: what it reads, what it writes, and the order of its work."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta
from typing import Annotated

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.engine.checks import Checks
from losscost.engine.segments import refuse_unknown_segments, report
from losscost.engine.step import NotApplicableError, Outputs, Setting, step
from losscost.schemas.spec.claims import Choices, Claims, SeverityChoice
from losscost.schemas.spec.experience import CredibilityRule, Experience, Trend
from losscost.schemas.spec.rating import Rating
from losscost.schemas.tables import study as tables
from losscost.schemas.tables.experience import PERIOD_PRICED, TRENDS
from losscost.schemas.tables.rating import RATING_CELLS, RATING_GROUPS, RATING_LEVELS, RELATIVITIES
from losscost.tasks.study import review
from losscost.tasks.study.bases import WHOLE
from losscost.tasks.study.claims import past_claims, reconcile, review_links
from losscost.tasks.study.counts import with_listed
from losscost.tasks.study.declared import declared_losses
from losscost.tasks.study.footing import Footing, find_footing
from losscost.tasks.study.history import History, Records
from losscost.tasks.study.labels import with_labels_as_categories
from losscost.tasks.study.mix import build_mix, mix_groups
from losscost.tasks.study.model import Estimates, Model, Settings
from losscost.tasks.study.origins import Valuation, usable_origins
from losscost.tasks.study.periods import claim_rows, instant
from losscost.tasks.study.projection import Projection
from losscost.tasks.study.rate_levels import on_levelled
from losscost.tasks.study.reserved_seasons import warn_of_season_in_reserve
from losscost.tasks.study.seasons import seasons_of_claims, with_seasons
from losscost.tasks.study.sources import (
    Inputs,
    origin_figures,
    refuse_without_dates,
    report_sources,
)
from losscost.tasks.study.trend import period_priced

NEEDS_LEVEL = "exposure, or lag bands with experience.frequency"


@step(
    tables.LOSS_BASES,
    tables.PAST_ORIGINS,
    tables.PAST_MIX,
    tables.PAST_CLAIMS,
    tables.RECORD_RATINGS,
    tables.SEASONS,
    PERIOD_PRICED,
    TRENDS,
    RELATIVITIES,
    RATING_LEVELS,
    RATING_GROUPS,
    RATING_CELLS,
)
def study(
    ultimates: DataFrame | None,
    projections: DataFrame | None,
    observed_claims: DataFrame | None,
    lag_bands: DataFrame | None,
    exposure: DataFrame | None,
    written_premiums: DataFrame | None,
    policy_records: DataFrame | None,
    policies: DataFrame | None,
    valuation: DataFrame | None,
    experience: Experience,
    trend: Trend,
    rating: Rating,
    recording: Annotated[Claims, Setting("claims")],
    severity: Annotated[SeverityChoice | None, Setting("fitting.severity")],
    pins: Annotated[dict[str, Choices], Setting("fitting.segments")],
    as_of: Annotated[date | None, Setting("as_of")],
    experience_rating: Annotated[CredibilityRule | None, Setting("credibility.policies")],
    checks: Checks,
) -> Outputs:
    """Find what the past losses are a view of, then their relativities and trend."""
    warn_of_season_in_reserve(ultimates, observed_claims, checks)
    records = None if policy_records is None else Records(policy_records)
    claims = past_claims(observed_claims, records)
    has_amounts = any(table is not None for table in (ultimates, claims, lag_bands))
    declared = None
    if not has_amounts and policy_records is not None:
        counts = policy_records["earned_claims"]
        if counts.isna().all():
            declared = declared_losses(policies, experience.frequency, severity, pins)
            exposure = None
        # Where claims are only counted, each stands for one unit of money.
        claims = past_claims(None, Records(policy_records.assign(claim_amount=counts)))
        has_amounts = declared is not None
    inputs = Inputs(ultimates, claims, lag_bands, exposure, policy_records, declared)
    refuse_unknown_segments(_named_segments(experience, trend), inputs.segments())
    day = None if valuation is None else valuation["valuation_date"].iloc[0].date()
    origins = _origins(inputs, written_premiums, _valuation(day, as_of), experience, trend, checks)
    if origins is None or origins.empty:
        if claims is None or not has_amounts:
            raise NotApplicableError(NEEDS_LEVEL)
        footing = find_footing(
            None, claims, policy_records, None, None, experience, recording, checks
        )
        return _claims_and_bases(footing, None)

    history = History(records, origins, claims if has_amounts else None) if records else None
    origins, group = mix_groups(origins, history)
    terms = build_mix(policy_records, group, np.ones(len(group)), np.ones(len(group)))
    listed = claims if has_amounts else None
    footing = find_footing(
        origins, listed, policy_records, terms, projections, experience, recording, checks
    )
    period = period_priced(day, trend, experience.term_months) if day else None
    if history and policies is not None:
        history = history.with_origins(origins.assign(cap=np.nan))
        reconcile(history, observed_claims, checks)
        review.review_units(origins, policies, checks)
        _review_rating(history, footing, rating, experience_rating, checks)
        rating = with_labels_as_categories(history, rating, checks)
    rating = rating if has_amounts else rating.model_copy(update={"severity_factors": ()})
    settings = Settings(experience, trend, rating, recording)
    found = Model(
        footing, history, group, Projection.of(period, day, trend, experience), settings
    ).estimate(checks)
    origins, seasons = with_seasons(found.origins, period)
    if history is not None and day is not None:
        by_date = seasons_of_claims(history, day, skipping=set(seasons.get("segment", ())))
        seasons = pd.concat([seasons, by_date])
    outputs = _ratings(found, history, rating) | {tables.PAST_ORIGINS: origins}
    if not has_amounts:
        message = (
            "The claims are counted and have no amounts, so there are relativities of frequency "
            "and no prices. Add claim_amount to the policies, or claims or a triangle."
        )
        checks.warn("counts_without_amounts", message)
        return outputs
    review.review_maturity(found.origins, claims, found.trends, checks)
    review.review_borrowed_mix(found.origins, found.trends, checks)
    outputs |= {tables.PAST_MIX: found.mix, TRENDS: found.trends}
    if period is not None:
        outputs[PERIOD_PRICED] = period
    if len(seasons):
        outputs[tables.SEASONS] = seasons
    return outputs | _claims_and_bases(footing, found)


def _review_rating(
    history: History,
    footing: Footing,
    rating: Rating,
    experience_rating: CredibilityRule | None,
    checks: Checks,
) -> None:
    if rating.factors:
        review.review_factors(history, rating.factors, checks)
        review.review_numbers(history.records.rows, rating, checks)
    if rating.factors or experience_rating:
        review_links(history, checks)
        message = (
            "Only the large claims of {segments} are linked to policies, so a class with "
            "larger claims passes for one with more of them. List all the claims."
        )
        large = (name for name, basis in footing.listed.items() if basis.large_only)
        report(
            checks.warn,
            "rated_on_large_claims",
            message,
            large if history.linked is not None else (),
        )


def _origins(
    inputs: Inputs,
    written: DataFrame | None,
    valuation: Valuation,
    experience: Experience,
    trend: Trend,
    checks: Checks,
) -> DataFrame | None:
    """The origins that have both losses and exposure."""
    if (origins := origin_figures(inputs, experience.frequency)) is None:
        return None
    dated: dict[str, object] = {
        "trend.frequency": trend.frequency,
        "trend.severity": trend.severity,
    }
    dated |= {"trend.premium": trend.premium, "trend.exposure": trend.exposure}
    dated |= {f"trend.projected.{key}": rate for key, rate in trend.projected}
    dated |= {"experience.benefit_changes": experience.benefit_changes}
    refuse_without_dates(origins, dated | {"experience.years": experience.years})
    origins = usable_origins(origins, valuation, experience, checks)
    if origins.empty:
        return origins
    message = "No loss cost for {segments}: no origin has both losses and exposure. Add them."
    report(checks.warn, "no_usable_cost", message, inputs.segments() - set(origins["segment"]))
    report_sources(origins[origins["in_window"]], experience.frequency, valuation.cut, checks)
    origins = on_levelled(origins, inputs.records, written, experience, checks)
    return with_listed(origins, inputs.claims)


def _ratings(found: Estimates, history: History | None, rating: Rating) -> Outputs:
    if found.tariff is None or history is None:
        return {}
    cells = found.tariff.cells
    table = found.tariff.frame()
    of_record = {"cell": cells.of_record, "frequency": found.frequency, "severity": found.severity}
    of_record["claims_seen"], of_record["losses_seen"] = found.shown
    outputs = {
        RELATIVITIES: table[table["segment"].isin(found.origins["segment"].unique())],
        RATING_LEVELS: cells.levels(rating.all_factors),
        RATING_CELLS: cells.frame(np.unique(cells.of_record[history.records.priced])),
        tables.RECORD_RATINGS: DataFrame(of_record),
    }
    if found.tariff.groups is not None:
        outputs[RATING_GROUPS] = found.tariff.groups
    return outputs


def _claims_and_bases(footing: Footing, found: Estimates | None) -> Outputs:
    """The claims with their relativities, and each basis with the trend that its claims bear."""
    claims, listed, outputs = footing.claims, dict(footing.listed), {}
    if claims is not None:
        relativity = np.append(found.severity, 1.0)[claims["record"]] if found else 1.0
        outputs[tables.PAST_CLAIMS] = claims.assign(relativity=relativity)
    if claims is not None and found is not None:
        rates = found.trends[found.trends["variable"] == "severity"].set_index("segment")
        place = claim_rows(found.origins, claims)
        last = found.origins.iloc[np.unique(place[place >= 0])].groupby("segment").last()
        for name in last.index:
            # A regression on claims that are cut at fixed amounts would understate their trend.
            is_set = listed[name].is_cut or rates["source"][name] != "default"
            size_trend = rates["rate"][name] if is_set else np.nan
            listed[name] = replace(
                listed[name], size_trend=size_trend, growth=last["severity_factor"][name]
            )
    names = sorted({*footing.level, *(() if found is None else found.origins["segment"].unique())})
    rows = [
        footing.level.get(name, WHOLE).row() | {"segment": name, "role": "level"} for name in names
    ]
    rows += [basis.row() | {"segment": name, "role": "claims"} for name, basis in listed.items()]
    return outputs | {tables.LOSS_BASES: DataFrame(rows)}


def _named_segments(experience: Experience, trend: Trend) -> dict[str, list[str]]:
    named = {
        f"{section}.{key}": list(value)
        for section, settings in {
            "experience": experience,
            "trend": trend,
            "trend.projected": trend.projected,
        }.items()
        for key, value in settings
        if isinstance(value, Mapping)
    }
    for key in ("rate_changes", "benefit_changes"):
        changes = getattr(experience, key)
        named[f"experience.{key}"] = [change.segment for change in changes if change.segment]
    return named


def _valuation(day: date | None, as_of: date | None) -> Valuation:
    """Data that end with a claim run to the end of its month."""
    if day is None:
        return Valuation(np.inf, cut=False)
    time = instant(day + timedelta(days=1))
    return Valuation(time if as_of else np.ceil(time), cut=as_of is not None)
