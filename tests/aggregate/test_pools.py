"""The steps `simulate` and `pure_premium`, against quadrature, closed forms and each other."""

import json
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import integrate, stats

from losscost.actuarial.aggregate import (
    Discount,
    Risks,
    compound,
    compound_sum,
    pool_total,
)
from losscost.actuarial.distributions import (
    Cover,
    Empirical,
    Exponential,
    Gamma,
    Lognormal,
    Pareto,
    SingleParameterPareto,
    Weibull,
)
from losscost.actuarial.frequency import Poisson
from losscost.actuarial.streams import Streams
from losscost.engine.checks import Checks
from losscost.engine.workers import Workers
from losscost.schemas.problems import InputError
from losscost.schemas.spec.simulation import Discounting, Simulation
from losscost.schemas.validation import failures
from losscost.tasks.pure_premium import pure_premium
from losscost.tasks.simulate.step import simulate

LOGNORMAL = Lognormal(-0.72, 1.2)
WEIBULL = {"family": "weibull", "delay_size": "power", "elasticity": 0.0}
POWER_DELAY = WEIBULL | {"parameters": {"tau": 1.5, "theta": 3}, "elasticity": 0.3}
INDIAN_DELAY = WEIBULL | {"parameters": {"tau": 1.5504, "theta": 1 / 7}, "delay_size": "log"}
LEVELS = np.array([0.5, 0.8123, 0.97, 0.99, 0.9973, 0.9999])


class InTurn(Workers):
    def map(self, function, pieces):
        return [function(piece) for piece in reversed(pieces)][::-1]


def policies(count=1, **columns):
    usual = {"segment": "car", "pool": "all", "exposure": 1.0, "expected_claims": 0.2}
    terms = dict.fromkeys(["deductible", "limit", "coinsurance"], np.nan)
    terms |= {"franchise": False, "years_later": 0.0}
    named = {"policy_id": [f"P{number}" for number in range(count)], "mean_claim": 1_000.0}
    return pd.DataFrame(named | usual | terms | columns)


def mixed_policies(count, claims):
    """No two alike."""
    random = np.random.default_rng(count)
    return policies(
        count,
        expected_claims=claims * random.dirichlet(np.ones(count)),
        mean_claim=random.lognormal(7, 0.5, count),
        deductible=random.uniform(0, 600, count),
        limit=np.where(random.random(count) < 0.3, np.nan, random.lognormal(9, 1, count)),
        coinsurance=random.choice([0.8, 1], count),
    )


def price(risks, shape=LOGNORMAL, contagion=0.0, simulation=None, workers=None, **discounting):
    """Both steps' tables, validated as a run would."""
    chosen = [{"variable": "severity", "family": shape.family, "parameters": shape.parameters}]
    if delay := discounting.pop("delay", None):
        chosen.append({"variable": "delay"} | delay)
    fits = pd.DataFrame([fit | {"segment": name} for fit in chosen for name in ("car", "van")])
    fits = fits.assign(
        parameters=fits["parameters"].map(json.dumps), selected=True, source="fitted"
    )
    checks = Checks()
    common = {
        "policy_risks": risks,
        "fits": fits,
        "contagion": pd.DataFrame({"variance": [contagion]}),
        "discounting": Discounting(**discounting),
        "term_months": 12,
        "checks": checks,
        "workers": workers or Workers(),
    }
    outputs = pure_premium.function(**common)
    if simulation is not False:
        settings = Simulation(**simulation or {})
        outputs |= simulate.function(
            **common, simulation=settings, confidence=0.99, streams=Streams(1, "test")
        )
    tables = {table: table.to_frame(table.to_arrow(frame)) for table, frame in outputs.items()}
    assert not [failure for table, frame in tables.items() for failure in failures(table, frame)]
    named = {table.name: frame for table, frame in tables.items()}
    return SimpleNamespace(**named, warnings=list(checks.frame()["check_name"]))


def quantile(result, levels, column="loss"):
    curve = result.pool_distribution
    return np.interp(levels, curve["probability"], curve[column])


def area(result, column="loss"):
    return np.trapezoid(result.pool_distribution[column], result.pool_distribution["probability"])


