"""Every node of a reserve follows from its children, however it was developed."""

import numpy as np
import pandas as pd
import pytest
from closing import losses
from insurer import Exports, Insurer
from recompute import assert_recomputes, labels, nodes, rows_cited
from support import project, run, shared

from losscost.audit.tracing import explain_reserve
from losscost.schemas import InputError
from losscost.schemas.methods.reserving import RESERVING_METHODS

DEVELOPMENT = {
    **{method: {"method": method} for method in RESERVING_METHODS},
    "blend": {
        "method": {"chain_ladder": 0.25, "cape_cod": 0.75},
        "cape_cod_decay": 0.8,
        "cape_cod_trend": 0.05,
    },
    "by_origin": {"method_by_origin": {"1995": "cape_cod"}},
    "simple": {"average": "simple", "latest": 4, "exclude_high_low": True, "tail": "exponential"},
    "excluded": {"exclude": [{"origin": 1990, "reason": "a flood"}], "tail": "inverse_power"},
    "selected": {"select": [{"development": 12, "factor": 3, "reason": "judged"}], "tail": 1.02},
    "pattern": {"pattern": {12: 3, 24: 2, 36: 1.5}},
    "incurred": {"measure": "incurred", "method": "benktander"},
}


def explained(found, segment, origin):
    """The nodes of a reserve's tree, once it has been recomputed."""
    explanation = explain_reserve(found.warehouse, segment, origin, run=found.run_id)
    assert explanation["tree"]["value"] == explanation["reserve"]
    assert_recomputes(explanation["tree"])
    return list(nodes(explanation["tree"]))


@pytest.fixture(scope="module")
def taylor(tmp_path_factory):
    """One triangle as many segments, each developed in its own way."""
    inputs = {
        name: pd.concat(
            pd.read_csv(shared(f"data/motor_taylor/{name}.csv")).assign(segment=segment)
            for segment in DEVELOPMENT
        )
        for name in ("triangles", "exposure")
    }
    inputs["exposure"] = inputs["exposure"].query("segment != 'by_origin' or origin != 1980")
    index = shared("data/motor_taylor/inflation_index.csv")
    spec = project(tmp_path_factory.mktemp("taylor"), inflation_index=index, **inputs)
    priors = {"expected_loss_cost": 400, "future_inflation": 0.03}
    quick = {"fitting.families": ["lognormal"], "claims.cv": 1, "experience.years": 5}
    return run(spec, {"development": priors | {"segments": DEVELOPMENT}} | quick)


@pytest.mark.parametrize("segment", DEVELOPMENT)
def test_under_every_method_and_kind_of_factor(taylor, segment):
    reserves = taylor.view("reserves").query("selected and segment == @segment")
    for origin in ("1978", "1995"):
        seen = explained(taylor, segment, origin)
        assert seen[0]["value"] == reserves.query("origin == @origin")["reserve"].item()
    reason = {"excluded": "without 1990: a flood", "selected": "judged"}.get(segment, "")
    assert reason in str(seen[0])


def test_a_restated_payment_cites_its_own_year_of_the_index(taylor):
    seen = explained(taylor, "inflation_adjusted", 1995)
    payment = next(node for node in seen if "1980, increment to 24" in node["label"])
    years = pd.read_csv(shared("data/motor_taylor/inflation_index.csv")).iloc[:, 0].tolist()
    for label, year in (("index when paid", 1981), ("current index", 1995)):
        assert rows_cited(payment["children"], label)[1] == [[years.index(year) + 2] * 2]


def test_an_incremental_wide_cell_is_the_sum_of_its_increments(tmp_path):
    spec = project(tmp_path, triangles="origin,12,24,36\n2021,100,,15\n2022,120,60,\n2023,80,,\n")
    found = run(spec, {"data.triangles.cumulative": False, "data.triangles.measure": "paid"})
    [place] = next(node for node in explained(found, "all", 2023) if node["value"] == 15)["places"]
    assert (place["rows"], place["column"]) == (((2, 2),), "36")


