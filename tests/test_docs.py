"""The manual is true: its commands run, its specs are valid and its references are fresh."""

import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest
from support import ROOT

from losscost.cli import app, execute
from losscost.engine.pipeline import rehearse
from losscost.flows.jobs import prepare
from losscost.schemas.spec.parsing import parse_spec
from losscost.tasks.pipeline import STEPS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = re.compile(r"\d[\d,]*(?:\.\d+)?")
RUN_ID = re.compile(r"\d{8}-\d{6}-[0-9a-f]+")
ENDLESS = ("serve", "browse")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language=r"\w*"):
    """Each fenced block's language, the file it is to be saved as if any, and its text."""
    fenced = re.findall(r"^```(\w*) ?(\S*)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    return [block for block in fenced if re.fullmatch(language, block[0])]


def commands(text):
    lines = (line for line in text.splitlines() if line.startswith("losscost "))
    return [shlex.split(line, comments=True)[1:] for line in lines]


def assert_shown(expected, screen):
    """Each expected line is on the screen, but for spacing, run ids and a figure's last digits."""

    def parts(line):
        line = " ".join(RUN_ID.sub("RUN", line).split())
        return NUMBER.sub("#", line), [float(n.replace(",", "")) for n in NUMBER.findall(line)]

    shown = list(map(parts, screen.splitlines()))
    for words, figures in map(parts, expected.splitlines()):
        assert (words, pytest.approx(figures, rel=1e-5, abs=0.011)) in shown, screen


def follow(page, capsys):
    """Do what a page says, in order. Prefect's part in it is tested in tests/flows."""
    screen = ""
    for language, file, text in blocks(page):
        if file:
            (path := Path.cwd() / file).parent.mkdir(exist_ok=True)
            path.write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {})
        elif language == "text":
            assert_shown(text, screen)
        elif language == "sh":
            for words in (words for words in commands(text) if words[0] not in ENDLESS):
                directly = words[0] in ("run", "backfill") and "--direct" not in words
                assert execute(words + ["--direct"] * directly) == 0, words
            screen = capsys.readouterr().out or screen


@pytest.mark.parametrize("name", ["README.md", "docs/tutorial.md", "docs/rate-review.md"])
def test_a_new_user_can_follow(name, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    follow(ROOT / name, capsys)


@each_page
def test_commands_have_the_flags_that_a_page_gives_them(page):
    for _, _, text in blocks(page, "sh|"):
        for name, *words in commands(text):
            arguments = app[name].assemble_argument_collection()
            flags = {word for each in words if (word := each.strip("[]")).startswith("-")}
            assert flags <= {flag for argument in arguments for flag in argument.names}


@each_page
def test_specs_are_valid(page):
    least = {"name": "book", "data": {"triangles": "triangles.csv"}}
    for _, _, text in blocks(page, "toml"):
        assert parse_spec(least | tomllib.loads(text), page.name).name


@pytest.mark.parametrize("name", ["claims.md", "simulation.md", "premiums.md", "ratemaking.md"])
def test_library_examples_run(name):
    for _, _, text in blocks(ROOT / "docs" / name, "python"):
        exec(text, {})


@each_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    pages = (page.relative_to(ROOT).as_posix() for page in (ROOT / "docs").rglob("*.md"))
    assert [page for page in pages if f"({page}" not in readme] == []


def test_the_references_are_fresh():
    for path, page in runpy.run_path(ROOT / "docs" / "generate.py")["pages"]().items():
        assert path.read_text("utf-8") == page, "Run make docs"


def test_the_example_of_a_new_step_works(motor_spec):
    [(_, _, text)] = blocks(ROOT / "docs" / "architecture.md", "python")
    exec(text, names := {})
    *_, (_, outputs) = rehearse(prepare(motor_spec)[0], (*STEPS, names["pay_commission"]))
    assert outputs["commissions"].rows.num_rows == 4200
