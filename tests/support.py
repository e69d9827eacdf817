"""What many tests need: the shared data, small projects, and ways to run them."""

import json
import subprocess
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from losscost import price_directly
from losscost.engine.pipeline import rehearse
from losscost.flows.jobs import prepare
from losscost.tasks.pipeline import STEPS

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared"


def shared(relative):
    """A path under ../shared; skips the test where it is absent."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"../shared/{relative} is absent")
    return path


@cache
def published(name):
    """The figures of tests/published/NAME.json, none of which losscost computed."""
    return json.loads((ROOT / "tests" / "published" / f"{name}.json").read_text())


def classic(name):
    """A textbook triangle, from the files that the chainladder package installs."""
    [package] = find_spec("chainladder").submodule_search_locations
    cells = pd.read_csv(Path(package, "utils", "data", f"{name}.csv"))
    valued = cells["development"].astype(str)  # 1995, or 1995-01 for the quarter from January
    month = valued.str[5:].astype(int) + 2 if name == "quarterly" else 12
    cells["development"] = 12 * (valued.str[:4].astype(int) - cells["origin"]) + month
    cells = cells.rename(columns={"values": "incurred" if name == "raa" else "paid"})
    return cells.sort_values(["origin", "development"]).assign(segment=name)


def given(case_id):
    """The inputs of a worked example."""
    return published("worked_examples")[case_id]["given"]


def assert_case(case_id, **found):
    """Every expected figure of a worked example is found, to the example's own tolerance."""
    case = published("worked_examples")[case_id]
    assert found.keys() == case["expected"].keys()
    for key, expected in case["expected"].items():
        tolerance = case.get("rel_tol_by_key", {}).get(key, case["rel_tol"])
        np.testing.assert_allclose(found[key], expected, rtol=tolerance, err_msg=key)


def project(folder, settings="", **inputs):
    """Write a spec and return its path. Each input is a path, a frame or CSV text."""
    folder.mkdir(parents=True, exist_ok=True)
    lines = []
    for name, source in inputs.items():
        path = source if isinstance(source, Path) else folder / f"{name}.csv"
        if isinstance(source, pd.DataFrame):
            source.to_csv(path, index=False)
        elif isinstance(source, str):
            path.write_text(source)
        lines.append(f"{name} = {json.dumps(str(path) if path is source else path.name)}")
    spec = folder / "pricing.toml"
    spec.write_text("\n".join(['name = "book"', settings, "[data]", *lines, ""]))
    return spec


def run(spec, overrides=None, as_of=None):
    """Run a spec without Prefect."""
    return price_directly(spec, as_of, overrides)


def compute(spec, overrides=None, as_of=None):
    """Every table of a run by name, computed in memory: far quicker than `run`."""
    job, _ = prepare(spec, as_of, overrides)
    steps = [outputs for _, outputs in rehearse(job, STEPS)]
    tables = {name: content.frame() for outputs in steps for name, content in outputs.items()}
    return tables | {"checks": pd.concat([outputs["checks"].frame() for outputs in steps])}


def steps_by_status(results, status):
    return [step["step"] for step in results.summary()["steps"] if step["status"] == status]


def command(*arguments, **options):
    """Run the command line in a process of its own."""
    line = [sys.executable, "-m", "losscost", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=600, **options)
