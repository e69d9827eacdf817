import json
import re
import subprocess
import sys
from collections import defaultdict
from datetime import date, datetime

import pytest
from rich.text import Text
from support import project, run

from losscost import InputError, explain
from losscost.cli import execute
from losscost.cli.output import out, show_list, show_table
from losscost.cli.summary import show_summary
from losscost.flows.jobs import prepare


def test_run_shows_one_screen_and_runs_lists_it(tmp_path, capsys):
    assert execute(["init", str(tmp_path)]) == 0
    spec = str(tmp_path / "pricing.toml")
    assert execute(["validate", spec]) == 0
    capsys.readouterr()
    assert execute(["run", spec, "--direct", "--set", "portfolio.confidence=0.95"]) == 0
    screen = capsys.readouterr().out
    for expected in ("private_car", "Required fund", "at 95%", "Savings", "Reserve", "Next"):
        assert expected in screen
    assert execute(["runs", spec, "--json"]) == 0
    [listed] = json.loads(capsys.readouterr().out)
    assert (listed["status"], listed["valuation_date"]) == ("completed", "2025-12-31")


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "policies.csv").write_text("mine")
    assert execute(["init", str(tmp_path)]) == 2
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_every_fault_in_a_spec_is_reported_at_once(tmp_path, capsys):
    settings = (
        "[portfolio]\nconfidense = 0.9\ncontagion = 'guess'\n[loadings]\nvariable_expense = 20"
    )
    assert execute(["run", str(project(tmp_path, settings, triangles="")), "--direct"]) == 2
    errors = capsys.readouterr().err
    assert "3 problems" in errors
    assert "'confidence'" in errors
    assert "loadings.variable_expense = 20" in errors


def test_every_fault_in_the_data_is_reported_and_earlier_runs_stand(motor_spec, capsys):
    earlier = run(motor_spec)
    premiums = earlier.view("premiums")
    (motor_spec.parent / "policies.csv").write_text(
        "policy_id,segment,exposure\na,van,-1\nb,van,lots\nc,boat,1\nd,van,1\nd,van,1\ne,van,inf\n"
    )
    assert execute(["run", str(motor_spec), "--direct"]) == 2
    errors = capsys.readouterr().err
    for row, column in ((2, "exposure"), (3, "exposure"), (4, "segment"), (7, "exposure")):
        assert f"policies.csv, row {row}, column {column}" in errors
    assert "policies.csv, row 5" in errors or "policies.csv, row 6" in errors
    assert earlier.view("premiums").equals(premiums)
    execute(["runs", str(motor_spec), "--json"])
    assert [each["status"] for each in json.loads(capsys.readouterr().out)] == [
        "completed",
        "failed",
    ]


def test_help_imports_no_numerical_library():
    script = """
import sys
from losscost.cli import execute
execute(["--help"])
heavy = {"numpy", "pandas", "scipy", "duckdb", "prefect", "pyarrow"}
sys.exit(", ".join(heavy & set(sys.modules)) or 0)
"""
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr


