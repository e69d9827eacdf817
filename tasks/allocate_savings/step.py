"""The step `allocate_savings`: what it reads, what it writes, and the order of its work."""

from typing import Annotated

import numpy as np
from pandas import DataFrame
from scipy import special

from losscost.actuarial.arrays import ratio
from losscost.actuarial.pricing import (
    Allocation,
    guaranteed_probability,
    share_margin,
    share_savings,
)
from losscost.actuarial.pricing.estimation_error import UncertainLoss
from losscost.engine.checks import Checks
from losscost.engine.step import Outputs, Setting, step
from losscost.schemas.keys import groups
from losscost.schemas.methods.allocation import ALLOCATION_RULES
from losscost.schemas.spec.premiums import Portfolio, Pricing
from losscost.schemas.tables.premiums import (
    ALLOCATIONS,
    PORTFOLIO,
    PRINCIPLE_PREMIUMS,
    PRINCIPLES,
    SUM_INSURED_RATES,
)
from losscost.tasks.allocate_savings.book import Book, quantile_function
from losscost.tasks.allocate_savings.insured import sum_insured_rates
from losscost.tasks.allocate_savings.principles import standalone_premiums
from losscost.tasks.allocate_savings.rules import WEIGHTS, Pool
from losscost.tasks.estimate_error import uncertain_loss
from losscost.tasks.rate.step import NEEDS_POLICIES
from losscost.tasks.simulate.pools import TermMonths


@step(
    PRINCIPLES, PRINCIPLE_PREMIUMS, PORTFOLIO, ALLOCATIONS, SUM_INSURED_RATES, needs=NEEDS_POLICIES
)
def allocate_savings(
    policy_costs: DataFrame,
    policy_risks: DataFrame,
    pool_distribution: DataFrame,
    fits: DataFrame,
    contagion: DataFrame,
    estimation_errors: DataFrame,
    pricing: Pricing,
    portfolio: Portfolio,
    discount_rate: Annotated[float, Setting("discounting.rate")],
    term_months: TermMonths,
    checks: Checks,
) -> Outputs:
    """Price each policy alone, then share the difference from its pool's fund."""
    book = Book(policy_costs, policy_risks, fits, contagion["variance"].iloc[0])
    inherited = {
        "confidence": portfolio.confidence,
        "force_of_interest": float(np.log1p(discount_rate)),
        "term": term_months / 12,
    }
    alone, outputs = standalone_premiums(book, pricing, inherited, checks)
    weights, savings = np.zeros((2, len(alone)))
    capped, summaries = np.zeros(len(alone), bool), []
    for name, rows in groups(policy_costs, "pool").items():
        curve = quantile_function(pool_distribution, name)
        pool = Pool(name, book, rows, alone[rows], curve, portfolio.confidence, checks)
        with_error = uncertain_loss(curve, estimation_errors, name)
        shares, summary = _allocate(pool, portfolio, with_error)
        weights[rows], capped[rows], savings[rows] = shares.weights, shares.capped, shares.savings
        summaries.append(summary)
    allocations = policy_costs[["policy_id", "segment"]].assign(
        standalone_premium=alone, weight=weights, capped=capped, savings=savings
    )
    return outputs | {
        PORTFOLIO: DataFrame(summaries),
        ALLOCATIONS: allocations,
        **sum_insured_rates(book, alone - savings, portfolio, checks),
    }


def _allocate(
    pool: Pool, portfolio: Portfolio, with_error: UncertainLoss
) -> tuple[Allocation, dict[str, object]]:
    rule = ALLOCATION_RULES[portfolio.allocation]
    costs = pool.book.mean[pool.rows]
    expected = costs.sum()
    std_dev = np.sqrt(pool.covariances.sum())
    standalone = pool.standalone.sum()
    normal = expected + special.ndtri(pool.confidence) * std_dev
    quantile = normal if portfolio.fund == "normal" else pool.quantile()
    if portfolio.estimation_error:
        quantile += with_error.quantile(pool.confidence) - pool.quantile()
    fund = max(quantile, expected)
    weights = WEIGHTS[rule.name](pool)
    if not weights.any():
        weights = costs
    if rule.shares == "margin":
        shares = share_margin(fund, pool.standalone, costs, weights, rule.capped)
    else:
        shares = share_savings(fund, pool.standalone, weights)
    _check_fund(pool, quantile, fund, standalone)
    return shares, {
        "pool": pool.name,
        "policies": len(costs),
        "expected_loss": expected,
        "std_dev": std_dev,
        "confidence": pool.confidence,
        "fund_method": portfolio.fund,
        "loss_quantile": quantile,
        "required_fund": fund,
        "guaranteed_probability": float(
            guaranteed_probability(ratio(fund - expected, std_dev, np.inf))
        ),
        "standalone_total": standalone,
        "savings_total": standalone - fund,
        "allocation": rule.name,
        "allocation_basis": shares.basis,
        "shared_amount": shares.shared,
        "weight_total": shares.weight_total,
    }


def _check_fund(pool: Pool, quantile: float, fund: float, standalone: float) -> None:
    if quantile < fund:
        pool.checks.warn(
            "fund_raised_to_mean",
            f"Pool {pool.name} has losses so rarely that their {100 * pool.confidence:g}% quantile "
            f"is {quantile:,.2f}. Its fund is raised to the expected loss, {fund:,.2f}, and holds "
            "no margin. Pool more policies or raise portfolio.confidence.",
        )
    if fund > standalone * (1 + 1e-9):
        pool.checks.warn(
            "shortfall",
            f"The fund of pool {pool.name} exceeds its stand-alone premiums by "
            f"{fund - standalone:,.2f}. This shortfall is charged to the policies. It is usual in "
            "a pool of few policies: pool more, or see pricing.principle.",
        )
