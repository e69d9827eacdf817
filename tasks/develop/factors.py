"""Choosing link ratios and factors for a block of triangles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from losscost.actuarial.arrays import Flags, Floats, Integers, ratio
from losscost.actuarial.reserving import chain_ladder, pace
from losscost.actuarial.reserving.first_factor import first_factor, first_factor_of_average
from losscost.readers.periods import named_period
from losscost.schemas.spec.factors import Exclusion, Factors, Selection
from losscost.tasks.develop.block import Block
from losscost.tasks.develop.layout import Book
from losscost.tasks.develop.supplied import Supplied
from losscost.tasks.develop.tails import Tail, Texts, attach, choose_tail

AVERAGES = ("volume", "simple")


@dataclass(frozen=True)
class Pattern:
    """How a block of triangles develops."""

    block: Block
    rules: Factors
    used: Flags
    left_out: Texts
    """Why each pair is not used, or None."""
    average: Floats
    factors: Floats
    """NaN where nothing measures it, and infinite where losses arise from none."""
    source: Texts
    reason: Texts
    log_error: Floats
    """The error of an extrapolated factor's logarithm; NaN for any other."""
    tail: Tail
    by_origin: dict[str, tuple[Floats, Texts]]
    """For each origin that has selections of its own, its factors and the reasons for them."""
    labels: Texts

    @property
    def to_ultimate(self) -> Floats:
        return chain_ladder.factors_to_ultimate(self.factors, self.tail.factor)

    @cached_property
    def from_latest(self) -> Floats:
        """Each origin's factor from its latest cell to ultimate."""
        return self.reach(self.factors, self.tail.factor)

    def reach(self, factors: Floats, tail: Floats | float = 1.0) -> Floats:
        """The same under other `factors`, over which an origin's own selections still prevail."""
        found = self.block.to_ultimate(factors, tail)
        for origin, (own, reasons) in self.by_origin.items():
            chosen = np.where(reasons.astype(bool), own, factors)
            found = np.where(self.labels == origin, self.block.to_ultimate(chosen, tail), found)
        return found

    @property
    def all_ages(self) -> Integers:
        """The block's ages, then those that the tail leads to."""
        periods = np.arange(1, self.tail.beyond.shape[-1] + 1)
        return np.append(self.block.ages, self.block.ages[-1] + self.block.period * periods)

    @property
    def is_empty(self) -> Flags:
        """Whether a triangle has been seen to develop, and holds nothing but zeros."""
        values = self.block.values
        developed = chain_ladder.pairs(values).any((1, 2))
        has_losses = np.nan_to_num(values).any((1, 2)) | self.block.latest.any(-1)
        return np.asarray(developed & ~has_losses)


def choose_pattern(
    book: Book,
    block: Block,
    rules: Factors,
    supplied: Supplied | None,
    volumes: Floats | None,
    season: list[float] | None,
    inherited_tail: Floats | None,
) -> Pattern:
    """Selections override a tail, which overrides a supplied pattern, and that the averages.

    `volumes` holds each slot's exposure or premium, or NaN. It is None for losses per claim.
    """
    considered, used, left_out = _choose_pairs(book, block, rules)
    average = chain_ladder.development_factors(block.values, used, rules.average or "volume")
    factors, source = _fill_gaps(block.values, considered, average, rules.average or "volume")
    reason = np.full(factors.shape, None)
    if supplied:
        factors[:] = supplied.on_ages_of(block, factors, book.names[block.segments[0]])
        source[:] = np.where(
            np.isnan(factors), "undefined", "borrowed" if supplied.lender else "pattern"
        )
        reason[:] = supplied.lender and f"from segment {supplied.lender}"
        if rules.tail is None and supplied.tail != 1:
            rules = rules.model_copy(update={"tail": supplied.tail})

    for selection in (each for each in rules.select if each.origin is None):
        factors, at = _selected(block, factors, selection)
        source[:, at] = "selected"
        reason[:, at] = selection.reason
    log_error = _extrapolate_first(book, block, factors, volumes, season)
    source[~np.isnan(log_error)] = "extrapolated"

    tail = choose_tail(block, factors, rules, inherited_tail)
    by_tail, attached = attach(block, factors, tail, rules)
    attached &= source != "selected"
    factors = np.where(attached, by_tail, factors)
    source[attached] = "from_tail"
    reason[attached] = f"the tail applies from {rules.tail_from} months"

    by_origin: dict[str, tuple[Floats, Texts]] = {}
    for selection in rules.select:
        if selection.origin is not None:
            own, reasons = by_origin.get(selection.origin, (factors, np.full(factors.shape, None)))
            own, at = _selected(block, own, selection)
            reasons[:, at] = selection.reason
            by_origin[selection.origin] = (own, reasons)
    labels = book.labels[block.slots]
    return Pattern(
        block,
        rules,
        used,
        left_out,
        average,
        factors,
        source,
        reason,
        log_error,
        tail,
        by_origin,
        labels,
    )


