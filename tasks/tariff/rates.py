"""The rates with which the tables give the technical premiums, and then the total wanted."""

import numpy as np
import pandas as pd
from pandas import DataFrame
from scipy import optimize

from losscost.actuarial.arrays import Floats, Integers, floats, ratio
from losscost.schemas.problems import InputError, Problem, listing
from losscost.tasks.tariff.algorithm import Rule, Values, work_out_only

CLOSE_ENOUGH = 1e-3
"""A segment needs no risk rate if one base rate gives all its premiums as nearly as this."""
REBALANCING = (0.2, 5.0)
"""Beyond these factors the few policies that no cap holds would pay for all the others."""


def technical_rates(rates: DataFrame, values: Values, technical: Floats) -> DataFrame:
    """Each segment's `base_rate` and `risk_rate`, which give its technical premiums in total.

    Under the default allocation a policy's risk load is linear in the mean and the mean square of
    its payments, so two rates give each premium too. Under any other they come as near as can be.
    """
    units = values["exposure"] * values["relativity"]
    parts = np.empty((len(units), 2))
    parts[:, 0] = units * values["cover_factor"]
    parts[:, 1] = units * values["severity"] * values["risk_factor"]
    variable = technical - values["exposure"] * values["fixed_rate"]
    found = []
    for number, rows in enumerate(_rows_by_segment(values["segment_number"])):
        own = _two_rates(parts[rows], np.maximum(variable[rows], 0), rates["base_rate"][number])
        gaps = ratio(parts[rows] @ own - variable[rows], technical[rows], 0.0)
        # A premium of next to nothing can be far off in proportion, and by less than a cent.
        gaps[np.abs(gaps * technical[rows]) < 0.005] = 0
        found.append([*own, technical[rows].sum(), np.abs(gaps).max()])
    columns = ["base_rate", "risk_rate", "technical_total", "largest_departure"]
    return rates.assign(**dict(zip(columns, np.transpose(found), strict=True)))


def _rows_by_segment(numbers: Integers) -> list[Integers | slice]:
    counts = np.bincount(numbers)[1:]
    if len(counts) == 1:  # which spares a copy of every column
        return [slice(None)]
    return [*np.split(np.argsort(numbers, kind="stable"), np.cumsum(counts)[:-1])]


def _two_rates(parts: Floats, wanted: Floats, otherwise: float) -> Floats:
    """Least squares with weights 1 / expected loss, as in a Poisson fit."""
    is_covered = parts[:, 0] > 0
    if not is_covered.any() or not wanted.any():
        return floats([otherwise, 0])
    one = floats([wanted.sum() / parts[:, 0].sum(), 0])
    if np.abs(ratio(parts @ one, wanted, 1.0) - 1).max() < CLOSE_ENOUGH:
        return one
    root = np.sqrt(parts[is_covered, 0])
    scaled = parts[is_covered] / root[:, None]
    two = optimize.nnls(scaled, wanted[is_covered] / root)[0]
    # Where the policies hardly differ in their mean square, a risk rate would be set by noise.
    errors = [np.linalg.norm(scaled @ each - wanted[is_covered] / root) for each in (one, two)]
    if errors[1] > errors[0] / 2 or not two[0]:
        return one
    return floats(two * wanted.sum() / (parts @ two).sum())


def indicated_totals(
    rates: DataFrame, premiums: DataFrame, indications: DataFrame | None
) -> "pd.Series[float]":
    """What each segment raises if the policies that have a premium move by its indicated change."""
    sums = premiums[premiums["current_premium"] > 0].groupby("segment")
    level = sums["current_premium"].sum() / sums["technical_premium"].sum()
    changes = pd.Series(dtype=float)
    if indications is not None:
        selected = indications[indications["selected"]].set_index("segment")
        # The change is one in the rates of the period priced, which a policy may not yet pay.
        changes = selected["renewal_factor"] * (1 + selected["indicated_change"]) - 1
    totals = rates["technical_total"] * rates["segment"].map(level * (1 + changes)).astype(float)
    if (lacking := ~np.isfinite(totals)).any():
        message = (
            'tariff.target = "indication" needs an indicated change and policies with a current '
            f"premium in {listing(rates['segment'][lacking])}"
        )
        raise InputError(Problem(message, "Add premium to the policies, or remove the target"))
    return totals


def rebalancing(charging: list[Rule], values: Values, target: float) -> float | None:
    """The factor on all rates with which the premiums charged raise the target, if any does."""

    def surplus(factor: float) -> float:
        scaled = values | {"table_premium": factor * values["table_premium"]}
        return float(work_out_only(["premium"], charging, scaled)["premium"].sum() - target)

    if abs(now := surplus(1.0)) < 0.005:
        return 1.0
    bound = REBALANCING[0] if now > 0 else REBALANCING[1]
    if now * surplus(bound) > 0:
        return None
    return float(optimize.brentq(surplus, 1.0, bound, xtol=1e-9))
