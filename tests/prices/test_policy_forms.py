"""Policies as insurers hold them: totals, renewals, cancellations, layers, perils and odd units."""

import numpy as np
import pandas as pd
import pytest
from known_books import each_year, layer, lognormal, priced, settled, sizes
from support import project, run, shared

from losscost import InputError, diff, explain, verify
from losscost.flows.jobs import prepare

CLAIMS = each_year({"amount": sizes(400)})
PAST = {"claims": CLAIMS, "exposure": each_year({"exposure": [4000]})}
GROUND_UP = {"experience.losses": "ground_up"}
ZONES = {"rating.factors": ["zone"]}


def table():
    """Zone b has twice the claims of zone a, and each costs 1,000 on average."""
    counts = np.concatenate([np.resize([0, 0, 0, 1], 400), np.resize([0, 0, 0, 2], 400)])
    amounts = np.zeros(800)
    amounts[counts > 0] = np.tile(sizes(100, lognormal(1000, 0.5)), 2)
    amounts *= 1000 * counts / amounts[counts > 0].mean()
    return pd.DataFrame(
        {
            "zone": np.repeat(["a", "b"], 400),
            "exposure": 1.0,
            "claim_count": counts,
            "claim_amount": amounts,
        }
    )


@pytest.mark.parametrize("form", ["one table", "totals as claims", "one file twice"])
def test_totals_are_not_taken_for_single_claims(tmp_path, form):
    rows = (
        table().assign(policy_id=range(800), origin=2024).rename(columns={"claim_amount": "amount"})
    )
    inputs = {
        "one table": {"policies": table()},
        "totals as claims": {
            "policies": rows.drop(columns="amount"),
            "claims": rows.query("amount > 0"),
        },
        "one file twice": {"policies": rows, "claims": rows},
    }[form]
    found = priced(tmp_path, ZONES, **inputs)
    assert found["loss_costs"][["frequency", "severity"]].values.tolist() == [
        pytest.approx([0.375, 1000])
    ]
    assert found.relativity("b") / found.relativity("a") == pytest.approx(2, rel=1e-4)


def test_counts_alone_give_relativities_of_frequency(tmp_path):
    found = priced(tmp_path, ZONES, policies=table().drop(columns="claim_amount"))
    assert found.relativity("b") / found.relativity("a") == pytest.approx(2, rel=1e-4)
    assert "premiums" not in found
    assert list(found.warnings) == ["counts_without_amounts"]


def test_counts_that_two_inputs_give_are_reconciled(tmp_path):
    policies = table().drop(columns="claim_amount").assign(policy_id=range(800), origin=2024)
    claims = (
        policies.query("claim_count > 0").head(60)[["policy_id", "origin"]].assign(amount=sizes(60))
    )
    assert (
        "300 claims"
        in priced(tmp_path, policies=policies, claims=claims).warnings["inputs_disagree"]
    )


def test_a_factor_that_restates_the_outcome_is_told(tmp_path):
    policies = table().eval("claimed = claim_count > 0")
    found = priced(tmp_path, {"rating.factors": ["claimed"]}, policies=policies)
    assert "claimed" in found.warnings["factor_restates_outcome"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "columns"),
    [
        ("bemtpl97/policies.csv.gz", ["expo", "nclaims", "amount"]),
        ("ausprivauto/policies.csv.gz", ["Exposure", "ClaimNb", "ClaimAmount"]),
        ("swautoins/cells.csv", ["Insured", "Claims", "Payment"]),
    ],
)
def test_real_tables_are_priced_as_they_are(tmp_path, file, columns):
    path = shared(f"data/{file}")
    exposure, claims, total = pd.read_csv(path)[columns].sum()
    found = priced(tmp_path, policies=path)
    assert found["loss_costs"]["frequency"].item() == pytest.approx(claims / exposure)
    assert found["premiums"]["pure_premium"].sum() == pytest.approx(total)


def test_a_claim_goes_to_the_term_in_which_it_fell(tmp_path):
    """Every policy changes grade on 1 July, and has a claim on either side of it."""
    terms = pd.DataFrame(
        {
            "start_date": ["2024-01-01", "2024-07-01"],
            "end_date": ["2024-06-30", "2024-12-31"],
            "grade": ["a", "b"],
        }
    )
    ids = pd.DataFrame({"policy_id": range(50)})
    claims = ids.merge(
        pd.DataFrame({"accident_date": ["2024-03-01", "2024-12-20"], "amount": 100}), how="cross"
    )
    settings = {"rating.factors": ["grade"], "data.policies.earning": "months"}
    found = priced(tmp_path, settings, policies=ids.merge(terms, how="cross"), claims=claims)
    assert found["relativities"]["pure_premium"].tolist() == pytest.approx([1, 1], rel=1e-4)


