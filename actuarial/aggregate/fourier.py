"""Exact totals by the fast Fourier transform: the total's transform is P_N(the claim's)."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from losscost.actuarial.aggregate.approximations import compound_moments
from losscost.actuarial.aggregate.atoms import Atoms
from losscost.actuarial.aggregate.discretisation import FULL_COVER, Discretisation, Payment
from losscost.actuarial.aggregate.grid import Grid, common_span, fixed_grid, free_grid
from losscost.actuarial.aggregate.lattice import Lattice, Overflow
from losscost.actuarial.aggregate.window import tabulate
from losscost.actuarial.arrays import Floats, floats
from losscost.actuarial.distributions import Cover, Severity
from losscost.actuarial.frequency import Binomial, Frequency
from losscost.actuarial.frequency.counts import Transform

Claim = Severity | Lattice | Frequency | float
"""A claim's size: continuous, on a grid, a whole number, or fixed."""

Parts = Sequence[tuple[Frequency, Payment | Atoms]]

MASS_TOLERANCE = 1e-8
MEAN_TOLERANCE = 1e-6
SLIGHT_RIPPLES = 1e-4


def compound(
    count: Frequency,
    claim: Claim,
    cover: Cover = FULL_COVER,
    *,
    span: float | None = None,
    points: int | None = None,
    tail: float | None = None,
    discretisation: Discretisation = "moments",
) -> Lattice:
    """The total paid on `count` independent claims.

    The grid is chosen to hold the total, whatever the count's mean; `span` and `points` override
    the choice. Claims so large that one occurs with a chance under `tail` are capped, and what
    that takes from the moments is added back. By default it is 1e-14, and up to 1e-5 where a heavy
    tail would leave the grid too coarse. The result's mass and mean are checked against the
    analytic values. A total can be the claim of another, which nests counts.

    Args:
        count: The distribution of the number of claims.
        claim: The distribution of one claim's size.
        cover: The deductible, limit and coinsurance on each claim.
        span: The distance between the grid's points.
        points: The number of points in the grid.
        tail: The chance of a claim beyond the grid that may be neglected.
        discretisation: How claims are put on the grid, as in `discretise`.

    >>> round(compound(Poisson(3), Exponential(100)).mean)
    300
    """
    return compound_sum(
        [(count, claim, cover)], span=span, points=points, tail=tail, discretisation=discretisation
    )


def compound_sum(
    risks: Sequence[tuple[Frequency, Claim] | tuple[Frequency, Claim, Cover]],
    *,
    span: float | None = None,
    points: int | None = None,
    tail: float | None = None,
    discretisation: Discretisation = "moments",
) -> Lattice:
    """The sum of independent totals, each a count, a claim and perhaps a cover; see `compound`.

    Args:
        risks: For each total, its count, its claim and perhaps its cover.
        span: The distance between the grid's points.
        points: The number of points in the grid.
        tail: The chance of a claim beyond the grid that may be neglected.
        discretisation: How claims are put on the grid, as in `discretise`.

    >>> round(compound_sum([(Poisson(3), Exponential(100)), (Poisson(1), Exponential(50))]).mean)
    350
    """
    if not ((span is None or span > 0) and (points is None or points >= 16)):
        raise ValueError("span must be above zero, and points at least 16")
    if not (tail is None or 0 < tail < 1):
        raise ValueError(f"tail must be between 0 and 1, not {tail}")
    if discretisation != "moments" and span is None:
        raise ValueError("rounding moves the mean by an amount that depends on the span: give one")
    payments = [_payment(risk[1], (*risk[2:], FULL_COVER)[0], discretisation) for risk in risks]
    parts = [(risk[0], payment) for risk, (payment, _) in zip(risks, payments, strict=True)]
    parts = [(count, claim) for count, claim in parts if count.mean * claim.sf(0) > 0]
    if not parts:
        return Lattice.certain(0)
    sketches = [(count, claim.sketch()) for count, claim in parts]
    steps = [step for _, step in payments if step]
    natural = common_span(steps) if len(steps) == len(payments) else None
    fixed = span or natural
    if fixed and (grid := fixed_grid(sketches, fixed, points, tail)):
        total = invert(parts, grid, sharpen=False)
        return replace(total, zero=None) if fixed == natural else total
    if span:
        raise ValueError("the total does not fit on the grid: give a wider span or more points")
    return invert(parts, free_grid(sketches, points, tail))


