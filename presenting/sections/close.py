"""The rest of a close: the whole book's range, provisions, reinsurance, and what has emerged."""

from losscost.audit.emergence import emergence, last_valuation
from losscost.presenting.blocks import (
    SEGMENT,
    Blocks,
    Column,
    Section,
    Table,
    amounts,
    numbers,
    terms,
)
from losscost.presenting.run_views import (
    Row,
    RunViews,
    column,
    detail_note,
    detailed,
    grouped,
    total,
)
from losscost.presenting.sections.reserves import LEVELS
from losscost.presenting.wording import level

_PROVISIONS = {
    "reserve": "Reserve",
    "discounted_reserve": "Discounted",
    "ulae": "ULAE",
    "confidence_margin": "Margin at confidence",
    "cost_of_capital_margin": "Cost of capital",
}
_CEDED = {
    "gross": "Gross",
    "ceded_excess": "Excess of loss",
    "ceded_quota_share": "Quota share",
    "net": "Net",
}
_EMERGED = ("opening", "expected", "actual", "change_in_ultimate")
_ESTIMATES = {"paid": "By paid", "incurred": "By incurred", "case": "By case run-off"}


def section(run: RunViews) -> Section | None:
    if not run.rows("reserve_totals", selected=True):
        return None
    blocks: Blocks = [
        *_emerged(run),
        _book_range(run),
        _provisions(run),
        *_ceded(run),
        _ensemble(run),
    ]
    return Section("close", "The close", "What stands beside the reserve in the accounts.", blocks)


def _sums(rows: list[Row], names: tuple[str, ...]) -> list[Row]:
    return [
        {"segment": segment} | {name: total(own, name) for name in names}
        for segment, own in grouped(rows, "segment").items()
    ]


def _emerged(run: RunViews) -> list[Table]:
    earlier = last_valuation(run.connection, run.run_id)
    rows = (
        run.largest_first(emergence(run.connection, earlier[0]["run_id"], run.run_id))
        if earlier
        else []
    )
    if not rows:
        return []

    def compared(parts: list[Row]) -> list[Row]:
        return [
            row | {"error": row["actual"] / row["expected"] - 1 if row["expected"] > 0 else None}
            for row in parts
        ]

    def columns(adds: bool) -> tuple[Column, ...]:
        return (
            amounts("Reserve then", "opening", adds=adds),
            amounts("Expected", "expected", adds=adds),
            amounts("Actual", "actual", adds=adds),
            numbers("Difference", "error", "+,.1%"),
            amounts("Change in ultimate", "change_in_ultimate", adds=adds),
        )

    day = earlier[0]["valuation_date"]
    title = f"Actual against expected since {day.day} {day:%B %Y}"
    caption = (
        "Payments on the origins known then, with those on their later accidents. "
        "losscost roll-forward divides the change in ultimate among its causes."
    )
    shown = [row for row in rows if row["segment"] in detailed(rows)]
    by_origin = (SEGMENT, Column("Origin", "origin"), *columns(adds=False))
    return [
        Table(
            "emerged",
            title,
            compared(_sums(rows, _EMERGED)),
            (SEGMENT, *columns(adds=True)),
            caption,
        ),
        Table(
            "emerged-origins",
            "The same by origin",
            compared(shown),
            by_origin,
            detail_note(rows),
            most=120,
            folded=True,
        ),
    ]


def _book_range(run: RunViews) -> Table | None:
    quantiles = run.rows("book_reserve_quantiles")
    if not quantiles or len(run.rows("reserve_totals", selected=True)) < 2:
        return None
    rows = [
        {"model": model} | {level(row["probability"]): row["reserve"] for row in own}
        for model, own in grouped(quantiles, "model").items()
    ]
    caption = (
        "Segments' errors are joined at the correlation in reserving.correlation. Undiscounted."
    )
    if doubtful := quantiles[0]["doubtful_segments"]:
        caption += f" It includes {doubtful:,} out of all proportion, which a warning names."
    if unranged := max(column(quantiles, "segments_without_range")):
        caption += f" {unranged:,} have no range, and count at their reserve."
    columns = (terms("Model", "model"), *(amounts(level(p), level(p)) for p in LEVELS))
    return Table(
        "book-range", "Range of the whole book", rows, columns, caption, "book_reserve_quantiles"
    )


def _provisions(run: RunViews) -> Table:
    rows = run.rows("provisions")
    held = [name for name in _PROVISIONS if any(row[name] is not None for row in rows)]
    columns = (SEGMENT, *(amounts(_PROVISIONS[name], name, adds=True) for name in held))
    caption = "Gross of reinsurance. A risk margin is the segment's share of the whole book's."
    return Table("provisions", "Provisions", rows, columns, caption, "provisions")


def _ceded(run: RunViews) -> list[Table]:
    rows = run.rows("net_reserves")
    sums = (SEGMENT, *(amounts(label, name, adds=True) for name, label in _CEDED.items()))
    parts = (
        SEGMENT,
        Column("Origin", "origin"),
        *(amounts(label, name) for name, label in _CEDED.items()),
    )
    caption = "The quota share is of what the excess of loss leaves. Undiscounted."
    return [
        Table("net", "Gross, ceded and net", _sums(rows, tuple(_CEDED)), sums, caption),
        Table(
            "net-origins",
            "Ceded by origin",
            rows,
            parts,
            view="net_reserves",
            most=120,
            folded=True,
        ),
    ]


def _ensemble(run: RunViews) -> Table:
    segments = run.rows("ensembles")
    rows = run.largest_first(run.segment_rows("ensemble_components", detailed(segments)))
    columns = [SEGMENT, Column("Origin", "origin")]
    for name, label in _ESTIMATES.items():
        columns += [amounts(label, f"by_{name}"), numbers("Weight", f"{name}_weight", ".0%")]
    columns += [numbers("Pull", "pull", ".0%"), amounts("Paid later", "open_at_oldest_age")]
    caption = (
        "Each estimate is of what the whole origin will have paid by the oldest age. Their blend "
        "is pulled toward the neighbouring origins' level, and what is paid later is added."
    )
    title = "The ensemble's estimates and weights"
    return Table(
        "ensemble",
        title,
        rows,
        tuple(columns),
        caption + detail_note(segments),
        "ensemble_components",
        most=120,
    )
