"""Keeps a triangle's listed large claims as they are, and generates the rest below them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandas import DataFrame
from scipy import optimize, special

from losscost.actuarial.arrays import Floats, Integers, floats, ratio
from losscost.actuarial.fitting.adjustment import maturity_weights
from losscost.schemas.problems import listing
from losscost.tasks.generate_claims.cells import Cells, origin_cells
from losscost.tasks.generate_claims.findings import Findings
from losscost.tasks.generate_claims.sources import Sources
from losscost.tasks.study.counts import MATURE, behind_list
from losscost.tasks.study.periods import claim_rows, month_of, with_months

SIGMAS = (0.2, 3.0)
"""The bounds of the body's log standard deviation."""
BISECTIONS = 30
MOST_MISSED = 4
"""Origins that expect this many large claims have none by chance under one time in fifty."""
WELL_DEVELOPED = 0.97


@dataclass(frozen=True, eq=False)
class Splice:
    cells: Cells
    """With every claim."""
    rest: Cells
    """The same cells less their listed claims. Some may be left with none."""
    cell_of_claim: Integers
    """−1 for a listed claim that lies in none."""


def without_listed(source: Sources, findings: Findings) -> Splice:
    """Claims with payment dates leave their own cells. Others leave their origins' ultimates."""
    assert source.observed is not None
    assert source.cells is not None
    claims, cells = source.observed, source.cells
    amounts = floats(claims["amount"])
    unlisted = _beyond_reach(source)
    if cells.source == "closed_counts" and claims["payment_date"].notna().all():
        cell = _cells_paid_in(cells, claims)
        if _holds(cells, cell, amounts):
            _review_reach(source, unlisted, findings)
            return _less(_weighted_without(cells, unlisted), cell, amounts)
    if source.ultimates is not None and (whole := origin_cells(source.ultimates)):
        origins = source.ultimates.set_index("origin", drop=False).loc[whole.labels["origin"]]
        # A young origin's large claims are not all known yet, so it must not shape the rest.
        developed = floats(origins["latest"] / origins["ultimate"])
        developed = np.where(origins["origin"].isin(unlisted), 0, developed)
        is_mature = developed >= MATURE * min(developed.max(), 1)
        cell = claim_rows(with_months(origins), claims)
        reached = behind_list(origins, floats(np.bincount(cell + 1, amounts, len(origins) + 1)[1:]))
        cells = replace(
            whole,
            counts=np.maximum(np.round(whole.counts * reached / whole.amounts), 1).astype(np.int64),
            amounts=reached,
            weights=np.where(is_mature, whole.weights, 0.0),
        )
        _review_reach(source, unlisted, findings)
        return _less(cells, cell, amounts)
    # Lag bands have no origins, so they are taken as one cell.
    one = Cells(
        cells.source,
        cells.labels[["segment"]].head(1),
        cells.counts.sum(keepdims=True),
        cells.amounts.sum(keepdims=True),
        np.zeros(1),
        0.0,
        np.ones(1),
        np.ones(1, bool),
    )
    return _less(one, np.zeros(len(claims), np.int64), amounts)


def _beyond_reach(source: Sources) -> list[str]:
    """The first or last origins, if the list has none of their claims and chance cannot say why."""
    if source.ultimates is None or source.observed is None:
        return []
    origins = source.ultimates.sort_values("origin_start")
    listed = np.bincount(
        claim_rows(with_months(origins), source.observed) + 1, minlength=len(origins) + 1
    )[1:]
    # Large claims come late, so a young origin is expected to have less than its share of them.
    volume = floats(origins["latest"] ** 2 / origins["ultimate"]).clip(0)
    rate = ratio(listed.sum(), volume[listed > 0].sum(), 0.0)
    ends = (np.cumsum(listed) == 0, np.cumsum(listed[::-1])[::-1] == 0)
    return [
        origin
        for end in ends
        if rate * volume[end].sum() > MOST_MISSED
        for origin in origins["origin"][end]
    ]


def _weighted_without(cells: Cells, unlisted: list[str]) -> Cells:
    if not unlisted or cells.ages is None:
        return cells
    is_used = ~cells.labels["origin"].isin(unlisted).to_numpy() & (cells.weights > 0)
    ages, weights = cells.ages, np.zeros(len(is_used))
    weights[is_used] = maturity_weights(
        cells.counts[is_used],
        cells.origins[is_used],
        ages.age_to[is_used],
        0,
        ages.seen_to[is_used],
    )
    return replace(cells, weights=weights)


