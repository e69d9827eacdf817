import gzip
import os
import shutil
import time
from dataclasses import replace
from pathlib import Path
from threading import Thread

import duckdb
import numpy as np
import pytest
from records import chain_holds, everything_in, forge, key_pair, unaltered
from support import project, run, steps_by_status

from losscost import (
    InputError,
    backtest,
    erase,
    list_runs,
    prune,
    results,
    sign,
    verify,
    write_inputs,
)
from losscost.cli import execute
from losscost.engine.run import recorded_run, run_directly
from losscost.flows.jobs import prepare
from losscost.tasks.pipeline import PIPELINE, STEPS
from losscost.warehouse.errors import WarehouseBusyError

TRIANGLE = """origin,development,paid
2020,12,100\n2020,24,150\n2020,36,160\n2020,48,162
2021,12,110\n2021,24,170\n2021,36,180
2022,12,120\n2022,24,175
2023,12,{}
"""


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    """By name: a past valuation, a signed run, one replaced by the current, and two what-ifs."""
    folder = tmp_path_factory.mktemp("history")
    spec = project(folder, triangles=TRIANGLE.format(130))
    runs = {"past": run(spec, as_of="2022-12-31"), "signed": run(spec)}
    sign(spec, label="Year end", key=key_pair(folder)[0])
    project(folder, triangles=TRIANGLE.format(131))
    runs |= {"replaced": run(spec), "current": run(spec)}
    for name, tail in (("older", 1.1), ("newer", 1.2)):
        runs[name] = run(spec, {"development.tail": tail})
    return runs


@pytest.fixture
def path(history, tmp_path):
    return shutil.copytree(history["past"].warehouse.parent, tmp_path / "book") / "book.duckdb"


def test_it_keeps_what_is_signed_or_needed_and_gives_the_space_back(path, history, capsys):
    names = {each.run_id: name for name, each in history.items()}
    compared = backtest(path)
    assert {row["outcome_run_id"] for row in compared["comparisons"]} == {history["current"].run_id}
    before = path.read_bytes()
    assert execute(["prune", str(path), "--keep", "1", "--dry-run"]) == 0
    assert capsys.readouterr().out.count("would go") == 3
    assert path.read_bytes() == before
    done = prune(path, 1)
    why = {names[each["run_id"]]: each["why"] for each in done["kept"]}
    assert why == {"past": "backtest", "signed": "signed", "current": "backtest", "newer": "newest"}
    assert [each["run_id"] for each in list_runs(path)] == [each["run_id"] for each in done["kept"]]
    assert path.stat().st_size < len(before)
    assert backtest(path) == compared
    assert chain_holds(path, key=path.with_name("key.pub"))
    assert prune(path, 1)["digest"] is None

    # The run that computed the steps is gone, and they are still reused, and stored once.
    again = run(path.with_name("pricing.toml"))
    assert steps_by_status(again, "computed") == []
    assert len(again.view("reserves")) == len(history["current"].view("reserves"))
    assert unaltered(path)


def test_digests_from_before_can_still_be_checked(path, history):
    digests = {name: each.summary()["digest"] for name, each in history.items()}
    prune(path, 1)
    prune(path, 0)
    for name, digest in digests.items():
        assert chain_holds(path, history[name].run_id, digest=digest)
    assert not chain_holds(path, history["older"].run_id, digest="0" * 64)
    for other in ("newer", "signed"):  # one pruned and one kept
        assert not chain_holds(path, history[other].run_id, digest=digests["older"])
    found = verify(path, history["older"].run_id, digest=digests["older"])
    assert any("which was pruned" in note for note in found.notes)
    with pytest.raises(InputError, match="was pruned on"):
        results(path, history["older"].run_id)


@pytest.mark.parametrize("rehashed", [False, True])
def test_an_edited_record_of_a_pruning_fails_against_its_digest_or_key(path, rehashed):
    kept = prune(path, 1, by="Ada", key=path.with_name("key"))["digest"]
    assert chain_holds(path, digest=kept, key=path.with_name("key.pub"))
    forge(
        path,
        "pruning",
        lambda event: replace(event, detail=event.detail.replace("Ada", "Eve")),
        rehashed=rehashed,
    )
    assert not chain_holds(path, digest=kept)
    assert not chain_holds(path, key=path.with_name("key.pub"))


