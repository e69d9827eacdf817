"""cede: the selected reserve gross, ceded and net, under an excess of loss and a quota share."""

from collections.abc import Mapping
from datetime import date
from functools import cache, partial
from typing import Annotated

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.engine.checks import Checks
from losscost.engine.step import NotApplicableError, Outputs, Setting, step
from losscost.schemas.problems import InputError, Problem, suggest
from losscost.schemas.spec.experience import RateChange
from losscost.schemas.spec.reserving import Development, Reinsurance, Reserving
from losscost.schemas.tables.close import NET_RESERVES
from losscost.schemas.tables.reserving import ULTIMATES
from losscost.tasks.develop.layout import Book
from losscost.tasks.develop.settings import Settings
from losscost.tasks.develop.step import develop
from losscost.tasks.reserve.as_if import Declared
from losscost.tasks.reserve.excess import (
    AMOUNTS,
    ON_INCURRED,
    by_claim_sizes,
    by_development,
    warn_if_between_ages,
    warn_of_doubts,
    with_judgement,
    without_judgement,
)
from losscost.tasks.reserve.rules import rules_by_segment

ORIGIN = ["segment", "origin"]
NEEDS_TREATY = "[reserving.reinsurance] in the spec"


@step(NET_RESERVES, needs=NEEDS_TREATY)
def cede(
    reserves: DataFrame,
    triangles: DataFrame,
    valuation: DataFrame,
    large_claims: DataFrame | None,
    observed_claims: DataFrame | None,
    exposure: DataFrame | None,
    inflation_index: DataFrame | None,
    monthly_losses: DataFrame | None,
    development: Development,
    reserving: Reserving,
    as_of: Annotated[date | None, Setting("as_of")],
    unfinished_origin: Annotated[str | None, Setting("experience.unfinished_origin")],
    rate_changes: Annotated[tuple[RateChange, ...], Setting("experience.rate_changes")],
    term_months: Annotated[int, Setting("experience.term_months")],
    severity_trend: Annotated[Declared, Setting("trend.severity")],
    checks: Checks,
) -> Outputs:
    """The reserve net of a per-claim excess of loss, and then of a quota share."""
    if not any(layer.reinsurance for layer in (reserving, *reserving.segments.values())):
        raise NotApplicableError(NEEDS_TREATY)
    segments = sorted(set(triangles["segment"]))
    rules = rules_by_segment(reserving, segments)
    treaties = {
        name: own.reinsurance or Reinsurance() for name, own in zip(segments, rules, strict=True)
    }
    rows = _with_terms(reserves[reserves["selected"]], treaties, as_of)

    def developed(
        cells: DataFrame, kept: "pd.Series[float]", also: Mapping[str, object]
    ) -> DataFrame:
        """The ultimates of these cells. A declared prior is cut to the share that is `kept`."""
        volumes = exposure
        if volumes is not None:
            share = volumes["segment"].map(kept).fillna(1.0)
            volumes = volumes.assign(
                **{name: volumes[name] * share for name in ("exposure", "earned_premium")}
            )
        try:
            found = develop.function(
                triangles=cells,
                valuation=valuation,
                exposure=volumes,
                inflation_index=inflation_index,
                monthly_losses=monthly_losses,
                accident_months=None,
                development=without_judgement(development, also),
                as_of=as_of,
                basis=reserving.basis,
                unfinished_origin=unfinished_origin,
                rate_changes=rate_changes,
                term_months=term_months,
                checks=Checks(),
            )
        except InputError:  # too thin to develop without a pattern
            return DataFrame(np.nan, rows.index, ["reserved", "ultimate", "ultimate_count"])
        column = "occurred_ultimate" if reserving.basis == "occurred" else "ultimate"
        ultimates = found[ULTIMATES].set_index(ORIGIN)
        return ultimates.assign(reserved=ultimates[column]).reindex(rows.index)

    rows = rows.assign(
        ceded_excess=0.0, excess_paid=np.nan, excess_case_reserve=np.nan, excess_source=None
    )
    covered = rows[rows["retention"].notna()]
    if len(covered) and large_claims is not None:
        book = Book(triangles)
        lenders = _lenders(book, development)

        def layer(also: Mapping[str, object], told: Checks) -> DataFrame:
            method = partial(developed, also=also)
            return by_development(
                covered, rows, triangles, large_claims, method, lenders, severity_trend, told
            )

        on_incurred = cache(lambda: layer(ON_INCURRED, Checks()))
        found = with_judgement(layer({}, checks), rows["reserve"], on_incurred)
        warn_of_doubts(found, rows["reserve"], checks)
        off_cycle = book.cells.loc[book.off_cycle, "segment"]
        between = found[found.index.isin(off_cycle, level="segment")]
        if len(between):
            warn_if_between_ages(between, on_incurred().reindex(between.index), checks)
        rows.update(found)
    elif len(covered):
        rows.update(by_claim_sizes(covered, rows, observed_claims, checks))

    shared = rows["quota_share"].fillna(0) * (rows["reserve"] - rows["ceded_excess"])
    ceded = rows["ceded_excess"] + shared
    rows = rows.assign(
        gross=rows["reserve"], ceded_quota_share=shared, ceded=ceded, net=rows["reserve"] - ceded
    )
    return {NET_RESERVES: rows.reset_index()}


def _lenders(book: Book, development: Development) -> dict[str, set[str]]:
    """By segment, those from which it borrows a pattern of losses."""
    settings = Settings(book, development)
    return {
        name: {lender for each in AMOUNTS if (lender := settings.factors(at, each).pattern_from)}
        for at, name in enumerate(book.names)
    }


def _with_terms(
    reserves: DataFrame, treaties: Mapping[str, Reinsurance], as_of: date | None
) -> DataFrame:
    """By segment and origin. A term is NaN where it does not apply."""
    origins = sorted(set(reserves["origin"]))
    problems = set()
    for treaty in treaties.values():
        if treaty.limit is not None and treaty.retention is None:
            problems.add(Problem("reserving.reinsurance has a limit but no retention", "Add it"))
        for name, term in treaty:
            unknown = set(term) - set(origins) if isinstance(term, dict) else set()
            for origin in (each for each in unknown if not (as_of and each > origins[-1])):
                message = (
                    f"reserving.reinsurance.{name} names origin {origin}, which the triangles do "
                    "not have"
                )
                problems.add(Problem(message, suggest(origin, origins)))
    if problems:
        raise InputError(sorted(problems, key=str))

    def term_of(name: str, segment: str, origin: str) -> float | None:
        term = getattr(treaties[segment], name)
        return term.get(origin) if isinstance(term, dict) else term

    rows = reserves.set_index(ORIGIN).sort_index()
    for name in Reinsurance.model_fields:
        rows[name] = np.array([term_of(name, *key) for key in rows.index], np.float64)
    return rows.fillna({"limit": np.inf})
