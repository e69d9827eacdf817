"""Content hashes. They are part of the warehouse format: no library's version may move them."""

import hashlib
import json
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from losscost.schemas.batches import batch_rows, release
from losscost.schemas.columns import plain


def canonical_json(value: object) -> str:
    return json.dumps(value, sort_keys=True, default=str)


def hash_json(value: object) -> str:
    """The SHA-256 of a value's canonical JSON."""
    return hash_text(canonical_json(value))


def hash_text(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def hash_table(name: str, rows: pa.Table) -> str:
    """The SHA-256 of a table's name, column names and values, in the order of its rows."""
    digest = hashlib.sha256(json.dumps([name, rows.column_names, rows.num_rows]).encode())
    size = 8 * (batch_rows() // 8 + 1)  # so that each batch's flags fill whole bytes
    for column in rows.columns:
        for block in _canonical_bytes(column, size):
            digest.update(block)
    return digest.hexdigest()


def _canonical_bytes(column: pa.ChunkedArray, size: int) -> Iterator[memoryview]:
    """Which values are unknown, then the rest: text as lengths and UTF-8, others in 8 bytes."""
    if column.null_count == 0:
        yield memoryview(bytes((len(column) + 7) // 8))
    elif column.null_count == len(column):
        yield np.packbits(np.ones(len(column), bool)).data
        return
    else:
        yield from (np.packbits(part.is_null().to_numpy()).data for part in _parts(column, size))
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        yield from (_lengths(text).data for text in _known(column, size))
        yield from map(_utf8, _known(column, size))
        return
    for known in _known(column, size):
        values = plain(known).to_numpy(zero_copy_only=False)
        if pa.types.is_floating(kind):  # adding zero turns -0.0 into 0.0
            yield (values + 0.0).astype("<f8", copy=False).data
        else:
            yield values.astype("<i8", copy=False).data


def _parts(column: pa.ChunkedArray, size: int) -> Iterator[pa.ChunkedArray]:
    if len(column) <= size:
        yield column
        return
    for start in range(0, len(column), size):
        yield column.slice(start, size)
        release()


def _known(column: pa.ChunkedArray, size: int) -> Iterator[pa.Array]:
    """The known values in order, in pieces that are never empty."""
    for part in _parts(column, size):
        for piece in part.chunks:
            if piece.null_count < len(piece):
                yield piece.drop_null() if piece.null_count else piece


def _lengths(text: pa.Array) -> NDArray[np.int64]:
    if pa.types.is_dictionary(text.type) and len(text.dictionary) < len(text):
        return np.asarray(_lengths(text.dictionary).take(text.indices.to_numpy()))
    return np.asarray(pc.binary_length(plain(text)).to_numpy(), "<i8")


def _utf8(text: pa.Array) -> memoryview:
    if pa.types.is_dictionary(text.type) and len(text.dictionary) == 1:
        return memoryview(text.dictionary[0].as_py().encode() * len(text))
    text = plain(text).cast(pa.large_string())
    _, offsets, data = text.buffers()
    start, end = np.frombuffer(offsets, np.int64)[[text.offset, text.offset + len(text)]]
    return memoryview(data)[start:end]
