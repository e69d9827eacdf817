"""`rating.method = "smooth"`: from the past records to relativities and two-way tables."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Floats, Integers, floats
from losscost.actuarial.ratemaking.smooth import Family, SmoothFit, smooth_relativities
from losscost.actuarial.ratemaking.smooth_curves import Curve
from losscost.actuarial.ratemaking.smooth_terms import SmoothFactor
from losscost.actuarial.ratemaking.two_way import Pair
from losscost.engine.checks import Checks
from losscost.engine.segments import report
from losscost.schemas.problems import InputError, Problem, suggest
from losscost.schemas.spec.rating import Rating
from losscost.schemas.tables.rating import BLANK, CROSS, OTHER
from losscost.tasks.study.cells import Cells, Factor
from losscost.tasks.study.estimation import DOUBTS, evidence
from losscost.tasks.study.grids import Grid, Tariff

DIRECTIONS = {"increasing": 1, "decreasing": -1}


def smoothed(cells: Cells, past: DataFrame, rating: Rating, checks: Checks) -> Tariff:
    """`past` has a row for each record. The tariff's cells have the two-way tables as factors."""
    segments = np.array(cells.segment.names)
    factors = {name: cells.factors[name] for name in sorted(rating.factors)}
    grids = {name: Grid.empty(len(segments), len(each.names)) for name, each in factors.items()}
    rated = {name: _is_rated(each, past) for name, each in factors.items()}
    tables = _Tables(cells, rated)
    doubts: dict[str, list[str]] = {name: [] for name in DOUBTS}
    scopes: Iterable[tuple[Any, DataFrame]] = (
        [(np.arange(len(segments)), past)] if rating.pooled else past.groupby("segment")
    )
    for scope, rows in scopes:
        terms = {name: _term(name, each, rows, rating) for name, each in factors.items()}
        frequency = _frequency(terms, rows, rating)
        severity = _severity(terms, rows, rating)
        for name, grid in grids.items():
            grid.source[scope] = np.where(rated[name], "smooth", "")
            _fill(grid, scope, "frequency", frequency.curves.get(name), rated[name])
            _fill(grid, scope, "severity", severity.curves.get(name), rated[name])
            for level, relativity in terms[name].pins.items():  # even in a segment with no claim
                grid.source[scope, level] = "pinned"
                grid.frequency[scope, level] = relativity
        for pair, curve in frequency.tables:
            tables.add(np.atleast_1d(scope), list(factors), pair, curve)
        found = {
            "glm_not_converged": not (frequency.converged and severity.converged),
            "glm_no_amounts": "amount" not in rows and rating.severity_factors != (),
        }
        for doubt in (name for name, holds in found.items() if holds):
            doubts[doubt] += np.atleast_1d(segments[scope]).tolist()
    for doubt, affected in doubts.items():
        report(checks.warn, doubt, DOUBTS[doubt], affected)
    return tables.added_to(grids)


def _is_rated(factor: Factor, past: DataFrame) -> Flags:
    """Which levels get a relativity. A name that the past never had may well be mistyped."""
    is_rated = np.bincount(factor.of_cell[past["cell"]], minlength=len(factor.names)) > 0
    if factor.cuts is not None or OTHER in factor.names:
        is_rated[: factor.names.index(BLANK)] = True
    return is_rated


