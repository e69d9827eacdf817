"""The bytes of files that may be larger than the memory. `batches.py` says how they are mapped."""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack

from losscost.schemas.batches import held_bytes, mapped, release, temporary_file, writing_to_disk

Blob = bytes | memoryview
"""A view is of a temporary file. `bytes(blob)` brings either wholly into memory."""

PIECE_BYTES = 2**23


def kept(contents: Iterable[Iterable[Blob]]) -> list[Blob]:
    """Files, each given in pieces: in memory while there is room, and the rest on disk."""
    room, file = held_bytes(), None
    found: list[bytes | slice] = []
    with ExitStack() as stack:
        for content in contents:
            held: list[Blob] = []
            start = file.tell() if file else 0
            for piece in content:
                held.append(piece)
                room -= len(piece)
                if room < 0:
                    with writing_to_disk():
                        file = file or stack.enter_context(temporary_file())
                        file.writelines(held)
                        file.flush()
                    held.clear()
            is_on_disk = file and file.tell() > start
            found.append(slice(start, file.tell()) if file and is_on_disk else b"".join(held))
        whole = memoryview(mapped(file) if file else b"")
    return [whole[each] if isinstance(each, slice) else each for each in found]


def pieces(content: Blob) -> Iterator[memoryview]:
    """A file's bytes in order, a piece at a time."""
    for start in range(0, len(content), PIECE_BYTES):
        yield memoryview(content)[start : start + PIECE_BYTES]
        release()


def sha256_of(content: Iterable[Blob]) -> str:
    """Of a file that is given in pieces."""
    digest = hashlib.sha256()
    for piece in content:
        digest.update(piece)
    return digest.hexdigest()
