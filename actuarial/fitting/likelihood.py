"""Maximum likelihood for amounts. Every search is relative to the data, whatever the currency."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import exp, hypot, isinf, log
from typing import Generic, TypeVar

import numpy as np
from scipy import special

from losscost.actuarial import distributions as d
from losscost.actuarial.distributions import Severity
from losscost.actuarial.fitting.goodness import ChiSquare, Goodness
from losscost.actuarial.fitting.newton import Ending, maximise
from losscost.actuarial.fitting.sample import Model, Sample
from losscost.actuarial.frequency import Frequency

Kind = TypeVar("Kind", Severity, Frequency)


@dataclass(frozen=True, eq=False)
class Fit(Generic[Kind]):
    """A distribution and the evidence on it."""

    family: str
    distribution: Kind
    status: str
    """ok, boundary, not_converged, infinite_mean or infinite_variance."""
    fitted: int
    """The number of parameters fitted."""
    size: float
    log_likelihood: float | None
    """None without a density, or where some claim is impossible under it."""
    chi_square: ChiSquare | None
    goodness: Goodness | None = None

    @staticmethod
    def given(severity: Severity, size: float = 0.0) -> "Fit[Severity]":
        """A distribution that was neither fitted nor tested."""
        return Fit(severity.family, severity, status_of(severity), 0, size, None, None)

    @property
    def aic(self) -> float | None:
        """2k − 2ℓ."""
        return self._penalised(2)

    @property
    def bic(self) -> float | None:
        """k ln n − 2ℓ."""
        return self._penalised(log(max(self.size, 1)))

    def _penalised(self, cost: float) -> float | None:
        return None if self.log_likelihood is None else cost * self.fitted - 2 * self.log_likelihood


@dataclass(frozen=True)
class LikelihoodRatio:
    statistic: float
    p_value: float


def likelihood_ratio(simple: Fit[Kind], general: Fit[Kind]) -> LikelihoodRatio:
    """2(ℓ₁ − ℓ₀) for a family and one that nests it, against chi-square on the extra parameters.

    Args:
        simple: The fit with fewer parameters.
        general: The fit of a family that contains it.

    >>> claims = Sample.of([95, 98, 100, 102, 105])
    >>> print(likelihood_ratio(*fit_severities(claims, ["exponential", "gamma"])).p_value < 0.01)
    True
    """
    extra = general.fitted - simple.fitted
    if simple.log_likelihood is None or general.log_likelihood is None or extra < 1:
        raise ValueError("both fits need a likelihood, and the general one more parameters")
    statistic = max(2 * (general.log_likelihood - simple.log_likelihood), 0)
    return LikelihoodRatio(statistic, float(special.chdtrc(extra, statistic)))


@dataclass(frozen=True)
class _Summary:
    """Rough figures from which every search starts."""

    least: float
    mean: float
    cv: float
    log_mean: float
    log_sd: float
    harmonic_mean: float

    @classmethod
    def of(cls, sample: Sample) -> "_Summary":
        x, counts = sample.representatives
        x = np.where(x > 0, x, x.max() or 1)
        w, logs = counts / counts.sum(), np.log(x)
        mean, log_mean = w @ x, w @ logs
        least = min(sample.values.min(initial=np.inf), sample.intervals.low.min(initial=np.inf))
        floor = 1e-3 if len(sample.values) else 0.3
        cv, log_sd = (max(np.sqrt(w @ e**2), floor) for e in (x / mean - 1, logs - log_mean))
        return cls(*map(float, (least, mean, cv, log_mean, log_sd, 1 / (w @ (1 / x)))))

    @property
    def median(self) -> float:
        return exp(self.log_mean)

    def place(self, position: float, centre: float) -> float:
        """A scale parameter, moved from `centre` in steps that suit the claims' spread."""
        return centre * exp(position * min(self.log_sd, 1))

    def gamma_shape(self, gap: float) -> float:
        """Close to the α at which ln α − ψ(α) is the gap between log of mean and mean of logs."""
        gap = max(gap, 1e-7, self.log_sd**2 / 50)
        return float((3 - gap + ((gap - 3) ** 2 + 24 * gap) ** 0.5) / (12 * gap))


