"""How far actual is from expected, in standard deviations of chance."""

import numpy as np
from pandas import DataFrame
from scipy import special

from losscost.actuarial.arrays import Floats, floats, ratio

FALSE_ALARMS = 1e-4
"""The chance that any one label of a sound factor is marked."""
MATERIAL = 0.1
FEWEST_EXPECTED = 10


def judged(rows: DataFrame, dispersion: Floats | float = 1.0, degrees: float = np.inf) -> DataFrame:
    """One factor's rows, given `variance` of their losses, with `z_score` and `beyond_chance`.

    Totals are skew, so a gap is the signed root of a deviance: Poisson's for claims, and that of a
    gamma with the same variance for losses. `dispersion` multiplies both variances.
    """
    claims, due = floats(rows["actual_claims"]), floats(rows["expected_claims"])
    losses, cost = floats(rows["actual_losses"]), floats(rows["expected_losses"])
    claims_ratio, losses_ratio = ratio(claims, due), ratio(losses, cost)
    poisson = 2 * (special.xlogy(claims, claims_ratio) - claims + due)
    floored = np.maximum(losses_ratio, 1e-3)
    gamma = 2 * ratio(cost**2, rows["variance"]) * (floored - 1 - np.log(floored))
    ratios = np.array([claims_ratio, losses_ratio])
    scores = np.sign(ratios - 1) * np.sqrt(np.maximum([poisson, gamma], 0) / dispersion)
    scores = np.nan_to_num(scores, posinf=0, neginf=0)
    critical = -special.stdtrit(degrees, FALSE_ALARMS / 2 / len(rows))
    is_wide = (np.abs(scores) > critical) & (np.abs(ratios - 1) > MATERIAL)
    return rows.assign(
        position=np.arange(len(rows)),
        ratio=np.where(np.isnan(losses_ratio), claims_ratio, losses_ratio),
        z_score=np.where(np.abs(scores[0]) > np.abs(scores[1]), scores[0], scores[1]),
        beyond_chance=is_wide.any(axis=0) & ~(due < FEWEST_EXPECTED),
    )
