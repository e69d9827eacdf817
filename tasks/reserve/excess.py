"""The part of a reserve that falls to a per-claim excess of loss."""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, floats, ratio
from losscost.engine.checks import Checks
from losscost.engine.segments import report
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.spec.factors import Factors
from losscost.tasks.reserve.as_if import Declared, Levels, relative_size

ORIGIN = ["segment", "origin"]
CELL = [*ORIGIN, "development"]
AMOUNTS = ["paid", "incurred"]
LAYER = ["retention", "limit"]
LATE_SHARE = 0.1
"""This share of a segment's reserve, oldest first, shows how late development is ceded."""
NO_JUDGEMENT: dict[str, object] = {
    "select": (),
    "ultimates": (),
    **dict.fromkeys(("pattern", "pattern_to_ultimate", "tail", "tail_from")),
}
ON_INCURRED: dict[str, object] = {"measure": "incurred", "method": None, "method_by_origin": {}}
MATERIAL = 0.03
ROUNDING = 1e-9
MUCH_JUDGEMENT = 0.1
"""The share of a reserve, beyond what the data give, from which its ceding is in doubt."""
Develop = Callable[[DataFrame, "pd.Series[float]"], DataFrame]
"""From cells, and the share of the losses that they keep by segment, to the ultimates by
origin. The column `reserved` has the one on the basis of the reserve."""
Table = TypeVar("Table", bound=Factors)


def without_judgement(settings: Table, also: Mapping[str, object]) -> Table:
    """The same methods and exclusions, with no factor, tail or ultimate set by hand.

    Those are gross figures. Claims net of a layer stop developing much sooner. `also` holds
    other keys to set throughout.
    """
    changes = {
        name: value
        for name, value in {**NO_JUDGEMENT, **also}.items()
        if name in type(settings).model_fields
    }
    for name, value in settings:
        if isinstance(value, Factors):
            changes[name] = without_judgement(value, also)
        elif name == "segments":
            changes[name] = {
                segment: without_judgement(own, also) for segment, own in value.items()
            }
    return settings.model_copy(update=changes)


def _in_layer(amounts: Floats, retention: Floats, limit: Floats) -> Floats:
    return np.clip(amounts - retention, 0, limit)


def by_development(
    covered: DataFrame,
    every: DataFrame,
    triangles: DataFrame,
    claims: DataFrame,
    developed: Develop,
    lenders: Mapping[str, set[str]],
    declared_trend: Declared,
    checks: Checks,
) -> DataFrame:
    """The selected reserve in the share that the data's own `gross` and net reserves give.

    `every` holds each origin's selected reserve, and `covered` those that have a retention. All
    origins are put under one origin's terms, or a change of terms would pass for development.
    For the same reason those terms are brought to each origin's level of claim sizes.
    """
    latest = every["latest"]
    ultimates = developed(triangles, pd.Series(dtype=float))
    gross = ultimates["reserved"] - latest
    levels = Levels(triangles, ultimates, gross, declared_trend, checks)
    known = triangles.sort_values(CELL).groupby(ORIGIN)[AMOUNTS].last()

    def retained_reserves(ceded: DataFrame) -> tuple["pd.Series[float]", "pd.Series[float]"]:
        """By origin; and by segment, the layer's share of the losses so far."""
        retained = triangles.assign(
            **{name: triangles[name] - ceded[name].to_numpy() for name in AMOUNTS}
        )
        to_date = ceded.sort_index().groupby(ORIGIN).last()
        so_far = (
            (_fullest(to_date) / _fullest(known))
            .replace([np.inf, -np.inf], np.nan)
            .fillna(0)
            .clip(0, 1)
        )

        net_latest = latest - to_date["paid"].fillna(to_date["incurred"]).reindex(every.index)
        return developed(retained, 1 - so_far)["reserved"] - net_latest, so_far

    parts = []
    for terms, with_lenders in _rounds(covered, lenders, ultimates):
        ceded = _ceded_cells(triangles, claims, with_lenders)
        to_date = ceded.sort_index().groupby(ORIGIN).last()
        net, so_far = retained_reserves(ceded)
        for is_served, scale in levels.as_if(terms["segment"]):
            as_if, _ = retained_reserves(_ceded_cells(triangles, claims, with_lenders, scale))
            net = net.mask(is_served, as_if)
        excess = _in_proportion(every["reserve"], gross, gross - net)
        rows = covered.reset_index().merge(terms, on=["segment", *LAYER]).set_index(ORIGIN)
        usual = rows["reserve"] * so_far.reindex(rows.index, level="segment")
        is_developed = excess.reindex(rows.index).notna() | (rows["reserve"] == 0)
        columns = {
            "gross": gross.reindex(rows.index),
            "ceded_excess": excess.reindex(rows.index).fillna(usual),
            "excess_paid": to_date["paid"].reindex(rows.index),
            "excess_case_reserve": (to_date["incurred"] - to_date["paid"]).reindex(rows.index),
            "excess_source": np.where(is_developed, "developed", "claim_sizes"),
        }
        parts.append(DataFrame(columns, rows.index))
    return pd.concat(parts)


