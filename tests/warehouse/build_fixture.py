"""Builds the warehouse of this release's format, which every later release must open.

    python tests/warehouse/build_fixture.py

It holds two runs of a small synthetic book: one at a past date, and one that a guard rail held and
that was then accepted. Never rebuild the file of a format that has been released.
"""

import gzip
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from losscost.audit.accept import accept
from losscost.engine.run import run_directly
from losscost.flows.jobs import prepare
from losscost.tasks.pipeline import PIPELINE
from losscost.warehouse.migrations import FORMAT_VERSION

ORIGINS = range(2018, 2024)
PAID_SHARES = [0.4, 0.3, 0.15, 0.08, 0.05, 0.02]
REPORTED_SHARES = [0.8, 0.15, 0.05, 0, 0, 0]

SPEC = """
name = "synthetic"

[data]
triangles = "triangles.csv"
exposure = "exposure.csv"
policies = "policies.csv"

[trend]
severity = 0.03

[rating.frequency]
area = { rural = 0.8, town = 1.2 }

[reserving]
bootstrap_samples = 200

[simulation]
years = 200

[loadings]
fixed_expense = 10
variable_expense = 0.2

[guard_rails]
max_rate_change = 0.05
"""


def write_book(folder):
    random, cells = np.random.default_rng(0), []
    for origin in ORIGINS:
        count = random.poisson(30)
        paid = np.cumsum(1000 * count * random.gamma(50, np.array(PAID_SHARES) / 50)).round()
        reported = np.cumsum(random.multinomial(count, REPORTED_SHARES))
        incurred = (0.3 * paid + 0.7 * paid[-1]).round()
        for age in range(ORIGINS.stop - origin):
            cells.append(("car", origin, 12 * (age + 1), paid[age], incurred[age], reported[age]))
    columns = ["segment", "origin", "development", "paid", "incurred", "reported_count"]
    inputs = {
        "triangles": pd.DataFrame(cells, columns=columns),
        "exposure": pd.DataFrame(
            {"segment": "car", "origin": ORIGINS, "exposure": 300, "earned_premium": 45_000}
        ),
        "policies": pd.DataFrame(
            {
                "policy_id": ["P1", "P2", "P3", "P4"],
                "segment": "car",
                "exposure": [1, 0.5, 100, 200],
                "deductible": [0, 100, 0, 250],
                "limit": [None, 5000, None, 20_000],
                "area": ["town", "rural", "rural", "town"],
            }
        ),
    }
    for name, rows in inputs.items():
        rows.to_csv(folder / f"{name}.csv", index=False)
    (folder / "pricing.toml").write_text(SPEC)
    return folder / "pricing.toml"


def build(fixture):
    with tempfile.TemporaryDirectory() as folder:
        spec = write_book(Path(folder))
        run_directly(PIPELINE, *prepare(spec, date(2022, 12, 31)))
        job, warehouse = prepare(spec, None, {"loadings.profit_margin": 0.5})
        accept(
            spec,
            run_directly(PIPELINE, job, warehouse),
            reason="The margin was agreed",
            by="Pricing",
        )
        fixture.write_bytes(gzip.compress(warehouse.path.read_bytes(), mtime=0))


if __name__ == "__main__":
    build(Path(__file__).with_name(f"format_{FORMAT_VERSION}.gz"))
