"""Simulated years of a pool. In each, all policies share one shock and one path of interest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from losscost.actuarial.aggregate.atoms import split
from losscost.actuarial.aggregate.mapping import Mapper, in_threads, in_turn
from losscost.actuarial.aggregate.model_points import Payments, pool_payments
from losscost.actuarial.aggregate.moments import PolicyMoments
from losscost.actuarial.aggregate.risks import Risks
from losscost.actuarial.aggregate.simulated_total import SimulatedTotal
from losscost.actuarial.aggregate.simulation import chunks, yearly_sums
from losscost.actuarial.aggregate.timing import Delay, Discount, by_stretch, graded, graded_bracket
from losscost.actuarial.arrays import Floats, Integers, floats, ratio
from losscost.actuarial.streams import Streams

PATH_STEPS = 128
BATCHES = 4
"""Few, since each carries the policies to its worker. The results do not depend on it."""
MOST_CHUNKS_A_BATCH = 200
"""About a second's work, so that little is left running once a simulation is stopped."""
LARGE_CLAIMS = 100
"""How many claims a year a split simulation draws one by one."""


@dataclass(frozen=True, eq=False)
class Years:
    """A run of years: each one's shock to frequency, and its σW at graded times."""

    discount: Discount
    shocks: Floats
    paths: Floats | None

    @property
    def times(self) -> Floats:
        return graded(self.discount.term + self.discount.horizon, PATH_STEPS)

    def values(self, year: Integers, times: Floats, generator: np.random.Generator) -> Floats:
        """V at these times of these years. Between the path's points, W is a Brownian bridge."""
        exponent = self.discount.force * times
        if self.paths is not None:
            below, towards = graded_bracket(times, self.times[-1], PATH_STEPS)
            gap = np.sqrt(np.diff(self.times)[below] * np.maximum(towards * (1 - towards), 0))
            below += year * (PATH_STEPS + 1)
            path = self.paths.ravel()
            exponent += path[below] * (1 - towards) + path[below + 1] * towards
            exponent += self.discount.volatility * gap * generator.standard_normal(len(times))
        return floats(np.exp(-exponent))


class Source(Protocol):
    """Part of a pool's loss."""

    @property
    def name(self) -> str: ...

    @property
    def claims(self) -> float:
        """How many claims it draws in an average year."""

    def totals(self, years: Years, generator: np.random.Generator) -> Floats: ...


def simulate_pool(
    pool: Sequence[Risks],
    discount: Discount,
    contagion: float = 0.0,
    *,
    years: int,
    seed: int = 1,
    threads: int | None = None,
) -> SimulatedTotal:
    """The present value of the pool's payments in each of `years`, drawn claim by claim.

    `contagion` is the variance of a gamma shock to frequency. Threads do not change the result.

    Args:
        pool: Groups of policies, each with one shape of claim.
        discount: The force of interest, its volatility and the term.
        contagion: The variance of a gamma shock to frequency that all policies share.
        years: How many years to simulate.
        seed: Fixes the random numbers.
        threads: How many threads to use. By default one for each core.

    >>> fleet = Risks("fleet", Exponential(1), expected_claims=3, mean_claim=100)
    >>> round(simulate_pool([fleet], Discount(), years=100_000).mean, -1)
    300.0
    """
    sources, streams = every_claim(pool), Streams(seed, "pool")
    return simulate_sources(sources, discount, contagion, years, streams, in_threads(threads))[0]


def simulate_sources(
    sources: Sequence[Source],
    discount: Discount,
    contagion: float,
    years: int,
    streams: Streams,
    mapper: Mapper = in_turn,
) -> tuple[SimulatedTotal, Floats]:
    """The present value of each year's payments, and each year's shock to frequency."""
    runs = chunks(years, sum(source.claims for source in sources))
    size = min(math.ceil(len(runs) / BATCHES), MOST_CHUNKS_A_BATCH)
    batches = [runs[start : start + size] for start in range(0, len(runs), size)]
    totals, shocks = np.hstack(
        mapper(partial(_batch, sources, discount, contagion, streams), batches)
    )
    return SimulatedTotal(totals), shocks


def every_claim(pool: Sequence[Risks]) -> list[Source]:
    """Sources that draw every claim: its policy, its size, its occurrence and its delay."""
    return [
        _Policies(risks, np.cumsum(risks.expected_claims))
        for risks in pool
        if risks.expected_claims.any()
    ]


def large_claims(pool: Sequence[Risks], moments: PolicyMoments, discount: Discount) -> list[Source]:
    """Sources that draw the largest claims, and the sum of the rest from its mean and variance.

    No claim in that sum exceeds the least of a hundred others, so its shape hardly matters.
    """
    listed = [payments for payments in pool_payments(pool, moments) if len(payments.amounts)]
    if not listed:
        return []
    amounts = np.concatenate([payments.amounts for payments in listed])
    order = np.argsort(-amounts, kind="stable")
    counted = np.cumsum(np.concatenate([payments.expected for payments in listed])[order])
    rank = np.empty(len(order), np.int64)
    rank[order] = np.arange(len(order))
    ends = np.cumsum([len(payments.amounts) for payments in listed])[:-1]
    chosen = np.split(rank <= np.searchsorted(counted, LARGE_CLAIMS), ends)
    sources: list[Source] = []
    patterns = np.zeros((2, PATH_STEPS + 1))
    for payments, large in zip(listed, chosen, strict=True):
        if large.any():
            drawn = (payments.amounts[large], payments.stretch[large])
            cumulative = np.cumsum(payments.expected[large])
            sources.append(_Large(payments.name, payments.delay, *drawn, cumulative))
        patterns += _patterns(payments, np.where(large, 0, payments.expected), discount)
    return [*sources, _Small(*patterns)]


