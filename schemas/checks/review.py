"""The indication and the tariff."""

from losscost.schemas.checks.record import note, note_or_warning, warning

CHECKS = (
    warning(
        "no_current_premium",
        "There is no premium, so no rate change is indicated.",
        "Add `earned_premium`.",
    ),
    warning(
        "no_permissible_loss_ratio",
        "The indicated change leaves nothing for expenses or profit.",
        "Give `[loadings]`, or set `experience.permissible_loss_ratio`.",
    ),
    warning(
        "targets_disagree",
        "The permissible loss ratio and the loadings indicate different changes.",
        "Remove one, or state fixed expense as `indication.fixed_expense_ratio`.",
    ),
    warning(
        "indications_disagree",
        "The loss-ratio and pure-premium methods indicate different changes.",
        "List `experience.rate_changes`, or check the policies' `premium`.",
    ),
    warning(
        "premiums_before_rate_change",
        "Policies began before a rate change, and their premium is taken to hold it.",
        "Set `experience.policy_premiums`.",
    ),
    warning(
        "written_unevenly",
        "The policies' dates give other on-level factors than the parallelogram method does.",
        'Set `experience.policy_premiums = "as_written"`.',
    ),
    warning(
        "factor_is_a_date",
        "A factor of a smooth tariff holds dates, which are rated as categories.",
        "Give an age or a year in its place.",
    ),
    note(
        "factor_is_a_label",
        "The claims show that a factor's numbers have no order, so they are rated as categories.",
        "List it in `rating.categories`; or for a curve, set `rating.bands`.",
    ),
    warning(
        "indication_ground_up",
        "Ground-up losses are compared with premium that may have bought less cover.",
        'Add the past policies and claim counts, or set `experience.losses = "net"`.',
    ),
    warning(
        "premium_trend_ignored",
        "Premium per unit at current rates drifts, and is not trended.",
        "Set `trend.premium`, or list the missing `experience.rate_changes`.",
    ),
    warning(
        "premium_and_losses_drift",
        "Premium per unit drifts, and the losses drift with it by more than their trend.",
        "Add the rating factors whose mix changes, or fit the trends of both.",
    ),
    warning(
        "rates_after_period",
        "The current rates hold a change that is later than the start of the period priced.",
        "List only the earlier `experience.rate_changes`, or set `trend.priced_from`.",
    ),
    warning(
        "premium_trend_not_fitted",
        "A premium trend takes two origins with premium and exposure, so none is applied.",
        "Declare `trend.premium`.",
    ),
    warning(
        "trend_misreads_exposure",
        "A declared trend is off the data's by about the trend in exposure.",
        "Give loss trends per unit of real exposure, and the premium's per unit as it is written.",
    ),
    warning(
        "implausible_setting",
        "A change, trend or ratio is so large that it looks like a factor or a percentage.",
        "Write 5% as 0.05.",
    ),
    warning(
        "implausible_loss_ratio",
        "Losses are so far from premium that the two may be in different units.",
        "Check `scale` on each input.",
    ),
    warning(
        "indication_left_out",
        "A segment gets no indicated change, as a setting needs what its data lack.",
        "Add exposure, or state the cost as a ratio.",
    ),
    warning(
        "policy_year_unearned",
        "A policy year is still running, and its premium or exposure looks only partly earned.",
        "Give what was written, as `written_premium` and `written_exposure`.",
    ),
    note_or_warning(
        "holdout",
        "How the relativities score on held-out policies. They warn if a flat rate does better.",
        'Use fewer factors, or `rating.method = "smooth"`.',
    ),
    note_or_warning(
        "tariff_rebalanced",
        "All rates are moved, to make up for the minimum and the caps. It warns beyond 10%.",
        "Widen the limits in `[tariff]`, or set `rebalance = false`.",
    ),
    warning(
        "tariff_off_target",
        "The minimum and the caps keep the tariff from raising its target.",
        "Widen the limits in `[tariff]`.",
    ),
    warning(
        "segments_off_target",
        "The caps keep a segment from its indicated change, and the others make up for it.",
        "Widen the limits in `[tariff]`.",
    ),
    note_or_warning(
        "tariff_departs",
        "The tables give some policy a premium over 5% from its technical one.",
        "Compare `table_premium` with `technical_premium` in `tariff_premiums`.",
    ),
    warning(
        "tariff_lacks_costs",
        "The indication allows for costs that the technical premiums, and so the tariff, do not.",
        'Set `tariff.target` to "indication", or else to "premiums".',
    ),
    warning(
        "caps_without_premium",
        "Changes are capped, and no policy has a current premium.",
        "Add `premium` to the policies.",
    ),
    note_or_warning(
        "individual_risk_model",
        "The pool's distribution allows one claim a life, and each policy's own variance does not.",
        'Keep `portfolio.fund = "distribution"`.',
    ),
    warning(
        "plan_without_expenses",
        "A retrospective plan's converted losses and tax exceed its standard premium.",
        "Lower `retrospective.loss_conversion`, or raise `[loadings]`.",
    ),
)
