"""The chain ladder's error where origins differ in when their accidents fall.

Factors by origin take every origin's accidents to be spread alike within it. To measure what that
costs, a triangle is built from each accident month's size and one monthly pattern, with no chance
in it, and its chain ladder reserve is set against its true one.

Arrays run over the accident months of one segment, oldest first, or over months of delay from 0.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator

from losscost.actuarial.arrays import Flags, Floats, Integers, floats, ratio
from losscost.actuarial.reserving.chain_ladder import factors_to_ultimate

NEIGHBOURS = 12
"""The months, up to its own, from which an accident month's usual size is taken."""
FEWEST_FOR_MEDIAN = 3
NUDGE = 1e-3
ROUNDING = 1e-9
"""A share developed that is smaller than this is none."""


def monthly_pattern(to_date: Floats, by_delay: Floats) -> Floats:
    """The share developed after each delay, by the chain ladder on accident months.

    It needs only the triangle's row and column sums (Kremer 1985, the marginal totals).
    """
    to_come = np.zeros(len(to_date) + 1)
    ultimates = 0.0
    for delay in range(len(to_date) - 1, -1, -1):
        if (developed := 1 - to_come[delay + 1]) > ROUNDING:
            ultimates += to_date[-1 - delay] / developed
        to_come[delay] = to_come[delay + 1] + (by_delay[delay] / ultimates if ultimates > 0 else 0)
    return np.where(1 - to_come[1:] > ROUNDING, 1 - to_come[1:], 0.0)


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


def out_of_place(sizes: Floats, origin_months: int, is_supplied: bool = False) -> Floats:
    """Each month's size, less what it would be if its origin were spread as the ended ones are.

    That spread is their median, so that one odd origin does not make all the others look odd.
    Where they are too few for that, a pattern that `is_supplied` is taken for an even book's.
    """
    origin, place = np.divmod(np.arange(len(sizes)), origin_months)
    totals = np.bincount(origin, sizes)[origin]
    shares = ratio(sizes, totals, 0.0)[: len(sizes) - len(sizes) % origin_months]
    ended = shares.reshape(-1, origin_months)
    ended = ended[ended.any(-1)]
    usual = (np.median(ended, axis=0) if len(ended) else np.zeros(origin_months))[place]
    if is_supplied and len(ended) < FEWEST_FOR_MEDIAN:
        usual = np.ones(len(sizes))
    return sizes - totals * ratio(usual, np.bincount(origin, usual)[origin], 0.0)


def gradual_sizes(totals: Floats, ends: Integers, months: int) -> Floats:
    """The first `months` months' sizes, if the origins' `totals` came from a gradual change.

    It is a monotone cubic through the running total (Fritsch and Carlson 1980), so no month is
    negative. `ends` holds the months by which each total is complete.
    """
    running = np.cumsum(np.insert(totals, 0, 0, axis=-1), axis=-1)
    curve = PchipInterpolator(np.append(0, ends), running, axis=-1)
    return floats(np.diff(curve(np.minimum(np.arange(months + 1), ends[-1]))))


def timing_errors(
    sizes: Floats,
    pattern: Floats,
    origin_months: int,
    is_even: bool,
    measured_on: Floats | None = None,
    is_used: Flags | bool = True,
    is_supplied: bool = False,
) -> Floats:
    """By origin, the chain ladder's excess over the true reserve. Leading axes are books.

    The first month begins an origin. The factors are those of a book of the sizes `measured_on`,
    by default its own. A running origin is reserved for the share of its months that have passed
    if `is_even`, and otherwise for the share of accidents that earlier origins had had by its age.
    `is_used` marks the link ratios that are averaged, by origin and step. If the pattern
    `is_supplied`, none is: the factors are an even book's, and run to ultimate.
    """
    last, elapsed = divmod(sizes.shape[-1] - 1, origin_months)
    origins, places = np.arange(last + 1), np.arange(origin_months)
    to_come = [(0, 0)] * (sizes.ndim - 1) + [(0, origin_months - 1 - elapsed)]
    own, measured = (
        np.pad(each, to_come).reshape(*sizes.shape[:-1], -1, origin_months)
        for each in (sizes, sizes if measured_on is None else measured_on)
    )
    # What one unit of each month of an origin adds to its cells, at the latest diagonal's ages.
    delays = elapsed + origin_months * origins - places[:, None]
    shares = np.where(delays >= 0, pattern[..., np.maximum(delays, 0)], 0.0)

    cells = measured @ shares
    is_paired = origins[:, None] + origins[1:] <= last
    is_paired &= is_used | ~(is_paired & is_used).any(0)
    before, after = ((part * is_paired).sum(-2) for part in (cells[..., :-1], cells[..., 1:]))
    to_ultimate = factors_to_ultimate(ratio(after, before))[..., ::-1]
    reached = own * shares[..., None, :, -1]  # by the oldest age, beyond which no triangle sees
    if is_supplied:
        to_ultimate, reached = ratio(1.0, shares.mean(-2))[..., ::-1], own
    projected = (own @ shares)[..., origins, last - origins] * to_ultimate
    earlier = (measured * shares[..., None, :, -1])[..., :-1, :].sum(-2)
    occurred = ratio(earlier[..., : elapsed + 1].sum(-1), earlier.sum(-1))
    projected[..., -1] *= (elapsed + 1) / origin_months if is_even else occurred
    return floats(np.nan_to_num(projected - reached.sum(-1)))


def timing_slopes(
    sizes: Floats,
    pattern: Floats,
    origin_months: int,
    is_even: bool,
    is_used: Flags,
    is_supplied: bool = False,
) -> tuple[Floats, Floats]:
    """One book's `timing_errors`; and by month and origin, their derivative in the month's size."""
    nudge = NUDGE * sizes.mean()
    trials = np.vstack([sizes, sizes + nudge * np.eye(len(sizes))])
    errors = timing_errors(trials, pattern, origin_months, is_even, None, is_used, is_supplied)
    return errors[0], (errors[1:] - errors[0]) / nudge
