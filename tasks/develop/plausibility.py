"""Signs that a triangle or a prior is not what it was taken for."""

from collections.abc import Callable, Iterator

import numpy as np

from losscost.actuarial.arrays import Flags, Floats, Integers, floats, ratio
from losscost.actuarial.reserving import chain_ladder
from losscost.schemas.problems import listing
from losscost.tasks.develop.block import Block
from losscost.tasks.develop.factors import AVERAGES, Pattern
from losscost.tasks.develop.layout import Book
from losscost.tasks.develop.methods import LEAP, Evidence, Selection
from losscost.tasks.develop.projection import finite

Finding = tuple[str, Flags | np.bool_, Callable[[int], str]]
"""A check's name, the triangles of a block that it concerns, and its message for one of them."""

FEWEST_CELLS = 3
SHORT_FIRST_CELL, SHORT_INCREMENTS = 0.5, 0.75
"""The shares of the usual below which a last diagonal looks like part of a period."""
CASES_COVERED = 0.5
POOLED = 3
"""How many times the next origins' first cells suggests that a row holds all the earlier years."""
NOTABLE_GAP = 0.1
"""A smaller share of the reserve is not worth a warning."""


def origins_in(book: Book, slots: Integers, concerned: Flags) -> str:
    return listing(book.labels[slots[concerned]])


def implausible(
    evidence: Evidence, selection: Selection, pattern: Pattern, measure: str
) -> Iterator[Finding]:
    """For the triangles that set the ultimate."""
    block = pattern.block
    yield _leap(evidence.book, selection, block)
    yield _below_zero(selection, block)
    yield _far_prior(selection, pattern)
    yield _below_cases(evidence, selection, block)
    yield _cumulative_pattern(pattern)
    if min(block.values.shape[1:]) >= FEWEST_CELLS:
        yield _pooled_first_origin(pattern)
        yield _filled_across(evidence.book, block, measure)
        yield _short_diagonal(evidence.book, block, measure)


def _leap(book: Book, selection: Selection, block: Block) -> Finding:
    found = selection.leaps[block.slots]
    return (
        "ultimate_leaps",
        found.any(-1),
        lambda at: (
            f"The ultimate of origin {origins_in(book, block.slots[at], found[at])} is over {LEAP} "
            "times any earlier one. Check its cells, and any factor that starts from small ones."
        ),
    )


def _below_zero(selection: Selection, block: Block) -> Finding:
    to_date, ultimate = block.latest.sum(-1), selection.ultimate[block.slots].sum(-1)
    return (
        "ultimate_negative",
        (to_date > 0) & (ultimate < 0),
        lambda at: (
            f"Losses of {to_date[at]:,.0f} are developed to {ultimate[at]:,.0f}, which cannot be "
            "right and is in the book's total. Exclude the link ratios of negative cells, or "
            "choose a method that uses exposure."
        ),
    )


def _far_prior(selection: Selection, pattern: Pattern) -> Finding:
    block = pattern.block
    expected = ratio(selection.prior[block.slots], pattern.from_latest)
    actual = np.where(np.isnan(expected), 0.0, block.latest).sum(-1)
    multiple = ratio(np.nansum(expected, -1), np.maximum(actual, 0))
    return (
        "prior_implausible",
        (multiple > LEAP) | (multiple < 1 / LEAP),
        lambda at: (
            f"The prior expects {multiple[at]:.3g} times the losses to date. Check that a loss "
            "ratio is written as 0.7, not 70, and that exposure and losses are on one scale."
        ),
    )


def _below_cases(evidence: Evidence, selection: Selection, block: Block) -> Finding:
    paid, incurred = (evidence.projections[n].latest[block.slots] for n in ("paid", "incurred"))
    reserve, cases = (
        (selection.occurred_ultimate[block.slots] - paid).sum(-1),
        (incurred - paid).sum(-1),
    )
    return (
        "reserve_below_cases",
        (cases > 0) & (reserve < CASES_COVERED * cases),
        lambda at: (
            f"The reserve, {reserve[at]:,.0f}, is under half the case reserves, {cases[at]:,.0f}. "
            'Compare development.measure = "incurred", and check the tail.'
        ),
    )


