"""What `explain` prints, and what it needs."""

import hashlib
import json
import re
import shutil
import subprocess
import sys

import duckdb
import pandas as pd
import pytest
from recompute import nodes
from support import project, run

from losscost.audit.tracing import explain, explain_reserve
from losscost.cli import execute
from losscost.data import EXAMPLES
from losscost.schemas import InputError


def test_cells_name_their_file_hash_and_row(motor):
    folder, cited = motor.warehouse.parent, 0
    for node in nodes(explain(motor.warehouse, "V0007")["tree"]):
        for place in node.get("places", ()) if node.get("source") == "input" else ():
            content = (folder / place["file"]).read_bytes()
            assert place["sha256"] == hashlib.sha256(content).hexdigest()
            [(row, _)] = place["rows"]
            fields = content.decode().splitlines()[row - 1].split(",")
            assert f"{node['value']:.12g}" in fields
            cited += place["file"] == "triangles.csv"
    assert cited >= 2 * 55


def test_it_needs_only_the_warehouse_and_no_prefect(motor, tmp_path):
    script = (
        "import sys; from losscost.cli import execute; code = execute(sys.argv[1:]); "
        "sys.exit(code or ', '.join({'prefect', 'pandas', 'scipy'} & set(sys.modules)) or 0)"
    )
    line = [
        sys.executable,
        "-c",
        script,
        "explain",
        shutil.copy(motor.warehouse, tmp_path),
        "P0007",
    ]
    done = subprocess.run(line, capture_output=True, encoding="utf-8", timeout=600)
    assert done.returncode == 0, done.stderr
    digest = hashlib.sha256((EXAMPLES["motor"] / "triangles.csv").read_bytes()).hexdigest()
    marks = ("[declared]", "[default]", "[fitted]", "[synthetic claims]")
    for expected in (*marks, "trend.severity", "triangles.csv, row", digest, "E[Y]"):
        assert expected in done.stdout
    assert len(done.stdout.splitlines()) < 200


def test_the_rounded_working_on_screen_gives_the_figure_above_it(motor, capsys):
    assert execute(["explain", str(motor.warehouse), "P0007", "--depth", "0"]) == 0
    shown = capsys.readouterr().out.translate(
        str.maketrans({"×": "*", "−": "-", "^": "**", ",": ""})
    )
    workings = re.findall(r"  ([\d.]+)(?:  .*)?\n[│ ]*= ([-+*/(). \d]+)\n", shown)
    assert len(workings) > 100
    for figure, working in workings:
        assert eval(working) == pytest.approx(float(figure), rel=2e-4), working


def test_depth_counts_the_levels_below_the_figure(motor, capsys):
    arguments = ["explain", str(motor.warehouse), "--reserve", "van", "2025", "--depth", "1"]
    assert execute([*arguments, "--json"]) == 0
    assert len(list(nodes(json.loads(capsys.readouterr().out)["tree"]))) == 3
    assert execute(["explain", str(motor.warehouse), "P0007", "--depth", "3"]) == 0
    assert max(map(len, re.findall(r"^[│ ]*[├└] ", capsys.readouterr().out, re.M))) == 2 * 3
    assert execute([*arguments[:-1], "-1"]) == 2


def test_a_depth_of_zero_is_every_level_in_python_too(motor):
    whole = explain_reserve(motor.warehouse, "van", 2025)
    assert explain_reserve(motor.warehouse, "van", 2025, depth=0)["tree"] == whole["tree"]


def test_a_one_cent_edit_does_not_follow(motor, tmp_path, capsys):
    copy = shutil.copy(motor.warehouse, tmp_path)
    assert not any(node.get("mismatch") for node in nodes(explain(copy, "P0007")["tree"]))
    with duckdb.connect(copy) as connection:
        connection.execute("UPDATE _store.premiums SET final_premium = final_premium + 0.01")
    found = explain(copy, "P0007")
    assert [node["name"] for node in nodes(found["tree"]) if node.get("mismatch")] == ["result"]
    assert found["warnings"][0]["check_name"] == "formula_mismatch"
    execute(["explain", copy, "P0007"])
    assert "DOES NOT FOLLOW" in capsys.readouterr().out


def test_a_mistyped_name_gets_suggestions(motor):
    with pytest.raises(InputError, match="'V0017'"):
        explain(motor.warehouse, "v0017")
    with pytest.raises(InputError, match="'private_car'"):
        explain_reserve(motor.warehouse, "privatecar", 2025)
    with pytest.raises(InputError, match="2024, 2025"):
        explain_reserve(motor.warehouse, "van", 2052)


def test_users_text_stays_text(tmp_path, capsys):
    names = ["[red]x", "'; drop table runs --", "{0}", "=1+1", "a\x1b[31mb"]
    files = {name: EXAMPLES["motor"] / f"{name}.csv" for name in ("triangles", "exposure")}
    policies = pd.DataFrame({"policy_id": names, "segment": "van", "exposure": 1, "use": names})
    settings = {"rating.frequency": {"use": dict.fromkeys(names, 1.1)}}
    found = run(project(tmp_path, policies=policies, **files), settings)
    for name in names:
        assert execute(["explain", str(found.warehouse), name]) == 0
        shown, inert = capsys.readouterr().out, name.replace("\x1b", r"\x1b")
        assert f"final premium of {inert}" in shown
        assert f"use = {inert}" in shown
