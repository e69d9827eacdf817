"""The indicated change in current rates."""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.ratemaking import gross_rate, indicated_change
from losscost.engine.checks import Checks
from losscost.engine.segments import for_segments, report

NOTABLE_GAP = 0.1


def rate_indications(
    origins: DataFrame,
    costs: DataFrame,
    blends: DataFrame | None,
    policies: DataFrame | None,
    permissible: object,
    checks: Checks,
) -> DataFrame | None:
    """By the loss-ratio and the pure-premium method, where each has a premium to compare with."""
    charged = origins[origins["on_level_premium"] > 0]
    if policies is not None:
        policies = policies.loc[policies["premium"].notna(), ["segment", "exposure", "premium"]]
    if charged.empty and (policies is None or policies.empty):
        if permissible:
            message = "No rate change is indicated, as there is no premium. Add earned_premium."
            checks.warn("no_current_premium", message)
        return None
    pure = costs["pure_premium"]
    sums = charged.groupby("segment")[["loaded", "on_level_premium", "exposure"]].sum(min_count=1)
    average = sums["on_level_premium"] / sums["exposure"]
    ratios = (pure / average).dropna()
    ratios = ratios.combine_first((sums["loaded"] / sums["on_level_premium"])[average.isna()])
    if blends is not None:
        ratios.update(blends[blends["variable"] == "loss_ratio"].set_index("segment")["estimate"])
    current = _current_rates(charged, policies)
    by_method = {
        "loss_ratio": DataFrame({"loss_ratio": ratios, "current_rate": average}),
        "pure_premium": DataFrame({"loss_ratio": pure / current, "current_rate": current}),
    }
    table = pd.concat(by_method, names=["method", "segment"]).reset_index()
    table = table[table["loss_ratio"] > 0].sort_values(["segment", "method"])
    declared = for_segments(permissible, table["segment"]).to_numpy(np.float64, na_value=np.nan)
    share = np.nan_to_num(declared, nan=1.0)
    message = (
        "The rate change indicated for {segments} leaves nothing for expenses or profit. "
        "Set experience.permissible_loss_ratio."
    )
    report(checks.warn, "no_permissible_loss_ratio", message, table["segment"][np.isnan(declared)])
    _report_disagreement(table, checks)
    return table.assign(
        permissible_loss_ratio=share,
        source=np.where(np.isnan(declared), "default", "declared"),
        indicated_change=indicated_change(table["loss_ratio"], share),
        indicated_rate=gross_rate(pure.reindex(table["segment"]), share),
    )


def _report_disagreement(indications: DataFrame, checks: Checks) -> None:
    ratios = indications.groupby("segment")["loss_ratio"]
    gaps = ratios.max() / ratios.min() - 1
    message = (
        f"The two rate changes indicated for {{segments}} are over {NOTABLE_GAP:.0%} apart, as "
        "past premium per unit is unlike today's. List experience.rate_changes, or check the mix."
    )
    report(checks.warn, "indications_disagree", message, gaps.index[gaps > NOTABLE_GAP])


def _current_rates(charged: DataFrame, policies: DataFrame | None) -> "pd.Series[float]":
    """Premium per unit of exposure: the policies', or else the latest origin's at current rates."""
    rates = (charged["on_level_premium"] / charged["exposure"]).groupby(charged["segment"]).last()
    if policies is not None:
        sums = policies.groupby("segment").sum()
        rates = (sums["premium"] / sums["exposure"])[(sums > 0).all(axis=1)].combine_first(rates)
    return rates.dropna()