@pytest.mark.parametrize(
    ("delay", "stretch"), [(POWER_DELAY, lambda x: (x / 9_000) ** 0.3), (INDIAN_DELAY, np.log)]
)
def test_discounted_moments_match_quadrature(delay, stretch):
    risks = policies(mean_claim=9_000.0, deductible=2_000.0, limit=20_000.0, coinsurance=0.8)
    cost = price(risks, simulation=False, rate=0.06, delay=delay).policy_costs.iloc[0]
    loss, force = stats.lognorm(1.2, scale=9_000 * np.exp(-0.72)), np.log(1.06)
    waits = np.linspace(0, 8, 2_001) ** 2 * delay["parameters"]["theta"]
    density = stats.weibull_min(delay["parameters"]["tau"], scale=delay["parameters"]["theta"]).pdf
    root, weights = np.sqrt(waits), 2 * np.sqrt(waits) * density(waits)

    def moment(payment, k):
        def integrand(log):
            x = np.exp(log)
            waited = np.exp(-k * force * np.minimum(waits * max(stretch(x), 0), 50))
            return payment(x) ** k * integrate.simpson(waited * weights, x=root) * x * loss.pdf(x)

        occurrence = -np.expm1(-k * force) / (k * force)
        return occurrence * integrate.quad(integrand, 0, 20, points=np.log([2e3, 27e3]))[0]

    def paid(x):
        return np.clip(0.8 * (x - 2_000), 0, 20_000)

    assert_allclose(cost["pure_premium"], 0.2 * moment(paid, 1), rtol=2e-5)
    assert_allclose(cost["variance"], 0.2 * moment(paid, 2), rtol=4e-5)
    assert_allclose(cost["ground_up_loss"], 0.2 * moment(lambda x: x, 1), rtol=2e-5)


def test_random_interest_gives_the_closed_form_covariance():
    risks = policies(2, expected_claims=[3.0, 5.0])
    result = price(risks, Exponential(1), 0.04, False, rate=0.05, volatility=0.2)
    force = np.log(1.05) - 0.2**2 / 2
    mean = 1_000 * -np.expm1(-force) / force
    pair = integrate.dblquad(
        lambda s, t: 2 * np.exp(0.04 * s - force * (s + t)), 0, 1, 0, lambda t: t
    )
    shared = 1.04 * 1e6 * pair[0] - mean**2
    own = 2e6 * integrate.quad(lambda t: np.exp((0.04 - 2 * force) * t), 0, 1)[0]
    claims, costs = np.array([3, 5]), result.policy_costs
    assert_allclose(costs["pure_premium"], claims * mean)
    assert_allclose(costs["variance"], claims * own + claims**2 * shared)
    assert_allclose(costs["pool_covariance"], claims * own + claims * 8 * shared)
    assert result.warnings == ["no_delay"]


def test_a_policy_depends_only_on_its_own_pool():
    risks = policies(3, segment=["van", "car", "van"], pool=["fleet", "all", "fleet"])
    together = price(risks, contagion=0.1)
    alone = price(risks[risks["pool"] == "fleet"].reset_index(drop=True), contagion=0.1)
    for name in ("policy_costs", "pool_distribution", "simulation_checks"):
        table = getattr(together, name)
        assert_frame_equal(
            table[table["pool"] == "fleet"].reset_index(drop=True), getattr(alone, name)
        )
    costs = together.policy_costs
    assert_allclose(costs["pool_covariance"] - costs["variance"], [0.1 * 200**2, 0, 0.1 * 200**2])


@pytest.mark.parametrize(
    ("claims", "contagion"), [(1e-3, 0), (0.7, 0), (2, 1.5), (400, 0.02), (3e5, 0), (3e5, 0.3)]
)
def test_the_distribution_is_the_closed_form(claims, contagion):
    result = price(policies(expected_claims=claims), Gamma(0.8, 1.25), contagion, {"method": "fft"})
    for column, extra in (("loss", 0), ("loss_given_claim", 1)):
        count = stats.poisson(claims)
        if contagion:
            count = stats.nbinom(1 / contagion + extra, 1 / (1 + contagion * claims))
        step = 1 + int(count.std() / 500)
        n = np.arange(max(count.ppf(1e-12), 1), count.isf(1e-12) + 2, step)
        levels = LEVELS[count.pmf(0) < LEVELS]
        at_risk = quantile(result, levels, column)
        beyond = stats.gamma.sf(at_risk[:, None], 0.8 * n, scale=1_250) @ count.pmf(n) * step
        assert_allclose(beyond, 1 - levels, rtol=2e-3)
        assert_allclose(area(result, column), 1_000 * count.mean(), rtol=1e-4)
        if count.pmf(0) > 1e-6:
            curve = result.pool_distribution
            assert_allclose(curve["probability"][curve[column] == 0].max(), count.pmf(0), rtol=1e-6)
    assert len(result.pool_distribution) < 2_000
    assert not result.warnings


