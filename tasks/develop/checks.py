"""What makes the figures of a segment that was developed doubtful."""

from collections.abc import Iterator

import numpy as np
from pandas import DataFrame, Index

from losscost.actuarial.arrays import Floats, ratio
from losscost.engine.checks import Checks
from losscost.schemas.problems import listing
from losscost.tasks.develop import running_checks
from losscost.tasks.develop.factors import AVERAGES, Pattern
from losscost.tasks.develop.layout import Book
from losscost.tasks.develop.methods import Evidence, Selection
from losscost.tasks.develop.plausibility import Finding, implausible, origins_in
from losscost.tasks.develop.settings import DERIVED, Settings
from losscost.tasks.develop.tails import Texts
from losscost.tasks.develop.volumes import BASES

UNFINISHED = {12: 0.002, 24: 0.01}
"""Development over the triangle's last so many months that suggests there is more to come."""
OPEN_CASES = 0.01
"""Case reserves on the oldest origin, as a share of its payments, that suggest the same."""
TAIL_SHORTFALL = 0.75
"""A fitted tail is told of if it provides less than this share of those case reserves."""


def doubt(
    evidence: Evidence, settings: Settings, selection: Selection, now: float, checks: Checks
) -> None:
    """Warn of whatever makes a kept segment's figures doubtful."""
    for measure, projection in evidence.projections.items():
        for pattern in projection.patterns:
            segments = pattern.block.segments
            lead = settings.measures[segments[0]]
            findings = _findings(evidence, selection, pattern, measure, lead, now)
            is_lead = measure == lead
            notes = running_checks.notes(evidence, selection, pattern, measure) if is_lead else ()
            for tell, found in ((checks.warn, findings), (checks.info, notes)):
                for name, concerned, message in found:
                    for at in np.flatnonzero(concerned & selection.kept[segments]).tolist():
                        tell(name, message(at), evidence.book.names[segments[at]])


def _findings(
    evidence: Evidence,
    selection: Selection,
    pattern: Pattern,
    measure: str,
    lead: str,
    now: float,
) -> Iterator[Finding]:
    """All of them for the `lead` triangle; for another, those that reach the selected reserve."""
    segments = pattern.block.segments
    if measure in DERIVED:
        name, refused, message = _refused_tail(pattern, measure)
        yield name, refused & selection.weighted[DERIVED[measure]][segments], message
    else:
        yield _refused_tail(pattern, measure)
    if measure == lead:
        # The ensemble has factors of its own, and case reserves in place of a tail.
        stands_apart = (selection.methods[segments] == "ensemble") & evidence.uses_cases[segments]
        for name, concerned, message in _of_factors(evidence, pattern, measure, "development"):
            yield name, concerned & ~stands_apart, message
        if measure == "paid":
            yield _tail_below_cases(evidence, pattern)
            name, concerned, message = _incurred_unfinished(evidence, pattern)
            yield name, concerned & stands_apart, message
        yield from _of_origins(evidence, selection, pattern, measure)
        yield from implausible(evidence, selection, pattern, measure)
        yield from running_checks.doubts(evidence, selection, pattern, measure)
        yield _unused_factors(selection, pattern, measure)
    elif (weighted := selection.weighted.get(f"{measure}_chain_ladder")) is not None:
        key = f"development.{measure}"
        for name, concerned, message in _of_factors(evidence, pattern, measure, key):
            yield name, concerned & weighted[segments], message
    if measure in ("paid", lead):
        yield from _stale(evidence.book, pattern, measure, now)


def note_missing_origins(book: Book, exposure: DataFrame, now: float, checks: Checks) -> None:
    """An origin after the triangle's last that has had accidents is absent, not nil."""
    starts = exposure["origin_start"].to_numpy("datetime64[M]").astype(np.int64)
    last = np.full(len(book.names) + 1, np.iinfo(np.int64).max)
    last[book.segment_of] = book.starts
    later = starts > last[book.segments.get_indexer(Index(exposure["segment"]))]
    ends = np.append(np.maximum.reduceat(book.starts + book.age, book.first_slots()), 0)
    has_begun = starts < ends[book.segments.get_indexer(Index(exposure["segment"]))]
    has_ended = starts + exposure["origin_months"].to_numpy() <= now
    is_exposed = ~(exposure[list(BASES)].fillna(0) == 0).all(axis=1).to_numpy()
    missing = exposure[later & (has_ended | (has_begun & is_exposed))]
    for segment, origins in missing.groupby("segment")["origin"]:
        message = f"Origin {listing(origins)} has exposure but no cell, and so no reserve."
        remedy = "If nothing is paid yet, enter 0."
        checks.warn("origin_without_losses", f"{message} {remedy}", str(segment))


