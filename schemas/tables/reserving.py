"""What `develop` and `reserve` write."""

from functools import partial

from losscost.schemas.table import (
    NON_NEGATIVE,
    POSITIVE,
    SHARE,
    Table,
    date,
    flag,
    integer,
    number,
    text,
)
from losscost.schemas.tables.common import ORIGIN, SEGMENT
from losscost.schemas.tables.inputs import ORIGIN_PERIOD

if_known = partial(number, optional=True)

MEASURE = text(
    "measure",
    "The triangle: paid, incurred, reported_count, closed_count, severity (losses over counts, "
    "cell by cell) or real_paid (see restated_payments).",
)
LOSS_MEASURE = text("measure", "The triangle that sets the ultimate: paid or incurred.")
METHOD = text("method", "The reserving method, such as chain_ladder; blend for a mixture.")
SELECTED = flag("selected", "Whether this is the method the run relies on.")
MODEL = text("model", "The model of uncertainty: mack, bootstrap, calibrated or ensemble.")
FROM_AGE = integer("development", "The age in months that it develops from.")
TO_AGE = integer("next_development", "The age in months that it develops to.")
LATEST_AGE = integer("development", "The age in months of the measure's latest known value.")
LATEST = number("latest", "The measure's latest known value.")

LINK_RATIOS = Table(
    "link_ratios",
    "Every pair of neighbouring cells, and whether its age's average uses it.",
    (
        SEGMENT,
        MEASURE,
        ORIGIN,
        FROM_AGE,
        TO_AGE,
        number("from_value", "The cell at development."),
        number("to_value", "The cell at next_development."),
        if_known("ratio", "to_value / from_value; unknown from zero."),
        flag("used", "Whether the average includes the pair."),
        text("reason", "Why it does not.", optional=True),
    ),
    key=("segment", "measure", "origin", "development"),
)

DEVELOPMENT_FACTORS = Table(
    "development_factors",
    "Age-to-age factors. The oldest age's row is the tail.",
    (
        SEGMENT,
        MEASURE,
        FROM_AGE,
        integer("next_development", "The age it develops to; unknown for the tail.", optional=True),
        if_known("factor", "The factor applied; unknown where source is undefined."),
        text(
            "source",
            "volume (Σ to_value / Σ from_value over the link ratios used), simple (their mean), "
            "selected or pattern (declared), borrowed, from_tail, extrapolated (for a running "
            "origin), no_losses (1, as every pair is zero to zero) or "
            "undefined; for the tail, no_tail (1), declared_tail, exponential or inverse_power.",
        ),
        text("reason", "Why the factor was selected, or a fitted tail refused.", optional=True),
        if_known("average", "The average of the link ratios used, whatever was applied."),
        if_known("factor_to_ultimate", "The product of factor over this age and all later ones."),
        if_known("log_error", "The standard error of an extrapolated factor's logarithm."),
    ),
    key=("segment", "measure", "development"),
)

ORIGIN_FACTORS = Table(
    "origin_factors",
    "Factors selected for one origin, in place of those in development_factors.",
    (
        SEGMENT,
        MEASURE,
        ORIGIN,
        FROM_AGE,
        number("factor", "The factor to the next age."),
        text("reason", "Why it was selected."),
    ),
    key=("segment", "measure", "origin", "development"),
)

TAIL_FACTORS = Table(
    "tail_factors",
    "A tail, period by period: their product is the tail factor.",
    (
        SEGMENT,
        MEASURE,
        FROM_AGE,
        TO_AGE,
        number(
            "factor",
            "If fitted, 1 + exp(intercept + slope × x), where x is the age in periods "
            "(exponential) or its logarithm (inverse_power). If declared, a part of the tail "
            "whose logarithm halves each year.",
        ),
        if_known("intercept", "Of the least-squares line through ln(factor − 1)."),
        if_known("slope", "Of the same line."),
    ),
    key=("segment", "measure", "development"),
)

RESTATED_PAYMENTS = Table(
    "restated_payments",
    "The paid triangle at current prices.",
    (
        SEGMENT,
        ORIGIN,
        integer("development", "The cell's age in months."),
        number("index_value", "The index's mean over the months since the last cell.", POSITIVE),
        number("current_index", "The index at the segment's latest cell.", POSITIVE),
        number("real_paid", "The running sum of paid increments × current_index / index_value."),
    ),
    key=("segment", "origin", "development"),
)

