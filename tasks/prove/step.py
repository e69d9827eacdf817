"""The step `prove`: what it reads, what it writes, and the order of its work."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import floats
from losscost.actuarial.distributions import Severity
from losscost.engine.checks import Checks
from losscost.engine.segments import report
from losscost.engine.step import Outputs, step
from losscost.schemas.problems import listing
from losscost.schemas.spec.rating import Rating
from losscost.schemas.tables.study import ACTUAL_EXPECTED
from losscost.tasks.fit.selected import claim_shapes
from losscost.tasks.generate_claims.findings import by_segment
from losscost.tasks.loss_cost.step import NEEDS_LEVEL
from losscost.tasks.prove import comparisons
from losscost.tasks.prove.gaps import MATERIAL
from losscost.tasks.rate.expectation import Expectation
from losscost.tasks.study.bases import PAID, TERMS, WHOLE, bases_of, has_terms
from losscost.tasks.study.cells import cells_of
from losscost.tasks.study.history import History, Records
from losscost.tasks.study.mix import Past

REMEDIES = {
    "origin": "Check that origin's data, or list it in experience.exclude.",
    "level": "Estimate that factor for frequency and severity in rating.factors, or band it anew.",
    "terms": "Check experience.losses; or, if such policies differ, rate on the term.",
    "size": "Check the terms and thresholds, or pin another fitting.severity.",
}
MOST_SEGMENTS_SHOWN = 3
NOTABLE_CLAIMS = 0.002
"""The share of claims beyond what the past could show, above which a wider cover is a guess."""


@step(ACTUAL_EXPECTED, needs=NEEDS_LEVEL)
def prove(
    experience: DataFrame,
    segment_experience: DataFrame,
    past_origins: DataFrame,
    past_mix: DataFrame,
    loss_bases: DataFrame,
    past_claims: DataFrame | None,
    claims: DataFrame | None,
    fits: DataFrame | None,
    base_rates: DataFrame | None,
    policy_records: DataFrame | None,
    record_ratings: DataFrame | None,
    policy_risks: DataFrame | None,
    rating: Rating,
    checks: Checks,
) -> Outputs:
    """Price the past under its own terms and mix, and tell of any gap beyond chance."""
    own = segment_experience.set_index("segment")
    parts = [
        comparisons.by_origin(rows, own.loc[name]).assign(segment=name, dimension="origin")
        for name, rows in by_segment(experience).items()
    ]
    if (
        base_rates is not None
        and policy_records is not None
        and policy_risks is not None
        and fits is not None
    ):
        bases = base_rates.set_index("segment")
        history = History(Records(policy_records), past_origins, past_claims)
        if record_ratings is None:
            record_ratings = DataFrame({"frequency": 1.0, "severity": 1.0}, policy_records.index)
        parts += _by_policy(Expectation(history, record_ratings, bases, loss_bases, fits), rating)
        level, listed = bases_of(loss_bases, "level"), bases_of(loss_bases, "claims")
        shapes, origins, priced = (
            claim_shapes(fits),
            by_segment(past_origins),
            by_segment(policy_risks),
        )
        observed = {} if claims is None else by_segment(claims[~claims["synthetic"]])
        for name in sorted(shapes.keys() & set(bases.index) & origins.keys()):
            past = Past.of(origins[name], past_mix, level.get(name, WHOLE))
            shape, mean = shapes[name], bases["base_severity"][name]
            if name in priced:
                _review_sums_insured(priced[name], shape, checks)
            if name in priced and past.basis.is_cut:
                _review_reach(past, priced[name], shape, mean, checks)
            if name in observed and not listed[name].large_only:
                past = Past.of(origins[name], past_mix, listed[name])
                if (rows := comparisons.by_size(observed[name], past, shape, mean)) is not None:
                    matters = name in priced and has_terms(priced[name]).any()
                    rows["beyond_chance"] &= matters
                    parts.append(rows.assign(segment=name, dimension="size"))
    table = pd.concat(parts, ignore_index=True).replace([np.inf, -np.inf], np.nan)
    table["factor"] = (
        table["factor"].fillna(table["dimension"]) if "factor" in table else table["dimension"]
    )
    _report_gaps(table[table["beyond_chance"]], checks)
    return {ACTUAL_EXPECTED: table.sort_values(["segment", "dimension", "factor", "position"])}


def _by_policy(expectation: Expectation, rating: Rating) -> Iterator[DataFrame]:
    history = expectation.history
    rows = history.records.rows
    if not (rating.all_factors or has_terms(rows).any()) or (past := history.past) is None:
        return
    cells = cells_of(rows, rating, history.is_past) if rating.all_factors else None
    for each in expectation.segments():
        if not past.count[each.at].any():
            continue
        records = comparisons.by_record(each, history, past)
        for table in comparisons.by_level(records, each.at, cells) if cells else ():
            yield table.assign(segment=each.segment, dimension="level")
        for table in comparisons.by_terms(records, rows[TERMS].iloc[each.at]):
            yield table.assign(segment=each.segment, dimension="terms")


def _report_gaps(gaps: DataFrame, checks: Checks) -> None:
    for dimension, rows in gaps.groupby("dimension"):
        widest = rows.iloc[np.argsort(-np.abs(floats(rows["z_score"])), kind="stable")]
        places = [
            f"{row['factor']} {row['label']} of {row['segment']} ({row['ratio']:.0%})"
            for row in widest.to_dict("records")
        ]
        message = (
            f"Past losses are further from the model's than chance explains, as a share of them: "
            f"{listing(places, MOST_SEGMENTS_SHOWN)}. See actual_expected. "
            f"{REMEDIES[str(dimension)]}"
        )
        report(checks.warn, "actual_unlike_expected", message, rows["segment"])


def _review_reach(
    past: Past, priced: DataFrame, shape: Severity, mean: float, checks: Checks
) -> None:
    """A cover that reaches below or above all that was recorded rests on the fit alone."""
    cover, segment = PAID.lens(priced), priced["segment"].iloc[0]
    lowest, highest = past.lens.floor.min(), past.lens.top.max()
    is_lower = cover.floor < lowest * (1 - 1e-6)
    is_higher = (cover.top > highest * (1 + 1e-6)) & (
        shape.sf(highest / mean * (1 - 1e-6)) > NOTABLE_CLAIMS
    )
    for rows, where in ((is_lower, f"below {lowest:,.0f}"), (is_higher, f"above {highest:,.0f}")):
        if rows.any():
            message = (
                f"Policy {listing(priced['policy_id'][rows], 3)} covers losses {where}, where none "
                "could be recorded, so that part of its price rests on the fitted shape or is "
                "missing. Add claims from wider covers, or pin fitting.severity."
            )
            checks.warn("cover_beyond_experience", message, segment)


def _review_sums_insured(priced: DataFrame, shape: Severity, checks: Checks) -> None:
    """A sum insured caps no claim unless it is given as the limit."""
    rows = priced[priced["sum_insured"] < priced["limit"].fillna(np.inf)]
    scale = floats(rows["mean_claim"])
    cost = PAID.lens(rows).moment(shape, scale)
    capped = PAID.lens(rows.assign(limit=rows["sum_insured"])).moment(shape, scale)
    if (is_over := capped < (1 - MATERIAL) * cost).any():
        message = (
            f"Over {MATERIAL:.0%} of the price of policy {listing(rows['policy_id'][is_over], 3)} "
            "is for payments above its sum insured. If that is the most it pays, give it as the "
            "limit too; if claims grow with it, rate on it."
        )
        checks.warn("price_above_sum_insured", message, rows["segment"].iloc[0])
