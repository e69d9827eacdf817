"""Claims and their distributions."""

from losscost.schemas.checks.record import note, note_or_warning, warning

CHECKS = (
    warning(
        "no_claims",
        "A segment has no claims with both a count and an amount to fit.",
        "Add counts to the triangles, or give claims.",
    ),
    warning(
        "synthetic_claims",
        "Claims are generated from aggregates, so their fits say nothing of real claims.",
        "Give claims or size bands.",
    ),
    note(
        "observed_claims_too_few",
        "The observed claims are too few to fit, so the aggregates are used.",
        "Give more claims.",
    ),
    warning(
        "only_large_claims",
        "The claims or bands begin far above the mean claim, and are not fitted.",
        "Add the smaller claims, or pin `fitting.severity` with parameters.",
    ),
    warning(
        "size_bands_too_few",
        "The size bands hold too little to fit, and are not used.",
        "Give more claims, over three bands or more.",
    ),
    note(
        "paid_falls",
        "Paid losses fall, and each fall is netted against the cells before it.",
        "Give claims, if recoveries matter to the shape.",
    ),
    note(
        "paid_without_claims",
        "A cell has payments but closes no claim, and gives one claim that is not fitted.",
        "Give claims, if part payments are common.",
    ),
    note(
        "claims_without_paid",
        "A cell closes claims with no payment, and generates none.",
        "Give claims, if nil claims matter to the shape.",
    ),
    note(
        "cells_joined", "A valuation is unknown, so its claims join the next cell.", "Fill it in."
    ),
    note(
        "claim_cv_not_used",
        "`claims.cv` is not used where claims or size bands give the shape.",
        "Remove it.",
    ),
    warning(
        "claim_cv_defaulted",
        "There are too few cells to see how claims vary, so a CV is assumed.",
        "Declare `claims.cv`, or give size bands or claims.",
    ),
    warning(
        "claim_cv_uncertain",
        "The cells say little of how claims vary.",
        "Declare `claims.cv`, or give size bands or claims.",
    ),
    note(
        "claims_truncated",
        "No claim is below its deductible, so the claims are fitted as truncated.",
        "If smaller claims are known, list them.",
    ),
    note(
        "claims_censored",
        "Claims stop at their limits, so those are fitted as censored.",
        "If the full amounts are known, give them.",
    ),
    warning(
        "level_from_cut_claims",
        "The loss cost is that of claims that were truncated or capped.",
        "Add a triangle of ground-up losses.",
    ),
    warning(
        "claims_unlike_triangle",
        "The claims' mean is far from the triangle's, to which prices rescale them.",
        "Check that both count the same claims, or declare `claims.truncation`.",
    ),
    warning(
        "severity_not_fitted",
        "No family could be fitted, so a default gives the shape.",
        "Pin `fitting.severity`.",
    ),
    note_or_warning(
        "severity_empirical",
        "No family fits, so no claim can exceed the largest so far.",
        "See `fit_quantiles`, or pin `fitting.severity`.",
    ),
    warning(
        "severity_fits_poorly",
        "The selected or pinned family fails its tests.",
        "See `fit_quantiles`, or pin `fitting.severity`.",
    ),
    warning(
        "severity_extrapolated",
        "The fitted CV is not within a factor of 2 of the claims'.",
        "See `fit_quantiles`, or pin `fitting.severity`.",
    ),
    warning(
        "severity_heavy_tail",
        "The closest fit has no finite variance, and a lighter one is used.",
        "For high layers, pin `fitting.severity`.",
    ),
    warning(
        "severity_mostly_unseen",
        "Over half the cost lies in one size band, or above a cap.",
        "Give finer bands or uncapped claims.",
    ),
    warning(
        "pin_not_used",
        "A pinned family cannot be fitted to the data, and is not used.",
        "Pin its parameters too, or choose another.",
    ),
    warning(
        "pinned_fit_faulty",
        "A pinned family is used, though its fit is faulty.",
        "Review the pin under [fitting].",
    ),
    note("delay_not_fitted", "No delay to payment could be fitted.", "Declare `fitting.delay`."),
)
