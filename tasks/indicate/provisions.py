"""From a loss ratio to a rate change, as in Werner and Modlin, Basic Ratemaking, chapters 7 to 12.

change = ((losses + catastrophes) × LAE factor + reinsurance + fixed expense) / permissible − 1
"""

from datetime import date

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, floats
from losscost.actuarial.ratemaking import indicated_change
from losscost.engine.checks import Checks
from losscost.engine.segments import report
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.spec.indication import Complement, Indication
from losscost.schemas.spec.premiums import Loadings
from losscost.tasks.study.periods import instant
from losscost.tasks.study.projection import Projection, by_segment

NOTABLE_GAP = 0.02
"""Between the changes that a permissible loss ratio and the loadings would each indicate."""


def with_provisions(
    table: DataFrame,
    indication: Indication,
    permissible: object,
    loadings: Loadings,
    checks: Checks,
) -> DataFrame:
    """Add what the premium must pay for beside the losses, and the change that the experience
    indicates. A declared permissible loss ratio stands in for all of the loadings.
    """
    segment = table["segment"]

    def setting(name: str) -> Floats:
        return by_segment(getattr(indication, name), segment)

    def over_rate(cost: Floats | float) -> Floats:
        return floats(np.where(cost == 0, 0.0, cost / table["current_rate"]))

    catastrophes = table["loss_ratio"] * setting("catastrophe_load")
    table = table.assign(
        catastrophe_ratio=catastrophes + over_rate(setting("catastrophe_cost")),
        lae_factor=(1 + setting("alae")) * (1 + setting("ulae")),
        reinsurance_ratio=setting("reinsurance_ratio") + over_rate(setting("reinsurance_cost")),
    )
    losses = (table["loss_ratio"] + table["catastrophe_ratio"]) * table["lae_factor"]
    costs = losses + table["reinsurance_ratio"]

    declared = by_segment(permissible, segment, np.nan)
    is_declared = ~np.isnan(declared)
    has_loadings = any(value for _, value in loadings)
    left = (1 - loadings.variable_expense) / (1 + loadings.profit_margin)
    stated = by_segment(indication.fixed_expense_ratio, segment, np.nan)
    loaded = over_rate(loadings.fixed_expense + loadings.fixed_profit)
    loaded = np.where(np.isnan(stated), loaded, stated + over_rate(loadings.fixed_profit))
    table = table.assign(
        loss_and_lae_ratio=losses,
        fixed_expense_ratio=np.where(is_declared, np.nan_to_num(stated), loaded),
        permissible_loss_ratio=np.where(is_declared, declared, left),
        source=np.where(is_declared, "declared", "loadings" if has_loadings else "default"),
    )
    change = indicated_change(costs + table["fixed_expense_ratio"], table["permissible_loss_ratio"])

    message = (
        "The rate change indicated for {segments} leaves nothing for expenses or profit. "
        "Give [loadings], or set experience.permissible_loss_ratio."
    )
    report(checks.warn, "no_permissible_loss_ratio", message, segment[table["source"] == "default"])
    if has_loadings:
        gap = np.abs(indicated_change(costs + loaded, left) - change)
        message = (
            "The rate change indicated for {segments} follows experience.permissible_loss_ratio, "
            f"and [loadings] would move it by up to {np.nan_to_num(gap).max():.1%}. Remove the "
            "first to follow the loadings, or add indication.fixed_expense_ratio to it."
        )
        report(checks.warn, "targets_disagree", message, segment[gap > NOTABLE_GAP])
    message = (
        "No rate change is indicated for {segments}: a cost is given per unit of exposure, and "
        "there is only premium. Add exposure, or use indication.fixed_expense_ratio, "
        "reinsurance_ratio and catastrophe_load."
    )
    report(checks.warn, "indication_left_out", message, segment[np.isnan(change)])
    return table.assign(experience_change=change, indicated_change=change)[~np.isnan(change)]


def with_complement(
    table: DataFrame, trends: DataFrame, projection: Projection, priced_from: date, rule: Complement
) -> DataFrame:
    """Blend the change with that of trended present rates."""
    segment = table["segment"]
    credibility = np.minimum(np.sqrt(table["claims"] / rule.full_standard), 1)
    if rule.credibility is not None:
        credibility = np.full(len(table), rule.credibility)
    if (uncounted := np.isnan(credibility)).any():
        message = (
            f"indication.complement needs claim counts for {listing(segment[uncounted].unique())}"
        )
        raise InputError(Problem(message, "Add them, or set indication.complement.credibility"))
    # In a backfill the present rates may be later than the period priced, and are trended back.
    years = (instant(priced_from) - _last_review(segment, projection, rule)) / 12
    applied = trends.pivot(index="segment", columns="variable", values="rate").reindex(segment)
    exposure = by_segment(projection.trend.exposure, segment)
    net = projection.factor("frequency", segment, applied["frequency"], years)
    net *= projection.factor("severity", segment, applied["severity"], years)
    net /= projection.factor("exposure", segment, exposure, years)
    net /= projection.factor("premium", segment, table["premium_trend"], years)
    left = (1 + by_segment(rule.indicated, segment)) / (1 + by_segment(rule.taken, segment))
    complement = left * net - 1
    return table.assign(
        credibility=credibility,
        net_trend_factor=net,
        complement_change=complement,
        indicated_change=credibility * table["experience_change"] + (1 - credibility) * complement,
    )


def _last_review(segments: "pd.Series[str]", projection: Projection, rule: Complement) -> Floats:
    """When each segment's present rates were meant to start, in months."""
    changes = projection.experience.rate_changes
    found = []
    for segment in segments:
        dates = [change.date for change in changes if change.segment in (None, segment)]
        if not (start := rule.rates_from or max(dates, default=None)):
            message = f"indication.complement needs the date of the present rates of {segment}"
            raise InputError(Problem(message, "Set indication.complement.rates_from"))
        found.append(instant(start))
    return floats(found)
