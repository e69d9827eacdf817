"""Losses that are net, truncated, capped, partly nil or partly listed give the true price."""

import numpy as np
import pandas as pd
import pytest
from known_books import YEARS, each_year, layer, lognormal, priced, settled, sizes
from scipy import stats

GROUND_UP = {"experience.losses": "ground_up"}
QUOTES = pd.DataFrame(
    {
        "policy_id": ["N", "D", "L"],
        "exposure": 1,
        "deductible": [0, 1500, 0],
        "limit": [None, None, 3000],
    }
)
TRUE = {"N": 0.1 * layer(), "D": 0.1 * layer(1500), "L": 0.1 * layer(0, 3000)}
EXPOSURE = each_year({"exposure": [4000]})


def two_covers():
    """Each of two policies has 400 losses a year on 4,000 units, under its own terms."""
    terms = pd.DataFrame(
        {"policy_id": ["low", "high"], "deductible": [300, 1500], "limit": [4000, 9000]}
    )
    losses = each_year(terms.merge(pd.DataFrame({"size": sizes(400)}), how="cross"))
    losses = losses.query("size > deductible")
    losses["net"] = np.minimum(losses["size"] - losses["deductible"], losses["limit"])
    return pd.concat([each_year(terms.assign(exposure=4000)), terms.assign(exposure=4000)]), losses


@pytest.mark.parametrize("basis", ["net", "above", "capped"])
def test_any_view_of_the_same_losses_gives_the_same_prices(tmp_path, basis):
    policies, losses = two_covers()
    amounts = {
        "net": losses["net"],
        "above": losses["size"],
        "capped": losses["net"] + losses["deductible"],
    }
    claims = losses[["policy_id", "origin"]].assign(amount=amounts[basis], claim_id=losses.index)
    new = pd.DataFrame({"policy_id": ["new"], "exposure": 1, "deductible": 800, "limit": 2000})
    settings = {"experience.losses": "net"} if basis == "net" else {}
    found = priced(
        tmp_path,
        settings,
        policies=pd.concat([policies, new]),
        claims=claims,
        triangles=settled(claims),
    )
    true = {
        "low": 400 * layer(300, 4000),
        "high": 400 * layer(1500, 9000),
        "new": 0.1 * layer(800, 2000),
    }
    assert found.prices == pytest.approx(true, rel=0.015)
    assert found.warnings == {}


@pytest.mark.parametrize("family", ["lognormal", "exponential", "weibull", "empirical"])
def test_unchanged_terms_cost_what_they_did_whatever_the_family(tmp_path, family):
    policies, losses = two_covers()
    claims = losses[["policy_id", "origin"]].assign(amount=losses["net"])
    found = priced(
        tmp_path,
        {"experience.losses": "net", "fitting.severity": family},
        policies=policies,
        claims=claims,
    )
    assert sum(found.prices.values()) == pytest.approx(
        claims["amount"].sum() / len(YEARS), rel=1e-9
    )


def test_a_net_triangle_is_not_netted_twice_and_an_undeclared_one_is_told(tmp_path):
    claims = each_year({"amount": sizes(400) - 1000}).query("amount > 0")
    policies = pd.DataFrame({"policy_id": ["a"], "exposure": 4000, "deductible": 1000})
    book = {"triangles": settled(claims), "exposure": EXPOSURE, "policies": policies}
    found = priced(tmp_path, {"experience.losses": "net", "claims.cv": 1.2}, **book)
    assert found.prices["a"] == pytest.approx(claims["amount"].sum() / len(YEARS), rel=1e-9)
    assert found.loss_cost == pytest.approx(TRUE["N"], rel=0.02)
    assert "losses_basis_undeclared" in priced(tmp_path, {"claims.cv": 1.2}, **book).warnings


