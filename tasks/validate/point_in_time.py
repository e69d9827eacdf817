"""What was known when."""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from pandas import DataFrame, Timestamp

from losscost.readers.periods import last_day, month_of
from losscost.tasks.ingest.keys import Tables

LOSSES = ("triangles", "transactions", "loss_runs", "claims")
CLAIM_DATES = ["accident_date", "report_date", "payment_date"]


def month_end(start: "pd.Series[Any]", months: "pd.Series[Any]") -> "pd.Series[Any]":
    """The last day of the `months` months that begin at `start`; unknown if either is."""
    known = start.notna() & months.notna()
    if not known.any():
        return pd.Series(pd.NaT, start.index, "datetime64[s]")
    first = np.where(known, month_of(start), 0)
    ends = last_day(first + months.to_numpy("int64", na_value=0) - 1)
    return pd.Series(ends, start.index).where(known)


def origin_end(rows: DataFrame) -> "pd.Series[Any]":
    return month_end(rows["origin_start"], rows["origin_months"])


def last_whole_month(day: Timestamp) -> int:
    """The latest month that has ended by the close of a day."""
    return int(month_of(np.datetime64(day + pd.Timedelta(days=1)))) - 1


KNOWN_ON: Mapping[str, Callable[[DataFrame], "pd.Series[Any]"]] = {
    "triangles": lambda rows: month_end(rows["origin_start"], rows["development"]),
    "transactions": lambda rows: rows["transaction_date"],
    "loss_runs": lambda rows: rows["valuation_date"],
    "claims": lambda rows: rows[CLAIM_DATES].max(axis=1).fillna(origin_end(rows)),
    "exposure": lambda rows: origin_end(rows).fillna(rows["census_date"]),
    "policies": lambda rows: rows[["origin_start", "start_date"]].max(axis=1),
    "claim_counts": origin_end,
    "inflation_index": lambda rows: month_end(rows["period_start"], rows["period_months"]),
}
"""The date on which each row of an input became known. Bands carry no dates."""


def cut_to_date(tables: Tables, as_of: date, totals_until: date | None) -> Tables:
    """The rows that were known at the close of `as_of`. A row with no date is kept.

    `totals_until` is the date up to which the policies' own claims run, if that is known.
    """
    day = Timestamp(as_of)
    later = {name: KNOWN_ON[name](tables[name]) > day for name in tables if name in KNOWN_ON}
    if "transactions" in later:
        later["transactions"] |= tables["transactions"]["booked_date"] > day
    cut = tables | {name: tables[name][~rows] for name, rows in later.items() if rows.any()}
    if (rows := cut.get("transactions")) is not None:
        cut["transactions"] = rows.assign(
            closed_date=rows["closed_date"].mask(rows["closed_date"] > day)
        )
    if (rows := cut.get("policies")) is not None:
        # A total of another date is that of `as_of` only if its period had ended by both.
        ended_by = Timestamp(min(as_of, totals_until or as_of))
        running = (origin_end(rows).fillna(rows["end_date"]) > ended_by) & (totals_until != as_of)
        cut["policies"] = rows.assign(
            claim_count=rows["claim_count"].mask(running),
            claim_amount=rows["claim_amount"].mask(running),
            cancellation_date=rows["cancellation_date"].mask(rows["cancellation_date"] > day),
        )
    if (rows := tables.get("exposure")) is not None:
        kept = (
            rows.index.isin(cut["exposure"].index)
            | _has_losses(rows, cut)
            | _is_quiet(rows, cut, day)
        )
        cut["exposure"] = rows[kept]
    return cut


def latest_date(tables: Tables) -> Timestamp | None:
    """The date at which the losses stand: the end of the month of the last that is known."""
    for name in (*LOSSES, "claim_counts"):
        if name in tables and pd.notna(last := KNOWN_ON[name](tables[name]).max()):
            day: Timestamp = last + pd.offsets.MonthEnd(0)
            return day
    return _end_of_own_claims(tables["policies"]) if "policies" in tables else None


def _end_of_own_claims(policies: DataFrame) -> Timestamp | None:
    """Policies that hold their own claims stand at their last origin, or last month of writing."""
    counted = policies[policies["claim_count"].notna() | policies["claim_amount"].notna()]
    last = origin_end(counted).fillna(counted["start_date"]).max()
    return None if pd.isna(last) else last + pd.offsets.MonthEnd(0)


def _has_losses(exposure: DataFrame, tables: Tables) -> Any:
    """An origin that is still running keeps its earned exposure, if it has losses to go with it."""
    key = ["segment", "origin"]
    losses = [tables[name][key].drop_duplicates() for name in LOSSES if name in tables]
    if not losses:
        return np.zeros(len(exposure), bool)
    found = pd.MultiIndex.from_frame(exposure[key]).isin(
        pd.MultiIndex.from_frame(pd.concat(losses))
    )
    return found & exposure[["exposure", "earned_premium"]].notna().any(axis=1).to_numpy()


def _is_quiet(exposure: DataFrame, tables: Tables, day: Timestamp) -> Any:
    """So does one with no transaction yet, as that means that nothing has been paid."""
    if "transactions" not in tables:
        return np.zeros(len(exposure), bool)
    is_origin = exposure["origin_months"].isin(tables["transactions"]["origin_months"].unique())
    has_begun = month_end(exposure["origin_start"], pd.Series(1, exposure.index)) <= day
    return (
        is_origin & has_begun & exposure[["exposure", "earned_premium"]].notna().any(axis=1)
    ).to_numpy(bool)
