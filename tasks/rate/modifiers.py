"""Experience rating: each policy's past claims against those that its tariff expected."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, Integers, floats, ratio
from losscost.engine.checks import Checks
from losscost.engine.segments import report
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.spec.experience import CredibilityRule
from losscost.tasks.loss_cost.blending import Risks, TooLittleExperienceError, blended, refusal
from losscost.tasks.study.history import History

KEY = "credibility.policies"
EXTREME_MODIFIER = 5.0
"""A policy's past that multiplies or divides its price by more than this gets a warning."""
OVERSTATED = 2.0
"""How many times the effect that repeat claims support a claim may have without a warning."""


@dataclass(frozen=True)
class _Figures:
    """By record, in claims of the size expected: total / weight is actual over expected."""

    total: Floats
    weight: Floats
    reciprocals: Floats | None = None


def policy_credibility(
    history: History,
    relativities: tuple[Floats, Floats],
    segments: DataFrame,
    rule: CredibilityRule,
    checks: Checks,
) -> DataFrame:
    """A row for each variable and policy priced, in the order of the policies.

    `relativities` are each record's, of frequency and of severity. Lapsed policies help to
    estimate how risks vary.
    """
    priced = history.records.priced
    position = np.full(len(history.records.latest), -1)
    position[history.records.risk[priced]] = np.arange(len(priced))
    parts = []
    for variable in rule.variables:
        figures = _figures(history, *relativities, variable)
        for segment, policies, risks in _risks(history, figures, segments, variable):
            if not (position[policies] >= 0).any():
                continue
            part = _blend(segment, risks, rule, checks).assign(position=position[policies])
            parts.append(part[part["position"] >= 0])
    table = pd.concat(parts).sort_values("position", kind="stable")
    if "between_variance" in table:
        message = "Policies of {segments} differ by no more than chance, so have zero credibility."
        alike = table["segment"][table["between_variance"] <= 0].unique()
        report(checks.warn, "no_between_variance", message, alike)
    ids = history.records.rows["policy_id"].array[priced[table["position"]]]
    if (free := table["estimate"].to_numpy() <= 0).any():
        message = f"{KEY} gives policy {ids[free][0]}, which has had no claim, a premium of zero"
        raise InputError(Problem(message, "Raise its full_standard, or use another method"))
    table = table.assign(policy_id=ids)
    _check_extremes(table, checks)
    return table


def policy_experience(
    history: History, relativities: tuple[Floats, Floats], rule: CredibilityRule
) -> DataFrame:
    """For each variable, the past periods of the policies priced, under the segment priced."""
    records = history.records
    past = history.required_past()
    is_priced = np.isin(records.risk, records.risk[records.priced])
    periods = records.rows[["policy_id", "origin", "origin_start", "origin_months"]].assign(
        segment=records.rows["segment"].array[records.latest[records.risk]],
        exposure=past.exposure,
        amount=np.nan if past.amount is None else past.amount,
    )
    parts = []
    for variable in rule.variables:
        figures = _figures(history, *relativities, variable)
        part = periods.assign(variable=variable, actual=figures.total, weight=figures.weight)
        parts.append(part[is_priced & (figures.weight > 0)])
    return pd.concat(parts)


def _blend(segment: str, risks: Risks, rule: CredibilityRule, checks: Checks) -> DataFrame:
    """One segment's policies, lapsed ones included."""
    try:
        if not risks.weights.any():
            remedy = "Add its policies of past origins, with their claims"
            raise TooLittleExperienceError("finds no past claim of a policy", remedy)
        rows = blended(risks, rule)
    except TooLittleExperienceError as error:
        raise refusal(f"{KEY}, in {segment},", error) from None
    if rule.method == "semiparametric":
        _check_between_variance(segment, risks, rows["between_variance"].iloc[0], checks)
    return rows.assign(segment=segment)


def _check_between_variance(segment: str, risks: Risks, between: float, checks: Checks) -> None:
    """A mixed Poisson count with mean w has E[N(N − 1)] = w²(1 + between), whatever w is.

    The usual estimator divides by w, so claims on brief exposures can rule it. One claim
    multiplies a policy's modifier by 1 + between.
    """
    pairs = np.sum(risks.totals * (risks.totals - 1))
    supported = max(float(pairs / np.sum(risks.weights**2)) - 1, 0)
    if 1 + between > OVERSTATED * (1 + supported):
        rule = f'{{ method = "buhlmann_straub", on = "frequency", k = {ratio(1, supported):.3g} }}'
        checks.warn(
            "between_variance_overstated",
            f"In {segment}, a first claim multiplies a policy's price by {1 + between:.1f}, but "
            f"repeat claims support only {1 + supported:.1f}: claims on brief exposures inflate "
            f"the estimate. {f'Set {KEY} = {rule}' if supported else f'Remove {KEY}'}.",
            segment,
        )


def _check_extremes(table: DataFrame, checks: Checks) -> None:
    modifiers = table["estimate"]
    extreme = table["policy_id"][~modifiers.between(1 / EXTREME_MODIFIER, EXTREME_MODIFIER)]
    if len(extreme):
        checks.warn(
            "extreme_modifiers",
            f"{KEY} multiplies prices by {modifiers.min():.3g} to {modifiers.max():,.1f}, and "
            f"moves policy {listing(extreme.unique())} over {EXTREME_MODIFIER:g}-fold. See "
            "policy_credibility. To temper it, give less credibility, or cap large claims.",
        )


def _figures(history: History, frequency: Floats, severity: Floats, variable: str) -> _Figures:
    """Expectations add to the claims of each segment and origin, so trend and delay cancel."""
    past, period = history.required_past(), history.period + 1

    def scaled(expected: Floats, actual: Floats) -> Floats:
        return ratio(np.bincount(period, actual), np.bincount(period, expected), 0.0)[period]

    claims = past.exposure * frequency
    claims = claims * scaled(claims, past.count)
    if variable == "frequency":
        return _Figures(past.count, claims)
    if past.amount is None or past.sized is None or past.reciprocals is None:
        remedy = 'Add policy_id to the claims, or give it on = "frequency"'
        raise InputError(Problem(f"{KEY} needs claim amounts to blend {variable}", remedy))
    weight = past.sized if variable == "severity" else claims
    mean_claim = severity * scaled(weight * severity, past.amount)
    total = ratio(past.amount, mean_claim, 0.0)
    return _Figures(total, weight * (mean_claim > 0), past.reciprocals * mean_claim)


def _risks(
    history: History, figures: _Figures, segments: DataFrame, variable: str
) -> Iterator[tuple[str, Integers, Risks]]:
    """A policy belongs to the segment of its last record."""
    codes, names = pd.factorize(
        history.records.rows["segment"].iloc[history.records.latest], sort=True
    )
    about = segments.set_index("segment").reindex(names)
    of_record = codes[history.records.risk]
    groups = np.split(np.argsort(of_record, kind="stable"), np.cumsum(np.bincount(of_record))[:-1])
    for code, rows in enumerate(groups):
        policies, risk = np.unique(history.records.risk[rows], return_inverse=True)
        weight, reciprocals = figures.weight[rows], figures.reciprocals
        yield (
            names[code],
            policies,
            Risks(
                risk,
                figures.total[rows],
                weight,
                variable,
                claims=floats(np.bincount(risk, weight)),
                severity_cv=about["severity_cv"].iloc[code],
                claim_chance=about["frequency"].iloc[code],
                reciprocals=None
                if reciprocals is None
                else floats(np.bincount(risk, reciprocals[rows])),
            ),
        )
