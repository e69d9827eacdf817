"""A figure, and the formula that gives it from other figures."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self

from losscost.schemas.methods.record import names_in

Operator = Literal["+", "*"]


@dataclass(frozen=True)
class Place:
    """Rows of an input file."""

    file: str
    sha256: str
    rows: tuple[tuple[int, int], ...]
    """The first and last row of each stretch."""
    sheet: str | None = None
    column: str | None = None


@dataclass(frozen=True, eq=False)
class Node:
    """One figure. A figure used in several formulas is one node, so nodes form a DAG."""

    label: str
    value: float | Mapping[str, object] | None
    """A number; a distribution or the terms of discounting; or none, as for no limit."""
    formula: str | None = None
    """An expression with `{name}` for each of the inputs."""
    inputs: Mapping[str, "Node"] = field(default_factory=dict)
    operator: Operator | None = None
    """Set where the formula is nothing but the sum or the product of the inputs."""
    definition: str | None = None
    """Set where the formula calls a function that is not arithmetic: what that call means."""
    source: str | None = None
    """declared, default, fitted, input, or stored for a figure that a view explains."""
    note: str | None = None
    places: tuple[Place, ...] = ()
    synthetic: bool = False
    rests_on: tuple["Node", ...] | None = None
    """For a figure with no formula, all the figures that could move it, if they are known."""

    @property
    def number(self) -> float:
        return self.value if isinstance(self.value, float | int) else 0.0

    def noted(self, note: str | None, source: str | None = None) -> Self:
        return replace(self, note=note, source=source or self.source)

    def resting_on(self, *figures: "Node") -> Self:
        """Give no figures for one that follows from dates and settings that no tree holds."""
        return replace(self, rests_on=figures)

    def defined(self, definition: str | None) -> Self:
        return replace(self, definition=definition)


def derived(label: str, value: float, formula: str, /, **inputs: Node) -> Node:
    """A figure given by a formula. Inputs that the formula does not name are dropped."""
    return Node(label, value, formula, {name: inputs[name] for name in names_in(formula)})


def stored(label: str, value: float, view: str, note: str) -> Node:
    """A figure over many rows, which the tree leaves to the view that holds it."""
    return Node(label, value, source="stored", note=f"{note}; see the view {view}")


def combined(label: str, value: float, operator: Operator, terms: Iterable[Node]) -> Node:
    """The sum or product of any number of figures."""
    inputs = {f"term_{number}": node for number, node in enumerate(terms, 1)}
    formula = f" {operator} ".join(f"{{{name}}}" for name in inputs)
    return Node(label, value, formula or {"+": "0", "*": "1"}[operator], inputs, operator)


def added(label: str, terms: Iterable[Node]) -> Node:
    """A sum that no view holds. The stored figure above it still has to follow from it."""
    parts = list(terms)
    return combined(label, sum(part.number for part in parts), "+", parts)
