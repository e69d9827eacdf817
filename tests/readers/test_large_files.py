"""The fast path against the careful reader, on synthetic books that a small memory makes large."""

import gzip
import os

import numpy as np
import pandas as pd
import pytest

from losscost.engine import progress
from losscost.engine.pipeline import rehearse
from losscost.flows.jobs import prepare
from losscost.readers import blocks, limits
from losscost.schemas.problems import InputError
from losscost.tasks.pipeline import STEPS

ROWS = 900
SMALL = "600KiB"
"""Batches of 150 rows or fewer, and every table on disk."""
SEEDS = range(int(os.environ.get("SEEDS", "12")))


def ledger(random, rows=ROWS):
    claim = random.integers(0, rows // 4, rows)
    accident = np.datetime64("2019-01-01") + claim * 1400 // (rows // 4)
    return pd.DataFrame(
        {
            "claim_id": [f"C{n:05}" for n in claim],
            "segment": np.array(["motor", "home", "Motor "])[claim % 3],
            "accident_date": accident,
            "transaction_date": accident + random.integers(0, 500, rows),
            "paid": random.gamma(1, 900, rows).round(2),
            "reserve_change": random.normal(0, 500, rows).round(2),
        }
    )


def loss_runs(random):
    claims = ledger(random).drop_duplicates("claim_id").iloc[:, :3]
    ends = pd.to_datetime([f"{year}-12-31" for year in range(2019, 2025)])
    rows = claims.merge(pd.Series(ends, name="valuation_date"), "cross")
    rows = rows[rows["accident_date"] <= rows["valuation_date"]].reset_index(drop=True)
    rows["paid"] = pd.Series(random.gamma(1, 900, len(rows))).groupby(rows["claim_id"]).cumsum()
    rows["case_reserve"] = random.choice([0, 250.5], len(rows))
    return rows.assign(status=np.where(rows["case_reserve"] > 0, "Open", "Closed")).round(
        {"paid": 2}
    )


def policies(random):
    return pd.DataFrame(
        {
            "policy_id": [f"P{n}" for n in random.permutation(ROWS)],
            "segment": "motor",
            "start_date": np.datetime64("2022-01-01") + random.integers(0, 700, ROWS),
            "premium": random.gamma(9, 50, ROWS).round(2),
            "claim_count": random.poisson(0.2, ROWS),
            "region": random.choice(["North", "Süd", " East", None], ROWS),
            "age": random.integers(18, 90, ROWS),
        }
    ).assign(claim_amount=lambda rows: rows["claim_count"] * 700.25)


BOOKS = {"transactions": ledger, "loss_runs": loss_runs, "policies": policies}


def with_other_columns(rows, name, random, settings):
    """Any of what exports add, each in about a third of the books."""
    count, amount = len(rows), "premium" if name == "policies" else "paid"
    extras = {
        "handler": lambda: [f"Name {n}" for n in random.integers(0, 10**6, count)],
        "fees": lambda: np.where(np.arange(count) > count - 40, 12.5, 0),
        "currency": lambda: "EUR",
    }
    if name != "policies":
        extras |= {
            "salvage": lambda: -random.choice([0, 20.1, np.nan], count),
            "expense": lambda: random.choice([0, 33.3], count),
            "accident year": lambda: (
                rows["accident_date"].dt.year.astype("Int64").mask(random.random(count) < 0.1)
            ),
            "closed_date": lambda: (rows["accident_date"] + pd.Timedelta(days=600)).mask(
                rows["accident_date"].dt.day > 15
            ),
        }
    if name == "transactions":
        extras["type"] = lambda: random.choice(["payment", "legal fee"], count)
    rows = rows.assign(**{key: make() for key, make in extras.items() if random.random() < 0.3})
    if name == "transactions" and random.random() < 0.3:
        balance = random.choice([0, 900.0, 2500.0], count)
        rows = rows.drop(columns="reserve_change").assign(case_reserve=balance)
    if name == "transactions" and random.random() < 0.3:
        rows.loc[random.random(count) < 0.05, rows.select_dtypes(float).columns] = np.nan
    options = {
        f"data.{name}.scale": 1000,
        f"data.{name}.expect.rows": count,
        f"data.{name}.expect.totals": {amount: round(float(rows[amount].sum()), 2)},
        "data.net_of_recoveries": True,
        "data.include_alae": True,
        "as_of": "2022-12-31",
    }
    settings |= {key: value for key, value in options.items() if random.random() < 0.3}
    return rows


def written(rows, random):
    """A file's bytes, in one of the forms that programs export."""
    form = random.choice(["iso", "iso", "european", "timed", "quoted", "parquet", "parquet"])
    if form == "parquet":
        return lambda part: part.to_parquet(index=False, row_group_size=200)
    blank = "" if "accident year" in rows else "-"
    options = {
        "european": {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y", "na_rep": blank},
        "timed": {"sep": "|", "date_format": "%Y-%m-%d 09:%d:%m"},
        "quoted": {"quoting": 1, "date_format": "%m/%d/%Y", "lineterminator": "\r\n"},
    }.get(form, {})
    ending = random.choice(["", "", "abrupt", "blank", "gzip", "marked"])

    def write(part):
        text = part.to_csv(index=False, **options).encode()
        changed = {
            "abrupt": text.rstrip(),
            "blank": text + b"\n\n",
            "marked": b"\xef\xbb\xbf" + text,
        }
        return gzip.compress(text) if ending == "gzip" else changed.get(ending, text)

    return write


def book(folder, name, files):
    for path, content in files.items():
        (folder / name / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / name / path).write_bytes(content)
    (folder / "pricing.toml").write_text(f'name = "book"\n[data]\n{name} = "{name}"')
    return folder / "pricing.toml"


@pytest.fixture
def outcome(monkeypatch):
    """What `ingest` and `validate` make of a book in some memory, and whether it was read whole."""
    monkeypatch.setattr(blocks, "HEAD_ROWS", 200)

    def outcome(spec, settings, memory):
        monkeypatch.setenv("LOSSCOST_MEMORY", memory)
        said, found = [], {}
        with progress.listening(said.append):
            try:
                for step, tables in rehearse(prepare(spec, overrides=settings)[0], STEPS[:2]):
                    found[step.name] = tables["checks"].rows.to_pylist()
                    found |= {name: content.hash for name, content in tables.items()}
            except InputError as error:
                found["refusal"] = str(error)
        return found, [each for each in said if "whole" in each]

    return outcome


@pytest.mark.parametrize("seed", SEEDS)
def test_a_tidy_file_takes_the_fast_path_to_the_same_rows_and_checks(tmp_path, outcome, seed):
    random, settings = np.random.default_rng(seed), {}
    name = ["transactions", "transactions", "loss_runs", "policies"][seed % 4]
    rows = with_other_columns(BOOKS[name](random), name, random, settings)
    write = written(rows, random)
    files = {"all": write(rows)}
    if random.random() < 0.2:
        files = {"a": write(rows[:500]), "b": write(rows[500:])}
    elif random.random() < 0.2:
        parts = rows.groupby(rows["segment"].str.strip().str.lower())
        files = {f"lob={key}/a": write(part.drop(columns="segment")) for key, part in parts}
    spec = book(tmp_path, name, files)
    careful, _ = outcome(spec, settings, "2GiB")
    fast, read_whole = outcome(spec, settings, SMALL)
    assert not read_whole
    assert "validate" in careful
    assert fast == careful


FAULTS = {
    "a date that is none": lambda cells: [*cells[:3], "2021-02-30", *cells[4:]],
    "a date in another form": lambda cells: [*cells[:3], "25/12/2024", *cells[4:]],
    "a date before the accident": lambda cells: [*cells[:3], "2011-01-01", *cells[4:]],
    "a stray date": lambda cells: [*cells[:3], "2041-01-01", *cells[4:]],
    "a claim in two origins": lambda cells: [*cells[:2], "2018-01-01", *cells[3:]],
    "no claim": lambda cells: ["", *cells[1:]],
    "no segment": lambda cells: [cells[0], "", *cells[2:]],
    "a word for an amount": lambda cells: [*cells[:4], "tbc", cells[5]],
    "a currency sign": lambda cells: [*cells[:4], "$12", cells[5]],
    "thousands": lambda cells: [*cells[:4], '"1,234.50"', " (12) "],
    "a decimal comma": lambda cells: [*cells[:4], '"12,5"', cells[5]],
    "a rounded identifier": lambda cells: ["1.2E+11", *cells[1:]],
    "a guarded identifier": lambda cells: [f'="{cells[0]}"', *cells[1:]],
    "a total": lambda cells: ["Total", "", "", "", "5", "5"],
    "a segment of totals": lambda cells: [cells[0], "All", *cells[2:]],
    "a note": lambda cells: ["Source: the ledger", "", "", "", "", ""],
    "a blank line": lambda cells: [""],
    "a short row": lambda cells: cells[:5],
    "a long row": lambda cells: [*cells, "7"],
    "a cell of two lines": lambda cells: [cells[0], '"home\nand away"', *cells[2:]],
    "an open quotation": lambda cells: [cells[0], '"home', *cells[2:]],
    "a code page": lambda cells: [cells[0], "h\udce9me", *cells[2:]],
}


@pytest.mark.parametrize("fault", FAULTS)
def test_one_untidy_row_far_down_gets_the_careful_readers_messages(tmp_path, outcome, fault):
    lines = ledger(np.random.default_rng(1), 500).to_csv(index=False).splitlines()
    lines[402] = ",".join(FAULTS[fault](lines[402].split(",")))
    text = "\n".join([*lines, ""]).encode(errors="surrogateescape")
    spec = book(tmp_path, "transactions", {"all.csv": text})
    assert outcome(spec, {}, SMALL)[0] == outcome(spec, {}, "2GiB")[0]


@pytest.mark.parametrize(("decimals", "paid"), [(2, "tbc"), (0, "12O"), (2, "£5")])
def test_an_untidy_file_that_cannot_be_read_whole_is_told_where(
    tmp_path, outcome, monkeypatch, decimals, paid
):
    rows = ledger(np.random.default_rng(1)).round({"paid": decimals}).astype({"paid": str})
    rows.loc[700, "paid"] = paid
    spec = book(tmp_path, "transactions", {"all.csv": rows.to_csv(index=False).encode()})
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    refusal = outcome(spec, {}, SMALL)[0]["refusal"]
    assert "too large to be read whole" in refusal
    assert "all.csv, row 702: " in refusal
    assert repr(paid) in refusal
