"""The record of how each triangle was developed."""

from typing import Any

import numpy as np

from losscost.actuarial.arrays import Flags
from losscost.actuarial.reserving import chain_ladder
from losscost.engine.step import Outputs
from losscost.schemas.tables import reserving as tables
from losscost.tasks.develop.factors import Pattern
from losscost.tasks.develop.layout import Book, by_origin, by_segment
from losscost.tasks.develop.projection import Projection, finite


def record(book: Book, projections: dict[str, Projection], kept: Flags) -> Outputs:
    """Ratios and factors for every segment, so that a failure can be seen; the rest if `kept`."""
    links, factors, tails = by_origin(book), by_segment(book), by_segment(book)
    projected = by_origin(book)
    own_factors = by_origin(book)
    for measure, projection in projections.items():
        projected.add(
            np.arange(len(book.labels)),
            kept[book.segment_of] & ~np.isnan(projection.ultimate),
            measure=measure,
            development=projection.age,
            latest=projection.latest,
            factor_to_ultimate=finite(projection.to_ultimate),
            ultimate=projection.ultimate,
            progress=projection.progress,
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
            for origin, (chosen, reasons) in pattern.by_origin.items():
                own_factors.add(
                    block.slots[..., None],
                    (pattern.labels == origin)[..., None]
                    & (reasons.astype(bool) & np.isfinite(chosen))[:, None],
                    measure=measure,
                    development=block.ages[:-1],
                    factor=chosen[:, None],
                    reason=reasons[:, None],
                )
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
        tables.ORIGIN_FACTORS: own_factors.frame(),
    }


def _factor_columns(pattern: Pattern) -> dict[str, Any]:
    ages, tail = pattern.block.ages, pattern.tail
    return {
        "development": ages,
        "next_development": np.append(ages[1:], np.nan),
        "factor": finite(chain_ladder.with_tail(pattern.factors, tail.factor)),
        "source": np.column_stack([pattern.source, tail.source]),
        "reason": np.column_stack([pattern.reason, tail.refusal]),
        "average": chain_ladder.with_tail(pattern.average, np.nan),
        "factor_to_ultimate": finite(pattern.to_ultimate),
        "log_error": chain_ladder.with_tail(pattern.log_error, np.nan),
    }
