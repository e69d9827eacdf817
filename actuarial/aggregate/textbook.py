"""A pool's loss by two textbook routes: Panjer's recursion, and the individual risk model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from losscost.actuarial.aggregate.atoms import split
from losscost.actuarial.aggregate.fourier import invert
from losscost.actuarial.aggregate.grid import free_grid
from losscost.actuarial.aggregate.lattice import Lattice
from losscost.actuarial.aggregate.moments import policy_moments
from losscost.actuarial.aggregate.pool import POINTS, TAIL, PoolClaims, pool_claims
from losscost.actuarial.aggregate.recursion import panjer
from losscost.actuarial.aggregate.risks import Risks
from losscost.actuarial.aggregate.timing import Discount
from losscost.actuarial.arrays import Floats, ratio
from losscost.actuarial.frequency import Binomial

SPANS_IN_A_CLAIM = 100
MOST_SPANS = 30_000
"""The recursion takes a time that grows with the square of this."""
NEGLECTED = 1e-6
"""The chance that a year has a claim too large for the grid, which is then capped."""
CLASSES = 24


def recursive_total(claims: PoolClaims, contagion: float, given_claim: bool = False) -> Lattice:
    """As `PoolClaims.total`, by Panjer's recursion on a grid that keeps the mean claim."""
    if not claims.expected:
        return Lattice.certain(0)
    count = claims.count(contagion, given_claim)
    payment = claims.payment.capped(claims.payment.exceeded(NEGLECTED / claims.expected))
    mean, square = payment.moment(1), payment.moment(2)
    variance = count.mean * (square - mean**2) + count.variance * mean**2
    reach = count.mean * mean + 8 * np.sqrt(variance) + payment.amounts[-1]
    span = max(mean / SPANS_IN_A_CLAIM, reach / MOST_SPANS)
    below, towards = np.divmod(payment.amounts / span, 1)
    masses = split(below.astype(np.int64), towards, payment.masses, int(below[-1]) + 2)
    total = panjer(count, Lattice(span, masses))
    return replace(total, zero=float(count.pgf(0.0)) if total.first == 0 else 0.0)


def individual_total(pool: Sequence[Risks], lives: Floats, discount: Discount) -> Lattice:
    """Each of a policy's `lives` claims at most once, with an equal share of its expected claims.

    The variance is then Σ (q·E[Y²] − (q·E[Y])²) over lives, which is the Poisson total's less the
    squares of their expected losses. So lives with a like expected loss can be pooled into one
    binomial class, whose claim is the mixture of theirs.
    """
    each = ratio(policy_moments(pool, discount).mean, lives, 0.0)
    if not each.any():
        return Lattice.certain(0)
    # Classes are of equal width in √(expected loss), so that the largest lives are told apart.
    label = np.ceil(CLASSES * np.sqrt(each / each.max())).astype(np.int64)
    labels = np.split(label, np.cumsum([len(risks) for risks in pool])[:-1])
    parts = []
    for number in np.unique(label[label > 0]):
        rows = [np.flatnonzero(own == number) for own in labels]
        members = [risks[own] for risks, own in zip(pool, rows, strict=True) if len(own)]
        claims = pool_claims(members, policy_moments(members, discount), discount)
        trials = int(lives[label == number].sum())
        parts.append((Binomial(trials, min(claims.expected / trials, 1)), claims.payment))
    sketches = [(count, payment.sketch()) for count, payment in parts]
    return invert(parts, free_grid(sketches, POINTS, TAIL))
