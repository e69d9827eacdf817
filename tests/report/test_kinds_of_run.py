"""Every kind of run gets the sections it has figures for, and no others."""

import gzip
import re
from datetime import date

import numpy as np
import pandas as pd
import pytest
from support import ROOT, project, run, shared

from losscost.audit.accept import accept
from losscost.audit.backtest import backtest
from losscost.audit.results import results
from losscost.data import copy_example
from losscost.presenting.report import write_report

TRIANGLE = "origin,development,paid\n2021,12,100\n2021,24,150\n2022,12,100\n2022,24,150\n2023,12,80"
ALWAYS = {"summary", "assumptions", "provenance"}
PRICED = {"premiums", "fund", "loss-costs", "claims", "outlook", "proof", "tariff"}


def test_no_counts(tmp_path, report):
    exposure = "origin,exposure\n2021,10\n2022,10\n2023,10"
    page = report(run(project(tmp_path, triangles=TRIANGLE, exposure=exposure)))
    assert {*page.sections} == ALWAYS | {"reserves", "development", "loss-costs", "proof"}
    assert page.headlines["Loss cost"] == 14
    assert "Frequency" not in page.table("segments")[0]


def test_lag_bands(tmp_path, report):
    found = run(copy_example("irdai", tmp_path))
    page = report(found)
    assert {*page.sections} == ALWAYS | PRICED
    totals = sorted(found.view("principles")["standalone_total"])
    assert sorted(page.column("principles", "Stand-alone total")) == pytest.approx(totals, abs=0.5)


def test_yearly_totals(tmp_path, report):
    found = run(copy_example("motor_totals", tmp_path))
    page = report(found)
    assert {*page.sections} == ALWAYS | PRICED | {"reserves", "indication"}
    assert page.column("plan", "Claim cost") == pytest.approx(
        [*found.view("plan")["claim_cost"]], abs=0.5
    )
    changes = list(found.view("rate_indications")["indicated_change"])
    assert page.column("indications", "Indicated change") == pytest.approx(changes, abs=0.0005)


def test_a_large_book_of_policies_and_claims_with_a_glm(tmp_path, report):
    pytest.importorskip("glum")
    random, count = np.random.default_rng(1), 30_000
    ages = random.integers(18, 80, count)
    policies = pd.DataFrame({"policy_id": range(count), "exposure": 1, "age": ages})
    claimants = np.repeat(policies["policy_id"], random.poisson(np.where(ages < 25, 0.06, 0.03)))
    amounts = random.lognormal(7, 1, len(claimants))
    claims = pd.DataFrame({"policy_id": claimants, "origin": 2024, "amount": amounts})
    settings = "[rating]\nfactors = ['age']\nbands.age = [25, 65]\n[simulation]\nyears = 200"
    claims["claim_id"] = range(len(claims))
    found = run(project(tmp_path, settings, policies=policies, claims=claims))
    page = report(found)
    assert {*page.sections} == ALWAYS | PRICED | {"relativities"}
    assert "synthetic" not in page.text("claims").lower()
    levels = found.view("relativities").set_index("level").loc[["<25", "25-<65", "65+"]]
    labels = [*levels.index, *(f"{value:.2f}" for value in levels["pure_premium"])]
    assert page.texts("relativity-charts", "text")[-6:] == labels
    assert len(page.html) < 150_000


def test_a_small_pool_states_its_chance_of_no_loss(tmp_path, report):
    spec = project(
        tmp_path,
        "[experience]\nfrequency = 0.1\n[claims]\ncv = 1\n[simulation]\nyears = 200",
        lag_bands="lag_from,lag_to,claim_count,amount\n0,11,60,6000\n12,,40,5000",
        policies="policy_id,exposure\nonly,1",
    )
    stated = re.search(r"no loss, not drawn, ([\d.]+)%", report(run(spec)).text("pool-losses"))
    assert float(stated[1]) / 100 == pytest.approx(np.exp(-0.1), abs=0.0005)


def test_several_pools_with_a_shortfall(awkward, awkward_page):
    pools = awkward.view("portfolio").sort_values("expected_loss", ascending=False)
    funds = [*pools["required_fund"], pools["required_fund"].sum()]
    assert awkward_page.column("adequacy", "Required fund") == pytest.approx(funds, abs=0.5)
    assert len(awkward_page.texts("pool-losses", "svg")) == 2
    assert len(awkward_page.texts("surplus-fan", "svg")) == 2
    totals = awkward.view("portfolio")[["savings_total", "standalone_total"]].sum()
    assert awkward_page.headlines["Shortfall"] == pytest.approx(
        -totals["savings_total"] / totals["standalone_total"], abs=0.0005
    )
    assert "savings" not in (awkward_page.text("summary") + awkward_page.text("premiums")).lower()


def test_layers_and_credibility(awkward, awkward_page):
    for id, header, view, name in (
        ("limit-factors", "Pure factor", "limit_factors", "pure_factor"),
        ("deductible-credits", "Losses eliminated", "deductible_credits", "credit"),
        ("credibility", "Credibility", "segment_credibility", "z"),
    ):
        expected = sorted(awkward.view(view)[name])
        assert sorted(awkward_page.column(id, header)) == pytest.approx(expected, abs=0.0005)


