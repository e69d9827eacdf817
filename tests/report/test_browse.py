"""`losscost browse`, through a real server on loopback."""

import gzip
import io
import signal
import subprocess
import sys
import threading
import time

import httpx
import openpyxl
import pandas as pd
import pytest
from support import project, run

import losscost
from losscost import InputError, diff, erase, write_tariff
from losscost.presenting.browser import compare, traced
from losscost.presenting.browser.server import admission_for

TRIANGLE = "origin,12,24,36\n2021,100,150,165\n2022,110,180,\n2023,120,,\n"
CLAIMS = pd.DataFrame({"claim_id": range(30), "origin": 2023, "amount": range(100, 3100, 100)})
IDS = ["É a/50%?#&", "..", "two\nlines"]
QUICK = '[fitting]\nfamilies = ["lognormal"]\n[simulation]\nyears = 100'


def cited(page):
    """The cells of the rows that a file's page marks."""
    rows = page.find("rows").iterfind(".//tr[@aria-current]")
    return [["".join(cell.itertext()) for cell in row] for row in rows]


def test_tables_sort_filter_and_page_on_the_server(motor, browse):
    site = browse(motor.warehouse)
    premiums = motor.view("premiums")
    wanted = premiums.query("segment == 'van' and final_premium > 1500")
    wanted = wanted.sort_values(["final_premium", "policy_id"], ascending=[False, True])
    page = site.page("/policies?policies_filter=VAN premium > 1,500")
    for _ in ("ascending", "descending"):
        page = site.page(page.links("policies")["Premium"])
    page = site.page(page.links("policies")["Next"])
    assert page.column("policies", "Policy") == list(wanted["policy_id"][50:100])
    assert f"51 to 100 of {len(wanted)} rows" in page.text("policies")
    last = site.page("/policies?policies_page=9999&policies_sort=no_such_column")
    assert last.column("policies", "Policy") == sorted(premiums["policy_id"])[-50:]
    own = wanted.iloc[0]
    shown = site.page(f"/policies?policies_filter=premium={own['final_premium']:.2f}")
    assert own["policy_id"] in shown.column("policies", "Policy")
    others = site.page("/policies?policies_filter=segment != van")
    assert f"of {(premiums['segment'] != 'van').sum():,} rows" in others.text("policies")
    rest = site.page(f"/policies?policies_filter=premium<>{own['final_premium']:.2f}")
    unlike = premiums["final_premium"].round(2) != round(own["final_premium"], 2)
    assert f"of {unlike.sum():,} rows" in rest.text("policies")
    mistaken = site.page("/policies?policies_filter=price>5")
    assert "expected_loss, premium" in mistaken.text("policies")
    for nothing in ("it's", "%", "premium>lots"):
        assert (
            site.page(httpx.URL("/policies", params={"policies_filter": nothing})).table("policies")
            == []
        )


def test_an_address_names_its_run_and_a_mistake_is_told(motor, browse):
    site = browse(motor.warehouse)
    for loose in ("/runs/latest/views/fits", "/triangle?segment=van"):
        page = site.page(loose)
        assert motor.run_id in page.text("permanent")
        assert site.page(page.text("permanent")).text("permanent") == page.text("permanent")
    mistakes = {
        "/policies/V9999": "no policy 'V9999'",
        "/reserve?segment=van&origin=2016&at=ultimate.nothing": "no part 'nothing'",
        "/policies?policies_page=x": "whole number",
        "/runs/none": "no runs have an id",
        "/runs/latest/views/premium": "'premiums'",
        "/source?file=other.csv": "read no file",
        "/triangle?segment=van&measure=run_id": "no such triangle",
        "/cell?segment=van&measure=paid&origin=2025&age=24": "no such cell",
        "/nowhere": "No such page",
    }
    for address, told in mistakes.items():
        assert told in site.page(address, 404).text("main")
    assert site.post("/").status_code == 405


def test_a_large_tree_goes_on_in_further_pages(motor, browse, monkeypatch):
    monkeypatch.setattr(traced, "MOST_FIGURES", 14)
    site = browse(motor.warehouse)
    page = site.page("/reserve?segment=van&origin=2025")
    assert "at 24 months" not in page.text("tree")
    while "open further" in page.links("tree"):
        page = site.page(page.links("tree")["open further"])
    assert any(text.startswith("triangles.csv, row") for text in page.links("tree"))


def test_users_text_stays_text_on_every_page(awkward, names, browse):
    site = browse(awkward.warehouse)
    triangles = site.page("/reserves").links("segments")
    for name in names[-1:]:  # the one with quotes and a script
        policy = site.page(httpx.URL("/search", params={"policy": f"{name}2"}))
        assert policy.texts("main", "h1")[0].startswith(f"Final premium of {name}2: ")
        row = site.page(next(iter(policy.links("sources").values())))
        assert cited(row)[0][1:3] == [f"{name}2", name]
        triangle = site.page(triangles[name])
        assert triangle.texts("main", "h1") == [f"Triangle: {name}"]
        for page in (policy, row, triangle):
            assert [each.tag for each in page.root.iter() if each.tag in ("script", "x")] == []


