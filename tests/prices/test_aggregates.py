"""Claims that no family fits, in several forms: their prices, and what they are warned of."""

import numpy as np
import pandas as pd
import pytest
from support import compute, project

from losscost.actuarial.distributions import Cover, Lognormal
from losscost.actuarial.fitting import Sample
from losscost.actuarial.fitting.tails import fit_ogive

YEARS, EACH = np.arange(2019, 2025), 600
EDGES = np.array([0, 1000, 2500, 5000, 10_000, 25_000, 50_000, 100_000, np.inf])
EXPOSURE = pd.DataFrame({"origin": YEARS, "exposure": EACH})
COVERS = pd.DataFrame({"exposure": 1, "attachment": [0, 0, 25_000], "limit": [None, 1e4, 75_000]})
POOL = pd.concat([COVERS] * 100)
WHOLE = 'experience.losses = "ground_up"'


@pytest.fixture(scope="module")
def claims():
    """One claim for each unit of exposure. A tenth are large, so no family fits them."""
    random, count = np.random.default_rng(1), EACH * len(YEARS)
    is_large = random.random(count) < 0.1
    amounts = np.where(is_large, random.lognormal(9.8, 0.8, count), random.gamma(2, 1250, count))
    first = pd.to_datetime(np.repeat(YEARS, EACH).astype(str))
    days = pd.to_timedelta(random.integers(0, 365, count), "D")
    rows = {"claim_id": np.arange(count), "accident_date": first + days, "paid": amounts.round(2)}
    return pd.DataFrame(rows)


def assert_burning_cost(tables, claims, tolerance):
    amounts = claims["paid"].to_numpy()[:, None]
    paid = (amounts - COVERS["attachment"].to_numpy()).clip(0, COVERS["limit"].fillna(np.inf))
    found = tables["premiums"].set_index("policy_id")["pure_premium"][["1", "2", "3"]]
    np.testing.assert_allclose(found, paid.mean(axis=0), rtol=tolerance)


def warnings_of(tables):
    return tables["checks"].query("severity == 'warning'")["check_name"].tolist()


def triangle_of(claims):
    sums = claims.groupby(claims["accident_date"].dt.year.rename("origin"))["paid"]
    cells = sums.agg(paid="sum", closed_count="size").reset_index()
    cells = cells.merge(pd.DataFrame({"development": 12 * (2025 - YEARS)}), how="cross")
    return cells[cells["development"] <= 12 * (2025 - cells["origin"])]


def test_transactions_price_a_layer_on_their_own_claims(tmp_path, claims):
    first = (claims["paid"] * np.random.default_rng(2).random(len(claims))).round(2)
    parts = [claims.assign(paid=first), claims.assign(paid=(claims["paid"] - first).round(2))]
    rows = pd.concat(parts).assign(transaction_date=lambda each: each["accident_date"])
    tables = compute(project(tmp_path, WHOLE, transactions=rows, exposure=EXPOSURE, policies=POOL))
    assert sorted(tables["observed_claims"]["amount"]) == sorted(claims["paid"])
    assert_burning_cost(tables, claims, 0.05)
    assert warnings_of(tables) == []


def test_size_bands_that_no_family_fits_price_a_layer(tmp_path, claims):
    counts = np.histogram(claims["paid"], EDGES)[0]
    bands = pd.DataFrame({"size_from": EDGES[:-1], "size_to": [*EDGES[1:-1], None]})
    inputs = {"triangles": triangle_of(claims), "size_bands": bands.assign(claim_count=counts)}
    tables = compute(project(tmp_path, WHOLE, exposure=EXPOSURE, policies=POOL, **inputs))
    assert_burning_cost(tables, claims, 0.05)
    assert warnings_of(tables) == []

    inputs["triangles"]["closed_count"] *= 1.3  # with nil claims, which the bands lack
    tables = compute(project(tmp_path, WHOLE, exposure=EXPOSURE, policies=POOL, **inputs))
    assert warnings_of(tables) == ["claims_unlike_triangle"]


def test_the_curve_through_bands_recovers_a_lognormal():
    true = Lognormal(8, 1.2)
    bands = Sample.grouped(EDGES[:-1], EDGES[1:], 1e6 * np.diff(true.cdf(EDGES)))
    found = fit_ogive(bands).distribution
    np.testing.assert_allclose(found.cdf(EDGES[1:-1]), true.cdf(EDGES[1:-1]))
    assert (found.mean, found.cv) == pytest.approx((true.mean, true.cv), rel=0.005)


def test_a_sound_triangle_draws_one_warning(tmp_path, claims):
    policies = POOL.drop(columns="attachment")
    spec = project(
        tmp_path, WHOLE, triangles=triangle_of(claims), exposure=EXPOSURE, policies=policies
    )
    assert warnings_of(compute(spec)) == ["synthetic_claims"]


@pytest.mark.parametrize(("start", "is_told"), [("2024-01-01", False), ("2024-07-01", True)])
@pytest.mark.parametrize("form", ["claims", "transactions"])
def test_claims_within_their_terms_show_that_no_policy_is_missing(
    tmp_path, claims, form, start, is_told
):
    listed = claims.tail(100).rename(columns={"paid": "amount"}).assign(policy_id="a")
    policies = pd.DataFrame({"policy_id": ["a"], "start_date": start, "exposure": 100})
    if form == "transactions":
        listed = listed[["policy_id", "accident_date"]].assign(
            claim_id=range(100), transaction_date=listed["accident_date"], paid=listed["amount"]
        )
    spec = project(tmp_path, policies=policies, **{form: listed})
    tables = compute(spec, {"development.pattern": {"12": 1.0}} if form == "transactions" else {})
    assert ("policies_start_late" in warnings_of(tables)) == is_told


