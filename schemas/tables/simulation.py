"""What `simulate` and `pure_premium` write."""

from functools import partial

from losscost.schemas.table import NON_NEGATIVE, SHARE, Table, flag, integer, number, text
from losscost.schemas.tables.common import POLICY_EXPOSURE, POLICY_ID, POOL, SEGMENT

_amount = partial(number, rule=NON_NEGATIVE)

POOL_DISTRIBUTION = Table(
    "pool_distribution",
    "The quantile function of a pool's discounted loss in the period priced; linear between rows. "
    "The row at probability 1 is no maximum: it gives the last interval its true mean.",
    (
        POOL,
        number("probability", "The chance that the loss is no higher.", SHARE),
        _amount("loss", "The quantile."),
        _amount(
            "loss_given_claim",
            "The quantile when the shock to frequency is weighted by its size, as it is seen from "
            "any one claim. With no contagion it equals loss.",
        ),
    ),
    key=("pool", "probability"),
)

SIMULATIONS = Table(
    "simulations",
    "How each pool's distribution was found.",
    (
        POOL,
        text("method", "The source of pool_distribution: fft, simulation, split or a family."),
        text("method_source", "Whether the method was declared or is the default."),
        _amount("expected_claims", "The sum of the policies' expected claims."),
        _amount("contagion", "The variance of the shock to frequency."),
        integer("years", "How many years were simulated."),
        flag("split", "Whether those years drew only their hundred largest claims one by one."),
    ),
    key=("pool",),
)

SIMULATION_CHECKS = Table(
    "simulation_checks",
    "Each pool's simulated loss beside the figures that have no sampling error.",
    (
        POOL,
        text("statistic", "One of mean, std_dev or quantile."),
        number("probability", "The level of a quantile.", SHARE, optional=True),
        _amount("analytic", "From the policies' moments, for mean and std_dev.", optional=True),
        _amount("exact", "From the FFT; unknown with random interest.", optional=True),
        _amount("simulated", "From the simulated years."),
        _amount("std_err", "The standard error of the simulated figure."),
        flag(
            "agrees",
            "Whether chance explains the differences. Unknown where there is nothing to compare; "
            "a simulated std_dev is not tested, since a heavy tail leaves it too low.",
            optional=True,
        ),
    ),
)

POLICY_COSTS = Table(
    "policy_costs",
    "The exact moments of each policy's discounted loss to the insurer.",
    (
        POLICY_ID,
        SEGMENT,
        POOL,
        POLICY_EXPOSURE,
        _amount("expected_claims", "The expected number of ground-up claims."),
        _amount("mean_payment", "The mean paid per ground-up claim, after terms; undiscounted."),
        _amount("discount_factor", "The mean discount factor of those payments, by amount."),
        _amount("pure_premium", "expected_claims × mean_payment × discount_factor."),
        _amount("payment_second_moment", "The mean square of the discounted payment per claim."),
        _amount("ground_up_loss", "The expected discounted loss with no terms of cover."),
        _amount("interest_variance", "The variance of its expected loss across paths of interest."),
        _amount("interest_covariance", "The covariance of that expected loss with the pool's."),
        _amount(
            "variance",
            "expected_claims × payment_second_moment + c × pure_premium² "
            "+ (1 + c) × interest_variance, for contagion c.",
        ),
        _amount(
            "pool_covariance",
            "The covariance with its pool's loss: expected_claims × payment_second_moment "
            "+ c × pure_premium × the pool's pure premiums + (1 + c) × interest_covariance.",
        ),
    ),
    key=("policy_id", "segment"),
    repeats=(
        ("expected_claims", "policy_risks.expected_claims"),
        ("mean_payment", "policy_risks.mean_claim"),
        ("ground_up_loss", "policy_costs.pure_premium"),
        ("pool_covariance", "policy_costs.variance"),
    ),
)

PAYMENT_TIMING = Table(
    "payment_timing",
    "The assumptions behind each segment's discount factors.",
    (
        SEGMENT,
        number("rate", "The effective yearly rate of interest."),
        _amount("volatility", "σ of the path of interest; 0 is a flat rate."),
        _amount("term", "The years over which claims occur, evenly."),
        _amount("horizon", "The longest delay, in years."),
        text("delay_source", "Whether the delay was declared or fitted, or is the default: none."),
        text("delay_family", "The family of D, in years.", optional=True),
        text("delay_parameters", "Its parameters, as a JSON object.", optional=True),
        text("delay_size", "power: D × (X / mean)^elasticity. log: D × max(ln X, 0)."),
        _amount("elasticity", "The power of a claim's relative size in its delay."),
    ),
    key=("segment",),
)
