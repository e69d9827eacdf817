"""The rate per unit of sum insured, for the policies that have one."""

from dataclasses import replace

import numpy as np
from pandas import DataFrame

from losscost.actuarial.arrays import Floats, Integers, ratio
from losscost.actuarial.pricing import Estimate, InsuredPortfolio, dispersion_coefficient
from losscost.engine.checks import Checks
from losscost.engine.step import Outputs
from losscost.schemas.keys import groups
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.premiums import Portfolio
from losscost.schemas.tables.premiums import SUM_INSURED_RATES
from losscost.tasks.allocate_savings.book import Book

NOTABLE_SHARE = 0.01


def sum_insured_rates(book: Book, charged: Floats, portfolio: Portfolio, checks: Checks) -> Outputs:
    """One row for each pool with sums insured, and no table where there are none."""
    sums, declared = book.risks["sum_insured"].to_numpy(), portfolio.sum_insured_rate
    insured, rates = np.flatnonzero(sums > 0), []
    if declared and not len(insured):
        message = "portfolio.sum_insured_rate is declared, but no policy has a sum_insured"
        raise InputError(Problem(message, "Add that column to the policies, or remove the key"))
    if len(insured):
        _check_cover(book, insured, checks)
    for pool, places in groups(book.costs[["pool"]].iloc[insured], "pool").items():
        rows = insured[places]
        beta = float(dispersion_coefficient(sums[rows]))
        if declared:
            risk = InsuredPortfolio(len(rows), **{**dict(declared), "beta": declared.beta or beta})
        else:
            risk = _matched(book, rows, sums[rows], beta)
        figures = {
            "pool": pool,
            "sum_insured": sums[rows].sum(),
            "source": "declared" if declared else "matched",
            "basic_rate": risk.basic_rate,
            "normal_rate": risk.normal_rate(portfolio.confidence),
            "binomial_rate": risk.binomial_rate(portfolio.confidence) if declared else None,
            "fund_rate": charged[rows].sum() / sums[rows].sum(),
        }
        rates.append(vars(risk) | figures)
    return {SUM_INSURED_RATES: DataFrame(rates)} if rates else {}


def _check_cover(book: Book, insured: Integers, checks: Checks) -> None:
    """A sum insured is no limit, which matters only if claims are expected to pass it."""
    limits = np.fmin(book.risks["limit"], book.risks["sum_insured"])
    capped = replace(book, risks=book.risks.assign(limit=limits))
    within = capped.measure(lambda each: Estimate(each.mean), insured).values.sum()
    if (beyond := 1 - ratio(within, book.mean[insured].sum(), 1)) > NOTABLE_SHARE:
        checks.warn(
            "claims_exceed_sum_insured",
            f"A sum insured does not cap a claim, and {beyond:.1%} of the pure premiums of the "
            "policies that have one is for amounts above it. To cap claims, give it as the limit.",
        )


def _matched(book: Book, rows: Integers, sums: Floats, beta: float) -> InsuredPortfolio:
    """The p, m and s that give these policies' own mean and variance, contagion aside."""
    mean = book.mean[rows]
    variance = (book.variance[rows] - book.contagion * mean**2).sum() / np.sum(sums**2)
    p = np.mean(-np.expm1(-book.risks["expected_claims"].to_numpy()[rows]))
    m = float(ratio(mean.sum() / sums.sum(), p, 0))
    s = np.sqrt(max(float(ratio(variance, p, 0)) - (1 - p) * m**2, 0))
    return InsuredPortfolio(len(rows), float(p), beta, m, float(s))
