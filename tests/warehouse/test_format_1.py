"""A warehouse of format 1, made by `build_fixture.py`, is whole under this and later releases."""

import gzip
import json
from dataclasses import replace
from pathlib import Path

import duckdb
import pytest
from support import project, run

from losscost import explain, explain_reserve
from losscost.audit.diff import diff
from losscost.audit.integrity import inspect
from losscost.audit.results import Results, list_runs
from losscost.audit.verify import verify
from losscost.cli import execute
from losscost.engine.step import Step
from losscost.schemas.table import Table, number
from losscost.schemas.tables import TABLES
from losscost.warehouse import layout, migrations
from losscost.warehouse.access import Warehouse
from losscost.warehouse.contents import Content

COLUMNS = """SELECT schema_name, table_name, column_name, data_type FROM duckdb_columns()
    WHERE database_name = current_database() AND NOT internal"""
TRIANGLE = "origin,development,paid\n2022,12,100\n2022,24,150\n2023,12,120\n"
CORRECTED = {"experience.loss_ratio", "rate_indications.loss_ratio"}
"""The book's losses are ground-up and its policies have deductibles, which format 1's loss ratios
overlooked. No reserve, loss cost or premium may differ."""


def moved(verification):
    return {finding.message.split()[0] for finding in verification.findings}


def unpack(version, folder):
    packed = Path(__file__).with_name(f"format_{version}.gz")
    path = folder / f"format_{version}.duckdb"
    path.write_bytes(gzip.decompress(packed.read_bytes()))
    return path


def columns(path):
    with duckdb.connect(path, read_only=True) as client:
        return set(client.execute(COLUMNS).fetchall())


def every_view(path, columns):
    """For each view, the number of the fixture's rows and a checksum of these columns."""
    views = {}
    for schema, view, column, _ in sorted(columns):
        if schema == "main":
            views.setdefault(view, []).append(f'"{column}"')
    checksum = """SELECT count(*), sum(hash({})) FROM "{}"
        WHERE run_id IN (SELECT run_id FROM runs WHERE name = 'synthetic')"""
    with duckdb.connect(path, read_only=True) as client:
        return {
            view: client.execute(checksum.format(", ".join(names), view)).fetchall()[0]
            for view, names in views.items()
        }


@pytest.fixture
def old(tmp_path):
    return unpack(1, tmp_path)


@pytest.fixture
def later_release(monkeypatch):
    """The next format, with other code, a new column in `reserves`, and a new table."""
    wider = (*TABLES["reserves"].columns, number("later", "A later column."))
    reserves = replace(TABLES["reserves"], columns=wider)
    extra = Table("later_figures", "A later table.", (number("figure", "A later figure."),))
    computing, version = Step.compute, migrations.FORMAT_VERSION + 1

    def compute(step, *arguments):
        outputs = computing(step, *arguments)
        if "reserves" in outputs:
            frame = outputs["reserves"].frame().assign(later=1.0, figure=2.0)
            outputs |= {table.name: Content.of(table, frame) for table in (reserves, extra)}
        return outputs

    def forget_layout():
        layout.views.cache_clear()
        migrations.layout_hash.cache_clear()

    with monkeypatch.context() as patch:
        patch.setitem(TABLES, "reserves", reserves)
        patch.setitem(TABLES, extra.name, extra)
        patch.setattr(Step, "compute", compute)
        patch.setattr(migrations, "FORMAT_VERSION", version)
        patch.setitem(migrations.MIGRATIONS, version, None)
        for module in ("engine.step", "engine.journal", "audit.stored_run"):
            patch.setattr(f"losscost.{module}.code_hash", lambda: "later")
        forget_layout()
        yield
    forget_layout()


def test_the_declared_tables_change_only_with_a_new_format(old, tmp_path):
    """If this fails, see the top of warehouse/migrations.py."""
    fresh, version = Warehouse(tmp_path / "fresh.duckdb"), migrations.FORMAT_VERSION
    with fresh.writing():
        pass
    assert sorted(migrations.MIGRATIONS) == list(range(2, version + 1))
    assert columns(fresh.path) == columns(unpack(version, tmp_path))
    assert columns(fresh.path) >= columns(old)


