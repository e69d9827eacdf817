"""Columns that mean the same in every table, and the table every step writes."""

from losscost.schemas.table import NON_NEGATIVE, Table, number, text

WHOLE_BOOK = "all"
"""The segment of every row in a book that names none, and the pool of a book that has one."""

SEGMENT = text("segment", "The part of the book that is developed and priced on its own.")
ORIGIN = text("origin", "The accident period, such as 1995, 1995H2, 1995Q3 or 1995-07.")
POLICY_ID = text("policy_id", "The policy's identifier, as written in the input.")
PERIL = text("segment", "The policy's segment: it has a row for each of its perils.", optional=True)
POOL = text("pool", "The group of policies that share one fund.")
POLICY_EXPOSURE = number("exposure", "The policy's units of exposure.", NON_NEGATIVE)

CHECKS = Table(
    "checks",
    "What each step inferred, assumed or found doubtful.",
    (
        text("severity", "One of info, warning or error."),
        text("check_name", "A stable name for the kind of finding."),
        text("segment", "The segment concerned, if it is only one.", optional=True),
        text("message", "The finding and, where there is one, its remedy."),
    ),
)
