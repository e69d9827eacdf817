"""What a valuation within a period has had to assume."""

from collections.abc import Iterator

import numpy as np

from losscost.tasks.develop.factors import Pattern
from losscost.tasks.develop.methods import ON_VOLUME, Evidence, Selection
from losscost.tasks.develop.plausibility import Finding, origins_in


def doubts(
    evidence: Evidence, selection: Selection, pattern: Pattern, measure: str
) -> Iterator[Finding]:
    """For the triangles that set the ultimate."""
    if pattern.block.is_running.any():
        yield _extrapolated(selection, pattern, measure)
        yield _unclear_volume(evidence, selection, pattern, measure)
        yield _too_young(evidence, selection, pattern, measure)


def notes(evidence: Evidence, pattern: Pattern) -> Iterator[Finding]:
    """Assumptions that a sound book needs too."""
    block = pattern.block
    yield (
        "factor_interpolated",
        block.is_between.any(-1),
        lambda at: (
            f"Origin {origins_in(evidence.book, block.slots[at], block.is_between[at])} stands "
            "between two ages, and is read off a curve through the factors. To use other "
            "factors, list those ages too in development.pattern."
        ),
    )
    yield (
        "origin_incomplete",
        block.is_running[:, -1],
        lambda at: (
            f"Origin {pattern.labels[at, -1]} is still running: "
            f"{evidence.occurred[block.slots[at, -1]]:.1%} of its losses are taken to come from "
            "accidents that have happened. A triangle may hide a season: if there is one, set "
            "development.season."
        ),
    )


def _extrapolated(selection: Selection, pattern: Pattern, measure: str) -> Finding:
    block = pattern.block
    is_guessed = (pattern.source == "extrapolated").any(-1) & ~selection.reasons[
        block.slots[:, -1]
    ].astype(bool)
    for origin in pattern.by_origin:
        is_guessed &= pattern.labels[:, -1] != origin

    def message(at: int) -> str:
        age = block.latest_age[at, -1]
        return (
            f"No earlier origin shows {measure} losses at {age} months, so the first factor of "
            f"origin {pattern.labels[at, -1]} is estimated from the pattern's curve and the "
            "earlier origins' level. Add their cells at that age, or set development.select = "
            f'[{{development = {age}, factor = ..., reason = "..."}}]. If accidents '
            "have a season, set development.season."
        )

    return "factor_extrapolated", is_guessed, message


def _unclear_volume(
    evidence: Evidence, selection: Selection, pattern: Pattern, measure: str
) -> Finding:
    block = pattern.block
    newest = block.slots[:, -1]
    ultimates = evidence.projections[measure].ultimate
    doubted = [
        (each, each.is_doubtful(evidence.book, ultimates)[newest])
        for each in evidence.volumes.values()
    ]
    is_unclear = np.any([flags for _, flags in doubted], axis=0)
    leans = np.any([selection.weighted[name][block.segments] for name in ON_VOLUME], axis=0)

    def message(at: int) -> str:
        volume = next(each for each, flags in doubted if flags[at])
        taken = "earned so far" if volume.to_whole[newest[at]] > 1 else "for the whole origin"
        return (
            f"Origin {pattern.labels[at, -1]} is still running, and its exposure or premium of "
            f"{volume.given[newest[at]]:,.0f} is taken as {taken}. Set "
            'experience.unfinished_origin to "earned" or "whole".'
        )

    return "running_volume_unclear", is_unclear & leans, message


def _too_young(evidence: Evidence, selection: Selection, pattern: Pattern, measure: str) -> Finding:
    """Without exposure, nothing shows that the book is still being written."""
    newest = pattern.block.slots[:, -1]
    projection = evidence.projections[measure]
    follows = np.isinf(projection.to_ultimate[newest]) & (projection.ultimate[newest] > 0)
    has_volume = np.any(
        [~np.isnan(each.given[newest]) for each in evidence.volumes.values()], axis=0
    )
    return (
        "origin_too_young",
        follows & ~has_volume & ~selection.reasons[newest].astype(bool),
        lambda at: (
            f"Origin {pattern.labels[at, -1]} is too young for any factor, so it is taken to cost "
            "as much as the origin before. If the book has grown, shrunk or closed, add "
            "data.exposure."
        ),
    )