def test_a_cover_wider_than_any_past_one_is_told(tmp_path):
    policies, losses = two_covers()
    claims = losses[["policy_id", "origin"]].assign(amount=losses["net"])
    found = priced(
        tmp_path,
        {"experience.losses": "net"},
        policies=pd.concat([policies, QUOTES]),
        claims=claims,
    )
    assert found.prices["N"] == pytest.approx(TRUE["N"], rel=0.02)
    assert "cover_beyond_experience" in found.warnings


@pytest.mark.parametrize("linked", [True, False])
def test_the_spread_between_classes_is_not_counted_twice(tmp_path, linked):
    policies = pd.DataFrame(
        {"policy_id": ["a", "b"], "kind": ["a", "b"], "exposure": 4000, "deductible": [1500, 4500]}
    )
    claims = each_year(
        {"policy_id": np.repeat(["a", "b"], 400), "amount": np.outer([1, 3], sizes(400)).ravel()}
    )
    rating = (
        {"rating.factors": ["kind"]} if linked else {"rating.severity": {"kind": {"a": 1, "b": 3}}}
    )
    claims = claims if linked else claims.drop(columns="policy_id")
    found = priced(tmp_path, rating | GROUND_UP, policies=each_year(policies), claims=claims)
    assert found.prices == pytest.approx(
        {"a": 400 * layer(1500), "b": 1200 * layer(1500)}, rel=0.02
    )


def test_inflation_past_a_fixed_threshold_is_no_trend_in_frequency(tmp_path):
    claims = each_year({"amount": sizes(3000, stats.pareto(2.5, scale=500))})
    claims["amount"] *= 1.1 ** (claims["origin"] - 2025)
    settings = {
        "claims.truncation": 1000,
        "trend": {"frequency": "fit", "severity": 0.1},
    } | GROUND_UP
    policies = "policy_id,exposure,deductible,limit\nX,4000,2000,2000"
    found = priced(
        tmp_path,
        settings,
        claims=claims.query("amount >= 1000"),
        exposure=EXPOSURE,
        policies=policies,
    )
    assert found.prices["X"] == pytest.approx(
        3000 * layer(2000, 2000, stats.pareto(2.5, scale=500)), rel=0.03
    )


def test_claims_kept_at_nil_below_a_deductible_give_no_false_trend(tmp_path):
    claims = each_year({"size": sizes(600), "policy_id": "a"})
    grown = claims.pop("size") * 1.1 ** (claims["origin"] - 2024)
    found = priced(
        tmp_path,
        {"experience.losses": "net", "trend.frequency": "fit", "trend.severity": "fit"},
        policies=each_year({"policy_id": ["a"], "exposure": 6000, "deductible": 1000}),
        claims=claims.assign(amount=(grown - 1000).clip(lower=0)),
    )
    rates = found["trends"].set_index("variable")["rate"].to_dict()
    assert rates == pytest.approx({"frequency": 0, "severity": 0.1}, abs=0.005)


def test_a_net_triangle_with_its_large_claims_gives_no_false_trend(tmp_path):
    claims = each_year({"size": sizes(1000, lognormal(cv=1.5)), "policy_id": "a"})
    claims["amount"] = claims.pop("size") * 1.1 ** (claims["origin"] - 2024) - 800
    found = priced(
        tmp_path,
        {"experience.losses": "net", "trend.frequency": "fit", "trend.severity": "fit"},
        policies=each_year({"policy_id": ["a"], "exposure": 10_000, "deductible": 800}),
        claims=claims.query("amount > 6000"),
        triangles=settled(claims.query("amount > 0")),
    )
    rates = found["trends"].set_index("variable")["rate"].to_dict()
    assert rates == pytest.approx({"frequency": 0, "severity": 0.1}, abs=0.005)


def test_under_reserved_claims_are_not_taken_for_more_claims(tmp_path):
    claims = each_year({"amount": sizes(400)})
    reserved = claims["amount"] * np.where(claims["origin"] > 2022, 0.92, 1)
    found = priced(
        tmp_path,
        claims=claims.assign(amount=reserved),
        triangles=settled(claims).drop(columns="reported_count"),
        exposure=EXPOSURE,
    )
    assert found["loss_costs"]["frequency"].item() == pytest.approx(0.1, rel=0.002)


