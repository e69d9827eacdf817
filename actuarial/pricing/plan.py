"""A book projected year by year, with growth in policies and in claim size."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from losscost.actuarial.arrays import Floats, floats


@dataclass(frozen=True)
class PlanYears:
    """One value for each year of a plan."""

    policies: Floats
    claims: Floats
    mean_claim: Floats
    """The mean of the claims settled in the year."""
    claim_cost: Floats
    """What the year's claims cost, whenever they are settled."""
    risk_premium: Floats
    """Claim cost per policy."""
    paid: Floats
    """What is paid in the year, on the claims of the plan's years."""


def project_plan(
    years: int,
    policies: float,
    frequency: float,
    mean_claim: float,
    growth: float = 0.0,
    growth_step: float = 0.0,
    severity_growth: float = 0.0,
    settled: ArrayLike = (1.0,),
) -> PlanYears:
    """Project from the first year's policies and mean claim, at a constant frequency.

    From year t to t + 1 policies grow by `growth` + (t − 1)·`growth_step`. A share `settled[k]` of
    a year's claims is paid k years later, at the mean claim of that later year.

    Args:
        years: How many years to project.
        policies: The number in the first year.
        frequency: Claims a policy.
        mean_claim: The mean claim in the first year.
        growth: The first year's growth in policies.
        growth_step: What that growth gains each year.
        severity_growth: The yearly growth of the mean claim.
        settled: The payment pattern.

    >>> print(project_plan(2, 1000, 0.1, 500, growth=0.1).claim_cost.round())
    [50000. 55000.]
    """
    shares, elapsed = floats(settled), np.arange(years)
    in_force = policies * np.cumprod(np.append(1, 1 + growth + growth_step * elapsed[:-1]))
    means = mean_claim * (1 + severity_growth) ** elapsed
    cost_of_lag = shares @ (1 + severity_growth) ** np.arange(len(shares))
    claims, premium = frequency * in_force, frequency * means * cost_of_lag
    paid = np.convolve(claims, shares)[:years] * means
    return PlanYears(in_force, claims, floats(means), premium * in_force, premium, paid)
