"""The step `indicate`: what it reads, what it writes, and the order of its work."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.engine.checks import Checks
from losscost.engine.segments import refuse_unknown_segments
from losscost.engine.step import NotApplicableError, Outputs, Setting, step
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.experience import Experience, Trend
from losscost.schemas.spec.indication import Indication
from losscost.schemas.spec.premiums import Loadings
from losscost.schemas.tables.indication import INDICATION_ORIGINS, RATE_INDICATIONS
from losscost.tasks.indicate import methods
from losscost.tasks.indicate.exhibit import premium_trends, projected_origins
from losscost.tasks.indicate.plausibility import (
    review_basis,
    review_later_rates,
    review_loss_trends,
    review_rate_level,
    review_results,
    review_settings,
)
from losscost.tasks.indicate.provisions import with_complement, with_provisions
from losscost.tasks.study.periods import instant, month_of
from losscost.tasks.study.projection import Projection
from losscost.tasks.study.rate_levels import to_current_rates

NEEDS_PREMIUM = "losses, and earned premium or the policies' premium"


@step(RATE_INDICATIONS, INDICATION_ORIGINS, needs=NEEDS_PREMIUM)
def indicate(
    experience: DataFrame,
    segment_experience: DataFrame,
    past_origins: DataFrame,
    trends: DataFrame,
    period_priced: DataFrame | None,
    segment_credibility: DataFrame | None,
    loss_costs: DataFrame | None,
    policies: DataFrame | None,
    policy_costs: DataFrame | None,
    valuation: DataFrame | None,
    settings: Annotated[Experience, Setting("experience")],
    trend: Trend,
    indication: Indication,
    loadings: Loadings,
    as_of: Annotated[date | None, Setting("as_of")],
    checks: Checks,
) -> Outputs:
    """Projected losses and expenses, against projected premium at current rates."""
    is_priced = policies is not None and policies["premium"].gt(0).any()
    if not is_priced and not experience["on_level_premium"].gt(0).any():
        if not (settings.permissible_loss_ratio or indication != Indication()):
            raise NotApplicableError(NEEDS_PREMIUM)
        message = "No rate change is indicated, as there is no premium. Add earned_premium."
        checks.warn("no_current_premium", message)
        return {}
    refuse_unknown_segments(_named_segments(indication), set(experience["segment"]))
    review_settings(settings, trend, indication, checks)
    review_loss_trends(trends, trend, checks)
    valued = None if valuation is None else valuation["valuation_date"].iloc[0].date()
    projection = Projection.of(period_priced, valued, trend, settings)
    origins = _origins(experience, segment_experience, past_origins)
    if policies is not None and settings.losses != "net":
        is_known = past_origins["terms_known"] & (policy_costs is not None)
        review_basis(origins, policies, set(past_origins["segment"][is_known]), checks)
    premium_trend = premium_trends(origins, trends, projection, checks)
    rows = projected_origins(origins, premium_trend, projection, indication)

    adopted = _adopted(origins, loss_costs, segment_credibility)
    current = methods.latest_origin(rows, adopted)
    renewal = pd.Series(dtype=float)
    if policies is not None and is_priced:
        on_level = to_current_rates(policies, valued, settings)
        otherwise = current["cost"].combine_first(adopted)
        own = methods.policies_priced(policies, policy_costs, otherwise, on_level)
        # Policies in force stand at the valuation date. Where premium drifts, an origin's date
        # is the surer one to carry it from.
        years = (projection.target - instant(valued)) / 12 if valued else 0.0
        rate = premium_trend.reindex(own.index)
        own["drift"] = projection.factor("premium", own.index, rate, years)
        if policies["start_date"].isna().all():
            own.update(methods.origin_factors(rows, own))
        renewal = own["drift"] * (
            own["on_level"] if settings.policy_premiums == "as_written" else 1
        )
        own[["rate", "premium"]] = own[["rate", "premium"]].mul(renewal, axis=0)
        if settings.policy_premiums is None:
            review_rate_level(own, current, checks)
        has_origin = own.index.isin(current["rate"].dropna().index)
        current = own[(own["drift"] == 1) | ~has_origin].combine_first(current)
    found = {
        "loss_ratio": methods.by_loss_ratio(rows, adopted),
        "pure_premium": methods.by_pure_premium(rows, current),
    }
    table = _one_table(found, rows, current, premium_trend)
    table["renewal_factor"] = table["segment"].map(renewal).astype(float)
    review_results(table, checks)
    table = with_provisions(table, indication, settings.permissible_loss_ratio, loadings, checks)
    if as_of or indication.complement:
        review_later_rates(projection, indication, checks)
    if indication.complement:
        if period_priced is None:
            message = "indication.complement needs dated losses"
            raise InputError(Problem(message, "Remove it, or give triangles or claims"))
        start = period_priced["priced_from"].iloc[0]
        table = with_complement(table, trends, projection, start, indication.complement)
    table["indicated_rate"] = table["current_rate"] * (1 + table["indicated_change"])
    table["selected"] = ~table["segment"].duplicated()
    return {RATE_INDICATIONS: table, INDICATION_ORIGINS: rows}


def _named_segments(indication: Indication) -> dict[str, list[str]]:
    sections = {"indication": indication, "indication.complement": indication.complement or ()}
    return {
        f"{section}.{key}": list(value)
        for section, settings in sections.items()
        for key, value in settings
        if isinstance(value, Mapping) and key != "weights"
    }


def _origins(experience: DataFrame, segments: DataFrame, past: DataFrame) -> DataFrame:
    """Each origin with its large-loss load, and its `age` in years: 0 for the latest."""
    rows = experience.merge(segments[["segment", "large_loss_load"]], on="segment")
    rows = rows.merge(past[["segment", "origin", "terms_premium"]], how="left")
    end = rows["origin_months"].astype(float) + month_of(rows["origin_start"])
    rows["age"] = ((end.groupby(rows["segment"]).transform("max") - end) // 12).fillna(0)
    rows["loaded"] = rows["trended_ultimate"] * (1 + rows["large_loss_load"])
    # The loss cost is an average over the past mix, so each origin's is taken against that.
    units = rows[["exposure"]].assign(mixed=rows["exposure"] * rows["mix"])
    sums = units.groupby(rows["segment"]).transform("sum")
    rows["mix"] = (rows["mix"] * sums["exposure"] / sums["mixed"]).fillna(1.0)
    return rows


def _adopted(
    origins: DataFrame, loss_costs: DataFrame | None, blends: DataFrame | None
) -> "pd.Series[float]":
    """Each segment's loss cost after credibility, or with premium alone its loss ratio."""
    by_premium = origins[origins["exposure"].isna()].groupby("segment")
    adopted = by_premium["loaded"].sum() / by_premium["on_level_premium"].sum()
    if blends is not None:
        adopted.update(blends[blends["variable"] == "loss_ratio"].set_index("segment")["estimate"])
    if loss_costs is None:
        return adopted
    return adopted.combine_first(loss_costs.set_index("segment")["pure_premium"])


def _one_table(
    found: dict[str, DataFrame], rows: DataFrame, current: DataFrame, trend: "pd.Series[float]"
) -> DataFrame:
    table = pd.concat(found, names=["method", "segment"]).reset_index()
    # An adjustment that is only rounding would show as a line of the exhibit.
    is_nil = np.abs(table["adjustment"]) < 1e-12 * np.abs(table["experience_loss_ratio"])
    table["adjustment"] = table["adjustment"].mask(is_nil, 0.0)
    counted = rows[rows["weight"].fillna(rows["exposure_weight"]) > 0]
    segment = table["segment"]
    table = table.assign(
        loss_ratio=table["experience_loss_ratio"] + table["adjustment"],
        current_premium=segment.map(current["premium"]).astype(float),
        premium_trend=segment.map(trend).astype(float),
        claims=segment.map(counted.groupby("segment")["ultimate_count"].sum(skipna=False)).astype(
            float
        ),
    )
    return table[table["loss_ratio"] > 0].sort_values(["segment", "method"], ignore_index=True)
