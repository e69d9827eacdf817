"""Relativities, base rates and experience rating."""

import json

import numpy as np
import pandas as pd
import pytest
from support import assert_case, given, shared

from losscost.actuarial.ratemaking import loss_ratio_differentials
from losscost.data import EXAMPLES
from losscost.schemas.problems import InputError
from losscost.tasks.study import estimation as rate_estimation

MOTOR = {name: EXAMPLES["motor"] / f"{name}.csv" for name in ("triangles", "exposure", "policies")}
FREQUENCY = {"city": 2.0, "rural": 0.5, "town": 1.0}
SEVERITY = {"<25": 1.5, "25+": 1.0}


def premiums(tables):
    risks = tables["policy_risks"].set_index("policy_id")
    return risks["expected_claims"] * risks["mean_claim"]


def relativities(tables, factor, column="frequency"):
    rows = tables["relativities"].query("factor == @factor")
    return dict(zip(rows["level"], rows[column], strict=True))


def from_the_tariff(tables):
    """Each policy's ground-up cost, from the base rates and relativities alone."""
    by_cell = tables["rating_cells"].merge(tables["relativities"]).groupby("cell")["pure_premium"]
    rows = tables["policy_risks"].merge(tables["policy_ratings"]).merge(tables["base_rates"])
    rate = rows["base_rate"] * rows["cell"].map(by_cell.prod())
    return rows["exposure"] * rate * rows["frequency_modifier"] * rows["severity_modifier"]


def with_claims(policies, counts, amounts):
    claims = policies.assign(amount=amounts).loc[policies.index.repeat(counts)]
    claims = claims.filter(["policy_id", "segment", "origin", "amount"])
    claims = claims.assign(claim_id=range(len(claims)), origin=claims.get("origin", 2020))
    return {"policies": policies, "claims": claims}


def exact_book():
    """Claims that are exactly multiplicative, while the mix shifts and the level doubles."""
    rows = pd.MultiIndex.from_product(
        [[2019, 2020], FREQUENCY, [20, 25]], names=["origin", "area", "age"]
    ).to_frame(index=False)
    rows["policy_id"] = rows["area"] + rows["age"].astype(str)
    rows["exposure"] = [2, 4, 20, 8, 10, 30, 12, 2, 4, 6, 10, 30]
    year = rows["origin"] - 2018
    counts = (rows["exposure"] * rows["area"].map(FREQUENCY) * year).astype(int)
    return with_claims(rows, counts, np.where(rows["age"] < 25, 150, 100) * year)


def test_differentials_one_factor():
    g = given("differentials-one-factor")
    new = loss_ratio_differentials(
        g["differentials"], g["earned_premium"], g["losses"], g["base_index"]
    )
    assert_case("differentials-one-factor", new_differentials=new)


def two_factor_book(g, method, price):
    differentials = np.outer(g["row_differentials"], g["column_differentials"])
    exposure = np.array(g["earned_premium"]) / g["base_rate"] / differentials
    rows, columns = np.indices(exposure.shape).reshape(2, -1)
    policies = pd.DataFrame({"policy_id": range(6), "row": rows, "column": columns})
    policies = policies.assign(exposure=exposure.ravel(), premium=np.ravel(g["earned_premium"]))
    losses = np.outer(g["row_losses"], g["column_losses"]).ravel() / sum(g["row_losses"])
    settings = f"""[experience]
    permissible_loss_ratio = {1 - g["expense_ratio"]}
    [rating]
    method = "{method}"
    factors = ["row", "column"]
    base_levels = {{ row = {g["base_row"]}, column = {g["base_column"]} }}
    """
    for name in ("row", "column") * (method == "loss_ratio"):
        for level, value in enumerate(g[f"{name}_differentials"]):
            settings += f"current.{name}.{level} = {value}\n"
    tables = price(settings, **with_claims(policies, 1, losses))
    gross = 1 / (1 - g["expense_ratio"])
    found = {
        "new_row_differentials": list(relativities(tables, "row").values()),
        "new_column_differentials": list(relativities(tables, "column").values()),
        "new_base_rate": tables["base_rates"]["base_rate"].item() * gross,
        "rates": premiums(tables).to_numpy().reshape(exposure.shape) / exposure * gross,
    }
    equivalent = tables["base_rates"]["frequency_off_balance"].item() * exposure.sum()
    return tables, exposure, equivalent, found