def _term(name: str, factor: Factor, rows: DataFrame, rating: Rating) -> SmoothFactor:
    levels = factor.of_cell[rows["cell"]]
    pins = {
        _level(f"pins.{name}", factor, level): value
        for level, value in rating.pins.get(name, {}).items()
    }
    if len(pins) < len(rating.pins.get(name, {})):
        message = f"rating.pins.{name} has two values in one bin"
        raise InputError(Problem(message, f"Part them with rating.bands.{name}"))
    if name in rating.base_levels:
        base = _level(f"base_levels.{name}", factor, rating.base_levels[name])
    else:
        exposure = np.bincount(levels, rows["exposure"], len(factor.names))
        exposure[[level for level, value in pins.items() if value != 1]] = -1
        base = int(np.argmax(exposure))
        if factor.cuts is not None and exposure[:-1].max() > 0:
            # A number's bins are all alike in size, and its curve is surest in the middle.
            so_far = np.cumsum(np.maximum(exposure[:-1], 0))
            base = int(np.searchsorted(so_far, so_far[-1] / 2))
        if exposure[base] <= 0:
            message = f"rating.pins.{name} leaves no level to be the base"
            raise InputError(Problem(message, "Pin one at 1, or declare them in rating.frequency"))
    bins = 0 if factor.cuts is None else len(factor.cuts) + 1
    direction = DIRECTIONS.get(rating.monotone.get(name, ""), 0)
    held = sorted((level, value) for level, value in ({base: 1.0} | pins).items() if level < bins)
    is_against = any(direction * (after - before) < 0 for (_, before), (_, after) in pairwise(held))
    if is_against or pins.get(base, 1) != 1:
        message = f"rating.pins.{name} cannot hold: the base level, {factor.names[base]}, is 1"
        message += f", and the factor is {rating.monotone[name]}" if is_against else ""
        raise InputError(Problem(message, f"Change the pins, or rating.base_levels.{name}"))
    return SmoothFactor(levels, len(factor.names), bins, base, direction, pins)


def _level(key: str, factor: Factor, written: str) -> int:
    """A level by its name, or a number's bin by any value in it."""
    if written in factor.names:
        return factor.names.index(written)
    value = pd.to_numeric(written, errors="coerce")
    if factor.cuts is None or pd.isna(value):
        message = f"rating.{key} names the unknown level {written!r}"
        raise InputError(Problem(message, suggest(written, factor.names)))
    return int(np.searchsorted(factor.cuts, value, side="right"))


class _Fit:
    """A fit to some of the rows, with its curves by factor. With no rows it has none."""

    def __init__(
        self,
        terms: dict[str, SmoothFactor],
        periods: "pd.Series[int]",
        totals: Floats,
        volumes: Floats,
        family: Family,
        two_way: bool,
    ) -> None:
        # A period with no claim says nothing of how levels differ.
        used = (volumes > 0) & (np.bincount(periods, totals)[periods] > 0)
        fit = SmoothFit([], [], converged=True)
        if terms and used.any():
            factors = [replace(term, levels=term.levels[used]) for term in terms.values()]
            numbered = pd.factorize(periods[used], sort=True)[0]
            figures = totals[used], volumes[used]
            fit = smooth_relativities(factors, numbered, *figures, family, two_way=two_way)
        self.curves = dict(zip(terms, fit.curves, strict=False))
        self.tables = fit.tables
        self.converged = fit.converged


def _frequency(terms: dict[str, SmoothFactor], rows: DataFrame, rating: Rating) -> _Fit:
    claims = floats(evidence(rows, rating))
    expected = floats(rows["exposure"] * rows["declared_frequency"])
    return _Fit(terms, rows["period"], claims, expected, "poisson", rating.two_way)


def _severity(terms: dict[str, SmoothFactor], rows: DataFrame, rating: Rating) -> _Fit:
    """A pin is a whole relativity, which frequency holds already."""
    names = rating.factors if rating.severity_factors is None else rating.severity_factors
    chosen = {
        name: replace(term, pins=dict.fromkeys(term.pins, 1.0))
        for name, term in terms.items()
        if name in names
    }
    amounts = claims = floats(np.zeros(len(rows)))
    if "amount" in rows:
        amounts = floats(rows["amount"] / rows["declared_severity"])
        claims = floats(rows["sized"])
        if "term_start" in rows:
            whole = _largest_parts(rows)
            amounts = floats(np.bincount(whole, amounts, len(rows)))
            claims = floats(np.bincount(whole, claims, len(rows)))
    return _Fit(chosen, rows["period"], amounts, claims, "gamma", two_way=False)


