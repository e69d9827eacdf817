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
    note_or_warning(
        "only_large_claims",
        "The claims or bands begin far above the mean claim. Claims are kept, and bands not used.",
        "Add the smaller claims or bands, or declare `claims.truncation`.",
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
    note(
        "claim_cv_defaulted",
        "There are too few cells to see how claims vary, so a CV is assumed.",
        "Declare `claims.cv`, or give size bands or claims.",
    ),
    note(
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
        "claims_look_cut",
        "The claims begin abruptly, or pile up at their largest amount, and nothing declares why.",
        "Declare `claims.truncation` or `claims.censoring`.",
    ),
    warning(
        "claims_exceed_terms",
        "Claims that are declared net of terms exceed their policies' limits.",
        "List them as paid, without expenses on top; or correct limits or `experience.losses`.",
    ),
    note(
        "claims_spliced",
        "Large claims are kept as listed, and the rest of the triangle is generated below them.",
        "To fit them all, list the smaller claims too.",
    ),
    note_or_warning(
        "shape_implied",
        "Terms that cut the losses are not known claim by claim, so claims are lognormal.",
        "Give claims with their policy_id, or declare `claims.cv`.",
    ),
    note(
        "nil_claims",
        "Claims that are reported and never closed with a payment are taken as nil.",
        "If they are still open, declare `development.tail`.",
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
        "No family fits, so the claims or the size bands themselves give the shape.",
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