@dataclass(frozen=True)
class _Search:
    """A family in coordinates along which its likelihood is nearly round, starting from zeros."""

    build: Callable[..., Severity]
    bounds: Sequence[tuple[float, float]]
    preset: int = 0
    """Parameters that are fitted without a search."""


def _gamma(s: _Summary, scale: float, shape: float) -> Severity:
    alpha = s.gamma_shape(log(s.mean) - s.log_mean) * exp(shape)
    return d.Gamma(alpha, s.place(scale, s.mean) / alpha)


def _inverse_gamma(s: _Summary, scale: float, shape: float) -> Severity:
    alpha = s.gamma_shape(s.log_mean - log(s.harmonic_mean)) * exp(shape)
    return d.InverseGamma(alpha, s.place(scale, s.harmonic_mean) * alpha)


def _weibull(s: _Summary, scale: float, shape: float) -> Severity:
    tau = 1.28 / s.log_sd * exp(shape)
    return d.Weibull(tau, _moved(s.median, (0.577 + scale) / tau))


def _burr(s: _Summary, scale: float, shape: float, tail: float) -> Severity:
    """Moved along its mean and s.d. of logs, which stay put on the way to both its limits."""
    alpha = exp(tail)
    gamma = float(special.zeta(2, alpha) + 1.645) ** 0.5 / s.log_sd * exp(shape)
    offset = float(special.digamma(alpha) + 0.577) / gamma
    return d.Burr(alpha, gamma, _moved(s.place(scale, s.median), offset))


def _moved(scale: float, logs: float) -> float:
    return scale * exp(min(max(logs, -200), 200))


def _normal(s: _Summary, scale: float, score: float) -> tuple[float, float]:
    sigma = s.place(scale, s.mean * hypot(1, s.cv)) / hypot(1, max(score, 0))
    sigma *= 1 + max(-score, 0) / 2
    return score * sigma, sigma


def _truncated_normal(s: _Summary, scale: float, shape: float) -> Severity:
    """μ/σ stays above −8, by when it is all but exponential."""
    score = (max(1 / s.cv - s.cv, -3) + 8) * exp(shape) - 8
    return d.TruncatedNormal(*_normal(s, scale, score))


_SCALE, _SHAPE = (-25.0, 25.0), (-5.0, 5.0)

_SEARCHES: Mapping[str, _Search] = {
    "exponential": _Search(lambda s, a: d.Exponential(s.mean * exp(a)), [_SCALE]),
    "gamma": _Search(_gamma, [_SCALE, _SHAPE]),
    "lognormal": _Search(
        lambda s, a, b: d.Lognormal(s.log_mean + a * s.log_sd, s.log_sd * exp(b)),
        [(-50, 50), _SHAPE],
    ),
    "weibull": _Search(_weibull, [_SCALE, _SHAPE]),
    "pareto": _Search(
        lambda s, a, b: d.Pareto(3 * exp(b), 4.5 * s.median * exp(a + b)), [(-12, 12), (-5, 6)]
    ),
    "single_parameter_pareto": _Search(
        lambda s, a: d.SingleParameterPareto(exp(a) / max(log(s.median / s.least), 1e-6), s.least),
        [_SHAPE],
        preset=1,
    ),
    "loglogistic": _Search(
        lambda s, a, b: d.Loglogistic(1.81 / s.log_sd * exp(b), s.place(a, s.median)),
        [(-12, 12), _SHAPE],
    ),
    "burr": _Search(_burr, [(-12, 12), _SHAPE, (-4, 5)]),
    "inverse_gamma": _Search(_inverse_gamma, [(-12, 12), _SHAPE]),
    "inverse_exponential": _Search(
        lambda s, a: d.InverseExponential(s.harmonic_mean * exp(a)), [(-12, 12)]
    ),
    "truncated_normal": _Search(_truncated_normal, [_SCALE, (-3, 3)]),
    "reflected_normal": _Search(
        lambda s, a, b: d.ReflectedNormal(*_normal(s, a, abs(1 + b) * max(1 / s.cv - s.cv, 0.01))),
        [_SCALE, (-300, 300)],
    ),
    "generalised_pareto": _Search(
        lambda s, a, b: d.GeneralisedPareto(0.3 + b, 1.5 * s.median * exp(a)), [_SCALE, (-0.9, 5)]
    ),
}

