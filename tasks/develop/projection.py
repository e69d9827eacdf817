"""The chain ladder on every triangle of a book, and the record of how it went."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from losscost.actuarial.arrays import Flags, Floats
from losscost.actuarial.reserving import chain_ladder
from losscost.engine.step import Outputs
from losscost.schemas.tables import reserving as tables
from losscost.tasks.develop.factors import Pattern, choose_pattern
from losscost.tasks.develop.layout import Book, by_origin, by_segment
from losscost.tasks.develop.settings import Settings


@dataclass
class Projection:
    """One measure's chain ladder by slot, NaN where there is none."""

    age: Floats
    latest: Floats
    to_ultimate: Floats
    ultimate: Floats
    patterns: list[Pattern]

    @classmethod
    def blank(cls, book: Book) -> "Projection":
        age, latest, to_ultimate, ultimate = np.full((4, len(book.labels)), np.nan)
        return cls(age, latest, to_ultimate, ultimate, [])


def project(book: Book, settings: Settings, measure: str, values: Floats) -> Projection:
    """Develop one value for each cell of the book."""
    result = Projection.blank(book)
    for block in book.blocks(values, settings.kind, settings.pattern_ages(measure)):
        rules = settings.factors(int(block.segments[0]), measure)
        pattern = choose_pattern(book, block, rules)
        latest, to_ultimate = block.latest, pattern.from_latest
        if len(block.ages) == 1 and not isinstance(rules.tail, float):
            to_ultimate[:] = np.nan  # one age says nothing of what follows it
        stays_nil = (latest == 0) & (np.isinf(to_ultimate) | pattern.is_empty[:, None])
        result.age[block.slots], result.latest[block.slots] = block.latest_age, latest
        result.to_ultimate[block.slots] = to_ultimate
        result.ultimate[block.slots] = np.where(stays_nil, 0.0, latest * _finite(to_ultimate))
        result.patterns.append(pattern)
    return result


def record(book: Book, projections: dict[str, Projection], kept: Flags) -> Outputs:
    """Ratios and factors for every segment, so that a failure can be seen; the rest if `kept`."""
    links, factors, tails = by_origin(book), by_segment(book), by_segment(book)
    projected = by_origin(book)
    for measure, projection in projections.items():
        projected.add(
            np.arange(len(book.labels)),
            kept[book.segment_of] & ~np.isnan(projection.ultimate),
            measure=measure,
            development=projection.age,
            latest=projection.latest,
            factor_to_ultimate=_finite(projection.to_ultimate),
            ultimate=projection.ultimate,
        )
        for pattern in projection.patterns:
            block, tail = pattern.block, pattern.tail
            links.add(
                block.slots[..., None],
                chain_ladder.pairs(block.values),
                measure=measure,
                development=block.ages[:-1],
                next_development=block.ages[1:],
                from_value=block.values[..., :-1],
                to_value=block.values[..., 1:],
                ratio=chain_ladder.link_ratios(block.values),
                used=pattern.used,
                reason=pattern.left_out,
            )
            factors.add(block.segments[:, None], measure=measure, **_factor_columns(pattern))
            beyond = pattern.all_ages[len(block.ages) - 1 :]
            tails.add(
                block.segments[:, None],
                (tail.factor != 1)[:, None],
                measure=measure,
                development=beyond[:-1],
                next_development=beyond[1:],
                factor=tail.beyond,
                intercept=np.reshape(tail.intercept, (-1, 1)),
                slope=np.reshape(tail.slope, (-1, 1)),
            )
    return {
        tables.LINK_RATIOS: links.frame(),
        tables.DEVELOPMENT_FACTORS: factors.frame(),
        tables.TAIL_FACTORS: tails.frame(),
        tables.PROJECTIONS: projected.frame(),
    }


def _factor_columns(pattern: Pattern) -> dict[str, Any]:
    ages, tail = pattern.block.ages, pattern.tail
    return {
        "development": ages,
        "next_development": np.append(ages[1:], np.nan),
        "factor": _finite(chain_ladder.with_tail(pattern.factors, tail.factor)),
        "source": np.column_stack([pattern.source, tail.source]),
        "reason": np.column_stack([pattern.reason, tail.refusal]),
        "average": chain_ladder.with_tail(pattern.average, np.nan),
        "factor_to_ultimate": _finite(pattern.to_ultimate),
    }


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)
