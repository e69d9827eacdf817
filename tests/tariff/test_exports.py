"""`quote`, the SQL, the workbook and the JSON give one premium, on books that are hard to write."""

import json
import shutil
import subprocess
import warnings
from dataclasses import dataclass
from pathlib import Path

import duckdb
import numpy as np
import openpyxl
import pandas as pd
import pytest
from servers import postgresql
from support import project, run
from tariff_books import policies, true_frequency

import losscost
from losscost import InputError, Results
from losscost.cli import execute

AWKWARD = ["O'Hara; --", "=1+1", "a*", "A*", 'say "x"', "c:\\n", "Zürich 東京", "007", "7", ""]
ODD_NAME = 'it\'s a "name"'
LIMITS = """[experience]
losses = "ground_up"
[loadings]
fixed_expense = 10
variable_expense = 0.15
[tariff]
minimum_premium = 95
max_increase = 0.9
max_decrease = 0.15
"""


@dataclass
class Book:
    folder: Path
    results: Results
    risks: pd.DataFrame
    quoted: pd.DataFrame

    def written(self, suffix):
        path = self.folder / f"tariff.{suffix}"
        losscost.write_tariff(self.results.warehouse, path)
        return path


def _smooth():
    """Two-way tables, awkward names, numbers as labels and every way of writing terms."""

    def frequency(rows):
        return (
            3 * true_frequency(rows) * np.where(rows["age"].lt(45) & rows["area"].eq("city"), 3, 1)
        )

    terms = {"deductible": [np.nan, 0, 2, 300], "limit": [np.nan, 900], "share": [np.nan, 0.5]}
    others = {
        ODD_NAME: AWKWARD,
        "zone": [1, 2, 10],
        "garage": ["yes", "no"],
        "premium": [np.nan, 400.1, 650],
    }
    rows = policies(500, frequency=frequency, exposure=[0.25, 1], **terms, **others)
    rows["deductible_type"] = np.select(
        [rows["deductible"] == 2, rows.index % 3 == 0], ["% of sum insured", "Franchise"], ""
    )
    rows["sum_insured"] = 1000.0 * rows["age"]
    rows["age"] += np.pi / 7  # a value on a cut must be read alike, to its last digit
    rows.loc[::50, "age"] = np.nan
    rows.loc[0, "policy_id"] = "=cmd|' /C calc'!A0"
    factors = json.dumps(["age", "area", ODD_NAME, "zone", "garage", "limit"])
    return rows, f'[rating]\nmethod = "smooth"\nfactors = {factors}\ncategories = ["zone"]'


def _perils():
    """Several perils on a policy, declared bands and each policy's own experience."""
    parts = {"fire": policies(150, 2), "theft": policies(100, 3)}
    rows = pd.concat([each.assign(segment=name) for name, each in parts.items()], ignore_index=True)
    rows["premium"] = np.resize([30, 120.0, np.nan, 400], len(rows))
    rows["exposure"] = np.resize([1, 1, 0.1], len(rows))
    settings = """[credibility]
    policies = { method = "buhlmann_straub", on = "frequency", k = 2 }
    [rating]
    bands.age = [25.5, 60]
    frequency.age = { "<25.5" = 1.6, "25.5-<60" = 1, "60+" = 0.9 }
    severity.area = { rural = 1, town = 1, city = 1.5 }"""
    return rows, settings


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    found = {}
    for make in (_smooth, _perils):
        rows, settings = make()
        folder = tmp_path_factory.mktemp("tariff")
        results = run(project(folder, LIMITS + settings, policies=rows))
        quoted = losscost.quote(results.warehouse, folder / "policies.csv")
        found[make.__name__[1:]] = Book(folder, results, rows, quoted)
    return found


@pytest.fixture(params=["smooth", "perils"])
def book(books, request):
    return books[request.param]


def assert_same_premiums(found, quoted):
    columns = [name for name in ("policy_id", "segment", "premium") if name in found]
    pairs = [sorted(each[columns].to_numpy().tolist()) for each in (found, quoted)]
    assert pairs[0] == pairs[1]


def as_frame(rows):
    return pd.DataFrame(rows).rename(columns=dict(enumerate(["policy_id", "premium", "segment"])))


