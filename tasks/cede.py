"""cede: the selected reserve gross, ceded and net, under an excess of loss and a quota share."""

from collections.abc import Callable, Mapping
from datetime import date
from typing import Annotated

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, ratio
from losscost.engine.checks import Checks
from losscost.engine.segments import report
from losscost.engine.step import NotApplicableError, Outputs, Setting, step
from losscost.schemas.problems import InputError, Problem, listing, suggest
from losscost.schemas.spec.experience import RateChange
from losscost.schemas.spec.reserving import Development, Reinsurance, Reserving
from losscost.schemas.tables.close import NET_RESERVES
from losscost.schemas.tables.reserving import ULTIMATES
from losscost.tasks.develop.step import develop
from losscost.tasks.reserve.rules import rules_by_segment

ORIGIN = ["segment", "origin"]
AMOUNTS = ["paid", "incurred"]
LAYER = ["retention", "limit"]
Develop = Callable[[DataFrame, "pd.Series[float]"], DataFrame]


@step(NET_RESERVES, needs="reserving.reinsurance")
def cede(
    reserves: DataFrame,
    ultimates: DataFrame,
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
    checks: Checks,
) -> Outputs:
    """The reserve net of a per-claim excess of loss, and then of a quota share."""
    if not any(layer.reinsurance for layer in (reserving, *reserving.segments.values())):
        raise NotApplicableError("reserving.reinsurance")
    segments = sorted(set(triangles["segment"]))
    rules = rules_by_segment(reserving, segments)
    treaties = {
        name: own.reinsurance or Reinsurance() for name, own in zip(segments, rules, strict=True)
    }
    rows = _with_terms(reserves[reserves["selected"]], treaties, as_of)

    def developed(cells: DataFrame, kept: "pd.Series[float]") -> DataFrame:
        """The ultimates of other cells. A declared prior is cut to the share that is `kept`."""
        volumes = exposure
        if volumes is not None:
            share = volumes["segment"].map(kept).fillna(1.0)
            volumes = volumes.assign(
                **{name: volumes[name] * share for name in ("exposure", "earned_premium")}
            )
        return develop.function(
            cells, valuation, volumes, inflation_index, monthly_losses, development, as_of,
            reserving.basis, unfinished_origin, rate_changes, term_months, Checks(),
        )[ULTIMATES]  # fmt: skip

    rows = rows.assign(
        ceded_excess=0.0, excess_paid=np.nan, excess_case_reserve=np.nan, excess_source=None
    )
    covered = rows[rows["retention"].notna()]
    if len(covered) and large_claims is not None:
        column = "occurred_ultimate" if reserving.basis == "occurred" else "ultimate"
        rows.update(_by_development(covered, triangles, ultimates, large_claims, developed, column))
        _warn_if_below_cases(rows, checks)
    elif len(covered):
        rows.update(_by_claim_sizes(covered, rows, observed_claims, checks))

    shared = rows["quota_share"].fillna(0) * (rows["reserve"] - rows["ceded_excess"])
    ceded = rows["ceded_excess"] + shared
    rows = rows.assign(
        gross=rows["reserve"], ceded_quota_share=shared, ceded=ceded, net=rows["reserve"] - ceded
    )
    return {NET_RESERVES: rows.reset_index()}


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

    rows = reserves.set_index(ORIGIN)
    for name in Reinsurance.model_fields:
        rows[name] = np.array([term_of(name, *key) for key in rows.index], np.float64)
    return rows.fillna({"limit": np.inf})


def _in_layer(amounts: Floats, retention: Floats, limit: Floats) -> Floats:
    return np.clip(amounts - retention, 0, limit)