def with_judgement(
    found: DataFrame, selected: "pd.Series[float]", on_incurred: Callable[[], DataFrame]
) -> DataFrame:
    """Move toward the layer's share on incurred losses, as far as judgement moves the reserve.

    A paid tail or pattern stands for claims that are still open at the oldest age. Payments cannot
    show whether those are the large ones, and case reserves do.
    """
    added = (selected.reindex(found.index) - found["gross"]).groupby("segment").sum()
    if (added <= ROUNDING * selected.abs().sum()).all():
        return found
    other = on_incurred()
    unseen = (other["gross"] - found["gross"]).groupby("segment").sum()
    weight = (added / unseen).where(unseen > 0, 0.0).clip(0, 1)
    shift = (other["ceded_excess"] - found["ceded_excess"]).where(other["gross"].notna(), 0.0)
    return found.assign(ceded_excess=found["ceded_excess"] + shift.mul(weight, level="segment"))


def warn_of_doubts(found: DataFrame, selected: "pd.Series[float]", checks: Checks) -> None:
    """Where the layer's share of the reserve is likely too little."""
    message = (
        "The claims of {segments} do not show how the layer develops, so it is given its share "
        "of the losses so far. Large claims settle late, so that is likely too little. Give more "
        "history."
    )
    undeveloped = found.index[found["excess_source"] == "claim_sizes"].get_level_values("segment")
    report(checks.warn, "ceded_by_claim_sizes", message, undeveloped)
    _warn_if_below_cases(found, checks)
    lacks_cases = found["excess_case_reserve"].isna() & found["gross"].notna()
    sums = found.assign(held=selected)[lacks_cases].groupby("segment")[["gross", "held"]].sum()
    message = (
        "Part of the reserve of {segments} is a tail or other judgement, and is ceded as the "
        "payments seen are. Large claims settle late, so that is likely too little. Give each "
        "claim's case reserves."
    )
    is_judged = (sums["held"] > 0) & (sums["gross"] < (1 - MUCH_JUDGEMENT) * sums["held"])
    report(checks.warn, "ceded_without_cases", message, sums.index[is_judged])


def _rounds(
    covered: DataFrame, lenders: Mapping[str, set[str]], ultimates: DataFrame
) -> Iterator[tuple[DataFrame, DataFrame]]:
    """Terms that can be developed at once, one to a segment; and the same with its lenders'.

    A segment that borrows a pattern needs the lender's net of the borrower's layer, and that
    layer brought to the size of the lender's claims.
    """
    layers = covered.reset_index()[["segment", *LAYER]].drop_duplicates()
    borrows = layers["segment"].isin([name for name, own in lenders.items() if own])
    alone = layers[~borrows]
    for _, terms in alone.groupby(alone.groupby("segment").cumcount()):
        yield terms, terms
    for (borrower, *layer), terms in layers[borrows].groupby(["segment", *LAYER]):
        names = sorted({str(borrower), *lenders[str(borrower)]})
        scale = floats([relative_size(ultimates, name, str(borrower)) for name in names])
        scaled = np.outer(scale, np.array(layer, float))
        yield terms, DataFrame(scaled, columns=LAYER).assign(segment=names)


