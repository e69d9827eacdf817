"""How often the simulated insurer's sound feeds draw a warning, and its spoilt ones do not."""

import itertools
import sys
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from measure import heading, row

from losscost import Results
from losscost.engine.pipeline import Pipeline, tables_of
from losscost.engine.run import run_directly
from losscost.flows.jobs import prepare
from losscost.tasks.pipeline import PIPELINE

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from insurer import Exports, Insurer

OF_AN_EXTRACT = {"stale_data", "period_missing", "rows_repeated", "cut_short", "amounts_unlike"}
OF_LOSS_RUNS = {"claims_renumbered", "case_reserves_doubtful", "open_claims_vanish"}
OF_A_CHANGE = {"input_changed", "columns_changed", "history_restated"}
SEEDS = (1, 2)
SIZES = (100, 500, 4000)
"""Policies, each with a claim every four years."""
SHAPES = (
    {},
    {"season": 0.9},
    {"growth": 0.3},
    {"season": 0.6, "growth": 0.2, "shock": 0.2, "perils": ("car", "van"), "cancel_share": 0.1},
)
DATES = ("2023-02-28", "2023-08-31", "2024-06-30", "2025-07-31", "2025-12-31")
FAULTS = {
    "Last month missing": lambda rows, month: rows[month < month.max()],
    "An earlier month missing": lambda rows, month: rows[month != month.max() - 14],
    "Last month twice": lambda rows, month: pd.concat([rows, rows[month == month.max()]]),
}


def feeds(_: Path | None = None) -> None:
    heading(
        "Warnings on feeds of the simulated insurer", "Feed", *(f"{n:,} policies" for n in SIZES)
    )
    told: Counter[tuple[str, int]] = Counter()
    tried: Counter[tuple[str, int]] = Counter()
    for size, shape, seed in itertools.product(SIZES, SHAPES, SEEDS):
        for feed, is_told in _trials(Insurer(seed=seed, policies=size, **shape)):
            told[feed, size] += is_told
            tried[feed, size] += 1
    for feed in dict.fromkeys(feed for feed, _ in tried):
        row(feed, *(f"{told[feed, size]} of {tried[feed, size]}" for size in SIZES))


def _trials(insurer: Insurer):
    for day in DATES:
        exports = Exports(insurer, day)
        data = {
            "transactions": exports.transactions(),
            "claims": exports.claims("settled", dates=True),
        }
        yield "Sound extracts", bool(_warnings(data, day) & OF_AN_EXTRACT)
    rows = data["transactions"]
    month = pd.to_datetime(rows["transaction_date"]).dt.to_period("M")
    for months in (3, 12):
        told = _warnings({"loss_runs": _loss_runs(rows, months)}, DATES[-1])
        yield "Sound loss runs", bool(told & (OF_AN_EXTRACT | OF_LOSS_RUNS))
    with TemporaryDirectory() as folder:
        for number, day in enumerate(("2024-09-30", "2024-12-31", "2025-01-31", "2025-12-31")):
            changes = _stored_warnings(Exports(insurer, day), day, Path(folder)) & OF_A_CHANGE
            if number:
                yield "Sound runs after another", bool(changes)
    for fault, spoil in FAULTS.items():
        yield (
            fault,
            bool(_warnings({"transactions": spoil(rows, month)}, DATES[-1]) & OF_AN_EXTRACT),
        )


def _loss_runs(rows: pd.DataFrame, months: int) -> pd.DataFrame:
    """Each claim's totals at the last six valuations, so many months apart."""
    runs = []
    for day in pd.date_range(end=DATES[-1], periods=6, freq=f"{months}ME"):
        known = rows[pd.to_datetime(rows["transaction_date"]) <= day]
        totals = known.groupby(["segment", "claim_id", "accident_date"], as_index=False).agg(
            paid=("paid", "sum"), case_reserve=("reserve_change", "sum")
        )
        runs.append(totals.assign(valuation_date=day))
    return pd.concat(runs, ignore_index=True)


def _warnings(data: dict[str, pd.DataFrame], day: str) -> set[str]:
    job, _ = prepare({"name": "book", "data": data}, day)
    checks = tables_of(PIPELINE.accept(job))["checks"].frame()
    return set(checks.loc[checks["severity"] == "warning", "check_name"])


def _stored_warnings(exports: Exports, day: str, folder: Path) -> set[str]:
    data = {
        "transactions": exports.transactions(),
        "claims": exports.claims("reported", dates=True),
        "exposure": exports.exposure(),
        "policies": exports.terms(),
    }
    job, warehouse = prepare({"name": "book", "warehouse": folder / "b.duckdb", "data": data}, day)
    run_id = run_directly(Pipeline(PIPELINE.accepting, ()), job, warehouse)
    checks = Results(warehouse.path, run_id).view("checks")
    return set(checks.loc[checks["severity"] == "warning", "check_name"])


if __name__ == "__main__":
    feeds()
