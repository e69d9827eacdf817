"""The whole book's range, provisions and reinsurance."""

import numpy as np
import pandas as pd
import pytest
from closing import losses, reserve_only
from insurer import Exports, Insurer
from scipy import stats
from support import project

from losscost.actuarial.reserving.combining import normal_scores, total_quantiles
from losscost.schemas.problems import InputError
from losscost.tasks.reserve.ranges import PROBABILITIES

NOISY = "100,160,170,175 / 110,150,175,177 / 120,200,215 / 90,150 / 130"
OTHER = "50,90,100,104 / 60,95,112,113 / 55,99,104 / 70,120 / 65"


def of_book(found, model, column="reserve"):
    return found["book_reserve_quantiles"].query("model == @model").set_index("probability")[column]


@pytest.fixture(scope="module")
def pair(cells):
    return pd.concat([cells("a", paid=NOISY), cells("b", paid=OTHER)])


@pytest.mark.parametrize(
    ("settings", "correlation"), [("", 0.3), ("correlation = 0", 0), ("correlation = 1", 1)]
)
def test_normal_ranges_add_as_correlated_normals(reserved, pair, settings, correlation):
    found = reserved(pair, f"[reserving]\n{settings}")
    a, b = (found.total(column="std_err", segment=name) for name in "ab")
    whole = stats.norm(
        found["reserve_totals"]["reserve"].sum(), np.sqrt(a**2 + b**2 + 2 * correlation * a * b)
    )
    assert of_book(found, "mack").to_numpy() == pytest.approx(whole.ppf(PROBABILITIES))


@pytest.mark.parametrize("sizes", [(1, 2, 3), (1, 1, 1e4)])
def test_skewed_ranges_add_as_a_long_simulation_does(sizes):
    levels = np.array(PROBABILITIES)
    margins = [stats.lognorm(0.6, scale=size) for size in sizes]
    scores = normal_scores(np.random.default_rng(1).spawn(3), 20_000, 0.3)
    found = total_quantiles(np.array([each.ppf(levels) for each in margins]), levels, scores, 0.3)
    draws = np.random.default_rng(2).multivariate_normal(
        np.zeros(3), 0.7 * np.eye(3) + 0.3, 400_000
    )
    assert found == pytest.approx(np.quantile(np.exp(0.6 * draws) @ sizes, levels), rel=0.025)


def test_an_absurd_segment_is_marked_in_the_total(reserved, cells, pair):
    slip = cells("c", paid=OTHER.replace("/ 65", "/ 65000"))
    found = reserved(pd.concat([pair, slip]))
    assert " c, whose" in found.warnings["doubtful_segment_in_total"]
    sound = reserved(pair)
    assert "doubtful_segment_in_total" not in sound.warnings
    assert of_book(found, "mack", "without_doubtful").tolist() == pytest.approx(
        of_book(sound, "mack").tolist()
    )


def test_a_segment_with_no_range_is_not_taken_as_certain_unseen(reserved, cells, pair):
    found = reserved(
        pd.concat([pair, cells("c", 2023, paid="100,200 / 100")]),
        "reserving.risk_margin.confidence = 0.8",
    )
    assert {"book_range_partial", "no_risk_margin"} <= found.warnings.keys()


def test_risk_margins_by_confidence_and_by_cost_of_capital(reserved, pair):
    found = reserved(
        pair,
        "[reserving]\ndiscount_rate = 0.1\nrisk_margin = "
        "{confidence = 0.85, cost_of_capital = 0.06}",
    )
    held = found["provisions"].set_index("segment")
    own = (
        found["reserve_quantiles"]
        .query("model == 'calibrated' and segment == 'a'")
        .set_index("probability")["reserve"]
    )
    a = held.loc["a"]
    discount = a["discounted_reserve"] / a["reserve"]
    assert a["confidence_margin_alone"] == pytest.approx((own[0.85] - a["reserve"]) * discount)
    undiscounted = held.eval("confidence_margin * reserve / discounted_reserve").sum()
    assert undiscounted == pytest.approx(of_book(found, "calibrated")[0.85] - held["reserve"].sum())
    assert (held["capital"] < held["capital_alone"]).all()

    one_year = found.total(column="one_year_std_err", segment="a") / found.total(
        column="std_err", segment="a"
    )
    assert a["capital_alone"] == pytest.approx((own[0.995] - a["reserve"]) * one_year * discount)
    due = (
        found["reserve_cash_flows"]
        .query("segment == 'a'")
        .groupby("years")["amount"]
        .sum()
        .to_numpy()
    )
    outstanding = [sum(due[year:] / 1.1 ** (np.arange(3 - year) + 0.5)) for year in range(3)]
    charges = [
        0.06 * a["capital"] * each / outstanding[0] / 1.1 ** (year + 1)
        for year, each in enumerate(outstanding)
    ]
    assert a["cost_of_capital_margin"] == pytest.approx(sum(charges))