def test_a_warehouse_of_format_1_is_signed_restored_erased_and_pruned(tmp_path):
    old = tmp_path / "old.duckdb"
    old.write_bytes(gzip.decompress(Path(__file__).with_name("format_1.gz").read_bytes()))
    with duckdb.connect(old) as client:
        client.execute("CREATE TABLE mine AS SELECT 'P2' AS policy")
    past, accepted = (each["run_id"] for each in list_runs(old))
    digests = {each: results(old, each).summary()["digest"] for each in (past, accepted)}
    [digest_accepted] = results(old).view("acceptances")["digest"]
    premiums = sorted(results(old).view("premiums")["final_premium"])
    assert prune(old, 0, dry_run=True)["pruned"] == []
    assert erase(old, "P2", reason="Request 9")["remains"] == ["main.mine.policy"]
    assert everything_in(old).count(b"'P2'") == 1
    sign(old, past, label="Past")
    restored = write_inputs(old, tmp_path / "restored")["spec"]
    run_directly(
        replace(PIPELINE, later=()), *prepare(restored, None, {"warehouse": str(old), "seed": 9})
    )
    assert len(prune(old, 0)["pruned"]) == 1
    assert sorted(results(old, accepted).view("premiums")["final_premium"]) == premiums
    assert verify(old, accepted, digest=digest_accepted).intact
    assert all(chain_holds(old, run_id, digest=digest) for run_id, digest in digests.items())


@pytest.fixture(scope="module")
def two_runs(first, tmp_path_factory):
    folder = shutil.copytree(first.warehouse.parent, tmp_path_factory.mktemp("two") / "book")
    return run(folder / "pricing.toml").warehouse


COMMANDS = {
    "erase": ["--policy", "plain", "--reason", "Request 9"],
    "prune": ["--keep", "1"],
}


def state(path):
    return [(each["run_id"], each["status"]) for each in list_runs(path)], sorted(
        name.partition("-")[0] for name in results(path).view("premiums")["policy_id"]
    )


@pytest.mark.parametrize("command", COMMANDS)
def test_a_kill_at_any_moment_leaves_the_old_file_or_the_new(two_runs, tmp_path, fork, command):
    path = shutil.copy(two_runs, tmp_path / "book.duckdb")
    line = [command, str(path), *COMMANDS[command]]
    old = path.read_bytes()
    started = time.perf_counter()
    fork(execute, line).join()
    span = time.perf_counter() - started
    new = state(path)
    assert new != state(two_runs)
    for share in np.linspace(0.3, 1, int(os.environ.get("LOSSCOST_TEST_KILLS", "4"))):
        path.write_bytes(old)
        victim = fork(execute, line)
        victim.join(share * span)
        victim.kill()
        victim.join()
        assert path.read_bytes() == old or (state(path) == new and chain_holds(path))
    path.write_bytes(old)
    assert execute(line) == 0
    assert {each.name for each in tmp_path.iterdir()} == {path.name, f"{path.name}.lock"}


@pytest.mark.parametrize("command", COMMANDS)
def test_a_full_disk_leaves_the_old_file(two_runs, tmp_path, fork, capfd, command):
    import resource

    path = shutil.copy(two_runs, tmp_path / "book.duckdb")

    def cramped():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))
        return execute([command, str(path), *COMMANDS[command]])

    process = fork(cramped)
    process.join()
    assert process.exitcode == 1
    assert "the disk is full" in capfd.readouterr().err
    assert path.read_bytes() == two_runs.read_bytes()
    assert {each.name for each in tmp_path.iterdir()} == {path.name, f"{path.name}.lock"}


def test_an_erasure_waits_for_a_run_that_is_going_and_then_covers_it(priced, monkeypatch):
    job, warehouse = prepare(priced)
    eraser = Thread(target=erase, args=(priced, "plain"), kwargs={"reason": "Request 9"})
    done = {}
    with recorded_run(PIPELINE, job, warehouse) as going:
        with monkeypatch.context() as patch:
            patch.setenv("LOSSCOST_WAIT_SECONDS", "0")
            with pytest.raises(WarehouseBusyError, match=f"in use by run {going.run_id}"):
                erase(priced, "plain", reason="Request 9")
        eraser.start()
        for step in STEPS:
            done[step] = going.perform(step, [done[each] for each in PIPELINE.upstream(step)])
    eraser.join()
    assert [each["status"] for each in list_runs(priced)] == ["completed", "completed"]
    assert "plain" not in set(results(priced).view("premiums")["policy_id"])
    assert chain_holds(priced)
