"""The step `prove`: what it reads, what it writes, and the order of its work."""

from collections.abc import Hashable, Iterator
from typing import Annotated, Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas import DataFrame

from losscost.actuarial.arrays import floats
from losscost.engine.checks import Checks
from losscost.engine.segments import report
from losscost.engine.step import Outputs, Setting, step
from losscost.schemas.problems import listing
from losscost.schemas.spec.rating import Rating
from losscost.schemas.tables.study import ACTUAL_EXPECTED
from losscost.tasks.fit.selected import claim_shapes
from losscost.tasks.generate_claims.findings import by_segment
from losscost.tasks.generate_claims.rows import observed_among
from losscost.tasks.loss_cost.step import NEEDS_LEVEL
from losscost.tasks.prove import comparisons, reach
from losscost.tasks.prove.drift import review_drift
from losscost.tasks.rate.expectation import Expectation
from losscost.tasks.study.bases import TERMS, WHOLE, bases_of, has_terms
from losscost.tasks.study.cells import cells_of
from losscost.tasks.study.history import History, Records
from losscost.tasks.study.mix import Past

REMEDIES = {
    "origin": "Check that origin's data, or list it in experience.exclude.",
    "level": "Estimate that factor, not pinned or monotone; or check how its claims are recorded.",
    "terms": "Check experience.losses; or, if such policies differ, rate on the term.",
    "size": "Check the terms and thresholds, or pin another fitting.severity.",
}
MOST_SEGMENTS_SHOWN = 3


@step(ACTUAL_EXPECTED, needs=NEEDS_LEVEL)
def prove(
    experience: DataFrame,
    segment_experience: DataFrame,
    past_origins: DataFrame,
    past_mix: DataFrame,
    loss_bases: DataFrame,
    past_claims: DataFrame | None,
    claims: pa.Table | None,
    fits: DataFrame | None,
    base_rates: DataFrame | None,
    policy_records: DataFrame | None,
    record_ratings: DataFrame | None,
    policy_risks: DataFrame | None,
    trends: DataFrame,
    rating: Rating,
    cap: Annotated[float | None, Setting("experience.cap")],
    checks: Checks,
) -> Outputs:
    """Price the past under its own terms and mix, and tell of any gap beyond chance."""
    own = segment_experience.set_index("segment")
    parts = [
        comparisons.by_origin(rows, own["severity_cv"][name]).assign(
            segment=name, dimension="origin"
        )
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
        observed = {} if claims is None else by_segment(observed_among(claims))
        for name in sorted(shapes.keys() & set(bases.index) & origins.keys()):
            past = Past.of(origins[name], past_mix, level.get(name, WHOLE))
            shape, mean = shapes[name], bases["base_severity"][name]
            if name in priced:
                reach.review_sums_insured(priced[name], shape, checks)
            if name in priced and past.basis.is_cut:
                reach.review_reach(past, priced[name], shape, mean, checks)
            if cap and rating.factors:
                reach.review_cap(past, cap, shape, mean, checks)
            if name in observed and not listed[name].large_only:
                past = Past.of(origins[name], past_mix, listed[name])
                if (rows := comparisons.by_size(observed[name], past, shape, mean)) is not None:
                    matters = name in priced and bool(has_terms(priced[name]).any())
                    rows["beyond_chance"] &= matters
                    parts.append(rows.assign(segment=name, dimension="size"))
    table = pd.concat(parts, ignore_index=True).replace([np.inf, -np.inf], np.nan)
    table["factor"] = (
        table["factor"].fillna(table["dimension"]) if "factor" in table else table["dimension"]
    )
    review_drift(table[table["dimension"] == "origin"], experience, trends, checks)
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


def _shares(row: dict[Hashable, Any]) -> str:
    pairs = {
        name: (row[f"actual_{name}"], row[f"expected_{name}"]) for name in ("claims", "losses")
    }
    return ", ".join(
        f"{name} {actual / due:.0%}"
        for name, (actual, due) in pairs.items()
        if due > 0 and actual >= 0
    )


def _report_gaps(gaps: DataFrame, checks: Checks) -> None:
    for dimension, rows in gaps.groupby("dimension"):
        widest = rows.iloc[np.argsort(-np.abs(floats(rows["z_score"])), kind="stable")]
        places = [
            f"{row['factor']} {row['label']} of {row['segment']} ({_shares(row)})"
            for row in widest.to_dict("records")
        ]
        message = (
            f"The past is further from the model than chance explains, as a share of it: "
            f"{listing(places, MOST_SEGMENTS_SHOWN)}. See actual_expected. "
            f"{REMEDIES[str(dimension)]}"
        )
        report(checks.warn, "actual_unlike_expected", message, rows["segment"])
