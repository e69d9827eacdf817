"""The shock common to all policies, declared or fitted to the book's yearly losses."""

from typing import Any

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, floats, ratio
from losscost.actuarial.ratemaking import estimate_contagion
from losscost.actuarial.ratemaking.trend import FEWEST_PERIODS
from losscost.engine.checks import Checks
from losscost.schemas.spec.premiums import Contagion

FEWEST_YEARS = 5


def contagion_table(
    setting: Contagion, origins: DataFrame, segments: DataFrame, years: int | None, checks: Checks
) -> DataFrame:
    """A fit takes the experience years, or the latest five if those are fewer.

    Loss costs show every kind of shock, but through the noise of claim sizes. Claim counts show a
    shock to frequency alone, and far more clearly, so their estimate is a floor.
    """
    if setting != "fit":
        return DataFrame([{"variance": setting, "source": "declared"}])
    independent = DataFrame([{"variance": 0.0, "source": "default"}])
    cvs = segments["severity_cv"][segments["trended_count"] > 0]
    if cvs.empty:
        return independent  # with no claim counts there is no pool to shock
    rows = origins[
        (origins["age"] < max(years or np.inf, FEWEST_YEARS))
        & origins["segment"].isin(cvs.index)
        & (origins["exposure_source"] != "frequency")
        & ~origins["spread"]
    ]
    losses = (
        rows["ultimate"]
        * rows["ground_up_factor"]
        * rows["frequency_factor"]
        * rows["severity_factor"]
    )
    counts = rows["trended_count"].where(rows["count_source"] != "imputed")
    cost_mix = floats(rows["frequency_mix"] * rows["severity_mix"])
    fits = {
        "loss_costs": _fit(rows, floats(losses), cost_mix, floats(rows["segment"].map(cvs))),
        "claim_counts": _fit(
            rows, floats(counts), floats(rows["frequency_mix"]), np.zeros(len(rows))
        ),
    }
    found = [fit | {"source": "fitted", "basis": basis} for basis, fit in fits.items() if fit]
    if not found:
        message = (
            "Fitting contagion takes five years of losses and exposure, so policies are taken as "
            "independent, which understates the fund of a large pool. Declare portfolio.contagion."
        )
        checks.warn("contagion_not_fitted", message)
        return independent
    return DataFrame([max(found, key=lambda fit: fit["variance"])])


def _fit(rows: DataFrame, totals: Floats, mix: Floats, cv: Floats) -> dict[str, Any] | None:
    """Yearly totals against what each segment's own average expects, so that mix is no shock."""
    known = np.isfinite(totals) & np.isfinite(cv)
    if not known.any():
        return None
    segment = pd.factorize(rows["segment"])[0][known]
    volume = floats((rows["exposure"] * mix).fillna(rows["on_level_premium"]))[known]
    end, totals = floats(rows["start"] + rows["months"])[known], totals[known]
    whole, units, claims = (
        np.bincount(segment, each)[segment]
        for each in (totals, volume, floats(rows["ultimate_count"])[known])
    )
    usable = (whole > 0) & (claims > 0)
    expected = whole * volume / units
    variance = expected * ratio(whole, claims) * (1 + cv[known] ** 2)
    ages, year = np.unique(((end.max() - end) // 12)[usable], return_inverse=True)
    actual, means, variances = (
        np.bincount(year, each[usable]) for each in (totals, expected, variance)
    )
    if len(ages) < FEWEST_YEARS or np.count_nonzero(actual > 0) < FEWEST_PERIODS:
        return None
    fit = estimate_contagion(-ages, actual, means, variances / means**2)
    return {"variance": fit.variance, "years": len(ages)} | vars(fit)