def test_two_factor_loss_ratio_method_from_the_spec(price):
    g = given("two-factor-loss-ratio-method")
    tables, _, equivalent, found = two_factor_book(g, "loss_ratio", price)
    assert_case(
        "two-factor-loss-ratio-method",
        overall_factor=1 + tables["rate_indications"]["indicated_change"],
        off_balance=equivalent * g["base_rate"] / np.sum(g["earned_premium"]),
        base_rate_factor=found["new_base_rate"] / g["base_rate"],
        **found,
    )


def test_two_factor_loss_cost_method_from_the_spec(price):
    case = "two-factor-loss-cost-method"
    _, exposure, equivalent, found = two_factor_book(given(case), "loss_cost", price)
    assert_case(case, exposure=exposure, base_equivalent_exposure=equivalent, **found)


def test_the_glm_recovers_exact_relativities_and_balances_on_the_past(price):
    settings = '[rating]\nfactors = ["area", "age"]\nbands.age = [25]\n'
    book = exact_book()
    tables = price(settings, **book)
    assert relativities(tables, "area") == pytest.approx(FREQUENCY, rel=1e-6)
    assert relativities(tables, "age", "severity") == pytest.approx(SEVERITY, rel=1e-6)
    np.testing.assert_allclose(from_the_tariff(tables), premiums(tables), rtol=1e-12)
    rates = premiums(tables) / tables["policy_risks"]["exposure"].to_numpy()
    past = book["policies"]["policy_id"].map(rates) @ book["policies"]["exposure"]
    assert past == pytest.approx(book["claims"]["amount"].sum())
    assert tables["base_rates"]["balanced_on"].item() == "experience"
    shuffled = {name: rows.sample(frac=1, random_state=0) for name, rows in book.items()}
    assert premiums(price(settings, **shuffled)).equals(premiums(tables))


def test_nil_claims_do_not_raise_a_glm_relativity(price):
    rows = pd.DataFrame({"policy_id": list("ABC"), "area": ["city", "town", "town"]})
    inputs = with_claims(rows.assign(exposure=[20, 10, 10]), [20, 10, 10], [100, 100, 0])
    assert premiums(price('[rating]\nfactors = ["area"]', **inputs)).tolist() == pytest.approx(
        [2000, 500, 500]
    )


@pytest.mark.parametrize(("exposure", "warned"), [(1, True), (50, False)])
def test_a_few_policies_do_not_stand_for_the_past_in_silence(exposure, warned, price, settled):
    book = settled(origin=[2019, 2020], exposure=100, claims=10, paid=1000)
    policies = f"policy_id,exposure,area\nA,{exposure},city"
    said = price("[rating.frequency]\narea = { city = 2 }", policies=policies, **book)["said"]
    assert ("balanced_on_few_policies" in said) == warned


def test_a_declared_factor_is_held_fixed_while_the_others_are_fitted(price):
    settings = """[rating]
    factors = ["age"]
    bands.age = [25]
    severity_factors = []
    frequency.area = { city = 2, rural = 0.5, town = 1 }"""
    tables = price(settings, **exact_book())
    assert relativities(tables, "age", "pure_premium") == pytest.approx({"<25": 1, "25+": 1})


def test_pooling_shares_relativities_and_leaves_each_segment_its_level(price):
    policies = pd.DataFrame({"segment": list("aabbb"), "area": list("xyxyy"), "exposure": 1})
    book = with_claims(policies.assign(policy_id=range(5)), [1, 2, 10, 20, 20], 10)
    for method in ("glm", "loss_cost"):
        settings = f'[rating]\nfactors = ["area"]\npooled = true\nmethod = "{method}"'
        found = premiums(price(settings, **book))
        np.testing.assert_allclose(
            found, [10, 20, 100, 200, 200], 1e-6 if method == "glm" else 0.02
        )
        assert found[:2].sum() == pytest.approx(30)


def test_the_motor_tariff_is_the_true_one_and_raises_no_doubt(price):
    truth = json.loads((EXAMPLES["motor"] / "truth.json").read_text())
    spec = (EXAMPLES["motor"] / "pricing.toml").read_text()
    tables = price(spec[spec.index("[trend]") :], **MOTOR)
    for factor, levels in truth["frequency_relativities"].items():
        assert relativities(tables, factor) == levels
    for row in tables["base_rates"].itertuples():
        true = truth["segments"][row.segment]
        assert row.frequency_off_balance == pytest.approx(
            true["frequency"] / true["base_frequency"]
        )
    np.testing.assert_allclose(from_the_tariff(tables), premiums(tables), rtol=1e-12)
    assert set(tables["said"]) == {"balanced_on_policies", "losses_basis_undeclared"}


