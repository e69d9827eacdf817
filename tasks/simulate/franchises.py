"""A franchise pays a claim whole if it exceeds the deductible, and nothing otherwise.

That is full cover of fewer and larger claims: those of the shape given that it exceeds the
deductible. So the mathematics of ordinary deductibles serves for both.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, Integers, floats, ratio
from losscost.actuarial.distributions import Cover, Recorded, Severity
from losscost.schemas.columns import filled
from losscost.tasks.study.bases import PAID

MOST_SHAPES = 24
"""Close franchises beyond this many share a shape. Each policy still has its exact mean."""
REMOTE = 1e-12


@dataclass(frozen=True, eq=False)
class Group:
    """Some of a segment's policies, as claims of one shape under an ordinary cover."""

    places: Integers
    shape: Severity
    cover: Cover
    thinning: Floats | float = 1.0
    """Its claims for each ground-up claim."""
    enlargement: float = 1.0
    """Its mean claim over the ground-up one."""


def cover_of(policies: DataFrame) -> Cover:
    """The terms of each policy; a blank term leaves the claim as it is."""
    return Cover(
        filled(policies["deductible"], 0.0),
        filled(policies["limit"], np.inf),
        filled(policies["coinsurance"], 1.0),
    )


def groups_of(policies: DataFrame, shape: Severity) -> Iterator[Group]:
    """One segment's rows of `policy_risks`: the ordinary ones together, and franchises by size."""
    is_franchise = policies["franchise"].to_numpy(bool, na_value=False)
    if not is_franchise.any():
        yield Group(np.arange(len(policies)), shape, cover_of(policies))
        return
    mean = floats(policies["mean_claim"])
    threshold = ratio(policies["deductible"].fillna(0), mean, 0.0)
    is_franchise = is_franchise & (threshold > 0) & (shape.sf(threshold) > REMOTE)
    if len(ordinary := np.flatnonzero(~is_franchise)):
        yield Group(ordinary, shape, cover_of(policies.iloc[ordinary]))
    franchises = np.flatnonzero(is_franchise)
    kind = np.log(threshold[franchises])
    if len(np.unique(kind)) > MOST_SHAPES:
        kind = np.round((kind - kind.min()) / np.ptp(kind) * (MOST_SHAPES - 1))
    for places in (franchises[kind == each] for each in np.unique(kind)):
        rows = policies.iloc[places]
        above = Recorded(shape, float(np.median(threshold[places])))
        cover = cover_of(rows.assign(deductible=0.0))
        exact = PAID.lens(rows).moment(shape, mean[places])
        thinning = ratio(exact, cover.moment(above, scale=mean[places]), 0.0)
        yield Group(places, above.scaled(1 / above.mean), cover, thinning, above.mean)
