"""Flows on a real Prefect server, which is started on the database that temporary ones wrote."""

import doctest
import os
import signal
import socket
import sys
from contextlib import contextmanager, suppress
from datetime import date

import duckdb
import httpx
import pytest
import servers
import steady_book
from prefect_support import (
    DEFAULTS,
    LOSSCOST,
    PREFECT,
    Api,
    append,
    assert_every_step_recorded,
    ended,
    eventually,
    find,
    schedule_slot,
    tasks_of,
)
from support import ROOT, run, steps_by_status

from losscost.audit.results import Results, list_runs
from losscost.audit.verify import verify
from losscost.cli import execute
from losscost.data import copy_example
from losscost.engine.journal import Journal
from losscost.engine.run import Run
from losscost.engine.step import Step
from losscost.schemas.problems import InputError
from losscost.tasks.pipeline import STEPS
from losscost.warehouse.errors import WarehouseBusyError

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def first_runs(start, tmp_path_factory):
    """Two at once, in an awkward folder, and behind a proxy that refuses every connection."""
    spec = copy_example("motor", tmp_path_factory.mktemp("first") / 'Zoë\'s "book" [1]')
    with socket.socket() as proxy:
        proxy.bind(("127.0.0.1", 0))
        env = {"http_proxy": f"http://127.0.0.1:{proxy.getsockname()[1]}", "no_proxy": "example"}
        runs = [start(*LOSSCOST, "run", spec, "--set", f"seed={seed}", **env) for seed in (1, 2)]
        eventually(lambda: not any([each.running() for each in runs]))  # noqa: C419 (watch both)
    return spec, runs


