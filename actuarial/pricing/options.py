"""A policy priced as a Black-Scholes option on its ground-up loss, struck at its deductible.

With x the expected discounted ground-up loss, D the deductible, r the force of interest and T the
term: d1 = (ln(x/D) + (r + σ²/2)T) / (σ√T) and d2 = d1 − σ√T. D = 0 and σ = 0 are limits.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from losscost.actuarial.arrays import Floats, floats


def volatility_per_cv(
    implied_volatility: float, market_std_dev: float, market_return: float
) -> float:
    """l in σ = l · CV: the market's implied volatility over the CV of its return.

    Args:
        implied_volatility: That of options on the market.
        market_std_dev: The standard deviation of the market's return.
        market_return: Its mean.

    >>> round(volatility_per_cv(0.1275, 0.1539, 0.0877), 7)
    0.0726559
    """
    return implied_volatility * market_return / market_std_dev


def option_call(
    loss: ArrayLike, deductible: ArrayLike, volatility: ArrayLike, interest: float, term: float = 1
) -> Floats:
    """x·N(d1) − D·e^(−rT)·N(d2): the value of the excess over the deductible.

    Args:
        loss: The expected ground-up loss, x.
        deductible: The deductible, D.
        volatility: σ, as `volatility_per_cv` times the loss's CV.
        interest: The force of interest, r.
        term: The term in years.

    >>> print(option_call(10_000, 12_000, 2 * 0.0726559, 0.053).round(2))
    158.32
    """
    return _exchange(loss, floats(deductible) * np.exp(-interest * term), volatility, term)


def option_put(
    loss: ArrayLike, deductible: ArrayLike, volatility: ArrayLike, interest: float, term: float = 1
) -> Floats:
    """D·e^(−rT)·N(−d2) − x·N(−d1): the unused deductible, which is not what an insurer pays.

    Args:
        loss: The expected ground-up loss, x.
        deductible: The deductible, D.
        volatility: σ, as `volatility_per_cv` times the loss's CV.
        interest: The force of interest, r.
        term: The term in years.

    >>> print(option_put(10_000, 12_000, 2 * 0.0726559, 0.053).round(2))
    1538.88
    """
    return _exchange(floats(deductible) * np.exp(-interest * term), loss, volatility, term)


def _exchange(received: ArrayLike, given: ArrayLike, volatility: ArrayLike, term: float) -> Floats:
    """The value of the right to give one amount for another, both as present values."""
    received, given, spread = floats(received), floats(given), floats(volatility) * np.sqrt(term)
    with np.errstate(all="ignore"):
        centre = np.log(received / given) / spread
        value = received * special.ndtr(centre + spread / 2)
        value = value - given * special.ndtr(centre - spread / 2)
    return floats(np.fmax(value, np.maximum(received - given, 0)))
