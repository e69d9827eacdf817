"""What is held beside the reserve: a provision for ULAE, and a risk margin."""

import numpy as np
import pandas as pd
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, ratio
from losscost.engine.checks import Checks
from losscost.engine.segments import report
from losscost.schemas.spec.reserving import RiskMargin, SegmentReserving
from losscost.tasks.reserve.discounting import discount_factors
from losscost.tasks.reserve.whole_book import quantiles_by_segment

AT_OPENING = 0.5


def provisions(
    totals: DataFrame,
    flows: DataFrame,
    quantiles: DataFrame,
    book_quantiles: DataFrame,
    rules: list[SegmentReserving],
    margin: RiskMargin | None,
    checks: Checks,
) -> DataFrame:
    """`totals` has a row for each segment, with its selected reserve and its `one_year_share`."""
    rows = totals.set_index("segment")
    rows["ulae"] = _ulae(rows, rules, checks)
    if margin is None:
        return rows.reset_index()
    unranged = rows.index[~rows.index.isin(quantiles["segment"]) & (rows["reserve"] != 0)]
    message = (
        "{segments} has no range, and so adds nothing to the risk margin. Give more diagonals, "
        "or peers."
    )
    report(checks.warn, "no_risk_margin", message, unranged)
    if quantiles.empty:
        return rows.reset_index()

    model = "ensemble" if (quantiles["model"] == "ensemble").any() else "calibrated"
    own = quantiles_by_segment(quantiles, model).reindex(rows.index)
    book = book_quantiles[book_quantiles["model"] == model].set_index("probability")["reserve"]
    discount = np.clip(ratio(rows["discounted_reserve"], rows["reserve"], 1.0), 0, 2)

    def above_reserve(probability: float) -> tuple[Floats, Floats]:
        """Each segment's excess alone, and its share of the book's."""
        alone = (own[probability] - rows["reserve"]).clip(lower=0).to_numpy()
        together = max(book[probability] - rows["reserve"].sum(), 0)
        return alone * discount, alone * ratio(together, np.nansum(alone), 0.0) * discount

    if margin.confidence is not None:
        rows["confidence_margin_alone"], rows["confidence_margin"] = above_reserve(
            margin.confidence
        )
    if margin.cost_of_capital is not None:
        one_year = np.nan_to_num(rows["one_year_share"].to_numpy(), nan=1.0)
        alone, shared = above_reserve(margin.capital_confidence)
        rows["capital_alone"] = alone * one_year
        rows["capital"] = shared * one_year
        years = _years_of_capital(rows.index, flows, rules)
        rows["cost_of_capital_margin"] = margin.cost_of_capital * rows["capital"] * years
    return rows.reset_index()


def _ulae(rows: DataFrame, rules: list[SegmentReserving], checks: Checks) -> "pd.Series[float]":
    """The paid-to-paid method (Friedland 2010, chapter 22): reported claims have been opened."""
    rate = np.array([own.ulae_ratio for own in rules], np.float64)
    opening = np.array(
        [AT_OPENING if own.ulae_at_opening is None else own.ulae_at_opening for own in rules]
    )
    message = (
        "The case reserves of {segments} are unknown, so ULAE is provided as if no unpaid claim "
        "had been opened. Give both paid and incurred losses."
    )
    report(
        checks.warn,
        "ulae_without_cases",
        message,
        rows.index[~np.isnan(rate) & rows["case_reserve"].isna()],
    )
    cases = rows["case_reserve"].fillna(0).clip(lower=0)
    unreported = (rows["reserve"] - cases).clip(lower=0)
    reported = rows["reserve"].clip(lower=0) - unreported
    provision: pd.Series[float] = rate * (unreported + (1 - opening) * reported)
    return provision


def _years_of_capital(
    segments: "pd.Index[str]", flows: DataFrame, rules: list[SegmentReserving]
) -> Floats:
    """Σ over the years of (the discounted reserve at its start / today's) × v(its end).

    This is the proportional run-off of Solvency II. Capital is held for at least a year.
    """
    year = (
        np.zeros(0, np.int64)
        if flows.empty
        else np.maximum(np.ceil(flows["years"].to_numpy()) - 1, 0).astype(np.int64)
    )
    due = np.zeros((len(segments), year.max(initial=0) + 1))
    if not flows.empty:
        np.add.at(
            due,
            (segments.get_indexer(pd.Index(flows["segment"])), year),
            flows["discounted"].abs().to_numpy(),
        )
    factors = discount_factors(rules, np.tile(np.arange(due.shape[1] + 1.0), (len(segments), 1)))
    outstanding = np.cumsum(due[:, ::-1], axis=1)[:, ::-1] / factors[:, :-1]
    shares = ratio(outstanding, outstanding[:, :1], 0.0)
    shares[:, 0] = 1.0
    return np.asarray((shares * factors[:, 1:]).sum(-1))
