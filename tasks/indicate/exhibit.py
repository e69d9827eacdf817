"""Each origin's premium and losses, on one basis and at the level of the period priced."""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, floats, ratio
from losscost.engine.checks import Checks
from losscost.engine.segments import for_segments, report
from losscost.schemas.problems import InputError, Problem, listing, suggest
from losscost.schemas.spec.indication import Indication
from losscost.tasks.indicate.plausibility import review_exposure_trend, trend_left_out
from losscost.tasks.study.projection import Projection, by_segment

MATERIAL_DRIFT = 0.02
"""A drift in premium that would move the indication by more than this gets a warning."""
STEADY = 0.5
"""The share of the movement in premium per unit that a trend must explain to be called one."""
SHARED = (0.5, 2.0)
"""Losses whose untrended drift is between these multiples of the premium's move with it."""


def premium_trends(
    origins: DataFrame, trends: DataFrame, projection: Projection, checks: Checks
) -> "pd.Series[float]":
    """The yearly change applied to each segment's premium per unit at current rates."""
    trend = projection.trend
    drift = _drift(origins, projection)
    setting = for_segments(trend.premium, drift.index)
    wanted = setting.eq("fit")
    message = (
        "No premium trend can be fitted to {segments}, so none is applied: that takes two origins "
        "with premium and exposure. Declare trend.premium."
    )
    report(
        checks.warn, "premium_trend_not_fitted", message, drift.index[wanted & drift["rate"].isna()]
    )
    material = np.abs((1 + drift["rate"]) ** drift["years"] - 1) > MATERIAL_DRIFT
    is_drifting = material & (drift["explained"] > STEADY)
    # A drift that the losses share cancels in the loss ratio, unless only one of them is trended.
    is_shared = (trend_left_out(trends).reindex(drift.index) / np.log1p(drift["rate"])).between(
        *SHARED
    )
    finding = (
        'and is not trended. Set trend.premium to a rate or to "fit", or list the missing '
        "experience.rate_changes."
    )
    ignored = drift["rate"][is_drifting & ~is_shared & setting.isna()]
    _report_drift("premium_trend_ignored", finding, ignored, checks)
    finding = (
        "and so do its losses beyond their trend, as when the mix of risks changes. Add the "
        'factors behind it to [rating], or set trend.premium, frequency and severity all to "fit", '
        "with any missing experience.rate_changes."
    )
    _report_drift(
        "premium_and_losses_drift", finding, drift["rate"][is_drifting & is_shared], checks
    )
    declared = by_segment(trend.premium, drift.index, np.nan)
    gaps = (np.log1p(declared) - np.log1p(drift["rate"])).where(drift["explained"] > STEADY)
    review_exposure_trend("trend.premium seems to include", gaps, trend, checks)
    return drift["rate"].fillna(0).where(wanted, by_segment(trend.premium, drift.index))


def _report_drift(check: str, finding: str, rates: "pd.Series[float]", checks: Checks) -> None:
    span = " to ".join(dict.fromkeys(f"{rate:+.1%}" for rate in rates.agg(["min", "max"])))
    message = f"Premium per unit of {{segments}} moves by {span} a year at current rates, {finding}"
    report(checks.warn, check, message, rates.index)


def _drift(origins: DataFrame, projection: Projection) -> DataFrame:
    """Least squares on ln(premium per unit), weighted by exposure. As with the trend of losses,
    a change of mix or of terms is taken out first.
    """
    units = origins["exposure"] * origins["mix"] * origins["insured_share"]
    premium = origins["on_level_premium"].fillna(origins["terms_premium"])
    known = (units > 0) & (premium > 0)
    if projection.trend.fit_years:
        known &= origins["age"] < projection.trend.fit_years
    weight = origins["exposure"].where(known)
    segment = origins["segment"]

    def mean(values: "pd.Series[float]") -> "pd.Series[float]":
        return (weight * values).groupby(segment).sum() / weight.groupby(segment).sum()

    time = -origins["trend_years"]
    level = pd.Series(np.log((premium / units).where(known)))
    years = -mean(time)
    time = time - segment.map(mean(time))
    level = level - segment.map(mean(level))
    spread = mean(time**2).where(lambda variance: variance > 1e-9)
    slope = mean(time * level) / spread
    explained = slope**2 * spread / mean(level**2)
    return DataFrame({"rate": np.expm1(slope), "explained": explained, "years": years})


