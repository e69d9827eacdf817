"""Inputs that are not files on this machine, as files: so they are stored, and can be verified."""

import glob
import os
from collections.abc import Callable, Mapping
from typing import Any

from losscost.readers import limits
from losscost.readers.files import InputFile, data_files
from losscost.readers.frames import parquet_pieces
from losscost.readers.postgresql import query_rows
from losscost.schemas.blobs import Blob, kept
from losscost.schemas.problems import InputError, Problem
from losscost.schemas.spec.data import Data, Source
from losscost.schemas.spec.servers import Login, masked

Secret = str | Mapping[str, Any] | None
Passwords = Callable[[Login, str], Secret]
"""Finds a server's password, given its section of the spec and that section's key."""


def password_in_environment(login: Login, key: str) -> Secret:
    if login.password_env and login.password_env not in os.environ:
        # Its value is not shown, in case it is the password itself.
        message = f"the environment variable that {key}.password_env names is not set"
        raise InputError(Problem(message, "Set it to the password"))
    return os.environ.get(login.password_env or "")


def fetch_files(data: Data, passwords: Passwords) -> list[InputFile]:
    """What each `url` under [data] gives. A server that cannot be reached is a ConnectionError."""
    files: dict[tuple[str, str], InputFile] = {}
    for name, source in data.sources():
        if not source.url:
            continue
        key = f"data.{name}"
        try:
            secret = passwords(source, key)
            found: Mapping[str, Blob]
            if source.query:
                zone = data.timezone or "UTC"
                rows = query_rows(source.url, source.query, as_password(secret, key), zone, key)
                found = {source.path: kept([parquet_pieces(rows, key)])[0]}
            else:
                found = _objects(source, secret, key)
            files |= {(name, path): InputFile(name, path, found[path]) for path in found}
        except InputError as error:
            files[name, source.path] = InputFile(name, source.path, b"", error.problems[0])
    return list(files.values())


def as_password(secret: Secret, key: str) -> str | None:
    if isinstance(secret, Mapping):
        message = f"{key}.password_block holds a table"
        raise InputError(Problem(message, "For a database, store the password alone"))
    return secret


def _objects(source: Source, secret: Secret, key: str) -> dict[str, bytes]:
    """The objects that an address, a folder or a pattern names, by their addresses."""
    url = source.path
    options: dict[str, Any] = dict(secret) if isinstance(secret, Mapping) else {}
    if isinstance(secret, str):
        options = {"key": os.environ.get("AWS_ACCESS_KEY_ID"), "secret": secret}
    hidden = [value for value in options.values() if isinstance(value, str) and len(value) > 3]
    options |= {"endpoint_url": source.endpoint} if source.endpoint else {}
    try:
        return _download(url, options)
    except InputError:
        raise
    except ImportError:
        extra = "losscost[s3]" if url.startswith("s3") else "fsspec's package for that store"
        raise InputError(Problem(f"{key} needs another library", f"Install {extra}", url)) from None
    except Exception as error:  # each store's library has its own
        kind, said = type(error).__name__, masked(str(error)).rstrip(".")[:300]
    for value in hidden:
        said = said.replace(value, "***")
    if any(word in kind for word in ("Connect", "Timeout")):
        raise ConnectionError(f"Cannot reach {url} for {key}: {said}. Check the store's endpoint.")
    remedy = f"Correct {key}.url, or the store's credentials"
    raise InputError(Problem(f"cannot read it: {kind}: {said}", remedy, url))


def _download(url: str, options: dict[str, Any]) -> dict[str, bytes]:
    import fsspec

    scheme, _, pattern = url.partition("://")
    # A schedule's next run must not see this one's listing.
    store = fsspec.filesystem(scheme, skip_instance_cache=True, use_listings_cache=False, **options)
    if scheme.startswith("http") or (not glob.has_magic(pattern) and store.isfile(url)):
        sizes = {url: store.size(url)}
    else:
        fixed = next((at for at, letter in enumerate(pattern) if letter in "*?["), None)
        folder = pattern if fixed is None else pattern[:fixed].rpartition("/")[0]
        listed = store.find(f"{scheme}://{folder}", detail=True)
        sizes = {f"{scheme}://{path}": each["size"] for path, each in listed.items()}
    paths = data_files((path for path in sizes if "/." not in path and path[-1] != "/"), url)
    if not paths:
        raise InputError(Problem("there is no such object", "Correct the url", url))
    for path in paths:
        limits.refuse_above(limits.FILE_BYTES, sizes[path] or 0, "bytes", path)
    return {path: store.cat_file(path) for path in paths}
