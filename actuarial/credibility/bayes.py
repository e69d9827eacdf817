"""Bayesian premiums: a risk's posterior, given its claims."""

import numpy as np
from numpy.typing import ArrayLike

from losscost.actuarial.arrays import Floats, floats

# Evenly spaced in asinh, so close together at the mode and reaching far into the tails.
_NODES = np.linspace(-4.5, 4.5, 151)


def poisson_gamma_mean(
    claims: ArrayLike, exposure: ArrayLike, shape: float, scale: ArrayLike
) -> Floats:
    """E[λ | claims] = (shape + claims) / (1/scale + exposure), for a gamma prior on λ.

    Args:
        claims: Numbers of claims.
        exposure: The exposure behind each figure.
        shape: The prior's shape.
        scale: The prior's scale.

    >>> print(poisson_gamma_mean(claims=3, exposure=10, shape=2, scale=0.1))
    0.25
    """
    return floats((shape + floats(claims)) / (1 / floats(scale) + floats(exposure)))


def poisson_pareto_mean(
    claims: ArrayLike, exposure: ArrayLike, shape: float, scale: ArrayLike
) -> Floats:
    """E[λ | claims] for the prior P(λ > x) = (scale / (x + scale))^shape, with shape above 1.

    In u = ln(λ/scale) the posterior is log-concave, and is integrated about its mode.

    Args:
        claims: Numbers of claims.
        exposure: The exposure behind each figure.
        shape: The prior's shape.
        scale: The prior's scale.

    >>> print(poisson_pareto_mean(claims=0, exposure=0, shape=3, scale=0.5).round(3))
    0.25
    """
    n, t = floats(claims) + 1, floats(exposure) * floats(scale)
    seen = t > 0
    t = np.where(seen, t, 1.0)
    slope = t + shape + 1 - n
    root = np.sqrt(slope**2 + 4 * t * n)
    mode = np.where(slope > 0, 2 * n / (root + np.abs(slope)), (root - slope) / (2 * t))
    width = 1 / np.sqrt(t * mode + (shape + 1) * mode / (1 + mode) ** 2)
    mass, moment = np.zeros((2, *mode.shape))
    for node in _NODES:
        step = np.minimum(width * np.sinh(node), 200)
        x = mode * np.exp(step)
        log_density = n * step - t * (x - mode) - (shape + 1) * (np.log1p(x) - np.log1p(mode))
        density = np.cosh(node) * np.exp(log_density)
        mass, moment = mass + density, moment + density * x
    return floats(floats(scale) * np.where(seen, moment / mass, 1 / (shape - 1)))


def class_posterior(
    claims: ArrayLike, exposure: ArrayLike, means: ArrayLike, prior: ArrayLike
) -> Floats:
    """P(class | claims) ∝ prior · mean^claims · exp(−mean·exposure); classes on the last axis.

    Args:
        claims: Numbers of claims.
        exposure: The exposure behind each figure.
        means: The frequency of each class.
        prior: The share of risks in each class.

    >>> print(class_posterior(0, 1, [0.1, 0.8], [0.5, 0.5]).round(2))
    [0.67 0.33]
    """
    means = floats(means)
    log_odds = floats(claims)[..., None] * np.log(means) - floats(exposure)[..., None] * means
    odds = floats(prior) * np.exp(log_odds - log_odds.max(axis=-1, keepdims=True))
    return floats(odds / odds.sum(axis=-1, keepdims=True))


def inverse_gamma_posterior(
    claims: ArrayLike, reciprocals: ArrayLike, claim_shape: float, shape: float, scale: ArrayLike
) -> tuple[Floats, Floats]:
    """The gamma posterior (shape, scale) of T, for inverse gamma claims with scale T.

    It is (shape + claims·claim_shape, 1 / (1/scale + reciprocals)), with `reciprocals` the sum of
    1/amount. The Bayesian mean claim is their product over claim_shape − 1.

    Args:
        claims: Numbers of claims.
        reciprocals: The sum of 1 / amount over the claims.
        claim_shape: The shape of a claim's distribution.
        shape: The prior's shape.
        scale: The prior's scale.

    >>> print(*inverse_gamma_posterior(2, 0.1, claim_shape=3, shape=4, scale=10))
    10.0 5.0
    """
    return shape + floats(claims) * claim_shape, 1 / (1 / floats(scale) + floats(reciprocals))
