"""Principles, funds, allocation and loadings, reached from the spec."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import special
from small_book import RULES, book, policy_list, repricer, warnings
from support import compute, project

from losscost.schemas.methods.principles import PREMIUM_PRINCIPLES
from losscost.schemas.problems import InputError
from losscost.tasks.fit.selected import claim_shapes

UTILITY = {"risk_aversion": 1e-5, "wealth": 1e7, "saturation": 2e7, "maximal_loss_weight": 0.1}


@pytest.mark.parametrize("principle", ["std_dev", "equivalence", "percentile", "option_put"])
@pytest.mark.parametrize("rule", RULES)
def test_premiums_add_to_the_fund_and_follow_from_the_stored_columns(reprice, rule, principle):
    tables = reprice(portfolio={"allocation": rule}, pricing={"principle": principle})
    premiums, pool, shares = tables["premiums"], tables["portfolio"].iloc[0], tables["allocations"]
    assert premiums["final_premium"].sum() == pytest.approx(pool["required_fund"], abs=1e-6)
    assert (premiums["final_premium"] >= 0).all()
    assert (premiums.query("exposure == 0")["savings"] == 0).all()
    assert ("shortfall" in warnings(tables)) == (pool["savings_total"] < 0)
    alone, cost, capped = shares["standalone_premium"], premiums["pure_premium"], shares["capped"]
    share, most = pool["shared_amount"] * shares["weight"] / pool["weight_total"], alone.clip(cost)
    savings = {
        "savings": np.where(capped, alone, share),
        "margin": np.where(capped, alone - most, alone - cost - share),
        "shortfall": alone - most - share,
    }
    np.testing.assert_allclose(premiums["savings"], savings[pool["allocation_basis"]], atol=1e-7)


def test_the_default_stays_between_pure_and_stand_alone_and_warns_of_nothing(reprice):
    tables = reprice()
    premiums, costs = tables["premiums"], tables["policy_costs"]
    assert premiums.eval("pure_premium <= final_premium <= standalone_premium").all()
    alone = costs["pure_premium"] + 2.3263478740 * np.sqrt(costs["variance"])
    np.testing.assert_allclose(premiums["standalone_premium"], alone)
    assert tables["adequacy"]["cover_probability"].item() == pytest.approx(0.99)
    assert warnings(tables) == set()


def test_tail_weights_match_the_losses_of_simulated_bad_years(reprice):
    tables = reprice(portfolio={"allocation": "tvar", "confidence": 0.9})
    risks, generator = tables["policy_risks"], np.random.default_rng(1)
    shapes, shocks = claim_shapes(tables["fits"]), generator.gamma(100, 0.01, 30_000)
    kinds = risks.assign(weight=tables["allocations"]["weight"]).groupby(["segment", "limit"])
    losses = np.zeros((kinds.ngroups, len(shocks)))
    for total, ((segment, limit), rows) in zip(losses, kinds, strict=True):
        for deductible, alike in rows.groupby("deductible"):
            counts = generator.poisson(shocks * alike["expected_claims"].sum())
            sizes = alike["mean_claim"].iloc[0] * shapes[segment].sample(generator, counts.sum())
            year = np.repeat(np.arange(len(shocks)), counts)
            total += np.bincount(year, np.clip(sizes - deductible, 0, limit), len(shocks))
    bad = losses[:, losses.sum(axis=0) > tables["portfolio"]["required_fund"].item()]
    error = bad.std(axis=1) / np.sqrt(bad.shape[1])
    assert (abs(bad.mean(axis=1) - losses.mean(axis=1) - kinds["weight"].sum()) < 3 * error).all()
    curve = tables["pool_distribution"].query("probability >= 0.9")
    tvar = np.trapezoid(curve["loss"], curve["probability"]) / (1 - curve["probability"].min())
    excess = tvar - tables["portfolio"]["expected_loss"].item()
    assert kinds["weight"].sum().sum() == pytest.approx(excess, rel=0.003)


def test_every_principle_can_be_compared_without_moving_a_premium(reprice):
    tables = reprice(pricing={"compare": list(PREMIUM_PRINCIPLES), "std_dev_loading": 2, **UTILITY})
    plain = reprice(pricing={"std_dev_loading": 2})
    pd.testing.assert_frame_equal(tables["premiums"], plain["premiums"])
    rows, costs = tables["principle_premiums"], tables["policy_costs"].set_index("policy_id")
    priced = rows.pivot(index="policy_id", columns="principle", values="standalone_premium")
    priced, mean, variance = priced.loc[costs.index], costs["pure_premium"], costs["variance"]
    assert set(priced) == set(PREMIUM_PRINCIPLES)
    assert (priced["tvar"] >= priced["percentile"] * (1 - 1e-3)).all()
    assert (priced["maximal_loss"] >= mean).all()
    np.testing.assert_allclose(priced["mean_value"] ** 2, mean**2 + variance)
    # Pratt: a small risk costs half its variance times the absolute risk aversion.
    for name, aversion in {"power_utility": 0.5e-7, "quadratic_utility": 1e-7}.items():
        np.testing.assert_allclose(priced[name] - mean, aversion * variance / 2, rtol=0.01)
    assert (priced["exponential_utility"] >= mean + 1e-5 * variance / 2).all()
    default = reprice()["portfolio"]["standalone_total"].item()
    assert priced[["variance", "expected_value"]].sum().tolist() == pytest.approx([default] * 2)
    sources = tables["principles"].set_index("principle")["sources"].map(json.loads)
    assert sources["variance"] == {"variance_loading": "matched"}


@pytest.mark.parametrize("principle", ["exponential_utility", "maximal_loss", "power_utility"])
def test_an_undefined_principle_is_refused_by_name(tmp_path, principle):
    spec = book(tmp_path, policy_list(4).drop(columns="limit"))
    overrides = {f"pricing.{key}": value for key, value in (UTILITY | {"wealth": 1e4}).items()}
    with pytest.raises(InputError, match=rf"{principle} is undefined.*car \(lognormal severity\)"):
        compute(spec, overrides | {"pricing.principle": principle})


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"pricing": {"principle": "power_utility"}}, "pricing.wealth"),
        ({"pricing": {"compare": ["mixed"]}}, "at least one of"),
        ({"layers": {"limits": [1], "risk_load": "variance"}}, "risk_load_factor"),
        ({"surplus": {"initial": {"al": 5}}}, "unknown pool 'al'"),
        ({"surplus": {"principle": "variance"}}, "a loading"),
        ({"plan": {"settled": [0.5, 0.4]}}, "add to 1"),
        ({"portfolio": {"sum_insured_rate": {"claim_probability": 0.1}}}, "no policy has"),
    ],
)
def test_a_setting_that_cannot_work_names_its_remedy(reprice, sections, words):
    with pytest.raises(InputError, match=words):
        reprice(**sections)


def test_a_parameter_of_no_chosen_principle_is_pointed_out(reprice):
    assert warnings(reprice(pricing={"variance_loading": 0.1})) == {"unused_parameter"}


def test_loadings_and_the_normal_fund(reprice):
    loadings = {"fixed_expense": 30, "fixed_profit": 5, "variable_expense": 0.2}
    tables = reprice(loadings=loadings | {"profit_margin": 0.04}, portfolio={"fund": "normal"})
    pool, adequacy = tables["portfolio"].iloc[0], tables["adequacy"].iloc[0]
    fund = pool["expected_loss"] + special.ndtri(0.99) * pool["std_dev"]
    units = policy_list()["exposure"].sum()
    assert adequacy["premium_total"] == pytest.approx((fund + 35 * units) / 0.8 * 1.04)
    assert adequacy["net_premium"] == pytest.approx((fund + 35 * units) * 1.04 - 30 * units)
    assert "inadequate_premiums" in warnings(reprice(portfolio={"fund": "normal"}))


def test_each_pool_has_a_fund_of_its_own(tmp_path, reprice):
    tables = compute(book(tmp_path, policy_list()), {"portfolio.pools": {"vans": ["van"]}})
    funds = tables["portfolio"].set_index("pool")["required_fund"]
    raised = tables["premiums"].groupby("pool")["final_premium"].sum()
    assert dict(raised) == pytest.approx(dict(funds), abs=1e-6)
    assert set(funds.index) == set(tables["surplus"]["pool"]) == {"all", "vans"}
    assert funds.sum() > reprice()["portfolio"]["required_fund"].item()


def test_the_currency_unit_only_rescales_and_policy_order_changes_nothing(tmp_path, reprice):
    policies = policy_list().sample(frac=1, random_state=1)
    policies[["deductible", "limit"]] *= 100
    scaled = repricer(book(tmp_path, policies, unit=100))
    columns = ["pure_premium", "standalone_premium", "final_premium"]
    for rule, principle in zip(
        RULES, ["std_dev", "option_call", "variance", "percentile", "tvar"], strict=True
    ):
        choice = {"portfolio": {"allocation": rule}, "pricing": {"principle": principle}}
        found, base = scaled(**choice)["premiums"], reprice(**choice)["premiums"]
        np.testing.assert_allclose(found[columns], 100 * base[columns], rtol=1e-6)


@pytest.mark.parametrize("exposures", [[1], [0.01], [0.001, 0.002, 0], [0]])
def test_tiny_pools_pay_at_least_their_expected_loss(tmp_path, exposures):
    policies = policy_list(len(exposures)).assign(exposure=exposures)
    reprice = repricer(book(tmp_path, policies))
    for rule in RULES:
        tables = reprice(portfolio={"allocation": rule}, pricing={"compare": ["tvar", "variance"]})
        pool = tables["portfolio"].iloc[0]
        assert tables["premiums"]["final_premium"].sum() == pytest.approx(pool["required_fund"])
        assert pool["required_fund"] >= pool["expected_loss"]
        assert ("fund_raised_to_mean" in warnings(tables)) == (0 < sum(exposures) < 0.05)


def test_rate_per_unit_of_sum_insured(tmp_path):
    sums = np.repeat([100, 200, 1000], [600, 300, 100]) * 100
    reprice = repricer(book(tmp_path, policy_list(1000).assign(exposure=1, sum_insured=sums)))
    risk = {"claim_probability": 0.05, "damage_mean": 0.4, "damage_std_dev": 0.3}
    declared = reprice(portfolio={"confidence": 0.95, "sum_insured_rate": risk})
    assert declared["sum_insured_rates"]["normal_rate"].item() == pytest.approx(0.02893384194)
    tables = reprice()
    costs, [rate] = tables["policy_costs"], tables["sum_insured_rates"].to_dict("records")
    spread = np.sqrt(costs["expected_claims"] @ costs["payment_second_moment"])
    fund = costs["pure_premium"].sum() + special.ndtri(0.99) * spread
    assert rate["normal_rate"] == pytest.approx(fund / sums.sum())
    assert rate["fund_rate"] == pytest.approx(
        tables["premiums"]["final_premium"].sum() / sums.sum()
    )


def test_chebyshev_guarantees_less_than_the_fund_gives(reprice):
    [guaranteed] = reprice(portfolio={"fund": "normal"})["portfolio"]["guaranteed_probability"]
    assert guaranteed == pytest.approx(1 - 1 / 2.3263478740**2)


def test_an_option_runs_for_the_term_of_the_policy(reprice):
    tables = reprice(pricing={"principle": "option_call"}, experience={"term_months": 6})
    assert json.loads(tables["principles"]["parameters"].item())["term"] == 0.5


def test_claims_above_a_sum_insured_are_pointed_out(tmp_path):
    policies = policy_list(4).assign(sum_insured=5000)
    assert "claims_exceed_sum_insured" in warnings(compute(book(tmp_path, policies)))
    capped = compute(book(tmp_path, policies.assign(limit=5000)))
    assert "claims_exceed_sum_insured" not in warnings(capped)


def test_a_deductible_above_every_claim_is_free_only_with_a_warning(tmp_path):
    spec = book(tmp_path, policy_list(3).assign(deductible=[0, 1e6, 0]))
    tables = compute(spec, {"fitting.severity": "empirical"})
    assert tables["premiums"]["final_premium"][1] == 0
    [message] = tables["checks"].query("check_name == 'cover_out_of_reach'")["message"]
    assert "Policy 1 is" in message


@pytest.mark.parametrize(("exposure", "warned"), [(2000, False), (3000, True)])
def test_a_pool_that_outgrows_its_experience_is_warned_of(tmp_path, exposure, warned):
    """200 past claims, against 400 or 600 expected: Φ(2.33 / √3) is 91%, and Φ(2.33 / √4) 88%."""
    policies = f"policy_id,segment,exposure\n1,car,{exposure}"
    settings = "[experience]\nfrequency = 0.2\n[fitting]\nseverity = 'empirical'"
    tables = compute(book(tmp_path, policies, settings=settings))
    assert ("loss_cost_uncertain" in warnings(tables)) == warned


def test_credibility_prices_a_segment_with_no_claim_once_it_has_a_shape(tmp_path):
    triangles = pd.DataFrame(
        {
            "segment": np.repeat(["car", "new"], 3),
            "origin": [2019, 2019, 2020] * 2,
            "development": [12, 24, 12] * 2,
            "paid": [50_000] * 3 + [0] * 3,
            "reported_count": [50] * 3 + [0] * 3,
        }
    )
    exposure = triangles.query("development == 12")[["segment", "origin"]].assign(exposure=500)
    policies = "policy_id,segment,exposure,deductible\nA,car,100,300\nB,new,100,300"
    settings = "[credibility]\nsegments = { method = 'buhlmann_straub', k = 1000 }\n"
    settings += "[pricing]\nprinciple = 'tvar'\n[layers]\ndeductibles = [300]"
    inputs = {"triangles": triangles, "exposure": exposure, "policies": policies}
    with pytest.raises(InputError, match=r"segment new has no claim sizes.*fitting.segments"):
        compute(project(tmp_path, settings, **inputs))
    settings += "\n[fitting.segments.new]\n"
    settings += "severity = { family = 'exponential', parameters = { theta = 1 } }"
    tables = compute(project(tmp_path, settings, **inputs))
    credit = tables["deductible_credits"]["credit"]
    assert credit[1] == pytest.approx(1 - np.exp(-0.3))
    # Z = 1/2 and the complement is 50, so the loss costs are 75 and 25.
    expected = 100 * np.array([75, 25]) * (1 - credit)
    np.testing.assert_allclose(tables["premiums"]["pure_premium"], expected)
    assert (tables["premiums"]["standalone_premium"] > expected).all()
