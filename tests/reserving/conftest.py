"""`develop` and `reserve` on triangles written as text, with no files."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from losscost.engine.step import Job
from losscost.schemas.spec.parsing import parse_spec
from losscost.schemas.tables import TABLES
from losscost.tasks.develop.step import develop
from losscost.tasks.reserve.step import reserve
from losscost.warehouse.contents import Content


class Outcome(dict):
    """Every table by name."""

    def total(self, method=None, column="reserve", segment="all"):
        totals = self["reserve_totals"].query("segment == @segment")
        return totals[totals["method"] == method if method else totals["selected"]][column].item()

    def by_origin(self, method=None, column="reserve"):
        rows = self["reserves"]
        return rows[rows["method"] == method if method else rows["selected"]][column].tolist()

    def factors(self, measure="paid", column="factor"):
        return self["development_factors"].query("measure == @measure")[column].tolist()

    def quantiles(self, model):
        rows = self["reserve_quantiles"].query("model == @model")
        return rows.set_index("probability")["reserve"]

    @property
    def warnings(self):
        warnings = self["checks"].query("severity == 'warning'")
        return dict(zip(warnings["check_name"], warnings["message"], strict=True))


def _cells(segment="all", first=2020, months=12, **measures):
    """Rows are origins, split by `/`; `_` is an absent cell."""
    rows = {}
    for measure, text in measures.items():
        for origin, line in enumerate(text.split("/")):
            for age, value in enumerate(line.split(","), 1):
                if value.strip() != "_":
                    rows.setdefault((first + origin, months * age), {})[measure] = float(value)
    return pd.DataFrame(
        {"segment": segment, "origin": origin, "development": age, **values}
        for (origin, age), values in rows.items()
    )


def _dated(frame):
    years = frame["origin"].astype(str)
    return frame.assign(origin=years, origin_start=pd.to_datetime(years), origin_months=12)


def _reserved(triangles, settings="", as_of=None, index=None, **volumes):
    triangles = _dated(_cells(paid=triangles) if isinstance(triangles, str) else triangles)
    ends = triangles["origin_start"].to_numpy("datetime64[M]") + triangles["development"].to_numpy()
    last_day = pd.Timestamp(as_of or ends.max() - np.timedelta64(1, "D"))
    frames = {"triangles": triangles, "valuation": pd.DataFrame({"valuation_date": [last_day]})}
    if volumes:
        years = int(triangles["origin"].min()) + np.arange(len(next(iter(volumes.values()))))
        frames["exposure"] = _dated(pd.DataFrame({"segment": "all", "origin": years, **volumes}))
    if index:
        starts = pd.to_datetime([str(year) for year in index])
        frames["inflation_index"] = pd.DataFrame(
            {"period_start": starts, "period_months": 12, "index_value": list(index.values())}
        )
    document = {"name": "book", "as_of": as_of, "data": {"triangles": "unread.csv"}}
    job = Job(parse_spec(document | tomllib.loads(settings), "pricing.toml"), ())
    tables = {name: Content.of(TABLES[name], frame) for name, frame in frames.items()}
    checks = []
    for step in (develop, reserve):
        tables |= step.compute(job, tables)
        checks.append(tables["checks"].frame())
    frames = {name: content.frame() for name, content in tables.items()}
    return Outcome(frames, checks=pd.concat(checks))


@pytest.fixture(scope="session")
def cells():
    return _cells


@pytest.fixture(scope="session")
def reserved():
    return _reserved
