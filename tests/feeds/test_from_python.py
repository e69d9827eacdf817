"""A dict as a spec, a DataFrame as an input, and a Results as a target."""

import pandas as pd
import pyarrow as pa
import pytest

import losscost
from losscost import InputError, flows, price_directly
from losscost.engine import forecast, progress
from losscost.engine.pipeline import tables_of
from losscost.engine.workers import Workers
from losscost.flows.jobs import prepare
from losscost.tasks.pipeline import PIPELINE

LONG = pd.DataFrame(
    {"origin": [2023, 2023, 2024], "development": [12, 24, 12], "paid": [100, 150, 120]}
)


def test_a_run_of_frames_is_stored_and_is_its_own_target(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spec = {"name": "book", "data": {"triangles": LONG}}
    first = price_directly(spec)
    second = price_directly(spec, overrides={"data.triangles": LONG.assign(paid=[100, 200, 120])})
    assert spec["data"]["triangles"] is LONG
    assert first.warehouse == tmp_path / "book.duckdb"
    assert [each.view("reserves")["reserve"].sum() for each in (first, second)] == [60, 120]
    assert (losscost.results(first), losscost.results(spec)) == (first, second)
    verified = losscost.verify(first)
    assert (verified.run_id, verified.verified) == (first.run_id, True)
    assert losscost.diff(first, first.run_id, second.run_id, reserve=True)["change"] == 60
    assert losscost.write_report(first, tmp_path / "report.html") == first.run_id


@pytest.mark.parametrize(
    "source",
    [
        {
            "path": LONG.pivot(index="origin", columns="development", values="paid"),
            "measure": "paid",
        },
        LONG.pivot(index="origin", columns="development"),
        LONG.set_index(["origin", "development"])["paid"],
        [LONG.head(2), LONG.tail(1)],
        LONG.assign(paid=[100, "150", 120.0], origin=pd.Categorical(LONG["origin"])),
        pa.Table.from_pandas(LONG),
        LONG.pivot_table("paid", "origin", "development", aggfunc="sum", margins=True),
    ],
    ids=["wide", "two headers", "series", "several", "mixed", "arrow", "margins"],
)
def test_a_frame_may_have_any_usual_shape(source):
    job, _ = prepare({"name": "book", "data": {"triangles": source}})
    cells = tables_of(PIPELINE.accept(job))["triangles"].frame()
    assert cells[list(LONG)].astype(int).to_numpy().tolist() == LONG.to_numpy().tolist()


def test_a_fault_in_a_frame_names_its_input_and_row():
    job, _ = prepare({"name": "book", "data": {"triangles": LONG.assign(paid=[1, "x", 2])}})
    with pytest.raises(InputError, match=r"triangles\.frame\.parquet, row 2, column paid"):
        PIPELINE.accept(job)


def test_long_work_says_how_long_it_will_take(monkeypatch):
    monkeypatch.setattr(forecast, "usable_cores", lambda: 2)
    monkeypatch.setattr(forecast, "perf_counter", iter([0, 60]).__next__)
    said = []
    with progress.listening(said.append):
        assert forecast.map_with_forecast(Workers(), "simulating", abs, range(22)) == [*range(22)]
    assert said == ["simulating will take about 10 minutes more"]  # ten more rounds of a minute


def test_prefect_records_neither_a_frame_nor_a_password():
    url = "postgresql://reader:s3cr@127.0.0.1/claims"
    given = {"spec": {"data": {"triangles": LONG}}, "overrides": {"publish.url": url}}
    assert flows.price.serialize_parameters(given) == {
        "spec": {"data": {"triangles": "<DataFrame>"}},
        "overrides": {"publish.url": url.replace("s3cr", "***")},
    }
