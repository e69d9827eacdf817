"""Which settings of [development] apply to which triangle, and whether they name real things."""

from collections.abc import Collection, Iterator, Mapping
from datetime import date

import numpy as np

from losscost.actuarial.arrays import Flags, Integers
from losscost.engine.checks import Checks
from losscost.schemas.problems import InputError, Problem, suggest
from losscost.schemas.spec.reserving import Development, Factors, SegmentDevelopment, overlay
from losscost.tasks.develop.layout import MEASURES, Book

DERIVED = {"severity": "frequency_severity", "real_paid": "inflation_adjusted"}
"""Triangles made from the losses, which therefore share their tail, and the method on each."""
COUNTS = ("reported_count", "closed_count")


class Settings:
    """The spec as it applies to each segment of a book, by the segment's number."""

    def __init__(self, book: Book, development: Development) -> None:
        self._book, self._development = book, development
        self._layers = [development.segments.get(name) for name in book.names]
        shared = overlay(SegmentDevelopment(), development)
        self.of = [_own(shared, layer) if layer else shared for layer in self._layers]
        known = {name: book.total(~np.isnan(book.latest(book.values(name)))) for name in MEASURES}
        self.has = {name: origins > 0 for name, origins in known.items()}
        defaults = np.where(known["incurred"] > known["paid"], "incurred", "paid").tolist()
        self.measures = [
            _named_measure(own) or name for own, name in zip(self.of, defaults, strict=True)
        ]
        """The triangle that sets each segment's ultimate."""

    def kind(self, segment: int) -> tuple[int | None, str]:
        """Equal for segments whose settings are."""
        return (segment if self._layers[segment] else None, self.measures[segment])

    def factors(self, segment: int, measure: str) -> Factors:
        """The book's keys, then the book's for the measure, then the segment's likewise."""
        withheld: dict[str, object] = {}
        if measure != self.measures[segment]:
            withheld = {"select": (), "pattern": None} | (
                {} if measure in DERIVED else {"tail": None}
            )
        rules = Factors()
        for layer in filter(None, (self._development, self._layers[segment])):
            rules = overlay(rules, layer.model_copy(update=withheld), getattr(layer, measure))
        return rules

    def pattern_ages(self, measure: str) -> dict[int, Integers]:
        """The ages that each segment's supplied pattern runs through."""
        examples = {self.kind(segment): segment for segment in range(len(self.of))}
        patterns = {kind: self.factors(at, measure).pattern for kind, at in examples.items()}
        months = self._book.origins["origin_months"].to_numpy()
        firsts = np.searchsorted(self._book.segment_of, np.arange(len(self.of)))
        return {
            segment: _ages_of(pattern, int(months[first]))
            for segment, first in enumerate(firsts)
            if (pattern := patterns[self.kind(segment)])
        }

    def verify(self, as_of: date | None, checks: Checks) -> None:
        """Refuse a name that matches nothing, unless it lies beyond `as_of`."""
        book, development = self._book, self._development
        problems = list(unknown_segments("development", development.segments, book.names))
        scopes: list[tuple[str, SegmentDevelopment, Flags]]
        scopes = [("development", development, np.ones(len(book.names), bool))]
        scopes += [
            (f"development.segments.{name}", layer, np.arange(len(book.names)) == segment)
            for segment, (name, layer) in enumerate(zip(book.names, self._layers, strict=True))
            if layer
        ]
        for key, layer, within in scopes:
            for problem, in_future in self._unmatched(key, layer, within):
                if as_of and in_future:
                    checks.warn("setting_not_reached", f"By {as_of}, {problem.message}: ignored.")
                else:
                    problems.append(problem)
        if problems:
            raise InputError(problems)

    def _unmatched(
        self, key: str, layer: SegmentDevelopment, within: Flags
    ) -> Iterator[tuple[Problem, bool]]:
        book = self._book
        origins = sorted(set(book.labels[within[book.segment_of]]))
        cells = within[book.segment_of[book.slot_of]]
        cycle = book.ages[cells & ~book.off_cycle]
        cells &= ~(book.off_cycle & (book.ages > cycle.min()) & (book.ages < cycle.max()))
        ages = np.unique(book.ages[cells]).tolist()
        for name in MEASURES:
            is_named = getattr(layer, name) or _named_measure(layer) == name
            if is_named and not self.has[name][within].any():
                message = f"{key} names {name}, which the triangles do not have"
                yield Problem(message, "Add that column, or remove the setting"), False
        for where, origin, age in _references(key, layer):
            if origin is not None and origin not in origins:
                message = f"{where} names origin {origin}, which the triangles do not have"
                yield Problem(message, suggest(origin, origins)), origin > origins[-1]
            if age is not None and age not in ages[:-1]:
                message = f"{where} names age {age}, from which no factor develops"
                remedy = f"{suggest('', map(str, ages[:-1]))}; beyond them, set a tail"
                yield Problem(message, remedy), age >= ages[-1]
            elif age is not None and origin in origins:
                own = book.ages[cells & (book.labels == origin)[book.slot_of]]
                if age >= own.max(initial=0):
                    message = f"{where} names origin {origin} at age {age}, which has no link ratio"
                    yield Problem(message, "Name the age that the ratio develops from"), True


def unknown_segments(section: str, named: Collection[str], known: list[str]) -> Iterator[Problem]:
    for name in sorted(set(named) - set(known)):
        message = f"{section}.segments names {name!r}, which the triangles do not have"
        yield Problem(message, suggest(name, known))


def _named_measure(settings: SegmentDevelopment) -> str | None:
    return settings.measure or ("incurred" if settings.method == "incurred_chain_ladder" else None)


def _own(shared: SegmentDevelopment, layer: SegmentDevelopment) -> SegmentDevelopment:
    """A segment's prior replaces the book's, whichever basis each is on."""
    if layer.expected_loss_ratio is not None or layer.expected_loss_cost is not None:
        shared = shared.model_copy(update={"expected_loss_ratio": None, "expected_loss_cost": None})
    return overlay(shared, layer)


def _references(
    key: str, layer: SegmentDevelopment
) -> Iterator[tuple[str, str | None, int | None]]:
    """Each place that names an origin or an age, and what it names."""
    tables = {key: layer} | {
        f"{key}.{name}": getattr(layer, name) for name in (*MEASURES, *DERIVED)
    }
    for where, rules in tables.items():
        if rules:
            yield from ((f"{where}.exclude", at.origin, at.development) for at in rules.exclude)
            supplied = {*(rules.pattern or ()), *(layer.pattern or ())}
            selected = (at.development for at in rules.select if at.development not in supplied)
            yield from ((f"{where}.select", None, age) for age in selected)
    for name in ("method_by_origin", "expected_loss_ratio", "expected_loss_cost"):
        if isinstance(by_origin := getattr(layer, name), dict):
            yield from ((f"{key}.{name}", origin, None) for origin in by_origin)


def _ages_of(pattern: Mapping[int, float], origin_months: int) -> Integers:
    """The ages listed, and the one that the last factor leads to."""
    ages = sorted(pattern)
    return np.array([*ages, ages[-1] + (ages[-1] - ages[-2] if len(ages) > 1 else origin_months)])
