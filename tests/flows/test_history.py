"""Backfill and backtest, without Prefect."""

import json
import shutil
import subprocess
import sys
from datetime import date

import duckdb
import pandas as pd
import pytest
from support import compute, project, run, shared

from losscost.audit.backtest import backtest
from losscost.audit.results import Results, list_runs
from losscost.cli import execute
from losscost.flows.jobs import prepare
from losscost.flows.past_dates import Backfill
from losscost.flows.valuation_dates import period_ends

# At the end of 2021 the factors are (150 + 310) / (100 + 200) and 165 / 150.
TRIANGLE = """origin,development,paid
2019,12,100
2019,24,150
2019,36,165
2019,48,170
2020,12,200
2020,24,310
2020,36,330
2021,12,300
2021,24,480
2022,12,400
"""
EXPOSURE = "origin,exposure\n2019,10\n2020,20\n2021,30\n2022,50\n"


@pytest.fixture
def book(tmp_path):
    return project(tmp_path, triangles=TRIANGLE, exposure=EXPOSURE)


def fill(spec, start, end, overrides=None):
    work = Backfill(*prepare(spec, None, overrides), period_ends(start, end))
    return {each.valuation_date.year: each for each in work.carry_out()}


def statuses(valuations):
    return [each.status for each in valuations.values()]


def test_dates_that_cannot_be_valued_are_reported_and_a_repeat_adds_no_run(book):
    first = fill(book, 2018, 2023)
    assert statuses(first) == ["skipped"] * 2 + ["completed"] * 3 + ["skipped"]
    assert "2018-12-31" in first[2018].message
    assert "too little history" in first[2019].message
    assert "end on 2022-12-31" in first[2023].message
    again = fill(book, 2018, 2023)
    assert statuses(again) == ["skipped"] * 2 + ["unchanged"] * 3 + ["skipped"]
    assert [each["run_id"] for each in list_runs(book)] == [
        again[year].run_id for year in (2020, 2021, 2022)
    ]


def test_it_resumes_and_reruns_only_what_a_restatement_touches(book):
    next(Backfill(*prepare(book), period_ends(2020, 2022)).carry_out())
    assert statuses(fill(book, 2020, 2022)) == ["unchanged", "completed", "completed"]
    triangles = book.with_name("triangles.csv")
    triangles.write_text(TRIANGLE.replace("2021,24,480", "2021,24,490"))
    assert statuses(fill(book, 2020, 2022)) == ["unchanged", "unchanged", "completed"]
    triangles.write_text(TRIANGLE)  # the restated run must not stay the latest
    assert statuses(fill(book, 2020, 2022)) == ["unchanged", "unchanged", "completed"]
    moved = Backfill(*prepare(book, None, {"trend.severity": 0.1}), period_ends(2020, 2021))
    assert [each.status for each in moved.plan] == ["due", "due"]


def test_a_held_date_is_reported_and_not_run_again(book, capsys):
    line = ["backfill", str(book), "--from", "2020", "--to", "2021", "--direct"]
    for _ in range(2):
        assert execute([*line, "--set", "guard_rails.max_reserve_change=0.1"]) == 1
        assert "max_reserve_change" in capsys.readouterr().out
    assert [each["status"] for each in list_runs(book)] == ["completed", "held"]


