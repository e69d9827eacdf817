"""The lives of the individual risk model, each of which claims at most once."""

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, floats
from losscost.engine.checks import Checks
from losscost.schemas.problems import InputError, Problem, listing
from losscost.tasks.simulate.pools import Pool

METHOD = 'simulation.method = "individual"'
MATERIAL = 0.02


def lives_of(pool: Pool, policy_risks: DataFrame, contagion: float, checks: Checks) -> Floats:
    """A policy has a life for each unit of its exposure, or part of one."""
    if contagion:
        message = f"{METHOD} takes policies as independent, and the contagion is {contagion:.3g}"
        raise InputError(Problem(message, "Set portfolio.contagion = 0, or use another method"))
    policies = policy_risks.iloc[pool.rows]
    lives = np.maximum(np.ceil(floats(policies["exposure"]) - 1e-9), 1)
    if (too_many := floats(policies["expected_claims"]) > lives).any():
        names = listing(policies["policy_id"][too_many])
        message = f"{METHOD} allows one claim a life, and policy {names} expects more"
        raise InputError(Problem(message, "Use another method"))
    moments = pool.moments
    share = np.sum(moments.mean**2 / lives) / (moments.variance(0).sum() or 1)
    tell = checks.warn if share > MATERIAL else checks.info
    tell(
        "individual_risk_model",
        f"The distribution of pool {pool.name} allows one claim a life. Stand-alone premiums, "
        f"std_dev and a normal fund still take claims as Poisson, to which {share:.1%} of their "
        "variance is due.",
    )
    return lives
