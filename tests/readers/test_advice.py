"""A message's advice is followed to the letter, and must then give the right figures, quietly."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from losscost import InputError
from losscost.cli import execute
from losscost.readers.spec_file import read_spec

SETTING = re.compile(r'(data\.[\w.]+) = (\{.*?\}|\[.*?\]|"[^"]*"|true|false|\d+)')
TRIANGLE = "origin,development,paid\n2022,12,100\n2022,24,150\n2023,12,120\n"
RUN, OF = "Claim No,Loss Date,Valuation Date", "A,2022-03-15,2022-12-31"
MONTHLY = "claim_id,accident_date,transaction_date,paid\n" + "".join(
    f"{claim},2022-01-05,2022-{month}-28,{100 * (month - 9) + claim}\n"
    for claim in range(6)
    for month in (10, 11, 12)
)


def followed(read, inputs):
    """The book once each refusal or warning has been met with the first setting that it gives."""
    settings = {}
    for _ in range(4):
        try:
            book = read(settings, **inputs)
            messages = book.checks.query("severity == 'warning'")["message"].tolist()
        except InputError as error:
            messages = [each.remedy for each in error.problems]
        if not messages:
            assert settings, "nothing was told"
            return book
        for key, value in (SETTING.search(message).groups() for message in messages):
            given = tomllib.loads(f"value = {value}")["value"]
            settings[key] = settings.get(key, {}) | given if isinstance(given, dict) else given
    raise AssertionError(messages)


@pytest.mark.parametrize(
    ("inputs", "table", "columns", "expected"),
    [
        (
            {"triangles": "Jahr,Alter,Zahlung\n2022,12,1000.5\n2022,24,1500\n2023,12,1200"},
            "triangles",
            ["paid"],
            [1000.5, 1500, 1200],
        ),
        (
            {
                "triangles": "company,lob,AY,dev,paid\n"
                "A,car,2022,12,1\nB,car,2022,12,2\nB,van,2022,12,3"
            },
            "triangles",
            ["segment", "paid"],
            [("car / A", 1), ("car / B", 2), ("van / B", 3)],
        ),
        (
            {"triangles": "Paid\nFirm,AY,12,24\nA,2022,1,2\nA,2023,1,\nB,2022,3,4\nB,2023,3,"},
            "triangles",
            ["segment"],
            [*"AAABBB"],
        ),
        (
            {"triangles": "AY,dev,Paid,Reported\n2022,12,100,250\n2022,24,150,260"},
            "triangles",
            ["incurred"],
            [250, 260],
        ),
        (
            {"triangles": "Paid\nAY,12,24,36,48\n2021,50,30,0,2\n2022,52,31,9,\n2023,54,33,,"},
            "triangles",
            ["paid"],
            [50, 80, 80, 82, 52, 83, 92, 54, 87],
        ),
        (
            {
                "triangles": "Paid\nAY,12,24,36,48,60\n"
                "2020,1,8,20,30,15\n2021,1,9,22,31,\n2022,1,8,19,,"
            },
            "triangles",
            ["paid"],
            [1, 9, 29, 59, 74, 1, 10, 32, 63, 1, 9, 28],
        ),
        (
            {
                "triangles": "origin,development,paid\n"
                "2023,2023-01,1\n2023,2023-04,2\n2023,2023-07,3"
            },
            "triangles",
            ["development"],
            [3, 6, 9],
        ),
        (
            {"triangles": TRIANGLE, "inflation_index": "year,CPI\n2022,25\n2023,-20"},
            "inflation_index",
            ["index_value"],
            [125, 100],
        ),
        (
            {"triangles": TRIANGLE, "inflation_index": "year,index\n2022,0.25\n2023,0.25"},
            "inflation_index",
            ["index_value"],
            [125, 156.25],
        ),
        (
            {"claims": "origin,amount,Case reserve,ALAE,Salvage\n2022,100,50,10,30"},
            "observed_claims",
            ["amount"],
            [130],
        ),
        (
            {"triangles": "AY,dev,Paid,Reported\n2022,12,1000,25\n2022,24,1500,26"},
            "triangles",
            ["reported_count"],
            [25, 26],
        ),
        (
            {"triangles": '"","V1","V2","V3"\n"1",2022,12,100\n"2",2022,24,150\n"3",2023,12,120'},
            "source_triangles",
            ["development"],
            [12, 24, 12],
        ),
        (
            {"triangles": "Type,AY,12,24\nPaid,2022,1,2\n,2023,1,\nOutstanding,2022,5,4\n,2023,6,"},
            "triangles",
            ["incurred"],
            [6, 6, 7],
        ),
        (
            {
                "loss_runs": f"{RUN},Indemnity Paid,Medical Paid,Expense Paid,Total Paid\n"
                f"{OF},5,3,1,9"
            },
            "triangles",
            ["paid"],
            [9],
        ),
        ({"loss_runs": f"{RUN},Net Paid,Recoveries\n{OF},90,10"}, "triangles", ["paid"], [90]),
        ({"transactions": MONTHLY}, "triangles", ["paid"], [6 * 300 + 15]),
    ],
    ids=lambda value: "",
)
def test_advice_works_when_it_is_followed(read, inputs, table, columns, expected):
    assert followed(read, inputs).values(table, *columns) == expected


def test_a_file_under_the_wrong_key_is_told_which_is_its_own(read, refusal):
    payments = "claim no,loss date,payment date,paid\nA,2022-01-05,2022-12-28,7"
    [key] = set(re.findall(r"name it in data\.(\w+)", refusal(triangles=payments)))
    assert read(**{key: payments}).values("triangles", "paid") == [7]


@pytest.mark.parametrize(
    ("line", "told"),
    [
        (r'data.triangles = "data\new\triangles.csv"', "forward slashes"),
        ("a" + ".a" * 100_000 + " = 1", "nested more than"),
        ("a = " + "[" * 5000 + "]" * 5000, "nested more than"),
    ],
    ids=["backslash", "dots", "brackets"],
)
def test_a_spec_is_refused_by_its_true_cause(tmp_path, line, told):
    (tmp_path / "pricing.toml").write_text(f'name = "b"\n{line}')
    with pytest.raises(InputError, match=told):
        read_spec(tmp_path / "pricing.toml")


def test_init_writes_a_spec_for_a_user_s_own_files(tmp_path, capsys):
    files = {
        "extract 1.csv": "Paid\nAY,12,24\n2022,100,150\n2023,120,",
        "finance.csv": ",2022,2023\nEarned premium,400,420\nExposure,4,4",
        "book.csv": "Policy No,Exposure,Excess,Area\nA,1,100,north",
        "large_2022.csv": "Claim No,Loss date,Amount,Fees\n1,2022-05-13,70,2.5",
        "large_2023.csv": "Claim No,Loss date,Amount,Fees\n2,2023-05-13,80,2.5",
        "cpi.csv": "year,index\n2022,100\n2023,103",
        "phones.csv": "name,desk\nA,1",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    project = tmp_path / "project"
    assert execute(["init", str(project), "--from", *(str(tmp_path / name) for name in files)]) == 0
    spec = read_spec(project / "pricing.toml")
    assert {name: source.path for name, source in spec.data.sources()} == {
        "triangles": "../extract 1.csv",
        "exposure": "../finance.csv",
        "policies": "../book.csv",
        "claims": "../large_*.csv",
        "inflation_index": "../cpi.csv",
    }
    comments = (project / "pricing.toml").read_text()
    assert all(word in comments for word in ("Excess as deductible", "'Fees'", "phones.csv"))
    assert execute(["validate", str(project / "pricing.toml")]) == 0
    assert execute(["init", str(project), "--from", str(tmp_path / "cpi.csv")]) == 2


def test_init_takes_files_that_list_the_same_claims_for_loss_runs(tmp_path):
    paths = [tmp_path / f"claims {year}.csv" for year in (2022, 2023)]
    for path, paid in zip(paths, (5, 9), strict=True):
        path.write_text(f"Claim No,Loss date,Paid,Reserve\n1,2022-05-13,{paid},{9 - paid}")
    assert execute(["init", str(tmp_path), "--from", *map(str, paths)]) == 0
    spec = read_spec(tmp_path / "pricing.toml")
    assert (spec.data.loss_runs.path, spec.development.method) == ("claims *.csv", "ensemble")


@pytest.mark.parametrize("measures", [("paid",), ("paid", "incurred")])
def test_init_chooses_the_ensemble_if_the_files_together_have_case_reserves(tmp_path, measures):
    paths = [tmp_path / f"{measure}.csv" for measure in measures]
    for more, path in enumerate(paths):
        path.write_text(f"origin,12,24\n2022,10{more},15{more}\n2023,12{more},\n")
    assert execute(["init", str(tmp_path), "--from", *map(str, paths)]) == 0
    method = read_spec(tmp_path / "pricing.toml").development.method
    assert (method == "ensemble") == ("incurred" in measures)


def test_init_chooses_the_smooth_tariff_on_the_columns_that_are_rating_factors(tmp_path):
    number = np.arange(400)
    policies = {
        "exposure": 1,
        "claim_count": (number % 5 == 0).astype(int),
        "claim_amount": (number % 5 == 0) * (500 + number),
        "age": 20 + number % 11,
        "postcode": 1000 + number % 7,
        "holder": [f"Holder {each}" for each in number],
        "sum at risk": 5000 * (1 + number % 3),
    }
    pd.DataFrame(policies).to_csv(tmp_path / "book.csv", index=False)
    assert execute(["init", str(tmp_path), "--from", str(tmp_path / "book.csv")]) == 0
    spec = read_spec(tmp_path / "pricing.toml")
    assert (spec.rating.method, spec.rating.factors) == ("smooth", ("age", "postcode"))
    assert spec.rating.categories == ("postcode",)
    assert spec.portfolio.estimation_error
    assert "policies to a level: holder." in (tmp_path / "pricing.toml").read_text()


def test_init_names_loss_runs_by_a_pattern_that_takes_in_the_next(tmp_path):
    paths = [tmp_path / f"run {year}.csv" for year in (2022, 2023)]
    for path, year in zip(paths, (2022, 2023), strict=True):
        path.write_text(f"{RUN},Paid\nA,2022-03-15,{year}-12-31,{year}\n")
    assert execute(["init", str(tmp_path), "--from", *map(str, paths)]) == 0
    assert read_spec(tmp_path / "pricing.toml").data.loss_runs.path == "run *.csv"
