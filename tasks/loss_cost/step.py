"""The step `loss_cost`: what it reads, what it writes, and the order of its work."""

from collections.abc import Mapping
from typing import Annotated

import numpy as np
import pandas as pd
from pandas import DataFrame
from scipy import special

from losscost.actuarial.arrays import ratio
from losscost.actuarial.ratemaking import experience_ratios
from losscost.engine.checks import Checks
from losscost.engine.segments import refuse_unknown_segments, report
from losscost.engine.step import Outputs, Setting, step
from losscost.schemas.spec.experience import Credibility, CredibilityRule, Experience, Manual
from losscost.schemas.spec.premiums import Contagion
from losscost.schemas.tables import experience as tables
from losscost.tasks.fit.selected import claim_shapes
from losscost.tasks.loss_cost.contagion import contagion_table
from losscost.tasks.loss_cost.credibility import loss_costs, segment_credibility
from losscost.tasks.loss_cost.level import grossed_up
from losscost.tasks.study.bases import bases_of
from losscost.tasks.study.periods import claim_rows

NEEDS_LEVEL = "exposure in the origins that have losses, or lag bands with experience.frequency"
FEWEST_CLAIMS_FOR_CV = 30


@step(
    tables.EXPERIENCE,
    tables.SEGMENT_EXPERIENCE,
    tables.SEGMENT_CREDIBILITY,
    tables.LOSS_COSTS,
    tables.CONTAGION,
    needs=NEEDS_LEVEL,
)
def loss_cost(
    past_origins: DataFrame,
    past_mix: DataFrame,
    loss_bases: DataFrame,
    past_claims: DataFrame | None,
    fits: DataFrame | None,
    experience: Experience,
    rule: Annotated[CredibilityRule | None, Setting("credibility.segments")],
    manual: Annotated[Manual, Setting("credibility.manual")],
    contagion: Annotated[Contagion, Setting("portfolio.contagion")],
    checks: Checks,
) -> Outputs:
    """Σ trended ground-up losses / Σ exposure, with a large-loss load and credibility."""
    credibility = Credibility(segments=rule, manual=manual)
    named = {
        f"credibility.manual.{key}": list(value)
        for key, value in manual
        if isinstance(value, Mapping)
    }
    refuse_unknown_segments(named, set(past_origins["segment"]))
    capped = past_origins["ultimate"] - past_origins["excess"]
    trended = capped * past_origins["frequency_factor"] * past_origins["severity_factor"]
    origins = _loaded(past_origins.assign(trended_ultimate=trended), experience)
    _review_load(origins, past_claims, checks)
    origins = grossed_up(origins, past_mix, loss_bases, fits, checks)

    used = origins[origins["in_window"]]
    segments = _segment_experience(used, _severity_cvs(past_claims, loss_bases, fits))
    blends = segment_credibility(used, segments, credibility, checks)
    costs = loss_costs(segments, blends)
    _report_unusable(segments, costs, checks)
    outputs = {
        tables.EXPERIENCE: _experience(used),
        tables.SEGMENT_EXPERIENCE: segments.assign(
            severity_cv=segments["severity_cv"].replace(np.inf, np.nan)
        ).reset_index(),
        tables.SEGMENT_CREDIBILITY: blends,
        tables.LOSS_COSTS: costs.reset_index() if segments["exposure"].notna().any() else None,
        tables.CONTAGION: contagion_table(contagion, origins, segments, experience.years, checks),
    }
    return {table: frame for table, frame in outputs.items() if frame is not None}


def _loaded(origins: DataFrame, experience: Experience) -> DataFrame:
    """The load is the excess as a share of capped losses, over every origin that has exposure."""
    load = experience.large_loss_load
    if load is None and experience.cap:
        load = "book"
    if isinstance(load, str):
        excess = origins["excess"] * origins["frequency_factor"] * origins["severity_factor"]
        figures = DataFrame({"excess": excess, "capped": origins["trended_ultimate"]})
        group = origins["segment"] if load == "segment" else np.zeros(len(origins))
        sums = figures.groupby(group).transform("sum")
        loads, source = np.maximum(ratio(sums["excess"], sums["capped"], 0.0), 0), str(load)
    else:
        loads = np.full(len(origins), load or 0.0)
        source = "default" if load is None else "declared"
    loaded = origins["trended_ultimate"] * (1 + loads)
    return origins.assign(large_loss_load=loads, load_source=source, loaded=loaded)


