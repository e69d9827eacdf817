"""A past that is not all of a piece is priced right, or the run names what changed."""

import numpy as np
import pandas as pd
import pytest
from known_books import each_year, layer, lognormal, priced, settled, sizes

NET = {"experience.losses": "net"}
CLAIMS = each_year({"amount": sizes(400), "policy_id": "a"})
EXPOSURE = each_year({"exposure": [4000]})
POLICIES = each_year({"policy_id": ["a"], "exposure": 4000, "deductible": 500})
PAID = CLAIMS.eval("amount = amount - 500").query("amount > 0")
CLAIMANTS = pd.DataFrame(
    {
        "claim_id": range(400),
        "policy_id": np.repeat(np.arange(200), 2),
        "accident_date": pd.date_range("2024-01-01", periods=200).repeat(2),
        "amount": sizes(400),
    }
)
TWO_SIZES = {
    "policies": each_year({"policy_id": ["a", "b"], "kind": ["a", "b"], "exposure": 4000}),
    "claims": pd.concat([CLAIMS, CLAIMS.eval("amount = 4 * amount").assign(policy_id="b")]),
}
TOLD = {
    "recording_changed": (
        {},
        {"claims": CLAIMS.query("origin < 2023 or amount > 800"), "exposure": EXPOSURE},
    ),
    "trend_unlike_past": ({"trend.severity": 0.08}, {"claims": CLAIMS, "exposure": EXPOSURE}),
    "claims_share_accidents": ({}, {"claims": CLAIMANTS, "exposure": EXPOSURE.tail(1)}),
    "inputs_disagree": (NET, {"triangles": settled(CLAIMS), "claims": PAID, "policies": POLICIES}),
    "past_terms_assumed": (
        NET,
        {"claims": PAID, "exposure": EXPOSURE, "policies": POLICIES.tail(1)},
    ),
    "past_mix_assumed": (
        {"trend.frequency": "fit", "rating.frequency": {"age": {"young": 2}}},
        {"claims": CLAIMS, "exposure": EXPOSURE, "policies": POLICIES.tail(1).assign(age="young")},
    ),
    "cap_flattens_relativities": (
        {"experience.cap": 15_000, "rating.factors": ["kind"]},
        TWO_SIZES,
    ),
    "price_above_sum_insured": (
        {},
        {"claims": CLAIMS, "policies": POLICIES.assign(sum_insured=3000)},
    ),
}


@pytest.mark.parametrize("check", TOLD)
def test_the_cause_is_named(tmp_path, check):
    settings, inputs = TOLD[check]
    assert check in priced(tmp_path, settings, **inputs).warnings


@pytest.mark.parametrize("listed", ["origin > 2021", "origin < 2023 or amount > 15000"])
def test_a_large_loss_list_counts_only_as_far_as_it_reaches(tmp_path, listed):
    every = each_year({"amount": sizes(2000, lognormal(2000, 3))})
    large = every.query("amount > 8000").query(listed)
    policies = "policy_id,exposure,deductible,limit\nX,4000,15000,30000"
    found = priced(
        tmp_path, triangles=settled(every), claims=large, exposure=EXPOSURE, policies=policies
    )
    true = (every["amount"] - 15_000).clip(0, 30_000).sum() / 5
    assert found.prices["X"] == pytest.approx(true, rel=0.05)


def test_a_segment_seen_only_far_above_ground_is_not_blended_with_whole_ones(tmp_path):
    terms = pd.DataFrame(
        {"segment": ["a", "b", "c"], "policy_id": ["a", "b", "c"], "deductible": [0, 250, 6000]}
    )
    claims = each_year(terms.merge(pd.DataFrame({"amount": sizes(1000)}), how="cross"))
    claims = (
        claims.eval("amount = amount - deductible").query("amount > 0").drop(columns="deductible")
    )
    settings = NET | {"credibility.segments": "limited_fluctuation"}
    found = priced(
        tmp_path, settings, claims=claims, policies=each_year(terms.assign(exposure=5000))
    )
    assert found.prices == pytest.approx(
        {"a": 1000 * layer(), "b": 1000 * layer(250), "c": 1000 * layer(6000)}, rel=0.03
    )


