"""What `indicate` writes: the exhibit of the indicated rate change, by origin and in all."""

from functools import partial

from losscost.schemas.table import NON_NEGATIVE, POSITIVE, SHARE, Table, flag, number, text
from losscost.schemas.tables.common import ORIGIN, SEGMENT

_figure = partial(number, optional=True)

INDICATION_ORIGINS = Table(
    "indication_origins",
    "The premium and losses of each origin in `experience`, projected to the period priced.",
    (
        SEGMENT,
        ORIGIN,
        _figure("exposure", "As in `experience`.", POSITIVE),
        _figure("earned_premium", "As charged; for policy years, as written."),
        _figure("on_level_factor", "Brings it to current rates."),
        number("exposure_trend_factor", "The growth of an exposure such as payroll."),
        number("premium_trend_factor", "The growth of premium per unit at current rates."),
        _figure(
            "projected_premium",
            "earned_premium × on_level_factor × exposure_trend_factor × premium_trend_factor.",
        ),
        number("capped_losses", "Ultimate losses, less any excess over the cap."),
        number("benefit_factor", "Brings them to the benefits of the period priced."),
        number("loss_trend_factor", "The trends of frequency and severity together."),
        number("large_loss_factor", "1 + large_loss_load."),
        number("terms_factor", "Puts them under the terms of cover that the premium bought."),
        number(
            "projected_losses",
            "capped_losses × benefit_factor × loss_trend_factor × large_loss_factor × "
            "terms_factor.",
        ),
        _figure("loss_ratio", "projected_losses / projected_premium."),
        _figure("weight", "Its share in the loss-ratio method: declared, or by premium.", SHARE),
        _figure("pure_premium", "projected_losses / (exposure × exposure_trend_factor)."),
        _figure("exposure_weight", "Its share in the pure-premium method.", SHARE),
    ),
    key=("segment", "origin"),
)

RATE_INDICATIONS = Table(
    "rate_indications",
    "The change in current rates that would bring each segment to its target. Ratios are to "
    "premium at current rates, in the period priced.",
    (
        SEGMENT,
        text("method", "loss_ratio or pure_premium."),
        _figure(
            "current_rate",
            "Projected premium per unit of exposure: over the experience for loss_ratio; for "
            "pure_premium, over the policies, or else in the latest origin.",
        ),
        number("loss_ratio", "experience_loss_ratio + adjustment."),
        number(
            "permissible_loss_ratio",
            "The share of premium left by variable expense and profit: declared, or "
            "(1 − variable_expense) / (1 + profit_margin).",
            POSITIVE,
        ),
        text("source", "Whether that share was declared, follows the loadings or is the default."),
        number(
            "indicated_change",
            "credibility × experience_change + (1 − credibility) × complement_change, or "
            "experience_change where there is no complement.",
        ),
        _figure("indicated_rate", "current_rate × (1 + indicated_change)."),
        flag("selected", "Whether it is the segment's headline figure.", optional=True),
        _figure("current_premium", "The policies' premium, or else the latest year's, projected."),
        _figure(
            "renewal_factor",
            "Takes the policies' premium to current rates, and by its trend to the period priced.",
        ),
        _figure("premium_trend", "The yearly change applied to premium per unit."),
        _figure(
            "experience_loss_ratio",
            "From `indication_origins`: Σ weight × loss_ratio, or for pure_premium "
            "Σ exposure_weight × pure_premium / current_rate.",
        ),
        _figure(
            "adjustment",
            "What credibility between segments adds, and origins that have no premium; for "
            "pure_premium, also the mix and terms of the business behind current_rate.",
        ),
        _figure("catastrophe_ratio", "loss_ratio × its load + its cost / current_rate."),
        _figure("lae_factor", "(1 + alae) × (1 + ulae)."),
        _figure("loss_and_lae_ratio", "(loss_ratio + catastrophe_ratio) × lae_factor."),
        _figure("reinsurance_ratio", "The net cost of reinsurance."),
        _figure("fixed_expense_ratio", "Declared, or fixed expense and profit / current_rate."),
        _figure(
            "experience_change",
            "(loss_and_lae_ratio + reinsurance_ratio + fixed_expense_ratio) / "
            "permissible_loss_ratio − 1.",
        ),
        _figure("claims", "Ultimate claims in the years that have weight.", NON_NEGATIVE),
        _figure("credibility", "Declared, or min(√(claims / full_standard), 1).", SHARE),
        _figure("net_trend_factor", "Loss trend over premium trend, since the last review."),
        _figure("complement_change", "(1 + indicated) / (1 + taken) × net_trend_factor − 1."),
    ),
    key=("segment", "method"),
)
