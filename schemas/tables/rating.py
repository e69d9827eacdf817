"""What `rate` writes: the tariff, and each policy's place in it."""

from dataclasses import replace
from functools import partial

from losscost.schemas.table import NON_NEGATIVE, POSITIVE, Table, flag, integer, number, text
from losscost.schemas.tables.common import PERIL, POLICY_ID, SEGMENT
from losscost.schemas.tables.experience import BLEND
from losscost.schemas.tables.inputs import ORIGIN_PERIOD

BLANK = "(blank)"
OTHER = "(other)"
"""The level of any value that is no other level."""
CROSS = " × "
"""Joins the two factors of a two-way table, and their groups."""

_figure = partial(number, optional=True)

FACTOR = text("factor", "A column of the policies, or `a × b` for a two-way table.")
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
            "declared, pinned or the method; or no_claims or unseen for a level that is "
            "given 1 for want of data.",
        ),
        number("exposure", "The past exposure behind an estimate.", NON_NEGATIVE, optional=True),
        number("claim_count", "The claims behind it.", NON_NEGATIVE, optional=True),
        number("frequency", "The relativity of frequency, or a one-way differential.", POSITIVE),
        number("severity", "The relativity of the mean claim.", POSITIVE),
        number("pure_premium", "frequency × severity.", POSITIVE),
        _figure("std_err", "For smooth: the standard error of ln(pure_premium).", NON_NEGATIVE),
        _figure("frequency_std_err", "The same for frequency.", NON_NEGATIVE),
        _figure("severity_std_err", "The same for severity.", NON_NEGATIVE),
        _figure("observed_frequency", "frequency × the level's actual over expected claims."),
    ),
    key=("segment", "factor", "level"),
)

RATING_LEVELS = Table(
    "rating_levels",
    "The levels of each rating factor, in order.",
    (
        FACTOR,
        LEVEL,
        integer("position", "Its place, from 1."),
        flag("banded", "Whether the factor is a number that is cut into bands."),
        _figure("lower", "The least value in the band; unknown for the first."),
    ),
    key=("factor", "level"),
)

RATING_GROUPS = Table(
    "rating_groups",
    "The row or column of a two-way table in which each level of its two factors falls.",
    (
        SEGMENT,
        FACTOR,
        integer("side", "1 for the table's first factor, and 2 for its second."),
        text("member", "That factor."),
        LEVEL,
        text("level_group", "The level's group. A level of the table is two groups, joined by ×."),
    ),
    key=("segment", "factor", "side", "level"),
)

_OUTCOME = (
    number("exposure", "The held-out exposure."),
    number("actual", "Its claims, or its losses after any cap."),
    number("expected", "As fitted to the other policies, at their level in each origin."),
)
_RATIO = number("actual_to_expected", "actual / expected.")

HOLDOUT_SCORES = Table(
    "holdout_scores",
    "How well each model foretells the held-out policies.",
    (
        text("measure", "claims or losses."),
        text("model", "tariff, flat, or current for the policies' premiums."),
        integer("records", "The number of policy periods held out."),
        *_OUTCOME,
        _RATIO,
        number("deviance", "The mean Poisson for claims; Tweedie (1.5), by exposure, for losses."),
        _figure("gini", "From the Lorenz curve of actual against exposure, cheapest first."),
        _figure("lift", "The actual rate of the dearest tenth of exposure over the cheapest's."),
    ),
    key=("measure", "model"),
)

HOLDOUT_LIFT = Table(
    "holdout_lift",
    "The held-out policies in up to ten groups of equal exposure.",
    (
        text("chart", "claims or losses, by the tariff's rate; double, by that over the current."),
        integer("position", "The group, from the lowest."),
        *_OUTCOME,
        _figure("current", "What the current premiums expect, at the same level."),
    ),
    key=("chart", "position"),
)

HOLDOUT_LEVELS = Table(
    "holdout_levels",
    "Actual against expected claims of the held-out policies, by each level of each factor.",
    (FACTOR, LEVEL, *_OUTCOME, _RATIO),
    key=("factor", "level"),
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

POLICY_EXPERIENCE = Table(
    "policy_experience",
    "The past periods behind each row of `policy_credibility`.",
    (
        POLICY_ID,
        SEGMENT,
        text("variable", "pure_premium, frequency or severity."),
        *(replace(column, optional=True) for column in ORIGIN_PERIOD),
        number("exposure", "The period's exposure."),
        _figure("amount", "Its losses, after any cap."),
        number("actual", "Its claims; or its losses, in claims of the size expected."),
        number("weight", "The claims that its tariff expected; for severity, those it made."),
    ),
)