@pytest.fixture(scope="module")
def api(start, first_runs):
    """A server as a user starts it, on the database that the first runs made."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    server = start(*PREFECT, "server", "start", "--host", "127.0.0.1", "--port", port, **DEFAULTS)
    url = f"http://127.0.0.1:{port}/api"
    with Api(url) as client:

        def is_up():
            with suppress(httpx.TransportError):
                return client.get("/health").is_success

        server.until(is_up)
        yield client
    server.kill()


@contextmanager
def using(api):
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with temporary_settings({PREFECT_API_URL: api.url}):
        try:
            yield
        finally:
            EventsWorker.drain_all()
            APILogWorker.drain_all()


def test_simultaneous_runs_on_a_fresh_machine_land_quietly_and_leave_no_process(first_runs):
    spec, runs = first_runs
    for each in runs:
        assert each.finish() == 0, each.output()
        assert "Required fund" in each.output()
        assert not any(noise in each.output() for noise in ("Traceback", " | ", "Warning:"))
        assert each.family
        assert not each.left_behind()
    assert [each["status"] for each in list_runs(spec)] == ["completed"] * 2


def test_a_temporary_server_keeps_every_task_and_a_summary(first_runs, api, motor):
    spec, _ = first_runs
    flow_runs = ended(api, spec)
    assert [each["state_type"] for each in flow_runs] == ["COMPLETED"] * 2
    for flow_run in flow_runs:
        assert len(find(api, "task_runs", flow_run)) == len(STEPS)
        assert_every_step_recorded(api, flow_run)
    [first] = [each for each in flow_runs if each["parameters"]["overrides"] == {"seed": 1}]
    [artifact] = find(api, "artifacts", first)
    assert artifact["key"] == "motor-summary"
    total = motor.view("premiums")["final_premium"].sum()
    assert f"| Premiums | {total:,.2f} |" in artifact["data"]


@pytest.fixture(scope="module")
def worker(start, api):
    env = DEFAULTS | {"PREFECT_API_URL": api.url, "PREFECT_WORKER_QUERY_SECONDS": "1"}
    pool = ("--pool", "losscost", "--type", "process", "--install-policy", "never")
    worker = start(*PREFECT, "worker", "start", *pool, **env)
    worker.until(lambda: api.get("/work_pools/losscost").is_success)
    return worker


def test_a_worker_completes_a_scheduled_run_and_a_backfill(start, api, worker, motor_spec):
    append(motor_spec, '[schedule]\ntimezone = "Pacific/Honolulu"\nstale_after_days = 30')
    env = DEFAULTS | {"PREFECT_API_URL": api.url}
    file = ("--prefect-file", ROOT / "deployments" / "prefect.yaml")
    deploy = start(*PREFECT, "deploy", *file, "--all", LOSSCOST_SPEC=str(motor_spec), **env)
    assert deploy.finish() == 0, deploy.output()

    schedule_slot(api, "price/monthly", "2026-02-01")  # 06:00 UTC is the evening before in Hawaii
    [priced] = worker.until(lambda: ended(api, motor_spec))
    assert (priced["state_type"], priced["auto_scheduled"]) == ("COMPLETED", True), worker.output()
    assert_every_step_recorded(api, priced)
    [stored] = list_runs(motor_spec)
    assert stored["valuation_date"] == date(2026, 1, 31)
    checks = Results(motor_spec.with_name("motor.duckdb"), stored["run_id"]).view("checks")
    [stale] = checks.loc[checks["check_name"] == "stale_data", "message"]
    assert "2025-12-31, 31 days" in stale

    backfill = api.get("/deployments/name/backfill/on-demand").json()["id"]
    on_dask = {"execution.dask": "local", "execution.workers": 1, "execution.wait_seconds": 600}
    parameters = {"start": 2023, "end": "2024", "overrides": on_dask}
    asked = {"parameters": parameters, "state": {"type": "SCHEDULED"}}
    api.post(f"/deployments/{backfill}/create_flow_run", json=asked).raise_for_status()
    [filled] = worker.until(lambda: ended(api, motor_spec)[1:])
    assert filled["state_type"] == "COMPLETED", worker.output()
    assert [each["valuation_date"].year for each in list_runs(motor_spec)] == [2026, 2023, 2024]
    artifacts = {each["type"]: each["data"] for each in find(api, "artifacts", filled)}
    assert artifacts["progress"] == 100
    assert "| 2024-12-31 | completed |" in artifacts["markdown"]
    assert verify(motor_spec).findings == []  # computed again without Prefect or Dask

    # A person's run is no slot, and lands beside a backfill of the same book.
    motor_spec.write_text(f"as_of = 2021-12-31\n{motor_spec.read_text()}")
    monthly = api.get("/deployments/name/price/monthly").json()["id"]
    for deployment, parameters in ((backfill, {"start": 2022, "end": 2022}), (monthly, {})):
        asked = {"parameters": parameters, "state": {"type": "SCHEDULED"}}
        api.post(f"/deployments/{deployment}/create_flow_run", json=asked).raise_for_status()
    worker.until(lambda: ended(api, motor_spec)[3:])
    assert {each["state_type"] for each in ended(api, motor_spec)} == {"COMPLETED"}
    assert {each["valuation_date"].year for each in list_runs(motor_spec)[3:]} == {2021, 2022}
    assert verify(motor_spec).findings == []


def test_a_book_goes_from_postgresql_through_a_scheduled_run_and_back(api, worker, tmp_path):
    from prefect.blocks.system import Secret
    from prefect.settings import PREFECT_API_URL, temporary_settings

    with temporary_settings({PREFECT_API_URL: api.url}):
        Secret(value=servers.PASSWORD).save("book-password")
    spec = tmp_path / "pricing.toml"
    flow = api.post("/flows/", json={"name": "price"}).json()["id"]
    deployment = {
        "name": "from-the-database",
        "flow_id": flow,
        "entrypoint": "losscost.flows.price",
        "work_pool_name": "losscost",
        "parameters": {"spec": str(spec)},
        "pull_steps": [],
        "schedules": [{"schedule": {"cron": "0 6 1 * *"}}],
    }
    with servers.postgresql() as database:
        database.load("payments", steady_book.transactions())
        login = f'url = "{database.url}"\npassword_block = "book-password"'
        spec.write_text(
            f'name = "steady"\nschedule.valuation = "month"\n[publish]\n{login}\n'
            f'[data.transactions]\n{login}\nquery = "SELECT * FROM payments"'
        )
        api.post("/deployments/", json=deployment).raise_for_status()
        schedule_slot(api, "price/from-the-database", "2026-01-01")
        [priced] = worker.until(lambda: ended(api, spec))
        assert (priced["state_type"], priced["auto_scheduled"]) == ("COMPLETED", True), (
            worker.output()
        )
        query = (
            "SELECT valuation_date, sum(reserve) FROM reserves JOIN losscost_runs USING (run_id)"
        )
        [(day, reserve)] = database.sql(f"{query} WHERE selected GROUP BY 1")
    assert (day, reserve) == (date(2025, 12, 31), pytest.approx(steady_book.RESERVE))
    assert verify(spec).verified
    recorded = [priced, find(api, "artifacts", priced), api.post("/logs/filter", json={}).json()]
    assert "s3cr" not in str(recorded) + worker.output()
    worker.kill()


def test_passing_faults_are_retried_and_results_match_a_direct_run(
    api, motor_spec, motor, monkeypatch
):
    from losscost.flows import price

    def fails_at_first(method, faults):
        def flaky(self, *arguments):
            if faults:
                raise faults.pop()
            return method(self, *arguments)

        return flaky

    faults = [WarehouseBusyError("held"), duckdb.IOException("the share went away")]
    monkeypatch.setattr(Run, "perform", fails_at_first(Run.perform, faults))
    monkeypatch.setattr(
        Journal, "publish", fails_at_first(Journal.publish, [OSError("so did this")])
    )
    with using(api):
        results = price(motor_spec, overrides={"execution.retry_seconds": 0})
    premiums = (each.view("premiums").drop(columns="run_id") for each in (results, motor))
    assert next(premiums).equals(next(premiums))
    assert [each["status"] for each in list_runs(motor_spec)] == ["failed", "completed"]


def test_bad_data_is_not_retried_and_is_legible_in_prefect(api, motor_spec, capfd):
    from losscost.flows import price

    (motor_spec.parent / "policies.csv").write_text("policy_id,segment,exposure\na,van,-1\n")
    with using(api), pytest.raises(InputError, match=r"policies\.csv, row 2"):
        price(motor_spec)
    assert capfd.readouterr().err == ""
    [failed] = ended(api, motor_spec)
    assert "policies.csv, row 2" in failed["state"]["message"]
    validate = tasks_of(api, failed, 2)["validate"]
    assert (validate["state_type"], validate["run_count"]) == ("FAILED", 1)
    logs = api.post("/logs/filter", json={"logs": {"flow_run_id": {"any_": [failed["id"]]}}})
    assert any("policies.csv, row 2" in log["message"] for log in logs.json())
    assert [each["status"] for each in list_runs(motor_spec)] == ["failed"]


def test_a_held_run_says_why_and_how_to_accept_it(api, motor_spec, capsys, monkeypatch):
    append(motor_spec, "[guard_rails]\nmax_rate_change = 0.05")
    run(motor_spec)
    monkeypatch.setenv("PREFECT_API_URL", api.url)
    with using(api):
        assert execute(["run", str(motor_spec), "--set", "loadings.profit_margin=0.3"]) == 1
    screen, held = capsys.readouterr().out, list_runs(motor_spec)[-1]
    assert "+25.00%" in screen  # 1.3 / 1.04
    assert f"losscost accept {motor_spec} {held['run_id']}" in screen
    [flow_run] = ended(api, motor_spec)
    assert flow_run["state_name"] == "Held"


def test_a_profiles_server_is_used_and_a_dead_one_is_named(start, api, motor_spec, tmp_path):
    def run_against(url):
        profiles = tmp_path / "profiles.toml"
        profiles.write_text(f'active = "work"\n[profiles.work]\nPREFECT_API_URL = "{url}"\n')
        elsewhere = {"PREFECT_PROFILES_PATH": str(profiles), "PREFECT_HOME": str(tmp_path)}
        return start(*LOSSCOST, "run", motor_spec, **elsewhere)

    with socket.socket() as ours:  # bound, so that nothing else can answer there
        ours.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{ours.getsockname()[1]}/api"
        refused = run_against(url)
        assert refused.finish() == 1
    assert f"Cannot reach the Prefect server at {url}" in refused.output()
    assert "Traceback" not in refused.output()
    assert run_against(api.url).finish() == 0
    assert len(ended(api, motor_spec)) == 1
    assert not (tmp_path / "prefect.db").exists()


STALLING_SCRIPT = """
import sys, time
from prefect import flow
from losscost.flows import price
from losscost.engine import progress

