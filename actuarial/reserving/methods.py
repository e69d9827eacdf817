"""Each reserving method's ultimate. Arrays have shape (..., origins).

`developed` is the share of the ultimate expected by now: 1 / the factor to ultimate.
"""

import numpy as np

from losscost.actuarial.arrays import Floats, floats, ratio


def chain_ladder(projection: Floats) -> Floats:
    """U = the triangle's own projection: its latest value times the factor to ultimate."""
    return projection


def frequency_severity(projection: Floats, claims: Floats, losses: Floats) -> Floats:
    """U = ultimate claims × ultimate losses per claim; 0 with neither claims nor losses so far."""
    return np.where((claims == 0) & (losses == 0), 0.0, claims * projection)


def inflation_adjusted(
    paid: Floats, projection: Floats, latest: Floats, inflation: Floats
) -> Floats:
    """U = paid + the payments to come at today's prices + their inflation."""
    return paid + (projection - latest) + inflation


def ensemble(blend: Floats, pull: Floats, level: Floats, left: Floats) -> Floats:
    """U = the blend of three estimates, drawn toward the neighbours' level, + what is left open."""
    return blend + pull * (level - blend) + left


def expected_loss(latest: Floats, prior: Floats) -> Floats:
    """The expected loss ratio method: U = the prior, but never less than the losses to date.

    Args:
        latest: Each origin's losses to date.
        prior: The a priori ultimate.

    >>> print(expected_loss(latest=np.array([60, 130]), prior=100))
    [100. 130.]
    """
    return floats(np.maximum(prior, latest))


def bornhuetter_ferguson(latest: Floats, developed: Floats, prior: Floats) -> Floats:
    """U = latest + (1 − developed) · prior.

    Args:
        latest: Each origin's losses to date.
        developed: The share of the ultimate expected by now: 1 / the CDF.
        prior: The a priori ultimate.

    >>> bornhuetter_ferguson(latest=60, developed=0.5, prior=100)
    110.0
    """
    return latest + (1 - developed) * prior


def benktander(latest: Floats, developed: Floats, prior: Floats) -> Floats:
    """Bornhuetter-Ferguson again, with its own ultimate as the prior.

    Args:
        latest: Each origin's losses to date.
        developed: The share of the ultimate expected by now: 1 / the CDF.
        prior: The a priori ultimate.

    >>> benktander(latest=60, developed=0.5, prior=100)
    115.0
    """
    return bornhuetter_ferguson(latest, developed, bornhuetter_ferguson(latest, developed, prior))


def cape_cod_rate(
    latest: Floats,
    developed: Floats,
    exposure: Floats,
    years: Floats,
    trend: float = 0.0,
    decay: float = 1.0,
) -> Floats:
    """Each origin's expected losses per unit of exposure, from the triangle itself.

    rate_i = Σ_j w_ij · latest_j · (1 + trend)^(t_i − t_j) / Σ_j w_ij · exposure_j · developed_j,
    with w_ij = decay^|t_i − t_j| and t in `years`, over the origins with positive exposure.

    Args:
        latest: Each origin's losses to date.
        developed: The share of the ultimate expected by now: 1 / the CDF.
        exposure: The exposure behind each figure.
        years: The middle of each origin.
        trend: The yearly trend in the rate.
        decay: The weight of an origin one year away.

    >>> paid, developed = np.array([90.0, 30]), np.array([1, 0.5])
    >>> print(cape_cod_rate(paid, developed, np.array([100.0, 100]), np.array([0.0, 1])))
    [0.8 0.8]
    """
    used = (exposure > 0) & np.isfinite(latest + developed)
    gap = years[..., :, None] - years[..., None, :]
    weights = decay ** np.abs(gap)
    losses = weights * (1 + trend) ** gap * np.where(used, latest, 0.0)[..., None, :]
    used_up = (weights * np.where(used, exposure * developed, 0.0)[..., None, :]).sum(-1)
    return ratio(losses.sum(-1), np.where(used_up > 0, used_up, 0.0))
