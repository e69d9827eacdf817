"""Settles the basis of each segment's losses, and puts its claims on one footing."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import floats
from losscost.engine.checks import Checks
from losscost.engine.segments import for_segment
from losscost.schemas.spec.claims import Claims
from losscost.schemas.spec.experience import Experience
from losscost.tasks.generate_claims.findings import Findings, by_segment
from losscost.tasks.generate_claims.variation import DEFAULT_CV
from losscost.tasks.study import counts, evidence, stability
from losscost.tasks.study.bases import TERMS, WHOLE, Basis, has_terms
from losscost.tasks.study.declared import DECLARED
from losscost.tasks.study.periods import claim_rows

ENOUGH_FOR_A_SHAPE = 200
"""With this many claims in the origins that suit best, those of the others are not fitted."""
MATERIAL_SHARE = 0.05


@dataclass(frozen=True)
class Footing:
    """Bases by segment; one that is absent is whole."""

    origins: DataFrame | None
    claims: DataFrame | None
    level: dict[str, Basis]
    listed: dict[str, Basis]

    def of_records(self, segment: str) -> Basis:
        """The basis of whatever says which policies had the claims."""
        listed = self.listed.get(segment)
        return self.level.get(segment, WHOLE) if listed is None or listed.large_only else listed


def find_footing(
    origins: DataFrame | None,
    claims: DataFrame | None,
    records: DataFrame | None,
    mix: DataFrame | None,
    projections: DataFrame | None,
    experience: Experience,
    settings: Claims,
    checks: Checks,
) -> Footing:
    """Without `origins` there is no level, and only the claims are described."""
    findings = Findings()
    is_net = experience.losses == "net"
    own_origins, own_claims = by_segment(origins), by_segment(claims)
    level = dict.fromkeys(own_origins, Basis(net=True)) if is_net else {}
    listed, parts, shown_whole = {}, [], set()
    for name, rows in own_claims.items():
        own = own_origins.get(name)
        policies = _past_terms(own, mix)
        rows = rows.assign(size=rows["amount"] / rows["claim_count"])
        rows = evidence.with_terms(rows, records, policies)
        is_triangle = own is not None and own["losses_source"].iloc[0] == "triangles"
        triangle = own[own["mature"]] if own is not None and is_triangle else None
        listing = evidence.Listing(
            name, rows[rows["single"] & (rows["size"] > 0)], policies, triangle
        )
        basis = evidence.list_basis(listing, is_net, settings, findings)
        level[name], listed[name] = evidence.level_basis(listing, basis, findings)
        used = replace(
            listing, claims=listing.claims[~listing.claims["origin"].isin(experience.exclude)]
        )
        if own is not None and len(used.claims):
            stability.review_reach(name, own, listed[name], findings)
            is_usable = own["in_window"] & ~own["purged"]
            is_inside = np.append(is_usable, False)[claim_rows(own, used.claims)]
            used = replace(used, claims=used.claims[is_inside])
            stability.review_recording(used, listed[name], level[name], findings)
        if listed[name].large_only and len(starts := stability.late_starts(listing.claims, 0.9)):
            # Below its highest threshold, a list is not whole in every origin.
            listed[name] = replace(listed[name], threshold=float(starts.max()))
        if evidence.shows_ground_up(listing, basis):
            shown_whole.add(name)
        if own is not None and not listed[name].large_only:
            level[name] = replace(level[name], nil_share=counts.nil_share_of_list(own))
        rows = evidence.on_their_footing(rows, policies, basis)
        parts.append(rows.assign(shapes=_shapes(rows, own, experience.exclude)))
    if claims is not None:
        claims = pd.concat(parts).sort_index()
    if origins is not None and mix is not None:
        origins = _with_counts(origins, projections, level, listed, settings, findings, checks)
        recorded = origins[origins["losses_source"] != DECLARED]
        _review_terms(recorded, mix, experience, shown_whole, findings)
    findings.report(checks)
    return Footing(origins, claims, level, listed)


def _past_terms(origins: DataFrame | None, mix: DataFrame | None) -> DataFrame:
    if origins is None or mix is None:
        return DataFrame(columns=TERMS, dtype=float)
    return mix[mix["mix_group"].isin(origins["mix_group"][origins["terms_known"]])]


def _shapes(
    claims: DataFrame, origins: DataFrame | None, excluded: tuple[str, ...]
) -> "pd.Series[bool]":
    """Which claims give the shape: no excluded one, and if they suffice only the best."""
    used = ~claims["origin"].isin(excluded)
    if origins is None:
        return used
    place = claim_rows(origins, claims)
    kept = used & ~np.append(origins["purged"], False)[place]
    used = kept if kept.any() else used
    # Claims that all have a payment date are weighted for those still open, so none need go.
    is_weighted = claims["payment_date"].notna().all()
    for column in ("in_window",) if is_weighted else ("in_window", "mature"):
        fewer = used & np.append(origins[column], column == "mature")[place]
        used = fewer if fewer.sum() >= ENOUGH_FOR_A_SHAPE else used
    return used


def _with_counts(
    origins: DataFrame,
    projections: DataFrame | None,
    level: dict[str, Basis],
    listed: dict[str, Basis],
    settings: Claims,
    findings: Findings,
    checks: Checks,
) -> DataFrame:
    """The origins with the claims behind their losses. Nil shares go into `level`."""
    large_only = {name for name, basis in listed.items() if basis.large_only}
    origins = counts.with_listed_counts(origins, large_only)
    for name in sorted(large_only):
        rows = origins[origins["segment"] == name]
        if rows["ultimate_count"].isna().all():
            cv = for_segment(settings.cv, name) or DEFAULT_CV[0]
            reached = rows.assign(ultimate=counts.behind_list(rows, floats(rows["listed"])))
            mean = counts.mean_behind_large(reached, listed[name].threshold, cv)
            # That mean is of the origins that give the shape. The others follow it by trend.
            is_listed = rows["mature"] & (rows["listed"].cumsum() > 0)
            developed = (rows["latest"] / rows["ultimate"]).where(is_listed).clip(upper=1)
            known = rows[~(developed.fillna(0) < counts.MATURE * developed.max())]
            origins.loc[known.index, "ultimate_count"] = known["ultimate"].clip(lower=0) / mean
            origins.loc[rows.index, "count_source"] = "imputed"
            message = (
                "Only the large claims of {segments} are listed, and its triangle counts none. The "
                "loss cost holds, but the price of a lower deductible or limit rests on an assumed "
                "claims.cv. Add claim counts to the triangle."
            )
            findings.warn("counts_unknown", message, name)
    gaps = counts.closed_count_gaps(origins, projections, checks)
    with_nil = gaps["nil_share"][gaps["nil_share"] > 0]
    for name, nil_share in zip(with_nil.index, with_nil, strict=True):
        if name not in listed or name in large_only:
            level[str(name)] = replace(level.get(str(name), WHOLE), nil_share=nil_share)
            message = "Claims of {segments} that are reported and never closed are taken as nil."
            findings.info("nil_claims", message, str(name))
    # Where claims go unrecorded anyway, only those that cost something are counted.
    nil_shares = {name: basis.nil_share for name, basis in level.items() if basis.is_cut}
    paying = counts.paying_shares(origins, nil_shares)
    return origins.assign(count_factor=origins["segment"].map(gaps["tail"]) * paying)


def _review_terms(
    origins: DataFrame,
    mix: DataFrame,
    experience: Experience,
    shown_whole: set[str],
    findings: Findings,
) -> None:
    """Say where the basis of the losses, or the terms that they are net of, is not known."""
    used = origins[origins["in_window"]]
    weights = mix.assign(with_terms=mix["weight"].where(has_terms(mix), 0))
    sums = weights.groupby("mix_group")[["with_terms", "weight"]].sum()
    share = used["mix_group"].map(sums["with_terms"] / sums["weight"])
    if experience.losses == "net":
        message = (
            "The losses of {segments} are net of terms that the policies do not show: they are "
            "too few, or lack origins for some years. Add the policies of every past origin."
        )
        is_unknown = ~used["terms_known"] & (share > 0)
        findings.warn("past_terms_unknown", message, *used["segment"][is_unknown])
        message = (
            "The losses of {segments} are taken as net of the terms of the policies given. If past "
            "terms were other than those, add the policies of past origins."
        )
        assumed = set(
            used["segment"][used["terms_known"] & (share > 0) & (used["mix_source"] != "own")]
        )
        partly_given = assumed & set(stability.mostly_borrowed(origins, ["nearest"]))
        findings.warn("past_terms_assumed", message, *partly_given)
        findings.info("past_terms_assumed", message, *assumed - partly_given)
        message = (
            'experience.losses is "net", and no past policy of {segments} has a deductible, limit '
            "or share. Its losses are taken as whole: add the past policies' terms."
        )
        if not (share > 0).any():
            findings.warn("past_terms_unknown", message, *used["segment"].unique())
        stability.review_changed_terms(used, mix, findings)
    elif experience.losses is None:
        may_be_net = (used["terms_known"] & (share > MATERIAL_SHARE)) | (share > 1 - 1e-9)
        message = (
            "The losses of {segments} are taken as ground-up, and the policies' terms are applied "
            "to them. If they are as paid, that counts the terms twice. Set experience.losses to "
            '"net" or to "ground_up".'
        )
        findings.warn(
            "losses_basis_undeclared", message, *set(used["segment"][may_be_net]) - shown_whole
        )
