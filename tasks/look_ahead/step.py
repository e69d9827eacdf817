"""The step `look_ahead`: what it reads, what it writes, and the order of its work."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, Integers, ratio
from losscost.actuarial.distributions import Cover
from losscost.actuarial.pricing import (
    ClaimYears,
    PolicyLosses,
    moment_premium,
    ruin_probabilities,
    simulate_claim_years,
    surplus_paths,
)
from losscost.actuarial.streams import Streams
from losscost.engine.checks import Checks
from losscost.engine.step import NotApplicableError, Outputs, step
from losscost.schemas.keys import groups
from losscost.schemas.problems import InputError, Problem, suggest
from losscost.schemas.spec.outlook import Plan, Surplus
from losscost.schemas.tables.outlook import PLAN, SURPLUS, SURPLUS_QUANTILES
from losscost.tasks.allocate_savings.book import Book, quantile_function
from losscost.tasks.look_ahead.plan import plan_years
from losscost.tasks.rate.step import NEEDS_POLICIES

MOST_CLAIMS = 2e9


@step(SURPLUS, PLAN)
def look_ahead(
    portfolio: DataFrame | None,
    pool_distribution: DataFrame | None,
    policy_costs: DataFrame | None,
    policy_risks: DataFrame | None,
    fits: DataFrame | None,
    contagion: DataFrame | None,
    loss_costs: DataFrame | None,
    experience: DataFrame | None,
    trends: DataFrame | None,
    surplus: Surplus,
    plan: Plan,
    streams: Streams,
    checks: Checks,
) -> Outputs:
    """Simulate each pool's surplus wherever there are premiums, and plan if asked to."""
    outputs: Outputs = {}
    if plan != Plan():
        outputs[PLAN] = plan_years(plan, loss_costs, policy_risks, experience, trends, checks)
    if (
        portfolio is None
        or pool_distribution is None
        or policy_costs is None
        or policy_risks is None
        or fits is None
        or contagion is None
    ):
        if not outputs:
            raise NotApplicableError(
                "[plan] in the spec" if surplus == Surplus() else NEEDS_POLICIES
            )
        if surplus != Surplus():
            checks.warn("surplus_left_out", f"[surplus] needs {NEEDS_POLICIES}.")
        return outputs
    book = Book(policy_costs, policy_risks, fits, contagion["variance"].iloc[0])
    paths = _paths(portfolio, pool_distribution, book, surplus, streams)
    return outputs | {SURPLUS: pd.concat(_summary(*each) for each in paths)}


def _paths(
    portfolio: DataFrame, distribution: DataFrame, book: Book, surplus: Surplus, streams: Streams
) -> Iterator[tuple[str, float, Floats]]:
    """Each pool, its initial surplus and its surplus at each year's end on each path."""
    initials, shape = _initials(surplus, list(portfolio["pool"])), (surplus.paths, surplus.years)
    loading = {f"{surplus.principle}_loading": surplus.loading or 0.0}
    for pool in portfolio.to_dict("records"):
        name, premium = pool["pool"], pool["required_fund"]
        generator = streams.generator(name)
        if surplus.principle != "fund":
            premium = float(moment_premium(pool["expected_loss"], pool["std_dev"] ** 2, **loading))
        if surplus.timing == "fixed" or not pool["expected_loss"]:
            curve = quantile_function(distribution, name)
            losses = np.interp(_strata(shape, generator), curve["probability"], curve["loss"])
            yield name, initials[name], surplus_paths(initials[name], premium, losses)
            continue
        rows = groups(book.costs, "pool")[name]
        years = _claim_years(book, rows, shape, generator)
        moments = years.experience_based()
        if surplus.basis == "count":
            moments = years.count_based(*_claim_moments(book.costs.iloc[rows]))
        first = premium if surplus.timing == "previous_year" else None
        premiums = moment_premium(*moments, **loading)
        yield name, initials[name], surplus_paths(initials[name], premiums, years.totals, first)


def _initials(surplus: Surplus, pools: list[str]) -> dict[str, float]:
    if not isinstance(surplus.initial, dict):
        return dict.fromkeys(pools, surplus.initial)
    if unknown := [name for name in surplus.initial if name not in pools]:
        message = f"surplus.initial names the unknown pool {unknown[0]!r}"
        raise InputError(Problem(message, suggest(unknown[0], pools)))
    return dict.fromkeys(pools, 0.0) | surplus.initial


def _strata(shape: tuple[int, int], generator: np.random.Generator) -> Floats:
    """Uniform draws with one from each of a year's equal strata, shuffled between years."""
    order = generator.permuted(np.broadcast_to(np.arange(shape[0])[:, None], shape), axis=0)
    return np.asarray((order + generator.random(shape)) / shape[0])


def _claim_years(
    book: Book, rows: Integers, shape: tuple[int, int], generator: np.random.Generator
) -> ClaimYears:
    """Years of a pool's ground-up claims and what is paid on them."""
    segments = [losses for _, losses in book.segments(rows) if losses.expected_claims.any()]
    claims = float(sum(losses.expected_claims.sum() for losses in segments))
    if claims * np.prod(shape) > MOST_CLAIMS:
        message = f"[surplus] would simulate {claims * np.prod(shape):,.0f} claims"
        remedy = f"Keep paths × years under {MOST_CLAIMS / claims:,.0f}, or use the fixed timing"
        raise InputError(Problem(message, remedy))
    shock = book.contagion
    shocks = generator.gamma(1 / shock, shock, shape) if shock else np.ones(shape)
    parts = [_segment_years(losses, shocks, generator) for losses in segments]
    sums = (np.sum(part, axis=0) for part in zip(*(vars(p).values() for p in parts), strict=True))
    return ClaimYears(*sums)


def _claim_moments(costs: DataFrame) -> tuple[float, float]:
    """The mean and variance of the payment on one of a pool's claims."""
    mean = costs["pure_premium"].sum() / costs["expected_claims"].sum()
    second = np.average(costs["payment_second_moment"], weights=costs["expected_claims"])
    return mean, max(second - mean**2, 0)


def _segment_years(
    losses: PolicyLosses, shocks: Floats, generator: np.random.Generator
) -> ClaimYears:
    cumulative = np.cumsum(losses.expected_claims)
    terms = np.broadcast_arrays(losses.scale, losses.discount, *vars(losses.cover).values())

    def draw(count: int) -> Floats:
        policy = np.searchsorted(cumulative, generator.random(count) * cumulative[-1], "right")
        scale, discount, *cover = (term[policy] for term in terms)
        return np.asarray(
            discount * Cover(*cover).payment(scale * losses.shape.sample(generator, count))
        )

    return simulate_claim_years(generator.poisson(shocks * cumulative[-1]), draw)


def _summary(pool: str, initial: float, paths: Floats) -> DataFrame:
    paths = np.column_stack([np.full(len(paths), initial), paths])
    quantiles = np.quantile(paths, list(SURPLUS_QUANTILES.values()), axis=0)
    mean, std_dev = initial + (paths - initial).mean(axis=0), (paths - initial).std(axis=0, ddof=1)
    return DataFrame(dict(zip(SURPLUS_QUANTILES, quantiles, strict=True))).assign(
        pool=pool,
        year=np.arange(paths.shape[1]),
        mean=mean,
        std_dev=std_dev,
        cv=ratio(std_dev, mean),
        ruin_probability=ruin_probabilities(paths),
    )
