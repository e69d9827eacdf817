"""What a notebook shows."""

import json
import pickle

import nbformat
import pandas as pd
import pytest
from nbclient import NotebookClient
from support import ROOT

from losscost import InputError, explain


class Watching(NotebookClient):
    """Keeps what was shown for a while, which the finished notebook no longer holds."""

    def process_message(self, message, *rest):
        if message["msg_type"].endswith("display_data"):
            self.passing.append(message["content"]["data"]["text/plain"])
        return super().process_message(message, *rest)


def test_the_example_runs_shows_each_result_and_tells_its_progress(tmp_path, monkeypatch, motor):
    for name in ("TMPDIR", "IPYTHONDIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path))
    notebook = nbformat.read(ROOT / "docs" / "example.ipynb", as_version=4)
    client = Watching(notebook, timeout=600, resources={"metadata": {"path": tmp_path}})
    client.passing = []
    client.execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    results = [output.data for output in outputs if output.output_type == "execute_result"]
    summary, triangle, _, chart, premium, comparison, verification = results
    premiums = motor.view("premiums").set_index("policy_id")["final_premium"]
    assert f"{premiums.sum():,.0f}" in summary["text/html"]
    assert "<th>120</th>" in triangle["text/html"]
    assert chart["image/png"]
    assert f"{premiums['V0007']:,.2f}" in premium["text/html"]
    assert "<svg" in comparison["text/html"]
    assert "The run is verified" in verification["text/html"]
    assert {"losscost: simulate…", "losscost: checking stored hashes…"} <= set(client.passing)
    left = [each.data["text/plain"] for each in outputs if each.output_type == "display_data"]
    assert set(left) == {""}


def test_a_triangle_comes_wide(motor):
    cells = pd.read_csv(motor.warehouse.with_name("triangles.csv"), dtype={"origin": str})
    van = cells.query("segment == 'van'").pivot(index="origin", columns="development")
    for measure, expected in ((None, "paid"), ("reported_count", "reported_count")):
        pd.testing.assert_frame_equal(
            motor.triangle("van", measure), van[expected], check_column_type=False
        )
    mistakes = {(): "several segments", ("vans",): "'van'", ("van", "origin"): "paid, incurred"}
    for arguments, told in mistakes.items():
        with pytest.raises(InputError, match=told):
            motor.triangle(*arguments)


def test_every_chart_of_the_report_is_a_figure(awkward, awkward_page, names):
    figures = awkward.figures()
    assert len(figures) == awkward_page.html.count("<svg") + awkward_page.html.count('class="heat')
    bars = figures["waterfall"].axes[0].patches
    assert bars[-1].get_width() == pytest.approx(awkward.view("premiums")["final_premium"].sum())
    # A name that looks like mathematics is drawn as it is, even outside the report's style.
    figures[f"ultimates/{names[1]}"].draw_without_rendering()


def test_a_display_keeps_users_text_as_text(awkward, names):
    for shown in (awkward, explain(awkward.warehouse, f"{names[4]}1")):
        assert "&lt;script&gt;" in shown._repr_html_()
        assert "<script" not in shown._repr_html_()


def test_an_explanation_is_still_a_plain_dict(motor):
    found = explain(motor.warehouse, "V0007", depth=1)
    assert pickle.loads(pickle.dumps(found)) == dict(found)
    assert json.loads(json.dumps(found, default=str))["policy_id"] == "V0007"
