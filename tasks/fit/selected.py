"""The distributions that `fit` selected, as later steps use them."""

import json
from math import isfinite
from typing import Any

from pandas import DataFrame

from losscost.actuarial.aggregate import Delay
from losscost.actuarial.distributions import Recorded, Severity, severity_of
from losscost.schemas.problems import InputError, Problem


def claim_shapes(fits: DataFrame) -> dict[str, Severity]:
    """Each segment's selected severity, rescaled to a mean of 1: a fit gives only the shape.

    It is the shape of the claims that the level counts, so it includes any nil claims.
    A segment with no claims is absent. The variance is infinite only if the spec pins such a shape.
    """
    shapes = {}
    for row, severity in _selected(fits, "severity"):
        if row.get("truncation", 0) > 0 or row.get("nil_share", 0) > 0:
            severity = Recorded(severity, row["truncation"], row["nil_share"])
        if not isfinite(mean := severity.mean):
            message = (
                f"the {severity.family} severity of segment {row['segment']} has no finite mean"
            )
            raise InputError(Problem(message, "Choose another in fitting.severity"))
        shapes[row["segment"]] = severity.scaled(1 / mean)
    return shapes


def fitted_means(fits: DataFrame) -> dict[str, float]:
    """The mean of each shape that was fitted to real claims, in the money of their last origin."""
    return {
        row["segment"]: Recorded(severity, row["truncation"], row["nil_share"]).mean
        for row, severity in _selected(fits, "severity")
        if row["source"] == "fitted" and not row["synthetic"]
    }


def claim_delays(fits: DataFrame) -> dict[str, Delay]:
    """Each segment's selected delay. A segment whose data say nothing of timing is absent."""
    return {
        row["segment"]: Delay(distribution, row["elasticity"], row["delay_size"] == "log")
        for row, distribution in _selected(fits, "delay")
    }


def _selected(fits: DataFrame, variable: str) -> list[tuple[Any, Severity]]:
    rows = fits[fits["selected"] & (fits["variable"] == variable)].to_dict("records")
    return [(row, severity_of(row["family"], json.loads(row["parameters"]))) for row in rows]
