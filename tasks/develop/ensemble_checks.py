"""What makes an ensemble's reserve doubtful."""

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Floats
from losscost.engine.checks import Checks
from losscost.engine.segments import report

SIGNIFICANCE = 0.025
LEAST_CHANGE = 0.15
"""A smaller change in the strength of case reserves costs the ensemble little of its gain."""


def is_strength_changed(change: Floats, p_value: Floats) -> Flags:
    return np.asarray((p_value < SIGNIFICANCE) & (np.abs(change) > LEAST_CHANGE))


def doubt_ensembles(ensembles: DataFrame, checks: Checks) -> None:
    if ensembles.empty:
        return
    change = ensembles["case_strengthening"].to_numpy()
    changed = ensembles[is_strength_changed(change, ensembles["strengthening_p_value"].to_numpy())]
    for row in changed.to_dict("records"):
        size = row["case_strengthening"]
        message = (
            f"The latest case reserves are {abs(size):.0%} {'stronger' if size > 0 else 'weaker'} "
            f"than earlier diagonals lead one to expect (p = {row['strengthening_p_value']:.2g}). "
            "If they are now set differently, the ensemble's reserve is too "
            f"{'high' if size > 0 else 'low'}: give weight to paid_chain_ladder in "
            "development.method. If instead the newest origins' accidents fell "
            f"{'later' if size > 0 else 'earlier'} in them than usual, use shorter origins."
        )
        checks.warn("case_strength_changed", message, row["segment"])
    message = (
        "The ensemble rests on paid losses alone in {segments}, which has next to no case "
        "reserves. Most of its gain comes from them: add incurred losses."
    )
    report(
        checks.info,
        "ensemble_on_paid",
        message,
        ensembles["segment"][~ensembles["uses_case_reserves"]],
    )
