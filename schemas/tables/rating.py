"""What `rate` writes: the tariff, and each policy's place in it."""

from losscost.schemas.table import NON_NEGATIVE, POSITIVE, Table, integer, number, text
from losscost.schemas.tables.common import PERIL, POLICY_ID, SEGMENT
from losscost.schemas.tables.experience import BLEND

FACTOR = text("factor", "The rating factor: a column of the policies.")
LEVEL = text("level", "The factor's value, or its band, or `(blank)`.")

BASE_RATES = Table(
    "base_rates",
    "The ground-up cost of one unit of exposure whose relativities are all 1.",
    (
        SEGMENT,
        text("balanced_on", "The exposure averaged over: experience, policies or none."),
        number("frequency_off_balance", "The average frequency relativity, by exposure.", POSITIVE),
        number(
            "severity_off_balance", "The average severity relativity, by expected claims.", POSITIVE
        ),
        number("base_frequency", "loss_costs.frequency / frequency_off_balance.", POSITIVE),
        number("base_severity", "loss_costs.severity / severity_off_balance.", POSITIVE),
        number("base_rate", "base_frequency × base_severity.", POSITIVE),
    ),
    key=("segment",),
)

RELATIVITIES = Table(
    "relativities",
    "What each level of each rating factor multiplies the base rate by.",
    (
        SEGMENT,
        FACTOR,
        LEVEL,
        text(
            "source",
            "declared, glm, loss_cost or loss_ratio; or no_claims or unseen for a level that is "
            "given 1 for want of data.",
        ),
        number("exposure", "The past exposure behind an estimate.", NON_NEGATIVE, optional=True),
        number("claim_count", "The claims behind it.", NON_NEGATIVE, optional=True),
        number("frequency", "The relativity of frequency, or a one-way differential.", POSITIVE),
        number("severity", "The relativity of the mean claim.", POSITIVE),
        number("pure_premium", "frequency × severity.", POSITIVE),
    ),
    key=("segment", "factor", "level"),
)

RATING_CELLS = Table(
    "rating_cells",
    "The levels that make up each cell of `policy_ratings`: one row for each factor.",
    (integer("cell", "A combination of segment and levels."), SEGMENT, FACTOR, LEVEL),
)

POLICY_RATINGS = Table(
    "policy_ratings",
    "What moves each policy from its base rate. Absent with no rating factor or experience rating.",
    (
        POLICY_ID,
        integer("cell", "Its cell in `rating_cells`; unknown with no factors.", optional=True),
        number("frequency_relativity", "The product of its levels' frequency.", POSITIVE),
        number("severity_relativity", "The product of its levels' severity.", POSITIVE),
        number(
            "frequency_modifier",
            "Its estimate of frequency or pure_premium in `policy_credibility`, or 1.",
            NON_NEGATIVE,
        ),
        number("severity_modifier", "Its estimate of severity there, or 1.", NON_NEGATIVE),
        PERIL,
    ),
)

POLICY_CREDIBILITY = Table(
    "policy_credibility",
    "Each policy's past claims as a ratio to those its tariff expected, blended with its "
    "segment's. Weights are in claims: those expected, or for severity those made.",
    (POLICY_ID, text("variable", "pure_premium, frequency or severity."), *BLEND, PERIL),
)