def _by_development(
    covered: DataFrame,
    triangles: DataFrame,
    ultimates: DataFrame,
    claims: DataFrame,
    developed: Develop,
    column: str,
) -> DataFrame:
    """Gross less the reserve of the claims net of the layer, developed by the same method.

    Every origin is put under one origin's terms, or a change of terms would pass for development.
    """
    cell = [*ORIGIN, "development"]
    gross = ultimates.set_index(ORIGIN)
    layers = covered.reset_index()[["segment", *LAYER]].drop_duplicates()
    parts = []
    for _, terms in layers.groupby(layers.groupby("segment").cumcount()):
        under = claims.merge(terms, on="segment")
        for name in AMOUNTS:
            under[name] = _in_layer(*(under[each].to_numpy() for each in (name, *LAYER)))
        ceded = (
            under.groupby(cell)[AMOUNTS]
            .sum()
            .reindex(pd.MultiIndex.from_frame(triangles[cell]), fill_value=0.0)
        )
        ceded = ceded.where(triangles[AMOUNTS].notna().to_numpy())
        retained = triangles.assign(
            **{name: triangles[name] - ceded[name].to_numpy() for name in AMOUNTS}
        )

        to_date = ceded.sort_index().groupby(ORIGIN).last()
        in_measure = to_date["paid"].where(
            gross["measure"].reindex(to_date.index) == "paid", to_date["incurred"]
        )
        kept = 1 - in_measure.groupby("segment").sum() / gross["latest"].groupby("segment").sum()
        net = developed(retained, kept).set_index(ORIGIN)

        rows = covered.reset_index().merge(terms, on=["segment", *LAYER]).set_index(ORIGIN)
        to_date = to_date.reindex(rows.index)
        net_latest = rows["latest"] - to_date["paid"].fillna(to_date["incurred"])
        excess = rows["reserve"] - (net[column].reindex(rows.index) - net_latest)
        # An ultimate chosen by judgement is gross, so the layer takes its usual share of the
        # reserve.
        usual = rows["reserve"] * (1 - kept.reindex(rows.index, level="segment"))
        excess = excess.mask(gross["judgement"].reindex(rows.index).notna()).fillna(usual).fillna(0)
        columns = {
            "ceded_excess": excess.clip(0, rows["reserve"].clip(lower=0)),
            "excess_paid": to_date["paid"],
            "excess_case_reserve": to_date["incurred"] - to_date["paid"],
            "excess_source": "developed",
        }
        parts.append(DataFrame(columns))
    return pd.concat(parts)


def _warn_if_below_cases(rows: DataFrame, checks: Checks) -> None:
    sums = rows.groupby("segment")[["ceded_excess", "excess_case_reserve"]].sum()
    message = (
        "The reserve ceded in {segments} is under half the case reserves that are already in the "
        "layer. "
        'Payments do not show them: set development.measure = "incurred", or method = "ensemble".'
    )
    report(
        checks.warn,
        "ceded_below_cases",
        message,
        sums.index[sums["ceded_excess"] < sums["excess_case_reserve"] / 2],
    )


def _by_claim_sizes(
    covered: DataFrame, every: DataFrame, claims: DataFrame | None, checks: Checks
) -> DataFrame:
    """The reserve times the layer's share of the losses so far, from a list of claims."""
    segments = set(covered.index.get_level_values("segment"))
    if lacking := segments - (set() if claims is None else set(claims["segment"])):
        message = (
            "reserving.reinsurance.retention needs each claim's amounts, which "
            f"{listing(sorted(lacking))} lacks"
        )
        raise InputError(
            Problem(
                message,
                "Give transactions or loss runs with a claim_id on every row, or data.claims",
            )
        )
    assert claims is not None
    listed = claims.groupby("segment")["amount"].sum()
    # A list of large losses is a part of the triangle's, and a list of all claims may run ahead of
    # it.
    origins = every.reset_index()
    first = origins["segment"].map(claims.groupby("segment")["origin"].min()).fillna("")
    in_triangle = origins[origins["origin"] >= first].groupby("segment")["latest"].sum()
    losses = listed.clip(lower=in_triangle.reindex(listed.index))

    layers = (
        covered.reset_index()[["segment", *LAYER]]
        .drop_duplicates()
        .merge(claims[["segment", "amount"]])
    )
    layers["ceded"] = _in_layer(*(layers[name].to_numpy() for name in ("amount", *LAYER)))
    ceded = layers.groupby(["segment", *LAYER])["ceded"].sum()
    rows = covered.reset_index().join(ceded, on=["segment", *LAYER]).set_index(ORIGIN)
    share = ratio(rows["ceded"], losses.reindex(rows.index, level="segment"), 0.0)
    message = (
        "The excess of loss in {segments} is given the same share of the reserve as of the "
        "listed claims. Large claims settle late, so that is likely too little. Give "
        "transactions or loss runs."
    )
    report(checks.warn, "ceded_by_claim_sizes", message, segments)
    return DataFrame({"ceded_excess": rows["reserve"] * share, "excess_source": "claim_sizes"})