def test_it_explains_diffs_and_verifies(old, later_release, capsys):
    before = old.read_bytes()
    past, accepted = (Results(old, each["run_id"]) for each in list_runs(old))
    premium = accepted.view("premiums").set_index("policy_id").loc["P2", "final_premium"]
    assert execute(["explain", str(old), "P2", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["tree"]["value"] == premium
    assert accepted.view("reserves")["later"].isna().all()
    assert accepted.view("later_figures").empty

    found = diff(old, past.run_id, accepted.run_id)
    amounts = {cause["cause"]: cause["amount"] for cause in found["causes"]}
    assert amounts.keys() - {"code"} == {"valuation date", "loadings.profit_margin"}
    assert sum(amounts.values()) == found["change"]

    checked = verify(old, digest=accepted.summary()["digest"])
    assert moved(checked) == CORRECTED
    assert [each.name for each in checked.corrections] == ["indication_basis"]
    assert checked.steps_recomputed >= accepted.view("steps")["step_key"].count()
    assert any(change.endswith("→ later") for change in checked.software_changes)
    assert old.read_bytes() == before


def test_a_migration_keeps_every_row_and_hash(old, later_release, tmp_path):
    released = columns(old)
    before, (_, accepted) = every_view(old, released), list_runs(old)
    assert sum(count > 0 for count, _ in before.values()) > len(before) / 2
    new = run(project(tmp_path, f"warehouse = '{old.name}'", triangles=TRIANGLE))
    assert every_view(old, released) == before
    assert set(new.view("later_figures")["figure"]) == {2}
    assert Results(old, accepted["run_id"]).view("reserves")["later"].isna().all()
    assert inspect(Warehouse(old), accepted["run_id"], whole=True)[0] == []


def test_a_later_release_still_finds_an_edit(old, later_release):
    with duckdb.connect(old) as client:
        client.execute("UPDATE _store.premiums SET final_premium = final_premium + 0.01")
        client.execute("CREATE OR REPLACE VIEW acceptances AS FROM _store.run_acceptances LIMIT 0")
    subjects = {finding.subject for finding in verify(old).findings}
    assert subjects == {"table premiums", "view acceptances"}


def test_it_is_whole_before_and_after_a_new_run_in_it(old, tmp_path, capsys):
    past, accepted = (each["run_id"] for each in list_runs(old))
    digests = {each: Results(old, each).summary()["digest"] for each in (past, accepted)}

    def answers():
        for run_id, digest in digests.items():
            assert moved(verify(old, run_id, digest=digest)) == CORRECTED
        assert execute(["verify", str(old), "--run", accepted]) == 3
        report = tmp_path / "report.html"
        assert execute(["report", str(old), "--run", accepted, "-o", str(report)]) == 0
        assert "Chain ladder" in report.read_text("utf-8")
        return (
            explain(old, "P2", run=accepted)["tree"],
            explain_reserve(old, "car", 2023, run=accepted)["tree"],
            diff(old, past, accepted)["causes"],
        )

    before = answers()
    run(project(tmp_path, f"warehouse = '{old.name}'", triangles=TRIANGLE))
    assert answers() == before


@pytest.mark.parametrize("migrated", [False, True])
def test_a_lowered_format_hides_no_replaced_view(old, tmp_path, migrated):
    if migrated:
        run(project(tmp_path, f"warehouse = '{old.name}'", triangles=TRIANGLE))
    with duckdb.connect(old) as client:
        client.execute("CREATE TABLE kept AS FROM premiums WHERE policy_id <> 'P1'")
        client.execute("CREATE OR REPLACE VIEW premiums AS FROM kept")
        client.execute("UPDATE _store.format SET version = 1, layout = 'other'")
    assert execute(["verify", str(old)]) == 1
