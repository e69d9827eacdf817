"""Triangles in every layout, and the cases that trip other tools."""

import pytest

INCREMENTAL = {"data.triangles.cumulative": False}
CLEAN = """origin,development,paid
2021,12,1000
2021,24,1500
2021,36,1650
2022,12,1200
2022,24,1800
2023,12,800
"""
BODY = "2021,1000,1500,1650\n2022,1200,1800,\n2023,800,,\n"


def wide(rows, origins=None):
    """Rows such as `100,_,165 / 120` as a wide file of yearly origins."""
    rows = [row.strip().replace("_", "") for row in rows.split("/")]
    ages = ",".join(str(12 * (n + 1)) for n in range(rows[0].count(",") + 1))
    origins = origins or range(2024 - len(rows), 2024)
    return f"Paid\norigin,{ages}\n" + "".join(
        f"{o},{r}\n" for o, r in zip(origins, rows, strict=True)
    )


def reserve(book):
    return book.reserves.query("selected")["reserve"].sum()


def test_zero_is_data_unless_a_setting_leaves_its_pair_out(read):
    book = read(triangles=wide("0,60,66 / 40,80 / 50"), until="reserve")
    assert reserve(book) == pytest.approx(150.5)
    assert any("zero" in name for name in book.warnings)
    book = read(
        {"development.zeros": "exclude"}, triangles=wide("0,60,66 / 40,80 / 50"), until="reserve"
    )
    assert reserve(book) == pytest.approx(68)


def test_an_absent_cumulative_cell_stays_unknown(read):
    book = read(triangles=wide("_,150,165 / 100,150 / 120"), until="reserve")
    assert book.values("triangles", "development")[:2] == [24, 36]
    assert reserve(book) == pytest.approx(93)


@pytest.mark.parametrize(
    ("rows", "factors", "expected"),
    [
        ("100,50,-15 / 120,60 / 80", [1.5, 0.9], 180 * -0.1 + 80 * 0.35),
        ("100,50,_,15 / 100,50,_ / 120,60 / 80", [1.5, 1.0, 1.1], 85),
    ],
)
def test_increments_keep_recoveries_and_blanks_are_no_movement(read, rows, factors, expected):
    book = read(INCREMENTAL, triangles=wide(rows), until="reserve")
    assert book.values("development_factors", "factor")[: len(factors)] == pytest.approx(factors)
    assert reserve(book) == pytest.approx(expected)


def test_a_missing_year_is_reported(read):
    triangle = wide("100,150,165,165 / 120,180 / 80", [2020, 2022, 2023])
    book = read(triangles=triangle, until="reserve")
    assert reserve(book) == pytest.approx(70)
    assert "2021" in book.said("missing_origins")


def test_lags_are_years_and_the_run_says_so(read):
    book = read(triangles="origin,1,2,3\n" + BODY)
    assert book.tables == read(triangles=CLEAN).tables
    assert "development_unit" in book.warnings
    assert "years" in book.said("development_unit")


@pytest.mark.parametrize("dates", ["01/01 01/04 01/07 01/10", "03/31 06/30 09/30 12/31"])
def test_dated_origins_are_four_quarters(read, dates):
    book = read(triangles="origin,dev,paid\n" + "".join(f"{d}/2023,3,1\n" for d in dates.split()))
    assert book.values("triangles", "origin") == ["2023Q1", "2023Q2", "2023Q3", "2023Q4"]


def test_the_same_cell_twice_is_refused_with_both_rows(refusal):
    message = refusal(triangles=CLEAN + "2021,24,1500\n")
    assert "row 3: duplicate cell (all, 2021, 24): it is also in row 8" in message


def test_one_diagonal_loads_and_asks_for_a_pattern(read, refusal):
    diagonal = "origin,development,paid\n2021,36,165\n2022,24,180\n2023,12,80\n"
    assert read(triangles=diagonal).values("triangles", "paid") == [165, 180, 80]
    assert "development.pattern" in refusal(triangles=diagonal, until="develop")


def test_values_in_the_wrong_form_are_warned_of(read):
    assert "looks_incremental" in read(triangles=wide("100,50,15 / 120,60 / 80")).warnings
    cumulative = wide("100,150,165,170 / 100,150,160 / 120,180 / 80")
    assert read(triangles=cumulative).warnings == set()
    assert "looks_cumulative" in read(INCREMENTAL, triangles=cumulative).warnings