PARAMETRIC_FAMILIES = tuple(name for name in _SEARCHES if name != "generalised_pareto")
"""The families tried by default. The generalised Pareto is for excesses over a threshold."""


def fit_severity(sample: Sample, family: str, bins: int = 20) -> Fit[Severity]:
    """One family's maximum likelihood fit, with a chi-square test on about this many `bins`.

    Args:
        sample: The claims, from `Sample.of` or `Sample.grouped`.
        family: The family's name.
        bins: About how many bins the chi-square test has.

    >>> round(fit_severity(Sample.of([100, 200, 600]), "exponential").distribution.mean)
    300
    """
    return fit_indirectly(sample, family, lambda severity: severity, bins)


def fit_indirectly(
    sample: Sample, family: str, seen_as: Callable[[Severity], Model], bins: int = 20
) -> Fit[Severity]:
    """The same, where the sample follows not the family but the law that `seen_as` makes of it."""
    if family not in _SEARCHES:
        raise ValueError(f"{family!r} is not one of {', '.join(_SEARCHES)}")
    search, summary = _SEARCHES[family], _Summary.of(sample)
    if search.preset and summary.least == 0:
        raise ValueError(f"a {family} cannot be fitted to bands that begin at zero")

    def objective(point: Sequence[float]) -> float:
        return sample.log_likelihood(seen_as(search.build(summary, *point))) / sample.size

    start = [0.0] * len(search.bounds)
    point, ending = maximise(lambda at: objective(at.tolist()), start, search.bounds)
    severity = search.build(summary, *point.tolist())
    return judge(severity, sample, len(point) + search.preset, bins, ending, seen_as(severity))


def fit_severities(
    sample: Sample, families: Sequence[str] = PARAMETRIC_FAMILIES, bins: int = 20
) -> list[Fit[Severity]]:
    """The fit of each family that the sample allows, in the order given.

    Args:
        sample: The claims, from `Sample.of` or `Sample.grouped`.
        families: The names of the families to try.
        bins: About how many bins the chi-square test has.

    >>> fits = fit_severities(Sample.of([100, 200, 300, 600, 800]), ["exponential", "gamma"])
    >>> [round(fit.distribution.mean) for fit in fits]
    [400, 400]
    """
    from_zero = sample.intervals.low.min(initial=np.inf) == 0
    allowed = [name for name in families if not (from_zero and name == "single_parameter_pareto")]
    return [fit_severity(sample, family, bins) for family in allowed]


def judge(
    severity: Severity,
    sample: Sample,
    fitted: int = 0,
    bins: int = 20,
    ending: Ending = "ok",
    model: Model | None = None,
) -> Fit[Severity]:
    """The evidence on a given distribution, of which `fitted` parameters came from this sample."""
    goodness = Goodness(model or severity, sample, fitted, bins)
    height = sample.log_likelihood(goodness.model)
    return Fit(
        severity.family,
        severity,
        status_of(severity, ending),
        fitted,
        sample.size,
        None if isinf(height) else height,
        goodness.chi_square,
        goodness,
    )


def status_of(severity: Severity, ending: str = "ok") -> str:
    """How the search ended if badly, or else which of the first two moments is infinite."""
    if ending != "ok":
        return ending
    with np.errstate(all="ignore"):
        unit = severity.scaled(1 / (float(severity.quantile(0.9)) or 1))
        moments = {"infinite_mean": unit.moment(1), "infinite_variance": unit.moment(2)}
    return next((name for name, moment in moments.items() if not np.isfinite(moment)), "ok")
