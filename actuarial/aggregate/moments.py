"""The exact moments of each policy's discounted loss, and its covariance with its pool.

Given a shock G to frequency (mean 1, variance c) and a path of interest, policies are independent
compound Poisson totals. With λ claims, a discounted payment W and E = λ·E[W]:

    Cov(S_i, S_j) = [i = j]·λ·E[W²] + c·E_i·E_j + (1 + c)·Cov(A_i, A_j),

where A is the expected loss given the path, which does not vary at a flat rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import partial

import numpy as np

from losscost.actuarial.aggregate.atoms import Atoms
from losscost.actuarial.aggregate.mapping import Mapper, in_turn
from losscost.actuarial.aggregate.risks import Risks
from losscost.actuarial.aggregate.timing import Discount, at_stretches
from losscost.actuarial.arrays import Floats, Integers, floats, ratio

BATCH = 65_536
LOG_SIZE_STEP = 0.125
"""Where a delay depends on the amount itself, factors are interpolated at this step in its log."""


@dataclass(frozen=True, eq=False)
class PolicyMoments:
    """One value for each policy. Y is the payment on a loss X, and V its discount factor."""

    mean_payment: Floats
    """E[Y]."""
    payment_square: Floats
    """E[Y²]."""
    discount_factor: Floats
    """E[YV] / E[Y]."""
    second_moment: Floats
    """E[(YV)²]."""
    ground_up_factor: Floats
    """E[XV] / E[X]."""
    interest_variance: Floats
    """Var A."""
    interest_covariance: Floats
    """Cov(A, the pool's A)."""
    expected_claims: Floats

    @property
    def mean(self) -> Floats:
        """The expected discounted loss."""
        return floats(self.expected_claims * self.mean_payment * self.discount_factor)

    def variance(self, contagion: float) -> Floats:
        """The variance of the discounted loss."""
        return self._covariance(contagion, self.mean, self.interest_variance)

    def pool_covariance(self, contagion: float) -> Floats:
        """Its covariance with the sum of all these policies' losses."""
        return self._covariance(contagion, float(self.mean.sum()), self.interest_covariance)

    def _covariance(self, contagion: float, other: Floats | float, interest: Floats) -> Floats:
        shared = contagion * self.mean * other + (1 + contagion) * interest
        return floats(self.expected_claims * self.second_moment + shared)


def policy_moments(
    pool: Sequence[Risks], discount: Discount, mapper: Mapper = in_turn
) -> PolicyMoments:
    """The moments of all the pool's policies, in order. A second moment may be infinite.

    Args:
        pool: Groups of policies, each with one shape of claim.
        discount: The force of interest, its volatility and the term.
        mapper: Applies a function to batches, perhaps in parallel.

    >>> cars = Risks("car", Exponential(1), expected_claims=[0.1, 0.2], mean_claim=1000)
    >>> print(policy_moments([cars], Discount()).mean.round())
    [100. 200.]
    """
    batches = []
    for risks in pool:
        timing = _Timing.of(risks, discount) if discount.applies else None
        batches += [(batch, timing) for batch in risks.batches(BATCH)]
    found = mapper(_moments, batches)
    columns = {
        field.name: np.concatenate([getattr(moments, field.name) for moments, _ in found])
        for field in fields(PolicyMoments)
    }
    if discount.volatility:
        exposure = np.sum([exposure for _, exposure in found], axis=0)
        factors = np.concatenate(mapper(partial(_path_factors, exposure), batches))
        paid = columns["expected_claims"] * columns["mean_payment"]
        columns["interest_covariance"] = paid * factors
    return PolicyMoments(**columns)


@dataclass(frozen=True, eq=False)
class _Timing:
    """A shape in fine cells, and expected functions of the time of payment at each stretch."""

    sizes: Atoms
    first: Floats
    """E[V] in the first row, and the rows of the shared path after it."""
    second: Floats
    """E[V²], as one row."""

    @classmethod
    def of(cls, risks: Risks, discount: Discount) -> "_Timing":
        lags = risks.delay.table(discount.horizon).T
        first = np.vstack([discount.moment(1), discount.shared_path])
        return cls(
            Atoms.of(risks.shape, 4096, 1e-40), first @ lags, discount.moment(2)[None] @ lags
        )

    def factors(self, risks: Risks, functions: Floats, order: int, whole: bool = False) -> Floats:
        """E[Y^order·f] / E[Y^order], for each f and policy; with X for Y if `whole`."""
        _, attachment, width = risks.layers()
        if whole:
            attachment, width = np.zeros(len(risks)), np.full(len(risks), np.inf)

        def at(mean_claim: float, rows: Integers | slice) -> Floats:
            weights = at_stretches(functions, risks.delay.stretch(self.sizes.amounts, mean_claim))
            low, wide, inverse = _distinct(attachment[rows], width[rows])
            return _layer_averages(self.sizes, weights, low, wide, order)[:, inverse]

        if not risks.delay.logarithmic:
            return at(1, slice(None))
        place = np.log(np.maximum(risks.mean_claim, 1e-9)) / LOG_SIZE_STEP
        factors = np.zeros((len(functions), len(risks)))
        for node in np.unique(np.unique(np.floor(place)) + np.array([[0], [1]])):
            if len(rows := np.flatnonzero(np.abs(place - node) < 1)):
                share = 1 - np.abs(place[rows] - node)
                factors[:, rows] += share * at(np.exp(node * LOG_SIZE_STEP), rows)
        return factors


_Batch = tuple[Risks, _Timing | None]


def _moments(batch: _Batch) -> tuple[PolicyMoments, Floats]:
    """These policies' moments, and their part in the pool's exposure to the shared path."""
    risks, timing = batch
    scale, attachment, width = risks.layers()
    attachment, width, inverse = _distinct(attachment, width)
    mean, square = (
        scale**order * risks.shape.layer_moment(attachment, width, order)[inverse]
        for order in (1, 2)
    )
    first = second = ground_up = np.ones((1, len(risks)))
    if timing:
        first, second = (
            timing.factors(risks, timing.first, 1),
            timing.factors(risks, timing.second, 2),
        )
        ground_up = timing.factors(risks, timing.first[:1], 1, whole=True)
    path = risks.expected_claims * mean * first[1:]
    moments = PolicyMoments(
        mean_payment=mean,
        payment_square=square,
        discount_factor=first[0].copy(),
        second_moment=square * second[0],
        ground_up_factor=ground_up[0],
        interest_variance=(path**2).sum(axis=0),
        interest_covariance=np.zeros(len(risks)),
        expected_claims=risks.expected_claims,
    )
    return moments, path.sum(axis=1)


def _path_factors(exposure: Floats, batch: _Batch) -> Floats:
    risks, timing = batch
    assert timing is not None
    return floats(timing.factors(risks, (exposure @ timing.first[1:])[None], 1)[0])


def _distinct(attachment: Floats, width: Floats) -> tuple[Floats, Floats, Integers]:
    """The distinct layers, and which of them each policy has; or all, if few are repeated."""
    key = attachment + np.pi / (1 + width)
    known = np.unique(key)
    if len(known) <= len(key) // 4:
        inverse, pairs = np.searchsorted(known, key), np.empty((2, len(known)))
        pairs[0, inverse], pairs[1, inverse] = attachment, width
        if (pairs[0, inverse] == attachment).all() and (pairs[1, inverse] == width).all():
            return pairs[0], pairs[1], inverse
    return attachment, width, np.arange(len(key))


def _layer_averages(
    sizes: Atoms, weights: Floats, attachment: Floats, width: Floats, order: int
) -> Floats:
    """The average of each row of weights over the cells, in proportion to the layer^order."""
    low, high = np.searchsorted(sizes.amounts, [attachment, attachment + width], "right")
    masses = np.vstack([np.ones(len(sizes.masses)), weights]) * sizes.masses

    def beyond(power: int) -> Floats:
        terms = masses * sizes.amounts**power
        if terms[0].sum() > 1e4:
            # Sums from the top would be swamped by the tail; only their differences are used.
            return -np.cumsum(np.pad(terms, ((0, 0), (1, 0))), axis=1)
        return floats(np.cumsum(np.pad(terms, ((0, 0), (0, 1)))[:, ::-1], axis=1)[:, ::-1])

    sums = [beyond(power) for power in range(order + 1)]
    inside = [each[:, low] - each[:, high] for each in sums]
    layer = inside[1] - attachment * inside[0]
    if order == 2:
        layer = inside[2] - attachment * (inside[1] + layer)
    layer += np.where(np.isinf(width), 0, width) ** order * sums[0][:, high]
    # A layer that nothing reaches takes the weight of the nearest claim.
    nearest = weights[:, np.minimum(low, len(sizes.masses) - 1)]
    averages = np.where(layer[0] > 0, ratio(layer[1:], layer[0], 0), nearest)
    return np.clip(averages, weights.min(axis=1)[:, None], weights.max(axis=1)[:, None])
