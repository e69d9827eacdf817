"""The policies behind each origin, and how much of their claims a basis would show."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from pandas import DataFrame
from scipy import optimize

from losscost.actuarial.arrays import Floats, Integers, floats, ratio
from losscost.actuarial.distributions import Severity
from losscost.actuarial.ratemaking.observation import Lens
from losscost.schemas.columns import is_unknown
from losscost.tasks.study.bases import TERMS, Basis, has_terms
from losscost.tasks.study.history import History

NO_POLICIES = -1
REPRESENTATIVE_SHARE = 0.25
"""Policies with less of a year's exposure than this are quotes, and not the book."""
MOST_ROWS = 5000
"""In a mix. Beyond that, policies whose terms and mean claims are close are taken together."""
LEAST_SHARE = 1e-12


def mix_groups(origins: DataFrame, history: History | None) -> tuple[DataFrame, Integers]:
    """The origins with the group of records that stands for each, and each record's group.

    That is an origin's own, or the undated ones, or the nearest origin's, or else those priced.
    """
    if history is None:
        unknown = origins.assign(mix_group=NO_POLICIES, mix_source="none", terms_known=False)
        return unknown, np.zeros(0, np.int64)
    codes, names = history.segments
    rows, count = history.records.rows, len(origins)
    group = np.where(history.has_origin, history.period, NO_POLICIES)
    has_past = np.bincount(codes, history.has_origin) > 0
    stand_ins = history.records.priced[~has_past[codes[history.records.priced]]]
    group[stand_ins] = count + codes[stand_ins]
    units = np.bincount(group + 1, rows["exposure"], count + len(names) + 1)[1:]

    place = pd.Series(np.arange(count), origins.index)
    own = place.where(units[:count] > 0).groupby(origins["segment"])
    nearest = own.ffill().fillna(own.bfill())
    segment = names.get_indexer(pd.Index(origins["segment"]))
    has_undated = (segment >= 0) & (units[count + segment] > 0)
    undated = pd.Series(np.where(has_undated, count + segment, NO_POLICIES))
    chosen = nearest.fillna(undated).to_numpy(np.int64)
    source = np.select(
        [chosen == place, nearest.notna(), has_undated & has_past[segment], has_undated],
        ["own", "nearest", "undated", "priced"],
        "none",
    )
    yearly = floats(origins["exposure"] * (12 / origins["months"]).fillna(1))
    wanted = np.where(
        chosen < count, floats(origins["exposure"])[np.minimum(chosen, count - 1)], yearly
    )
    is_book = ~(units[chosen] < REPRESENTATIVE_SHARE * wanted)
    terms = rows[[name for name in TERMS if not is_unknown(rows[name])]]
    kinds = terms.assign(group=group).drop_duplicates()["group"]
    kinds = kinds[kinds >= 0].value_counts()
    are_alike = kinds.reindex(chosen).to_numpy() == 1
    known = (source != "none") & (is_book | are_alike)
    return origins.assign(mix_group=chosen, mix_source=source, terms_known=known), group


def build_mix(
    rows: DataFrame | None, group: Integers, frequency: Floats, severity: Floats
) -> DataFrame:
    """The rows of PAST_MIX."""
    blank = {"mix_group": [NO_POLICIES], "weight": 1.0, "severity": 1.0}
    mix = DataFrame(blank | dict.fromkeys(TERMS[:3], np.nan) | {"franchise": False})
    if rows is None or not (used := (group >= 0) & (rows["exposure"].to_numpy() > 0)).any():
        return mix
    exposure = floats(rows["exposure"])[used]
    weight = exposure / np.bincount(group[used], exposure)[group[used]] * frequency[used]
    unknown = [name for name in TERMS[:3] if is_unknown(rows[name])]
    figures = {name: floats(rows[name])[used] for name in TERMS[:3] if name not in unknown}
    figures["severity"] = severity[used]
    exact = {
        "mix_group": group[used],
        "franchise": rows["franchise"].to_numpy(bool, na_value=False)[used],
    }
    kind = _kinds(list(exact.values()), list(figures.values()))
    total = np.bincount(kind, weight)
    example = np.zeros(len(total), np.int64)
    example[kind] = np.arange(len(kind))
    columns: dict[str, object] = {name: values[example] for name, values in exact.items()}
    columns["weight"] = total
    columns |= dict.fromkeys(unknown, np.nan)
    for name, values in figures.items():
        # As a move from one member's figure, so that equal figures keep their last digit.
        moves = np.bincount(kind, weight * (values - values[example][kind]))
        columns[name] = values[example] + ratio(moves, total, 0.0)
    return pd.concat([mix, DataFrame(columns)], ignore_index=True)


