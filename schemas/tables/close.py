"""The rest of a close: what is expected to emerge, the whole book, provisions and reinsurance."""

from losscost.schemas.table import NON_NEGATIVE, POSITIVE, SHARE, Table, integer, number, text
from losscost.schemas.tables.common import ORIGIN, SEGMENT
from losscost.schemas.tables.reserving import if_known

MONTHLY_LOSSES = Table(
    "monthly_losses",
    "Transactions by the month of age in which they fell: payments, or else incurred losses.",
    (
        SEGMENT,
        ORIGIN,
        integer("development", "The origin's age at the end of that month.", POSITIVE),
        number("amount", "The month's total."),
        number(
            "early_amount", "The part from accidents as early in the origin as the valuation is."
        ),
    ),
    key=("segment", "origin", "development"),
    public=False,
)

ACCIDENT_MONTHS = Table(
    "accident_months",
    "The row and column sums of the transactions' triangle by month of accident.",
    (
        SEGMENT,
        integer("months", "Months before the valuation, or of delay, from 0.", NON_NEGATIVE),
        *(
            if_known(f"{name}{suffix}", f"{measure} {meaning}.")
            for suffix, meaning in (
                ("", "to date, of the accidents of that month"),
                ("_by_delay", "that many months after their accidents"),
            )
            for name, measure in (
                ("paid", "Payments"),
                ("incurred", "Incurred losses"),
                ("reported_count", "Claims reported"),
                ("transactions", "Transactions"),
            )
        ),
    ),
    key=("segment", "months"),
    public=False,
)

LOWEST_AS_IF = 0.5
"""Claims are kept from this share of the retention, to which inflation may bring it back."""

LARGE_CLAIMS = Table(
    "large_claims",
    "At each age of the triangle, the claims that have ever passed half the lowest retention.",
    (
        SEGMENT,
        ORIGIN,
        text("claim_id", "The claim's identifier, as written in the input."),
        integer("development", "The origin's age in months.", POSITIVE),
        if_known("paid", "Its payments to that age."),
        if_known("incurred", "Those and its case reserve."),
    ),
    key=("segment", "origin", "claim_id", "development"),
)

FUTURE_ACCIDENT_FLOWS = Table(
    "future_accident_flows",
    "What a running origin is expected to pay beyond its reserve, on accidents still to come.",
    (
        SEGMENT,
        ORIGIN,
        integer("from_development", "The origin's age in months at the period's start."),
        integer("development", "Its age at the period's end."),
        number("amount", "The whole origin's expected increment, less that in reserve_cash_flows."),
    ),
    key=("segment", "origin", "development"),
)

PAYMENT_PACE = Table(
    "payment_pace",
    "How the periods of reserve_cash_flows fill up month by month.",
    (
        SEGMENT,
        integer("development", "An age in months that lies between two of the triangle's."),
        number(
            "progress",
            "The share of the increment between those two that has come by then: as the "
            "transactions show, or else along a curve through the factors.",
            SHARE,
        ),
    ),
    key=("segment", "development"),
)

BOOK_RESERVE_QUANTILES = Table(
    "book_reserve_quantiles",
    "The range of the whole book's selected reserve, undiscounted, under reserving.correlation.",
    (
        text(
            "model",
            "As in reserve_quantiles. A segment that lacks it counts by its calibrated range.",
        ),
        number("probability", "The chance that the outcome is no higher.", SHARE),
        number("reserve", "The quantile."),
        integer(
            "segments_without_range", "The segments that count at their reserve, with no range."
        ),
        integer("doubtful_segments", "Those that the check doubtful_segment_in_total names."),
        number("without_doubtful", "The quantile of the book without them."),
    ),
    key=("model", "probability"),
)

PROVISIONS = Table(
    "provisions",
    "What each segment holds beside its reserve, gross of reinsurance. Every column adds up.",
    (
        SEGMENT,
        number("reserve", "The selected reserve."),
        number("discounted_reserve", "The same, discounted."),
        if_known(
            "ulae", "ulae_ratio × (IBNR + (1 − ulae_at_opening) × case reserves), undiscounted."
        ),
        if_known(
            "confidence_margin_alone",
            "The quantile at risk_margin.confidence less the reserve, discounted as the reserve "
            "is.",
        ),
        if_known("confidence_margin", "Its share of the whole book's, in proportion to that."),
        if_known(
            "capital_alone",
            "The quantile at capital_confidence less the reserve, × one_year_std_err / std_err, "
            "discounted as the reserve is.",
            NON_NEGATIVE,
        ),
        if_known("capital", "Its share of the whole book's, in proportion to that.", NON_NEGATIVE),
        if_known(
            "cost_of_capital_margin",
            "risk_margin.cost_of_capital × Σ each year's capital, discounted from the year's end. "
            "Capital runs off with the reserve.",
        ),
    ),
    key=("segment",),
)

NET_RESERVES = Table(
    "net_reserves",
    "The selected reserve, gross, ceded and net, undiscounted.",
    (
        SEGMENT,
        ORIGIN,
        number("gross", "The selected reserve."),
        number("ceded_excess", "The part ceded under the excess of loss."),
        number("ceded_quota_share", "quota_share × (gross − ceded_excess)."),
        number("ceded", "Their sum."),
        number("net", "gross − ceded."),
        if_known("excess_paid", "What the claims' payments so far put into the layer."),
        if_known("excess_case_reserve", "What their case reserves add to that."),
        text(
            "excess_source",
            "developed (the claims net of the layer, by the selected method with no judgement) "
            "or claim_sizes (the layer's share of the listed claims).",
            optional=True,
        ),
    ),
    key=("segment", "origin"),
)