def _cumulative_pattern(pattern: Pattern) -> Finding:
    """The declared factors are far nearer the data's factors to ultimate than its own factors."""
    is_compared = (pattern.source == "pattern") & (pattern.average > 0)
    averages = np.where(pattern.average > 0, pattern.average, 1.0)

    def distance(figures: Floats) -> Floats:
        return floats(np.abs(np.log(np.where(is_compared, pattern.factors / figures, 1.0))).sum(-1))

    from_steps = distance(averages)
    from_products = distance(chain_ladder.factors_to_ultimate(averages)[:, :-1])
    is_declared = pattern.rules.pattern_to_ultimate is None
    return (
        "pattern_looks_cumulative",
        is_declared & (from_steps > NOTABLE_GAP) & (from_products < from_steps / 2),
        lambda _: (
            "development.pattern is read as age-to-age factors, but looks like factors to "
            "ultimate, which would make the reserve far too high. If so, name it "
            "development.pattern_to_ultimate."
        ),
    )


def _pooled_first_origin(pattern: Pattern) -> Finding:
    """The first row dwarfs the next two, starts out mature, and drags the factors down."""
    block = pattern.block
    first_cells = block.values[:, :, 0]
    is_large = (first_cells[:, 0] > POOLED * np.fmax(first_cells[:, 1], first_cells[:, 2])) & (
        first_cells[:, 1] > 0
    )
    others = pattern.used.copy()
    others[:, 0] = False
    without = chain_ladder.development_factors(block.values, others)
    is_averaged = np.isin(pattern.source, AVERAGES) & (without > 0)
    own_first = chain_ladder.link_ratios(block.values)[:, 0, 0]
    is_mature = own_first - 1 < (without[:, 0] - 1) / 2
    held, otherwise = (
        np.nansum(block.latest * (finite(block.to_ultimate(factors)) - 1), -1)
        for factors in (pattern.factors, np.where(is_averaged, without, pattern.factors))
    )
    return (
        "first_origin_pooled",
        is_large & is_mature & pattern.used[:, 0, 0] & (held < (1 - NOTABLE_GAP) * otherwise),
        lambda at: (
            f"Origin {pattern.labels[at, 0]} looks like all the earlier years in one row, and its "
            f"link ratios cut the chain ladder's reserve from {otherwise[at]:,.0f} to "
            f"{held[at]:,.0f}. If so, set "
            "development.exclude = "
            f'[{{origin = "{pattern.labels[at, 0]}", reason = "earlier years"}}].'
        ),
    )


def _filled_across(book: Book, block: Block, measure: str) -> Finding:
    """Nothing moves after the newest origin's first cell, though every first factor had."""
    ends = book.starts[block.slots][..., None] + block.ages
    later = chain_ladder.pairs(block.values) & (ends[..., 1:] > ends[:, -1:, :1])
    moves = np.abs(np.diff(block.values)) > 0
    filled = (later.sum((1, 2)) >= FEWEST_CELLS) & later[:, -1, 0] & ~(later & moves).any((1, 2))
    return (
        "future_cells_filled",
        filled & moves[:, :-1, 0].all(-1),
        lambda _: (
            f"No {measure} value moves after the newest origin's first. If the latest values were "
            "copied into future cells, they are read as losses that have stopped: blank them."
        ),
    )


def _short_diagonal(book: Book, block: Block, measure: str) -> Finding:
    """The newest origin starts low, and the others add less than earlier link ratios expect."""
    values, before = block.values, block.values[..., :-1]
    ends = book.starts[block.slots][..., None] + block.ages
    newest = ends[..., 1:] == ends[:, -1:, :1]
    pairs = chain_ladder.pairs(values)
    usual = chain_ladder.development_factors(values, pairs & ~newest)[:, None, :]
    compared = pairs & newest & ~np.isnan(usual)
    expected, actual = (
        np.where(compared, each, 0.0).sum((1, 2))
        for each in (before * (usual - 1), np.diff(values))
    )
    # In a thin book any origin may start low, so those before it must have started alike.
    recent = values[:, -4:-1, 0]
    steady = recent.min(-1) > SHORT_FIRST_CELL * recent.max(-1)
    starts_low = steady & (values[:, -1, 0] < SHORT_FIRST_CELL * recent.min(-1))
    adds_little = (actual > 0) & (actual < SHORT_INCREMENTS * expected)
    return (
        "last_diagonal_low",
        starts_low & adds_little & (block.position[:, -1] == 0) & ~block.is_running[:, -1],
        lambda at: (
            f"The last {measure} diagonal adds {actual[at] / expected[at]:.0%} of the usual, and "
            "its new origin starts low. If it covers part of a period, the reserve is far too "
            "low: give its true ages, such as 6, 18 and 30."
        ),
    )