def _refused_tail(pattern: Pattern, measure: str) -> Finding:
    refusal = pattern.tail.refusal
    return (
        "tail_not_fitted",
        refusal.astype(bool),
        lambda at: (
            f"No {pattern.rules.tail} tail is applied to {measure}: {refusal[at]}. "
            "Declare development.tail as a number."
        ),
    )


def _unused_factors(selection: Selection, pattern: Pattern, measure: str) -> Finding:
    direct = [at for method, at in selection.weighted.items() if method not in DERIVED.values()]
    declared = bool(pattern.rules.select or pattern.rules.pattern)
    return (
        "factors_unused",
        declared & ~np.any(direct, axis=0)[pattern.block.segments],
        lambda _: (
            f"The factors declared for {measure} move no reserve, but for any tail, as the "
            "selected method develops another triangle. Declare them under development.severity "
            "or development.real_paid."
        ),
    )


def _of_factors(evidence: Evidence, pattern: Pattern, measure: str, key: str) -> Iterator[Finding]:
    block, ages = pattern.block, pattern.block.ages[:-1]
    averaged = np.isin(pattern.source, AVERAGES)
    from_zero = pattern.used & (block.values[..., :-1] == 0) & (block.values[..., 1:] != 0)
    # Early in an origin it is usual to have paid nothing yet.
    from_zero &= (ages >= block.origin_months) | ~block.is_running[:, -1, None, None]
    from_zero &= averaged[:, None, :] & (pattern.rules.zeros is None)
    yield (
        "zero_in_factor",
        from_zero.any((1, 2)),
        lambda at: (
            f"Origin {origins_in(evidence.book, block.slots[at], from_zero[at].any(-1))} develops "
            f"from zero {measure}, which is taken as data and moves the factor. If zero means "
            'unknown, set development.zeros = "exclude".'
        ),
    )
    assumed = pattern.source == "no_losses"
    yield (
        "factor_assumed",
        assumed.any(-1),
        lambda at: (
            f"No origin has {measure} losses to develop from {listing(ages[assumed[at]])} months, "
            f"so those factors are taken as 1. Supply {key}.pattern or {key}.tail."
        ),
    )
    negative = averaged & (pattern.factors <= 0)
    yield (
        "factor_not_positive",
        negative.any(-1),
        lambda at: (
            f"The {measure} factor from {listing(ages[negative[at]])} months is zero or less. "
            f"Check the cells, or replace it with {key}.select."
        ),
    )
    if _has_no_tail(pattern):
        yield _unfinished(evidence, pattern, measure, key)


def _has_no_tail(pattern: Pattern) -> bool:
    rules = pattern.rules
    return rules.tail is None and not (rules.pattern or rules.pattern_from)


def _oldest_cases(evidence: Evidence, pattern: Pattern) -> Floats:
    """The oldest origin's case reserves, as a share of its payments."""
    oldest = pattern.block.slots[:, 0]
    paid, incurred = (evidence.projections[name].latest[oldest] for name in ("paid", "incurred"))
    return ratio(incurred - paid, paid)


def _tail_below_cases(evidence: Evidence, pattern: Pattern) -> Finding:
    cases = _oldest_cases(evidence, pattern)
    to_come = pattern.from_latest[:, 0] - 1
    is_fitted = isinstance(pattern.rules.tail, str) & ~pattern.tail.refusal.astype(bool)
    return (
        "development_unfinished",
        is_fitted & (cases - to_come > OPEN_CASES) & (to_come < TAIL_SHORTFALL * cases),
        lambda at: (
            f"The {pattern.rules.tail} tail adds {to_come[at]:.1%} to the oldest origin's "
            f"payments, but its case reserves alone are {cases[at]:.1%} of them. Unless those are "
            "too strong, every origin's reserve is too low: declare development.tail as a number."
        ),
    )


