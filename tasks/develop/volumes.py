"""Exposure and premium, for the whole of each origin and at one level of rates."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from pandas import DataFrame
from scipy.special import exprel

from losscost.actuarial.arrays import Flags, Floats, floats, ratio
from losscost.actuarial.ratemaking.on_level import on_level_factors
from losscost.schemas.spec.experience import RateChange
from losscost.tasks.develop.layout import Book

BASES = ("exposure", "earned_premium")
USUAL_GROWTH = (0.7, 1.4)
GROWTH_YEARS = 4
LEAST_TELLING = 1.5
"""Late in an origin the two readings are too near for its losses to tell them apart."""
CLEAR_MARGIN = 1 / 3
"""A figure is clearly to date, or for the whole origin, within this share of the way between."""


@dataclass(frozen=True)
class Volume:
    """One measure of volume by slot, NaN where it is unknown or negative."""

    given: Floats
    to_whole: Floats
    """Above 1 for a running origin whose figure is what it has earned so far."""
    on_level: Floats
    """What brings premium to current rates."""
    is_unclear: Flags
    """Whether a running origin's figure could as well be to date as for the whole."""
    is_guessed: Flags
    """Whether nothing but its size says which it is."""

    @property
    def whole(self) -> Floats:
        return self.given * self.to_whole

    @property
    def comparable(self) -> Floats:
        return self.whole * self.on_level

    def is_doubtful(self, book: Book, ultimates: Floats) -> Flags:
        """Also where its losses clearly fit the other reading: a book that doubles has earned a
        usual year's premium by June, and one that halves has half of it for the whole year."""
        rate = ratio(ultimates, self.whole)
        rise = ratio(rate, book.previous(rate))
        needed = np.maximum(book.months / book.age, LEAST_TELLING) ** (1 - CLEAR_MARGIN)
        fits_other = np.where(self.to_whole == 1, rise > needed, (rise > 0) & (rise < 1 / needed))
        return np.asarray(self.is_unclear | (self.is_guessed & fits_other))


def read_volumes(
    book: Book,
    exposure: DataFrame | None,
    unfinished_origin: str | None,
    rate_changes: tuple[RateChange, ...],
    term_months: int,
    occurred: Floats | float = np.nan,
) -> dict[str, Volume]:
    """`occurred` is a running origin's share of accidents, or NaN where they are taken as even.

    Such a share allows for growth. So must the share that is earned, or a prior is cut twice.
    """
    given = dict.fromkeys(BASES, np.full(len(book.labels), np.nan))
    is_known_to_date = np.zeros(len(book.labels), bool)
    if exposure is not None:
        given = dict(zip(BASES, book.by_origin(exposure, *BASES), strict=True))
        if "to_date" in exposure:
            is_known_to_date = (
                book.by_origin(exposure.fillna({"to_date": False}), "to_date")[0] == 1
            )
    elapsed = np.minimum(book.age / book.months, 1)

    is_guessed = (
        book.is_running & ~is_known_to_date & (unfinished_origin not in ("earned", "whole"))
    )
    volumes = {}
    for name, values in given.items():
        values = np.where(values >= 0, values, np.nan)
        is_to_date, is_unclear = _seems_to_date(book, values, elapsed)
        if unfinished_origin in ("earned", "whole"):
            is_to_date[:] = unfinished_origin == "earned"
        is_to_date |= is_known_to_date
        covered = np.where(is_to_date, elapsed, 1.0)
        on_level = np.ones(len(values))
        if name == "earned_premium" and rate_changes:
            on_level = _on_level(book, covered, rate_changes, term_months)
        earned = np.where(is_to_date, _share_earned(book, values, covered, occurred), 1.0)
        volumes[name] = Volume(values, 1 / earned, on_level, is_unclear & is_guessed, is_guessed)
    return volumes


def share_under_growth(elapsed: Floats, growth: Floats) -> Floats:
    """The share of an origin's volume in its first part, if each origin is `growth` the last."""
    rate = np.log(growth)
    return floats(elapsed * exprel(rate * elapsed) / exprel(rate))


def _share_earned(book: Book, values: Floats, covered: Floats, occurred: Floats | float) -> Floats:
    """The share that has occurred, as far as the book's growth can explain it: the rest is season.

    That share is the earlier origins', so it may be that of a young book's faster growth.
    """
    before = book.previous(values)
    rises = [ratio(values / covered, before) ** (2 / (1 + covered))]  # from middle to middle
    for _ in range(GROWTH_YEARS):
        rises.append(ratio(before, book.previous(before)))
        before = book.previous(before)
    growth = np.where(np.array(rises) > 0, rises, np.nan)  # the newest first
    # The lesser of the last two changes, or none if they disagree.
    recent = np.nan_to_num(np.clip(1.0, growth[:2].min(0), growth[:2].max(0)), nan=1.0)
    has_slowed = (recent > 1) & ~(np.diff(growth, axis=0) < 0).any(0)
    fastest = np.where(has_slowed, np.fmax.reduce(growth), recent)
    least, most = (share_under_growth(covered, each) for each in (fastest, recent))
    return np.where(np.isnan(occurred), covered, np.clip(occurred, least, most))


def best_volume(book: Book, volumes: Mapping[str, Volume]) -> Floats:
    """By slot, the measure that is known for more of its segment's origins."""
    units, premium = (volumes[name].comparable for name in BASES)
    return np.where(
        (book.total(units > 0) >= book.total(premium > 0))[book.segment_of], units, premium
    )


def _seems_to_date(book: Book, values: Floats, elapsed: Floats) -> tuple[Flags, Flags]:
    """Whether each figure is nearer a part of the one before than all of it, and if in doubt."""
    before = book.previous(values)
    growth = np.clip(np.nan_to_num(ratio(before, book.previous(before)), nan=1.0), *USUAL_GROWTH)
    multiple = ratio(values, before * growth)
    height = np.log(np.where(multiple > 0, multiple, np.nan))
    from_whole = np.abs(height)
    from_part = np.abs(height - np.log(elapsed))
    is_clear = np.minimum(from_whole, from_part) <= CLEAR_MARGIN * -np.log(elapsed)
    return ~(from_whole < from_part), book.is_running & (values > 0) & ~is_clear


def _on_level(
    book: Book, covered: Floats, changes: tuple[RateChange, ...], term_months: int
) -> Floats:
    days = np.array([change.date for change in changes], "datetime64[D]")
    months = days.astype("datetime64[M]")
    lengths = (months + 1).astype("datetime64[D]") - months.astype("datetime64[D]")
    dates = months.astype(np.int64) + (days - months.astype("datetime64[D]")) / lengths
    ends = book.starts + covered * book.months
    return on_level_factors(
        book.starts, ends, dates, [each.change for each in changes], term_months
    )
