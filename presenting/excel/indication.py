"""The indication in numbered columns by accident period, and then line by line to the change.

The columns and lines are whatever figures the tree has, each after those that it is made of.
"""

from collections.abc import Iterator, Mapping

from losscost.audit.tracing.evidence import Evidence
from losscost.audit.tracing.node import Node
from losscost.presenting.excel.exhibit import AMOUNT, FACTOR, Exhibit
from losscost.presenting.excel.model import Model, is_marked
from losscost.presenting.titles import as_title
from losscost.presenting.wording import about
from losscost.presenting.workings import spelled_out
from losscost.schemas.methods.record import without_braces

HEADING_ROW = 2


def indication_exhibit(model: Model, run: Evidence, top: Node, segment: str) -> Exhibit:
    origins = [row["origin"] for row in run.rows("indication_origins", segment=segment)]
    columns: dict[str, dict[str, Node]] = {}
    lines = []
    for node, is_within_origin in dict(_parts_first(model, top, origins, set())).items():
        words, _, origin = node.label.rpartition(" ")
        if origin in origins:
            columns.setdefault(words, {}).setdefault(origin, node)
        elif not is_within_origin or node.source == "declared":
            lines.append(node)
    numbers = {
        node: f"({number})"
        for number, column in enumerate(columns.values(), 1)
        for node in column.values()
    }
    numbers |= {node: f"({number})" for number, node in enumerate(lines, len(columns) + 1)}

    exhibit = Exhibit(model, "Indication", first_width=46)
    exhibit.text(0, 0, about("Rate indication", segment), "title")
    exhibit.text(HEADING_ROW, 0, "Origin", "heading")
    first = HEADING_ROW + 2
    for row, origin in enumerate(origins, first):
        exhibit.text(row, 0, origin)
    for place, (words, column) in enumerate(columns.items(), 1):
        wrapped = {"align": "right", "text_wrap": True}
        exhibit.text(HEADING_ROW, place, f"({place}) {as_title(words)}", "heading", **wrapped)
        rules = {_rule(node, numbers) for node in column.values()}
        exhibit.text(
            HEADING_ROW + 1, place, rules.pop() if len(rules) == 1 else "", "muted", **wrapped
        )
        pattern = _pattern(max(column.values(), key=lambda node: abs(node.number)))
        for origin, node in column.items():
            exhibit.show(first + origins.index(origin), place, node, pattern)
    for row, node in enumerate(lines, first + len(origins) + 1):
        label = f"{numbers[node]} {node.label if '.' in node.label else as_title(node.label)}"
        exhibit.text(row, 0, label, "bold" if node is top else "plain")
        exhibit.show(row, 1, node, "+0.0%;-0.0%" if node is top else _pattern(node))
        exhibit.text(
            row, 2, _rule(node, numbers) or node.note or "", "muted", align="left", indent=1
        )
    return exhibit


def _parts_first(
    model: Model, node: Node, origins: list[str], seen: set[Node], is_within_origin: bool = False
) -> Iterator[tuple[Node, bool]]:
    """Down to what the triangles' sheets hold, with whether each is part of one origin's figure."""
    if node in seen:
        return
    seen.add(node)
    if node not in model.placed:
        is_own = is_within_origin or node.label.rpartition(" ")[2] in origins
        for part in node.inputs.values():
            yield from _parts_first(model, part, origins, seen, is_own)
    yield node, is_within_origin


def _rule(node: Node, numbers: Mapping[Node, str]) -> str:
    """Such as (1) × (2), if all its parts are in the exhibit."""
    if (
        not node.inputs
        or is_marked(node)
        or any(part not in numbers for part in node.inputs.values())
    ):
        return ""
    shown = {name: numbers[part] for name, part in node.inputs.items()}
    if node.operator == "+" and len(shown) > 1 and len(set(shown.values())) == 1:
        return f"the sum of {shown.popitem()[1]}"
    return spelled_out(without_braces(node.formula or ""), shown)


def _pattern(node: Node) -> str:
    return AMOUNT if abs(node.number) >= 100 else FACTOR
