"""The inputs, as accepted by `validate`: sorted by key, with no trace of a file's form."""

from dataclasses import replace

from losscost.schemas.table import (
    NON_NEGATIVE,
    POSITIVE,
    SHARE,
    Table,
    date,
    flag,
    integer,
    number,
    text,
)
from losscost.schemas.tables.common import ORIGIN, POLICY_EXPOSURE, POLICY_ID, SEGMENT

ORIGIN_PERIOD = (
    ORIGIN,
    date("origin_start", "The first day of the origin period."),
    integer("origin_months", "The length of the origin period in months.", POSITIVE),
)

COVER_TERMS = (
    number("deductible", "Borne by the insured on each claim.", NON_NEGATIVE, optional=True),
    number("limit", "The most paid on one claim; unknown means no limit.", POSITIVE, optional=True),
    number("coinsurance", "The insurer's share above the deductible.", SHARE, optional=True),
    number("sum_insured", "The value insured.", POSITIVE, optional=True),
)

FRANCHISE = flag("franchise", "Whether a claim above the deductible is paid whole.", optional=True)
TERM_DATES = (
    date("start_date", "The first day of cover.", optional=True),
    date("end_date", "The last day of cover.", optional=True),
)
CLAIM_AMOUNT = number("claim_amount", "The total of those claims.", NON_NEGATIVE, optional=True)

CURRENT_PREMIUM = number("premium", "The premium at current rates.", NON_NEGATIVE, optional=True)

TRIANGLES = Table(
    "triangles",
    "Cumulative claims by origin and age. A cell is its row of `source_triangles` or, where that "
    "holds increments, the sum of the origin's rows there or in `source_transactions` whose "
    "development is no greater. From `source_loss_runs` it is the sum of each claim's last "
    "totals by then. Case reserves are added for incurred, and ALAE and recoveries as the "
    "spec says.",
    (
        SEGMENT,
        *ORIGIN_PERIOD,
        integer("development", "Months from the origin's start to the valuation.", POSITIVE),
        number("paid", "Cumulative payments.", optional=True),
        number("incurred", "Cumulative payments plus case reserves.", optional=True),
        number("reported_count", "Cumulative claims reported.", NON_NEGATIVE, optional=True),
        number("closed_count", "Cumulative claims closed.", NON_NEGATIVE, optional=True),
    ),
    key=("segment", "origin", "development"),
)

EXPOSURE = Table(
    "exposure",
    "What was at risk in each origin period.",
    (
        SEGMENT,
        *ORIGIN_PERIOD,
        number("exposure", "Earned units, such as vehicle-years.", NON_NEGATIVE, optional=True),
        number("earned_premium", "Premium earned in the period.", optional=True),
        flag("to_date", "True if it is known to stop at the valuation date.", optional=True),
    ),
    key=("segment", "origin"),
)

WRITTEN_PREMIUMS = Table(
    "written_premiums",
    "The premium written in each period, where the earned premium in `exposure` is made from it.",
    (SEGMENT, *ORIGIN_PERIOD, number("written_premium", "Premium written in the period.")),
    key=("segment", "origin"),
    public=False,
)

POLICIES = Table(
    "policies",
    "The policies to be priced: of policy periods, the latest or those in force. Each has a row "
    "for each of its perils. The deductible includes any attachment and is an amount, and the "
    "limit and coinsurance are net of any share.",
    (POLICY_ID, SEGMENT, POLICY_EXPOSURE, *COVER_TERMS, CURRENT_PREMIUM, FRANCHISE, *TERM_DATES),
    key=("policy_id", "segment"),
)

POLICY_PERIOD = (
    POLICY_ID,
    SEGMENT,
    *(replace(column, optional=True) for column in ORIGIN_PERIOD),
    POLICY_EXPOSURE,
    *COVER_TERMS,
    CURRENT_PREMIUM,
    integer("claim_count", "Claims in the period.", NON_NEGATIVE, optional=True),
)

POLICY_RECORDS = Table(
    "policy_records",
    "Every policy period in the input, past ones too, with its rating factors. A dated term has a "
    "row for each origin it covers, with what it had earned there by the valuation date; its "
    "claim_count stands in the first. Terms of cover are as in `policies`.",
    (
        *POLICY_PERIOD,
        number(
            "earned_claims",
            "claim_count, shared by exposure among the rows that it was counted for.",
            NON_NEGATIVE,
            optional=True,
        ),
        replace(CLAIM_AMOUNT, description="The total of the earned_claims."),
        FRANCHISE,
        *TERM_DATES,
        flag("priced", "Whether it gives a row of `policies` its rating factors.", optional=True),
    ),
    key=("policy_id", "segment", "origin", "start_date"),
    has_factors=True,
)

OBSERVED_CLAIMS = Table(
    "observed_claims",
    "Real individual claims.",
    (
        text("claim_id", "The claim's identifier, as written in the input."),
        SEGMENT,
        *ORIGIN_PERIOD,
        number("amount", "The claim's cost.", NON_NEGATIVE),
        replace(POLICY_ID, optional=True),
        date("accident_date", "When the loss occurred.", optional=True),
        date("report_date", "When it was reported.", optional=True),
        date("payment_date", "When it was settled.", optional=True),
        flag("is_open", "Whether it is still open; unknown if not said.", optional=True),
        number("case_reserve", "The part of its cost that is an estimate.", optional=True),
    ),
    key=("segment", "claim_id"),
)

LAG_BANDS = Table(
    "lag_bands",
    "Claims and amounts by months from loss to payment.",
    (
        SEGMENT,
        number("lag_from", "The band's first month.", NON_NEGATIVE),
        number("lag_to", "The band's last month; unknown is open.", NON_NEGATIVE, optional=True),
        integer("claim_count", "Claims paid in the band.", NON_NEGATIVE),
        number("amount", "Their total amount.", NON_NEGATIVE),
    ),
    key=("segment", "lag_from"),
)

SIZE_BANDS = Table(
    "size_bands",
    "Claims counted by size.",
    (
        SEGMENT,
        number("size_from", "The band's lower bound.", NON_NEGATIVE),
        number("size_to", "The band's upper bound; unknown is open.", POSITIVE, optional=True),
        integer("claim_count", "Claims in the band.", NON_NEGATIVE),
    ),
    key=("segment", "size_from"),
)

INFLATION_INDEX = Table(
    "inflation_index",
    "A price index by calendar period.",
    (
        date("period_start", "The first day of the period."),
        integer("period_months", "The length of the period in months.", POSITIVE),
        number("index_value", "The average level of prices over the period.", POSITIVE),
    ),
    key=("period_start",),
)

VALUATION = Table(
    "valuation",
    "The date at which the data stand; absent when no input is dated.",
    (date("valuation_date", "The declared `as_of`, or else the latest date in the data."),),
    public=False,
)
