from contextlib import suppress

import pandas as pd
import pytest
from support import project

from losscost.engine.step import NotApplicableError
from losscost.flows.jobs import prepare
from losscost.tasks.pipeline import STEPS

WANTED = ("ingest", "validate", "develop", "study", "loss_cost", "rate", "indicate")


@pytest.fixture(scope="session")
def computed():
    """Outputs by reuse key, as many tests read the same small book."""
    return {}


@pytest.fixture
def price(tmp_path, computed):
    """The tables of a book as far as `rate`, and under "said" the last two steps' checks."""

    def compute(settings="", as_of=None, **inputs):
        job, _ = prepare(project(tmp_path, settings, **inputs), as_of)
        done, stored = {}, {}
        for step in (step for step in STEPS if step.name in WANTED and step.can_run(stored)):
            key = step.key(job, {name: rows.hash for name, rows in stored.items()})
            with suppress(NotApplicableError):
                if key not in computed or step.name == "rate":
                    computed[key] = step.compute(job, stored)
                done[step.name] = computed[key]
                stored |= computed[key]
        tables = {name: rows.frame() for each in done.values() for name, rows in each.items()}
        own = [done[name]["checks"].frame() for name in WANTED[3:] if name in done]
        checks = pd.concat(own) if own else pd.DataFrame(columns=["check_name", "message"])
        return tables | {"said": dict(zip(checks["check_name"], checks["message"], strict=True))}

    return compute


@pytest.fixture
def settled():
    """Inputs from figures by origin: a triangle that never develops, so paid is the ultimate."""

    def inputs(months=12, **columns):
        rows = pd.DataFrame(columns).assign(development=months)
        rows = rows.rename(columns={"claims": "reported_count"})
        earned = rows.filter(["segment", "origin", "exposure", "earned_premium"])
        losses = rows.drop(columns=["exposure", "earned_premium"], errors="ignore")
        first = losses[losses["origin"] == losses["origin"].min()]
        losses = pd.concat([losses, first.assign(development=2 * months)])
        return {"triangles": losses, "exposure": earned}

    return inputs
