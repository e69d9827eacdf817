"""Synthetic ledgers with one column of amounts: each claim is reserved at 500 and paid 300."""

import re
import tomllib

import pandas as pd
import pytest

CLAIMS = 40


def ledger(header, *movements, claims=CLAIMS):
    rows = [
        (f"C{claim}", "2022-01-01", f"2022-12-{day + 1:02}", code, amount)
        for claim in range(claims)
        for day, (code, amount) in enumerate(movements)
    ]
    return pd.DataFrame(rows, columns=["claim_id", "loss date", "date", header, "Amount"])


def as_advised(message):
    advice = re.search(r"as in (data\.transactions\.codes.*?});", message)[1]
    return {"data.transactions.codes": tomllib.loads(advice)["data"]["transactions"]["codes"]}


def latest(book):
    return (book.triangles[["paid", "incurred"]].iloc[-1].fillna(0) / CLAIMS).tolist()


@pytest.mark.parametrize(
    ("header", "movements", "incurred"),
    [
        ("Satzart", [(2, 500), (1, 300), (2, -300)], 500),
        ("K", [("ZB", 500), ("ZA", 300), ("ZB", 0)], 300),
        ("Void", [("Y", 250), ("N", 300)], 0),
        ("Basis", [("Gross", 300), ("Net", 210)], 0),
    ],
)
def test_rows_that_are_no_payments_are_told_of_and_the_advice_works(
    read, header, movements, incurred
):
    rows = ledger(header, *movements)
    book = read(as_advised(read(transactions=rows).said("column_not_read")), transactions=rows)
    assert latest(book) == [300, incurred]
    assert "column_not_read" not in book.warnings


def test_the_advice_of_a_refusal_works(read, refusal):
    rows = ledger("Type", ("Reserve", 500), ("Payment", 300), ("Reserve", -300), ("Salvage", 20))
    settings = as_advised(refusal(transactions=rows)) | {"data.net_of_recoveries": True}
    assert latest(read(settings, transactions=rows)) == [280, 480]


def test_codes_that_the_amounts_cannot_explain_are_asked_for(read, refusal):
    rows = ledger("Trans Code", (1, 300), (7, 20))
    assert "not known, 1, 7" in read(transactions=rows).said("column_not_read")
    codes = {"data.transactions.codes": {"Trans Code": {1: "paid"}}}
    assert "row 3, column Trans Code: the code '7'" in refusal(codes, transactions=rows)
    codes = {"data.transactions.codes": {"Trans Code": {1: "ignore", 7: "ignore"}}}
    assert "every row is left out" in refusal(codes, transactions=rows)


def test_two_columns_make_one_meaning_and_controls_are_of_all_rows(read):
    rows = ledger("Kind", ("R", 500), ("R", 50), ("P", 300), ("P", 10), ("X", 7))
    rows["Cost"] = ["L", "E", "L", "E", "L"] * CLAIMS
    codes = {
        "Kind": {"R": "case_reserve", "P": "paid", "X": "ignore"},
        "Cost": {"L": "paid", "E": "expense"},
    }
    settings = {
        "data.transactions.codes": codes,
        "data.transactions.expect": {"rows": 5 * CLAIMS, "totals": {"Amount": 867 * CLAIMS}},
    }
    for has_alae, due in ((False, [300, 800]), (True, [310, 860])):
        assert latest(read(settings | {"data.include_alae": has_alae}, transactions=rows)) == due


@pytest.mark.parametrize(
    ("header", "movements"),
    [
        ("Method", [("BACS", 100), ("CHQ", 200)]),
        ("Type", [("Payment", 320), ("Recovery", -20)]),
        ("Void", [("N", 300), ("Y", 50), ("Y", -50)]),
    ],
)
def test_sound_ledgers_draw_no_doubt(read, header, movements):
    rows = ledger(header, *movements)
    book = read(transactions=rows if header != "Void" else rows.rename(columns={"Amount": "Paid"}))
    assert (latest(book)[0], book.said("column_not_read")) == (300, "")


def test_a_large_ledger_is_judged_as_a_small_one(read, monkeypatch):
    rows = ledger("Satzart", (2, 500), (1, 300), (2, -300), claims=1000)
    said = read(transactions=rows).said("column_not_read")
    monkeypatch.setenv("LOSSCOST_MEMORY", "1MiB")
    assert read(transactions=rows).said("column_not_read") == said
    assert latest(read(as_advised(said), transactions=rows)) == [7500, 12500]


def test_a_reversal_that_is_written_as_positive_is_taken_off(read):
    rows = ledger("Reversal", ("N", 250), ("Y", 250), ("N", 300))
    book = read(as_advised(read(transactions=rows).said("column_not_read")), transactions=rows)
    assert latest(book) == [300, 0]


def test_each_part_of_a_claim_keeps_its_own_balance_once_it_is_keyed(read):
    rows = ledger("Coverage", ("BI", 100), ("PD", 200)).assign(Reserve=[900, 0] * CLAIMS)
    assert "columns.claim_id" in read(transactions=rows).said("column_not_read")
    keyed = {"data.transactions.columns": {"claim_id": ["claim_id", "Coverage"]}}
    assert latest(read(keyed, transactions=rows)) == [300, 1200]


def settled():
    return ledger("Note", ("", 0), ("", 300)).assign(Reserve=[500, 0] * CLAIMS)


@pytest.mark.parametrize("spelling", ["{}.0", "00{}"])
def test_a_claim_whose_number_is_respelt_releases_its_reserve(read, spelling):
    ids = [form.format(n + 1) for n in range(CLAIMS) for form in ("{}", spelling)]
    book = read(transactions=settled().assign(claim_id=ids))
    assert latest(book) == [300, 300]
    assert book.triangles["reported_count"].iloc[-1] == CLAIMS


def test_a_balance_that_is_left_in_another_segment_is_told_of(read):
    moved = settled().assign(segment=["car"] * (2 * CLAIMS - 1) + ["van"])
    assert "still counted: C39." in read(transactions=moved).said("case_reserves_doubtful")
    side_by_side = pd.concat([settled().assign(segment=name) for name in ("car", "van")])
    assert "case_reserves_doubtful" not in read(transactions=side_by_side).warnings
