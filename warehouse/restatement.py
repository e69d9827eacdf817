"""How far an input now differs, in the periods that an earlier run had already seen.

share restated = Σ |new − old| / Σ |old|, over those periods, for the column that moves most.
"""

from dataclasses import dataclass
from datetime import date

from losscost.schemas.problems import listing
from losscost.warehouse.sql import Connection


@dataclass(frozen=True)
class History:
    """What of an input should stand still, in SQL. `seen` is the earlier run's rows."""

    period: str
    figures: tuple[str, ...]
    is_past: str = "true"
    only_falls: bool = False
    """Whether more may rightly come to light."""


_ENDED = "origin_start + to_months(origin_months::INT) <= (SELECT day FROM valued) + 1"
_DIAGONAL = "origin_start + to_months(development::INT)"
HISTORIES = {
    "triangles": History(
        "origin || ' at ' || development || ' months'",
        ("paid", "incurred", "case_reserve"),
        # A triangle that is valued in another month has other diagonals, and restates none.
        f"""({_DIAGONAL} IN (SELECT {_DIAGONAL} FROM fresh)
        OR {_DIAGONAL} > (SELECT max({_DIAGONAL}) FROM fresh)
        OR segment NOT IN (SELECT segment FROM fresh))""",
    ),
    "transactions": History(
        "strftime(transaction_date, '%Y-%m')",
        ("paid", "incurred", "reserve_change"),
        # The last day may have been exported before it ended. A late booking restates nothing.
        """transaction_date < (SELECT max(transaction_date) FROM seen)
        AND coalesce(booked_date < (SELECT max(booked_date) FROM seen), true)""",
    ),
    "loss_runs": History(
        "valuation_date::VARCHAR",
        ("paid", "incurred", "case_reserve"),
        # March's run may give way to June's, where no other March is kept.
        """valuation_date >= (SELECT min(valuation_date) FROM fresh)
        AND (month(valuation_date) IN (SELECT month(valuation_date) FROM fresh)
        OR valuation_date > (SELECT max(valuation_date) FROM fresh)
        OR month(valuation_date) <> (SELECT month(max(valuation_date)) FROM seen)
        OR segment NOT IN (SELECT segment FROM fresh))""",
    ),
    "exposure": History(
        "coalesce(origin, census_date::VARCHAR)",
        ("exposure", "earned_premium", "written_exposure", "written_premium", "in_force"),
        f"coalesce({_ENDED}, true)",
    ),
    "claims": History("origin", ("1",), only_falls=True),
    "claim_counts": History("coalesce(origin, 'all')", ("claim_count",), only_falls=True),
}


@dataclass(frozen=True)
class Restatement:
    share: float
    text: str
    is_lost: bool
    """Whether a whole segment has gone, however small."""


def restatement(
    connection: Connection, name: str, old: str, new: str, valued: date | None, is_later: bool
) -> Restatement | None:
    if name not in HISTORIES:
        return None
    history = HISTORIES[name]
    segment = "'all'" if name == "claim_counts" else "segment"
    # A later extract may keep a fixed number of years, and so drop the oldest.
    kept = "coalesce(origin_start >= (SELECT min(origin_start) FROM fresh), true)"
    sums = ", ".join(f"fsum({each}) AS figure_{n}" for n, each in enumerate(history.figures))
    periods = f"""SELECT {segment} AS part, {history.period} AS period, {sums} FROM {{rows}}
        WHERE {history.is_past} AND {kept if is_later else "true"} GROUP BY ALL"""
    gaps = [f"coalesce(new.figure_{n}, 0) - old.figure_{n}" for n in range(len(history.figures))]
    sizes = [f"greatest(-({gap}), 0)" if history.only_falls else f"abs({gap})" for gap in gaps]
    summary = ", ".join(
        f"""[fsum({size}) / nullif(fsum(abs(old.figure_{n})), 0), arg_max(old.figure_{n}, {size}),
            arg_max(coalesce(new.figure_{n}, 0), {size})],
        arg_max(part || ', ' || period, {size})"""
        for n, size in enumerate(sizes)
    )
    query = f"""WITH seen AS NOT MATERIALIZED {old}, fresh AS NOT MATERIALIZED {new},
            valued AS (SELECT ?::DATE AS day),
            old AS ({periods.replace("{rows}", "seen")}),
            new AS ({periods.replace("{rows}", "fresh")})
        SELECT list(DISTINCT part) FILTER (part NOT IN (SELECT part FROM new)), {summary}
        FROM old LEFT JOIN new USING (part, period)"""
    [(lost, *found)] = connection.execute(query, [valued]).fetchall()
    moves = zip(history.figures, found[::2], found[1::2], strict=True)
    column, (share, before, after), where = max(moves, key=lambda move: move[1][0] or 0)
    if not share or share < 1e-9:
        return None
    text = (
        f"The {name} restate {share:.1%} of their past {'rows' if column == '1' else column}, "
        f"most in {where}: {before:,.2f} is now {after:,.2f}"
    )
    if lost:
        text += f". Nothing is left of segment {listing(sorted(lost))}"
    return Restatement(share, text, bool(lost))
