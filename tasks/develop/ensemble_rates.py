"""The ensemble's ratios by age: each triangle's own, drawn toward those of its peers."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from losscost.actuarial.arrays import Flags, Floats, Integers, ratio
from losscost.actuarial.reserving import chain_ladder, ensemble
from losscost.actuarial.reserving.peers import Ratios, toward_peers
from losscost.tasks.develop.factors import AVERAGES, Pattern
from losscost.tasks.develop.layout import Book
from losscost.tasks.develop.projection import Projection, finite

FROM_DATA = (*AVERAGES, "no_losses", "undefined")
"""The sources of a factor that the ensemble may improve on. It keeps any other as it is."""
FACTORS = ("paid", "incurred")
AT_REST = {"paid": 1.0, "incurred": 1.0, "pay": 0.0, "stay": 1.0}
"""The ratios of a step in which nothing happens."""


@dataclass
class Stack:
    """A block of paid triangles, with the incurred losses at the same cells."""

    pattern: Pattern
    incurred: Floats
    incurred_used: Flags
    years_ago: Floats
    """How long before the triangle's latest diagonal each link ratio ended."""
    declared: dict[str, Floats]
    """The paid and incurred factors that the spec sets; NaN elsewhere."""
    own: dict[str, Ratios]
    rates: dict[str, Floats]
    """The same as `own`, until peers and declared factors move them."""


def stacks(book: Book, projections: dict[str, Projection], groups: Integers) -> list[Stack]:
    """`groups` numbers each segment's group of peers, with −1 for none."""
    incurred = np.append(book.values("incurred"), np.nan)
    is_used = np.zeros(len(incurred), bool)
    declared = np.full((len(book.names), book.ages.max() + 1), np.nan)
    for pattern in projections["incurred"].patterns:
        block = pattern.block
        is_used[block.rows[..., :-1][pattern.used]] = True
        seen = block.ages[:-1] < declared.shape[1]
        declared[block.segments[:, None], block.ages[:-1][seen]] = _declared(pattern)[:, seen]

    found = []
    for pattern in projections["paid"].patterns:
        block = pattern.block
        ends = book.starts[block.slots][..., None] + block.ages[1:]
        newest = np.where(chain_ladder.pairs(block.values), ends, ends.min(initial=0)).max(
            (1, 2), keepdims=True, initial=ends.min(initial=0)
        )
        years_ago = np.maximum(newest - ends, 0) / 12
        recency = np.where(
            groups[block.segments] < 0, ensemble.RECENCY["alone"], ensemble.RECENCY["peers"]
        )
        weights = recency[:, None, None] ** years_ago
        incurred_used = is_used[block.rows[..., :-1]]
        own = ensemble.measure_rates(
            block.values,
            incurred[block.rows],
            np.where(pattern.used, weights, 0.0),
            np.where(incurred_used, weights, 0.0),
        )
        has_ended = block.ages[:-1] >= block.origin_months
        ages = np.minimum(block.ages[:-1], declared.shape[1] - 1)
        found.append(
            Stack(
                pattern,
                incurred[block.rows],
                incurred_used,
                years_ago,
                {"paid": _declared(pattern), "incurred": declared[block.segments[:, None], ages]},
                own,
                {name: ensemble.bounded(name, each.value, has_ended) for name, each in own.items()},
            )
        )
    _borrow_strength(found, groups)
    return found


def _declared(pattern: Pattern) -> Floats:
    is_from_data = np.isin(pattern.source, FROM_DATA)
    return np.where(is_from_data, np.nan, pattern.factors)


def _borrow_strength(found: list[Stack], groups: Integers) -> None:
    """Peers need not have the same origins or oldest age: they share the steps that they share."""
    members: dict[tuple[int, int], list[tuple[Stack, Flags]]] = defaultdict(list)
    for stack in found:
        block = stack.pattern.block
        for group in np.unique(groups[block.segments]):
            if group >= 0 and len(block.ages) > 1:
                members[group, block.origin_months].append((stack, groups[block.segments] == group))

    for (_, origin_months), parts in members.items():
        own_steps = [list(pairwise(stack.pattern.block.ages)) for stack, _ in parts]
        steps = sorted({step for each in own_steps for step in each})
        starts = np.array([start for start, _ in steps])
        bounds = np.append(0, np.cumsum([np.count_nonzero(rows) for _, rows in parts]))
        places = [
            np.ix_(
                np.arange(first, after), np.array([steps.index(step) for step in each], np.int64)
            )
            for first, after, each in zip(bounds[:-1], bounds[1:], own_steps, strict=True)
        ]
        for name in ensemble.RATES:
            shape = (bounds[-1], len(steps))
            together = Ratios(
                np.full(shape, np.nan), np.zeros(shape), np.zeros(shape), np.full(shape, np.nan)
            )
            for (stack, rows), place in zip(parts, places, strict=True):
                for field, values in (vars(stack.own[name]) | {"value": stack.rates[name]}).items():
                    getattr(together, field)[place] = values[rows]
            drawn = toward_peers(together, starts / 12, in_logarithms=name in FACTORS)
            drawn = ensemble.bounded(name, drawn, starts >= origin_months)
            for (stack, rows), place in zip(parts, places, strict=True):
                stack.rates[name][rows] = drawn[place]


