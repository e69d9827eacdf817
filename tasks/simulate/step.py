"""The step `simulate`: what it reads, what it writes, and the order of its work."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Annotated

import numpy as np
import pandas as pd
from pandas import DataFrame
from scipy import special

from losscost.actuarial.aggregate import Discount, SimulatedTotal, Total, approximate
from losscost.actuarial.aggregate.mapping import Mapper
from losscost.actuarial.aggregate.pool import PoolClaims, pool_claims
from losscost.actuarial.aggregate.pool_simulation import (
    Source,
    every_claim,
    large_claims,
    simulate_sources,
)
from losscost.actuarial.aggregate.textbook import individual_total, recursive_total
from losscost.actuarial.arrays import Floats
from losscost.actuarial.streams import Streams
from losscost.engine.checks import Checks
from losscost.engine.forecast import map_with_forecast
from losscost.engine.step import Outputs, Setting, step
from losscost.engine.workers import Workers
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.simulation import Discounting, PoolMethod, Simulation
from losscost.schemas.tables.simulation import POOL_DISTRIBUTION, SIMULATION_CHECKS, SIMULATIONS
from losscost.tasks.rate.step import NEEDS_POLICIES
from losscost.tasks.simulate.checks import (
    LOWEST_FUND_LEVEL,
    compare,
    fund_error,
    review_agreement,
    review_noise,
    years_needed,
)
from losscost.tasks.simulate.lives import lives_of
from losscost.tasks.simulate.pools import Pool, TermMonths, discount_of, pools_of

EXACT = ("fft", "panjer", "individual")
SIMULATED = ("simulation", "split")
SPLIT_ABOVE = 400
"""Claims a year, beyond which drawing every one leaves too few years for a fund."""
MANY_CLAIMS = 5e8
"""Draws beyond which a simulation says how long it will take."""
CHECK_CLAIMS, FUND_CLAIMS, PRECISION_CLAIMS = 300_000, 8_000_000, 300_000_000
"""The claims drawn for a check, for a fund, and at most for a target precision."""
FEWEST_YEARS, MOST_YEARS_FOR_PRECISION = 100, 2_000_000

# Steps in the log-odds that leave linear interpolation an error of about 1e-5 in the upper tail.
LEVELS = special.expit(np.append(np.arange(-12, 0, 0.04), np.arange(0, 13.82, 0.0125)))
ROUND_LEVELS = (0.5, 0.75, 0.8, 0.9, 0.95, 0.975, 0.98, 0.99, 0.995, 0.999, 0.9995, 0.9999)
LEAST_TAIL = 1e-9


@step(POOL_DISTRIBUTION, SIMULATIONS, SIMULATION_CHECKS, needs=NEEDS_POLICIES)
def simulate(
    policy_risks: DataFrame,
    fits: DataFrame,
    contagion: DataFrame,
    simulation: Simulation,
    discounting: Discounting,
    term_months: TermMonths,
    confidence: Annotated[float, Setting("portfolio.confidence")],
    streams: Streams,
    checks: Checks,
    workers: Workers,
) -> Outputs:
    """Find each pool's distribution, exactly where that can be done, and simulate it too."""
    discount, shock = discount_of(discounting, term_months), float(contagion["variance"].iloc[0])
    if simulation.method in EXACT and discount.volatility:
        message = (
            f'simulation.method = "{simulation.method}" cannot allow for discounting.volatility'
        )
        raise InputError(Problem(message, 'Use "auto", or a flat rate'))
    level = max(confidence, LOWEST_FUND_LEVEL)
    curves, records, comparisons = [], [], []
    for pool in pools_of(policy_risks, fits, discount, workers):
        lives = None
        if simulation.method == "individual":
            lives = lives_of(pool, policy_risks, shock, checks)
        loss = _PoolLoss(pool, discount, shock, level, simulation, streams, workers, lives)
        if loss.method == "simulation" and loss.claims * FEWEST_YEARS > PRECISION_CLAIMS:
            message = f"pool {pool.name} has {loss.claims:,.0f} claims, too many to draw one by one"
            raise InputError(Problem(message, 'Use simulation.method = "split", or "auto"'))
        sample = loss.simulated[0]
        curves.append(_quantiles(*loss.distributions()).assign(pool=pool.name))
        comparison = compare(sample, loss.exact, *loss.moments(1, shock))
        comparisons.append(comparison.assign(pool=pool.name))
        review_agreement(pool.name, comparison, checks)
        sets_fund = loss.method in SIMULATED and bool(pool.moments.mean.any())
        review_noise(pool.name, sample, level, sets_fund, simulation.precision, checks)
        if loss.method not in ("fft", "individual", *SIMULATED):
            _review_approximation(loss, checks)
        records.append(
            {
                "pool": pool.name,
                "method": loss.method,
                "method_source": "default" if simulation.method == "auto" else "declared",
                "expected_claims": loss.claims,
                "contagion": shock,
                "years": len(sample.totals),
                "split": loss.split,
            }
        )
    return {
        POOL_DISTRIBUTION: pd.concat(curves or [DataFrame()], ignore_index=True),
        SIMULATIONS: DataFrame(records),
        SIMULATION_CHECKS: pd.concat(comparisons or [DataFrame()], ignore_index=True),
    }


