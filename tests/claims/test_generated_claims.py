"""The step `generate_claims`, and what the fits to its claims recover."""

import json

import numpy as np
import pandas as pd
import pytest
from claim_books import book, fitted, selected, triangle
from scipy import stats
from support import ROOT, project, shared

from losscost.actuarial import distributions as d
from losscost.actuarial.fitting import Sample, estimate_cv, split_cells
from losscost.schemas.problems import InputError
from losscost.schemas.spec.claims import Fitting
from losscost.tasks.fit.rows import FitRows
from losscost.tasks.fit.selected import claim_delays, claim_shapes
from losscost.tasks.fit.severity import choose_severity
from losscost.tasks.fit.sizes import Sizes

MOTOR = ROOT / "data/motor"


@pytest.fixture(scope="module")
def motor():
    return fitted(MOTOR / "pricing.toml")


def size_bands(amounts, starts):
    counts = np.histogram(amounts, [*starts, np.inf])[0]
    return pd.DataFrame(
        {"size_from": starts, "size_to": [*starts[1:], None], "claim_count": counts}
    )


def test_claims_add_back_to_their_cells_and_are_paid_within_them(motor):
    key, claims = ["segment", "origin", "development"], motor["claims"]
    cumulative = motor["triangles"].set_index(key)[["paid", "closed_count"]]
    expected = (cumulative - cumulative.groupby(key[:2]).shift(fill_value=0)).query("paid > 0")
    found = claims.groupby(key)["amount"].agg(["sum", "size"])
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    age = 12 * (claims["occurrence"] + claims["delay"])
    assert age.between(claims["development"] - 12, claims["development"]).all()
    assert claims["occurrence"].between(0, 1).all()
    assert (claims["synthetic"] & (claims["amount"] > 0)).all()


def test_the_motor_example_recovers_its_truth(motor):
    variation = motor["claim_variation"].set_index("segment")
    for name, truth in json.loads((MOTOR / "truth.json").read_text())["segments"].items():
        assert (
            variation.loc[name, "overall_cv_low"]
            < truth["cv"]
            < variation.loc[name, "overall_cv_high"]
        )
        assert selected(motor).loc[name, "family"] == "lognormal"
        assert claim_shapes(motor["fits"])[name].mean == pytest.approx(1)
        assert selected(motor, "frequency").loc[name, "mean"] == pytest.approx(
            truth["frequency"], rel=0.1
        )
    bins = (
        motor["fit_bins"].groupby(["segment", "variable", "family"])[["observed", "expected"]].sum()
    )
    np.testing.assert_allclose(bins["observed"], bins["expected"])
    assert motor["fit_quantiles"].groupby(["segment", "variable"]).size().max() <= 800


def test_a_segment_does_not_depend_on_the_others_or_on_row_order(motor, tmp_path):
    cells = pd.read_csv(MOTOR / "triangles.csv").query("segment == 'van'")[::-1]
    alone = fitted(project(tmp_path, triangles=cells))["claims"]
    pd.testing.assert_frame_equal(
        alone, motor["claims"].query("segment == 'van'").reset_index(drop=True)
    )


def test_generated_claims_are_close_to_the_real_australian_ones(tmp_path):
    real = pd.read_csv(shared("data/ausautobi/claims.csv"))
    real = real.query("accident_date >= '1993-07' and payment_date < '1999'")["amount"]
    spec = project(tmp_path, triangles=shared("data/ausautobi/triangles_quarterly.csv"))
    generated = fitted(spec)["claims"]["amount"]
    assert len(generated) == len(real) == 14_450
    assert stats.ks_2samp(generated, real).statistic < 0.1


@pytest.mark.parametrize("cv", [0.5, 1, 1.5, 2, 2.5])
def test_generated_claims_are_close_to_simulated_ones(tmp_path, cv):
    claims = book(cv, per_origin=600, origins=24, months=3)
    generated = fitted(project(tmp_path, triangles=triangle(claims, 3)))["claims"]
    assert stats.ks_2samp(generated["amount"], claims["amount"]).statistic < 0.08


def test_the_interval_of_an_estimated_cv_covers_the_truth():
    generator, (origins, ages) = np.random.default_rng(1), np.triu_indices(10)
    counts, truth = (400 * 0.6 ** (9 - ages)).astype(int), d.Lognormal.with_moments(1, 1.2)
    found = [
        estimate_cv(
            counts,
            np.add.reduceat(truth.sample(generator, counts.sum()), np.cumsum(counts) - counts),
            origins,
            ages,
        )
        for _ in range(60)
    ]
    assert np.mean([each.low < 1.2 < each.high for each in found]) > 0.88
    assert np.median([each.cv for each in found]) == pytest.approx(1.2, rel=0.06)


