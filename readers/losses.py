"""What stands beside a loss: its status, its case reserve and its recoveries."""

import pandas as pd
from pandas import DataFrame

from losscost.readers.headers import measure_named
from losscost.readers.reading import Reading
from losscost.schemas.problems import listing
from losscost.schemas.spec.data import ClaimSource

RECOVERIES = ["recovery", "salvage", "subrogation"]
OPEN = r"(?i)(?:re[- ]?open|open|pending|active|outstanding|reported|notified|in suit).*|r?o|op|r"
CLOSED = (
    r"(?i)(?:(?:re-?)?closed?|settled|final|denied|declined|rejected|repudiated|withdrawn|void|"
    r"cancel).*|paid|nil|c|cl|f|cwo?p|cnp"
)


def with_loss_details(rows: DataFrame, amount_header: str, reading: Reading) -> DataFrame:
    if given := rows.columns.intersection(RECOVERIES).tolist():
        # Some systems write what comes back as a negative payment.
        signs = [-1 if rows[name].sum() < 0 else 1 for name in given]
        rows = rows.assign(recovery=rows[given].mul(signs).sum(axis=1, min_count=1))
    if "status" in rows:
        rows = rows.assign(is_open=_is_open(rows["status"], reading))
    if isinstance(reading.source, ClaimSource) and "case_reserve" in rows:
        is_paid = _amount_is_paid(amount_header, reading.source, reading)
        rows = rows.assign(amount_is_paid=is_paid)
    return rows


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
