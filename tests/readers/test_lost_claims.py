"""Extracts that have every period but lack one kind of claim, beside sound books that look so."""

import numpy as np
import pandas as pd
import pytest

FEED_CHECKS = {"stale_data", "period_missing", "claims_renumbered", "cut_short"}
YEARS = range(2020, 2025)


@pytest.fixture(scope="module")
def payments():
    """A synthetic book of 200 claims a year, numbered by accident, each paid in two parts."""
    random = np.random.default_rng(1)
    days = np.sort(random.integers(0, 1827, 1000))
    claims = pd.DataFrame(
        {
            "claim_id": [f"C{number:04}" for number in range(len(days))],
            "segment": random.choice(["car", "van"], len(days)),
            "accident_date": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"),
        }
    )
    waits = random.exponential([[40], [500]], (2, len(days))).cumsum(axis=0).astype(int)
    first, last = (claims["accident_date"] + pd.to_timedelta(wait, "D") for wait in waits)
    rows = pd.concat([claims.assign(transaction_date=day, closes=last) for day in (first, last)])
    rows["paid"] = random.gamma(2, 500, len(rows)).round(2)
    return rows.query("transaction_date < '2025'").sort_values("claim_id", ignore_index=True)


def as_transactions(rows):
    return {"transactions": rows.drop(columns="closes")}


def as_loss_runs(rows, days=tuple(f"{year}-12-31" for year in YEARS)):
    runs = []
    for day in days:
        known = rows[rows["transaction_date"] <= day]
        run = known.groupby(["claim_id", "segment", "accident_date", "closes"])["paid"].sum()
        run = run.round(2).reset_index().assign(valuation_date=day)
        runs.append(run.assign(status=np.where(run.pop("closes") > day, "open", "closed")))
    return {"loss_runs": pd.concat(runs)}


def halved(rows):
    return rows[(rows["accident_date"] < "2024") | (rows["claim_id"].str[-1] < "5")]


def without(condition):
    return lambda rows: rows.query(f"not ({condition})")


FAULTS = {
    "half the newest": (halved, "as if they were cut short"),
    "closed only": (without("closes >= '2025'"), "closed claims only"),
    "the old stop": (
        without("accident_date < '2024' <= transaction_date"),
        "no claims from accidents before 2024-01 moving since 2024-01",
    ),
    "a segment is cut": (
        without("segment == 'van' and accident_date >= '2024-08'"),
        "no claims in segment 'van' from accidents since 2024-08",
    ),
    "a quarter's accidents": (
        without("'2023-02' <= accident_date < '2023-05'"),
        "no claims from accidents in 2023-02 to 2023-04",
    ),
}


@pytest.mark.parametrize("form", [as_transactions, as_loss_runs])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_kind_of_claim_that_is_lacking_is_named(read, payments, fault, form):
    spoil, words = FAULTS[fault]
    assert words in read(**form(spoil(payments))).said("period_missing")


@pytest.mark.parametrize("form", [as_transactions, as_loss_runs])
def test_a_sound_book_is_quiet_and_so_is_one_whose_exposure_halves(read, payments, form):
    assert not read(**form(payments)).warnings & FEED_CHECKS
    exposure = pd.DataFrame({"origin": YEARS, "exposure": [400] * 4 + [200]})
    exposure = exposure.merge(pd.DataFrame({"segment": ["car", "van"]}), "cross")
    assert not read(**form(halved(payments)), exposure=exposure).warnings & FEED_CHECKS


def test_six_quarterly_runs_are_quiet_though_the_first_brings_every_old_claim(read, payments):
    days = pd.date_range(end="2024-12-31", periods=6, freq="QE").strftime("%Y-%m-%d")
    quick = payments[payments["closes"] - payments["accident_date"] < pd.Timedelta(days=500)]
    assert not read(**as_loss_runs(quick, days)).warnings & FEED_CHECKS


def test_a_segment_in_run_off_is_quiet(read, payments):
    rows = without("segment == 'van' and accident_date >= '2023-09'")(payments)
    rows = pd.concat([rows, payments.assign(segment="bus"), payments.assign(segment="cab")])
    assert not read(**as_loss_runs(rows)).warnings & FEED_CHECKS


def test_loss_runs_that_each_list_only_closed_claims_are_told_of(read, payments):
    runs = as_loss_runs(payments)["loss_runs"].query("status == 'closed'")
    assert "no open claim" in read(loss_runs=runs).said("period_missing")


def test_closed_dates_show_that_transactions_are_of_closed_claims_only(read, payments):
    rows = payments.rename(columns={"closes": "closed_date"})
    rows["closed_date"] = rows["closed_date"].where(rows["closed_date"] < "2025")
    assert not read(transactions=rows).warnings & FEED_CHECKS
    assert "closed claims only, though" in read(transactions=rows.dropna()).said("period_missing")


def test_row_numbers_are_no_claim_numbers(read, payments):
    runs = as_loss_runs(payments)["loss_runs"].reset_index(drop=True)
    rows = runs.assign(claim_id=runs.groupby("valuation_date").cumcount() + 1)
    assert "only numbers each run's rows" in read(loss_runs=rows).said("claims_renumbered")
    # Numbers that are given out as claims are reported also count the rows, and are sound.
    runs["claim_id"] = pd.factorize(runs["claim_id"])[0] + 1
    runs = runs.sort_values(["valuation_date", "claim_id"])
    assert not read(loss_runs=runs).warnings & FEED_CHECKS


@pytest.mark.parametrize("footer", ["({} rows affected)", "({} rows)", "{} rows selected."])
def test_a_footer_that_counts_more_rows_than_there_are_is_told_of(read, footer):
    claims = "origin,amount\n" + "".join(f"2022,{amount}\n" for amount in range(1, 9)) + "\n"
    assert "cut_short" not in read(claims=f"{claims}{footer.format(8)}\n").warnings
    assert "counts 12 rows, but it has 8" in read(claims=f"{claims}{footer.format(12)}\n").said(
        "cut_short"
    )
