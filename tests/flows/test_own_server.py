"""The server that a command starts for itself when none is configured."""

import json
import signal
from contextlib import suppress
from datetime import date

import psutil
import pytest
from filelock import FileLock
from prefect_support import LOSSCOST, Api, append, ended, eventually, schedule_slot

from losscost.audit.results import list_runs
from losscost.cli import execute

pytestmark = pytest.mark.slow


def test_a_missing_file_does_not_wait_for_a_server(start, motor_spec, tmp_path):
    (motor_spec.parent / "policies.csv").unlink()
    with FileLock(tmp_path / "losscost-server.lock"):  # no server can finish starting
        refused = start(*LOSSCOST, "run", motor_spec, PREFECT_HOME=str(tmp_path))
        assert refused.finish() == 2
    assert "policies.csv" in refused.output()
    assert not refused.left_behind()


def test_even_a_killed_run_orphans_no_server(start, motor_spec, tmp_path):
    killed = start(*LOSSCOST, "run", motor_spec, PREFECT_HOME=str(tmp_path))
    killed.until(lambda: killed.family)
    killed.handle.kill()
    eventually(lambda: not killed.left_behind())


def test_serve_starts_a_server_runs_a_slot_and_stops_cleanly(start, motor_spec):
    append(motor_spec, '[schedule]\nvaluation = "year"')
    env = {"PREFECT_SERVER_API_PORT": "0", "PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    serve = start(*LOSSCOST, "serve", motor_spec, "--cron", "0 6 15 1 *", **env)
    serve.until(lambda: "Ctrl-C" in serve.output())
    url = serve.output().split(" on ")[1].split(". ")[0]
    listening = set()
    for process in (serve.handle, *serve.family):
        with suppress(psutil.NoSuchProcess):  # some live only for a moment
            connections = process.net_connections()
            listening |= {each.laddr.ip for each in connections if each.status == "LISTEN"}
    assert listening == {"127.0.0.1"}
    with Api(url) as client:
        schedule_slot(client, "price/motor", "2025-01-15")
        [priced] = serve.until(lambda: ended(client, motor_spec))
    assert priced["state_type"] == "COMPLETED", json.dumps(priced["state"])
    assert list_runs(motor_spec)[0]["valuation_date"] == date(2024, 12, 31)
    serve.handle.send_signal(signal.SIGINT)
    assert serve.finish() == 0, serve.output()
    assert "Task run" not in serve.output()
    assert not serve.left_behind()
    assert "Traceback" not in serve.output()


def test_serve_refuses_a_bad_schedule(motor_spec, capsys):
    assert execute(["serve", str(motor_spec), "--cron", "monthly"]) == 2
    assert "0 6 1 * *" in capsys.readouterr().err
