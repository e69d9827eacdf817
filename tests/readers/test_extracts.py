"""Extracts that end early, lack a month, repeat rows or are cut short, beside sound ones."""

import numpy as np
import pandas as pd
import pytest
import steady_book
from insurer import Exports, Insurer
from support import compute, project

FEED_CHECKS = {"stale_data", "period_missing", "rows_repeated", "cut_short", "amounts_unlike"}
AMOUNTS = ("paid", "reserve_change")
AT_YEAR_END = {"as_of": "2025-12-31"}


@pytest.fixture(scope="module")
def busy():
    """Transactions of a seasonal, growing book, in order of date."""
    insurer = Insurer(policies=2500, season=0.6, growth=0.2, perils=("car", "van"))
    rows = Exports(insurer, "2025-12-31").transactions()
    rows["transaction_date"] = pd.to_datetime(rows["transaction_date"])
    return rows.sort_values("transaction_date", ignore_index=True)


def in_month(rows, month):
    return rows["transaction_date"].dt.to_period("M") == month


FAULTS = {
    "none": (lambda rows: rows, None),
    "two months early": (lambda rows: rows[rows["transaction_date"] < "2025-11"], "stale_data"),
    "a month missing": (lambda rows: rows[~in_month(rows, "2023-07")], "period_missing"),
    "a month twice": (
        lambda rows: pd.concat([rows, rows[in_month(rows, "2025-12")]]),
        "rows_repeated",
    ),
    "all twice, sorted": (lambda rows: pd.concat([rows, rows]).sort_index(), "rows_repeated"),
}
SUBTLE = {
    "a month of zeros": (
        lambda rows: rows.assign(
            **{name: rows[name].mask(in_month(rows, "2025-12"), 0) for name in AMOUNTS}
        ),
        "stale_data",
    ),
    "ten days early": (lambda rows: rows[rows["transaction_date"] < "2025-12-21"], "stale_data"),
    "one segment early": (
        lambda rows: rows[~in_month(rows, "2025-12") | (rows["segment"] == "car")],
        "stale_data",
    ),
    "a tenth of a month": (
        lambda rows: rows[~in_month(rows, "2024-02") | (rows.index % 10 == 0)],
        "period_missing",
    ),
    "cut by claim": (
        lambda rows: rows[pd.to_datetime(rows["accident_date"]) < "2025-11"],
        "period_missing",
    ),
    "a page twice": (lambda rows: pd.concat([rows[:500], rows[490:]]), "rows_repeated"),
    "a tenth of the claims twice": (
        lambda rows: pd.concat([rows, rows[rows["claim_id"].str.endswith("1")]]).sort_index(),
        "rows_repeated",
    ),
    "one payment twice": (lambda rows: pd.concat([rows, rows[7:8]]), None),
}


@pytest.mark.parametrize("fault", FAULTS | SUBTLE)
def test_a_fault_is_told_of_by_its_kind(read, busy, fault):
    spoil, check = (FAULTS | SUBTLE)[fault]
    for rows in (busy, steady_book.transactions()) if fault in FAULTS else (busy,):
        told = read(AT_YEAR_END, transactions=spoil(rows)).warnings & FEED_CHECKS
        assert told == ({check} if check else set())
        if check and rows is busy:
            real = {"data.transactions.expect": {"gaps": True, "repeats": True}}
            assert not read(AT_YEAR_END | real, transactions=spoil(rows)).warnings & FEED_CHECKS


def test_a_closed_season_quarterly_entries_and_fixed_amounts_are_no_faults(read, busy):
    summers = busy[busy["transaction_date"].dt.month.between(5, 9)]
    quarterly = busy.assign(transaction_date=busy["transaction_date"] + pd.offsets.QuarterEnd(0))
    alike = quarterly[["accident_date", "transaction_date"]].assign(paid=100)
    for rows in (summers, quarterly, alike):
        assert not read(AT_YEAR_END, transactions=rows).warnings & FEED_CHECKS - {"stale_data"}
    assert "stale_data" not in read(AT_YEAR_END, transactions=quarterly).warnings


def test_a_file_cut_within_its_last_value_is_told_of_or_refused(read, refusal):
    whole = steady_book.transactions().to_csv(index=False).rstrip()
    assert not read(transactions=whole).warnings
    assert read(transactions=whole[:-1]).warnings == {"cut_short"}
    expect = {"data.transactions.expect": {"rows": 132, "totals": {"paid": 132 * 600}}}
    assert "agrees with" in read(expect, transactions=whole).said("as_expected")
    assert "paid adds up to 78,660, but" in refusal(expect, transactions=whole[:-1])
    assert "it has 131 rows, but" in refusal(expect, transactions=whole.rpartition("\n")[0])


@pytest.mark.parametrize(
    ("stated", "agrees"), [(3.5, True), (3.52, True), (3.53, False), (3, False)]
)
def test_a_control_total_holds_to_the_decimals_that_are_written(read, refusal, stated, agrees):
    expect = {"data.claims.expect.totals": {"Cost": stated}, "data.claims.scale": 1000}
    claims = "origin,Cost\n2022,1.26\n2022,2.261\n"
    assert read(expect, claims=claims) if agrees else "adds up to" in refusal(expect, claims=claims)


def test_as_of_means_what_had_been_booked_by_then(tmp_path):
    rows = steady_book.transactions()
    late = pd.DataFrame(
        [["L", *pd.to_datetime(["2024-11-01", "2024-12-20"]), 5000]], columns=list(rows)
    )
    rows = pd.concat([rows.assign(booked_date=rows["transaction_date"]), late], ignore_index=True)
    spec = project(tmp_path, transactions=rows.fillna({"booked_date": pd.Timestamp("2025-03-10")}))
    totals = compute(spec, as_of="2024-12-31")["reserve_totals"]
    np.testing.assert_allclose(totals[totals["selected"]]["reserve"], steady_book.RESERVE)
    cells = compute(spec)["triangles"].set_index(["origin", "development"])
    assert cells.loc[("2024", 12), "paid"] == 12 * 600 + 5000


@pytest.mark.parametrize("times", [100, -1])
def test_a_month_in_another_unit_or_sign_is_told_of(read, busy, times):
    rows = busy[::5]
    rows = rows.assign(paid=rows["paid"] * np.where(in_month(rows, "2025-06"), times, 1))
    assert "payment in 2025-06 is" in read(transactions=rows).said("amounts_unlike")
