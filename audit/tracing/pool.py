"""From a pool's totals down to its policies, and their rows of the file."""

from losscost.audit.tracing.evidence import Evidence, once
from losscost.audit.tracing.node import Node, Place, added, combined

MOST_LISTED = 50
"""A larger pool is added up by segment. Each policy has a tree of its own."""

_FIGURES = {
    "pure_premium": ("pure premium", "FROM policy_costs WHERE run_id = $run AND pool = $pool"),
    "pool_covariance": ("covariance", "FROM policy_costs WHERE run_id = $run AND pool = $pool"),
    "standalone_premium": (
        "stand-alone premium",
        "FROM premiums WHERE run_id = $run AND pool = $pool",
    ),
    # In format 1, allocations name no segment.
    "weight": (
        "weight",
        """SELECT policy_id, priced.segment, if(capped, 0, weight) AS weight
        FROM allocations AS own JOIN premiums AS priced USING (run_id, policy_id)
        WHERE run_id = $run AND pool = $pool AND coalesce(own.segment = priced.segment, true)""",
    ),
}
"""By column, its name in words and the pool's rows of it."""


@once
def pool_total(run: Evidence, pool: str, column: str, label: str, value: float | None) -> Node:
    """The sum of a figure over a pool, added up again. Give its `value` if the run stored one."""
    words, rows = _FIGURES[column]
    terms = []
    if run.row("portfolio", pool=pool)["policies"] <= MOST_LISTED:
        query = f"SELECT policy_id, segment, {column} AS value FROM ({rows}) ORDER BY ALL"
        for row in run.query(query, pool=pool):
            sources = run.rows("source_policies", segment=row["segment"])
            places = run.places(each for each in sources if each["policy_id"] == row["policy_id"])
            name = f"{words} of {row['policy_id']}"
            terms.append(Node(name, row["value"], source="stored", places=places))
    else:
        query = f"""SELECT segment, count(*) AS count, fsum({column}) AS value FROM ({rows})
            GROUP BY segment ORDER BY segment"""
        for row in run.query(query, pool=pool):
            name = f"{words} of the {row['count']:,} policies of {row['segment']}"
            places = _segment_rows(run, row["segment"])
            terms.append(Node(name, row["value"], source="stored", places=places))
    total = added(label, terms) if value is None else combined(label, value, "+", terms)
    return total.noted("each policy has a tree of its own")


@once
def _segment_rows(run: Evidence, segment: str) -> tuple[Place, ...]:
    return run.spans("source_policies", segment)
