"""Files that would load, and give a wrong number, if nothing were said."""

import pandas as pd
import pytest

TRIANGLE = "origin,development,paid\n2022,12,100\n2022,24,150\n2023,12,120\n"
WIDE = "AY,12,24\n2022,100,150\n2023,120\n"
BANDS = "lag_from,lag_to,claim_count,amount\n0,,5,6\n"
LEDGER = "claim_id,loss date,date,"


@pytest.mark.parametrize(
    ("title", "measure"),
    [
        ("Paid losses", "paid"),
        ("Reported losses", "incurred"),
        ("Claim counts", "reported_count"),
        ("Number of claims reported", "reported_count"),
        ("Paid claim counts", "closed_count"),
    ],
)
def test_a_title_or_corner_names_the_measure(read, title, measure):
    for text in (f"{title}\n{WIDE}", WIDE.replace("AY", title)):
        book = read(triangles=text)
        assert (book.values("triangles", measure), book.warnings) == ([100, 150, 120], set())


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (TRIANGLE.replace("paid", "Paid (kEUR)"), "scale_not_declared"),
        ("Rs in lakh\n" + TRIANGLE, "scale_not_declared"),
        (TRIANGLE + "\nAll amounts in $m", "scale_not_declared"),
        (TRIANGLE.replace("origin", "UW Year"), "origin_not_accident"),
        (TRIANGLE.replace("origin", "Fiscal year"), "fiscal_year_assumed"),
        ("Paid as at 30 June 2023\n" + WIDE, "valuation_differs"),
        ("Paid\n" + WIDE + "2024,-\n", "origin_without_values"),
        ("Paid\n" + WIDE + "Home\n2021,1,2\n", "heading_within_table"),
        ("Paid\n" + WIDE + "Prior,1,2\n", "prior_origins_not_read"),
        ("Paid\n" + WIDE.replace("120", "120,120"), "future_cells_filled"),
        ("Paid\nAY,12,24\n2022,100,150\n2023,,120", "ages_look_like_valuations"),
        ("Paid\nAY,12,999\n2023,100,150", "stray_date"),
        ("Paid\nAY,2022,2023\n2022-06-30,1,2\n2023-06-30,,1", "development_unit"),
    ],
)
def test_a_doubtful_triangle_is_warned_of(read, text, warning):
    assert read(triangles=text).warnings == {warning}


@pytest.mark.parametrize(
    "title", ["Paid as at 31/12/2023", "Paid, extracted as of 15 Jan 2024", "Paid, limit 1,000"]
)
def test_a_title_that_agrees_with_the_cells_is_not(read, title):
    assert read(triangles=f'"{title}"\n{WIDE}').warnings == set()


def test_a_segment_that_adds_up_others_is_not_counted_again(read):
    text = "segment,origin,dev,paid\nCar,2022,12,1\nVan,2022,12,2\nTotal Motor,2022,12,{}\n"
    book = read(triangles=text.format(3))
    assert book.values("triangles", "segment") == ["Car", "Van"]
    assert "'Total Motor' is the sum of Car, Van" in book.said("control_total")
    assert len(read(triangles=text.format(4)).triangles) == 3
    assert len(read(triangles="segment,origin,dev,paid\nTotal,2022,12,1").triangles) == 1


def test_increments_valued_earlier_than_the_rest_are_warned_of(read):
    text = "Paid\nsegment,AY,12,24\na,2021,5,1\na,2022,5,\nb,2022,5,1\nb,2023,5\n"
    book = read({"data.triangles.cumulative": False}, triangles=text)
    assert "diagonal of a has no increment" in book.said("diagonal_without_increments")


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("policy_id,exposure,Voluntary Excess\na,1,250", "header_not_recognised"),
        ("policy_id,exposure,Limit per claim\na,1,250", "header_not_recognised"),
        ("policy_id,exposure,deductible\na,1,0.02", "deductible_looks_like_share"),
        ("policy_id,exposure\n1.23457E+15,1", "identifier_rounded"),
        ("policy_id,exposure,limit\na,1,500\nb,1,500\nc,1", "uneven_rows"),
        ("policy_id,start_date\na,2022-06-01\nb,2023-01-01", "policies_start_late"),
        ("policy_id,start_date\na,2021-06-01\na,2022-02-01", "policy_terms_overlap"),
    ],
)
def test_doubtful_policies_are_warned_of(read, text, warning):
    assert read(triangles=TRIANGLE, policies=text).warnings - {"policy_columns_unused"} == {warning}


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("origin,amount,outstanding\n2022,5,6", "case_reserves_not_read"),
        ("origin,amount,accident_date\n2022,5,2019-01-01", "accident_outside_origin"),
        ("amount,accident_date\n5,2019-01-01\n5,2091-01-01", "stray_date"),
    ],
)
def test_doubtful_claims_are_warned_of(read, text, warning):
    assert read(claims=text).warnings == {warning}


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("policies", "policy_id,exposure,deductible\na,1,2%", "'2%' is a percentage"),
        ("policies", "policy_id,exposure,Deductible (%)\na,1,2", "it says '%'"),
        ("policies", "policy_id,Exposure (days)\na,365", "it says 'days'"),
        ("policies", "policy_id,exposure,Limit (aggregate)\na,1,5", "it says 'aggregate'"),
        ("policies", "policy_id,exposure\nPOL 1,\nPOL 22,1", "row 2, column exposure: it is blank"),
        ("exposure", "year,Exposure (000s)\n2022,5", "it says '000s'"),
        ("lag_bands", "From (years),To (years),count,amount\n0,1,5,6", "it says 'years'"),
        ("claims", "origin,amount,Ccy\n2022,5,EUR\n2022,5,USD", "row 3, column Ccy: it mixes"),
        ("claims", "amount,accident_date\n5,21-03-14\n5,22-01-25", '"dmy" or "ymd"'),
        ("transactions", LEDGER + "type,amount\n1,2022-01-01,2022-12-01,Reserve,5", "'Reserve'"),
        ("transactions", LEDGER + "type,amount\n1,2022-01-01,2022-12-01,Salvage,5", "'Salvage'"),
        ("transactions", LEDGER + "paid to date\n1,2022-01-01,2022-12-01,5", "column is missing"),
    ],
)
def test_values_that_mean_something_else_are_refused(refusal, name, text, expected):
    assert expected in refusal(**{"lag_bands": BANDS, name: text})