@dataclass(frozen=True, eq=False)
class _PoolLoss:
    pool: Pool
    discount: Discount
    contagion: float
    level: float
    """Of the quantile whose accuracy is judged."""
    settings: Simulation
    streams: Streams
    workers: Workers
    lives: Floats | None
    """For the individual risk model, how many each policy has."""

    @cached_property
    def claims(self) -> float:
        return float(self.pool.moments.expected_claims.sum())

    @cached_property
    def method(self) -> PoolMethod:
        if self.settings.method != "auto":
            return self.settings.method
        if not self.discount.volatility:
            return "fft"
        return "split" if self.claims > SPLIT_ABOVE else "simulation"

    @property
    def split(self) -> bool:
        """Whether only the largest claims are drawn: on request, or to check a very large pool."""
        if self.method in SIMULATED:
            return self.method == "split"
        return self.claims * FEWEST_YEARS > FUND_CLAIMS

    def distributions(self) -> tuple[Total, Total]:
        """The loss, and the loss under a shock that is weighted by its size."""
        method, shock = self.method, self.contagion
        if method == "simulation" or method == "split":
            sample, shocks = self.simulated
            return sample, SimulatedTotal(sample.totals, shocks) if shock else sample
        if method == "fft":
            assert self.exact is not None
            return self.exact, self._mixture.total(shock, True) if shock else self.exact
        if method == "panjer":
            total = recursive_total(self._mixture, shock)
            return total, recursive_total(self._mixture, shock, True) if shock else total
        if method == "individual":
            assert self.lives is not None
            total = individual_total(self.pool.segments, self.lives, self.discount)
            return total, total
        plain, weighted = self.moments(1, shock), self.moments(1 + shock, shock * (1 + shock))
        return approximate(method, *plain), approximate(method, *weighted)

    def moments(self, shock_mean: float, shock_variance: float) -> tuple[float, float]:
        """The mean and variance of the loss, under a shock with this mean and variance."""
        mean, independent, interest = self._sums
        shared = shock_variance * mean**2 + (shock_mean**2 + shock_variance) * interest
        return shock_mean * mean, shock_mean * independent + shared

    @cached_property
    def exact(self) -> Total | None:
        return None if self.discount.volatility else self._mixture.total(self.contagion)

    @cached_property
    def simulated(self) -> tuple[SimulatedTotal, Floats]:
        """The simulated years and their shocks: more of them, until a target precision is met."""
        if self.split:
            sources = large_claims(self.pool.segments, self.pool.moments, self.discount)
        else:
            sources = every_claim(self.pool.segments)
        drawn = max(sum(source.claims for source in sources), 1)
        years, target = self.settings.years or self._default_years(drawn), self.settings.precision
        most = int(min(PRECISION_CLAIMS / drawn, MOST_YEARS_FOR_PRECISION))
        if target:
            years = max(years, min(years_needed(self.level), most))
        while True:
            sample, shocks = self._simulate(sources, years)
            if not target or years >= most or (error := fund_error(sample, self.level)) <= target:
                return sample, shocks
            years = int(min(years * max(1.2 * (error / target) ** 2, 1.5), most))

    def _default_years(self, claims: float) -> int:
        if self.method in SIMULATED:
            return int(np.clip(round(FUND_CLAIMS / claims), FEWEST_YEARS, 100_000))
        return int(np.clip(round(CHECK_CLAIMS / claims), FEWEST_YEARS, 20_000))

    def _simulate(self, sources: list[Source], years: int) -> tuple[SimulatedTotal, Floats]:
        claims = years * sum(source.claims for source in sources)
        mapper: Mapper = self.workers.map
        if claims > MANY_CLAIMS:
            activity = f"simulating {claims:,.0f} claims in {years:,} years (simulation.years)"
            mapper = partial(map_with_forecast, self.workers, activity)
        return simulate_sources(sources, self.discount, self.contagion, years, self.streams, mapper)

    @cached_property
    def _mixture(self) -> PoolClaims:
        return pool_claims(self.pool.segments, self.pool.moments, self.discount)

    @cached_property
    def _sums(self) -> tuple[float, float, float]:
        moments = self.pool.moments
        independent = moments.expected_claims * moments.second_moment
        mean, interest = moments.mean.sum(), moments.interest_covariance.sum()
        return float(mean), float(independent.sum()), float(interest)


def _quantiles(loss: Total, given_claim: Total) -> DataFrame:
    """Both quantile functions on common rows, which are spread over the positive losses."""
    zero, zero_given_claim = float(loss.cdf(0)), float(given_claim.cdf(0))
    levels = np.concatenate([[0, zero], ROUND_LEVELS, zero + (1 - zero) * LEVELS])
    if zero > LEAST_TAIL:
        between = zero_given_claim + (zero - zero_given_claim) * np.linspace(0, 1, 300)[:-1] ** 2
        levels = np.append(levels, between)
    levels = np.unique(levels[levels <= 1 - LEAST_TAIL])
    columns = {"probability": np.append(levels, 1)}
    for name, total, none in (
        ("loss", loss, zero),
        ("loss_given_claim", given_claim, zero_given_claim),
    ):
        # Where a loss of zero is all but impossible, the first row continues the next ones.
        least = 0 if none > LEAST_TAIL else LEVELS[0] / 2
        values = np.maximum(total.quantile(np.maximum(levels, least)), 0)
        values[(levels <= none) & (none > LEAST_TAIL)] = 0
        last = values[-1] + 2 * total.stop_loss(values[-1]) / (1 - levels[-1])
        columns[name] = np.maximum.accumulate(np.append(values, last))
    return DataFrame(columns)


def _review_approximation(loss: _PoolLoss, checks: Checks) -> None:
    if loss.exact is None:
        return
    found = float(loss.distributions()[0].quantile(loss.level))
    exact = float(loss.exact.quantile(loss.level))
    if abs(found - exact) > 0.1 * abs(exact - loss.exact.mean):
        checks.warn(
            "poor_approximation",
            f"The {loss.method} approximation puts the {100 * loss.level:g}% loss of pool "
            f"{loss.pool.name} at {found:,.0f}, and it is {exact:,.0f}. Remove simulation.method.",
        )