def individual_risk(
    policies: ArrayLike,
    probability: ArrayLike,
    claims: Sequence[Claim],
    cover: Cover = FULL_COVER,
) -> Lattice:
    """The total of classes of independent policies, each of which claims at most once.

    Args:
        policies: The number of policies in each class.
        probability: The chance that one of them claims.
        claims: The claim of each class: a distribution or a fixed amount.
        cover: The deductible, limit and coinsurance on each claim.

    >>> round(individual_risk([100], [0.1], [50]).mean)
    500
    """
    classes = zip(np.atleast_1d(policies), np.atleast_1d(probability), claims, strict=True)
    return compound_sum([(Binomial(n, q), claim, cover) for n, q, claim in classes])


def invert(parts: Parts, grid: Grid, sharpen: bool = True) -> Lattice:
    """The total on a grid. `sharpen` takes out the variance that discretising the claims adds."""
    survivals = [claim.survival(grid.span, grid.cap) for _, claim in parts]
    zero = float(np.prod([count.pgf(1 - claim.sf(0)) for count, claim in parts]))
    mean = _mean_in_spans(parts, survivals, grid)
    # A total that is not smooth rings when it is sharpened, and has little need of it.
    for sharpened in (True, False) if sharpen and zero < MASS_TOLERANCE else (False,):
        blurs = _blurs(parts, survivals, grid) if sharpened else [0.0] * len(parts)
        masses = _masses(parts, survivals, blurs, grid)
        if sharpened and grid.first == 0:
            _settle_near_zero(masses)
        masses = np.maximum(masses, 0)
        mass, found = masses.sum(), np.arange(grid.first, grid.first + grid.points, 1.0) @ masses
        allowed = MEAN_TOLERANCE * mean + 1e-13 * grid.points
        if abs(mass - 1) < MASS_TOLERANCE and abs(found - mean) <= allowed:
            return Lattice(grid.span, masses, grid.first, zero, _overflow(parts, grid))
    raise ArithmeticError(
        f"the grid holds a mass of {mass:.12g} and a mean of {found * grid.span:.9g}, "
        f"where the mean is {mean * grid.span:.9g}: give more points"
    )


def _mean_in_spans(parts: Parts, survivals: list[Floats], grid: Grid) -> float:
    """The analytic mean of the total of capped claims; after rounding, that of rounded ones."""
    mean = 0.0
    for (count, claim), survival in zip(parts, survivals, strict=True):
        if isinstance(claim, Payment) and claim.method == "rounding":
            mean += count.mean * survival.sum()
        else:
            mean += count.mean * claim.moment(1, grid.cap * grid.span) / grid.span
    return mean


def _blurs(parts: Parts, survivals: list[Floats], grid: Grid) -> list[float]:
    """What discretising adds to each claim's second moment, in spans squared."""
    weights = 2 * np.arange(grid.cap) + 1
    return [
        float(weights @ survival) - claim.moment(2, grid.cap * grid.span) / grid.span**2
        for survival, (_, claim) in zip(survivals, parts, strict=True)
    ]


