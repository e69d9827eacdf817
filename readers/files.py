"""One snapshot of the input files, so that what is hashed, parsed and stored is the same bytes."""

import glob
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import takewhile
from pathlib import Path, PurePosixPath
from urllib.parse import unquote

from losscost.readers import limits
from losscost.schemas.blobs import PIECE_BYTES, Blob, kept, pieces, sha256_of
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.data import Data, Source

BESIDE_DATA = re.compile(
    r"/_temporary/|(?:^|/)(?:~\$[^/]*|_SUCCESS|_(?:common_)?metadata|_(?:started|committed)_\d+|"
    r"[^/]*\.crc|Thumbs\.db|desktop\.ini)$"
)
"""The lock file of an open workbook, and the markers of Spark and Windows."""
TABLE_LOG = re.compile(r"/_delta_log/|/metadata/[^/]*\.metadata\.json$")
NO_PARTITION = ("", "__HIVE_DEFAULT_PARTITION__", "NULL")


@dataclass(frozen=True)
class InputFile:
    input: str
    """The key under [data] that names it."""
    path: str
    """As the spec writes it, with any pattern filled in."""
    content: Blob = field(repr=False)
    fault: Problem | None = None
    """Why it could not be read, in which case it has no content."""

    @cached_property
    def sha256(self) -> str:
        return sha256_of(pieces(self.content))

    def starts_with(self, marks: bytes | tuple[bytes, ...], at: int = 0) -> bool:
        return bytes(self.content[at : at + 16]).startswith(marks)

    def whole(self) -> bytes:
        """Its bytes in memory, for a reader that does not go by batches."""
        limits.refuse_above(limits.FILE_BYTES, len(self.content), "bytes", self.path)
        return bytes(self.content)

    def __reduce__(self) -> tuple[object, ...]:
        return InputFile, (self.input, self.path, bytes(self.content), self.fault)


class InputFiles(tuple[InputFile, ...]):
    """All the files that a spec names."""

    __slots__ = ()

    def named_by(self, name: str, source: Source) -> list[InputFile]:
        """The files of one source, in order of path."""
        files = sorted((file for file in self if file.input == name), key=lambda file: file.path)
        exact = [file for file in files if file.path == source.path]
        return exact or [file for file in files if fits(file.path, source.path)]


def collect_files(data: Data, folder: Path, at_hand: Iterable[InputFile] = ()) -> InputFiles:
    """Read every file named under [data], relative to `folder`, noting any that cannot be.

    Those from a `url` or a DataFrame must be `at_hand`.
    """
    given = tuple(at_hand)
    found = find_files(data, folder, given)
    unread = [file for file in found if not file.fault and file not in given]
    contents = kept(_read(folder / _forward(file.path)) for file in unread)
    read = dict(zip(map(_name, unread), contents, strict=True))
    return InputFiles(replace(file, content=read.get(_name(file), file.content)) for file in found)


def _name(file: InputFile) -> tuple[str, str]:
    return file.input, file.path


def find_files(data: Data, folder: Path, at_hand: Iterable[InputFile] = ()) -> InputFiles:
    """The same files, with any faults, but without reading them."""
    files = {_name(file): file for file in at_hand}
    for name, source in data.sources():
        if source.url or (name, source.path) in files:
            continue
        try:
            for path in _expand(source.path, folder):
                files[name, path] = files.get((name, path)) or _found(name, path, folder)
        except InputError as error:
            files[name, source.path] = InputFile(name, source.path, b"", error.problems[0])
    return InputFiles(files.values())


def _found(name: str, path: str, folder: Path) -> InputFile:
    try:
        _check(folder, path)
        return InputFile(name, path, b"")
    except InputError as error:
        [fault] = error.problems
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        remedy = f"Correct data.{name}; paths are relative to the spec"
        fault = Problem(f"cannot read the file: {reason}", remedy, path)
    return InputFile(name, path, b"", fault)


def _expand(written: str, folder: Path) -> list[str]:
    """The files that a path, folder or pattern names."""
    pattern = _forward(written)
    if (folder / pattern).is_file():
        return [written]
    if (folder / pattern).is_dir():
        found = [pattern.rstrip("/")]
    else:
        # Systems differ on whether a pattern heeds case, so `fits` decides, alike on all of them.
        loose = "/".join(_any_name(part) for part in pattern.split("/"))
        found = glob.glob(loose, root_dir=folder, recursive=True)  # noqa: PTH207 (it may be absolute)
    paths = []
    for each in map(_forward, found):
        inside = glob.glob("**", root_dir=folder / each, recursive=True)  # noqa: PTH207
        paths += [f"{each.rstrip('/')}/{_forward(name)}" for name in inside] or [each]
    return data_files([path for path in paths if not (folder / path).is_dir()], written) or [
        written
    ]


def _any_name(part: str) -> str:
    if part == "**" or not glob.has_magic(part):
        return part
    return ".*" if part.startswith(".") else "*"


def data_files(paths: Iterable[str], pattern: str) -> list[str]:
    """Those that fit a pattern, less what other programs keep beside them."""
    fitting = sorted({path for path in paths if fits(path, pattern)})
    if any(TABLE_LOG.search(path) for path in fitting):
        message = "it is a Delta or Iceberg table, whose files hold deleted rows too"
        raise InputError(Problem(message, "Export its current rows as Parquet", pattern))
    return [path for path in fitting if not BESIDE_DATA.search(path)]


def fits(path: str, pattern: str) -> bool:
    """Whether a source's path or pattern names a file, or a folder that holds it."""
    return path == pattern or _fits(_parts(path), _parts(pattern))


def _fits(parts: tuple[str, ...], patterns: tuple[str, ...]) -> bool:
    if not (parts and patterns):
        return not patterns
    first, rest = patterns[0], patterns[1:]
    if first == "**":
        return _fits(parts, rest) or _fits(parts[1:], patterns)
    matches = glob.has_magic(first) and fnmatchcase(parts[0].casefold(), first.casefold())
    return (matches or parts[0] == first) and _fits(parts[1:], rest)


def partitions(path: str, pattern: str) -> dict[str, str | None]:
    """The values in folders named as `segment=motor`, of those that a pattern leaves open."""
    fixed = len(list(takewhile(lambda part: not glob.has_magic(part), _parts(pattern))))
    pairs = (unquote(part).partition("=") for part in _parts(path)[fixed:-1])
    return {key: None if value in NO_PARTITION else value for key, sign, value in pairs if sign}


def _parts(path: str) -> tuple[str, ...]:
    return PurePosixPath(_forward(path)).parts


def _forward(path: str) -> str:
    return path.replace("\\", "/")


def _check(folder: Path, written: str) -> None:
    path = folder / _forward(written)
    limits.refuse_above(limits.BATCHED_FILE_BYTES, path.stat().st_size, "bytes", written)
    if not path.is_file():
        remedy = "Name a file, a folder of files, or a pattern such as folder/*.csv"
        raise InputError(Problem("it is not a file, and holds none", remedy, written))
    if path.with_name(f"{path.name}.wal").exists():
        remedy = "Close the program that is writing it, or run CHECKPOINT there"
        raise InputError(Problem("the database has changes not yet in the file", remedy, written))
    path.open("rb").close()


def _read(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while piece := file.read(PIECE_BYTES):
            yield piece
