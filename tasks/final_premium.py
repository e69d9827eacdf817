"""final_premium: add expenses and profit, and check that what is left covers the losses."""

from typing import Annotated, Any

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import ratio
from losscost.actuarial.pricing import load_premium, net_of_expenses
from losscost.engine.checks import Checks
from losscost.engine.step import Outputs, Setting, step
from losscost.schemas.keys import groups
from losscost.schemas.problems import listing
from losscost.schemas.spec.premiums import Loadings
from losscost.schemas.tables.premiums import ADEQUACY, POLICY_PREMIUMS, PREMIUMS, SENSITIVITY
from losscost.tasks.allocate_savings.book import probability_within, quantile_function
from losscost.tasks.estimate_error import uncertain_loss
from losscost.tasks.rate.step import NEEDS_POLICIES

TOLERATED_RISK = 1.1
"""How many times the intended chance of falling short passes without a warning."""
TOLERATED_ERROR = 10
"""The same for error in the estimate: a 99% fund must still cover nine years in ten."""
REMOTE_COVER = 1e-6
"""The share of ground-up losses below which a cover is all but free."""
MATERIAL_IN_TOTAL, MATERIAL_FOR_POLICY = 0.05, 0.25
"""The moves across the interval of the claim-size CV that are worth more data."""


@step(PREMIUMS, POLICY_PREMIUMS, ADEQUACY, SENSITIVITY, needs=NEEDS_POLICIES)
def final_premium(
    policy_costs: DataFrame,
    allocations: DataFrame,
    pool_distribution: DataFrame,
    estimation_errors: DataFrame,
    stressed_funds: DataFrame | None,
    loadings: Loadings,
    confidence: Annotated[float, Setting("portfolio.confidence")],
    checks: Checks,
) -> Outputs:
    """Load each stand-alone premium, net of its savings."""
    exposure, cost = policy_costs["exposure"].to_numpy(), policy_costs["pure_premium"].to_numpy()
    alone, savings = allocations["standalone_premium"], allocations["savings"]
    fixed = exposure * (loadings.fixed_expense + loadings.fixed_profit)
    final = load_premium(alone - savings, fixed, loadings.variable_expense, loadings.profit_margin)
    net = net_of_expenses(final, exposure * loadings.fixed_expense, loadings.variable_expense)
    below, pools = net < cost - 1e-9 * (cost + final), []
    for pool, rows in groups(policy_costs, "pool").items():
        total, left = final[rows].sum(), net[rows].sum()
        curve = quantile_function(pool_distribution, pool)
        adequacy: dict[str, Any] = dict(loadings) | {
            "pool": pool,
            "premium_total": total,
            "expenses": total - left,
            "net_premium": left,
            "expected_loss": cost[rows].sum(),
            "cover_probability": probability_within(curve, left + 1e-12 * total),
            "cover_probability_with_error": uncertain_loss(curve, estimation_errors, pool).cdf(
                left
            ),
            "policies_below_cost": np.count_nonzero(below[rows]),
        }
        _check_cover(adequacy, confidence, checks)
        pools.append(adequacy)
    if below.any():
        checks.warn(
            "premium_below_cost",
            f"{below.sum():,} of {len(below):,} premiums, net of expenses, are below their "
            f"expected cost, by {(cost - net)[below].sum():,.2f} in all: see premiums.below_cost. "
            "Check portfolio.allocation and loadings.profit_margin.",
        )
    _check_free_cover(policy_costs, checks)
    premiums = policy_costs.assign(
        standalone_premium=alone, savings=savings, final_premium=final, below_cost=below
    )
    outputs = {PREMIUMS: premiums, ADEQUACY: DataFrame(pools)}
    if (premiums["policy_id"] == premiums["policy_id"].shift()).any():
        by_policy = premiums.groupby("policy_id", sort=False)[["pure_premium", "final_premium"]]
        outputs[POLICY_PREMIUMS] = by_policy.sum().assign(perils=by_policy.size()).reset_index()
    if stressed_funds is not None:
        outputs[SENSITIVITY] = _sensitivity(stressed_funds, outputs[ADEQUACY], loadings)
        _check_sensitivity(outputs[SENSITIVITY], checks)
    return outputs


def _check_cover(pool: dict[str, Any], confidence: float, checks: Checks) -> None:
    net, expected, chance = pool["net_premium"], pool["expected_loss"], pool["cover_probability"]
    if not expected:
        return
    finding = (
        f"Premiums of pool {pool['pool']}, net of expenses, are {net / expected:.1%} of its "
        f"expected loss and cover its losses with probability {chance:.2%}"
    )
    if net < expected * (1 - 1e-9) or 1 - chance > TOLERATED_RISK * (1 - confidence):
        remedy = "Check loadings.profit_margin and portfolio.fund."
        checks.warn("inadequate_premiums", f"{finding}, against {100 * confidence:g}%. {remedy}")
    else:
        checks.info("adequacy", f"{finding}.")
    with_error = pool["cover_probability_with_error"]
    if 1 - with_error > TOLERATED_ERROR * max(1 - chance, 1 - confidence):
        checks.warn(
            "loss_cost_uncertain",
            f"The experience is thin for a pool the size of {pool['pool']}: with the error in its "
            f"estimate, premiums cover its losses with probability {with_error:.1%}, not "
            f"{chance:.1%}. Use more experience, or set portfolio.estimation_error = true.",
        )


def _check_free_cover(costs: DataFrame, checks: Checks) -> None:
    if (free := costs["pure_premium"] < REMOTE_COVER * costs["ground_up_loss"]).any():
        checks.warn(
            "cover_out_of_reach",
            f"Policy {listing(costs['policy_id'][free])} is expected to pay next to nothing under "
            "its terms, and is priced so. Check their units, or set a minimum premium.",
        )


def _sensitivity(funds: DataFrame, adequacy: DataFrame, loadings: Loadings) -> DataFrame:
    """Under every rule a pool's premiums raise its fund, so they move by its loaded change."""
    central = funds[funds["cv_end"] == "estimate"].merge(adequacy[["pool", "premium_total"]])
    central = funds[["pool"]].merge(central, how="left")
    rise = funds["required_fund"] - central["required_fund"]
    loaded = load_premium(rise, 0, loadings.variable_expense, loadings.profit_margin)
    table = funds.assign(premium_total=np.maximum(central["premium_total"] + loaded, 0))
    totals = ("expected_loss", "required_fund", "premium_total")
    return table.assign(
        **{f"{key}_change": ratio(table[key], central[key], 1) - 1 for key in totals}
    )


def _check_sensitivity(sensitivity: DataFrame, checks: Checks) -> None:
    for pool, rows in sensitivity.groupby("pool"):
        total, policy = rows["premium_total_change"], rows["largest_policy_change"]
        finding = (
            f"Across the interval of the claim-size CV, premiums of pool {pool} move by "
            f"{total.min():+.1%} to {total.max():+.1%} in all, and a policy's pure premium by "
            f"up to {policy.abs().max():.1%}: see sensitivity."
        )
        if total.abs().max() > MATERIAL_IN_TOTAL or policy.abs().max() > MATERIAL_FOR_POLICY:
            # The step that assumed the CV has given the warning.
            checks.info("sensitive_to_claim_cv", f"{finding} Give claims or size bands.")
        else:
            checks.info("sensitivity", finding)