def test_layers_hold_the_spread_between_classes(tmp_path):
    claims = each_year(
        {"policy_id": np.repeat(["a", "b"], 400), "amount": np.outer([1, 3], sizes(400)).ravel()}
    )
    layers = {"limits": [2000, 20_000], "deductibles": [1000], "risk_load": "percentile"}
    found = priced(
        tmp_path,
        {"rating.factors": ["kind"]} | {f"layers.{key}": each for key, each in layers.items()},
        policies=each_year({"policy_id": ["a", "b"], "kind": ["a", "b"], "exposure": 4000}),
        claims=claims,
    )
    true = [np.minimum(claims["amount"], limit).mean() for limit in (1000, 2000, 20_000)]
    assert found["limit_factors"]["limited_mean"].tolist() == pytest.approx(true[1:], rel=0.01)
    credit = found["deductible_credits"]["credit"].item()
    assert credit == pytest.approx(true[0] / claims["amount"].mean(), rel=0.01)


def test_small_and_large_claims_together_keep_their_own_shape(tmp_path):
    small, large = stats.gamma(4, scale=250), stats.lognorm(0.9, scale=4000)
    claims = each_year({"amount": np.append(sizes(1400, small), sizes(600, large))})
    limits = [1000, 2000, 10_000, 25_000]
    found = priced(tmp_path, {"layers.limits": limits}, claims=claims, exposure=EXPOSURE)
    true = [np.minimum(claims["amount"], limit).mean() for limit in limits]
    assert found["limit_factors"]["limited_mean"].tolist() == pytest.approx(true, rel=0.02)
    assert not [name for name in found.warnings if name.startswith("severity")]


def test_an_excluded_year_gives_no_shape(tmp_path):
    hail = pd.DataFrame({"origin": 2022, "amount": sizes(3000, lognormal(400, 0.3))})
    claims = pd.concat([each_year({"amount": sizes(400)}), hail])
    found = priced(
        tmp_path, {"experience.exclude": [2022]}, claims=claims, exposure=EXPOSURE, policies=QUOTES
    )
    assert found.prices == pytest.approx(TRUE, rel=0.02)


def test_years_with_no_claim_count_up_to_the_end_of_the_exposure(tmp_path):
    claims = each_year({"amount": [500, 1500]}, range(2020, 2023))
    found = priced(tmp_path, claims=claims, exposure=each_year({"exposure": [10]}))
    assert found.loss_cost == pytest.approx(6000 / 50)
    assert "quiet_until_valuation" in found.warnings