def test_a_class_with_higher_deductibles_has_the_same_relativities(tmp_path, claims):
    """Every policy has the same ground-up claims, and is paid what passes its deductible."""
    policies = pd.DataFrame(
        {
            "policy_id": list("abcd"),
            "age": ["young", "young", "adult", "adult"],
            "deductible": [250, 2500, 250, 2500],
            "exposure": np.array([1, 4, 4, 1]) * len(claims),
        }
    )
    copies = policies.loc[policies.index.repeat([1, 4, 4, 1])].merge(claims["paid"], how="cross")
    listed = copies.assign(amount=copies["paid"] - copies["deductible"], origin=2024)
    listed = listed.loc[listed["amount"] > 0, ["policy_id", "origin", "amount"]]
    settings = 'experience.losses = "net"\nrating.factors = ["age"]'
    tables = compute(project(tmp_path, settings, claims=listed, policies=policies))
    np.testing.assert_allclose(tables["relativities"][["frequency", "severity"]], 1, rtol=0.02)


def test_dated_policies_leave_no_doubt_of_a_running_origin(tmp_path, claims):
    rows = claims.assign(transaction_date=claims["accident_date"])
    starts = pd.date_range("2018-07-01", periods=6, freq="12MS")
    policies = pd.DataFrame({"policy_id": "a", "start_date": starts, "exposure": EACH})
    tables = compute(project(tmp_path, transactions=rows, policies=policies), as_of="2024-03-31")
    said = tables["checks"].query("check_name == 'unfinished_origin'")
    assert said["severity"].tolist() == ["info"]


@pytest.fixture(scope="module")
def slow():
    """The same lognormal claims each year. The larger a claim, the later it is likely to settle."""
    count = 2000
    amounts = Lognormal(8, 1.2).quantile((np.arange(count) + 0.5) / count)
    waits = -np.log1p(-((np.arange(count) + 0.5) * 0.618034 % 1)) * (amounts / 3000) ** 0.5
    year = pd.DataFrame({"amount": amounts, "age": np.minimum(np.ceil(waits), 6)})
    every = year.merge(pd.DataFrame({"origin": YEARS}), how="cross")
    closed = every.query("origin + age <= 2025")
    cells = closed.groupby(["origin", "age"])["amount"].agg(paid="sum", closed_count="size")
    triangle = cells.groupby("origin").cumsum().reset_index()
    triangle["development"] = 12 * triangle.pop("age").astype(int)
    return every, closed, triangle


def assert_cost_of(tables, every, tolerance):
    """Each origin has the same claims, on EACH units of exposure."""
    scaled = tables["premiums"].assign(
        pure_premium=lambda rows: rows["pure_premium"] * EACH * len(YEARS) / len(every)
    )
    assert_burning_cost({"premiums": scaled}, every.rename(columns={"amount": "paid"}), tolerance)


def test_size_bands_of_settled_claims_allow_for_the_open_ones(tmp_path, slow):
    every, closed, triangle = slow
    bands = pd.DataFrame({"size_from": EDGES[:-1], "size_to": [*EDGES[1:-1], None]})
    bands["claim_count"] = np.histogram(closed["amount"], EDGES)[0]
    inputs = {"triangles": triangle, "size_bands": bands, "exposure": EXPOSURE, "policies": POOL}
    assert_cost_of(compute(project(tmp_path, WHOLE, **inputs)), every, 0.05)


def test_open_claims_that_a_list_lacks_are_not_taken_for_small_ones(tmp_path, slow):
    every, closed, triangle = slow
    inputs = {
        "triangles": triangle.drop(columns="closed_count"),
        "claims": closed.query("amount > 1000").drop(columns="age"),
        "exposure": EXPOSURE,
        "policies": POOL,
    }
    tables = compute(project(tmp_path, f"{WHOLE}\nclaims.truncation = 1000", **inputs))
    assert_cost_of(tables, every, 0.05)


def test_totals_may_count_claims_that_fell_below_the_deductible(tmp_path):
    random, count = np.random.default_rng(3), 8000
    deductible = np.resize([500, 4000], count)
    number = random.poisson(1.5, count)
    policy = np.repeat(np.arange(count), number)
    paid = (random.lognormal(7.5, 1, len(policy)) - deductible[policy]).clip(0)
    policies = pd.DataFrame({"exposure": 1, "deductible": deductible, "claim_count": number})
    policies["claim_amount"] = np.bincount(policy, paid, count)
    tables = compute(project(tmp_path, 'experience.losses = "net"', policies=policies))
    found = tables["policies"].merge(tables["premiums"], on="policy_id").groupby("deductible")
    true = [1.5 * Cover(deductible=each).moment(Lognormal(7.5, 1)) for each in (500, 4000)]
    np.testing.assert_allclose(found["pure_premium"].mean(), true, rtol=0.06)
    assert "actual_unlike_expected" not in warnings_of(tables)


def test_a_list_with_no_counts_prices_a_layer_under_inflation(tmp_path, slow):
    every, closed, _ = slow
    closed = closed.assign(amount=closed["amount"] * 1.15 ** (closed["origin"] - 2025))
    triangle = closed.groupby(["origin", "age"])["amount"].sum().groupby("origin").cumsum()
    triangle = triangle.reset_index(name="paid")
    triangle["development"] = 12 * triangle.pop("age").astype(int)
    listed = closed.query("amount > 1000").drop(columns="age")
    settings = f"{WHOLE}\nclaims.truncation = 1000\ntrend.severity = 0.15"
    inputs = {"triangles": triangle, "claims": listed, "exposure": EXPOSURE, "policies": POOL}
    assert_cost_of(compute(project(tmp_path, settings, **inputs)), every, 0.05)
