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


CORRECTIONS: tuple[Correction, ...] = (
    Correction(
        "occurred_basis",
        "0.2.0",
        "A valuation within an origin reserved for accidents that had not happened, and took a "
        "premium earned so far for the whole origin's. A reserve is now for the accidents that "
        "have "
        'occurred, unless reserving.basis = "whole_origin". An origin too young for any factor '
        "follows the one before, and a tail curve leaves out the factors of a running origin.",
        ("development_factors", "projections", "method_ultimates", "ultimates", "reserves"),
        ("origin_incomplete",),
    ),
    Correction(
        "curved_interpolation",
        "0.2.0",
        "An origin between two ages was taken to develop at an even pace, which overstated its "
        "reserve. It now follows a curve through the factors, and has a range.",
        ("projections", "reserve_ranges"),
        ("factor_interpolated",),
    ),
    Correction(
        "quiet_newest_origin",
        "0.2.0",
        "A segment's newest origins had no row, and so no reserve, until their first transaction. "
        "They now have cells of zero.",
        ("triangles", "exposure"),
    ),
    Correction(
        "cape_cod_on_level",
        "0.2.0",
        "Cape Cod used premium as earned, whatever experience.rate_changes said. It now uses "
        "premium at current rates.",
        ("method_ultimates",),
    ),
    Correction(
        "high_low_from_zero",
        "0.2.0",
        "exclude_high_low kept a link ratio that starts at zero, and dropped the next highest. A "
        "rise from zero now ranks highest.",
        ("link_ratios", "development_factors"),
    ),
    Correction(
        "bootstrap_exclusions",
        "0.2.0",
        "An origin with a link ratio left out still gave the bootstrap that ratio's effect as "
        "residuals. The cells before it are now fitted on their own.",
        ("reserve_ranges", "reserve_quantiles"),
    ),
    Correction(
        "quantile_floor",
        "0.2.0",
        "A reserve's low quantiles could recover more than had been paid. None is now below minus "
        "the losses to date.",
        ("reserve_quantiles",),
    ),
)
