"""The step `rate`: what it reads, what it writes, and the order of its work."""

from collections import Counter
from collections.abc import Mapping
from typing import Annotated

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, Integers, floats
from losscost.engine.checks import Checks
from losscost.engine.segments import refuse_unknown_segments
from losscost.engine.step import NotApplicableError, Outputs, Setting, step
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.spec.experience import CredibilityRule
from losscost.schemas.spec.rating import Rating
from losscost.schemas.tables import rating as tables
from losscost.schemas.tables.common import WHOLE_BOOK
from losscost.schemas.tables.experience import POLICY_RISKS
from losscost.tasks.rate.balance import balanced
from losscost.tasks.rate.history import History
from losscost.tasks.rate.modifiers import policy_credibility
from losscost.tasks.rate.tariff import build_tariff

NEEDS_POLICIES = "policies, exposure and claim counts"
MODIFIERS = {
    "pure_premium": "frequency_modifier",
    "frequency": "frequency_modifier",
    "severity": "severity_modifier",
}
Pools = dict[str, tuple[str, ...]]


@step(
    POLICY_RISKS,
    tables.BASE_RATES,
    tables.RELATIVITIES,
    tables.RATING_CELLS,
    tables.POLICY_RATINGS,
    tables.POLICY_CREDIBILITY,
    needs=NEEDS_POLICIES,
)
def rate(
    policies: DataFrame,
    policy_records: DataFrame,
    loss_costs: DataFrame,
    segment_experience: DataFrame,
    experience: DataFrame,
    observed_claims: DataFrame | None,
    rating: Rating,
    rule: Annotated[CredibilityRule | None, Setting("credibility.policies")],
    pools: Annotated[Pools, Setting("portfolio.pools")],
    checks: Checks,
) -> Outputs:
    """Expected claims = exposure × base frequency × relativities × experience modifier."""
    if policies.empty or segment_experience["trended_count"].isna().all():
        raise NotApplicableError(NEEDS_POLICIES)
    segment, names = pd.factorize(policies["segment"], sort=True)
    costs = loss_costs.set_index("segment")
    _refuse_unpriceable(policies, names, costs)
    pool = _pools(pools, names, {*names, *segment_experience["segment"]})
    bases = costs.dropna().assign(
        balanced_on="none", frequency_off_balance=1.0, severity_off_balance=1.0
    )
    outputs: Outputs = {}
    if rating.all_factors or rule:
        history = History(policy_records, experience, observed_claims, checks)
        priced = history.record_of(policies)
        ones, cell = np.ones(len(policy_records)), None
        relativities = ones, ones
        if rating.all_factors:
            tariff = build_tariff(history, priced, rating, checks)
            bases = balanced(bases, tariff, history, priced, segment_experience, rating, checks)
            relativities, cell = tariff.by_record(), tariff.cells.of_record[priced]
            table = tariff.frame()
            outputs[tables.RELATIVITIES] = table[table["segment"].isin(bases.index)]
            outputs[tables.RATING_CELLS] = tariff.cells.frame(np.unique(cell))
        ratings = outputs[tables.POLICY_RATINGS] = policies[["policy_id"]].assign(
            cell=np.nan if cell is None else cell,
            frequency_relativity=relativities[0][priced],
            severity_relativity=relativities[1][priced],
            frequency_modifier=1.0,
            severity_modifier=1.0,
        )
        if rule:
            blends = outputs[tables.POLICY_CREDIBILITY] = policy_credibility(
                history, priced, relativities, segment_experience, rule, checks
            )
            for variable, estimates in blends.groupby("variable")["estimate"]:
                ratings[MODIFIERS[str(variable)]] = estimates.to_numpy()
    bases["base_frequency"] = bases["frequency"] / bases["frequency_off_balance"]
    bases["base_severity"] = bases["severity"] / bases["severity_off_balance"]
    bases["base_rate"] = bases["base_frequency"] * bases["base_severity"]
    frequency, severity = (
        _figure(variable, bases.loc[names], segment, outputs.get(tables.POLICY_RATINGS))
        for variable in ("frequency", "severity")
    )
    risks = policies.assign(
        pool=pd.array(pool, "str")[segment],
        expected_claims=policies["exposure"] * frequency,
        mean_claim=severity,
    )
    _note_terms(policies, checks)
    return outputs | {POLICY_RISKS: risks, tables.BASE_RATES: bases.reset_index()}


def _figure(
    variable: str, bases: DataFrame, segment: Integers, ratings: DataFrame | None
) -> Floats:
    """Each policy's frequency or severity: base × relativity × modifier."""
    base = floats(bases[f"base_{variable}"])[segment]
    if ratings is None:
        return base
    return floats(base * ratings[f"{variable}_relativity"] * ratings[f"{variable}_modifier"])


def _note_terms(policies: DataFrame, checks: Checks) -> None:
    reduced = (policies["deductible"] > 0) | (policies["coinsurance"] < 1) | (policies["limit"] > 0)
    if reduced.any():
        checks.info(
            "losses_taken_as_ground_up",
            f"Past losses are taken as ground-up, and {reduced.sum():,} policies are priced net of "
            "their terms of cover. If the losses are net already, leave those terms out.",
        )


def _refuse_unpriceable(policies: DataFrame, names: "pd.Index[str]", costs: DataFrame) -> None:
    problems = []
    for name in names.difference(costs.dropna().index):
        lack, remedy = "claim counts", "Add counts to its triangle, or its observed claims"
        if name not in costs.index:
            lack = "usable loss cost"
            remedy = "Give it exposure and losses above zero, or set credibility.segments"
        ids = listing(policies["policy_id"][policies["segment"] == name])
        message = f"segment {name!r} has no {lack}, so its policies cannot be priced: {ids}"
        problems.append(Problem(message, f"{remedy}; or remove them"))
    if problems:
        raise InputError(problems)


def _pools(
    pools: Mapping[str, tuple[str, ...]], names: "pd.Index[str]", known: set[str]
) -> list[str]:
    """The pool of each named segment."""
    refuse_unknown_segments({f"portfolio.pools.{key}": each for key, each in pools.items()}, known)
    listed = Counter(segment for segments in pools.values() for segment in set(segments))
    problems = [
        Problem(f"portfolio.pools puts segment {name!r} in {count} pools", "Keep it in one")
        for name, count in sorted(listed.items())
        if count > 1
    ]
    problems += [
        Problem(f"portfolio.pools.{pool} has no segment", "List some, or remove it")
        for pool, segments in pools.items()
        if not segments
    ]
    if WHOLE_BOOK in pools and not names.isin(list(listed)).all():
        message = f"portfolio.pools.{WHOLE_BOOK} has the name of the pool of unlisted segments"
        problems.append(Problem(message, "Rename it"))
    if problems:
        raise InputError(problems)
    pool_of = {segment: pool for pool, segments in pools.items() for segment in segments}
    return [pool_of.get(name, WHOLE_BOOK) for name in names]
