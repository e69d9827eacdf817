"""Every reserving method against what a synthetic insurer truly owed, at 24 month ends.

    python benchmarks/monthly_reserves.py [INSURERS]

Each figure is the sum of a method's reserves over the sum of the true amounts unpaid, less 1. The
last three rows are the chain ladder's worst calendar month, the share of the true amounts within
Mack's 90% range, and the error of the payments that it expected over the next quarter.
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from closing import FORMS, LOSS_RATIO, month_ends, next_quarter, value
from insurer import Insurer

BOOKS: dict[str, dict[str, Any]] = {
    "steady": {},
    "slow and growing": {
        "settle_delay": 1.2,
        "longest_delay": 4.0,
        "growth": 0.1,
        "inflation": 0.04,
    },
    "seasonal": {"season": 0.4},
}


def errors(insurer: Insurer, form: str, folder: Path) -> Iterator[dict[str, Any]]:
    for day in month_ends(insurer, 24, before_end=3):
        tables = value(insurer, day, form, folder, f"expected_loss_ratio = {LOSS_RATIO}")
        truth = insurer.unpaid(day)
        totals = tables["reserve_totals"].set_index("method")["reserve"]
        mack = (
            tables["reserve_quantiles"].query("model == 'mack'").set_index("probability")["reserve"]
        )
        expected, actual = next_quarter(insurer, day, tables)
        yield {
            **totals,
            "truth": truth,
            "month": day[5:7],
            "held": mack[0.05] <= truth <= mack[0.95],
            "expected": expected,
            "actual": actual,
        }


def summary(rows: pd.DataFrame) -> "pd.Series[float]":
    methods = rows.drop(columns=["truth", "month", "held", "expected", "actual"])
    found = methods.sum(skipna=False) / rows["truth"].sum() - 1
    sums = rows.groupby("month")[["chain_ladder", "truth"]].sum()
    found["worst month"] = max(sums["chain_ladder"] / sums["truth"] - 1, key=abs)
    found["Mack holds"] = rows["held"].mean()
    found["next quarter"] = rows["expected"].sum() / rows["actual"].sum() - 1
    return found


def main(count: int) -> None:
    columns = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, settings in BOOKS.items():
            insurers = [
                Insurer(seed=seed, years=8, policies=500, frequency=10, **settings)
                for seed in range(count)
            ]
            for form in FORMS:
                rows = [row for insurer in insurers for row in errors(insurer, form, Path(folder))]
                columns[name, form] = summary(pd.DataFrame(rows))
    print(pd.DataFrame(columns).map("{:+.1%}".format).to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 2)
