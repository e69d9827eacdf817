"""Simulation and premiums."""

from losscost.schemas.checks.record import note, note_or_warning, warning

CHECKS = (
    warning(
        "remote_deductible",
        "Under 0.1% of claims exceed a deductible, so its premium rests on the tail alone.",
        "Check the deductibles' unit, and the fit.",
    ),
    warning(
        "no_delay",
        "Payments are discounted, and nothing says when they are made.",
        "Declare `fitting.delay` with its parameters.",
    ),
    note(
        "undiscounted",
        "Claims take years to pay, and are not discounted.",
        "To allow for interest, set `discounting.rate`.",
    ),
    warning(
        "simulation_disagrees",
        "The simulated, exact and analytic losses differ by more than chance.",
        "See `simulation_checks` before relying on the fund.",
    ),
    warning(
        "noisy_fund",
        "A simulated quantile has under ten years expected beyond it, or a standard error "
        "above 5% of its margin over the mean.",
        "Raise `simulation.years`, or set `simulation.precision`.",
    ),
    warning(
        "precision_not_reached",
        "The limit on years came before `simulation.precision`.",
        "Ask for less, or declare `simulation.years`.",
    ),
    warning(
        "poor_approximation",
        "A matched family misses the quantile by over 10% of its margin over the mean.",
        "Remove `simulation.method`.",
    ),
    note_or_warning(
        "interpolated",
        "Premiums or weights are interpolated between policies.",
        "Fewer distinct deductibles and limits reduce the error.",
    ),
    warning(
        "unused_parameter",
        "A key of [pricing] has no effect under the principles chosen.",
        "Remove it, or choose its principle.",
    ),
    warning(
        "standalone_below_cost",
        "The selected principle prices policies below their expected cost.",
        "Use `std_dev` or `tvar`.",
    ),
    warning(
        "compared_below_cost",
        "A compared principle prices policies below their expected cost.",
        "Do not select it.",
    ),
    warning(
        "fund_raised_to_mean",
        "A pool's quantile is below its expected loss, so its fund holds no margin.",
        "Pool more policies, or raise `portfolio.confidence`.",
    ),
    warning(
        "shortfall",
        "A pool's fund exceeds its stand-alone premiums, and the policies are charged the rest.",
        "Pool more policies, or see `pricing.principle`.",
    ),
    warning(
        "loss_cost_uncertain",
        "The experience is thin for a pool of this size, and the fund does not allow for that.",
        "Use more experience, or raise `portfolio.contagion`.",
    ),
    warning(
        "claims_exceed_sum_insured",
        "Claims are expected to pass the sum insured, which does not cap them.",
        "To cap them, give it as the limit.",
    ),
    warning(
        "premium_below_cost",
        "Premiums net of expenses are below their expected cost.",
        "Check `portfolio.allocation` and `loadings.profit_margin`.",
    ),
    note(
        "adequacy",
        "The chance that a pool's premiums cover its losses and expenses.",
        "To raise it, raise `portfolio.confidence`.",
    ),
    warning(
        "inadequate_premiums",
        "A pool's premiums cover its losses less often than the confidence asks.",
        "Check `loadings.profit_margin` and `portfolio.fund`.",
    ),
    warning(
        "cover_out_of_reach",
        "A policy is expected to pay next to nothing under its terms.",
        "Check their units, or set a minimum premium.",
    ),
    note(
        "sensitivity",
        "How prices move across the interval of the claim-size CV.",
        "To narrow it, give claims or size bands.",
    ),
    note(
        "sensitive_to_claim_cv",
        "Prices move much across the interval of the claim-size CV.",
        "Give claims or size bands.",
    ),
    warning(
        "risk_load_unknown",
        "With no policies, a layer's risk load is unknown.",
        "Declare `layers.expected_claims`.",
    ),
    warning(
        "claims_without_limit",
        "Claims match no policy, and are taken as having no limit.",
        "Give them a `policy_id`.",
    ),
    warning(
        "claims_not_trended",
        "No claim is in the experience, so all are used for limit factors, with no trend.",
        "Check `experience.years` and `experience.exclude`.",
    ),
    warning(
        "limit_beyond_experience",
        "No claim is known to exceed a limit, so cover above it has no price.",
        'Use `layers.source = "fit"`.',
    ),
    warning(
        "remote_stop_loss",
        "A stop-loss price rests on the far tail of the model.",
        "Set a minimum premium.",
    ),
    warning(
        "surplus_left_out",
        "[surplus] is declared, but there is no pool to project.",
        "Give policies to price.",
    ),
    note(
        "plan_defaults",
        "Which of the plan's figures were taken from the book.",
        "To use others, declare them under [plan].",
    ),
)
