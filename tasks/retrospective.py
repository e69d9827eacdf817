"""retrospective: the basic premium and insurance charge of a retrospectively rated account."""

from typing import Annotated

from pandas import DataFrame

from losscost.actuarial.aggregate import Discount, Total
from losscost.actuarial.aggregate.pool import pool_claims
from losscost.actuarial.aggregate.textbook import individual_total
from losscost.actuarial.pricing.retrospective import balanced_plan
from losscost.engine.checks import Checks
from losscost.engine.step import NotApplicableError, Outputs, Setting, step
from losscost.engine.workers import Workers
from losscost.schemas.problems import InputError, Problem, listing
from losscost.schemas.spec.tariff import Retrospective
from losscost.schemas.tables.tariff import RETROSPECTIVE_PLANS
from losscost.tasks.simulate.lives import lives_of
from losscost.tasks.simulate.pools import pools_of

NEEDS_PLAN = "[retrospective], and policies that are priced"


@step(RETROSPECTIVE_PLANS, needs=NEEDS_PLAN)
def retrospective(
    policy_risks: DataFrame,
    tariff_premiums: DataFrame,
    fits: DataFrame,
    contagion: DataFrame,
    plan: Annotated[Retrospective, Setting("retrospective")],
    method: Annotated[str, Setting("simulation.method")],
    checks: Checks,
    workers: Workers,
) -> Outputs:
    """Balance each account's plan to its standard premium, on its exact undiscounted loss."""
    if plan.maximum is None:
        raise NotApplicableError(NEEDS_PLAN)
    key = "policy_id" if plan.policies else "pool"
    risks = policy_risks.assign(premium=tariff_premiums["premium"], pool=policy_risks[key])
    if plan.policies:
        risks = risks[risks["policy_id"].isin(plan.policies)].reset_index(drop=True)
        if unknown := sorted(set(plan.policies) - set(risks["policy_id"])):
            message = (
                f"retrospective.policies names {listing(unknown)}, which the run does not price"
            )
            raise InputError(Problem(message, "Correct the policy_id"))
    shock = float(contagion["variance"].iloc[0])
    plans = []
    for account in pools_of(risks, fits, Discount(), workers):
        standard = float(risks["premium"].iloc[account.rows].sum())
        if not standard:
            message = f"{account.name} has no premium, so no plan can be set against it"
            raise InputError(Problem(message, "Leave it out of retrospective.policies"))
        loss: Total
        if method == "individual":  # `simulate` has told what there is to tell of that model
            lives = lives_of(account, risks, shock, Checks())
            loss = individual_total(account.segments, lives, Discount())
        else:
            loss = pool_claims(account.segments, account.moments, Discount()).total(shock)
        minimum, maximum = plan.minimum * standard, plan.maximum * standard
        terms = plan.loss_conversion, plan.tax_multiplier
        found = balanced_plan(loss, standard, minimum, maximum, *terms)
        bounds = {
            "standard_premium": standard,
            "minimum_premium": minimum,
            "maximum_premium": maximum,
        }
        plans.append({key: account.name, **bounds, **found})
    table = DataFrame(plans)
    if (short := table["expenses"] < 0).any():
        checks.warn(
            "plan_without_expenses",
            f"The converted losses and tax of {listing(table[key][short])} exceed the standard "
            "premium, so the plan leaves less than nothing for other expenses. Lower "
            "retrospective.loss_conversion, or raise [loadings].",
        )
    return {RETROSPECTIVE_PLANS: table}
