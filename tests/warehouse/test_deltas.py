"""Tables and files that are stored as their differences from earlier ones."""

import hashlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import project, run

from losscost import erase, prune, results, verify
from losscost.schemas.tables import TABLES
from losscost.warehouse import deltas, files
from losscost.warehouse.access import Warehouse
from losscost.warehouse.contents import Content, entries, load_rows, save_content
from losscost.warehouse.hashing import hash_table

POLICIES = 30_000
TRIANGLE = (
    "origin,development,paid,reported_count\n2022,12,9e5,900\n2022,24,1e6,1000\n2023,12,9e5,900"
)
ROWS = st.lists(
    st.tuples(
        st.sampled_from(["a", "b", "c", None]),
        st.sampled_from([1.0, 2.5, None]),
        st.sampled_from(["x", "", None]),
    ),
    min_size=1,
    max_size=8,
)


@pytest.fixture(scope="module")
def connection(tmp_path_factory):
    with (
        pytest.MonkeyPatch.context() as patch,
        Warehouse(tmp_path_factory.mktemp("deltas") / "w.duckdb").writing() as connection,
    ):
        patch.setattr(deltas, "LEAST_SHARED", 0.1)
        yield connection


@settings(max_examples=25)
@given(ROWS, ROWS, st.sampled_from(["1KiB", "12KiB", "1GiB"]))
def test_any_rows_come_back_as_they_went_in(connection, base, changed, memory):
    """With little memory they go a few at a time, and by way of a file."""
    table = TABLES["source_policies"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(deltas, "FEWEST_ROWS", 1)
        patch.setenv("LOSSCOST_MEMORY", memory)
        for rows in (base, changed + base):
            frame = pd.DataFrame(rows, columns=["policy_id", "limit", "factor:area"])
            content = Content.of(table, frame.assign(source_file="f", source_row=range(len(rows))))
            save_content(connection, content)
            assert hash_table(table.name, load_rows(connection, content.hash)) == content.hash


def test_a_private_table_with_no_ids_is_stored_by_position(connection):
    table = TABLES["record_ratings"]
    for count in (deltas.FEWEST_ROWS, deltas.FEWEST_ROWS + 5):
        cell = np.arange(count) % 7
        figures = {each.name: cell + count / 1000 for each in table.columns} | {"cell": cell}
        content = Content.of(table, pd.DataFrame(figures))
        save_content(connection, content)
        assert hash_table(table.name, load_rows(connection, content.hash)) == content.hash
    assert entries(connection, "content_hash = ?", content.hash)[0].base_id


@settings(max_examples=25)
@given(st.lists(st.sampled_from([b"a", b"", b"b\r", b"\xff\0"]), max_size=6), st.binary(max_size=9))
def test_any_file_comes_back_byte_for_byte(connection, lines, ending):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(files, "FEWEST_BYTES", 6)
        content = b"\n".join([b"header", *lines]) + ending
        sha256 = hashlib.sha256(content).hexdigest()
        files.save_files(connection, {sha256: content})
        assert files.load_file(connection, sha256) == content


def test_a_monthly_repricing_adds_under_100_bytes_a_policy_and_all_else_still_works(tmp_path):
    """Synthetic. No two policies have one exposure, so that no figure repeats."""
    random = np.random.default_rng(0)
    policies = pd.DataFrame({"policy_id": [f"P{n:07}" for n in range(POLICIES)]})
    policies["exposure"] = random.uniform(0.1, 1, POLICIES)
    policies["holder"] = [random.bytes(12).hex() for _ in range(POLICIES)]
    exposure = "origin,exposure\n2022,10000\n2023,10000"

    def reprice(trend):
        settings = f"[trend]\nseverity = {trend}\n[claims]\ncv = 1\n[simulation]\nyears = 200"
        return run(
            project(tmp_path, settings, triangles=TRIANGLE, exposure=exposure, policies=policies)
        )

    path = reprice(0.03).warehouse
    size = path.stat().st_size
    policies.loc[::200, "exposure"] /= 2
    policies.loc[1::200, "policy_id"] += "R"  # some leave, and others join
    policies = policies.drop(index=[5, 6])
    second = reprice(0.04)
    assert (path.stat().st_size - size) / POLICIES <= 100
    with Warehouse(path).reading() as connection:
        assert "premiums" in {
            each.table_name for each in entries(connection, "base_id IS NOT NULL")
        }
        # Merged with the delta, the first run's rows would be written again and leave free space.
        groups = "SELECT DISTINCT row_group_id FROM pragma_storage_info('_store.premiums')"
        assert len(connection.execute(groups).fetchall()) == 2
        [(total,)] = connection.execute("SELECT fsum(pure_premium) FROM latest.premiums").fetchall()
    assert total == pytest.approx(second.view("portfolio")["expected_loss"].sum())
    records = second.view("policy_records")
    assert [dict(each)["holder"] for each in records["factors"]] == list(policies["holder"])
    premiums = second.view("premiums")
    erase(path, "P0000200", reason="Request 9")
    assert len(prune(path, 1)["pruned"]) == 1  # and with it, the base of every delta
    assert sorted(results(path).view("premiums")["final_premium"]) == sorted(
        premiums["final_premium"]
    )
    assert verify(path, tolerance=0).findings == []
