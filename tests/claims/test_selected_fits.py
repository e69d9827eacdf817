"""The step `fit` on observed claims: what it selects, pins, warns of and refuses."""

import json
from typing import get_args

import numpy as np
import pandas as pd
import pytest
from claim_books import fitted, listed, selected
from scipy import stats
from support import project, shared

from losscost.actuarial import distributions as d
from losscost.actuarial.aggregate import Delay
from losscost.actuarial.fitting.counts import COUNT_FAMILIES
from losscost.actuarial.fitting.likelihood import PARAMETRIC_FAMILIES
from losscost.schemas.problems import InputError
from losscost.schemas.spec.claims import FrequencyFamily, ParametricFamily
from losscost.tasks.fit.selected import claim_delays, claim_shapes


def test_the_spec_offers_every_family():
    assert set(get_args(ParametricFamily)) == set(PARAMETRIC_FAMILIES)
    assert set(get_args(FrequencyFamily)) == {*COUNT_FAMILIES, "tabulated"}


def test_french_claims_get_a_shape_with_their_own_finite_variance(tmp_path):
    amounts = pd.read_csv(path := shared("data/fremtpl2/claims.csv"))["amount"]
    tables = fitted(project(tmp_path, claims=path))
    assert claim_shapes(tables["fits"])["fremtpl2"].cv == pytest.approx(
        stats.variation(amounts), rel=1e-3
    )
    assert "severity_empirical" in tables["checks"]


def test_danish_losses_are_priced_as_recorded(tmp_path):
    settings = (
        '[claims]\ntruncation = 1e6\n[fitting]\nseverity = {family = "spliced", threshold = 1e7}'
    )
    tables = fitted(project(tmp_path, settings, claims=shared("data/danish/claims.csv")))
    parameters = json.loads(selected(tables)["parameters"].item())
    assert (round(parameters["xi"], 3), round(parameters["beta"], -3)) == (0.497, 6_975_000)
    assert claim_shapes(tables["fits"])["danish_fire"].cdf(0.29) == 0


def test_policies_truncate_censor_and_count_their_claims(tmp_path):
    generator, size = np.random.default_rng(1), 8000
    policies = pd.DataFrame(
        {
            "policy_id": range(size),
            "exposure": generator.choice([0.5, 1], size),
            "deductible": generator.choice([0, 400, 800], size),
            "limit": generator.choice([3000, 10_000], size),
        }
    )
    counts = generator.poisson(policies["exposure"] * generator.gamma(2, 0.5, size))
    losses = policies.loc[policies.index.repeat(counts)]
    losses["amount"] = generator.lognormal(7, 1, len(losses))
    losses = losses.query("amount > deductible")
    amounts = losses["amount"].clip(upper=losses["deductible"] + losses["limit"]).to_numpy()
    claims = listed(amounts, policy_id=losses["policy_id"].to_numpy())
    tables = fitted(project(tmp_path, claims=claims, policies=policies))
    assert {"claims_truncated", "claims_censored"} <= tables["checks"]
    assert json.loads(selected(tables)["parameters"].item()) == pytest.approx(
        {"mu": 7, "sigma": 1}, abs=0.04
    )
    count = selected(tables, "frequency").loc["all"]
    assert count["family"].endswith("negative_binomial")
    assert count["mean"] == pytest.approx(len(claims) / policies["exposure"].sum(), rel=0.01)


def test_segments_that_cannot_be_fitted_fall_back_and_the_rest_complete(tmp_path):
    usual = np.random.default_rng(1).gamma(3, 100, 900)
    parts = {
        "one": [50],
        "few": usual[:9],
        "equal": [500] * 40,
        "nil": [0, 0],
        "usual": [*usual, *[0] * 100],
    }
    claims = pd.concat(listed(amounts, segment=name) for name, amounts in parts.items())
    tables = fitted(project(tmp_path, claims=claims))
    shapes = claim_shapes(tables["fits"])
    assert {"severity_not_fitted", "no_claims"} <= tables["checks"]
    assert shapes.keys() == {"one", "few", "equal", "usual"}
    cvs = [shapes[name].cv for name in ("one", "few", "equal")]
    assert cvs == pytest.approx([1.5, stats.variation(usual[:9]), 0])
    assert shapes["usual"].cdf(0) == pytest.approx(0.1)
    assert shapes["usual"].cv == pytest.approx(stats.variation(parts["usual"]), rel=0.03)


@pytest.fixture
def two_segments(tmp_path):
    amounts = np.random.default_rng(1).lognormal(7, 1, 400)
    return project(tmp_path, claims=listed(amounts, segment=["a", "b"] * 200))


