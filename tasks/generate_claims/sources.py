"""What each segment has that says anything of its individual claims."""

from dataclasses import dataclass, replace

import pandas as pd
from pandas import DataFrame

from losscost.actuarial.fitting import Sample
from losscost.tasks.generate_claims import cells as aggregates
from losscost.tasks.generate_claims.cells import Ages, Cells
from losscost.tasks.generate_claims.findings import FEWEST_CLAIMS, Findings, by_segment
from losscost.tasks.study.bases import WHOLE, Basis
from losscost.tasks.study.evidence import TAIL_FROM

ENOUGH_SINGLES = 200
"""Totals with fewer claims that stand alone are split, unless those are most of their claims."""


@dataclass(frozen=True, eq=False)
class Sources:
    """What there is to know of one segment's claims."""

    segment: str
    observed: DataFrame | None
    """Its single claims, from PAST_CLAIMS."""
    basis: Basis
    cells: Cells | None
    bands: Sample | None
    steps: DataFrame | None
    ultimates: DataFrame | None

    @property
    def is_observed(self) -> bool:
        """Whether its observed claims are enough to fit, or are all that there is."""
        if self.observed is None or self.is_spliced:
            return False
        paid = int(((self.observed["amount"] > 0) & self.observed["shapes"]).sum())
        return paid >= (FEWEST_CLAIMS if self.cells or self.bands else 1)

    @property
    def is_spliced(self) -> bool:
        """Whether its large claims are listed, and the rest are to be generated."""
        return self.basis.large_only and self.cells is not None and self.observed is not None

    def ages(self, claims: float) -> Ages | None:
        if self.cells and self.cells.ages:
            return self.cells.ages
        return None if self.steps is None else aggregates.paid_ages(self.steps, claims)


def sources_of(
    triangles: DataFrame | None,
    ultimates: DataFrame | None,
    lag_bands: DataFrame | None,
    size_bands: DataFrame | None,
    past_claims: DataFrame | None,
    bases: dict[str, Basis],
    findings: Findings,
) -> list[Sources]:
    counted = None if ultimates is None else ultimates[_has(ultimates, "ultimate_count")]
    origins, lags, sizes, listed = map(by_segment, (counted, lag_bands, size_bands, past_claims))
    segments, steps = {*origins, *lags, *sizes, *listed}, {}
    if triangles is not None:
        segments |= set(triangles["segment"][triangles["closed_count"].notna()])
        steps = aggregates.increments(triangles, segments) if segments else {}
    sources = []
    for name in sorted(segments):
        cells = aggregates.closed_cells(name, steps[name], findings) if name in steps else None
        cells = cells or (aggregates.lag_cells(lags[name]) if name in lags else None)
        basis, singles = bases.get(name, WHOLE), None
        if (own := listed.get(name)) is not None:
            singles = own[own["single"]]
            if len(singles) < min(ENOUGH_SINGLES, own["claim_count"].sum() / 2):
                cells, singles = cells or aggregates.total_cells(own, basis.uses_terms), None
        cells = cells or (aggregates.origin_cells(origins[name]) if name in origins else None)
        bands = aggregates.size_sample(sizes[name]) if name in sizes else None
        if name in sizes and not bands:
            message = f"The size bands of {{segments}} are not used: a fit needs {FEWEST_CLAIMS}"
            findings.warn("size_bands_too_few", f"{message} claims over three bands.", name)
        source = Sources(name, singles, basis, cells, bands, steps.get(name), origins.get(name))
        sources.append(_with_tails_marked(source, findings))
    return sources


def _with_tails_marked(source: Sources, findings: Findings) -> Sources:
    """Large claims cannot give the body, and rescaling them to the mean would lose the tail."""
    if not (cells := source.cells):
        return source
    tail = TAIL_FROM * cells.amounts.sum() / cells.counts.sum()
    if source.observed is not None and not source.basis.large_only:
        amounts = source.observed["amount"]
        if (least := amounts[amounts > 0].min()) > tail:
            source = replace(source, basis=replace(source.basis, large_only=True, threshold=least))
    if source.bands and source.bands.truncation > tail:
        source = replace(source, bands=None)
        message = (
            "The size bands of {segments} begin above twice its mean claim, so they cannot give "
            "its shape and are not fitted. Add the smaller bands, or list the large claims."
        )
        findings.warn("only_large_claims", message, source.segment)
    return source


def _has(table: DataFrame, column: str) -> "pd.Series[bool]":
    """The rows of the segments in which a column is ever known."""
    return table["segment"].isin(table["segment"][table[column].notna()].unique())
