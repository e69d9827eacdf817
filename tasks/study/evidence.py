"""Finds each segment's bases: from the spec, and from how its claims lie against their terms."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Floats, floats, ratio
from losscost.actuarial.ratemaking.observation import ROUNDING
from losscost.engine.segments import for_segment
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.claims import Claims
from losscost.tasks.generate_claims.findings import Findings
from losscost.tasks.study.bases import TERMS, Basis, has_terms

FEWEST_TO_TELL = 20
FEWEST_AT_CAP = 3
STRAYS = 0.03
"""Claims beyond a cut are slips if they are under this share of those just within it."""
TAIL_FROM = 2.0
"""Claims that begin above this multiple of the mean claim show only the tail."""
AGREED = 0.85
"""A list with this share of a triangle's mature losses holds the same claims."""
SPLICE_FROM = 0.5
"""A list that begins above this multiple of the mean claim leaves a body worth generating."""


@dataclass(frozen=True, eq=False)
class Listing:
    """One segment's claims, with all that bears on their basis."""

    segment: str
    claims: DataFrame
    """The single claims that cost something: their `size`, and their terms if `has_policy`."""
    policies: DataFrame
    """The terms of the past policies; none if those are not known."""
    triangle: DataFrame | None
    """Its triangle's mature origins, each with its `listed` losses and `listed_count`."""

    @property
    def sizes(self) -> Floats:
        return floats(self.claims["size"])


def list_basis(listing: Listing, is_net: bool, settings: Claims, findings: Findings) -> Basis:
    """The basis of the listed claims."""
    name, sizes = listing.segment, listing.sizes
    least = for_segment(settings.truncation, name) or 0.0
    most = for_segment(settings.censoring, name) or np.inf
    _refuse(listing.claims, sizes < least, f"below claims.truncation = {least:,.12g}")
    _refuse(listing.claims, sizes > most, f"above claims.censoring = {most:,.12g}")
    basis = Basis(threshold=least, ceiling=most)
    if not len(sizes):
        return replace(basis, net=is_net)
    if is_net and _exceed(sizes, floats(listing.claims["limit"].fillna(np.inf))):
        message = (
            "Claims of {segments} exceed their policies' limits, so are not net as "
            "experience.losses says, and limits are mispriced. If they are from the ground up, "
            "list them as paid. If expenses are paid on top of limits, set data.include_alae = "
            "false and load for them. Otherwise correct the limits or the setting."
        )
        findings.warn("claims_exceed_terms", message, name)
    if is_net:
        basis = replace(basis, net=True)
    else:
        basis = replace(
            basis, above_deductible=_is_above_deductibles(listing, least), stops_at=_cap(listing)
        )
    if basis.above_deductible:
        message = "No claim of {segments} is below its deductible, so they are taken as truncated."
        findings.info("claims_truncated", message, name)
    if basis.above_deductible and not listing.claims["has_policy"].any():
        message = (
            "Claims of {segments} seem to be recorded only above their deductibles, which differ, "
            "and they name no policy. Their shape may be wrong: add policy_id to them."
        )
        findings.warn("basis_unclear", message, name)
    if basis.stops_at:
        message = "Claims of {segments} stop at their limits, so those are taken as censored."
        findings.info("claims_censored", message, name)
    return _with_undeclared_cuts(listing, basis, findings)


def level_basis(listing: Listing, listed: Basis, findings: Findings) -> tuple[Basis, Basis]:
    """The bases of the level and of the list. A triangle may hold more than its list does."""
    if (origins := listing.triangle) is None or not listed.is_cut:
        return listed, listed
    money = float(ratio(origins["listed"].sum(), origins["ultimate"].sum()))
    mean = float(ratio(origins["ultimate"].sum(), origins["ultimate_count"].sum(skipna=False)))
    listed_mean = float(ratio(origins["listed"].sum(), origins["listed_count"].sum()))
    level = listed
    if listed.threshold and not _holds_the_same(money, mean, listed_mean):
        level = replace(level, threshold=0.0)
        listed = replace(listed, large_only=not listed.threshold < SPLICE_FROM * mean)
    if listed.above_deductible and listed_mean > mean / AGREED and money < 0.99:
        level = replace(level, above_deductible=False)  # its smaller claims lower its mean
    is_capped = listed.stops_at or listed.ceiling < np.inf
    if is_capped and not (level.threshold == listed.threshold and money > 0.97):
        level = replace(level, ceiling=np.inf)
        is_sample = np.isfinite(mean) and listed_mean > 0.97 * mean
        if level.stops_at and not listed.threshold and not is_sample:
            level = replace(level, stops_at=None)
            message = (
                "The listed claims of {segments} stop at their limits, and its triangle holds "
                'more, so is taken as uncapped. If it is as paid, set experience.losses = "net".'
            )
            findings.warn("basis_unclear", message, listing.segment)
    return level, listed