@pytest.mark.parametrize("shape", [Pareto(2.1, 1.1), Lognormal(-4.5, 3)], ids=repr)
def test_a_heavy_tail_is_resolved_at_every_level(shape):
    # With claims this rare, the loss given that there is one is a single claim.
    total = pool_total([Risks("car", shape, 1e-4, 1_000)], Discount())
    tails = np.array([0.7, 0.3, 0.01, 1e-4])
    assert_allclose(total.quantile(1 - 1e-4 * tails), 1_000 * shape.quantile(1 - tails), rtol=3e-3)


def test_one_rare_giant_policy_does_not_blur_the_fund():
    small = Risks("car", LOGNORMAL, 50, 1_000)
    total = pool_total([small, Risks("ship", LOGNORMAL, 1e-3, 1e9)], Discount())
    # Short of the giant claims, the total is the small one in the years that have none.
    expected = compound(Poisson(50), LOGNORMAL.scaled(1_000)).quantile(LEVELS[:5] * np.exp(1e-3))
    assert_allclose(total.quantile(LEVELS[:5]), expected, rtol=1e-4)


@pytest.mark.parametrize("claims", [0.5, 30])
def test_merging_policies_into_model_points_keeps_the_quantiles(claims):
    risks = mixed_policies(2_500, claims)
    cover = Cover(risks["deductible"], risks["limit"].fillna(np.inf), risks["coinsurance"])
    scale, limit = (risks["coinsurance"] * risks["mean_claim"]).to_numpy(), cover.limit.to_numpy()
    attachment = (risks["deductible"] / risks["mean_claim"]).to_numpy()
    edges = np.geomspace(1, 2e6, 1_500)
    beyond = np.array(
        [
            LOGNORMAL.sf(attachment + y / scale) * (y < limit) @ risks["expected_claims"].to_numpy()
            for y in np.append(0, edges)
        ]
    )
    mixture = Empirical(edges * (edges[0] / edges[1]) ** 0.5, -np.diff(beyond))
    expected = compound(Poisson(beyond[0]), mixture, tail=1e-7).quantile(LEVELS[1:])
    assert_allclose(quantile(price(risks), LEVELS[1:]), expected, rtol=5e-3)


def test_segments_add_as_independent_totals():
    risks = policies(2, segment=["car", "van"], expected_claims=[4, 9], limit=[3_000, np.nan])
    claim = LOGNORMAL.scaled(1_000)
    expected = compound_sum([(Poisson(4), claim, Cover(limit=3_000)), (Poisson(9), claim)])
    assert_allclose(quantile(price(risks), LEVELS), expected.quantile(LEVELS), rtol=2e-4)


@pytest.mark.parametrize("rate", [0.08, -0.03])
@pytest.mark.parametrize("delay", [POWER_DELAY, INDIAN_DELAY])
def test_the_discounted_transform_agrees_with_every_claim_simulated(delay, rate):
    risks = mixed_policies(40, 3).fillna({"limit": 8_000})
    result = price(risks, contagion=0.05, simulation={"years": 200_000}, rate=rate, delay=delay)
    found = result.simulation_checks
    assert_allclose(found["exact"][:2], found["analytic"][:2], rtol=5e-4)
    assert (abs(found["simulated"] - found["exact"]) < 4 * found["std_err"]).all()
    assert found["agrees"].all()


@pytest.mark.parametrize("method", ["simulation", "split"])
def test_random_interest_is_simulated_with_the_analytic_moments(method):
    settings = {"method": method, "years": 8_000}
    risks = mixed_policies(40, 300).fillna({"limit": 8_000})
    result = price(risks, LOGNORMAL, 0.01, settings, rate=0.05, volatility=0.1, delay=POWER_DELAY)
    found = result.simulation_checks[:2]
    assert (abs(found["simulated"] - found["analytic"]) < 4 * found["std_err"]).all()
    assert result.policy_costs["interest_covariance"].sum() > 0.25 * found["analytic"][1] ** 2
    assert_allclose(area(result, "loss_given_claim") / area(result), 1.01, rtol=1.5e-3)


def test_a_split_simulation_of_a_large_pool_has_the_exact_quantiles():
    settings = {"method": "split", "years": 20_000}
    result = price(mixed_policies(300, 36_000), Pareto(2.5, 1.5), 0, settings, rate=0.05)
    found = result.simulation_checks.query("statistic == 'quantile'")
    assert (abs(found["simulated"] - found["exact"]) < 4 * found["std_err"]).all()


