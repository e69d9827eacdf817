"""How much of a figure each kind of warning may move, by which warnings are put in order.

These are orders of size, set by judgement. They rank warnings, and are never shown as figures.
"""

USUAL_REACH = 0.1
"""For any check that is not listed here."""

_BY_REACH = {
    # The figure is missing, or may be several times too large or small.
    1.0: """
        amounts_unlike claims_renumbered
        ages_look_like_valuations bad_input counts_alone counts_without_amounts
        deductible_looks_like_share development_unit doubtful_segment_in_total exposure_unit
        factor_not_positive factor_restates_outcome future_cells_filled guard_rail
        heading_within_table implausible_loss_ratio implausible_setting index_values
        looks_cumulative looks_incremental measure_assumed method_not_possible no_claims
        no_development_factor no_losses_known not_a_total only_large_claims origin_grain
        part_year_exposure pattern_looks_cumulative policies_expired prior_implausible
        scale_not_declared totals_not_counted ultimate_leaps ultimate_negative
    """,
    # An origin, a column or an input is missing or misread, or the price is known to fall short.
    0.3: """
        actual_unlike_expected basis_unclear case_reserves_not_read case_strength_changed
        claims_look_cut claims_taken_as_developed column_not_an_age column_not_read columns_changed
        control_total counts_unknown cut_short diagonal_without_increments expenses
        exposure_incomplete first_origin_pooled header_not_recognised history_restated
        inadequate_premiums indication_left_out input_after_as_of input_changed inputs_disagree
        last_diagonal_low load_unlike_segment losses_basis_undeclared merged_amounts missing_origins
        no_permissible_loss_ratio nothing_to_develop open_terms_expired origin_incomplete
        case_reserves_doubtful list_lacks_old_claims origin_partly_exposed
        origin_too_young origin_without_losses origin_without_values past_terms_unknown
        period_missing policy_columns_unused policy_year_unearned premium_below_cost
        premium_nil premium_of_whole_term premium_repeated
        prior_origins_not_read recoveries reserve_below_cases reserve_is_ibnr rows_repeated
        running_volume_unclear stale_data stale_origin tariff_off_target terms_unlike_losses
        transactions_repeated triangle_before_valuation unfinished_origin
    """,
    # A few policies, a thin level, or the last digits of a fund.
    0.02: """
        accident_outside_origin cash_flow_timing claims_term_unknown claims_without_limit
        cover_out_of_reach discounted_on_incurred factor_interpolated interpolated levels_alike
        no_delay noisy_fund poor_approximation precision_not_reached remote_deductible
        status_unknown thin_level time_zone_assumed ulae_without_cases unseen_level
    """,
    # No premium and no reserve moves: only a range, a side exhibit, or nothing.
    0.0: """
        book_range_partial bootstrap_strays compared_below_cost limit_beyond_experience no_bootstrap
        no_reserve_range no_risk_margin peers_unused remote_stop_loss risk_load_unknown
        setting_not_reached surplus_left_out unused_parameter
    """,
}
REACH = {name: reach for reach, names in _BY_REACH.items() for name in names.split()}

MEASURED_BY_SENSITIVITY = frozenset(
    {"claim_cv_defaulted", "claim_cv_uncertain", "sensitive_to_claim_cv", "synthetic_claims"}
)
"""Doubts about the spread of claim sizes, whose effect the view `sensitivity` measures."""
