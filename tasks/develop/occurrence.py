"""How much of a running origin's losses comes from accidents that have already happened."""

from dataclasses import dataclass

import numpy as np
from pandas import DataFrame
from scipy.special import stdtrit

from losscost.actuarial.arrays import Flags, Floats, ratio
from losscost.engine.checks import Checks
from losscost.tasks.develop.layout import Book
from losscost.tasks.develop.projection import Projection
from losscost.tasks.develop.settings import Settings
from losscost.tasks.develop.volumes import share_under_growth

CONFIDENCE = 0.95
"""How sure the earlier origins must make it that accidents do not happen evenly."""
SURE_OF_SEASON = 0.99
RELEASED = 0.995
"""A factor to ultimate below this shows case reserves being released."""
NOTABLE_EXCESS = 1.02
STEADY_YEARS = 3
MATERIAL = 0.03
"""The share of a segment's reserve from which growth or a season is told of."""


class MonthlyPattern:
    """How losses come in month by month, in the origins that have ended.

    `whole` and `early` have shape (segments, months of age + 1). They hold the share of an origin's
    ultimate that has come by each age: in all, and from accidents as early as the running origin's.
    """

    def __init__(self, book: Book, monthly_losses: DataFrame, ultimates: Floats) -> None:
        weights = np.where(book.is_running, 0.0, np.maximum(np.nan_to_num(ultimates), 0))
        slots = book.slots(monthly_losses)
        rows = monthly_losses[(slots >= 0) & (weights[slots] > 0)]
        slots = book.slots(rows)
        shape = (len(book.names), int(book.age.max()) + 1)

        # Each month's losses are set against the origins that are old enough to have had it.
        reached = np.zeros(shape)
        np.add.at(reached, (book.segment_of, book.age), weights)
        reached = np.cumsum(reached[:, ::-1], axis=1)[:, ::-1]
        places = book.segment_of[slots] * shape[1] + rows["development"].to_numpy(np.int64)
        self.whole, self.early = (
            np.cumsum(
                ratio(np.bincount(places, rows[name], reached.size).reshape(shape), reached, 0.0),
                axis=1,
            )
            for name in ("amount", "early_amount")
        )
        self.early_to_date = np.bincount(slots, rows["early_amount"], len(weights))
        self.weights = weights


@dataclass(frozen=True)
class Occurrence:
    """By slot. The share is 1, with no source, for an origin that has ended."""

    share: Floats
    source: np.typing.NDArray[np.object_]
    is_even: Flags
    """Whether it is taken from the months that have passed, with no warning of what that costs."""


def occurrence(
    book: Book,
    settings: Settings,
    projections: dict[str, Projection],
    monthly_losses: DataFrame | None,
    checks: Checks,
) -> Occurrence:
    """As declared, or else as the transactions show, or else evenly through the origin."""
    share = np.minimum(book.age / book.months, 1.0)
    source = np.where(book.is_running, "even", np.array(None))
    if monthly_losses is not None and book.is_running.any():
        measure = "paid" if settings.has["paid"].any() else "incurred"
        pattern = MonthlyPattern(book, monthly_losses, projections[measure].ultimate)
        measured = _measured(book, pattern, share)
        source[book.is_running & (measured != share)] = "transactions"
        share = np.where(book.is_running, measured, share)
    for slot in np.flatnonzero(book.is_running):
        if season := settings.of[book.segment_of[slot]].season:
            share[slot] = book.occurred_by(np.array(slot), book.age[slot], season)
            source[slot] = "season"

    # Nothing is paid on an accident before it happens.
    paid_share = np.minimum(ratio(1.0, projections["paid"].to_ultimate), 1)
    for slot in np.flatnonzero(book.is_running & (paid_share > NOTABLE_EXCESS * share)):
        message = (
            f"Earlier origins had paid {paid_share[slot]:.0%} of their losses at the age of origin "
            f"{book.labels[slot]}, when only {share[slot]:.0%} of its accidents are taken to have "
            "happened, so it is given no reserve. Set development.season."
        )
        checks.warn("accidents_uneven", message, book.names[book.segment_of[slot]])
    is_ahead = book.is_running & (paid_share > share)
    source[is_ahead] = "paid"
    even = np.where(source == "even", share, np.nan)
    if not np.isnan(even).all():
        ultimates, reserves = _at_stake(book, settings, projections, even)
        even[_warn_of_growth(book, even, ultimates, reserves, checks)] = np.nan
        if monthly_losses is None:
            _warn_of_early_season(book, projections, even, ultimates, reserves, checks)
    return Occurrence(np.where(is_ahead, paid_share, share), source, ~np.isnan(even))


def _at_stake(
    book: Book, settings: Settings, projections: dict[str, Projection], even: Floats
) -> tuple[Floats, Floats]:
    """By slot, the chain ladder's ultimate, and the size of its segment's reserve.

    `even` is the share of each running origin whose accidents are taken to happen evenly.
    """
    by_paid = (np.array(settings.measures) == "paid")[book.segment_of]
    paid, incurred = projections["paid"], projections["incurred"]
    ultimates = np.where(by_paid, paid.ultimate, incurred.ultimate)
    to_date = np.where(np.isnan(paid.latest), incurred.latest, paid.latest)
    reserves = book.total(ultimates * np.nan_to_num(even, nan=1.0) - to_date)
    return ultimates, np.abs(reserves)[book.segment_of]


