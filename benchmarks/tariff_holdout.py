"""How well tariffs price French motor policies that they were not fitted to.

    python benchmarks/tariff_holdout.py FOLDER

FOLDER holds freMTPL2, from the R package CASdatasets, as `policies.csv.gz` and `claims.csv`. A
seeded fifth of the policies is held out: they are given the next year as their origin and their
claims are withheld, so the pipeline prices them as it would a renewal.
"""

import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import xlogy

from losscost.actuarial.arrays import Floats
from losscost.engine.pipeline import rehearse
from losscost.engine.step import Job
from losscost.flows.jobs import prepare
from losscost.tasks.pipeline import STEPS

SEED, HELD_OUT, YEAR = 1, 0.2, 2012
TWEEDIE_POWER = 1.5
BOOK = """name = "french"
[data]
policies = "policies.csv"
claims = "claims.csv"
"""
FACTORS = """
[experience]
cap = 50_000

[rating]
factors = [
    "veh_power", "veh_age", "driv_age", "bonus_malus", "veh_brand", "veh_gas", "area", "region",
]
bands.veh_power = [5, 6, 7, 8, 9]
bands.veh_age = [1, 11]
bands.driv_age = [21, 26, 31, 41, 51, 71]
bands.bonus_malus = [51, 60, 70, 80, 90, 100, 110, 130]
"""
TARIFFS = {
    "flat": "",
    "loss_cost": FACTORS + 'method = "loss_cost"',
    "glm": FACTORS,
    "glm_uncapped": FACTORS.replace("cap = 50_000", ""),
}


def holdout(folder: Path, tariffs: Iterable[str] = TARIFFS) -> pd.DataFrame:
    """Each tariff's scores on the held-out policies, and its balance on the rest."""
    policies = pd.read_csv(folder / "policies.csv.gz", engine="pyarrow")
    claims = pd.read_csv(folder / "claims.csv")
    held = np.random.default_rng(SEED).random(len(policies)) < HELD_OUT
    known = claims[~claims["policy_id"].isin(policies["policy_id"][held])]
    outcomes = claims.groupby("policy_id")["amount"].agg(["size", "sum"])
    scores = {}
    with tempfile.TemporaryDirectory() as name:
        spec = Path(name) / "pricing.toml"
        policies.assign(origin=YEAR + held).to_csv(spec.with_name("policies.csv"), index=False)
        known.to_csv(spec.with_name("claims.csv"), index=False)
        spec.write_text(BOOK)
        read = rehearse(prepare(spec)[0], STEPS[:2])
        inputs = dict(list(read)[-1][1])
        for tariff in tariffs:
            spec.write_text(BOOK + TARIFFS[tariff])
            tables = _priced(prepare(spec)[0], inputs)
            risks = tables["policy_risks"]
            actual = outcomes.reindex(risks["policy_id"].astype(int), fill_value=0)
            scores[tariff] = _scores(risks, *actual.to_numpy(np.float64).T)
            fitted = _tariff_total(tables, policies[~held], prepare(spec)[0])
            scores[tariff]["balance"] = fitted / known["amount"].sum()
    return pd.DataFrame(scores).T


def _priced(job: Job, inputs: dict) -> dict[str, pd.DataFrame]:
    tables = dict(inputs)
    for step in STEPS:
        if step.name in ("study", "loss_cost", "rate"):
            tables |= step.compute(job, tables)
    return {name: tables[name].frame() for name in tables.keys() - inputs.keys()}


def _tariff_total(tables: dict[str, pd.DataFrame], policies: pd.DataFrame, job: Job) -> float:
    """What the published base rate and relativities charge these policies."""
    charged = policies["exposure"] * tables["base_rates"]["base_rate"].item()
    for factor in job.spec.rating.factors:
        rows = tables["relativities"][tables["relativities"]["factor"] == factor]
        by_level = rows.set_index("level")["pure_premium"]
        if cuts := job.spec.rating.bands.get(factor):
            charged *= by_level.to_numpy()[np.digitize(policies[factor], cuts)]
        else:
            charged *= policies[factor].map(by_level)
    return float(charged.sum())


def _scores(risks: pd.DataFrame, counts: Floats, losses: Floats) -> dict[str, float]:
    exposure, expected = risks["exposure"].to_numpy(), risks["expected_claims"].to_numpy()
    premium = expected * risks["mean_claim"].to_numpy()
    y, mu, p = losses / exposure, premium / exposure, TWEEDIE_POWER
    tweedie = (
        y ** (2 - p) / (1 - p) / (2 - p) - y * mu ** (1 - p) / (1 - p) + mu ** (2 - p) / (2 - p)
    )
    return {
        "poisson_deviance": 2 * np.mean(xlogy(counts, counts / expected) - counts + expected),
        "tweedie_deviance": 2 * np.average(tweedie, weights=exposure),
        "count_gini": _gini(expected / exposure, exposure, counts),
        "loss_gini": _gini(mu, exposure, losses),
    }


def _gini(rates: Floats, exposure: Floats, outcomes: Floats) -> float:
    """1 − twice the area under the share of outcomes against that of exposure, cheapest first."""
    _, rank = np.unique(rates.round(9), return_inverse=True)
    width, rise = (np.bincount(rank, each) / each.sum() for each in (exposure, outcomes))
    return float(1 - np.sum(width * (2 * np.cumsum(rise) - rise)))


if __name__ == "__main__":
    print(holdout(Path(sys.argv[1])).round(5).to_string())
