"""Published figures, worked examples and a peer."""

import warnings

import numpy as np
import pandas as pd
import pytest
from support import assert_case, classic, given, published

from losscost.actuarial import reserving
from losscost.actuarial.reserving.chain_ladder import latest_pairs, pairs

ANNUAL = ["raa", "genins", "mw2008", "abc", "ukmotor", "mortgage"]


def as_array(name):
    losses = "incurred" if name == "raa" else "paid"
    return classic(name).pivot(index="origin", columns="development")[losses].to_numpy(float)


@pytest.fixture(scope="module")
def variants(reserved):
    book = pd.concat(map(classic, [*ANNUAL, "quarterly"]))
    # The quarterly triangle ends in March, and its published figures are for the whole year.
    whole = '[reserving]\nbasis = "whole_origin"\n'
    tail = "[development]\ntail = 1.05\n[reserving]\ntail_sigma = 71\ntail_std_err = 0.02"
    return {
        "plain": reserved(book, whole + "bootstrap_samples = 100"),
        "loglinear": reserved(book, 'reserving.last_variance = "log_linear"'),
        "latest": reserved(book, "development.latest = 4"),
        "tail": reserved(book, tail),
    }


@pytest.mark.parametrize("name", [*ANNUAL, "quarterly"])
def test_every_classic_figure(variants, name):
    def rows(table, variant="plain", where=None):
        found = variants[variant][table]
        found = found[found["segment"] == name]
        return found.query(where) if where else found

    def total(column, variant="plain"):
        return rows("reserve_totals", variant, "selected")[column].item()

    origins = rows("reserves", where="selected")
    bootstrap = rows("reserve_ranges", where="model == 'bootstrap'")
    found = {
        "age_to_age": rows("development_factors")["factor"][:-1],
        "latest_total": total("latest"),
        "reserve_by_origin": origins["reserve"],
        "reserve_total": total("reserve"),
        "sigma_squared_mack_sigma": rows("mack_parameters")["sigma_squared"][:-1],
        "mack_se_by_origin_mack_sigma": origins["std_err"],
        "mack_se_total_mack_sigma": total("std_err"),
        "mack_se_total_loglinear_sigma": total("std_err", "loglinear"),
        "cdr_se_by_origin_mack_sigma": origins["one_year_std_err"],
        "cdr_se_total_mack_sigma": total("one_year_std_err"),
        "odp_scale": bootstrap["dispersion"].item(),
        "odp_prediction_error_total": bootstrap["analytic_std_err"].item(),
        "reserve_total_latest_4_ratios": total("reserve", "latest"),
        "mack_se_total_latest_4_ratios_mack_sigma": total("std_err", "latest"),
        "reserve_total_tail_1_05": total("reserve", "tail"),
        "mack_se_total_tail_1_05_mack_sigma": total("std_err", "tail"),
        "paid_reserve_less_case_reserves": total("ibnr"),
    }
    for measure in ("paid", "incurred"):
        where = f"measure == '{measure}'"
        projected = rows("projections", where=where)[["latest", "ultimate"]].sum()
        found[f"{measure}_age_to_age"] = rows("development_factors", where=where)["factor"][:-1]
        found[f"{measure}_latest_total"] = projected["latest"]
        found[f"{measure}_ultimate_less_latest"] = projected["ultimate"] - projected["latest"]
    expected = published("classic_triangles")[name]
    for key, figure in expected["results"].items():
        np.testing.assert_allclose(
            found[key], figure["value"], rtol=0, atol=figure["abs_tolerance"], err_msg=key
        )


def test_macks_tests_on_raa():
    # Mack (1994), appendices G and H.
    ratios = reserving.link_ratios(as_array("raa"))
    calendar, correlation = reserving.calendar_test(ratios), reserving.correlation_test(ratios)
    assert (calendar.statistic, calendar.expected) == pytest.approx((14, 12.875))
    assert calendar.variance == pytest.approx(3.9785, abs=5e-5)
    assert correlation.statistic == pytest.approx(0.070, abs=5e-4)
    assert correlation.variance == pytest.approx(1 / 28)


def test_bootstrap_agrees_with_the_formula():
    genins = reserving.over_dispersed_poisson(as_array("genins"))
    draws = genins.bootstrap(50_000, np.random.default_rng(1))
    # The formula is first-order, and resampling factors adds about 1% to the mean.
    assert draws.mean() == pytest.approx(18_680_856, rel=0.015)
    assert draws.std() == pytest.approx(2_945_661, rel=0.03)


@pytest.mark.parametrize("name", ["raa", "abc"])
def test_bootstrap_agrees_with_999_samples_from_r(name):
    from_r = published("classic_triangles")[name]["published_simulations"]
    mean = from_r["mean_reserve"]
    spread = from_r["standard_error"]
    model = reserving.over_dispersed_poisson(as_array(name))
    draws = model.bootstrap(50_000, np.random.default_rng(1))
    assert draws.mean() == pytest.approx(mean, abs=3 * spread / 999**0.5)
    assert draws.std() == pytest.approx(spread, abs=3 * spread / 999**0.5)


def test_expected_loss_ratio_example():
    case = {key: np.array(value) for key, value in given("expected-loss-ratio-reserve").items()}
    prior = case["earned_premium"] * case["expected_loss_ratio"]
    reserves = reserving.expected_loss(case["paid"], prior) - case["paid"]
    assert_case("expected-loss-ratio-reserve", reserves=reserves, total=reserves.sum())