def _holds_the_same(money: float, mean: float, listed_mean: float) -> bool:
    return money > AGREED and listed_mean < mean / AGREED if np.isfinite(mean) else money > 0.98


def shows_ground_up(listing: Listing, basis: Basis) -> bool:
    """Whether the claims themselves rule out that they are net of their terms."""
    claims = listing.claims
    limits = listing.policies["limit"].fillna(np.inf)
    highest = claims["limit"].where(claims["has_policy"], limits.max()).fillna(np.inf)
    exceeds = _exceed(listing.sizes, floats(highest))
    takes_only_limits = not (has_terms(listing.policies.assign(limit=np.nan))).any()
    return bool(exceeds or basis.above_deductible or (basis.stops_at and takes_only_limits))


def _is_above_deductibles(listing: Listing, threshold: float) -> bool:
    claims = listing.claims
    if claims["has_policy"].any():
        bears_one = claims["deductible"] > threshold
        multiple = (claims["size"] / claims["deductible"])[bears_one]
        is_cut = (multiple < 1).sum() <= STRAYS * multiple.between(1, 2).sum()
        return bool(bears_one.sum() >= FEWEST_TO_TELL and is_cut)
    # With no link, the claims must begin just where the lowest deductible ends.
    lowest = listing.policies["deductible"].fillna(0).min()
    begins_there = threshold < lowest <= listing.sizes.min() < 1.2 * lowest
    return bool(len(claims) >= FEWEST_TO_TELL and begins_there)


def _cap(listing: Listing) -> str | None:
    """Limits censor if some claims lie on theirs, and none above."""
    claims, sizes = listing.claims, listing.sizes
    for stops_at in ("payment", "limit"):
        basis = Basis(stops_at=stops_at)
        if claims["has_policy"].any():
            tops = basis.lens(claims).top
            reached = np.isclose(sizes, tops, rtol=ROUNDING)
        else:
            known = basis.lens(listing.policies).top
            tops = np.full(len(sizes), known.max(initial=0))
            reached = np.isin(sizes, known) & (np.isin(sizes, known).sum() >= FEWEST_AT_CAP)
        if reached.any() and not _exceed(sizes, tops):
            return stops_at
    return None


def _exceed(sizes: Floats, tops: Floats) -> bool:
    """Whether more claims lie above their tops than a few slips would explain."""
    above = np.count_nonzero(sizes > tops * (1 + ROUNDING))
    return bool(above > STRAYS * np.count_nonzero(np.isclose(sizes, tops, rtol=ROUNDING)))


