"""What `tariff` and `retrospective` write: what is charged, and whom it moves."""

from functools import partial

from losscost.schemas.table import NON_NEGATIVE, SHARE, Table, flag, integer, number, text
from losscost.schemas.tables.common import POLICY_ID, SEGMENT

_figure = partial(number, optional=True)

TARIFF_RATES = Table(
    "tariff_rates",
    "Each segment's rates per unit of exposure, with risk load, expenses and profit. Before any "
    "minimum or cap, a premium is exposure × (relativity × (base_rate × cover_factor + risk_rate × "
    "severity × risk_factor) + fixed_rate).",
    (
        SEGMENT,
        number("base_rate", "For unlimited ground-up cover, with relativities of 1.", NON_NEGATIVE),
        number(
            "risk_rate",
            "The part of the risk load that grows with the square of a claim; 0 where the policies "
            "are alike in that, and base_rate holds it.",
            NON_NEGATIVE,
        ),
        number("fixed_rate", "Fixed expense and profit, loaded.", NON_NEGATIVE),
        number("base_frequency", "As in `base_rates`."),
        number("base_severity", "As in `base_rates`."),
        number("technical_total", "Σ final_premium.", NON_NEGATIVE),
        number("target_total", "What the segment is to raise, by tariff.target.", NON_NEGATIVE),
        number("tariff_total", "Σ premium in `tariff_premiums`.", NON_NEGATIVE),
        number(
            "largest_departure",
            "The largest relative gap between a technical premium and the tables' own, before any "
            "target, minimum or cap.",
            NON_NEGATIVE,
        ),
    ),
    key=("segment",),
)

TARIFF_BALANCE = Table(
    "tariff_balance",
    "From what the tariff is to raise to what it does.",
    (
        number("minimum_premium", "As declared.", NON_NEGATIVE),
        _figure("max_increase", "As declared."),
        _figure("max_decrease", "As declared."),
        flag("perils", "Whether they apply to a policy's total over several segments."),
        number("target_total", "Σ target_total in `tariff_rates`."),
        number("cost_of_caps", "What the caps would give away, net, without rebalancing."),
        number("gain_from_minimum", "What the minimum would then add."),
        number("rebalancing", "The factor on all rates that makes up for both; in `tariff_rates`."),
        number("tariff_total", "Σ premium in `tariff_premiums`."),
        number("shortfall", "target_total − tariff_total."),
    ),
)

COVER_CURVES = Table(
    "cover_curves",
    "How each segment's claims are spread by size, from which any terms of cover are rated. Z is "
    "a claim over its policy's mean claim. Between two sizes, `slope` stands for P(Z > size).",
    (
        SEGMENT,
        integer("step", "The row's number, from 1."),
        number("size", "A value of Z.", NON_NEGATIVE),
        number("mean", "E[min(Z, size)].", NON_NEGATIVE),
        number("square", "E[min(Z, size)²].", NON_NEGATIVE),
        number("slope", "The rise in mean to the next size, over the rise in size.", NON_NEGATIVE),
        number("above", "P(Z > size).", SHARE),
        number("density", "The fall in that to the next size, over the rise in size."),
    ),
    key=("segment", "step"),
)

TARIFF_PREMIUMS = Table(
    "tariff_premiums",
    "What each policy is charged, for its own exposure.",
    (
        POLICY_ID,
        SEGMENT,
        number("premium", "table_premium within the caps and the minimum, to the cent."),
        _figure("current_premium", "The policy's `premium` in the input."),
        number("technical_premium", "Its final_premium in `premiums`.", NON_NEGATIVE),
        number("table_premium", "From `tariff_rates` and the tables.", NON_NEGATIVE),
        _figure("change", "premium / current_premium − 1."),
        text("held_by", "minimum_premium, max_increase or max_decrease, if any.", optional=True),
    ),
    key=("policy_id", "segment"),
    repeats=(
        ("technical_premium", "premiums.final_premium"),
        ("table_premium", "premiums.final_premium"),
    ),
)

_MOVE = (
    integer("policies", "Their number."),
    number("current_premium", "What they pay now."),
    number("premium", "What the tariff charges them."),
    number("change", "premium / current_premium − 1."),
)

DISLOCATION = Table(
    "dislocation",
    "The policies that have a current premium, by how far the tariff moves it.",
    (
        integer("position", "The band's place, from the largest fall."),
        text("band", "The range of changes."),
        *_MOVE,
    ),
    key=("position",),
)

DISLOCATION_BY_LEVEL = Table(
    "dislocation_by_level",
    "The same policies, by segment and by each level of each rating factor.",
    (
        text("factor", "A rating factor, or `(segment)`."),
        text("level", "Its level."),
        *_MOVE,
        number("lowest_change", "That of the policy that falls most."),
        number("highest_change", "That of the policy that rises most."),
    ),
    key=("factor", "level"),
)

RETROSPECTIVE_PLANS = Table(
    "retrospective_plans",
    "For each account, the plan whose premium is expected to equal the standard premium. L is the "
    "account's loss, c the loss conversion factor and T the tax multiplier.",
    (
        text("policy_id", "The policy rated, unless a whole pool is.", optional=True),
        text("pool", "The pool rated, unless one policy is.", optional=True),
        number("standard_premium", "Σ premium in `tariff_premiums`."),
        number("expected_loss", "E[L]."),
        number("minimum_premium", "retrospective.minimum × standard_premium."),
        number("maximum_premium", "retrospective.maximum × standard_premium."),
        number("loss_at_minimum", "(minimum_premium / T − basic_premium) / c, or 0."),
        number("loss_at_maximum", "(maximum_premium / T − basic_premium) / c."),
        number("insurance_charge", "E[max(L − loss_at_maximum, 0)].", NON_NEGATIVE),
        number("insurance_savings", "E[max(loss_at_minimum − L, 0)].", NON_NEGATIVE),
        number("net_insurance_charge", "c × (insurance_charge − insurance_savings)."),
        number("expenses", "standard_premium / T − c × expected_loss: expense, risk and profit."),
        number("basic_premium", "expenses + net_insurance_charge."),
        number("chance_of_minimum", "That the premium is the minimum.", SHARE),
        number("chance_of_maximum", "That it is the maximum.", SHARE),
    ),
)
