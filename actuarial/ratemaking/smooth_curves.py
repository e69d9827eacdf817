"""A factor's fitted relativities, and the fit of a category too wide to join the other terms."""

from dataclasses import dataclass

import numpy as np

from losscost.actuarial.arrays import Floats, floats
from losscost.actuarial.ratemaking.posterior import FIRST_VARIANCE, updated
from losscost.actuarial.ratemaking.smooth_terms import PRIORS, SmoothFactor

LONGEST_STEP = 1.5
"""No row's log mean moves by more in one step."""
UPDATES = 200
"""Of a wide factor's variance in one step. Each is cheap, and near 0 they are slow to settle."""


@dataclass(frozen=True)
class Curve:
    """The relativities of a factor's levels, or of the cells of a two-way table."""

    relativities: Floats
    std_errs: Floats
    """Of their logarithms."""


def from_base(factor: SmoothFactor, logs: Floats, variances: Floats) -> Curve:
    """Relative to the base level, with the rounding that is left in any bounds taken out."""
    relativities = np.exp(logs - logs[factor.base])
    if factor.direction:
        rising = factor.direction * relativities[: factor.bins]
        relativities[: factor.bins] = factor.direction * np.maximum.accumulate(rising)
        relativities /= relativities[factor.base]
    std_errs = np.sqrt(np.maximum(variances, 0))
    relativities[list(factor.pins)] = list(factor.pins.values())
    std_errs[[factor.base, *factor.pins]] = 0
    return Curve(relativities, std_errs)


class WideFactor:
    """A category of many levels. Each is shrunk on its own, given all the other terms."""

    def __init__(self, factor: SmoothFactor, *, by_pairs: bool) -> None:
        """With `by_pairs`, the spread of the levels is judged only by how two rows of one level
        agree. A lone large claim may as well be chance as a dear level.
        """
        self.factor = factor
        self.by_pairs = by_pairs
        self.logs = np.zeros(factor.size)
        self.variance = FIRST_VARIANCE
        self.errors = np.zeros(factor.size)

    def step(self, residuals: Floats, weights: Floats, *, tune: bool) -> Floats:
        """Move the levels, and return how far each row moves."""
        factor = self.factor
        information = np.bincount(factor.levels, weights, factor.size)
        score = np.bincount(factor.levels, residuals, factor.size) + information * self.logs
        squares, own_weights = score**2, np.zeros(factor.size)
        if self.by_pairs:  # each row's own square gives way to its expected value
            own = residuals + weights * self.logs[factor.levels]
            squares += information - np.bincount(factor.levels, own**2, factor.size)
            own_weights += np.bincount(factor.levels, weights**2, factor.size)
        for _ in range(UPDATES if tune else 0):
            shrink = 1 / (1 + self.variance * information)
            fit = self.variance * np.sum(shrink**2 * (squares + self.variance * own_weights))
            self.variance = updated(self.variance, fit, np.sum(1 - shrink), *PRIORS["wide"])
        self.errors = self.variance / (1 + self.variance * information)
        change = np.clip(self.errors * score - self.logs, -LONGEST_STEP, LONGEST_STEP)
        for level, relativity in factor.pins.items():
            base = self.logs[factor.base] + change[factor.base]
            change[level] = base + np.log(relativity) - self.logs[level]
        self.logs += change
        return floats(change[factor.levels])

    def curve(self) -> Curve:
        variances = self.errors + self.errors[self.factor.base]
        return from_base(self.factor, self.logs, floats(variances))
