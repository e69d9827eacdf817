"""The off-balance: what a segment's relativities average, and so what its base rate is."""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Integers
from losscost.actuarial.ratemaking import off_balance
from losscost.engine.checks import Checks
from losscost.engine.segments import report
from losscost.schemas.spec.rating import Rating
from losscost.tasks.rate.history import History
from losscost.tasks.rate.tariff import Tariff

REPRESENTATIVE_SHARE = 0.25


def balanced(
    bases: DataFrame,
    tariff: Tariff,
    history: History,
    priced: Integers,
    segments: DataFrame,
    rating: Rating,
    checks: Checks,
) -> DataFrame:
    """The segments that have policies, each with its average relativities.

    The loss cost is an average over the past mix of policies, so that is what to balance on. Where
    the policies do not reach into the past, their own mix has to stand for it.
    """
    cells, records = tariff.cells, history.records
    bases = bases[bases.index.isin(cells.segment.names)].copy()
    if not rating.off_balance:
        return bases
    segment = cells.segment.of_cell[cells.of_record]
    has_past = np.bincount(segment, history.is_past) > 0
    in_mix = history.is_past.copy()
    in_mix[priced] |= ~has_past[segment[priced]]
    mix = np.bincount(cells.of_record, records["exposure"] * in_mix)
    dated = np.bincount(segment, history.is_past & records["origin"].notna()) > 0
    own_exposure = set(segments["segment"][segments["exposure_source"] == "policies"])
    frequency, severity = tariff.product("frequency"), tariff.product("severity")
    # Cells are numbered segment by segment.
    bounds = np.searchsorted(cells.segment.of_cell, np.arange(len(cells.segment.names) + 1))
    for code, name in enumerate(cells.segment.names):
        own = slice(bounds[code], bounds[code + 1])
        if name in bases.index and mix[own].any():
            bases.loc[name, ["balanced_on", "frequency_off_balance", "severity_off_balance"]] = [
                "experience" if dated[code] or name in own_exposure else "policies",
                off_balance(mix[own], frequency[own]),
                off_balance(mix[own] * frequency[own], severity[own]),
            ]
    units = pd.Series(np.bincount(cells.segment.of_cell, mix), cells.segment.names)
    _report_assumed_mix(units[bases.index[bases["balanced_on"] == "policies"]], history, checks)
    return bases


def _report_assumed_mix(units: "pd.Series[float]", history: History, checks: Checks) -> None:
    past = history.experience.groupby("segment")[["exposure", "origin_months"]].sum(min_count=1)
    yearly = (12 * past["exposure"] / past["origin_months"].astype(float)).reindex(units.index)
    few = units < REPRESENTATIVE_SHARE * yearly
    message = "Base rates of {segments} take the mix of the policies priced as that of the past."
    report(checks.info, "balanced_on_policies", message, units.index[~few])
    message += (
        f" They have under {REPRESENTATIVE_SHARE:.0%} of a past year's exposure, and are charged "
        "its loss cost on average however they are rated. Add the other policies, or set "
        "rating.off_balance = false."
    )
    report(checks.warn, "balanced_on_few_policies", message, units.index[few])