def test_ulae_is_half_spent_on_reported_claims(reserved, cells):
    paid = "100,150,165 / 200,300 / 120"
    found = reserved(
        cells(paid=paid, incurred="140,160,165 / 280,320 / 160"), "reserving.ulae_ratio = 0.1"
    )
    assert found["provisions"]["ulae"].item() == pytest.approx(0.1 * (48 + 60 / 2))
    assert "ulae_without_cases" in reserved(paid, "reserving.ulae_ratio = 0.1").warnings


def steady_claims():
    """Each year has claims of 100 and 1,000, which pay 40% at once and the rest a year later."""
    rows = [
        (f"{year}-{size}", f"{year}-03-01", f"{year + lag}-06-01", size * share, size * cases)
        for year in range(2021, 2025)
        for size in (100, 1000)
        for lag, share, cases in ((0, 0.4, 0.6), (1, 0.6, -0.6))
    ]
    return pd.DataFrame(
        rows, columns=["claim_id", "accident_date", "transaction_date", "paid", "reserve_change"]
    )


@pytest.mark.parametrize(
    ("terms", "excess", "shared"),
    [
        ({"quota_share": 0.25}, 0, 165),
        ({"retention": 300, "limit": 500, "quota_share": 0.25}, 400, 65),
        ({"retention": {"2023": 200, "2024": 700}}, 300, 0),
        ({"retention": {"2023": 200}, "quota_share": {"2024": 0.5}}, 0, 330),
    ],
)
def test_a_reserve_is_ceded_by_origin(tmp_path, terms, excess, shared):
    spec = project(tmp_path, transactions=steady_claims())
    rows = reserve_only(spec, {"reserving.reinsurance": terms}, "2024-12-31")["net_reserves"]
    columns = ["gross", "ceded_excess", "ceded_quota_share", "net"]
    assert rows[columns].iloc[-1].tolist() == pytest.approx(
        [660, excess, shared, 660 - excess - shared]
    )
    assert rows[columns].iloc[:-1].to_numpy() == pytest.approx(0)


@pytest.mark.parametrize(
    ("judgement", "gross"),
    [
        ({"select": [{"development": 12, "factor": 2.5, "reason": "the average"}]}, 660),
        ({"pattern_to_ultimate": {12: 2.5}, "method": "ensemble"}, 660),
        ({"ultimates": [{"origin": 2024, "ultimate": 1100, "reason": "the same"}]}, 660),
        ({"tail": 1.1}, 660 + 4 * 110),
    ],
)
def test_gross_judgement_is_not_laid_on_the_retained_claims(tmp_path, judgement, gross):
    settings = {"development": judgement, "reserving.reinsurance.retention": 300}
    found = reserve_only(project(tmp_path, transactions=steady_claims()), settings, "2024-12-31")
    # The large claim is past its retention at once, and has 600 of each 660 that follows.
    assert found["net_reserves"][["gross", "ceded"]].sum().tolist() == pytest.approx(
        [gross, gross / 1.1]
    )


