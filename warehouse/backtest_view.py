"""What past valuations predicted, beside what later emerged: plain SQL over the public views.

Each valuation date of a book is represented by its latest completed run that is no what-if, and
the run of the latest date is the outcome. Only the origins that a valuation knew are compared.
"""

MATURE_BELOW = 0.1
"""An outcome is mature once no more than this share of it is still an estimate."""

_PAIRS = """
    valuations AS (
        SELECT run_id, name, valuation_date FROM runs
        WHERE status = 'completed' AND valuation_date IS NOT NULL AND what_if IS NOT TRUE
        QUALIFY row_number() OVER (PARTITION BY name, valuation_date ORDER BY started_at DESC) = 1
    ),
    pairs AS (
        SELECT run_id, name, valuation_date,
            arg_max(run_id, valuation_date) OVER book AS outcome_run_id,
            max(valuation_date) OVER book AS outcome_date
        FROM valuations WINDOW book AS (PARTITION BY name)
        QUALIFY valuation_date < outcome_date
    )"""

# Reserves stand against paid losses, or against incurred in a segment that has no payments.
_ORIGINS = """
    measures AS (
        SELECT run_id, segment,
            CASE WHEN count(paid) > 0 THEN 'paid' ELSE 'incurred' END AS measure
        FROM triangles GROUP BY run_id, segment
    ),
    cells AS (
        SELECT run_id, segment, measure, origin, development,
            origin_start + to_months(development::INTEGER) AS known_at,
            CASE WHEN measure = 'paid' THEN paid ELSE incurred END AS amount
        FROM triangles JOIN measures USING (run_id, segment)
        WHERE amount IS NOT NULL
    ),
    latest_cells AS (
        SELECT run_id, segment, measure, origin, max(development) AS development,
            arg_max(amount, development) AS amount, max(known_at) AS known_at
        FROM cells GROUP BY run_id, segment, measure, origin
    ),
    later_cells AS (
        SELECT pairs.run_id, past.segment, past.origin, later.development, later.known_at,
            later.amount - past.amount AS emerged
        FROM pairs JOIN latest_cells AS past USING (run_id)
        JOIN cells AS later ON later.run_id = pairs.outcome_run_id AND later.segment = past.segment
            AND later.measure = past.measure AND later.origin = past.origin
        WHERE later.development > past.development
            AND later.known_at > pairs.valuation_date + 1
    )"""

# A triangle does not say which payments are on accidents after the past valuation, so what those
# were expected to cost is added to the prediction.
EXPECTED_FLOWS = """
    flows AS (
        SELECT run_id, segment, origin, development, amount,
            development - date_diff('month', period_start, period_end + 1) AS from_development
        FROM reserve_cash_flows
        UNION ALL BY NAME FROM future_accident_flows
    )"""
JOIN_FLOWS = """
    LEFT JOIN flows AS due ON due.run_id = horizon.run_id AND due.segment = horizon.segment
        AND due.origin = horizon.origin AND due.from_development < horizon.development
    LEFT JOIN payment_pace AS since ON since.run_id = due.run_id AND since.segment = due.segment
        AND since.development = due.from_development
    LEFT JOIN payment_pace AS till ON till.run_id = due.run_id AND till.segment = due.segment
        AND till.development = horizon.development"""
# A period that the horizon cuts counts as far as its pace has gone, or else by its months.
EXPECTED_BY_HORIZON = """
    coalesce(sum(due.amount * CASE WHEN due.development <= horizon.development THEN 1 ELSE coalesce(
        (till.progress - coalesce(since.progress, 0)) / nullif(1 - coalesce(since.progress, 0), 0),
        (horizon.development - due.from_development) / (due.development - due.from_development)
    ) END ORDER BY due.development, due.amount), 0)"""

