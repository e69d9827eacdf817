"""Origins whose accidents cover only a part of them, as when a book begins or ends in mid-year."""

from typing import Literal

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Floats, ratio
from losscost.actuarial.reserving import chain_ladder
from losscost.engine.checks import Checks
from losscost.tasks.develop.factors import AVERAGES
from losscost.tasks.develop.methods import Evidence, Selection
from losscost.tasks.develop.projection import finite
from losscost.tasks.develop.settings import Settings

SIGNIFICANCE = 0.05
LEAST_GAP = 2
"""In months. A shorter one is within the usual delay of a first transaction."""
MATERIAL = 0.03
"""The share of a segment's chain ladder reserve from which it is told of."""
REMEDY = 'Set data.grain = "month", or choose the ultimate in development.ultimates.'


def warn_of_uneven_origins(
    evidence: Evidence, settings: Settings, selection: Selection, spans: DataFrame, checks: Checks
) -> None:
    book = evidence.book
    accidents, first, last = book.by_origin(spans, "accidents", "first_month", "last_month")
    covered = np.minimum(book.age, book.months)
    is_oldest = np.isin(np.arange(len(first)), book.first_slots())
    is_newest = np.roll(is_oldest, -1)

    def among(values: Floats, origins: Flags, summary: Literal["median", "min"]) -> Floats:
        """For each slot, a summary of some of its segment's origins."""
        chosen = pd.Series(np.where(origins, values, np.nan))
        return np.asarray(chosen.groupby(book.segment_of).transform(summary), np.float64)

    def is_no_chance(gap: Floats) -> Flags:
        return np.asarray(
            (gap >= LEAST_GAP) & (np.maximum(1 - gap / covered, 0) ** accidents < SIGNIFICANCE)
        )

    # A season that starts late does so in every origin, and the factors allow for it.
    starts_late = is_oldest & is_no_chance(
        first - np.nan_to_num(among(first, ~is_oldest, "median"))
    )
    ends_early = is_newest & is_no_chance(among(last, ~is_newest, "min") - last)
    if not (starts_late | ends_early).any():
        return
    own, through_ratios = _shares_at_stake(evidence, settings)
    is_open = (own > MATERIAL) & ~selection.reasons.astype(bool)
    starts_late &= is_open | (through_ratios > MATERIAL)
    is_kept = selection.kept[book.segment_of]

    for slot in np.flatnonzero(starts_late & is_kept):
        month = np.datetime64(int(book.starts[slot] + first[slot]), "M")
        message = (
            f"Origin {book.labels[slot]} has no accident before {month}, so it is younger than "
            "its age. Its own reserve "
            "is then too low, and its link ratios make the later origins' too high. Set "
            'data.grain = "month".'
        )
        checks.warn("origin_partly_exposed", message, book.names[book.segment_of[slot]])
    for slot in np.flatnonzero(ends_early & is_open & is_kept):
        month = np.datetime64(int(book.starts[slot] + last[slot]), "M")
        message = (
            f"Origin {book.labels[slot]} has no accident after {month}, unlike the earlier "
            "origins. If the book has closed, it is older than its age, and its reserve too "
            f"high. {REMEDY}"
        )
        checks.warn("origin_partly_exposed", message, book.names[book.segment_of[slot]])


def _shares_at_stake(evidence: Evidence, settings: Settings) -> tuple[Floats, Floats]:
    """By slot, as shares of its segment's chain ladder reserve: the origin's own reserve, and how
    far the reserve moves without the oldest origin's link ratios."""
    own, through_ratios = np.zeros((2, len(evidence.occurred)))
    for measure in set(settings.measures):
        for pattern in evidence.projections[measure].patterns:
            block = pattern.block
            if settings.measures[block.segments[0]] != measure:
                continue
            later = pattern.used.copy()
            later[:, 0] = False
            without = chain_ladder.development_factors(block.values, later)
            without = np.where(
                np.isin(pattern.source, AVERAGES) & (without > 0), without, pattern.factors
            )
            held, otherwise = (
                np.nan_to_num(
                    block.latest
                    * (
                        evidence.occurred[block.slots]
                        * finite(block.to_ultimate(each, pattern.tail.factor))
                        - 1
                    )
                )
                for each in (pattern.factors, without)
            )
            total = np.abs(held).sum(-1, keepdims=True)
            own[block.slots] = ratio(np.abs(held), total, 0.0)
            through_ratios[block.slots] = ratio(
                np.abs((held - otherwise).sum(-1, keepdims=True)), total, 0.0
            )
    return own, through_ratios
