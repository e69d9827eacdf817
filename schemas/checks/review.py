"""The indication and the tariff."""

from losscost.schemas.checks.record import note, warning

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
        "premium_trend_ignored",
        "Premium per unit at current rates drifts, and is not trended.",
        "Set `trend.premium`, or list the missing `experience.rate_changes`.",
    ),
    warning(
        "premium_trend_not_fitted",
        "A premium trend takes two origins with premium and exposure, so none is applied.",
        "Declare `trend.premium`.",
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
    note(
        "policy_years",
        "Origins are taken as policy periods, with all the premium written in each.",
        'If they are accident periods, remove `experience.origins = "policy"`.',
    ),
)
