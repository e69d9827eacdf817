"""What the data dictionary says of the backtest's views."""

from losscost.warehouse.backtest_view import MATURE_BELOW, VIEWS
from losscost.warehouse.ledger_tables import View

_VALUATION = {
    "run_id": "The latest completed run of the past valuation.",
    "name": "The book's name.",
    "valuation_date": "The date of the past valuation.",
    "segment": "The part of the book.",
}
_MATURE = f"Whether no more than {MATURE_BELOW:.0%} of the outcome is still an estimate."

BACKTEST_VIEWS = {
    "backtest": View(
        "What each past valuation predicted, beside what later emerged.",
        VIEWS["backtest"],
        _VALUATION
        | {
            "quantity": "next_diagonal, to_date, reserve or loss_cost.",
            "predicted": "What the valuation expected. Payments are those of whole origins.",
            "actual": "What the outcome run shows.",
            "error": "actual − predicted.",
            "still_estimated": "The part of `actual` that is itself a reserve.",
            "mature": _MATURE,
            "outcome_run_id": "The run of the book's latest valuation date.",
            "outcome_date": "That run's valuation date.",
        },
    ),
    "backtest_ranges": View(
        "Whether each past quantile of the reserve covered the outcome.",
        VIEWS["backtest_ranges"],
        _VALUATION
        | {
            "model": "The model of uncertainty.",
            "probability": "The quantile's level.",
            "reserve": "The quantile.",
            "actual": "The reserve with hindsight.",
            "held": "Whether actual ≤ reserve.",
            "mature": _MATURE,
        },
    ),
}
