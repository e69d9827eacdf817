"""Every reserving method that the data allow, side by side, and the selection among them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from inspect import signature
from typing import Any

import numpy as np

from losscost.actuarial.arrays import Flags, Floats, Integers, ratio
from losscost.actuarial.reserving import methods
from losscost.schemas.methods.record import names_in
from losscost.schemas.methods.reserving import RESERVING_METHODS, ReservingMethod, losses_behind
from losscost.schemas.spec.reserving import Choice, SegmentDevelopment
from losscost.tasks.develop.layout import Book, by_origin
from losscost.tasks.develop.projection import Projection
from losscost.tasks.develop.settings import Settings

Columns = dict[str, Any]
"""Columns of method_ultimates. A method whose inputs are absent gives NaN as its ultimate."""


@dataclass(frozen=True)
class Evidence:
    """What the methods work from. Arrays are by slot."""

    book: Book
    projections: Mapping[str, Projection]
    volumes: Mapping[str, Floats]
    """Exposure and earned premium, NaN where unknown or negative."""
    counts: Floats
    inflation: Floats


@dataclass(frozen=True)
class Group:
    """Segments with the same settings and number of origins."""

    evidence: Evidence
    slots: Integers
    settings: SegmentDevelopment
    measure: str

    def projection(self, measure: str) -> Projection:
        return self.evidence.projections[measure]

    @property
    def alias(self) -> str:
        """The other name that chain_ladder has here."""
        return f"{self.measure}_chain_ladder"

    @property
    def latest(self) -> Floats:
        return self.projection(self.measure).latest[self.slots]

    def developed(self, measure: str) -> Floats:
        to_ultimate = self.projection(measure).to_ultimate[self.slots]
        return ratio(1.0, np.maximum(to_ultimate, 0))

    def setting(self, key: str) -> float:
        """A number under [development]; NaN if it is not set, which leaves its method out."""
        value = getattr(self.settings, key)
        return np.nan if value is None else float(value)

    def for_origins(self, value_of: Callable[[str], float]) -> Floats:
        labels = self.evidence.book.labels[self.slots]
        values = {label: value_of(label) for label in set(labels.flat)}
        return np.array([values[label] for label in labels.flat], np.float64).reshape(labels.shape)

    def prior(self) -> Columns:
        """The declared prior."""
        by_cost = self.settings.expected_loss_cost is not None
        basis = "exposure" if by_cost else "earned_premium"
        declared = (
            self.settings.expected_loss_cost if by_cost else self.settings.expected_loss_ratio
        )
        if isinstance(declared, dict):
            rate = self.for_origins(lambda origin: declared.get(origin, np.nan))
        else:
            rate = np.full(self.slots.shape, np.nan if declared is None else declared)
        volume = self.evidence.volumes[basis][self.slots]
        return {"basis": basis, "volume": volume, "expected_rate": rate, "prior": volume * rate}


def _cape_cod_prior(group: Group) -> Columns:
    """On exposure unless premium is known for more origins, or a loss ratio is declared."""
    settings = group.settings
    units, premium = (volume[group.slots] for volume in group.evidence.volumes.values())
    as_many_units = (units > 0).sum(-1, keepdims=True) >= (premium > 0).sum(-1, keepdims=True)
    by_units = as_many_units & (settings.expected_loss_ratio is None)
    volume = np.where(by_units, units, premium)
    rate = methods.cape_cod_rate(
        group.latest,
        group.developed(group.measure),
        volume,
        years=group.evidence.book.starts[group.slots] / 12,
        trend=settings.cape_cod_trend or 0.0,
        decay=settings.cape_cod_decay or 1.0,
    )
    return {
        "basis": np.where(by_units, "exposure", "earned_premium").astype(object),
        "volume": volume,
        "expected_rate": rate,
        "prior": volume * rate,
    }


PRIORS = {"declared": Group.prior, "cape_cod": _cape_cod_prior}


def _apply(method: ReservingMethod, group: Group) -> Columns:
    """Call a method's function with the figures that it names, and keep those that explain it."""
    function = getattr(methods, method.function or method.name)
    wanted = signature(function).parameters
    triangle = method.triangle or group.measure
    losses = losses_behind(triangle, group.measure)
    columns: Columns = {"measure": triangle, "latest": group.projection(losses).latest[group.slots]}
    if "prior" in wanted:
        columns |= PRIORS[method.prior](group)
    if "developed" in wanted:
        columns["developed"] = group.developed(triangle)
    if "inflation" in wanted:
        columns["inflation"] = group.evidence.inflation[group.slots]
    figures = columns | {
        "latest": group.projection(triangle).latest[group.slots],
        "projection": group.projection(triangle).ultimate[group.slots],
        "claims": group.evidence.counts[group.slots],
        "losses": columns["latest"],
        "paid": group.projection("paid").latest[group.slots],
    }
    arguments = {name: figures[name] if name in figures else group.setting(name) for name in wanted}
    return columns | {"ultimate": function(**arguments)}


