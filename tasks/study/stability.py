"""Whether claims were recorded in one way throughout, and terms and mix are known throughout."""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import floats, ratio
from losscost.schemas.problems import listing
from losscost.tasks.generate_claims.findings import FEWEST_CLAIMS, Findings
from losscost.tasks.study.bases import Basis
from losscost.tasks.study.counts import MATURE
from losscost.tasks.study.evidence import Listing

IMPROBABLE = 1e-5
SLACK = 0.6
"""The share of an origin's least claim that inflation alone could not have raised."""
MATERIAL = 0.03
WHOLE_LIST = (0.93, 1.07)
"""The shares of a mature triangle's losses between which a list holds the same losses."""
LEAST_LISTED = 0.5
CHANGED_TERMS = 1.5
USUAL = (0.4, 0.6)
"""The quantiles between which a term of cover is the usual one."""
UNDEVELOPED = 0.8
BORROWED = 0.25


def late_starts(claims: DataFrame, slack: float) -> "pd.Series[float]":
    """The least claim of each origin that has none as small as the other origins often have."""
    sizes = np.sort(floats(claims["size"]))
    by_origin = claims.groupby("origin")["size"].agg(["min", "size"])
    below = ratio(
        np.searchsorted(sizes, slack * by_origin["min"]), len(sizes) - by_origin["size"], 0.0
    )
    is_improbable = (1 - below) ** by_origin["size"] < IMPROBABLE
    least: pd.Series[float] = by_origin["min"][is_improbable & (below > MATERIAL)]
    return least


def review_recording(listed: Listing, basis: Basis, level: Basis, findings: Findings) -> None:
    """A threshold or basis that changed, a claim in several rows, or a list unlike its triangle."""
    name, claims = listed.segment, listed.claims
    if not (basis.above_deductible or basis.large_only) and len(
        starts := late_starts(claims, SLACK)
    ):
        message = (
            f"Claims of {{segments}} begin at about "
            f"{starts.min():,.0f} in {listing(starts.index)}, "
            "and far lower in other origins. If the threshold or the basis changed, put "
            "them all on one, or leave some out with experience.years or experience.exclude."
        )
        findings.warn("recording_changed", message, name)
    dated = claims[["policy_id", "accident_date"]].dropna()
    if len(dated):
        counts = dated["policy_id"].value_counts()
        days = max((dated["accident_date"].max() - dated["accident_date"].min()).days, 1)
        # Dates that are only months, or few, repeat by chance too.
        by_chance = (counts * (counts - 1) / 2).sum() / min(days, dated["accident_date"].nunique())
        if (repeats := dated.duplicated().sum()) > max(3 * by_chance + 3, MATERIAL * len(dated)):
            message = (
                f"{repeats:,} claims of {{segments}} have the policy and accident date of another. "
                "If terms apply to each accident and not to each claimant, add those rows up."
            )
            findings.warn("claims_share_accidents", message, name)
    if listed.triangle is not None and not basis.large_only:
        share = float(ratio(listed.triangle["listed"].sum(), listed.triangle["ultimate"].sum()))
        is_short = LEAST_LISTED < share < WHOLE_LIST[0] and level.uses_terms
        if is_short or share > WHOLE_LIST[1]:
            message = (
                f"The listed claims of {{segments}} add to "
                f"{share:.0%} of its triangle's most mature "
                "origins. Unless open claims explain that, the two are on different bases: give "
                "both net, or both ground-up."
            )
            findings.warn("inputs_disagree", message, name)


def review_reach(name: str, origins: DataFrame, basis: Basis, findings: Findings) -> None:
    """A list that is whole only for young origins lacks the slow claims, which are the large."""
    purged = origins["origin"][origins["purged"]]
    best = origins[origins["mature"] & (origins["listed"] > 0)]
    listed, latest, ultimate, count = best[["listed", "latest", "ultimate", "listed_count"]].sum()
    is_young = 0 < latest < MATURE * ultimate and listed < MATURE * ultimate
    if len(purged):
        message = (
            f"The list of {{segments}} lacks many claims of {listing(purged)}, as when closed "
            "claims are dropped. The shape and relativities rest on the later origins, whose open "
            "claims may yet grow. Add the missing claims."
        )
        findings.warn("list_lacks_old_claims", message, name)
    elif is_young and count >= FEWEST_CLAIMS and not basis.large_only:
        message = (
            f"The list of {{segments}} holds {listed / ultimate:.0%} of the ultimate of "
            f"{listing(best['origin'])}, its most developed. The claims still open are the larger, "
            "so high layers may be priced too low. Add older origins' claims, at their incurred."
        )
        findings.warn("list_lacks_old_claims", message, name)


def review_changed_terms(origins: DataFrame, mix: DataFrame, findings: Findings) -> None:
    """Net losses develop as their terms let them, so old origins mislead if those moved."""
    figures = {"limit": mix["limit"].fillna(np.inf), "deductible": mix["deductible"].fillna(0)}
    rows = origins[(origins["losses_source"] == "triangles") & (origins["mix_source"] == "own")]
    ends = rows.groupby("segment").agg(
        old=("mix_group", "first"),
        new=("mix_group", "last"),
        latest=("latest", "last"),
        ultimate=("ultimate", "last"),
    )
    for name, values in figures.items():
        ordered = mix.assign(value=values).sort_values(["mix_group", "value"])
        weights = ordered.groupby("mix_group")["weight"]
        reached = weights.cumsum() / weights.transform("sum")
        # A median would leap between two terms that are about equally common.
        low, high = (
            ordered[reached >= share].groupby("mix_group")["value"].first() for share in USUAL
        )
        has_risen = ends["new"].map(low) > CHANGED_TERMS * ends["old"].map(high)
        has_moved = has_risen | (ends["old"].map(low) > CHANGED_TERMS * ends["new"].map(high))
        message = (
            f"The usual {name} of {{segments}} has moved by over half, and its net triangle is "
            "developed as if it had not. Judge the young origins' factors: see development.latest "
            "and development.select."
        )
        is_young = ends["latest"] < UNDEVELOPED * ends["ultimate"]
        findings.warn("terms_changed_in_triangle", message, *ends.index[has_moved & is_young])


def mostly_borrowed(origins: DataFrame, sources: list[str]) -> list[str]:
    """The segments in which much of the experience has a mix from one of these sources."""
    used = origins[origins["in_window"]]
    borrowed = used["exposure"].where(used["mix_source"].isin(sources), 0)
    share = borrowed.groupby(used["segment"]).sum() / used.groupby("segment")["exposure"].sum()
    return list(share.index[share > BORROWED])