@pytest.mark.parametrize(
    "text",
    [
        "AY,12,24,36\n" + BODY,
        ",0,1,2\n" + BODY,
        "AY \\ Dev,12m,24 months,36M\n" + BODY,
        "Accident Year,Dev 1,Dev 2,Dev 3\n" + BODY,
        "origin,0,12,24\n" + BODY,
        "origin,0-12,12-24,24-36\n" + BODY,
        "development,12,24,36\norigin,,,\n" + BODY,
        "Motor\n\n,Months of development,,\nAY,12,24,36\n" + BODY + "\nSource: ledger, May\n",
        "AY,12,24,36\n2021,1000,1500,1650\n2022,1200,1800,0\n2023,800,0,0\n",
        "AY,12,24,36\n2021,1000,1500,1650\n2022,1200,1800,-\n2023,800,NA,n/a\n",
        "AY,12,24,36\n" + BODY + "Total,3000,3300,1650\n",
        "AY,12,24,36,Total\n2021,1000,1500,1650,1650\n2022,1200,1800,,1800\n2023,800,,,800\n",
        "AY,2021,2022,2023\n2021,1000,1500,1650\n2022,,1200,1800\n2023,,,800\n",
        "AY,31/12/2021,31/12/2022,31/12/2023\n2021,1000,1500,1650\n2022,,1200,1800\n2023,,,800\n",
        "Lag,2021,2022,2023\n1,1000,1200,800\n2,1500,1800\n3,1650\n",
        CLEAN.replace("origin,development,paid", " Accident_Year , DEV ,Cumulative Paid (EUR)"),
        CLEAN.replace("paid", "value").replace("\n20", "\nAY 20"),
        CLEAN + "Total,,4250\n",
        "Valuation date,31/12/2023\nYear,2023\nCurrency,EUR\n\nAY,12,24,36\n" + BODY,
        ",1,2,3\nAY,12,24,36\n" + BODY,
        "Period,2021,2023\n\n" + CLEAN,
        "12,24,36,AY\n1000,1500,1650,2021\n1200,1800,,2022\n800,,,2023\n",
        "AY,0-11,12-23,24-35\n" + BODY,
        "AY,12,24,36\n2021,1000,1500,1650\n2022,1200,1800,1800\n2023,800,800,800\n",
        "AY,12,24,36\n2020 & prior,1,2,3\n" + BODY + "Total,3001,3302,1653\n",
        "AY,12,24,36\n" + BODY.replace("20", "Dec-", 1).replace("\n20", "\nDec-"),
        "AY,12,24,36\n-,£000,£000,£000\n" + BODY,
        ",2021,2022,2023\n12,1000,1200,800\n24,1500,1800\n36,1650\n",
        "Accident year,2021,2022,2023\nAt end of accident year,1000,1200,800\n"
        "One year later,1500,1800\nTwo years later,1650\n",
        "AY,2021-01-01,2022-01-01,2023-01-01\n2021,1000,1500,1650\n2022,,1200,1800\n2023,,,800\n",
        "AY,2022-01-01,2023-01-01,2024-01-01\n2021,1000,1500,1650\n2022,0,1200,1800\n2023,,0,800\n",
    ],
)
def test_every_layout_gives_the_clean_table(read, text):
    assert read(triangles=text).tables == read(triangles=CLEAN).tables


def test_a_wide_cell_knows_its_row_and_column(read):
    book = read(INCREMENTAL, triangles="Paid\n\nAY,1,2\n2022,100,50\n\n2023,120\n")
    found = book.values("source_triangles", "development", "paid", "source_row", "source_column")
    assert found == [(12, 100, 4, "1"), (24, 50, 4, "2"), (12, 120, 6, "1")]


@pytest.mark.parametrize(
    ("text", "settings", "cells"),
    [
        ("AY,1,2,3,4,5\n2022,1,2,3,4,5\n2023,1", {}, [("2022", 3), ("2022", 15), ("2023", 3)]),
        ("AY,6,18\n2022,1,2\n2023,1", {}, [("2022", 6), ("2022", 18), ("2023", 6)]),
        ("AY,1,2\n2022,1,2\n2023,1", {"data.triangles.first_age": 6}, [("2022", 18), ("2023", 6)]),
        ("AY,0,1\nH2 2022,1,2\n2023-H1,1", {}, [("2022H2", 12), ("2023H1", 6)]),
        ("AY,1,2\nDec-22,1,2\nJan 2023,1", {}, [("2022-12", 2), ("2023-01", 1)]),
        ("AY,1,2\n202212,1,2\n202301,1", {}, [("2022-12", 2), ("2023-01", 1)]),
        ("AY,1,2\n2010-11,1,2\n2011-12,1", {"data.year_start": 4}, [("2011/12", 12)]),
        ("AY,1,2\nFY11,1,2\nFY2012,1", {"data.year_start": 4}, [("2011/12", 12)]),
        ("AY,1,2\nFY10/11,1,2\nFY11/12,1", {"data.year_start": 4}, [("2011/12", 12)]),
        ("AY,3,6\nMar-23,1,2\nJun-23,1", {}, [("2023Q1", 6), ("2023Q2", 3)]),
        ("AY,3,6\nMar-23,1,2\nJun-23,1", {"data.grain": "month"}, [("2023-06", 3)]),
        ("Accident Quarter,1,2\n202204,1,2\n202301,1", {}, [("2022Q4", 6), ("2023Q1", 3)]),
        ("AY,AQ,1,2\n2022,4,1,2\n2023,Q1,1", {}, [("2022Q4", 6), ("2023Q1", 3)]),
        ("Year,Month,1,2\n2022,Dec,1,2\n2023,01,1", {}, [("2022-12", 2), ("2023-01", 1)]),
        (",Development quarter\nAY,1,2\n2021,1,2\n2022,1,2", {}, [("2021", 3), ("2022", 6)]),
        ("AY,2022,2023\n1,1,2\n2,,1", {"data.triangles.first_origin": 2022}, [("2022", 24)]),
        ("AY,1,2\n1,1,2\n2,1", {"data.triangles.first_origin": 2001}, [("2002", 12)]),
        ("AY,1,2\n2020,1,2\n2021,1,2\n2022,1,2\n2023,1", {}, [("2020", 24), ("2023", 12)]),
        ("AY,1,2,3,4\n2020,1,2,3,4\n2021,1,2,3", {}, [("2020", 48), ("2021", 36)]),
    ],
)
def test_grains_and_calendars(read, text, settings, cells):
    assert set(cells) <= set(
        read(settings, triangles=text).values("triangles", "origin", "development")
    )