def _ceded_cells(
    triangles: DataFrame,
    claims: DataFrame,
    terms: DataFrame,
    scale: "pd.Series[float] | None" = None,
) -> DataFrame:
    """The layer's part of each cell, in the triangles' order. `scale` moves it, by origin."""
    under = claims.merge(terms, on="segment")
    if scale is not None:
        moved = scale.reindex(pd.MultiIndex.from_frame(under[ORIGIN]), fill_value=1.0)
        under[LAYER] = under[LAYER].mul(moved.to_numpy(), axis=0)
    for name in AMOUNTS:
        under[name] = _in_layer(*(under[each].to_numpy() for each in (name, *LAYER)))
    cells = pd.MultiIndex.from_frame(triangles[CELL])
    ceded = under.groupby(CELL)[AMOUNTS].sum().reindex(cells, fill_value=0.0)
    return ceded.where(triangles[AMOUNTS].notna().to_numpy())


def _fullest(to_date: DataFrame) -> "pd.Series[float]":
    """By segment, incurred losses where they are known and else paid."""
    return to_date["incurred"].fillna(to_date["paid"]).groupby("segment").sum()


def _in_proportion(
    selected: "pd.Series[float]", gross: "pd.Series[float]", ceded: "pd.Series[float]"
) -> "pd.Series[float]":
    """The layer's part of each `selected` reserve, where it has `ceded` of a reserve of `gross`.

    Up to twice `gross`, that is in the origin's own proportion. Anything more is mostly a tail, and
    is ceded as the segment's oldest reserves are. NaN where there is no reserve to go by.
    """
    gross = gross.clip(lower=0)
    ceded = ceded.clip(0, gross).where(gross.notna())
    by_segment = gross.groupby("segment")
    shares = ratio(ceded, gross, 0.0)
    late = (LATE_SHARE * by_segment.transform("sum") - (by_segment.cumsum() - gross)).clip(0, gross)
    late_share = (late * shares).groupby("segment").transform("sum") / late.groupby(
        "segment"
    ).transform("sum")
    own = selected.clip(0, 2 * gross)
    beyond = selected.clip(lower=0) - own
    excess = own * shares + (beyond * late_share).where(beyond > 0, 0.0)
    return excess.where(ceded.notna())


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


def warn_if_between_ages(ceded: DataFrame, on_incurred: DataFrame, checks: Checks) -> None:
    """A claim's payments enter the layer abruptly, and a curve between two ages cannot follow that.

    Its incurred losses are mostly in it already, so they show whether it matters.
    """
    rows = on_incurred.assign(selected=ceded["ceded_excess"])
    rows["ceded_excess"] = rows["ceded_excess"].where(rows["excess_case_reserve"].notna())
    sums = rows.groupby("segment")[["selected", "ceded_excess"]].sum(min_count=1)
    for segment, selected, other in sums.itertuples():
        if selected > 0 and not abs(selected - other) <= MATERIAL * other:
            evidence = "" if np.isnan(other) else f", against {other:,.0f} on incurred losses"
            remedy = "" if np.isnan(other) else ', or set development.measure = "incurred"'
            message = (
                "No earlier valuation is in this month, so the layer's payments are read off a "
                f"curve, which may misplace them: {selected:,.0f} is ceded{evidence}. Add earlier "
                f"years' loss runs for this month{remedy}."
            )
            checks.warn("ceded_between_ages", message, segment)


def by_claim_sizes(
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