def test_any_policy_number_has_a_page_and_its_row_in_any_form_of_file(tmp_path, browse):
    policies = pd.DataFrame({"policy_id": IDS, "exposure": ("1", "2", "3")})
    packed = tmp_path / "policies.csv.gz"
    packed.write_bytes(
        gzip.compress(f"Renewals\n\n{policies.to_csv(index=False, sep=';')}".encode())
    )
    book = openpyxl.Workbook()
    book.active.append(["Paid losses"])
    for line in TRIANGLE.splitlines():
        book.active.append([int(cell) if cell.isdigit() else cell for cell in line.split(",")])
    book.save(tmp_path / "paid.xlsx")
    exposure = "origin,exposure\n2021,200\n2022,200\n2023,200\n"
    inputs = {"policies": packed, "triangles": tmp_path / "paid.xlsx", "exposure": exposure}
    site = browse(run(project(tmp_path, QUICK, claims=CLAIMS.assign(amount=4), **inputs)).warehouse)
    for name in (packed, tmp_path / "paid.xlsx"):
        name.unlink()
    listed = site.page("/policies").links("policies")
    for number, (policy, exposure) in enumerate(policies.values, 4):
        shown = policy.replace("\n", r"\n")
        row = site.page(next(iter(site.page(listed[shown]).links("sources").values())))
        assert cited(row) == [[str(number), shown, exposure]]
    cell = site.page(site.page("/triangle?segment=all").links("triangle")["180"])
    assert cited(cell) == [["4", "2022", "110", "180", ""]]
    assert cell.texts("rows", "mark") == ["180"]


def test_a_what_if_is_marked_and_is_never_the_run_that_a_change_is_from(tmp_path, browse):
    spec = project(tmp_path, QUICK, claims=CLAIMS, policies="policy_id,exposure\na,100\n")
    run(spec)
    for margin in (0.1, 0.2):
        run(spec, {"loadings.profit_margin": margin})
    site = browse(spec)
    policy = site.page("/policies/a")
    assert policy.column("runs", "Change") == [0.2, 0.1, None]
    assert "overrides the spec with loadings.profit_margin = 0.2" in policy.text("main")
    history = site.page("/runs/latest/report/history")
    assert history.column("runs", "Standing") == ["what-if", "what-if", None]


def test_a_triangle_names_the_ultimates_that_its_factors_do_not_give(tmp_path, browse):
    settings = '[development]\nultimates = [{ origin = 2022, ultimate = 300, reason = "a fire" }]'
    site = browse(run(project(tmp_path, settings, triangles=TRIANGLE)).warehouse)
    assert "For 2022, the ultimate is not" in site.page("/triangle?segment=all").text("triangle")
    reserve = 300 - 180 + 120 * (330 / 210 * 1.1 - 1)
    page = site.page("/reserves")
    assert f"The reserve is {reserve:.0f} in all" in page.text("main")
    assert "tail" in page.text("warnings")


def test_runs_go_on_beside_it_and_each_shows_its_standing(tmp_path, browse):
    policies = "policy_id,exposure\na,100\nSMITH,200\n"
    rail = f"{QUICK}\n[guard_rails]\nmax_rate_change = 0.5"
    spec = project(tmp_path, rail, claims=CLAIMS, policies=policies)
    first = run(spec)
    site = browse(spec)
    before = first.warehouse.read_bytes()
    site.page("/policies")
    assert first.warehouse.read_bytes() == before
    what_if = run(spec, {"loadings.profit_margin": 0.1})
    CLAIMS.assign(amount=CLAIMS["amount"] * 2).to_csv(tmp_path / "claims.csv", index=False)
    held = run(spec)
    assert site.page("/").column("runs", "Standing") == ["held", "what-if", None]
    assert site.page("/").column("runs", "Overrides")[1] == "loadings.profit_margin = 0.1"
    assert losscost.explain(spec, "a", depth=1)["what_if"]
    compared = losscost.diff(spec, first.run_id, what_if.run_id)
    assert (compared["what_if_a"], compared["what_if_b"]) == (False, True)
    workbook = site.get(f"/policies/a?run={what_if.run_id}&download=xlsx").content
    assert (
        "loadings.profit_margin = 0.1"
        in openpyxl.load_workbook(io.BytesIO(workbook))["Result"]["A3"].value
    )
    for suffix in ("sql", "xlsx"):
        write_tariff(spec, tmp_path / f"tariff.{suffix}", run=what_if.run_id)
    assert "is a what-if" in (tmp_path / "tariff.sql").read_text()
    assert "is a what-if" in openpyxl.load_workbook(tmp_path / "tariff.xlsx")["guide"]["A2"].value
    assert "guard rail holds" in site.page(f"/runs/{held.run_id}").text("main")
    assert "final_premium" in site.page(f"/runs/{held.run_id}/steps").text("steps")
    step = site.page(f"/runs/{what_if.run_id}/steps/final_premium")
    assert {"Key": "loadings.profit_margin", "Value": 0.1} in step.table("settings")
    policy = site.page("/policies/a")
    assert policy.column("runs", "Change") == [0.1, None]
    while (answer := site.get(policy.links("runs")["+10.00%"])).status_code == 202:
        time.sleep(0.2)
    premium = first.view("premiums").set_index("policy_id")["final_premium"]["a"]
    [cause] = site.page(answer.url).table("causes")
    assert cause["Cause"] == "loadings.profit_margin"
    assert cause["Amount"] == pytest.approx(0.1 * premium, abs=0.011)
    # A file is remembered between visits, but not past an erasure.
    assert "SMITH" in site.page("/source?file=policies.csv").html
    erase(spec, "SMITH", reason="asked to")
    assert "SMITH" not in site.page("/source?file=policies.csv").html


