"""pure_premium: the exact moments of each policy's discounted loss."""

import json

import numpy as np
from pandas import DataFrame

from losscost.actuarial.aggregate import Discount, Risks
from losscost.actuarial.arrays import Flags, Floats, floats
from losscost.engine.checks import Checks
from losscost.engine.step import Outputs, step
from losscost.engine.workers import Workers
from losscost.schemas.problems import listing
from losscost.schemas.spec.simulation import Discounting
from losscost.schemas.tables.simulation import PAYMENT_TIMING, POLICY_COSTS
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
    columns: dict[str, Floats] = {}
    remote = np.zeros(len(policy_risks), dtype=bool)
    segments: dict[str, Risks] = {}
    for pool in pools_of(policy_risks, fits, discount, workers):
        segments |= {risks.name: risks for risks in pool.segments}
        remote[pool.rows] = np.concatenate([_is_remote(risks) for risks in pool.segments])
        for name, values in _costs(pool, shock).items():
            columns.setdefault(name, np.empty(len(policy_risks)))[pool.rows] = values
    delays = fits[fits["selected"] & (fits["variable"] == "delay")]
    sources = dict(zip(delays["segment"], delays["source"], strict=True))
    timing = [
        _timing(segments[name], sources.get(name, "default"), discounting.rate, discount)
        for name in sorted(segments)
    ]
    _review_timing(list(segments.values()), discount, checks)
    if remote.any():
        checks.warn(
            "remote_deductible",
            f"Under {REMOTE:.1%} of claims exceed the deductible of policy "
            f"{listing(policy_risks['policy_id'][remote])}. Such a premium rests on the fitted "
            "tail alone, and may be far too low or nil. Check the deductibles' unit, and the fit.",
        )
    return {POLICY_COSTS: policy_risks.assign(**columns), PAYMENT_TIMING: DataFrame(timing)}


def _costs(pool: Pool, contagion: float) -> dict[str, Floats]:
    moments = pool.moments
    ground_up = np.concatenate([each.expected_claims * each.mean_claim for each in pool.segments])
    return {
        "mean_payment": moments.mean_payment,
        "discount_factor": moments.discount_factor,
        "pure_premium": moments.mean,
        "payment_second_moment": moments.second_moment,
        "ground_up_loss": ground_up * moments.ground_up_factor,
        "interest_variance": moments.interest_variance,
        "interest_covariance": moments.interest_covariance,
        "variance": moments.variance(contagion),
        "pool_covariance": moments.pool_covariance(contagion),
    }


def _is_remote(risks: Risks) -> Flags:
    reach = risks.shape.quantile(1 - REMOTE * risks.shape.sf(0)) * risks.mean_claim
    return np.asarray((floats(risks.cover.deductible) >= reach) & (reach > 0))


def _timing(risks: Risks, source: str, rate: float, discount: Discount) -> dict[str, object]:
    delay = risks.delay.distribution
    return {
        "segment": risks.name,
        "rate": rate,
        "volatility": discount.volatility,
        "term": discount.term,
        "horizon": discount.horizon,
        "delay_source": source,
        "delay_family": delay.family if delay else None,
        "delay_parameters": json.dumps(delay.parameters) if delay else None,
        "delay_size": "log" if risks.delay.logarithmic else "power",
        "elasticity": risks.delay.elasticity,
    }


def _review_timing(segments: list[Risks], discount: Discount, checks: Checks) -> None:
    if discount.applies:
        if untimed := [risks.name for risks in segments if risks.delay.distribution is None]:
            checks.warn(
                "no_delay",
                f"The data do not say when claims of {listing(untimed)} are paid, so they are "
                "taken as paid when they occur. Declare fitting.delay with its parameters.",
            )
    elif slow := [risks.name for risks in segments if _usual_delay(risks) > LONG_DELAY]:
        checks.info(
            "undiscounted",
            f"Claims of {listing(slow)} usually take over {LONG_DELAY:g} years to pay, and are not "
            "discounted. To allow for interest, set discounting.rate.",
        )


def _usual_delay(risks: Risks) -> float:
    if risks.delay.distribution is None:
        return 0.0
    stretch = risks.delay.stretch(np.ones(1), float(risks.mean_claim.mean()))[0]
    return float(risks.delay.distribution.quantile(0.5) * stretch)