def in_duckdb(query, risks):
    with duckdb.connect() as database:
        database.register("policies", risks)
        return database.sql(query).df()


def written_otherwise():
    """Risks under other headers, whose exposure follows from their dates in each way it can."""
    random, size = np.random.default_rng(1), 200
    start = pd.Series(pd.Timestamp("2024-02-29") + pd.to_timedelta(np.arange(size) * 2, "D"))
    end = start + pd.to_timedelta(random.integers(0, 900, size), "D")
    cancelled = start + pd.to_timedelta(random.integers(0, 300, size), "D")
    risks = pd.DataFrame(
        {
            "policy_id": [f"new{number}" for number in range(size)],
            "LoB": "fire",
            "age": 40,
            "area": "town",
            "Excess (GBP)": random.choice([0, 300], size),
            "Policy Limit": random.choice(["unlimited", "900"], size),
            "Coinsurance": "80%",
            "current_premium": random.choice([np.nan, np.nan, 90], size),
            "Inception Date": start,
            "expiry_date": end.mask(start.index % 5 == 0),
            "Cancel Date": cancelled.where(start.index % 4 == 1),
        }
    )
    yield risks
    yield risks.assign(expiry_date=start + pd.DateOffset(years=1), exposure=2)
    earned = ((cancelled - start).dt.days + 1).where(start.index % 4 == 1, 365) / 365
    yield risks.assign(expiry_date=start + pd.Timedelta(days=364), exposure=3 * earned)


def test_a_quote_for_the_books_own_policy_is_its_premium(book):
    assert list(book.quoted["policy_id"]) == list(book.risks["policy_id"])
    assert_same_premiums(book.results.view("tariff_premiums"), book.quoted)
    both = book.quoted.merge(book.results.view("policy_costs"), on=["policy_id", "segment"])
    for figure in ("expected_claims", "pure_premium"):
        np.testing.assert_allclose(both[f"{figure}_x"], both[f"{figure}_y"], rtol=1e-9)
    assert book.results.view("tariff_rates")["largest_departure"].max() < 0.02


def test_the_limits_are_on_a_policys_total(books):
    rows = books["perils"].results.view("tariff_premiums")
    assert rows.groupby("policy_id")["premium"].sum().min() == pytest.approx(95)
    assert rows["premium"].min() < 95


def test_the_sql_gives_the_quotes_in_duckdb(book):
    with duckdb.connect() as database:
        database.execute(
            "CREATE TABLE policies AS FROM read_csv(?)", [str(book.folder / "policies.csv")]
        )
        assert_same_premiums(database.sql(book.written("sql").read_text("utf-8")).df(), book.quoted)


@pytest.mark.slow
def test_the_sql_gives_the_quotes_in_postgresql(books):
    with postgresql() as database:
        for book in books.values():
            database.load("policies", book.risks)
            rows = database.sql(book.written("sql").read_text("utf-8"))
            assert_same_premiums(as_frame(rows), book.quoted)
        book = books["perils"]
        for risks in written_otherwise():
            database.load("policies", risks)
            rows = database.sql(book.written("sql").read_text("utf-8"))
            quoted = losscost.quote(book.results, risks)
            assert_same_premiums(as_frame(rows), quoted)


@pytest.mark.slow
def test_the_workbook_gives_the_quotes_once_recalculated(books, tmp_path):
    if not shutil.which("soffice"):
        pytest.skip("no LibreOffice (soffice) is on PATH")
    # Saving by openpyxl drops every stored result, so LibreOffice has only the formulas to go on.
    for name, book in books.items():
        openpyxl.load_workbook(book.written("xlsx")).save(tmp_path / f"{name}.xlsx")
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    line = ["soffice", profile, "--headless", "--convert-to", "csv", "--outdir", tmp_path]
    subprocess.run([*line, *tmp_path.glob("*.xlsx")], check=True, capture_output=True, timeout=600)
    for name, book in books.items():
        found = pd.read_csv(tmp_path / f"{name}.csv", thousands=",", encoding_errors="replace")
        assert_same_premiums(found, book.quoted)