def developing(**by_age):
    cells = each_year({"development": [12, 24, 36]} | by_age)
    return cells[cells["origin"] + cells["development"] // 12 <= 2025]


@pytest.mark.parametrize("gap", ["nil claims", "a tail"])
def test_claims_are_counted_as_the_losses_hold_them(tmp_path, gap):
    closed = np.array([200, 350, 400]) if gap == "nil claims" else np.array([160, 280, 320])
    triangles = developing(paid=2000 * closed, closed_count=closed)
    settings = {"claims.cv": 1.2, "development.tail": 1.25}
    if gap == "nil claims":
        triangles, settings = triangles.assign(reported_count=700), {"claims.cv": 1.2}
    found = priced(tmp_path, settings, triangles=triangles, exposure=EXPOSURE, policies=QUOTES)
    assert found.prices == pytest.approx(TRUE, rel=0.04)


def test_a_list_of_settled_claims_gives_no_false_trend_or_relativity(tmp_path):
    """Class b settles in its third year, as do the larger half of class a's claims."""
    every = each_year({"policy_id": np.repeat(["a", "b"], 200), "amount": np.tile(sizes(200), 2)})
    every["age"] = np.where((every["policy_id"] == "b") | (every["amount"] > 1300), 3, 1)
    cells = [
        every.query("age <= @age and origin + @age <= 2025").assign(development=12 * age)
        for age in (1, 2, 3)
    ]
    triangles = pd.concat(cells).groupby(["origin", "development"])["amount"].sum().rename("paid")
    policies = each_year(
        {"policy_id": ["a", "b"], "kind": ["a", "b"], "exposure": 2000, "deductible": 1500}
    )
    settings = {"rating.factors": ["kind"], "trend.severity": "fit"} | GROUND_UP
    claims = every.query("origin + age <= 2025").drop(columns="age")
    found = priced(
        tmp_path, settings, triangles=triangles.reset_index(), claims=claims, policies=policies
    )
    assert found.prices == pytest.approx(dict.fromkeys("ab", 200 * layer(1500)), rel=0.02)


@pytest.mark.parametrize("counted", [True, False])
def test_large_claims_are_kept_and_the_rest_generated_below_them(tmp_path, counted):
    every = each_year({"amount": sizes(1000, lognormal(2000, 3))})
    large = every.query("amount > 8000")
    triangles = settled(every) if counted else settled(every).drop(columns="reported_count")
    policies = "policy_id,exposure,deductible,limit\nX,4000,10000,20000\nD,4000,500,"
    found = priced(
        tmp_path, GROUND_UP, triangles=triangles, claims=large, exposure=EXPOSURE, policies=policies
    )
    assert found.prices["X"] == pytest.approx(
        (every["amount"] - 10_000).clip(0, 20_000).sum() / 5, rel=0.05
    )
    made = found["claims"]
    np.testing.assert_allclose(made.groupby("origin")["amount"].sum(), every["amount"].sum() / 5)
    assert sorted(made.query("not synthetic")["amount"]) == sorted(large["amount"])
    assert made.query("synthetic")["amount"].max() <= large["amount"].min()
    assert ("counts_unknown" in found.warnings) != counted
    if counted:
        assert found.prices["D"] == pytest.approx(
            (every["amount"] - 500).clip(0).sum() / 5, rel=0.02
        )


def test_the_books_large_loss_load_on_a_segment_with_no_large_claim_is_told(tmp_path):
    amounts = np.append(sizes(200, lognormal(300, 0.4)), sizes(200, lognormal(20_000, 2)))
    claims = each_year({"segment": np.repeat(["glass", "injury"], 200), "amount": amounts})
    exposure = each_year({"segment": ["glass", "injury"], "exposure": 2000})
    found = priced(tmp_path, {"experience.cap": 25_000}, claims=claims, exposure=exposure)
    assert "glass" in found.warnings["load_unlike_segment"]


def test_trend_is_net_of_mix_and_season(tmp_path):
    """Eighteen quarters, with a winter peak and ever more young drivers, and no trend at all."""
    quarter = np.arange(18)
    labels = [f"{2020 + each // 4}Q{each % 4 + 1}" for each in quarter]
    young = 1000 + 100 * quarter
    policies = pd.concat(
        pd.DataFrame({"policy_id": age, "age": age, "origin": labels, "exposure": units})
        for age, units in (("young", young), ("old", 5000 - young))
    )
    counts = 0.1 * (5000 + 2 * young) * np.array([1.4, 1, 0.6, 1])[quarter % 4]
    cells = pd.DataFrame(
        {"origin": labels, "development": 3, "paid": 1000 * counts, "reported_count": counts}
    )
    settings = {
        "rating.frequency": {"age": {"young": 3, "old": 1}},
        "trend.frequency": "fit",
        "claims.cv": 1,
    }
    triangles = pd.concat([cells, cells.head(1).assign(development=6)])
    found = priced(tmp_path, settings, triangles=triangles, policies=policies)
    assert found["trends"]["rate"].abs().max() < 1e-9
    assert found["base_rates"]["base_rate"].item() == pytest.approx(100, rel=0.003)
