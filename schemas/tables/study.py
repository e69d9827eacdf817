"""What `study` writes: the past losses with their basis, and the mix that produced them."""

from dataclasses import replace
from functools import partial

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
from losscost.schemas.tables.common import ORIGIN, SEGMENT
from losscost.schemas.tables.experience import EXPERIENCE
from losscost.schemas.tables.inputs import COVER_TERMS, FRANCHISE, ORIGIN_PERIOD

_figure = partial(number, optional=True)
_AS_IN_EXPERIENCE = (
    *("exposure", "earned_premium", "exposure_factor", "on_level_factor", "on_level_premium"),
    *("ultimate", "ultimate_count", "count_source", "count_factor", "cap", "excess"),
    *("trend_years", "frequency_factor", "severity_factor", "season_factor"),
    *(
        "frequency_mix",
        "severity_mix",
        "exposure_trend_factor",
        "benefit_factor",
        "projected_years",
    ),
)

LOSS_BASES = Table(
    "loss_bases",
    "What each segment's past losses are a view of.",
    (
        SEGMENT,
        text("role", "level, for the losses that set the price; or claims, for those listed."),
        flag("net", "Whether amounts are as paid under the policies' terms, and not ground-up."),
        flag("above_deductible", "Whether a claim within its policy's deductible is missing."),
        text(
            "stops_at",
            "Where ground-up amounts are capped: at the limit, or where the payment reaches it.",
            optional=True,
        ),
        number("threshold", "No smaller amount is recorded.", NON_NEGATIVE),
        _figure("ceiling", "Larger amounts are recorded as this.", POSITIVE),
        number("nil_share", "The share of the claims counted that cost nothing.", SHARE),
        flag("large_only", "Whether the listed claims are only the largest of the triangle's."),
        _figure("size_trend", "The yearly growth taken out of claim sizes, if the level sets it."),
        number("growth", "The severity trend factor of the claims' last origin.", POSITIVE),
    ),
    key=("segment", "role"),
)

PAST_ORIGINS = Table(
    "past_origins",
    "Every usable origin, trended. Columns are as in `experience`; times are months from 1970.",
    (
        SEGMENT,
        ORIGIN,
        _figure("start", "Its first month."),
        _figure("months", "Its length."),
        _figure("span", "The months of it that its losses cover."),
        number("age", "Whole years from its end to that of the segment's last origin."),
        flag("in_window", "Whether it is within experience.years."),
        flag("spread", "Whether its exposure is a share of that of undated policies."),
        flag("mature", "Whether its listed claims are as complete as any origin's."),
        flag("purged", "Whether its list has lost the claims that closed early."),
        text("losses_source", "As in `segment_experience`."),
        text("exposure_source", "As in `segment_experience`."),
        *(EXPERIENCE.by_name[name] for name in _AS_IN_EXPERIENCE),
        _figure("terms_premium", "What its dated policies earned, where no input says."),
        integer("mix_group", "Its rows of `past_mix`."),
        text("mix_source", "own, undated, nearest, priced or none: whose policies those are."),
        flag("terms_known", "Whether they are enough of the book to show its terms of cover."),
    ),
    public=False,
)

PAST_MIX = Table(
    "past_mix",
    "Groups of past policies, each by its terms of cover and severity relativity.",
    (
        integer("mix_group", "The group."),
        number("weight", "Its share of the group's exposure × its frequency relativity."),
        number("severity", "Its severity relativity."),
        *COVER_TERMS[:3],
        FRANCHISE,
    ),
    public=False,
)

PAST_CLAIMS = Table(
    "past_claims",
    "The listed claims, or failing those the policies' totals, each on the footing of the others.",
    (
        SEGMENT,
        text("claim_id", "A listed claim's identifier.", optional=True),
        ORIGIN,
        *(replace(column, optional=True) for column in ORIGIN_PERIOD[1:]),
        number("amount", "As recorded.", NON_NEGATIVE),
        number("claim_count", "The claims that it is the total of.", NON_NEGATIVE),
        flag("single", "Whether amount / claim_count is the size of one claim."),
        date("accident_date", "When the loss occurred.", optional=True),
        date("payment_date", "When it was settled.", optional=True),
        integer("record", "The position of its row of `policy_records`, or −1."),
        integer("cover", "One number for the totals with the same terms; −1 for a listed claim."),
        flag("shapes", "Whether the shape of claims is fitted to it."),
        number("relativity", "Its policy's severity relativity.", POSITIVE),
        _figure("ground_up", "Its size before terms of cover; unknown if its terms are."),
        number("floor", "The ground-up size below which it would not have been recorded."),
        flag("censored", "Whether its size is only known to be at least ground_up."),
    ),
    public=False,
)

RECORD_RATINGS = Table(
    "record_ratings",
    "For each row of `policy_records`, its cell and relativities.",
    (
        integer("cell", "As in `policy_ratings`."),
        number("frequency", "Its frequency relativity."),
        number("severity", "Its severity relativity."),
        number("claims_seen", "The share of its claims that its terms let be recorded."),
        number("losses_seen", "The same of its losses."),
    ),
    public=False,
)

SEASONS = Table(
    "seasons",
    "Each month's loss cost against the year's, where origins show a season beyond chance.",
    (SEGMENT, integer("month", "From 1 to 12."), number("season", "Its index.", NON_NEGATIVE)),
    key=("segment", "month"),
)

ACTUAL_EXPECTED = Table(
    "actual_expected",
    "The run's own past, priced under its past terms and mix, against what was recorded. Expected "
    "figures by level, terms and size are scaled to the claims that are listed or linked.",
    (
        SEGMENT,
        text("dimension", "origin, level, terms or size."),
        text("factor", "The rating factor, or deductible or limit; otherwise the dimension."),
        text("label", "The origin, level, range of terms, or layer of each claim."),
        integer("position", "Its place in the order of its factor's labels."),
        _figure("actual_claims", "The claims recorded; for a layer, those that reach it."),
        _figure("expected_claims", "Those that the model expects."),
        _figure("actual_losses", "The losses recorded, after any cap."),
        _figure("expected_losses", "Those that the model expects."),
        _figure("ratio", "Actual over expected losses, or claims if there are no amounts."),
        _figure("z_score", "The wider gap of the two, in standard deviations of chance."),
        flag("beyond_chance", "Whether that gap is both material and too wide for chance."),
    ),
    key=("segment", "dimension", "factor", "label"),
)