@pytest.mark.parametrize("has_expired", [True, False])
def test_terms_with_their_own_claims_show_how_far_they_have_run(tmp_path, has_expired):
    """A term starts each month of 2023, and has ten claims a month until the file is made."""
    starts = pd.date_range("2023-01-01", periods=12, freq="MS")
    months = np.full(12, 12) if has_expired else 12 - np.arange(12)
    policies = pd.DataFrame(
        {
            "policy_id": range(12),
            "start_date": starts,
            "claim_count": 10 * months,
            "claim_amount": 1000 * months,
        }
    )
    found = priced(tmp_path, {"data.policies.earning": "months", "claims.cv": 1}, policies=policies)
    assert found.loss_cost == pytest.approx(12_000)


def test_rows_to_be_priced_are_no_part_of_the_past(tmp_path):
    policies = (
        "policy_id,origin,exposure,age\na,2024,800,old\nb,2024,200,young\nc,,100,old\nd,,900,{}"
    )
    claims = pd.DataFrame({"origin": 2024, "amount": sizes(140)})
    settings = {"rating.frequency": {"age": {"old": 1, "young": 3}}}
    found = priced(tmp_path, settings, policies=policies.format("young"), claims=claims)
    base = claims["amount"].sum() / 1400
    assert found.prices == pytest.approx({"c": 100 * base, "d": 2700 * base})
    with pytest.raises(InputError, match="yuong"):
        priced(tmp_path, settings, policies=policies.format("yuong"), claims=claims)


@pytest.mark.parametrize(
    "half_a_year",
    [
        "2024-01-01,2024-12-31,2024-06-30,",
        "2024-01-01,2024-12-31,2024-06-30,1",
        "2024-01-01,2024-12-31,2024-06-30,0.5",
        "2024-07-01,,,0.5",
    ],
    ids=["cancelled", "as written", "as earned", "in force"],
)
def test_only_what_was_earned_is_exposure(tmp_path, half_a_year):
    header = "policy_id,start_date,end_date,cancellation_date,exposure"
    policies = f"{header}\na,2024-01-01,2024-12-31,,1\nb,{half_a_year}"
    claims = "accident_date,amount\n2024-02-01,100\n2024-12-30,200"
    found = priced(tmp_path, {"data.policies.earning": "months"}, policies=policies, claims=claims)
    assert found.loss_cost == pytest.approx(200)
    assert list(found.prices) == (["a", "b"] if ",,," in half_a_year else ["a"])


def test_layers_shares_franchises_and_percentages(tmp_path):
    policies = """policy_id,exposure,attachment,limit,share,deductible,deductible_type,sum_insured
layer,10,2000,3000,,,,
share,10,2000,3000,25%,,,
franchise,10,,5000,,1500,Franchise,
of_sum,10,,,,2%,percentage,50000
of_loss,10,,,,10%,percent of loss,
"""
    found = priced(tmp_path, GROUND_UP | {"pricing.compare": ["tvar"]}, policies=policies, **PAST)
    true = {
        "layer": layer(2000, 3000),
        "share": layer(2000, 3000) / 4,
        "franchise": layer(1500, 3500) + 1500 * lognormal().sf(1500),
        "of_sum": layer(1000),
        "of_loss": 0.9 * layer(),
    }
    assert found.prices == pytest.approx(true, rel=0.015)
    assert found["simulation_checks"]["agrees"].dropna().all()


def test_a_term_to_come_is_trended_and_discounted_for_its_own_dates(tmp_path):
    policies = """policy_id,start_date,end_date
one,2025-01-01,2025-12-31
three,2025-01-01,2027-12-31
late,2025-07-01,2026-06-30
"""
    settings = {"trend.severity": 0.1, "discounting.rate": 0.04, "claims.cv": 1}
    book = {"triangles": settled(CLAIMS), "exposure": PAST["exposure"], "policies": policies}
    prices = priced(tmp_path, settings, **book).prices
    assert prices["late"] / prices["one"] == pytest.approx(1.1**0.5)
    assert prices["three"] / prices["one"] == pytest.approx(
        sum((1.1 / 1.04) ** np.arange(3)), rel=0.003
    )


def test_a_policy_with_two_perils_has_a_total_that_is_explained(tmp_path):
    policies = each_year(
        {"policy_id": ["a", "a", "b"], "segment": ["fire", "theft", "fire"], "exposure": 100},
        [2024],
    )
    claims = pd.DataFrame(
        {"policy_id": "a", "origin": 2024, "segment": ["fire", "theft"] * 30, "amount": sizes(60)}
    )
    spec = project(tmp_path, "[simulation]\nyears = 100", policies=policies, claims=claims)
    found = run(spec)
    totals = claims.groupby("segment")["amount"].sum()
    whole = found.view("policy_premiums").set_index("policy_id")
    assert whole["pure_premium"]["a"] == pytest.approx(totals["fire"] / 2 + totals["theft"])
    assert explain(spec, "a")["tree"]["value"] == pytest.approx(whole["final_premium"]["a"])
    dearer = run(spec, {"loadings.profit_margin": 0.1})
    assert diff(spec, found.run_id, dearer.run_id, policy="a")["change"] == pytest.approx(
        0.1 * whole["final_premium"]["a"]
    )
    assert verify(spec).verified


