import re

import duckdb
import pandas as pd
import pytest

from losscost.schemas import InputError
from losscost.schemas.tables.inputs import POLICY_RECORDS
from losscost.schemas.validation import failures
from losscost.warehouse import migrations
from losscost.warehouse.access import Warehouse
from losscost.warehouse.contents import Content, load_content, save_content

CONTRACT = {
    "runs": "name valuation_date status started_at",
    "checks": "severity check_name message",
    "claims": "segment origin development amount synthetic",
    "fits": "segment variable family chi_square df p_value qq_correlation aic selected",
    "loss_costs": "segment frequency severity pure_premium",
    "premiums": "policy_id segment exposure pure_premium standalone_premium savings final_premium",
    "portfolio": "expected_loss std_dev required_fund standalone_total savings_total",
    "reserves": "segment origin method selected latest ultimate reserve",
    "reserve_totals": "segment method selected reserve std_err",
    "reserve_quantiles": "segment model probability reserve",
}

POLICIES = pd.DataFrame(
    {
        "policy_id": ["007", "é'; drop"],
        "segment": "car",
        "exposure": [0.1, 2.0],
        "limit": [None, 5.0],
        "origin_start": pd.to_datetime(["2020-01-01", None]),
        "factor:Area": ["x", None],
        "factor:area": ["", "y"],
    }
)


@pytest.mark.parametrize("view", CONTRACT)
def test_views_open_in_plain_duckdb(motor, view):
    with duckdb.connect(motor.warehouse, read_only=True) as connection:
        assert {"run_id", *CONTRACT[view].split()} <= set(connection.table(view).columns)


def test_content_comes_back_as_it_went_in_and_is_stored_once(tmp_path):
    content, warehouse = Content.of(POLICY_RECORDS, POLICIES), Warehouse(tmp_path / "w.duckdb")
    with warehouse.writing() as connection:
        save_content(connection, content)
        save_content(connection, content)
        assert connection.execute("SELECT count(*) FROM _store.policy_records").fetchall() == [(2,)]
        loaded = load_content(connection, POLICY_RECORDS, content.hash).frame()
    pd.testing.assert_frame_equal(loaded, content.frame())
    assert Content.of(POLICY_RECORDS, loaded).hash == content.hash


@pytest.mark.parametrize(
    "edit",
    [
        {"exposure": [0.1, 2.000000000000001]},
        {"policy_id": ["00", "7é'; drop"]},
        {"limit": [5.0, None]},
    ],
)
def test_any_edit_moves_the_hash(edit):
    edited = Content.of(POLICY_RECORDS, POLICIES.assign(**edit))
    assert edited.hash != Content.of(POLICY_RECORDS, POLICIES).hash


def test_validation_cannot_be_switched_off_and_refuses_infinity():
    from pandera.config import config_context

    frame = Content.of(POLICY_RECORDS, POLICIES.assign(exposure=[1, float("inf")])).frame()
    with config_context(validation_enabled=False):
        [failure] = failures(POLICY_RECORDS, frame)
    assert (failure.columns, failure.expectation, list(failure.rows)) == (
        ("exposure",),
        "finite",
        [1],
    )


def test_a_newer_format_is_refused_with_the_remedy(tmp_path):
    warehouse = Warehouse(tmp_path / "w.duckdb")
    with warehouse.writing() as connection:
        connection.execute("INSERT INTO _store.format VALUES (99, '')")
    with pytest.raises(InputError, match="Upgrade losscost"), warehouse.reading():
        pass


def test_a_migration_that_fails_changes_nothing(tmp_path, monkeypatch):
    def broken(connection):
        connection.execute("DROP TABLE _store.runs")
        raise OSError("disk full")

    warehouse = Warehouse(tmp_path / "w.duckdb")
    with warehouse.writing():
        pass
    monkeypatch.setattr(migrations, "FORMAT_VERSION", migrations.FORMAT_VERSION + 1)
    monkeypatch.setattr(migrations, "MIGRATIONS", {migrations.FORMAT_VERSION: broken})
    with pytest.raises(OSError, match="disk full"), warehouse.writing():
        pass
    monkeypatch.undo()
    with warehouse.reading() as connection:
        assert connection.execute("SELECT count(*) FROM runs").fetchall() == [(0,)]


def test_views_call_only_functions_that_duckdb_1_4_has(first):
    """A view is kept as SQL for each client to bind. Try a new function on 1.4 before adding it."""
    tried = """abs arg_max bool_and cast coalesce count date_diff json_extract_string least map max
        min nullif row_number sum to_months"""
    with duckdb.connect(first.warehouse, read_only=True) as client:
        stored = client.sql("SELECT sql FROM duckdb_views() WHERE NOT internal").fetchall()
    called = {name.lower() for (sql,) in stored for name in re.findall(r'(\w+)"?\(', sql)}
    assert {"sum"} <= called <= set(tried.split())
