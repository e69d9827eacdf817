"""stress: each pool's expected loss and fund at the ends of the interval of the claim-size CV."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pandas import DataFrame
from scipy import special

from losscost.actuarial.aggregate import pool_total
from losscost.actuarial.arrays import Floats, ratio
from losscost.actuarial.distributions import Lognormal
from losscost.actuarial.distributions.severity import log
from losscost.engine.step import Outputs, step
from losscost.engine.workers import Workers
from losscost.schemas.spec.simulation import Discounting
from losscost.schemas.tables.premiums import STRESSED_FUNDS
from losscost.tasks.rate.step import NEEDS_POLICIES
from losscost.tasks.simulate.franchises import cover_of
from losscost.tasks.simulate.pools import TermMonths, discount_of, pools_of

CV_COLUMNS = {"low": "overall_cv_low", "estimate": "overall_cv", "high": "overall_cv_high"}
MOST_EXACT, RESOLUTION = 10_000, 0.05
"""In a book of more policies, one stands for all whose terms are this close in logarithms."""


@dataclass(frozen=True)
class _Prices:
    """One pool's figures with lognormal claims."""

    pure_premiums: Floats
    margin: float


@step(STRESSED_FUNDS, needs=NEEDS_POLICIES)
def stress(
    policy_risks: DataFrame,
    policy_costs: DataFrame,
    portfolio: DataFrame,
    claim_variation: DataFrame,
    fits: DataFrame,
    contagion: DataFrame,
    discounting: Discounting,
    term_months: TermMonths,
    workers: Workers,
) -> Outputs:
    """Reprice with lognormal claims at each CV, and move the run's figures as those move.

    Taking only the moves cancels what is due to the selected family or to the method of the fund.
    """
    cvs = _assumed_cvs(claim_variation, fits)
    if not policy_risks["segment"].isin(cvs.index).any():
        return {}
    risks = _distinct_risks(policy_risks, policy_costs, cvs)
    discount = replace(discount_of(discounting, term_months), volatility=0.0)
    shock, funds = float(contagion["variance"].iloc[0]), portfolio.set_index("pool")
    prices: dict[str, dict[str, _Prices]] = {}
    costs: dict[str, Floats] = {}
    for end, column in CV_COLUMNS.items():
        shapes = _with_lognormals(fits, cvs[column].to_dict())
        for pool in pools_of(risks, shapes, discount, workers):
            method, confidence = (funds[key][pool.name] for key in ("fund_method", "confidence"))
            means = pool.moments.mean
            if method == "normal":
                margin = (
                    special.ndtri(confidence) * pool.moments.pool_covariance(shock).sum() ** 0.5
                )
            else:
                total = pool_total(pool.segments, discount, shock)
                margin = total.quantile(confidence) - means.sum()
            prices.setdefault(pool.name, {})[end] = _Prices(means, max(float(margin), 0))
            costs[pool.name] = risks["pure_premium"].to_numpy()[pool.rows]
    pools = (pool for pool in portfolio.to_dict("records") if pool["pool"] in prices)
    rows = [row for pool in pools for row in _rows(pool, costs[pool["pool"]], prices[pool["pool"]])]
    return {STRESSED_FUNDS: DataFrame(rows)}


def _assumed_cvs(claim_variation: DataFrame, fits: DataFrame) -> DataFrame:
    """The segments whose shape comes from an uncertain CV, not from claims, bands or the spec."""
    chosen = fits[fits["selected"] & (fits["variable"] == "severity")]
    assumed = chosen["synthetic"].where(
        chosen["source"] == "fitted", chosen["source"] != "declared"
    )
    uncertain = claim_variation["cv_low"] < claim_variation["cv_high"]
    wanted = uncertain & claim_variation["segment"].isin(chosen["segment"][assumed])
    return claim_variation[wanted].set_index("segment")


def _distinct_risks(policy_risks: DataFrame, policy_costs: DataFrame, cvs: DataFrame) -> DataFrame:
    """The pools that these CVs touch, with policies that differ only in frequency as one."""
    cover, size = cover_of(policy_risks), policy_risks["mean_claim"].to_numpy()
    terms = [size / size.max(), cover.deductible / size, cover.limit / size, cover.coinsurance]
    if len(size) > MOST_EXACT:
        terms = [np.round(log(term) / RESOLUTION) for term in terms]
    terms += [
        policy_risks["franchise"].fillna(False),
        policy_risks["years_later"].fillna(0).round(1),
    ]
    risk = policy_risks.groupby(["segment", *terms], sort=False).ngroup().to_numpy()
    risks = policy_risks.iloc[np.unique(risk, return_index=True)[1]].assign(
        expected_claims=np.bincount(risk, policy_risks["expected_claims"]),
        pure_premium=np.bincount(risk, policy_costs["pure_premium"]),
    )
    return risks[risks["pool"].isin(risks["pool"][risks["segment"].isin(cvs.index)])]


def _with_lognormals(fits: DataFrame, cvs: dict[Any, float]) -> DataFrame:
    """The selected fits, with a lognormal of the given CV as each of these segments' severity."""
    fits = fits[fits["selected"]]
    swapped = (fits["variable"] == "severity") & fits["segment"].isin(cvs)
    parameters = {
        segment: json.dumps(Lognormal.with_moments(1, max(cv, 1e-3)).parameters)
        for segment, cv in cvs.items()
    }
    return fits.assign(
        family=fits["family"].mask(swapped, Lognormal.family),
        parameters=fits["parameters"].mask(swapped, fits["segment"].map(parameters)),
    )


def _rows(pool: Any, costs: Floats, prices: dict[str, _Prices]) -> Iterator[dict[str, object]]:
    """A pool's rows, from its row of `portfolio` and the pure premiums of its distinct risks."""
    expected, fund, central = pool["expected_loss"], pool["required_fund"], prices["estimate"]
    for end, found in prices.items():
        changes = np.where(costs > 0, ratio(found.pure_premiums, central.pure_premiums, 1) - 1, 0)
        moved = float(costs @ changes)
        # A difference, as the margin of a tiny pool can be nil at one CV and not at another.
        margin = max(fund - expected + found.margin - central.margin, 0)
        yield {
            "pool": pool["pool"],
            "cv_end": end,
            "expected_loss": expected + moved,
            "required_fund": expected + moved + margin if end != "estimate" else fund,
            "largest_policy_change": changes[np.argmax(np.abs(changes))],
        }
