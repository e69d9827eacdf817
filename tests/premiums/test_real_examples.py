"""The bundled examples that rest on published figures: motor_totals and irdai."""

from functools import cache

import pytest
from small_book import repricer, warnings
from support import assert_case, compute, project

from losscost.data import EXAMPLES
from losscost.engine.pipeline import rehearse
from losscost.flows.jobs import prepare
from losscost.tasks.pipeline import STEPS


def test_the_motor_totals_example_gives_the_five_year_plan():
    tables = compute(EXAMPLES["motor_totals"] / "pricing.toml")
    plan = tables["plan"]
    assert_case(
        "five-year-plan",
        **plan[["policies", "claims", "mean_claim", "claim_cost", "risk_premium"]],
        total_claim_cost=plan["claim_cost"].sum(),
        premium_on_realised=plan["premium_on_realised"].sum(),
    )
    assert tables["experience"]["ultimate"].sum() == 264_025
    assert len(tables["premiums"]) == 2178


@cache
def irdai():
    return repricer(EXAMPLES["irdai"] / "pricing.toml")


def test_irdai_shows_the_put_on_the_wrong_side_beside_the_default():
    tables = irdai()()
    assert tables["principles"]["principle"].tolist() == ["std_dev", "option_put", "option_call"]
    assert warnings(tables) == {"compared_below_cost"}
    priced = tables["principle_premiums"].merge(tables["policy_risks"])
    means = priced.pivot_table("standalone_premium", "deductible", "principle")
    assert means["option_put"].is_monotonic_increasing
    assert means["option_put"][0] == 0
    assert means["option_call"].is_monotonic_decreasing
    assert tables["adequacy"]["cover_probability"].item() == pytest.approx(0.99)


def test_the_adequacy_check_catches_the_published_result():
    put = {"pricing": {"principle": "option_put"}, "portfolio": {"allocation": "premium"}}
    tables = irdai()(**put)
    assert {"shortfall", "standalone_below_cost", "premium_below_cost"} <= warnings(tables)
    cut = 813_171.66 / tables["portfolio"]["required_fund"].item() - 1
    published = irdai()(loadings={"profit_margin": cut})
    [adequacy] = published["adequacy"].to_dict("records")
    assert adequacy["premium_total"] == pytest.approx(813_171.66)
    assert adequacy["cover_probability"] < 1e-6
    assert adequacy["policies_below_cost"] == 173
    assert "inadequate_premiums" in warnings(published)


def test_the_irdai_causes_miss_the_published_total_by_400(tmp_path):
    spec = project(tmp_path, lag_bands=EXAMPLES["irdai"] / "causes.csv")
    [(_, read)] = rehearse(prepare(spec)[0], STEPS[:1])
    [warning] = read["checks"].frame().query("severity == 'warning'")["message"]
    assert "16,171,843,470, but its rows add up to 16,171,843,070" in warning
    assert read["source_lag_bands"].rows.num_rows == 9
