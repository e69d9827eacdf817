"""The smooth tariff, against the relativities that made the book."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from support import compute, project
from tariff_books import AREAS, age_curve, policies, true_frequency

from losscost import InputError
from losscost.actuarial.ratemaking import scores
from losscost.actuarial.ratemaking.smooth import smooth_relativities
from losscost.actuarial.ratemaking.smooth_terms import SmoothFactor, number_cuts
from losscost.engine.step import NotApplicableError
from losscost.flows.jobs import prepare
from losscost.tasks.pipeline import STEPS


@pytest.fixture
def study(tmp_path):
    """The tables of a book as far as its relativities and their holdout."""

    def compute(rows, settings="", factors=("age", "area", "colour"), method="smooth"):
        rating = f'[rating]\nmethod = "{method}"\nfactors = {list(factors)}\n{settings}'
        job, _ = prepare(project(tmp_path, rating, policies=rows))
        tables = {}
        for step in STEPS:
            if step.name in ("ingest", "validate", "study", "holdout"):
                with suppress(NotApplicableError):
                    tables |= step.compute(job, tables)
        return {name: rows.frame() for name, rows in tables.items()}

    return compute


def levels(tables, factor):
    table = tables["relativities"]
    return table[table["factor"] == factor].set_index("level")


def fitted(factors, totals, volumes, family="poisson"):
    return smooth_relativities(factors, np.zeros(len(totals), int), totals, volumes, family)


def test_it_finds_a_curve_and_a_category_and_shrinks_noise(study):
    rows = policies(20_000)
    tables = study(rows)
    error = np.log(tables["record_ratings"]["frequency"] / true_frequency(rows))
    # One-year bands of age would each have a standard error of 12%.
    assert error.std() < 0.05
    area = levels(tables, "area").loc[list(AREAS)]
    for figure, truth in (("frequency", list(AREAS.values())), ("severity", [1, 1, 1.5])):
        assert (np.abs(np.log(area[figure] / truth)) <= 3 * area[f"{figure}_std_err"] + 1e-9).all()
    colour = levels(tables, "colour")
    assert colour["frequency"].std() < 0.7 * colour["observed_frequency"].std()
    assert set(tables["relativities"]["factor"]) == {"age", "area", "colour"}


def test_a_numeric_postcode_is_a_category_and_a_mileage_is_a_curve(study):
    random = np.random.default_rng(0)
    place = random.integers(0, 200, 4000)
    miles = random.integers(1, 300, 4000) * (random.random(4000) < 0.7)
    truth = random.lognormal(0, 0.5, 200)[place] * np.where(miles, (miles / 300) ** 0.3, 1.3)
    rows = pd.DataFrame({"exposure": 1, "postcode": 1000 + 7 * place, "miles": miles})
    rows["policy_id"] = 10_000 + rows.index
    tables = study(rows.assign(claim_count=random.poisson(truth)), factors=("postcode", "miles"))
    banded = tables["rating_levels"].groupby("factor")["banded"].any()
    assert banded.to_dict() == {"miles": True, "postcode": False}
    # With no postcode the error would be 0.5; 20 claims in each leave about 0.22.
    assert np.log(tables["record_ratings"]["frequency"] / truth).std() < 0.3


def test_the_intervals_cover_the_truth():
    random = np.random.default_rng(0)
    age, area = random.integers(0, 30, 4000), random.integers(0, 8, 4000)
    covered = []
    for _ in range(25):
        truths = [np.log(age_curve(18 + np.arange(30))), random.normal(0, 0.25, 8)]
        counts = random.poisson(0.15 * np.exp(truths[0][age] + truths[1][area])).astype(float)
        fit = fitted([SmoothFactor(age, 30, 30), SmoothFactor(area, 8)], counts, np.ones(4000))
        for curve, truth in zip(fit.curves, truths, strict=True):
            gaps = np.abs(np.log(curve.relativities) - truth + truth[0])
            covered.append(np.mean(gaps[1:] < 1.96 * curve.std_errs[1:]))
    assert 0.88 < np.mean(covered) < 0.995


def test_it_adds_a_table_for_factors_that_do_not_multiply(study):
    def frequency(rows):
        return true_frequency(rows) * np.where((rows["age"] < 40) & (rows["area"] == "city"), 2, 1)

    rows = policies(15_000, frequency=frequency)
    tables = study(rows)
    assert set(tables["rating_groups"]["factor"]) == {"age × area"}
    plain = study(rows, "two_way = false")
    errors = [
        np.log(t["record_ratings"]["frequency"] / frequency(rows)).std() for t in (tables, plain)
    ]
    assert errors[0] < 0.7 * errors[1]


def test_large_rating_cells_keep_their_own_frequencies():
    first, second = np.divmod(np.arange(42), 6)
    truth = np.exp(np.random.default_rng(4).normal(-2, 0.3, 42))
    fit = fitted([SmoothFactor(first, 7), SmoothFactor(second, 6)], 1e6 * truth, np.full(42, 1e6))
    [(pair, table)] = fit.tables
    rates = fit.curves[0].relativities[first] * fit.curves[1].relativities[second]
    assert np.ptp(np.log(rates * table.relativities[pair.cells(first, second)] / truth)) < 0.005


@pytest.mark.parametrize("spread", [0, 0.4])
def test_a_postcode_helps_or_does_no_harm(spread):
    random = np.random.default_rng(2)
    area, postcode = random.integers(0, 3, 30_000), random.integers(0, 1500, 30_000)
    truth = 0.2 * np.array([0.7, 1, 1.4])[area] * np.exp(random.normal(0, spread, 1500))[postcode]
    counts = random.poisson(truth).astype(float)
    factors = [SmoothFactor(area, 3), SmoothFactor(postcode, 1500)]

    def distance(used):
        fit = fitted(used, counts, np.ones(len(counts)))
        rates = np.prod(
            [c.relativities[f.levels] for c, f in zip(fit.curves, used, strict=True)], 0
        )
        return scores.poisson_deviance(truth, rates * counts.sum() / rates.sum())

    # The areas gain 0.015 over a flat rate, and unshrunk postcodes would lose 0.05.
    without = distance(factors[:1])
    assert distance(factors) < (0.7 * without if spread else without + 0.015 / 100)


@pytest.mark.parametrize("postcodes", [1000, 6000, 100_000])
def test_a_postcode_with_a_claim_or_none_does_no_harm_to_severity(postcodes):
    random = np.random.default_rng(0)
    postcode, amounts = random.integers(0, postcodes, 1400), random.lognormal(7, 1.2, 1400)
    [curve] = fitted([SmoothFactor(postcode, postcodes)], amounts, np.ones(1400), "gamma").curves
    # The truth is flat, and each claim on its own would be off by 1.2.
    assert np.log(curve.relativities[postcode]).std() < 0.05


def test_a_claim_shared_among_origins_is_one_claim(study):
    rows = policies(3000, postcode=range(1000, 3000)).drop(columns="exposure")
    days = np.random.default_rng(1).integers(0, 365, len(rows))
    rows["start_date"] = pd.Timestamp("2023-01-01") + pd.to_timedelta(days, "D")
    postcodes = levels(study(rows, 'categories = ["postcode"]', ["area", "postcode"]), "postcode")
    assert np.log(postcodes["severity"]).std() < 0.05  # the truth is flat


def test_one_huge_claim_makes_no_level_dear():
    random = np.random.default_rng(3)
    level, amounts = random.integers(0, 20, 2000), random.gamma(1, 1000, 2000)
    amounts[0] = 4e6
    [curve] = fitted([SmoothFactor(level, 20)], amounts, np.ones(2000), "gamma").curves
    assert np.ptp(np.log(curve.relativities)) < 0.2


def test_a_factor_is_held_monotone_and_a_level_pinned(study):
    def hump(rows):
        return true_frequency(rows) * np.where(rows["age"].between(50, 60), 1.5, 1)

    rows = policies(8000, frequency=hump)
    settings = """monotone = { age = "decreasing" }
    base_levels.age = 45
    pins = { area = { city = 1.1 }, age = { 18 = 2.0 } }"""
    tables = study(rows, settings)
    age, area = levels(tables, "age"), levels(tables, "area")
    assert age["frequency"].is_monotonic_decreasing
    assert age["pure_premium"].is_monotonic_decreasing
    assert list(age["pure_premium"][["<19", "45-<46"]]) == [2, 1]
    assert list(area.loc["city", ["source", "pure_premium", "std_err"]]) == ["pinned", 1.1, 0]
    assert not levels(study(rows), "age")["frequency"].is_monotonic_decreasing


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ('monotone = { area = "increasing" }', "cannot be banded"),
        ("pins.area = { cty = 1.2 }", "unknown level 'cty'"),
        ('monotone.age = "increasing"\npins.age = { 20 = 2, 70 = 1.5 }', "cannot hold"),
        ('holdout = "age"', "out of factors"),
        ('holdout = "postcode"', "which the policies lack"),
    ],
)
def test_settings_that_cannot_hold_are_refused(study, settings, message):
    with pytest.raises(InputError, match=message):
        study(policies(300), settings)


def test_a_new_level_is_average_among_many_and_refused_among_few(study):
    rows = policies(2000, postcode=range(1000, 1200)).assign(origin=2024)
    new = rows[:1].assign(policy_id="new", origin=None, claim_count=None, claim_amount=None)
    book = pd.concat([rows, new.assign(postcode=9999)])
    postcodes = levels(study(book, 'categories = ["postcode"]', ["area", "postcode"]), "postcode")
    assert postcodes["frequency"]["9999"] == pytest.approx(postcodes["frequency"]["(other)"])
    with pytest.raises(InputError, match="area 'cty' has no past exposure"):
        study(pd.concat([rows, new.assign(area="cty")]))


def test_a_number_is_cut_at_round_values_that_part_the_data():
    values = np.append(np.zeros(5000), np.random.default_rng(1).lognormal(9, 1, 5000))
    cuts = number_cuts(values, np.ones(len(values)))
    assert all(float(f"{cut:.7g}") == cut for cut in cuts)
    # Half the book at one value takes one bin, and leaves the rest to the other half.
    assert np.bincount(np.searchsorted(cuts, values[5000:], "right")).max() < 300
    assert np.bincount(np.searchsorted(cuts, values, "right")).min() > 0


@pytest.mark.parametrize("method", ["smooth", "loss_cost"])
def test_the_holdout_is_scored_by_a_fit_that_never_saw_it(study, method):
    rows = policies(6000, test=[0, 0, 0, 1], premium=[200.0, 400.0])
    held = rows["test"] == 1
    tables = study(rows, 'holdout = "test"', ["area"], method)
    area = levels(study(rows[~held], "", ["area"], method), "area")["frequency"]
    rates = rows["area"].map(area)
    expected = (rates * rows["claim_count"][~held].sum() / rates[~held].sum())[held]
    counts = rows["claim_count"][held]
    deviance = 2 * (counts * np.log(counts.clip(lower=1) / expected) - counts + expected).mean()
    found = tables["holdout_scores"].set_index(["measure", "model"])
    assert found["deviance"]["claims", "tariff"] == pytest.approx(deviance)
    assert found["actual_to_expected"]["claims", "tariff"] == pytest.approx(
        counts.sum() / expected.sum()
    )
    by_area = counts.groupby(rows["area"]).mean()
    assert found["lift"]["claims", "tariff"] == pytest.approx(by_area["city"] / by_area["rural"])
    # The premiums are at random, so where the tariff is dearest against them it is right.
    last = tables["holdout_lift"].query("chart == 'double'").iloc[-1]
    assert abs(last["actual"] - last["expected"]) < abs(last["actual"] - last["current"]) / 3


def test_counts_alone_can_be_held_out(study):
    found = study(policies(1000).drop(columns="claim_amount"), "holdout = 0.25", ["area"])
    assert set(found["holdout_scores"]["measure"]) == {"claims"}
    assert found["holdout_scores"]["records"][0] == pytest.approx(250, abs=45)


def test_gini_is_twice_the_area_above_the_lorenz_curve():
    # The cheaper half of the exposure has a quarter of the claims.
    rates, exposure, claims = np.array([[2, 1, 2], [1, 2, 1], [1, 1, 2]], float)
    assert scores.gini(rates, exposure, claims) == pytest.approx(0.25)


@pytest.mark.parametrize("code", [999, -1, 99])
def test_a_code_for_unknown_is_told(tmp_path, code):
    rows = policies(500)
    rows.loc[::20, "age"] = code
    spec = project(tmp_path, '[rating]\nmethod = "smooth"\nfactors = ["age"]', policies=rows)
    is_told = "factor_placeholder" in set(compute(spec)["checks"]["check_name"])
    assert is_told == (code != 99)  # which may well be an age


def test_a_date_of_birth_is_told_to_be_no_curve(tmp_path):
    rows = policies(500)
    rows["born"] = pd.Timestamp("2025-01-01") - pd.to_timedelta(365 * rows["age"], "D")
    spec = project(tmp_path, '[rating]\nmethod = "smooth"\nfactors = ["born"]', policies=rows)
    assert "factor_is_a_date" in set(compute(spec)["checks"]["check_name"])
