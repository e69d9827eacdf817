"""What `generate_claims` and `fit` write."""

from dataclasses import replace
from functools import partial

from losscost.schemas.table import NON_NEGATIVE, POSITIVE, SHARE, Table, flag, integer, number, text
from losscost.schemas.tables.common import ORIGIN, SEGMENT

_figure = partial(number, optional=True)

FIT_KEY = (
    SEGMENT,
    text("variable", "What was fitted: severity, delay or frequency."),
    text("family", "The family of distributions, such as lognormal."),
)
CELL = (
    SEGMENT,
    replace(ORIGIN, optional=True),
    integer(
        "development",
        "The age in months of the cell in which it was paid; for a lag band, its first month.",
        optional=True,
    ),
)
FOOTING = (
    number(
        "price_level",
        "(1 + claim_variation.trend)^(years from the last origin). Fits see amount / price_level, "
        "and divide an observed claim by its severity relativity too.",
        POSITIVE,
    ),
    number(
        "weight",
        "Its weight in fits: all origins' claims over those of the origins old enough to show its "
        "age. It is 0 for money that closed no claim, and for an origin that gives no shape.",
        NON_NEGATIVE,
    ),
)

CLAIMS = Table(
    "claims",
    "The individual claims that distributions are fitted to, as paid and before trend.",
    (
        *CELL,
        number("amount", "The claim's cost. Generated ones add to their cell's.", NON_NEGATIVE),
        flag("synthetic", "Whether it was generated from aggregates and not observed."),
        text("claim_id", "An observed claim's identifier.", optional=True),
        _figure("occurrence", "Years from the start of the origin period to the loss."),
        _figure("delay", "Years from the loss to its payment."),
        *FOOTING,
    ),
)

CLAIM_CELLS = Table(
    "claim_cells",
    "The aggregates from which claims were generated.",
    (
        *CELL,
        text("source", "One of closed_counts, lag_bands, ultimates or policies."),
        integer("claim_count", "The number of claims generated.", POSITIVE),
        number("amount", "The total that they add to, less any listed claims.", POSITIVE),
        *FOOTING,
    ),
)

CLAIM_VARIATION = Table(
    "claim_variation",
    "How much each segment's claims vary in size, and how well that is known.",
    (
        SEGMENT,
        text(
            "source", "One of observed, large_claims, size_bands, declared, estimated or defaulted."
        ),
        number("cv", "The coefficient of variation of claims within a cell.", NON_NEGATIVE),
        _figure("cv_low", "The lower end of its 95% interval; unknown if it was declared."),
        _figure("cv_high", "The upper end of that interval."),
        number("between_cv", "The CV of the cells' true means; 0 if observed.", NON_NEGATIVE),
        number("overall_cv", "Of all claims: √((1 + cv²)(1 + between_cv²) − 1).", NON_NEGATIVE),
        _figure("overall_cv_low", "The same formula at cv_low."),
        _figure("overall_cv_high", "The same formula at cv_high."),
        _figure("cell_noise", "The s.d. of log noise that hits whole cells, if estimated."),
        number("trend", "The yearly growth in size taken out before fitting."),
        _figure("lateness", "The mean delay weighted by amount, over that weighted by count."),
    ),
    key=("segment",),
)

PAYMENT_AGES = Table(
    "payment_ages",
    "Claims counted by their age at payment, in years, to which delays are fitted.",
    (
        SEGMENT,
        number("period", "The length of the period over which they occurred.", NON_NEGATIVE),
        number("age_from", "The age, from that period's start, after which they were paid."),
        _figure("age_to", "The age by which they were paid; unknown is open."),
        number("seen_from", "The age from which payments could be seen."),
        _figure("seen_to", "The age up to which they could; unknown is for ever."),
        number("claim_count", "Their number.", POSITIVE),
        flag("synthetic", "Whether the count is only in proportion to the money paid."),
    ),
    public=False,
)

FITS = Table(
    "fits",
    "Every distribution tried, and how well it fits.",
    (
        *FIT_KEY,
        text("parameters", "A JSON object: in money of the last origin, years, or per exposure."),
        text("source", "Whether the parameters were fitted, declared or defaulted."),
        text("status", "One of ok, boundary, not_converged, infinite_mean or infinite_variance."),
        integer("rank", "Its place by the criterion, 1 being the best.", POSITIVE),
        flag("selected", "Whether this is the fit the run relies on."),
        flag("synthetic", "Whether the data were generated: then no test says anything of claims."),
        _figure("mean", "Its mean, if finite. Prices rescale a severity to the data's own mean."),
        _figure("cv", "Its standard deviation over its mean, if finite."),
        text(
            "delay_size",
            "For a delay D. power: D × (claim / mean)^elasticity. log: D × max(ln claim, 0).",
            optional=True,
        ),
        _figure("elasticity", "For a delay, the power of a claim's relative size in it."),
        _figure("truncation", "Prices use the severity given that it exceeds this amount."),
        _figure("nil_share", "Prices make this share of claims nil.", SHARE),
        number("sample_size", "The effective number of observations: (Σ weight)² / Σ weight²."),
        integer("fitted_parameters", "How many parameters were fitted.", NON_NEGATIVE),
        _figure("chi_square", "Pearson's Σ (observed − expected)² / expected.", NON_NEGATIVE),
        integer("df", "Bins, less one, less fitted parameters.", optional=True),
        _figure("p_value", "The chance of a larger chi_square, if the family is right.", SHARE),
        _figure("qq_correlation", "The correlation of sample and fitted quantiles."),
        _figure("ks", "The Kolmogorov-Smirnov distance."),
        _figure("anderson_darling", "The Anderson-Darling statistic."),
        _figure("log_likelihood", "The log-likelihood."),
        _figure("aic", "2 · fitted_parameters − 2 · log_likelihood."),
        _figure("bic", "ln(sample_size) · fitted_parameters − 2 · log_likelihood."),
        text(
            "nested_family", "The likeliest simpler family that this one contains.", optional=True
        ),
        _figure("nested_p_value", "The likelihood ratio test of that family against this.", SHARE),
    ),
    key=("segment", "variable", "family"),
)

FIT_BINS = Table(
    "fit_bins",
    "The chi-square bins of the selected fit and the three best, after thin ones are merged.",
    (
        *FIT_KEY,
        number("bin_from", "The value above which the bin begins."),
        _figure("bin_to", "The largest value in the bin; unknown is open."),
        number("observed", "The weighted number of observations in it.", NON_NEGATIVE),
        number("expected", "The number that the fit expects.", NON_NEGATIVE),
    ),
    key=("segment", "variable", "family", "bin_from"),
)

FIT_QUANTILES = Table(
    "fit_quantiles",
    "Up to 200 Q-Q points for the selected fit and for each of the three best.",
    (
        *FIT_KEY,
        number("probability", "The share of observations at or below the point.", SHARE),
        number("observed", "The sample's quantile."),
        number("fitted", "The fit's quantile."),
    ),
)
