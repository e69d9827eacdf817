"""Mack's tests of the chain ladder's assumptions."""

import numpy as np

from losscost.actuarial.arrays import Flags
from losscost.actuarial.reserving import chain_ladder, diagnostics
from losscost.engine.checks import Checks
from losscost.tasks.develop.block import Block
from losscost.tasks.develop.layout import Book, Rows

SIGNIFICANCE = 0.01
DOUBTS = {
    "calendar_effect": "High or low link ratios gather in the same calendar periods",
    "correlated_factors": "Link ratios at one age predict those at the next",
}


def diagnose(book: Book, block: Block, used: Flags, rows: Rows, checks: Checks) -> None:
    ratios = np.where(used, chain_ladder.link_ratios(block.values), np.nan)
    ends = book.starts[block.slots][..., None] + block.ages[1:]
    if not ends.size:
        return
    diagonals = np.unique(ends, return_inverse=True)[1].reshape(ends.shape)
    results = {
        "calendar_effect": diagnostics.calendar_test(ratios, diagonals),
        "correlated_factors": diagnostics.correlation_test(ratios),
    }
    for test, result in results.items():
        p_value = result.p_value
        rows.add(block.segments, ~np.isnan(p_value), test=test, p_value=p_value, **vars(result))
        for at in np.flatnonzero(p_value < SIGNIFICANCE):
            message = (
                f"{DOUBTS[test]} (p = {p_value[at]:.2g}), against the chain ladder's "
                "assumptions. Compare the other methods, and prefer the calibrated range."
            )
            checks.warn(test, message, book.names[block.segments[at]])
