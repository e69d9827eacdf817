"""An empty warehouse, ready to be copied.

Describing every column takes longer than a small book takes to price. So the file is built once,
and kept beside Python's compiled code. Where that cannot be written, each process builds its own.
"""

import hashlib
import os
from contextlib import suppress
from importlib.util import cache_from_source
from pathlib import Path

import duckdb

from losscost.warehouse import migrations
from losscost.warehouse.engine import attached

_built: dict[str, bytes] = {}
"""By the format, layout, DuckDB and size of block that they were built for."""


def write_blank(path: Path, block: int) -> None:
    """Create a warehouse of the current format, with no runs."""
    kind = f"{migrations.FORMAT_VERSION} {migrations.layout_hash()} {duckdb.__version__} {block}"
    if content := _built.get(kind) or _recall(kind, block):
        with path.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    else:
        content = _build(path, block)
        _keep(kind, block, content)
    _built[kind] = content


def _build(path: Path, block: int) -> bytes:
    with attached(path, read_only=False, block=block) as connection:
        connection.begin()
        migrations.migrate(connection, None)
        connection.commit()
    if Path(f"{path}.wal").exists():
        raise OSError("No space left to finish the file")
    return path.read_bytes()


def _place(block: int) -> Path:
    return Path(cache_from_source(__file__)).with_suffix(f".{block}.warehouse")


def _seal(kind: str, content: bytes) -> bytes:
    return hashlib.sha256(kind.encode() + content).digest()


def _recall(kind: str, block: int) -> bytes | None:
    """The file that was kept, unless it is another release's, or was written only in part."""
    with suppress(OSError), _place(block).open("rb") as file:
        seal = file.read(hashlib.sha256().digest_size)
        content = file.read()
        if seal == _seal(kind, content):
            return content
    return None


def _keep(kind: str, block: int, content: bytes) -> None:
    with suppress(OSError):
        _place(block).write_bytes(_seal(kind, content) + content)