def test_a_fiscal_year_ends_when_it_should(read):
    book = read({"data.year_start": 4}, triangles="AY,12,24\n2021/22,1,2\n2022/23,1")
    assert str(book.values("valuation", "valuation_date")[0]) == "2023-03-31"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("AY,1,2\n2019/20,1,2\n2020/21,1", "data.year_start"),
        ("AY,1,2\n1,1,2\n2,1", "data.triangles.first_origin"),
        (
            "AY,12,24,36\n" + BODY + "Total,3100,3300,1650\n",
            "total is 3,100, but its rows add up to 3,000",
        ),
        ("AY,12,24,36\n" + BODY + "LDF,1.5,1.1,\n", "row 5, column AY: cannot read 'LDF'"),
        ("AY,12,24,36\n" + BODY + "\nAY,12,24,36\n" + BODY, "row 6: another table"),
        ("AY,12,24,36\n" + BODY + "\nAY,12-24,24-36\n2021,1.5,1.1", "row 6: another table"),
        ("AY,12,24,12,24\n2022,1,2,3,4", "row 1, column 12: two columns have this header"),
        ("Measure,AY,Dev,Value\nIBNR,2022,12,1", "'IBNR' is not a measure"),
        ("AY,12,24\nJun-22,1,2\nJun-23,1", "data.year_start"),
        ("AY,12,24\n2022,45%,60%", "row 2, column 12: '45%' is a percentage"),
        ("AY,dev,incr_paid\n2022,12,1", "data.triangles.cumulative"),
        ("Outstanding claims\nAY,12,24,36\n" + BODY, "data.triangles.measure"),
        ("AY,12,24\n2022,1,x\n2023,1", "row 2, column 24: cannot read 'x'"),
        ("Incremental paid\nAY,12,24,36\n" + BODY, "data.triangles.cumulative"),
        ("AY;12;24\n2022;1.000;1.500\n2023;900", "data.triangles.decimal"),
        ("origin,dev,paid\n2022,12,1\n2023Q1,3,1", "periods of one length"),
        ("origin,valuation,paid\n2022,2021-12-31,1", "before its origin"),
        (
            "origin,dev,paid,reported_count\n2022,12,1,-1",
            "column reported_count: must be zero or more",
        ),
    ],
)
def test_what_is_unclear_or_wrong_is_refused(refusal, text, expected):
    assert expected in refusal(triangles=text)


def test_a_total_that_is_slightly_out_is_a_warning(read):
    book = read(
        triangles="Paid\nAY,12,24\n2022,5000000,9000000\n2023,4000000\nTotal,9000400,9000000"
    )
    assert book.warnings == {"control_total"}
    assert len(book.triangles) == 3


def test_subtotals_of_segments_and_a_measure_column(read):
    text = """LoB,Measure,AY,12,24
Motor,Paid,2022,10,15
,,2023,12
,,Total,22,15
,Incurred,2022,20,21
,,2023,25
Home,Paid,2023,7
Home Total,Paid,,7
"""
    book = read(triangles=text)
    assert book.values("triangles", "segment", "paid", "incurred") == [
        ("Home", 7, None),
        ("Motor", 10, 20),
        ("Motor", 15, 21),
        ("Motor", 12, 25),
    ]
    assert "3 of them agree" in book.said("control_total")


@pytest.mark.parametrize(
    ("triangle", "is_told"),
    [
        ("100,150,165,165 / 110,160,160 / 120,120 / 130", True),
        ("100,150,165,165 / 110,160,160 / 120,170 / 130", False),
        ("100,100,105,105 / 110,115,115 / 120,120 / 130", False),  # its origins often stand still
    ],
)
def test_a_diagonal_that_repeats_the_one_before_is_told_of(read, triangle, is_told):
    assert (
        "only repeats" in read(triangles=wide(triangle)).said("diagonal_without_increments")
    ) == is_told


def test_one_cell_that_falls_to_nothing_is_named(read):
    found = read(triangles=wide("100,150,165,0 / 110,160,180 / 120,170 / 130"))
    assert "at 48 months: if that is a slip" in found.said("looks_incremental")
