"""Legitimate files that only look faulty, and refusals in the user's own terms."""

import pandas as pd
import pytest
from support import shared

INCREMENTS = {"data.triangles.cumulative": False}
TRIANGLE = "origin,development,paid\n2022,12,100\n2022,24,150\n2023,12,120\n"


def segments(**sizes):
    cells = [(2022, 12, 100), (2022, 24, 150), (2023, 12, 120)]
    rows = [(name, *cell, paid * size) for name, size in sizes.items() for *cell, paid in cells]
    return pd.DataFrame(rows, columns=["segment", "origin", "development", "paid"])


@pytest.mark.parametrize(
    ("text", "paid"),
    [
        (
            "AY,2021-12-31,2022-12-31,2023-06-30\n2021,100,50,5\n2022,,90,30\n2023,,,40",
            [100, 150, 155, 90, 120, 40],
        ),
        ("AY,2022-12-31,2023-06-30\n2022,90,30\n2023,,40", [90, 120, 40]),
        ("AY,12,24,36\n2021,100,50,5\n2022,100,50,6\n2023,120,60,0", [120, 180, 180]),
    ],
)
def test_mid_year_and_finished_increments_draw_no_warning(read, text, paid):
    found = read(INCREMENTS, triangles=f"Paid\n{text}")
    assert found.values("triangles", "paid")[-len(paid) :] == paid
    assert not found.warnings


def test_increments_that_begin_late_are_still_warned_of_at_mid_year(read):
    text = "Paid\nAY,2022-12-31,2023-06-30\n2021,50,5\n2022,90,30\n2023,,40"
    assert "age of 2021, and" in read(INCREMENTS, triangles=text).said("early_increments_missing")


@pytest.mark.parametrize(
    "rows",
    [
        "2021,100,101,101\n2022,100,100,100\n2023,120,120,120",
        "2021,100,150,165\n2022,100,150,165\n2023,0,0,0",
    ],
)
def test_a_square_that_has_really_stopped_keeps_every_cell(read, rows):
    found = read(triangles=f"Paid\nAY,12,24,36\n{rows}")
    assert len(found.triangles) == 9
    assert not found.warnings


def test_several_closing_zeros_are_data_but_doubted(read):
    found = read(INCREMENTS, triangles="Paid\nAY,12,24,36,48\n2021,9,5,1,0\n2022,9,5,0,0\n")
    assert found.values("triangles", "paid") == [9, 14, 15, 15, 9, 14, 14, 14]
    assert found.warnings == {"future_cells_filled"}


@pytest.mark.slow
def test_released_reserves_do_not_look_like_increments(read):
    found = read({"as_of": "1993-12-31"}, triangles=shared("data/schedule_p/triangles.csv.gz"))
    assert "looks_incremental" not in found.warnings


def test_increments_of_incurred_do(read):
    text = "Incurred\nAY,12,24,36\n2021,100,50,15\n2022,120,60\n2023,80"
    assert "looks_incremental" in read(triangles=text).warnings


def test_a_segment_called_all_is_a_total_only_if_it_adds_up(read, refusal):
    named = read(triangles=segments(All=7, car=1, van=2))
    assert set(named.triangles["segment"]) == {"All", "car", "van"}
    assert named.warnings == {"not_a_total"}
    assert set(read(triangles=segments(All=3, car=1, van=2)).triangles["segment"]) == {"car", "van"}
    assert "the total is 310" in refusal(triangles=segments(All=3.1, car=1, van=2))
    empty = read(triangles=segments(a=0, b=0, combined=0, c=1))
    assert "combined" in set(empty.triangles["segment"])


@pytest.mark.parametrize("name", ["Total", "All Saints School"])
def test_a_policy_may_be_called_like_a_total(read, name):
    policies = f"policy_id,exposure,limit\nA,1,5\n{name},1,7\nB,1,5\nGrand total,3,\n"
    found = read(triangles=TRIANGLE, policies=policies)
    assert found.values("policies", "policy_id", "limit") == sorted([("A", 5), ("B", 5), (name, 7)])


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("origin", "Japan"),
        ("Premium", "Y"),
        ("Excess", "No"),
        ("Premium (%)", "5%"),
        ("limited_mileage", "yes"),
    ],
)
def test_a_column_that_only_looks_known_is_a_rating_factor(read, header, value):
    found = read(triangles=TRIANGLE, policies=f"policy_id,exposure,{header}\nA,1,{value}\n")
    assert found.values("policy_records", f"factor:{header}") == [value]
    assert found.warnings == ({"policy_columns_unused"} if "%" in value else set())