def _largest_parts(rows: DataFrame) -> Integers:
    """The row that stands for each one's whole term. A claim that was shared among origins is
    one claim, and would otherwise pass for several of just the same size.
    """
    parts = rows[["risk", "term_start", "sized"]].reset_index(drop=True)
    parts = parts[(parts["sized"] > 0) & parts["term_start"].notna()]
    whole = np.arange(len(rows))
    whole[parts.index] = parts.groupby(["risk", "term_start"])["sized"].transform("idxmax")
    return whole


def _fill(grid: Grid, scope: Any, variable: str, curve: Curve | None, is_rated: Flags) -> None:
    if curve is not None:
        getattr(grid, variable)[scope] = np.where(is_rated, curve.relativities, 1)
        getattr(grid, f"{variable}_std_err")[scope] = np.where(is_rated, curve.std_errs, np.nan)


class _Tables:
    """The two-way tables of all segments. Each becomes one more factor of the cells."""

    def __init__(self, cells: Cells, rated: dict[str, Flags]) -> None:
        self.cells = cells
        self.rated = rated
        self.found: dict[str, list[tuple[Integers, Integers, list[str], Flags, Curve]]] = {}
        self.groups: list[DataFrame] = []

    def add(self, segments: Integers, names: list[str], pair: Pair, curve: Curve) -> None:
        members = [names[position] for position in pair.factors]
        name = CROSS.join(members)
        labels, in_use = [], []
        for side, (member, groups) in enumerate(
            zip(members, (pair.first.groups, pair.second.groups), strict=True), 1
        ):
            factor = self.cells.factors[member]
            labels.append(_group_names(factor, groups))
            in_use.append(np.bincount(groups, self.rated[member]) > 0)
            rows = DataFrame({"level": factor.names, "level_group": np.array(labels[-1])[groups]})
            rows = rows.assign(factor=name, side=side, member=member)
            self.groups += [rows.assign(segment=self.cells.segment.names[at]) for at in segments]
        of_cell = pair.cells(*(self.cells.factors[member].of_cell for member in members))
        levels = [f"{first}{CROSS}{second}" for first in labels[0] for second in labels[1]]
        is_rated = np.outer(*in_use).ravel()
        self.found.setdefault(name, []).append((segments, of_cell, levels, is_rated, curve))

    def added_to(self, grids: dict[str, Grid]) -> Tariff:
        cells = self.cells
        factors = dict(cells.factors)
        for name, tables in self.found.items():
            # A segment that has no such table is all in one cell of it, whose relativity is 1.
            none = f"{OTHER}{CROSS}{OTHER}"
            names = pd.Index([none, *(level for table in tables for level in table[2])]).unique()
            grid = grids[name] = Grid.empty(len(cells.segment.names), len(names))
            grid.source[:, 0] = "smooth"
            of_cell = np.zeros(len(cells), np.int64)
            for segments, own, levels, is_rated, curve in tables:
                places = names.get_indexer(pd.Index(levels))
                inside = np.isin(cells.segment.of_cell, segments)
                of_cell[inside] = places[own[inside]]
                grid.source[segments, 0] = ""
                block = np.ix_(segments, places[is_rated])
                grid.source[block] = "smooth"
                grid.frequency[block] = curve.relativities[is_rated]
                grid.frequency_std_err[block] = curve.std_errs[is_rated]
            factors[name] = Factor(list(names), of_cell)
        groups = pd.concat(self.groups, ignore_index=True) if self.groups else None
        return Tariff(replace(cells, factors=factors), grids, groups)


def _group_names(factor: Factor, groups: Integers) -> list[str]:
    """A group is called after its one level, or its range; and otherwise by its number."""
    names = []
    for group in range(groups.max() + 1):
        levels = np.flatnonzero(groups == group)
        first, last = (factor.names[level] for level in levels[[0, -1]])
        is_run = factor.cuts is not None and last != BLANK and np.ptp(levels) == len(levels) - 1
        if len(levels) == 1:
            names.append(first)
        elif is_run and first.startswith("<"):
            names.append("<" + last.partition("-<")[2])
        elif is_run:
            low = first.partition("-<")[0]
            names.append(f"{low}+" if last.endswith("+") else f"{low}-<{last.partition('-<')[2]}")
        else:
            names.append(f"(group {group + 1})")
    return names