ON_A_PRIOR = [
    name
    for name, method in RESERVING_METHODS.items()
    if method.prior == "declared" and "prior" in names_in(method.formula)
]


class Selection:
    """The selected ultimate of every origin. A segment is kept only if all of its have one."""

    def __init__(self, evidence: Evidence, settings: Settings) -> None:
        book = evidence.book
        self.ultimate = np.zeros(len(book.labels))
        self.methods = np.full(len(book.names), "blend", object)
        self.lacking: dict[int, tuple[str, Integers]] = {}
        """For each segment that is not kept, a method that fails and the slots at which it does."""
        self.weighted = {name: np.zeros(len(book.names), bool) for name in RESERVING_METHODS}
        """Whether a method has any weight in each segment."""
        self.prior = np.full(len(book.labels), np.nan)
        """The declared prior by slot, in the segments whose selected ultimate leans on it."""
        self.rows = by_origin(book)
        for segments, slots in book.groups(settings.kind):
            first = int(segments[0])
            self._select(
                segments, Group(evidence, slots, settings.of[first], settings.measures[first])
            )
        self.kept: Flags = ~np.isnan(book.total(self.ultimate))

    def _select(self, segments: Integers, group: Group) -> None:
        names = [name for name in RESERVING_METHODS if name != group.alias]
        results = {name: _apply(RESERVING_METHODS[name], group) for name in names}
        weights = {name: _weights(group, name) for name in names}
        self.ultimate[group.slots[np.isnan(group.latest)]] = np.nan
        for name, weight in weights.items():
            ultimate = results[name]["ultimate"]
            self.ultimate[group.slots] += np.where(weight > 0, weight * ultimate, 0.0)
            self.methods[segments[(weight == 1).all(-1)]] = name
            self.weighted[name][segments] = (weight > 0).any(-1)
            failed = (weight > 0) & np.isnan(ultimate + group.latest)
            for at in np.flatnonzero(failed.any(-1)):
                self.lacking.setdefault(int(segments[at]), (name, group.slots[at, failed[at]]))
        leans = np.any([self.weighted[name][segments] for name in ON_A_PRIOR], axis=0)
        self.prior[group.slots[leans]] = results["expected_loss"]["prior"][leans]
        kept = ~np.isnan(self.ultimate[group.slots]).any(-1, keepdims=True)
        for name, columns in results.items():
            known, selected = ~np.isnan(columns["ultimate"]), self.weighted[name][segments, None]
            shown = kept & known & (selected | known.all(-1, keepdims=True))
            self.rows.add(group.slots, shown, method=name, weight=weights[name], **columns)


def _weights(group: Group, method: str) -> Floats:
    names = (method, group.alias) if method == "chain_ladder" else (method,)

    def weight(choice: Choice) -> float:
        shares = choice if isinstance(choice, dict) else {choice: 1.0}
        return sum(share for name, share in shares.items() if name in names) / sum(shares.values())

    usual = group.settings.method or "chain_ladder"
    if by_label := group.settings.method_by_origin:
        return group.for_origins(lambda origin: weight(by_label.get(origin, usual)))
    return np.full(group.slots.shape, weight(usual))