@pytest.mark.parametrize("lenders_terms", [{}, {"retention": 700}])
def test_a_borrowed_pattern_is_taken_net_of_the_borrowers_layer(tmp_path, lenders_terms):
    old = steady_claims().assign(segment="old")
    young = old.query("accident_date > '2024'").assign(segment="young")
    young["claim_id"] += "y"
    settings = {
        "development.segments.young.pattern_from": "old",
        "reserving.segments.young.reinsurance.retention": 500,
        "reserving.segments.old.reinsurance": lenders_terms,
    }
    spec = project(tmp_path, transactions=pd.concat([old, young]))
    rows = reserve_only(spec, settings, "2024-12-31")["net_reserves"].query("segment == 'young'")
    assert rows[["gross", "ceded"]].sum().tolist() == pytest.approx([660, 500])


def test_a_layer_that_cannot_be_developed_is_told_of(tmp_path):
    settings = {"development.pattern": {12: 2.5}, "reserving.reinsurance.retention": 300}
    found = reserve_only(project(tmp_path, transactions=steady_claims()), settings, "2021-12-31")
    assert found["net_reserves"]["ceded"].item() == pytest.approx(660 * 700 / 1100)
    assert "ceded_by_claim_sizes" in set(found["checks"]["check_name"])


def test_loss_runs_cede_as_their_transactions_do(tmp_path):
    rows = steady_claims().rename(columns={"reserve_change": "case_reserve"})
    runs = pd.concat(
        rows[rows["transaction_date"] < day]
        .groupby(["claim_id", "accident_date"], as_index=False)[["paid", "case_reserve"]]
        .sum()
        .assign(valuation_date=day)
        for day in (f"{year}-12-31" for year in range(2021, 2025))
    )
    found = reserve_only(
        project(tmp_path, loss_runs=runs), {"reserving.reinsurance.retention": 700}
    )
    assert found["net_reserves"]["ceded"].tolist() == pytest.approx([0, 0, 0, 300])