def _incurred_unfinished(evidence: Evidence, pattern: Pattern) -> Finding:
    """The ensemble takes the oldest case reserves as they stand: too little, if they grow."""
    growth = np.full(len(evidence.book.names), "", object)
    for each in evidence.projections["incurred"].patterns:
        if _has_no_tail(each) and _has_no_tail(pattern):
            growth[each.block.segments] = _growth(each, "incurred")
    signs = growth[pattern.block.segments]
    return (
        "development_unfinished",
        signs.astype(bool) & (_oldest_cases(evidence, pattern) > OPEN_CASES),
        lambda at: (
            f"{signs[at]}, but the ensemble adds only the case reserves after its oldest age. Set "
            "development.incurred.tail, to 1 if none is due, or pattern_from for a young segment."
        ),
    )


def _unfinished(evidence: Evidence, pattern: Pattern, measure: str, key: str) -> Finding:
    signs = _growth(pattern, measure)
    if measure == "paid":
        cases = _oldest_cases(evidence, pattern)
        for at in np.flatnonzero((cases > OPEN_CASES) & ~signs.astype(bool)):
            signs[at] = f"The oldest origin has case reserves of {cases[at]:.1%} of its payments"
    return (
        "development_unfinished",
        signs.astype(bool),
        lambda at: f"{signs[at]}, but no tail is applied. Set {key}.tail, to 1 if none is due.",
    )


def _growth(pattern: Pattern, measure: str) -> Texts:
    """For each triangle, the words for its growth at the oldest ages, or none."""
    block = pattern.block
    factors = np.where(np.isfinite(pattern.factors), pattern.factors, 1.0)
    signs = np.full(len(factors), "", object)
    rises = {
        months: factors[:, block.ages[:-1] >= block.ages[-1] - months].prod(-1) - 1
        for months in UNFINISHED
    }
    still_rising = rises[min(UNFINISHED)] > 0
    for months, rise in reversed(rises.items()):
        for at in np.flatnonzero(still_rising & (rise > UNFINISHED[months])):
            signs[at] = (
                f"The {measure} triangle still grows {rise[at]:.1%} in its last {months} months"
            )
    return signs


def _of_origins(
    evidence: Evidence, selection: Selection, pattern: Pattern, measure: str
) -> Iterator[Finding]:
    book, slots, projection = evidence.book, pattern.block.slots, evidence.projections[measure]
    unexposed = np.fmax(*(each.given for each in evidence.volumes.values()))[slots] == 0
    nil = (projection.latest[slots] == 0) & (selection.ultimate[slots] == 0) & ~unexposed
    nil &= ~(projection.to_ultimate[slots] <= 1)
    yield (
        "nothing_to_develop",
        nil.any(-1),
        lambda at: (
            f"Origin {origins_in(book, slots[at], nil[at])} has no {measure} losses, so its "
            "ultimate is 0. For a reserve from exposure, choose cape_cod or bornhuetter_ferguson "
            "in development.method_by_origin."
        ),
    )


def _stale(book: Book, pattern: Pattern, measure: str, now: float) -> Iterator[Finding]:
    """Origins with development to come whose latest cell is older than the valuation."""
    block, starts = pattern.block, book.starts[pattern.block.slots]
    developing = block.position < block.position.max(-1, keepdims=True)
    developing |= np.abs(pattern.from_latest - 1) > 0
    next_age = np.append(block.ages, block.ages[-1] + block.period)[block.position + 1]
    stale = developing & (starts + next_age <= now)
    yield (
        "stale_origin",
        stale.any(-1),
        lambda at: (
            f"The latest {measure} cell of origin {origins_in(book, block.slots[at], stale[at])} "
            "is older than the valuation date, so the reserve includes what has been paid since. "
            "Add the newer cells."
        ),
    )
    end = (starts + block.latest_age).max(-1)
    last_day = end.astype("datetime64[M]") - np.timedelta64(1, "D")
    yield (
        "triangle_before_valuation",
        (end + 1 <= now) & developing.any(-1) & ~stale.any(-1),
        lambda at: (
            f"The {measure} triangle ends on {last_day[at]}, before the valuation date, so the "
            "reserve includes what has been paid since. Add a diagonal, or value at that date."
        ),
    )
