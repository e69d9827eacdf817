"""Exposure and premium, for the whole of each origin and at one level of rates."""

from dataclasses import dataclass

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Floats, ratio
from losscost.actuarial.ratemaking.on_level import on_level_factors
from losscost.schemas.spec.experience import RateChange
from losscost.tasks.develop.layout import Book

BASES = ("exposure", "earned_premium")
USUAL_GROWTH = (0.7, 1.4)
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

    @property
    def whole(self) -> Floats:
        return self.given * self.to_whole

    @property
    def comparable(self) -> Floats:
        return self.whole * self.on_level


def read_volumes(
    book: Book,
    exposure: DataFrame | None,
    unfinished_origin: str | None,
    rate_changes: tuple[RateChange, ...],
    term_months: int,
) -> dict[str, Volume]:
    given = dict.fromkeys(BASES, np.full(len(book.labels), np.nan))
    is_known_to_date = np.zeros(len(book.labels), bool)
    if exposure is not None:
        given = dict(zip(BASES, book.by_origin(exposure, *BASES), strict=True))
        if "to_date" in exposure:
            is_known_to_date = (
                book.by_origin(exposure.fillna({"to_date": False}), "to_date")[0] == 1
            )
    elapsed = np.minimum(book.age / book.months, 1)

    volumes = {}
    for name, values in given.items():
        values = np.where(values >= 0, values, np.nan)
        is_to_date, is_unclear = _seems_to_date(book, values, elapsed)
        if unfinished_origin in ("earned", "whole"):
            is_to_date[:] = unfinished_origin == "earned"
            is_unclear[:] = False
        is_to_date |= is_known_to_date
        covered = np.where(is_to_date, elapsed, 1.0)
        on_level = np.ones(len(values))
        if name == "earned_premium" and rate_changes:
            on_level = _on_level(book, covered, rate_changes, term_months)
        volumes[name] = Volume(values, 1 / covered, on_level, is_unclear & ~is_known_to_date)
    return volumes


def best_volume(book: Book, volumes: dict[str, Volume]) -> Floats:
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