def tail_steps(stack: Stack, has_cases: Flags) -> Flags:
    """The last steps, over which all three estimates follow the declared paid factors.

    They start where a tail attaches, or where a pattern runs on past all the evidence.
    """
    pattern = stack.pattern
    is_unseen = ~chain_ladder.pairs(pattern.block.values).any(-2) & np.isnan(stack.rates["pay"])
    is_unseen &= np.isfinite(stack.declared["paid"])
    runs_on = np.logical_and.accumulate(is_unseen[:, ::-1], axis=-1)[:, ::-1]
    runs_on &= pattern.block.ages[:-1] >= pattern.block.origin_months
    is_attached = np.logical_or.accumulate(pattern.source == "from_tail", axis=-1)
    return np.asarray((is_attached | runs_on) & has_cases[:, None])


def tail_by_origin(stack: Stack, in_tail: Flags) -> Floats:
    """What each origin has still to come of the paid factors over those steps, and beyond."""
    pattern = stack.pattern
    whole = np.where(in_tail, pattern.factors, 1.0).prod(-1) * pattern.tail.factor
    before = pattern.reach(np.where(in_tail, 1.0, pattern.factors))
    own = finite(ratio(finite(pattern.from_latest), finite(before)))
    return np.where(in_tail.any(-1, keepdims=True) & ~np.isnan(own), own, whole[:, None])


def settled_rates(stack: Stack, incurred: Floats, in_tail: Flags) -> dict[str, Floats]:
    """The ratios to apply: as declared, or as estimated. An age of nothing but zeros gets 1."""
    block = stack.pattern.block
    rates = dict(stack.rates)
    for name, values in zip(FACTORS, (block.values, stack.incurred), strict=True):
        pairs = chain_ladder.pairs(values)
        stays_nil = pairs.any(-2) & ~(pairs & (values[..., 1:] != 0)).any(-2)
        rates[name] = np.where(np.isnan(rates[name]) & stays_nil, 1.0, rates[name])
        rates[name] = np.where(np.isnan(stack.declared[name]), rates[name], stack.declared[name])
    rates = {name: np.where(in_tail, AT_REST[name], each) for name, each in rates.items()}

    # Where a running origin's factors are not measured, its case reserves follow from them.
    paid = block.latest[:, -1:]
    cases = incurred[:, -1:] - paid
    is_next = np.arange(len(block.ages) - 1) == block.position[:, -1:]
    is_unmeasured = ~np.isnan(stack.pattern.log_error)
    is_unmeasured |= is_next & block.is_running[:, -1:] & np.isnan(rates["pay"])
    with np.errstate(invalid="ignore"):
        next_paid = paid * rates["paid"]
        next_cases = np.maximum(incurred[:, -1:] * rates["incurred"] - next_paid, 0)
    rates["pay"] = np.where(is_unmeasured, finite(ratio(next_paid - paid, cases)), rates["pay"])
    rates["stay"] = np.where(is_unmeasured, finite(ratio(next_cases, cases)), rates["stay"])
    return rates


def from_latest(stack: Stack, rates: dict[str, Floats]) -> dict[str, Floats]:
    """F, G, A and B from each origin's latest cell to the oldest age."""
    block = stack.pattern.block
    has_ended = block.ages >= block.origin_months
    pay, stay = ensemble.case_run_off(rates["pay"], rates["stay"], block.position, has_ended)
    if block.is_between.any():
        after = np.minimum(block.position + 1, len(block.ages) - 1)
        next_pay, next_stay = ensemble.case_run_off(rates["pay"], rates["stay"], after, has_ended)
        elapsed = ratio(
            block.latest_age - block.ages[block.position],
            block.ages[after] - block.ages[block.position],
            0.0,
        )
        pay = pay + elapsed * (next_pay - pay)
        stay = stay + elapsed * (next_stay - stay)
    return {
        "paid": finite(stack.pattern.reach(rates["paid"])),
        "incurred": finite(block.to_ultimate(rates["incurred"])),
        "pay": pay,
        "stay": stay,
    }
