"""What transactions tell beyond their triangles: quiet origins, timing, and the large claims."""

from functools import partial

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import floats
from losscost.engine.step import Outputs
from losscost.readers.periods import month_of, origins_starting
from losscost.schemas.tables import close, inputs
from losscost.tasks.validate.grouping import amounts_of, digits_of
from losscost.tasks.validate.ledger import Ledger, months_of
from losscost.tasks.validate.tallies import Tallies
from losscost.tasks.validate.transactions import movements

ORIGIN = ["segment", "origin"]
CLAIM = [*ORIGIN, "claim_id"]
AMOUNTS = ["paid", "incurred"]


def beyond_triangles(
    ledger: Ledger, tallies: Tallies, accepted: Outputs, retention: float | None
) -> Outputs:
    """The transactions are those behind the accepted triangles."""
    latest = tallies.latest
    cells = accepted[inputs.TRIANGLES]
    outputs = {inputs.TRIANGLES: _with_quiet_origins(cells, accepted.get(inputs.EXPOSURE), latest)}
    months = tallies.months[tallies.months["rows"] > 0]
    labels = cells[ORIGIN].assign(start=month_of(cells["origin_start"])).drop_duplicates()
    months = months.merge(labels).assign(development=lambda each: each["month"] + 1 - each["start"])
    known = [name for name in AMOUNTS if name in cells]
    is_dated = "accident_date" not in ledger.lacking
    if known:
        outputs[close.MONTHLY_LOSSES] = _by_month(months, known[0], is_dated)
    if known and is_dated:
        outputs[close.ACCIDENT_MONTHS] = _by_accident(tallies.margins, "claim_id" in ledger.known)
    if known and retention is not None and "claim_id" in ledger.known:
        summary = partial(_large, latest=latest, retention=retention, known=known, has=ledger.known)
        to_date = pd.concat(ledger.map(summary, "finding the large claims"))
        claims = ledger.rows_at(np.unique(to_date["row"]))[CLAIM]
        outputs[close.LARGE_CLAIMS] = large_claims(to_date.join(claims, "row"), cells, retention)
    return outputs


def _by_accident(margins: DataFrame, has_claims: bool) -> DataFrame:
    groups = margins.groupby(["segment", "months"])
    found = groups.size().reset_index().drop(columns=0)
    row = groups.ngroup()
    is_delay = margins["is_delay"].to_numpy(bool)
    moved = movements(margins, has_claims) | {"transactions": digits_of(margins["rows"])}
    for measure, digits in moved.items():
        for name, counts in ((measure, ~is_delay), (f"{measure}_by_delay", is_delay)):
            sums = {at: floats(np.bincount(row, each * counts)) for at, each in digits.items()}
            found[name] = amounts_of(sums, len(found))
    return found


def _large(
    rows: DataFrame, latest: int, retention: float, known: list[str], has: frozenset[str]
) -> DataFrame:
    """The totals to date of the claims that ever pass the retention, each known by a `row`."""
    paid = rows["paid"].fillna(0)
    incurred = rows["incurred"] if "incurred" in has else paid + rows["reserve_change"].fillna(0)
    month = months_of(rows["day"])
    moves = rows[["claim", "row"]].assign(
        development=month + 1 - months_of(rows["origin"]), paid=paid, incurred=incurred.fillna(0)
    )[month <= latest]
    # No claim can pass it whose movements, all taken as rises, do not come near it.
    most = np.bincount(moves["claim"], moves[known].abs().max(axis=1))
    moves = moves[most[moves["claim"]] > 0.999 * retention]
    moves["row"] = moves.groupby("claim")["row"].transform("min")
    ordered = moves.sort_values(["row", "development", *known])
    to_date = ordered.groupby(["row", "development"])[known].sum().groupby("row").cumsum()
    return to_date[to_date.groupby("row").transform("max").max(axis=1) > retention].reset_index()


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


def _by_month(months: DataFrame, measure: str, is_dated: bool) -> DataFrame:
    groups = months.groupby([*ORIGIN, "development"])
    found = groups.size().reset_index().drop(columns=0)
    digits = movements(months, has_claims=False)[measure]
    for name, counts in (("amount", True), ("early_amount", months["is_early"] & is_dated)):
        sums = {
            at: floats(np.bincount(groups.ngroup(), each * counts)) for at, each in digits.items()
        }
        found[name] = amounts_of(sums, len(found))
    return found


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
