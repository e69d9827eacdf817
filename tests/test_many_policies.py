"""A book that goes by batches, files and shortcuts has the figures of one that does not."""

import hashlib
import json
import struct

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from support import project, run

from losscost import prune
from losscost.actuarial.aggregate import moments
from losscost.engine.pipeline import rehearse
from losscost.flows.jobs import prepare
from losscost.schemas import columns, keys
from losscost.schemas.tables import TABLES
from losscost.schemas.validation import failures_in
from losscost.tasks.pipeline import STEPS
from losscost.tasks.tariff import algorithm
from losscost.warehouse import access
from losscost.warehouse.hashing import hash_table

COUNT = 600
SETTINGS = """
[rating]
factors = ["area"]
[simulation]
years = 200
[tariff]
minimum_premium = 60
max_increase = 0.2
"""


def synthetic_book(folder, segments, order):
    random = np.random.default_rng(0)
    policies = pd.DataFrame(
        {
            "policy_id": [f"P{number}" for number in range(COUNT)],
            "segment": np.resize(segments, COUNT),
            "exposure": random.uniform(0.1, 1, COUNT),
            "deductible": random.choice([0, 100, 250], COUNT),
            "premium": random.uniform(100, 900, COUNT),
            "area": random.choice(["town", "coast", "hills"], COUNT),
        }
    )
    claims = policies.sample(200, replace=True, random_state=0)[["policy_id", "segment"]]
    claims = claims.assign(claim_id=range(200), origin=2020, amount=random.gamma(2, 500, 200))
    return project(folder, SETTINGS, policies=policies.iloc[order], claims=claims)


def hashes_after_reading(spec):
    steps = rehearse(prepare(spec)[0], STEPS)
    return {
        (step.name, name): content.hash
        for step, outputs in steps
        for name, content in outputs.items()
        if step.name != "ingest"
    }


@pytest.mark.parametrize("segments", [["car"], ["car", "van"]])
def test_no_figure_depends_on_batches_memory_or_row_order(tmp_path, monkeypatch, segments):
    plainly = hashes_after_reading(synthetic_book(tmp_path, segments, np.arange(COUNT)))
    monkeypatch.setenv("LOSSCOST_MEMORY", "256KiB")
    for module in (columns, keys):
        monkeypatch.setattr(module, "FEW_ROWS", 0)
    monkeypatch.setattr(moments, "BATCH", 97)
    monkeypatch.setattr(algorithm, "BATCH", 53)
    shuffled = np.random.default_rng(1).permutation(COUNT)
    assert ("tariff", "tariff_premiums") in plainly
    assert hashes_after_reading(synthetic_book(tmp_path, segments, shuffled)) == plainly


@pytest.mark.parametrize("memory", ["1KiB", "1GiB"])
def test_a_hash_is_that_of_the_values_however_they_are_held(monkeypatch, memory):
    monkeypatch.setenv("LOSSCOST_MEMORY", memory)
    texts = ["é", None, "", "bc", "é"] * 5
    figures = [1.5, None, 0.0, 2.0, None] * 5
    known = [text.encode() for text in texts if text is not None]
    due = hashlib.sha256(json.dumps(["t", ["a", "b", "c"], 25]).encode())
    due.update(np.packbits([text is None for text in texts]))
    due.update(b"".join(struct.pack("<q", len(text)) for text in known) + b"".join(known))
    due.update(np.packbits([figure is None for figure in figures]))
    due.update(b"".join(struct.pack("<d", figure) for figure in figures if figure is not None))
    due.update(np.packbits([True] * 25))
    text = pa.chunked_array([texts[:11], texts[11:]], pa.large_string())
    for held in (text, text.dictionary_encode()):
        rows = pa.table({"a": held, "b": figures, "c": columns.unknown(25, pa.float64())})
        assert hash_table("t", rows) == due.hexdigest()


def test_a_fault_in_a_late_batch_and_a_key_repeated_across_batches_are_found(monkeypatch):
    monkeypatch.setenv("LOSSCOST_MEMORY", "64KiB")
    table = TABLES["policies"]
    sound = pd.DataFrame({"policy_id": [f"{n:03}" for n in range(99)], "segment": "a"})
    sound = sound.assign(exposure=1.0)
    assert not list(failures_in(table, table.to_arrow(sound)))
    sound.loc[98, ["policy_id", "exposure"]] = "000", -1.0
    found = failures_in(table, table.to_arrow(sound))
    assert {failure.columns for failure in found} == {("exposure",), table.key}


def test_a_large_books_warehouse_has_large_blocks_and_keeps_them(tmp_path, monkeypatch):
    monkeypatch.setattr(access, "LARGE_BOOK_BYTES", 10)
    spec = project(tmp_path, triangles="origin,development,paid\n2022,12,5\n2022,24,9\n2023,12,6")
    path = run(spec).warehouse
    run(spec)
    assert prune(path, 1)["pruned"]
    with access.Warehouse(path).reading() as connection:
        sizes = connection.execute("SELECT max(block_size) FROM pragma_database_size()")
        assert sizes.fetchall() == [(2**18,)]
