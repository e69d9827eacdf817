"""The roll-forward and the backtest. The steady book pays 600 at once and 600 a year on."""

import json

import pandas as pd
import pytest
from support import project, run

from losscost.audit.backtest import backtest
from losscost.audit.roll_forward import MOVEMENTS, roll_forward
from losscost.cli import execute
from losscost.presenting.report import write_report
from losscost.schemas.problems import InputError

DAYS = pd.date_range("2020-01-01", "2025-12-01", freq="MS") + pd.Timedelta(days=14)
STEADY = pd.concat(
    pd.DataFrame(
        {"accident_date": DAYS, "transaction_date": DAYS + pd.DateOffset(years=lag), "paid": 600}
    )
    for lag in (0, 1)
)
TRIANGLE = "origin,12,24,36\n2021,100,150,165\n2022,200,300,\n2023,120,,\n"
A_YEAR_ON = "origin,12,24,36\n2021,100,150,165\n2022,200,300,330\n2023,120,180,\n2024,100,,\n"
PAID = {"data.triangles.measure": "paid"}


def movements(spec, first, last):
    """The figures that are not nil, once they are seen to add up in every part."""
    found = roll_forward(spec, first.run_id, last.run_id)
    for row in (found, *found["segments"], *found["origins"]):
        opening, paid, *causes, closing = (row[name] for name in MOVEMENTS)
        assert opening - paid + sum(causes) == pytest.approx(closing, abs=1e-8)
    return not_nil(found)


def not_nil(row):
    figures = {name: round(row[name] or 0, 6) for name in (*MOVEMENTS, "expected", "actual")}
    return {name: figure for name, figure in figures.items() if figure}


@pytest.fixture(scope="module")
def quarters(tmp_path_factory):
    spec = project(tmp_path_factory.mktemp("quarters"), transactions=STEADY)
    return spec, [
        run(spec, as_of=day) for day in ("2024-09-30", "2024-12-31", "2025-03-31", "2025-06-30")
    ]


def test_the_backtest_predicts_what_emerges_between_any_months(quarters):
    rows = pd.DataFrame(backtest(quarters[0])["comparisons"])
    assert rows["predicted"].to_numpy() == pytest.approx(rows["actual"])
    predicted = rows.groupby("quantity")["predicted"].agg(list)
    assert predicted["reserve"] == pytest.approx([7200] * 3)
    assert predicted["to_date"] == pytest.approx([7200, 3600, 3600])


def test_a_steady_book_moves_by_payments_and_new_losses_alone(quarters, tmp_path):
    spec, (september, december, march, june) = quarters
    quarter = {"opening": 7200, "paid": 3600, "new_losses": 3600, "closing": 7200}
    assert movements(spec, september, december) == quarter | {"expected": 3600, "actual": 3600}
    assert movements(spec, december, march) == quarter | {"expected": 1800, "actual": 1800}
    with pytest.raises(InputError, match="earlier valuation first"):
        roll_forward(spec, june.run_id, march.run_id)
    write_report(spec, tmp_path / "report.html")
    assert "Actual against expected since 31 March 2025" in (tmp_path / "report.html").read_text(
        "utf-8"
    )


def test_a_change_of_basis_is_one_of_assumptions(tmp_path):
    spec = project(tmp_path, transactions=STEADY)
    first = run(spec, as_of="2025-03-31")
    found = movements(spec, first, run(spec, {"reserving.basis": "whole_origin"}, "2025-06-30"))
    assert (found["new_losses"], found["assumptions"], found.get("experience")) == (
        3600,
        7200,
        None,
    )


def test_a_payment_dated_before_the_first_valuation_is_a_restatement(tmp_path):
    spec = project(tmp_path, transactions=STEADY)
    first = run(spec, as_of="2025-03-31")
    late = pd.DataFrame(
        {"accident_date": [DAYS[-12]], "transaction_date": [DAYS[-11]], "paid": 180}
    )
    project(tmp_path, transactions=pd.concat([STEADY, late]))
    found = movements(spec, first, run(spec, as_of="2025-06-30"))
    # The quarter's accidents had paid 1,800, with as much again to come.
    assert (found["paid"], found["restatements"]) == (3600, 180)


def test_each_change_shows_under_its_own_cause(tmp_path):
    def valued(triangles, settings=""):
        rows = [
            f"{name},{row}" for name, text in triangles.items() for row in text.splitlines()[1:]
        ]
        return run(
            project(tmp_path, settings, triangles="\n".join(["segment,origin,12,24,36", *rows])),
            PAID,
        )

    later = {
        "as_expected": A_YEAR_ON,
        "worse": A_YEAR_ON.replace("120,180", "120,204"),
        "tailed": A_YEAR_ON,
        "restated": A_YEAR_ON.replace("120,180", "140,210"),
    }
    first = valued(dict.fromkeys([*later, "sold"], TRIANGLE))
    last = valued(later, "development.segments.tailed.tail = 1.1")
    found = roll_forward(tmp_path / "pricing.toml", first.run_id, last.run_id)

    usual = {
        "opening": 108,
        "paid": 190,
        "new_losses": 165,
        "closing": 83,
        "expected": 90,
        "actual": 90,
    }
    newest = 110 * 654 / 420  # as 24 more is paid, which lifts the first factor from 1.5
    assert {row["segment"]: not_nil(row) for row in found["segments"]} == {
        "as_expected": pytest.approx(usual),
        "worse": pytest.approx(
            usual
            | {
                "paid": 214,
                "actual": 114,
                "experience": 26.4,
                "new_losses": newest,
                "closing": newest - 79.6,
            }
        ),
        "tailed": pytest.approx(
            usual | {"assumptions": 69.3, "new_losses": 181.5, "closing": 168.8}
        ),
        "restated": pytest.approx(
            usual | {"restatements": 13, "paid": 200, "actual": 100, "closing": 86}
        ),
        "sold": {"opening": 108, "restatements": -108},
    }


def test_a_triangle_valued_in_another_month_restates_nothing(tmp_path):
    def valued(month):
        rows = [
            (2023 + origin, age, 600 * min(age, 24))
            for origin in range(3)
            for age in range(month, month + 12 * (3 - origin), 12)
        ]
        return run(
            project(
                tmp_path, triangles=pd.DataFrame(rows, columns=["origin", "development", "paid"])
            )
        )

    first = valued(3)
    last = valued(6)
    assert "history_restated" not in set(last.view("checks")["check_name"])
    found = movements(tmp_path / "pricing.toml", first, last)
    assert (found["paid"], found["new_losses"], found.get("restatements")) == (3600, 3600, None)


def test_assumptions_that_lack_the_new_origin_are_compared_at_the_first_date(tmp_path, capsys):
    def valued(triangle, ratios):
        premium = pd.DataFrame({"origin": range(2021, 2021 + len(ratios)), "earned_premium": 330})
        settings = {
            "method": "bornhuetter_ferguson",
            "expected_loss_ratio": dict(zip(premium["origin"].astype(str), ratios, strict=True)),
        }
        return run(
            project(tmp_path, triangles=triangle, exposure=premium),
            PAID | {"development": settings},
        )

    first = valued(TRIANGLE, [0.5, 1, 0.6])
    last = valued(A_YEAR_ON, [0.5, 1, 0.7, 0.5])
    assert (
        execute(
            ["roll-forward", str(tmp_path / "pricing.toml"), first.run_id, last.run_id, "--json"]
        )
        == 0
    )
    found = json.loads(capsys.readouterr().out)
    assert found["assumptions"] == pytest.approx(33 * (1 - 1 / 1.65))
    assert found["notes"] == []
