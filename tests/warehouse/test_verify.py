import os
import shutil
import subprocess
import sys
from datetime import datetime

import duckdb
import pytest
from support import run, steps_by_status

from losscost import accept
from losscost.audit import recomputation, stored_run
from losscost.audit.ledger_integrity import check_ledger
from losscost.audit.verify import verify
from losscost.cli import execute
from losscost.engine import journal
from losscost.engine.step import Step
from losscost.schemas.corrections import Correction
from losscost.schemas.tables import TABLES
from losscost.warehouse import layout
from losscost.warehouse.access import Warehouse
from losscost.warehouse.chain import add_event
from losscost.warehouse.contents import Content
from losscost.warehouse.digests import acceptance_digests
from losscost.warehouse.hashing import hash_json
from losscost.warehouse.ledger_tables import RUN_CONTENTS

PREMIUMS = layout.views()["premiums"].query
CENT_MORE = "final_premium + 0.01"
DEARER = PREMIUMS.replace('stored."final_premium"', f"{CENT_MORE} AS final_premium", 1)
UNRESERVED = f"{RUN_CONTENTS} AND step <> 'reserve'"
DOUBLED_FOR_OTHERS = f"""SELECT * REPLACE (
        if(current_database() = 'warehouse', reserve, reserve * 2) AS reserve
    ) FROM ({layout.views()["reserves"].query})"""

# Edits that share a warehouse have subjects of their own, so each must be found by itself.
EDITS = {
    "one cent": {
        "table premiums": f"UPDATE premiums SET final_premium = {CENT_MORE} WHERE row_index = 5"
    },
    "rows": {
        "table triangles": "UPDATE triangles SET paid = paid + 0.01 WHERE row_index = 0",
        "table source_policies": "UPDATE source_policies SET factor_values = ['x']",
        "table reserves": "DELETE FROM reserves WHERE row_index = 1",
        "table ultimates": "INSERT INTO ultimates FROM ultimates LIMIT 1",
        "table premiums": "INSERT INTO premiums (content_id, policy_id) VALUES (999, 'x')",
        "table fits": "UPDATE fits SET row_index = row_index + 1",
        "table loss_costs": "DROP TABLE loss_costs",
        "table portfolio": "DELETE FROM contents WHERE table_name = 'portfolio'",
        "file triangles.csv": "UPDATE files SET content = content || '1'::BLOB",
        "ledger": "UPDATE run_assumptions SET source = 'default'",
        "step ingest": "UPDATE run_steps SET basis = replace(basis, 'triangles.csv', 'other.csv')",
    },
    "a view, passed off as another release's": {
        "view backtest": "UPDATE format SET layout = 'x'; DROP VIEW main.backtest"
    },
    "added columns": {
        "view premiums": f"CREATE OR REPLACE VIEW main.premiums AS SELECT *, 1 x FROM ({PREMIUMS})",
        "table reserves": "ALTER TABLE reserves ADD COLUMN agreed DOUBLE",
    },
    "what a reader relies on": {
        "view reserves": f"CREATE OR REPLACE VIEW main.reserves AS {DOUBLED_FOR_OTHERS}",
        "view latest.premiums": "CREATE OR REPLACE VIEW latest.premiums AS FROM main.policies",
        "view portfolio": "COMMENT ON COLUMN main.portfolio.expected_loss IS 'In thousands'",
        "view fits": "ALTER VIEW main.fits RENAME TO f; CREATE TABLE main.fits AS FROM main.f",
        "views": "CREATE MACRO main.fsum(x) AS 1; CREATE MACRO main.in_thousands(x) AS x / 1000",
    },
    "spec and views": {
        "step final_premium": "UPDATE runs SET resolved_spec = replace(resolved_spec, '10.0', '9')",
        "view premiums": f"CREATE OR REPLACE VIEW main.premiums AS {DEARER}",
        "view reserves": f"CREATE OR REPLACE VIEW run_contents AS {UNRESERVED}",
    },
}


def edit(path, statement):
    with duckdb.connect(path) as connection:
        connection.execute(f"USE _store; {statement}")


def test_a_warehouse_alone_diffs_and_verifies_without_prefect_and_is_untouched(
    priced, first, tmp_path
):
    script = """
import sys
from losscost.cli import execute
path, a, b, out = sys.argv[1:]
codes = [execute(["diff", path, a, b]), execute(["export", path, "premiums", "-o", out])]
sys.exit(any([*codes, execute(["verify", path]), "prefect" in sys.modules]))
"""
    second = run(priced, {"loadings.fixed_expense": 11, "loadings.fixed_profit": 1})
    (tmp_path / 'the auditor\'s "copy"?').mkdir()
    archive = shutil.copy(second.warehouse, tmp_path / 'the auditor\'s "copy"?' / "kept [1]")
    digest = second.summary()["digest"]
    shutil.rmtree(priced.parent)
    before = archive.read_bytes()
    archive.chmod(0o444)
    archive.parent.chmod(0o555)
    line = [sys.executable, "-c", script, archive, first.run_id, second.run_id, tmp_path / "p.csv"]
    finished = subprocess.run(line, capture_output=True, text=True)
    archive.parent.chmod(0o755)
    assert finished.returncode == 0, finished.stdout + finished.stderr
    assert "agree exactly" in finished.stdout
    assert finished.stdout.count("+504.50") == 2  # a unit on each of 504.5 units of exposure
    assert digest in finished.stdout
    assert (os.listdir(archive.parent), archive.read_bytes()) == ([archive.name], before)  # noqa: PTH208