def test_without_off_balance_the_loss_cost_is_the_base_rate(price, settled):
    tables = price(
        "[rating]\noff_balance = false\nseverity.deductible = { 250 = 2, '(blank)' = 3 }",
        policies="policy_id,exposure,deductible\nA,1,250\nB,1,\n",
        **settled(origin=[2020], exposure=10, claims=1, paid=100),
    )
    assert premiums(tables).tolist() == pytest.approx([20, 30])


def test_a_level_never_seen_is_refused_or_else_warned_of(price):
    book = exact_book()
    new = pd.DataFrame({"policy_id": ["old", "new"], "area": ["town", "isle"], "exposure": 1})
    book["policies"] = pd.concat([book["policies"], new.assign(origin=2021)])
    settings = '[rating]\nfactors = ["area"]\nmethod = "loss_cost"\n'
    with pytest.raises(InputError, match=r"area 'isle' has no past exposure.*policies new"):
        price(settings, **book)
    tables = price(f'{settings}unseen_levels = "base"', **book)
    assert premiums(tables)["new"] == premiums(tables)["old"]
    assert relativities(tables, "area", "source")["isle"] == "unseen"
    assert "unseen_level" in tables["said"]


@pytest.mark.parametrize("method", ["glm", "loss_cost"])
def test_a_level_without_claims_is_not_free(method, price):
    policies = pd.DataFrame({"policy_id": list("xyz"), "area": list("xyz"), "exposure": [2, 1, 1]})
    settings = f'[rating]\nfactors = ["area"]\nmethod = "{method}"'
    tables = price(settings, **with_claims(policies, [20, 30, 0], 1))
    assert relativities(tables, "area") == pytest.approx({"x": 1, "y": 3, "z": 1})
    assert "area z" in tables["said"]["level_without_claims"]


def test_aliased_factors_are_reported_and_still_price_each_cell(price):
    policies = pd.DataFrame({"policy_id": [1, 2], "a": list("xy"), "b": list("uv"), "exposure": 1})
    tables = price('[rating]\nfactors = ["a", "b"]', **with_claims(policies, [10, 40], 1))
    np.testing.assert_allclose(premiums(tables), [10, 40], rtol=1e-6)
    assert "glm_aliased" in tables["said"]


def test_counts_on_the_policies_are_enough_to_rate_frequency(price, settled):
    tables = price(
        '[rating]\nfactors = ["area"]',
        policies="policy_id,exposure,area,claim_count\nA,2,x,20\nB,1,y,30\n",
        **settled(origin=[2020], exposure=3, claims=50, paid=500),
    )
    np.testing.assert_allclose(premiums(tables), [200, 300], rtol=1e-6)
    assert "glm_no_amounts" in tables["said"]


def test_a_missing_extra_names_its_remedy(price, monkeypatch):
    monkeypatch.setattr(rate_estimation, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="pip install glum"):
        price('[rating]\nfactors = ["area"]', **exact_book())


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ('[rating]\nfactors = ["aera"]', "Use 'area'"),
        ('[rating]\nfactors = ["area"]\nbands.area = [1]', "cannot be banded"),
        ('[rating]\nfactors = ["age"]\nbands.age = [30, 20]', "rising order"),
        ('[rating]\nfactors = ["area"]\nbase_levels.area = "twon"', "Use 'town'"),
        ('[rating]\nfactors = ["area"]\nmethod = "loss_ratio"', "current.area"),
        ("[rating]\nbands.age = [25]", "Add age to factors"),
        ("[rating]\nfrequency.area = { city = 2, town = 1 }", "'rural' has no declared"),
        ('[rating]\nbands.age = [25]\nfrequency.age = { "<24" = 2 }', "no band of age"),
        ('[portfolio.pools]\nx = ["al"]', "unknown segment 'al'"),
        ('[portfolio.pools]\nx = ["all"]\ny = ["all"]', "in 2 pools"),
    ],
)
def test_a_bad_setting_is_refused(settings, words, price):
    with pytest.raises(InputError, match=words):
        price(settings, **exact_book())


def test_policies_join_their_segments_pool(price):
    risks = price('[portfolio.pools]\nwork = ["taxi", "van"]', **MOTOR)["policy_risks"]
    pools = dict(zip(risks["segment"], risks["pool"], strict=True))
    assert pools == {"private_car": "all", "taxi": "work", "van": "work"}