def test_a_mid_year_diagonal(tmp_path):
    cells = "2021,12,100\n2021,24,200\n2021,27,210\n2022,12,120\n2022,15,160\n"
    found = run(project(tmp_path, triangles=f"origin,development,paid\n{cells}"))
    seen = explained(found, "all", 2022)
    assert "factor from 15 months to ultimate" in labels(seen)
    assert 0 < seen[0]["value"] < 160 * 2.1 / 1.25 - 160  # which is the even pace's


def test_every_method_and_selection_within_a_year(tmp_path):
    judged = {"origin": 2025, "reason": "judged"}
    ways = {method: {"method": method} for method in RESERVING_METHODS} | {
        "factor": {
            "select": [
                judged | {"development": 24, "factor": 1.2},
                judged | {"origin": 2024, "development": 12, "factor": 2},
            ]
        },
        "ultimate": {"ultimates": [judged | {"ultimate": 9e5}]},
        "borrowed": {"pattern_from": "chain_ladder"},
        "tail": {"method": {"ensemble": 0.5, "cape_cod": 0.5}, "tail": 1.05, "tail_from": 36},
    }
    insurer = Insurer(first_year=2021, years=5, policies=1000)
    inputs = losses(insurer, "2025-05-31", "year ends") | {
        "exposure": Exports(insurer, "2025-05-31").exposure(0.7)
    }
    inputs = {
        name: pd.concat(rows.assign(segment=way) for way in ways) for name, rows in inputs.items()
    }
    inputs["exposure"] = inputs["exposure"].drop(columns="exposure")
    inputs["triangles"] = inputs["triangles"].drop(columns="closed_count")
    index = pd.DataFrame({"period": range(2021, 2026), "index": 100})
    development = {
        "expected_loss_ratio": 0.7,
        "future_inflation": 0.03,
        "segments": ways,
        "peers": {"all": ["ensemble", "tail"]},
    }
    settings = {
        "development": development,
        "experience.rate_changes": [{"date": "2024-01-01", "change": 0.1}],
    }
    found = run(
        project(tmp_path, inflation_index=index, **inputs),
        settings | {"fitting.families": ["lognormal"], "claims.cv": 1},
    )
    for way in ways:
        seen = labels(explained(found, way, 2025))
        assert "share of 2025 that has occurred" in seen
        assert way != "ensemble" or {"weight", "part by the run-off of case reserves"} <= set(seen)
    for way in ("factor", "ensemble"):
        assert explained(found, way, 2024)


@pytest.mark.parametrize("method", ["chain_ladder", "cape_cod", "frequency_severity"])
def test_ragged_triangles_with_zeros_and_recoveries(tmp_path, method):
    random = np.random.default_rng(1)
    index = pd.MultiIndex.from_product([range(30), range(2017, 2021), range(12, 49, 12)])
    book = index.to_frame(False, ["segment", "origin", "development"])
    book = book[book["origin"] + book["development"] // 12 <= 2021]
    for measure in ("paid", "incurred", "reported_count"):
        chances = [0.25, 0.2, 0.2, 0.25, 0.03, 0.07]
        book[measure] = random.choice([0, 7, 50, 400, -3, np.nan], len(book), p=chances)
    book = book.assign(reported_count=book["reported_count"].abs())
    exposure = book[["segment", "origin"]].drop_duplicates().assign(earned_premium=500)
    settings = {"development.method": method, "data.triangles.cumulative": True}
    found = run(project(tmp_path, triangles=book, exposure=exposure), settings)
    reserves = found.view("reserves").query("selected").sort_values(["segment", "origin"])
    for row in reserves.sample(4, random_state=1).itertuples():
        assert explained(found, row.segment, row.origin)[0]["value"] == row.reserve
    left_out = min(set(book["segment"].astype(str)) - set(reserves["segment"]))
    with pytest.raises(InputError, match="why it was left out"):
        explain_reserve(found.warehouse, left_out, 2020)