PROJECTIONS = Table(
    "projections",
    "The chain ladder on each triangle.",
    (
        SEGMENT,
        MEASURE,
        ORIGIN,
        LATEST_AGE,
        LATEST,
        if_known(
            "factor_to_ultimate",
            "The CDF at that age, from development_factors and origin_factors.",
        ),
        number(
            "ultimate",
            "For the whole origin: latest × factor_to_ultimate, or 0 if latest is. A running "
            "origin too young for any factor follows the origin before it.",
        ),
        if_known("progress", "Between two ages: the share of that step's increment that has come."),
    ),
    key=("segment", "measure", "origin"),
)

METHOD_ULTIMATES = Table(
    "method_ultimates",
    "Each method's ultimate, what went into it, and its weight in the selected one.",
    (
        SEGMENT,
        ORIGIN,
        METHOD,
        number("weight", "Its share in the selected ultimate.", SHARE),
        text("measure", "The triangle in projections that it rests on."),
        if_known("latest", "Losses to date."),
        if_known("developed", "1 / factor_to_ultimate; 0 before any origin has had losses."),
        text("basis", "The measure of volume: exposure or earned_premium.", optional=True),
        if_known("volume", "The whole origin's: given_volume × to_whole_origin × on_level_factor."),
        if_known(
            "expected_rate",
            "Declared; for cape_cod, Σ latest / Σ (volume × developed) over the origins with "
            "volume, after development.cape_cod_trend and cape_cod_decay.",
        ),
        if_known("prior", "volume × expected_rate."),
        if_known("inflation", "What development.future_inflation adds to the real reserve."),
        number(
            "ultimate",
            "A chain ladder: the measure's projection. expected_loss: max(prior, latest). "
            "bornhuetter_ferguson and cape_cod: latest + (1 − developed) × prior. benktander: "
            "that again, with its result as the prior. frequency_severity: the severity's "
            "projection × ultimate_count. inflation_adjusted: latest + the real_paid "
            "projection's ultimate less its latest + inflation.",
        ),
        if_known("occurred_ultimate", "The same for the accidents that have happened."),
        if_known("occurred_inflation", "The inflation on those accidents."),
        if_known("given_volume", "The origin's exposure or earned premium in the view exposure."),
        if_known(
            "to_whole_origin", "Above 1 where that is what a running origin has earned so far."
        ),
        if_known("on_level_factor", "For cape_cod on premium, from experience.rate_changes."),
    ),
    key=("segment", "origin", "method"),
)

ULTIMATES = Table(
    "ultimates",
    "The selected ultimate losses and claim counts, on which pricing rests.",
    (
        SEGMENT,
        *ORIGIN_PERIOD,
        LOSS_MEASURE,
        LATEST_AGE,
        LATEST,
        METHOD,
        flag("method_declared", "Whether the spec chose the method, or left it to the default."),
        number("ultimate", "The whole origin's losses: Σ weight × ultimate in method_ultimates."),
        text("count_measure", "reported_count, or failing that closed_count.", optional=True),
        if_known("ultimate_count", "Ultimate number of claims: count_measure's projection."),
        if_known(
            "occurred_share", "The share of the origin's losses whose accidents have happened."
        ),
        text(
            "occurrence",
            "For a running origin, where that comes from: even, season (declared), transactions, "
            "or paid (the share paid by this age, where that is more).",
            optional=True,
        ),
        if_known("occurred_ultimate", "The ultimate losses of those accidents."),
        text("judgement", "Why the ultimate was chosen by judgement, if it was.", optional=True),
    ),
    key=("segment", "origin"),
)

RESERVE_DIAGNOSTICS = Table(
    "reserve_diagnostics",
    "Mack's tests of the chain ladder's assumptions, on the triangle that sets the ultimate.",
    (
        SEGMENT,
        text("test", "calendar_effect or correlated_factors."),
        number("statistic", "Mack's Z or T."),
        number("expected", "Its mean if the assumption holds."),
        number("variance", "Its variance if the assumption holds.", POSITIVE),
        number("p_value", "Two-sided, by the normal approximation.", SHARE),
    ),
    key=("segment", "test"),
)

ERRORS = (
    if_known("std_err", "Mack's prediction error, for chain_ladder.", NON_NEGATIVE),
    if_known("one_year_std_err", "Merz and Wüthrich's, over the next 12 months.", NON_NEGATIVE),
)

RESERVES = Table(
    "reserves",
    "The reserve for each origin by each method.",
    (
        SEGMENT,
        ORIGIN,
        METHOD,
        SELECTED,
        number("latest", "Paid to date, or incurred to date where paid is unknown."),
        number("ultimate", "Ultimate losses, of the accidents that reserving.basis covers."),
        number("reserve", "ultimate − latest."),
        if_known("case_reserve", "Incurred less paid to date, where both are known to date."),
        if_known("ibnr", "ultimate less incurred to date, where that is known."),
        if_known("discounted_reserve", "For the selected method, from reserve_cash_flows."),
        *ERRORS,
        if_known("whole_origin_ultimate", "The ultimate with the accidents still to come."),
        if_known("share_reserved", "The share of the origin's losses that the basis covers."),
        if_known(
            "open_at_oldest_age", "ensemble: the part of the reserve paid after the oldest age."
        ),
    ),
    key=("segment", "origin", "method"),
)

