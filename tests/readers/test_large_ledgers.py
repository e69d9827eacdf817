"""Synthetic transactions give the same tables and checks in any batches, threads and order."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from losscost.tasks.validate.grouping import Groups, amounts_of, digits_of, in_order

ROWS = 1200
CLAIM = ["segment", "claim_id"]


def ledger(random):
    claim = random.integers(0, ROWS // 4, ROWS)
    accident = np.datetime64("2019-01-01") + claim * 1800 // (ROWS // 4)
    delay = random.choice([0, 1, 1, 1], ROWS) * random.integers(0, 600, ROWS)
    rows = pd.DataFrame(
        {
            "claim_id": [f"C{n:05}" for n in claim],
            "policy_id": [f"P{n // 3}" for n in claim],
            "segment": np.array(["motor", "home"])[claim % 2],
            "accident_date": accident,
            "transaction_date": accident + delay,
            "paid": random.gamma(1, 900, ROWS).round(2),
            "reserve_change": random.normal(0, 500, ROWS).round(2),
        }
    )
    return rows[rows["transaction_date"] <= "2023-12-31"].sort_values("transaction_date")


def to_date(rows, name):
    return rows.groupby(CLAIM)[name].cumsum().round(2)


def month_is(rows, month):
    return rows["transaction_date"].dt.to_period("M") == month


def as_balances(rows):
    return rows.assign(case_reserve=rows["reserve_change"].abs()).drop(columns="reserve_change")


QUIRKS = {
    "rows_repeated": lambda rows: pd.concat([rows, rows[300:340]]),
    "period_missing": lambda rows: rows[~rows["transaction_date"].between("2021-03", "2021-08")],
    "looks_cumulative": lambda rows: rows.assign(paid=to_date(rows, "paid")),
    "case_reserves_doubtful": as_balances,
    "balances_out_of_order": lambda rows: as_balances(rows)[::-1],
    "transactions_without_amount": lambda rows: rows.mask(
        np.outer(rows.index % 50 == 0, rows.dtypes == "float64")
    ),
    "amounts_unlike": lambda rows: rows.assign(
        paid=rows["paid"].mask(month_is(rows, "2022-05"), rows["paid"] * 1000)
    ),
}
"""By the warning that each should bring."""


@pytest.mark.parametrize("warning", QUIRKS)
def test_a_fault_that_spans_batches_is_told_of_as_in_one(read, monkeypatch, warning):
    rows = QUIRKS[warning](ledger(np.random.default_rng(3)))
    whole = read(transactions=rows)
    monkeypatch.setenv("LOSSCOST_MEMORY", "1MiB")
    assert warning in whole.warnings
    assert read(transactions=rows).accepted == whole.accepted


@pytest.mark.parametrize("has_ids", [True, False])
def test_tables_are_the_rows_sums_in_any_batches_threads_and_order(read, monkeypatch, has_ids):
    random = np.random.default_rng(4)
    rows = ledger(random).drop(columns=[] if has_ids else ["claim_id"])
    rows["paid"] *= 1.0873  # as after a change of currency, so that plain sums would be rounded
    rows["closed_date"] = rows["accident_date"] + pd.Timedelta(days=500)
    settings = {"as_of": "2023-08-31"}
    whole = read(settings, transactions=rows)
    known = rows[rows["transaction_date"] <= "2023-08-31"]
    by_origin = known.groupby(["segment", known["accident_date"].dt.year])
    last = whole.triangles.groupby(["segment", "origin"]).last()
    assert last["paid"].tolist() == pytest.approx(by_origin["paid"].sum().tolist(), rel=1e-14)
    if has_ids:
        assert last["reported_count"].tolist() == by_origin["claim_id"].nunique().tolist()
    for memory, threads in (("1MiB", 1), ("3MiB", 5)):
        monkeypatch.setenv("LOSSCOST_MEMORY", memory)
        monkeypatch.setattr(pa, "cpu_count", lambda threads=threads: threads)
        shuffled = rows.sample(frac=1, random_state=threads)
        assert read(settings, transactions=shuffled).tables == whole.tables


def test_sums_of_digits_are_exact():
    random = np.random.default_rng(5)
    cents = random.integers(-(10**11), 10**11, 5000)
    sums = {place: each.sum(keepdims=True) for place, each in digits_of(cents / 100).items()}
    assert amounts_of(sums, 1) == float(Fraction(int(cents.sum()), 100))


@pytest.mark.parametrize("span", [3, 1000, 2**40])
def test_groups_and_orders_are_those_of_pandas(span):
    random = np.random.default_rng(span)
    rows = pd.DataFrame(random.integers(-span, span, (40, 3))).sample(300, replace=True)
    rows = rows.reset_index(drop=True).assign(value=random.integers(0, 99, 300))
    groups = Groups(rows[0], rows[1], rows[2])
    found = np.c_[groups.sum(rows["value"]), groups.min(rows["value"]), groups.max(rows["value"])]
    due = rows.groupby([0, 1, 2], sort=False)["value"].agg(["sum", "min", "max"])
    assert found[np.argsort(groups.firsts)].tolist() == due.to_numpy().tolist()
    assert in_order(rows[0], rows[1]).tolist() == rows.sort_values([0, 1]).index.tolist()