def slow_claims(inflation, months):
    """Claims of three sizes at the start of each of these months, paid evenly over 30 months."""
    month, size, lag = (each.ravel() for each in np.meshgrid(months, [300, 700, 1500], range(30)))
    cost = size * (1 + inflation) ** (month // 12)
    first = np.datetime64("2019-01") + month
    return pd.DataFrame(
        {
            "claim_id": 10_000 * month + size,
            "accident_date": first.astype("datetime64[s]"),
            "transaction_date": (first + lag).astype("datetime64[s]"),
            "paid": cost / 30,
            "reserve_change": np.where(lag, 0, cost) - cost / 30,
        }
    )


def truly_ceded(rows, day, retention):
    rows = rows[rows["accident_date"] <= day]
    final, so_far = (
        (each.groupby("claim_id")["paid"].sum() - retention).clip(lower=0).sum()
        for each in (rows, rows[rows["transaction_date"] <= day])
    )
    return final - so_far


@pytest.mark.parametrize("inflation", [0.1, -0.05])
def test_a_fixed_retention_is_developed_at_each_origins_level(tmp_path, inflation):
    rows = slow_claims(inflation, range(0, 72, 12))
    spec = project(tmp_path, transactions=rows)
    found = reserve_only(spec, {"reserving.reinsurance.retention": 1000}, "2024-12-31")
    ceded = found["net_reserves"]["ceded"].sum()
    assert ceded == pytest.approx(truly_ceded(rows, "2024-12-31", 1000))


def test_a_paid_tail_is_ceded_as_the_claims_still_open_are(tmp_path):
    late = steady_claims().query("paid == 600").assign(paid=500, reserve_change=-500)
    opened = late.assign(transaction_date=late["accident_date"], paid=0, reserve_change=500)
    rows = pd.concat([steady_claims(), opened, late.assign(transaction_date="2030-01-01")])
    settings = {"development.tail": 1600 / 1100, "reserving.reinsurance.retention": 700}
    found = reserve_only(project(tmp_path, transactions=rows), settings, "2024-12-31")
    assert found["net_reserves"]["ceded"].sum() == pytest.approx(
        truly_ceded(rows, "2024-12-31", 700)
    )
    assert "ceded_without_cases" not in set(found["checks"]["check_name"])
    spec = project(tmp_path, transactions=rows.drop(columns="reserve_change"))
    found = reserve_only(spec, settings, "2024-12-31")
    assert "ceded_without_cases" in set(found["checks"]["check_name"])


def test_a_lenders_larger_claims_are_brought_to_the_borrowers_size(tmp_path):
    young = steady_claims().query("accident_date > '2024'").assign(segment="young")
    old = steady_claims().assign(segment="old")
    old[["paid", "reserve_change"]] *= 3
    old["claim_id"] += "o"
    settings = {
        "development.segments.young.pattern_from": "old",
        "reserving.segments.young.reinsurance.retention": 700,
    }
    spec = project(tmp_path, transactions=pd.concat([old, young]))
    ceded = reserve_only(spec, settings, "2024-12-31")["net_reserves"]["ceded"].sum()
    assert ceded == pytest.approx(1000 - 700)


@pytest.mark.parametrize("method", ["incurred_chain_ladder", "ensemble"])
def test_what_is_open_at_the_oldest_age_is_paid_after_it_in_every_origin(reserved, cells, method):
    book = cells(paid="20,60,80 / 20,60 / 20", incurred="100,100,100 / 100,100 / 100")
    flows = reserved(book, f"development.method = '{method}'")["reserve_cash_flows"]
    by_age = flows.groupby(flows["development"].clip(upper=48))["amount"].sum()
    assert by_age.to_dict() == pytest.approx({24: 40, 36: 2 * 20, 48: 3 * 20})


def test_a_layer_read_off_a_curve_is_told_of_and_the_remedy_works(tmp_path):
    rows = slow_claims(0, range(77)).rename(columns={"reserve_change": "case_reserve"})
    runs = pd.concat(
        rows[rows["transaction_date"] <= day]
        .groupby(["claim_id", "accident_date"], as_index=False)[["paid", "case_reserve"]]
        .sum()
        .assign(valuation_date=day)
        for day in [*(f"{year}-12-31" for year in range(2019, 2025)), "2025-05-31"]
    )
    spec = project(tmp_path, "reserving.reinsurance.retention = 1000", loss_runs=runs)
    assert "ceded_between_ages" in set(reserve_only(spec)["checks"]["check_name"])
    found = reserve_only(spec, {"development.measure": "incurred"})
    assert "ceded_between_ages" not in set(found["checks"]["check_name"])
    ceded = found["net_reserves"]["ceded"].sum()
    assert ceded == pytest.approx(truly_ceded(rows, "2025-05-31", 1000), rel=0.01)


def test_the_layer_takes_its_true_share_within_a_year(tmp_path):
    insurer = Insurer(policies=6000, years=6)
    day = "2024-08-31"
    spec = project(
        tmp_path,
        exposure=Exports(insurer, day).exposure(0.7),
        **losses(insurer, day, "transactions"),
    )
    settings = {
        "development": {"method": "bornhuetter_ferguson", "expected_loss_ratio": 0.7},
        "reserving.reinsurance.retention": 3000,
    }
    ceded = reserve_only(spec, settings, day)["net_reserves"][["gross", "ceded"]].sum()
    # The expected share, as that of any one date's open claims is too much a matter of chance.
    claims = insurer.claims
    waits = claims["settled"] - claims["time"]
    share = (waits * (claims["ground_up"] - 3000).clip(lower=0)).sum() / (
        waits * claims["ground_up"]
    ).sum()
    assert ceded["ceded"] / ceded["gross"] == pytest.approx(share, rel=0.1)


def test_without_each_claims_history_a_layer_needs_a_list_of_claims(tmp_path):
    triangle = "origin,development,paid\n2023,12,1000\n2023,24,2000\n2024,12,2000\n"
    terms = {"reserving.reinsurance.retention": 500}
    with pytest.raises(InputError, match="needs each claim's amounts"):
        reserve_only(project(tmp_path, triangles=triangle), terms)
    found = reserve_only(
        project(
            tmp_path, triangles=triangle, claims="claim_id,origin,amount\n1,2023,900\n2,2024,100\n"
        ),
        terms,
    )
    assert found["net_reserves"]["ceded"].sum() == pytest.approx(2000 * 400 / 4000)
    assert "ceded_by_claim_sizes" in set(found["checks"]["check_name"])
