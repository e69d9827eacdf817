"""Every reserving method against what synthetic insurers truly owed, at 24 month ends.

    python benchmarks/monthly_reserves.py [INSURERS OF EACH KIND]

Each figure is the sum of a method's reserves over the sum of the true amounts unpaid, less 1. Then
come the standard error of the chain ladder's figure, the share of the true amounts within Mack's
and the ensemble's 90% ranges, and the error of the payments expected over the next quarter.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from closing import FORMS, losses, reserve_only
from insurer import Exports, Insurer
from support import project

KINDS: dict[str, dict[str, Any]] = {
    "steady": {},
    "slow": {"settle_delay": 1.2, "longest_delay": 4.0, "growth": 0.1, "inflation": 0.04},
    "seasonal": {"season": 0.4},
}
SIZE: dict[str, Any] = {
    "first_year": 2018,
    "years": 8,
    "policies": 200,
    "frequency": 7.5,
    "cv": 0.8,
}
DAYS = [str(day.date()) for day in pd.date_range(end="2025-09-30", periods=24, freq="ME")]
LOSS_RATIO = 0.7
SETTINGS = f"""[development]
method = "ensemble"
expected_loss_ratio = {LOSS_RATIO}
future_inflation = 0.04
"""
Tables = dict[str, pd.DataFrame]


def value(insurers: dict[str, Insurer], day: str, form: str, folder: Path) -> Tables:
    """One run, in which each insurer is a segment."""
    files = {
        name: losses(insurer, day, form) | {"exposure": Exports(insurer, day).exposure(LOSS_RATIO)}
        for name, insurer in insurers.items()
    }
    inputs = {
        kind: pd.concat(own[kind].assign(segment=name) for name, own in files.items())
        for kind in next(iter(files.values()))
    }
    months = pd.period_range("2018-01", day, freq="M")
    index = pd.DataFrame(
        {"period": months.astype(str), "index": 1.04 ** (np.arange(len(months)) / 12)}
    )
    tables: Tables = reserve_only(
        project(folder, SETTINGS, inflation_index=index, **inputs), as_of=day
    )
    return tables


def expected_next_quarter(tables: Tables, months_on: int) -> float:
    """As the backtest reads it off the cash flows. `months_on` counts from the first origin."""
    flows = tables["reserve_cash_flows"]
    lengths = (flows["period_end"] - flows["period_start"]).dt.days / 30.4
    starts = flows["development"] - lengths.round().astype(int)
    flows = pd.concat([flows.assign(from_development=starts), tables["future_accident_flows"]])
    horizon = months_on + 3 - 12 * (flows["origin"].astype(int) - SIZE["first_year"])
    pace = tables["payment_pace"].set_index("development")["progress"]
    since = flows["from_development"].map(pace).fillna(0)
    till = horizon.map(pace).fillna(0).mask(horizon >= flows["development"], 1)
    share = ((till - since) / (1 - since)).where(horizon > flows["from_development"], 0)
    return float((flows["amount"] * share).sum())


def outcome(insurer: Insurer, day: str, tables: Tables) -> dict[Any, Any]:
    truth = insurer.unpaid(day)
    now = insurer.time(day)
    claims = insurer.claims
    is_due = claims["settled"].between(now, now + 0.25) & (claims["time"] < np.ceil(now - 1e-9))
    levels = tables["reserve_quantiles"].set_index(["model", "probability"])["reserve"]
    return {
        **tables["reserve_totals"].set_index("method")["reserve"].add_prefix("by "),
        **{
            model: levels[model, 0.05] <= truth <= levels[model, 0.95]
            for model in ("mack", "ensemble")
        },
        "truth": truth,
        "expected": expected_next_quarter(tables, round(12 * now)),
        "actual": claims.loc[is_due, "ground_up"].sum(),
    }


def summary(rows: pd.DataFrame) -> "pd.Series[float]":
    found = rows.filter(like="by ").sum(skipna=False) / rows["truth"].sum() - 1
    sums = rows.groupby("insurer")[["by chain_ladder", "truth"]].sum()
    found["standard error"] = (sums["by chain_ladder"] / sums["truth"]).sem()
    found["Mack holds"] = rows["mack"].mean()
    found["ensemble holds"] = rows["ensemble"].mean()
    found["next quarter"] = rows["expected"].sum() / rows["actual"].sum() - 1
    return found


def main(count: int) -> None:
    insurers = {
        f"{kind} {seed}": Insurer(seed=count * number + seed, **SIZE, **settings)
        for number, (kind, settings) in enumerate(KINDS.items())
        for seed in range(count)
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for form in FORMS:
            for day in DAYS:
                tables = value(insurers, day, form, Path(folder))
                for name, insurer in insurers.items():
                    own = {
                        key: table[table["segment"] == name]
                        for key, table in tables.items()
                        if "segment" in table
                    }
                    about = {"kind": name.split()[0], "form": form, "insurer": name}
                    rows.append(about | outcome(insurer, day, own))
    table = pd.DataFrame(rows).groupby(["kind", "form"], sort=False).apply(summary)
    print(table.T.map("{:.1%}".format).to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3)