def diagonal(values, ages):
    return " / ".join("_," * age + str(value) for value, age in zip(values, ages, strict=True))


def pattern(factors):
    listed = ", ".join(f"{12 * age} = {factor}" for age, factor in enumerate(factors, 1))
    return f"development.pattern = {{{listed}}}\n"


def test_volume_weighted_example(reserved):
    case = given("chain-ladder-volume-weighted")
    sums = np.column_stack([case["column_sum_from"], case["column_sum_to"]])
    factors = reserving.development_factors(sums[:, None, :].astype(float))[:, 0]
    found = reserved(diagonal(case["latest_paid"], case["latest_age"]), pattern(factors))
    assert_case(
        "chain-ladder-volume-weighted",
        factors=factors,
        ultimates=found.by_origin(column="ultimate"),
        total_reserve=found.total(),
    )


def test_selected_factors_example(reserved):
    case, figures = given("chain-ladder-selected-factors"), {}
    for name in ("all_year", "three_year"):
        triangle = diagonal(case["latest_paid"], case["latest_age"])
        found = reserved(triangle, pattern(case[f"factors_{name}"]))
        figures[f"ultimates_{name}"] = found.by_origin(column="ultimate")
        figures[f"reserve_{name}"] = found.total()
    assert_case("chain-ladder-selected-factors", **figures)


def test_bornhuetter_ferguson_example(reserved):
    case = given("bornhuetter-ferguson")
    method = 'development.method = "bornhuetter_ferguson"\ndevelopment.expected_loss_ratio = 1'
    found = reserved(
        diagonal([0] * 5, case["latest_age"]),
        pattern(case["factors"]) + method,
        earned_premium=case["expected_ultimate"],
    )
    shares = np.diff(1 / np.array(found.factors(column="factor_to_ultimate")), prepend=0)
    to_come = found["reserve_cash_flows"].query("origin == '2024'")["amount"]
    assert_case(
        "bornhuetter-ferguson",
        incremental_pattern=shares,
        newest_year_payments=[case["expected_ultimate"][-1] * shares[0], *to_come],
        reserves=found.by_origin(),
        total_reserve=found.total(),
    )


@pytest.mark.parametrize(
    ("seed", "average", "newest"), [(1, "volume", -1), (2, "simple", -1), (3, "volume", 4)]
)
def test_random_triangles_agree_with_chainladder(seed, average, newest):
    with warnings.catch_warnings(action="ignore"):
        cl = pytest.importorskip("chainladder")
        random, size = np.random.default_rng(seed), 7 + seed
        squares = random.gamma(8, 100 * 0.6 ** np.arange(size), (4, size, size)).cumsum(-1)
        ours = np.where(np.add.outer(range(size), range(size)) < size, squares, np.nan)
        premium = random.uniform(2000, 3000, (4, size))
        book, origin, age = np.nonzero(~np.isnan(ours))
        frame = pd.DataFrame({"book": book, "origin": 2000 + origin, "year": 2000 + origin + age})
        frame = frame.assign(paid=ours[book, origin, age], premium=premium[book, origin])
        both = cl.Triangle(frame, "origin", "year", ["paid", "premium"], "book", cumulative=True)
        theirs = cl.Development(average=average, n_periods=newest, sigma_interpolation="mack")
        theirs, volume = theirs.fit_transform(both["paid"]), both["premium"].latest_diagonal
        peer = cl.MackChainladder().fit(theirs)
        peer_error = np.hypot(peer.total_process_risk_.values, peer.total_parameter_risk_.values)
        peer_calendar = both["paid"].iloc[0].valuation_correlation(total=True)
        peer_ultimates = [
            method.fit(theirs, sample_weight=volume).ultimate_.values[:, 0, :, 0]
            for method in (
                cl.BornhuetterFerguson(apriori=0.7),
                cl.Benktander(apriori=0.7, n_iters=2),
                cl.CapeCod(trend=0.05, decay=0.8),
            )
        ]
        peer_tails = {
            curve: cl.TailCurve(curve, extrap_periods=100).fit(theirs).tail_.to_numpy().ravel()
            for curve in ("exponential", "inverse_power")
        }

    used = latest_pairs(pairs(ours), size if newest < 0 else newest)
    model, paid = reserving.mack(ours, used, average), reserving.latest(ours)[0]
    np.testing.assert_allclose(paid + model.reserve, peer.ultimate_.values[:, 0, :, 0])
    np.testing.assert_allclose(model.errors().total, peer_error[:, 0, 0, -1])
    calendar = reserving.calendar_test(reserving.link_ratios(ours[0]))
    assert calendar.statistic == peer_calendar.z.to_numpy().item()
    assert calendar.variance == pytest.approx(peer_calendar.z_variance.to_numpy().item())
    developed = paid / (paid + model.reserve)
    rate = reserving.cape_cod_rate(paid, developed, premium, np.arange(size), 0.05, 0.8)
    bornhuetter, benktander, cape_cod = peer_ultimates
    np.testing.assert_allclose(
        reserving.bornhuetter_ferguson(paid, developed, 0.7 * premium), bornhuetter
    )
    np.testing.assert_allclose(reserving.benktander(paid, developed, 0.7 * premium), benktander)
    # The peer trends by days, so that a leap year is a little longer.
    np.testing.assert_allclose(
        reserving.bornhuetter_ferguson(paid, developed, rate * premium), cape_cod, rtol=1e-4
    )
    for curve, tail in peer_tails.items():
        np.testing.assert_allclose(
            reserving.fit_tail(model.factors[:, :-1], curve, 100).factor, tail
        )
