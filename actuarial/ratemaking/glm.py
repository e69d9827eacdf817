"""Multiplicative relativities from a log-link GLM, fitted by glum (the `glm` extra)."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from losscost.actuarial.arrays import Floats, Integers, floats

RIDGE = 1e-10
"""Too small to move a relativity, but it gives aliased factors one answer."""


@dataclass(frozen=True)
class GlmFit:
    """The relativities of a GLM, and the reasons to doubt them."""

    relativities: list[Floats]
    """For each factor, by level."""
    aliased: bool
    """Whether some levels only occur together, so that only their product is known."""
    converged: bool


def glm_relativities(
    levels: Sequence[Integers],
    ratios: ArrayLike,
    weights: ArrayLike,
    family: Literal["poisson", "gamma"],
) -> GlmFit:
    """Fit E[ratio] = base · Π relativity, with Var ∝ E[ratio]^p / weight for p = 1 or 2.

    `levels` holds, for each factor, every row's level as 0, 1, 2 and so on. Level 0 is the base,
    and a level with no row has a relativity of 1. Poisson ratios are claims over exposure, weighted
    by exposure; gamma ratios are mean claims, weighted by claims. Rows may be sums over cells.

    Args:
        levels: An array for each factor.
        ratios: Each row's frequency or mean claim.
        weights: Its exposure or claims.
        family: "poisson" or "gamma".

    >>> fit = glm_relativities([np.array([0, 1])], [0.1, 0.15], [1000, 1000], "poisson")
    >>> print(fit.relativities[0].round(2))
    [1.  1.5]
    """
    from glum import GeneralizedLinearRegressor
    from scipy import sparse
    from threadpoolctl import threadpool_limits

    ratios, weights = floats(ratios), floats(weights)
    present = [np.flatnonzero(np.bincount(codes)[1:]) + 1 for codes in levels]
    relativities = [np.ones(codes.max() + 1) for codes in levels]
    if not any(map(len, present)) or np.ptp(ratios) <= 1e-12 * ratios.max():
        return GlmFit(relativities, aliased=False, converged=True)
    rows, ones = np.arange(len(ratios)), np.ones(len(ratios))
    indicators = (sparse.csc_matrix((ones, (rows, codes))) for codes in levels)
    design = sparse.hstack([each[:, kept] for each, kept in zip(indicators, present, strict=True)])
    model = GeneralizedLinearRegressor(
        family=family, link="log", alpha=RIDGE, solver="irls-ls", gradient_tol=1e-9
    )
    # One thread, as the order of a parallel sum would show in the last digits.
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        model.fit(design.tocsc(), ratios / np.average(ratios, weights=weights), weights)
    coefficients = np.split(model.coef_, np.cumsum([len(kept) for kept in present]))
    for found, kept, logs in zip(relativities, present, coefficients, strict=False):
        found[kept] = np.exp(logs)
    whole = sparse.hstack([ones[:, None], design]).tocsc()
    rank = np.linalg.matrix_rank((whole.T @ whole).toarray(), hermitian=True)
    return GlmFit(relativities, bool(rank < whole.shape[1]), model.n_iter_ < model.max_iter)
