"""The step `tariff`: what it reads, what it writes, and the order of its work."""

from typing import Annotated

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, floats, ratio
from losscost.actuarial.pricing import load_premium
from losscost.engine.checks import Checks
from losscost.engine.segments import report
from losscost.engine.step import Outputs, Setting, step
from losscost.schemas.columns import filled
from losscost.schemas.keys import has_repeats, numbered
from losscost.schemas.spec.indication import Indication
from losscost.schemas.spec.premiums import Loadings
from losscost.schemas.spec.tariff import Tariff
from losscost.schemas.tables import tariff as tables
from losscost.tasks.fit.selected import claim_shapes
from losscost.tasks.rate.step import NEEDS_POLICIES
from losscost.tasks.tariff import dislocation, rules
from losscost.tasks.tariff.algorithm import Values, work_out_only
from losscost.tasks.tariff.curves import cover_curves
from losscost.tasks.tariff.rates import indicated_totals, rebalancing, technical_rates

NOTABLE_DEPARTURE = 0.05
NOTABLE_REBALANCING = 0.1
NOTABLE_SUBSIDY = 0.01
SCALED = ["base_rate", "risk_rate", "fixed_rate"]


@step(
    tables.TARIFF_RATES,
    tables.TARIFF_BALANCE,
    tables.COVER_CURVES,
    tables.TARIFF_PREMIUMS,
    tables.DISLOCATION,
    tables.DISLOCATION_BY_LEVEL,
    needs=NEEDS_POLICIES,
)
def tariff(
    premiums: DataFrame,
    policies: DataFrame,
    base_rates: DataFrame,
    fits: DataFrame,
    policy_ratings: DataFrame | None,
    rating_cells: DataFrame | None,
    rate_indications: DataFrame | None,
    settings: Annotated[Tariff, Setting("tariff")],
    loadings: Loadings,
    indication: Indication,
    checks: Checks,
) -> Outputs:
    """Fit rates to the technical premiums, apply the minimum and the caps, and rebalance."""
    number, names = numbered(policies["segment"])
    shapes = claim_shapes(fits)
    curves = cover_curves({name: shapes[name] for name in names})
    rates = _loaded(base_rates.set_index("segment").loc[names], loadings)
    values = _risks(policies, policy_ratings) | {"segment_number": number + 1}
    covering = [rules.segment_rates(rates), *rules.cover_factors(curves)]
    values = work_out_only(("cover_factor", "risk_factor", "fixed_rate"), covering, values)
    charged = policies[["policy_id", "segment"]].assign(
        current_premium=policies["premium"], technical_premium=floats(premiums["final_premium"])
    )
    rates = technical_rates(rates, values, floats(charged["technical_premium"]))
    rates["target_total"] = rates["technical_total"]
    if settings.target == "indication":
        rates["target_total"] = indicated_totals(rates, charged, rate_indications)
        level = ratio(rates["target_total"], rates["technical_total"], 1.0)
        rates[SCALED] = rates[SCALED].mul(level, axis=0)

    perils = has_repeats(policies["policy_id"])
    limits = (settings.minimum_premium, settings.max_increase, settings.max_decrease)
    charging = rules.charging(*limits, perils)

    def charge(rates: DataFrame) -> Values:
        pricing = [rules.segment_rates(rates), rules.TABLE_PREMIUM, *charging]
        return work_out_only(("table_premium", "capped_premium", "premium"), pricing, values)

    found = charge(rates)
    balance = _before_rebalancing(found, rates, settings) | {"perils": perils, "rebalancing": 1.0}
    is_held = any(held.any() for held in _holds(found).values())
    is_reached = not is_held
    if settings.rebalance and is_held:
        factor = rebalancing(charging, found, balance["target_total"])
        is_reached = factor is not None
        balance["rebalancing"] = factor or 1.0
        rates[SCALED] *= balance["rebalancing"]
        found = charge(rates)
    charged = charged.assign(
        premium=found["premium"],
        table_premium=found["table_premium"],
        change=ratio(found["premium"], found["current_premium"]) - 1,
        held_by=_held_by(found),
    )
    rates["tariff_total"] = np.bincount(number, found["premium"])
    balance["tariff_total"] = rates["tariff_total"].sum()
    # To the cent, or the last digits of two large totals would be the whole figure.
    balance["shortfall"] = round(balance["target_total"] - balance["tariff_total"], 2)
    if is_held:
        _review_balance(balance, is_reached, checks)
    _review_settings(settings, indication, rates, charged, checks)
    outputs = {
        tables.TARIFF_RATES: rates,
        tables.TARIFF_BALANCE: DataFrame([balance]),
        tables.COVER_CURVES: curves,
        tables.TARIFF_PREMIUMS: charged,
    }
    if (is_renewed := charged["current_premium"] > 0).any():
        cell = np.nan if policy_ratings is None else policy_ratings["cell"]
        renewed = charged.assign(cell=cell)[is_renewed]
        outputs[tables.DISLOCATION] = dislocation.by_change(renewed)
        outputs[tables.DISLOCATION_BY_LEVEL] = dislocation.by_level(renewed, rating_cells)
    return outputs


