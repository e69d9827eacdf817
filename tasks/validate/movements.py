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
            movements, known[0], rows["accident_date"].notna().all()
        )
    if known and retention is not None and movements["claim_id"].notna().all():
        outputs[close.LARGE_CLAIMS] = _large_claims(movements, cells, known, retention)
    return outputs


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
        starts = pd.Series(month_of(exposure["origin_start"]), exposure.index).where(
            is_exposed, -np.inf
        )
        until = starts.groupby(exposure["segment"]).max().reindex(last.index).fillna(until)
    until = until.clip(upper=latest)

    valuations = np.unique(
        month_of(cells["origin_start"]) + cells["development"].to_numpy(np.int64)
    )
    added = []
    for at in np.flatnonzero(until.to_numpy() >= following):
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


def _large_claims(
    movements: DataFrame, cells: DataFrame, measures: list[str], retention: float
) -> DataFrame:
    claim = [*ORIGIN, "claim_id"]
    ordered = movements.sort_values([*claim, "development", *measures])
    to_date = ordered.groupby([*claim, "development"])[measures].sum().groupby(claim).cumsum()
    is_large = to_date.max(axis=1).groupby(claim).transform("max") > retention
    large = to_date[is_large].reset_index().astype({"development": "int64"})
    ages = cells[[*ORIGIN, "development"]].astype({"development": "int64"})
    wanted = large[claim].drop_duplicates().merge(ages, on=ORIGIN)
    found = pd.merge_asof(
        wanted.sort_values("development"),
        large.sort_values("development"),
        on="development",
        by=claim,
    )
    return found.dropna(subset=measures)
