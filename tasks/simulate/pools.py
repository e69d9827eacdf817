"""Policies' columns and the spec's assumptions, as the mathematics takes them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.aggregate import Delay, Discount, Risks, policy_moments
from losscost.actuarial.aggregate.moments import PolicyMoments
from losscost.actuarial.arrays import Integers
from losscost.actuarial.distributions import Cover
from losscost.engine.step import Setting
from losscost.engine.workers import Workers
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.spec.simulation import Discounting
from losscost.tasks.fit.selected import claim_delays, claim_shapes

TermMonths = Annotated[int, Setting("experience.term_months")]


@dataclass(frozen=True, eq=False)
class Pool:
    """The policies that share one fund, segment by segment."""

    name: str
    rows: Integers
    """Where its policies are in `policy_risks`."""
    segments: list[Risks]
    moments: PolicyMoments


def cover_of(policies: DataFrame) -> Cover:
    """The terms of each policy; a blank term leaves the claim as it is."""
    return Cover(
        policies["deductible"].to_numpy(na_value=0.0),
        policies["limit"].to_numpy(na_value=np.inf),
        policies["coinsurance"].to_numpy(na_value=1.0),
    )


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
    claims, sizes = (policy_risks[name].to_numpy() for name in ("expected_claims", "mean_claim"))
    cover = cover_of(policy_risks)
    for pool, members in groups.items():
        segments = [
            Risks(name, shapes[name], claims, sizes, cover, delays.get(name, Delay()))[rows]
            for name, rows in members.items()
        ]
        rows = np.concatenate(list(members.values()))
        moments = policy_moments(segments, discount, workers.map)
        if (unbounded := rows[~np.isfinite(moments.second_moment)]).size:
            names = listing(policy_risks["segment"].iloc[unbounded].unique())
            reason = f"unlimited claims in segment {names} have no finite variance"
            remedy = "Give these policies a limit, or choose a lighter tail under [fitting]"
            raise InputError(_refusal(policy_risks, unbounded, reason, remedy))
        yield Pool(pool, rows, segments, moments)


def _rows_by_pool_and_segment(policy_risks: DataFrame) -> list[tuple[tuple[str, str], Integers]]:
    (pool, pools), (segment, segments) = (
        pd.factorize(policy_risks[name], sort=True) for name in ("pool", "segment")
    )
    # A narrow integer type is sorted by radix, in linear time.
    group = (pool * len(segments) + segment).astype(np.min_scalar_type(len(pools) * len(segments)))
    order = np.argsort(group, kind="stable")
    runs = np.split(order, np.flatnonzero(np.diff(group[order])) + 1) if len(order) else []
    return [((pools[pool[rows[0]]], segments[segment[rows[0]]]), rows) for rows in runs]


def _refusal(policy_risks: DataFrame, rows: Integers, reason: str, remedy: str) -> Problem:
    policies = listing(policy_risks["policy_id"].iloc[rows])
    return Problem(f"{reason}, so policy {policies} cannot be priced", remedy)
