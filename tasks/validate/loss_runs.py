"""Loss runs, unfolded into triangles and a list of claims.

A cell is the sum of its origin's claims, each as it last stood on a run by that valuation. So a
closed claim that drops off later runs keeps its value.
"""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.engine.checks import Checks
from losscost.readers import limits
from losscost.readers.layouts import PARTS
from losscost.readers.periods import Period, month_of
from losscost.schemas.problems import listing
from losscost.schemas.spec.data import Data
from losscost.schemas.table import Table
from losscost.schemas.tables.sources import SOURCE_CLAIMS, SOURCE_TRIANGLES
from losscost.tasks.ingest.keys import Tables
from losscost.tasks.validate.amounts import DECIMALS, no_less_than_nil, with_losses
from losscost.tasks.validate.run_breaks import MOST_REDATED, check_breaks, warn_of_shifting_numbers
from losscost.tasks.validate.run_gaps import check_runs
from losscost.tasks.validate.transactions import every_origin, running_sums

PLACE = ["segment", "origin", "origin_start", "origin_months"]


def unfold_loss_runs(tables: Tables, data: Data, checks: Checks) -> Tables:
    """The inputs, with loss runs in the place of the triangles and claims that are not given."""
    others = {name: rows for name, rows in tables.items() if name != "loss_runs"}
    warn_of_shifting_numbers(tables["loss_runs"], checks)
    rows = _by_claim(_with_amounts(tables["loss_runs"], data, checks), checks)
    valuations = np.unique(rows["month"])
    rows["run"] = np.searchsorted(valuations, rows["month"])
    check_breaks(rows, valuations, checks)
    if not any(source.expect.gaps for name, source in data.sources() if name == "loss_runs"):
        check_runs(rows, valuations, tables, checks)
    made = {}
    if others.keys().isdisjoint(["triangles", "transactions"]):
        if len(valuations) > 1 or rows["origin"].nunique() == 1:
            made["triangles"] = _as_source(_cells(rows, valuations), SOURCE_TRIANGLES)
        else:
            message = (
                "One loss run shows no development, so there is no triangle and no reserve, and "
                "claims stand as they are, with no IBNR. Add earlier runs, or data.triangles."
            )
            checks.warn("loss_runs", message)
    if "claims" not in others:
        made["claims"] = _as_source(_claims(rows, checks), SOURCE_CLAIMS)
    dates = listing((Period(int(month), 1).label for month in valuations), 3)
    message = f"Loss runs of {rows['claim'].nunique():,} claims, valued at {dates}, give the"
    checks.info("loss_runs", f"{message} {' and '.join(made)}.")
    return others | made


def claims_to_date(runs: DataFrame, data: Data) -> DataFrame:
    """Each claim's totals at each run that it is on. `unfold_loss_runs` tells of their faults."""
    rows = _by_claim(_with_amounts(runs, data, Checks()), Checks())
    return rows.assign(development=rows["month"] + 1 - month_of(rows["origin_start"]))


def _as_source(rows: DataFrame, table: Table) -> DataFrame:
    return table.to_frame(table.to_arrow(rows.drop(columns=list(PARTS[1:]), errors="ignore")))


def _with_amounts(rows: DataFrame, data: Data, checks: Checks) -> DataFrame:
    """Paid, incurred and whether open. Systems leave an amount blank where it is nothing."""
    rows = rows.assign(paid=rows["paid"].fillna(rows["incurred"] - rows["case_reserve"]))
    # What has come back by a date is never less than nothing, whichever sign that run gives it.
    is_reversed = rows.groupby("valuation_date")["recovery"].transform("sum") < 0
    rows["recovery"] = rows["recovery"].mask(is_reversed, -rows["recovery"])
    rows = _with_totals_carried(rows, checks)
    has = rows[["paid", "case_reserve"]].notna().groupby(rows["source_file"]).transform("any")
    is_blank = has["paid"] & rows["paid"].isna()
    writes_nil = rows[["paid", "case_reserve"]].eq(0).any(axis=1).groupby(rows["source_file"])
    if (is_lost := is_blank & writes_nil.transform("any")).any():
        message = (
            "Claims have a blank paid in a loss run that elsewhere writes 0, and it is taken as "
            f"nothing: {listing(rows['claim_id'][is_lost].unique())}. Fill it in."
        )
        checks.warn("loss_runs", message)
    paid = rows["paid"].mask(is_blank, 0)
    reserve = rows["case_reserve"].fillna(rows["incurred"] - paid).fillna(0)
    rows = rows.assign(paid=paid, case_reserve=reserve.where(has["case_reserve"]))
    rows = with_losses(rows, "loss_runs", data, checks)
    unpaid = (rows["incurred"] - rows["paid"]).round(DECIMALS)
    is_open = rows["is_open"]
    if rows["closed_date"].count():
        is_open = is_open.fillna(~(rows["closed_date"] <= rows["valuation_date"]))
    is_open = is_open.fillna((unpaid > 0).astype("boolean").where(unpaid.notna()))
    return rows.assign(case_reserve=unpaid, is_open=is_open)