def _kinds(exact: list[np.ndarray], figures: list[Floats]) -> Integers:
    """Numbers the combinations, with figures rounded ever more coarsely until they are few."""
    varied = [pd.factorize(each, use_na_sentinel=False) for each in figures]
    for step in (0, 0.01, 0.03, 0.1, 0.3):
        kind = exact[0] * 2 + exact[1]
        for codes, values in (each for each in varied if len(each[1]) > 1):
            if step:
                rounded = np.round(np.log(np.maximum(values, 1e-300)) / step)
                codes = pd.factorize(rounded, use_na_sentinel=False)[0][codes]
            kind = pd.factorize(kind)[0] * len(values) + codes
        kind, distinct = pd.factorize(kind)
        if len(distinct) <= MOST_ROWS:
            break
    return np.asarray(kind, np.int64)


def with_mix(origins: DataFrame, mix: DataFrame) -> DataFrame:
    """Each origin's average relativities."""
    sums = mix.assign(money=mix["weight"] * mix["severity"]).groupby("mix_group").sum()
    own = sums.reindex(origins["mix_group"])
    # Weights add to 1 but for rounding, which must not show in a book with no relativities.
    frequency = np.where(np.isclose(own["weight"], 1, rtol=1e-12, atol=0), 1.0, own["weight"])
    return origins.assign(
        frequency_mix=frequency, severity_mix=floats(own["money"] / own["weight"])
    )


@dataclass(frozen=True, eq=False)
class Past:
    """One segment's origins, each with its policies, seen on one basis."""

    origins: DataFrame
    rows: DataFrame
    basis: Basis

    @classmethod
    def of(cls, origins: DataFrame, mix: DataFrame, basis: Basis) -> Self:
        places = origins[["mix_group", "severity_factor"]].assign(place=np.arange(len(origins)))
        return cls(origins, places.merge(mix), basis)

    @cached_property
    def lens(self) -> Lens:
        return self.basis.lens(self.rows)

    @property
    def has_terms(self) -> bool:
        return bool(has_terms(self.rows).any())

    def scale(self, mean: float) -> Floats:
        """Each row's mean claim in its own origin, if that of the base is `mean` when priced."""
        return floats(mean * self.rows["severity"] / self.rows["severity_factor"])

    def by_origin(self, values: Floats) -> Floats:
        """An average over each origin's claims."""
        place, weight = self.rows["place"], floats(self.rows["weight"])
        return floats(np.bincount(place, weight * values) / np.bincount(place, weight))

    def shares(self, shape: Severity, mean: float) -> tuple[Floats, Floats]:
        """By origin, the shares of claims and of losses that are recorded. `shape` has mean 1."""
        scale = self.scale(mean)
        claims = self.by_origin(self.lens.seen(shape, scale))
        losses = self.by_origin(self.lens.moment(shape, scale)) / self.by_origin(scale)
        return np.maximum(claims, LEAST_SHARE), np.maximum(losses, LEAST_SHARE)

    def mean_implied(self, shape: Severity, mean: float, losses: Floats, counts: Floats) -> float:
        """The base's mean claim from these trended figures, grossed up as if it were `mean`."""
        claims_seen, losses_seen = self.shares(shape, mean)
        units = floats(self.origins["exposure"].fillna(1) * self.origins["frequency_mix"])
        average = np.average(self.origins["severity_mix"], weights=units)
        return float((losses / losses_seen).sum() / (counts / claims_seen).sum() / average)

    def solve_mean(
        self, shape: Severity, losses: Floats, counts: Floats, bounds: tuple[float, float]
    ) -> float | None:
        """The mean at which the past terms reproduce both losses and counts, if any does."""

        def gap(log_mean: float) -> float:
            return float(
                np.log(self.mean_implied(shape, np.exp(log_mean), losses, counts)) - log_mean
            )

        low, high = np.log(bounds)
        if not gap(low) > 0 > gap(high):
            return None
        return float(np.exp(optimize.brentq(gap, low, high, xtol=1e-12)))

    def mean_from_totals(self, shape: Severity, losses: Floats, counts: Floats) -> float | None:
        """The same where no claim gives the scale: it is sought outwards from the mean recorded."""
        recorded = losses.sum() / counts.sum()
        for reach in (2, 5, 20, 100):
            if mean := self.solve_mean(shape, losses, counts, (recorded / reach, recorded * reach)):
                return mean
        return None
