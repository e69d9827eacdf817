"""The few figures that a reader decides on, the same in the last run, and what could move them."""

from typing import Any

from losscost.schemas.checks.reach import MEASURED_BY_SENSITIVITY, REACH, USUAL_REACH
from losscost.warehouse.sql import Connection, fetch

Row = dict[str, Any]

RANGE_MODELS = ["ensemble", "calibrated", "bootstrap", "mack"]
"""The first that a run has gives the range that is quoted."""
RESERVING_STEPS = ("ingest", "validate", "develop", "reserve", "cede", None)
"""The steps whose warnings bear on a reserve. None is the run as a whole."""

_TOTALS = """SELECT
    (SELECT sum(premium ORDER BY position) / sum(current_premium ORDER BY position) - 1
        FROM dislocation WHERE run_id = $run) AS tariff_change,
    (SELECT sum(premium_total ORDER BY pool) FROM adequacy WHERE run_id = $run) AS premiums,
    coalesce(
        (SELECT nullif(count(*), 0) FROM policy_premiums WHERE run_id = $run),
        (SELECT sum(policies)::BIGINT FROM portfolio WHERE run_id = $run)
    ) AS policies,
    (SELECT min(cover_probability) FROM adequacy WHERE run_id = $run) AS cover_probability,
    (SELECT min(cover_probability_with_error) FROM adequacy WHERE run_id = $run)
        AS cover_probability_with_error,
    (SELECT sum(reserve ORDER BY segment) FROM reserve_totals WHERE run_id = $run AND selected)
        AS reserve"""
_RANGE = """SELECT model AS range_model, max(reserve) FILTER (probability = 0.05) AS reserve_low,
        max(reserve) FILTER (probability = 0.95) AS reserve_high
    FROM {view} WHERE run_id = $run GROUP BY model
    ORDER BY list_position($models, model) NULLS LAST LIMIT 1"""
_NO_RANGE = dict.fromkeys(("range_model", "reserve_low", "reserve_high"))
# A run for a past date is compared with what went before that date, not with a later valuation.
MAY_BE_LAST = """other.started_at < this.started_at
    AND other.status = 'completed' AND other.what_if IS NOT TRUE
    AND coalesce(other.valuation_date <= this.valuation_date, true)"""
LAST_FIRST = "other.valuation_date DESC NULLS LAST, other.started_at DESC"
"""In SQL, the runs with which `this` may be compared, and their order."""
_LAST_RUN = f"""SELECT other.run_id, other.valuation_date
    FROM runs AS other JOIN runs AS this USING (name)
    WHERE this.run_id = $run AND {MAY_BE_LAST} ORDER BY {LAST_FIRST} LIMIT 1"""
# Release 0.1 selected neither of a segment's two methods.
_INDICATIONS = """SELECT segment, method, indicated_change, current_premium
    FROM rate_indications WHERE run_id = $run
    QUALIFY row_number() OVER (PARTITION BY segment ORDER BY selected DESC, method) = 1
    ORDER BY segment"""
_SEGMENTS = "SELECT count(*) AS segments FROM segment_experience WHERE run_id = $run"
_WARNINGS = """FROM checks WHERE run_id = $run AND severity <> 'info'
    ORDER BY check_name, segment, message"""
_SIZES = """
    SELECT segment, 'reserve' AS figure, abs(reserve) AS size
    FROM reserve_totals WHERE run_id = $run AND selected
    UNION ALL
    SELECT segment, 'premium', round(sum(final_premium), 2) FROM premiums WHERE run_id = $run
    GROUP BY segment ORDER BY ALL"""
_SENSITIVITY = """SELECT max(abs(premium_total_change)) AS reach FROM sensitivity
    WHERE run_id = $run"""


def headlines(connection: Connection, run_id: str) -> Row:
    """The book's rate change, premiums, adequacy, and reserve with its 5% to 95% range."""
    [totals] = _rows(connection, _TOTALS, run=run_id)
    indicated = indications(connection, run_id)
    [segments] = _rows(connection, _SEGMENTS, run=run_id)
    rate_change = {
        "rate_change": _rate_change(indicated),
        "segments_not_indicated": segments["segments"] - len(indicated),
    }
    return rate_change | totals | _reserve_range(connection, run_id)


def last_run(connection: Connection, run_id: str) -> Row | None:
    """The run to compare with, never a what-if: its id, its date and its headlines."""
    for row in _rows(connection, _LAST_RUN, run=run_id):
        return row | headlines(connection, row["run_id"])
    return None


def warnings_by_stake(connection: Connection, run_id: str) -> list[Row]:
    """A run's warnings, from the one that could move the most money.

    That is the premiums and reserve that a warning bears on, times the reach of its kind.
    """
    warnings = _rows(connection, _WARNINGS, run=run_id)
    if not warnings:
        return []
    sizes: dict[tuple[str | None, str], float] = {}
    for row in _rows(connection, _SIZES, run=run_id):
        for segment in (row["segment"], None):
            key = (segment, row["figure"])
            sizes[key] = sizes.get(key, 0) + row["size"]
    reach: dict[str, Any] = dict(REACH)
    measured = _rows(connection, _SENSITIVITY, run=run_id)[0]["reach"]
    if measured is not None:
        reach |= dict.fromkeys(MEASURED_BY_SENSITIVITY, measured)
    known = {segment for segment, _ in sizes}

    def stake(warning: Row) -> tuple[float, float]:
        # A segment with no figure at all could be of any size, so it counts as the book.
        segment = warning["segment"] if warning["segment"] in known else None
        size = sizes.get((segment, "premium"), 0)
        if warning["step"] in RESERVING_STEPS:
            size += sizes.get((segment, "reserve"), 0)
        share = reach.get(warning["check_name"], USUAL_REACH)
        return share * size, share

    return sorted(warnings, key=stake, reverse=True)


def indications(connection: Connection, run_id: str) -> list[Row]:
    """The row of `rate_indications` that each segment's headline is."""
    return _rows(connection, _INDICATIONS, run=run_id)


def _rate_change(rows: list[Row]) -> float | None:
    """The segments' indications, weighted by the premiums that they would change."""
    if len(rows) == 1:
        return float(rows[0]["indicated_change"])
    if not rows or not all(row["current_premium"] for row in rows):
        return None
    change = sum(row["indicated_change"] * row["current_premium"] for row in rows)
    return float(change / sum(row["current_premium"] for row in rows))


def _reserve_range(connection: Connection, run_id: str) -> Row:
    """Ranges do not add, so a segment's own serves only a book of one segment."""
    query = "SELECT segment FROM reserve_totals WHERE run_id = $run AND selected"
    is_one = len(_rows(connection, query, run=run_id)) == 1
    view = "reserve_quantiles" if is_one else "book_reserve_quantiles"
    ranges = _rows(connection, _RANGE.format(view=view), run=run_id, models=RANGE_MODELS)
    return ranges[0] if ranges else _NO_RANGE


def _rows(connection: Connection, query: str, **parameters: object) -> list[Row]:
    rows: list[Row] = fetch(connection, query, parameters).to_pylist()
    return rows