def _review_reach(source: Sources, unlisted: list[str], findings: Findings) -> None:
    if not unlisted or (origins := source.ultimates) is None:
        return
    reached = origins[~origins["origin"].isin(unlisted)]
    is_young = (reached["latest"] / reached["ultimate"]).max() < WELL_DEVELOPED
    message = (
        f"The large claims of {{segments}} are not listed for "
        f"{listing(unlisted)}, which give no shape."
    )
    if is_young:
        message += (
            " The others are young, and lack their slowest and largest claims: list more years."
        )
    (findings.warn if is_young else findings.info)("large_list_partial", message, source.segment)


def _cells_paid_in(cells: Cells, claims: DataFrame) -> Integers:
    age = month_of(claims["payment_date"]) - month_of(claims["origin_start"]) + 1
    paid = DataFrame({"origin": claims["origin"].array, "development": age.astype(np.int64)})
    known = cells.labels[["origin", "development"]].assign(cell=np.arange(len(cells.counts)))
    found = pd.merge_asof(
        paid.reset_index().sort_values("development"),
        known.sort_values("development"),
        on="development",
        by="origin",
        direction="forward",
    )
    return found.sort_values("index")["cell"].to_numpy(np.int64, na_value=-1)


def _holds(cells: Cells, cell: Integers, amounts: Floats) -> bool:
    """Whether each cell has room for its listed claims. One paid in parts may not fit."""
    number, money = (
        np.bincount(cell + 1, each, len(cells.counts) + 1)[1:] for each in (None, amounts)
    )
    return bool(
        (cell >= 0).any() and np.all((number <= cells.counts) & (money <= cells.amounts + 0.01))
    )


def _less(cells: Cells, cell: Integers, amounts: Floats) -> Splice:
    number, money = (
        np.bincount(cell + 1, each, len(cells.counts) + 1)[1:] for each in (None, amounts)
    )
    left = cells.amounts - money
    counts = np.where(left > 0.01, np.maximum(cells.counts - number, 1), 0)
    return Splice(cells, replace(cells, counts=counts, amounts=np.maximum(left, 0)), cell)


def body_sigma(splice: Splice, threshold: float) -> float:
    """The σ that gives the listed share of claims above the threshold, and the mean of the rest.

    With z = Φ⁻¹(1 − share), E[X | X ≤ threshold] / threshold = exp(σ²/2 − σz) · Φ(z − σ) / Φ(z).
    """
    weights, rest = splice.cells.weights, splice.rest
    below = np.clip(
        ratio(weights @ rest.counts, weights @ splice.cells.counts, 0.5), 0.01, 1 - 1e-6
    )
    mean = ratio(weights @ rest.amounts, weights @ rest.counts, 0.0) / threshold
    score = special.ndtri(below)

    def gap(sigma: float) -> float:
        return float(
            np.exp(sigma**2 / 2 - sigma * score) * special.ndtr(score - sigma) / below - mean
        )

    if not gap(SIGMAS[0]) > 0 > gap(SIGMAS[1]):
        return min(SIGMAS, key=lambda sigma: abs(gap(sigma)))
    return float(optimize.brentq(gap, *SIGMAS))


def split_below(
    cells: Cells, sigma: float, threshold: float, generator: np.random.Generator
) -> Floats:
    """Each cell's amount as lognormal claims that stop at the threshold.

    A cell whose average is above the threshold cannot keep to it, and still adds up.
    """
    cell = np.repeat(np.arange(len(cells.counts)), cells.counts)
    levels = generator.permutation((np.arange(len(cell)) + generator.random(len(cell))) / len(cell))
    average = ratio(cells.amounts, cells.counts, threshold) / threshold

    def claims(score: Floats) -> Floats:
        """As shares of the threshold, which lies `score` standard deviations above the median."""
        return floats(
            np.exp(sigma * (special.ndtri(levels * special.ndtr(score)[cell]) - score[cell]))
        )

    low, high = np.full(len(average), -8.0), np.full(len(average), 30.0)
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        is_large = np.bincount(cell, claims(middle), len(average)) > average * cells.counts
        low, high = np.where(is_large, middle, low), np.where(is_large, high, middle)
    drawn = claims(low)
    return floats(drawn * ratio(cells.amounts, np.bincount(cell, drawn, len(average)))[cell])
