"""Starting commands and Prefect servers on loopback, and asking a server what it recorded."""

import sys
import time
from contextlib import suppress

import httpx
import psutil

from losscost.flows.environment import NO_TELEMETRY, SERVER_ON_SQLITE
from losscost.tasks.pipeline import PIPELINE, STEPS

PATIENCE = 600
LOSSCOST = (sys.executable, "-m", "losscost")
PREFECT = (sys.executable, "-m", "prefect")
DEFAULTS = NO_TELEMETRY | SERVER_ON_SQLITE


def eventually(probe):
    deadline = time.monotonic() + PATIENCE
    while not (found := probe()):
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.2)
    return found


class Api(httpx.Client):
    def __init__(self, url):
        fresh = httpx.Limits(max_keepalive_connections=0)
        super().__init__(base_url=url, timeout=PATIENCE, trust_env=False, limits=fresh)
        self.url = url

    def send(self, request, **options):
        """A server whose SQLite file is busy answers 503, and expects to be asked again."""
        send = super().send
        return eventually(lambda: (got := send(request, **options)).status_code != 503 and got)


class Process:
    """A command, with its output and every process that it is seen to start."""

    def __init__(self, line, log, env):
        self.log, self.family = log, set()
        with log.open("w") as output:
            self.handle = psutil.Popen(
                list(map(str, line)), stdout=output, stderr=output, env=env, start_new_session=True
            )

    def running(self):
        with suppress(psutil.NoSuchProcess):
            self.family |= set(self.handle.children(recursive=True))
        return self.handle.poll() is None

    def until(self, probe):
        def check():
            running, found = self.running(), probe()
            assert running or found, self.output()
            return found

        return eventually(check)

    def finish(self):
        eventually(lambda: not self.running())
        return self.handle.returncode

    def output(self):
        return self.log.read_text()

    def left_behind(self):
        alive = []
        for process in self.family:
            with suppress(psutil.NoSuchProcess):
                if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                    alive.append(process)
        return alive

    def kill(self):
        self.running()
        for process in (self.handle, *self.left_behind()):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.handle.wait()


def find(api, kind, flow_run=None):
    wanted = {"flow_runs": {"id": {"any_": [flow_run["id"]]}}} if flow_run else {}
    return api.post(f"/{kind}/filter", json=wanted).raise_for_status().json()


def ended(api, spec):
    """The flow runs of a spec that have ended, oldest first."""
    found = [
        each
        for each in find(api, "flow_runs")
        if each["parameters"].get("spec") == str(spec) and each["end_time"]
    ]
    return sorted(found, key=lambda each: each["start_time"])


def tasks_of(api, flow_run, count):
    """A flow run's tasks by name, once that many have ended: they are recorded in batches."""

    def probe():
        tasks = [task for task in find(api, "task_runs", flow_run) if task["end_time"]]
        return len(tasks) >= count and {task["name"].rpartition("-")[0]: task for task in tasks}

    return eventually(probe)


def assert_every_step_recorded(api, flow_run):
    tasks = tasks_of(api, flow_run, len(STEPS))
    for step in STEPS:
        assert tasks[step.name]["state_type"] == "COMPLETED"
        inputs = {source["id"] for source in tasks[step.name]["task_inputs"]["upstream"]}
        assert inputs == {tasks[each.name]["id"] for each in PIPELINE.upstream(step)}


def schedule_slot(api, deployment, day):
    """Have the server schedule the deployment's own slot of a past day, which is then late."""
    found = api.get(f"/deployments/name/{deployment}").raise_for_status().json()
    window = {"start_time": f"{day}T00:00:00Z", "end_time": f"{day}T23:59:00Z"}
    limits = {"min_runs": 1, "max_runs": 1}
    api.post(f"/deployments/{found['id']}/schedule", json=window | limits).raise_for_status()


def append(spec, text):
    spec.write_text(f"{spec.read_text()}\n{text}\n")
