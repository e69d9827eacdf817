"""Each segment's claim sizes as a table, from which a formula can rate any terms of cover."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import floats
from losscost.actuarial.distributions import Severity

STEPS_PER_DECADE = 50
LEAST_POWER = -2
"""Sizes run from a hundredth of the mean claim, after a first row for zero."""
MOST_POWER = 6
NEGLIGIBLE = 1e-7
"""The table stops at the power of ten beyond which this share of the losses lies."""


def cover_curves(shapes: Mapping[str, Severity]) -> DataFrame:
    """`shapes` have a mean of 1. All segments have the same sizes."""
    powers = np.arange(1.0, MOST_POWER + 1)
    beyond = np.max(
        [shape.layer_moment(10**powers, np.inf, 1) for shape in shapes.values()], axis=0
    )
    last = min(1 + int(np.count_nonzero(beyond > NEGLIGIBLE)), MOST_POWER)
    steps = np.arange(LEAST_POWER * STEPS_PER_DECADE, last * STEPS_PER_DECADE + 1)
    sizes = np.append(0, 10 ** (steps / STEPS_PER_DECADE))
    curves = []
    for segment, shape in shapes.items():
        excess = floats(shape.layer_moment(sizes, np.inf, 1))
        excess[-1] = 0  # what lies beyond the table is put in its last step
        slope = np.maximum(-np.diff(excess), 0) / np.diff(sizes)
        above = np.clip(shape.sf(sizes), 0, 1)
        # With one slope to a step, the two moments are those of one distribution, and so the
        # differences that give a thin layer's second moment do not cancel to noise.
        columns = {
            "step": np.arange(len(sizes)) + 1,
            "size": sizes,
            "mean": np.append(0, np.cumsum(slope * np.diff(sizes))),
            "square": np.append(0, np.cumsum(slope * np.diff(sizes**2))),
            "slope": np.append(slope, 0),
            "above": above,
            "density": np.append(-np.diff(above) / np.diff(sizes), 0),
        }
        curve = DataFrame(columns)
        curves.append(curve.mask(curve.abs() < 1e-30, 0).assign(segment=segment))
    return pd.concat(curves, ignore_index=True)