def _batch(
    sources: Sequence[Source],
    discount: Discount,
    contagion: float,
    streams: Streams,
    runs: list[tuple[int, int]],
) -> Floats:
    found = []
    for number, length in runs:
        years = _years(length, discount, contagion, streams.generator(number))
        totals = np.zeros(length)
        for source in sources:
            totals += source.totals(years, streams.generator(source.name, number))
        found.append([totals, years.shocks])
    return floats(np.hstack(found))


def _years(
    length: int, discount: Discount, contagion: float, generator: np.random.Generator
) -> Years:
    shocks = generator.gamma(1 / contagion, contagion, length) if contagion else np.ones(length)
    if not discount.volatility:
        return Years(discount, shocks, None)
    steps = np.diff(graded(discount.term + discount.horizon, PATH_STEPS), prepend=0)
    moves = generator.standard_normal((length, PATH_STEPS + 1))
    moves *= discount.volatility * np.sqrt(steps)
    return Years(discount, shocks, np.cumsum(moves, axis=1))


def _owners(cumulative: Floats, claims: int, generator: np.random.Generator) -> Integers:
    """Which entry each claim falls on, in ascending order, which keeps memory access in order."""
    levels = np.cumsum(generator.standard_exponential(claims + 1))
    levels *= cumulative[-1] / levels[-1]
    if len(cumulative) < claims:
        counts = np.diff(np.searchsorted(levels[:-1], cumulative[:-1]), prepend=0, append=claims)
        return np.repeat(np.arange(len(cumulative)), counts)
    return np.minimum(np.searchsorted(cumulative, levels[:-1], "right"), len(cumulative) - 1)


def _present_values(
    paid: Floats,
    times: Floats | None,
    counts: Integers,
    years: Years,
    generator: np.random.Generator,
) -> Floats:
    """Deal claims that are in their owners' order to the years at random, and add them up."""
    if times is None:
        generator.shuffle(paid)
        return yearly_sums(paid, counts)
    year = np.repeat(np.arange(len(counts)), counts)
    generator.shuffle(year)
    return floats(np.bincount(year, paid * years.values(year, times, generator), len(counts)))


@dataclass(frozen=True, eq=False)
class _Policies:
    """The policies' arrivals merge into one Poisson process, whose times are uniform."""

    risks: Risks
    cumulative: Floats

    @property
    def name(self) -> str:
        return self.risks.name

    @property
    def claims(self) -> float:
        return float(self.cumulative[-1])

    def totals(self, years: Years, generator: np.random.Generator) -> Floats:
        counts = generator.poisson(years.shocks * self.claims)
        hit = self.risks[_owners(self.cumulative, int(counts.sum()), generator)]
        sizes, times = hit.shape.sample(generator, len(hit)), None
        if years.discount.applies:
            stretch = hit.delay.stretch(sizes, hit.mean_claim)
            times = hit.delay.sample(generator, stretch, years.discount)
        paid = hit.cover.payment(sizes * hit.mean_claim)
        return _present_values(paid, times, counts, years, generator)


@dataclass(frozen=True, eq=False)
class _Large:
    name: str
    delay: Delay
    amounts: Floats
    stretch: Floats
    cumulative: Floats

    @property
    def claims(self) -> float:
        return float(self.cumulative[-1])

    def totals(self, years: Years, generator: np.random.Generator) -> Floats:
        counts = generator.poisson(years.shocks * self.claims)
        hit = _owners(self.cumulative, int(counts.sum()), generator)
        times = self.delay.sample(generator, self.stretch[hit], years.discount)
        return _present_values(self.amounts[hit], times, counts, years, generator)


@dataclass(frozen=True, eq=False)
class _Small:
    """A gamma amount, given the expected payments and their squares at each point of the path."""

    first: Floats
    second: Floats
    name: str = ""
    claims: float = 0.0

    def totals(self, years: Years, generator: np.random.Generator) -> Floats:
        path = 0 if years.paths is None else years.paths
        values = np.exp(-years.discount.force * years.times - path)
        mean, variance = (values @ self.first), (values**2 @ self.second)
        shapes = years.shocks * ratio(mean**2, variance, 0)
        return floats(generator.gamma(shapes) * ratio(variance, mean, 0))


def _patterns(payments: Payments, expected: Floats, discount: Discount) -> Floats:
    """The expected payments, and their squares, gathered at the points of the path."""
    lags, end = payments.delay.table(discount.horizon), discount.term + discount.horizon
    occurrence = (np.arange(64) + 0.5) / 64 * discount.term
    places = graded_bracket(np.add.outer(discount.lags, occurrence).ravel(), end, PATH_STEPS)
    patterns = []
    for order in (1, 2):
        by_lag = by_stretch(expected * payments.amounts**order, payments.stretch) @ lags
        pattern = split(*places, np.repeat(by_lag / 64, 64), PATH_STEPS + 1)
        # Interpolating in time overstates a convex discount factor a little: keep its mean.
        force = order * discount.force - (order * discount.volatility) ** 2 / 2
        gathered = pattern @ np.exp(-force * graded(end, PATH_STEPS))
        patterns.append(pattern * ratio(by_lag @ discount.moment(order), gathered, 0))
    return floats(patterns)
