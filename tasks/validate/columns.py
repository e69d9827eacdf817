"""A column of the policies that no step reads, and that could bear on a price, is told of."""

import re

import pandas as pd
from pandas import DataFrame

from losscost.engine.checks import Checks
from losscost.readers.headers import squash
from losscost.schemas.problems import listing
from losscost.schemas.table import FACTOR_PREFIX, factor_columns

SAMPLED = 2000
BEARS_ON_PRICE = re.compile(
    r"deduct|excess|retention|attach|franchise|limit|aggregate|share|coinsur|insured|premium|amount"
    r"|cancel|lapse|status|currency|peril|exposure|claim|loss|paid|incurred|^sir$|^xs$|^tiv$|^si$"
    r"|vehicles|units|lives|employees|payroll|turnover|^(?:no|num|number|n|nb)of|count$|^fleetsize"
    r"|^term|months|days|duration|reinstat"
)
"""In a header without its case and spacing."""
NAMES_A_THING = re.compile(
    r"name$|code$|zip|post|phone|id$|no$|number$|ref$|year|broker|agent|density"
)
DATE = r"\d{4}-\d\d-\d\d.*|\d\d?[/.-]\d\d?[/.-]\d{2,4}|\d\d?[ -][A-Za-z]{3,9}[ -]\d{2,4}"
LEAST_AMOUNT = 250
"""Numbers that are mostly above this are not ages, grades or counts."""


def review_unread_columns(
    policies: DataFrame, used: tuple[str, ...], ignored: tuple[str, ...], checks: Checks
) -> None:
    """`used` are the rating factors, and `ignored` the headers that the spec sets aside."""
    settled = set(map(squash, (*used, *ignored)))
    unread = {}
    for column in factor_columns(policies):
        header = column.removeprefix(FACTOR_PREFIX)
        values = policies[column].dropna()
        if squash(header) not in settled and len(values):
            sample = values.iloc[:: len(values) // SAMPLED + 1].astype("str").str.strip()
            unread[header] = _kind(squash(header), sample)
    if told := [f"{header!r} ({kind})" for header, kind in unread.items() if kind]:
        message = (
            f"No figure uses the policies' {listing(told, 8)}. Say what each is in "
            "data.policies.columns, or list it in rating.factors or data.policies.ignore."
        )
        checks.warn("policy_columns_unused", message)


def _kind(header: str, values: "pd.Series[str]") -> str | None:
    """What a column seems to hold, if that could bear on a price."""
    if values.str.fullmatch(DATE).mean() > 0.9:
        return "dates"
    if values.str.endswith("%").mean() > 0.9:
        return "shares"
    numbers = pd.to_numeric(values.str.replace(r"[,\s$€£₹]", "", regex=True), errors="coerce")
    is_numeric = numbers.notna().mean() > 0.9
    is_label = bool(NAMES_A_THING.search(header))
    if BEARS_ON_PRICE.search(header) and not is_label:
        is_state = re.search("status|currency|peril|cancel|lapse|franchise|type", header)
        return "figures" if is_numeric else "terms" if is_state else None
    if not is_numeric or is_label:
        return None
    if numbers.between(0, 1).all() and (numbers % 1 > 0).any():
        return "shares"
    is_years = numbers.between(1900, 2100).all()
    return (
        "amounts" if numbers[numbers != 0].abs().median() >= LEAST_AMOUNT and not is_years else None
    )