def projected_origins(
    origins: DataFrame,
    premium_trend: "pd.Series[float]",
    projection: Projection,
    indication: Indication,
) -> DataFrame:
    """`experience` with the columns of `indication_origins`."""
    segment = origins["segment"]
    dates = origins["trend_years"], floats(origins["origin_months"].astype(float))
    # The loss cost is per unit of the period priced, so its trend is net of the exposure's.
    growth = origins["exposure_trend_factor"]
    rows = origins.assign(
        premium_trend_factor=projection.factor(
            "premium", segment, segment.map(premium_trend), *dates
        ),
        capped_losses=origins["ultimate"] - origins["excess"],
        loss_trend_factor=origins["frequency_factor"] * origins["severity_factor"] * growth,
        large_loss_factor=1 + origins["large_loss_load"],
        projected_exposure=origins["exposure"] * growth,
    )
    rows["loss_trend_factor"] /= rows["benefit_factor"]
    premium = rows["on_level_premium"] * growth * rows["premium_trend_factor"]
    losses = rows["trended_ultimate"] * growth * rows["large_loss_factor"] * rows["insured_share"]
    parts = ["capped_losses", "benefit_factor", "loss_trend_factor", "large_loss_factor"]
    rows = rows.assign(
        projected_premium=premium,
        projected_losses=losses,
        terms_factor=ratio(losses, rows[parts].prod(axis=1), 1.0).round(14),
        loss_ratio=(losses / premium).where(premium > 0),
        pure_premium=losses / rows["projected_exposure"],
    )
    _refuse_unknown_origins(rows, indication)
    return rows.assign(
        weight=_weights(rows, premium.where(premium > 0), indication),
        exposure_weight=_weights(rows, rows["projected_exposure"], indication),
    )


def _weights(rows: DataFrame, volume: "pd.Series[float]", indication: Indication) -> Floats:
    """Each origin's share of its segment. A year's weight is shared by volume among its origins."""
    declared = indication.weights
    segment = rows["segment"]
    weight = volume
    if isinstance(declared, dict):
        weight = rows["origin"].map(declared).fillna(0).where(volume.notna())
    elif declared:
        of_year = _years_back(rows).map(dict(enumerate(reversed(declared), 1))).fillna(0)
        weight = of_year * volume / volume.groupby([segment, rows["age"]]).transform("sum")
    total = weight.groupby(segment).transform("sum", min_count=1)
    if (total == 0).any():
        message = f"indication.weights gives no weight to {listing(segment[total == 0].unique())}"
        raise InputError(Problem(message, "Give one to a year in which it has premium"))
    return floats(weight / total)


def _years_back(rows: DataFrame) -> "pd.Series[int]":
    """1 for a segment's latest year. A year that is excluded is not counted."""
    return rows.groupby("segment")["age"].rank(method="dense").astype(int)


def _refuse_unknown_origins(rows: DataFrame, indication: Indication) -> None:
    declared = indication.weights
    known = sorted(set(rows["origin"]))
    if isinstance(declared, dict) and (unknown := sorted(set(declared) - set(known))):
        message = f"indication.weights names {unknown[0]!r}, which is not in the experience"
        raise InputError(Problem(message, suggest(unknown[0], known)))
    years = int(_years_back(rows).max())
    if isinstance(declared, tuple) and len(declared) > years:
        message = f"indication.weights lists {len(declared)} years, and the experience has {years}"
        raise InputError(Problem(message, "List no more than it has"))
