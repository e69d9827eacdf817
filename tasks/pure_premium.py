"""pure_premium: the exact moments of each policy's discounted loss."""

import json
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from pandas import DataFrame

from losscost.actuarial.aggregate import Delay, Discount, Risks
from losscost.actuarial.arrays import Flags, Floats, floats
from losscost.engine.checks import Checks
from losscost.engine.step import Outputs, step
from losscost.engine.workers import Workers
from losscost.schemas.keys import numbered
from losscost.schemas.problems import listing
from losscost.schemas.spec.simulation import Discounting
from losscost.schemas.tables.simulation import PAYMENT_TIMING, POLICY_COSTS
from losscost.tasks.fit.selected import claim_delays
from losscost.tasks.rate.step import NEEDS_POLICIES
from losscost.tasks.simulate.pools import (
    Pool,
    TermMonths,
    discount_of,
    pools_of,
)

LONG_DELAY = 3.0
"""Years. Where a claim of mean size usually waits longer, undiscounted premiums are noted."""
REMOTE = 1e-3
"""A deductible that fewer than this share of claims exceed is priced on the tail alone."""


@step(POLICY_COSTS, PAYMENT_TIMING, needs=NEEDS_POLICIES)
def pure_premium(
    policy_risks: DataFrame,
    fits: DataFrame,
    contagion: DataFrame,
    discounting: Discounting,
    term_months: TermMonths,
    checks: Checks,
    workers: Workers,
) -> Outputs:
    """Pure premium = expected claims × mean payment × discount factor, with no simulation."""
    discount, shock = discount_of(discounting, term_months), float(contagion["variance"].iloc[0])
    columns: dict[str, Floats] = defaultdict(lambda: np.empty(len(policy_risks)))
    remote = np.zeros(len(policy_risks), dtype=bool)
    waits = claim_delays(fits)
    segments = {name: waits.get(name, Delay()) for name in numbered(policy_risks["segment"])[1]}
    for pool in pools_of(policy_risks, fits, discount, workers):
        remote[pool.rows] = np.concatenate([_is_remote(risks) for risks in pool.segments])
        for name, values in _costs(pool, policy_risks, shock):
            columns[name][pool.rows] = values
    delays = fits[fits["selected"] & (fits["variable"] == "delay")]
    sources = dict(zip(delays["segment"], delays["source"], strict=True))
    timing = [
        _timing(name, delay, sources.get(name, "default"), discounting.rate, discount)
        for name, delay in segments.items()
    ]
    _review_timing(segments, policy_risks, discount, checks)
    if remote.any():
        checks.warn(
            "remote_deductible",
            f"Under {REMOTE:.1%} of claims exceed the deductible of policy "
            f"{listing(policy_risks['policy_id'][remote])}. Such a premium rests on the fitted "
            "tail alone, and may be far too low or nil. Check the deductibles' unit, and the fit.",
        )
    return {POLICY_COSTS: policy_risks.assign(**columns), PAYMENT_TIMING: DataFrame(timing)}


def _costs(pool: Pool, policy_risks: DataFrame, contagion: float) -> Iterator[tuple[str, Floats]]:
    """One column at a time, so that a large book's are not all held twice."""
    moments = pool.moments
    ground_up = floats(policy_risks["expected_claims"] * policy_risks["mean_claim"])[pool.rows]
    yield "pool_covariance", moments.pool_covariance(contagion)
    yield "variance", moments.variance(contagion)
    yield "mean_payment", moments.mean_payment * pool.thinning / pool.deferral
    yield "discount_factor", moments.discount_factor * pool.deferral
    yield "pure_premium", moments.mean
    yield "payment_second_moment", moments.second_moment * pool.thinning
    yield "ground_up_loss", ground_up * moments.ground_up_factor * pool.deferral
    yield "interest_variance", moments.interest_variance
    yield "interest_covariance", moments.interest_covariance


def _is_remote(risks: Risks) -> Flags:
    reach = risks.shape.quantile(1 - REMOTE * risks.shape.sf(0)) * risks.mean_claim
    return np.asarray((floats(risks.cover.deductible) >= reach) & (reach > 0))


def _timing(
    segment: str, wait: Delay, source: str, rate: float, discount: Discount
) -> dict[str, object]:
    delay = wait.distribution
    return {
        "segment": segment,
        "rate": rate,
        "volatility": discount.volatility,
        "term": discount.term,
        "horizon": discount.horizon,
        "delay_source": source,
        "delay_family": delay.family if delay else None,
        "delay_parameters": json.dumps(delay.parameters) if delay else None,
        "delay_size": "log" if wait.logarithmic else "power",
        "elasticity": wait.elasticity,
    }


def _review_timing(
    segments: dict[str, Delay], risks: DataFrame, discount: Discount, checks: Checks
) -> None:
    means = risks.groupby("segment")["mean_claim"].mean()
    if discount.applies:
        if untimed := [name for name, wait in segments.items() if wait.distribution is None]:
            checks.warn(
                "no_delay",
                f"The data do not say when claims of {listing(untimed)} are paid, so they are "
                "taken as paid when they occur. Declare fitting.delay with its parameters.",
            )
    elif slow := [
        name for name, wait in segments.items() if _usual(wait, means[name]) > LONG_DELAY
    ]:
        checks.info(
            "undiscounted",
            f"Claims of {listing(slow)} usually take over {LONG_DELAY:g} years to pay, and are not "
            "discounted. To allow for interest, set discounting.rate.",
        )


def _usual(wait: Delay, mean_claim: float) -> float:
    if wait.distribution is None:
        return 0.0
    return float(wait.distribution.quantile(0.5) * wait.stretch(np.ones(1), mean_claim)[0])