def test_the_spec_can_confirm_what_looks_wrong(read):
    settings = {"data.policies.columns.exposure": "Exposure (days)", "data.claims.ignore": ["Ccy"]}
    book = read(
        settings,
        policies='policy_id,Exposure (days),deductible\n="007",365,Nil',
        claims="origin,amount,Ccy\n2022,5,EUR\n2022,5,USD",
    )
    assert book.values("policies", "policy_id", "exposure", "deductible") == [("007", 365, 0)]


def test_every_setting_that_is_needed_is_asked_for_at_once(refusal):
    first, second = refusal(claims="date;amount\n01/02/2023;1.234").splitlines()
    assert "data.claims.decimal" in first
    assert "data.claims.date_order" in second


@pytest.mark.parametrize("day", ["1900-01-01", "00/01/1900", "0000-00-00", "31/12/9999"])
def test_a_placeholder_is_no_date(read, day):
    book = read(claims=f"amount,accident_date,payment_date\n5,2019-01-01,{day}")
    assert book.values("observed_claims", "payment_date") == [None]


def test_a_long_identifier_stored_as_a_float_keeps_its_digits(read):
    claims = pd.DataFrame({"claim_id": [12345678901234.0], "origin": 2022, "amount": 1.5})
    book = read(claims=claims.to_parquet())
    assert book.values("observed_claims", "claim_id", "amount") == [("12345678901234", 1.5)]


def test_stated_exposure_is_preferred_to_counts_in_force(read):
    text = "year,date,exposure,policies in force\n2022,2022-12-31,5,9\n2023,2023-12-31,6,9"
    assert read(triangles=TRIANGLE, exposure=text).values("exposure", "exposure") == [5, 6]


def test_running_totals_are_not_taken_for_payments_unremarked(read):
    rows = pd.DataFrame({"claim_id": "a", "accident_date": "2022-01-01", "paid": range(1, 13)})
    rows["date"] = pd.date_range("2022", periods=12, freq="ME")
    assert read(transactions=rows).warnings == {"looks_cumulative"}
    assert read(transactions=rows.assign(paid=5)).warnings == set()
    indexed = (1000 * 1.03 ** rows["paid"]).round(2)
    assert read(transactions=rows.assign(paid=indexed)).warnings == set()
    assert read(transactions=rows.assign(paid=indexed.cumsum())).warnings == {"looks_cumulative"}
    released = (-rows["paid"]).mask(rows.index == 0, 77)
    assert read(transactions=rows.assign(reserve_change=released)).warnings == set()


def test_overlapping_or_stale_extracts_are_warned_of(read, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text(LEDGER + "paid\n1,2022-01-01,2022-12-01,5")
    assert read(transactions=tmp_path / "?.csv").warnings >= {"transactions_repeated"}
    book = read({"as_of": "2023-12-31"}, transactions=tmp_path / "a.csv")
    assert book.warnings == {"diagonal_without_increments", "stale_data"}


def test_credits_are_not_added_to_debits(read, refusal):
    text = f"{LEDGER}paid,Dr/Cr\nA,2023-01-05,2023-02-01,100,DR\nA,2023-01-05,2023-12-31,30,CR\n"
    assert "row 3, column Dr/Cr: debits and credits" in refusal(transactions=text)
    assert read(transactions=text.replace(",30", ",-30")).values("triangles", "paid") == [70]


def test_digits_may_be_typed_at_full_width(read):
    book = read(triangles=TRIANGLE.replace("150", "１５０．５"))
    assert book.values("triangles", "paid") == [100, 150.5, 120]


def test_levels_that_differ_in_width_or_a_full_stop_are_told_of(read):
    policies = "policy_id,exposure,area\nA,1,North\nB,1,North.\nC,1,Ｎorth\n"
    said = read(triangles=TRIANGLE, policies=policies).said("levels_alike")
    assert "'North', 'North.', 'Ｎorth'" in said


@pytest.mark.parametrize(
    ("header", "kinds", "is_refused"),
    [
        ("Type", ("PAY", "RES"), True),
        ("Type", ("LOSS_PMT", "LOSS_RSV"), True),
        ("Trans Code", ("P", "R"), True),
        ("Transaction", ("Payment", "Reserve"), True),
        ("Property type", ("COM", "RES"), False),
    ],
)
def test_reserves_among_payments_are_known_by_their_codes(read, refusal, header, kinds, is_refused):
    rows = "".join(f"1,2022-01-01,2022-12-01,{kind},5\n" for kind in kinds)
    ledger = f"{LEDGER}{header},amount\n{rows}"
    if is_refused:
        assert f"{kinds[1]!r} would be added to the payments" in refusal(transactions=ledger)
    else:
        assert read(transactions=ledger).values("triangles", "paid") == [10]
