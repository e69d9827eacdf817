"""How much claims vary within a cell, estimated from the scatter of the cells' averages.

The average of n claims has a variance of (CV·μ)²/n, but squared residuals are ruled by the few
cells that hold a large claim. Logarithms are far steadier, so the model is

    ln(average) = age effect + trend · origin + B(n, σ) + √(V(n, σ) + τ²) · error

where B and V are the exact mean and variance of the log of an average of n lognormal claims with
mean 1. Whatever the model misses passes for a larger σ. So a large triangle also gets calendar
effects, a trend for each age and origin effects, and a small one gets calendar effects if an F test
finds them. Where the likelihood calls for them, there is noise τ that hits a whole cell, and the
error is Student's t and not normal.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from losscost.actuarial.arrays import Flags, Floats, floats

CV_RANGE = (0.05, 10.0)
FEWEST_DEGREES_OF_FREEDOM = 3

_SIGMAS = np.geomspace(np.log1p(CV_RANGE[0] ** 2), np.log1p(CV_RANGE[1] ** 2), 32) ** 0.5
"""The σ that are tried, from σ² = ln(1 + CV²). The likelihood is smooth in ln σ, so 32 of them
and cubics in between locate its peak."""
_CELL_NOISES = np.array([0, 0.01, 0.02, 0.035, 0.06, 0.09, 0.13, 0.2, 0.3, 0.5])
"""The τ that are tried, each about half as much again as the last. Only σ is wanted precisely."""
_INTERVAL_DROP = 3.84 / 2
"""The fall in log-likelihood at the ends of a 95% interval: half of χ² with one degree."""
_MOST_CELLS = 1000
"""A larger triangle is thinned evenly: the work grows with the cells, and precision hardly does."""
_MOST_CLASSES = 60
"""The work grows with the cube of their number."""
_STUDENT_DEGREES = (9, 5)
"""A mildly and a clearly heavy-tailed error. Both keep a finite kurtosis."""
_NOISE_EVIDENCE, _OUTLIER_EVIDENCE = 6.0, 3.84 / 2
"""The gains in log-likelihood that admit τ and Student's t. The first is high because skewed
averages pass for noise, and a false τ halves the CV."""
_CALENDAR_SIGNIFICANCE, _FEWEST_FREE_CELLS = 0.05, 8
"""What admits calendar effects to a small triangle, and the degrees of freedom they must leave."""
_PRIOR_SPREAD = 0.5
"""The s.d. of a weak prior on ln σ about 0. It decides between σ and τ when cells are alike."""


@dataclass(frozen=True)
class CvEstimate:
    cv: float
    low: float
    high: float
    """`low` and `high` bound a 95% profile-likelihood interval, cut to CV_RANGE."""
    cell_noise: float
    """τ, which is 0 unless the data call for it."""


def estimate_cv(
    counts: ArrayLike,
    amounts: ArrayLike,
    origins: ArrayLike,
    ages: ArrayLike | None = None,
    classes: ArrayLike | None = None,
) -> CvEstimate | None:
    """The within-cell CV by restricted maximum likelihood; None if there are too few cells.

    Each cell has a positive count and amount, an origin and perhaps an age, in one unit of time.

    Args:
        counts: The number of claims in each cell.
        amounts: Their total.
        origins: Each cell's accident period.
        ages: Each cell's age.
        classes: Each cell's class, where each class has a mean claim of its own.

    >>> totals = np.random.default_rng(1).gamma(50, 1000, size=400)  # of 50 claims with a CV of 1
    >>> round(estimate_cv(np.full(400, 50), totals, np.arange(400)).cv)
    1
    """
    if (size := len(floats(counts))) <= FEWEST_DEGREES_OF_FREEDOM:
        return None
    member = _largest_classes(np.zeros(size) if classes is None else classes)
    used = np.flatnonzero(member.any(axis=1))
    used = used[np.unique(np.linspace(0, len(used) - 1, _MOST_CELLS).round().astype(int))]
    counts, amounts, origins = (floats(each)[used] for each in (counts, amounts, origins))
    logs = np.log(amounts / counts)
    design = _mean_model(logs, counts, origins, None if ages is None else floats(ages)[used])
    if member.shape[1] > 1:
        design = _orthonormal(np.hstack([design, member[used]]))
    if len(counts) - design.shape[1] < FEWEST_DEGREES_OF_FREEDOM:
        return None
    sigmas, surface = _refined(_penalised_likelihood(logs, counts, design))
    profile = surface.max(axis=(0, 1))
    cvs, best = np.sqrt(np.expm1(sigmas**2)), profile.argmax()
    plausible = cvs[profile >= profile[best] - _INTERVAL_DROP]
    noise = _CELL_NOISES[surface[:, :, best].max(axis=1).argmax()]
    return CvEstimate(float(cvs[best]), float(plausible[0]), float(plausible[-1]), float(noise))


def age_basis(ages: ArrayLike | None, size: int) -> Floats:
    """A column for each of the first ten ages, then straight lines between ever sparser knots."""
    if ages is None:
        return np.ones((size, 1))
    distinct, rank = np.unique(floats(ages), return_inverse=True)
    # Average claims change quickly at early ages, so each later knot is 30% further out.
    knots = np.append(np.arange(10), 9 * 1.3 ** np.arange(1, 30)).round()
    knots = np.append(knots[knots < len(distinct) - 1], len(distinct) - 1)
    return np.column_stack([np.interp(rank, knots, peak) for peak in np.eye(len(knots))])


def _largest_classes(classes: ArrayLike) -> Flags:
    """A column for each of the classes with most cells, which says whether each cell is in it."""
    _, own, cells = np.unique(classes, return_inverse=True, return_counts=True)
    return np.asarray(own[:, None] == np.argsort(-cells, kind="stable")[:_MOST_CLASSES])


def _penalised_likelihood(logs: Floats, counts: Floats, design: Floats) -> Floats:
    """The log-likelihood by τ, kind of error and σ, less the evidence that each must show."""
    bias, variance = _log_average_moments(counts)
    response = logs - logs.mean() - bias
    layers: list[Floats] = []
    for noise in _CELL_NOISES:
        layers.append(_restricted(response, variance + noise**2, design))
        if layers[-1].max() < np.max(layers) - 1:
            break  # more noise only fits worse
    surface = np.array(layers)
    surface[1:] -= _NOISE_EVIDENCE
    surface[:, 1:] -= _OUTLIER_EVIDENCE
    return floats(surface - (np.log(_SIGMAS) / _PRIOR_SPREAD) ** 2 / 2)


def _mean_model(logs: Floats, counts: Floats, origins: Floats, ages: Floats | None) -> Floats:
    """Age and trend; then each further effect for as long as two thirds of the cells stay free."""
    by_age, time = age_basis(ages, len(origins)), (origins - origins.mean())[:, None]
    design = _orthonormal(np.hstack([by_age, time]))
    if ages is None:
        return design
    most = len(origins) / 3
    with_calendar = _orthonormal(np.hstack([design, _steps(origins + ages)]))
    if with_calendar.shape[1] > most:
        # Inflation that varies by year is the commonest misfit, so it is worth a test.
        return with_calendar if _fits_better(with_calendar, design, logs, counts) else design
    design = with_calendar
    for effect in (by_age * time, _steps(origins)):
        wider = _orthonormal(np.hstack([design, effect]))
        if wider.shape[1] > most:
            break
        design = wider
    return design


def _fits_better(wide: Floats, narrow: Floats, logs: Floats, counts: Floats) -> bool:
    """The F test of two nested regressions, each cell weighted by its count."""
    free, extra = len(logs) - wide.shape[1], wide.shape[1] - narrow.shape[1]
    if free < _FEWEST_FREE_CELLS or not extra:
        return False
    roots = np.sqrt(counts)

    def squares(design: Floats) -> float:
        basis, response = _orthonormal(design * roots[:, None]), logs * roots
        return float(np.sum((response - basis @ (basis.T @ response)) ** 2))

    critical = special.fdtri(extra, free, 1 - _CALENDAR_SIGNIFICANCE)
    return bool((squares(narrow) - squares(wide)) / extra > critical * squares(wide) / free)


def _steps(times: Floats) -> Floats:
    """A column for each period, or straight lines between 24 knots if there are more."""
    knots = np.linspace(times.min(), times.max(), min(len(np.unique(times.round(6))), 24))
    return np.column_stack([np.interp(times, knots, peak) for peak in np.eye(len(knots))])


def _orthonormal(design: Floats) -> Floats:
    vectors, sizes, _ = np.linalg.svd(design, full_matrices=False)
    return vectors[:, sizes > 1e-10 * sizes.max(initial=0)]


def _log_average_moments(counts: Floats) -> tuple[Floats, Floats]:
    """B and V for each σ and cell, from the Laplace transform φ of one claim.

    With g(u) = exp(−n e^u) − φ(e^u)^n, the log of the average has mean ∫ g du and second
    moment −2 ∫ (u + ln n + γ) g du, where γ is Euler's constant.
    """
    distinct, position = np.unique(counts, return_inverse=True)
    # g is smooth and dies away exponentially at both ends, so a coarse trapezoid rule suffices.
    # It is below e^−14 to the left of −ln n − 14, and the range reaches as far to the right.
    step = 0.6
    u = np.arange(-np.log(distinct.max()) - 14, 16, step)
    # Normal scores for one claim. They reach further up, where a lognormal keeps its mean.
    scores = np.arange(-6, 9, 0.4)
    masses = np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum()
    claims = np.exp(_SIGMAS[:, None] * scores)
    claims /= (claims @ masses)[:, None]
    shortfall = np.expm1(-np.exp(u)[:, None] * claims[:, None, :]) @ masses
    log_transform = np.log1p(np.maximum(shortfall, -1 + 1e-16))
    n = distinct[:, None]
    gap = np.exp(-n * np.exp(u)) - np.exp(n * log_transform[:, None, :])
    mean = step * gap.sum(axis=2)
    second = -2 * step * (gap * (u + np.log(n) + np.euler_gamma)).sum(axis=2)
    return mean[:, position], (second - mean**2)[:, position]


def _restricted(response: Floats, variance: Floats, design: Floats) -> Floats:
    """A weighted regression's restricted log-likelihood, for each kind of error and each σ."""
    weighted = design.T / variance[:, None, :]
    information = weighted @ design
    projection = np.linalg.inv(information) @ weighted
    residuals = response - (projection @ response[:, :, None])[:, :, 0] @ design.T
    freedom = np.maximum(1 - np.einsum("cp,spc->sc", design, projection), 1e-9)
    squares = residuals**2 / variance
    densities = [-squares / 2]
    for degrees in _STUDENT_DEGREES:
        constant = np.log(special.poch(degrees / 2, 0.5) / np.sqrt(degrees / 2))
        falloff = (degrees + 1) / 2 * np.log1p(squares / freedom / degrees)
        densities.append(freedom * (constant - falloff))
    volume = np.log(variance).sum(axis=1) + np.linalg.slogdet(information)[1]
    return floats(np.sum(densities, axis=2) - volume / 2)


def _refined(surface: Floats) -> tuple[Floats, Floats]:
    """The surface on a grid of σ fifty times finer, by cubics through four neighbours."""
    at = np.linspace(0, len(_SIGMAS) - 1, 50 * (len(_SIGMAS) - 1) + 1)
    first = np.clip(at.astype(int) - 1, 0, len(_SIGMAS) - 4)
    fine = sum(
        surface[..., first + i]
        * np.prod([(at - first - j) / (i - j) for j in range(4) if j != i], axis=0)
        for i in range(4)
    )
    return np.geomspace(_SIGMAS[0], _SIGMAS[-1], len(at)), floats(fine)
