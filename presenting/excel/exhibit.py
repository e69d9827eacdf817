"""A sheet that lays a tree's figures out as an actuary expects them, with the tree's formulas."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from losscost.audit.tracing.node import Node
from losscost.presenting.excel.model import Cell, Model, is_marked
from losscost.presenting.excel.sheets import Book, Sheet

AMOUNT = "#,##0.00"
FACTOR = "0.0000"


@dataclass
class Exhibit:
    """A sheet's contents, gathered before every figure has its cell and written afterwards."""

    model: Model
    name: str
    first_width: int = 22
    nodes: list[Node] = field(default_factory=list)
    _writes: list[Callable[[Sheet], None]] = field(default_factory=list)

    def text(self, row: int, column: int, text: str, look: str = "plain", **more: object) -> None:
        self._writes.append(lambda sheet: sheet.text(row, column, text, look, **more))

    def headings(self, row: int, titles: list[str]) -> None:
        self._writes.append(lambda sheet: sheet.headings(row, titles, range(1, len(titles))))

    def own(self, row: int, column: int, *figure: Any) -> None:
        """A cell that is no figure of a tree, with the arguments of `Sheet.figure`."""
        self._writes.append(lambda sheet: sheet.figure(row, column, *figure))

    def verdict(self, row: int, column: int, formula: str) -> None:
        """A formula that gives a warning, and none as yet."""
        self._writes.append(lambda sheet: sheet.verdict(row, column, formula, ""))

    def show(self, row: int, column: int, node: Node, pattern: str = "") -> None:
        """A figure: worked out here, unless another cell of an exhibit has it already."""
        model = self.model
        node = model.one(node)
        here = Cell(self.name, row, column)
        model.placed.setdefault(node, here)
        self.nodes.append(node)

        def write(sheet: Sheet) -> None:
            formula = model.formula(node, self.name)
            look = "plain"
            if model.placed[node] != here:
                formula = "=" + model.placed[node].seen_from(self.name)
            elif formula is None:
                formula = "=" + model.lines[node].cell.seen_from(self.name)
                look = "marked" if is_marked(node) else "input"
            sheet.figure(row, column, model.value(node), formula, look, pattern)

        self._writes.append(write)

    def at(self, row: int, column: int) -> str:
        return Cell(self.name, row, column).seen_from(self.name)

    def write(self, book: Book) -> None:
        sheet = book.sheet(self.name, self.first_width)
        sheet.worksheet.set_column(1, 400, 14)
        sheet.worksheet.freeze_panes(0, 1)
        for write in self._writes:
            write(sheet)