@pytest.mark.parametrize("edits", EDITS.values(), ids=EDITS)
def test_any_edit_fails_and_is_named(archive, capsys, edits):
    edit(archive, ";".join(edits.values()))
    assert execute(["verify", str(archive)]) == 1
    screen = capsys.readouterr().out
    assert [subject for subject in edits if f"- {subject}: " not in screen] == []


@pytest.mark.parametrize(
    ("statement", "table"),
    [
        ("UPDATE runs SET status = 'failed'", "runs"),
        ("UPDATE runs SET name = 'other'", "runs"),
        ("DELETE FROM runs", "runs"),
        ("DROP TABLE run_steps", "run_steps"),
        ("DELETE FROM format", "format"),
    ],
)
def test_an_edit_that_leaves_no_run_to_verify_fails_too(priced, capsys, statement, table):
    edit(priced.parent / "book.duckdb", statement)
    assert execute(["verify", str(priced)]) == 1
    said = capsys.readouterr().err
    assert f" {table}" in said
    assert "Restore a backup" in said


def test_a_deleted_run_and_a_wrong_digest_are_noticed(priced, first):
    second = run(priced)
    for table in ("runs", "run_steps", "run_assumptions", "run_formulas"):
        edit(second.warehouse, f"DELETE FROM _store.{table} WHERE run_id = '{first.run_id}'")
    deleted, digest = verify(priced, digest=first.summary()["digest"]).findings
    assert "deleted" in deleted.message
    assert digest.subject == "digest"


def test_an_earlier_run_cannot_be_altered_in_a_view_or_hidden(priced, first):
    second, last = run(priced), run(priced)
    others = f"run.status = 'completed' AND run.run_id <> '{first.run_id}'"
    view = PREMIUMS.replace("run.status = 'completed'", others)
    edit(last.warehouse, f"CREATE OR REPLACE VIEW main.premiums AS {view}")
    unfinished = "UPDATE runs SET status = 'running', digest = NULL WHERE run_id = '{}'"
    edit(last.warehouse, unfinished.format(last.run_id))
    found = verify(priced)
    assert found.run_id == second.run_id
    assert [finding.subject for finding in found.findings] == ["ledger", "view premiums"]


def test_a_named_run_fails_if_the_view_for_one_run_has_gained_the_others(priced):
    last = run(priced)
    edit(last.warehouse, "CREATE OR REPLACE VIEW latest.premiums AS FROM main.premiums")
    [finding] = verify(priced, last.run_id).findings
    assert finding.subject == "view latest.premiums"


def miscompute(monkeypatch, change):
    """Make the code give other premiums."""
    original = Step.compute

    def compute(step, *arguments):
        outputs = original(step, *arguments)
        if "premiums" in outputs:
            frame = outputs["premiums"].frame()
            frame["final_premium"] = change(frame["final_premium"])
            outputs["premiums"] = Content.of(TABLES["premiums"], frame)
        return outputs

    monkeypatch.setattr(Step, "compute", compute)


def test_figures_that_match_their_hashes_but_not_their_inputs_fail(priced, monkeypatch):
    with monkeypatch.context() as patch:
        miscompute(patch, lambda premiums: premiums + 0.01)
        run(priced, {"loadings.fixed_expense": 11})
    finding, *later = verify(priced).findings
    assert finding.subject == "step final_premium"
    assert {each.subject for each in later} == {"step tariff"}
    assert "premiums.final_premium differs in 6 of 6 rows" in finding.message


@pytest.mark.parametrize(("factor", "verified"), [(1 + 1e-9, True), (1 + 1e-5, False)])
def test_other_software_is_named_and_held_to_a_tolerance(archive, monkeypatch, factor, verified):
    here = stored_run.environment()
    monkeypatch.setattr(stored_run, "environment", lambda: here | {"numpy": "9.9"})
    miscompute(monkeypatch, lambda premiums: premiums * factor)
    found = verify(archive)
    assert (found.verified, found.tolerance) == (verified, 1e-6)
    assert found.software_changes == [f"numpy {here['numpy']} → 9.9"]


