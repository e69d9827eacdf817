import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings
from support import run

from losscost.data import copy_example
from losscost.engine.checks import Checks
from losscost.engine.step import Step
from losscost.flows.environment import NO_TELEMETRY
from losscost.schemas.checks import DECLARED

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
# As the command line does: imports make a million objects that never become garbage.
gc.set_threshold(100_000, 20, 20)

TESTS = Path(__file__).parent
ABOUT_STORED_RUNS = (
    *("explain/", "report/", "warehouse/", "feeds/"),
    *("test_cli", "test_docs", "test_json_keys", "test_public_surface"),
)
ABOUT_COMPUTING_AGAIN = (
    *("warehouse/test_reuse", "warehouse/test_small_memory", "warehouse/test_deltas"),
    *("feeds/test_windows", "feeds/test_servers", "feeds/test_from_python"),
)
_REMEMBERED = {}


@pytest.fixture(scope="module", autouse=True)
def _steps_are_remembered(request):
    """Tests of what is done with a stored run price the same few books hundreds of times.

    For them a step is computed once for each of its keys, as it would be in one warehouse.
    """
    compute = Step.compute

    def remembered(step, job, tables):
        key = step.key(job, {name: rows.hash for name, rows in tables.items()})
        if key not in _REMEMBERED:
            _REMEMBERED[key] = compute(step, job, tables)
        return dict(_REMEMBERED[key])

    name = request.path.relative_to(TESTS).as_posix()
    with pytest.MonkeyPatch.context() as patch:
        if name.startswith(ABOUT_STORED_RUNS) and not name.startswith(ABOUT_COMPUTING_AGAIN):
            patch.setattr(Step, "compute", remembered)
        yield


@pytest.fixture(scope="session", autouse=True)
def _private_prefect_home(tmp_path_factory):
    """No test may reach the Prefect server or profile of whoever runs it, or send telemetry."""
    for name in [name for name in os.environ if name.startswith("PREFECT_API_")]:
        del os.environ[name]
    os.environ.pop("PREFECT_PROFILES_PATH", None)
    os.environ.pop("PREFECT_PROFILE", None)
    os.environ.update(NO_TELEMETRY)
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))


@pytest.fixture
def motor_spec(tmp_path):
    """A fresh copy of the motor example."""
    return copy_example("motor", tmp_path / "motor")


@pytest.fixture(scope="session")
def motor(tmp_path_factory):
    """One run of the motor example, for tests that only read it."""
    return run(copy_example("motor", tmp_path_factory.mktemp("motor")))


@pytest.fixture(scope="session", autouse=True)
def _every_check_is_declared():
    """A finding with no record fails the test that raises it. A user's run would only show it."""
    add = Checks._add

    def declared(checks, severity, name, *rest):
        assert severity in DECLARED[name].severities, f"declare {name} in schemas/checks/"
        add(checks, severity, name, *rest)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Checks, "_add", declared)
        yield