def test_a_short_term_has_its_own_seasons_whatever_the_grain(tmp_path):
    by_month = np.repeat([60, 20, 20, 60], 3)
    days = pd.date_range("2023-01-15", periods=24, freq=pd.DateOffset(months=1))
    claims = pd.DataFrame({"accident_date": days.repeat(np.tile(by_month, 2))})
    claims["amount"] = np.random.default_rng(1).permutation(sizes(len(claims)))
    policies = (
        "policy_id,start_date,end_date\nyear,2025-01-01,2025-12-31\nsummer,2025-04-01,2025-09-30"
    )
    settings = {"data.policies.earning": "months"}
    prices = priced(
        tmp_path, settings, claims=claims, exposure=EXPOSURE.tail(2), policies=policies
    ).prices
    assert prices["summer"] / prices["year"] == pytest.approx(0.25)


def test_the_season_of_a_running_year_is_no_trend(tmp_path):
    months = pd.date_range("2021-01-31", periods=39, freq="ME")
    by_month = np.tile(np.repeat([80, 20, 20, 40], 3), 4)[:39]
    claims = pd.DataFrame({"accident_date": months.repeat(by_month)})
    claims["amount"] = np.concatenate([1000 + np.linspace(-500, 500, n) for n in by_month])
    found = priced(
        tmp_path,
        {"experience.unfinished_origin": "earned", "trend.frequency": "fit"},
        claims=claims,
        exposure=pd.DataFrame({"origin": range(2021, 2025), "exposure": [4800] * 3 + [1200]}),
    )
    assert found.loss_cost == pytest.approx(100, rel=0.005)


def test_a_list_purged_of_closed_claims_gives_the_shape_of_the_whole(tmp_path):
    left = CLAIMS.query("origin > 2022 or amount > 4000")
    left = left.assign(amount=left["amount"] * np.where(left["origin"] > 2022, 0.85, 1))
    triangle = settled(CLAIMS)
    triangle["paid"] *= triangle["development"].map({12: 0.4, 24: 0.7}).fillna(1)
    policies = "policy_id,exposure,deductible\nX,4000,5000"
    found = priced(tmp_path, triangles=triangle, claims=left, exposure=EXPOSURE, policies=policies)
    assert found.prices["X"] == pytest.approx(400 * layer(5000), rel=0.05)
    assert "2020, 2021, 2022," in found.warnings["list_lacks_old_claims"]


@pytest.mark.parametrize(("first", "is_told"), [(2020, False), (2023, True)])
def test_a_list_of_settled_claims_must_reach_developed_origins(tmp_path, first, is_told):
    paid = CLAIMS.assign(age=np.select([CLAIMS["amount"] < x for x in (2000, 5000)], [12, 24], 36))
    triangle = settled(CLAIMS)
    by_age = paid.groupby("age")["amount"].sum().cumsum() / paid["amount"].sum()
    triangle["paid"] *= triangle["development"].map(by_age).fillna(1)
    listed = paid.query("origin >= @first and origin + age // 12 <= 2025").drop(columns="age")
    found = priced(tmp_path, triangles=triangle, claims=listed, exposure=EXPOSURE)
    assert ("list_lacks_old_claims" in found.warnings) == is_told


def test_one_segment_may_have_a_list_and_another_the_totals_of_its_policies(tmp_path):
    listed = POLICIES.drop(columns="deductible").assign(segment="a")
    totals = listed.assign(segment="b", policy_id="b", claim_count=100, claim_amount=50_000)
    found = priced(
        tmp_path, claims=CLAIMS.assign(segment="a"), policies=pd.concat([listed, totals])
    )
    assert found.prices == pytest.approx({"a": CLAIMS["amount"].sum() / 5, "b": 50_000})
    assert "inputs_disagree" not in found.warnings
