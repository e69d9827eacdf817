"""What a valuation within a period has had to assume."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import stdtrit

from losscost.actuarial.arrays import Flags, ratio
from losscost.actuarial.reserving import pace
from losscost.tasks.develop.factors import Pattern
from losscost.tasks.develop.methods import ON_VOLUME, Evidence, Selection
from losscost.tasks.develop.plausibility import Finding, origins_in
from losscost.tasks.develop.projection import finite

MATERIAL = 0.03
"""The share of a segment's reserve from which a doubt is a warning."""
MODEST_SEASON = 0.25
"""How far the peak month is above the average, in the season whose effect a note gives."""
FEWEST_RATIOS = 4
BEYOND_CHANCE = 0.999


def doubts(
    evidence: Evidence, selection: Selection, pattern: Pattern, measure: str
) -> Iterator[Finding]:
    """For the triangles that set the ultimate."""
    if pattern.block.is_running.any():
        yield _extrapolated(selection, pattern, measure)
        yield _too_young(evidence, selection, pattern, measure)
        is_doubted, message = _reading_of_volume(evidence, pattern, measure)
        yield "running_volume_unclear", is_doubted & _leans_on_volume(selection, pattern), message
    if pattern.block.is_between.any():
        yield "curve_unlike_cells", *_off_the_curve(evidence, selection, pattern)
    if isinstance(pattern.rules.tail, float) and pattern.rules.tail_from is None:
        yield _tail_of_a_year_end(evidence, selection, pattern, measure)


def notes(
    evidence: Evidence, selection: Selection, pattern: Pattern, measure: str
) -> Iterator[Finding]:
    """Assumptions that a sound book needs too, and how much hangs on each."""
    block = pattern.block
    if block.is_between.any():
        is_warned, message = _off_the_curve(evidence, selection, pattern)
        yield "factor_interpolated", block.is_between.any(-1) & ~is_warned, message
    if block.is_running.any():
        yield _share_occurred(evidence, selection, pattern)
        is_doubted, message = _reading_of_volume(evidence, pattern, measure)
        is_warned = is_doubted & _leans_on_volume(selection, pattern)
        is_guessed = np.any(
            [each.is_guessed & (each.given > 0) for each in evidence.volumes.values()], axis=0
        )
        yield "running_volume_assumed", is_guessed[block.slots[:, -1]] & ~is_warned, message


def _in_words(amount: float, reserve: float) -> str:
    return f"{abs(amount):,.0f}" + (f" ({abs(amount / reserve):.1%})" if reserve else "")


def _share_occurred(evidence: Evidence, selection: Selection, pattern: Pattern) -> Finding:
    block = pattern.block

    def message(at: int) -> str:
        slot, age = block.slots[at, -1], block.latest_age[at, -1]
        reserve = selection.reserves[block.segments[at]]
        gap = _wave(age, block.origin_months)
        return (
            f"Origin {pattern.labels[at, -1]} is still running: {evidence.occurred[slot]:.1%} of "
            "its losses are taken to come from accidents that have happened. An unseen season "
            f"that peaks {MODEST_SEASON:.0%} above the average month could move the reserve by "
            f"{_in_words(gap * selection.ultimate[slot], reserve)} either way. If there is one, "
            "set development.season."
        )

    return "origin_incomplete", block.is_running[:, -1], message


def _wave(age: int, origin_months: int) -> float:
    """The most that a modest season, a yearly sine wave, moves the share of these first months."""
    costs = np.exp(2j * np.pi * np.arange(origin_months) / 12)
    return float(MODEST_SEASON * abs((costs - costs.mean())[:age].sum()) / origin_months)


