"""Each segment's loss cost, blended with the book's where the spec asks for that."""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import ratio
from losscost.engine.checks import Checks
from losscost.engine.segments import for_segments, report
from losscost.schemas.spec.experience import Credibility
from losscost.tasks.loss_cost.blending import Risks, TooLittleExperienceError, blended, refusal

KEY = "credibility.segments"
FIGURES = {
    "pure_premium": ("loaded", "exposure"),
    "frequency": ("trended_count", "exposure"),
    "severity": ("loaded", "trended_count"),
    "loss_ratio": ("loaded", "on_level_premium"),
}
"""Each variable's numerator and weight, as columns of the origins."""


def segment_credibility(
    origins: DataFrame, segments: DataFrame, settings: Credibility, checks: Checks
) -> DataFrame | None:
    """Blends the segments that have units of exposure; if none has, their loss ratios."""
    if (rule := settings.segments) is None:
        return None
    hidden = origins["segment"][~origins["is_ground_up"]].unique()
    message = (
        "Most claims of {segments} lie below what was recorded, so its figures are "
        "unlike the other segments' and are not blended with them."
    )
    report(checks.warn, "credibility_not_applied", message, hidden)
    segments = segments.drop(hidden)
    if len(hidden) and len(segments) < 2:
        return None
    variables, has_units = rule.variables, segments["exposure"].notna()
    try:
        if has_units.any():
            message = "{segments} has premium but no exposure, so is not blended with the book."
            report(checks.warn, "credibility_not_applied", message, segments.index[~has_units])
            segments = segments[has_units]
        elif variables == ("pure_premium",) and not settings.manual.pure_premium:
            variables = ("loss_ratio",)
        else:
            reason = "has only premium, so it can only blend loss ratios with the book's"
            raise TooLittleExperienceError(reason, "Add exposure, or use plain buhlmann_straub")
        origins = origins[origins["segment"].isin(segments.index)]
        parts = [blended(_risks(origins, segments, name, settings), rule) for name in variables]
    except TooLittleExperienceError as error:
        raise refusal(KEY, error) from None
    table = pd.concat(part.assign(segment=segments.index) for part in parts)
    if "between_variance" in table:
        for variable in table["variable"][table["between_variance"] <= 0].unique():
            message = (
                f"The segments' {variable} differs by no more than chance, so each has zero "
                f"credibility and takes the complement. To keep them apart, give {KEY} a k."
            )
            checks.warn("no_between_variance", message)
    return table


def _risks(origins: DataFrame, segments: DataFrame, variable: str, settings: Credibility) -> Risks:
    total, weight = (origins[name].to_numpy() for name in FIGURES[variable])
    if np.isnan(total).any() or np.isnan(weight).any() or not weight.any():
        reason = f"needs claim counts in every segment to blend {variable}"
        raise TooLittleExperienceError(reason, "Add them, or blend pure_premium by buhlmann_straub")
    declared = for_segments(getattr(settings.manual, variable, None), segments.index)
    manual = declared.to_numpy(np.float64, na_value=np.nan)
    if len(segments) == 1 and np.isnan(manual).all():
        remedy = f"Declare credibility.manual.{variable}, or remove {KEY}"
        raise TooLittleExperienceError("has one segment and nothing to blend it with", remedy)
    return Risks(
        segments.index.get_indexer(pd.Index(origins["segment"])),
        total,
        weight,
        variable,
        claims=segments["ultimate_count"].to_numpy(),
        severity_cv=segments["severity_cv"].to_numpy(),
        claim_chance=ratio(segments["ultimate_count"], segments["exposure"], 0.0),
        manual=manual,
    )


def loss_costs(segments: DataFrame, blends: DataFrame | None) -> DataFrame:
    """Frequency, severity and pure premium after credibility, by segment."""
    costs = segments.loc[segments["exposure"].notna(), ["frequency", "severity", "pure_premium"]]
    if blends is not None and not costs.empty:
        estimates = blends.pivot(index="segment", columns="variable", values="estimate")
        with_counts = segments[segments["trended_count"] > 0]
        book = ratio(with_counts["loaded"].sum(), with_counts["trended_count"].sum())
        costs["severity"] = costs["severity"].mask(costs["frequency"] == 0, float(book))
        costs.update(estimates)
        if "pure_premium" in estimates:
            costs["frequency"] = ratio(costs["pure_premium"], costs["severity"])
        else:
            costs["pure_premium"] = costs["frequency"] * costs["severity"]
    # Losses with no claim counted have a cost, but no frequency or severity.
    costs.loc[~((costs["frequency"] > 0) & (costs["severity"] > 0)), ["frequency", "severity"]] = (
        np.nan
    )
    return costs[costs["pure_premium"] > 0]
