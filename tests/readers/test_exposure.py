"""Exposure from policy dates, amounts written and counts in force."""

import doctest

import numpy as np
import pytest
from support import assert_case, given

from losscost.actuarial.exposure import (
    census,
    census_exposure,
    earn_written,
    earned_share,
    earning,
    term_end,
    written,
)

TRIANGLE = "origin,development,paid\n2022,12,100\n2022,24,150\n2023,12,120\n"


def test_census_worked_example():
    case = given("census-exposure")
    times = case["step_years"] * np.arange(len(case["in_force"]))
    [exposure] = census_exposure(times, case["in_force"], [0, 1])
    assert_case("census-exposure", exposure=exposure, frequency=case["claims"] / exposure)


def test_earned_premium_worked_example():
    case = given("earned-premium-split")
    start = np.datetime64("{}-{:02}-{:02}".format(*case["start_ymd"]))
    end = term_end(start, case["term_months"])
    years = ["2015-01-01", "2016-01-01"], ["2015-12-31", "2016-12-31"]
    by_days = earned_share(start, end, *years)
    assert_case(
        "earned-premium-split",
        earned_by_months=case["premium"] * earned_share(start, end, *years, "months"),
        days=by_days * (end - start + 1).astype(int),
        earned_by_days=case["premium"] * by_days,
    )


@pytest.mark.parametrize("module", [census, earning, written])
def test_documented_examples(module):
    result = doctest.testmod(module)
    assert (result.failed, result.attempted > 0) == (0, True)


@pytest.mark.parametrize(("months", "parts"), [(3, 8), (1, 24)])
def test_eighths_and_twenty_fourths_leave_the_textbook_share_unearned(months, parts):
    periods = 12 // months
    unearned = earn_written(np.eye(periods), months)[:, periods:].sum(axis=1)
    np.testing.assert_allclose(unearned, np.arange(1, parts, 2) / parts)


@pytest.mark.parametrize(("months", "term"), [(12, 6), (3, 7), (1, 36)])
def test_all_that_is_written_is_earned(months, term):
    assert earn_written([5, 0, 7], months, term).sum() == pytest.approx(12)


def test_written_amounts_are_earned_by_eighths(read, refusal):
    rows = [f"{year}Q{n},{8 * n},{800 * n}\n" for year in (2021, 2022, 2023) for n in (1, 2, 3, 4)]
    header = "quarter,policies written,GWP\n"
    book = read(triangles=TRIANGLE, exposure=header + "".join(rows))
    first = 1 * 7 + 2 * 5 + 3 * 3 + 4 * 1
    assert book.values("exposure", "exposure") == pytest.approx([first, 80, 80])
    assert book.values("exposure", "earned_premium") == pytest.approx([100 * first, 8000, 8000])
    assert "eighths" in book.said("written_earned")
    assert book.warnings == set()
    assert (
        "written_starts_late"
        in read(triangles=TRIANGLE, exposure=header + "".join(rows[4:])).warnings
    )
    assert "row 7" in refusal(triangles=TRIANGLE, exposure=header + "".join(rows[:5] + rows[6:]))


def test_counts_in_force_give_exposure_by_the_trapezium_rule(read):
    counts = "date,in force\n2021-12-31,100\n2022-06-30,200\n2022-12-31,100\n2024-01-01,300\n"
    book = read(triangles=TRIANGLE, exposure=counts)
    assert book.values("exposure", "origin", "exposure") == [("2022", 150), ("2023", 200)]


def test_exposure_follows_the_grain_of_the_losses(read, refusal):
    quarters = [f"{year}Q{n},0.{n}\n" for year in (2022, 2023) for n in (1, 2, 3, 4)]
    book = read(triangles=TRIANGLE, exposure="origin,exposure\n" + "".join(quarters))
    assert (
        book.tables == read(triangles=TRIANGLE, exposure="origin,exposure\n2022,1\n2023,1").tables
    )
    assert "origin 2022" in refusal(
        triangles=TRIANGLE, exposure="origin,exposure\n" + "".join(quarters[1:])
    )
    book = read(
        triangles="origin,dev,paid\n2023H1,12,1\n2023H2,6,1", exposure="origin,exposure\n2023,8"
    )
    assert (book.values("exposure", "exposure"), book.warnings) == ([4, 4], {"exposure_regrouped"})


@pytest.mark.parametrize("ends", [("09-30", "03-31", "12-31"), ("10-01", "04-01", "01-01")])
def test_dated_policies_are_earned_and_those_in_force_are_priced(read, ends):
    last_year = 2024 + (ends[2] == "01-01")
    policies = f"""policy_id,inception,expiry,premium
a,2022-10-01,2023-{ends[0]},640
a,2023-10-01,2024-{ends[0]},800
b,2022-04-01,2023-{ends[1]},400
c,2024-01-01,{last_year}-{ends[2]},100
"""
    book = read({"data.policies.earning": "months"}, triangles=TRIANGLE, policies=policies)
    assert book.values("policy_records", "policy_id", "origin", "exposure", "premium") == [
        ("a", "2022", 0.25, 160),
        ("a", "2023", 0.75, 480),
        ("a", "2023", 0.25, 200),
        ("b", "2022", 0.75, 300),
        ("b", "2023", 0.25, 100),
        ("c", "2024", 0, 0),
    ]
    assert book.values("exposure", "origin", "exposure") == [("2022", 1), ("2023", 1.25)]
    assert book.values("policies", "policy_id", "exposure", "premium") == [
        ("a", 1, 800),
        ("c", 1, 100),
    ]
