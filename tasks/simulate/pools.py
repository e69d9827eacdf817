"""Policies' columns and the spec's assumptions, as the mathematics takes them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pandas import DataFrame

from losscost.actuarial.aggregate import Delay, Discount, Risks, policy_moments
from losscost.actuarial.aggregate.moments import PolicyMoments
from losscost.actuarial.arrays import Floats, Integers, floats
from losscost.actuarial.distributions import Cover, Severity
from losscost.engine.step import Setting
from losscost.engine.workers import Workers
from losscost.schemas.columns import filled
from losscost.schemas.keys import numbered, rows_at
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.spec.simulation import Discounting
from losscost.tasks.fit.selected import claim_delays, claim_shapes
from losscost.tasks.simulate.franchises import groups_of
from losscost.tasks.study.bases import TERMS

FIGURES = ["expected_claims", "mean_claim", "years_later", *TERMS]
TermMonths = Annotated[int, Setting("experience.term_months")]


@dataclass(frozen=True, eq=False)
class Pool:
    """The policies that share one fund, segment by segment."""

    name: str
    rows: Integers
    """Where its policies are in `policy_risks`."""
    segments: list[Risks]
    moments: PolicyMoments
    thinning: Floats
    """For each policy, the claims in `segments` for each of its ground-up claims."""
    deferral: Floats
    """The discount for a term that is longer or shorter than the usual. Its payments include it."""


def discount_of(discounting: Discounting, term_months: int) -> Discount:
    force = float(np.log1p(discounting.rate))
    return Discount(force, discounting.volatility, term_months / 12, discounting.horizon)


def pools_of(
    policy_risks: DataFrame,
    fits: DataFrame,
    discount: Discount,
    workers: Workers,
) -> Iterator[Pool]:
    """Each pool with its policies' moments. A policy that cannot be priced is refused."""
    groups: dict[str, dict[str, Integers]] = {}
    for (pool, segment), rows in _rows_by_pool_and_segment(policy_risks):
        groups.setdefault(pool, {})[segment] = rows
    priced = {segment: rows for pool in groups.values() for segment, rows in pool.items()}
    shapes, delays = claim_shapes(fits), claim_delays(fits)
    if unfitted := [name for name in priced if name not in shapes]:
        remedy = "Give its claims, or a severity with parameters under [fitting.segments]"
        raise InputError(
            _refusal(policy_risks, priced[name], f"segment {name} has no claim sizes", remedy)
            for name in unfitted
        )
    for pool, members in groups.items():
        parts = [
            part
            for name, rows in members.items()
            for part in _risks(
                name, policy_risks, rows, shapes[name], delays.get(name, Delay()), discount
            )
        ]
        segments = [part[0] for part in parts]
        rows, thinning, deferral = (
            np.concatenate([part[at] for part in parts]) for at in (1, 2, 3)
        )
        del parts  # a large pool's would be held until it had been simulated
        moments = policy_moments(segments, discount, workers.map)
        if (unbounded := rows[~np.isfinite(moments.second_moment)]).size:
            names = listing(policy_risks["segment"].iloc[unbounded].unique())
            reason = f"unlimited claims in segment {names} have no finite variance"
            remedy = "Give these policies a limit, or choose a lighter tail under [fitting]"
            raise InputError(_refusal(policy_risks, unbounded, reason, remedy))
        yield Pool(pool, rows, segments, moments, thinning, deferral)


def _risks(
    segment: str,
    policy_risks: DataFrame,
    rows: Integers,
    shape: Severity,
    delay: Delay,
    discount: Discount,
) -> Iterator[tuple[Risks, Integers, Floats, Floats]]:
    """A segment's policies in groups of one shape, each with its rows, thinning and deferral."""
    policies = rows_at(policy_risks[FIGURES], rows)
    for number, group in enumerate(groups_of(policies, shape)):
        own = rows_at(policies, group.places)
        cover, waits = group.cover, delay
        deferral = np.exp(-discount.force * filled(own["years_later"], 0.0))
        if (deferral != 1).any():
            # A share cannot exceed 1, so the whole claim is scaled, and its deductible with it.
            cover = Cover(cover.deductible * deferral, cover.limit * deferral, cover.coinsurance)
        if delay.distribution and group.enlargement != 1:
            longer = delay.distribution.scaled(group.enlargement**delay.elasticity)
            waits = replace(delay, distribution=longer)
        risks = Risks(
            f"{segment}/{number}" if number else segment,
            group.shape,
            floats(own["expected_claims"]) * group.thinning,
            floats(own["mean_claim"]) * group.enlargement * deferral,
            cover,
            waits,
        )
        yield risks, rows[group.places], np.broadcast_to(group.thinning, len(own)), deferral


def _rows_by_pool_and_segment(policy_risks: DataFrame) -> list[tuple[tuple[str, str], Integers]]:
    (pool, pools), (segment, segments) = (
        numbered(policy_risks[name]) for name in ("pool", "segment")
    )
    # A narrow integer type is sorted by radix, in linear time.
    group = (pool * len(segments) + segment).astype(np.min_scalar_type(len(pools) * len(segments)))
    order = np.argsort(group, kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(group[order])) + 1) if len(order) else []
    return [((pools[pool[rows[0]]], segments[segment[rows[0]]]), rows) for rows in runs]


def _refusal(policy_risks: DataFrame, rows: Integers, reason: str, remedy: str) -> Problem:
    policies = listing(policy_risks["policy_id"].iloc[rows])
    return Problem(f"{reason}, so policy {policies} cannot be priced", remedy)
