"""roll-forward: from one valuation's reserve to a later one's, by cause.

The reserve is worked out again at two points between the runs, and each step is one cause:

    opening    the first run
    restated   the later data as they stood at the first date     → restatements
    rolled     the later data, under the first run's assumptions  → paid, new losses, experience
    closing    the later run                                      → assumptions

Each cause is a difference between neighbours, so nothing is left unexplained.
"""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandas import DataFrame

from losscost.audit.emergence import emergence
from losscost.audit.replay import Replay, accepted_inputs
from losscost.audit.restating import restated
from losscost.audit.results import Records
from losscost.audit.stored_run import StoredRun
from losscost.audit.table_pair import Inputs
from losscost.audit.target import AnyTarget, open_target
from losscost.engine import progress
from losscost.schemas.problems import InputError, Problem, listing
from losscost.warehouse.contents import Content
from losscost.warehouse.ledger import find_run

ORIGIN = ["segment", "origin"]
MOVEMENTS = [
    "opening",
    "paid",
    "new_losses",
    "experience",
    "assumptions",
    "restatements",
    "closing",
]
EMERGED = ["expected", "actual"]


def roll_forward(target: AnyTarget, run_a: str, run_b: str) -> dict[str, Any]:
    """Reconcile one run's selected reserve with a later run's, undiscounted and gross.

    `opening`, less `paid`, plus `new_losses`, `experience`, `assumptions` and `restatements`, is
    `closing`. `expected` is what the first run expected its origins to pay in between, and `actual`
    what they paid. `segments` and `origins` hold the same figures in parts, and `notes` says where
    two causes could not be told apart.

    Args:
        target: A spec, a warehouse or a `Results`.
        run_a: The run of the opening valuation.
        run_b: The run of the closing one.

    >>> first = price_directly("example/pricing.toml", as_of="2024-12-31")
    >>> second = price_directly("example/pricing.toml")
    >>> found = roll_forward("example/pricing.toml", first.run_id, second.run_id)
    >>> found["restatements"], found["assumptions"]
    (0.0, 0.0)
    """
    warehouse, book = open_target(target)
    with warehouse.reading() as connection:
        ids = [find_run(connection, book, run, ("completed", "held")) for run in (run_a, run_b)]
        expected = DataFrame(emergence(connection, *ids), columns=[*ORIGIN, "expected"])
    first, last = (StoredRun.load(warehouse, run_id) for run_id in ids)
    _refuse_unfit(first, last)

    notes: list[str] = []
    rows = _movements(first, last, notes)
    rows["expected"] = expected.set_index(ORIGIN)["expected"].astype(float)
    rows["actual"] = rows["paid"].where(rows["expected"].notna())
    return {
        "run_a": first.run_id,
        "run_b": last.run_id,
        "name": last.row["name"],
        "valuation_date_a": first.row["valuation_date"],
        "valuation_date_b": last.row["valuation_date"],
        "what_if_a": first.row["what_if"],
        "what_if_b": last.row["what_if"],
        **{name: math.fsum(rows[name].dropna()) for name in (*MOVEMENTS, *EMERGED)},
        "segments": _records(rows.groupby("segment").sum(min_count=1)),
        "origins": _records(rows),
        "notes": notes,
    }


def _refuse_unfit(first: StoredRun, last: StoredRun) -> None:
    for run in (first, last):
        if "reserves" not in run.tables:
            remedy = "Name triangles or transactions under [data], and run again"
            raise InputError(Problem(f"run {run.run_id} has no reserves", remedy))
    dates = [run.row["valuation_date"] for run in (first, last)]
    if dates[0] > dates[1]:
        message = f"the first run is valued at {dates[0]}, after the second at {dates[1]}"
        raise InputError(Problem(message, "Give the earlier valuation first"))


