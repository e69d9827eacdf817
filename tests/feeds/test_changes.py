"""Each input against the last completed run's. Only the accepting steps are run."""

import pandas as pd
import pytest
import steady_book

from losscost import Results
from losscost.engine.pipeline import Pipeline
from losscost.engine.run import run_directly
from losscost.flows.jobs import prepare
from losscost.tasks.pipeline import PIPELINE

CHANGES = ("input_changed", "columns_changed", "history_restated")
PAYMENTS = steady_book.transactions()
POLICIES = pd.DataFrame(
    {"policy_id": range(100), "exposure": 1.0, "deductible": 500, "area": ["north", "south"] * 50}
)
SOUND = {"transactions": PAYMENTS, "policies": POLICIES}
RAILS = {
    "max_rows_change": 0.2,
    "max_total_change": 0.5,
    "max_restatement": 0.02,
    "hold_on_column_changes": True,
}


def feed(folder, data, rails=RAILS):
    """The warnings of change that a run draws, and its reasons to be held."""
    spec = {"name": "b", "warehouse": folder / "b.duckdb", "data": data, "guard_rails": rails}
    job, warehouse = prepare(spec)
    run = Results(warehouse.path, run_directly(Pipeline(PIPELINE.accepting, ()), job, warehouse))
    checks = run.view("checks").query("severity == 'warning'")
    held = " ".join(checks.loc[checks["check_name"] == "guard_rail", "message"])
    return set(checks["check_name"]) & set(CHANGES), {rail for rail in RAILS if rail in held}


@pytest.fixture(scope="module")
def after_a_sound_run(tmp_path_factory):
    """Every run below is held, so that this one stays the last completed."""
    folder = tmp_path_factory.mktemp("feed")
    assert feed(folder, SOUND) == (set(), set())
    return folder


@pytest.mark.parametrize(
    ("change", "warnings", "rails"),
    [
        (
            {"policies": POLICIES.rename(columns={"deductible": "ded_amt"})},
            {"columns_changed"},
            {"hold_on_column_changes"},
        ),
        (
            {"policies": POLICIES.assign(deductible=[500, None] * 50)},
            {"columns_changed"},
            {"hold_on_column_changes"},
        ),
        ({"policies": POLICIES.assign(broker="A")}, set(), {"hold_on_column_changes"}),
        ({"policies": POLICIES.head(70)}, {"input_changed"}, {"max_rows_change"}),
        ({"policies": POLICIES.assign(exposure=12)}, {"input_changed"}, {"max_total_change"}),
        (
            {"transactions": PAYMENTS.assign(paid=[900] * 12 + [600] * 120)},
            {"history_restated"},
            {"max_restatement"},
        ),
        (
            {"transactions": PAYMENTS.head(-6)},
            {"input_changed", "history_restated"},
            {"max_restatement"},
        ),
    ],
    ids=["renamed", "half blank", "a label added", "cut", "in months", "restated", "ends earlier"],
)
def test_a_change_is_told_of_and_a_rail_holds_it(after_a_sound_run, change, warnings, rails):
    assert feed(after_a_sound_run, SOUND | change) == (warnings, rails)


def test_a_book_that_moves_on_draws_no_warning(tmp_path):
    """A quarter later it has grown, dropped its oldest year, and booked one payment late."""
    before = PAYMENTS.assign(booked_date=PAYMENTS["transaction_date"])
    feed(tmp_path, SOUND | {"transactions": before}, {})
    later = steady_book.transactions("2021-01", "2026-03")
    later = later.assign(booked_date=later["transaction_date"])
    late = later.head(1).assign(paid=5000, booked_date=pd.Timestamp("2026-02-01"))
    grown = pd.concat([POLICIES.tail(90), POLICIES.head(40).eval("policy_id = policy_id + 100")])
    data = {"transactions": pd.concat([later, late]), "policies": grown}
    assert feed(tmp_path, data, {"max_restatement": 0}) == (set(), set())


def test_a_loss_run_may_give_way_to_the_next_quarters(tmp_path):
    def runs(*days):
        claim = {"claim_id": "A", "accident_date": "2022-05-01", "paid": 100}
        return {"loss_runs": pd.DataFrame([claim | {"valuation_date": day} for day in days])}

    year_ends = ("2022-12-31", "2023-12-31", "2024-12-31")
    feed(tmp_path, runs(*year_ends, "2025-03-31"), {})
    assert "history_restated" not in feed(tmp_path, runs(*year_ends, "2025-06-30"), {})[0]
    assert "history_restated" in feed(tmp_path, runs(*year_ends[::2], "2025-06-30"), {})[0]
