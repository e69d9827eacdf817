"""What a section is made of. Each kind of block has a macro of its name in `blocks.html`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Protocol

from losscost.presenting import wording
from losscost.presenting.run_views import Row, total
from losscost.schemas.tables.common import WHOLE_BOOK

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ROWS = 15


class Block(Protocol):
    """A part of a section. One that is false has nothing to show, and is left out."""

    kind: ClassVar[str]


Blocks = Sequence[Block | None]


@dataclass(frozen=True)
class Section:
    id: str
    title: str
    lead: str
    blocks: Blocks


@dataclass(frozen=True)
class Note:
    """A caution that the reader must not miss."""

    kind: ClassVar[str] = "note"
    label: str
    text: str


@dataclass(frozen=True)
class Key:
    """An entry in a chart's legend."""

    label: str
    colour: str
    shape: Literal["area", "line", "dashes", "dot", "ring"] = "area"


@dataclass(frozen=True)
class Chart:
    """One pair of axes, drawn when the page is rendered. Lengths are in inches."""

    title: str
    draw: "Callable[[Axes], None]"
    legend: Sequence[Key] = ()
    height: float = 2.0
    row_labels: Sequence[str] = ()
    """Names for the rows at y = 0, 1, ..., from the top, in place of a scale."""
    has_title: bool = True
    """If false, the title is given only to screen readers."""

    @property
    def heading(self) -> str:
        """The title as shown: the one segment of a book that names none needs no name."""
        return self.title if self.has_title and self.title != WHOLE_BOOK else ""


@dataclass(frozen=True)
class Figure:
    """Charts side by side, under one title, legend and caption."""

    kind: ClassVar[str] = "figure"
    id: str
    title: str
    charts: Sequence[Chart]
    caption: str
    legend: Sequence[Key] = ()
    most_across: int = 3
    synthetic: bool = False

    def __bool__(self) -> bool:
        return bool(self.charts)

    @property
    def across(self) -> int:
        count = len(self.charts)
        return 2 if count == 4 else min(count, self.most_across)


@dataclass(frozen=True)
class Column:
    """A table's column: a key of its rows, and how the values are written."""

    header: str
    key: str
    style: Literal["text", "code", "badge", "number"] = "text"
    write: Callable[[Any], str] | None = str
    """None is money, with the decimals that suit the column's largest amount."""
    adds: bool = False

    def cells(self, rows: Sequence[Row]) -> list[str]:
        values = [row.get(self.key) for row in rows]
        write = self.write
        if write is None:
            largest = max((abs(value) for value in values if value is not None), default=0)
            write = _in_pattern(wording.money_pattern(largest))
        return ["" if value is None else write(value) for value in values]


def amounts(header: str, key: str, *, adds: bool = False) -> Column:
    return Column(header, key, "number", None, adds)


def numbers(header: str, key: str, pattern: str = ",.0f", *, adds: bool = False) -> Column:
    return Column(header, key, "number", _in_pattern(pattern), adds)


def terms(header: str, key: str) -> Column:
    return Column(header, key, write=wording.term)


def _in_pattern(pattern: str) -> Callable[[float], str]:
    return lambda value: wording.figure(value, pattern)


SEGMENT = Column("Segment", "segment")
POOL = Column("Pool", "pool")
SOURCE = Column("Source", "source", "badge")


@dataclass(frozen=True)
class Line:
    cells: Sequence[str]
    style: str


@dataclass(frozen=True)
class Table:
    """Rows of a view. A column that is unknown throughout is left out."""

    kind: ClassVar[str] = "table"
    id: str
    title: str
    rows: Sequence[Row]
    wanted: Sequence[Column]
    caption: str = ""
    view: str = ""
    """Where to find the rows beyond `most`. With no view, all rows are shown."""
    most: int = MOST_ROWS
    marked: str = ""
    """The key of a flag that makes a row stand out."""
    sums_gaps: bool = False
    """Whether a blank adds nothing to a total. Otherwise it leaves the total unknown."""
    synthetic: bool = False
    folded: bool = False
    """Detail that opens on a click, and is printed only if it is open."""
    columns: list[Column] = field(init=False, default_factory=list)

    def __post_init__(self) -> None:
        self.columns.extend(
            each for each in self.wanted if any(row.get(each.key) is not None for row in self.rows)
        )

    def __bool__(self) -> bool:
        return bool(self.rows)

    @property
    def hidden(self) -> Sequence[Row]:
        return self.rows[self.most :] if self.view else ()

    def lines(self) -> list[Line]:
        """The rows shown, then where columns add, the sum of the others and the total."""
        rows = list(self.rows[: len(self.rows) - len(self.hidden)])
        styles = ["marked" if row.get(self.marked) else "" for row in rows]
        if len(self.rows) > 1 and any(each.adds for each in self.columns):
            if self.hidden:
                rows.append(self._sum(wording.counted(len(self.hidden), "other"), self.hidden))
                styles.append("others")
            rows.append(self._sum("Total", self.rows))
            styles.append("total")
        cells = zip(*(each.cells(rows) for each in self.columns), strict=True)
        return [Line(*line) for line in zip(cells, styles, strict=True)]

    def _sum(self, label: str, rows: Sequence[Row]) -> Row:
        sums: Row = {self.columns[0].key: label}
        for key in (each.key for each in self.columns if each.adds):
            known = [row for row in rows if row.get(key) is not None]
            if self.sums_gaps or len(known) == len(rows):
                sums[key] = total(known, key)
        return sums
