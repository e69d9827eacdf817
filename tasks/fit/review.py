"""The reasons to doubt the severity that a segment is priced with."""

import numpy as np

from losscost.actuarial.distributions import Severity
from losscost.actuarial.fitting import Fit
from losscost.actuarial.fitting.selection import PLAUSIBLE_CV, cv_within, is_adequate, keeps_close
from losscost.tasks.fit.pins import warn_if_faulty
from losscost.tasks.fit.sizes import Sizes
from losscost.tasks.generate_claims.findings import FEWEST_CLAIMS, Findings

MOST_UNSEEN = 0.5
"""The share of the cost that may lie in one band, inside which the shape is a guess."""
CLOSE_MEAN = 1.5
"""The factor by which a fit's mean may differ from the triangle's."""
MOST_CLAIMS, CLOSE_MEAN_OF_MOST = 2 / 3, 1.1
"""Bands with this share of a triangle's claims are not just its latest, so must come closer."""


def review_selected(
    sizes: Sizes, first: Fit[Severity], best: Fit[Severity], findings: Findings
) -> None:
    """`best` was selected, and `first` ranked highest."""
    segment, remedy = sizes.segment, "See fit_quantiles, or pin fitting.severity."
    if best.family == "empirical" and not len(sizes.sample.values):
        message = (
            "No family with a finite variance fits the size bands of {segments}, so a smooth curve "
            "through them gives the shape, and is extended beyond the last."
        )
        findings.info("severity_empirical", message, segment)
    elif best.family == "empirical":
        message = (
            "No family with a finite variance fits {segments}, so the claims themselves give the "
            "shape, and none can exceed the largest so far."
        )
        say = findings.info if sizes.synthetic else findings.warn
        say("severity_empirical", f"{message} {remedy}", segment)
    elif not is_adequate(best) or not (sizes.synthetic or keeps_close(best)):
        message = "The severity of {segments} fails chi-square, and strays far from its claims."
        findings.warn("severity_fits_poorly", f"{message} {remedy}", segment)
    elif not (cv_within(best, PLAUSIBLE_CV) or _has_assumed_cv(best, sizes)):
        message = "The CV of the severity of {segments} is far from what its claims show."
        findings.warn("severity_extrapolated", f"{message} {remedy}", segment)
    elif first.status.startswith("infinite") and not sizes.synthetic:
        if best.family == "spliced" and not is_adequate(first):
            return  # a family that misses the claims says less of their tail than its own fit does
        message = (
            "The closest fit to {segments} has no finite variance. A lighter tail is used, which "
            "may understate high layers."
        )
        findings.warn("severity_heavy_tail", f"{message} {remedy}", segment)


def review_pinned(sizes: Sizes, fit: Fit[Severity], findings: Findings) -> None:
    """Declared parameters are judged by their CV alone, since their scale moves no price."""
    warn_if_faulty(fit, "severity", sizes.segment, findings)
    if fit.status != "ok" or sizes.synthetic or sizes.count < FEWEST_CLAIMS:
        return
    if not cv_within(fit, PLAUSIBLE_CV) or (fit.fitted and not is_adequate(fit)):
        message = f"The pinned {fit.family} severity fits the claims of {{segments}} poorly."
        findings.warn("severity_fits_poorly", f"{message} See fit_quantiles.", sizes.segment)


def review_reach(sizes: Sizes, severity: Severity, findings: Findings) -> None:
    """Where bands or cuts hide amounts, a fit can pass every test and be wrong between them."""
    mean, bands = severity.mean, sizes.sample.intervals
    # What neither the claims nor the level show moves only a wider cover, which `prove` tells of.
    if not np.isfinite(mean) or sizes.level_is_cut:
        return
    if severity.partial_moment(bands.low, bands.high).max(initial=0) > MOST_UNSEEN * mean:
        message = (
            "Most of the cost of {segments} lies in one size band or above a cap, where the shape "
            "is a guess. Give finer bands or uncapped claims."
        )
        findings.warn("severity_mostly_unseen", message, sizes.segment)
    expected = mean * (1 - sizes.nil_share)
    if expected > CLOSE_MEAN * sizes.triangle_mean or CLOSE_MEAN * expected < sizes.triangle_mean:
        message = (
            "The mean of the severity fitted to {segments} is far from its triangle's, to which "
            "prices rescale it. Check that both count the same claims, or pin fitting.severity."
        )
        findings.warn("claims_unlike_triangle", message, sizes.segment)
    elif _lacks_nil_claims(sizes, expected):
        message = (
            "The size bands of {segments} hold fewer and larger claims than its triangle counts, "
            "and prices shrink them to its mean. If the triangle counts nil claims, limits are "
            "then too dear and layers too cheap: count only the claims that cost something."
        )
        findings.warn("claims_unlike_triangle", message, sizes.segment)


def _lacks_nil_claims(sizes: Sizes, mean: float) -> bool:
    """Bands that leave out nil claims have a higher mean, by as much as they are fewer."""
    by_chance = 2 * sizes.overall_cv / np.sqrt(sizes.count)
    is_higher = mean > (CLOSE_MEAN_OF_MOST + by_chance) * sizes.triangle_mean
    return bool(is_higher and MOST_CLAIMS < sizes.share_of_triangle < 1 / CLOSE_MEAN_OF_MOST)


def _has_assumed_cv(fit: Fit[Severity], sizes: Sizes) -> bool:
    """A few generated claims seldom show the CV that they were drawn with."""
    return (
        sizes.synthetic
        and 1 / PLAUSIBLE_CV <= fit.distribution.cv / sizes.overall_cv <= PLAUSIBLE_CV
    )
