"""One reserve from paid losses, incurred losses and the run-off of case reserves.

P is cumulative paid, I incurred, O = max(I − P, 0) the case reserves, and n the oldest age. Three
estimates are made of what each origin will have paid by n:

    paid       P · F                F: the product of the paid factors up to n
    incurred   I · G − left         G: that of the incurred factors
    case       P + O · A            A = pay + stay · A(next age), and 0 at n
    left       O · min(B, 1)        B = stay · B(next age), and 1 at n: what is still open then

`pay` is the share of an age's case reserves that is paid by the next age, and `stay` the next
age's case reserves as a share of them. Then

    blend    = Σ weight · estimate
    ultimate = blend + pull · (level − blend) + left

where `level` is what the neighbouring origins suggest. Arrays are (triangles, origins[, ages]).
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from losscost.actuarial.arrays import Flags, Floats, Integers, floats, ratio
from losscost.actuarial.reserving import chain_ladder
from losscost.actuarial.reserving.peers import Ratios, weighted_ratios

COMPONENTS = ("paid", "incurred", "case")
RATES = {"paid": (0.1, 1e3), "incurred": (0.1, 1e3), "pay": (0.0, 3.0), "stay": (0.0, 1.5)}
"""The four ratios by age, and their bounds once an origin has ended."""
RECENCY = {"alone": 0.85, "peers": 0.6}
"""The weight of a link ratio a year older. Peers make up for the volume that it takes away."""
FEWEST_CASES = 0.01
"""Case reserves below this share of payments, over the whole triangle, are no evidence."""
LARGEST_ERROR_RATIO = 20.0
NEIGHBOUR_DECAY = 0.6
USUAL_GROWTH = 0.03
"""A book's yearly growth is believed as far as it is known to better than this."""


@dataclass(frozen=True)
class Weighting:
    """How the three estimates, and the neighbours' level, are weighed."""

    incurred: float
    case: float
    """Each one's weight against 1 for paid, where Mack's errors on paid and incurred are equal."""
    error_power: float
    """Both are multiplied by (the error on paid / that on incurred) to this power."""
    middle: float
    """The share of the weight that goes to whichever estimate lies between the other two."""
    level: float
    """How much an origin's own error counts for, in the pull toward its neighbours' level."""


WEIGHTINGS = {
    "alone": Weighting(incurred=0.15, case=0.83, error_power=1.04, middle=0.32, level=3.03),
    "peers": Weighting(incurred=0.05, case=1.74, error_power=0.18, middle=0.44, level=7.49),
}
"""As benchmarks/fit_ensemble.py fits them to Schedule P."""


@dataclass(frozen=True)
class Estimates:
    """What each origin will have paid by the oldest age."""

    by_component: Floats
    """Of shape (3, triangles, origins), in the order of COMPONENTS. NaN where there is none."""
    left: Floats
    paid_share: Floats
    known_share: Floats
    """The shares of it that are expected to be paid by now, and to be reported."""


@dataclass(frozen=True)
class Blend:
    weights: Floats
    """Of shape (3, triangles, origins)."""
    blend: Floats
    level: Floats
    pull: Floats

    @property
    def paid_by_oldest_age(self) -> Floats:
        return self.blend + self.pull * (self.level - self.blend)


def measure_rates(
    paid: Floats, incurred: Floats, paid_weights: Floats, incurred_weights: Floats
) -> dict[str, Ratios]:
    """The four ratios at each age. The weights are those of each triangle's link ratios."""
    size = np.abs(np.nan_to_num(chain_ladder.latest(paid)[0])).mean(-1)
    cases = np.maximum(incurred - paid, 0)
    both = np.minimum(paid_weights, incurred_weights)
    return {
        "paid": weighted_ratios(paid[..., :-1], paid[..., 1:], paid_weights, size),
        "incurred": weighted_ratios(incurred[..., :-1], incurred[..., 1:], incurred_weights, size),
        "pay": weighted_ratios(cases[..., :-1], np.diff(paid), both, size),
        "stay": weighted_ratios(cases[..., :-1], cases[..., 1:], both, size),
    }


def bounded(name: str, rates: Floats, has_ended: Flags) -> Floats:
    """While an origin runs, new accidents can multiply its case reserves without limit."""
    low, high = RATES[name]
    return floats(np.clip(rates, low, np.where(has_ended, high, np.inf)))


def has_case_reserves(paid: Floats, incurred: Floats) -> Flags:
    """Whether a triangle's incurred losses say more than its payments."""
    cases = np.nansum(np.maximum(incurred - paid, 0), (-2, -1))
    return np.asarray(cases > FEWEST_CASES * np.nansum(np.abs(paid), (-2, -1)))


def case_run_off(
    pay: Floats, stay: Floats, age: Integers, has_ended: Flags
) -> tuple[Floats, Floats]:
    """A and B at each origin's `age`. Where no origin had case reserves, they are paid in full.

    `has_ended` says at which ages an origin has all its accidents.
    """
    pay = np.nan_to_num(pay, nan=1.0)
    stay = np.nan_to_num(stay)
    paid_out = np.zeros((len(pay), pay.shape[-1] + 1))
    for k in reversed(range(pay.shape[-1])):
        paid_out[:, k] = pay[:, k] + stay[:, k] * paid_out[:, k + 1]
    still_open = chain_ladder.factors_to_ultimate(stay)
    # Case reserves that grow are no reason to expect more than today's to be left at the end.
    still_open = np.where(has_ended, np.minimum(still_open, 1), still_open)
    return np.take_along_axis(paid_out, age, -1), np.take_along_axis(still_open, age, -1)


