"""What `diff` found: a waterfall of causes, and the figures that moved most."""

from functools import partial
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any

from losscost.presenting import drawing
from losscost.presenting.blocks import Blocks, Chart, Column, Figure, Key, Section, Table, numbers
from losscost.presenting.titles import what_if_mark
from losscost.presenting.wording import figure, money, money_pattern, term

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Found = dict[str, Any]

AMOUNTS = ("before", "after", "change")


def comparison(found: Found) -> Section:
    policy = found["policy_id"]
    title = f"Total {found['measure']}" if policy is None else f"Premium of {policy}"
    before = found["before"]
    share = f" ({figure(found['change'] / abs(before), '+.2%')})" if before else ""
    first, second = (found[f"run_{side}"] + what_if_mark(found, side) for side in "ab")
    lead = f"From {money(before)} in run {first} to {money(found['after'])} in run {second}{share}."
    if not found["causes"]:
        lead += " The runs have the same data, assumptions and code."
    others = (Column("Key", "key", "code"), Column("Change", "detail"))
    blocks: Blocks = [
        _waterfall(found) if found["causes"] else None,
        _causes(found),
        _restated(found["restated"]),
        _movers(found["movers"]),
        Table("other-keys", "Other keys that differ", found["other_settings"], others),
    ]
    return Section("comparison", title, lead, blocks)


def _running_totals(found: Found) -> list[float]:
    return list(accumulate((each["amount"] for each in found["causes"]), initial=found["before"]))


def _waterfall(found: Found) -> Figure:
    labels = ["Before", *(each["cause"] for each in found["causes"]), "After"]
    draw = partial(_draw_waterfall, _running_totals(found))
    title = "From one run to the other"
    height = drawing.rows_height(len(labels))
    chart = Chart(title, draw, height=height, row_labels=labels, has_title=False)
    legend = [Key("Raises it", drawing.RUST), Key("Lowers it", drawing.TEAL)]
    caption = (
        "The changes are made in turn, so where two interact the later bears the joint effect. "
        "The scale need not start at zero."
    )
    return Figure("waterfall", title, [chart], caption, legend)


def _draw_waterfall(totals: list[float], axes: "Axes") -> None:
    pattern = money_pattern(max(map(abs, totals)))
    for row, total in ((0, totals[0]), (len(totals), totals[-1])):
        axes.plot([total, total], [row - 0.33, row + 0.33], color=drawing.NAVY, linewidth=3)
        drawing.label(axes, " " + figure(total, pattern), total, row)
    for row, (start, end) in enumerate(pairwise(totals), 1):
        axes.barh(
            row, end - start, 0.66, start, color=drawing.RUST if end > start else drawing.TEAL
        )
        drawing.label(axes, figure(end - start, "+" + pattern), max(start, end), row)
    for row, total in enumerate(totals):
        axes.plot([total, total], [row, row + 1], color=drawing.RULE, linewidth=0.6, zorder=0.9)
    span = max(totals) - min(totals) or abs(totals[0]) / 10 or 1
    axes.set_xlim(min(totals) - 0.05 * span, max(totals) + 0.2 * span)


def _causes(found: Found) -> Table:
    # Running totals are rounded, and not the amounts, so that the column adds up to the cent.
    totals = (round(total, 2) for total in _running_totals(found))
    moves = (later - earlier for earlier, later in pairwise(totals))
    rows = [cause | {"amount": move} for cause, move in zip(found["causes"], moves, strict=True)]
    columns = (
        Column("Cause", "cause"),
        Column("What changed", "detail"),
        numbers("Amount", "amount", "+,.2f", adds=True),
    )
    return Table("causes", "Causes", rows, columns)


def _restated(values: list[Found]) -> Table:
    def cell(value: object) -> str:
        return figure(value, ",.15g") if isinstance(value, float) else str(value)

    def key(row: Found) -> str:
        return ", ".join(str(part) for part in row.values() if part is not None)

    columns = (
        Column("Table", "table"),
        Column("Row", "row", write=key),
        Column("Column", "column"),
        Column("Before", "before", "number", cell),
        Column("After", "after", "number", cell),
    )
    return Table("restated", "First restated values", values, columns)


def _movers(movers: list[Found]) -> Table:
    keys = [name for row in movers[:1] for name in row if name not in AMOUNTS]
    columns = (
        *(Column(term(name), name) for name in keys),
        numbers("Before", "before", ",.2f"),
        numbers("After", "after", ",.2f"),
        numbers("Change", "change", "+,.2f"),
    )
    return Table("movers", "Largest movers", movers, columns)
