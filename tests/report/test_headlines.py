"""The first screen: what to decide on, against the last run, and the warnings in order."""

import re

import pytest
from support import project, run

from losscost import explain_reserve
from losscost.cli import execute
from losscost.presenting.glossary import TERMS
from losscost.presenting.wording import rounded
from losscost.schemas.checks import DECLARED
from losscost.schemas.checks.reach import MEASURED_BY_SENSITIVITY, REACH
from losscost.warehouse.layout import views

CELLS = ((2021, 12, 100), (2021, 24, 150), (2021, 36, 150), (2022, 12, 100), (2022, 24, 150))


def triangles(**sizes):
    cells = (*CELLS, (2023, 12, 100))
    rows = (
        f"{name},{o},{age},{size * paid}" for name, size in sizes.items() for o, age, paid in cells
    )
    return "\n".join(["segment,origin,development,paid", *rows])


def test_the_screen_leads_with_the_rate_change_and_the_reserve_against_the_last_run(
    tmp_path, capsys
):
    premiums = {"big": 300_000, "small": 10_000}  # loss ratios of 50% and 150%
    rows = (
        f"{name},{year},{each}" for name, each in premiums.items() for year in (2021, 2022, 2023)
    )
    exposure = "\n".join(["segment,origin,earned_premium", *rows])
    target = "[experience]\npermissible_loss_ratio = 0.5"
    spec = project(tmp_path, target, triangles=triangles(big=1000, small=100), exposure=exposure)
    first = run(spec)
    # The small segment needs 200% more on 10,000, and the big one nothing on 300,000.
    assert first.summary()["headlines"]["rate_change"] == pytest.approx(20_000 / 310_000)
    assert first.summary()["last_run"] is None
    assert execute(["run", str(spec), "--direct", "--set", "development.tail=2"]) == 0
    what_if = "It overrides the spec with development.tail = 2."
    assert f"A what-if. {what_if}" in capsys.readouterr().out
    # It is now the latest run, which all else shows unless another is named.
    for command, *rest in (
        ("explain", "--reserve", "big", "2023"),
        ("export", "reserves", "-o", str(tmp_path / "reserves.csv")),
    ):
        assert execute([command, str(spec), *rest]) == 0
        assert what_if in capsys.readouterr().out.splitlines()[1]
    assert what_if in explain_reserve(spec, "big", 2023)._repr_html_()
    assert "overrides" not in explain_reserve(first, "big", 2023, run=first.run_id)._repr_html_()
    (tmp_path / "triangles.csv").write_text(triangles(big=1100, small=110))
    assert execute(["run", str(spec), "--direct"]) == 0
    screen = re.sub(" +", " ", capsys.readouterr().out).splitlines()
    assert screen[3].startswith("Rate change +17.1% was +6.5%")
    assert screen[4].startswith("Reserve 60,500 up 10.0% from 55,000")
    assert first.run_id in screen[5]


def test_the_screen_says_what_the_tariff_does_to_current_premiums(tmp_path, capsys):
    rows = (f"{each},1,100,{each % 2},{each % 2 * (150 + each)}" for each in range(20))
    policies = "\n".join(["policy_id,exposure,premium,claim_count,claim_amount", *rows])
    spec = project(tmp_path, "[tariff]\nmax_increase = 0.07\nrebalance = false", policies=policies)
    assert execute(["run", str(spec), "--direct"]) == 0
    # Losses are 80% of premium, but the risk load of 20 policies takes each up to its cap.
    screen = re.sub(" +", " ", capsys.readouterr().out).splitlines()
    assert screen[3].startswith("Rate change -20.0%")
    assert screen[4].startswith("Tariff +7.0%")


def test_the_reserves_range_is_the_books_own(motor):
    found = motor.summary()["headlines"]
    quantiles = motor.view("book_reserve_quantiles").set_index(["model", "probability"])["reserve"]
    assert found["reserve_low"] == quantiles["calibrated", 0.05] < found["reserve"]
    assert found["reserve_high"] == quantiles["calibrated", 0.95] > found["reserve"]


def test_warnings_come_in_order_of_what_they_could_move(tmp_path):
    # Neither triangle has finished, and the small one's newest year has nothing to develop.
    cells = "a,2021,12,100\na,2021,24,200\na,2022,12,100\na,2022,24,200\na,2023,12,0\n"
    cells += "a,2021,36,300\nz,2021,12,1e6\nz,2021,24,2e6\nz,2021,36,3e6\n"
    cells += "z,2022,12,1e6\nz,2022,24,2e6\nz,2023,12,1e6"
    summary = run(
        project(tmp_path, triangles=f"segment,origin,development,paid\n{cells}")
    ).summary()
    expected = [
        ("development_unfinished", "z"),
        ("nothing_to_develop", "a"),
        ("development_unfinished", "a"),
    ]
    found = [(each["check_name"], each["segment"]) for each in summary["warnings"]]
    assert [each for each in found if each in expected] == expected
    assert {*REACH, *MEASURED_BY_SENSITIVITY} <= DECLARED.keys()


def test_amounts_are_rounded_for_people():
    amounts = (438.3, 88_652.4, 999_999.7, -3_672_086, 26_967_675, 999_700_000, 123.4e9)
    shown = ["438.30", "88,652", "1.00m", "−3.67m", "27.0m", "1.00bn", "123bn"]
    assert list(map(rounded, amounts)) == shown


def test_the_glossary_names_real_keys(motor):
    keys = set(motor.view("assumptions")["key"]) | set(views())
    keys |= {f"{name}.{column}" for name, view in views().items() for column in view.columns}
    assert {key for term in TERMS for key in term.keys} - keys == set()
