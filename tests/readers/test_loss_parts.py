"""Loss runs, and case reserves, expenses and recoveries in every form of input."""

import numpy as np
import pandas as pd
import pytest
from support import project, run

import losscost

ALL_IN = {"data.include_alae": True, "data.net_of_recoveries": True}
MEASURES = ("origin", "development", "paid", "incurred")


@pytest.fixture(scope="module")
def runs():
    """Sixty synthetic claims at four year ends, each listed at all that follow its accident."""
    random = np.random.default_rng(1)
    claims = pd.DataFrame(
        {"claim_id": [f"C{n}" for n in range(60)], "year": [*range(2021, 2025)] * 15}
    )
    claims["accident_date"] = claims["year"].astype(str) + "-03-15"
    claims["closes"] = claims["year"] + random.integers(0, 3, 60)
    rows = claims.merge(pd.DataFrame({"valued": range(2021, 2025)}), "cross").query(
        "valued >= year"
    )
    is_moving = rows["valued"] <= rows["closes"]
    for name, most in (("paid", 900), ("expense", 90), ("recovery", 9)):
        moves = random.integers(most // 3, most, len(rows)) * is_moving
        rows[name] = moves.groupby(rows["claim_id"]).cumsum()
    rows["case_reserve"] = random.integers(1, 500, len(rows)) * (rows["valued"] < rows["closes"])
    rows["status"] = np.where(rows["case_reserve"] > 0, "Re-opened", "CLOSED")
    rows["valuation_date"] = rows["valued"].astype(str) + "-12-31"
    return rows.reset_index(drop=True)


def exported(rows, *without):
    return rows.drop(columns=["year", "closes", "valued", *without])


def by_cell(runs):
    parts = ["paid", "case_reserve", "expense", "recovery"]
    ages = (12 * (runs["valued"] - runs["year"] + 1)).rename("development")
    return runs.groupby([runs["year"].rename("origin"), ages])[parts].sum().reset_index()


def truth(runs):
    cells = (
        by_cell(runs)
        .eval("paid = paid + expense - recovery")
        .eval("incurred = paid + case_reserve")
    )
    return [(str(origin), *rest) for origin, *rest in cells[list(MEASURES)].to_numpy().tolist()]


def test_closed_claims_that_drop_off_keep_their_last_value(read, runs):
    book = read(
        ALL_IN, loss_runs=exported(runs.query("valued <= closes")).sample(frac=1, random_state=1)
    )
    assert book.values("triangles", *MEASURES) == truth(runs)
    assert not book.warnings
    last = runs.query("valued == 2024")
    latest = book.triangles.groupby("origin").last()
    assert latest["reported_count"].tolist() == [15] * 4
    assert latest["closed_count"].sum() == (last["status"] == "CLOSED").sum()
    claims = book.observed_claims
    assert claims["amount"].sum() == last.eval("paid + case_reserve + expense - recovery").sum()
    assert set(claims["claim_id"][claims["is_open"]]) == set(
        last.query("closes > 2024")["claim_id"]
    )


@pytest.mark.parametrize(
    "name", ["run_{}-12-31.csv", "31.12.{}.csv", "{}Q4.csv", "{}/open.csv", "Dec {}.csv"]
)
def test_a_file_for_each_date_takes_it_from_its_name(read, runs, tmp_path, name):
    for year, rows in runs.groupby("valued"):
        path = tmp_path / "runs" / name.format(year)
        path.parent.mkdir(parents=True, exist_ok=True)
        exported(rows, "valuation_date").to_csv(path, index=False)
    assert read(ALL_IN, loss_runs=tmp_path / "runs").values("triangles", *MEASURES) == truth(runs)


def test_every_form_of_the_same_losses_gives_the_same_triangles(read, runs):
    whole = runs.eval("incurred = paid + case_reserve + expense - recovery")
    moves = runs.assign(transaction_date=runs["valuation_date"], recovery=-runs["recovery"])
    for name in ("paid", "expense", "recovery"):
        moves[name] -= moves.groupby("claim_id")[name].shift(fill_value=0)
    changes = moves["case_reserve"] - moves.groupby("claim_id")["case_reserve"].shift(fill_value=0)
    increments = by_cell(runs)
    for name in ("paid", "expense", "recovery"):
        increments[name] -= increments.groupby("origin")[name].shift(fill_value=0)
    for settings, inputs in (
        ({}, {"loss_runs": exported(whole)}),
        (
            {},
            {
                "loss_runs": exported(whole, "case_reserve").eval(
                    "incurred = incurred - expense + recovery"
                )
            },
        ),
        ({}, {"triangles": by_cell(runs)}),
        ({}, {"triangles": by_cell(runs).melt(["origin", "development"])}),
        ({"data.triangles.cumulative": False}, {"triangles": increments}),
        ({}, {"transactions": exported(moves, "status", "valuation_date")}),
        (
            {},
            {
                "transactions": exported(moves, "status", "valuation_date").assign(
                    case_reserve=changes
                )
            },
        ),
    ):
        book = read(ALL_IN | settings, **inputs)
        assert book.values("triangles", *MEASURES) == truth(runs)
        assert not book.warnings


def test_unless_the_spec_says_so_expenses_and_recoveries_stay_out_and_are_told_of(read, runs):
    book = read(loss_runs=exported(runs))
    assert book.values("triangles", "paid") == by_cell(runs)["paid"].tolist()
    assert book.warnings == {"expenses", "recoveries"}
    assert not read(dict.fromkeys(ALL_IN, False), loss_runs=exported(runs)).warnings


def test_an_open_claim_that_vanishes_is_told_of_and_one_that_moves_is_not(read, runs):
    claim = runs.query("year == 2022 and closes == 2024")["claim_id"].iloc[0]
    is_last = (runs["claim_id"] == claim) & (runs["valued"] == 2024)
    book = read(ALL_IN, loss_runs=exported(runs[~is_last]))
    assert book.warnings == {"open_claims_vanish"}
    assert claim in book.said("open_claims_vanish")
    blanked = read(ALL_IN, loss_runs=exported(runs).assign(paid=runs["paid"].mask(is_last)))
    assert blanked.tables["triangles"] != book.tables["triangles"]  # for it is seen to close
    assert blanked.triangles.groupby("origin")["paid"].is_monotonic_increasing.all()
    assert claim in blanked.said("loss_runs")
    moved = read(ALL_IN, loss_runs=exported(runs).assign(segment=np.where(is_last, "van", "car")))
    assert (len(moved.observed_claims), moved.warnings) == (60, set())


def test_loss_runs_are_cut_to_a_date_and_one_alone_gives_only_claims(read, runs):
    early = read(ALL_IN, loss_runs=exported(runs.query("valued < 2024")))
    assert read(ALL_IN | {"as_of": "2023-12-31"}, loss_runs=exported(runs)).tables == early.tables
    assert "stale_data" in read(ALL_IN | {"as_of": "2025-12-31"}, loss_runs=exported(runs)).warnings
    alone = read(ALL_IN, loss_runs=exported(runs.query("valued == 2024")))
    assert ("triangles" in alone.tables, alone.warnings) == (False, {"loss_runs"})


def test_incurred_repeated_on_each_transaction_is_a_balance(read, runs):
    rows = runs[["claim_id", "accident_date"]].assign(transaction_date=runs["valuation_date"])
    book = read(transactions=rows.assign(paid=100, incurred=1000))
    assert set(book.values("triangles", "incurred")) == {15 * 1000}
    assert book.warnings == {"looks_cumulative"}


def test_reported_claims_beside_paid_claims_are_incurred(read):
    book = read(
        triangles="AY,dev,Incremental Paid Claims,Paid Claims,Reported Claims\n2022,24,5,15,26"
    )
    assert (book.values("triangles", "paid", "incurred"), book.warnings) == ([(15, 26)], set())


def test_a_claim_s_amount_is_what_is_paid_and_what_is_reserved(read):
    for columns in ("paid,outstanding\n2022,5,6", "paid,outstanding,incurred\n2022,5,6,11"):
        book = read(claims=f"origin,{columns}")
        assert book.values("observed_claims", "amount", "is_open") == [(11, True)]
        assert not book.warnings


@pytest.mark.parametrize("form", ["loss_runs", "triangles"])
def test_a_reserve_is_traced_to_the_rows_of_its_parts(runs, tmp_path, form):
    rows = exported(runs) if form == "loss_runs" else by_cell(runs)
    spec = project(tmp_path, '[development]\nmeasure = "incurred"', **{form: rows})
    results = run(spec, ALL_IN)
    assert f"{form}.csv" in str(losscost.explain_reserve(results, "all", "2023"))
    assert losscost.verify(results).verified


def test_a_last_run_that_is_old_or_lacks_its_newest_year_is_told_of(read, runs):
    again = runs.query("valued == 2024").assign(valuation_date="2025-12-31")
    assert read(ALL_IN, loss_runs=exported(pd.concat([runs, again]))).warnings == {"stale_data"}
    assert read(ALL_IN, loss_runs=exported(runs.query("year < 2024"))).warnings == {
        "period_missing"
    }


def test_a_workbook_may_have_a_sheet_for_each_run_and_lose_leading_zeros(read, runs, tmp_path):
    with pd.ExcelWriter(tmp_path / "runs.xlsx") as workbook:
        pd.DataFrame({"About": ["Synthetic"]}).to_excel(workbook, sheet_name="Cover")
        for year, rows in runs.groupby("valued"):
            ids = rows["claim_id"].str.replace("C", "" if year == 2023 else "00")
            sheet = exported(rows, "valuation_date").assign(claim_id=ids)
            sheet.to_excel(workbook, sheet_name=f"Dec {year}", index=False)
    book = read(ALL_IN, loss_runs=tmp_path / "runs.xlsx")
    assert (book.values("triangles", *MEASURES), book.warnings) == (truth(runs), set())


def test_a_part_that_is_already_in_an_amount_is_counted_once_or_taken_out(read):
    claims = "origin,Loss,Medical,ALAE\n2022,70.1,30.2,10"
    source = {
        "data.claims.already_in": ["expense"],
        "data.claims.columns.amount": ["Loss", "Medical"],
    }
    for include, amount in ((True, 100.3), (False, 90.3)):
        book = read(source | {"data.include_alae": include}, claims=claims)
        assert (book.values("observed_claims", "amount"), book.warnings) == ([amount], set())


def test_the_last_of_a_day_s_balances_follows_the_file_s_direction(read):
    header = "claim_id,accident_date,transaction_date,paid,case_reserve"
    days = ["2022-06-01,0,900", "2022-12-01,0,1000", "2022-12-01,500,400"]
    for order, warnings in ((days, set()), (days[::-1], {"balances_out_of_order"})):
        book = read(transactions="\n".join([header, *(f"A,2022-05-01,{day}" for day in order)]))
        assert (book.values("triangles", "incurred"), book.warnings) == ([900], warnings)


def test_a_declined_claim_with_an_amount_is_told_of(read):
    claims = "origin,amount,{}\n2022,5,Settled\n2022,6,Repudiated"
    assert read(claims=claims.format("status")).warnings == {"declined_with_amount"}
    outcomes = claims.format("outcome").replace("Settled", "Accepted")
    assert read(claims=outcomes).warnings == {"column_not_read"}


def in_last_run(rows, **changes):
    is_last = rows["valued"] == 2024
    return rows.assign(
        **{name: rows[name].mask(is_last, change(rows[name])) for name, change in changes.items()}
    )


def late_in_the_year(rows):
    """Two thirds of the accidents in December, which the last run lacks."""
    is_late = rows["claim_id"].str[1:].astype(int) % 3 > 0
    days = rows["accident_date"].mask(is_late, rows["year"].astype(str) + "-12-15")
    return rows.assign(accident_date=days)[~is_late | (rows["year"] < 2024)]


BREAKS = {
    "new numbers": (lambda r: in_last_run(r, claim_id=lambda c: "N" + c), "claims_renumbered"),
    "in cents": (lambda r: in_last_run(r, paid=lambda paid: paid * 100), "amounts_unlike"),
    "movements": (
        lambda r: r.assign(paid=r["paid"] - r.groupby("claim_id")["paid"].shift(fill_value=0)),
        "amounts_unlike",
    ),
    "credited": (lambda r: r.assign(case_reserve=-r["case_reserve"]), "amounts_unlike"),
    "no reserves": (
        lambda r: in_last_run(r, case_reserve=lambda held: held * np.nan),
        "case_reserves_doubtful",
    ),
    "never released": (
        lambda r: r.assign(case_reserve=r["case_reserve"].replace(0, 100)),
        "case_reserves_doubtful",
    ),
    "purged before the first": (lambda r: r.query("2023 <= valued <= closes"), "period_missing"),
    "cut short": (late_in_the_year, "period_missing"),
}


@pytest.mark.parametrize("fault", BREAKS)
def test_runs_that_do_not_follow_on_are_told_of_by_the_cause(read, runs, fault):
    spoil, check = BREAKS[fault]
    assert read(ALL_IN, loss_runs=exported(spoil(runs))).warnings - {"recoveries"} == {check}


def test_recoveries_may_change_their_sign_between_runs(read, runs):
    book = read(ALL_IN, loss_runs=exported(in_last_run(runs, recovery=lambda back: -back)))
    assert book.values("triangles", *MEASURES) == truth(runs)


def test_settled_claims_show_what_incurred_holds_where_no_reserve_is_given(read, runs):
    whole = runs.eval("incurred = paid + case_reserve + expense - recovery")
    book = read(ALL_IN, loss_runs=exported(whole, "case_reserve"))
    assert book.values("triangles", *MEASURES) == truth(runs)
    assert not book.warnings


def test_balances_that_never_come_to_nil_are_told_of(read, runs):
    rows = exported(runs, "status", "expense", "recovery").assign(paid=100)
    rows = rows.rename(columns={"valuation_date": "transaction_date"})
    assert "case_reserves_doubtful" not in read(transactions=rows).warnings
    assert "case_reserves_doubtful" in read(transactions=rows.replace(0, np.nan)).warnings


def test_a_blank_paid_is_told_of_where_nothing_is_written_as_zero(read, runs):
    rows = exported(runs).assign(paid=runs["paid"].mask(runs.index == 0))
    assert "nothing: C0." in read(ALL_IN, loss_runs=rows).said("loss_runs")


def test_movements_in_the_reserves_of_an_incremental_triangle_are_added_up(read, runs):
    totals = by_cell(runs).set_index(["origin", "development"])
    moves = totals - totals.groupby("origin").shift(fill_value=0)
    book = read(ALL_IN | {"data.triangles.cumulative": False}, triangles=moves.reset_index())
    assert book.values("triangles", *MEASURES) == truth(runs)