def _review_load(origins: DataFrame, claims: DataFrame | None, checks: Checks) -> None:
    """The book's load suits a segment only if its claims are as often large as others'."""
    if claims is None or origins["load_source"].iloc[0] != "book":
        return
    place = claim_rows(origins, claims)
    is_large = (
        (claims["amount"] > origins["cap"].to_numpy()[place]) & claims["single"] & (place >= 0)
    )
    sums = origins.groupby("segment")[["ultimate", "excess"]].sum()
    capped = sums["ultimate"] - sums["excess"]
    large = is_large.groupby(claims["segment"]).sum().reindex(sums.index, fill_value=0)
    expected = large.sum() * capped / capped.sum()
    chance = np.minimum(
        special.pdtr(large, expected), special.gammainc(np.maximum(large, 1e-9), expected)
    )
    moves = (1 + origins["large_loss_load"].iloc[0]) / (1 + sums["excess"] / capped) - 1
    message = (
        "The book's large-loss load falls on {segments}, whose claims reach the cap far more or "
        'less often than the book\'s. Set experience.large_loss_load = "segment".'
    )
    report(
        checks.warn,
        "load_unlike_segment",
        message,
        sums.index[(chance < 0.01) & (moves.abs() > 0.05)],
    )


def _severity_cvs(
    claims: DataFrame | None, loss_bases: DataFrame, fits: DataFrame | None
) -> dict[str, float]:
    """The observed claims' own CV if they are many and whole, as a fit often misses a tail."""
    shapes = {} if fits is None else claim_shapes(fits)
    cvs = {name: float(np.sqrt(max(shape.moment(2) - 1, 0))) for name, shape in shapes.items()}
    if claims is not None:
        cut = [name for name, basis in bases_of(loss_bases, "claims").items() if basis.is_cut]
        claims = claims[
            claims["single"] & ~(claims["segment"].isin(cut) & claims["segment"].isin(cvs))
        ]
        amounts = claims["amount"] / claims["claim_count"]
        sizes = amounts.groupby(claims["segment"]).agg(["size", "mean", "std"])
        sizes = sizes[(sizes["size"] >= FEWEST_CLAIMS_FOR_CV) & (sizes["mean"] > 0)]
        cvs |= dict(zip(sizes.index, sizes["std"] / sizes["mean"], strict=True))
    return cvs


def _segment_experience(origins: DataFrame, cvs: Mapping[str, float]) -> DataFrame:
    grouped = origins.groupby("segment")
    added = ["exposure", "trended_ultimate", "trended_count", "ultimate_count", "loaded"]
    shared = ["losses_source", "exposure_source", "large_loss_load", "load_source"]
    segments = pd.concat([grouped[added].sum(skipna=False), grouped[shared].first()], axis=1)
    losses = segments["trended_ultimate"] * (1 + segments["large_loss_load"])
    return segments.assign(
        frequency=ratio(segments["trended_count"], segments["exposure"]),
        severity=ratio(losses, segments["trended_count"]),
        pure_premium=ratio(losses, segments["exposure"]),
        severity_cv=[cvs.get(name, np.nan) for name in segments.index],
    )


def _experience(origins: DataFrame) -> DataFrame:
    premium = origins["earned_premium"]
    return origins.assign(
        origin_start=origins["start"].to_numpy().astype("datetime64[M]").astype("datetime64[s]"),
        origin_months=origins["months"],
        mix=origins["frequency_mix"] * origins["severity_mix"],
        loss_ratio=ratio(
            origins["trended_ultimate"] * origins["insured_share"], origins["on_level_premium"]
        ),
        **experience_ratios(
            origins["exposure"], premium, origins["ultimate_count"], origins["ultimate"]
        ),
    )


def _report_unusable(segments: DataFrame, costs: DataFrame, checks: Checks) -> None:
    by_premium = segments.index[segments["exposure"].isna()]
    message = "Exposure of {segments} is only premium: there are loss ratios, but no loss cost."
    report(checks.info, "premium_only", message, by_premium)
    message = (
        "No loss cost for {segments}: losses add to zero or less. "
        "Use more origins, or blend with the book by credibility.segments."
    )
    nil = segments.index[segments["loaded"] <= 0].difference(costs.index)
    report(checks.warn, "no_usable_cost", message, nil)
