"""What a file shows of a claim whose ground-up size is X.

    g(X) = share · (min(X, top) − deducted)   if X > floor, and nothing otherwise

Whole, truncated, capped and net amounts are all cases of it, and so is what a policy pays.
See Klugman, Panjer and Willmot, Loss Models, chapter 8.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from losscost.actuarial.arrays import Flags, Floats, Integers, floats, ratio
from losscost.actuarial.distributions import Severity

ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Lens:
    """One g for each policy or claim. No floor is below its `deducted`, or above its `top`."""

    floor: Floats
    top: Floats
    deducted: Floats
    share: Floats

    def __getitem__(self, rows: Integers | Flags) -> Self:
        return type(self)(*(values[rows] for values in vars(self).values()))

    def seen(self, claim: Severity, scale: Floats) -> Floats:
        """P(X > floor), where X is scale × `claim`."""
        return np.where(self.share > 0, claim.sf(self.floor / scale), 0.0)

    def moment(self, claim: Severity, scale: Floats, order: int = 1) -> Floats:
        """E[g(X)] or E[g(X)²]. Past the floor, g is a jump plus a layer."""
        jump = self.floor - self.deducted
        attachment = self.floor / scale
        width = (self.top - self.floor) / scale
        layer = scale * claim.layer_moment(attachment, width)
        if order == 1:
            return floats(self.share * (jump * claim.sf(attachment) + layer))
        square = scale**2 * claim.layer_moment(attachment, width, 2)
        return floats(self.share**2 * (jump**2 * claim.sf(attachment) + 2 * jump * layer + square))

    def ground_up(self, recorded: Floats) -> Floats:
        """The X that shows as each amount. Where it is `censored`, X is at least that."""
        return floats(np.maximum(self.deducted + ratio(recorded, self.share, 0.0), self.floor))

    def censored(self, recorded: Floats) -> Flags:
        return np.asarray(self.ground_up(recorded) >= self.top * (1 - ROUNDING))
