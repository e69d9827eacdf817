"""What each segment has that says anything of its individual claims."""

from dataclasses import dataclass, replace

import pandas as pd
from pandas import DataFrame

from losscost.actuarial.fitting import Sample
from losscost.tasks.generate_claims import cells as aggregates
from losscost.tasks.generate_claims.cells import Ages, Cells
from losscost.tasks.generate_claims.findings import FEWEST_CLAIMS, Findings, by_segment

TAIL_FROM = 2.0
"""Claims or bands that begin above this multiple of the mean claim show only the tail."""


@dataclass(frozen=True, eq=False)
class Sources:
    """What there is to know of one segment's claims."""

    segment: str
    observed: DataFrame | None
    cells: Cells | None
    bands: Sample | None
    steps: DataFrame | None
    tail_only: bool = False
    """Whether its observed claims are only the largest."""

    @property
    def is_observed(self) -> bool:
        """Whether its observed claims are enough to fit, or are all that there is."""
        if self.observed is None or self.tail_only:
            return False
        paid = int((self.observed["amount"] > 0).sum())
        return paid >= (FEWEST_CLAIMS if self.cells or self.bands else 1)

    def ages(self, claims: float) -> Ages | None:
        if self.cells and self.cells.ages:
            return self.cells.ages
        return None if self.steps is None else aggregates.paid_ages(self.steps, claims)


def sources_of(
    triangles: DataFrame | None,
    ultimates: DataFrame | None,
    lag_bands: DataFrame | None,
    size_bands: DataFrame | None,
    observed_claims: DataFrame | None,
    findings: Findings,
) -> list[Sources]:
    counted = None if ultimates is None else ultimates[_has(ultimates, "ultimate_count")]
    origins, lags, sizes, observed = map(
        by_segment, (counted, lag_bands, size_bands, observed_claims)
    )
    segments, steps = {*origins, *lags, *sizes, *observed}, {}
    if triangles is not None:
        segments |= set(triangles["segment"][triangles["closed_count"].notna()])
        steps = aggregates.increments(triangles, segments) if segments else {}
    sources = []
    for name in sorted(segments):
        cells = aggregates.closed_cells(name, steps[name], findings) if name in steps else None
        cells = cells or (aggregates.lag_cells(lags[name]) if name in lags else None)
        cells = cells or (aggregates.origin_cells(origins[name]) if name in origins else None)
        bands = aggregates.size_sample(sizes[name]) if name in sizes else None
        if name in sizes and not bands:
            message = f"The size bands of {{segments}} are not used: a fit needs {FEWEST_CLAIMS}"
            findings.warn("size_bands_too_few", f"{message} claims over three bands.", name)
        source = Sources(name, observed.get(name), cells, bands, steps.get(name))
        sources.append(_without_tails(source, findings))
    return sources


def _without_tails(source: Sources, findings: Findings) -> Sources:
    """Large claims cannot give the body, and rescaling them to the mean would lose the tail."""
    if not (cells := source.cells):
        return source
    tail, kept = TAIL_FROM * cells.amounts.sum() / cells.counts.sum(), source
    if source.observed is not None:
        amounts = source.observed["amount"]
        kept = replace(kept, tail_only=bool(amounts[amounts > 0].min() > tail))
    if source.bands and source.bands.truncation > tail:
        kept = replace(kept, bands=None)
    if kept.tail_only or kept.bands is not source.bands:
        message = (
            "The claims or size bands of {segments} begin above twice its mean claim, so they "
            "cannot give its shape and are not fitted. Add the smaller claims, or pin "
            "fitting.severity with parameters."
        )
        findings.warn("only_large_claims", message, source.segment)
    return kept


def _has(table: DataFrame, column: str) -> "pd.Series[bool]":
    """The rows of the segments in which a column is ever known."""
    return table["segment"].isin(table["segment"][table[column].notna()].unique())
