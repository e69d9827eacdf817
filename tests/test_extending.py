"""A method is one record and one function, a check is one record, and released paths still work."""

import ast
import importlib
import json
import os
import re
import shutil

import pytest
from support import ROOT, command, project, run

from losscost.schemas.checks import DECLARED, GROUPS
from losscost.schemas.spec import Spec
from losscost.tasks.pipeline import STEPS

TRIANGLE = "origin,development,paid\n2022,12,100\n2022,24,150\n2023,12,120\n"
RECORD = """ReservingMethod("prudent", "Prudent ladder", "{projection} + 0.1 * {latest}"),"""
FUNCTION = """

def prudent(projection, latest):
    return projection + 0.1 * latest
"""
NOT_SOURCE = (".*", "build", "tests", "docs", "example", "benchmarks", "*.egg-info")


def test_a_method_is_one_record_and_one_function(tmp_path):
    spec = project(tmp_path / "book", triangles=TRIANGLE)
    before = run(spec)
    release = tmp_path / "release" / "losscost"
    shutil.copytree(ROOT, release, ignore=shutil.ignore_patterns(*NOT_SOURCE))
    records = release / "schemas/methods/reserving.py"
    records.write_text(records.read_text().replace("by_name(\n    [", f"by_name([{RECORD}"))
    functions = release / "actuarial/reserving/methods.py"
    functions.write_text(functions.read_text() + FUNCTION)

    def later(*arguments):
        done = command(*arguments, env=os.environ | {"PYTHONPATH": str(release.parent)})
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    later("run", spec, "--direct", "--set", "development.method=prudent")
    tree = json.loads(later("explain", spec, "--reserve", "all", 2023, "--json"))["tree"]
    assert tree["value"] == pytest.approx(120 * 1.5 + 12 - 120)
    later("report", spec, "-o", tmp_path / "report.html")
    assert "Prudent ladder" in (tmp_path / "report.html").read_text("utf-8")
    later("verify", spec, "--run", before.run_id, "--digest", before.summary()["digest"])
    # This release has no such method, and explains the run by the formula that it stored.
    assert "0.1 × 120" in command("explain", spec, "--reserve", "all", 2023).stdout


def source_files(*folders):
    return [file for folder in folders for file in (ROOT / folder).rglob("*.py")]


def test_every_check_raised_is_declared_and_every_one_declared_is_raised():
    texts, raised = set(), set()
    for file in source_files("tasks", "readers", "engine", "flows", "warehouse"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Constant):
                texts.add(node.value)
            method = getattr(getattr(node, "func", None), "attr", None)
            if method in ("warn", "info") and "logger" not in ast.unparse(node.func):
                name = getattr(node.args[0], "value", None) if node.args else None
                if isinstance(name, str):
                    raised.add((name, "info" if method == "info" else "warning"))
    declared = {(name, each) for name, check in DECLARED.items() for each in check.severities}
    assert raised - declared == set()
    assert DECLARED.keys() - texts == set()
    assert len(DECLARED) == sum(len(group.CHECKS) for group in GROUPS)


def test_remedies_name_keys_that_the_spec_has():
    schema = Spec.model_json_schema()
    keys = {key for each in schema["$defs"].values() for key in each.get("properties", ())}
    for check in DECLARED.values():
        for section, key in re.findall(r"`(\w+)\.(?:\w+\.)*(\w+)", check.remedy):
            assert section in keys | schema["properties"].keys(), check.name
            assert key in keys, check.name


def test_tasks_holds_the_steps_and_nothing_else():
    entries = {each.stem for each in (ROOT / "tasks").iterdir() if not each.name.startswith("_")}
    assert entries == {"pipeline", *(step.name for step in STEPS)}


@pytest.mark.parametrize(
    ("path", "name"),
    [("tasks.step", "step"), ("tasks.checks", "Checks"), ("audit.reporting", "write_report")],
)
def test_released_import_paths_work(path, name):
    assert callable(getattr(importlib.import_module(f"losscost.{path}"), name))
