"""Simulated totals of one count and one claim."""

import numpy as np

from losscost.actuarial.aggregate.discretisation import FULL_COVER
from losscost.actuarial.aggregate.mapping import in_threads
from losscost.actuarial.aggregate.simulated_total import SimulatedTotal
from losscost.actuarial.arrays import Floats, Integers
from losscost.actuarial.distributions import Cover, Severity
from losscost.actuarial.frequency import Frequency
from losscost.actuarial.streams import Streams

CLAIMS_PER_CHUNK = 100_000
"""About as many as stay in a processor's cache."""
MOST_YEARS_PER_CHUNK = 8_192


def simulate_compound(
    count: Frequency,
    severity: Severity,
    cover: Cover = FULL_COVER,
    *,
    years: int,
    seed: int = 1,
    threads: int | None = None,
) -> SimulatedTotal:
    """The total paid on `count` claims in each of `years`; the same on any number of threads.

    Args:
        count: The distribution of the number of claims.
        severity: The distribution of one claim's size.
        cover: The deductible, limit and coinsurance on each claim.
        years: How many years to simulate.
        seed: Fixes the random numbers.
        threads: How many threads to use. By default one for each core.

    >>> round(simulate_compound(Poisson(3), Exponential(100), years=100_000).mean, -1)
    300.0
    """
    streams, covered = Streams(seed, "compound"), cover != FULL_COVER

    def totals(chunk: tuple[int, int]) -> Floats:
        generator = streams.generator(chunk[0])
        counts = count.sample(generator, chunk[1])
        losses = severity.sample(generator, int(counts.sum()))
        return yearly_sums(cover.payment(losses) if covered else losses, counts)

    return SimulatedTotal(np.concatenate(in_threads(threads)(totals, chunks(years, count.mean))))


def chunks(years: int, claims_a_year: float) -> list[tuple[int, int]]:
    """The number and the length of each run of years that is simulated at once."""
    if years < 1:
        raise ValueError(f"years must be at least 1, not {years}")
    size = int(np.clip(CLAIMS_PER_CHUNK / max(claims_a_year, 1), 1, MOST_YEARS_PER_CHUNK))
    return list(enumerate(min(size, years - start) for start in range(0, years, size)))


def yearly_sums(amounts: Floats, counts: Integers) -> Floats:
    """The sum of each year's amounts, which lie one year after another."""
    sums, some = np.zeros(len(counts)), counts > 0
    sums[some] = np.add.reduceat(amounts, (np.cumsum(counts) - counts)[some])
    return sums
