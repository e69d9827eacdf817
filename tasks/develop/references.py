"""Whether the settings of [development] name segments, origins and ages that exist."""

from collections import Counter
from collections.abc import Collection, Iterator
from datetime import date

import numpy as np

from losscost.actuarial.arrays import Flags
from losscost.engine.checks import Checks
from losscost.schemas.problems import InputError, Problem, listing, suggest
from losscost.schemas.spec.factors import Factors
from losscost.schemas.spec.reserving import SegmentDevelopment
from losscost.tasks.develop.factors import calendar_months
from losscost.tasks.develop.layout import MEASURES, Book
from losscost.tasks.develop.settings import DERIVED, Settings, named_measure

Unmatched = Iterator[tuple[Problem, bool]]
"""Each problem, and whether a later valuation could mend it."""


def verify(book: Book, settings: Settings, as_of: date | None, checks: Checks) -> None:
    """Refuse a name that matches nothing, unless it lies beyond `as_of`."""
    development = settings.development
    problems = list(unknown_segments("development.segments", development.segments, book.names))
    problems += _of_peers(book, development.peers)
    if development.ultimates and len(book.names) > 1:
        message = "development.ultimates would give every segment the same ultimate"
        problems.append(Problem(message, "Move it under [development.segments.NAME]"))
    scopes: list[tuple[str, SegmentDevelopment, Flags]]
    scopes = [("development", development, np.ones(len(book.names), bool))]
    scopes += [
        (f"development.segments.{name}", layer, np.arange(len(book.names)) == segment)
        for segment, (name, layer) in enumerate(zip(book.names, settings.layers, strict=True))
        if layer
    ]
    for key, layer, within in scopes:
        problems += _of_lenders(book, settings, key, layer)
        for problem, in_future in _unmatched(book, settings, key, layer, within):
            if as_of and in_future:
                checks.warn("setting_not_reached", f"By {as_of}, {problem.message}: ignored.")
            else:
                problems.append(problem)
    if problems:
        raise InputError(problems)


def unknown_segments(key: str, named: Collection[str], known: list[str]) -> Iterator[Problem]:
    for name in sorted(set(named) - set(known)):
        message = f"{key} names {name!r}, which the triangles do not have"
        yield Problem(message, suggest(name, known))


def _of_peers(book: Book, peers: dict[str, list[str]]) -> Iterator[Problem]:
    members = Counter(name for group in peers.values() for name in set(group))
    yield from unknown_segments("development.peers", members, book.names)
    if twice := sorted(name for name, groups in members.items() if groups > 1):
        message = f"development.peers has {listing(twice)} in more than one group"
        yield Problem(message, "Keep each segment in one")


def _of_lenders(
    book: Book, settings: Settings, key: str, layer: SegmentDevelopment
) -> Iterator[Problem]:
    for where, rules in _tables(key, layer).items():
        if (lender := rules.pattern_from) is None:
            continue
        yield from unknown_segments(f"{where}.pattern_from", [lender], book.names)
        if lender in book.names:
            at = book.names.index(lender)
            measure = settings.measures[at] if where == key else where.rpartition(".")[2]
            if further := settings.factors(at, measure).pattern_from:
                message = f"{where}.pattern_from names {lender}, which borrows from {further}"
                yield Problem(message, "Name a segment that has its own pattern")


def _unmatched(
    book: Book, settings: Settings, key: str, layer: SegmentDevelopment, within: Flags
) -> Unmatched:
    for name in MEASURES:
        is_named = getattr(layer, name) or named_measure(layer) == name
        if is_named and not settings.has[name][within].any():
            message = f"{key} names {name}, which the triangles do not have"
            yield Problem(message, "Add that column, or remove the setting"), False

    origins = sorted(set(book.labels[within[book.segment_of]]))
    cells = within[book.segment_of[book.slot_of]]
    yield from _of_periods(book, key, layer, cells)
    cycle = book.ages[cells & ~book.off_cycle]
    cells &= ~(book.off_cycle & (book.ages > cycle.min()) & (book.ages < cycle.max()))
    ages = np.unique(book.ages[cells]).tolist()
    starts = sorted({*ages[:-1], *_year_end_ages(book, cells)})
    for where, origin, age in _references(key, layer):
        if origin is not None and origin not in origins:
            message = f"{where} names origin {origin}, which the triangles do not have"
            yield Problem(message, suggest(origin, origins)), origin > origins[-1]
        if age is not None and age not in starts:
            message = f"{where} names age {age}, from which no factor develops"
            remedy = f"{suggest('', map(str, starts))}; beyond them, set a tail"
            yield Problem(message, remedy), age >= ages[-1]
        elif age is not None and origin in origins and where.endswith(".exclude"):
            own = book.ages[cells & (book.labels == origin)[book.slot_of]]
            if age >= own.max(initial=0):
                message = f"{where} names origin {origin} at age {age}, which has no link ratio"
                yield Problem(message, "Name the age that the ratio develops from"), True


def _year_end_ages(book: Book, cells: Flags) -> list[int]:
    """The ages at which origins end, for the triangles that are valued in other months."""
    months = book.months[book.slot_of]
    segment = book.segment_of[book.slot_of]
    on_cycle = np.isin(segment, segment[book.ages % months == 0])
    shifted = cells & ~on_cycle & (book.ages > months)
    return [int(age) for age in np.unique((book.ages // months * months)[shifted])]


def _of_periods(book: Book, key: str, layer: SegmentDevelopment, cells: Flags) -> Unmatched:
    """Diagonals to leave out, and the age at which a tail attaches."""
    for where, rules in _tables(key, layer).items():
        for label in filter(None, (each.diagonal for each in rules.exclude)):
            months = calendar_months(book, label)
            named = f"{where}.exclude names the diagonal {label}"
            if months is None:
                yield Problem(f"{named}, which is no period", 'Write it as 2020 or "2020Q2"'), False
            elif (is_later := months[0] >= book.ends[cells].max()) or months[1] <= book.ends[
                cells
            ].min():
                yield (
                    Problem(f"{named}, in which no link ratio develops", "Name another"),
                    bool(is_later),
                )
        if (rules.tail_from or 0) > (oldest := book.ages[cells].max()) and not rules.pattern:
            message = f"{where}.tail_from is {rules.tail_from}, but the oldest age is {oldest}"
            yield Problem(message, "Attach the tail no later than that"), True


def _tables(key: str, layer: SegmentDevelopment) -> dict[str, Factors]:
    tables = {f"{key}.{name}": getattr(layer, name) for name in (*MEASURES, *DERIVED)}
    return {key: layer} | {where: rules for where, rules in tables.items() if rules}


def _references(
    key: str, layer: SegmentDevelopment
) -> Iterator[tuple[str, str | None, int | None]]:
    """Each place that names an origin or an age, and what it names."""
    for where, rules in _tables(key, layer).items():
        yield from ((f"{where}.exclude", at.origin, at.development) for at in rules.exclude)
        patterns = (
            rules.pattern,
            layer.pattern,
            rules.pattern_to_ultimate,
            layer.pattern_to_ultimate,
        )
        supplied = {age for pattern in patterns for age in pattern or ()}
        for at in rules.select:
            age = None if at.development in supplied else at.development
            yield f"{where}.select", at.origin, age
    yield from ((f"{key}.ultimates", chosen.origin, None) for chosen in layer.ultimates)
    for name in ("method_by_origin", "expected_loss_ratio", "expected_loss_cost"):
        if isinstance(by_origin := getattr(layer, name), dict):
            yield from ((f"{key}.{name}", origin, None) for origin in by_origin)
