"""Policies, claims, transactions, bands and indices, and how inputs fit together."""

import pandas as pd
import pytest
from support import SHARED, shared

TRIANGLE = "segment,origin,development,paid\ncar,2022,12,100\ncar,2022,24,150\ncar,2023,12,120\n"
CLAIMS = "claim_id,origin,amount\n1,2022,10\n2,2023,20\n"


def test_every_problem_is_reported_at_once_and_only_once(refusal):
    message = refusal(
        triangles=TRIANGLE,
        exposure="segment,origin,exposure\ncar,2022,5\n",
        policies="policy_id,segment,exposure\na,car,-1\nb,car,lots\nc,car,1\nc,car,\nd,boat,1\n",
        size_bands="segment,size_from,size_to,claim_count\ncar,0,100,5\ncar,50,,1.5\n",
    )
    expected = [
        "policies.csv, row 3, column exposure: cannot read 'lots'",
        "size_bands.csv, row 3, column claim_count: '1.5' is not a whole number",
        "size_bands.csv, row 3, column size_from: the band overlaps that of row 2",
        "triangles.csv, row 4, column origin: origin 2023 of segment 'car' has losses but no",
        "policies.csv, row 2, column exposure: must be zero or more, but is -1",
        "policies.csv, row 5, column exposure: it is blank",
        "policies.csv, row 4: duplicate policy (c): it is also in row 5",
        "policies.csv, row 6, column segment: segment 'boat' has no experience",
    ]
    assert [each for each in expected if each not in message] == []
    assert len(message.splitlines()) == len(expected)


def test_a_long_list_of_problems_is_cut_short(refusal):
    policies = pd.DataFrame({"policy_id": range(1000), "exposure": "x"})
    lines = refusal(triangles=TRIANGLE, policies=policies).splitlines()
    assert len(lines) == 11
    assert "990 more" in lines[-1]


@pytest.mark.parametrize("rows", ["2023,5\n", "2022,0\n2023,5\n", "2022,\n2023,5\n"])
def test_losses_with_no_exposure_are_refused_unless_left_out(read, refusal, rows):
    inputs = {"triangles": TRIANGLE, "exposure": "origin,exposure\n" + rows}
    assert "origin 2022 of segment 'car' has losses but no exposure" in refusal(**inputs)
    for settings in ({"experience.years": 1}, {"experience.exclude": [2022]}):
        assert read(settings, **inputs).values("exposure", "exposure")[-1] == 5


@pytest.mark.parametrize(
    ("bands", "expected"),
    [
        ("0,12,5,9\n6,24,1,9", "row 3, column lag_from: the band overlaps that of row 2"),
        ("0,,5,9\n12,24,1,9", "overlaps"),
        ("12,6,5,9", "column lag_to"),
    ],
)
def test_bands_that_overlap_or_run_backwards_are_refused(refusal, bands, expected):
    assert expected in refusal(lag_bands="lag_from,lag_to,claim_count,amount\n" + bands)


def test_bands_may_be_one_column_of_labels(read):
    book = read(
        lag_bands="Lag,Claims,Amount\n0-11,5,6\n12 to 23 months,5,6\n24+,1,1\nTotal,11,13",
        size_bands='Size,Count\n"Up to 1,000",5\n"1,000 - 5,000",4\n"Over 5,000",1',
    )
    assert book.values("lag_bands", "lag_from", "lag_to") == [(0, 11), (12, 23), (24, None)]
    sizes = book.values("size_bands", "size_from", "size_to")
    assert sizes == [(0, 1000), (1000, 5000), (5000, None)]


def test_a_segment_of_totals_is_a_control_total(read):
    bands = "segment,lag_from,lag_to,claim_count,amount\n"
    book = read(lag_bands=bands + "Death,0,,2,9000000\nTotal loss,0,,3,7000000\nAll,0,,5,16000400")
    assert book.values("lag_bands", "segment") == ["Death", "Total loss"]
    assert "16,000,400" in book.said("control_total")


def test_rating_factors_are_not_mistaken_for_columns(read):
    headers = ["class", "id", "inception", "line", "origin", "year"]
    policies = f"Policy No,exposure,coinsurance,limit,{','.join(headers)}\n"
    policies += "007,1,80%,Unlimited,a,b,2009,d,JP,1999"
    book = read({"data.policies.ignore": ["origin"]}, triangles=TRIANGLE, policies=policies)
    assert [name[7:] for name in book.policy_records if name.startswith("factor:")] == headers
    found = book.values("policies", "policy_id", "segment", "coinsurance", "limit")
    assert found == [("007", "car", 0.8, None)]


def test_a_misspelt_cover_term_is_warned_of_and_can_be_mapped(read, refusal):
    inputs = {"triangles": TRIANGLE, "policies": "policy_id,exposure,deductable\na,1,250"}
    assert read(**inputs).warnings == {"header_not_recognised", "policy_columns_unused"}
    book = read({"data.policies.columns.deductible": "deductable"}, **inputs)
    assert book.values("policies", "deductible") == [250]
    assert "no header 'SB'" in refusal({"data.policies.columns.deductible": "SB"}, **inputs)
    assert "Use 'deductible'" in refusal({"data.policies.columns.deductibel": "x"}, **inputs)


