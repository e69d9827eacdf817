"""What `loss_cost` writes, the level of the price, and how it falls on each policy."""

from dataclasses import replace
from functools import partial

from losscost.schemas.table import NON_NEGATIVE, POSITIVE, SHARE, Table, date, integer, number, text
from losscost.schemas.tables.common import ORIGIN, POLICY_EXPOSURE, POLICY_ID, POOL, SEGMENT
from losscost.schemas.tables.inputs import COVER_TERMS, FRANCHISE, ORIGIN_PERIOD

_figure = partial(number, optional=True)

EXPERIENCE = Table(
    "experience",
    "Each origin that sets the level of the price, brought to the period being priced. Losses "
    "with no dates are the one origin `all`.",
    (
        SEGMENT,
        ORIGIN,
        *(replace(column, optional=True) for column in ORIGIN_PERIOD[1:]),
        _figure("exposure", "The units of exposure that produced the losses.", POSITIVE),
        _figure("earned_premium", "The premium for that exposure, as charged."),
        number(
            "exposure_factor",
            "What the input's exposure and premium were multiplied by to match the losses of an "
            "unfinished origin; otherwise 1.",
        ),
        number("ultimate", "Ultimate losses, before capping and trend."),
        _figure("ultimate_count", "Ultimate number of claims, before trend."),
        text(
            "count_source",
            "triangles, claims, policies or lag_bands; or imputed, at the segment's mean claim.",
            optional=True,
        ),
        _figure("frequency", "ultimate_count / exposure."),
        _figure("mean_claim", "ultimate / ultimate_count."),
        _figure("risk_premium", "ultimate / exposure."),
        _figure("office_premium", "earned_premium / exposure."),
        _figure("office_to_risk", "earned_premium / ultimate."),
        number("trend_years", "Years from its average accident date to the priced period's."),
        number(
            "frequency_factor",
            "(1 + frequency trend)^trend_years × season_factor; with `trend.integrate`, its "
            "average over dates.",
        ),
        number("severity_factor", "The same for the severity trend."),
        _figure("cap", "experience.cap / severity_factor: the cap in the origin's own money."),
        number("excess", "Σ max(amount − cap, 0) over the origin's observed claims.", NON_NEGATIVE),
        number(
            "trended_ultimate",
            "(ultimate − excess) × ground_up_factor × frequency_factor × severity_factor.",
        ),
        _figure("trended_count", "ultimate_count × count_factor × frequency_factor."),
        _figure("on_level_factor", "The current level of rates over the average level earned."),
        _figure("on_level_premium", "earned_premium × on_level_factor."),
        _figure("loss_ratio", "trended_ultimate × insured_share / on_level_premium."),
        _figure(
            "ground_up_factor",
            "Ground-up losses over those recorded, under the origin's own terms and the basis in "
            "`loss_bases`; 1 if they are whole.",
        ),
        _figure(
            "count_factor",
            "Ground-up claims over those counted. It allows for claims that went unrecorded, and "
            "for a tail that the counts lack.",
        ),
        _figure("insured_share", "The share of trended_ultimate paid under its own terms."),
        _figure("season_factor", "Corrects for seasons that the experience has too much of."),
        _figure("frequency_mix", "The average frequency relativity of its policies."),
        _figure("severity_mix", "Their average severity relativity, by expected claims."),
        _figure("mix", "frequency_mix × severity_mix."),
        _figure(
            "exposure_trend_factor", "The inflation of its exposure; frequency_factor is net of it."
        ),
        _figure("projected_years", "The part of trend_years that is at any projected rates."),
        _figure("benefit_factor", "The change in benefits since; severity_factor includes it."),
    ),
    key=("segment", "origin"),
)

PERIOD_PRICED = Table(
    "period_priced",
    "The period that losses are trended to.",
    (
        date("priced_from", "Its first day."),
        integer("priced_months", "Its length.", POSITIVE),
        text("basis", "accident, or policy for the policies written in it."),
        number("months_to_average", "Months from its first day to its average accident date."),
        text("source", "Whether its first day was declared or is the default."),
    ),
)

TRENDS = Table(
    "trends",
    "The yearly trends applied, beside those that the data show.",
    (
        SEGMENT,
        text("variable", "frequency or severity."),
        number("rate", "The yearly change applied."),
        text("source", "Whether it was declared or fitted, or is the default of 0."),
        _figure("fitted_rate", "The yearly change in the data."),
        _figure("std_err", "The standard error of ln(1 + fitted_rate).", NON_NEGATIVE),
        _figure("projected_rate", "The rate of the second step, if there are two."),
    ),
    key=("segment", "variable"),
)

