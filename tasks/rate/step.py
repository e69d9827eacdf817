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
from losscost.schemas.spec.experience import CredibilityRule, Trend
from losscost.schemas.tables import rating as tables
from losscost.schemas.tables.common import WHOLE_BOOK
from losscost.schemas.tables.experience import POLICY_RISKS
from losscost.tasks.rate.balance import balanced
from losscost.tasks.rate.expectation import Expectation
from losscost.tasks.rate.modifiers import policy_credibility, policy_experience
from losscost.tasks.rate.timing import timing_factors
from losscost.tasks.study.history import History, Records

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
    tables.POLICY_RATINGS,
    tables.POLICY_CREDIBILITY,
    tables.POLICY_EXPERIENCE,
    needs=NEEDS_POLICIES,
)
def rate(
    policies: DataFrame,
    policy_records: DataFrame,
    loss_costs: DataFrame,
    segment_experience: DataFrame,
    past_origins: DataFrame,
    loss_bases: DataFrame,
    trends: DataFrame,
    past_claims: DataFrame | None,
    record_ratings: DataFrame | None,
    seasons: DataFrame | None,
    period_priced: DataFrame | None,
    valuation: DataFrame | None,
    fits: DataFrame | None,
    trend: Trend,
    off_balance: Annotated[bool, Setting("rating.off_balance")],
    term_months: Annotated[int, Setting("experience.term_months")],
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
    if record_ratings is not None:
        bases = bases[bases.index.isin(policy_records["segment"].unique())]
        bases = balanced(bases, past_origins, policies, checks) if off_balance else bases
    bases["base_frequency"] = bases["frequency"] / bases["frequency_off_balance"]
    bases["base_severity"] = bases["severity"] / bases["severity_off_balance"]
    bases["base_rate"] = bases["base_frequency"] * bases["base_severity"]
    outputs: Outputs = {}
    if record_ratings is not None or rule:
        history = History(Records(policy_records), past_origins, past_claims)
        rated = record_ratings
        if rated is None:
            rated = DataFrame(
                {"cell": np.nan, "frequency": 1.0, "severity": 1.0}, policy_records.index
            )
        own = rated.iloc[history.records.priced].set_axis(policies.index)
        ratings = outputs[tables.POLICY_RATINGS] = policies[["policy_id", "segment"]].assign(
            cell=own["cell"],
            frequency_relativity=own["frequency"],
            severity_relativity=own["severity"],
            frequency_modifier=1.0,
            severity_modifier=1.0,
        )
        if rule:
            expected = Expectation(history, rated, bases, loss_bases, fits).relativities()
            blends = policy_credibility(history, expected, segment_experience, rule, checks)
            outputs[tables.POLICY_CREDIBILITY] = blends
            outputs[tables.POLICY_EXPERIENCE] = policy_experience(history, expected, rule)
            for variable, estimates in blends.groupby("variable")["estimate"]:
                ratings[MODIFIERS[str(variable)]] = estimates.to_numpy()
    frequency, severity = (
        _figure(variable, bases.loc[names], segment, outputs.get(tables.POLICY_RATINGS))
        for variable in ("frequency", "severity")
    )
    risks = policies.assign(
        pool=pd.array(pool, "str")[segment],
        expected_claims=policies["exposure"] * frequency,
        mean_claim=severity,
    )
    if period_priced is not None and valuation is not None:
        valued = valuation["valuation_date"].iloc[0]
        risks = risks.join(
            timing_factors(policies, valued, period_priced, trends, seasons, trend, term_months)
        )
        risks["expected_claims"] *= risks["frequency_timing"].fillna(1)
        risks["mean_claim"] *= risks["severity_timing"].fillna(1)
    return outputs | {POLICY_RISKS: risks, tables.BASE_RATES: bases.reset_index()}


def _figure(
    variable: str, bases: DataFrame, segment: Integers, ratings: DataFrame | None
) -> Floats:
    """Each policy's frequency or severity: base × relativity × modifier."""
    base = floats(bases[f"base_{variable}"])[segment]
    if ratings is None:
        return base
    return floats(base * ratings[f"{variable}_relativity"] * ratings[f"{variable}_modifier"])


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
