"""Fits that keep the claims' own shape: empirical, or a body spliced to a fitted tail."""

from dataclasses import replace

import numpy as np
from scipy import special
from scipy.interpolate import PchipInterpolator

from losscost.actuarial.distributions import Empirical, GeneralisedPareto, Severity, Spliced
from losscost.actuarial.fitting.goodness import Goodness
from losscost.actuarial.fitting.likelihood import Fit, fit_severity, judge, status_of
from losscost.actuarial.fitting.sample import Sample

MOST_VALUES = 1000
FEWEST_IN_TAIL = 20
FEWEST_EDGES = 3


def fit_empirical(sample: Sample) -> Fit[Severity]:
    """The claims themselves (Kaplan-Meier if censored or truncated), as at most 1,000 values.

    Args:
        sample: The claims, from `Sample.of` or `Sample.grouped`.

    >>> round(fit_empirical(Sample.of([100, 200, 600])).distribution.mean)
    300
    """
    return _untested(sample.product_limit().condensed(MOST_VALUES), sample, "ok")


def fit_ogive(sample: Sample) -> Fit[Severity]:
    """A smooth distribution that gives each band its own share of the claims.

    ln x is a monotone cubic in Φ⁻¹(F(x)) through the bands' edges (Fritsch and Carlson, 1980), and
    straight beyond them. So a lognormal is recovered, and each end is that of a lognormal.
    """
    bands = sample.intervals
    if len(sample.values) or sample.truncation:
        raise ValueError("an ogive needs size bands that begin at zero")
    edges, shares = bands.high[:-1], np.cumsum(bands.weights)[:-1] / sample.size
    if len(edges) < FEWEST_EDGES or np.any(edges > bands.low[1:]):
        raise ValueError(f"an ogive needs over {FEWEST_EDGES} bands that do not overlap")
    known, logs = special.ndtri(shares), np.log(edges)
    # The largest of n claims lies at about 1 − 1/n, and the bands say nothing of rarer ones.
    reach = -special.ndtri(0.1 / sample.size)
    cuts = np.union1d(np.linspace(-reach, reach, MOST_VALUES - len(known) - 1), known)
    scores = (cuts[:-1] + cuts[1:]) / 2
    within = np.clip(scores, known[0], known[-1])
    slopes = np.diff(logs) / np.diff(known)
    beyond = (scores - within) * np.where(scores < within, slopes[0], slopes[-1])
    amounts = np.exp(PchipInterpolator(known, logs)(within) + beyond)
    weights = np.diff(np.r_[0, special.ndtr(cuts[1:-1]), 1])
    band = np.searchsorted(known, scores)
    amounts = np.clip(amounts, bands.low[band], bands.high[band])
    return _untested(Empirical(amounts, sample.size * weights), sample, "ok")


def fit_spliced(
    sample: Sample, threshold: float | None = None, body: str = "empirical", bins: int = 20
) -> Fit[Severity]:
    """A body up to the threshold and a generalised Pareto beyond it, by maximum likelihood.

    The likelihood is a product of the two parts, the body's being censored at the threshold.
    By default the tail is the largest 10% of claims, or the largest 10√n if that is fewer.

    Args:
        sample: The claims, from `Sample.of` or `Sample.grouped`.
        threshold: Where the tail begins.
        body: "empirical", or the family of the claims below the threshold.
        bins: About how many bins the chi-square test has.

    >>> claims = Sample.of(np.arange(1, 1001) ** 2)
    >>> print(round(float(fit_spliced(claims, threshold=900.5**2).distribution.sf(900.5**2)), 2))
    0.1
    """
    if not len(sample.values):
        raise ValueError("a spliced distribution needs individual claims, not bands")
    if threshold is None:
        in_body = sample.size - min(0.1 * sample.size, 10 * sample.size**0.5)
        threshold = float(sample.values[np.searchsorted(sample.cumulative[1:-1], in_body)])
    below, above = sample.split(threshold)
    if min(below.weights.sum(), above.weights.sum()) < FEWEST_IN_TAIL:
        raise ValueError(f"fewer than {FEWEST_IN_TAIL} claims lie on one side of {threshold:,.6g}")
    tail = fit_severity(above, "generalised_pareto")
    excess = tail.distribution
    assert isinstance(excess, GeneralisedPareto)

    def joined(shape: Severity, whole: Severity, *parts: Fit[Severity]) -> tuple[Spliced, str]:
        spliced = Spliced(shape, threshold, float(whole.sf(threshold)), excess.xi, excess.beta)
        failed = [fit.status for fit in parts if fit.status in ("boundary", "not_converged")]
        return spliced, status_of(spliced, *failed[:1])

    if body == "empirical":
        whole = sample.product_limit()
        weights = np.where(np.less_equal(whole.values, threshold), whole.weights, 0)
        few = Empirical(whole.values, weights).condensed(MOST_VALUES)
        # Rounding must not lift the largest over the threshold, where it would no longer count.
        few = Empirical(np.minimum(few.values, threshold), few.weights)
        spliced, status = joined(few, whole, tail)
        return _untested(spliced, sample, status)
    lower = fit_severity(below, body)
    spliced, status = joined(lower.distribution, lower.distribution, lower, tail)
    return replace(judge(spliced, sample, lower.fitted + tail.fitted, bins), status=status)


def _untested(severity: Severity, sample: Sample, status: str) -> Fit[Severity]:
    """A copy of the claims has no likelihood to compare, and chi-square cannot test it."""
    goodness = Goodness(severity, sample)
    return Fit(severity.family, severity, status, 0, sample.size, None, None, goodness)