SEGMENT_EXPERIENCE = Table(
    "segment_experience",
    "Each segment's own loss cost, before credibility. Sums are over its rows of `experience`.",
    (
        SEGMENT,
        text(
            "losses_source",
            "triangles, lag_bands, or claims or policies (taken as fully developed).",
        ),
        text("exposure_source", "exposure, policies, or frequency where that is declared."),
        _figure("exposure", "Σ exposure.", POSITIVE),
        number("trended_ultimate", "Σ trended_ultimate."),
        _figure("trended_count", "Σ trended_count."),
        number("large_loss_load", "Added to capped losses, as a share of them.", NON_NEGATIVE),
        text("load_source", "declared, default, or fitted to the book or to the segment."),
        _figure("frequency", "trended_count / exposure."),
        _figure("severity", "trended_ultimate × (1 + large_loss_load) / trended_count."),
        _figure("pure_premium", "trended_ultimate × (1 + large_loss_load) / exposure."),
        _figure("severity_cv", "The CV of a claim, observed or else fitted.", NON_NEGATIVE),
    ),
    key=("segment",),
)

BLEND = (
    text("method", "The method of credibility."),
    number("weight", "The volume of its own experience.", NON_NEGATIVE),
    _figure("observed", "Its own figure; for buhlmann, the plain mean of its periods' figures."),
    number("complement", "The figure it is blended with; for bayes, the prior mean."),
    text("complement_source", "balanced, mean or declared."),
    _figure("claims", "The claims counted towards the full_standard."),
    _figure("full_standard", "Claims for full credibility: z = min(√(claims / this), 1)."),
    _figure("within_variance", "The expected process variance of one unit of weight."),
    _figure("between_variance", "The variance of the true means, as estimated."),
    _figure("k", "within_variance / between_variance, or declared: z = weight / (weight + k)."),
    _figure("z", "Its credibility; unknown for bayes, which is not linear.", SHARE),
    number("estimate", "z × observed + (1 − z) × complement; for bayes, the posterior mean."),
)

SEGMENT_CREDIBILITY = Table(
    "segment_credibility",
    "Each segment's figures in `segment_experience`, blended with the book's.",
    (SEGMENT, text("variable", "pure_premium, frequency, severity or loss_ratio."), *BLEND),
    key=("segment", "variable"),
)

LOSS_COSTS = Table(
    "loss_costs",
    "The expected ground-up, undiscounted cost of one unit of exposure in the period priced: the "
    "estimate in `segment_credibility` where there is one, else as in `segment_experience`.",
    (
        SEGMENT,
        _figure(
            "frequency",
            "Claims per unit of exposure; pure_premium / severity where pure_premium is blended.",
            NON_NEGATIVE,
        ),
        _figure("severity", "The mean claim; the book's for a segment that has had no claim."),
        number("pure_premium", "Losses per unit of exposure: frequency × severity."),
    ),
    key=("segment",),
)

CONTAGION = Table(
    "contagion",
    "The shock to claim frequency that all policies share.",
    (
        number("variance", "The variance of the gamma shock, whose mean is 1.", NON_NEGATIVE),
        text("source", "Whether it was declared or fitted, or is the default of 0."),
        text("basis", "loss_costs or claim_counts: whichever shows more.", optional=True),
        _figure("years", "The number of years it was fitted to."),
        _figure("scatter", "The relative variance of the yearly figures about their trend."),
        _figure("process_variance", "The part due to chance: variance = max(scatter − this, 0)."),
    ),
)

POLICY_RISKS = Table(
    "policy_risks",
    "Each policy's ground-up claims and its terms of cover.",
    (
        POLICY_ID,
        SEGMENT,
        POOL,
        POLICY_EXPOSURE,
        number(
            "expected_claims",
            "exposure × base_frequency × frequency_relativity × frequency_modifier × "
            "frequency_timing. A factor that is absent is 1.",
            NON_NEGATIVE,
        ),
        number(
            "mean_claim",
            "base_severity × severity_relativity × severity_modifier × severity_timing, ground-up.",
            NON_NEGATIVE,
        ),
        *COVER_TERMS,
        FRANCHISE,
        _figure("frequency_timing", "Trend and season from the period priced to its own term."),
        _figure("severity_timing", "The same for its mean claim."),
        _figure("years_later", "How much later in its term its claims fall than in a usual one."),
    ),
    key=("policy_id", "segment"),
)
