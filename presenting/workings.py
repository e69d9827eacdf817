"""How a tree's figures, formulas and places are written, on the screen and on a page."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from losscost.schemas.problems import listing

Tree = dict[str, Any]

MOST_TERMS = 3
LONGEST_LIST = 8
OPERATIONS = {"+": ("sum", " + "), "*": ("product", " × ")}
SYMBOLS = {" ** ": "^", "*": "×", " - ": " − ", "sqrt": "√", "normal_quantile": "Φ⁻¹", ", ": "; "}
_VIEW = re.compile(r"\bthe view (\w+)$")
_NUMBER = re.compile(r"(?<![\w.])\d+(?:\.\d+)?(?:e[-+]?\d+)?")


def figures_in(node: Tree) -> Iterator[Tree]:
    yield node
    for child in node["children"]:
        yield from figures_in(child)


def is_long(node: Tree) -> bool:
    return "operator" in node and len(node["children"]) > MOST_TERMS


def has_working(node: Tree) -> bool:
    """Whether its formula says more than that it equals its one input."""
    children = node["children"]
    return len(children) > 1 or bool(children and node["formula"] != children[0]["name"])


def working(node: Tree) -> str:
    """The formula with rounded figures put in, or what its function means."""
    shown = {child["name"]: _operand(child) for child in node["children"]}
    if "definition" in node:
        return str(node["definition"].format_map(shown))
    if is_long(node):
        word, sign = OPERATIONS[node["operator"]]
        first = list(shown.values())[:MOST_TERMS]
        return f"{sign.join([*first, '…'])}  (the {word} of {len(shown)})"
    return spelled_out(node["formula"], shown)


def in_labels(node: Tree) -> str:
    """The formula in its figures' labels, where that says more than the list of them does."""
    if "definition" in node or "operator" in node:
        return ""
    labels = {child["name"]: child["label"] for child in node["children"]}
    return spelled_out(node["formula"], labels)


def spelled_out(formula: str, shown: Mapping[str, str]) -> str:
    """A Python expression in the usual signs, with a text in place of each name."""
    formula = _NUMBER.sub(lambda constant: f"{float(constant[0]):.8g}", formula)
    for written, symbol in SYMBOLS.items():
        formula = formula.replace(written, symbol)
    return re.sub(r"\b[a-z]\w*\b(?!\()", lambda name: shown.get(name[0], name[0]), formula)


def _operand(node: Tree) -> str:
    if isinstance(node["value"], dict):
        return str(node["label"])
    value = value_of(node["value"])
    return f"({value})" if value.startswith("-") else value


def value_of(value: object) -> str:
    if value is None:
        return "none"
    if isinstance(value, dict):
        bare = ("family", "parameters")
        return ", ".join(f"{k} " * (k not in bare) + value_of(part) for k, part in value.items())
    if isinstance(value, list):
        listed = "; ".join(map(value_of, value[:LONGEST_LIST]))
        return f"({listed})" if len(value) <= LONGEST_LIST else f"({len(value):,} values)"
    if isinstance(value, int | float):
        return f"{value:,.2f}" if abs(value) >= 100 else f"{value:.6g}"
    return str(value)


def place_of(place: Tree) -> str:
    stretches = [
        f"{first}" if first == last else f"{first}-{last}" for first, last in place["rows"]
    ]
    many = len(stretches) > 1 or "-" in stretches[0]
    parts = (place["file"], place.get("sheet"), f"row{'s' * many} {listing(stretches)}")
    column = f", column {place['column']}" if "column" in place else ""
    return ", ".join(filter(None, parts)) + column


def view_named(note: str) -> str | None:
    """The view to which a figure's note sends the reader."""
    found = _VIEW.search(note)
    return found[1] if found else None