def test_splitting_keeps_every_total_whatever_the_shape():
    counts, amounts = [1, 300_000, 2], [0.01, 1e12, 7]
    claims = split_cells(counts, amounts, d.Gamma(0.01, 1), np.random.default_rng(1))
    assert claims.min() > 0
    assert np.add.reduceat(claims, [0, 1, 300_001]) == pytest.approx(amounts, rel=1e-12)


@pytest.mark.parametrize("source", ["triangles", "claims"])
def test_slow_large_claims_missing_from_young_origins_are_allowed_for(tmp_path, source):
    claims = book(cv=1, per_origin=4000, wait=1.5, power=0.4, trend=0.15)
    given = triangle(claims) if source == "triangles" else claims.drop(columns=["row", "age"])
    tables = fitted(project(tmp_path, **{source: given}))
    delay, rows = claim_delays(tables["fits"])["all"], tables["claims"]
    at_last_prices = np.average(rows["amount"] / rows["price_level"], weights=rows["weight"])
    assert (claims["amount"] / 1.15 ** claims["row"]).mean() < 945
    assert at_last_prices / 1.15**9 == pytest.approx(1000, rel=0.03)
    assert tables["claim_variation"]["trend"].item() == pytest.approx(0.15, abs=0.01)
    assert delay.distribution.mean == pytest.approx(1.5, rel=0.05)
    # Discounting rests on the money's mean delay, E[D] E[X^(1+b)].
    sizes = claim_shapes(tables["fits"])["all"].quantile((np.arange(20_000) + 0.5) / 20_000)
    waited = delay.distribution.mean * np.mean(sizes ** (1 + delay.elasticity))
    assert waited == pytest.approx(1.5 * 2 ** (1.4 * 0.4 / 2), rel=0.06)


def test_awkward_cells_keep_the_origins_total(tmp_path):
    cells = """origin,development,paid,closed_count
2019,12,100,10
2019,24,300,20
2019,36,250,25
2019,48,400,25
2020,12,120,
2020,24,330,22
2020,36,380,21
2021,12,,8
2021,24,310,19
2022,12,90,9
"""
    tables = fitted(project(tmp_path, triangles=cells))
    sums = tables["claims"].groupby(["origin", "development"])["amount"].sum().round(9)
    assert sums["2019"].to_dict() == {12: 100, 24: 150, 48: 150}
    assert sums.groupby("origin").sum().tolist() == [400, 380, 310, 90]
    assert {"paid_falls", "paid_without_claims", "cells_joined", "claim_cv_defaulted"} <= tables[
        "checks"
    ]


def test_reported_counts_generate_by_origin_on_ultimates(tmp_path):
    tables = fitted(project(tmp_path, triangles=shared("data/motor_taylor/triangles.csv")))
    found = tables["claims"].groupby("origin")["amount"].agg(["sum", "size"])
    np.testing.assert_allclose(found["sum"], tables["ultimates"]["ultimate"], rtol=1e-12)
    np.testing.assert_array_equal(found["size"], tables["ultimates"]["ultimate_count"].round())
    assert tables["claims"]["delay"].gt(0).all()
    assert claim_delays(tables["fits"])["taylor_auto_bi"].elasticity == 0


def test_lag_bands_add_back_and_give_a_delay():
    tables = fitted(ROOT / "data/irdai/pricing.toml")
    bands, claims = tables["lag_bands"], tables["claims"]
    found = claims.groupby(["segment", pd.cut(claims["delay"], [0, 1, 2, np.inf])])["amount"]
    np.testing.assert_allclose(
        found.agg(["size", "sum"]), bands[["claim_count", "amount"]], rtol=1e-12
    )
    assert claim_delays(tables["fits"]).keys() == set(bands["segment"])


def test_size_bands_come_before_a_declared_cv(tmp_path):
    claims = book(cv=0.8, trend=0)
    bands = size_bands(claims["amount"], [0, 300, 600, 1000, 1500, 2500, 5000])
    tables = fitted(
        project(tmp_path, "[claims]\ncv = 3", triangles=triangle(claims), size_bands=bands)
    )
    assert tables["claim_variation"]["source"].item() == "size_bands"
    assert stats.ks_2samp(tables["claims"]["amount"], claims["amount"]).statistic < 0.02
    fit = selected(tables).loc["all"]
    assert (fit["family"], fit["synthetic"]) == ("lognormal", False)
    assert fit["cv"] == pytest.approx(0.8, rel=0.05)
    assert tables["checks"] == {"claim_cv_not_used"}


def test_too_many_claims_are_refused_before_any_is_generated(tmp_path):
    bands = "lag_from,lag_to,claim_count,amount\n0,11,4000000000,9e12\n"
    with pytest.raises(InputError, match=r"4,000,000,000 claims, and claims\.max_generated"):
        fitted(project(tmp_path, lag_bands=bands))


