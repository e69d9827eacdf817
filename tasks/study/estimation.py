"""The methods that estimate relativities from the past of one segment, or of all pooled."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Literal

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Flags, Floats, Integers, floats
from losscost.actuarial.ratemaking import (
    glm_relativities,
    loss_cost_differentials,
    loss_ratio_differentials,
)
from losscost.schemas.problems import InputError, Problem, suggest
from losscost.schemas.spec.rating import Rating

DOUBTS = {
    "glm_aliased": "Some levels only occur together in {segments}, so their separate relativities "
    "are arbitrary. Drop a factor or merge levels.",
    "glm_not_converged": "The GLM for {segments} did not converge. Drop a factor or merge levels.",
    "glm_no_amounts": "No claim amount is linked to a policy in {segments}, so severity is not "
    "rated. Add policy_id to the claims, or set rating.severity_factors = [].",
}


@dataclass(frozen=True)
class Levels:
    """One factor, over the rows of a past."""

    names: list[str]
    of_row: Integers
    base: int
    has_claims: Flags

    def totals(self, values: "Floats | pd.Series[float]") -> Floats:
        return floats(np.bincount(self.of_row, values, len(self.names)))

    def from_base(self) -> Integers:
        """A numbering of the levels in which the base is 0. It is its own inverse."""
        order = np.arange(len(self.names))
        order[[0, self.base]] = self.base, 0
        return order


@dataclass(frozen=True)
class Estimates:
    """By factor and level. A factor that is left out has relativities of 1."""

    frequency: dict[str, Floats]
    severity: dict[str, Floats]
    doubts: frozenset[str] = frozenset()


def evidence(past: DataFrame, rating: Rating) -> "pd.Series[float]":
    """What a level must have some of for its relativity to be above zero."""
    if "amount" not in past:
        return past["count"]
    # A gamma cannot fit nil claims, so frequency must not count them either.
    return past["sized" if rating.method in ("glm", "smooth") else "amount"]


def _glm(past: DataFrame, factors: Mapping[str, Levels], rating: Rating) -> Estimates:
    if find_spec("glum") is None:
        remedy = 'Run pip install glum, or set rating.method = "loss_cost"'
        raise InputError(Problem('rating.method = "glm" needs glum, which is missing', remedy))
    # A level with no claim would run off to zero; its rows tell nothing of the other levels.
    claims = evidence(past, rating)
    rows = claims.groupby(past["period"]).transform("sum").to_numpy() > 0
    for levels in factors.values():
        rows = rows & levels.has_claims[levels.of_row]
    expected = past["exposure"] * past["declared_frequency"]
    frequency, doubts = _fit(past, rows, factors, claims / expected, expected, "poisson")
    names = rating.factors if rating.severity_factors is None else rating.severity_factors
    if "amount" not in past or not names:
        return Estimates(frequency, {}, doubts | ({"glm_no_amounts"} if names else set()))
    means = past["amount"] / past["sized"] / past["declared_severity"]
    rows, chosen = past["sized"].to_numpy() > 0, {name: factors[name] for name in sorted(names)}
    severity, more = _fit(past, rows, chosen, means, past["sized"], "gamma")
    return Estimates(frequency, severity, doubts | more)


def _fit(
    past: DataFrame,
    rows: Flags,
    factors: Mapping[str, Levels],
    ratios: "pd.Series[float]",
    weights: "pd.Series[float]",
    family: Literal["poisson", "gamma"],
) -> tuple[dict[str, Floats], frozenset[str]]:
    """Each segment and origin has its own term, which absorbs trend and development."""
    codes = [levels.from_base()[levels.of_row[rows]] for levels in factors.values()]
    periods = pd.factorize(past["period"][rows], sort=True)[0]
    fit = glm_relativities([*codes, periods], ratios[rows], weights[rows], family)
    found = {
        name: np.append(fitted, np.ones(len(levels.names) - len(fitted)))[levels.from_base()]
        for (name, levels), fitted in zip(factors.items(), fit.relativities, strict=False)
    }
    doubts = {"glm_aliased": fit.aliased, "glm_not_converged": not fit.converged}
    return found, frozenset(name for name, holds in doubts.items() if holds)


def _loss_cost(past: DataFrame, factors: Mapping[str, Levels], rating: Rating) -> Estimates:
    losses = evidence(past, rating)
    exposure = _standardised(past, _with_declared(past), losses)
    found = {
        name: loss_cost_differentials(levels.totals(exposure), levels.totals(losses), levels.base)
        for name, levels in factors.items()
    }
    return Estimates(found, {})


def _loss_ratio(past: DataFrame, factors: Mapping[str, Levels], rating: Rating) -> Estimates:
    current = {name: _current(name, levels, rating) for name, levels in factors.items()}
    premium, losses = past["premium"], evidence(past, rating)
    if not (premium > 0).all():
        charged = [current[name][levels.of_row] for name, levels in factors.items()]
        premium = _with_declared(past) * np.prod(charged, axis=0)
    premium = _standardised(past, premium, losses)
    found = {
        name: loss_ratio_differentials(
            current[name], levels.totals(premium), levels.totals(losses), levels.base
        )
        for name, levels in factors.items()
    }
    return Estimates(found, {})


def _current(factor: str, levels: Levels, rating: Rating) -> Floats:
    given = rating.current[factor]
    for name in (levels.names[level] for level in np.unique(levels.of_row)):
        if name not in given:
            raise InputError(Problem(f"rating.current.{factor} lacks {name!r}", "Add that level"))
    return floats([given.get(name, np.nan) for name in levels.names])


def _with_declared(past: DataFrame) -> "pd.Series[float]":
    severity = past["declared_severity"] if "amount" in past else 1
    return past["exposure"] * past["declared_frequency"] * severity


def _standardised(
    past: DataFrame, volume: "pd.Series[float]", losses: "pd.Series[float]"
) -> "pd.Series[float]":
    """Volume at its period's average cost, so that a class is not cheap for being recent."""
    cost, units = (each.groupby(past["period"]).transform("sum") for each in (losses, volume))
    return volume * cost / units


def base_level(factor: str, names: list[str], exposure: Floats, rating: Rating) -> int:
    """The declared level, or else the largest. `exposure` is zero for a level with no claim."""
    if (declared := rating.base_levels.get(factor)) is None:
        return int(np.argmax(exposure))
    usable = [name for name, units in zip(names, exposure, strict=True) if units]
    if declared not in usable:
        message = f"rating.base_levels.{factor} is {declared!r}, which has no past claims"
        raise InputError(Problem(message, suggest(declared, usable)))
    return names.index(declared)


METHODS: Mapping[str, Callable[[DataFrame, Mapping[str, Levels], Rating], Estimates]] = {
    "glm": _glm,
    "loss_cost": _loss_cost,
    "loss_ratio": _loss_ratio,
}