def stall(activity):
    if activity == "develop":
        from prefect.settings import get_current_settings
        assert not get_current_settings().cloud.enable_orchestration_telemetry
        print("stalled", flush=True)
        time.sleep(600)

with progress.listening(stall):
    price(sys.argv[1])
"""


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_marks_the_run_and_orphans_no_server(start, api, motor_spec, number):
    script = start(sys.executable, "-c", STALLING_SCRIPT, motor_spec, DO_NOT_TRACK="1")
    script.until(lambda: "stalled\n" in script.output())
    assert script.output() == "stalled\n"
    os.killpg(script.handle.pid, number)
    assert script.finish() != 0
    assert script.family
    assert not script.left_behind()
    assert [each["status"] for each in list_runs(motor_spec)] == ["failed"]
    assert [each["state_type"] for each in ended(api, motor_spec)] == ["CRASHED"]


LONG_SIMULATION = ("--set", "simulation.years=5000000")


def simulating(command, api, spec):
    """The flow run of a spec, once its simulation has begun."""

    def probe():
        for flow_run in find(api, "flow_runs"):
            if flow_run["parameters"].get("spec") == str(spec):
                tasks = find(api, "task_runs", flow_run)
                return any(task["name"].startswith("simulate") for task in tasks) and flow_run
        return None

    return command.until(probe)


@pytest.mark.parametrize("how", ["CANCELLING", "SIGTERM"])
def test_a_long_simulation_is_stopped_and_publishes_nothing(start, api, motor_spec, how):
    command = start(*LOSSCOST, "run", motor_spec, *LONG_SIMULATION, PREFECT_API_URL=api.url)
    flow_run = simulating(command, api, motor_spec)
    if how == "SIGTERM":
        command.handle.terminate()
    else:
        api.post(f"/flow_runs/{flow_run['id']}/set_state", json={"state": {"type": how}})
    assert command.finish() == 1
    assert "Traceback" not in command.output()
    [stored] = list_runs(motor_spec)
    assert stored["status"] == "failed"
    assert ("interrupted" if how == "SIGTERM" else "cancelled") in stored["message"]
    steps = Results(motor_spec.with_name("motor.duckdb"), stored["run_id"]).view("steps")
    assert "simulate" not in set(steps["step"])
    [stopped] = ended(api, motor_spec)
    assert stopped["state_type"] == ("CRASHED" if how == "SIGTERM" else "CANCELLED")


def test_each_step_works_inside_its_task(api, motor_spec, monkeypatch):
    from prefect.context import TaskRunContext

    from losscost.flows import price

    inside, compute = {}, Step.compute

    def watched(step, *arguments):
        inside[step.name] = TaskRunContext.get().task.name
        return compute(step, *arguments)

    monkeypatch.setattr(Step, "compute", watched)
    with using(api):
        results = price(motor_spec)
    assert list(inside) == list(inside.values())
    assert set(inside) >= set(steps_by_status(results, "computed")) >= {"ingest", "simulate"}


def test_the_examples_in_the_flows_help_run(api, tmp_path, monkeypatch):
    from losscost.flows import backfill, price

    copy_example("motor", tmp_path / "example")
    monkeypatch.chdir(tmp_path)
    with using(api):
        for flow in (backfill, price):
            example = doctest.DocTestParser().get_doctest(
                flow.__doc__, {flow.name: flow}, "", "", 0
            )
            assert doctest.DocTestRunner().run(example) == (0, 1)
