"""Zero-utility premiums: the P at which an insurer with wealth w has u(w) = E[u(w + P − S)]."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from losscost.actuarial.arrays import Floats, floats


def exponential_utility_premium(
    expected_claims: ArrayLike, claim_mgf: ArrayLike, risk_aversion: float, contagion: float = 0.0
) -> Floats:
    """ln E[e^(aS)] / a, for u(x) = −e^(−ax) and any wealth; infinite where that is.

    `claim_mgf` is M = E[e^(aY)] for one claim. Poisson counts give λ(M − 1)/a, and a gamma shock of
    variance c gives −ln(1 − cλ(M − 1))/(ca).

    Args:
        expected_claims: The expected number of claims, λ.
        claim_mgf: M.
        risk_aversion: a.
        contagion: The variance of a gamma shock to frequency that all policies share.

    >>> print(exponential_utility_premium(2, claim_mgf=1.5, risk_aversion=0.01))
    100.0
    """
    cumulant = floats(expected_claims) * (floats(claim_mgf) - 1)
    if contagion > 0:
        with np.errstate(divide="ignore"):
            cumulant = -np.log1p(-np.minimum(contagion * cumulant, 1)) / contagion
    return cumulant / risk_aversion


def quadratic_utility_premium(
    mean: ArrayLike, variance: ArrayLike, wealth: ArrayLike, saturation: float
) -> Floats:
    """E[S] + h − √(h² − Var[S]) with h = s − w, for u(x) = x − x²/(2s).

    It is infinite where the standard deviation exceeds h: no premium then restores the utility.

    Args:
        mean: The mean of the loss.
        variance: The variance of the loss.
        wealth: The wealth before the loss, w.
        saturation: The wealth at which utility peaks, s.

    >>> print(quadratic_utility_premium(100, 30**2, wealth=950, saturation=1000))
    110.0
    """
    room, variance = saturation - floats(wealth), floats(variance)
    root = np.sqrt(np.maximum(room**2 - variance, 0))
    return np.where(variance > room**2, np.inf, floats(mean) + variance / (room + root))


def power_utility_premium(
    losses: ArrayLike, probabilities: ArrayLike, wealth: float, exponent: float, buyer: bool = False
) -> float:
    """The premium for a discrete loss under u(x) = x^γ with 0 < γ < 1; ruin has utility 0.

    For a `buyer` it is the most worth paying: the G at which u(w − G) = E[u(w − S)].

    Args:
        losses: The amounts that can be lost.
        probabilities: The chance of each.
        wealth: The wealth before the loss, w.
        exponent: γ.
        buyer: Whether to take the buyer's side, and not the insurer's.

    >>> round(power_utility_premium([0, 100], [0.5, 0.5], 100, 0.5, buyer=True))
    75
    """
    shares, masses = floats(losses) / wealth, floats(probabilities)

    def gain(premium: float) -> float:
        # In units of wealth and relative to u(w), so that a small loss keeps its digits.
        with np.errstate(divide="ignore"):
            return float(masses @ np.expm1(exponent * np.log1p(np.maximum(premium - shares, -1))))

    if buyer:
        return float(wealth * (1 - (1 + gain(0)) ** (1 / exponent)))
    return wealth * _root(gain, float(masses @ shares), float(shares.max()))


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    from scipy.optimize import brentq  # slow to import, and rarely needed

    if rising(low) >= 0 or rising(high) <= 0:
        return low if rising(low) >= 0 else high
    return float(brentq(rising, low, high, xtol=1e-12 * low, rtol=1e-12))
