"""How past valuations fared against what later emerged."""

from typing import Any

from losscost.audit.results import OF_BOOK, records
from losscost.audit.target import AnyTarget, open_target
from losscost.schemas.problems import InputError, Problem


def range_counts(condition: str) -> str:
    """A query for the outcomes below, inside and above each model's 5% to 95% range."""
    return f"""SELECT model, mature, count(*) AS tested, count(*) FILTER (actual < low) AS below,
            count(*) FILTER (actual BETWEEN low AND high) AS inside,
            count(*) FILTER (actual > high) AS above
        FROM (
            SELECT run_id, segment, model, mature, actual,
                max(reserve) FILTER (probability = 0.05) AS low,
                max(reserve) FILTER (probability = 0.95) AS high
            FROM backtest_ranges WHERE {condition} GROUP BY ALL
        ) GROUP BY model, mature ORDER BY model, mature DESC"""


_PARTS = {
    "comparisons": f"""FROM backtest WHERE {OF_BOOK}
        ORDER BY name, segment, quantity, valuation_date""",
    # Loss costs are rates, which cannot be added across segments.
    "totals": f"""SELECT name, valuation_date, quantity, count(*) AS segments,
            sum(predicted ORDER BY segment) AS predicted, sum(actual ORDER BY segment) AS actual,
            bool_and(mature) AS mature
        FROM backtest WHERE quantity <> 'loss_cost' AND {OF_BOOK}
        GROUP BY name, valuation_date, quantity ORDER BY name, valuation_date, quantity""",
    "ranges": range_counts(OF_BOOK),
    "quantiles": f"""SELECT model, probability, mature, count(*) AS tested,
            count(*) FILTER (held) AS held
        FROM backtest_ranges WHERE {OF_BOOK}
        GROUP BY ALL ORDER BY model, probability, mature DESC""",
}


def backtest(target: AnyTarget) -> dict[str, Any]:
    """Predicted against actual for each past valuation of a spec or warehouse, as plain values.

    `comparisons` is the view of that name, and `totals` its sums over segments. `ranges` counts
    the outcomes below, inside and above each model's 5% to 95% range of the reserve, and
    `quantiles` those no higher than each quantile.

    Args:
        target: A spec, a warehouse or a `Results`.

    >>> past = price_directly("example/pricing.toml", as_of="2024-12-31")
    >>> sorted(backtest("example/pricing.toml"))
    ['comparisons', 'quantiles', 'ranges', 'totals']
    """
    warehouse, book = open_target(target)
    with warehouse.reading() as connection:
        parts = {name: records(connection, query, book=book) for name, query in _PARTS.items()}
    if not parts["comparisons"]:
        message = "there is nothing to backtest: it needs runs with triangles at two or more dates"
        remedy = "Run `losscost backfill SPEC --from YEAR --to YEAR`, up to the data's last year"
        raise InputError(Problem(message, remedy, str(warehouse.path)))
    return parts