def test_the_json_is_enough_to_price_from(books):
    """By the rules as docs/tariff.md states them, one risk at a time."""
    book = books["smooth"]
    tariff = json.loads(book.written("json").read_text("utf-8"))
    assert any("×" in table["title"] for table in tariff["tables"].values())
    functions = {"floor": np.floor, "log10": np.log10}
    plain = book.risks[book.risks["deductible_type"] == ""].drop(columns="deductible_type")
    for place, risk in plain[:40].iterrows():
        known = {}
        for each in tariff["inputs"]:
            value = risk.get(each["column"])
            blank = "" if each["is_text"] else each["default"]
            known[each["name"]] = value if pd.notna(value) else np.nan if blank is None else blank
        for rule in tariff["rules"]:
            rows = tariff["tables"][rule["table"]]["rows"] if "table" in rule else None
            if rule["rule"] == "formula":
                known[rule["name"]] = eval(rule["expression"], functions, known)
            elif rule["rule"] == "lookup":
                row = rows[int(eval(rule["row"], functions, known)) - 1]
                known |= {name: row[column] for name, column in rule["columns"].items()}
            elif pd.isna(value := known[rule["value"]]) or value in ("", rule["none"]):
                known[rule["name"]] = rule["blank"]
            elif rule["rule"] == "band":
                known[rule["name"]] = 1 + sum(value >= row["key"] for row in rows)
            else:
                numbers = {row["key"]: row["number"] for row in rows}
                known[rule["name"]] = numbers.get(value, rule["otherwise"])
        assert known["premium"] == book.quoted["premium"][place]


def test_new_risks_are_priced_alone_and_under_new_terms(books):
    book = books["perils"]
    risks = pd.DataFrame({"exposure": [5, 10, 5], "deductible": [0, 0, 777], "age": 40})
    risks = risks.assign(policy_id=["x", "y", "z"], segment="fire", area="town")
    quoted = losscost.quote(book.results.warehouse, risks)
    assert quoted["premium"][1] == pytest.approx(2 * quoted["premium"][0], abs=0.011)
    assert 0 < quoted["pure_premium"][2] < quoted["premium"][2] < quoted["premium"][0]
    assert losscost.quote(book.results.warehouse, risks[2:])["premium"][0] == quoted["premium"][2]
    # The query needs no column for a term or a premium that the risks do not have.
    with duckdb.connect() as database:
        database.register("policies", risks.assign(area=["town", "moon", "town"]))
        found = database.sql(book.written("sql").read_text("utf-8")).df().set_index("policy_id")
    np.testing.assert_array_equal(found["premium"].sort_index(), quoted["premium"] * [1, np.nan, 1])


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("area", "cty", "row 3, column area: the tariff has no rate for 'cty'.*city"),
        ("age", "old", "row 3, column age: 'old' is no number"),
        ("age", "", r"no rate for '\(blank\)'"),
        ("segment", "flood", "no rate for 'flood'"),
        ("exposure", "-1", "must be zero or more"),
        ("deductible", "150", "row 3, column deductible: it is over 100%"),
        ("end_date", "2024-06-30", "row 3, column end_date: it is before the start"),
    ],
)
def test_a_risk_that_cannot_be_rated_is_refused_by_its_row(books, tmp_path, column, value, message):
    terms = {"deductible": 0, "deductible_type": "percent_of_loss", "start_date": "2025-01-01"}
    risks = books["perils"].risks[:3].assign(**terms, end_date="2025-12-31").astype(object)
    risks.loc[1, column] = value
    risks.to_csv(tmp_path / "risks.csv", index=False)
    with pytest.raises(InputError, match=message):
        losscost.quote(books["perils"].results.warehouse, tmp_path / "risks.csv")


def test_the_sql_gives_no_premium_for_what_quote_refuses(books):
    book = books["perils"]
    faults = {"coinsurance": 80, "deductible": -500, "limit": 0, "exposure": -1, "share": 1.5}
    faults |= {"deductible_type": "odd", "premium": -5, "cancellation_date": "1 March"}
    sound = {"segment": "fire", "age": 40, "area": "town", "exposure": 1}
    rows = [sound | {"policy_id": name, name: value} for name, value in faults.items()]
    rows += [sound | {"policy_id": name} for name in ("twice", "twice", None, "sound")]
    rows += [sound | {"policy_id": "back", "start_date": "2025-06-01", "end_date": "2025-01-01"}]
    query, risks = book.written("sql").read_text("utf-8"), pd.DataFrame(rows)
    assert list(in_duckdb(query, risks).dropna(subset="premium")["policy_id"]) == ["sound"]
    in_days = risks.rename(columns={"exposure": "Exposure (days)"})
    assert in_duckdb(query, in_days)["premium"].isna().all()


