"""A book with no losses, Panjer's recursion, the individual risk model and retrospective plans."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import compute, project, run

import losscost
from losscost import InputError

DECLARED = """[experience]
frequency = 0.3
[fitting]
severity = { family = "exponential", parameters = { theta = 1000 } }
[portfolio]
contagion = 0
"""
COUNTS = np.arange(1, 200)[:, None]


@pytest.fixture
def spec(tmp_path):
    rows = pd.DataFrame({"policy_id": ["fleet", "other"], "exposure": [60, 40]})
    return project(tmp_path, DECLARED, policies=rows)


def chance_within(counts, amount):
    """n exponential claims add to a gamma."""
    return counts.pmf(0) + (counts.pmf(COUNTS) * stats.gamma.cdf(amount, COUNTS, scale=1000)).sum(0)


def test_a_book_is_priced_from_a_declared_frequency_and_severity(tmp_path):
    rows = "policy_id,exposure,deductible,limit\na,2,0,\nb,1,500,2000\n"
    found = run(project(tmp_path, DECLARED, policies=rows))
    layer = 1000 * (np.exp(-0.5) - np.exp(-2.5))
    np.testing.assert_allclose(found.view("premiums")["pure_premium"], [600, 0.3 * layer])
    [warning] = losscost.explain(found.warehouse, "b")["warnings"]
    assert "shortfall" in warning["message"]  # two policies are too few to pool
    losscost.write_report(found.warehouse, tmp_path / "report.html")
    with pytest.raises(InputError, match="no declared claim size"):
        compute(project(tmp_path, "[experience]\nfrequency = 0.3", policies=rows))


@pytest.mark.parametrize(
    ("method", "contagion", "counts"),
    [
        ("panjer", 0, stats.poisson(30)),
        ("panjer", 0.05, stats.nbinom(20, 20 / 50)),
        ("individual", 0, stats.binom(100, 0.3)),
    ],
)
def test_the_fund_is_the_quantile_of_the_closed_form(spec, method, contagion, counts):
    tables = compute(spec, {"simulation.method": method, "portfolio.contagion": contagion})
    assert tables["simulations"]["method"].item() == method
    fund = tables["portfolio"]["required_fund"].item()
    assert chance_within(counts, fund) == pytest.approx(0.99, abs=2e-5)


def test_the_individual_model_refuses_what_it_cannot_hold(spec):
    for key, value in {"portfolio.contagion": 0.1, "experience.frequency": 1.5}.items():
        with pytest.raises(InputError, match="individual"):
            compute(spec, {"simulation.method": "individual", key: value})


def test_a_retrospective_plan_is_expected_to_raise_the_standard_premium(spec):
    terms = {"minimum": 0.6, "maximum": 1.2, "loss_conversion": 1.1, "tax_multiplier": 1.03}
    overrides = {f"retrospective.{key}": value for key, value in terms.items()}
    tables = compute(spec, overrides | {"retrospective.policies": ["fleet"]})
    plan = tables["retrospective_plans"].iloc[0]
    standard = tables["tariff_premiums"]["premium"][0]
    edges = np.linspace(0, 1e5, 5001)
    losses = (edges[1:] + edges[:-1]) / 2
    chances = np.diff(chance_within(stats.poisson(18), edges))
    premiums = np.clip(
        (plan["basic_premium"] + 1.1 * losses) * 1.03, 0.6 * standard, 1.2 * standard
    )
    assert chances @ premiums == pytest.approx(standard, rel=1e-5)
    above = np.maximum(losses - plan["loss_at_maximum"], 0)
    assert plan["insurance_charge"] == pytest.approx(chances @ above, rel=1e-3)
    assert plan["basic_premium"] == pytest.approx(plan["expenses"] + plan["net_insurance_charge"])


def test_a_plan_follows_the_individual_model_too(spec):
    tables = compute(spec, {"simulation.method": "individual", "retrospective.maximum": 1.05})
    plan = tables["retrospective_plans"].iloc[0]
    beyond = 1 - chance_within(stats.binom(100, 0.3), plan["loss_at_maximum"])
    assert plan["chance_of_maximum"] == pytest.approx(beyond, rel=1e-3)