def test_the_last_two_runs_have_names(tmp_path, capsys):
    spec = project(tmp_path, triangles="origin,12,24\n2022,100,150\n2023,120,\n")
    run(spec)
    assert execute(["diff", str(spec), "previous", "latest"]) == 2
    run(spec, {"development.tail": 1.1})
    assert execute(["diff", str(spec), "previous", "latest", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["change"] == pytest.approx(0.1 * (150 + 180))


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("run pricing.toml --direct --set trend.severty=1", "'severity'"),
        ("run pricing.toml --direct --as-of yesterday", "--as-of"),
        ("run book.duckdb --direct", "this is a warehouse"),
        ("run pricing.toml --direct --set warehouse=triangles.csv/book.duckdb", "folder"),
        (f"run pricing.toml --direct --set name={'n' * 300}", "too long"),
        ("explain pricing.toml", "POLICY_ID"),
        ("verify absent.duckdb", "no warehouse"),
    ],
    ids=lambda text: text[:50],
)
def test_a_mistake_exits_with_2_and_is_json_too(words, said, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(project(tmp_path, triangles="origin,12,24\n2022,100,150\n2023,120,\n").parent)
    assert execute([*words.split(), "--json"]) == 2
    screen = capsys.readouterr()
    assert said in json.loads(screen.out)["error"]
    assert said in screen.err


def test_json_gives_the_place_of_each_problem(tmp_path, capsys):
    spec = project(tmp_path, triangles="origin,development,paid\n2022,12,100\n2022,24,lots\n")
    assert execute(["validate", str(spec), "--json"]) == 2
    [problem] = json.loads(capsys.readouterr().out)["problems"]
    assert (problem["file"], problem["row"], problem["column"]) == ("triangles.csv", 3, "paid")


def test_a_long_list_of_segments_starts_with_the_largest(tmp_path, capsys):
    cells = ("2022,12,{0}", "2022,24,{0}0", "2023,12,{0}")
    rows = [f"s{size:02},{cell.format(size)}" for size in range(1, 13) for cell in cells]
    spec = project(tmp_path, triangles="\n".join(["segment,origin,development,paid", *rows]))
    assert execute(["run", str(spec), "--direct"]) == 0
    screen = capsys.readouterr().out
    assert re.findall(r"^s(\d+) ", screen, re.M) == [f"{size:02}" for size in range(12, 2, -1)]
    assert re.search(r"^- s(\d+): ", screen, re.M)[1] == "12"


@pytest.mark.parametrize(("segments", "spelled_out"), [(10, 12), (11, 8)])
def test_only_a_book_of_many_segments_has_warnings_merely_named(segments, spelled_out, capsys):
    warnings = [{"check_name": f"kind{n}", "segment": None, "message": "Doubt."} for n in range(12)]
    reserves = [{"segment": str(n), "reserve": 1.0} for n in range(segments)]
    summary = defaultdict(list, warnings=warnings, reserve_totals=reserves)
    summary["headlines"] = defaultdict(lambda: None)
    show_summary(summary, "pricing.toml")
    screen = capsys.readouterr().out
    assert (screen.count("Doubt."), screen.count("kind")) == (spelled_out, 12 - spelled_out)


def test_a_table_that_is_too_wide_keeps_its_figures_whole(monkeypatch, capsys):
    monkeypatch.setattr(out, "_width", 80)
    row = ["Property 2023", *["-1,234,567,890"] * 7]
    show_table(["Origin", *["Assumptions"] * 7], [row])
    assert capsys.readouterr().out.splitlines()[1:] == ["  ".join(row)]


def test_a_narrow_terminal_breaks_no_word_and_no_branch(motor, monkeypatch, capsys):
    arguments = ["explain", str(motor.warehouse), "V0007"]
    execute(arguments)
    piped = capsys.readouterr().out
    monkeypatch.setattr(out, "_force_terminal", True)
    monkeypatch.setattr(out, "_width", 80)
    execute(arguments)
    shown = Text.from_ansi(capsys.readouterr().out).plain
    assert max(map(len, shown.splitlines())) <= 80 < max(map(len, piped.splitlines()))
    assert shown.replace("│", " ").split() == piped.replace("│", " ").split()


def test_a_line_break_in_a_name_cannot_pass_for_a_line_of_ours(capsys):
    show_table(["Policy"], [["a\nb"]])
    show_list(["a\nb"])
    assert capsys.readouterr().out.split() == ["Policy", r"a\nb", "-", r"a\nb"]


def test_python_takes_dates_and_ids_as_they_come(motor, motor_spec):
    for day in (date(2024, 12, 31), datetime(2024, 12, 31, 9), "2024-12-31"):
        assert prepare(str(motor_spec), day)[0].spec.as_of == date(2024, 12, 31)
    with pytest.raises(InputError, match="valuation date 2024"):
        prepare(motor_spec, 2024)
    with pytest.raises(InputError, match="no policy '7'"):
        explain(motor.warehouse, 7)
