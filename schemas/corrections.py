"""Wrong results that a release has corrected. `verify` names them, and the manual lists them."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Correction:
    """A change that moves figures of an earlier release."""

    name: str
    release: str
    """The first release that has it."""
    description: str
    """Which books it concerns, what was wrong, and what is done now."""
    views: tuple[str, ...]
    """The first views whose figures it moves. Those computed from them follow."""
    checks: tuple[str, ...] = ()
    """Checks of which a run now raises one wherever it applies; none if it can apply unseen."""

    def is_later_than(self, release: str) -> bool:
        return _order(self.release) > _order(release)


def _order(release: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", release)[:3]]


CORRECTIONS: tuple[Correction, ...] = ()