def _with_totals_carried(rows: DataFrame, checks: Checks) -> DataFrame:
    """What has once been paid cannot be nothing again, so a blank after it is unknown."""
    totals = [
        name for name in ("paid", "expense", "recovery") if 0 < rows[name].count() < len(rows)
    ]
    if 0 < rows["incurred"].count() < len(rows) and not rows["case_reserve"].count():
        totals.append("incurred")
    if not totals:
        return rows
    carried = rows.sort_values("valuation_date").groupby(["segment", "claim_id"])[totals].ffill()
    carried = carried.reindex(rows.index)
    if (is_lost := (rows[totals].isna() & (carried.abs() > 0)).any(axis=1)).any():
        message = (
            f"Claims have a blank total where an earlier loss run had an amount, and keep that: "
            f"{listing(rows['claim_id'][is_lost].unique())}. Fill it in, with 0 if it is nothing."
        )
        checks.warn("loss_runs", message)
    return rows.assign(**carried)


def claim_numbers(rows: DataFrame) -> pd.Series:
    """A number that the rows of one claim share."""
    # One identifier in two segments at once is two claims. In one after the other it has moved,
    # just as it may lose its leading zeros to a spreadsheet.
    plain = rows["claim_id"].str.casefold().str.replace(r"^0+|\.0$", "", regex=True)
    at_once = rows.assign(plain=plain).duplicated(["plain", "valuation_date"], keep=False)
    origins = rows["origin"].groupby(plain).transform("nunique")
    are_several = at_once.groupby(plain).transform("any") | (origins > 1)
    key = [rows["segment"].where(are_several, ""), rows["claim_id"].where(are_several, plain)]
    return rows.groupby(key).ngroup()


def _by_claim(rows: DataFrame, checks: Checks) -> DataFrame:
    """The rows of each claim together and in order, all under its latest segment and origin."""
    rows = rows.assign(claim=claim_numbers(rows), month=month_of(rows["valuation_date"]))
    rows = rows.sort_values(["claim", "month"], ignore_index=True)
    latest = rows.groupby("claim")[PLACE].transform("last")
    if (moved := (latest[PLACE[:2]] != rows[PLACE[:2]]).any(axis=1)).any():
        message = (
            f"{rows.loc[moved, 'claim'].nunique():,} claims change their segment or origin between "
            "loss runs. Each is in its latest throughout."
        )
        redated = rows.loc[latest["origin"] != rows["origin"], "claim"].nunique()
        if redated > MOST_REDATED * rows["claim"].nunique():
            remedy = "If a number is used again for another claim, give each its own."
            checks.warn("loss_runs", f"{message} {remedy}")
        else:
            checks.info("loss_runs", message)
    return rows.assign(**latest)


def _cells(rows: DataFrame, valuations: np.ndarray) -> DataFrame:
    rows = rows.assign(start=month_of(rows["origin_start"]))
    origins = every_origin(rows)
    file = rows["source_file"].iloc[0]
    limits.refuse_above(limits.TRIANGLE_CELLS, len(origins) * len(valuations), "cells", file)
    lines = pd.MultiIndex.from_frame(origins[["segment", "start"]])
    line = lines.get_indexer(pd.MultiIndex.from_frame(rows[["segment", "start"]]))
    ages = valuations + 1 - origins["start"].to_numpy()[:, None]
    is_known = (ages > 0) & _was_valued(rows, origins["segment"], len(valuations))
    at_line, at_run = np.nonzero(is_known)
    cells = origins.iloc[at_line].reset_index(drop=True).assign(development=ages[is_known])
    totals = {
        "paid": rows["paid"],
        "incurred": rows["incurred"],
        "reported_count": pd.Series(1.0, rows.index),
        "closed_count": (~rows["is_open"]).astype("Float64").astype(float),
    }
    cell = line * len(valuations) + rows["run"].to_numpy()
    for name, values in totals.items():
        if values.count():
            values = values.groupby(rows["claim"]).ffill().fillna(0)
            moves = (values - values.groupby(rows["claim"]).shift(fill_value=0)).round(DECIMALS)
            cells[name] = running_sums(cell, moves.to_numpy(), ages.shape)[at_line, at_run]
            # A run that lacks the column altogether says nothing of it.
            has_it = totals[name].notna().groupby(rows["run"]).any().to_numpy()
            cells[name] = cells[name].where(has_it[at_run])
    return cells.assign(cumulative=True, source_file=file, source_row=0)


def _was_valued(rows: DataFrame, segments: "pd.Series[str]", runs: int) -> np.ndarray:
    """By origin and run. A segment that is absent while it has open claims was not valued then."""
    is_open = rows["is_open"].fillna(True).astype(bool)
    has_open = is_open.groupby([rows["segment"], rows["run"]]).any().astype(float).unstack()
    has_open = has_open.reindex(columns=range(runs))
    known = has_open.notna() | (has_open.ffill(axis=1) == 0)
    return known.reindex(segments).to_numpy()


def _claims(rows: DataFrame, checks: Checks) -> DataFrame:
    """Each claim as it last stood. Its cost is what is incurred, or else what is paid."""
    last = rows.drop_duplicates("claim", keep="last")
    amount = no_less_than_nil(last["incurred"].fillna(last["paid"]).fillna(0), checks)
    is_closed = ~last["is_open"].fillna(True) & (last["closed_date"] <= last["valuation_date"])
    return last.assign(amount=amount, payment_date=last["closed_date"].where(is_closed))
