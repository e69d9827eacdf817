"""The file stands alone, keeps users' text inert, and is written by a well-mannered command."""

import json
import re
import shutil
import subprocess
import sys

import matplotlib
import pytest
from support import project, run

from losscost.cli import execute

TRIANGLE = "origin,development,paid\n2021,12,100\n2021,24,150\n2022,12,100"


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    spec = project(tmp_path_factory.mktemp("small"), triangles=TRIANGLE)
    return run(spec, {"name": "<!--<b>\u202e\x1b", "warehouse": "small.duckdb"})


def test_it_refers_to_nothing_outside_itself(motor_page):
    elements = list(motor_page.root.iter())
    ids = [each.get("id") for each in elements if each.get("id")]
    links = [each.get("href") for each in elements if each.get("href")]
    links += re.findall(r"url\((.*?)\)", motor_page.html)
    assert len(ids) == len(set(ids))
    assert set(links) <= {f"#{id}" for id in ids}
    assert not re.search("<script|<link|src=|@import|https?:", motor_page.html)
    assert len(motor_page.html) < 400_000


def test_names_stay_text_in_tables_titles_and_charts(awkward_page, names):
    assert awkward_page.column("segments", "Segment") == [*names, "Total"]
    assert awkward_page.texts("ultimates", "h4") == list(names[:4])
    assert set(names[:2]) <= set(awkward_page.texts("relativity-charts", "text"))
    assert "Pool </style>$y$" in awkward_page.texts("pool-losses", "h4")
    assert awkward_page.root.find(".//script") is None
    assert "x" not in [each.text for each in awkward_page.root.iter("b")]


def test_control_codes_are_spelled_out(small, report):
    page = report(small)
    assert page.root.find(".//h1").text == r"<!--<b>\u202e\x1b"
    assert not {"\u202e", "\x1b"} & set(page.html)


def test_a_run_gives_the_same_bytes_whatever_matplotlib_s_settings(small, report):
    expected = report(small).html
    with matplotlib.rc_context({"font.size": 30, "text.usetex": True}):
        assert report(small).html == expected
        assert matplotlib.rcParams["font.size"] == 30


def test_a_warehouse_alone_is_reported_without_prefect_and_left_as_it_was(small, tmp_path):
    kept = shutil.copy(small.warehouse, tmp_path / "kept.duckdb")
    script = """if True:
        import sys
        import losscost.presenting
        from losscost.cli import execute
        assert "matplotlib" not in sys.modules
        assert execute(["report", "kept.duckdb", "-o", "out/report.html", "--json"]) == 0
        assert "prefect" not in sys.modules"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["run_id"] == small.run_id
    assert kept.read_bytes() == small.warehouse.read_bytes()
    assert {path.name for path in tmp_path.rglob("*")} == {"kept.duckdb", "out", "report.html"}


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["-o", "report.pdf"], "End its name in .html"),
        (["-o", "folder.html"], "cannot write the file"),
        (["-o", "report.html", "--run", "none"], "no runs have"),
    ],
)
def test_a_bad_argument_is_named(small, tmp_path, monkeypatch, capsys, arguments, said):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "folder.html").mkdir()
    assert execute(["report", str(small.warehouse), *arguments]) == 2
    assert said in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["folder.html"]