@pytest.mark.parametrize(
    ("exposure", "warning", "setting"),
    [
        (365, "exposure_unit", {"exposure_unit": "days"}),
        (0.5, "part_year_exposure", {"full_term": True}),
    ],
)
def test_exposure_that_is_not_a_year_is_told_and_can_be_settled(
    tmp_path, exposure, warning, setting
):
    policies = table().assign(exposure=exposure)
    assert warning in priced(tmp_path, policies=policies).warnings
    found = priced(
        tmp_path,
        {f"data.policies.{key}": value for key, value in setting.items()},
        policies=policies,
    )
    assert warning not in found.warnings
    assert found.prices["1"] == pytest.approx(375 / min(exposure, 1))


@pytest.mark.parametrize(
    ("end", "years", "exposure"), [("2025-03-31", 1, [1, 1, 1, 1, 0.6]), ("2024-09-30", 0.5, None)]
)
def test_a_change_in_mid_term_is_priced_for_the_whole_term(tmp_path, end, years, exposure):
    policies = pd.DataFrame(
        {
            "policy_id": ["whole", "other", "changed", "changed", "short"],
            "start_date": ["2024-04-01"] * 3 + ["2024-08-12"] * 2,
            "end_date": [end, end, "2024-08-11", end, end],
            "exposure": exposure,
        }
    )
    found = priced(tmp_path, {"as_of": "2024-08-31"}, policies=policies, **PAST).prices
    assert found["whole"] == pytest.approx(200 * years, rel=0.01)
    assert found["changed"] == pytest.approx(found["whole"], rel=0.01)
    assert found["short"] < 0.7 * found["whole"]


def test_an_unread_column_is_told_of_only_if_it_could_bear_on_a_price(tmp_path):
    idle = {"broker": "Smith", "age": 40, "postcode": 75001, "build_year": 1990}
    bearing = {
        "vehicles": 12,
        "voided": "2024-03-01",
        "SIR": 500,
        "line": 0.25,
        "Eigenrisico": 1000,
    }
    policies = pd.DataFrame({"policy_id": ["a"], "exposure": 1} | idle | bearing)
    said = priced(tmp_path, policies=policies, **PAST).warnings["policy_columns_unused"]
    assert [name for name in idle | bearing if f"'{name}'" in said] == list(bearing)
    settled_by = {"data.policies.ignore": list(bearing)}
    assert (
        "policy_columns_unused"
        not in priced(tmp_path, settled_by, policies=policies, **PAST).warnings
    )


def test_a_policys_term_is_one_fact(tmp_path):
    spec = project(tmp_path, policies=table(), **PAST)
    agreed = prepare(spec, None, {"data.exposure.term_months": 6})[0].spec
    assert agreed.experience.term_months == agreed.data.policies.term_months == 6
    with pytest.raises(InputError, match=r"experience\.term_months = 12"):
        prepare(spec, None, {"data.exposure.term_months": 6, "experience.term_months": 12})


def test_small_fleets_are_not_taken_for_months(tmp_path):
    vehicles = np.repeat(np.arange(1, 13), [20, 15, 12, 10, 8, 7, 6, 5, 5, 4, 4, 4])
    fleets, months = (pd.DataFrame({"exposure": each}) for each in (vehicles, 13 - vehicles))
    assert "exposure_unit" not in priced(tmp_path, GROUND_UP, policies=fleets, **PAST).warnings
    assert "exposure_unit" in priced(tmp_path, GROUND_UP, policies=months, **PAST).warnings


def test_transactions_link_their_claims_to_the_policies_that_they_name(tmp_path):
    """Zone b has twice the claims of zone a, each paid in two parts."""
    claims = pd.DataFrame({"policy_id": np.repeat([1, 2, 2], 50), "paid": np.tile(sizes(50), 3)})
    claims = each_year(claims, [2023, 2024]).reset_index(names="claim_id")
    year = claims["origin"].astype("str")
    rows = pd.concat(claims.assign(transaction_date=year + day) for day in ("-04-01", "-12-31"))
    policies = pd.DataFrame({"policy_id": [1, 2], "zone": ["a", "b"], "exposure": 500})
    inputs = {"transactions": rows, "policies": each_year(policies, [2023, 2024])}
    found = priced(tmp_path, ZONES, **inputs)
    assert found.prices == pytest.approx({"1": 2 * sizes(50).sum(), "2": 4 * sizes(50).sum()})
    inputs["policies"] = inputs["policies"].drop(columns="policy_id")
    assert priced(tmp_path, **inputs)["observed_claims"]["policy_id"].isna().all()
