"""CSV and its kin."""

import csv
import io
import re
from collections.abc import Callable
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from losscost.actuarial.arrays import Integers
from losscost.readers import limits
from losscost.readers.decoding import decode
from losscost.readers.grid import TOP_ROWS, Cells, Fit, Grid, best_row, tidy
from losscost.readers.reading import Reading
from losscost.schemas.problems import InputError, Problem

DELIMITERS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "pipe"}
SAMPLE_BYTES = 2**17
BLOCK_BYTES = 2**24
ENDINGS = (b"\n", b"\r", b'"', b"\x1a")
"""What a file that was written to its end may end in."""

Parsed = tuple[list[pa.ChunkedArray], Integers | None]
"""The columns and, if they differ, the widths of the rows."""


def read_delimited(content: bytes, file: str, reading: Reading, fit: Fit) -> Grid:
    """Every record of a text file, blank and short ones too, so that rows keep their numbers."""
    declare = f"{reading.setting('encoding')}, or save it as UTF-8"
    text = decode(content, file, reading.source.encoding, f"Set {declare}")
    if text.guessed and (word := re.search(rb"\w{0,20}[\x80-\xff][\w\x80-\xff]{0,20}", text.utf8)):
        example = word[0].decode(errors="ignore")
        message = f"read as {text.encoding}, which gives {example!r}. To confirm, set {declare}."
        reading.warn("encoding_guessed", message, file)
    sample = text.utf8[:SAMPLE_BYTES].decode(errors="ignore")
    delimiter, width = dialect(sample, reading, fit)
    limits.refuse_table(width * text.utf8.count(b"\n"), file)
    body = text.utf8
    if f'{delimiter} "' in sample:
        body = re.sub(re.escape(delimiter.encode()) + rb' +"', delimiter.encode() + b'"', body)
    columns, widths = _parse(body, delimiter, width, file) if width else ([], None)
    form = text_form(text.encoding, delimiter)
    columns = [tidy(column) for column in columns]
    if widths is not None and _has_row_names(columns, widths, sample):
        blank = pa.chunked_array([pa.nulls(1, pa.large_string())])
        headers = [blank, *(column[:1] for column in columns[:-1])]
        pairs = zip(headers, columns, strict=True)
        columns = [pa.chunked_array(top.chunks + rest[1:].chunks) for top, rest in pairs]
        widths = None
    is_abrupt = not body.endswith(ENDINGS)
    return Grid(columns, form, delimiter=delimiter, row_widths=widths, ends_abruptly=is_abrupt)


def dialect(sample: str, reading: Reading, fit: Fit) -> tuple[str, int]:
    """The delimiter and the number of columns, going by the start of the text."""
    candidates = reading.source.delimiter or [each for each in DELIMITERS if each in sample] or ","
    if not reading.source.delimiter and re.match(r'("[^"\n]*" )+"[^"\n]*"\r?\n', sample):
        candidates = " "  # as R's write.table does
    tops = {each: _records(sample, each) for each in candidates}
    delimiter = max(tops, key=lambda each: _promise(tops[each], fit))
    top = tops[delimiter]
    return delimiter, max(map(len, top[best_row(top, fit)[1] :]), default=0)


def text_form(encoding: str, delimiter: str) -> str:
    return f"{encoding} text, {DELIMITERS.get(delimiter, repr(delimiter))}-separated"


def parse_text(
    body: bytes,
    delimiter: str,
    width: int,
    set_aside: Callable[[arrow_csv.InvalidRow], str] | None = None,
) -> pa.Table:
    """UTF-8 as columns of text. A row of another width is an error, unless it is `set_aside`."""
    names = [str(position) for position in range(width)]
    return arrow_csv.read_csv(
        pa.BufferReader(body if body.endswith((b"\n", b"\r")) else body + b"\n"),
        # Threads would leave ragged rows without their numbers.
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=BLOCK_BYTES),
        arrow_csv.ParseOptions(
            delimiter=delimiter,
            newlines_in_values=b'"' in body,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(
            check_utf8=False,
            column_types=dict.fromkeys(names, pa.large_string()),
            null_values=[""],
            strings_can_be_null=True,
        ),
    )