def test_pins(two_segments):
    own = {"severity": {"family": "pareto", "parameters": {"alpha": 0.9, "theta": 900}}}
    delay = {"family": "exponential", "parameters": {"theta": 2}, "elasticity": 0.1}
    tables = fitted(
        two_segments, {"fitting": {"severity": "gamma", "delay": delay, "segments": {"b": own}}}
    )
    chosen = selected(tables)[["family", "source", "status"]].to_numpy().tolist()
    assert chosen == [["gamma", "fitted", "ok"], ["pareto", "declared", "infinite_mean"]]
    assert "pinned_fit_faulty" in tables["checks"]
    assert claim_delays(tables["fits"])["a"] == Delay(d.Exponential(2), 0.1)
    with pytest.raises(InputError, match="pareto severity of segment b has no finite mean"):
        claim_shapes(tables["fits"])


@pytest.mark.parametrize(
    ("criterion", "column"), [("aic", "aic"), ("ks", "ks"), ("anderson_darling",) * 2]
)
def test_another_criterion_selects_its_best_usable_fit(two_segments, criterion, column):
    families = ["gamma", "weibull", "pareto", "loglogistic"]
    tables = fitted(two_segments, {"fitting": {"criterion": criterion, "families": families}})
    best = tables["fits"].query("status == 'ok'").groupby("segment")[column].min()
    assert selected(tables)[column].tolist() == best.tolist()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"claims.cv": {"c": 1}}, "claims.cv names 'c'"),
        ({"fitting.segments": {"c": {"severity": "gamma"}}}, "fitting.segments names 'c'"),
        ({"claims.truncation": 500}, "below claims.truncation = 500"),
        ({"claims.censoring": 500}, "above claims.censoring = 500"),
        ({"fitting.severity": "lognorm"}, "'lognormal'"),
        ({"fitting.severity": {"family": "gamma", "parameters": {"a": 1}}}, "are alpha, theta"),
        ({"fitting.severity": {"family": "exponential", "parameters": {"theta": "x"}}}, "number"),
        ({"fitting.delay": {"family": "weibull", "parameters": {"k": 1}}}, "are tau, theta"),
        ({"fitting.delay": {"family": "weibull", "size": "log"}}, "needs parameters"),
    ],
)
def test_bad_settings_are_refused(two_segments, overrides, message):
    with pytest.raises(InputError, match=message):
        fitted(two_segments, overrides)


@pytest.mark.parametrize(
    ("truth", "allowed"),
    [
        (d.Gamma(2.5, 3), ["gamma"]),
        (d.Lognormal(1, 2), ["lognormal"]),
        (d.Weibull(0.6, 3), ["weibull", "burr"]),
        (d.Pareto(3, 3), ["pareto", "burr"]),
        (d.InverseGamma(3.5, 3), ["inverse_gamma"]),
    ],
    ids=repr,
)
def test_a_run_selects_the_family_of_observed_claims(tmp_path, truth, allowed):
    tables = fitted(project(tmp_path, claims=listed(truth.sample(np.random.default_rng(1), 5000))))
    assert selected(tables)["family"].item() in allowed


@pytest.mark.parametrize(
    "amounts", [[500, 900, 1000] * 100, 500 + np.arange(100) * 1e-8], ids=["tied", "rounding"]
)
def test_fixed_benefits_are_not_given_a_continuous_shape(tmp_path, amounts):
    tables = fitted(project(tmp_path, claims=listed(amounts)))
    assert selected(tables)["family"].item() == "empirical"
    assert selected(tables)["cv"].item() == pytest.approx(stats.variation(amounts), abs=1e-7)


@pytest.mark.parametrize(
    ("pin", "poor"),
    [
        ("lognormal", False),
        ("reflected_normal", True),
        ({"family": "lognormal", "parameters": {"mu": 0, "sigma": 1}}, False),
        ({"family": "lognormal", "parameters": {"mu": 7, "sigma": 3}}, True),
    ],
)
def test_a_pin_that_the_claims_contradict_is_named(two_segments, pin, poor):
    checks = fitted(two_segments, {"fitting.severity": pin})["checks"]
    assert ("severity_fits_poorly" in checks) == poor


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("family", "parameters"),
    [
        ("lognormal", {"mu": 7, "sigma": 30}),
        ("lognormal", {"mu": 5000, "sigma": 1}),
        ("lognormal", {"mu": -5000, "sigma": 1}),
        ("truncated_normal", {"mu": -5000, "sigma": 10}),
        ("burr", {"alpha": 500, "gamma": 0.01, "theta": 5}),
    ],
)
def test_parameters_beyond_floating_point_are_refused(tmp_path, family, parameters):
    spec = project(tmp_path, claims=listed(np.geomspace(10, 1000, 40)))
    with pytest.raises(InputError, match=r"fitting\.severity\.parameters is not valid"):
        fitted(spec, {"fitting.severity": {"family": family, "parameters": parameters}})
