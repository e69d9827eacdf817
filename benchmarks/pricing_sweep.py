"""Prices many books of the tests' simulated insurer against its truth.

python benchmarks/pricing_sweep.py [BOOKS]
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from insurer import Exports, Insurer
from insurer.books import Book
from known_books import priced

TRUE_YEARS = 20_000


def sweep(folder: Path, seeds: range, policies: int) -> pd.DataFrame:
    """Each book's form, verdict, widest error and warnings."""
    books = [Book.drawn(seed, policies) for seed in seeds]
    verdicts = [book.verdict(book.priced(folder)) for book in books]
    return pd.DataFrame(verdicts, seeds).assign(form=[book.form for book in books])


def coverage(folder: Path, books: int, years: int) -> pd.Series:
    """The share of true years within the 99% fund, from triangles with a fitted trend."""
    shares = []
    for seed in range(books):
        insurer = Insurer(seed=seed, years=years, policies=3000, inflation=0.05, shock=0.04)
        files = Exports(insurer)
        inputs = {"triangles": files.triangles(), "exposure": files.exposure()}
        settings = {"trend.severity": "fit", "trend.frequency": "fit", "claims.cv": insurer.cv}
        policies = f"policy_id,exposure\nbook,{insurer.policies}"
        truth = _true_years(insurer)
        row = {}
        for name, flag in (("without", False), ("with", True)):
            found = priced(
                folder, settings | {"portfolio.estimation_error": flag}, policies=policies, **inputs
            )
            row[f"{name} estimation error"] = np.mean(
                truth <= found["portfolio"]["required_fund"].item()
            )
        shares.append(row)
    return pd.DataFrame(shares).mean()


def _true_years(insurer: Insurer) -> np.ndarray:
    """Given the count, a year's 750 claims are all but gamma, with their own mean and variance."""
    random = np.random.default_rng(0)
    shocks = np.exp(insurer.shock * random.normal(size=TRUE_YEARS) - insurer.shock**2 / 2)
    counts = random.poisson(shocks * insurer.policies * insurer.frequency)
    mean = insurer.mean_claim * (1 + insurer.inflation) ** (insurer.years + 0.5)
    return random.gamma(counts / insurer.cv**2, mean * insurer.cv**2)


def prices(scratch: Path, books: int = 70) -> None:
    found = sweep(scratch, range(100, 100 + books), policies=4000)
    print(pd.crosstab(found["form"], found["verdict"], margins=True), "\n")
    print("Warnings of the books that are right:")
    print(found.query("verdict == 'right'")["warnings"].map(len).value_counts().sort_index(), "\n")
    large = sweep(scratch, range(200, 200 + books // 5), policies=40_000)
    print("Large books, by their widest error:")
    print(large[["form", "verdict", "error"]].round(3), "\n")
    for years in (5, 10):
        print(f"The 99% fund, from {years} years:\n{coverage(scratch, books, years).round(4)}\n")


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        prices(Path(name), *map(int, sys.argv[1:]))
