"""From a pool's totals down to its policies, and their rows of the file."""

from losscost.audit.tracing.evidence import Evidence, once
from losscost.audit.tracing.node import Node, Place, added, combined

MOST_LISTED = 50
"""A larger pool is added up by segment. Each policy has a tree of its own."""

_WORDS = {
    "pure_premium": "pure premium",
    "pool_covariance": "covariance",
    "standalone_premium": "stand-alone premium",
    "weight": "weight",
}
_COSTS = "FROM policy_costs WHERE run_id = $run AND pool = $pool"
_ALLOCATED = """SELECT * REPLACE (if(capped, 0, weight) AS weight) FROM allocations
    WHERE run_id = $run"""
# In format 1, allocations name no segment.
_ALLOCATED_IN_POOL = f"""SELECT policy_id, priced.segment, standalone_premium, weight
    FROM ({_ALLOCATED}) AS own JOIN ({_COSTS}) AS priced USING (policy_id)
    WHERE coalesce(own.segment = priced.segment, true)"""


@once
def pool_total(run: Evidence, pool: str, column: str, label: str, value: float | None) -> Node:
    """The sum of a figure over a pool, added up again. Give its `value` if the run stored one."""
    words = _WORDS[column]
    rows, scope = _rows_of(run, pool, column)
    terms = []
    if run.row("portfolio", pool=pool)["policies"] <= MOST_LISTED:
        query = f"SELECT policy_id, segment, {column} AS value FROM ({rows}) ORDER BY ALL"
        for row in run.query(query, **scope):
            sources = run.rows("source_policies", segment=row["segment"])
            places = run.places(each for each in sources if each["policy_id"] == row["policy_id"])
            name = f"{words} of {row['policy_id']}"
            terms.append(Node(name, row["value"], source="stored", places=places))
    else:
        query = f"""SELECT segment, count(*) AS count, fsum({column}) AS value FROM ({rows})
            GROUP BY segment ORDER BY segment"""
        for row in run.query(query, **scope):
            name = f"{words} of the {row['count']:,} policies of {row['segment']}"
            places = _segment_rows(run, row["segment"])
            terms.append(Node(name, row["value"], source="stored", places=places))
    total = added(label, terms) if value is None else combined(label, value, "+", terms)
    return total.noted("each policy has a tree of its own")


def _rows_of(run: Evidence, pool: str, column: str) -> tuple[str, dict[str, str]]:
    """The query for a pool's rows of a column, and its parameters."""
    if column in ("pure_premium", "pool_covariance"):
        return _COSTS, {"pool": pool}
    is_named = run.query(f"SELECT segment FROM ({_ALLOCATED}) LIMIT 1")[0]["segment"] is not None
    if is_named and len(run.rows("portfolio")) == 1:  # the join takes most of a large book's time
        return _ALLOCATED, {}
    return _ALLOCATED_IN_POOL, {"pool": pool}


@once
def _segment_rows(run: Evidence, segment: str) -> tuple[Place, ...]:
    return run.spans("source_policies", segment)
