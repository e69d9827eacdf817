"""Whole runs: right figures, and nothing computed twice."""

import json

import numpy as np
import pandas as pd
import pytest
from pandera.pandas import DataFrameSchema
from support import command, compute, project, run, shared, steps_by_status

from losscost.audit.results import results
from losscost.data import EXAMPLES, copy_example
from losscost.data.generate_motor import INFLATION, SEGMENTS, write_example
from losscost.engine.pipeline import rehearse
from losscost.engine.step import step
from losscost.flows.jobs import prepare
from losscost.schemas.table import SHARE, Table, number, text
from losscost.tasks.pipeline import STEPS


def written_hashes(found):
    lineage = found.view("lineage").query("direction == 'write'")
    return sorted(zip(lineage["step"], lineage["table_name"], lineage["content_hash"], strict=True))


def taylor_book(folder):
    policies = pd.DataFrame({"policy_id": range(2000), "segment": "taylor_auto_bi"})
    return project(
        folder,
        triangles=shared("data/motor_taylor/triangles.csv"),
        exposure=shared("data/motor_taylor/exposure.csv"),
        policies=policies.assign(exposure=np.resize([1, 0.25, 0.5, 12], len(policies))),
    )


@pytest.mark.slow
def test_real_book_through_prefect_matches_the_reference_and_a_direct_run(tmp_path):
    spec = taylor_book(tmp_path / "prefect")
    finished = command("run", spec)
    assert finished.returncode == 0, finished.stderr
    assert "Traceback" not in finished.stderr
    found = results(spec)
    [reserve] = found.view("reserve_totals").query("selected")["reserve"]
    assert reserve == pytest.approx(279_848_546.27, abs=0.005)
    assert found.view("loss_costs")["pure_premium"].item() == pytest.approx(359.641089, abs=5e-7)
    premiums, fund = found.view("premiums"), found.view("portfolio")["required_fund"].item()
    assert premiums["final_premium"].sum() == pytest.approx(fund, abs=0.005)
    between = premiums["final_premium"].between(
        premiums["pure_premium"], premiums["standalone_premium"]
    )
    assert between.all()
    assert written_hashes(found) == written_hashes(run(taylor_book(tmp_path / "direct")))


def test_motor_recovers_its_truth_within_sampling_error(motor):
    truth = json.loads((EXAMPLES["motor"] / "truth.json").read_text())
    claims = motor.view("ultimates").groupby("segment")["ultimate_count"].sum()
    for row in motor.view("loss_costs").itertuples():
        true = truth["segments"][row.segment]
        error = np.sqrt((1 + true["cv"] ** 2) / claims[row.segment] + truth["contagion"] / 10)
        assert row.pure_premium == pytest.approx(
            true["frequency"] * true["severity"], rel=2.58 * error
        )


def test_loss_costs_are_unbiased_over_many_generated_books(tmp_path):
    files = {name: tmp_path / f"{name}.csv" for name in ("triangles", "exposure")}
    spec, ratios = project(tmp_path, f"[trend]\nseverity = {INFLATION}", **files), []
    truth = pd.Series({name: each.frequency * each.severity for name, each in SEGMENTS.items()})
    steps = [
        step
        for step in STEPS
        if step.name in ("ingest", "validate", "develop", "study", "loss_cost")
    ]
    for seed in range(16):
        write_example(tmp_path, seed)
        *_, (_, outputs) = rehearse(prepare(spec)[0], steps)
        found = outputs["loss_costs"].frame().set_index("segment")["pure_premium"]
        ratios.append((found / truth).mean())
    assert np.mean(ratios) == pytest.approx(1, abs=2.58 * np.std(ratios, ddof=1) / 4)


def test_the_motor_example_is_what_its_generator_writes(tmp_path):
    write_example(tmp_path)
    for file in tmp_path.iterdir():
        assert file.read_text() == (EXAMPLES["motor"] / file.name).read_text()


def test_irdai_prices_its_policies_at_the_published_average_claim(tmp_path):
    tables = compute(copy_example("irdai", tmp_path))
    assert len(tables["premiums"]) == 173
    assert tables["loss_costs"]["severity"].item() == pytest.approx(24_024_861_936 / 250_656)


def test_only_what_changed_is_recomputed(motor_spec):
    first, second = run(motor_spec), run(motor_spec)
    assert steps_by_status(second, "computed") == []
    assert written_hashes(first) == written_hashes(second)
    loaded = run(motor_spec, {"loadings.fixed_expense": 40})
    assert steps_by_status(loaded, "computed") == ["final_premium", "tariff"]
    before, after = first.view("premiums"), loaded.view("premiums")
    rise = after["final_premium"] - before["final_premium"]
    np.testing.assert_allclose(rise, 10 * before["exposure"] / 0.8 * 1.04)


def test_row_order_changes_no_result(motor_spec):
    run(motor_spec)
    for file in motor_spec.parent.glob("*.csv"):
        pd.read_csv(file, dtype=str).sample(frac=1, random_state=0).to_csv(file, index=False)
    assert steps_by_status(run(motor_spec), "computed") == ["ingest", "validate"]


def test_a_run_does_what_its_inputs_allow_and_says_what_the_rest_need(tmp_path):
    triangle = "origin,development,paid\n2022,12,100\n2022,24,150\n2023,12,120\n"
    summary = run(project(tmp_path, triangles=triangle)).summary()
    assert summary["reserve_totals"][0]["reserve"] == pytest.approx(60)
    assert str(summary["valuation_date"]) == "2023-12-31"
    left_out = {step["step"]: step["message"] for step in summary["steps"]}
    assert "exposure" in left_out["loss_cost"]
    assert "policies" in left_out["final_premium"]


def test_pandera_validates_every_table_that_a_step_writes(motor_spec, monkeypatch):
    seen, validate = set(), DataFrameSchema.validate

    def noting(schema, *arguments, **options):
        seen.add(schema.name)
        return validate(schema, *arguments, **options)

    monkeypatch.setattr(DataFrameSchema, "validate", noting)
    written = compute(motor_spec)
    assert {name for name, rows in written.items() if len(rows)} <= seen


@pytest.mark.parametrize(
    ("ids", "shares", "fault"),
    [
        ("bab", [0, 0, 0], "2 rows of shares whose id is not unique"),
        ("abc", [0, 2, 0], "1 rows of shares whose share is not between 0 and 1"),
        ("abc", [0, np.nan, 0], "share is not filled in"),
    ],
)
def test_a_step_cannot_store_what_its_table_forbids(motor_spec, ids, shares, fault):
    table = Table("shares", "", (text("id", ""), number("share", "", SHARE)), key=("id",))

    @step(table)
    def share():
        return {table: pd.DataFrame({"id": list(ids), "share": shares})}

    with pytest.raises(RuntimeError, match=fault):
        share.compute(prepare(motor_spec)[0], {})
