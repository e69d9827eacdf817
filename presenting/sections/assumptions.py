"""What the run assumed, and whether each was declared, a default or fitted."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar

from losscost.presenting.blocks import SOURCE, Column, Section, Table
from losscost.presenting.run_views import Row, RunViews, grouped
from losscost.presenting.wording import figure, shortened, term
from losscost.schemas.problems import listing

MOST_SETTINGS, MOST_VALUES, LONGEST_VALUE = 120, 4, 300
_UNSET = (None, "[]", "{}")
_SOURCES = {
    "defaulted": "default",
    "estimated": "fitted",
    "matched": "fitted",
    "size_bands": "fitted",
}

Assumption = tuple[str, str, str, str]
"""Its name, the segment or a blank, its value and its source."""


@dataclass(frozen=True)
class Settings:
    kind: ClassVar[str] = "settings"
    id: str
    title: str
    source: str
    values: Mapping[str, str]
    caption: str

    def __bool__(self) -> bool:
        return bool(self.values)


def section(run: RunViews) -> Section:
    lead = (
        "Declared values were chosen in the spec. Fitted ones were estimated from the data. "
        "Defaults are what applies when nobody has chosen, so they deserve a second look."
    )
    declared = _settings("Keys in the spec", "declared", run.rows("assumptions", source="declared"))
    defaults = _settings("Keys left out of the spec", "default", _defaults_read(run))
    return Section("assumptions", "Assumptions", lead, [_principal(run), declared, defaults])


def _principal(run: RunViews) -> Table:
    names = ("name", "segment", "value", "source")
    found = (*_of_reserves(run), *_of_level(run), *_of_claims(run), *_of_premiums(run))
    rows = [dict(zip(names, each, strict=True)) for each in found]
    lines = [line for own in grouped(rows, "name").values() for line in _merged(own)]
    columns = (
        Column("Assumption", "name"),
        *[Column("Segments", "segments")] * any(line["segments"] != "All" for line in lines),
        Column("Value", "value"),
        SOURCE,
    )
    return Table("principal", "What the figures rest on", lines, columns)


def _merged(rows: list[Row]) -> Iterator[Row]:
    """One assumption's rows, with segments that agree on one line."""
    for source, own in grouped(rows, "source").items():
        values = grouped(own, "value")
        if len(values) > MOST_VALUES:
            values = {"Varies by segment": own}
        for value, alike in values.items():
            segments = [row["segment"] for row in alike if row["segment"]]
            yield {
                "name": rows[0]["name"],
                "segments": "All" if len(alike) == len(rows) else listing(segments, most=3),
                "value": value,
                "source": _SOURCES.get(source, source),
            }


def _of_reserves(run: RunViews) -> Iterator[Assumption]:
    methods = """SELECT DISTINCT segment, method, measure, method_declared FROM ultimates
        WHERE run_id = $run ORDER BY ALL"""
    for row in run.largest_first(run.query(methods)):
        source = "declared" if row["method_declared"] else "default"
        method = run.label("reserving", row["method"])
        yield "Reserving method", row["segment"], f"{method}, {row['measure']}", source
    tails = """SELECT DISTINCT segment, factor, source, development_factors.reason
        FROM development_factors JOIN ultimates USING (run_id, segment, measure)
        WHERE run_id = $run AND next_development IS NULL AND factor IS NOT NULL ORDER BY ALL"""
    for row in run.largest_first(run.query(tails)):
        source = {"no_tail": "default", "declared_tail": "declared"}.get(row["source"], "fitted")
        value = figure(row["factor"], ",.4f") + (f" ({row['reason']})" if row["reason"] else "")
        yield "Tail factor", row["segment"], value, source


def _of_level(run: RunViews) -> Iterator[Assumption]:
    has_room = len(run.rows("segment_experience")) <= MOST_VALUES
    for row in run.rows("trends"):
        value = f"{figure(row['rate'], '.2%')} a year"
        if has_room and row["source"] != "fitted" and row["fitted_rate"] is not None:
            value += f" (the data show {figure(row['fitted_rate'], '.2%')})"
        yield f"{term(row['variable'])} trend", row["segment"], value, row["source"]
    if run.rows("portfolio"):
        for row in run.rows("contagion"):
            value = f"Variance {row['variance']:.4g}"
            value += ", so policies are independent" * (row["variance"] == 0)
            yield "Shock common to all policies", "", value, row["source"]


def _of_claims(run: RunViews) -> Iterator[Assumption]:
    for row in run.rows("claim_variation"):
        value = f"{row['cv']:.2f}"
        if row["cv_low"] is not None and row["cv_high"] is not None:
            value += f" (95% interval {row['cv_low']:.2f} to {row['cv_high']:.2f})"
        yield "CV of claims within a cell", row["segment"], value, row["source"]
    for row in run.rows("fits", variable="severity", selected=True):
        value = term(row["family"]) + ", on synthetic claims" * row["synthetic"]
        yield "Distribution of claim sizes", row["segment"], value, row["source"]


def _of_premiums(run: RunViews) -> Iterator[Assumption]:
    if not run.rows("portfolio"):
        return
    for name, key, pattern in (
        ("Rate of discount", "discounting.rate", ".2%"),
        ("Confidence of the fund", "portfolio.confidence", ".2%"),
        ("Fixed expense per unit", "loadings.fixed_expense", ",.2f"),
        ("Variable expense", "loadings.variable_expense", ".2%"),
        ("Fixed profit per unit", "loadings.fixed_profit", ",.2f"),
        ("Profit margin", "loadings.profit_margin", ".2%"),
    ):
        for row in run.rows("assumptions", key=key):
            yield name, "", figure(float(row["value"]), pattern), row["source"]


def _defaults_read(run: RunViews) -> list[Row]:
    """The defaults that have a value and that a step of this run read."""
    bases = (json.loads(step["basis"]) for step in run.rows("steps") if step["basis"])
    read = tuple(f"{key}." for basis in bases for key in basis["settings"] if key != "data")
    return [
        row
        for row in run.rows("assumptions", source="default")
        if row["value"] not in _UNSET and f"{row['key']}.".startswith(read)
    ]


def _settings(title: str, source: str, rows: list[Row]) -> Settings:
    values = {
        row["key"]: shortened(row["value"] or "not set", LONGEST_VALUE)
        for row in rows[:MOST_SETTINGS]
    }
    caption = "Those with a value, in the parts of the spec that the run read."
    caption = caption if source == "default" else "Overrides given with the command are included."
    if len(rows) > MOST_SETTINGS:
        caption += f" Shown: {MOST_SETTINGS} of {len(rows):,}; see the view assumptions."
    return Settings(f"{source}-keys", title, source, values, caption)
