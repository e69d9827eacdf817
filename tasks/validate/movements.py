"""What transactions tell beyond their triangles: quiet origins, timing, and the large claims."""

import numpy as np
import pandas as pd
from pandas import DataFrame, Timestamp

from losscost.engine.step import Outputs
from losscost.readers.numbers import in_whole_units
from losscost.readers.periods import month_of, origins_starting
from losscost.schemas.tables import close, inputs
from losscost.tasks.validate.point_in_time import last_whole_month

ORIGIN = ["segment", "origin"]
CLAIM = [*ORIGIN, "claim_id"]
AMOUNTS = ["paid", "incurred"]


def beyond_triangles(
    rows: DataFrame, accepted: Outputs, valued: Timestamp, retention: float | None
) -> Outputs:
    """`rows` are the transactions behind the accepted triangles."""
    latest = last_whole_month(valued)
    cells = accepted[inputs.TRIANGLES]
    outputs = {inputs.TRIANGLES: _with_quiet_origins(cells, accepted.get(inputs.EXPOSURE), latest)}
    start = month_of(rows["origin_start"])
    development = month_of(rows["transaction_date"]) + 1 - start
    # The months that the running origin has had. An origin that has just ended has had them all.
    elapsed = (latest - start) % rows["origin_months"].to_numpy(np.int64) + 1
    movements = rows[[*ORIGIN, "claim_id"]].assign(
        development=development,
        is_early=month_of(rows["accident_date"].fillna(rows["origin_start"])) - start < elapsed,
        paid=rows["paid"].fillna(0),
        incurred=_incurred(rows),
    )[start + development <= latest + 1]
    known = [name for name in AMOUNTS if name in cells]
    if known:
        outputs[close.MONTHLY_LOSSES] = _by_month(
            movements, known[0], bool(rows["accident_date"].notna().all())
        )
    if rows["accident_date"].notna().all():
        dated = rows[[*CLAIM, "accident_date"]].assign(
            month=month_of(rows["accident_date"]) - start
        )
        dated["by_then"] = dated["month"].where(development <= elapsed)
        outputs[close.ACCIDENT_SPANS] = _spans(dated[start + development <= latest + 1])
    if known and retention is not None and movements["claim_id"].notna().all():
        ordered = movements.sort_values([*CLAIM, "development", *known])
        to_date = ordered.groupby([*CLAIM, "development"])[known].sum().groupby(CLAIM).cumsum()
        outputs[close.LARGE_CLAIMS] = large_claims(to_date.reset_index(), cells, retention)
    return outputs


def _spans(dated: DataFrame) -> DataFrame:
    spans = dated.groupby(ORIGIN).agg(first_month=("month", "min"), last_month=("by_then", "max"))
    accident = "claim_id" if dated["claim_id"].notna().all() else "accident_date"
    return spans.assign(accidents=dated.groupby(ORIGIN)[accident].nunique()).reset_index()


def _incurred(rows: DataFrame) -> "pd.Series[float]":
    if rows["incurred"].notna().any():
        return rows["incurred"].fillna(0)
    return rows["paid"].fillna(0) + rows["reserve_change"].fillna(0)


def _with_quiet_origins(cells: DataFrame, exposure: DataFrame | None, latest: int) -> DataFrame:
    """Cells of zero for the newest origins, which have had accidents but no transaction yet.

    They are those with exposure or, in a segment that has none, the running one after its last.
    """
    last = cells.groupby("segment").agg(
        start=("origin_start", "max"), months=("origin_months", "first")
    )
    following = month_of(last["start"]) + last["months"].to_numpy(np.int64)
    is_running = following + last["months"].to_numpy(np.int64) > latest + 1
    until = pd.Series(np.where(is_running, following, -np.inf), last.index)
    if exposure is not None:
        is_exposed = (exposure.filter(["exposure", "earned_premium"]) > 0).any(axis=1)
        exposed = pd.Series(month_of(exposure["origin_start"]), exposure.index).where(
            is_exposed, -np.inf
        )
        until = exposed.groupby(exposure["segment"]).max().reindex(last.index).fillna(until)
    until = until.clip(upper=latest)

    valuations = np.unique(
        month_of(cells["origin_start"]) + cells["development"].to_numpy(np.int64)
    )
    added = []
    for at in np.flatnonzero(until.to_numpy() >= following).tolist():
        months = int(last["months"].iloc[at])
        starts = np.arange(following[at], int(until.iloc[at]) + 1, months)
        origin, diagonal = np.nonzero(valuations > starts[:, None])
        ages = valuations[diagonal] - starts[origin]
        origins = origins_starting(starts[origin], months)
        added.append(DataFrame({"segment": last.index[at], **origins, "development": ages}))
    if not added:
        return cells
    zeros = pd.concat(added).reindex(columns=cells.columns, fill_value=0.0)
    return pd.concat([cells, zeros.astype(cells.dtypes)], ignore_index=True)


def _by_month(movements: DataFrame, measure: str, is_dated: bool) -> DataFrame:
    # Sums of whole cents are exact, so the order of the rows leaves no trace.
    whole, unit = in_whole_units(movements[measure].to_numpy())
    amounts = movements[[*ORIGIN, "development"]].assign(
        amount=whole, early_amount=np.where(movements["is_early"] & is_dated, whole, 0.0)
    )
    if np.any(whole % 1):
        amounts = amounts.sort_values("amount")
    return (amounts.groupby([*ORIGIN, "development"]).sum() / unit).reset_index()


def large_claims(to_date: DataFrame, cells: DataFrame, retention: float) -> DataFrame:
    """At each age of `cells`, the claims that ever pass `retention`, as they last stood by then.

    `to_date` holds each claim's totals at the ages at which they changed.
    """
    measures = [name for name in AMOUNTS if name in cells]
    totals = to_date[[*CLAIM, "development", *measures]].astype({"development": "int64"})
    highest = totals.groupby(CLAIM)[measures].transform("max").max(axis=1)
    large = totals[highest > retention].sort_values("development")
    ages = cells[[*ORIGIN, "development"]].astype({"development": "int64"})
    wanted = large[CLAIM].drop_duplicates().merge(ages, on=ORIGIN).sort_values("development")
    found = pd.merge_asof(wanted, large, on="development", by=CLAIM)
    return found.dropna(subset=measures, how="all")