def _has_row_names(columns: list[pa.ChunkedArray], widths: Integers, sample: str) -> bool:
    """R's write.table gives its row names no header, so that the header is one cell short."""
    if len(widths) < 2 or np.any(widths[1:] != widths[0] + 1):
        return False
    names, last = columns[0][1:], columns[-1][1:]
    if pc.count_distinct(names).as_py() < len(names):
        return False
    if re.match(r'".*"\r?\n"', sample) and (last.null_count < len(last)):
        return True
    # Unquoted, the extra cell could be the end of a number such as 1,234.
    are_thousands = pc.all(pc.match_substring_regex(last, r"^\d{3}(\.\d+)?$"), min_count=0)
    return names[:2].to_pylist() == ["1", "2"] and not are_thousands.as_py()


def _promise(top: list[Cells], fit: Fit) -> tuple[float, int]:
    score, position = best_row(top, fit)
    return score, len(top[position]) if top else 0


def _records(text: str, delimiter: str) -> list[Cells]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    return [[cell.strip() for cell in record] for record in islice(reader, TOP_ROWS)]


def _parse(body: bytes, delimiter: str, width: int, file: str) -> Parsed:
    ragged: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    try:
        table = parse_text(body, delimiter, width, set_aside)
        columns, widths = _with_ragged(table, ragged, delimiter, file)
    except (pa.ArrowInvalid, csv.Error) as error:
        remedy = "Look for a quotation mark that is never closed"
        raise InputError(Problem(f"not valid CSV: {str(error)[:200]}", remedy, file)) from None
    if b'"' in body:
        _refuse_swallowed_rows(columns, delimiter, file)
    return columns, widths


def _with_ragged(table: pa.Table, ragged: dict[int, str], delimiter: str, file: str) -> Parsed:
    if not ragged:
        return table.columns, None
    records = [next(csv.reader([text], delimiter=delimiter)) for text in ragged.values()]
    rows, width = table.num_rows + len(ragged), max(table.num_columns, *map(len, records))
    limits.refuse_above(limits.TABLE_CELLS, rows * width, "cells", file)
    positions = np.fromiter(ragged, int)
    order = np.argsort(np.concatenate([np.delete(np.arange(rows), positions), positions]))
    blank = pa.chunked_array([pa.nulls(table.num_rows, pa.large_string())])
    columns = []
    for at in range(width):
        regular = table.column(at) if at < table.num_columns else blank
        added = pa.array([row[at] if at < len(row) else None for row in records], pa.large_string())
        columns.append(pa.chunked_array([*regular.chunks, added]).take(order))
    widths = np.full(rows, table.num_columns)
    widths[positions] = [len(record) for record in records]
    return columns, widths


def _refuse_swallowed_rows(columns: list[pa.ChunkedArray], delimiter: str, file: str) -> None:
    """An open quotation mark turns the rows after it into the text of one cell."""
    cell = f"[^\r\n{re.escape(delimiter)}]*"
    whole_row = f"[\r\n]({cell}{re.escape(delimiter)}){{{min(len(columns) - 1, 500)}}}{cell}[\r\n]"
    for column in columns:
        breaks = (b"\n", b"\r")
        data = (chunk.buffers()[2] for chunk in column.chunks)
        if not any(mark in text for text in map(bytes, filter(None, data)) for mark in breaks):
            continue
        at = pc.index(pc.match_substring_regex(column, whole_row), True).as_py()
        if at >= 0:
            message = "a quotation mark is not closed, so one cell holds the rows after it"
            raise InputError(Problem(message, "Close or remove it", file, at + 1))