def test_steps_reused_from_another_machine_are_held_to_the_tolerance(book, monkeypatch):
    with monkeypatch.context() as patch:
        elsewhere = journal.environment() | {"processor": "other"}
        patch.setattr(journal, "environment", lambda: elsewhere)
        miscompute(patch, lambda premiums: premiums * (1 + 1e-15))
        run(book)
    assert steps_by_status(run(book), "computed") == []
    found = verify(book)
    assert found.verified
    assert [change.split(" → ")[0] for change in found.software_changes] == ["processor other"]


def test_another_releases_figures_are_told_from_an_edit(archive, first, monkeypatch, capsys):
    corrections = (
        Correction("dearer", "99.0.0", "Premiums were a tenth too low.", ("premiums",)),
        Correction("elsewhere", "99.0.0", "Reserves were wrong.", ("reserves",)),
        Correction("long_ago", "0.0.1", "The run had this already.", ("premiums",)),
    )
    monkeypatch.setattr(recomputation, "CORRECTIONS", corrections)
    monkeypatch.setattr(stored_run, "code_hash", lambda: "later")
    miscompute(monkeypatch, lambda premiums: premiums * 1.1)
    assert execute(["verify", str(archive)]) == 3
    screen = capsys.readouterr().out
    assert "+10.00%" in screen
    assert "a tenth too low" in screen
    found = verify(archive)
    assert (found.verified, found.intact) == (False, True)
    assert [each.name for each in found.corrections] == ["dearer"]
    [move] = [each for each in found.moves if each.figure == "premiums"]
    assert move.stored == pytest.approx(first.view("premiums")["final_premium"].sum())
    assert move.recomputed == pytest.approx(1.1 * move.stored)
    edit(archive, f"UPDATE premiums SET final_premium = {CENT_MORE}")
    assert execute(["verify", str(archive)]) == 1


@pytest.fixture
def held(priced):
    return run(priced, {"loadings.profit_margin": 0.1, "guard_rails.max_rate_change": 0.01})


def rehash_acceptance(path, run_id):
    """As a forger would: give the acceptance, and its link in the chain, the digests they imply."""
    with Warehouse(path).writing() as connection:
        [(_, _, implied)] = acceptance_digests(connection)
        connection.execute("UPDATE _store.run_acceptances SET digest = ?", [implied])
        connection.execute("DELETE FROM _store.run_events")
        add_event(connection, "acceptance", run_id, {"digest": implied})


@pytest.mark.parametrize("change", ["reworded", "removed"])
def test_a_rehashed_acceptance_fails_against_the_digest_kept(held, change):
    accept(held.warehouse, held.run_id, reason="agreed", by="A")
    kept = verify(held.warehouse).digest
    assert kept != held.summary()["digest"]
    if change == "reworded":
        edit(held.warehouse, "UPDATE run_acceptances SET reason = 'never seen'")
        assert not verify(held.warehouse).intact
        rehash_acceptance(held.warehouse, held.run_id)
    else:
        hold = f"UPDATE runs SET status = 'held' WHERE run_id = '{held.run_id}'"
        edit(held.warehouse, f"DELETE FROM run_acceptances; {hold}")
        assert not verify(held.warehouse).intact
        edit(held.warehouse, "DELETE FROM run_events")
    assert not verify(held.warehouse, held.run_id, digest=kept).intact


def test_an_acceptance_forged_behind_a_later_run_breaks_the_chain(held, priced):
    accept(held.warehouse, held.run_id, reason="agreed", by="A")
    later = run(priced)
    edit(held.warehouse, "UPDATE run_acceptances SET accepted_by = 'B'")
    rehash_acceptance(held.warehouse, held.run_id)
    assert not verify(priced, later.run_id, digest=later.summary()["digest"]).intact


def test_a_digest_from_before_an_acceptance_holds_and_says_what_it_does_not_cover(held):
    accept(held.warehouse, held.run_id, reason="agreed", by="A")
    found = verify(held.warehouse, digest=held.summary()["digest"])
    assert found.verified
    assert "not for its acceptance" in found.notes[0]


def test_a_second_acceptance_beside_the_chain_does_not_cover_a_rewording(held):
    accept(held.warehouse, held.run_id, reason="agreed", by="A")
    with Warehouse(held.warehouse).writing() as connection:
        connection.execute("UPDATE _store.run_acceptances SET reason = 'never seen'")
        [(_, _, implied)] = acceptance_digests(connection)
        connection.execute("UPDATE _store.run_acceptances SET digest = ?", [implied])
        record = (
            held.run_id,
            "acceptance",
            datetime(2020, 1, 1),
            f'{{"digest": "{implied}"}}',
            None,
        )
        connection.execute(
            "INSERT INTO _store.run_events VALUES (?, ?, ?, ?, ?, ?)", [*record, hash_json(record)]
        )
        found = " ".join(finding.message for finding in check_ledger(connection))
    assert "claim one place in the chain" in found
    assert "edited or forged" in found