def estimate(paid: Floats, incurred: Floats, factors: Mapping[str, Floats]) -> Estimates:
    """From each origin's latest values. `incurred` is NaN where it is no evidence.

    `factors` holds F, G, A and B by origin, under the names of RATES.
    """
    cases = np.maximum(incurred - paid, 0)
    left = np.nan_to_num(cases * factors["stay"])
    by_component = np.stack(
        [
            paid * factors["paid"],
            incurred * factors["incurred"] - left,
            paid + cases * factors["pay"],
        ]
    )
    paid_share = np.clip(np.nan_to_num(ratio(1.0, factors["paid"])), 0, 1)
    reported_share = np.clip(ratio(1.0, factors["incurred"]), 0, 1)
    known_share = np.where(np.isnan(by_component[1]), paid_share, reported_share)
    return Estimates(by_component, left, paid_share, known_share)


def blend(
    estimates: Estimates,
    error_ratio: Floats,
    errors: Floats,
    volumes: Floats,
    years: Floats,
    fitted: Weighting,
) -> Blend:
    """Weigh the estimates, and draw a young and erratic origin toward its neighbours.

    `error_ratio` is Mack's error on paid over that on incurred, by triangle. By origin, `errors`
    holds the smaller of the two, `volumes` the exposure or premium, and `years` the start.
    """
    values = estimates.by_component
    trust = np.clip(
        np.nan_to_num(error_ratio, nan=1.0), 1 / LARGEST_ERROR_RATIO, LARGEST_ERROR_RATIO
    )
    trust = trust[:, None] ** fitted.error_power
    merits = np.stack([np.ones_like(trust), fitted.incurred * trust, fitted.case * trust])
    merits = np.where(np.isnan(values), 0.0, merits)
    weights = ratio(merits, merits.sum(0))
    # One estimate is often far out, and the middle one is proof against that.
    is_middle = np.arange(3)[:, None, None] == np.argsort(values, axis=0, kind="stable")[1]
    with_middle = (1 - fitted.middle) * weights + np.where(is_middle, fitted.middle, 0.0)
    weights = np.where(np.isnan(values).any(0), weights, with_middle)
    blended = (weights * np.nan_to_num(values)).sum(0)

    known = np.where(np.isnan(blended), 0.0, estimates.known_share)
    level = _neighbours_level(np.nan_to_num(blended), known, volumes, years)
    has_level = level > 0
    level = np.where(has_level, level, blended)
    # Credibility: the origin's own error, against how far origins truly differ from their level.
    gaps = np.where(has_level, known * (blended - level) ** 2, 0.0).sum(-1, keepdims=True)
    sizes = np.where(has_level, known * level**2, 0.0).sum(-1, keepdims=True)
    true_spread = ratio(gaps, sizes, 1.0) * level**2
    noise = fitted.level * np.nan_to_num(errors) ** 2
    doubt = np.nan_to_num(ratio(noise, noise + true_spread))
    pull = np.where(has_level, doubt * (1 - known) * (1 - estimates.paid_share), 0.0)
    return Blend(weights, blended, level, pull)


def _neighbours_level(losses: Floats, known: Floats, volumes: Floats, years: Floats) -> Floats:
    """Cape Cod on the other origins, with decay, and with the growth that they clearly show."""
    counts = np.where(volumes > 0, known, 0.0)
    grown = volumes * np.exp(
        _growth(ratio(losses, volumes), counts, years) * (years - years[:, :1])
    )
    apart = np.abs(years[:, :, None] - years[:, None, :])
    weights = np.where(apart > 0, NEIGHBOUR_DECAY**apart, 0.0) * counts[:, None, :]
    rate = ratio((weights * losses[:, None, :]).sum(-1), (weights * grown[:, None, :]).sum(-1))
    return floats(rate * grown)


def _growth(rates: Floats, weights: Floats, years: Floats) -> Floats:
    """The slope of ln(rates) by weighted least squares, shrunk toward 0 by its own error."""
    weights = np.where(rates > 0, weights, 0.0)
    count = weights.sum(-1, keepdims=True)

    def centred(values: Floats) -> Floats:
        return values - ratio((weights * values).sum(-1, keepdims=True), count, 0.0)

    time = centred(years)
    height = centred(np.log(np.where(rates > 0, rates, 1.0)))
    span = (weights * time**2).sum(-1, keepdims=True)
    slope = ratio((weights * time * height).sum(-1, keepdims=True), span, 0.0)
    squares = (weights * (height - slope * time) ** 2).sum(-1, keepdims=True)
    variance = ratio(squares, span * np.maximum(count - 2, 0.5), np.inf)
    return floats(np.where(count > 2, slope * USUAL_GROWTH**2 / (USUAL_GROWTH**2 + variance), 0.0))