def _with_undeclared_cuts(listing: Listing, basis: Basis, findings: Findings) -> Basis:
    """A list that begins or ends abruptly was cut there, whether or not the spec says so."""
    name, sizes = listing.segment, np.sort(listing.sizes)
    origins = listing.triangle
    if not basis.threshold and not basis.above_deductible:
        mean = np.nan
        if origins is not None:
            mean = float(
                ratio(origins["ultimate"].sum(), origins["ultimate_count"].sum(skipna=False))
            )
        is_part = (
            origins is not None and origins["listed"].sum() < AGREED * origins["ultimate"].sum()
        )
        if sizes[0] > TAIL_FROM * mean or (is_part and _begins_abruptly(sizes)):
            message = "The listed claims of {segments} are taken as all those above the smallest."
            findings.info("only_large_claims", message, name)
            basis = replace(basis, threshold=float(sizes[0]))
        elif not is_part and _begins_abruptly(sizes) and not _begins_at_franchise(listing, basis):
            message = (
                f"Claims of {{segments}} begin abruptly at {sizes[0]:,.0f}. If smaller ones went "
                "unrecorded, the price lacks them and trend is misread: declare claims.truncation."
            )
            findings.warn("claims_look_cut", message, name)
    at_most = np.count_nonzero(sizes == sizes[-1])
    repeats = np.unique(sizes, return_counts=True)[1]
    is_piled = len(repeats) > FEWEST_TO_TELL and at_most >= FEWEST_AT_CAP * np.median(
        repeats[-6:-1]
    )
    if is_piled and not (basis.stops_at or basis.net or basis.ceiling < np.inf):
        message = (
            f"{at_most:,} claims of {{segments}} are exactly {sizes[-1]:,.0f}, and none is larger. "
            "If they were capped there, declare claims.censoring, or give the policies' limits."
        )
        findings.warn("claims_look_cut", message, name)
    return basis


def _begins_at_franchise(listing: Listing, basis: Basis) -> bool:
    """A franchise pays nothing up to its amount, and the whole claim from there."""
    lens = basis.lens(listing.policies)
    least_paid = lens.share * (lens.floor - lens.deducted)
    return bool(len(least_paid) and listing.sizes.min() < 1.2 * least_paid.min())


def _begins_abruptly(ordered: Floats) -> bool:
    """Whether claims crowd at their least amount, and that is far from zero."""
    distinct = np.unique(ordered)
    if len(distinct) < 2 * FEWEST_TO_TELL:
        return False
    least, tenth, median, high = np.quantile(ordered, [0, 0.1, 0.5, 0.9])
    is_densest = tenth - least < (median - tenth) / 3 and high - median > 1.5 * (median - least)
    # Whole claims thin out towards their least: the tenth smallest is well above it.
    is_crowded = distinct[9] < 1.1 * least and median > 2 * least
    return bool((least > 0.2 * median and is_densest) or (least > 0.05 * median and is_crowded))


def with_terms(claims: DataFrame, records: DataFrame | None, policies: DataFrame) -> DataFrame:
    """The claims with their own policies' terms, or with those that all the past policies share."""
    has_policy = claims["record"].to_numpy() >= 0
    if records is not None and has_policy.any():
        terms = records[TERMS].iloc[claims["record"]].set_axis(claims.index)
        return claims.assign(
            **terms.where(pd.Series(has_policy, claims.index), axis=0), has_policy=has_policy
        )
    shared = policies[TERMS].drop_duplicates()
    is_uniform = len(shared) == 1
    common = {name: shared[name].iloc[0] if is_uniform else np.nan for name in TERMS}
    return claims.assign(**common, has_policy=is_uniform)


def on_their_footing(claims: DataFrame, policies: DataFrame, basis: Basis) -> DataFrame:
    """Each claim's ground-up size, the floor below which it was unseen, and any censoring."""
    sizes = floats(claims["size"])
    lens = basis.lens(claims)
    ground_up = np.where(sizes > 0, lens.ground_up(sizes), 0.0)
    floor, censored = lens.floor, lens.censored(sizes)
    if basis.uses_terms and (unlinked := ~claims["has_policy"].to_numpy(bool)).any():
        if basis.net or claims["has_policy"].any():
            ground_up = np.where(unlinked, np.nan, ground_up)
        else:
            possible = basis.lens(policies)
            floor = np.minimum(np.maximum(floor, possible.floor.min()), ground_up)
            censored = censored | np.isin(sizes, possible.top)
    return claims.assign(ground_up=ground_up, floor=floor, censored=censored)


def _refuse(claims: DataFrame, wrong: Flags, where: str) -> None:
    if wrong.any():
        first = claims[wrong].iloc[0]
        message = f"claim {first['claim_id']} of segment {first['segment']} is {where}"
        more = f", as are {wrong.sum() - 1:,} more" if wrong.sum() > 1 else ""
        raise InputError(Problem(message + more, "Correct the setting, or remove those claims"))
