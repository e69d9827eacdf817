"""Real Dask clusters on loopback. Their workers start in a folder with none of the flow's files."""

import operator
import os
import signal
import socket
import subprocess
import sys
from dataclasses import replace
from functools import partial

import psutil
import pytest
from small_book import book, policy_list

from losscost.actuarial.aggregate import moments
from losscost.audit.results import Results
from losscost.cli import execute
from losscost.data import copy_example
from losscost.engine.workers import ServiceError, ServiceLostError
from losscost.flows import dask_workers
from losscost.flows.dask_workers import workers_for
from losscost.flows.jobs import prepare
from losscost.flows.past_dates import Backfill
from losscost.flows.valuation_dates import dated, period_ends
from losscost.schemas.problems import InputError
from losscost.schemas.spec.operations import Execution
from losscost.schemas.spec.parsing import parse_override
from losscost.tasks.pipeline import PIPELINE

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster():
    with distributed.LocalCluster(**dask_workers._local_cluster(2)) as cluster:
        yield cluster


@pytest.fixture
def workers(cluster):
    with workers_for(Execution(dask=cluster.scheduler_address, wait_seconds=300)) as workers:
        yield workers


def hashes(computed):
    return {
        (key, name): each.hash for key in computed for name, each in computed[key].tables.items()
    }


class LosesAWorker(distributed.SchedulerPlugin):
    """Kills the first worker to be given a piece, and counts the pieces that are finished."""

    name = "loses-a-worker"

    def __init__(self, cluster):
        self.cluster, self.killed, self.finished = cluster, None, 0

    def transition(self, key, start, finish, *args, **kwargs):
        if not key.startswith("_apply"):
            return
        self.finished += finish == "memory"
        if finish == "processing" and not self.killed:
            address = self.cluster.scheduler.tasks[key].processing_on.address
            [nanny] = [n for n in self.cluster.workers.values() if n.worker_address == address]
            self.killed = nanny.pid
            os.kill(nanny.pid, signal.SIGKILL)


@pytest.fixture
def loss(cluster):
    plugin = LosesAWorker(cluster)
    cluster.scheduler.add_plugin(plugin)
    yield plugin
    cluster.scheduler.remove_plugin(plugin.name)


def test_backfill_dates_on_workers_equal_local_runs(cluster, workers, tmp_path):
    spec = copy_example("motor", tmp_path)
    job, warehouse = prepare(spec)
    for file in tmp_path.glob("*.csv"):
        file.unlink()
    cluster.wait_for_workers(2)
    dates = period_ends(2024, 2025)
    with distributed.Client(cluster) as client:
        valuations = list(Backfill(replace(job, workers=workers), warehouse, dates).carry_out())
        done = client.run_on_scheduler(
            lambda dask_scheduler: dask_scheduler.task_prefixes["apply"].state_counts["memory"]
        )
    assert done >= len(dates)
    for valuation in valuations:
        local = PIPELINE.precompute(dated(job, valuation.valuation_date))
        lineage = Results(warehouse.path, valuation.run_id).view("lineage")
        written = lineage.loc[lineage["direction"] == "write", "content_hash"]
        assert set(written) == set(hashes(local).values())


def test_steps_on_workers_equal_local_ones_after_losing_a_worker(workers, loss, motor_spec):
    job, _ = prepare(motor_spec, None, {"reserving.bootstrap_samples": 200})
    remote = PIPELINE.precompute(replace(job, workers=workers))
    assert loss.killed
    assert loss.finished > 1
    assert hashes(remote) == hashes(PIPELINE.precompute(job))


def test_batches_of_one_book_on_workers_equal_the_whole_book_here(workers, tmp_path, monkeypatch):
    job, _ = prepare(book(tmp_path, policy_list()), None, {"simulation.years": 200})
    whole = PIPELINE.precompute(job)
    monkeypatch.setattr(moments, "BATCH", 25)
    assert hashes(PIPELINE.precompute(replace(job, workers=workers))) == hashes(whole)


def test_a_pieces_own_error_comes_back_as_it_is(workers):
    with pytest.raises(InputError, match=r"section\.key=value"):
        workers.map(parse_override, ["seed=1", "seed"])
    assert workers.map(partial(operator.add, (0,)), [(1,), (len, "a")]) == [(0, 1), (0, len, "a")]


def test_a_worker_with_other_code_is_refused(workers, monkeypatch):
    monkeypatch.setattr(dask_workers, "code_hash", lambda: "edited")
    with pytest.raises(ServiceError, match="losscost's code") as raised:
        workers.map(abs, [1])
    assert not isinstance(raised.value, ServiceLostError)


def test_a_scheduler_that_is_silent_or_has_no_worker_is_a_passing_fault():
    with (
        distributed.LocalCluster(**dask_workers._local_cluster(0)) as empty,
        socket.socket() as ours,
    ):
        ours.bind(("127.0.0.1", 0))
        for address in (empty.scheduler_address, f"tcp://127.0.0.1:{ours.getsockname()[1]}"):
            execution = Execution(dask=address, wait_seconds=1)
            with workers_for(execution) as workers, pytest.raises(ServiceLostError, match=address):
                workers.map(abs, [1])


UNGUARDED_SCRIPT = """
import psutil
from losscost.flows.dask_workers import workers_for
from losscost.schemas.spec.operations import Execution

with workers_for(Execution(dask="local", workers=1, wait_seconds=300)) as workers:
    print(workers.map(abs, [-1, 2]))
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    print({c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"})
    print(*[p.pid for p in family if "spawn_main" in str(p.cmdline())])
"""


def test_a_local_cluster_is_quiet_keeps_to_loopback_and_ends(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(UNGUARDED_SCRIPT)
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=600)
    assert (done.returncode, done.stderr) == (0, "")
    results, listening, worker = done.stdout.splitlines()
    assert (results, listening) == ("[1, 2]", "{'127.0.0.1'}")
    assert not psutil.pid_exists(int(worker))


def test_a_missing_extra_names_its_remedy(motor_spec, monkeypatch, capsys):
    monkeypatch.setattr(dask_workers, "find_spec", lambda name: None)
    assert execute(["run", str(motor_spec), "--set", "execution.dask=local"]) == 2
    assert "pip install prefect-dask" in capsys.readouterr().err