RESERVE_TOTALS = Table(
    "reserve_totals",
    "The reserve for each segment by each method.",
    (
        SEGMENT,
        METHOD,
        SELECTED,
        *(number(name, "The sum over origins.") for name in ("latest", "ultimate", "reserve")),
        *(
            if_known(name, "The sum over origins, if known for all.")
            for name in ("case_reserve", "ibnr", "discounted_reserve")
        ),
        *ERRORS,
        if_known("whole_origin_ultimate", "The sum over origins."),
        if_known("open_at_oldest_age", "ensemble: the sum over origins."),
    ),
    key=("segment", "method"),
)

RESERVE_CASH_FLOWS = Table(
    "reserve_cash_flows",
    "When the selected reserve is expected to be paid. Periods with nothing due are left out.",
    (
        SEGMENT,
        ORIGIN,
        text("measure", "paid; or incurred where paid is unknown, so that these are not payments."),
        integer("development", "The origin's age in months at the period's end."),
        date("period_start", "The calendar period's first day."),
        date("period_end", "Its last day."),
        number("amount", "The expected increment. An origin's amounts add to its reserve."),
        number("years", "From the valuation date to the period's middle; 0 if that is past."),
        number("discount_factor", "(1 + the discount rate for that term) ^ −years.", POSITIVE),
        number("discounted", "amount × discount_factor."),
    ),
    key=("segment", "origin", "development"),
)

MACK_PARAMETERS = Table(
    "mack_parameters",
    "Mack's variances at each age where they can be had. The oldest age's row is the tail.",
    (
        SEGMENT,
        FROM_AGE,
        number("sigma_squared", "The variance of a link ratio of unit weight.", NON_NEGATIVE),
        number("factor_std_err", "The standard error of the factor.", NON_NEGATIVE),
    ),
    key=("segment", "development"),
)

RESERVE_RANGES = Table(
    "reserve_ranges",
    "The distribution behind each range in reserve_quantiles.",
    (
        SEGMENT,
        MODEL,
        text(
            "distribution",
            "normal, lognormal, g_and_h (see calibrated_ranges and ensembles) or simulated.",
        ),
        number("centre", "The selected reserve, around which the range is laid."),
        number("std_err", "The prediction error under this model.", NON_NEGATIVE),
        integer("samples", "bootstrap: the number of samples.", optional=True),
        if_known("mean", "bootstrap: their mean."),
        if_known("simulation_error", "bootstrap: the standard error of that mean."),
        if_known("dispersion", "bootstrap: the over-dispersed Poisson scale φ."),
        if_known("analytic_std_err", "bootstrap: the model's error by formula, with no tail."),
    ),
    key=("segment", "model"),
)

CALIBRATED_RANGES = Table(
    "calibrated_ranges",
    "The calibrated range: median + scale × (exp(skew × z) − 1) / skew × exp(tail_weight × z²/2).",
    (
        SEGMENT,
        number("mack_std_err", "Mack's prediction error."),
        number("volume", "The absolute sum of the chain ladder's future increments."),
        number("speed_gap", "How its reserve moves on the latest three years' link ratios."),
        number("level_gap", "How it moves at the neighbouring origins' level of losses."),
        number("sparse_losses", "The share of cells that are not positive × losses to date."),
        number("median", "The reserve + level_gap, up to pull × mack_std_err, for a chain ladder."),
        number(
            "scale",
            "√((systemic_error × V + mack_weight × mack_std_err)² + gap_weight² × (speed_gap² + "
            "level_gap²)) + sparse_error × sparse_losses, with V = max(volume, |reserve|).",
        ),
        number("skew", "The constant skew × scale / √(scale² + V²)."),
        number("tail_weight", "The constant of that name."),
        flag("declared", "Whether reserving.calibration replaced any fitted constant."),
    ),
    key=("segment",),
)

RESERVE_QUANTILES = Table(
    "reserve_quantiles",
    "The range of each segment's selected reserve, undiscounted.",
    (
        SEGMENT,
        MODEL,
        number("probability", "The chance that the outcome is no higher.", SHARE),
        number("reserve", "The quantile."),
        if_known("simulation_error", "bootstrap: the quantile's standard error.", NON_NEGATIVE),
    ),
    key=("segment", "model", "probability"),
)
