"""Identifies the code that computes results, so that a change to it is never hidden by reuse."""

import hashlib
import platform
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np

from losscost import __version__
from losscost.engine.blas import blas_kernels

COMPUTING_PACKAGES = ("actuarial", "engine", "readers", "schemas", "tasks")
NUMERICAL_LIBRARIES = ("numpy", "scipy", "pandas", "pyarrow", "glum")


@cache
def code_hash() -> str:
    """The SHA-256 of every source file that can move a figure."""
    root, digest = Path(__file__).parent.parent, hashlib.sha256()
    for package in COMPUTING_PACKAGES:
        for path in sorted((root / package).rglob("*.py")):
            digest.update(path.relative_to(root).as_posix().encode())
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def versions() -> dict[str, str]:
    found = {"losscost": __version__}
    for name in NUMERICAL_LIBRARIES:
        with suppress(PackageNotFoundError):  # an extra
            found[name] = version(name)
    return found


@cache
def environment() -> dict[str, str]:
    """All else that can move a last digit: libraries pick their routines by the processor."""
    extensions = np.show_config(mode="dicts").get("SIMD Extensions", {}).get("found", [])
    processor = " ".join([platform.system(), platform.machine(), *extensions, *blas_kernels()])
    libc = " ".join(platform.libc_ver()).strip() or "unknown"
    return versions() | {"python": platform.python_version(), "libc": libc, "processor": processor}
