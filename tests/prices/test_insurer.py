"""The simulated insurer is priced right in every form, and a run finds where it is not."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from insurer import Exports, Insurer
from insurer.books import FORMS, Book
from known_books import each_year, priced, sizes
from scipy import stats

from losscost.actuarial.pricing.estimation_error import UncertainLoss

INSURER = Insurer(
    years=5, policies=1500, deductibles=(250, 1000), young_frequency=2, city_severity=2
)
RATED = {"rating.factors": ["age", "area"], "experience.losses": "net"}


@pytest.mark.parametrize("seed", range(len(FORMS)), ids=FORMS)
def test_no_form_is_silently_wrong(tmp_path, seed):
    """`make bench` draws many more."""
    book = Book.drawn(seed, policies=1000)
    assert book.verdict(book.priced(tmp_path))["verdict"] != "silently wrong"


def test_splitting_each_policy_in_two_moves_no_price(tmp_path):
    cells = Exports(INSURER, basis="net").cells(totals=True)
    halves = cells.assign(exposure=cells["exposure"] / 2)
    empty = halves.assign(policy_id=halves["policy_id"] + 100, claim_count=0, claim_amount=0)
    whole = priced(tmp_path, RATED | {"claims.cv": 1.2}, policies=cells).prices
    split = priced(tmp_path, RATED | {"claims.cv": 1.2}, policies=pd.concat([halves, empty])).prices
    assert {name: 2 * split[name] for name in whole} == pytest.approx(whole, rel=1e-6)


@pytest.mark.parametrize(
    ("slip", "where"),
    [
        ({}, None),
        (
            {"rating.factors": ["area"], "rating.frequency": {"age": {"young": 1, "old": 1}}},
            "age young",
        ),
        ({"experience.losses": "ground_up"}, "deductible"),
    ],
)
def test_the_proof_says_where_the_model_is_wrong(tmp_path, slip, where):
    files = Exports(INSURER, basis="net")
    found = priced(tmp_path, RATED | slip, policies=files.terms(), claims=files.claims())
    proof = found["actual_expected"]
    assert set(proof["dimension"]) == {"origin", "level", "terms", "size"}
    assert proof.query("dimension == 'origin'")["actual_losses"].sum() == pytest.approx(
        INSURER.claims["net"].sum()
    )
    said = " ".join(found["checks"].query("check_name == 'actual_unlike_expected'")["message"])
    assert where in said if where else len(found.warnings) <= 1 and not said


@pytest.mark.parametrize("degrees", [3, 8, 30])
def test_for_a_lognormal_loss_the_fund_with_error_is_students(degrees):
    levels = np.linspace(1e-6, 1 - 1e-6, 20_001)
    loss = UncertainLoss(levels, np.exp(0.02 * stats.norm.ppf(levels)), 0.1**2, 0.02**2, degrees)
    true = np.exp(np.hypot(0.1, 0.02) * stats.t.ppf(0.99, degrees))
    assert loss.quantile(0.99) == pytest.approx(true, rel=0.002)


def test_a_fund_with_estimation_error_has_its_confidence(tmp_path):
    files = Exports(Insurer(years=6, policies=1000, inflation=0.05))
    inputs = {"triangles": files.triangles(), "policies": files.cells()}
    plain, funded = (
        priced(tmp_path, {"trend.severity": "fit", "portfolio.estimation_error": flag}, **inputs)
        for flag in (False, True)
    )
    assert plain["adequacy"]["cover_probability_with_error"].item() < 0.95
    assert funded["adequacy"]["cover_probability_with_error"].item() == pytest.approx(0.99)
    assert (funded["estimation_errors"].filter(regex="level|trend|development") > 0).all(axis=None)


def test_what_terms_do_to_cells_is_not_taken_for_the_spread_of_claims(tmp_path):
    """A limit narrows the gap between cheap and dear areas, which no relativity can follow."""
    insurer = replace(INSURER, policies=10_000, limits=(5000,), cv=0.8)
    book = Book(insurer, "cells", "net")
    found = book.priced(tmp_path)
    assert book.verdict(found)[["verdict", "warnings"]].tolist() == ["right", ["synthetic_claims"]]
    true_frequency = len(insurer.claims) / book.inputs()["policies"]["exposure"].sum()
    assert found["loss_costs"]["frequency"].item() == pytest.approx(true_frequency, rel=0.1)


def test_years_that_scatter_less_than_chance_leave_no_doubt_in_the_variance(tmp_path):
    """Five like years of 400 claims: only chance is left, so the fund is normal, not Student's."""
    claims = each_year({"amount": sizes(400)})
    inputs = {"claims": claims, "policies": each_year({"policy_id": ["a"], "exposure": [4000]})}
    errors = priced(tmp_path, **inputs)["estimation_errors"].iloc[0]
    spread = (claims["amount"] ** 2).mean() / claims["amount"].mean() ** 2
    assert errors["level_variance"] == pytest.approx(spread / len(claims), rel=0.05)
    assert stats.t.ppf(0.99, errors["degrees_of_freedom"]) < 1.06 * stats.norm.ppf(0.99)