def test_reserves_alone_say_what_their_total_nets_off_and_leaves_out(tmp_path, report):
    cells = {"up": (100, 150, 100), "down": (100, 80, 100), "stuck": (0, 50, 10)}
    triangles = "segment,origin,development,paid\n" + "".join(
        f"{name},2021,12,{first}\n{name},2021,24,{second}\n{name},2022,12,{latest}\n"
        for name, (first, second, latest) in cells.items()
    )
    page = report(run(project(tmp_path, triangles=triangles)))
    assert {*page.sections} == ALWAYS | {"reserves", "development"}
    assert page.headlines["Reserve"] == 30
    assert "net of negative reserves of 20.00 in 1 segment" in page.text("summary")
    assert "leaves out 1 segment" in page.text("summary")


def test_a_long_monthly_triangle_is_shaded_without_figures(tmp_path, report):
    cells = [
        (f"{2020 + month // 12}-{month % 12 + 1:02}", age, 100 * age + month % 7)
        for month in range(48)
        for age in range(1, 49 - month)
    ]
    triangles = pd.DataFrame(cells, columns=["origin", "development", "paid"])
    page = report(run(project(tmp_path, triangles=triangles)))
    assert page.column("triangle-1", "Origin")[::39] == ["2020-09", "2023-12"]
    assert set(page.column("triangle-1", "4")) == {None}
    assert "the latest 40 origins" in page.text("triangle-1")


def test_history_and_backtest(tmp_path, report):
    inputs = {name: shared(f"data/motor_taylor/{name}.csv") for name in ("triangles", "exposure")}
    triangles = pd.read_csv(inputs["triangles"]).drop(columns="reported_count")
    spec = project(tmp_path, triangles=triangles, exposure=inputs["exposure"])
    run(spec, {"name": "other", "warehouse": "book.duckdb"}, date(1990, 12, 31))
    runs = [run(spec, as_of=date(year, 12, 31)) for year in (1987, 1991, 1995)]
    page, found = report(runs[1]), backtest(spec)
    reserves = [each.view("reserves").query("selected")["reserve"].sum() for each in runs]
    assert page.headlines["Reserve"] == pytest.approx(reserves[1], abs=0.5)
    assert page.column("runs", "Reserve") == pytest.approx(reserves[::-1], abs=0.5)
    assert page.find("runs").find(".//tr[@class='marked']//code").text == runs[1].run_id
    for quantity, header in (("next_diagonal", "Emerged"), ("reserve", "With hindsight")):
        actual = [row["actual"] for row in found["totals"] if row["quantity"] == quantity]
        assert page.column("errors", header) == pytest.approx(actual[::-1], abs=0.5)
    assert page.column("errors", "Outcome") == ["immature", "mature"]
    held = {
        (row["Model"].lower(), row["Outcome"] == "mature"): [
            row["Below"],
            row["Inside"],
            row["Above"],
        ]
        for row in page.table("ranges-held")
    }
    assert held == {
        (row["model"], row["mature"]): [row["below"], row["inside"], row["above"]]
        for row in found["ranges"]
    }


def test_guard_rails_are_told_on_the_first_page(tmp_path, report):
    spec = project(tmp_path, "[guard_rails]\nmax_reserve_change = 0.1", triangles=TRIANGLE)
    first, held = run(spec), run(spec, {"development.tail": 1.5})
    assert f"A guard rail holds run {held.run_id}" in report(first).text("summary")
    accept(spec, held.run_id, reason="<i>agreed</i>", by="Ann")
    page = report(held)
    assert "Ann accepted it" in page.text("summary")
    assert "“<i>agreed</i>”" in page.text("summary")
    assert write_report(str(spec), str(tmp_path / "latest.html")) == held.run_id
    assert page.column("runs", "Run") == [held.run_id, first.run_id]


def test_a_warehouse_of_the_first_format(tmp_path, report):
    path = tmp_path / "old.duckdb"
    path.write_bytes(gzip.decompress((ROOT / "tests/warehouse/format_1.gz").read_bytes()))
    found = results(path)
    premium = found.view("premiums")["final_premium"].sum()
    assert report(found).headlines["Premiums"] == pytest.approx(premium, abs=0.5)


@pytest.mark.slow
def test_779_segments_stay_small(tmp_path, report):
    folder = shared("data/schedule_p")
    spec = project(
        tmp_path, triangles=folder / "triangles.csv.gz", exposure=folder / "exposure.csv"
    )
    found = run(spec, as_of=date(1997, 12, 31))
    page = report(found)
    reserves = found.view("reserve_totals").query("selected")["reserve"]
    *largest, others, total = page.column("reserve-totals", "Reserve")
    assert largest == pytest.approx(sorted(reserves, key=abs, reverse=True)[:15], abs=0.5)
    assert total == pytest.approx(reserves.sum(), abs=0.5)
    assert total == pytest.approx(sum(largest) + others, abs=8)
    warnings = found.view("checks").query("severity != 'info'")
    assert f"raised {len(warnings):,} warnings" in page.text("summary")
    assert len(page.texts("warnings", "li")) == warnings["check_name"].nunique()
    assert len(page.html) < 300_000
