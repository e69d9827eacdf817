"""What `allocate_savings`, `stress`, `quote_layers` and `final_premium` write."""

from functools import partial

from losscost.schemas.table import NON_NEGATIVE, POSITIVE, SHARE, Table, flag, integer, number, text
from losscost.schemas.tables.common import PERIL, POLICY_EXPOSURE, POLICY_ID, POOL, SEGMENT

_figure = partial(number, optional=True)

PRINCIPLE = text("principle", "The premium principle, such as std_dev.")
STANDALONE = number(
    "standalone_premium",
    "Its price if insured alone, by the formula in `principles`.",
    NON_NEGATIVE,
)

PRINCIPLES = Table(
    "principles",
    "The principle behind the stand-alone premiums, and those compared with it.",
    (
        PRINCIPLE,
        flag("selected", "Whether the premiums rest on it."),
        text("formula", "In its parameters and the columns of `policy_costs` and `policy_risks`."),
        text("parameters", "Their values, as a JSON object."),
        text("sources", "Whether each is declared, default or matched, as a JSON object."),
        number("standalone_total", "The sum of its premiums over the book.", NON_NEGATIVE),
        _figure("to_expected_loss", "That total over the sum of pure premiums."),
        integer("policies_below_cost", "Policies that it prices below their pure premium."),
        number("interpolation_error", "The largest relative error found; 0 if none was needed."),
    ),
    key=("principle",),
)

PRINCIPLE_PREMIUMS = Table(
    "principle_premiums",
    "Each policy under each principle, where several are compared or one has inputs of its own.",
    (
        POLICY_ID,
        PRINCIPLE,
        STANDALONE,
        _figure("largest_loss", "For maximal_loss: its largest payment × its most claims."),
        _figure("loss_cv", "For an option: the CV of its ground-up loss, contagion included."),
        PERIL,
    ),
    key=("policy_id", "segment", "principle"),
)

PORTFOLIO = Table(
    "portfolio",
    "Each pool's fund and what pooling saves.",
    (
        POOL,
        integer("policies", "The number of its policies."),
        number("expected_loss", "Σ pure_premium.", NON_NEGATIVE),
        number("std_dev", "That of its loss: √Σ pool_covariance in `policy_costs`.", NON_NEGATIVE),
        number("confidence", "The chance with which the fund is to cover the loss."),
        text("fund_method", "distribution or normal."),
        number(
            "loss_quantile",
            "`pool_distribution` at the confidence; for normal, expected_loss + z × std_dev. With "
            "portfolio.estimation_error, that of the loss mixed over `estimation_errors`.",
            NON_NEGATIVE,
        ),
        number("required_fund", "max(loss_quantile, expected_loss).", NON_NEGATIVE),
        number(
            "guaranteed_probability",
            "Chebyshev's least chance that the fund covers a loss of any shape with these moments: "
            "1 − (std_dev / (required_fund − expected_loss))², or 0.",
            SHARE,
        ),
        number("standalone_total", "Σ standalone_premium.", NON_NEGATIVE),
        number("savings_total", "standalone_total − required_fund; negative is a shortfall."),
        text("allocation", "The rule that gives the weights in `allocations`."),
        text(
            "allocation_basis",
            "What is shared: savings (savings_total), margin (required_fund − expected_loss) or "
            "shortfall (required_fund − Σ max(standalone_premium, pure_premium)).",
        ),
        number("shared_amount", "That amount, less what the capped policies take of it."),
        number("weight_total", "Σ weight over the policies that are not capped.", NON_NEGATIVE),
    ),
    key=("pool",),
)

