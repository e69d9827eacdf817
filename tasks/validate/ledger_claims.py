"""The list of claims that transactions hold, where they name their claims."""

from functools import partial

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, Integers
from losscost.engine.checks import Checks
from losscost.engine.step import Outputs
from losscost.schemas.tables.inputs import OBSERVED_CLAIMS
from losscost.tasks.ingest.keys import Tables
from losscost.tasks.validate.grouping import amounts_of, digits_of, starts_of
from losscost.tasks.validate.ledger import UNKNOWN, Ledger, months_of
from losscost.tasks.validate.tallies import Tallies

MOST_LISTED = 500_000
"""A list is held in memory whole, where the transactions are not."""
LABELS = ["claim_id", "segment", "origin", "origin_start", "origin_months", "accident_date"]


def claims_of(ledger: Ledger, tallies: Tallies, tables: Tables, checks: Checks) -> Outputs:
    """Each claim at its total to date: what is incurred, or else what is paid.

    It has no payment date, since the triangles time part payments better than one date could.
    """
    months = tallies.months
    has_amounts = months[["paid", "incurred"]].to_numpy().any()
    if "claim_id" not in ledger.known or not has_amounts or _has_claim_sizes(tables):
        return {}
    if (count := int(months["reported"].sum())) > MOST_LISTED:
        message = (
            f"The transactions have over {MOST_LISTED:,} claims, too many to list, so only their "
            "triangles are used. To fit real claims, give a sample of them as data.claims."
        )
        checks.info("claims_from_transactions", message)
        return {}
    summary = partial(_totals, latest=tallies.latest, known=ledger.known)
    totals = pd.concat(ledger.map(summary, "adding up each claim")).set_index("row").sort_index()
    message = f"The transactions give a list of {count:,} claims, each at its total to date."
    checks.info("claims_from_transactions", message)
    return {OBSERVED_CLAIMS: ledger.rows_at(totals.index)[[*LABELS, "policy_id"]].join(totals)}


def _has_claim_sizes(tables: Tables) -> bool:
    """Whether another input gives them. Those come first."""
    has_totals = "policies" in tables and tables["policies"]["claim_amount"].notna().any()
    return bool(has_totals or tables.keys() & {"claims", "size_bands"})


def _totals(rows: DataFrame, latest: int, known: frozenset[str]) -> DataFrame:
    """Each claim is known by a `row`: that of its earliest accident date."""
    rows = rows[months_of(rows["day"]) <= latest]
    is_first = starts_of(rows["claim"])
    firsts = np.flatnonzero(is_first)
    paid = _sums(rows, firsts, "paid")
    moves = ["incurred"] if "incurred" in known else ["paid", "reserve_change"]
    cost = _sums(rows, firsts, *moves)
    accident = rows["accident"].where(rows["accident"] > UNKNOWN)
    earliest = np.lexsort((accident, np.cumsum(is_first)))[firsts]
    claims = DataFrame({"row": rows["row"].to_numpy()[earliest], "amount": cost.clip(0)})
    if "paid" in known and known & {"incurred", "reserve_change"}:
        reserve = (cost - paid).round(6)
        claims = claims.assign(case_reserve=reserve, is_open=reserve > 0)
    return claims


def _sums(rows: DataFrame, firsts: Integers, *amounts: str) -> Floats:
    """They are exact, so the order of a claim's rows leaves no trace."""
    sums: dict[int, Floats] = {}
    for name in amounts:
        for place, digits in digits_of(rows[name]).items():
            sums[place] = sums.get(place, 0.0) + np.add.reduceat(digits, firsts)
    return amounts_of(sums, len(firsts))
