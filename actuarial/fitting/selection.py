"""Choosing among fits."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from losscost.actuarial.distributions import Recorded, Severity
from losscost.actuarial.fitting.likelihood import Fit, Kind

SIGNIFICANCE = 0.001
LEAST_CORRELATION = 0.99
CLOSE_CV, PLAUSIBLE_CV = 1.25, 2.0
"""Factors by which a fit's CV may differ from that of the claims."""
LARGEST_UNSEEN_CV = 10.0
LARGEST_GAP = 0.03
"""A gap in the distribution function is the error in the price of a thin layer there."""

_SCORES: Mapping[str, Callable[[Fit[Any]], float | None]] = {
    "chi_square": lambda fit: -fit.chi_square.log_p_value if fit.chi_square else None,
    "qq": lambda fit: fit.goodness.qq.shortfall if fit.goodness else None,
    "ks": lambda fit: fit.goodness.ks if fit.goodness else None,
    "anderson_darling": lambda fit: fit.goodness.anderson_darling if fit.goodness else None,
    "aic": lambda fit: fit.aic,
    "bic": lambda fit: fit.bic,
}


def rank_fits(fits: Sequence[Fit[Kind]], criterion: str = "chi_square") -> list[Fit[Kind]]:
    """The fits from best to worst, with searches that failed last and ties in the order given.

    Chi-square ranks by ln p, which never underflows. Where the criterion is undefined for the fit
    with the best AIC, as chi-square is with no degree of freedom left, AIC ranks them all.

    Args:
        fits: Fits to one sample.
        criterion: "chi_square", "aic", or another choice of `fitting.criterion`.

    >>> fits = fit_severities(Sample.of([95, 98, 100, 102, 105]), ["exponential", "gamma"])
    >>> [fit.family for fit in rank_fits(fits, "aic")]
    ['gamma', 'exponential']
    """
    if criterion not in _SCORES:
        raise ValueError(f"criterion must be one of {', '.join(_SCORES)}, not {criterion!r}")

    def failed(fit: Fit[Kind]) -> bool:
        return fit.status in ("boundary", "not_converged")

    def score(fit: Fit[Kind], name: str) -> float:
        value = _SCORES[name](fit)
        return np.inf if value is None else round(value, 3 if name in ("aic", "bic") else 9)

    tested = [fit for fit in fits if fit.log_likelihood is not None and not failed(fit)]
    best = min(tested, key=lambda fit: score(fit, "aic"), default=None)
    if best and np.isinf(score(best, criterion)):
        criterion = "aic"
    return sorted(fits, key=lambda fit: (failed(fit), score(fit, criterion)))


def is_adequate(fit: Fit[Severity]) -> bool:
    """Whether chi-square accepts it at 0.1%, or else Q-Q and the CV both come close.

    Chi-square alone rejects every family once there are enough real claims. Where tied amounts
    leave it no degree of freedom, Kolmogorov-Smirnov must accept the fit too.
    """
    test, goodness = fit.chi_square, fit.goodness
    if test is None or goodness is None:
        return True
    if test.df < 1 and (goodness.ks or 0) > goodness.ks_critical_value(SIGNIFICANCE):
        return False
    if special.chdtrc(max(test.df, 1), test.statistic) >= SIGNIFICANCE:
        return True
    return (goodness.qq.correlation or 0) >= LEAST_CORRELATION and cv_within(fit, CLOSE_CV)


def keeps_close(fit: Fit[Severity]) -> bool:
    """Whether its distribution function stays near the claims', or as near as chance allows.

    Q-Q and the CV turn on the largest claims, and so miss a fit that misplaces the common ones.
    """
    test, goodness = fit.chi_square, fit.goodness
    if test is None or goodness is None:
        return True
    if special.chdtrc(max(test.df, 1), test.statistic) >= SIGNIFICANCE:
        return True
    return (goodness.ks or 0) <= max(LARGEST_GAP, goodness.ks_critical_value(SIGNIFICANCE))


def cv_within(fit: Fit[Severity], factor: float) -> bool:
    """Whether its CV is within this factor of the claims'; if theirs is unknown, at most 10."""
    sample = fit.goodness.sample if fit.goodness else None
    truncation = sample.truncation if sample else 0.0
    if not fit.distribution.sf(truncation):
        return False
    cv = Recorded(fit.distribution, truncation).cv
    if sample and sample.cv:
        return sample.cv / factor <= cv <= sample.cv * factor
    return cv <= LARGEST_UNSEEN_CV


def select_severity(fits: Sequence[Fit[Severity]]) -> Fit[Severity] | None:
    """The best by chi-square that has a finite variance and is adequate; None if none is.

    One whose CV is not within a factor of 2 of the claims' is taken only if there is no other.

    Args:
        fits: Fits to one sample.

    >>> claims = Sample.of(Lognormal(7, 1).quantile(np.arange(0.5, 1000) / 1000))
    >>> select_severity(fit_severities(claims, ["gamma", "lognormal"])).family
    'lognormal'
    """
    usable = (fit for fit in rank_fits(fits) if fit.status == "ok")
    adequate = [fit for fit in usable if is_adequate(fit) and keeps_close(fit)]
    return min(adequate, key=lambda fit: not cv_within(fit, PLAUSIBLE_CV), default=None)
