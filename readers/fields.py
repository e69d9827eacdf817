"""Columns that several inputs share, and the headers by which people know them."""

from dataclasses import dataclass
from typing import Literal

Kind = Literal[
    "name", "status", "period", "age", "band", "date", "money", "number", "share", "count"
]


@dataclass(frozen=True)
class Field:
    kind: Kind
    synonyms: str = ""
    """Other headers that can only mean this column, separated by commas."""
    last_resort: str = ""
    """Vaguer ones, taken only where the file would otherwise lack a column that it needs."""
    adds_up: bool = False
    """Whether a total row's value is checked against the column's sum."""


SEGMENT = Field("name", "lob, line of business, segment name, reserving class")
# In a policy file these would be rating factors.
LOSS_SEGMENT = Field("name", f"{SEGMENT.synonyms}, class of business, business line, line, class")
ORIGINS = (
    "ay, accident year, acc year, acc yr, accident yr, accident period, accident quarter, "
    "accident month, accident half year, aq, origin year, origin period, origin quarter, "
    "origin month, loss year, year of loss, occurrence year"
)
OTHER_ORIGINS = (
    "underwriting year, uw year, uwy, uy, policy year, py, report year, fiscal year, "
    "financial year, fy, calendar year, cy, year, yr, period, quarter, month, cohort"
)
ORIGIN = Field("period", ORIGINS, OTHER_ORIGINS)
POLICY_ID = "policy, policy no, policy number, policy ref, policy reference, pol id, pol no, id pol"
CLAIM_ID = Field("name", "claim no, claim number, claim ref, claim reference, id claim")
ACCIDENT_DATE = "date of accident, loss date, date of loss, dol, occurrence date, incident date"
CLAIM_COUNT = Field(
    "count",
    "claim counts, number of claims, no of claims, num claims, n claims, claim nb",
    "claims, count, number, n",
    adds_up=True,
)
PAYMENTS = (
    "paid loss, paid losses, paid claims, claims paid, losses paid, paid amount, amount paid, "
    "payments, payment"
)
PAID = f"{PAYMENTS}, paid to date, total paid"
INCURRED = (
    "incurred loss, incurred losses, incurred claims, claims incurred, incurred amount, "
    "incur loss, case incurred, total incurred, reported loss, reported losses, reported amount"
)
UNITS = (
    "exposures, earned exposure, earned exposures, exposure years, exposure units, policy years, "
    "vehicle years, car years, earned car years"
)
DEVELOPMENT = ", ".join(
    f"{word} {unit}"
    for word in ("development", "dev", "lag", "age", "delay", "maturity")
    for unit in (
        *("", "lag", "age", "period", "year", "years", "yr", "quarter", "quarters", "qtr"),
        *("month", "months", "in months", "in years", "in quarters"),
    )
)
VALUATIONS = ", ".join(
    f"{word} {unit}"
    for word in ("valuation", "evaluation", "eval", "as of", "as at", "development", "dev")
    for unit in ("", "date", "period", "year", "quarter", "month")
)
_RESERVES = ", ".join(
    f"{kind} {word}"
    for kind in ("", "case", "loss", "claim", "indemnity", "outstanding", "os", "total")
    for word in ("reserve", "reserves", "estimate", "estimates", "outstanding", "os")
)
_EXPENSES = ("alae", "expense", "expenses", "allocated expense", "allocated expenses", "dcc")
PART_FIELDS = {
    "case_reserve": Field(
        "money",
        f"{_RESERVES}, outstanding amount, outstanding claims, outstanding loss, outstanding "
        "losses, claims outstanding, reserve amount, reserve indemnity, oslr, rbns",
    ),
    "expense": Field("money", ", ".join(f"{word}, paid {word}, {word} paid" for word in _EXPENSES)),
    "expense_reserve": Field(
        "money",
        ", ".join(
            f"{word} reserve, {word} reserves, reserve {word}, outstanding {word}, "
            f"{word} outstanding"
            for word in _EXPENSES
        ),
    ),
    "recovery": Field(
        "money",
        "recoveries, recovered, recovery amount, amount recovered, total recovery, total "
        "recoveries, recoveries to date, salvage and subrogation, salvage subrogation, salv sub",
    ),
    "salvage": Field("money", "salvage amount, salvage recovery"),
    "subrogation": Field("money", "subro, subrogation amount, subrogation recovery"),
}
STATUS = Field("status", "claim status, open closed, open or closed")
REPORT_DATE = Field("date", "reported date, date reported, notification date")
CLOSED_DATE = Field("date", "close date, date closed, settlement date")
INDEMNITY = "paid indemnity, indemnity paid, loss paid, indemnity"
