"""The parts of the ensemble method, which `develop` writes for the segments that select it."""

from losscost.schemas.table import NON_NEGATIVE, Table, flag, number, text
from losscost.schemas.tables.common import ORIGIN, SEGMENT
from losscost.schemas.tables.reserving import FROM_AGE, TO_AGE, if_known

ENSEMBLE_FACTORS = Table(
    "ensemble_factors",
    "The ensemble's four ratios at each age.",
    (
        SEGMENT,
        text(
            "ratio",
            "paid or incurred (age-to-age factors); pay (payments by the next age over case "
            "reserves); stay (the next age's case reserves over this one's).",
        ),
        FROM_AGE,
        TO_AGE,
        if_known("own", "From the segment's own cells, with more weight on recent diagonals."),
        if_known(
            "applied", "The same, kept within bounds and drawn toward its peers'; or declared."
        ),
        flag("declared", "Whether it is the factor in development_factors, as the spec sets it."),
    ),
    key=("segment", "ratio", "development"),
)

ENSEMBLE_COMPONENTS = Table(
    "ensemble_components",
    "Three estimates of what each whole origin will have paid by the oldest age, and their "
    "weights.",
    (
        SEGMENT,
        ORIGIN,
        if_known("paid_factor", "The product of the paid ratios up to the oldest age."),
        if_known("incurred_factor", "That of the incurred ratios."),
        if_known("share_paid_out", "What is paid by then for each unit of today's case reserves."),
        if_known("share_left_open", "What is still open then, for each unit."),
        if_known("by_paid", "Paid × paid_factor."),
        if_known("by_incurred", "Incurred × incurred_factor − case reserves × share_left_open."),
        if_known("by_case", "Paid + case reserves × share_paid_out."),
        number("paid_weight", "The weight of by_paid."),
        number("incurred_weight", "The weight of by_incurred."),
        number("case_weight", "The weight of by_case."),
        number("blend", "Σ weight × estimate."),
        number("level", "What the neighbouring origins' blends suggest for this one."),
        number("pull", "The share of the way that the blend is drawn toward the level."),
        number(
            "open_at_oldest_age",
            "What is paid after that age: case reserves × share_left_open, or by a declared tail.",
        ),
    ),
    key=("segment", "origin"),
)

ENSEMBLES = Table(
    "ensembles",
    "What sets each segment's weights and the width of its range, and the test of its case "
    "reserves.",
    (
        SEGMENT,
        text("peers", "Its group in development.peers.", optional=True),
        flag("uses_case_reserves", "Whether its incurred losses say more than its payments."),
        if_known("paid_std_err", "Mack's error on the paid triangle, up to the oldest age."),
        if_known("incurred_std_err", "The same on the incurred triangle."),
        number("volume", "The absolute sum of the origins' reserves up to that age.", NON_NEGATIVE),
        number("std_err", "The smaller of those errors, held near the volume.", NON_NEGATIVE),
        number("gap", "The weighted standard deviation of the three estimates' totals."),
        number("move", "The distance from the plain paid chain ladder, up to the volume."),
        number("claim_size", "The scatter of payments per unit paid: about one claim's size."),
        number("case_reserves", "The case reserves to date."),
        number("sparse_share", "The share of paid cells that are not positive."),
        if_known(
            "case_strengthening", "How much stronger than usual the latest ones are: 0.3 for 30%."
        ),
        if_known("strengthening_p_value", "Two-sided, by Student's t."),
    ),
    key=("segment",),
)
