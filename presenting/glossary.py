"""The profession's words, and the keys and views that hold them here."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Term:
    term: str
    meaning: str
    keys: tuple[str, ...]
    """Each a key of the spec, a view, or a view's column as view.column."""


TERMS = (
    Term(
        "A priori",
        "The loss ratio or loss cost expected before an accident year's own losses are seen, as in "
        "Bornhuetter-Ferguson.",
        ("development.expected_loss_ratio", "method_ultimates.prior"),
    ),
    Term(
        "Accident year",
        "The period in which losses occurred. It may be a half-year, quarter or month, so it is "
        "called the origin.",
        ("triangles.origin",),
    ),
    Term(
        "Actual versus expected",
        "What emerged, against what an earlier valuation predicted.",
        ("backtest",),
    ),
    Term(
        "Aggregate loss",
        "The total of all claims of a group of policies, called a pool, in the period priced.",
        ("pool_distribution",),
    ),
    Term(
        "ALAE",
        "Allocated loss adjustment expense: what settling a given claim costs, as in legal fees.",
        ("data.include_alae", "indication.alae"),
    ),
    Term(
        "CDF",
        "Cumulative development factor: the product of the LDFs from an age to ultimate.",
        ("development_factors.factor_to_ultimate",),
    ),
    Term(
        "Dislocation",
        "Who moves when new rates replace the current premiums, and by how much.",
        ("dislocation", "dislocation_by_level"),
    ),
    Term(
        "Diversification benefit",
        "The stand-alone prices, less the fund that the same policies need when pooled. It is "
        "called savings, or a shortfall if negative.",
        ("portfolio.savings_total", "premiums.savings"),
    ),
    Term(
        "IBNR",
        "Incurred but not reported: ultimate losses less those incurred to date.",
        ("reserves.ibnr",),
    ),
    Term(
        "ILF",
        "Increased limit factor: the cost of cover to a limit, over that to the basic limit.",
        ("layers.limits", "limit_factors"),
    ),
    Term(
        "LDF",
        "Loss development factor, or age-to-age factor: what takes losses from one age to the "
        "next. One accident year's own is a link ratio.",
        ("development_factors.factor", "link_ratios.ratio", "development.select"),
    ),
    Term(
        "Lift",
        "How well a tariff tells good risks from bad: actual against predicted claims of held-out "
        "policies, in order of the prediction. A double lift orders by new over current premium.",
        ("rating.holdout", "holdout_lift"),
    ),
    Term(
        "Loss cost",
        "Expected losses per unit of exposure, also called the pure premium.",
        ("loss_costs.pure_premium",),
    ),
    Term(
        "Rate indication",
        "The change in current rates that would yield the permissible loss ratio.",
        ("rate_indications.indicated_change",),
    ),
    Term(
        "Required fund",
        "The quantile, or value at risk, of the aggregate loss at the chosen confidence.",
        ("portfolio.confidence", "portfolio.required_fund"),
    ),
    Term(
        "ULAE",
        "Unallocated loss adjustment expense: the cost of handling claims that no one claim bears.",
        ("indication.ulae", "reserving.ulae_ratio"),
    ),
)