def test_claims_take_their_policys_segment_and_their_dates_origin(read):
    book = read(
        {"data.grain": "quarter"},
        policies="policy_id,segment,exposure\na,car,1\nb,van,1\n",
        claims="Policy,Date of loss,Amount\nb,13/05/2023,5\na,01/02/2023 10:30,7\n",
    )
    found = book.values("observed_claims", "segment", "origin", "amount")
    assert found == [("car", "2023Q1", 7), ("van", "2023Q2", 5)]


def test_a_date_that_could_be_read_two_ways_needs_its_order(read, refusal):
    claims = "accident_date,amount\n01/02/2023,7\n"
    assert "row 2, column accident_date" in refusal(claims=claims)
    book = read({"data.claims.date_order": "mdy"}, claims=claims)
    assert str(book.values("observed_claims", "accident_date")[0]) == "2023-01-02"


@pytest.mark.parametrize(
    "day",
    [
        "1 Feb 2023",
        "Feb 1, 2023",
        "01-Feb-23",
        "01FEB2023",
        "20230201",
        "44958",
        "01.02.2023",
        "2023/2/1",
    ],
)
def test_dates_in_other_spellings(read, day):
    book = read(claims=f'accident_date,amount\n"{day}",7\n')
    assert str(book.values("observed_claims", "accident_date")[0]) == "2023-02-01"


def test_policy_periods_keep_their_counts_and_the_latest_are_priced(read, refusal):
    policies = "policy_id,origin,exposure\na,2022,1\na,2023,0.5\nb,2022,1\n"
    counts = "policy_id,origin,claim_count\na,2023,2\n"
    book = read(policies=policies, claim_counts=counts)
    assert book.values("policy_records", "claim_count") == [0, 2, 0]
    assert book.values("policies", "policy_id", "exposure") == [("a", 0.5)]
    assert "latest origin, 2023" in book.said("policies_priced")
    assert "no b in 2023" in refusal(policies=policies, claim_counts=counts + "b,2023,1")


def test_transactions_add_up_to_triangles(read):
    book = read(
        transactions="""claim_id,accident_date,transaction_date,paid,reserve_change,closed_date
a,2021-03-01,2021-04-01,0,100,2023-02-01
a,2021-03-01,2023-02-01,90.1,-100,2023-02-01
b,2021-12-31,2022-01-02,0.2,5,
c,2023-06-01,2023-12-20,-3,,
"""
    )
    columns = ("origin", "development", "paid", "incurred", "reported_count", "closed_count")
    assert book.values("triangles", *columns) == [
        ("2021", 12, 0, 100, 1, 0),
        ("2021", 24, 0.2, 105.2, 2, 0),
        ("2021", 36, 90.3, 95.3, 2, 1),
        ("2022", 12, 0, 0, 0, 0),
        ("2022", 24, 0, 0, 0, 0),
        ("2023", 12, -3, -3, 1, 0),
    ]


def test_real_transactions_give_the_published_triangle_and_trace_back(read):
    dates = {"transaction_date": "payment_date", "closed_date": "payment_date"}
    settings = {"as_of": "1998-12-31", "data.transactions.columns": dates}
    book = read(settings, transactions=shared("data/ausautobi/claims.csv"))
    expected = pd.read_csv(shared("data/ausautobi/triangles.csv"), dtype={"origin": str})
    pd.testing.assert_frame_equal(
        book.triangles[expected.columns], expected, check_dtype=False, check_exact=True
    )
    behind = book.source_transactions.query(
        "origin == '1995' and development <= 24", engine="python"
    )
    cell = book.triangles.query("origin == '1995' and development == 24")
    assert behind["paid"].sum() == pytest.approx(cell["paid"].item())


BOOKS = {
    "motor_taylor": ["triangles", "exposure", "inflation_index"],
    "motor_xyz": ["triangles", "exposure"],
    "schedule_p": ["triangles.gz", "exposure"],
    "ausautobi": ["triangles", "claims"],
    "danish": ["claims"],
    "fremtpl2": ["policies.gz", "claims"],
    "fremotor_panel": ["policies.gz", "claim_counts"],
}
ACCEPTED = {"claims": "observed_claims", "policies": "policy_records"}


@pytest.mark.slow
@pytest.mark.parametrize("name", BOOKS)
def test_every_shared_book_loads_in_full(read, name):
    files = {
        each.split(".")[0]: each.replace(".", ".csv.") if "." in each else f"{each}.csv"
        for each in BOOKS[name]
    }
    paths = {key: shared(f"data/{name}/{file}") for key, file in files.items()}
    book = read(**paths)
    if "claim_counts" in paths:
        assert book.policy_records["claim_count"].sum() == 58_490
    for key in paths.keys() - {"claim_counts"}:
        assert book.contents[ACCEPTED.get(key, key)].rows.num_rows == len(
            pd.read_csv(paths[key], usecols=[0])
        )
    assert book.warnings <= {"part_year_exposure", "column_not_read"}
    assert ("index_end_year" in book.said("column_not_read")) == (name == "motor_taylor")


def test_every_other_shared_triangle_loads_as_written(read):
    for path in [
        shared("data/ausautobi/triangles_quarterly.csv"),
        *SHARED.glob("data/classic/*.csv"),
    ]:
        expected = pd.read_csv(path, dtype={"origin": str})
        book = read(triangles=path)
        pd.testing.assert_frame_equal(book.triangles[expected.columns], expected, check_dtype=False)
        assert book.warnings == set(), path
    assert len(read(triangles=shared("data/schedule_p/booked.csv.gz")).triangles) == 77_900
