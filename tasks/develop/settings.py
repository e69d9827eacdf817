"""Which settings of [development] apply to which triangle."""

import numpy as np

from losscost.schemas.spec.factors import Factors, overlay
from losscost.schemas.spec.reserving import Development, SegmentDevelopment
from losscost.tasks.develop.layout import MEASURES, Book

DERIVED = {"severity": "frequency_severity", "real_paid": "inflation_adjusted"}
"""Triangles made from the losses, which therefore share their tail, and the method on each."""
COUNTS = ("reported_count", "closed_count")


class Settings:
    """The spec as it applies to each segment of a book, by the segment's number."""

    def __init__(self, book: Book, development: Development) -> None:
        self._book = book
        self.development = development
        self.layers = [development.segments.get(name) for name in book.names]
        shared = overlay(SegmentDevelopment(), development)
        self.of = [_own(shared, layer) if layer else shared for layer in self.layers]
        known = {name: book.total(~np.isnan(book.latest(book.values(name)))) for name in MEASURES}
        self.has = {name: origins > 0 for name, origins in known.items()}
        defaults = np.where(known["incurred"] > known["paid"], "incurred", "paid").tolist()
        self.measures = [
            named_measure(own) or name for own, name in zip(self.of, defaults, strict=True)
        ]
        """The triangle that sets each segment's ultimate."""

    def kind(self, segment: int) -> tuple[int | None, str]:
        """Equal for segments whose settings are."""
        return (segment if self.layers[segment] else None, self.measures[segment])

    def factors(self, segment: int, measure: str) -> Factors:
        """The book's keys, then the book's for the measure, then the segment's likewise."""
        withheld: dict[str, object] = {}
        if measure != self.measures[segment]:
            withheld = {"select": (), "pattern": None, "pattern_to_ultimate": None}
            losses = "paid" if measure == "real_paid" else self.measures[segment]
            # A tail that follows a pattern is inherited together with the rest of that pattern.
            if measure not in DERIVED or self.factors(segment, losses).pattern:
                withheld |= {"tail": None, "tail_from": None}
        rules = Factors()
        for layer in filter(None, (self.development, self.layers[segment])):
            for table in filter(None, (layer.model_copy(update=withheld), getattr(layer, measure))):
                rules = _laid_over(rules, table)
        if rules.pattern_from == self._book.names[segment]:
            return rules.model_copy(update={"pattern_from": None})
        return rules

    def uses(self, segment: int, method: str) -> bool:
        """Whether the spec gives a method any weight in a segment."""
        own = self.of[segment]
        choices = (own.method, *(own.method_by_origin or {}).values())
        return any(
            choice.get(method, 0) > 0 if isinstance(choice, dict) else choice == method
            for choice in choices
        )


def _laid_over(rules: Factors, table: Factors) -> Factors:
    """A table's pattern replaces the one before, in whichever form each is given."""
    if table.pattern or table.pattern_to_ultimate or table.pattern_from:
        rules = rules.model_copy(
            update=dict.fromkeys(("pattern", "pattern_to_ultimate", "pattern_from"))
        )
    rules = overlay(rules, table)
    if to_ultimate := table.pattern_to_ultimate:
        ages = sorted(to_ultimate)
        after = [*(to_ultimate[age] for age in ages[1:]), 1.0]
        pattern = {age: to_ultimate[age] / rest for age, rest in zip(ages, after, strict=True)}
        return rules.model_copy(update={"pattern": pattern, "tail": None})
    return rules


def named_measure(settings: SegmentDevelopment) -> str | None:
    return settings.measure or ("incurred" if settings.method == "incurred_chain_ladder" else None)


def _own(shared: SegmentDevelopment, layer: SegmentDevelopment) -> SegmentDevelopment:
    """A segment's prior replaces the book's, whichever basis each is on."""
    if layer.expected_loss_ratio is not None or layer.expected_loss_cost is not None:
        shared = shared.model_copy(update={"expected_loss_ratio": None, "expected_loss_cost": None})
    return overlay(shared, layer)