def test_experience_rating_gives_the_published_semiparametric_credibility(price):
    table = given("semiparametric-poisson")["policyholders_by_claim_count"]
    counts = np.repeat(np.arange(len(table)), table)
    policies = pd.DataFrame({"policy_id": range(len(counts)), "exposure": 1})
    tables = price('[credibility]\npolicies = "semiparametric"', **with_claims(policies, counts, 1))
    z = 0.09404269788 / 0.6164259507
    expected = z * counts + (1 - z) * counts.mean()
    np.testing.assert_allclose(premiums(tables)[policies["policy_id"].astype(str)], expected)


@pytest.mark.parametrize(
    ("prior", "counts", "expected"),
    [
        ("shape = 0.5", [0, 1, 2], [1 / 3, 1]),
        ('family = "pareto", shape = 4', [0, 1, 2], [0.4331413081, 0.9261461415]),
        (
            'family = "classes", means = [0.4, 0.1], weights = [3, 1]',
            [0] * 27 + [1] * 13,
            [0.3069032674],
        ),
    ],
)
def test_bayesian_modifiers_give_the_published_premiums(prior, counts, expected, price):
    policies = pd.DataFrame({"policy_id": range(len(counts)), "exposure": 1})
    settings = f'[credibility.policies]\nmethod = "bayes"\nprior = {{ {prior} }}'
    found = premiums(price(settings, **with_claims(policies, counts, 1)))
    np.testing.assert_allclose(found[: len(expected)], expected, rtol=1e-6)


def test_a_bayesian_severity_gives_the_published_premium(price):
    claims = "claim_id,policy_id,origin,amount\n1,A,2020,120\n2,A,2020,210\n3,B,2020,120\n"
    settings = """[credibility.policies]
    method = "bayes"
    severity_prior = { claim_shape = 3, shape = 3 }"""
    risks = price(settings, claims=claims, policies="policy_id,exposure\nA,1\nB,1\nC,1\n")
    np.testing.assert_allclose(risks["policy_risks"]["mean_claim"][::2], [194.8453608, 150])


def test_buhlmann_straub_modifiers_find_the_true_spread_of_policies(price):
    generator, size = np.random.default_rng(3), 2000
    truth, area = generator.gamma(2, 0.5, size), generator.choice(list(FREQUENCY), size)
    policies = pd.DataFrame({"policy_id": [f"{n:04d}" for n in range(size)], "area": area})
    policies = policies.assign(rate=truth).merge(
        pd.Series(range(2017, 2021), name="origin"), "cross"
    )
    expected = policies.pop("rate") * policies["area"].map(FREQUENCY) * (policies["origin"] - 2016)
    settings = """[rating]
    frequency.area = { city = 2, rural = 0.5, town = 1 }
    [credibility]
    policies = "buhlmann_straub"
    """
    book = with_claims(policies.assign(exposure=1), generator.poisson(expected / 4), 70)
    tables = price(settings, **book)
    blends = tables["policy_credibility"]
    assert blends["between_variance"][0] == pytest.approx(0.5, rel=0.15)
    assert np.polyfit(blends["estimate"], truth, 1)[0] == pytest.approx(1, abs=0.1)
    assert 4 * premiums(tables).sum() == pytest.approx(book["claims"]["amount"].sum())
    np.testing.assert_allclose(from_the_tariff(tables), premiums(tables), rtol=1e-12)


def test_full_credibility_never_makes_a_policy_free(price):
    policies = pd.DataFrame({"policy_id": list("AB"), "exposure": 1})
    settings = '[credibility.policies]\nmethod = "limited_fluctuation"\nfull_standard = 1'
    with pytest.raises(InputError, match="policy A"):
        price(settings, **with_claims(policies, [0, 4], 1))


@pytest.mark.slow
def test_the_french_tariff_balances_and_beats_the_flat_rate_on_held_out_policies(monkeypatch):
    monkeypatch.syspath_prepend(str(EXAMPLES["motor"].parents[1] / "benchmarks"))
    from tariff_holdout import holdout

    scores = holdout(shared("data/fremtpl2"), ("flat", "glm"))
    np.testing.assert_allclose(scores["balance"], 1, rtol=1e-12)
    flat, glm = scores.loc["flat"], scores.loc["glm"]
    assert glm["poisson_deviance"] < flat["poisson_deviance"]
    assert glm["tweedie_deviance"] < flat["tweedie_deviance"]
    assert glm["loss_gini"] > 0.2
