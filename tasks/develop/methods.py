"""Every reserving method that the data allow, side by side, and the selection among them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from losscost.actuarial.arrays import Flags, Floats, Integers, floats, ratio
from losscost.actuarial.reserving import methods
from losscost.schemas.methods.record import names_in
from losscost.schemas.methods.reserving import (
    RESERVING_METHODS,
    ReservingMethod,
    grows_with_accidents,
    losses_behind,
)
from losscost.schemas.spec.reserving import Choice, SegmentDevelopment
from losscost.tasks.develop.layout import Book, by_origin
from losscost.tasks.develop.projection import Projection
from losscost.tasks.develop.settings import Settings
from losscost.tasks.develop.volumes import BASES, Volume

LEAP = 10
"""How many times all earlier ultimates, or the losses to date, suggest a slip of units."""
Columns = dict[str, Any]
"""Columns of method_ultimates. A method whose inputs are absent gives NaN as its ultimate."""


@dataclass(frozen=True)
class Evidence:
    """What the methods work from. Arrays are by slot."""

    book: Book
    projections: Mapping[str, Projection]
    volumes: Mapping[str, Volume]
    counts: Floats
    occurred: Floats
    """The share of each origin's losses whose accidents have happened."""
    inflation: Floats
    """Of shape (2, slots): on the whole origin, and on its accidents so far."""
    ensemble: Mapping[str, Floats]
    """The figures of that method's formula."""
    uses_cases: Flags
    """By segment, whether the ensemble has case reserves to work from."""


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
        volume = self.evidence.volumes[basis]
        return {
            "basis": basis,
            "given_volume": volume.given[self.slots],
            "to_whole_origin": volume.to_whole[self.slots],
            "volume": volume.whole[self.slots],
            "expected_rate": rate,
            "prior": volume.whole[self.slots] * rate,
        }


def _cape_cod_prior(group: Group) -> Columns:
    """On exposure unless premium is known for more origins, or a loss ratio is declared."""
    settings = group.settings
    units, premium = (group.evidence.volumes[name] for name in BASES)
    with_units, with_premium = (
        (each.given[group.slots] > 0).sum(-1, keepdims=True) for each in (units, premium)
    )
    by_units = (with_units >= with_premium) & (settings.expected_loss_ratio is None)

    def chosen(figure: str) -> Floats:
        return floats(
            np.where(by_units, *(getattr(each, figure)[group.slots] for each in (units, premium)))
        )

    volume = chosen("comparable")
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
        "given_volume": chosen("given"),
        "to_whole_origin": chosen("to_whole"),
        "on_level_factor": chosen("on_level"),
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
        columns["inflation"] = group.evidence.inflation[0][group.slots]
        columns["occurred_inflation"] = group.evidence.inflation[1][group.slots]
    figures = columns | {
        "latest": group.projection(triangle).latest[group.slots],
        "projection": group.projection(triangle).ultimate[group.slots],
        "claims": group.evidence.counts[group.slots],
        "losses": columns["latest"],
        "paid": group.projection("paid").latest[group.slots],
    }
    figures |= {name: values[group.slots] for name, values in group.evidence.ensemble.items()}
    arguments = {name: figures[name] if name in figures else group.setting(name) for name in wanted}
    ultimate = function(**arguments)

    share = group.evidence.occurred[group.slots]
    if (share == 1).all():
        return columns | {"ultimate": ultimate, "occurred_ultimate": ultimate}
    for name, value in arguments.items():
        if grows_with_accidents(name, triangle):
            arguments[name] = value * share
    if "developed" in wanted:
        arguments["developed"] = ratio(columns["developed"], share, 0.0)
    if "inflation" in wanted:
        arguments["inflation"] = columns["occurred_inflation"]
    return columns | {"ultimate": ultimate, "occurred_ultimate": function(**arguments)}


ON_VOLUME = [
    name for name, method in RESERVING_METHODS.items() if "prior" in names_in(method.formula)
]
ON_A_PRIOR = [name for name in ON_VOLUME if RESERVING_METHODS[name].prior == "declared"]


def leaps(book: Book, ultimates: Floats) -> Flags:
    """By slot, whether an ultimate dwarfs all those before it, of which two or more are not nil."""
    sizes = pd.Series(np.abs(ultimates))
    earlier = book.previous(np.asarray(sizes.groupby(book.segment_of).cummax(), np.float64))
    return np.asarray(
        ((sizes > 0).groupby(book.segment_of).cumsum() > 2) & (sizes > LEAP * earlier)
    )


class Selection:
    """The selected ultimate of every origin. A segment is kept only if all of its have one."""

    def __init__(self, evidence: Evidence, settings: Settings) -> None:
        book = evidence.book
        self.ultimate = np.zeros(len(book.labels))
        self.occurred_ultimate = np.zeros(len(book.labels))
        self.reasons = np.full(len(book.labels), None)
        """Why an origin's ultimate was chosen by judgement, or None."""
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
        paid, incurred = (evidence.projections[name].latest for name in ("paid", "incurred"))
        to_date = np.where(np.isnan(paid), incurred, paid)
        self.reserves = book.total(self.occurred_ultimate - to_date)
        """By segment, for the accidents that have happened."""
        self.leaps = leaps(book, self.occurred_ultimate)

    def _select(self, segments: Integers, group: Group) -> None:
        names = [name for name in RESERVING_METHODS if name != group.alias]
        results = {name: _apply(RESERVING_METHODS[name], group) for name in names}
        weights = {name: _weights(group, name) for name in names}
        for chosen in group.settings.ultimates:
            is_named = group.evidence.book.labels[group.slots] == chosen.origin
            slots = group.slots[is_named]
            self.ultimate[slots] = chosen.ultimate
            self.occurred_ultimate[slots] = chosen.ultimate * group.evidence.occurred[slots]
            self.reasons[slots] = chosen.reason
            weights = {name: np.where(is_named, 0.0, weight) for name, weight in weights.items()}
        self.ultimate[group.slots[np.isnan(group.latest)]] = np.nan
        for name, weight in weights.items():
            ultimate = results[name]["ultimate"]
            self.ultimate[group.slots] += np.where(weight > 0, weight * ultimate, 0.0)
            occurred = results[name]["occurred_ultimate"]
            self.occurred_ultimate[group.slots] += np.where(weight > 0, weight * occurred, 0.0)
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
