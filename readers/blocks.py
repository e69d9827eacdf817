"""A large text or Parquet file, a block of rows at a time."""

import gzip
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from losscost.readers import delimited, limits
from losscost.readers.databases import PARQUET
from losscost.readers.decoding import GZIP, decode
from losscost.readers.files import InputFile
from losscost.readers.grid import Grid, text_bytes, tidy
from losscost.readers.located import fit_in
from losscost.readers.reading import Reading
from losscost.readers.typed_columns import as_text, telling_ranges, with_pandas_labels
from losscost.schemas.batches import batch_rows

HEAD_ROWS = 1000
"""A file's first block has so many rows. Its header is found among them."""

Columns = list[pa.ChunkedArray]
Block = Callable[[], Columns]
"""Gives some rows as they are stored. It does the parsing, and so is called in a thread."""


class UntidyError(Exception):
    """The source is for the careful reader. The message says what it has."""

    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line
        """In its block and counted from 0, if one line is the cause."""


@dataclass
class Blocks:
    """One file."""

    head: Grid
    """The first rows as text, with any above the header."""
    rest: Iterator[Block]
    as_text: Callable[[pa.ChunkedArray], pa.ChunkedArray]
    """Stored values as the cells of a grid."""
    ends_abruptly: bool = False
    """It is known once `rest` has been gone through."""


def open_blocks(file: InputFile, reading: Reading) -> Blocks:
    source = reading.source
    if file.fault or source.sheet or source.range or source.table:
        raise UntidyError("it is no whole text or Parquet file")
    if file.starts_with(PARQUET) and not source.delimiter:
        return _parquet(file, reading)
    return _text(file, reading)


def unpacked_size(file: InputFile) -> int:
    """About how many bytes of text a file stands for."""
    return len(file.content) * (4 if file.starts_with((GZIP, PARQUET)) else 1)


def _text(file: InputFile, reading: Reading) -> Blocks:
    read = _reader(file)
    start = read(delimited.SAMPLE_BYTES * 2)
    while start.count(b"\n") <= HEAD_ROWS and (more := read(len(start))):
        start += more
        if len(start) > 16 * delimited.BLOCK_BYTES:
            raise UntidyError("its lines do not end as usual")
    *lines, beyond = start.split(b"\n", HEAD_ROWS)
    top = start[: len(start) - len(beyond)] if len(lines) == HEAD_ROWS else start
    whole_lines = start[: start.rfind(b"\n") + 1] if len(top) < len(start) else start
    text = decode(whole_lines, file.path, reading.source.encoding, "")
    sample = text.utf8[: delimited.SAMPLE_BYTES].decode(errors="ignore")
    delimiter, width = delimited.dialect(sample, reading, fit_in(file, reading))
    if text.guessed or not "\n,".encode(text.encoding).endswith(b"\n,"):
        raise UntidyError(f"it is in {text.encoding}")
    if not width or f'{delimiter} "' in sample:
        raise UntidyError("it has spaces before its quotation marks, or is empty")
    declared = reading.source.encoding and text.encoding

    def parsed(body: bytes) -> Columns:
        own = decode(body, file.path, declared, "")
        if own.guessed or own.encoding != text.encoding:
            raise UntidyError(f"part of it is in {own.encoding}")
        return _rectangle(own.utf8, delimiter, width)

    def rest() -> Iterator[Block]:
        size = max(batch_rows() * len(top) // HEAD_ROWS, 1)
        last = top
        for last in _whole_lines(start[len(top) :], read, min(size, delimited.BLOCK_BYTES - 2**20)):
            yield partial(parsed, last)
        blocks.ends_abruptly = not last.endswith(delimited.ENDINGS)

    form = "gzipped " * file.starts_with(GZIP) + delimited.text_form(text.encoding, delimiter)
    blocks = Blocks(Grid(list(map(tidy, parsed(top))), form, delimiter=delimiter), rest(), tidy)
    return blocks


def _reader(file: InputFile) -> Callable[[int], bytes]:
    """A function that gives so many of the next bytes of a file, once it is decompressed."""
    stream: Any = pa.BufferReader(pa.py_buffer(file.content))
    if not file.starts_with(GZIP):
        return lambda size: bytes(stream.read(size))
    packed = gzip.open(stream)  # noqa: SIM115 (it holds no file)
    most = max(limits.ALWAYS_UNPACKED_BYTES, limits.COMPRESSION_RATIO * len(file.content))

    def read(size: int) -> bytes:
        try:
            content = packed.read(size)
        except (OSError, EOFError, zlib.error) as error:
            raise UntidyError(f"it is damaged gzip: {error}") from None
        limits.refuse_above(most, packed.tell(), "bytes once decompressed", file.path)
        return content

    return read


def _whole_lines(start: bytes, read: Callable[[int], bytes], size: int) -> Iterator[bytes]:
    """What begins with `start` and goes on as it is read, in pieces that end where a line does."""
    begun = (start[at : at + size] for at in range(0, len(start), size))
    left = b""
    for piece in chain(begun, iter(partial(read, size), b"")):
        end = piece.rfind(b"\n") + 1
        if end:
            yield b"".join([left, memoryview(piece)[:end]])
        left = piece[end:] if end else left + piece
        if len(left) > delimited.BLOCK_BYTES:
            raise UntidyError("its lines do not end as usual")
    if left:
        yield left


def _rectangle(body: bytes, delimiter: str, width: int) -> Columns:
    try:
        columns: Columns = delimited.parse_text(body, delimiter, width).columns
    except pa.ArrowInvalid as error:
        raise UntidyError(f"its rows are uneven ({str(error)[:200]})") from None
    # A block is cut at any line end, which must therefore be the end of a row.
    for chunk in (each for column in columns for each in column.chunks) if b'"' in body else ():
        text = text_bytes(chunk)[1]
        if np.any(text == ord("\n")) or np.any(text == ord("\r")):
            raise UntidyError("a cell runs over several lines")
    return columns


def _parquet(file: InputFile, reading: Reading) -> Blocks:
    from pyarrow import parquet

    def as_cells(values: pa.ChunkedArray) -> pa.ChunkedArray:
        trial = reading.trial()
        text = as_text(values, trial)
        if text is None or trial.findings:
            raise UntidyError(f"it has a column of {values.type}")
        return tidy(text)

    def tables() -> Iterator[pa.Table]:
        try:
            stored = parquet.ParquetFile(pa.BufferReader(pa.py_buffer(file.content)))
            schema = stored.schema_arrow
            if telling_ranges(schema) or not stored.metadata.num_rows:
                raise UntidyError("its index is data, or it is empty")
            for batch in stored.iter_batches(max(batch_rows(), HEAD_ROWS), use_threads=False):
                yield pa.Table.from_batches([batch]).replace_schema_metadata(schema.metadata)
        except (pa.ArrowException, OSError) as error:
            raise UntidyError(f"it is damaged Parquet: {error}") from None

    def columns_of(rows: pa.Table) -> Columns:
        return [values for _, values in with_pandas_labels(rows)]

    found = tables()
    first = next(found)
    top = with_pandas_labels(first.slice(0, HEAD_ROWS))
    head = [
        tidy(pa.chunked_array([pa.array([header], pa.large_string()), *as_cells(values).chunks]))
        for header, values in top
    ]
    rest = (
        partial(columns_of, rows) for rows in chain([first.slice(HEAD_ROWS)], found) if len(rows)
    )
    return Blocks(Grid(head, "Parquet", first_row=0), rest, as_cells)
