"""Whole runs on large books, beside the time that bare DuckDB takes over the same file.

Each is a part of `make bench`. To try another size, or to keep the book for a profiler:

    python benchmarks/large_books.py transactions 0.1 FOLDER
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import books
from measure import heading, losscost, median_cost, process_cost, row

GIB = 2**30 / 1e6
"""In megabytes."""
TIMES_THE_LIMIT = 3

ADD_UP = """
CREATE TABLE transactions AS FROM read_csv('{folder}/transactions.csv');
CREATE TABLE cells AS
SELECT segment, year(accident_date), year(transaction_date),
    sum(paid), sum(reserve_change), count(DISTINCT claim_id)
FROM transactions GROUP BY ALL"""
PRICE = """
CREATE TABLE policies AS FROM read_csv('{folder}/policies.csv', types = {{'policy_id': 'VARCHAR'}})
ORDER BY policy_id;
CREATE TABLE premiums AS SELECT policy_id, 100 * exposure AS premium FROM policies"""
IN_DUCKDB = "import duckdb, sys; duckdb.connect(sys.argv[1]).execute(sys.argv[2]).close()"


@dataclass(frozen=True)
class Trial:
    work: str
    book: Callable[[Path, float], Path]
    """Writes the book at a multiple of its size, and gives its spec."""
    limit: str
    """What bare DuckDB does with it."""
    most_gib: int
    is_timed: bool = True
    """Whether the time has a target, as well as the memory."""


TRIALS = {
    "transactions": Trial(
        "10 million synthetic transactions, to reserves",
        lambda folder, times: books.transactions(folder, int(10e6 * times)),
        ADD_UP,
        most_gib=2,
    ),
    "policies": Trial(
        "6.8 million policies, to premiums",
        lambda folder, times: books.french_policies(folder, round(10 * times)),
        PRICE,
        most_gib=3,
    ),
    "hundred_million": Trial(
        "100 million synthetic transactions, to reserves",
        lambda folder, times: books.transactions(folder, int(100e6 * times)),
        ADD_UP,
        most_gib=4,
        is_timed=False,
    ),
}


def transactions(folder: Path) -> None:
    compare(TRIALS["transactions"], folder / "transactions")


def policies(folder: Path) -> None:
    compare(TRIALS["policies"], folder / "policies")


def hundred_million(folder: Path) -> None:
    """It needs about 25 GB of disk."""
    compare(TRIALS["hundred_million"], folder / "hundred_million")


def compare(trial: Trial, folder: Path, times: float = 1) -> None:
    """Both start from the CSV, and end with their tables in a new DuckDB file."""
    spec = folder / "pricing.toml" if folder.exists() else trial.book(folder, times)
    bare, ours = [], []
    # Taking turns spreads any drift in the machine's speed over both.
    for _ in range(3 if trial.is_timed and times == 1 else 1):
        query = trial.limit.format(folder=folder)
        bare.append(process_cost("-c", IN_DUCKDB, folder / "bare.duckdb", query))
        ours.append(losscost("run", spec, "--direct"))
        for database in folder.glob("*.duckdb"):
            database.unlink()
    limit, cost = median_cost(bare), median_cost(ours)
    ratio = cost.seconds / limit.seconds
    targets = {f"{TIMES_THE_LIMIT}×": ratio <= TIMES_THE_LIMIT} if trial.is_timed else {}
    targets[f"{trial.most_gib} GiB"] = cost.megabytes <= trial.most_gib * GIB
    verdicts = "; ".join(name if met else f"{name}, missed" for name, met in targets.items())
    work = trial.work if times == 1 else f"{trial.work}, × {times:g}"
    heading("A large book", "Work", "Bare DuckDB", "`run --direct`", "Ratio", "Target")
    row(work, limit, cost, f"{ratio:.1f}", verdicts)


if __name__ == "__main__":
    name, times, folder = sys.argv[1:]
    compare(TRIALS[name], Path(folder).resolve(), float(times))