def test_a_dry_run_writes_nothing_and_imports_no_prefect(book):
    script = f"""
import os, sys
from losscost.cli import execute
line = ["backfill", {str(book)!r}, "--from", "2022", "--to", "2022", "--json"]
assert execute([*line, "--dry-run"]) == 0
assert len(os.listdir({str(book.parent)!r})) == 3
assert execute([*line, "--direct"]) == 0
sys.exit("prefect" in sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    planned, _ = json.JSONDecoder().raw_decode(done.stdout)
    assert [(each["valuation_date"], each["status"]) for each in planned] == [("2022-12-31", "due")]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (("--from", "2030", "--to", "2031"), "the losses end on"),
        (("--from", "2000", "--to", "2001"), "2001-12-31"),
        (("--from", "then", "--to", "2021"), "2019Q3"),
    ],
)
def test_a_backfill_with_nothing_to_value_is_bad_input(book, capsys, arguments, said):
    assert execute(["backfill", str(book), *arguments, "--direct"]) == 2
    assert said in "".join(capsys.readouterr())


def test_bad_data_is_not_taken_for_too_little_history(book, capsys):
    book.with_name("triangles.csv").write_text(TRIANGLE.replace("310", "lots"))
    assert execute(["backfill", str(book), "--from", "2019", "--to", "2022", "--direct"]) == 2
    assert "triangles.csv, row 7" in capsys.readouterr().err


def test_backtest_by_hand(book, tmp_path, capsys):
    run(book, as_of=date(2021, 12, 31), overrides={"trend.severity": 0.5})  # superseded
    assert execute(["backtest", str(book)]) == 2
    assert "losscost backfill" in capsys.readouterr().err
    fill(book, 2021, 2022)
    (tmp_path / "alone").mkdir()
    alone = shutil.copy(book.with_name("book.duckdb"), tmp_path / "alone")
    found = {row["quantity"]: row for row in backtest(alone)["comparisons"]}
    assert len(backtest(alone)["comparisons"]) == 4

    ultimates = [165, 310 * 1.1, 300 * 460 / 300 * 1.1]
    first, second, third = 940 / 600, 495 / 460, 170 / 165  # the factors a year later
    hindsight = [170, 330 * third, 480 * second * third]
    newest = 400 * first * second * third
    expected = {
        "next_diagonal": (31 + 160, 5 + 20 + 180, 0),
        "to_date": (31 + 160, 5 + 20 + 180, 0),
        "reserve": (sum(ultimates) - 775, sum(hindsight) - 775, sum(hindsight) - 980),
        "loss_cost": (sum(ultimates) / 60, newest / 50, (newest - 400) / 50),
    }
    for quantity, figures in expected.items():
        row = found[quantity]
        assert (row["predicted"], row["actual"], row["still_estimated"]) == pytest.approx(figures)
        assert row["mature"] == (figures[2] == 0)
    assert execute(["backtest", alone]) == 0
    assert "immature" in capsys.readouterr().out


def test_backtest_keeps_each_segment_to_its_own_measure_and_origins(tmp_path):
    paid = pd.read_csv(project(tmp_path, triangles=TRIANGLE).with_name("triangles.csv"))
    cells = pd.concat(
        [
            paid.assign(segment="paid", incurred=2 * paid["paid"]),
            paid.rename(columns={"paid": "incurred"}).assign(segment="incurred"),
        ]
    )
    spec = project(tmp_path, '[development]\nmeasure = "incurred"', triangles=cells)
    for year in (2020, 2022):
        run(spec, as_of=date(year, 12, 31))
    actual = {(r["segment"], r["quantity"]): r["actual"] for r in backtest(spec)["comparisons"]}
    for segment in ("paid", "incurred"):
        assert actual[segment, "next_diagonal"] == 15 + 110
        assert actual[segment, "to_date"] == 20 + 130


@pytest.mark.slow
def test_the_taylor_book_backfills_and_backtests(tmp_path):
    files = {name: shared(f"data/motor_taylor/{name}.csv") for name in ("triangles", "exposure")}
    spec = project(tmp_path / "whole", '[development]\nmeasure = "paid"', **files)
    valuations = fill(spec, 1985, 1995)
    assert statuses(valuations) == ["completed"] * 11

    cells, exposure = map(pd.read_csv, files.values())
    cells["year"] = cells["origin"] + cells["development"] // 12 - 1
    cut = {
        "triangles": cells[cells["year"] <= 1990].drop(columns="year"),
        "exposure": exposure[exposure["origin"] <= 1990],
    }
    then = compute(project(tmp_path / "cut", '[development]\nmeasure = "paid"', **cut))
    backfilled = Results(spec.with_name("book.duckdb"), valuations[1990].run_id)
    for view, column in (("reserves", "reserve"), ("loss_costs", "pure_premium")):
        assert sorted(backfilled.view(view)[column]) == sorted(then[view][column])

    with duckdb.connect(backfilled.warehouse, read_only=True) as client:
        rows = client.sql("FROM backtest WHERE quantity = 'next_diagonal'").df()
        reserves = client.sql("FROM backtest WHERE quantity = 'reserve'").df().set_index("run_id")
        ranges = client.sql("FROM reserve_quantiles WHERE model = 'mack'").df()
    assert len(rows) == 10
    for row in rows.itertuples():
        year = row.valuation_date.year
        known = cells[cells["year"] <= year].pivot(
            index="origin", columns="development", values="paid"
        )
        later = known.shift(-1, axis=1)
        factors = (later.sum() / known.where(later.notna()).sum()).fillna(1)
        diagonal = cells[cells["year"] == year]
        following = cells[(cells["year"] == year + 1) & (cells["origin"] <= year)]
        expected = (diagonal["paid"] * (diagonal["development"].map(factors) - 1)).sum()
        assert row.predicted == pytest.approx(expected, rel=1e-12)
        assert row.actual == following["paid"].sum() - diagonal["paid"].sum()

    bounds = ranges.pivot(index="run_id", columns="probability", values="reserve")
    inside = reserves["actual"].between(*(bounds.loc[reserves.index, p] for p in (0.05, 0.95)))
    counted = [row for row in backtest(spec)["ranges"] if row["model"] == "mack"]
    assert {row["mature"]: row["inside"] for row in counted} == dict(
        inside.groupby(reserves["mature"]).sum()
    )
    assert reserves.loc[valuations[1985].run_id, "mature"]
    assert not reserves.loc[valuations[1994].run_id, "mature"]


def test_a_backfill_says_when_it_leaves_a_past_date_as_the_latest_run(book, capsys):
    today = run(book, as_of="2022-12-31")
    assert execute(["backfill", str(book), "--from", "2021", "--to", "2022", "--direct"]) == 0
    screen = capsys.readouterr().out
    assert "The latest run is now that of 2021-12-31" in screen
    assert f"For 2022-12-31, give --run {today.run_id}" in screen