def test_words_among_figures_or_under_a_main_column_are_refused(refusal):
    for columns in ("Excess\nA,1,No\nB,1,250", "deductible\nA,1,No"):
        policies = f"policy_id,exposure,{columns}"
        assert "cannot read 'No'" in refusal(triangles=TRIANGLE, policies=policies)


@pytest.mark.parametrize(
    "text",
    [
        "origin,development,paid,\n2022,12,100,checked\n2022,24,150,\n2023,12,120,\n",
        "origin,dev,paid,paid (%),incremental\n2022,12,100,5%,no\n2022,24,150,,\n2023,12,120,,\n",
        "origin,Dev date,paid\n2022,2022-12-31,100\n2022,2023-12-31,150\n2023,2023-12-31,120\n",
        "Paid\nAY,Premium,12,24,Latest\n2022,500,100,150,150\n2023,600,120,,120\n",
    ],
)
def test_other_columns_leave_a_triangle_as_it_is(read, text):
    found = read(triangles=text)
    assert found.values("triangles", "development", "paid") == [(12, 100), (24, 150), (12, 120)]
    assert found.warnings == ({"column_not_read"} if "%" in text or "Premium" in text else set())


def test_levels_spelt_two_ways_are_named(read):
    policies = "policy_id,exposure,area\nA,1,North\nB,1,NORTH\nC,1,Mid West\nD,1,MidWest\nE,1,South"
    said = read(triangles=TRIANGLE, policies=policies).said("levels_alike")
    assert "'area'" in said
    assert "'Mid West', 'MidWest', 'NORTH', 'North'." in said


def test_policies_that_their_dates_leave_unpriced_are_named(read):
    found = read(
        triangles=TRIANGLE,
        exposure="origin,exposure\n2022,5\n2023,5",
        policies="policy_id,exposure,start_date\nold,1,2010-05-01\nnew,1,2023-05-01",
    )
    assert found.values("policies", "policy_id") == ["new"]
    assert "such as old." in found.said("policies_expired")


@pytest.mark.parametrize("renewed", [False, True])
def test_a_past_years_terms_without_their_renewals_are_told(read, renewed):
    years = (2022, 2023) if renewed else (2022,)
    terms = [f"{year}-{month},{year}-{month:02d}-28" for year in years for month in range(1, 13)]
    found = read(triangles=TRIANGLE, policies="\n".join(["policy_id,start_date", *terms]))
    assert len(found.values("policies", "policy_id")) == (12 if renewed else 1)
    assert ("policies_expired" in found.warnings) != renewed


def test_credibility_takes_a_segment_with_exposure_and_no_claim(read, refusal):
    book = {
        "claims": "segment,origin,amount\ncar,2023,100\ncar,2023,300",
        "exposure": "segment,origin,exposure\ncar,2023,30\nboat,2023,10",
        "policies": "policy_id,segment,exposure\nA,car,1\nB,boat,1",
    }
    assert "'boat' has exposure but no claim" in refusal(**book)
    rule = {"credibility.segments": {"method": "buhlmann_straub", "k": 10, "complement": "mean"}}
    costs = dict(
        read(rule, until="loss_cost", **book).values("loss_costs", "segment", "pure_premium")
    )
    assert costs["boat"] == pytest.approx(10 / (10 + 10) * 400 / 40)
    mistyped = book | {"policies": "policy_id,segment,exposure\nA,bot,1"}
    assert "'bot' has no experience" in refusal(rule, **mistyped)


def test_a_missing_file_hides_no_other_fault_and_columns_keep_their_headers(refusal, tmp_path):
    message = refusal(
        triangles=tmp_path / "absent.csv",
        policies="Policy No,LoB,Exposure,Excess\na,car,1,-5\nb,,1,lots\n",
        claims="Loss Date,Cost\n,5\n",
        lag_bands="Lag,Claims,Paid\n0-11,1,1\n6-23,1,1\n",
    )
    expected = [
        "absent.csv: cannot read the file",
        "policies.csv, row 2, column Excess: must be zero or more",
        "policies.csv, row 3, column Excess: cannot read 'lots'",
        "policies.csv, row 3, column LoB: it is blank",
        "claims.csv, row 2, column Loss Date: it is blank",
        "lag_bands.csv, row 3, column Lag: the band overlaps",
    ]
    assert [each for each in expected if each not in message] == []
    assert len(message.splitlines()) == len(expected)


def test_transactions_given_as_a_triangle_are_sent_to_their_own_input(refusal):
    ledger = "claim,accident_date,transaction_date,amount\nc1,2021-03-15,2021-12-01,1000\n"
    assert "name it in data.transactions" in refusal(triangles=ledger)
