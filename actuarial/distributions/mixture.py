"""The claims of several classes that share a shape and differ in size."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from losscost.actuarial.arrays import Floats, floats
from losscost.actuarial.distributions.severity import Severity

BISECTIONS = 50


@dataclass(frozen=True)
class Mixture(Severity):
    """Each of `parts` with the probability in `shares`, which add to 1."""

    family = "mixture"
    parts: tuple[Severity, ...]
    shares: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.parts) != len(self.shares) or not np.isclose(sum(self.shares), 1):
            raise ValueError("a mixture needs a share for each part, and they must add to 1")

    @property
    def upper_end(self) -> float:
        return max(part.upper_end for part in self.parts)

    def sf(self, x: ArrayLike) -> Floats:
        return self._average(lambda part: part.sf(x))

    def logpdf(self, x: ArrayLike) -> Floats:
        logs = np.stack([part.logpdf(x) for part in self.parts], axis=-1)
        return floats(special.logsumexp(logs, axis=-1, b=self.shares))

    def quantile(self, probability: ArrayLike) -> Floats:
        """By bisection: it lies between the least and the greatest of the parts' quantiles."""
        own = [part.quantile(probability) for part in self.parts]
        low, high = np.min(own, axis=0), np.max(own, axis=0)
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            is_reached = self.cdf(middle) >= floats(probability)
            low, high = np.where(is_reached, low, middle), np.where(is_reached, middle, high)
        return floats(high)

    def partial_moment(self, low: ArrayLike, high: ArrayLike, order: int = 1) -> Floats:
        return self._average(lambda part: part.partial_moment(low, high, order))

    def scaled(self, factor: float) -> Self:
        return replace(self, parts=tuple(part.scaled(factor) for part in self.parts))

    def _average(self, figure: Callable[[Severity], Floats]) -> Floats:
        pairs = zip(self.shares, self.parts, strict=True)
        return floats(sum(share * figure(part) for share, part in pairs))
