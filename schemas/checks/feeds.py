"""Feeds, and the parts of a loss."""

from losscost.schemas.checks.record import note, note_or_warning, warning

CHECKS = (
    warning(
        "column_not_read",
        "A column of amounts, dates, shares, statuses or kinds of movement is not read.",
        "Map it in the input's `columns` or `codes`, or list it in `ignore`.",
    ),
    note_or_warning(
        "time_zone_assumed",
        "Zoned times became dates in the zone in which they are written.",
        "Set `data.timezone`.",
    ),
    warning(
        "merged_amounts",
        "An amount is merged down several rows, and counts only in the first.",
        "Unmerge it, and give each row its own.",
    ),
    note(
        "segments_alike",
        "Labels that differ only in case, spacing, width or a full stop are one segment.",
        "If they are not, give them different names.",
    ),
    note(
        "volume_repeated",
        "Premium or exposure that a triangle repeats at each age was counted once.",
        "If it differs by age, give it in a file of its own.",
    ),
    note_or_warning(
        "index_values",
        "Whether a price index was taken as levels or as rates.",
        "Set `data.inflation_index.values`.",
    ),
    note(
        "case_reserves",
        "How a column of case reserves entered the losses.",
        "To leave it out, list it in `ignore`.",
    ),
    warning(
        "case_reserves_not_read",
        "A column of case reserves is not added to the losses.",
        "For claims, set `add_case_reserves`; for transactions, add `claim_id`.",
    ),
    note_or_warning(
        "expenses", "Whether allocated expenses are in the losses.", "Set `data.include_alae`."
    ),
    note_or_warning(
        "recoveries", "Whether the losses are net of recoveries.", "Set `data.net_of_recoveries`."
    ),
    warning(
        "counted_twice",
        "An amount's header suggests that it already holds the expenses or recoveries beside it.",
        "Set the input's `already_in`, to [] if it holds neither.",
    ),
    warning(
        "balances_out_of_order",
        "A claim has several balances on one day, in a file that does not run oldest first.",
        "Export the transactions in the order in which they were made.",
    ),
    warning(
        "declined_with_amount",
        "Claims that were declined or withdrawn have an amount, which counts as a loss.",
        "Set it to 0 or remove them; if it was spent, list the status in `ignore`.",
    ),
    warning(
        "incurred_differs",
        "Incurred is not paid plus the case reserve, and is used as written.",
        "List the column that is wrong in `ignore`.",
    ),
    warning(
        "status_unknown",
        "A claim's status is a word for neither open nor closed.",
        "Write open or closed, or list the column in `ignore`.",
    ),
    note_or_warning(
        "loss_runs",
        "The valuations of the loss runs, and what was made of them.",
        "Give a run for every valuation date.",
    ),
    warning(
        "open_claims_vanish",
        "Claims that were open are missing from a later loss run, and keep their last values.",
        "Add them to it, as closed if they are.",
    ),
    warning(
        "claims_renumbered",
        "Open claims vanish from a loss run in which as many with their accident dates appear; "
        "or numbers pass from one claim to another.",
        "Give every claim one `claim_id` throughout.",
    ),
    warning(
        "amounts_unlike",
        "Amounts are nearly all negative, or change their unit or sign in a month or a loss run.",
        "Give them one unit and sign, and in a loss run give totals to date.",
    ),
    warning(
        "case_reserves_doubtful",
        "A loss run has no case reserves, settled claims keep theirs, or a balance is left behind.",
        "Give each open claim its reserve, and each closed one 0.",
    ),
    note(
        "booked_later",
        "Transactions dated by the valuation date were booked after it, and are left out.",
        "To count them, list `booked_date` in `ignore`.",
    ),
    note(
        "as_expected",
        "An input agrees with its control totals.",
        "They are set by the input's `expect`.",
    ),
    note_or_warning(
        "cut_short",
        "A file stops with no line end, and so perhaps within its last value; or has fewer "
        "rows than its footer counts.",
        "Export it again or, if it is whole, end its last line or give `expect.totals`.",
    ),
    note_or_warning(
        "period_missing",
        "A period, or a kind of claim, has no rows or few, where other years have many.",
        "Export it again or, if that is real, set the input's `expect.gaps`.",
    ),
    note_or_warning(
        "rows_repeated",
        "Rows are alike in every column that is read, and all are counted.",
        "Remove the copies or, if they are real, set the input's `expect.repeats`.",
    ),
    note_or_warning(
        "input_changed",
        "An input's rows or totals differ from those of the last completed run.",
        "Check the extract. `guard_rails.max_rows_change` and `max_total_change` hold such a run.",
    ),
    note_or_warning(
        "columns_changed",
        "An input has lost or gained columns since the last completed run.",
        "Map a renamed one in `columns`. `guard_rails.hold_on_column_changes` holds such a run.",
    ),
    note_or_warning(
        "history_restated",
        "Periods that the last completed run had seen now hold other figures.",
        "Check the extract. `guard_rails.max_restatement` holds such a run.",
    ),
)
