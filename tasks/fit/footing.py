"""Which of a segment's sources gives the sizes to fit, as ground-up claims of its base class."""

from dataclasses import dataclass, replace
from typing import Any

from pandas import DataFrame

from losscost.actuarial.arrays import floats
from losscost.tasks.fit import sizes as samples
from losscost.tasks.fit.sizes import Sizes
from losscost.tasks.generate_claims.findings import Findings
from losscost.tasks.study.bases import WHOLE, Basis
from losscost.tasks.study.mix import Past


@dataclass(frozen=True, eq=False)
class Known:
    """One segment's rows of each table."""

    variation: Any
    claims: DataFrame | None
    past_claims: DataFrame | None
    size_bands: DataFrame | None
    ultimates: DataFrame | None
    cells: DataFrame | None


def sizes_of(
    known: Known, listed: Basis, level: Basis, past: Past | None, findings: Findings
) -> Sizes:
    """`listed` is the basis of the claims, and `level` that of the losses that set the price."""
    name, source = known.variation.segment, known.variation.source
    cv = known.variation.overall_cv
    own = known.past_claims
    sizes = _as_recorded(known, listed, level, findings)
    is_linked = own is not None and not listed.large_only and (own["record"] >= 0).mean() > 0.5
    if past is not None:
        is_ground_up = sizes is not None and not sizes.synthetic and source != "size_bands"
        is_counted = past.origins["ultimate_count"].sum(skipna=False) > 0
        if level.uses_terms and not is_ground_up and past.has_terms and is_counted:
            declared = known.variation.cv if source == "declared" else None
            sizes = samples.implied_sizes(name, past, cv, declared, within_class=is_linked)
            message = (
                "Losses of {segments} are cut by terms that are not known claim by claim, so its "
                "claims are taken as lognormal. Unchanged terms are priced at their cost, and "
                "others on that assumption. List all its claims, each with its policy_id."
            )
            is_told = source in ("declared", "estimated", "defaulted")  # as generated claims
            (findings.info if is_told else findings.warn)("shape_implied", message, name)
        elif sizes and not (is_linked or level.is_cut or source in ("declared", "defaulted")):
            sizes = samples.narrowed(sizes, past)
    if sizes is None:
        assert known.claims is not None
        paid = known.claims[known.claims["amount"] > 0]
        sizes = samples.generated_sizes(name, paid.assign(synthetic=True), cv, WHOLE)
    # Where claims go unrecorded anyway, the level counts only those that cost something.
    return replace(sizes, nil_share=0.0 if level.is_cut else max(sizes.nil_share, level.nil_share))


def _as_recorded(known: Known, listed: Basis, level: Basis, findings: Findings) -> Sizes | None:
    name, cv = known.variation.segment, known.variation.overall_cv
    if known.variation.source == "size_bands" and known.size_bands is not None:
        bands = samples.with_open_claims(known.size_bands, known.cells, known.variation.cv)
        return samples.banded_sizes(name, bands, cv, known.ultimates)
    assert known.claims is not None
    if known.past_claims is None or known.claims["synthetic"].any():
        return samples.generated_sizes(name, known.claims, cv, listed)
    footing = {column: floats(known.claims[column]) for column in ("price_level", "weight")}
    singles = known.past_claims[known.past_claims["single"]].assign(**footing)
    return samples.observed_sizes(name, singles, cv, known.ultimates, listed, level, findings)
