import itertools
import json

import pandas as pd
import pytest

from losscost.engine.pipeline import rehearse
from losscost.flows.jobs import prepare
from losscost.schemas.problems import InputError
from losscost.tasks.pipeline import STEPS


class Book:
    """The tables that some steps give, as attributes."""

    def __init__(self, steps):
        self.contents = {name: content for each in steps for name, content in each.items()}
        self.checks = pd.concat([each["checks"].frame() for each in steps])
        self.accepted = {name: content.hash for name, content in steps[1].items()}
        self.tables = {name: key for name, key in self.accepted.items() if name != "checks"}
        self.warnings = set(self.checks.query("severity == 'warning'")["check_name"])

    def __getattr__(self, name):
        return self.contents[name].frame()

    def said(self, check_name):
        return " ".join(self.checks.loc[self.checks["check_name"] == check_name, "message"])

    def values(self, table, *columns):
        rows = self.contents[table].rows.select(columns).to_pylist()
        return [row[columns[0]] if len(columns) == 1 else tuple(row.values()) for row in rows]


@pytest.fixture
def read(tmp_path):
    """Ingests and validates inputs, each text, bytes, a frame or a path, under some settings."""
    numbers = itertools.count()

    def read(settings=None, *, until="validate", **inputs):
        folder = tmp_path / f"book{next(numbers)}"
        folder.mkdir()
        lines = ['name = "book"', "[data]"]
        for name, given in inputs.items():
            path = f"{name}.csv"
            if isinstance(given, pd.DataFrame):
                given = given.to_csv(index=False)
            if isinstance(given, str | bytes):
                (folder / path).write_bytes(given.encode() if isinstance(given, str) else given)
            else:
                path = str(given)
            lines.append(f"{name} = {json.dumps(path)}")
        (folder / "pricing.toml").write_text("\n".join(lines))
        job, _ = prepare(folder / "pricing.toml", overrides=settings)
        steps = STEPS[: [step.name for step in STEPS].index(until) + 1]
        return Book([outputs for _, outputs in rehearse(job, steps)])

    return read


@pytest.fixture
def refusal(read):
    """The message with which inputs are refused."""

    def refusal(settings=None, **inputs):
        with pytest.raises(InputError) as raised:
            read(settings, **inputs)
        return str(raised.value)

    return refusal