def _steps_of(block: Block, age: int) -> Flags:
    """The steps that a setting for the factor from `age` concerns.

    That is one step, unless the setting is in year-end ages and the triangle is valued in another
    month. It then concerns the two steps that share that year of development.
    """
    starts = block.ages[:-1]
    is_on_cycle = (block.ages % block.origin_months == 0).any()
    if age in starts or is_on_cycle or age % block.origin_months:
        return np.asarray(starts == age)
    return np.asarray((starts < age + block.origin_months) & (block.ages[1:] > age))


def _selected(block: Block, factors: Floats, selection: Selection) -> tuple[Floats, Flags]:
    """The factors after a selection, and the steps that it set."""
    start = selection.development
    steps = _steps_of(block, start)
    if start in block.ages or not steps.any():
        return np.where(steps, selection.factor, factors), steps
    months = block.origin_months
    return pace.with_span_replaced(
        block.ages, factors, months, start, start + months, selection.factor
    ), steps


def _extrapolate_first(
    book: Book, block: Block, factors: Floats, volumes: Floats | None, season: list[float] | None
) -> Floats:
    """Fill in a running origin's factor where none is measured. Gives their errors."""
    errors = np.full(factors.shape, np.nan)
    running = block.is_running[:, -1] & (block.position[:, -1] < factors.shape[-1])
    for k in np.unique(block.position[running, -1]):
        later = factors[:, k + 1 :]
        lacks = running & (block.position[:, -1] == k) & np.isnan(factors[:, k])
        lacks &= (np.isfinite(later) & (later > 0)).all(-1)
        lacks &= ~chain_ladder.pairs(block.values)[..., k].any(-1)
        if not lacks.any():
            continue
        latest = block.latest[lacks, -1]
        earlier = block.values[lacks, :-1, k + 1]
        if volumes is None:
            found = first_factor_of_average(latest, earlier)
        else:
            own = volumes[block.slots[lacks]]
            scale = np.where((own > 0).all(-1, keepdims=True), ratio(own[:, -1:], own[:, :-1]), 1.0)
            occurred = book.occurred_by(block.slots[lacks, -1:], block.ages[k : k + 2], season)
            found = first_factor(
                block.ages[k:], later[lacks], block.origin_months, latest, earlier * scale, occurred
            )
        factors[lacks, k], errors[lacks, k] = found
    return errors


def _choose_pairs(book: Book, block: Block, rules: Factors) -> tuple[Flags, Flags, Texts]:
    """The pairs that the spec's window and exclusions leave, those used, and why not the rest."""
    used = chain_ladder.pairs(block.values)
    left_out = np.full(used.shape, None)

    def leave_out(pairs: Flags, reason: str) -> None:
        left_out[used & pairs] = reason
        used[pairs] = False

    if isinstance(rules.latest, int):
        older = ~chain_ladder.latest_pairs(used, rules.latest)
        leave_out(older, f"not among the latest {rules.latest}")
    for exclusion in rules.exclude:
        leave_out(_excluded(book, block, exclusion), exclusion.reason)
    considered = used.copy()
    if rules.zeros == "exclude" or rules.average == "simple":
        leave_out(block.values[..., :-1] == 0, "starts at zero")
    if rules.exclude_high_low:
        high, low = chain_ladder.extreme_pairs(block.values, used)
        leave_out(high, "highest at its age")
        leave_out(low, "lowest at its age")
    return considered, used, left_out


def _excluded(book: Book, block: Block, exclusion: Exclusion) -> Flags:
    """The pairs that meet all of an exclusion's conditions."""
    named = np.ones((*block.slots.shape, len(block.ages) - 1), bool)
    if exclusion.origin is not None:
        named &= (book.labels[block.slots] == exclusion.origin)[..., None]
    if exclusion.development is not None:
        named &= _steps_of(block, exclusion.development)
    if exclusion.diagonal is not None:
        months = book.starts[block.slots][..., None] + block.ages
        start, end = calendar_months(book, exclusion.diagonal) or (0, 0)
        named &= (months[..., :-1] < end) & (months[..., 1:] > start) & (start < end)
    return named


def calendar_months(book: Book, label: str) -> tuple[int, int] | None:
    """The first month of a calendar period and the month after it. A year is the book's own."""
    is_yearly = book.months[0] == 12
    year_start = int(book.starts[0]) % 12 + 1 if is_yearly else 1
    period = named_period(label, year_start, fiscal=year_start > 1)
    return (period.start, period.start + period.months) if period else None


def _fill_gaps(values: Floats, pairs: Flags, average: Floats, name: str) -> tuple[Floats, Texts]:
    """Ages whose pairs all start at zero: 1 if they stay there, and infinite if they rise.

    The first is like having no tail, and so needs some other age to have been measured.
    """
    measured = ~np.isnan(average)
    from_zero = pairs.any(-2) & ~(pairs & (values[..., :-1] != 0)).any(-2)
    stays = from_zero & ~(pairs & (values[..., 1:] != 0)).any(-2) & measured.any(-1, keepdims=True)
    rises = from_zero & (chain_ladder.total(values[..., 1:], pairs) > 0)
    source = np.select([measured, stays], [name, "no_losses"], "undefined").astype(object)
    return np.select([stays, rises], [1.0, np.inf], average), source
