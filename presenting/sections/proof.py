"""The run's own past, priced under its past terms and mix, against what was recorded."""

from losscost.presenting.blocks import SEGMENT, Column, Section, Table, amounts, numbers
from losscost.presenting.run_views import RunViews

_TITLES = {
    "origin": ("By accident period", "Origin"),
    "level": ("By rating level", "Level"),
    "terms": ("By term of cover", "Amount"),
    "size": ("By layer of each claim", "Layer"),
}
_FIGURES = (
    numbers("Claims", "actual_claims"),
    numbers("Expected", "expected_claims"),
    amounts("Losses", "actual_losses"),
    amounts("Expected", "expected_losses"),
    numbers("Actual / expected", "ratio", ".0%"),
    numbers("Gap in s.d.", "z_score", "+.1f"),
)


def section(run: RunViews) -> Section:
    tables = []
    for dimension, (title, label) in _TITLES.items():
        rows = sorted(
            run.rows("actual_expected", dimension=dimension),
            key=lambda row: (row["segment"], row["factor"], row["position"]),
        )
        factor = [Column("Factor", "factor")] if dimension in ("level", "terms") else []
        columns = (SEGMENT, *factor, Column(label, "label"), *_FIGURES)
        tables.append(
            Table(
                f"actual-expected-{dimension}",
                title,
                rows,
                columns,
                view="actual_expected",
                most=40,
                marked="beyond_chance",
            )
        )
    lead = (
        "The past, priced under its own terms and mix, against what was recorded. A row stands "
        "out where the gap is both material and too wide for chance."
    )
    return Section("proof", "Actual versus expected", lead, tables)
