"""What Dask's workers gain on one large book of policies.

It is a part of `make bench`. To try another size: `python benchmarks/cluster.py 0.5`.
"""

import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import books
import numpy as np
import pandas as pd
from measure import heading, row

from losscost.engine.pipeline import tables_of
from losscost.engine.workers import Piece, Result, Workers
from losscost.flows.dask_workers import workers_for
from losscost.flows.environment import set_defaults
from losscost.flows.jobs import prepare
from losscost.schemas.spec.operations import Execution
from losscost.tasks.pipeline import PIPELINE

DISCOUNTED = {
    "discounting.rate": 0.04,
    "discounting.volatility": 0.02,
    "fitting.delay": {"family": "weibull", "parameters": {"tau": 1.5, "theta": 2}},
}


class Timed(Workers):
    """Adds up the time for which the steps wait on some workers."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self.seconds = 0.0

    def map(self, function: Callable[[Piece], Result], pieces: Sequence[Piece]) -> list[Result]:
        started = time.perf_counter()
        results = self._workers.map(function, pieces)
        self.seconds += time.perf_counter() - started
        return results


def cluster(folder: Path, share: float = 1) -> None:
    figures = ("Pricing", "Of that, in batches", "Processor time in the flow's process")
    heading("One book on Dask", "Book", "Workers", *figures)
    spec = books.french_policies(folder / "cluster")
    file = spec.with_name("policies.csv")
    policies = pd.read_csv(file).sample(frac=share, random_state=0)
    policies.to_csv(file, index=False)
    _compare(f"{len(policies):,} policies with no terms", spec, {})
    random = np.random.default_rng(0)
    terms = random.uniform([0, 5e3], [1e3, 1e6], (len(policies), 2)).round(2)
    policies.assign(deductible=terms[:, 0], limit=terms[:, 1]).to_csv(file, index=False)
    _compare("The same, each with synthetic terms, and random interest", spec, DISCOUNTED)


def _compare(book: str, spec: Path, overrides: dict[str, object]) -> None:
    """The steps after `validate`, with nothing stored. Every table must come out the same."""
    job, _ = prepare(spec, None, overrides)
    accepted = PIPELINE.accept(job)
    hashes = []
    for count in (0, 1, 2):
        execution = Execution(dask="local", workers=count, wait_seconds=300) if count else None
        with workers_for(execution or Execution()) as workers:
            workers.map(abs, range(count))  # they start, and import losscost, off the clock
            timed = Timed(workers)
            started = time.perf_counter()
            used = time.process_time()
            computed = PIPELINE.precompute(replace(job, workers=timed), accepted)
            seconds = time.perf_counter() - started
            used = time.process_time() - used
        hashes.append({name: content.hash for name, content in tables_of(computed).items()})
        assert hashes[-1] == hashes[0], "Dask's workers gave other figures"
        row(book, count or "threads", *(f"{each:.1f} s" for each in (seconds, timed.seconds, used)))


if __name__ == "__main__":
    set_defaults()
    with TemporaryDirectory() as scratch:
        cluster(Path(scratch), *map(float, sys.argv[1:]))
