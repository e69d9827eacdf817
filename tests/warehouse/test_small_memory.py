"""A synthetic book that a small memory makes large: its run, and what is asked of it afterwards."""

import json

import duckdb
import numpy as np
import pandas as pd
import pytest

from losscost import price_directly
from losscost.cli import execute
from losscost.engine import progress
from losscost.schemas import blobs
from losscost.schemas.memory import memory_bytes
from losscost.schemas.problems import InputError

ROWS = 3000


def book(folder):
    random = np.random.default_rng(0)
    claim = random.integers(0, ROWS // 3, ROWS)
    accident = claim * 1800 // (ROWS // 3)
    paid_on = accident + random.exponential(200, ROWS).astype(int) % (1826 - accident)
    rows = {
        "claim_id": [f"C{n:05}" for n in claim],
        "policy_id": [f"POL{n:05}" for n in claim],
        "accident_date": np.datetime64("2020-01-01") + accident,
        "transaction_date": np.datetime64("2020-01-01") + paid_on,
        "paid": random.gamma(1, 900, ROWS).round(2),
    }
    folder.mkdir()
    pd.DataFrame(rows).to_csv(folder / "ledger.csv", index=False)
    (folder / "pricing.toml").write_text('name = "book"\n[data]\ntransactions = "ledger.csv"')
    return folder / "pricing.toml"


def stored(spec, query):
    with duckdb.connect(spec.with_name("book.duckdb"), read_only=True) as connection:
        return connection.execute(query).fetchall()


def test_every_table_is_the_same_and_every_row_can_be_traced(tmp_path, monkeypatch, capsys):
    usual, spec = book(tmp_path / "usual"), book(tmp_path / "small")
    price_directly(usual)
    price_directly(usual, as_of="2023-12-31")
    monkeypatch.setenv("LOSSCOST_MEMORY", "2MiB")
    monkeypatch.setattr(blobs, "PIECE_BYTES", 50_000)
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_COUNTS", 0)
    monkeypatch.setattr("losscost.warehouse.contents.ROW_GROUP", 2000)
    said = []
    with progress.listening(said.append):
        price_directly(spec)
    price_directly(spec, as_of="2023-12-31")  # which takes the rows from the warehouse
    assert "reading transactions: 3,000 rows" in said
    assert "storing ingest: 3,000 rows" in said
    assert "validate: adding up the transactions: 3,000 of 3,000 rows" in said
    assert stored(spec, "SELECT pieces FROM _store.files") == [(3,)]
    hashes = "SELECT table_name, content_hash FROM _store.contents ORDER BY ALL"
    assert stored(spec, hashes) == stored(usual, hashes)
    assert "claims" in dict(stored(spec, hashes))

    def answer(*arguments):
        assert execute([*map(str, arguments), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    [copy] = answer("inputs", spec, "-o", tmp_path / "back")["files"]
    assert (tmp_path / copy).read_bytes() == spec.with_name("ledger.csv").read_bytes()
    assert "ledger.csv" in json.dumps(answer("explain", spec, "--reserve", "all", "2023"))
    answer("erase", spec, "--policy", "POL00007", "--reason", "Asked to")
    assert not stored(spec, "FROM source_transactions WHERE claim_id = 'C00007'")
    assert stored(usual, "FROM source_transactions WHERE claim_id = 'C00007'")
    answer("verify", spec)


def test_the_setting_is_a_size(monkeypatch):
    for written, size in (("4GiB", 2**32), ("1.5 GB", 1_500_000_000), ("512m", 512_000_000)):
        monkeypatch.setenv("LOSSCOST_MEMORY", written)
        assert memory_bytes() == size
    monkeypatch.setenv("LOSSCOST_MEMORY", "4")
    with pytest.raises(InputError, match="Write a size such as 4GiB"):
        memory_bytes()
