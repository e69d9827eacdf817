"""The bytes of input files, each stored once under its SHA-256.

A large file is compressed. If most of its lines are in an earlier one, only the others are kept,
with the order in which to take them all. One too large for the memory is stored whole, in pieces.
"""

from collections.abc import Iterator, Mapping
from typing import Any
from zlib import crc32

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from losscost.schemas.batches import held_bytes
from losscost.schemas.blobs import Blob, pieces
from losscost.warehouse.errors import WarehouseError
from losscost.warehouse.sql import Connection, fetch, insert, literal

FEWEST_BYTES = 2**16
"""A smaller file is stored as it is."""
LEAST_SHARED = 0.5
"""When a lower share of the lines is in the base, the file is stored whole, as the next base."""
PART_BYTES = 16_000
"""A compressed piece is cut into rows that fill a block, as DuckDB holds 2,048 rows at a time."""


def save_files(connection: Connection, files: Mapping[str, Blob]) -> None:
    """Keep the bytes of input files, given by SHA-256."""
    stored = set(stored_files(connection))
    for sha256, content in files.items():
        if sha256 in stored:
            continue
        if len(content) > max(held_bytes(), FEWEST_BYTES):
            row = {"sha256": sha256, **_save_pieces(connection, sha256, content)}
        else:
            row = {"sha256": sha256, **_as_stored(connection, bytes(content))}
        marks = ", ".join("?" * len(row))
        query = f"INSERT INTO _store.files ({', '.join(row)}) VALUES ({marks})"
        connection.execute(query, list(row.values()))


def stored_files(connection: Connection) -> list[str]:
    """The SHA-256 of every file, oldest first."""
    found = connection.execute("SELECT sha256 FROM _store.files ORDER BY rowid").fetchall()
    return [sha256 for (sha256,) in found]


def load_file(connection: Connection, sha256: str) -> bytes:
    return b"".join(load_pieces(connection, sha256))


def load_pieces(connection: Connection, sha256: str) -> Iterator[bytes]:
    """A file's bytes in order, in as many pieces as it was stored in."""
    row = _row(connection, sha256)
    query = "SELECT content FROM _store.file_pieces WHERE sha256 = ? AND piece = ? ORDER BY part"
    if row.get("pieces"):
        for piece in range(row["pieces"]):
            parts = fetch(connection, query, [sha256, piece])[0]
            yield _unpacked(b"".join(parts.drop_null().to_pylist()))
    elif row.get("base"):
        lines = [_lines(_content(each)) for each in (_row(connection, row["base"]), row)]
        order = np.cumsum(np.frombuffer(_unpacked(row["line_order"]), "<i4"))
        yield _joined(pa.concat_arrays(lines).take(order))
    else:
        yield _content(row)


def _row(connection: Connection, sha256: str) -> dict[str, Any]:
    """What is stored of a file. In format 1 it has only its content."""
    found = connection.execute("FROM _store.files WHERE sha256 = ?", [sha256])
    names = [name for name, *_ in found.description]
    rows = [dict(zip(names, row, strict=True)) for row in found.fetchall()]
    if len(rows) != 1:
        raise WarehouseError(f"the warehouse has lost the file {sha256}. Restore a backup.")
    return rows[0]


def _content(row: dict[str, Any]) -> bytes:
    return _unpacked(row["content"]) if row.get("compressed") else row["content"]


def _save_pieces(connection: Connection, sha256: str, content: Blob) -> dict[str, object]:
    """As one stream, since DuckDB holds any table that it is given until the transaction ends."""
    schema = pa.schema({"piece": pa.int32(), "part": pa.int32(), "content": pa.binary()})

    def stream() -> Iterator[pa.RecordBatch]:
        for number, packed in enumerate(map(_packed, pieces(content))):
            parts = [packed[at : at + PART_BYTES] for at in range(0, len(packed), PART_BYTES)]
            yield pa.record_batch([[number] * len(parts), range(len(parts)), parts], schema)

    rows = pa.RecordBatchReader.from_batches(schema, stream())
    insert(connection, "file_pieces", rows, f"{literal(sha256)} AS sha256, *")
    [(count,)] = connection.execute(
        "SELECT max(piece) + 1 FROM _store.file_pieces WHERE sha256 = ?", [sha256]
    ).fetchall()
    return {"pieces": count}


def _as_stored(connection: Connection, content: bytes) -> dict[str, object]:
    if len(content) < FEWEST_BYTES:
        return {"content": content}
    whole = {"compressed": True, "size": len(content), "heading": _heading(content)}
    # The newest whole file that begins alike and is about as large.
    query = """SELECT sha256 FROM _store.files WHERE base IS NULL AND heading = ?
        ORDER BY round(10 * abs(ln(size / ?))), rowid DESC LIMIT 1"""
    for (base,) in connection.execute(query, [whole["heading"], len(content)]).fetchall():
        lines = _lines(content)
        base_lines = _lines(load_file(connection, base))
        found = pc.index_in(lines, base_lines)
        if found.null_count <= (1 - LEAST_SHARED) * len(lines):
            order = found.fill_null(0).to_numpy().copy()
            is_new = found.is_null().to_numpy(zero_copy_only=False)
            order[is_new] = len(base_lines) + np.arange(found.null_count)
            steps = np.diff(order, prepend=0).astype("<i4")  # nearly all 1, so they compress away
            return {
                "compressed": True,
                "content": _packed(_joined(lines.filter(is_new))),
                "base": base,
                "line_order": _packed(steps.tobytes()),
            }
    return whole | {"content": _packed(content)}


def _heading(content: bytes) -> int:
    """A short checksum of the first line, which for a table is the header."""
    return crc32(content[:FEWEST_BYTES].partition(b"\n")[0])


def _lines(content: bytes) -> pa.Array:
    return pc.split_pattern(pa.array([content], pa.large_binary()), b"\n").flatten()


def _joined(lines: pa.Array) -> bytes:
    as_list = pa.LargeListArray.from_arrays([0, len(lines)], lines)
    return bytes(pc.binary_join(as_list, pa.scalar(b"\n", pa.large_binary()))[0].as_py())


def _packed(content: Blob) -> bytes:
    sink = pa.BufferOutputStream()
    with pa.CompressedOutputStream(sink, "zstd") as stream:
        stream.write(content)
    return bytes(sink.getvalue())


def _unpacked(content: bytes) -> bytes:
    try:
        with pa.CompressedInputStream(pa.BufferReader(content), "zstd") as stream:
            return bytes(stream.read())
    except (OSError, pa.ArrowException):
        raise WarehouseError("a stored file is damaged. Restore a backup.") from None