def test_the_sql_reads_headers_and_dates_as_quote_does(books):
    book = books["perils"]
    query = book.written("sql").read_text("utf-8")
    for risks in written_otherwise():
        assert_same_premiums(in_duckdb(query, risks), losscost.quote(book.results, risks))


def test_a_book_in_days_gives_a_dated_risk_its_days(tmp_path):
    """The book's `excess` is no deductible, and its year is earned by the month."""
    rows = policies(100, excess=["yes", "no"]).assign(exposure=365)
    source = {"path": str(tmp_path / "book.csv"), "exposure_unit": "days", "earning": "months"}
    rows.to_csv(source["path"], index=False)
    options = ", ".join(f"{key} = {json.dumps(value)}" for key, value in source.items())
    (spec := tmp_path / "days.toml").write_text(f'name = "days"\ndata.policies = {{ {options} }}')
    found = run(spec)
    ends = ["2025-12-31", "2025-02-14", "2027-06-30"]
    risks = rows[["policy_id", "excess"]][:3].assign(start_date="2025-01-01", end_date=ends)
    quoted = losscost.quote(found, risks)
    yearly = found.view("tariff_premiums")["premium"][0]
    np.testing.assert_allclose(quoted["premium"], np.array([1, 1.5 / 12, 2.5]) * yearly, atol=0.02)
    losscost.write_tariff(found, tmp_path / "tariff.sql")
    assert_same_premiums(in_duckdb((tmp_path / "tariff.sql").read_text("utf-8"), risks), quoted)


def test_likely_slips_are_quoted_and_told(books):
    sound = {"policy_id": list("wxyz"), "segment": "fire", "area": "town"}
    slips = {"age": [85, 440, -3, 17], "exposure": [1, 365, 2, 1], "deductible": [0.5, 2, 0.02, 0]}
    slips["deductible_type"] = ["percent_of_loss", "percent_of_loss", "", ""]
    with pytest.warns(UserWarning, match="risk|deductible") as told:
        losscost.quote(books["perils"].results, pd.DataFrame(sound | slips))
    doubts = " ".join(str(each.message) for each in told)
    assert "age of 2 risks, such as 440, is far outside the book's 18 to 79" in doubts
    assert "exposure of 1 risk, such as 365" in doubts
    assert "0.5 is taken as 50%" in doubts
    assert "0.02 is taken as an amount" in doubts


def test_risks_that_lack_a_term_of_the_books_are_told(books, tmp_path, capsys):
    book = books["smooth"]
    book.risks[:5].drop(columns="share").to_csv(risks := tmp_path / "risks.csv", index=False)
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="no share"):
        losscost.quote(book.results.warehouse, risks)
    output = tmp_path / "quotes.csv"
    assert execute(["quote", str(book.results.warehouse), str(risks), "-o", str(output)]) == 0
    assert "no share" in capsys.readouterr().out
    assert list(pd.read_csv(output))[:4] == [
        "policy_id",
        "expected_claims",
        "pure_premium",
        "premium",
    ]


def test_a_dated_risk_costs_what_its_own_term_does(tmp_path):
    claims = pd.DataFrame({"origin": 2024, "amount": np.arange(1, 41) * 50, "claim_id": range(40)})
    risks = "policy_id,start_date,end_date\na,2025-01-01,2025-12-31\nb,2027-01-01,2027-12-31\n"
    files = {"claims": claims, "exposure": "origin,exposure\n2024,200\n", "policies": risks}
    found = run(project(tmp_path, "[trend]\nseverity = 0.1", **files))
    with pytest.warns(UserWarning, match="size or dates"):
        quoted = losscost.quote(found, tmp_path / "policies.csv")
    np.testing.assert_allclose(quoted["pure_premium"], [205 * 1.1, 205 * 1.1**3], rtol=1e-3)
