"""Where a price reaches beyond what the past could show, or what a policy could pay."""

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import floats
from losscost.actuarial.distributions import Severity
from losscost.engine.checks import Checks
from losscost.schemas.problems import listing
from losscost.tasks.prove.gaps import MATERIAL
from losscost.tasks.study.bases import PAID
from losscost.tasks.study.mix import Past

NOTABLE_CLAIMS = 0.002
"""The share of claims beyond what the past could show, above which a wider cover is a guess."""
UNEVEN_CAP = 0.05


def review_reach(
    past: Past, priced: DataFrame, shape: Severity, mean: float, checks: Checks
) -> None:
    """A cover that reaches below or above all that was recorded rests on the fit alone."""
    cover, segment = PAID.lens(priced), priced["segment"].iloc[0]
    lowest, highest = past.lens.floor.min(), past.lens.top.max()
    is_lower = cover.floor < lowest * (1 - 1e-6)
    is_higher = (cover.top > highest * (1 + 1e-6)) & (
        shape.sf(highest / mean * (1 - 1e-6)) > NOTABLE_CLAIMS
    )
    for rows, where in ((is_lower, f"below {lowest:,.0f}"), (is_higher, f"above {highest:,.0f}")):
        if rows.any():
            message = (
                f"Policy {listing(priced['policy_id'][rows], 3)} covers losses {where}, where none "
                "could be recorded, so that part of its price rests on the fitted shape or is "
                "missing. Add claims from wider covers, or pin fitting.severity."
            )
            checks.warn("cover_beyond_experience", message, segment)


def review_sums_insured(priced: DataFrame, shape: Severity, checks: Checks) -> None:
    """A sum insured caps no claim unless it is given as the limit."""
    rows = priced[priced["sum_insured"] < priced["limit"].fillna(np.inf)]
    scale = floats(rows["mean_claim"])
    cost = PAID.lens(rows).moment(shape, scale)
    capped = PAID.lens(rows.assign(limit=rows["sum_insured"])).moment(shape, scale)
    if (is_over := capped < (1 - MATERIAL) * cost).any():
        message = (
            f"Over {MATERIAL:.0%} of the price of policy {listing(rows['policy_id'][is_over], 3)} "
            "is for payments above its sum insured. If that is the most it pays, give it as the "
            "limit too; if claims grow with it, rate on it."
        )
        checks.warn("price_above_sum_insured", message, rows["segment"].iloc[0])


def review_cap(past: Past, cap: float, shape: Severity, mean: float, checks: Checks) -> None:
    """A cap takes more from a class with large claims, and one load gives the same back to all."""
    scale, weight = mean * floats(past.rows["severity"]), floats(past.rows["weight"])
    kept = shape.limited_moment(cap / scale)
    gaps = kept / np.average(kept, weights=weight * scale) - 1
    if np.sqrt(np.average(gaps**2, weights=weight * scale)) > UNEVEN_CAP / 2:
        message = (
            "experience.cap takes more from classes with large claims, and the load is "
            "spread evenly, so the severity relativities move prices by "
            f"{gaps.min():+.0%} to {gaps.max():+.0%} or "
            "more. Raise the cap, or remove it."
        )
        checks.warn("cap_flattens_relativities", message, past.origins["segment"].iloc[0])
