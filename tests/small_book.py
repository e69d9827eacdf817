"""A small book of two segments, and a quick way to price it again under other settings."""

from contextlib import suppress

import numpy as np
import pandas as pd
from scipy import stats
from support import project

from losscost.engine.pipeline import rehearse
from losscost.engine.step import NotApplicableError
from losscost.flows.jobs import prepare
from losscost.tasks.pipeline import STEPS

RULES = ["covariance", "premium", "variance", "std_dev", "tvar"]
LATE = [step.name for step in STEPS].index("allocate_savings")
ON_REQUEST = {"stress": set(), "quote_layers": {"layers"}, "look_ahead": {"surplus", "plan"}}
SETTINGS = "[portfolio]\ncontagion = 0.01\n[experience]\nfrequency = 0.2"


def policy_list(count=120):
    return pd.DataFrame(
        {
            "policy_id": np.arange(count),
            "segment": np.resize(["car", "van"], count),
            "exposure": np.resize([1, 0.01, 40, 0.5, 0], count),
            "deductible": np.resize([0, 500, 2000], count),
            "limit": np.resize([10_000] * 2 + [50_000] * 2, count),
        }
    )


def book(folder, policies, unit=1, settings=SETTINGS):
    amounts = unit * stats.lognorm(1.1, scale=1500).ppf((np.arange(400) + 0.5) / 400)
    claims = pd.DataFrame({"claim_id": range(400), "origin": 2020, "amount": amounts})
    claims["segment"] = np.resize(["car", "van"], 400)
    return project(folder, settings, claims=claims, policies=policies)


def repricer(spec):
    """Runs the early steps once, and the late ones under any overrides."""
    early = {}
    for _, outputs in rehearse(prepare(spec)[0], STEPS[:LATE]):
        early |= outputs

    def reprice(**sections):
        overrides = {f"{s}.{k}": v for s, keys in sections.items() for k, v in keys.items()}
        job, tables, checks = prepare(spec, None, overrides)[0], dict(early), []
        for step in STEPS[LATE:]:
            if step.name not in ON_REQUEST or ON_REQUEST[step.name] & sections.keys():
                with suppress(NotApplicableError):
                    tables |= step.compute(job, tables)
                    checks.append(tables["checks"].frame())
        return {name: rows.frame() for name, rows in tables.items()} | {"checks": pd.concat(checks)}

    return reprice


def warnings(tables):
    return set(tables["checks"].query("severity == 'warning'")["check_name"])
