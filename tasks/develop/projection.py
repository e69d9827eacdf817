"""The chain ladder on every triangle of a book."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from losscost.actuarial.arrays import Floats, Integers, ratio
from losscost.actuarial.reserving import pace
from losscost.schemas.spec.factors import Factors
from losscost.tasks.develop.factors import Pattern, choose_pattern
from losscost.tasks.develop.layout import Book
from losscost.tasks.develop.settings import Settings
from losscost.tasks.develop.supplied import Supplied


@dataclass
class Projection:
    """One measure's chain ladder by slot, NaN where there is none."""

    age: Floats
    latest: Floats
    to_ultimate: Floats
    ultimate: Floats
    progress: Floats
    """For an origin between two ages, how much of that step it has had."""
    patterns: list[Pattern]
    places: dict[int, tuple[Pattern, int]]
    """By segment, the pattern that holds its triangle, and its position there."""

    @classmethod
    def blank(cls, book: Book) -> "Projection":
        age, latest, to_ultimate, ultimate, progress = np.full((5, len(book.labels)), np.nan)
        return cls(age, latest, to_ultimate, ultimate, progress, [], {})

    def add(self, pattern: Pattern) -> None:
        block = pattern.block
        to_ultimate = pattern.from_latest
        if len(block.ages) == 1 and not isinstance(pattern.rules.tail, float):
            to_ultimate[:] = np.nan  # one age says nothing of what follows it
        stays_nil = (block.latest == 0) & (np.isinf(to_ultimate) | pattern.is_empty[:, None])
        self.age[block.slots] = block.latest_age
        self.latest[block.slots] = block.latest
        self.to_ultimate[block.slots] = to_ultimate
        self.ultimate[block.slots] = np.where(stays_nil, 0.0, block.latest * finite(to_ultimate))
        self.progress[block.slots] = np.where(
            block.is_between, block.progress(pattern.factors), np.nan
        )
        self.patterns.append(pattern)
        for at, segment in enumerate(block.segments.tolist()):
            self.places[segment] = pattern, at

    def beyond(self, segment: int, age: int) -> float:
        """A segment's factor from an age to ultimate; 1 if it has none."""
        if segment not in self.places:
            return 1.0
        pattern, at = self.places[segment]
        block, factor = pattern.block, pattern.tail.factor[at]
        if age < block.ages[-1]:
            ages = np.array([age])
            share = pace.developed_at(block.ages, pattern.factors[[at]], block.origin_months, ages)
            factor = ratio(factor, share.item())
        return float(factor) if 0 < factor < np.inf else 1.0

    def lent_by(self, segment: int, name: str) -> Supplied | None:
        """A segment's factors, for another to borrow."""
        pattern, at = self.places.get(segment, (None, 0))
        if pattern is None or not pattern.factors.size:
            return None
        tail = float(pattern.tail.factor[at])
        return Supplied(pattern.block.ages, pattern.factors[at], name, tail)


def project(
    book: Book,
    settings: Settings,
    measure: str,
    values: Floats,
    volumes: Floats | None,
    tail_of: Callable[[int, int], float] | None = None,
) -> Projection:
    """Develop one value for each cell of the book. `volumes` is by slot, or None for an average.

    `tail_of` gives the tail, by segment and oldest age, of a triangle given no tail or pattern.
    """
    result = Projection.blank(book)
    examples = {settings.kind(segment): segment for segment in range(len(book.names))}
    by_kind = {kind: settings.factors(at, measure) for kind, at in examples.items()}
    rules = [by_kind[settings.kind(segment)] for segment in range(len(book.names))]
    if any(each.pattern_from for each in rules):  # a lender is unlike the rest of its kind
        rules = [settings.factors(segment, measure) for segment in range(len(book.names))]
    borrows = np.array([each.pattern_from is not None for each in rules])
    segment_of = book.segment_of[book.slot_of]

    for turn in (~borrows, borrows):
        supplied = {
            segment: pattern
            for segment in np.flatnonzero(turn).tolist()
            if (pattern := _supplied(book, segment, rules[segment], result))
        }
        own = np.where(turn[segment_of], values, np.nan)
        for block in book.blocks(own, settings.kind, _ages_needed(book, supplied, own)):
            first, oldest = int(block.segments[0]), int(block.ages[-1])
            tails = None
            if tail_of and first not in supplied:
                tails = np.array([tail_of(segment, oldest) for segment in block.segments])
            result.add(
                choose_pattern(
                    book,
                    block,
                    rules[first],
                    supplied.get(first),
                    volumes,
                    settings.of[first].season,
                    tails,
                )
            )
    _follow_the_origin_before(book, result, volumes)
    return result


def _supplied(book: Book, segment: int, rules: Factors, so_far: Projection) -> Supplied | None:
    if rules.pattern_from:
        return so_far.lent_by(book.names.index(rules.pattern_from), rules.pattern_from)
    if rules.pattern:
        first = np.searchsorted(book.segment_of, segment)
        return Supplied.declared(rules.pattern, int(book.months[first]))
    return None


def _ages_needed(book: Book, supplied: dict[int, Supplied], values: Floats) -> dict[int, Integers]:
    bounds = np.searchsorted(book.segment_of[book.slot_of], np.arange(len(book.names) + 1))
    needed = {}
    for segment, pattern in supplied.items():
        cells = slice(bounds[segment], bounds[segment + 1])
        own = np.unique(book.ages[cells][~np.isnan(values[cells]) & ~book.off_cycle[cells]])
        months = int(book.months[book.slot_of[cells.start]])
        needed[segment] = pattern.ages_needed(own, months) if len(own) else pattern.ages
    return needed


def _follow_the_origin_before(book: Book, found: Projection, volumes: Floats | None) -> None:
    """Early in an origin, before any origin had losses, there is no factor and nothing to gear up.

    Its accidents have happened all the same, so it is given the ultimate of the origin before.
    """
    too_early = np.isinf(found.to_ultimate)
    level = book.previous(found.ultimate)
    if volumes is None:
        too_early |= np.isnan(found.latest)  # it has no claim to take an average of
    else:
        level *= np.nan_to_num(ratio(volumes, book.previous(volumes)), nan=1.0)
    follows = book.is_running & too_early & (level > 0)
    found.ultimate[follows] = level[follows]
    found.to_ultimate[follows] = np.inf
    found.age[follows] = book.age[follows]
    found.latest[follows] = np.nan_to_num(found.latest[follows])


def finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)