def _off_the_curve(
    evidence: Evidence, selection: Selection, pattern: Pattern
) -> tuple[Flags, Callable[[int], str]]:
    """Origins between two ages, set against their projection from the last age that they passed.

    The gap is their experience since then if the curve is right, and otherwise its error. It is
    beyond chance if a whole step's scatter (Mack 1993) would hardly explain it.
    """
    block = pattern.block
    position = np.minimum(block.position, len(block.ages) - 2)
    passed = np.take_along_axis(block.values, position[..., None], -1)[..., 0]
    passed_on = passed * np.take_along_axis(finite(pattern.to_ultimate), position, -1)
    is_compared = block.is_between & ~selection.reasons[block.slots].astype(bool)
    is_compared &= ~np.isin(pattern.labels, list(pattern.by_origin))
    gap = np.nansum((block.latest * finite(pattern.from_latest) - passed_on) * is_compared, -1)

    before, after = block.values[..., :-1], block.values[..., 1:]
    misses = ratio((after - before * pattern.average[:, None]) ** 2, np.abs(before), 0.0)
    spare = np.maximum(pattern.used.sum(-2) - 1, 0)
    scatter = ratio(np.where(pattern.used, misses, 0.0).sum(-2), spare, 0.0)
    scatter *= finite(pattern.to_ultimate[:, 1:]) ** 2
    variance = np.nansum(
        np.take_along_axis(scatter, position, -1) * np.abs(passed) * is_compared, -1
    )
    reserves, spare = selection.reserves[block.segments], spare.max(-1)
    chance = stdtrit(np.maximum(spare, 1), BEYOND_CHANCE) * np.sqrt(variance)
    is_real = (np.abs(gap) > chance) & (spare + 1 >= FEWEST_RATIOS)
    is_real &= np.abs(gap) > MATERIAL * np.abs(reserves)

    def message(at: int) -> str:
        return (
            f"Origin {origins_in(evidence.book, block.slots[at], block.is_between[at])} stands "
            "between two ages, and is read off a curve through the factors. Against that curve, "
            f"development since the last of those ages {'adds' if gap[at] > 0 else 'takes off'} "
            f"{_in_words(gap[at], reserves[at])} of the chain ladder's reserve. If that is the "
            "usual pace, give earlier years' cells for this month, or list those ages too in "
            "development.pattern."
        )

    return is_real, message


def _tail_of_a_year_end(
    evidence: Evidence, selection: Selection, pattern: Pattern, measure: str
) -> Finding:
    """A tail that was chosen at a year end covers what the oldest origin has added since."""
    block = pattern.block
    oldest = int(block.ages[-1])
    year_end = oldest - oldest % 12
    twice = np.zeros(len(block.segments))
    if block.origin_months == 12 and block.ages[0] <= year_end < oldest and pattern.rules.tail != 1:
        shares = pace.developed_at(block.ages, pattern.factors, 12, np.array([year_end]))
        ultimates = evidence.projections[measure].ultimate * evidence.occurred
        twice = (1 - shares[:, 0]) * ultimates[block.slots].sum(-1)
    reserves = selection.reserves[block.segments]
    is_lent = np.isin(pattern.source, ("borrowed", "pattern")).any(-1)
    return (
        "tail_age_unclear",
        (twice > MATERIAL * np.abs(reserves)) & ~is_lent,
        lambda at: (
            f"The tail of {pattern.rules.tail:g} is applied from the oldest age, {oldest} months. "
            f"If it was chosen at a year end, for {year_end} months, the reserve is about "
            f"{_in_words(twice[at], reserves[at])} too high. Set development.tail_from to "
            f"{year_end} or {oldest}."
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


def _leans_on_volume(selection: Selection, pattern: Pattern) -> Flags:
    weighted = [selection.weighted[name][pattern.block.segments] for name in ON_VOLUME]
    return np.asarray(np.any(weighted, axis=0))


def _reading_of_volume(
    evidence: Evidence, pattern: Pattern, measure: str
) -> tuple[Flags, Callable[[int], str]]:
    """Whether it is in doubt that a running origin's volume is to date or for the whole."""
    block = pattern.block
    newest = block.slots[:, -1]
    ultimates = evidence.projections[measure].ultimate
    volumes = list(evidence.volumes.values())
    doubted = np.array([each.is_doubtful(evidence.book, ultimates)[newest] for each in volumes])

    def message(at: int) -> str:
        slot = newest[at]
        is_given = [each.given[slot] > 0 for each in volumes]
        volume = volumes[np.argmax(doubted[:, at] if doubted[:, at].any() else is_given)]
        is_to_date = volume.to_whole[slot] > 1
        other = (
            1 / volume.to_whole[slot]
            if is_to_date
            else block.origin_months / block.latest_age[at, -1]
        )
        return (
            f"Origin {pattern.labels[at, -1]} is still running, and its exposure or premium of "
            f"{volume.given[slot]:,.0f} is taken as "
            f"{'earned so far' if is_to_date else 'for the whole origin'}"
            f"{', which is in doubt' if doubted[:, at].any() else ''}. On the other reading, its "
            f"prior is {other:.2f} times as much in every method that has one. Set "
            'experience.unfinished_origin to "earned" or "whole".'
        )

    return np.asarray(doubted.any(0)), message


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