def _warn_of_early_season(
    book: Book,
    projections: dict[str, Projection],
    even: Floats,
    ultimates: Floats,
    reserves: Floats,
    checks: Checks,
) -> None:
    """Young accidents are no more fully reported than older ones. So an origin's value at the
    running one's age, over that a whole origin later, is the least share that can have occurred."""
    least = np.zeros(len(even))
    for pattern in (*projections["incurred"].patterns, *projections["reported_count"].patterns):
        block = pattern.block
        age = block.latest_age[:, -1:]
        young, older = (
            np.where((block.ages == each)[:, None], block.values, 0.0).sum(-1)
            for each in (age, age + block.origin_months)
        )
        is_seen = (young > 0) & (older > 0)
        count = is_seen.sum(-1)
        young, older = np.where(is_seen, [young, older], 0.0)
        found = ratio(young.sum(-1), older.sum(-1))
        squares = ((young - found[:, None] * older) ** 2).sum(-1)
        error = np.sqrt(ratio(squares * count, older.sum(-1) ** 2 * np.maximum(count - 1, 0)))
        chance = stdtrit(np.maximum(count - 1, 1), SURE_OF_SEASON) * error
        newest = block.slots[:, -1]
        # Case reserves that are released later may have been higher still at first.
        falls = pattern.from_latest[:, -min(2, young.shape[-1])] < RELEASED
        is_real = (found - chance > even[newest]) & ~falls
        least[newest] = np.maximum(least[newest], np.where(is_real, found, 0.0))
    short = (np.minimum(least, 1) - even) * ultimates
    for slot in np.flatnonzero(short > MATERIAL * reserves):
        message = (
            f"The reserve takes {even[slot]:.0%} of origin {book.labels[slot]}'s accidents to have "
            f"happened, but earlier origins had reported {least[slot]:.0%} by then. If accidents "
            f"have a season, it is {short[slot]:,.0f} too low or more: set development.season to "
            "each month's relative cost, or give transactions."
        )
        checks.warn("accidents_uneven", message, book.names[book.segment_of[slot]])


def _warn_of_growth(
    book: Book, even: Floats, ultimates: Floats, reserves: Floats, checks: Checks
) -> Flags:
    """In a book that grows fast, an origin's later months cost more than its first."""
    rises = [ratio(ultimates, book.previous(ultimates))]
    for _ in range(STEADY_YEARS):
        rises.append(book.previous(rises[-1]))
    # The least change that each of the last ended origins shows, or none if they disagree.
    growth = np.clip(1.0, np.min(rises[1:], axis=0), np.max(rises[1:], axis=0))
    growth = np.where((growth > 0) & (book.months == 12), growth, np.nan)
    gap = share_under_growth(even, growth) - even
    is_material = np.abs(gap * ultimates) > MATERIAL * reserves
    for slot in np.flatnonzero(is_material):
        costs = np.roll(growth[slot] ** (np.arange(12) / 12), book.starts[slot] % 12)
        message = (
            f"Losses change by {growth[slot] - 1:+.0%} a year, but the months of origin "
            f"{book.labels[slot]} are taken to cost alike. If the change is gradual, its reserve "
            f"is {abs(gap[slot] * ultimates[slot]):,.0f} too {'high' if gap[slot] < 0 else 'low'}: "
            f"set development.season = {costs.round(3).tolist()}."
        )
        checks.warn("accidents_uneven", message, book.names[book.segment_of[slot]])
    return np.asarray(is_material)


def _measured(book: Book, pattern: MonthlyPattern, even: Floats) -> Floats:
    """The earlier origins' share, where it differs from an even one by more than their scatter."""
    # The later accidents are half an origin younger on average, whichever month divides them.
    # Taken at one age they would have paid less, which in a slow book would pass for a season.
    segments = np.arange(len(book.names))
    oldest, length = np.zeros((2, len(segments)), np.int64)
    np.maximum.at(oldest, book.segment_of, book.age * (pattern.weights > 0))
    length[book.segment_of] = book.months
    as_young = np.maximum(oldest - [length // 2, (length + 1) // 2], 0)
    early = pattern.early[segments, as_young].mean(0)
    late = (pattern.whole - pattern.early)[segments, oldest]
    found = ratio(early, early + late)
    expected = pattern.weights * pattern.early[book.segment_of, book.age]
    count = book.total(pattern.weights > 0)
    squares = book.total((pattern.early_to_date - expected) ** 2)
    # The variance of a ratio estimator (Cochran 1977, section 6.4).
    variance = found**2 * ratio(squares * count, book.total(expected) ** 2 * (count - 1))
    critical = stdtrit(np.maximum(count - 1, 1), (1 + CONFIDENCE) / 2)

    gap = np.clip(found, 0, 1)[book.segment_of] - even
    noise = variance[book.segment_of]
    is_real = (gap**2 > critical[book.segment_of] ** 2 * noise) & (np.abs(gap) > 1e-9)
    return np.where(is_real, even + gap * (1 - ratio(noise, gap**2)), even)
