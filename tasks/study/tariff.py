"""The relativity of every level in every segment, declared or estimated."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas import DataFrame
from scipy import special

from losscost.actuarial.arrays import Flags, Floats, floats
from losscost.engine.checks import Checks
from losscost.engine.segments import report
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.spec.rating import Rating
from losscost.tasks.study.cells import Cells
from losscost.tasks.study.estimation import DOUBTS, METHODS, Levels, base_level, evidence
from losscost.tasks.study.grids import Grid, Tariff
from losscost.tasks.study.history import History
from losscost.tasks.study.periods import day_of
from losscost.tasks.study.smoothing import smoothed

FEWEST_CLAIMS = 10
SIGNIFICANCE = 0.01


def build_tariff(
    cells: Cells,
    history: History,
    shown: tuple[Floats, Floats],
    rating: Rating,
    checks: Checks,
    left_out: Flags | None = None,
) -> Tariff:
    """Every level of a record that is priced or past has a relativity, or is refused.

    `shown` is the share of each record's claims that were recorded, and that of its losses.
    Records that are `left_out` have no part in the estimates.
    """
    needed = history.is_past.copy()
    needed[history.records.priced] = True
    tariff = Tariff(
        cells, {name: _declared(name, cells, rating) for name in rating.declared_factors}
    )
    if rating.factors:
        past = _past(tariff, history, shown, left_out, by_record=rating.method == "smooth")
        past = _without_unsettled(past, cells, rating, checks)
        estimate = smoothed if rating.method == "smooth" else _estimated
        found = estimate(cells, past, rating, checks)
        # A one-way differential is of losses, and is no relativity of frequency to compare with.
        is_one_way = rating.method in ("loss_cost", "loss_ratio")
        found.observe(
            past, floats(evidence(past, rating)) * (0 if is_one_way else 1), rating.pooled
        )
        if rating.method != "smooth":
            _report_thin(found.frame(), checks)
        tariff = replace(found, grids=dict(sorted((tariff.grids | found.grids).items())))
    _settle_unseen(tariff, needed, history.records.rows, rating, checks)
    return tariff


def _declared(factor: str, cells: Cells, rating: Rating) -> Grid:
    names = cells.factors[factor].names
    grid, known = Grid.empty(len(cells.segment.names), len(names)), np.ones(len(names), bool)
    for variable in ("frequency", "severity"):
        if (given := getattr(rating, variable).get(factor)) is not None:
            getattr(grid, variable)[:] = [given.get(name, 1.0) for name in names]
            known &= [name in given for name in names]
    grid.source[:, known] = "declared"
    return grid


def _past(
    declared: Tariff,
    history: History,
    shown: tuple[Floats, Floats],
    left_out: Flags | None,
    by_record: bool,
) -> DataFrame:
    """The experience by cell and period; or `by_record`, for a method that measures its scatter."""
    claims_seen, losses_seen = shown
    claims, cells = history.required_past(), declared.cells
    rows = claims.exposure > 0
    if left_out is not None:
        rows &= ~left_out
    periods = int(history.period.max()) + 1
    keys = (cells.of_record * periods + history.period)[rows]
    group, keys = (np.arange(len(keys)), keys) if by_record else pd.factorize(keys, sort=True)
    figures = {name: getattr(claims, name) for name in ("exposure", "count", "amount", "sized")}
    figures["premium"] = history.records.rows["premium"].to_numpy()
    figures["claims_seen"] = claims.exposure * claims_seen
    figures["losses_seen"] = claims.exposure * losses_seen
    sums: dict[str, Any] = {
        key: np.bincount(group, each[rows]) for key, each in figures.items() if each is not None
    }
    cell, period = np.divmod(keys, periods)
    records = history.records
    if by_record and records.rows["start_date"].notna().any():
        # The term whose own total of claims was shared among these records.
        start = records.rows["start_date"].where(records.rows["claim_amount"].notna())
        sums["risk"] = records.risk[rows]
        sums["term_start"] = day_of(start)[rows]
    # What the terms hid is known beforehand, just as a declared relativity is.
    return DataFrame(sums).assign(
        cell=cell,
        period=period,
        mature=np.append(history.origins["mature"], True)[np.minimum(period, len(history.origins))],
        segment=cells.segment.of_cell[cell],
        declared_frequency=declared.product("frequency")[cell]
        * (sums["claims_seen"] / sums["exposure"]),
        declared_severity=declared.product("severity")[cell]
        * (sums["losses_seen"] / sums["claims_seen"]),
    )


def _without_unsettled(past: DataFrame, cells: Cells, rating: Rating, checks: Checks) -> DataFrame:
    """Young origins are left out where they show that some level's claims come in more slowly."""
    if past["mature"].all():
        return past
    volume = past["exposure"] * past["declared_frequency"]
    by_period = [each.groupby(past["period"]).transform("sum") for each in (past["count"], volume)]
    rows = past[["segment", "mature", "count"]].assign(
        expected=volume * by_period[0] / by_period[1]
    )
    uneven: set[int] = set()
    for name in rating.factors:
        rows["level"] = cells.factors[name].of_cell[past["cell"]]
        sums = rows.groupby(["segment", "level", "mature"]).sum()
        whole = sums.groupby(["segment", "level"]).transform("sum")
        due = sums["expected"] * whole["count"] / whole["expected"]
        by_segment = ((sums["count"] - due) ** 2 / due)[due >= FEWEST_CLAIMS].groupby("segment")
        chance = special.chdtrc((by_segment.size() / 2 - 1).clip(lower=1), by_segment.sum())
        uneven |= set(chance.index[chance < SIGNIFICANCE])
    message = (
        "Claims of some levels of {segments} are listed later than others', so relativities rest "
        "on the mature origins alone."
    )
    report(
        checks.info, "relativities_on_mature", message, (cells.segment.names[at] for at in uneven)
    )
    return past[past["mature"] | ~past["segment"].isin(uneven)].reset_index(drop=True)


