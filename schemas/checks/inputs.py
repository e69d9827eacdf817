"""Accepting the inputs."""

from losscost.schemas.checks.record import note, note_or_warning, warning

CHECKS = (
    note(
        "origin_from_date",
        "Origins were taken from accident dates.",
        "For periods of another length, set `data.grain`.",
    ),
    note(
        "segment_assumed",
        "An input with no segment joined the book's only one.",
        "If it belongs to another, add a segment column.",
    ),
    note(
        "segment_from_policy",
        "Claims with no segment took their policy's.",
        "If they belong to another, add a segment column.",
    ),
    warning(
        "levels_alike",
        "Levels of a rating factor differ only in case or spacing, and are kept apart.",
        "If they are one, spell it one way.",
    ),
    warning(
        "stray_date",
        "A date lies years from all the others.",
        "Check the dates on both sides of the gap.",
    ),
    warning(
        "input_not_cut",
        "Bands have no dates, so they may hold claims after the valuation date.",
        "Give the bands as they stood at that date.",
    ),
    warning(
        "input_after_as_of",
        "Nothing in an input was known at the valuation date, so the run does without it.",
        "Value at a later date, or give the input as it was then.",
    ),
    note(
        "triangle_shape",
        "The origins and ages that the triangles were found to have.",
        "If that is wrong, see the notes on how the file was read.",
    ),
    note(
        "blank_increments",
        "Blank increments were taken as no movement.",
        "If they are unknown, give cumulative values.",
    ),
    warning(
        "early_increments_missing",
        "Increments begin after an origin's first age, and earlier ones are taken as zero.",
        "If they are unknown, remove those origins or give cumulative values.",
    ),
    warning(
        "diagonal_without_increments",
        "The latest diagonal has no movement at all.",
        "If the data end earlier, set `as_of` to their date.",
    ),
    warning(
        "looks_incremental",
        "Values read as cumulative look like increments.",
        "Set the triangle's `cumulative = false`.",
    ),
    warning(
        "looks_cumulative",
        "Values added up as increments look like totals to date.",
        "Check the triangle's `cumulative`, or set the transactions' `totals_to_date`.",
    ),
    warning(
        "ages_look_like_valuations",
        "Each origin starts at a later age than the one before.",
        "If the columns are valuations, head them with dates.",
    ),
    warning(
        "missing_origins",
        "Origins are missing between others, and have no reserve.",
        "Add their cells, as zeros if they had no claims.",
    ),
    note(
        "claims_from_transactions",
        "Transactions that name their claims give a list of them, unless those are too many.",
        "To fit other claims, give them as `data.claims`.",
    ),
    note_or_warning(
        "transactions_added_up",
        "The grain and the date to which transactions were added up.",
        "Set `as_of` to the date of the extract.",
    ),
    warning(
        "transactions_repeated",
        "The same payment is in two files, and is counted twice.",
        "Remove the overlap.",
    ),
    warning(
        "transactions_without_amount",
        "Transactions with no amount are taken as zero.",
        "Fill them in, or write 0.",
    ),
    note(
        "claims_numbered",
        "Claims have no identifier, and were numbered.",
        "Add `claim_id` to trace them by your own.",
    ),
    warning(
        "claim_dates_out_of_order",
        "Claims are reported or paid before their accident.",
        "Check the dates, and the order of day and month.",
    ),
    warning(
        "accident_outside_origin",
        "A claim's accident date is outside its origin, and the origin is used.",
        "To use the dates, list the origin's header in `ignore`.",
    ),
    note_or_warning(
        "claims_without_policy",
        "Claims match no policy, so they count in the loss cost but in no relativity.",
        "Check their `policy_id`.",
    ),
    note(
        "exposure_from_policies",
        "With no exposure input, exposure is what the policies earned.",
        "If they are not the whole book, add `data.exposure`.",
    ),
    note(
        "exposure_from_dates",
        "A policy with no exposure was given its term in years.",
        "If it covers several units, add an exposure column.",
    ),
    warning(
        "policies_start_late",
        "No policy starts before the first origin, so its exposure may be too low.",
        "Add the expired policies, or `data.exposure`.",
    ),
    note_or_warning(
        "exposure_regrouped",
        "Exposure was added up or spread to match the losses' origins.",
        "If it was uneven, give it for the same periods.",
    ),
    note(
        "written_earned",
        "Written exposure or premium was earned evenly over the term.",
        "If the term is not that, set the exposure's `term_months`.",
    ),
    warning(
        "written_starts_late",
        "Nothing is written before the first origin, which then earns too little.",
        "Add the periods before it, unless the book began then.",
    ),
    note(
        "census_exposure",
        "Exposure was taken from counts in force, by the trapezium rule.",
        "If it was uneven between counts, give earned exposure.",
    ),
    note(
        "policies_priced",
        "Which of a policy's several records is priced.",
        "To price others, give them as the latest.",
    ),
    warning(
        "policy_terms_overlap",
        "A policy has terms that overlap, and both are earned.",
        "If the later replaces the earlier, end the earlier the day before.",
    ),
    warning(
        "policies_expired",
        "Policies have expired by their dates, and get no premium.",
        "To price them all, list the dates in `ignore`.",
    ),
    warning(
        "deductible_looks_like_share",
        "A deductible is below 1, and is read as an amount.",
        "If it is a share of the sum insured, multiply it out.",
    ),
)