ALLOCATIONS = Table(
    "allocations",
    "Each policy's share of the savings, from its pool's row of `portfolio`.",
    (
        POLICY_ID,
        STANDALONE,
        number(
            "weight",
            "By rule: its pool_covariance, standalone_premium, variance, √variance, or its mean "
            "loss in the pool's tail less pure_premium. If all of these are 0, its pure_premium.",
            NON_NEGATIVE,
        ),
        flag("capped", "Whether its share was cut to keep its premium within bounds."),
        number(
            "savings",
            "With V = standalone_premium, E = pure_premium and s = shared_amount × weight / "
            "weight_total, by allocation_basis: savings s, or V if capped; margin V − E − s, or "
            "V − max(V, E) if capped; shortfall V − max(V, E) − s.",
        ),
        PERIL,
    ),
    key=("policy_id", "segment"),
    repeats=(("weight", "policy_costs.pool_covariance", "policy_costs.variance"),),
)

SUM_INSURED_RATES = Table(
    "sum_insured_rates",
    "The rate per unit of sum insured that covers the claims of a pool's policies that have one.",
    (
        POOL,
        integer("policies", "n, the number of those policies."),
        number("sum_insured", "Their total sum insured.", POSITIVE),
        number("beta", "β, the root mean square of their sums insured over the mean, or declared."),
        text("source", "Whether p, m and s were declared, or matched to the policies' losses."),
        number("claim_probability", "p, the chance that a policy has a loss.", SHARE),
        number("damage_mean", "m, the mean share of the sum insured then lost.", NON_NEGATIVE),
        number("damage_std_dev", "s, the standard deviation of that share.", NON_NEGATIVE),
        number("basic_rate", "p × m.", NON_NEGATIVE),
        number("normal_rate", "basic_rate + z·β·√((p·s² + p(1 − p)·m²) / n), with no contagion."),
        _figure("binomial_rate", "m × the quantile of the number of losses / n, if all are equal."),
        number("fund_rate", "Σ (standalone_premium − savings) / sum_insured: the rate charged."),
    ),
    key=("pool",),
)

LIMIT_FACTORS = Table(
    "limit_factors",
    "Increased limit factors, for ground-up claims in the period priced, undiscounted.",
    (
        SEGMENT,
        number("claim_limit", "The most paid on one claim.", POSITIVE),
        number("base_limit", "The limit whose factor is 1.", POSITIVE),
        text("source", "fit, experience or experience_direct."),
        _figure("limited_mean", "E[min(X, claim_limit)]; unknown if no claim could reach it."),
        _figure("limited_second_moment", "E[min(X, claim_limit)²]."),
        _figure("pure_factor", "limited_mean over that at the base limit."),
        _figure("risk_load", "The load per claim, by layers.risk_load."),
        _figure("factor", "limited_mean + risk_load, over the same at the base limit."),
    ),
    key=("segment", "claim_limit"),
)

DEDUCTIBLE_CREDITS = Table(
    "deductible_credits",
    "What a deductible takes off the cost of unlimited ground-up cover, undiscounted.",
    (
        SEGMENT,
        number("deductible", "Borne by the insured on each claim.", NON_NEGATIVE),
        number("credit", "The loss elimination ratio, E[min(X, deductible)] / E[X].", SHARE),
        number("claims_eliminated", "P(X ≤ deductible).", SHARE),
        number("pure_premium", "The segment's loss cost × (1 − credit)."),
    ),
    key=("segment", "deductible"),
)

STOP_LOSS_PRICES = Table(
    "stop_loss_prices",
    "Cover for each pool's total loss S, from `pool_distribution`.",
    (
        POOL,
        number("retention", "The total that the pool keeps.", NON_NEGATIVE),
        _figure("cover_limit", "The most that the cover pays; unknown means no limit."),
        number("attachment_probability", "P(S > retention).", SHARE),
        number("pure_premium", "E[min(max(S − retention, 0), cover_limit)].", NON_NEGATIVE),
        number("std_dev", "The standard deviation of that payment.", NON_NEGATIVE),
        number("std_dev_loading", "The declared loading.", NON_NEGATIVE),
        number("premium", "pure_premium + std_dev_loading × std_dev.", NON_NEGATIVE),
    ),
)

