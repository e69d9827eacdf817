"""The indicated rate change, as the usual exhibit in numbered columns and lines."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from losscost.presenting import wording
from losscost.presenting.blocks import (
    SEGMENT,
    Block,
    Column,
    Section,
    Table,
    amounts,
    numbers,
    terms,
)
from losscost.presenting.run_views import Row, RunViews, column, detail_note, detailed, where
from losscost.schemas.tables.common import WHOLE_BOOK

PREMIUM_FACTORS = {
    "on_level_factor": "On-level factor",
    "exposure_trend_factor": "Exposure trend",
    "premium_trend_factor": "Premium trend",
}
LOSS_FACTORS = {
    "benefit_factor": "Benefit level",
    "loss_trend_factor": "Loss trend",
    "large_loss_factor": "Large-loss load",
    "terms_factor": "Terms of cover",
}
LINES = (
    # The column, its words, its pattern, and the value at which the line is left out.
    ("current_rate", "Premium per unit at current rates", ",.2f", None),
    ("experience_loss_ratio", "Experience loss ratio", ".2%", None),
    ("adjustment", "Adjustment for credibility, mix and terms", "+.2%", 0),
    ("catastrophe_ratio", "Catastrophes", ".2%", 0),
    ("lae_factor", "Loss adjustment expense factor", ".4f", 1),
    ("loss_and_lae_ratio", "Projected loss and LAE ratio", ".2%", None),
    ("reinsurance_ratio", "Net cost of reinsurance", ".2%", 0),
    ("fixed_expense_ratio", "Fixed expense", ".2%", 0),
    ("permissible_loss_ratio", "Permissible loss ratio", ".2%", None),
    ("experience_change", "Change that the experience indicates", "+.2%", None),
    ("credibility", "Credibility", ".2%", None),
    ("complement_change", "Trended present rates", "+.2%", None),
    ("indicated_change", "Indicated rate change", "+.2%", None),
)
METHODS = {"loss_ratio": "Loss ratio", "pure_premium": "Pure premium"}
ORIGIN = Column("Origin", "origin")


@dataclass
class _Numbering:
    """Gives each column and line of one exhibit the next number."""

    given: dict[str, str] = field(default_factory=dict)

    def add(self, key: str, words: str) -> str:
        self.given[key] = f"({len(self.given) + 1})"
        return f"{self.given[key]} {words}"

    def joined(self, sign: str, *keys: str) -> str:
        """Those of the figures that are shown. A sum of several is bracketed."""
        shown = [self.given[key] for key in keys if key in self.given]
        text = f" {sign} ".join(shown)
        return f"[{text}]" if sign == "+" and len(shown) > 1 else text


def section(run: RunViews) -> Section | None:
    if not (indications := run.rows("rate_indications")):
        return None
    blocks: list[Block] = [_overview(indications)]
    segments = detailed(indications) if "selected" in indications[0] else []
    origins = run.segment_rows("indication_origins", segments) if segments else []
    for place, segment in enumerate(segments, 1):
        if rows := where(origins, segment=segment):
            blocks += _exhibit(place, segment, rows, where(indications, segment=segment))
    lead = (
        "The change in current rates with which premium would pay for the losses and expenses "
        "expected in the period priced, and leave the profit wanted." + detail_note(indications)
    )
    return Section("indication", "Rate indication", lead, blocks)


def _overview(rows: list[Row]) -> Table:
    columns = (
        SEGMENT,
        terms("Method", "method"),
        amounts("Current rate", "current_rate"),
        numbers("Loss ratio", "loss_ratio", ",.1%"),
        numbers("Permissible", "permissible_loss_ratio", ".1%"),
        numbers("Indicated change", "indicated_change", "+,.1%"),
        amounts("Indicated rate", "indicated_rate"),
    )
    caption = "The loss ratio is before catastrophes and loss adjustment expense."
    if "default" in column(rows, "source"):
        caption += " No target was declared, so this allows nothing for expenses or profit."
    title, view = "Rate indications", "rate_indications"
    return Table("indications", title, rows, columns, caption, view, marked="selected")


def _exhibit(place: int, segment: str, rows: list[Row], found: list[Row]) -> list[Table]:
    of = "" if segment == WHOLE_BOOK else f", {segment}"
    number = _Numbering()
    tables = []
    first = [ORIGIN]
    if rows[0]["exposure"]:
        first.append(numbers(number.add("exposure", "Exposure"), "exposure", ",.1f", adds=True))
    if any(column(rows, "projected_premium")):
        parts = ("earned_premium", "Earned premium"), ("projected_premium", "Projected premium")
        columns, working = _product(number, rows, *parts, PREMIUM_FACTORS)
        tables.append(
            Table(f"indication-premium-{place}", f"Premium{of}", rows, first + columns, working)
        )
        first = [ORIGIN]
    parts = ("capped_losses", "Ultimate losses"), ("projected_losses", "Projected losses")
    columns, working = _product(number, rows, *parts, LOSS_FACTORS)
    tables.append(
        Table(f"indication-losses-{place}", f"Losses{of}", rows, first + columns, working)
    )
    tables.append(
        _ratios(f"indication-ratios-{place}", f"Ratios and weights{of}", number, rows, found)
    )
    return [*tables, _lines(f"indication-change-{place}", f"Indicated change{of}", number, found)]


def _product(
    number: _Numbering,
    rows: list[Row],
    start: tuple[str, str],
    end: tuple[str, str],
    factors: dict[str, str],
) -> tuple[list[Column], str]:
    """An amount, the factors that are not 1 throughout, and their product; and its formula."""
    used = [
        key for key in factors if any(abs((value or 1) - 1) > 1e-9 for value in column(rows, key))
    ]
    columns = [amounts(number.add(*start), start[0], adds=True)]
    columns += [numbers(number.add(key, factors[key]), key, ".4f") for key in used]
    columns.append(amounts(number.add(*end), end[0], adds=True))
    return columns, f"{number.given[end[0]]} = {number.joined('×', start[0], *used)}."


def _ratios(name: str, title: str, number: _Numbering, rows: list[Row], found: list[Row]) -> Table:
    columns, working = [ORIGIN], []
    losses = number.given["projected_losses"]
    if "loss_ratio" in column(found, "method"):
        columns.append(numbers(number.add("ratio", "Loss ratio"), "loss_ratio", ".2%"))
        columns.append(numbers(number.add("weight", "Weight"), "weight", ".2%"))
        working.append(f"{number.given['ratio']} = {losses} / {number.given['projected_premium']}.")
    if "pure_premium" in column(found, "method"):
        columns.append(
            Column(
                number.add("cost", "Pure premium"), "pure_premium", "number", wording.rate_or_money
            )
        )
        columns.append(numbers(number.add("share", "Weight"), "exposure_weight", ".2%"))
        units = number.joined("/", "exposure", "exposure_trend_factor")
        working.append(f"{number.given['cost']} = {losses} / {units}.")
    return Table(name, title, rows, columns, " ".join(working))


def _lines(name: str, title: str, number: _Numbering, found: Sequence[Row]) -> Table:
    is_blended = found[0]["credibility"] is not None
    rows = []
    for key, words, pattern, neutral in LINES:
        values = {row["method"]: row[key] for row in found if row[key] is not None}
        if all(value == neutral for value in values.values()):
            continue
        if key != "experience_change" or is_blended:
            line = {"line": number.add(key, words), "last": key == "indicated_change"}
            line |= {"working": _working(key, number, is_blended)}
            rows.append(line | {method: wording.figure(v, pattern) for method, v in values.items()})
    columns = [Column("Line", "line"), Column("Working", "working")]
    columns += [Column(words, method, "number") for method, words in METHODS.items()]
    return Table(name, title, rows, columns, marked="last")


def _working(key: str, number: _Numbering, is_blended: bool) -> str:
    given = number.given
    if key == "experience_loss_ratio":
        ways = [f"Σ {number.joined('×', 'ratio', 'weight')}"] if "ratio" in given else []
        if "cost" in given:
            ways.append(f"Σ {number.joined('×', 'cost', 'share')} / {given['current_rate']}")
        return "; ".join(ways)
    if key == "loss_and_lae_ratio":
        losses = number.joined("+", "experience_loss_ratio", "adjustment", "catastrophe_ratio")
        return f"{losses} × {given['lae_factor']}" if "lae_factor" in given else losses.strip("[]")
    if key == "indicated_change" and is_blended:
        z, own, other = (
            given[k] for k in ("credibility", "experience_change", "complement_change")
        )
        return f"{z} × {own} + [1 − {z}] × {other}"
    if key in ("experience_change", "indicated_change"):
        costs = number.joined("+", "loss_and_lae_ratio", "reinsurance_ratio", "fixed_expense_ratio")
        return f"{costs} / {given['permissible_loss_ratio']} − 1"
    return ""
