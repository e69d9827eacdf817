"""A pool's totals, a policy's own record and future inflation all end at rows of the files."""

import pandas as pd
import pytest
from recompute import assert_recomputes, nodes
from support import project, run

from losscost import explain, explain_reserve
from losscost.audit.tracing.arithmetic import mismatches
from losscost.audit.tracing.node import Node, derived

POLICIES = """policy_id,origin,exposure
A,2022,1\nA,2023,2\nB,2022,3\nB,2023,3\nC,2022,1\nC,2023,1
"""
CLAIMS = """claim_id,policy_id,origin,amount
1,A,2022,100\n2,B,2022,300\n3,A,2023,250\n4,A,2023,50\n5,C,2023,700\n6,B,2023,120
"""
TRIANGLE = "origin,development,paid\n2021,12,100\n2021,24,150\n2021,36,165\n"
TRIANGLE += "2022,12,110\n2022,24,165\n2023,12,200"


def figures(explanation):
    assert_recomputes(explanation["tree"])
    return {node["label"]: node for node in nodes(explanation["tree"]) if "same_as" not in node}


def rows(node):
    return [(place["file"], *place["rows"]) for place in node["places"]]


@pytest.mark.parametrize("method", ["buhlmann_straub", "buhlmann"])
def test_a_pools_totals_and_a_policys_record(tmp_path, method):
    rule = {
        "method": method,
        "k": 2,
        "on": "frequency_and_severity" if method == "buhlmann" else "pure_premium",
    }
    settings = {"credibility.policies": rule, "portfolio.fund": "normal", "simulation.years": 100}
    found = run(
        project(tmp_path, policies=POLICIES, claims=CLAIMS),
        settings | {"fitting.families": ["gamma"]},
    )
    tree = figures(explain(found, "A"))
    premiums = found.view("premiums").set_index("policy_id")
    assert tree["pure premium of B"]["value"] == premiums.loc["B", "pure_premium"]
    assert rows(tree["pure premium of B"]) == [("policies.csv", (4, 5))]
    losses = tree["losses of its own in 2023"]
    assert (losses["value"], rows(losses)) == (300, [("claims.csv", (4, 5))])
    assert rows(tree["exposure of its own in 2023"]) == [("policies.csv", (3, 3))]
    # From mid-2022 to the middle of 2024, which is priced.
    years = tree["years of trend 2022"]
    assert years["value"] == 2
    assert [each["value"] for each in years["children"]] == [24, 6, 12]
    # It had 2 of the 6 units of exposure in 2023, which had 4 claims.
    assert tree["claims expected of its own in 2023"]["value"] == pytest.approx(4 * 2 / 6)


def test_a_large_pool_is_added_up_by_segment(motor):
    total = figures(explain(motor, "V0007"))["pool's expected loss"]
    by_segment = motor.view("premiums").groupby("segment")["pure_premium"].sum()
    assert [each["value"] for each in total["children"]] == pytest.approx(list(by_segment))
    assert all(each["places"][0]["file"] == "policies.csv" for each in total["children"])


@pytest.mark.parametrize("tail", [None, 1.05])
def test_future_inflation_is_the_sum_over_the_payments_to_come(tmp_path, tail):
    index = pd.DataFrame({"period": [2021, 2022, 2023], "index": 100})
    development = {"method": "inflation_adjusted", "future_inflation": 0.1} | (
        {"tail": tail} if tail else {}
    )
    found = run(
        project(tmp_path, triangles=TRIANGLE, inflation_index=index), {"development": development}
    )
    tree = figures(explain_reserve(found, "all", 2023))
    # Factors of 1.5 and 1.1 on 200 leave 100 to pay in a year, and 30 in two.
    terms = [each["value"] for each in tree["future inflation"]["children"]]
    assert terms[:2] == pytest.approx([100 * 0.1, 30 * 0.21])
    assert len(terms) == (3 if tail else 2)
    assert_recomputes(explain_reserve(found, "all", 2021)["tree"])


def test_a_formula_that_cannot_be_worked_out_is_shown_and_not_marked():
    one = Node("one", 1.0, source="declared")
    assert not mismatches(derived("unknown", 5.0, "log({one}) + 5", one=one))
    assert mismatches(derived("negated", 1.0, "-{one}", one=one))
