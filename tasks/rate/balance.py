"""The off-balance: what a segment's relativities average, and so what its base rate is."""

import numpy as np
from pandas import DataFrame

from losscost.engine.checks import Checks
from losscost.engine.segments import report
from losscost.tasks.study.mix import REPRESENTATIVE_SHARE


def balanced(
    bases: DataFrame, origins: DataFrame, policies: DataFrame, checks: Checks
) -> DataFrame:
    """The segments that have policies, each with its average relativities.

    The loss cost is an average over the past mix of policies, so that is what to balance on. Where
    the policies do not reach into the past, their own mix has to stand for it.
    """
    origins = origins[origins["in_window"] & (origins["mix_source"] != "none")]
    claims = origins["exposure"] * origins["frequency_mix"]
    is_own = origins["mix_source"].isin(["own", "nearest"]) | (
        origins["exposure_source"] == "policies"
    )
    parts = origins[["segment", "exposure", "months"]].assign(
        claims=claims, losses=claims * origins["severity_mix"], is_own=is_own
    )
    sums = parts.groupby("segment").sum(min_count=1).reindex(bases.index).dropna(subset="exposure")
    bases = bases.loc[sums.index].assign(
        balanced_on=np.where(sums["is_own"], "experience", "policies"),
        frequency_off_balance=sums["claims"] / sums["exposure"],
        severity_off_balance=sums["losses"] / sums["claims"],
    )
    assumed = sums[bases["balanced_on"] == "policies"]
    units = policies.groupby("segment")["exposure"].sum().reindex(assumed.index)
    few = units < REPRESENTATIVE_SHARE * 12 * assumed["exposure"] / assumed["months"]
    message = "Base rates of {segments} take the mix of the policies priced as that of the past."
    report(checks.info, "balanced_on_policies", message, units.index[~few])
    message += (
        f" They have under {REPRESENTATIVE_SHARE:.0%} of a past year's exposure, and are charged "
        "its loss cost on average however they are rated. Add the other policies, or set "
        "rating.off_balance = false."
    )
    report(checks.warn, "balanced_on_few_policies", message, units.index[few])
    return bases
