"""The formulas that the spec gives no choice of, from a policy's expected loss to its premium."""

from dataclasses import dataclass

from losscost.schemas.methods.record import Method, by_name


@dataclass(frozen=True, kw_only=True)
class Figure(Method):
    view: str
    """The view that holds it. A run that writes the view stores the formula."""


PAYMENT = "{shape}, {mean_claim}, {deductible}, {limit}, {coinsurance}"
"""The arguments that describe what is paid on one claim."""

_AT_LEAST_COST = "{standalone} - max({standalone}, {pure_premium})"

FIGURES = by_name(
    [
        Figure(
            "pure_premium",
            "pure premium",
            "{expected_claims} * {mean_payment} * {discount_factor}",
            view="policy_costs",
        ),
        Figure(
            "variance",
            "variance of its loss",
            "{expected_claims} * {second_moment} + {contagion} * {pure_premium} ** 2",
            view="policy_costs",
        ),
        Figure(
            "pool_covariance",
            "covariance with the pool",
            "{expected_claims} * {second_moment} + {contagion} * {pure_premium} * {pool_loss}",
            view="policy_costs",
        ),
        Figure(
            "volatility",
            "volatility",
            "{loss_cv} * {implied_volatility} * {market_return} / {market_std_dev}",
            view="principle_premiums",
        ),
        Figure("required_fund", "required fund", "max({quantile}, {pool_loss})", view="portfolio"),
        Figure("pool_savings", "pool's savings", "{total} - {fund}", view="portfolio"),
        Figure("pool_margin", "pool's margin", "{fund} - {pool_loss}", view="portfolio"),
        Figure("pool_shortfall", "pool's shortfall", "{fund} - {total}", view="portfolio"),
        # A policy's savings, by what its pool shares out and by whether its share was capped.
        Figure("share_of_savings", "savings", "{share}", view="allocations"),
        Figure("capped_share_of_savings", "savings", "{standalone}", view="allocations"),
        Figure(
            "share_of_margin",
            "savings",
            "{standalone} - {pure_premium} - {share}",
            view="allocations",
        ),
        Figure("capped_share_of_margin", "savings", _AT_LEAST_COST, view="allocations"),
        Figure("share_of_shortfall", "savings", _AT_LEAST_COST + " - {share}", view="allocations"),
        Figure(
            "final_premium",
            "final premium",
            "({standalone} - {savings} + {exposure} * ({fixed_expense} + {fixed_profit}))"
            " / (1 - {variable_expense}) * (1 + {profit_margin})",
            view="premiums",
        ),
    ]
)
