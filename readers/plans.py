"""What each column of a large file is, as the careful reader sees it in the file's first rows."""

from dataclasses import dataclass, field

import pyarrow as pa
import pyarrow.compute as pc

from losscost.readers import movements
from losscost.readers.blocks import Blocks, UntidyError, open_blocks
from losscost.readers.cells import factor_positions
from losscost.readers.files import InputFile
from losscost.readers.headers import match_headers, squash
from losscost.readers.layouts import LAYOUTS, NUMERIC
from losscost.readers.located import Located, locate
from losscost.readers.numbers import settled_mark
from losscost.readers.reading import Reading
from losscost.readers.unread import is_row_names

IDENTIFIERS = ("policy_id", "claim_id")
FILE = "source_file"
"""The label of no column, which all the rows of a file share."""


@dataclass(frozen=True)
class Plan:
    """Columns are known by position, those that the file's folders give coming first."""

    file: InputFile
    blocks: Blocks
    head: Located
    figures: dict[str, list[int]]
    identifiers: dict[str, list[int]]
    factors: dict[str, int]
    labels: dict[str, list[int]]
    """Columns of few values, such as dates. Each value is read once, where it first comes."""
    watched: dict[int, bool]
    """Columns that are not read but judged, and whether by all their values or by the first."""
    movements: list[int]
    """Those of them that may say what kind of movement a transaction is."""
    seen_enough: set[int] = field(default_factory=set)
    """The watched columns that have shown all the values by which they are judged."""

    @property
    def folder_labels(self) -> list[pa.Scalar]:
        """What the file's folders add to each row."""
        added = self.head.rows.shape[1] - len(self.blocks.head.columns)
        return [pc.max(pa.array(self.head.rows[at])) for at in range(added)]


def plan_for(file: InputFile, reading: Reading) -> Plan:
    if movements.declared_codes(reading):
        raise UntidyError("its amounts are shared out by their codes")
    blocks = open_blocks(file, reading)
    head = locate(file, reading.trial(), blocks.head)
    if is_row_names(head.headers[0], head.rows[0]):
        raise UntidyError("its first column numbers the rows")
    fields = LAYOUTS[reading.input].fields
    parts = {name: head.keys.get(name, [at]) for name, at in head.used.items()}
    figures = {name: parts.pop(name) for name in list(parts) if fields[name].kind in NUMERIC}
    identifiers = {name: parts.pop(name) for name in IDENTIFIERS if name in parts}
    if not figures or any(fields[name].kind != "money" for name in figures.keys() & head.keys):
        raise UntidyError("it has no plain column of figures")
    labels: dict[str, list[int]] = {FILE: [], "segment": []} | parts
    if "origin" in parts:  # a blank one is that of the accident date
        year = [] if head.match.origin_year is None else [head.match.origin_year]
        labels["origin"] = [*parts["origin"], *year, *parts.get("accident_date", ())]

    ignored = set(map(squash, reading.source.ignore))
    unread = [at for at, header in head.unused.items() if squash(header) not in ignored]
    # One figure would make a known header over words the known column after all.
    lookalikes = set(match_headers(head.headers, reading).positions.values()) & set(head.unused)
    beyond = range(max(at for at, text in enumerate(head.headers) if text) + 1, len(head.headers))
    return Plan(
        file,
        blocks,
        head,
        figures,
        identifiers,
        factor_positions(head, reading),
        labels,
        dict.fromkeys(unread, False) | dict.fromkeys([*lookalikes, *beyond], True),
        [at for at in unread if movements.names_movements(head.headers[at], reading)],
    )


@dataclass(frozen=True)
class Mark:
    """The decimal mark of a source."""

    sign: str | None
    """None if neither the spec nor the first rows settle it."""
    is_point_assumed: bool


def decimal_mark(plans: list[Plan], reading: Reading) -> Mark:
    declared = reading.source.decimal
    point_usual = all(plan.blocks.head.delimiter in (",", None) for plan in plans)
    is_point_assumed = declared == "." or (point_usual and not declared)
    first = plans[0]
    texts = [pa.array(first.head.rows[parts[0]]) for parts in first.figures.values()]
    distinct = pc.unique(pa.concat_tables(pa.table([each], ["text"]) for each in texts)["text"])
    sign = declared or settled_mark(distinct.drop_null())
    if sign == "," and is_point_assumed:
        raise UntidyError("it has decimal commas, which the spec does not declare")
    if sign != "." and not declared and any(first.head.keys.keys() & first.figures):
        sign = None  # an amount's further columns each settle their own
    return Mark(sign, is_point_assumed)