def _movements(first: StoredRun, last: StoredRun, notes: list[str]) -> DataFrame:
    before = accepted_inputs(first)
    after = accepted_inputs(last)
    known_now = restated(before, after, last)
    replay = Replay(first.warehouse, "reserves")

    def valued(data: Inputs, assumed: Inputs, activity: str) -> DataFrame:
        progress.report(f"valuing {activity}")
        # With as_of set, a setting for an origin that is still to come is ignored, not refused.
        spec = assumed.spec.model_copy(update={"as_of": data.valuation_date})
        try:
            return _selected(replay(Inputs(spec, data.tables)))
        except InputError:
            return _selected(None)

    opening = _selected(first.content("reserves"))
    closing = _selected(last.content("reserves"))
    paid_then = _to_date(known_now)
    paid_now = _to_date(after)
    origins = opening.index.union(paid_then.index).union(paid_now.index)
    segments = origins.get_level_values("segment")

    def reserves(rows: DataFrame) -> "pd.Series[float]":
        """NaN in a segment that was left out, and 0 for an origin that was not yet known."""
        found = rows["reserve"].reindex(origins).fillna(0)
        return found.where(segments.isin(rows.index.get_level_values("segment")))

    opened = reserves(opening).fillna(0)
    closed = reserves(closing).fillna(0)
    # If this release values the first run differently, that is a change of method.
    corrected = opened
    if first.differences_from_here():
        corrected = reserves(valued(before, before, "the opening reserve again")).fillna(opened)
    has_cells = segments.isin(paid_then.index.get_level_values("segment"))
    restated_rows = valued(known_now, before, "the restated data")
    redone = reserves(restated_rows).fillna(corrected.where(has_cells, 0))

    rolled_rows = valued(after, before, "the later data")
    assumptions = closed - reserves(rolled_rows)
    on_later_data = assumptions.notna()
    if assumptions.isna().any():  # the earlier assumptions do not fit the later data
        assumptions = assumptions.fillna(
            reserves(valued(known_now, after, "the later assumptions")) - redone
        )
    _note_gaps(
        segments,
        assumptions.isna() & has_cells,
        reserves(opening).isna() & has_cells,
        reserves(closing).isna(),
        after,
        notes,
    )

    # Of an origin that was running, the share that has occurred since is new. So is a new origin.
    # Shares are on the first run's basis, since a change of basis is one of assumptions.
    def shares(rows: DataFrame, otherwise: DataFrame) -> "pd.Series[float]":
        return rows["share"].reindex(origins).fillna(otherwise["share"].reindex(origins)).fillna(1)

    is_new = ~origins.isin(opening.index) & ~origins.isin(paid_then.index)
    share_now = shares(rolled_rows, closing)
    new_share = (1 - shares(restated_rows, opening).mask(is_new, 0) / share_now).clip(lower=0)
    to_date = paid_now.reindex(origins)
    ultimate = to_date.fillna(0) + closed
    # The first run assumed nothing of a new origin, except on what basis it would be reserved.
    by_basis = ultimate * (1 - share_now / shares(closing, closing))
    assumptions = assumptions.fillna(0).mask(is_new, by_basis)

    paid = (to_date - paid_then.reindex(origins).fillna(0)).fillna(0)
    new_losses = new_share * (ultimate - assumptions.where(on_later_data, 0))
    columns = {
        "opening": opened,
        "paid": paid,
        "new_losses": new_losses,
        "experience": (closed - assumptions) - (redone - paid) - new_losses,
        "assumptions": assumptions + (corrected - opened),
        "restatements": redone - corrected,
        "closing": closed,
    }
    return DataFrame(columns)


def _note_gaps(
    segments: "pd.Index[str]",
    unsplit: "pd.Series[bool]",
    unopened: "pd.Series[bool]",
    unclosed: "pd.Series[bool]",
    after: Inputs,
    notes: list[str],
) -> None:
    cells = after.tables["triangles"].frame()
    is_held = segments.isin(cells["segment"])
    is_unpaid = is_held & ~segments.isin(cells["segment"][cells["paid"].notna()])

    def note(concerned: ArrayLike, message: str) -> None:
        if np.any(concerned):
            notes.append(message.format(listing(segments[np.asarray(concerned)].unique())))

    note(unopened, "The first run has no reserve for {}, so the opening figure omits it.")
    note(unclosed & is_held, "The later run has no reserve for {}, so it shows as released.")
    note(is_unpaid, "{} has no payments, so what stands as paid is the change in incurred.")
    note(
        unsplit & ~unopened & ~unclosed,
        "Neither run's assumptions fit the other's data in {}, so a change counts as experience.",
    )


def _selected(reserves: Content | None) -> DataFrame:
    """By segment and origin, the selected reserve and the share of the origin that it is for."""
    if reserves is None:
        return DataFrame(columns=[*ORIGIN, "reserve", "share"]).set_index(ORIGIN).astype(float)
    rows = reserves.frame().query("selected").set_index(ORIGIN)
    shares = rows.reindex(columns=["share_reserved"])["share_reserved"].fillna(1.0)
    return DataFrame({"reserve": rows["reserve"], "share": shares})


def _to_date(data: Inputs) -> "pd.Series[float]":
    """Each origin's latest paid losses, or its incurred where it has none."""
    cells = data.tables["triangles"].frame().sort_values("development")
    latest = cells.groupby(ORIGIN)[["paid", "incurred"]].last()
    return latest["paid"].fillna(latest["incurred"]).dropna()


def _records(rows: DataFrame) -> Records:
    rows = rows.reset_index()
    plain = rows.astype(object).where(rows.notna(), None).to_dict("records")
    return [{str(name): value for name, value in row.items()} for row in plain]