def _loaded(bases: DataFrame, loadings: Loadings) -> DataFrame:
    """Rates with expenses and profit, and as yet no risk load."""
    fixed = loadings.fixed_expense + loadings.fixed_profit
    shares = loadings.variable_expense, loadings.profit_margin
    return (
        bases.rename_axis("segment")
        .reset_index()
        .assign(
            base_rate=load_premium(floats(bases["base_rate"]), 0, *shares),
            risk_rate=0.0,
            fixed_rate=float(load_premium(0, fixed, *shares)),
        )
    )


def _risks(policies: DataFrame, ratings: DataFrame | None) -> Values:
    values: Values = {
        term.name: filled(policies[term.column], term.default or 0) for term in rules.PLAIN_TERMS
    }
    frequency = severity = np.ones(len(policies))
    if ratings is not None:
        frequency = floats(ratings["frequency_relativity"] * ratings["frequency_modifier"])
        severity = floats(ratings["severity_relativity"] * ratings["severity_modifier"])
    return values | {
        "policy_id": policies["policy_id"],
        "relativity": frequency * severity,
        "severity": severity,
    }


def _before_rebalancing(found: Values, rates: DataFrame, settings: Tariff) -> dict[str, float]:
    capped = found["capped_premium"].sum()
    is_raised = _holds(found)["minimum_premium"]
    return dict(settings) | {
        "target_total": rates["target_total"].sum(),
        "cost_of_caps": found["table_premium"].sum() - capped,
        "gain_from_minimum": (found["premium"] - found["capped_premium"])[is_raised].sum(),
    }


def _holds(found: Values) -> dict[str, Flags]:
    """The policies that each limit moves."""
    capped = found["capped_premium"]
    cut = found["table_premium"] - capped
    return {
        "minimum_premium": found["premium"] - capped > 0.0051,
        "max_increase": cut > 1e-6,
        "max_decrease": cut < -1e-6,
    }


def _held_by(found: Values) -> "pd.Series[str]":
    """The first limit that moves each policy, if any does."""
    holds = _holds(found)
    names = pd.array([*holds, None], "str")
    return pd.Series(names[np.select(list(holds.values()), [0, 1, 2], 3)])


def _review_balance(balance: dict[str, float], is_reached: bool, checks: Checks) -> None:
    cost = balance["cost_of_caps"]
    effects = [f"The caps {'cost' if cost > 0 else 'add'} {abs(cost):,.2f}"] if cost else []
    if balance["gain_from_minimum"]:
        effects.append(f"the minimum adds {balance['gain_from_minimum']:,.2f}")
    finding = " and ".join(effects).capitalize()
    move = balance["rebalancing"] - 1
    if not is_reached:
        shortfall = balance["shortfall"]
        checks.warn(
            "tariff_off_target",
            f"{finding}, so the tariff raises {abs(shortfall):,.2f} "
            f"({abs(shortfall) / max(balance['target_total'], 0.01):.1%}) "
            f"{'less' if shortfall > 0 else 'more'} than its target of "
            f"{balance['target_total']:,.2f}. It is not rebalanced. Widen the limits in [tariff].",
        )
    elif abs(move) > NOTABLE_REBALANCING:
        checks.warn(
            "tariff_rebalanced",
            f"{finding}. To make up for that all rates move by {move:+.1%}, which new business "
            "and the policies within the limits bear. Widen the limits in [tariff].",
        )
    else:
        checks.info("tariff_rebalanced", f"{finding}. All rates move by {move:+.2%} to make it up.")


def _review_settings(
    settings: Tariff, indication: Indication, rates: DataFrame, charged: DataFrame, checks: Checks
) -> None:
    has_caps = settings.max_increase is not None or settings.max_decrease is not None
    if has_caps and not charged["current_premium"].gt(0).any():
        message = "No policy has a current premium, so the caps in [tariff] hold none. Add premium."
        checks.warn("caps_without_premium", message)
    if (rise := settings.max_increase or 0) > 1:
        meant = rise - 1 if rise < 2 else rise / 100
        message = f"tariff.max_increase is {rise:g}, which means {rise:,.0%}. "
        checks.warn("implausible_setting", f"{message}If {meant:.0%} is meant, write {meant:.4g}.")
    if indication.adds_costs and settings.target is None:
        message = (
            "The costs in [indication] are not in the technical premiums, which the tariff "
            'raises. Set tariff.target = "indication" to charge for them, or else "premiums".'
        )
        checks.warn("tariff_lacks_costs", message)
    gaps = pd.Series(ratio(rates["tariff_total"], rates["target_total"], 1.0) - 1, rates["segment"])
    if settings.target == "indication" and gaps.max() - gaps.min() > NOTABLE_SUBSIDY:
        checks.warn(
            "segments_off_target",
            f"Within the limits, {gaps.idxmin()} raises {gaps.min():+.1%} against its indicated "
            f"premium, and {gaps.idxmax()} {gaps.max():+.1%}. See tariff_rates.",
        )
    departing = rates[rates["largest_departure"] > NOTABLE_DEPARTURE]
    message = (
        f"The tariff of {{segments}} is up to {departing['largest_departure'].max():.0%} from a "
        "technical premium, though it raises the same total. No table can follow a risk load that "
        "depends on a policy's size, or trend and discount that depend on its dates."
    )
    tell = checks.info if settings == Tariff() else checks.warn
    report(tell, "tariff_departs", message, departing["segment"])
