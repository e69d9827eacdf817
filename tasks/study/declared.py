"""A book with no losses, which is priced from a declared frequency and claim size."""

from collections.abc import Mapping

import numpy as np
from pandas import DataFrame

from losscost.engine.segments import for_segment
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.claims import Choices, SeverityChoice
from losscost.tasks.fit.pins import declared

DECLARED = "declared"


def declared_losses(
    policies: DataFrame | None,
    frequency: float | Mapping[str, float] | None,
    severity: SeverityChoice | None,
    segments: Mapping[str, Choices],
) -> DataFrame | None:
    """For each segment one undated origin: the claims and losses expected of its policies."""
    if policies is None or not frequency:
        return None
    rows, problems = [], []
    for name, exposure in policies.groupby("segment")["exposure"].sum().items():
        segment = str(name)
        rate = for_segment(frequency, segment)
        size = segments.get(segment, Choices()).severity or severity
        lack = f"no input has any claims, and segment {segment!r} has no declared"
        if rate is None:
            problems.append(Problem(f"{lack} frequency", "Add it to experience.frequency"))
        elif size is None or size.parameters is None:
            example = '{ family = "gamma", parameters = { alpha = 2, theta = 500 } }'
            remedy = f"Give the losses, or a fitting.severity such as {example}"
            problems.append(Problem(f"{lack} claim size", remedy))
        elif not np.isfinite(
            mean := declared("fitting.severity", size.family, size.parameters).mean
        ):
            message = f"the {size.family} severity of segment {segment} has no finite mean"
            problems.append(Problem(message, "Choose another in fitting.severity"))
        else:
            claims = rate * (exposure or 1)
            rows.append({"segment": segment, "ultimate_count": claims, "ultimate": claims * mean})
    if problems:
        raise InputError(problems)
    return DataFrame(rows).assign(count_source=DECLARED, losses_source=DECLARED)
