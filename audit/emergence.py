"""What emerged between two valuations, beside what the first expected. It needs only the views."""

from losscost.audit.results import Records, records
from losscost.warehouse.backtest_view import EXPECTED_BY_HORIZON, EXPECTED_FLOWS, JOIN_FLOWS
from losscost.warehouse.sql import Connection

_QUERY = f"""
    WITH {EXPECTED_FLOWS},
    opened AS (FROM reserves WHERE run_id = $first AND selected),
    closed AS (FROM reserves WHERE run_id = $last AND selected),
    horizons AS (
        SELECT $first AS run_id, segment, origin,
            coalesce(max(development) FILTER (paid IS NOT NULL), max(development)) AS development
        FROM triangles WHERE run_id = $last GROUP BY segment, origin
    ),
    expectations AS (
        SELECT horizon.segment, horizon.origin, {EXPECTED_BY_HORIZON} AS expected
        FROM horizons AS horizon {JOIN_FLOWS}
        GROUP BY ALL
    )
    SELECT segment, origin, opened.reserve AS opening, expected,
        closed.latest - opened.latest AS actual, closed.reserve AS closing,
        closed.ultimate * coalesce(opened.share_reserved, 1) / coalesce(closed.share_reserved, 1)
            - opened.ultimate AS change_in_ultimate
    FROM opened JOIN closed USING (segment, origin) JOIN expectations USING (segment, origin)
    ORDER BY segment, origin"""

_LAST_VALUATION = """
    SELECT earlier.run_id, earlier.valuation_date
    FROM runs AS earlier JOIN runs AS own USING (name)
    WHERE own.run_id = $run AND earlier.status = 'completed' AND earlier.what_if IS NOT TRUE
        AND earlier.valuation_date < own.valuation_date
        AND earlier.run_id IN (SELECT run_id FROM reserve_totals)
    ORDER BY earlier.valuation_date DESC, earlier.official DESC, earlier.started_at DESC LIMIT 1"""


def emergence(connection: Connection, first: str, last: str) -> Records:
    """A row for each origin that both runs reserve for. Payments are those of the whole origin."""
    return records(connection, _QUERY, first=first, last=last)


def last_valuation(connection: Connection, run_id: str) -> Records:
    """The run that stands for the book's valuation before this run's, if there is one."""
    return records(connection, _LAST_VALUATION, run=run_id)
