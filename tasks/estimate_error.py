"""estimate_error: how far each pool's expected loss may be from the truth.

A segment's estimate is a weighted sum of its years, whose weights a fitted trend tilts towards the
latest. Each year varies by chance and by the shock that all segments share, or as much as the
years are seen to scatter if that is more; and a young year's ultimate has Mack's error too.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, floats, ratio
from losscost.actuarial.pricing.estimation_error import UncertainLoss
from losscost.engine.step import Outputs, step
from losscost.schemas.tables.premiums import ESTIMATION_ERRORS
from losscost.tasks.generate_claims.findings import by_segment
from losscost.tasks.rate.step import NEEDS_POLICIES
from losscost.tasks.study.declared import DECLARED
from losscost.tasks.study.periods import month_of

FEWEST_DEGREES = 3
"""Fewer years cannot measure their own scatter, so that of chance serves as a prior."""
MOST_DEGREES = 30


@dataclass(frozen=True, eq=False)
class _Years:
    """One segment's experience by whole years back from its end."""

    level_weights: "pd.Series[float]"
    weights: "pd.Series[float]"
    """With the trend's tilt."""
    variances: "pd.Series[float]"
    """Relative ones, beyond the shared shock."""
    degrees: float
    development_variance: float


@step(ESTIMATION_ERRORS, needs=NEEDS_POLICIES)
def estimate_error(
    policy_costs: DataFrame,
    experience: DataFrame,
    segment_experience: DataFrame,
    trends: DataFrame,
    contagion: DataFrame,
    reserves: DataFrame | None,
    reserve_totals: DataFrame | None,
) -> Outputs:
    """The variance of the logarithm of each pool's expected loss, by its cause."""
    shock = float(contagion["variance"].iloc[0])
    fitted = set(trends["segment"][trends["source"] == "fitted"])
    cvs = segment_experience.set_index("segment")["severity_cv"].fillna(1)
    costs = policy_costs[["pool", "segment", "expected_claims", "pure_premium"]].assign(
        squares=policy_costs["expected_claims"] * policy_costs["payment_second_moment"]
    )
    experience = experience[experience["count_source"] != DECLARED]  # which has no estimate
    origins, errors, totals = map(by_segment, (experience, _mack(reserves), _mack(reserve_totals)))
    rows = []
    for pool, sums in costs.groupby(["pool", "segment"]).sum().groupby("pool"):
        sums = sums.droplevel("pool")
        shares = sums["pure_premium"] / (sums["pure_premium"].sum() or 1)
        # E[Y²] / E[Y]² of the payments: a high layer rests on far fewer claims than the whole.
        spreads = sums["squares"] * sums["expected_claims"] / sums["pure_premium"] ** 2
        years = {
            name: _years(
                origins[name],
                name in fitted,
                1 + cvs[name] ** 2,
                spreads[name],
                shock,
                errors.get(name),
                totals.get(name),
            )
            for name in shares.index[shares > 0]
            if name in origins
        }
        level, whole = (
            _variance(years, shares, each, shock) for each in ("level_weights", "weights")
        )
        degrees = sum(shares[name] * each.degrees for name, each in years.items())
        rows.append(
            {
                "pool": pool,
                "level_variance": level,
                "trend_variance": max(whole - level, 0),
                "development_variance": sum(
                    shares[name] ** 2 * each.development_variance for name, each in years.items()
                ),
                "shock_variance": shock if contagion["source"].iloc[0] == "fitted" else 0.0,
                "degrees_of_freedom": np.clip(degrees, FEWEST_DEGREES, MOST_DEGREES),
            }
        )
    return {ESTIMATION_ERRORS: DataFrame(rows)}


def uncertain_loss(curve: DataFrame, estimation_errors: DataFrame, pool: str) -> UncertainLoss:
    """A pool's rows of `pool_distribution`, mixed over its error."""
    row = estimation_errors[estimation_errors["pool"] == pool].iloc[0]
    variance = row["level_variance"] + row["trend_variance"] + row["development_variance"]
    levels, losses = floats(curve["probability"]), floats(curve["loss"])
    return UncertainLoss(levels, losses, variance, row["shock_variance"], row["degrees_of_freedom"])


def _mack(rows: DataFrame | None) -> DataFrame | None:
    return None if rows is None else rows[rows["std_err"].notna()]


def _variance(
    years: dict[str, _Years], shares: "pd.Series[float]", weights: str, shock: float
) -> float:
    parts = [shares[name] * getattr(each, weights) for name, each in years.items()]
    own = sum(
        (part**2 * each.variances).sum() for part, each in zip(parts, years.values(), strict=True)
    )
    shared = pd.concat(parts, axis=1).sum(axis=1) if parts else np.zeros(0)
    return float(own + shock * (shared**2).sum())


def _years(
    origins: DataFrame,
    has_fitted_trend: bool,
    ground_up_spread: float,
    paid_spread: float,
    shock: float,
    errors: DataFrame | None,
    total_error: DataFrame | None,
) -> _Years:
    """The spreads are E[X²] / E[X]² of a ground-up claim, and of what the pool pays on one."""
    end = month_of(origins["origin_start"]) + origins["origin_months"].astype(float)
    age = ((end.max() - end) // 12).fillna(0)
    volume = origins["exposure"] * origins["mix"]
    share = volume / volume.sum()
    tilt = pd.Series(0.0, origins.index)
    if has_fitted_trend:  # least squares carries each origin's error to the period priced
        ahead = share @ origins["trend_years"]
        later = ahead - origins["trend_years"]
        tilt = share * later * float(ratio(ahead, share @ later**2, 0.0))
    by_year = DataFrame(
        {"share": share, "weight": share + tilt, "losses": origins["trended_ultimate"]}
    )
    by_year = by_year.groupby(age).sum()
    claims = max(origins["trended_count"].sum(), 1) * by_year["share"]
    degrees = len(by_year) - 1 - int(has_fitted_trend)
    gaps = floats(ratio(by_year["losses"], by_year["share"] * by_year["losses"].sum(), 1.0) - 1)
    by_chance = ground_up_spread / claims + shock
    scatter = (gaps**2 / by_chance).sum() / degrees if degrees > 0 else 0.0
    variances = (scatter * by_chance - shock).clip(lower=paid_spread / claims)
    development = _development_variance(origins, floats(share + tilt), errors, total_error)
    # Chance is known, not estimated. So the further it stands above the scatter seen, the less
    # doubt there is in the variance used (Satterthwaite, 1946); with none to see, chance is all.
    known = min(float(ratio(degrees, min(scatter, 1) ** 2, MOST_DEGREES)), MOST_DEGREES)
    return _Years(by_year["share"], by_year["weight"], variances, known, development)


def _development_variance(
    origins: DataFrame, weights: Floats, errors: DataFrame | None, total_error: DataFrame | None
) -> float:
    """w'Cw, where the origins' errors have the one correlation that gives Mack's total error."""
    if errors is None or total_error is None:
        return 0.0
    apart = (errors["std_err"] ** 2).sum()
    together = errors["std_err"].sum() ** 2
    correlation = np.clip(
        ratio(total_error["std_err"].iloc[0] ** 2 - apart, together - apart, 0), 0, 1
    )
    std_err = origins["origin"].map(errors.set_index("origin")["std_err"]).fillna(0)
    terms = weights * np.minimum(ratio(std_err, origins["ultimate"].abs(), 0.0), 1)
    return float((1 - correlation) * terms @ terms + correlation * terms.sum() ** 2)
