"""The policies as the steps that price them see them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, Integers
from losscost.actuarial.pricing import Estimate, PolicyLosses
from losscost.engine.checks import Checks
from losscost.schemas.keys import groups, rows_at
from losscost.tasks.fit.selected import claim_shapes
from losscost.tasks.simulate.franchises import groups_of

NOTABLE_ERROR = 0.01


@dataclass(frozen=True)
class Book:
    """`policy_costs` and `policy_risks`, which have the same policies in the same order."""

    costs: DataFrame
    risks: DataFrame
    fits: DataFrame
    contagion: float

    @cached_property
    def mean(self) -> Floats:
        return self.costs["pure_premium"].to_numpy(np.float64)

    @cached_property
    def variance(self) -> Floats:
        return self.costs["variance"].to_numpy(np.float64)

    def segments(self, rows: Integers | None = None) -> Iterator[tuple[Integers, PolicyLosses]]:
        """Each segment's positions among `rows`, by default all policies, and their losses."""
        shapes = claim_shapes(self.fits)
        rows = np.arange(len(self.risks)) if rows is None else rows
        for segment, places in groups(rows_at(self.risks[["segment"]], rows), "segment").items():
            if segment not in shapes:
                continue
            risks = rows_at(self.risks, rows[places])
            discount = self.costs["discount_factor"].to_numpy()[rows[places]]
            for group in groups_of(risks, shapes[segment]):
                losses = PolicyLosses(
                    group.shape,
                    risks["expected_claims"].to_numpy()[group.places] * group.thinning,
                    risks["mean_claim"].to_numpy()[group.places] * group.enlargement,
                    group.cover,
                    self.contagion,
                    discount[group.places],
                )
                yield places[group.places], losses

    def measure(
        self, function: Callable[[PolicyLosses], Estimate], rows: Integers | None = None
    ) -> Estimate:
        """A figure for each of `rows`, which is 0 in a segment that has no claims."""
        values, error = np.zeros(len(self.risks if rows is None else rows)), 0.0
        for places, losses in self.segments(rows):
            values[places], found = function(losses)
            error = max(error, found)
        return Estimate(values, error)


def quantile_function(pool_distribution: DataFrame, pool: str) -> DataFrame:
    """One pool's rows of `pool_distribution`."""
    return pool_distribution[pool_distribution["pool"] == pool]


def probability_within(curve: DataFrame, amount: float) -> float:
    """P(loss ≤ amount), counting all of an atom that the amount just reaches."""
    levels, losses = curve["probability"].to_numpy(), curve["loss"].to_numpy()
    above = int(np.searchsorted(losses, amount * (1 + 1e-12), "right"))
    if above in (0, len(losses)):
        return float(above > 0)
    return float(np.interp(amount, losses[above - 1 : above + 1], levels[above - 1 : above + 1]))


def note_interpolation(what: str, error: float, checks: Checks) -> None:
    if error:
        record = checks.warn if error > NOTABLE_ERROR else checks.info
        message = f"{what} are interpolated, with errors of up to {error:.2%} in a sample."
        record("interpolated", f"{message} Fewer distinct deductibles and limits reduce them.")
