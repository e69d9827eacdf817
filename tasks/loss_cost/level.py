"""Brings each origin's recorded losses and counts to ground-up, under its own terms and mix.

The base's mean claim μ is that at which the fitted shape, cut as the past was, gives the mean claim
that was recorded. So a policy with unchanged terms costs what it did, whatever the shape.
"""

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, floats, ratio
from losscost.actuarial.distributions import Severity
from losscost.engine.checks import Checks
from losscost.engine.segments import report
from losscost.tasks.fit.selected import claim_shapes, fitted_means
from losscost.tasks.fit.severity import LEAST_SEEN
from losscost.tasks.study.bases import PAID, WHOLE, bases_of, has_terms
from losscost.tasks.study.mix import Past
from losscost.tasks.study.trend import LEAST_RESPONSE

REACH = 1.5
"""How far the level may move a shape from the scale at which it was fitted to real claims."""


def grossed_up(
    origins: DataFrame,
    mix: DataFrame,
    loss_bases: DataFrame,
    fits: DataFrame | None,
    checks: Checks,
) -> DataFrame:
    """The origins with `ground_up_factor`, `count_factor`, `insured_share` and trended figures.

    They come with `loaded` as recorded, and leave with it ground-up.
    """
    level, listed = bases_of(loss_bases, "level"), bases_of(loss_bases, "claims")
    shapes, means = ({}, {}) if fits is None else (claim_shapes(fits), fitted_means(fits))
    origins = origins.assign(ground_up_factor=1.0, insured_share=1.0, is_ground_up=True)
    origins["trended_count"] = (
        origins["ultimate_count"] * origins["count_factor"] * origins["frequency_factor"]
    )
    with_terms = origins["segment"][origins["mix_group"].isin(mix["mix_group"][has_terms(mix)])]
    unsolved = []
    for name in sorted({*with_terms, *(name for name, basis in level.items() if basis.is_cut)}):
        rows = origins[origins["segment"] == name]
        used = rows[rows["in_window"]]
        if name not in shapes or not (used["loaded"].sum() > 0 and used["trended_count"].sum() > 0):
            continue
        shape, basis = shapes[name], level.get(name, WHOLE)
        scale = means[name] * listed[name].growth if name in means and name in listed else None
        past = Past.of(used, mix, basis)
        losses, counts = floats(used["loaded"]), floats(used["trended_count"])
        mean = _base_mean(past, shape, losses, counts, scale)
        if mean is None:
            unsolved.append(name)
            mean = float(losses.sum() / counts.sum())
        # Trended claims meet the same terms, so inflation wears a deductible down.
        paid = Past.of(rows.assign(severity_factor=1.0), mix, PAID).shares(shape, mean)[1]
        # An origin whose policies are too few to show its terms takes those of a neighbour.
        insured = rows.assign(paid=paid)["paid"].where(rows["terms_known"] | basis.net)
        origins.loc[rows.index, "insured_share"] = insured.ffill().bfill().fillna(1)
        if basis.is_cut:
            claims_seen, losses_seen = Past.of(rows, mix, basis).shares(shape, mean)
            # Where μ is the fit's own, the counts give way so that the losses are still reproduced.
            surplus = past.mean_implied(shape, mean, losses, counts) / mean
            origins.loc[rows.index, "ground_up_factor"] = 1 / losses_seen
            origins.loc[rows.index, "count_factor"] *= surplus / claims_seen
            # A shape that has next to no claim below what could be recorded stops there.
            stops_short = (
                past.lens.floor.min() > 0
                and shape.quantile(1e-3) * mean > past.lens.floor.min() / 2
            )
            is_seen = min(claims_seen.mean(), losses_seen.mean()) > LEAST_SEEN
            origins.loc[rows.index, "is_ground_up"] = is_seen and not stops_short
    message = (
        "No size of claim makes the past terms of {segments} give its mean claim, so only its "
        "losses are reproduced. Check experience.losses, and the units of the terms."
    )
    report(checks.warn, "terms_unlike_losses", message, unsolved)
    return origins.assign(
        trended_ultimate=origins["trended_ultimate"] * origins["ground_up_factor"],
        loaded=origins["loaded"] * origins["ground_up_factor"],
        trended_count=origins["ultimate_count"]
        * origins["count_factor"]
        * origins["frequency_factor"],
    )


def _base_mean(
    past: Past, shape: Severity, losses: Floats, counts: Floats, fitted: float | None
) -> float | None:
    """μ. Above a high threshold the mean claim recorded says little of it, and the fit's stands."""
    if not past.basis.is_cut:
        units = floats(past.origins["exposure"].fillna(1) * past.origins["frequency_mix"])
        return float(
            losses.sum() / counts.sum() / np.average(past.origins["severity_mix"], weights=units)
        )
    if fitted is None:
        return past.mean_from_totals(shape, losses, counts)
    low, high = (
        past.mean_implied(shape, fitted * each, losses, counts) for each in (1 / REACH, REACH)
    )
    response = 1 - np.log(ratio(high, low)) / np.log(REACH**2)
    if response < LEAST_RESPONSE:
        return fitted
    return past.solve_mean(shape, losses, counts, (fitted / REACH, fitted * REACH)) or fitted
