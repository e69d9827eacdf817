"""What the policies' columns, and the shape of recent claims, give reason to doubt."""

import numpy as np
import pandas as pd
from pandas import DataFrame
from scipy import special

from losscost.actuarial.arrays import floats, ratio
from losscost.engine.checks import Checks
from losscost.engine.segments import report
from losscost.schemas.problems import listing
from losscost.schemas.spec.rating import Rating
from losscost.schemas.table import FACTOR_PREFIX
from losscost.tasks.study.cells import as_numbers
from losscost.tasks.study.history import History
from losscost.tasks.study.origins import LISTED
from losscost.tasks.study.stability import mostly_borrowed

CERTAIN = 20
"""A level that expects this many claims, and has none, is not claim-free by chance."""
LOW_BY_CHANCE = 0.02
MATERIAL = 0.05
NINES = tuple(10**digits - 1 for digits in range(2, 10))
FEWEST_VALUES = 5
DATE = r"\d{4}-\d\d-\d\d|\d\d?[./-]\w{1,3}[./-]\d{4}$"
MANY_DAYS = 20
FAR_MORE = 8
"""Policies with this many times a past year's exposure are likelier to be in another unit."""


def review_factors(history: History, factors: tuple[str, ...], checks: Checks) -> None:
    """A column that says whether there was a claim explains the past, and predicts nothing."""
    if (past := history.past) is None or not past.count.any():
        return
    rows = history.records.rows
    restating = []
    for name in factors:
        if (column := rows.get(FACTOR_PREFIX + name)) is None:
            continue
        level = column.factorize(use_na_sentinel=False)[0]
        exposure, claims = (np.bincount(level, each) for each in (past.exposure, past.count))
        expected = exposure * claims.sum() / exposure.sum()
        has_none = (claims == 0) & (expected > CERTAIN)
        others = ~has_none[level] & (past.exposure > 0)
        if has_none.any() and (past.count[others] > 0).mean() > 1 - MATERIAL:
            restating.append(name)
    if restating:
        message = (
            f"The rating factor {listing(restating)} restates whether a policy had a claim, so its "
            "relativities predict nothing. Take it out of rating.factors."
        )
        checks.warn("factor_restates_outcome", message)


def review_numbers(records: DataFrame, rating: Rating, checks: Checks) -> None:
    """An age of 999 for unknown would be smoothed with the oldest, or share their band. A date
    of birth is no number at all, and each day would be a category.
    """
    for name in rating.factors:
        is_cut = rating.method == "smooth" and name not in rating.categories
        if not (is_cut or name in rating.bands) or FACTOR_PREFIX + name not in records:
            continue
        written = pd.Series(records[FACTOR_PREFIX + name].unique()).astype("str")
        if written.str.match(DATE).sum() > max(len(written) / 2, MANY_DAYS):
            message = (
                f"The rating factor {name} holds dates, and each day is rated as a level of its "
                "own, with no curve through them. Give an age or a year in its place."
            )
            checks.warn("factor_is_a_date", message)
        values = np.unique(as_numbers(written).dropna())
        if len(values) < FEWEST_VALUES:
            continue
        is_far = values[-1] in NINES and values[-1] - values[-2] > values[-2] - values[1]
        is_below = -values[0] in (1, 9, *NINES) and values[1] >= 0
        if is_far or is_below:
            message = (
                f"The rating factor {name} has {values[-1 if is_far else 0]:.0f}, which is rated "
                "as a number. If it stands for unknown, leave it blank: that is a level of its own."
            )
            checks.warn("factor_placeholder", message)


def review_units(origins: DataFrame, policies: DataFrame, checks: Checks) -> None:
    used = origins[origins["in_window"] & (origins["exposure_source"] == "exposure")]
    yearly = (12 * used["exposure"] / used["span"]).groupby(used["segment"]).max()
    is_far = policies.groupby("segment")["exposure"].sum() / yearly > FAR_MORE
    message = (
        f"The policies of {{segments}} have over {FAR_MORE} times the exposure of any past year. "
        "If the two are in different units, set data.policies.exposure_unit, or convert one."
    )
    report(checks.warn, "exposure_unit", message, is_far.index[is_far])


def review_borrowed_mix(origins: DataFrame, trends: DataFrame, checks: Checks) -> None:
    """A fitted trend is net of mix only in the origins whose own policies are given."""
    is_rated = (origins["frequency_mix"] != 1) | (origins["severity_mix"] != 1)
    fitted = trends["segment"][trends["source"] == "fitted"]
    borrowed = mostly_borrowed(origins, ["nearest", "undated", "priced"])
    message = (
        "The trend of {segments} is fitted as if its mix of "
        "policies had always been that given, so "
        "any drift in mix passes for trend. Add the policies of past origins, or declare the trend."
    )
    report(
        checks.warn,
        "past_mix_assumed",
        message,
        set(borrowed) & set(fitted) & set(origins["segment"][is_rated]),
    )


def review_maturity(
    origins: DataFrame, claims: DataFrame | None, declared: DataFrame, checks: Checks
) -> None:
    """With no triangle, claims are taken as complete. Say so, and warn where they are not."""
    rows = origins[origins["losses_source"].isin(LISTED) & origins["in_window"]]
    if rows.empty or claims is None:
        return
    short = {str(name) for name, own in rows.groupby("segment") if _falls_away(own, declared)}
    # Dates of report or payment show that claims take time, and so that the latest are missing.
    waits = claims[["report_date", "payment_date"]].max(axis=1) > claims["origin_start"]
    is_open = claims["is_open"].eq(True).fillna(False) if "is_open" in claims else False
    short |= set(claims["segment"][waits | is_open].unique()) & set(rows["segment"])
    message = (
        "Claims of {segments} are taken as fully developed. "
        "If any are open or unreported the price is too low: add a triangle."
    )
    report(checks.warn, "claims_taken_as_developed", message, short)
    report(checks.info, "claims_taken_as_developed", message, set(rows["segment"]) - short)


def _falls_away(origins: DataFrame, trends: DataFrame) -> bool:
    """Whether the latest year has fewer claims, or less cost, than the earlier ones imply."""
    is_latest = (origins["age"] == 0).to_numpy()
    if is_latest.all() or origins["spread"].any():
        return False
    # A fitted trend would take the fall for its own.
    is_fitted = (
        trends["source"][trends["segment"] == origins["segment"].iloc[0]] == "fitted"
    ).any()
    units = floats(origins["exposure"].fillna(origins["earned_premium"]) * origins["frequency_mix"])
    trend = origins["frequency_factor"] * origins["part_season"]
    trend = trend.clip(upper=1) if is_fitted else trend
    units = units * floats(origins["seen_share"] * origins["part_season"] / trend)
    counts = floats(origins["ultimate_count"] * origins["count_factor"])
    sizes = floats(origins["severity_mix"] * origins["size_share"] / origins["severity_factor"])
    for totals, volumes, spread in (
        (counts, units, 1.0),
        (floats(origins["ultimate"]), units * sizes, 2.0),
    ):
        earlier = ratio(totals[~is_latest].sum(), volumes[~is_latest].sum())
        gap = 1 - ratio(totals[is_latest].sum(), earlier * volumes[is_latest].sum())
        expected = counts.sum() * units[is_latest].sum() / units.sum()
        if gap > MATERIAL and special.ndtr(-gap * np.sqrt(expected) / spread) < LOW_BY_CHANCE:
            return True
    return False
