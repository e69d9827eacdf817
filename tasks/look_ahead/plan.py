"""The multi-year plan, with the book's own figures wherever the spec gives none."""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import ratio
from losscost.actuarial.pricing import project_plan
from losscost.engine.checks import Checks
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.outlook import Plan


def plan_years(
    plan: Plan,
    loss_costs: DataFrame | None,
    policy_risks: DataFrame | None,
    experience: DataFrame | None,
    trends: DataFrame | None,
    checks: Checks,
) -> DataFrame:
    """The `plan` table."""
    own = _book_figures(loss_costs, policy_risks, experience, trends)
    declared = {key: value for key in own if (value := getattr(plan, key)) is not None}
    figures, settled = own | declared, np.array(plan.settled or (1.0,))
    if unknown := [f"plan.{key}" for key, value in figures.items() if np.isnan(value)]:
        message = f"the inputs give no default for {', '.join(unknown)}"
        raise InputError(Problem(message, "Declare it, or add exposure and claim counts"))
    if plan.mean_claim is None:
        # The book's mean claim is an ultimate one: the cost of settling late is already in it.
        figures["mean_claim"] /= settled @ (1 + figures["severity_growth"]) ** np.arange(
            len(settled)
        )
    if taken := [f"{key} {figures[key]:,.6g}" for key in figures if key not in declared]:
        checks.info("plan_defaults", f"The plan takes from the book: {', '.join(taken)}.")
    years = project_plan(
        plan.horizon,
        growth=plan.growth or 0.0,
        growth_step=plan.growth_step or 0.0,
        settled=settled,
        **figures,
    )
    realised = pd.Series(plan.realised_policies or (), dtype=float).reindex(range(plan.horizon))
    return DataFrame(vars(years)).assign(
        year=np.arange(1, plan.horizon + 1),
        realised_policies=realised,
        premium_on_realised=realised * years.risk_premium,
    )


def _book_figures(
    loss_costs: DataFrame | None,
    policy_risks: DataFrame | None,
    experience: DataFrame | None,
    trends: DataFrame | None,
) -> dict[str, float]:
    """The whole book's figures in the period priced; NaN where the inputs do not give one."""
    if policy_risks is not None:
        book, claims = policy_risks, policy_risks["expected_claims"]
        losses = claims * policy_risks["mean_claim"]
    elif loss_costs is not None and experience is not None:
        latest = experience.sort_values("origin").groupby("segment").tail(1)
        per_year = latest["origin"].map(_periods_a_year) / latest["exposure_factor"]
        book = latest[["segment"]].assign(exposure=latest["exposure"] * per_year).merge(loss_costs)
        claims, losses = (book["exposure"] * book[key] for key in ("frequency", "pure_premium"))
    else:
        return dict.fromkeys(("policies", "frequency", "mean_claim"), np.nan) | {
            "severity_growth": 0.0
        }
    growth = 0.0
    if trends is not None:
        rates = trends[trends["variable"] == "severity"].set_index("segment")["rate"]
        by_segment = losses.groupby(book["segment"]).sum()
        growth = float(ratio((by_segment * rates).sum(), by_segment.sum(), 0))
    units, count, total = (part.to_numpy().sum() for part in (book["exposure"], claims, losses))
    return {
        "policies": units or np.nan,
        "frequency": float(ratio(count, units)),
        "mean_claim": float(ratio(total, count)),
        "severity_growth": growth,
    }


def _periods_a_year(origin: str) -> int:
    """From the mark after the year in an origin such as 1995, 1995H2, 1995Q3 or 1995-07."""
    return {"H": 2, "Q": 4, "-": 12}.get(origin[4:5], 1)
