"""Tables that are larger than the memory.

Such a table is an ordinary Arrow table whose buffers are mapped from a temporary file. A page of it
takes memory from when it is read until `release`, so whoever goes through it by `batches` holds
only a batch. The file has no name, and goes with the table or the process.
"""

import mmap
import tempfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain, islice
from threading import Lock
from typing import IO, TypeVar
from weakref import WeakSet

import pyarrow as pa

from losscost.schemas.memory import memory_bytes

Piece = TypeVar("Piece")
Result = TypeVar("Result")

MOST_THREADS = 8
BYTES_A_ROW = 2048
"""What is allowed for each row of a batch in hand, with all the copies that are made of it."""
HELD_SHARE = 1 / 16
"""A table or file that takes more than this share of the memory is kept on disk."""

_mapped: WeakSet[mmap.mmap] = WeakSet()
_mapping = Lock()


class NoRoomError(OSError):
    """The temporary folder cannot take a large book's rows."""


def threads() -> int:
    return int(min(pa.cpu_count(), MOST_THREADS))


def batch_rows() -> int:
    """The rows of a batch, such that every thread can have one in hand."""
    return max(memory_bytes() // (BYTES_A_ROW * max(threads(), 2)), 1)


def held_bytes() -> int:
    """The size above which a table or file is kept on disk."""
    return int(memory_bytes() * HELD_SHARE)


def batches(rows: pa.Table, size: int | None = None) -> Iterator[pa.Table]:
    """A table's rows in order, a batch at a time."""
    size = size or batch_rows()
    for start in range(0, len(rows), size):
        yield rows.slice(start, size)
        release()


def in_threads(function: Callable[[Piece], Result], pieces: Iterable[Piece]) -> Iterator[Result]:
    """Each piece's result, in order. A piece is taken only when a thread is about to be free."""
    pieces = iter(pieces)
    first = list(islice(pieces, 2))
    if len(first) < 2:  # a small book needs no thread
        yield from map(function, first)
        return
    pieces = chain((first.pop(0) for _ in range(2)), pieces)
    begun: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(threads()) as pool:
        try:
            for piece in pieces:
                begun.append(pool.submit(function, piece))
                if len(begun) > threads():
                    yield begun.popleft().result()
                    release()
            while begun:
                yield begun.popleft().result()
                release()
        finally:
            for future in begun:
                future.cancel()


class Spill:
    """Gathers the batches of a table: in memory while they are few, and then on disk.

    Several that are filled side by side share the memory of one, if each is told `of` how many.
    """

    def __init__(self, of: int = 1) -> None:
        self._room = held_bytes() // of
        self._held: list[pa.Table] = []
        self._file: IO[bytes] | None = None
        self._writer: pa.ipc.RecordBatchStreamWriter | None = None

    def add(self, rows: pa.Table) -> None:
        self._held.append(rows)
        self._room -= rows.nbytes
        if self._room >= 0:
            return
        with writing_to_disk():
            if self._writer is None:
                self._file = temporary_file()
                self._writer = pa.ipc.new_stream(self._file, rows.schema)
            for each in self._held:
                self._writer.write_table(each)
        self._held.clear()

    def table(self) -> pa.Table:
        """All that was added, which must be at least one batch. It can be taken only once."""
        if self._writer is None or self._file is None:
            return pa.concat_tables(self._held)
        with writing_to_disk():
            self._writer.close()
            stored = pa.ipc.open_stream(pa.py_buffer(mapped(self._file)))
        found = []
        for batch in stored:  # which reads only its heading, but maps the pages around that
            found.append(batch)
            if len(found) % 16 == 0:
                release()
        release()
        return pa.Table.from_batches(found, stored.schema)


def on_disk(rows: pa.Table) -> pa.Table:
    """The same table. If the columns that take memory are large, they are moved to a file."""
    if rows.get_total_buffer_size() <= held_bytes():
        return rows
    taking = [name for name in rows.column_names if _takes_memory(rows[name])]
    if not taking:
        return rows
    spill = Spill()
    spill.add(rows.select(taking))
    moved = spill.table()
    names = rows.column_names
    return pa.table([(moved if name in taking else rows)[name] for name in names], names)


def _takes_memory(column: pa.ChunkedArray) -> bool:
    """One that is wholly unknown takes none, nor does one that is mapped already."""
    if column.null_count == len(column):
        return False
    address = column.chunks[-1].buffers()[-1].address
    with _mapping:
        files = [pa.py_buffer(each) for each in _mapped]
    return not any(0 <= address - file.address < file.size for file in files)


def temporary_file() -> IO[bytes]:
    return tempfile.TemporaryFile(prefix="losscost-")


def mapped(file: IO[bytes]) -> mmap.mmap:
    """The bytes of a temporary file, which this closes."""
    with file:
        file.flush()
        found = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    with _mapping:
        _mapped.add(found)
    return found


def release() -> None:
    """Give back the pages that have been read. They are read again if they are wanted."""
    with _mapping:
        for each in _mapped if hasattr(mmap, "MADV_DONTNEED") else ():
            each.madvise(mmap.MADV_DONTNEED)


@contextmanager
def writing_to_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        message = f"{tempfile.gettempdir()} cannot take the rows of a large book: {error}"
        raise NoRoomError(f"{message}. Free some space, or set TMPDIR to another disk.") from None
