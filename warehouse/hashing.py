"""Content hashes. They are part of the warehouse format: no library's version may move them."""

import hashlib
import json
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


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
    for column in rows.columns:
        for block in _canonical_bytes(column):
            digest.update(block)
    return digest.hexdigest()


def _canonical_bytes(column: pa.ChunkedArray) -> Iterator[bytes | memoryview]:
    """Which values are unknown, then the rest: text as lengths and UTF-8, others in 8 bytes."""
    yield np.packbits(column.is_null().to_numpy()).tobytes()
    known = column.drop_null()
    if len(known) == 0:
        return
    if pa.types.is_string(known.type) or pa.types.is_large_string(known.type):
        text = known.cast(pa.large_string()).combine_chunks()
        yield pc.binary_length(text).to_numpy().astype("<i8").tobytes()
        _, offsets, data = text.buffers()
        start, end = np.frombuffer(offsets, np.int64)[[text.offset, text.offset + len(text)]]
        yield memoryview(data)[start:end]
    elif pa.types.is_floating(known.type):
        yield (known.to_numpy() + 0.0).astype("<f8").tobytes()  # adding zero turns -0.0 into 0.0
    else:
        yield known.to_numpy().astype("<i8").tobytes()
