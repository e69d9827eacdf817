"""Finds the few pairs of factors whose effects do not simply multiply.

Each factor is made coarse, and each pair's table of residuals is scored by how much likelier the
claims are with a shrunk table than without. The best is taken out of the residuals before the
next is chosen. A table averages 0 along each row and column, so the factors' own relativities
keep their meaning.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from losscost.actuarial.arrays import Floats, Integers, floats
from losscost.actuarial.ratemaking.posterior import Posterior
from losscost.actuarial.ratemaking.smooth_terms import (
    PRIORS,
    Kernel,
    SmoothFactor,
    Term,
    centred_kernel,
)

MOST_TABLES = 6
GROUPS = 8
"""Levels are joined into at most this many groups, and one more for a number's blanks."""
MOST_UNGROUPED = 24
"""A category with no more levels than this may keep them all."""
MOST_CELLS = 220
SHORTLIST = 16
"""Only the pairs that score best at first are scored again after each choice."""
LEAST_EVIDENCE = 1.0
"""The log of the ratio of likelihoods that earns a table, to which the search adds its price."""
VARIANCES = np.geomspace(0.005, 0.5, 15) ** 2


@dataclass(frozen=True)
class Side:
    """A factor's levels in a few groups."""

    factor: int
    groups: Integers
    """The group of each level."""
    kernel: Floats

    @property
    def size(self) -> int:
        return len(self.kernel)


@dataclass(frozen=True)
class Pair:
    """A two-way table. Its cells are numbered row by row."""

    first: Side
    second: Side
    variance: float = 0.0
    evidence: float = 0.0

    @property
    def kernel(self) -> Floats:
        return floats(np.kron(self.first.kernel, self.second.kernel))

    @property
    def factors(self) -> tuple[int, int]:
        return self.first.factor, self.second.factor

    def cells(self, first_levels: Integers, second_levels: Integers) -> Integers:
        return (
            self.first.groups[first_levels] * self.second.size + self.second.groups[second_levels]
        )

    def term(self, factors: Sequence[SmoothFactor]) -> Term:
        cells = self.cells(*(factors[position].levels for position in self.factors))
        return Term(cells, [Kernel(self.kernel, *PRIORS["table"])], np.zeros_like(self.kernel))


def best_pairs(
    factors: Sequence[SmoothFactor], logs: Sequence[Floats], residuals: Floats, weights: Floats
) -> list[Pair]:
    """The pairs worth a table, from the factors' log relativities and each row's score and
    information under them. A factor that is monotone or pinned is in none, which could undo that.
    """
    sides = [
        list(_sides(position, factor, logs[position], weights))
        for position, factor in enumerate(factors)
        if not factor.is_held and not factor.is_wide
    ]
    candidates = [
        [Pair(a, b) for a, b in product(first, second) if a.size * b.size <= MOST_CELLS]
        for first, second in combinations(sides, 2)
    ]
    candidates = [forms for forms in candidates if forms]
    # Of many pairs, some look good by chance.
    least = LEAST_EVIDENCE + np.log(max(len(candidates), 1))
    chosen: list[Pair] = []
    while candidates and len(chosen) < MOST_TABLES:
        scored = [(_best_form(forms, factors, residuals, weights), forms) for forms in candidates]
        (best, _), *others = sorted(scored, key=lambda each: -each[0].evidence)
        if best.evidence < least:
            break
        chosen.append(best)
        candidates = [forms for pair, forms in others[:SHORTLIST] if pair.evidence > least / 2]
        term = best.term(factors)
        score, information = (np.bincount(term.levels, x, term.size) for x in (residuals, weights))
        table = Posterior.of(best.variance * best.kernel, floats(score), np.diag(information)).mean
        residuals = residuals - weights * table[term.levels]
    return chosen


def _sides(position: int, factor: SmoothFactor, logs: Floats, weights: Floats) -> Iterator[Side]:
    """The ways to make a factor coarse: as it stands or by neighbours, and by like relativity."""
    volume = floats(np.bincount(factor.levels, weights, factor.size))
    if np.count_nonzero(volume) < 2:
        return
    if factor.bins:
        even = np.arange(factor.bins) * GROUPS // factor.bins
        by_volume = [_runs(volume[: factor.bins])] if factor.bins > GROUPS else []
        for runs in (even, *by_volume):
            groups = np.pad(runs, (0, factor.size - factor.bins), constant_values=GROUPS)
            yield _side(position, groups, volume, ordered=factor.bins)
    elif factor.size <= MOST_UNGROUPED:
        yield _side(position, np.arange(factor.size), volume, ordered=0)
    if factor.size > GROUPS:
        order = np.argsort(logs, kind="stable")
        yield _side(position, _runs(volume[order])[np.argsort(order)], volume, factor.size)


def _runs(volume: Floats) -> Integers:
    """Neighbours in groups of about equal ∛volume, so that small levels are not all in one."""
    sizes = np.cbrt(volume) + 1e-12
    middle = (np.cumsum(sizes) - sizes / 2) / sizes.sum()
    return np.asarray(np.minimum(middle * GROUPS, GROUPS - 1), np.int64)


def _side(position: int, groups: Integers, volume: Floats, ordered: int) -> Side:
    """The groups of the first `ordered` levels are in an order, along which a table is smooth."""
    groups = np.unique(groups, return_inverse=True)[1]
    totals = floats(np.bincount(groups, volume))
    in_order = int(groups[:ordered].max(initial=-1)) + 1
    return Side(position, groups, centred_kernel(len(totals), in_order, totals))


def _best_form(
    forms: list[Pair], factors: Sequence[SmoothFactor], residuals: Floats, weights: Floats
) -> Pair:
    """Of the ways to group two factors, the one with most evidence."""
    first, second = (factors[position] for position in forms[0].factors)
    levels = first.levels * second.size + second.levels
    size = first.size * second.size
    sums = [np.bincount(levels, each, size) for each in (residuals, weights)]
    scored = []
    for pair in forms:
        cells = pair.cells(*np.divmod(np.arange(size), second.size))
        scored.append(_scored(pair, *(floats(np.bincount(cells, each)) for each in sums)))
    return max(scored, key=lambda pair: pair.evidence)


def _scored(pair: Pair, score: Floats, information: Floats) -> Pair:
    """With eigenvalues d and standardised residuals z along the eigenvectors of √H K √H,

    log likelihood ratio = Σ (z² · vd / (1 + vd) − ln(1 + vd)) / 2, at the best variance v.
    """
    root = np.sqrt(information)
    values, vectors = np.linalg.eigh(root[:, None] * pair.kernel * root)
    z = vectors.T @ (score / np.maximum(root, 1e-150))
    signal = VARIANCES[:, None] * np.maximum(values, 0)
    evidence = np.sum(z**2 * signal / (1 + signal) - np.log1p(signal), axis=1) / 2
    return Pair(pair.first, pair.second, VARIANCES[evidence.argmax()], evidence.max())