@pytest.mark.parametrize(
    ("shape", "risks"),
    [
        (Pareto(2.05, 1.05), policies(3, expected_claims=50.0)),
        (Pareto(1.1, 0.1), policies(3, limit=1e7)),
        (Lognormal(-8, 4), policies(3, expected_claims=5.0)),
        (Gamma(1e4, 1e-4), policies(2, expected_claims=20.0)),
        (Gamma(0.05, 20), policies(2)),
        (SingleParameterPareto(3, 2), policies(2, limit=100.0, expected_claims=15.0)),
        (Empirical((1.0, 1.0, 4.0)), policies(2, deductible=[0, 5_000])),
        (Weibull(2, 1), policies(2, deductible=[4_000, 1e9])),
        (LOGNORMAL, policies(2, mean_claim=[1e-3, 1e9], expected_claims=[50, 1e-3])),
        (LOGNORMAL, policies(2, coinsurance=[0, 1], expected_claims=[1, 1e-10])),
    ],
    ids=lambda value: getattr(value, "family", ""),
)
@pytest.mark.parametrize("discounting", [{}, {"rate": 0.07, "delay": POWER_DELAY}])
def test_extreme_books_keep_their_mean_and_raise_no_false_alarm(shape, risks, discounting):
    result = price(risks, shape, 0.02, **discounting)
    assert_allclose(area(result), result.policy_costs["pure_premium"].sum(), rtol=2e-3)
    assert result.warnings == ["remote_deductible"] * bool(risks["deductible"].max() > 1_000)


@pytest.mark.parametrize("method", ["auto", "simulation", "split", "gamma"])
@pytest.mark.parametrize("column", ["expected_claims", "mean_claim", "coinsurance"])
def test_a_pool_that_pays_nothing(method, column):
    settings = {"method": method, "years": 100}
    result = price(policies(2, **{column: 0.0}), simulation=settings, rate=0.03, delay=INDIAN_DELAY)
    assert not result.pool_distribution["loss"].any()
    assert not result.policy_costs["variance"].any()
    assert not result.warnings


def test_results_do_not_depend_on_threads():
    settings = {"simulation": {"years": 9_000}, "volatility": 0.05, "delay": POWER_DELAY}
    one, many = (price(mixed_policies(9, 40), workers=w, **settings) for w in (InTurn(), Workers()))
    assert_frame_equal(one.pool_distribution, many.pool_distribution, check_exact=True)


def test_a_pool_of_a_billion_claims_is_checked_on_its_largest():
    result = price(mixed_policies(40, 1e9), rate=0.05, delay=POWER_DELAY)
    assert result.simulations[["method", "split"]].to_numpy().tolist() == [["fft", True]]
    assert result.simulation_checks["agrees"].all()


def test_a_deductible_above_every_claim_is_named_and_is_no_disagreement():
    assert price(policies(deductible=1e12)).warnings == ["remote_deductible"]


def test_years_are_added_until_the_precision_is_met():
    settings = {"method": "simulation", "years": 100}
    rough = price(policies(expected_claims=5.0), simulation=settings)
    assert rough.warnings == ["noisy_fund"]
    result = price(policies(expected_claims=5.0), simulation=settings | {"precision": 0.01})
    row = result.simulation_checks.set_index("probability").loc[0.99]
    assert row["std_err"] <= 0.01 * row["simulated"]
    assert not result.warnings


@pytest.mark.parametrize("family", ["normal", "gamma", "lognormal"])
def test_an_approximation_warns_only_where_it_is_poor(family):
    small, large = (
        price(
            policies(expected_claims=claims), Gamma(9, 1 / 9), 0, {"method": family, "years": 100}
        )
        for claims in (0.005, 5_000.0)
    )
    assert (small.warnings, large.warnings) == (["poor_approximation"], [])
    assert_allclose(area(large), 5e6, rtol=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"risks": policies(2, segment=["car", "bus"])}, "segment bus .* policy P1 cannot"),
        (
            {"risks": policies(3, limit=[5e4, np.nan, 5e4]), "shape": Pareto(1.8, 1)},
            "segment car have no finite variance, so policy P1 cannot",
        ),
        (
            {"risks": policies(expected_claims=1e7), "simulation": {"method": "simulation"}},
            "10,000,000 claims, too many",
        ),
        ({"volatility": 0.1, "simulation": {"method": "fft"}}, "cannot allow for"),
    ],
)
def test_what_cannot_be_priced_is_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        price(**{"risks": policies()} | arguments)