PREMIUMS = Table(
    "premiums",
    "The price of each policy, or of each of its perils.",
    (
        POLICY_ID,
        SEGMENT,
        POOL,
        POLICY_EXPOSURE,
        number("pure_premium", "The policy's expected loss to the insurer.", NON_NEGATIVE),
        STANDALONE,
        number("savings", "Its share of the pool's savings; negative is a shortfall charged."),
        number(
            "final_premium",
            "(standalone_premium − savings + exposure × (fixed_expense + fixed_profit)) / "
            "(1 − variable_expense) × (1 + profit_margin), with its pool's row of `adequacy`.",
            NON_NEGATIVE,
        ),
        flag("below_cost", "Whether final_premium net of expenses is below pure_premium."),
    ),
    key=("policy_id", "segment"),
    repeats=(
        ("pure_premium", "policy_costs.pure_premium"),
        ("standalone_premium", "allocations.standalone_premium"),
        ("savings", "allocations.savings"),
    ),
)

POLICY_PREMIUMS = Table(
    "policy_premiums",
    "Each policy's rows of `premiums` added up. Absent if no policy has several perils.",
    (
        POLICY_ID,
        integer("perils", "The number of segments in which it is priced."),
        number("pure_premium", "Σ pure_premium.", NON_NEGATIVE),
        number("final_premium", "Σ final_premium.", NON_NEGATIVE),
    ),
    key=("policy_id",),
)

ESTIMATION_ERRORS = Table(
    "estimation_errors",
    "How far each pool's expected loss may be from the truth, as variances of its logarithm.",
    (
        POOL,
        number("level_variance", "From the scatter of the experience years.", NON_NEGATIVE),
        number(
            "trend_variance", "From carrying a fitted trend to the period priced.", NON_NEGATIVE
        ),
        number("development_variance", "From Mack's errors of the ultimates.", NON_NEGATIVE),
        number(
            "shock_variance", "The contagion, if it was fitted to the same years.", NON_NEGATIVE
        ),
        number("degrees_of_freedom", "Those with which that scatter is known."),
    ),
    key=("pool",),
)

ADEQUACY = Table(
    "adequacy",
    "Each pool's loadings, and whether its premiums net of expenses cover its losses.",
    (
        POOL,
        number("fixed_expense", "Expense per unit of exposure."),
        number("fixed_profit", "Profit per unit of exposure."),
        number("variable_expense", "Expense as a share of premium."),
        number("profit_margin", "Profit as a mark-up on the premium with expenses."),
        number("premium_total", "Σ final_premium.", NON_NEGATIVE),
        number("expenses", "variable_expense × premium_total + fixed_expense × Σ exposure."),
        number("net_premium", "premium_total − expenses."),
        number("expected_loss", "Σ pure_premium.", NON_NEGATIVE),
        number("cover_probability", "P(loss ≤ net_premium), from `pool_distribution`.", SHARE),
        integer("policies_below_cost", "The number marked below_cost in `premiums`."),
        _figure(
            "cover_probability_with_error", "The same chance, allowing for `estimation_errors`."
        ),
    ),
    key=("pool",),
)

STRESSED_FUNDS = Table(
    "stressed_funds",
    "The columns of `sensitivity` that no loading moves.",
    (
        POOL,
        text("cv_end", "low, estimate or high: where every segment's CV is in `claim_variation`."),
        number("expected_loss", "Σ pure_premium at that CV.", NON_NEGATIVE),
        number("required_fund", "The fund at that CV.", NON_NEGATIVE),
        number(
            "largest_policy_change",
            "The relative change in the pure premium of the policy that moves most.",
        ),
    ),
    key=("pool", "cv_end"),
    public=False,
)

SENSITIVITY = Table(
    "sensitivity",
    "Each pool's prices across the 95% interval of the claim-size CV, where they rest on one that "
    "was estimated from aggregates or assumed. At the estimate they are the run's own.",
    (
        *STRESSED_FUNDS.columns,
        number("premium_total", "Σ final_premium at that CV.", NON_NEGATIVE),
        number("expected_loss_change", "expected_loss over that at the estimate, less 1."),
        number("required_fund_change", "The same for required_fund."),
        number("premium_total_change", "The same for premium_total."),
    ),
    key=("pool", "cv_end"),
)