_PAYMENTS = f"""
    horizons AS (
        SELECT run_id, segment, origin, 'next_diagonal' AS quantity, development, emerged
        FROM later_cells QUALIFY known_at = min(known_at) OVER (PARTITION BY run_id, segment)
        UNION ALL
        SELECT run_id, segment, origin, 'to_date', max(development), arg_max(emerged, development)
        FROM later_cells GROUP BY run_id, segment, origin
    ),
    {EXPECTED_FLOWS},
    payments_by_origin AS (
        SELECT horizon.run_id, horizon.segment, horizon.origin, quantity, emerged,
            {EXPECTED_BY_HORIZON} AS expected
        FROM horizons AS horizon
        JOIN reserves ON reserves.run_id = horizon.run_id AND reserves.segment = horizon.segment
            AND reserves.origin = horizon.origin AND reserves.selected
        {JOIN_FLOWS}
        GROUP BY ALL
    ),
    payments AS (
        SELECT run_id, segment, quantity, sum(expected ORDER BY origin) AS predicted,
            sum(emerged ORDER BY origin) AS actual, 0.0 AS still_estimated
        FROM payments_by_origin GROUP BY run_id, segment, quantity
    )"""

# A reserve is compared whole or not at all, since its range is for the whole. Of an origin that was
# still running, the outcome counts for the share that was then reserved for.
_SAME_ACCIDENTS = "(coalesce(past.share_reserved, 1) / coalesce(later.share_reserved, 1))"
_RESERVES = f"""
    hindsight AS (
        SELECT pairs.run_id, past.segment, 'reserve' AS quantity,
            sum(past.reserve ORDER BY past.origin) AS predicted,
            sum(later.ultimate * {_SAME_ACCIDENTS} - past.latest ORDER BY past.origin) AS actual,
            sum(abs(later.reserve) * {_SAME_ACCIDENTS} ORDER BY past.origin) AS still_estimated
        FROM pairs JOIN reserves AS past ON past.run_id = pairs.run_id AND past.selected
        LEFT JOIN reserves AS later ON later.run_id = pairs.outcome_run_id AND later.selected
            AND later.segment = past.segment AND later.origin = past.origin
        GROUP BY pairs.run_id, past.segment
        HAVING bool_and(later.origin IS NOT NULL OR past.reserve = 0) AND count(later.origin) > 0
    )"""

# The period priced must be made up exactly of origins that had ended by the outcome's date.
_LOSS_COSTS = """
    costs AS (
        SELECT pairs.run_id, past.segment, 'loss_cost' AS quantity, past.pure_premium AS predicted,
            sum(later.ultimate ORDER BY later.origin) / sum(units.exposure ORDER BY later.origin)
                AS actual,
            sum(abs(later.reserve) ORDER BY later.origin)
                / sum(units.exposure ORDER BY later.origin) AS still_estimated
        FROM pairs JOIN loss_costs AS past USING (run_id)
        JOIN period_priced AS priced USING (run_id)
        JOIN exposure AS units ON units.run_id = pairs.outcome_run_id
            AND units.segment = past.segment
        JOIN reserves AS later ON later.run_id = units.run_id AND later.selected
            AND later.segment = units.segment AND later.origin = units.origin
        WHERE priced.basis = 'accident' AND units.exposure > 0
            AND units.origin_start >= priced.priced_from
            AND units.origin_start + to_months(units.origin_months::INTEGER) <= least(
                priced.priced_from + to_months(priced.priced_months::INTEGER),
                pairs.outcome_date + 1
            )
        GROUP BY pairs.run_id, past.segment, past.pure_premium, priced.priced_months
        HAVING sum(units.origin_months) = priced.priced_months
    )"""

VIEWS: dict[str, str] = {
    "backtest": f"""
        WITH {_PAIRS}, {_ORIGINS}, {_PAYMENTS}, {_RESERVES}, {_LOSS_COSTS},
        compared AS (FROM payments UNION ALL FROM hindsight UNION ALL FROM costs)
        SELECT run_id, name, valuation_date, segment, quantity, predicted, actual,
            actual - predicted AS error, still_estimated,
            still_estimated <= {MATURE_BELOW} * abs(actual) AS mature, outcome_run_id, outcome_date
        FROM compared JOIN pairs USING (run_id)""",
    "backtest_ranges": """
        SELECT run_id, name, valuation_date, segment, model, probability, reserve, actual,
            actual <= reserve AS held, mature
        FROM backtest JOIN reserve_quantiles USING (run_id, segment)
        WHERE quantity = 'reserve' AND (predicted <> 0 OR actual <> 0)""",
}
"""Each view's SELECT, in the order they must be created."""
