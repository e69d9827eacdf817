"""How often the 99% fund covers a true year of a book like the motor example.

`python tests/premiums/test_fund_coverage.py BOOKS` prints the figures for that many books.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from losscost.data.generate_motor import CONTAGION, INFLATION, SEGMENTS, write_example
from losscost.engine.pipeline import rehearse
from losscost.flows.jobs import prepare
from losscost.tasks.pipeline import STEPS

FILES = "\n".join(f"{name} = '{name}.csv'" for name in ("triangles", "exposure", "policies"))


def fund(folder, spec):
    (folder / "pricing.toml").write_text(f"name = 'book'\n{spec}")
    steps = [step for step in STEPS if step.name != "reserve"]
    outputs = (tables for _, tables in rehearse(prepare(folder / "pricing.toml")[0], steps))
    return next(t for t in outputs if "portfolio" in t)["portfolio"].frame()["required_fund"].item()


def true_claim(segment):
    sigma = np.sqrt(np.log1p(segment.cv**2))
    return stats.lognorm(sigma, scale=segment.severity * np.exp(-(sigma**2) / 2))


def true_years(policies, years):
    """Simulated from the generator's truth, with none of the package's mathematics."""
    generator, totals = np.random.default_rng(1), np.zeros(years)
    shocks = generator.gamma(1 / CONTAGION, CONTAGION, years)
    terms = policies.fillna({"limit": np.inf}).groupby(["segment", "deductible", "limit"])
    for (name, deductible, limit), units in terms["exposure"].sum().items():
        counts = generator.poisson(shocks * units * SEGMENTS[name].frequency)
        claims = true_claim(SEGMENTS[name]).rvs(counts.sum(), random_state=generator)
        year = np.repeat(np.arange(years), counts)
        totals += np.bincount(year, np.clip(claims - deductible, 0, limit), years)
    return totals


def fund_given_the_truth(folder):
    """The level, shape and contagion are the true ones: only the method is on trial."""
    levels = (np.arange(20_000) + 0.5) / 20_000
    amounts = {name: true_claim(each).ppf(levels) for name, each in SEGMENTS.items()}
    claims = pd.DataFrame(amounts).melt(var_name="segment", value_name="amount")
    claims.assign(origin=2025).to_csv(folder / "claims.csv", index_label="claim_id")
    frequencies = "\n".join(f"{name} = {each.frequency}" for name, each in SEGMENTS.items())
    data = "[data]\nclaims = 'claims.csv'\npolicies = 'policies.csv'"
    return fund(
        folder,
        f"{data}\n[portfolio]\ncontagion = {CONTAGION}\n[experience.frequency]\n{frequencies}",
    )


def coverage_of_estimated_funds(folder, books, years, trends=(INFLATION,)):
    """For each book and trend, the share of true years within the fund priced from ten years."""
    write_example(folder)
    policies = pd.read_csv(folder / "policies.csv")
    truth, shares = true_years(policies, years), []
    for seed in range(books):
        write_example(folder, seed)
        policies.to_csv(folder / "policies.csv", index=False)
        specs = (f"[data]\n{FILES}\n[trend]\nseverity = {trend!r}" for trend in trends)
        shares.append([np.mean(truth <= fund(folder, spec)) for spec in specs])
    return pd.DataFrame(shares, columns=[f"trend {trend}" for trend in trends])


def coverage_given_the_truth(folder, years):
    write_example(folder)
    return np.mean(
        true_years(pd.read_csv(folder / "policies.csv"), years) <= fund_given_the_truth(folder)
    )


def test_given_the_truth_the_fund_covers_99_percent_of_years(tmp_path):
    error = np.sqrt(0.99 * 0.01 / 20_000)
    assert coverage_given_the_truth(tmp_path, 20_000) == pytest.approx(0.99, abs=3 * error)


@pytest.mark.slow
def test_priced_from_ten_years_it_covers_about_as_many(tmp_path):
    """A book's own share has a standard deviation of about 0.025, so it takes this many."""
    shares = coverage_of_estimated_funds(tmp_path, books=20, years=5000)
    assert shares.to_numpy().mean() == pytest.approx(0.99, abs=0.015)


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        print(f"given the truth {coverage_given_the_truth(Path(name), 100_000):.4f}")
        found = coverage_of_estimated_funds(
            Path(name), int(sys.argv[1]), 50_000, (INFLATION, "fit")
        )
        print(found.describe([0.05, 0.5, 0.95]).round(4))
