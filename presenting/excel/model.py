"""Where each figure of a tree stands in the workbook. A figure has one cell, however often used."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from xlsxwriter.utility import quote_sheetname, xl_rowcol_to_cell

from losscost.audit.tracing.node import Node
from losscost.presenting.excel.claim_sizes import ClosedForms
from losscost.presenting.excel.formulas import can_be_live, in_excel, number_of, result_of

WORKING = "Working"
INPUTS = "Inputs"
FIRST_ROW = 3
"""Of the figures on those two sheets, counting from 0."""
_SPEC_KEY = re.compile(r"[a-z_]+(\.\w+)+")


class Cell(NamedTuple):
    sheet: str
    row: int
    column: int

    def seen_from(self, sheet: str) -> str:
        own = str(xl_rowcol_to_cell(self.row, self.column))
        return own if sheet == self.sheet else f"{quote_sheetname(self.sheet)}!{own}"


@dataclass(frozen=True)
class Line:
    """A row of Working or Inputs."""

    node: Node
    cell: Cell
    used_in: tuple[Node, ...]
    """The figures above it, from the top, where it is first used."""


class Model:
    """The figures of one or more trees, with those that are the same made one."""

    def __init__(self) -> None:
        self.lines: dict[Node, Line] = {}
        self.placed: dict[Node, Cell] = {}
        """Figures that stand in an exhibit, to which all their uses then refer."""
        self.own_formulas: dict[Node, str] = {}
        """Those among them that the exhibit works out in its own way."""
        self.choices: list[Cell] = []
        """Cells of an exhibit that say when a choice of the run is out of date."""
        self._closed_form = ClosedForms()
        self._same: dict[Hashable, Node] = {}
        self._values: dict[Node, float] = {}

    def one(self, node: Node) -> Node:
        """The figure that stands for this one and for all that are the same."""
        if node not in self._same:
            closed = self._closed_form(node)
            inputs = {name: self.one(each) for name, each in closed.inputs.items()}
            one = self._same.setdefault(_identity(closed, inputs), replace(closed, inputs=inputs))
            self._same[node] = self._same[one] = one
        return self._same[node]

    def list_from(self, tops: Iterable[Node]) -> None:
        """Give a line to these figures and to all below them.

        The working has each figure before its parts. The inputs begin with those nearest the top.
        """
        used_in: dict[Node, tuple[Node, ...]] = {}

        def visit(node: Node, above: tuple[Node, ...]) -> None:
            if node not in used_in:
                used_in[node] = above
                for part in () if node in self.own_formulas else node.inputs.values():
                    visit(part, (*above, node))

        for top in tops:
            visit(top, ())
        working = [node for node in used_in if node.inputs]
        inputs = [node for node in used_in if not node.inputs]
        inputs.sort(key=lambda node: (node in self.placed, is_marked(node), len(used_in[node])))
        for sheet, nodes in ((WORKING, working), (INPUTS, inputs)):
            for row, node in enumerate(nodes, FIRST_ROW):
                self.lines[node] = Line(node, Cell(sheet, row, 1), used_in[node])

    def on(self, sheet: str) -> list[Line]:
        return [line for line in self.lines.values() if line.cell.sheet == sheet]

    def cell(self, node: Node) -> Cell:
        return self.placed.get(node) or self.lines[node].cell

    def formula(self, node: Node, sheet: str) -> str | None:
        """How the figure is worked out on a sheet; None for an input or a marked value."""
        if node in self.own_formulas:
            return self.own_formulas[node]
        if not (node.inputs and can_be_live(node)):
            return None
        cells = {name: self.cell(each).seen_from(sheet) for name, each in node.inputs.items()}
        return in_excel(node, cells)

    def value(self, node: Node) -> float:
        """What its cell will hold. It is the run's own figure unless the warehouse was edited."""
        if node not in self._values:
            self._values[node] = number_of(node)
            if node.inputs and can_be_live(node):
                values = {name: self.value(each) for name, each in node.inputs.items()}
                self._values[node] = result_of(node, values)
        return self._values[node]


def is_marked(node: Node) -> bool:
    """Whether it is held as the run found it, since it needs a fit, an FFT or the whole book."""
    if node.inputs:
        return not can_be_live(node)
    return node.source in ("stored", "fitted") or not isinstance(node.value, float | int | None)


def _identity(node: Node, inputs: dict[str, Node]) -> Hashable:
    """Two weights of 0.5 are two inputs. A key of the spec, or a cell of a file, is only one."""
    if inputs:
        return node.label, repr(node.value), node.formula, *inputs.values()
    if node.places or _SPEC_KEY.fullmatch(node.label):
        return node.label, repr(node.value), node.places
    return (node,)
