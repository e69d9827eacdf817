"""Whatever ends a run, earlier runs are whole and the next one carries on."""

import os
import random
import shutil
import signal
import sys
import time
from functools import partial

import duckdb
import pytest
from support import run, steps_by_status

from losscost import cli
from losscost.audit.results import list_runs
from losscost.audit.verify import verify
from losscost.cli import execute
from losscost.engine.run import recorded_run
from losscost.engine.step import Step
from losscost.flows.jobs import prepare
from losscost.tasks.pipeline import PIPELINE, STEPS
from losscost.warehouse.access import Warehouse, WarehouseError


def direct(spec, *settings):
    return ["run", str(spec), "--direct", *(word for each in settings for word in ("--set", each))]


def at_step(monkeypatch, name, action):
    original = Step.compute

    def compute(step, *arguments):
        if step.name == name:
            action()
        return original(step, *arguments)

    monkeypatch.setattr(Step, "compute", compute)


def signal_once_stored(spec, number):
    query = "SELECT 1 FROM steps WHERE step = 'allocate_savings' AND status = 'computed'"
    while number == "SIGKILL":  # the others leave time to finish storing
        with Warehouse(spec.with_name("book.duckdb")).reading() as connection:
            if len(connection.execute(query).fetchall()) == 2:
                break
        time.sleep(0.05)
    os.kill(os.getpid(), getattr(signal, number))


def test_twenty_kills_at_random_moments_lose_nothing(priced, first, fork):
    path, moments = priced.with_name("book.duckdb"), random.Random(0)
    started = time.perf_counter()
    fork(execute, direct(priced, "portfolio.confidence=0.6")).join()
    span, kills, level = time.perf_counter() - started, 0, 900
    while kills < 20:
        level += 1
        victim = fork(execute, direct(priced, f"portfolio.confidence=0.{level}"))
        victim.join(moments.uniform(0, span))
        victim.kill()
        victim.join()
        assert victim.exitcode in (0, -signal.SIGKILL)
        kills += victim.exitcode != 0
        span *= 1 if victim.exitcode else 0.8
    last = run(priced, {"portfolio.confidence": level / 1000})
    statuses = [each["status"] for each in list_runs(path)]
    assert set(statuses) == {"completed", "failed"}
    with Warehouse(path).reading() as connection:
        shown = connection.execute("SELECT count(*) FROM premiums GROUP BY run_id").fetchall()
    assert shown == [(6,)] * statuses.count("completed")
    whole, earliest = verify(path), verify(path, first.run_id, digest=first.summary()["digest"])
    assert (whole.run_id, whole.findings, earliest.findings) == (last.run_id, [], [])
    assert {file.name for file in path.parent.glob("*.duckdb*")} == {path.name, f"{path.name}.lock"}


@pytest.mark.parametrize("number", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signal_marks_the_run_and_its_steps_are_reused(priced, fork, monkeypatch, capfd, number):
    with monkeypatch.context() as patch:
        at_step(patch, "final_premium", partial(signal_once_stored, priced, number))
        patch.setattr(sys, "argv", ["losscost", *direct(priced, "portfolio.confidence=0.9")])
        victim = fork(cli.main)
    victim.join()
    if number != "SIGKILL":
        errors = capfd.readouterr().err
        assert (victim.exitcode, list_runs(priced)[1]["message"]) == (1, "interrupted")
        assert "Interrupted" in errors
        assert "Traceback" not in errors
    again = run(priced, {"portfolio.confidence": 0.9})
    assert "allocate_savings" in steps_by_status(again, "reused")
    assert [each["status"] for each in list_runs(priced)] == ["completed", "failed", "completed"]


def test_a_signal_during_a_query_is_an_interrupt(archive, fork):
    def query():
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        with pytest.raises(KeyboardInterrupt), Warehouse(archive).reading() as connection:  # noqa: PT012
            connection.execute("SET threads = 1")  # DuckDB heeds no signal while it awaits another
            signal.setitimer(signal.ITIMER_REAL, 0.2)
            connection.execute("SELECT sum(hash(range)) FROM range(1e13::BIGINT)").fetchall()
        return len(list_runs(archive)) - 1

    process = fork(query)
    process.join()
    assert process.exitcode == 0


@pytest.mark.parametrize("room", [0, None])
def test_a_full_disk_is_reported_and_costs_nothing(priced, fork, capfd, room):
    import resource

    path = priced.with_name("book.duckdb")
    rows = "".join(f"{random.Random(n).random()},car,{1 + n / 7},town\n" for n in range(20_000))
    if room is None:  # full before the warehouse exists
        path.unlink()
    else:
        priced.with_name("policies.csv").write_text("policy_id,segment,exposure,area\n" + rows)

    def cramped():
        limit = 20_000 if room is None else room + path.stat().st_size
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
        return execute(direct(priced))

    process = fork(cramped)
    process.join()
    assert process.exitcode == 1
    assert "the disk is full" in capfd.readouterr().err
    priced.with_name("policies.csv").write_text("policy_id,segment,exposure\na,car,1\n")
    run(priced)
    statuses = [each["status"] for each in list_runs(path)]
    assert [each for each in statuses if each != "failed"] == ["completed"] * (
        1 + (room is not None)
    )
    assert verify(path).findings == []


def test_a_warehouse_restored_during_a_run_is_not_given_half_of_it(priced, first):
    job, warehouse = prepare(priced)
    with (  # noqa: PT012
        pytest.raises(WarehouseError, match="replaced"),
        recorded_run(PIPELINE, job, warehouse) as going,
    ):
        going.perform(STEPS[0], [])
        shutil.copy(first.warehouse, warehouse.path)
    assert [each["run_id"] for each in list_runs(priced)] == [first.run_id]


def test_an_unexpected_error_is_plain_unless_a_traceback_is_asked_for(priced, monkeypatch, capsys):
    at_step(monkeypatch, "final_premium", lambda: 1 / 0)
    assert execute(direct(priced, "loadings.fixed_expense=1")) == 1
    assert "Unexpected ZeroDivisionError" in capsys.readouterr().err
    assert execute(["runs", str(priced)]) == 0
    assert "The last run failed: division by zero" in capsys.readouterr().out
    monkeypatch.setenv(cli.TRACEBACK_VARIABLE, "1")
    with pytest.raises(ZeroDivisionError):
        execute(direct(priced, "loadings.fixed_expense=1"))


@pytest.mark.parametrize(
    ("kind", "code", "words"),
    [("text", 2, "not a DuckDB file"), ("foreign", 2, "not a losscost"), ("cut", 1, "damaged")],
)
def test_a_foreign_or_damaged_file_is_named_and_left_alone(priced, capsys, kind, code, words):
    path = priced.with_name("book.duckdb")
    content = path.read_bytes()
    path.unlink()
    if kind == "foreign":
        duckdb.connect(path).execute("CREATE TABLE mine AS SELECT 1").close()
    else:
        path.write_bytes(b"a,b\n1,2\n" if kind == "text" else content[: len(content) // 50])
    before = path.read_bytes()
    for arguments in (direct(priced), ["verify", str(path)], ["runs", str(priced)]):
        assert execute(arguments) == code
        assert words in capsys.readouterr().err
    assert path.read_bytes() == before
