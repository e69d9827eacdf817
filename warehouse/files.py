"""The bytes of input files, each stored once under its SHA-256.

A large file is compressed. If most of its lines are in an earlier one, only the others are kept,
with the order in which to take them all. One too large for the memory is stored whole, in pieces.
"""

from collections.abc import Iterator, Mapping
from zlib import crc32

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from losscost.schemas.batches import held_bytes
from losscost.schemas.blobs import Blob, pieces
from losscost.warehouse.errors import WarehouseError
from losscost.warehouse.sql import Connection

FEWEST_BYTES = 2**16
"""A smaller file is stored as it is."""
LEAST_SHARED = 0.5
"""When a lower share of the lines is in the base, the file is stored whole, as the next base."""


def save_files(connection: Connection, files: Mapping[str, Blob]) -> None:
    """Keep the bytes of input files, given by SHA-256."""
    stored = set(stored_files(connection))
    for sha256, content in files.items():
        if sha256 in stored:
            continue
        if len(content) > max(held_bytes(), FEWEST_BYTES):
            _save_pieces(connection, sha256, content)
        else:
            row = {"sha256": sha256, **_as_stored(connection, bytes(content))}
            marks = ", ".join("?" * len(row))
            query = f"INSERT INTO _store.files ({', '.join(row)}) VALUES ({marks})"
            connection.execute(query, list(row.values()))


def stored_files(connection: Connection) -> list[str]:
    """The SHA-256 of every file, oldest first."""
    query = "SELECT sha256 FROM _store.files GROUP BY sha256 ORDER BY min(rowid)"
    return [sha256 for (sha256,) in connection.execute(query).fetchall()]


def load_file(connection: Connection, sha256: str) -> bytes:
    return b"".join(load_pieces(connection, sha256))


def load_pieces(connection: Connection, sha256: str) -> Iterator[bytes]:
    """A file's bytes in order, in as many pieces as it was stored in."""
    for rowid in _rowids(connection, sha256):
        content, base, order = _load(connection, rowid)
        if base is not None:
            [whole] = _rowids(connection, base)
            lines = pa.concat_arrays([_lines(_load(connection, whole)[0]), _lines(content)])
            content = _joined(lines.take(np.cumsum(np.frombuffer(_unpacked(order), "<i4"))))
        yield content


def _rowids(connection: Connection, sha256: str) -> list[int]:
    """The rows that hold a file, in order."""
    has_pieces = "piece" in connection.sql("FROM _store.files").columns
    query = f"SELECT rowid, {'piece' if has_pieces else 'NULL'} FROM _store.files WHERE sha256 = ?"
    found = connection.execute(f"{query} ORDER BY 2", [sha256]).fetchall()
    if not found or [piece or 0 for _, piece in found] != list(range(len(found))):
        raise WarehouseError(f"the warehouse has lost the file {sha256}. Restore a backup.")
    return [rowid for rowid, _ in found]


def _load(connection: Connection, rowid: int) -> tuple[bytes, str | None, bytes]:
    """What one row stores of a file, uncompressed; its base; and the order of its lines."""
    found = connection.execute(f"FROM _store.files WHERE rowid = {rowid:d}")
    names = [name for name, *_ in found.description]
    [row] = (dict(zip(names, row, strict=True)) for row in found.fetchall())
    # In format 1 it has only its content.
    content = _unpacked(row["content"]) if row.get("compressed") else row["content"]
    return content, row.get("base"), row.get("line_order", b"")


def _save_pieces(connection: Connection, sha256: str, content: Blob) -> None:
    query = "INSERT INTO _store.files (sha256, compressed, piece, content) VALUES (?, true, ?, ?)"
    for number, piece in enumerate(pieces(content)):
        connection.execute(query, [sha256, number, _packed(piece)])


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
