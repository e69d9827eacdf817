"""From losses and exposure to the loss cost of the period priced."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from support import assert_case, compute, given, shared

from losscost.actuarial.ratemaking import (
    estimate_contagion,
    fit_trend,
    gross_rate,
    on_level_factors,
)
from losscost.data import copy_example
from losscost.schemas.problems import InputError

YEARS = np.arange(2015, 2021)


def cost(tables):
    return tables["loss_costs"]["pure_premium"].item()


def claims_of(origin, amount, **columns):
    rows = pd.DataFrame({"origin": origin, "amount": amount, **columns})
    return rows.assign(claim_id=rows.index)


def test_yearly_experience_ratios(price, settled):
    g = given("yearly-experience-ratios")
    book = settled(
        origin=YEARS[:5],
        exposure=g["policies"],
        earned_premium=g["premium"],
        claims=g["claims"],
        paid=g["claim_amount"],
    )
    tables = price(**book)
    years = tables["experience"]
    assert_case(
        "yearly-experience-ratios",
        **years[["mean_claim", "office_premium", "risk_premium", "office_to_risk"]],
        frequency=tables["loss_costs"]["frequency"].item(),
        severity_growth=(years["mean_claim"].iloc[-1] / years["mean_claim"].iloc[0]) ** 0.25 - 1,
    )


def test_trend_to_a_policy_year(price, settled):
    g = given("trend-accident-to-policy-year")
    claims = 1000 * g["frequency"]
    book = settled(
        origin=[g["accident_year"]], exposure=1000, claims=claims, paid=claims * g["severity"]
    )
    settings = f"""[trend]
    severity = {g["annual_trend"]}
    priced_from = {g["policy_year"]}-01-01
    basis = "policy"
    """
    plain, integrated = price(settings, **book), price(f"{settings}integrate = true", **book)
    assert_case(
        "trend-accident-to-policy-year",
        trend_years=plain["experience"]["trend_years"].item(),
        factor=plain["experience"]["severity_factor"].item(),
        pure_premium=cost(plain),
        factor_integrated=integrated["experience"]["severity_factor"].item(),
        pure_premium_integrated=cost(integrated),
    )


def test_indicated_change_and_gross_rates(price, settled):
    g = given("indicated-change-and-gross-rates")
    book = settled(origin=[2020], earned_premium=1000, paid=1000 * g["actual_loss_ratio"])
    tables = price(f"[experience]\npermissible_loss_ratio = {g['permissible_loss_ratio']}", **book)
    raised = np.array(g["pure_premiums"]) * (1 + g["pure_premium_change"])
    assert_case(
        "indicated-change-and-gross-rates",
        indicated_change=tables["rate_indications"]["indicated_change"].item(),
        gross_rates=gross_rate(raised, g["class_permissible_loss_ratios"]),
    )
    assert "loss_costs" not in tables
    assert tables["rate_indications"]["indicated_rate"].isna().all()


def test_the_two_indications_agree_once_premium_is_on_level(price, settled):
    # A rise of 20% on 1 January 2016 is half earned in that year.
    book = settled(origin=YEARS[:3], exposure=10, earned_premium=[1000, 1100, 1200], paid=900)
    settings = """[experience]
    permissible_loss_ratio = 0.6
    rate_changes = [{ date = 2016-01-01, change = 0.2 }]"""
    tables = price(settings, **book)
    np.testing.assert_allclose(tables["experience"]["on_level_premium"], 1200)
    np.testing.assert_allclose(tables["rate_indications"]["indicated_change"], [0.25, 0.25])
    np.testing.assert_allclose(tables["rate_indications"]["indicated_rate"], 150)
    assert "indications_disagree" not in tables["said"]
    book["exposure"]["earned_premium"] = [800, 1000, 1200]
    assert {"no_permissible_loss_ratio", "indications_disagree"} <= price(**book)["said"].keys()


def test_a_rate_change_can_be_one_segments(price, settled):
    book = settled(segment=list("ab"), origin=2020, earned_premium=100, paid=50)
    changes = '{date=2021-01-01, change=0.1}, {date=2022-01-01, change=0.5, segment="b"}'
    found = price(f"[experience]\nrate_changes = [{changes}]", **book)["experience"]
    np.testing.assert_allclose(found["on_level_factor"], [1.1, 1.65])


@pytest.mark.parametrize("term", [0.5, 1, 2])
def test_on_level_factors_match_policies_earned_one_by_one(term):
    dates, changes = np.array([1.25, 0.5, 2.75]), np.array([0.1, -0.2, 0.3])
    written = np.arange(-3, 4, 1e-4) + 5e-5
    level = np.prod(np.where(written[:, None] >= dates, 1 + changes, 1), axis=1)
    for start, end in ((0, 1), (1, 2), (2.75, 3)):
        earned = np.clip(np.minimum(written + term, end) - np.maximum(written, start), 0, None)
        expected = level[-1] / np.average(level, weights=earned)
        assert on_level_factors(start, end, dates, changes, term) == pytest.approx(expected)


def test_taylor_keeps_its_neutral_loss_cost_and_warns_of_its_trend(price):
    book = {name: shared(f"data/motor_taylor/{name}.csv") for name in ("triangles", "exposure")}
    tables = price(**book)
    assert cost(tables) == pytest.approx(359.641089, abs=5e-7)
    assert "trend_ignored" in tables["said"]
    assert "trend_ignored" not in price("[trend]\nseverity = 0", **book)["said"]


def test_fitted_trends_are_each_segments_own(price, settled):
    time = np.tile(YEARS - 2021, 2)
    claims = 100 * np.repeat([0.98, 1.01], 6) ** time
    paid = claims * 500 * np.repeat([1.07, 1.03], 6) ** time
    figures = {"segment": np.repeat(list("ab"), 6), "origin": time + 2021, "exposure": 1000}
    settings = '[trend]\nfrequency = "fit"\nseverity = "fit"'
    tables = price(settings, **settled(**figures, claims=claims, paid=paid))
    np.testing.assert_allclose(tables["trends"]["rate"], [-0.02, 0.01, 0.07, 0.03])
    np.testing.assert_allclose(tables["loss_costs"][["frequency", "severity"]], [[0.1, 500]] * 2)
    for settings in ('frequency = "fit"\nseverity = "fit"', 'frequency = "fit"\nseverity = 0.2'):
        uncounted = price(f"[trend]\n{settings}", **settled(**figures, paid=paid))
        np.testing.assert_allclose(uncounted["loss_costs"]["pure_premium"], 50)
    mixed = price('[trend]\nseverity = { a = "fit" }', **settled(**figures, paid=paid))
    assert mixed["trends"]["source"].tolist() == ["default", "default", "fitted", "default"]


def test_a_period_priced_before_the_experience_is_warned_of(price, settled):
    book = settled(origin=[2020], exposure=10, paid=110)
    tables = price("[trend]\nseverity = 0.1\npriced_from = 2019-01-01", **book)
    assert cost(tables) == pytest.approx(10)
    assert "trended_backwards" in tables["said"]


def test_a_trend_needs_three_origins(price, settled):
    tables = price(
        '[trend]\nseverity = "fit"', **settled(origin=YEARS[:2], exposure=1, paid=[1, 3])
    )
    assert cost(tables) == 2
    assert "trend_not_fitted" in tables["said"]


def test_the_trend_test_rejects_a_flat_book_as_often_as_it_says():
    counts = np.random.default_rng(1).poisson(50, (4000, 10))
    series, time = np.indices(counts.shape)
    fit = fit_trend(time.ravel(), counts.ravel(), np.ones(counts.size), series.ravel())
    assert np.mean(fit.p_value < 0.05) == pytest.approx(0.05, abs=3 * np.sqrt(0.0475 / 4000))


def test_experience_years_and_exclusions(price, settled):
    book = settled(origin=YEARS, exposure=1, paid=[1, 2, 4, 8, 16, 32])
    assert cost(price("[experience]\nyears = 2", **book)) == 24
    assert cost(price("[experience]\nyears = 3\nexclude = [2019]", **book)) == 20
    assert cost(price("[experience]\nexclude = [2019]", date(2016, 12, 31), **book)) == 1.5


def test_quarters_meet_yearly_exposure_and_years_meet_quarterly(price, settled):
    quarters = [f"{year}Q{quarter}" for year in (2019, 2020) for quarter in range(1, 5)]
    fine = settled(months=3, origin=quarters, exposure=[10] * 4 + [20] * 4, paid=300)
    coarse = settled(origin=[2019, 2020], exposure=[40, 80], paid=1200)
    for losses, exposure in ((fine, fine), (fine, coarse), (coarse, fine)):
        tables = price(triangles=losses["triangles"], exposure=exposure["exposure"])
        assert cost(tables) == 20
    latest = price("[experience]\nyears = 1", **fine)["experience"]
    assert latest["trend_years"].tolist() == [1.375, 1.125, 0.875, 0.625]


@pytest.mark.parametrize(("rule", "latest"), [(None, 77), ("earned", 5), ("whole", 10)])
def test_an_unfinished_origin_of_a_triangle(rule, latest, price):
    tables = price(
        f'[experience]\nunfinished_origin = "{rule}"' if rule else "",
        triangles="origin,development,paid\n2019,6,50\n2019,18,100\n2020,6,50\n",
        exposure=f"origin,exposure\n2019,10\n2020,{latest}\n",
    )
    assert cost(tables) == 10
    assert len(tables["experience"]) == (2 if rule else 1)
    assert ("unfinished_origin" in tables["said"]) == (rule is None)


@pytest.mark.parametrize(("rule", "latest"), [("earned", 5), ("whole", 10)])
def test_an_unfinished_origin_of_claims(rule, latest, price):
    tables = price(
        f'[experience]\nunfinished_origin = "{rule}"',
        claims=claims_of([2019, 2020], [100, 50], accident_date=["2019-05-01", "2020-06-20"]),
        exposure=f"origin,exposure\n2019,10\n2020,{latest}\n",
    )
    assert cost(tables) == 10
    assert tables["experience"]["trend_years"].tolist() == [1.5, 0.75]


def test_an_origin_with_no_claim_counts_as_nil_only_if_chance_can_explain_it(price):
    exposure = pd.DataFrame({"origin": YEARS[:4], "exposure": 10})
    thin = price(claims=claims_of([2016, 2018], 100), exposure=exposure)
    assert cost(thin) == 200 / 40
    assert "claims_taken_as_developed" in thin["said"]
    thick = price(claims=claims_of([2016, 2018] * 50, 100), exposure=exposure)
    assert cost(thick) == 10_000 / 20
    assert "2015, 2017" in thick["said"]["exposure_without_losses"]


def test_losses_from_before_the_policies_are_left_out_with_a_warning(price):
    claims = "claim_id,origin,amount\n1,2015,999\n2,2016,10\n3,2017,30"
    tables = price(claims=claims, policies="policy_id,origin,exposure\nA,2016,10\nA,2017,10")
    assert cost(tables) == 2
    assert "2015" in tables["said"]["losses_without_exposure"]


def test_policies_give_the_exposure_when_nothing_else_does(price):
    claims = claims_of([2019, 2020, 2020], [30, 40, 50])
    dated = "policy_id,origin,exposure\nA,2019,1\nA,2020,1\nB,2020,2\nA,2021,1\n"
    tables = price(claims=claims, policies=dated)
    assert tables["experience"]["exposure"].tolist() == [1, 3]
    assert tables["policy_risks"][["expected_claims", "mean_claim"]].values.tolist() == [[0.75, 40]]
    undated = price(claims=claims, policies="policy_id,exposure\nA,2\nB,2\n")
    assert cost(undated) == pytest.approx(30)
    assert "exposure_not_dated" in undated["said"]


def test_a_declared_frequency_stands_in_for_exposure(price):
    tables = price("[experience]\nfrequency = 0.1", claims=claims_of([2019, 2020], [30, 50]))
    assert cost(tables) == pytest.approx(4)


def test_observed_claims_give_the_counts_that_a_triangle_lacks(price, settled):
    book = settled(origin=YEARS[:3], exposure=10, paid=[100, 200, 300])
    tables = price(claims=claims_of([2015, 2015, 2016], [40, 60, 50]), **book)
    # 2016 lists a quarter of its losses, and 2017 none. Both take the mean claim of 50.
    assert tables["experience"]["ultimate_count"].tolist() == [2, 4, 6]
    assert tables["experience"]["count_source"].tolist() == ["claims", "imputed", "imputed"]
    assert cost(tables) == 20


def test_capping_spreads_the_excess_and_keeps_the_books_total(price):
    book = {
        "claims": claims_of(2020, [100, 1000, 100, 100], segment=list("aabb")),
        "exposure": "segment,origin,exposure\na,2020,1\nb,2020,1\n",
    }
    capped = price("[experience]\ncap = 330\n[trend]\nseverity = 0.1", **book)
    np.testing.assert_allclose(capped["experience"]["excess"], [700, 0])
    np.testing.assert_allclose(capped["loss_costs"]["pure_premium"], 1430 * np.array([2, 1]) / 3)
    for load, expected in (("0.5", [600, 300]), ('"segment"', [1100, 200])):
        tables = price(f"[experience]\ncap = 300\nlarge_loss_load = {load}", **book)
        np.testing.assert_allclose(tables["loss_costs"]["pure_premium"], expected)


def test_one_large_claim_does_not_bend_a_trend_fitted_under_a_cap(price):
    origins = np.repeat(YEARS, 3)
    amounts = np.tile([100.0, 200, 9000], 6) * 1.05 ** (origins - 2021)
    amounts[-1] = 1e6
    tables = price(
        '[experience]\ncap = 1000\n[trend]\nseverity = "fit"',
        claims=claims_of(origins, amounts),
        exposure=pd.DataFrame({"origin": YEARS, "exposure": 1}),
    )
    assert tables["trends"]["rate"].iloc[1] == pytest.approx(0.05)


def test_a_segment_with_no_cost_is_named_and_its_policies_are_refused(price, settled):
    book = settled(segment=list("ab"), origin=2020, exposure=10, claims=[2, 0], paid=[50, 0])
    tables = price(**book)
    assert tables["loss_costs"]["segment"].tolist() == ["a"]
    assert "No loss cost for b" in tables["said"]["no_usable_cost"]
    policies = "policy_id,segment,exposure\nP1,a,1\nP2,b,1\n"
    with pytest.raises(InputError, match=r"segment 'b' has no usable loss cost.*P2"):
        price(policies=policies, **book)
    settings = '[credibility]\nsegments = { method = "buhlmann_straub", k = 10 }'
    risks = price(settings, policies=policies, **book)["policy_risks"]
    np.testing.assert_allclose(risks["expected_claims"] * risks["mean_claim"], [3.75, 1.25])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("[experience]\nexclude = [2109]", "unknown origin '2109'"),
        ("[experience]\nexclude = [2020]", "leaves no origin"),
        ("[experience]\ncap = 5", "individual claims"),
        ('[experience]\nlarge_loss_load = "book"', "needs a cap"),
        ("[experience]\nrate_changes = [{ date = 2020-01-01, change = 0.1 }]", "no premium"),
        ("[trend]\nseverity = { vans = 0.1 }", "unknown segment 'vans'. Use 'van'"),
        ("[trend]\nseverity = 5", "trend.severity"),
    ],
)
def test_a_setting_that_cannot_apply_is_refused(settings, words, price, settled):
    with pytest.raises(InputError, match=words):
        price(settings, **settled(segment="van", origin=[2020], exposure=1, paid=1))


def test_lag_bands_cannot_be_trended(tmp_path):
    with pytest.raises(InputError, match="no dates"):
        compute(copy_example("irdai", tmp_path), {"trend.severity": 0.05})


@pytest.mark.parametrize("variance", [0, 0.01])
def test_contagion_is_estimated_without_bias_before_its_floor(variance):
    generator, time = np.random.default_rng(2), np.arange(10)
    expected, found = 300 * 1.15**time, []
    for _ in range(400):
        shocks = generator.gamma(1 / variance, variance, 10) if variance else 1
        losses = generator.gamma(generator.poisson(expected * shocks)) * 1.05**time
        fit = estimate_contagion(time, losses, expected, 2 / expected)
        found.append(fit.scatter - fit.process_variance)
    assert np.mean(found) == pytest.approx(variance, abs=3 * np.std(found) / 20)


def test_contagion_ignores_a_change_of_mix_and_needs_five_years(price):
    def book(years):
        rows = pd.DataFrame({"segment": np.tile(list("ab"), years)})
        rows["origin"] = np.repeat(YEARS[:years], 2)
        rows["exposure"] = np.resize([2000, 40, 40, 2000], len(rows))
        each = rows.loc[rows.index.repeat(rows["exposure"])].reset_index()
        amounts = each["segment"].map({"a": 1, "b": 9})
        return {
            "exposure": rows,
            "claims": claims_of(each["origin"], amounts, segment=each["segment"]),
        }

    fitted = price(**book(5))["contagion"].iloc[0]
    assert (fitted["source"], fitted["variance"]) == ("fitted", 0)
    assert fitted["scatter"] == pytest.approx(0, abs=1e-20)
    short = price(**book(4))
    assert short["contagion"]["source"].item() == "default"
    assert "contagion_not_fitted" in short["said"]