def test_a_long_comparison_shows_its_progress_and_holds_nothing_up(tmp_path, browse, monkeypatch):
    spec = project(tmp_path, triangles=TRIANGLE)
    run(spec)
    run(spec, {"development.tail": 1.1})
    may_end = threading.Event()
    monkeypatch.setattr(compare, "PATIENCE_SECONDS", 0.01)
    monkeypatch.setattr(
        compare, "diff", lambda *runs, **how: may_end.wait(60) and diff(*runs, **how)
    )
    site = browse(spec)
    address = "/compare?a=previous&b=latest"
    assert 'http-equiv="refresh"' in site.page(address, 202).html
    site.page("/reserves")
    may_end.set()
    while site.get(address).status_code == 202:
        time.sleep(0.3)
    ultimates = 165 + 180 * 1.1 + 120 * 330 / 210 * 1.1
    page = site.page(address)
    assert page.column("causes", "Amount") == [pytest.approx(0.1 * ultimates, abs=0.011)]
    assert "previous" not in page.text("permanent")


def test_a_figure_downloads_as_a_workbook_and_as_one_page(motor, browse):
    site = browse(motor.warehouse)
    links = site.page("/reserve?segment=van&origin=2025").links("main")
    workbook = site.get(links["Download the workbook"])
    assert workbook.headers["content-disposition"].endswith(f"{motor.run_id}.xlsx")
    assert openpyxl.load_workbook(io.BytesIO(workbook.content))["Result"]["A1"].value.endswith(
        "van, 2025"
    )
    alone = site.page(links["Download as one page"])
    assert "paid 2016 at 12 months" in alone.text("tree")
    alone = site.page("/policies/V0007?download=html")  # which uses some figures twice
    targets = {each.get("href") for each in alone.root.iter("a")}
    assert targets
    assert targets <= {f"#{each.get('id')}" for each in alone.root.iter()}


def test_it_answers_only_to_its_own_name(motor, browse):
    site = browse(motor.warehouse)
    port = site.base_url.port
    assert site.get("/", headers={"Host": f"localhost:{port}"}).status_code == 200
    refused = site.get("/", headers={"Host": f"other.invalid:{port}"})
    assert refused.status_code == 400
    assert motor.run_id not in refused.text
    assert "default-src 'none'" in site.get("/").headers["content-security-policy"]


def test_beyond_loopback_it_needs_a_token(motor, browse):
    token = "a-token-of-some-length"
    for host in ("0.0.0.0", "::", "pricing.invalid", ""):
        with pytest.raises(InputError, match="other machines"):
            admission_for(host, None)
    with pytest.raises(InputError, match="too short"):
        admission_for("0.0.0.0", "secret")
    site = browse(motor.warehouse, token)
    for wrong in ("/", "/?token=", "/?token=é", f"/?token={token}x"):
        assert site.get(wrong).status_code == 401
    admitted = site.get(f"/reserves?token={token}")
    assert admitted.status_code == 200
    assert token not in admitted.text + str(admitted.url)
    assert site.get("/").status_code == 200


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="it is stopped by a signal")
def test_the_command_prints_its_address_and_stops_quietly(motor):
    line = [sys.executable, "-m", "losscost", "browse", motor.warehouse, "--port", "0"]
    with subprocess.Popen(
        line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            address = server.stdout.readline().strip()
            assert address.startswith("http://127.0.0.1:")
            assert motor.run_id in httpx.get(address, trust_env=False, timeout=60).text
        finally:
            server.send_signal(signal.SIGTERM)
        assert (server.communicate(timeout=60)[1], server.returncode) == ("", 0)