def _masses(parts: Parts, survivals: list[Floats], blurs: list[float], grid: Grid) -> Floats:
    """With z = e^(−iω), a claim's transform less 1 is (z − 1)·Σ P(Y > kh) z^k.

    Adding blur·(1 − cos ω) lowers its second moment by blur·h², and keeps it within the unit disc.
    """
    step = _steps(grid.points)
    exponent = np.zeros(len(step), complex)
    for (count, _), survival, blur in zip(parts, survivals, blurs, strict=True):
        claim = np.fft.rfft(survival, grid.points)
        claim *= step
        if blur:
            claim.real -= blur * step.real
        exponent += count.factorial_cgf(claim)
    if exponent.real.min() > -1 and grid.first == 0:
        # Rare claims would be lost in the rounding of the mass at zero, so that is set aside.
        masses = np.fft.irfft(special.expm1(exponent), grid.points)
        masses[0] += 1
        return masses
    # A smooth total has few frequencies that are not lost in rounding.
    kept, transform = np.flatnonzero(exponent.real > -60), np.zeros(len(step), complex)
    transform[kept] = np.exp(exponent[kept])
    # The transform knows the total only modulo the grid's length, and the window says which lap.
    return np.roll(np.fft.irfft(transform, grid.points), -grid.first)


def _settle_near_zero(masses: Floats) -> None:
    """Sharpening leaves slight ripples about zero, some wrapped to the far end: level them."""
    near = len(masses) // 64 + 1
    around = np.append(masses[-near:], masses[: 2 * near])
    if -around[around < 0].sum() < SLIGHT_RIPPLES:
        below = np.cumsum(around)[near:]
        masses[: 2 * near] = np.diff(np.maximum.accumulate(below.clip(0, below[-1])), prepend=0)
        masses[-near:] = 0


@lru_cache(maxsize=2)
def _steps(points: int) -> Transform:
    """z − 1 at each frequency, without the cancellation in cos ω − 1."""
    half_angle = np.pi / points * np.arange(points // 2 + 1)
    return np.asarray(-2 * np.sin(half_angle) ** 2 - 1j * np.sin(2 * half_angle))


def _overflow(parts: Parts, grid: Grid) -> Overflow:
    cap = grid.cap * grid.span
    chance = sum(count.mean * claim.sf(cap) for count, claim in parts)
    if chance == 0:
        return Overflow()
    return Overflow(chance, grid.first * grid.span + cap, partial(_lost_moments, parts, cap))


def _lost_moments(parts: Parts, cap: float) -> tuple[float, float]:
    whole, capped = (
        np.sum([_moments(count, claim, limit) for count, claim in parts], axis=0)
        for limit in (np.inf, cap)
    )
    # A difference that is only rounding would swamp a remote stop-loss premium.
    mean, variance = np.where(whole - capped > 1e-14 * capped, whole - capped, 0)
    return float(mean), float(variance)


def _moments(count: Frequency, claim: Payment | Atoms, cap: float) -> tuple[float, float]:
    mean, second = claim.moment(1, cap), claim.moment(2, cap)
    return compound_moments(count, mean, second - mean**2 if np.isfinite(second) else np.inf)


def _payment(
    claim: Claim, cover: Cover, method: Discretisation
) -> tuple[Payment | Atoms, float | None]:
    """What is paid on the claim, and the span of the grid on which that lies, if it does."""
    if isinstance(claim, Severity):
        return Payment(claim, cover, method), None
    lattice = as_lattice(claim)
    amounts, masses = lattice.points, lattice.masses
    lost = lattice.overflow
    if lost.mean > 0:
        if np.isinf(lost.mean):
            raise ValueError("a total with no finite mean cannot be the claim of another")
        # One remote atom carries the mean that capping took.
        chance = min(lost.probability, 1e-9)
        amounts = np.append(amounts, amounts[-1] + lost.mean / chance)
        masses = np.append(masses * (1 - chance), chance)
    paid = Atoms(cover.payment(amounts), masses)
    if lattice.zero is not None:
        return paid, None
    share = float(floats(cover.coinsurance))
    terms = (share * lattice.span, share * floats(cover.deductible), floats(cover.limit))
    return paid, common_span([float(term) for term in terms if 0 < term < np.inf] or [1.0])


def as_lattice(claim: Lattice | Frequency | float) -> Lattice:
    """A discrete claim as masses on a grid."""
    if isinstance(claim, Lattice):
        return claim
    return tabulate(claim) if isinstance(claim, Frequency) else Lattice.certain(float(claim))
