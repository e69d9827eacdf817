"""Cells as text, whatever kind of file they came from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from losscost.actuarial.arrays import Integers
from losscost.schemas.spec.source import CELL_RANGE

TOP_ROWS = 100
"""How far down a header may be."""

_COMBINING = r"[\p{M}\x{1100}-\x{11ff}]"
"""Accents, and the parts of Korean syllables."""

Cells = Sequence[str]
Fit = Callable[[Cells], float]
"""How well a row would serve as the header: below 1 if it lacks a column that is needed."""


class Merge(NamedTuple):
    column: int
    """Counted from 0."""
    first: int
    """The number of its top row, as the sheet shows it."""
    last: int


@dataclass(frozen=True)
class Grid:
    columns: Sequence[pa.ChunkedArray]
    """Trimmed text, null where blank."""
    form: str
    """The kind of file, in words."""
    sheet: str | None = None
    first_row: int = 1
    """The number of the top row. It is 0 for the column names of a database table."""
    delimiter: str | None = None
    """Absent where the file stores numbers as numbers."""
    row_widths: Integers | None = None
    """How many cells each row of a text file has, if they differ."""
    merged: Sequence[Merge] = ()
    """Figures that a sheet shows down several rows, and stores in the first."""
    faulty: frozenset[str] = frozenset()
    """The text that stands for a sheet's errors, and for its formulas with no result."""
    days_late: int = 0
    """How much later than usual its serial dates begin."""
    ends_abruptly: bool = False
    """Whether a text file's last line has no line end."""
    row_numbers: Integers | None = None
    """The number of each row, if these are only some of a file's: its first, its last and more."""

    def numbers(self) -> Integers | range:
        """The number of each row, as a spreadsheet would show it."""
        if self.row_numbers is not None:
            return self.row_numbers
        return range(self.first_row, self.first_row + len(self.columns[0]))

    def top(self) -> list[Cells]:
        """The rows that may hold the header."""
        columns = [column[:TOP_ROWS].fill_null("").to_pylist() for column in self.columns]
        return list(zip(*columns, strict=True))

    def within(self, cell_range: str | None) -> "Grid":
        """The part inside a range such as A3:K14."""
        if not (found := CELL_RANGE.fullmatch(cell_range or "")):
            return self
        left, top, right, bottom = found.groups()
        rows = slice(int(top) - 1, int(bottom) if bottom else None)
        columns = self.columns[column_number(left) - 1 : column_number(right)]
        part = [column[rows] for column in columns]
        shift = column_number(left) - 1
        merged = [each._replace(column=each.column - shift) for each in self.merged]
        return replace(self, columns=part, first_row=int(top), row_widths=None, merged=merged)

    def with_labels(self, labels: Mapping[str, str | None], header: int) -> "Grid":
        """With a column to the left for each label, which every row under the header carries."""
        filled = np.sum([np.asarray(column.is_valid()) for column in self.columns], axis=0)
        position = np.arange(len(filled))
        is_row = (position > header) & (filled >= min(2, len(self.columns)))
        choice = np.select([position == header, is_row], [0, 1], 2)
        added = [
            pa.chunked_array([pa.array([name, value, None], pa.large_string()).take(choice)])
            for name, value in labels.items()
        ]
        merged = [each._replace(column=each.column + len(added)) for each in self.merged]
        return replace(self, columns=[*added, *self.columns], merged=merged)


def best_row(rows: Sequence[Cells], fit: Fit) -> tuple[float, int]:
    """The fit and position of the header, or else of the row that is nearest to being one.

    A title such as `Year, 2023` could head a table too, so the search goes on until figures come.
    """
    best = (0.0, next((position for position, row in enumerate(rows) if any(row)), 0))
    for position, row in enumerate(rows):
        score = fit(row)
        if score > best[0] or score == best[0] > 1:
            best = (score, position)
        elif best[0] >= 1 and sum(any(map(str.isdigit, cell)) for cell in row) > 1:
            break
    return best


def tidy(column: pa.Array | pa.ChunkedArray) -> pa.ChunkedArray:
    """Text without the white space around it, and null where nothing is left."""
    text = pa.chunked_array([column]) if isinstance(column, pa.Array) else column
    text = text.cast(pa.large_string())
    lowest = min(map(_lowest_byte, text.chunks), default=127)
    if lowest > ord(" ") and pc.min(pc.binary_length(text)).as_py() != 0:
        return text
    if lowest < 0:
        text = _spelt_one_way(text)
    trimmed = pc.utf8_trim(text, " \t\r\n\x1a\u202f\u2009\u3000\u200b\u200e\u200f\ufeff")
    return pc.if_else(pc.equal(trimmed, ""), None, trimmed)


def _spelt_one_way(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """Systems differ in how they spell an accented letter or a space, though both look alike."""
    text = pc.replace_substring(text, "\u00a0", " ")
    if not pc.any(pc.match_substring_regex(text, _COMBINING)).as_py():
        return text
    distinct = pc.unique(text).drop_null()
    spelt = [normalize("NFC", each) for each in distinct.to_pylist()]
    return pa.array(spelt, text.type).take(pc.index_in(text, distinct))


def _lowest_byte(chunk: pa.Array) -> int:
    """As a signed number, so that it is negative if any text is beyond ASCII."""
    data = chunk.buffers()[2]
    return int(np.frombuffer(data, np.int8).min()) if data else 127


def text_bytes(text: pa.Array) -> tuple[Integers, NDArray[np.uint8]]:
    """Where each value starts and the last ends, and the UTF-8 of them all."""
    text = text.cast(pa.large_string())
    _, offsets, data = text.buffers()
    ends = np.frombuffer(offsets, np.int64)[text.offset : text.offset + len(text) + 1]
    return ends - ends[0], np.frombuffer(data or b"", np.uint8)[ends[0] : ends[-1]]


def column_number(letters: str) -> int:
    """1 for column A, 27 for AA."""
    return reduce(lambda number, letter: 26 * number + ord(letter) - ord("A") + 1, letters, 0)
