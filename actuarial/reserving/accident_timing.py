"""The chain ladder's error where origins differ in when their accidents fall.

Factors by origin take every origin's accidents to be spread alike within it. To measure what that
costs, a triangle is built from each accident month's size and one monthly pattern, with no chance
in it, and its chain ladder reserve is set against its true one.

Arrays run over the accident months of one segment, oldest first, or over months of delay from 0.
"""

import numpy as np

from losscost.actuarial.arrays import Floats, ratio

NEIGHBOURS = 12
"""The months, up to its own, from which an accident month's usual size is taken."""
NUDGE = 1e-3


def monthly_pattern(to_date: Floats, by_delay: Floats) -> Floats:
    """The share developed after each delay, by the chain ladder on accident months.

    It needs only the triangle's row and column sums (Kremer 1985, the marginal totals).
    """
    to_come = np.zeros(len(to_date) + 1)
    ultimates = 0.0
    for delay in range(len(to_date) - 1, -1, -1):
        if (developed := 1 - to_come[delay + 1]) > 0:
            ultimates += to_date[-1 - delay] / developed
        to_come[delay] = to_come[delay + 1] + (by_delay[delay] / ultimates if ultimates > 0 else 0)
    return np.maximum(1 - to_come[1:], 0)


def month_sizes(
    to_date: Floats, developed: Floats, most_dispersion: float
) -> tuple[Floats, Floats]:
    """Each accident month's ultimate, and its standard deviation if only chance moved it.

    A month that shows little as yet leans on its neighbours, by a gamma prior of shape 1. The
    over-dispersed Poisson scale comes from second differences, which growth or a step barely move.
    """
    to_date = np.maximum(to_date, 0)
    window = np.ones(NEIGHBOURS)
    sums, shares = (np.convolve(each, window)[: len(each)] for each in (to_date, developed))
    usual = ratio(sums, shares, 0.0)
    bends = np.diff(ratio(to_date, developed), 2)
    inverse = ratio(1.0, developed)
    variances = usual[2:] * (inverse[2:] + 4 * inverse[1:-1] + inverse[:-2])
    squares = ratio(bends**2, variances)[np.cumsum(to_date)[:-2] > 0]
    squares = squares[np.isfinite(squares)]
    scale = min(squares.mean() if len(squares) else to_date.sum(), most_dispersion)
    weight = usual * developed + scale
    sizes = np.where(weight > 0, usual * ratio(to_date + scale, weight), usual)
    return sizes, usual * ratio(np.sqrt(scale * usual * developed), weight, 0.0)


def out_of_place(sizes: Floats, origin_months: int) -> Floats:
    """Each month's size, less what it would be if its origin were spread as the ended ones are."""
    origin, place = np.divmod(np.arange(len(sizes)), origin_months)
    totals = np.bincount(origin, sizes)[origin]
    has_ended = origin < len(sizes) // origin_months
    usual = np.bincount(place, ratio(sizes, totals, 0.0) * has_ended)[place]
    return sizes - totals * ratio(usual, np.bincount(origin, usual)[origin], 0.0)


def timing_errors(
    sizes: Floats, pattern: Floats, origin_months: int, is_even: bool
) -> tuple[Floats, Floats]:
    """By origin, the chain ladder's excess over the true reserve; and by month and origin, its
    derivative in that month's size. The first month begins an origin.

    A running origin is reserved for the share of its months that have passed if `is_even`, and
    otherwise for the share of accidents that the earlier origins had had by its age.
    """
    months = np.arange(len(sizes))
    origin, place = np.divmod(months, origin_months)
    count = origin[-1] + 1
    delays = place[-1] + origin_months * np.arange(count) - place[:, None]
    is_known = origin[:, None] + np.arange(count) < count
    # What one unit of each month adds to its origin's cells, at the latest diagonal's ages.
    shares = np.where(delays >= 0, pattern[np.maximum(delays, 0)], 0.0)
    units = shares * is_known
    is_in = origin[:, None] == np.arange(count)
    is_early = place <= place[-1]

    # The first trial has the sizes as they are, and each later one has one month nudged.
    nudge = NUDGE * sizes.mean()
    trials = np.tile(sizes, (len(sizes) + 1, 1))
    trials[months + 1, months] += nudge
    cells = np.tile(is_in.T @ (sizes[:, None] * units), (len(trials), 1, 1))
    cells[months + 1, origin] += nudge * units
    is_paired = np.arange(count)[:, None] + np.arange(1, count) < count
    before, after = ((part * is_paired).sum(1) for part in (cells[..., :-1], cells[..., 1:]))
    factors = ratio(after, before)[:, ::-1]
    to_ultimate = np.cumprod(np.column_stack([np.ones(len(trials)), factors]), axis=1)
    projected = cells[:, np.arange(count), np.arange(count)[::-1]] * to_ultimate
    reached = trials * shares[:, -1]  # by the oldest age, beyond which no triangle sees
    earlier = reached * (origin < count - 1)
    projected[:, -1] *= (
        (place[-1] + 1) / origin_months if is_even else ratio(earlier @ is_early, earlier.sum(1))
    )
    errors = np.nan_to_num(projected - reached @ is_in)
    return errors[0], (errors[1:] - errors[0]) / nudge
