"""inputs: write a run's spec and files back, ready to run."""

import re
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import Any

import tomli_w

from losscost.audit.results import HEADING
from losscost.audit.stored_run import StoredRun, spec_document
from losscost.audit.target import AnyTarget, open_target
from losscost.readers.spec_file import read_spec
from losscost.schemas.blobs import pieces
from losscost.schemas.problems import InputError, Problem
from losscost.warehouse.choosing import find_run
from losscost.warehouse.errors import WarehouseError

SPEC = "pricing.toml"
ORIGINAL = "pricing.original.toml"
CONNECTION_KEYS = ("url", "query", "endpoint", "password_env", "password_block")
"""How a source was fetched. What it gave is stored as a file, which now stands in for it."""


def write_inputs(target: AnyTarget, output: str | Path, run: str | None = None) -> dict[str, Any]:
    """Write the files that a run read, byte for byte, and a `pricing.toml` that repeats the run.

    That is the spec as it was written, where that will do. Otherwise it is made from the run's
    keys, overrides included, and the original is written beside it. Returns the run's `run_id`,
    `name` and `valuation_date`, the paths of the `spec`, any `original` and the `files`, and
    whether a person was `erased` from them.

    Args:
        target: A spec or a warehouse.
        output: A folder that is new or empty.
        run: A run's id or label, whatever became of it. By default the latest completed run.

    >>> from pathlib import Path
    >>> Path(write_inputs("example/pricing.toml", "restored")["spec"]).name
    'pricing.toml'
    """
    folder = Path(output)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(Problem("it is not an empty folder", "Name a new one", str(folder)))
    warehouse, book = open_target(target)
    with warehouse.reading() as connection:
        statuses = (
            ("completed",)
            if run in (None, "latest", "previous")
            else ("completed", "held", "failed")
        )
        run_id = find_run(connection, book, run, statuses)
    stored = StoredRun.load(warehouse, run_id)
    if "input_files" not in stored.tables:
        message = f"run {stored.run_id} failed before it had read its inputs"
        raise InputError(Problem(message, "Choose another from `losscost runs`"))
    listed = stored.content("input_files").rows["sha256"].to_pylist()
    files = stored.job.files
    for file, sha256 in zip(files, listed, strict=True):
        if file.sha256 != sha256:
            raise WarehouseError(f"the stored {file.path} was altered. See `losscost verify`.")
    paths = {_inside(file.path).replace("\\", "/"): file for file in files}
    for path, file in paths.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        with (folder / path).open("wb") as copy:
            copy.writelines(pieces(file.content))
    has_original = _write_spec(stored, folder)
    return {
        **{key: stored.row[key] for key in HEADING},
        "spec": str(folder / SPEC),
        "original": str(folder / ORIGINAL) if has_original else None,
        "files": [str(folder / path) for path in paths],
        "erased": stored.is_erased,
    }


def _write_spec(stored: StoredRun, folder: Path) -> bool:
    """Returns whether the original had to be set aside."""
    document = spec_document(stored.row)
    runnable = _self_contained(spec_document(stored.row))
    original = stored.row.get("spec_file")
    if original:
        (folder / SPEC).write_bytes(original)
        with suppress(InputError):
            if (
                runnable == document
                and read_spec(folder / SPEC).model_dump() == stored.spec.model_dump()
            ):
                return False
        (folder / SPEC).rename(folder / ORIGINAL)
    heading = f"# The keys of run {stored.run_id}, with its overrides.\n"
    (folder / SPEC).write_text(heading + tomli_w.dumps(_without_unset(runnable)), "utf-8")
    return bool(original)


def _self_contained(document: dict[str, Any]) -> dict[str, Any]:
    """A spec that reads and writes nothing outside its folder."""
    document.pop("publish", None)
    if (warehouse := document.get("warehouse")) and _inside(warehouse) != warehouse:
        del document["warehouse"]
    for value in document["data"].values():
        for source in value if isinstance(value, list) else [value]:
            if isinstance(source, dict) and "path" in source:
                source["path"] = _inside(source["path"])
                for key in CONNECTION_KEYS:
                    source.pop(key, None)
    return document


def _inside(path: str) -> str:
    """A path or pattern that stays in its folder. One that left it goes under `elsewhere`."""
    forward = path.replace("\\", "/")
    parts = PurePosixPath(forward).parts
    if not (".." in parts or re.match(r"/|\w+:", forward)):
        return path
    kept = ("up" if part == ".." else part.replace(":", "") for part in parts if part.strip("/"))
    return "/".join(["elsewhere", *kept])


def _without_unset(value: Any) -> Any:
    """TOML has no way to write None, which is what a key that is left out means."""
    if isinstance(value, dict):
        return {key: _without_unset(each) for key, each in value.items() if each is not None}
    return [_without_unset(each) for each in value] if isinstance(value, list) else value
