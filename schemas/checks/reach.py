"""How much of a figure each kind of warning may move, by which warnings are put in order.

These are orders of size, set by judgement. They rank warnings, and are never shown as figures.
"""

USUAL_REACH = 0.1
"""For any check that is not listed here."""

_BY_REACH = {
    # The figure is missing, or may be several times too large or small.
    1.0: """
        ages_look_like_valuations bad_input deductible_looks_like_share development_unit
        future_cells_filled guard_rail heading_within_table looks_cumulative looks_incremental
        measure_assumed method_not_possible no_claims no_development_factor no_losses_known
        not_a_total only_large_claims origin_grain policies_expired prior_implausible
        scale_not_declared ultimate_leaps ultimate_negative factor_not_positive
        columns_changed index_values implausible_setting implausible_loss_ratio indication_left_out
        exposure_unit factor_restates_outcome counts_without_amounts terms_unlike_losses
    """,
    # An origin, a column or an input is missing or misread, or the price is known to fall short.
    0.3: """
        case_reserves_not_read claims_taken_as_developed column_not_an_age control_total
        diagonal_without_increments exposure_incomplete header_not_recognised inadequate_premiums
        input_after_as_of last_diagonal_low missing_origins nothing_to_develop
        origin_incomplete origin_without_losses origin_without_values premium_below_cost
        prior_origins_not_read reserve_below_cases reserve_is_ibnr stale_data stale_origin
        cut_short expenses history_restated input_changed period_missing recoveries rows_repeated
        no_permissible_loss_ratio policy_year_unearned tariff_off_target
        transactions_repeated triangle_before_valuation unfinished_origin
        losses_basis_undeclared past_terms_unknown inputs_disagree part_year_exposure
        policy_columns_unused claims_look_cut counts_unknown load_unlike_segment basis_unclear
    """,
    # A few policies, a thin level, or the last digits of a fund.
    0.02: """
        accident_outside_origin cash_flow_timing claims_without_limit cover_out_of_reach
        discounted_on_incurred factor_interpolated interpolated levels_alike no_delay noisy_fund
        poor_approximation precision_not_reached remote_deductible thin_level unseen_level
    """,
    # No premium and no reserve moves: only a range, a side exhibit, or nothing.
    0.0: """
        bootstrap_strays compared_below_cost limit_beyond_experience no_bootstrap no_reserve_range
        remote_stop_loss risk_load_unknown setting_not_reached surplus_left_out unused_parameter
    """,
}
REACH = {name: reach for reach, names in _BY_REACH.items() for name in names.split()}

MEASURED_BY_SENSITIVITY = frozenset(
    {"claim_cv_defaulted", "claim_cv_uncertain", "sensitive_to_claim_cv", "synthetic_claims"}
)
"""Doubts about the spread of claim sizes, whose effect the view `sensitivity` measures."""
