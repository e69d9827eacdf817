"""Policies and their terms."""

from losscost.schemas.checks.record import note, note_or_warning, warning

CHECKS = (
    warning(
        "price_above_sum_insured",
        "Much of a price is for payments above the policy's sum insured, which caps no claim.",
        "Give it as the limit too, or add it to `rating.factors`.",
    ),
    warning(
        "policy_columns_unused",
        "A column of the policies holds dates, amounts, shares or terms, and no figure uses it.",
        "Map it in `data.policies.columns`, rate on it, or list it in `data.policies.ignore`.",
    ),
    note(
        "policies_numbered",
        "The policies have no identifiers, and are numbered in the order of their rows.",
        "To use a column, name it in `data.policies.columns`.",
    ),
    note(
        "policies_cancelled",
        "Cancelled terms earn only up to their cancellation, and are not priced after it.",
        "If the column means something else, list it in `data.policies.ignore`.",
    ),
    note(
        "exposure_as_earned",
        "The exposure stated for running terms is that earned so far, and not that written.",
        "To use the dates alone, list the column in `data.policies.ignore`.",
    ),
    warning(
        "open_terms_expired",
        "Terms with a blank end date are taken to have expired, and may be in force.",
        "Fill in their end dates.",
    ),
    warning(
        "exposure_unit",
        "The policies' exposure looks like days or months, or is far beyond the past's.",
        "Set `data.policies.exposure_unit`.",
    ),
    warning(
        "premium_of_whole_term",
        "Policies with part of a term's exposure seem to have a whole term's premium.",
        "Set `data.policies.premium_for`.",
    ),
    warning(
        "premium_nil",
        "Policies have exposure and a premium of 0, which counts as free cover.",
        "Leave a premium blank if it is not known.",
    ),
    warning(
        "premium_repeated",
        "Each peril of a policy has the same premium, as if it were the policy's total.",
        "Give each peril its own part.",
    ),
    warning(
        "part_year_exposure",
        "Policies are priced for the part of a year that they were insured in the past.",
        "Set `data.policies.full_term`.",
    ),
    note(
        "terms_joined",
        "Rows are parts of a term that changed midway. They share its exposure, and it is priced.",
        "To price the last part alone, set `data.policies.full_term = false`.",
    ),
    note(
        "deductible_in_points",
        "Percentage deductibles are read as points, so that 2 is 2%.",
        "Write them all with a per cent sign.",
    ),
    note(
        "claims_are_totals",
        "Each row of the claims is the total of a policy period, and not one claim.",
        "If it is one claim, list the others too.",
    ),
    warning(
        "totals_not_counted",
        "The policies have claim amounts and no counts, so each amount is taken as one claim.",
        "Add a claim_count column.",
    ),
    note_or_warning(
        "valuation_inferred",
        "The date of a file of terms with their own claims is inferred from their counts.",
        "Set `data.policies.valuation_date`.",
    ),
    note_or_warning(
        "running_terms_cut",
        "Policy periods were still running at `as_of`, so their totals of claims are left out.",
        "List the claims with their dates, or set `data.policies.valuation_date` if it is `as_of`.",
    ),
    note_or_warning(
        "quiet_until_valuation",
        "Exposure after the last claim is taken as claim-free.",
        "If it is yet to be earned, set `as_of`.",
    ),
)
