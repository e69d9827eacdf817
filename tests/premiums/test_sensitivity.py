"""How prices move across the interval of the claim-size CV, against runs at each end."""

import numpy as np
import pandas as pd
import pytest
from support import compute, project, run, steps_by_status

BANDS = "segment,lag_from,lag_to,claim_count,amount\ncar,0,11,60,90000\ncar,12,,40,110000\n"
SETTINGS = """
[experience]
frequency = 0.2
[portfolio]
contagion = 0.01
[discounting]
rate = 0.03
[loadings]
fixed_expense = 30
variable_expense = 0.2
profit_margin = 0.04
"""
POLICIES = pd.DataFrame(
    {
        "policy_id": range(12),
        "segment": "car",
        "exposure": np.resize([100, 3, 0, 40], 12),
        "deductible": np.resize([0, 500, 4000], 12),
        "limit": np.resize([20_000] * 5 + [None], 12),
    }
)


@pytest.fixture
def spec(tmp_path):
    """Two lag bands say nothing of how claims vary, so the CV is the default with its interval."""
    return project(tmp_path, SETTINGS, lag_bands=BANDS, policies=POLICIES)


@pytest.mark.parametrize("fund", ["distribution", "normal"])
def test_each_end_is_what_a_run_with_that_cv_gives(spec, fund):
    settings = {"portfolio.fund": fund, "fitting.delay.family": "exponential"}
    settings |= {"fitting.delay.parameters.theta": 1, "fitting.delay.elasticity": 0.2}
    tables = compute(spec, settings | {"fitting.severity": "lognormal"})
    rows, central = tables["sensitivity"].set_index("cv_end"), tables["premiums"]
    assert rows["premium_total"]["estimate"] == tables["adequacy"]["premium_total"].item()
    assert rows["required_fund"]["estimate"] == tables["portfolio"]["required_fund"].item()
    assert "sensitive_to_claim_cv" in set(tables["checks"]["check_name"])

    def pinned(column):
        sigma = np.log1p(tables["claim_variation"][column].item() ** 2) ** 0.5
        severity = {"family": "lognormal", "parameters": {"mu": 7, "sigma": sigma}}
        rerun = compute(spec, settings | {"fitting.severity": severity})
        assert "sensitivity" not in rerun
        return rerun["premiums"]

    estimate = pinned("overall_cv")
    for end in ("low", "high"):
        found, moved = rows.loc[end], pinned(f"overall_cv_{end}")
        changes = (moved["pure_premium"] / estimate["pure_premium"] - 1).dropna()
        assert found["largest_policy_change"] == pytest.approx(max(changes, key=abs))
        expected = (central["pure_premium"] * (1 + changes)).sum()
        assert found["expected_loss"] == pytest.approx(expected)
        assert found["premium_total"] == pytest.approx(moved["final_premium"].sum(), rel=0.005)


def test_merging_the_neighbours_of_a_large_book_hardly_changes_it(tmp_path, monkeypatch):
    deductibles = np.random.default_rng(1).lognormal(6, 0.5, 2000)
    policies = pd.DataFrame({"policy_id": range(2000), "deductible": deductibles})
    policies = policies.assign(segment="car", exposure=1)
    spec = project(tmp_path, SETTINGS, lag_bands=BANDS, policies=policies)
    exact = compute(spec)["sensitivity"].filter(like="change")
    monkeypatch.setattr("losscost.tasks.stress.MOST_EXACT", 0)
    np.testing.assert_allclose(compute(spec)["sensitivity"].filter(like="change"), exact, rtol=0.05)


def test_the_cv_never_moves_the_cost_of_unlimited_cover_or_a_pool_it_is_not_in(tmp_path):
    claims = pd.DataFrame({"claim_id": range(50), "segment": "van", "origin": 2020})
    policies = "policy_id,segment,exposure\n1,car,500\n2,van,500\n"
    settings = "[experience]\nfrequency = 0.2\n[portfolio]\npools = { vans = ['van'] }"
    inputs = {"lag_bands": BANDS, "claims": claims.assign(amount=np.geomspace(100, 9000, 50))}
    rows = compute(project(tmp_path, settings, policies=policies, **inputs))["sensitivity"]
    assert set(rows["pool"]) == {"all"}
    np.testing.assert_allclose(rows["expected_loss"], 500 * 0.2 * 2000)
    assert rows["required_fund"].is_monotonic_increasing


def test_a_change_of_loading_moves_it_in_the_last_step_alone(spec):
    before, after = run(spec), run(spec, {"loadings.profit_margin": 0.3})
    assert steps_by_status(after, "computed") == ["final_premium", "tariff"]
    totals = [each.view("sensitivity")["premium_total"] for each in (before, after)]
    np.testing.assert_allclose(totals[1] / totals[0], 1.3 / 1.04)
