"""Runs beside each other, beside readers, and beside writers that will not let go."""

import pickle
import shutil
import subprocess
import sys
from contextlib import contextmanager
from datetime import date

import duckdb
import pytest
from support import run, steps_by_status

from losscost.audit.results import Results, list_runs
from losscost.audit.verify import verify
from losscost.cli import execute
from losscost.engine.run import already_run, recorded_run, run_directly
from losscost.engine.step import Step
from losscost.flows.jobs import prepare
from losscost.tasks.pipeline import PIPELINE
from losscost.warehouse.access import WAIT_VARIABLE, Warehouse

CLIENT = """
import sys, duckdb
connection = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "reader")
print(flush=True)
for query in sys.stdin:
    print(connection.execute(query).fetchall()[0][0], flush=True)
"""


@contextmanager
def outside(role, path):
    """A plain DuckDB client in another process, and a way to ask it for one value."""
    line = [sys.executable, "-c", CLIENT, path, role]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as client:

        def ask(query):
            print(query, file=client.stdin, flush=True)
            return client.stdout.readline().strip()

        assert client.stdout.readline() == "\n"
        yield client, ask


def test_four_concurrent_runs_land_beside_an_open_reader(priced, fork):
    path = priced.with_name("book.duckdb")
    half_visible = """SELECT count(*) FROM runs WHERE (status = 'completed')
        <> (run_id IN (SELECT run_id FROM premiums)) OR (status = 'completed')
        <> (run_id IN (SELECT run_id FROM triangles))"""
    with outside("reader", path) as (_, ask):
        # The confidence makes them race for the same steps, and the expense tells them apart.
        settings = [
            ["--set", "portfolio.confidence=0.9", "--set", f"loadings.fixed_expense={n}"]
            for n in range(4)
        ]
        runs = [fork(execute, ["run", str(priced), "--direct", *each]) for each in settings]
        while going := [each for each in runs if each.is_alive()]:
            with Warehouse(path).reading() as connection:
                assert connection.execute(half_visible).fetchall() == [(0,)]
            going[0].join(0.3)
        assert [each.exitcode for each in runs] == [0] * 4
        assert ask("SELECT count(*) FROM premiums") == "6"
    listed = list_runs(path)
    assert [each["status"] for each in listed] == ["completed"] * 5
    totals = [Results(path, each["run_id"]).view("premiums") for each in listed[1:]]
    low, *others = sorted(each["final_premium"].sum() for each in totals)
    assert [total - low for total in others] == pytest.approx([504.5, 1009, 1513.5])
    assert verify(path).findings == []


def test_a_reader_in_the_same_process_does_not_fail_a_run(priced):
    with duckdb.connect(priced.with_name("book.duckdb"), read_only=True) as notebook:
        assert len(run(priced, {"loadings.fixed_expense": 11}).view("premiums")) == 6
        assert notebook.execute("SELECT count(*) FROM runs").fetchall() == [(1,)]
    assert len(list_runs(priced)) == 2


def test_a_writer_that_stays_is_named_and_its_log_survives_a_reader(priced, monkeypatch, capsys):
    path = priced.with_name("book.duckdb")
    monkeypatch.setenv(WAIT_VARIABLE, "0.5")
    with outside("writer", path) as (client, ask):
        ask("CREATE TABLE notes AS SELECT 'kept' AS note")
        for arguments in (["run", str(priced), "--direct"], ["runs", str(priced)]):
            assert execute(arguments) == 1
            assert f"(PID {client.pid})" in capsys.readouterr().err
        client.kill()
    assert path.with_name("book.duckdb.wal").exists()
    with outside("reader", path):
        run(priced)
    with Warehouse(path).reading() as connection:
        assert connection.execute("FROM notes").fetchall() == [("kept",)]


def test_a_live_run_is_not_taken_for_dead(priced):
    job, warehouse = prepare(priced)
    with recorded_run(PIPELINE, job, warehouse) as slow:
        slow.warn("stale_data", "the data are old")
        run(priced)
        assert [each["status"] for each in list_runs(priced)] == [
            "completed",
            "running",
            "completed",
        ]
    [warning] = Results(warehouse.path, slow.run_id).summary()["warnings"]
    assert (warning["check_name"], slow.status) == ("stale_data", "completed")


def test_outputs_computed_elsewhere_are_stored_as_they_are(book, first, monkeypatch):
    job, warehouse = prepare(book)
    computed = pickle.loads(pickle.dumps(PIPELINE.precompute(pickle.loads(pickle.dumps(job)))))
    written = set(first.view("steps").query("status == 'computed'")["step"])
    original = Step.compute

    def refuse(step, *arguments):
        assert step.name not in written
        return original(step, *arguments)

    monkeypatch.setattr(Step, "compute", refuse)
    found = Results(warehouse.path, run_directly(PIPELINE, job, warehouse, computed))
    assert set(steps_by_status(found, "computed")) == written
    assert found.view("premiums").iloc[:, 1:].equals(first.view("premiums").iloc[:, 1:])


def test_already_run_looks_only_at_what_was_known_and_what_matters(book):
    def answer(overrides=None):
        return already_run(PIPELINE, *prepare(book, date(2022, 12, 31), overrides))

    assert answer() is None
    done = run(book, as_of=date(2022, 12, 31)).run_id
    assert answer({"guard_rails.max_rate_change": 0.5}) == done
    assert answer({"seed": 2}) is None
    assert answer({"loadings.fixed_expense": 11}) is None
    cells = book.with_name("triangles.csv")
    cells.write_text(cells.read_text().replace("2023,12,12000", "2023,12,12500"))
    shutil.copy(cells, book.with_name("renamed.csv"))
    assert answer({"data.triangles": "renamed.csv"}) == done
    cells.write_text(cells.read_text().replace("2022,12,11000", "2022,12,11001"))
    assert answer() is None
