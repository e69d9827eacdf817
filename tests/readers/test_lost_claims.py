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


def test_transactions_that_lack_years_of_accidents_do_not_pass_for_a_closed_book(read, payments):
    cut = payments.query("accident_date < '2022-07'")
    assert "no claims from accidents after 2022-06" in read(**as_transactions(cut)).said(
        "period_missing"
    )
    exposure = pd.DataFrame({"origin": YEARS, "exposure": 400})
    exposure = exposure.merge(pd.DataFrame({"segment": ["car", "van"]}), "cross")
    assert "period_missing" in read(**as_transactions(cut), exposure=exposure).warnings
    # A closed book is known by its exposure, or by accidents that dwindle over a policy's term.
    closed = read(**as_transactions(cut), exposure=exposure.query("origin < 2023"))
    assert not closed.warnings & FEED_CHECKS
    days_left = (pd.Timestamp("2022-07-01") - cut["accident_date"]).dt.days
    expiring = cut[cut["claim_id"].str[-1].astype(int) < days_left / 36.5]
    assert not read(**as_transactions(expiring)).warnings & FEED_CHECKS


@pytest.mark.parametrize("accident", ["accident_date", "origin"])
def test_closed_claims_only_are_told_of_where_every_day_has_an_accident(read, accident):
    """A synthetic book with no claim numbers, of 1,500 claims a year, paid in up to six parts."""
    random = np.random.default_rng(2)
    parts = random.integers(1, 7, 6000)
    claim = np.repeat(np.arange(len(parts)), parts)
    occurs = random.integers(0, 1461, len(parts))[claim]
    pays = pd.Series(random.exponential(100, len(claim))).groupby(claim).cumsum() + occurs
    days = {"accident_date": occurs, "transaction_date": pays.astype(int)}
    rows = pd.Timestamp("2021-01-01") + pd.DataFrame(days).apply(pd.to_timedelta, unit="D")
    rows = rows.assign(origin=rows["accident_date"].dt.year, paid=pays.round(2))
    rows = rows[[accident, "transaction_date", "paid"]]
    assert not read(transactions=rows[pays < 1461]).warnings & FEED_CHECKS
    closed = rows[pays.groupby(claim).transform("max") < 1461]
    assert "closed claims only" in read(transactions=closed).said("period_missing")


def test_case_reserves_that_all_come_to_nothing_show_closed_claims_only(read, payments):
    rows = payments.assign(reserve_change=np.where(payments["claim_id"].duplicated(), -500, 500))
    balances = rows.assign(case_reserve=rows["reserve_change"].clip(lower=0))
    for form in (rows.drop(columns="claim_id"), balances.drop(columns="reserve_change")):
        assert not read(**as_transactions(form)).warnings & FEED_CHECKS
        closed = as_transactions(form.query("closes < '2025'"))
        assert "no case reserves left" in read(**closed).said("period_missing")


def test_a_segment_that_is_renamed_midway_is_named_with_its_new_label(read, payments):
    rows = payments.copy()
    rows.loc[rows.eval("segment == 'van' and transaction_date >= '2023-07'"), "segment"] = "LCV"
    said = read(**as_transactions(rows)).said("stale_data")
    assert "'van'. Those of 'LCV' begin then: if it was renamed" in said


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


def test_closed_claims_with_few_payments_are_told_by_the_exposure_or_else_noted(read):
    """A synthetic book of 1,000 claims a year, each paid in up to three parts."""
    random = np.random.default_rng(3)
    claim = np.repeat(np.arange(7000), random.integers(1, 4, 7000))
    occurs = random.integers(0, 2557, 7000)[claim]
    pays = pd.Series(random.exponential(300, len(claim))).groupby(claim).cumsum() + occurs
    days = {"accident_date": occurs, "transaction_date": pays.astype(int)}
    rows = pd.Timestamp("2018-01-01") + pd.DataFrame(days).apply(pd.to_timedelta, unit="D")
    rows = rows.assign(claim_id=claim, paid=pays.round(2))
    closed = rows[pays.groupby(claim).transform("max") < 2557]
    level = pd.DataFrame({"origin": range(2018, 2025), "exposure": 100})
    assert not read(transactions=rows[pays < 2557], exposure=level).said("period_missing")
    told = read(transactions=closed, exposure=level)
    assert "period_missing" in told.warnings
    assert "for the exposure, as if they held closed" in told.said("period_missing")
    noted = read(transactions=closed)
    assert "period_missing" not in noted.warnings
    assert "taken to be shrinking" in noted.said("period_missing")
    shrunk = level.assign(exposure=[100, 100, 100, 95, 85, 70, 45])
    assert not read(transactions=closed, exposure=shrunk).said("period_missing")


def test_the_last_weeks_may_be_thin_while_they_wait_to_be_posted(read, payments):
    rows = payments.drop(columns="closes")
    posted = rows["transaction_date"] + pd.Timedelta(days=35)
    rows = rows.assign(**{"Posted Date": posted})
    found = read({"as_of": "2024-12-31"}, transactions=rows)
    assert not found.warnings & {*FEED_CHECKS, "column_not_read"}
    latest = found.triangles.groupby(["segment", "origin"])["paid"].last()
    assert latest.sum() == pytest.approx(rows["paid"][posted < "2025"].sum())
    stale = read({"as_of": "2024-12-31"}, transactions=rows[posted < "2024-12"])
    assert "stale_data" in stale.warnings


@pytest.mark.parametrize("between", [["2024-11-30"], ["2024-03-31", "2024-06-30", "2024-09-30"]])
def test_loss_runs_that_become_more_frequent_are_sound(read, payments, between):
    days = [*(f"{year}-12-31" for year in YEARS), *between]
    assert "period_missing" not in read(**as_loss_runs(payments, days)).warnings