def _estimated(cells: Cells, past: DataFrame, rating: Rating, checks: Checks) -> Tariff:
    segments = np.array(cells.segment.names)
    factors = {name: cells.factors[name] for name in sorted(rating.factors)}
    grids = {name: Grid.empty(len(segments), len(each.names)) for name, each in factors.items()}
    doubts: dict[str, list[str]] = {name: [] for name in DOUBTS}
    scopes: Iterable[tuple[Any, DataFrame]] = (
        [(slice(None), past)] if rating.pooled else past.groupby("segment")
    )
    for scope, rows in scopes:
        found, claimed = {}, evidence(rows, rating)
        for name, factor in factors.items():
            levels = Levels(factor.names, factor.of_cell[rows["cell"]], 0, np.zeros(0, bool))
            exposure, has_claims = levels.totals(rows["exposure"]), levels.totals(claimed) > 0
            grids[name].source[scope] = np.select(
                [has_claims, exposure > 0], [rating.method, "no_claims"], ""
            )
            if has_claims.any():
                base = base_level(name, factor.names, exposure * has_claims, rating)
                found[name] = replace(levels, base=base, has_claims=has_claims)
        if not found:
            continue
        estimates = METHODS[rating.method](rows, found, rating)
        for variable in ("frequency", "severity"):
            for name, values in getattr(estimates, variable).items():
                getattr(grids[name], variable)[scope] = np.where(found[name].has_claims, values, 1)
        for doubt in estimates.doubts:
            doubts[doubt] += np.atleast_1d(segments[scope]).tolist()
    for doubt, affected in doubts.items():
        report(checks.warn, doubt, DOUBTS[doubt], affected)
    return Tariff(cells, grids)


def _report_thin(table: DataFrame, checks: Checks) -> None:
    empty = table["source"] == "no_claims"
    findings = {
        "level_without_claims": (empty, "no past claim, and so the base level's rate"),
        "thin_level": (
            ~empty & (table["claim_count"] < FEWEST_CLAIMS),
            f"a relativity that rests on fewer than {FEWEST_CLAIMS} claims",
        ),
    }
    for name, (rows, finding) in findings.items():
        levels = listing(dict.fromkeys(table["factor"][rows] + " " + table["level"][rows]))
        message = f"Levels of {{segments}} with {finding}: {levels}. Merge or band them."
        report(checks.warn, name, message, table["segment"][rows])


def _settle_unseen(
    tariff: Tariff, needed: Flags, records: DataFrame, rating: Rating, checks: Checks
) -> None:
    cells, problems = tariff.cells, []
    in_use = np.bincount(cells.of_record, floats(needed), len(cells)) > 0
    for name, grid in tariff.grids.items():
        known = (grid.source != "")[cells.segment.of_cell, cells.factors[name].of_cell]
        if not (unseen := in_use & ~known).any():
            continue
        levels = cells.factors[name].of_cell[unseen]
        grid.source[cells.segment.of_cell[unseen], levels] = "unseen"
        if name not in rating.all_factors:  # a two-way table, whose factor is told of
            continue
        ids = records["policy_id"][needed & unseen[cells.of_record]].unique()
        written = listing(repr(cells.factors[name].names[level]) for level in np.unique(levels))
        lack = "past exposure in the segment" if name in rating.factors else "declared relativity"
        message = f"{name} {written} has no {lack} (policies {listing(ids)})"
        if rating.unseen_levels == "base":
            checks.warn("unseen_level", f"{message}, and is given a relativity of 1.")
        else:
            remedy = 'Correct or band it, declare it, or set rating.unseen_levels = "base"'
            problems.append(Problem(message, remedy, column=name))
    if problems:
        raise InputError(problems)
