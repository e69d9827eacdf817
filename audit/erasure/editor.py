"""What is to be changed in a stored file, whatever its form."""

import io
import re
import zipfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from losscost.readers.decoding import GZIP, unpack

Rows = dict[int, list[str]]
"""Cells as text, by the number of their row as the `source_*` views give it."""
Changes = dict[int, dict[int, str]]
"""By row and then by position, the new text of some cells."""


@dataclass(frozen=True)
class Editor:
    """Which rows of a file to look at, and what to change in them."""

    pattern: str
    """Rows in which this is found are shown to `edit`, as are the top rows and `numbers`."""
    hidden: str
    """If this is found in the bytes, the file is built again though no cell changes."""
    numbers: Mapping[str | None, set[int]]
    """By sheet."""
    edit: Callable[[str | None, Rows], Changes]
    encoding: str | None = None
    delimiter: str | None = None
    headers: frozenset[str] = field(default_factory=frozenset)
    """Some that the file is known to have, which tell its delimiter."""


def mentions(content: bytes, pattern: str) -> bool:
    """Whether a search of the bytes, or of those inside a zip archive, finds a pattern."""
    parts = [content]
    with suppress(Exception):  # it may be no archive, or a damaged one
        if content.startswith(GZIP):
            parts = [content, unpack(content, "")]
        with zipfile.ZipFile(io.BytesIO(parts[-1])) as archive:
            parts += [archive.read(name) for name in archive.namelist()]
    # Without its zeros, UTF-16 reads as ASCII.
    texts = (each for part in parts for each in {part, part.replace(b"\0", b"")})
    return any(re.search(pattern.encode(), text) for text in texts)