@pytest.mark.parametrize(("count", "cv"), [(1, 3), (30, 3), (40, 0.6), (2000, 10)])
def test_a_declared_cv_prices_however_few_claims_are_generated(tmp_path, count, cv):
    bands = f"lag_from,lag_to,claim_count,amount\n0,,{count},100000\n"
    tables = fitted(project(tmp_path, lag_bands=bands), {"claims.cv": cv})
    assert claim_shapes(tables["fits"])["all"].cv == pytest.approx(cv, rel=0.15)


def test_the_currency_unit_changes_no_shape(tmp_path):
    cells, chosen = triangle(book(per_origin=200)), []
    for unit in (1e-6, 1, 1e9):
        tables = fitted(project(tmp_path, triangles=cells.assign(paid=cells["paid"] * unit)))
        delay = claim_delays(tables["fits"])["all"]
        chosen.append([selected(tables)["cv"].item(), delay.distribution.mean, delay.elasticity])
    np.testing.assert_allclose(chosen, [chosen[1]] * 3, rtol=1e-5)


def test_fractional_ultimate_counts_keep_every_origins_total(tmp_path):
    cells = triangle(book(per_origin=200)).rename(columns={"closed_count": "reported_count"})
    cells["reported_count"] *= 0.013
    tables = fitted(project(tmp_path, triangles=cells))
    found = tables["claims"].groupby("origin")["amount"].sum()
    np.testing.assert_allclose(found, tables["ultimates"]["ultimate"], rtol=1e-12)


@pytest.mark.parametrize("source", ["claims", "size_bands"])
def test_large_claims_alone_do_not_give_the_shape(tmp_path, source):
    claims = book(cv=1.5, per_origin=2000)
    large = claims.query("amount > 6000").drop(columns=["row", "age"])
    if source == "size_bands":
        large = size_bands(large["amount"], [6000, 8000, 12_000, 20_000])
    tables = fitted(project(tmp_path, triangles=triangle(claims), **{source: large}))
    assert ("claims_spliced" if source == "claims" else "only_large_claims") in tables["checks"]
    assert claim_shapes(tables["fits"])["all"].cv == pytest.approx(1.5, rel=0.2)


def test_a_truncated_list_gives_the_shape_and_the_triangle_the_delay(tmp_path):
    claims = book(cv=1.5, per_origin=2000, wait=2, power=0.2, trend=0)
    large = claims.query("amount > 1000").drop(columns=["row", "age"])
    spec = project(tmp_path, triangles=triangle(claims), claims=large)
    tables = fitted(spec, {"claims.truncation": 1000})
    delay = claim_delays(tables["fits"])["all"]
    assert not selected(tables)["synthetic"].item()
    assert delay.distribution.mean == pytest.approx(2, rel=0.06)
    assert delay.elasticity == pytest.approx(0.2, abs=0.06)


@pytest.mark.parametrize(
    ("starts", "unit", "warning"),
    [
        ([0, 500, 1000], 1, "severity_mostly_unseen"),
        ([0, 300, 600, 1000, 1500, 2500, 5000], 3, "claims_unlike_triangle"),
    ],
)
def test_size_bands_that_cannot_be_trusted_are_named(tmp_path, starts, unit, warning):
    claims = book(cv=1, trend=0)
    bands = size_bands(claims["amount"] * unit, np.multiply(starts, unit))
    tables = fitted(project(tmp_path, triangles=triangle(claims), size_bands=bands))
    assert warning in tables["checks"]


def test_uneven_inflation_in_a_yearly_triangle_does_not_pass_for_claim_variation():
    claims = book(cv=0.5, power=0)
    prices = np.exp(np.random.default_rng(1).normal(0, 0.05, 10).cumsum())
    claims["amount"] *= prices[claims["row"] + claims["age"]]
    cells = claims.groupby(["row", "age"], as_index=False)["amount"].agg(["size", "sum"])
    found = estimate_cv(cells["size"], cells["sum"], cells["row"], cells["age"])
    assert found.low < 0.5 < found.high < 0.8


def test_the_largest_draw_does_not_choose_the_family_of_generated_claims():
    amounts = d.Lognormal.with_moments(1, 1).quantile((np.arange(150) + 0.5) / 150)
    amounts[-1] = 33  # the claims' own CV is then over twice the one assumed
    rows, sizes = FitRows(), Sizes("car", Sample.of(amounts), 150, overall_cv=1, synthetic=True)
    assert sizes.sample.cv > 2
    shape = choose_severity(sizes, Fitting(), None, rows)
    assert shape.cv == pytest.approx(1, rel=0.1)
    assert not rows.findings.found
