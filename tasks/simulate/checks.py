"""A pool's simulated years against its exact distribution and its analytic moments."""

import numpy as np
import pandas as pd
from pandas import DataFrame
from scipy import special

from losscost.actuarial.aggregate import SimulatedTotal, Total
from losscost.actuarial.arrays import ratio
from losscost.engine.checks import Checks

QUANTILES = (0.5, 0.75, 0.9, 0.95, 0.99, 0.995, 0.999)
LOWEST_FUND_LEVEL = 0.99
"""A fund is judged at its confidence, or here if that is lower and so leaves it little margin."""
FEWEST_BEYOND, FEWEST_BEYOND_FUND = 5, 10
"""The years that must be expected beyond a quantile to compare it, and to read a fund from it."""
STANDARD_ERRORS, CHANCE = 6.0, 1e-7
"""A difference is real beyond this many standard errors, or if it is less likely than this."""
MEAN_ACCURACY, SPREAD_ACCURACY, QUANTILE_ACCURACY = 1e-4, 0.01, 0.003
"""What the grid may cost an exact figure, as a share of it."""
RAREST_LOSS = 1e-9
"""A pool that pays more rarely than this is beyond both the grid and the simulation."""
NOISY_FUND = 0.05
"""A fund is noisy if its standard error exceeds this share of its margin over the mean."""


def compare(sample: SimulatedTotal, exact: Total | None, mean: float, variance: float) -> DataFrame:
    """The rows of `simulation_checks` for one pool, whose analytic moments are these."""
    years, spread = len(sample.totals), variance**0.5
    # A sample without the rare large claim understates its own error, and one with it overstates.
    error = max(sample.mean_std_err, spread / years**0.5)
    rows: list[dict[str, object]] = [
        {
            "statistic": "mean",
            "analytic": mean,
            "exact": exact.mean if exact else np.nan,
            "simulated": sample.mean,
            "std_err": error,
            "agrees": abs(sample.mean - mean) <= STANDARD_ERRORS * error
            and (not exact or abs(exact.mean - mean) <= MEAN_ACCURACY * mean),
        },
        {
            "statistic": "std_dev",
            "analytic": spread,
            "exact": exact.std_dev if exact else np.nan,
            "simulated": sample.std_dev,
            "std_err": sample.std_dev_std_err,
            "agrees": abs(exact.std_dev - spread) <= SPREAD_ACCURACY * spread if exact else None,
        },
    ]
    for level in (level for level in QUANTILES if years * (1 - level) >= FEWEST_BEYOND - 1e-9):
        at_risk = float(exact.quantile(level)) if exact else np.nan
        rows.append(
            {
                "statistic": "quantile",
                "probability": level,
                "exact": at_risk,
                "simulated": float(sample.quantile(level)),
                "std_err": float(sample.quantile_std_err(level)),
                "agrees": _is_quantile(sample, level, at_risk, spread) if exact else None,
            }
        )
    comparison = DataFrame(rows).astype({"agrees": "boolean"})
    if exact and mean > 0 and exact.sf(0) < RAREST_LOSS:
        comparison["agrees"] = pd.Series(pd.NA, comparison.index, "boolean")
    return comparison


def years_needed(level: float) -> int:
    """The fewest years that show a quantile at this level, and its error."""
    return round(FEWEST_BEYOND_FUND / (1 - level))


def fund_error(sample: SimulatedTotal, level: float) -> float:
    """The relative standard error of a quantile; of the mean, where that quantile is 0."""
    if (at_risk := sample.quantile(level)) == 0:
        return float(ratio(sample.mean_std_err, sample.mean, 0))
    return float(sample.quantile_std_err(level) / at_risk)


def review_agreement(pool: str, comparison: DataFrame, checks: Checks) -> None:
    """Warn of a disagreement that chance does not explain."""
    if not (failed := comparison[~comparison["agrees"].fillna(True)]).empty:
        figures = " and ".join(failed["statistic"].unique())
        checks.warn(
            "simulation_disagrees",
            f"The simulated, exact and analytic losses of pool {pool} differ in {figures} by more "
            "than chance explains. See the view simulation_checks before relying on the fund.",
        )


def review_noise(
    pool: str,
    sample: SimulatedTotal,
    level: float,
    sets_fund: bool,
    precision: float | None,
    checks: Checks,
) -> None:
    """Warn of a simulation too short for the fund that is read from it, or for its precision."""
    years, error, at_risk = len(sample.totals), fund_error(sample, level), sample.quantile(level)
    noise = f"After {years:,} years, the simulated {100 * level:g}% loss of pool {pool}"
    if too_few := years < years_needed(level):
        noise += f" is little more than the worst of them: it takes {years_needed(level):,}."
    else:
        noise += f" has a standard error of {error:.2%}."
    if precision and (too_few or error > precision):
        remedy = 'Raise simulation.years, or use simulation.method = "split".'
        checks.warn("precision_not_reached", f"{noise} {remedy}")
    elif sets_fund and (too_few or error * at_risk > NOISY_FUND * abs(at_risk - sample.mean)):
        checks.warn("noisy_fund", f"{noise} Raise simulation.years, or set simulation.precision.")


def _is_quantile(sample: SimulatedTotal, level: float, amount: float, spread: float) -> bool:
    """Whether the number of years on each side of `amount` is what this quantile would leave."""
    years, slack = len(sample.totals), QUANTILE_ACCURACY * min(amount + spread / 3, 10 * spread)
    within = np.count_nonzero(sample.totals <= amount + slack)
    reaching = np.count_nonzero(sample.totals >= amount - slack)
    chances = special.bdtr([within, reaching], years, [level, 1 - level])
    return bool(chances.min() > CHANCE)
