"""What stands beside a loss: its status, its case reserve and its recoveries."""

import re
from collections.abc import Mapping

import pandas as pd
from pandas import DataFrame

from losscost.readers.advice import toml
from losscost.readers.headers import measure_named
from losscost.readers.reading import Reading
from losscost.schemas.problems import listing
from losscost.schemas.spec.data import ClaimSource

RECOVERIES = ["recovery", "salvage", "subrogation"]
OPEN = r"(?i)(?:re[- ]?open|open|pending|active|outstanding|reported|notified|in suit).*|r?o|op|r"
DECLINED = r"(?i)(?:denied|declined|rejected|repudiated|withdrawn|void|cancel).*"
CLOSED = rf"{DECLINED}|(?:(?:re-?)?close|settled|final).*|paid|nil|c|cl|f|cwo?p|cnp"
HOLDS = {"expense": r"total|incl|\ball\b|alae|expense|dcc", "recovery": r"\bnet\b"}
"""Words in an amount's header by which it may hold a part already."""


def with_loss_details(rows: DataFrame, headers: Mapping[str, str], reading: Reading) -> DataFrame:
    if given := rows.columns.intersection(RECOVERIES).tolist():
        rows = rows.assign(recovery=recoveries(rows[given], rows[given].sum()))
    warn_if_already_in(rows, headers, reading)
    if "status" in rows:
        _warn_of_declined(rows, reading)
        rows = rows.assign(is_open=_is_open(rows["status"], reading))
    if isinstance(reading.source, ClaimSource) and "case_reserve" in rows:
        is_paid = _amount_is_paid(headers["amount"], reading.source, reading)
        rows = rows.assign(amount_is_paid=is_paid)
    return rows


def recoveries(parts: DataFrame, totals: "pd.Series[float]") -> "pd.Series[float]":
    """Their sum, positive if received. `totals` are those of each part over the whole source."""
    # Some systems write what comes back as a negative payment.
    signs = [-1 if totals[name] < 0 else 1 for name in parts.columns]
    return parts.mul(signs).sum(axis=1, min_count=1)


def warn_if_already_in(rows: DataFrame, headers: Mapping[str, str], reading: Reading) -> None:
    """The figures alone cannot show it, but for an incurred that has its own parts beside it."""
    if reading.source.already_in is not None:
        return
    amounts = ["amount", "paid", *([] if {"paid", "case_reserve"} <= set(rows) else ["incurred"])]
    written = [headers[name] for name in amounts if name in headers]
    chosen = {"expense": reading.data.include_alae, "recovery": reading.data.net_of_recoveries}
    doubts = {
        part: header
        for part, words in HOLDS.items()
        for header in written
        if chosen[part] is not None and part in rows and rows[part].abs().sum() > 0
        if re.search(words, re.sub("(?<=[a-z])(?=[A-Z])|_", " ", header).casefold())
    }
    if doubts:
        shown = listing(map(repr, dict.fromkeys(doubts.values())))
        message = f"{shown} may hold the {' and '.join(doubts)}"
        setting = f"{reading.setting('already_in')} = {toml(list(doubts))}"
        reading.warn("counted_twice", f"{message} already. If so, set {setting}; if not, [].")


def _warn_of_declined(rows: DataFrame, reading: Reading) -> None:
    amounts = rows[rows.columns.intersection(["amount", "paid", "incurred"])].max(axis=1)
    words = rows["status"].dropna().drop_duplicates()
    declined = rows["status"].isin(words[words.str.fullmatch(DECLINED)]) & (amounts > 0)
    if declined.any():
        message = (
            f"{declined.sum():,} rows are {listing(map(repr, rows['status'][declined].unique()))}, "
            f"and their amounts of {amounts[declined].sum():,.2f} count as losses. Set them to 0 "
            f"or, if they were spent, list the status in {reading.setting('ignore')}."
        )
        reading.warn("declined_with_amount", message)


def _is_open(statuses: "pd.Series[str]", reading: Reading) -> "pd.Series[bool]":
    words = statuses.dropna().drop_duplicates()
    meaning = dict.fromkeys(words[words.str.fullmatch(CLOSED)], False)
    meaning |= dict.fromkeys(words[words.str.fullmatch(OPEN)], True)
    if unknown := sorted(set(words) - set(meaning)):
        message = f"the status {listing(map(repr, unknown))} says neither open nor closed."
        remedy = f"Write one of those, or list the column in {reading.setting('ignore')}."
        reading.warn("status_unknown", f"{message} {remedy}")
    return statuses.map(meaning).astype("boolean")


def _amount_is_paid(header: str, source: ClaimSource, reading: Reading) -> bool:
    measure = measure_named(header)
    is_paid = measure == "paid" if source.add_case_reserves is None else source.add_case_reserves
    if is_paid:
        reading.info("case_reserves", f"a claim's amount is {header!r} plus its case reserve.")
    elif measure != "incurred" and source.add_case_reserves is None:
        message = f"{header!r} is taken to include the case reserve."
        remedy = f"If it is only what was paid, set {reading.setting('add_case_reserves')} = true"
        reading.warn("case_reserves_not_read", f"{message} {remedy}; otherwise set it to false.")
    return is_paid
